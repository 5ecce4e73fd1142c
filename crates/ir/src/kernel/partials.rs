//! The partial derivatives of each operation, and the chain rule.
//!
//! The rules for arithmetic are written over [`Lane`], so that they serve both a kernel under
//! construction and a model's interpreter, which applies them to plain floats.

use exlift_math::{BitOp, Lane};
use smallvec::{SmallVec, smallvec};

use super::derivatives::derivatives;
use super::traced::Traced;
use super::{Binary, Callee, Comparison, Kernel, Kind, NoDerivative, Op, Unary, Val};

/// The product of two derivatives, in which zero times anything is zero, even an infinity or a NaN.
#[inline(always)]
pub fn chain(a: f64, b: f64) -> f64 {
    if (a == 0.0) | (b == 0.0) { 0.0 } else { a * b }
}

impl<'a> Traced<'a> {
    /// [`chain`] in a kernel. A factor that a condition switches off does so to the whole product, so
    /// that an ordinary product would seldom meet the NaN of a branch that is not taken.
    pub(super) fn chain(self, other: Self) -> Self {
        let zero = self.constant(0.0);
        let [(first, a), (second, b)] = [self, other].map(Traced::unmasked);
        let [(negates, a), (negates_again, b)] = [a, b].map(Traced::unsigned);
        let is_ordinary = |factor: Self| factor.as_constant().is_some_and(f64::is_normal);
        let product = match (a, b) {
            _ if a.val == zero.val || b.val == zero.val => return zero,
            _ if is_ordinary(a) || is_ordinary(b) => a * b,
            _ if a.val < b.val => a.binary(Binary::Chain, b),
            _ => b.binary(Binary::Chain, a),
        };
        let signed = if negates == negates_again { product } else { -product };
        Traced::select(first & second, signed, zero)
    }

    /// The sum of two derivatives, which keeps the conditions that switch them off in sight.
    pub(super) fn accumulate(self, other: Self) -> Self {
        let [(first, a), (second, b)] = [self, other].map(Traced::unmasked);
        let plus = |a: Self, b: Self| match [a, b].map(Traced::unsigned) {
            [_, (true, b)] => a - b,
            [(true, a), _] => b - a,
            _ => a + b,
        };
        match first.val {
            mask if mask == second.val => Traced::select(first, plus(a, b), self.constant(0.0)),
            mask if mask == (!second).val => Traced::select(first, a, b),
            _ => plus(self, other),
        }
    }

    /// [`Binary::Chain`] as operations that every emitter has.
    pub(super) fn expanded_chain(self, other: Self) -> Self {
        let zero = self.constant(0.0);
        let any_zero = self.compare(Comparison::Eq, zero) | other.compare(Comparison::Eq, zero);
        Traced::select(any_zero, zero, self * other)
    }

    /// A condition without which it is zero, and what it is otherwise.
    fn unmasked(self) -> (Traced<'a>, Traced<'a>) {
        let zero = self.constant(0.0).val;
        let op = self.builder.borrow().op(self.val).clone();
        let traced = |val| Traced { val, ..self };
        match op {
            Op::Select(condition, a, b) if b == zero => (traced(condition), traced(a)),
            Op::Select(condition, a, b) if a == zero => (!traced(condition), traced(b)),
            _ => (self.push(Op::Const(Kind::Bool, 1)), self),
        }
    }

    /// Whether it is a negation, and of what.
    fn unsigned(self) -> (bool, Traced<'a>) {
        let op = self.builder.borrow().op(self.val).clone();
        match op {
            Op::Unary(Unary::Neg, val) => (true, Traced { val, ..self }),
            _ if self.as_constant() == Some(-1.0) => (true, self.constant(1.0)),
            _ => (false, self),
        }
    }
}

impl Unary {
    /// The derivative of `result`, which this operation gave for the float `x`.
    #[inline(always)]
    pub fn partial<L: Lane>(self, x: L, result: L) -> L {
        let [zero, one] = [x.constant(0.0), x.constant(1.0)];
        match self {
            Unary::Neg => -one,
            Unary::NarrowFloat | Unary::WidenFloat => one,
            Unary::Abs => L::select(zero.below(x), one, L::select(x.below(zero), -one, zero)),
            Unary::Sqrt => x.constant(0.5) / result,
            _ => zero,
        }
    }
}

impl Binary {
    /// The derivatives of `result`, which this operation gave for two floats, by each of them.
    #[inline(always)]
    pub fn partials<L: Lane>(self, a: L, b: L, result: L) -> [L; 2] {
        let one = a.constant(1.0);
        match self {
            Binary::Add => [one, one],
            Binary::Sub => [one, -one],
            Binary::Mul | Binary::Chain => [b, a],
            Binary::Div => [one / b, -(result * (one / b))],
            Binary::Lesser => choice(a.below(b), one),
            Binary::Greater => choice(b.below(a), one),
            _ => [a.constant(0.0); 2],
        }
    }
}

