//! The operations on complex numbers. A kernel holds one as a pair of floats. For `complex64`, the
//! four operators compute in 32 bits, and the functions in 64, which are then rounded.

use std::sync::Arc;

use exlift_ir::infer::Type;
use exlift_ir::kernel::{Binary, Comparison, Complex, Kind, Op, Unary, Val};
use exlift_ir::lift::Lifter;
use exlift_ir::registry::{OnMissing, Parts};
use exlift_runtime::{Error, Operator, Value, named_object};

use super::dtype::{Dtype, Typed};
use super::operation::{Operation as O, mismatch};

/// A complex number in the interpreter: its real and its imaginary part.
pub(super) struct ComplexValue(pub [f64; 2]);

named_object!(ComplexValue, "complex");

/// An operation with a complex operand or result.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct ComplexRule {
    operation: O,
    /// The type of each operand, unless it is a real number of 64 bits and of any kind.
    operands: Vec<Option<Dtype>>,
    /// The complex type in which it computes.
    working: Dtype,
}

impl ComplexRule {
    /// The rule for operands of these types, if there is one. As in numpy, an operand that is
    /// *weak*, such as a literal, does not widen a `complex64`.
    pub(super) fn new(operation: O, operands: Vec<Option<Dtype>>, weak: &[bool]) -> Option<Self> {
        let is_choice = operation == O::Where;
        let is_complex = |dtype: &Option<Dtype>| dtype.is_some_and(Dtype::is_complex);
        let is_defined = match operation {
            O::Where => operands[0].is_none_or(|dtype| dtype == Dtype::Bool),
            O::Complex => !operands.iter().any(is_complex),
            O::Ring(_) | O::Divide | O::Power | O::Negate | O::Copy | O::Ones => true,
            O::Real | O::Imaginary | O::Conjugate | O::Abs | O::Sign | O::Round => true,
            O::IsNan | O::IsInfinite | O::IsFinite | O::Plain(Unary::Sqrt) => true,
            O::Compare(comparison) => matches!(comparison, Comparison::Eq | Comparison::Ne),
            O::Math(function) => Complex::has_function(function),
            _ => false,
        };
        let numbers = operands.iter().zip(weak).skip(is_choice.into());
        let strong = numbers.filter(|(_, weak)| !**weak).map(|it| it.0.unwrap_or(Dtype::Float64));
        let working = match strong.reduce(Dtype::common) {
            Some(Dtype::Complex64) => Dtype::Complex64,
            _ => Dtype::Complex128,
        };
        is_defined.then_some(ComplexRule { operation, operands, working })
    }

    pub(super) fn result_type(&self) -> Dtype {
        match self.operation {
            O::Real | O::Imaginary | O::Abs => self.working.part(),
            test if test.is_test() => Dtype::Bool,
            _ => self.working,
        }
    }

    /// The rule as an operator of the tree IR.
    pub(super) fn operator(&self, name: &str) -> Arc<Operator> {
        let (rule, evaluated, spelling) = (self.clone(), self.clone(), name.to_owned());
        let (arity, result) = (self.operands.len(), Type::from(self.result_type()));
        let entry = exlift_runtime::operator(name, arity..=arity, move |_, operands| {
            let refusal = || mismatch(&spelling, operands.iter().map(Value::type_name));
            evaluated.evaluate(operands).ok_or_else(|| Error::new(refusal()))
        });
        let entry = entry.if_missing(match self.operation {
            O::IsNan => OnMissing::Gives(true),
            O::IsFinite => OnMissing::Gives(false),
            O::Where => OnMissing::Chooses,
            _ => OnMissing::Propagates,
        });
        let entry = entry.typed(move |_| result.clone());
        Arc::new(entry.lifted_in_parts(move |lifter, operands| rule.lift(lifter, operands)))
    }

    /// Lifts it on constants. The builder's folding computes it, so it has a kernel's bits.
    fn evaluate(&self, operands: &[Value]) -> Option<Value> {
        let mut lifter = Lifter::default();
        let constant = |value: &Value| match value.downcast() {
            Some(ComplexValue(parts)) => Some(parts.iter().map(|&it| lifter.float(it)).collect()),
            None => {
                let (kind, bits) = value.as_word()?;
                Some(Parts::from_slice(&[lifter.push(Op::Const(kind, bits))]))
            }
        };
        let constants = operands.iter().map(constant).collect::<Option<Vec<_>>>()?;
        Some(match self.lift(&mut lifter, &constants)?[..] {
            [re, im] => {
                let words = [lifter.constant(re)?, lifter.constant(im)?];
                Value::object(ComplexValue(words.map(f64::from_bits)))
            }
            ref real => Value::from_word(lifter.kind(real[0]), lifter.constant(real[0])?),
        })
    }