/// The derivatives of a choice: one by the side that it takes, and zero by the other.
#[inline(always)]
fn choice<L: Lane>(takes_first: L::Mask, one: L) -> [L; 2] {
    let zero = one.constant(0.0);
    [L::select(takes_first, one, zero), L::select(takes_first, zero, one)]
}

/// The operands that a value changes with, each with the partial derivative if it is known.
///
/// `copies` holds the kernel's values in the builder that takes the derivatives.
pub(super) fn partials<'a>(
    kernel: &Kernel,
    val: Val,
    copies: &[Traced<'a>],
) -> SmallVec<[(Val, Result<Traced<'a>, NoDerivative>); 3]> {
    // Derivatives have 64 bits, whatever their values have.
    let copy = |val: Val| copies[val.index()].widened();
    let result = copy(val);
    let one = result.constant(1.0);
    let known = |operands: &[Val], partials: &[Traced<'a>]| -> SmallVec<_> {
        let pairs = operands.iter().zip(partials).filter(|it| it.1.as_constant() != Some(0.0));
        pairs.map(|(&operand, &partial)| (operand, Ok(partial))).collect()
    };
    let unknown = |operand| (operand, Err(NoDerivative::Unknown(None)));
    let of_function =
        |function, x, y| known(&[x, y], &derivatives(function, copy(x), copy(y), result));
    match kernel.ops[val.index()] {
        Op::Call(Callee::Platform(function, _), ref xy) => of_function(function, xy[0], xy[1]),
        Op::Call(Callee::Described(ref callee), ref operands) => {
            let arguments: Box<[Val]> = operands.iter().map(|&operand| copy(operand).val).collect();
            let partial = |position: usize| match callee.derivatives.get(position) {
                Some(derivative) => Ok(one.push(Op::Call(derivative.clone(), arguments.clone()))),
                None => Err(NoDerivative::Unknown(Some(callee.name.clone()))),
            };
            operands.iter().enumerate().map(|(at, &operand)| (operand, partial(at))).collect()
        }
        Op::Unary(Unary::FromBits, bits) if let Some(source) = magnitude_source(kernel, bits) => {
            if kernel.kind(source) != Kind::Float {
                return smallvec![];
            }
            let flipped = result.bits(BitOp::Xor, copy(source)).has_sign_bit();
            known(&[source], &[Traced::select(flipped, -one, one)])
        }
        Op::Unary(Unary::ToBits, a) => known(&[a], &[one]),
        // Other bits carry a derivative only so far as to tell that it is unknown.
        ref op @ (Op::Unary(Unary::FromBits, _) | Op::Call(..) | Op::Loop(..) | Op::Result(..)) => {
            op.operands().into_iter().map(unknown).collect()
        }
        ref op if kernel.kind(val).widened() == Kind::Int => {
            let operands = op.operands().into_iter();
            let integers = operands.filter(|&operand| kernel.kind(operand).widened() == Kind::Int);
            integers.map(unknown).collect()
        }
        _ if kernel.kind(val) == Kind::Bool => smallvec![],
        Op::Unary(Unary::IntToFloat, _)
        | Op::Input(_)
        | Op::Const(..)
        | Op::Shift(..)
        | Op::Gather(..) => {
            smallvec![]
        }
        Op::Unary(op, a) => known(&[a], &[op.partial(copy(a), result)]),
        Op::Binary(Binary::Mul, a, b) if a == b => known(&[a], &[copy(a) + copy(a)]),
        Op::Binary(op, a, b) => known(&[a, b], &op.partials(copy(a), copy(b), result)),
        Op::Select(condition, a, b) => known(&[a, b], &choice(copy(condition), one)),
        Op::Fma(a, b, c) => known(&[a, b, c], &[copy(b), copy(a), one]),
        Op::Math(function, x, y) | Op::Patch { function, arguments: [x, y], .. } => {
            of_function(function, x, y)
        }
    }
}

/// The float or constant that `bits` equal in all but the sign, as when they come from `copysign`.
fn magnitude_source(kernel: &Kernel, mut bits: Val) -> Option<Val> {
    let op = |val: Val| &kernel.ops[val.index()];
    let is = |val, constant: i64| *op(val) == Op::Const(Kind::Int, constant as u64);
    let is_sign = |val| match *op(val) {
        Op::Binary(Binary::And, a, b) => is(a, i64::MIN) || is(b, i64::MIN),
        _ => is(val, i64::MIN),
    };
    loop {
        bits = match *op(bits) {
            Op::Unary(Unary::ToBits, source) => return Some(source),
            Op::Const(..) => return Some(bits),
            Op::Binary(Binary::And, a, b) if is(b, i64::MAX) => a,
            Op::Binary(Binary::And, a, b) if is(a, i64::MAX) => b,
            Op::Binary(Binary::Or | Binary::Xor, a, b) if is_sign(b) => a,
            Op::Binary(Binary::Or | Binary::Xor, a, b) if is_sign(a) => b,
            _ => return None,
        };
    }
}