    pub(super) fn lift(&self, lifter: &mut Lifter, operands: &[Parts]) -> Option<Parts> {
        let positions = [usize::from(self.operation == O::Where), operands.len() - 1];
        let [a, b] = positions.map(|at| self.promoted(lifter, &operands[at], self.operands[at]));
        let z = match self.operation {
            O::Complex => Complex { re: a.re, im: b.re },
            O::Copy => a,
            O::Conjugate => Complex { im: lifter.unary(Unary::Neg, a.im), ..a },
            O::Negate => each_part(a, |part| lifter.unary(Unary::Neg, part)),
            O::Round => each_part(a, |part| lifter.unary(Unary::RoundEven, part)),
            O::Ones => Complex { re: lifter.float(1.0), im: lifter.float(0.0) },
            O::Where => {
                let holds = Some(operands[0][0]).filter(|&val| lifter.kind(val) == Kind::Bool)?;
                let (re, im) = (lifter.select(holds, a.re, b.re), lifter.select(holds, a.im, b.im));
                Complex { re, im }
            }
            O::Real => return Some(Parts::from_slice(&[a.re])),
            O::Imaginary => return Some(Parts::from_slice(&[a.im])),
            O::Abs => {
                let size = lifter.complex_abs(a);
                return Some(Parts::from_slice(&[self.working.part().narrow(lifter, size)]));
            }
            test if test.is_test() => {
                return Some(Parts::from_slice(&[test_parts(test, lifter, a, b)?]));
            }
            inexact => {
                let z = self.compute(inexact, lifter, [a, b])?;
                self.rounded(lifter, z)
            }
        };
        Some(Parts::from_slice(&[z.re, z.im]))
    }

    fn compute(&self, operation: O, lifter: &mut Lifter, [a, b]: [Complex; 2]) -> Option<Complex> {
        let is_two =
            [b.re, b.im].map(|part| lifter.constant(part)) == [Some(2f64.to_bits()), Some(0)];
        let (op, operands) = match operation {
            O::Ring(op) => (op, [a, b]),
            O::Divide => (Binary::Div, [a, b]),
            O::Power if is_two => (Binary::Mul, [a, a]),
            O::Power => return Some(lifter.complex_power(a, b)),
            O::Sign => return Some(lifter.complex_sign(a)),
            O::Plain(Unary::Sqrt) => return Some(lifter.complex_sqrt(a)),
            O::Math(function) => return lifter.complex_math(function, a),
            _ => return None,
        };
        let kind = self.working.part().working_kind();
        let [a, b] = operands.map(|z| each_part(z, |part| lifter.convert(part, kind)));
        Some(lifter.complex_binary(op, a, b))
    }

    /// An operand in the working type.
    fn promoted(&self, lifter: &mut Lifter, parts: &[Val], dtype: Option<Dtype>) -> Complex {
        let dtype = dtype.unwrap_or(Dtype::widest(lifter.kind(parts[0])));
        let z = match *parts {
            [re, im] => Complex { re, im },
            _ => {
                let re = Typed { val: parts[0], dtype }.promoted(lifter, Dtype::Float64);
                lifter.complex_from_real(re)
            }
        };
        if dtype.part() == Dtype::Float32 { z } else { self.rounded(lifter, z) }
    }

    fn rounded(&self, lifter: &mut Lifter, z: Complex) -> Complex {
        each_part(z, |part| self.working.part().narrow(lifter, part))
    }
}

fn each_part(z: Complex, mut map: impl FnMut(Val) -> Val) -> Complex {
    Complex { re: map(z.re), im: map(z.im) }
}

/// A number is equal or finite if both of its parts are. For the other tests, either part will do.
fn test_parts(test: O, lifter: &mut Lifter, a: Complex, b: Complex) -> Option<Val> {
    let [re, im] = [[a.re, b.re], [a.im, b.im]]
        .map(|parts| test.apply(lifter, &parts.map(|val| Typed { val, dtype: Dtype::Float64 })));
    let needs_both = matches!(test, O::Compare(Comparison::Eq) | O::IsFinite);
    Some(lifter.binary(if needs_both { Binary::And } else { Binary::Or }, re?, im?))
}
