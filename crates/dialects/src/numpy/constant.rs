//! Constants. Among themselves they compute as Python's numbers do, and only then get a type.

use exlift_ir::kernel::{Binary, Kind, Shift, Unary};
use exlift_ir::lift::Lifter;
use exlift_ir::tree::Constant;
use exlift_math::Function;

use super::dtype::{Dtype, Typed};
use super::operation::Operation;

/// The largest size of a constant exponent that becomes multiplications, as in numexpr.
const LARGEST_MULTIPLIED: f64 = 50.0;

#[derive(Clone, Copy)]
pub(super) enum Literal {
    Bool(bool),
    /// Python's integer. It counts as `int32` if it fits, and as a float beyond `int64`.
    Int(i128),
    /// numpy's `int64`, which its functions give.
    Long(i64),
    Float(f64),
}

impl From<Literal> for Constant {
    fn from(literal: Literal) -> Constant {
        match literal {
            Literal::Bool(value) => Constant::Bool(value),
            _ if let Some(value) = literal.as_int64() => Constant::Int(value),
            _ => Constant::Float(literal.as_float()),
        }
    }
}

impl Literal {
    /// Reads a number token, unless it is imaginary. An integer beyond 128 bits becomes a float.
    pub(super) fn parse(token: &str) -> Option<Literal> {
        let text = if token.contains('_') { &token.replace('_', "") } else { token };
        let radix = match text.as_bytes() {
            [b'0', b'x' | b'X', ..] => 16,
            [b'0', b'o' | b'O', ..] => 8,
            [b'0', b'b' | b'B', ..] => 2,
            _ => {
                return text
                    .parse()
                    .map(Literal::Int)
                    .or_else(|_| text.parse().map(Literal::Float))
                    .ok();
            }
        };
        let digits = text[2..].chars().filter_map(|digit| digit.to_digit(radix));
        let large = || digits.fold(0.0, |sum, digit| sum * f64::from(radix) + f64::from(digit));
        let whole = i128::from_str_radix(&text[2..], radix);
        Some(whole.map_or_else(|_| Literal::Float(large()), Literal::Int))
    }

    pub(super) fn dtype(self) -> Dtype {
        match self {
            Literal::Bool(_) => Dtype::Bool,
            Literal::Int(value) if i32::try_from(value).is_ok() => Dtype::Int32,
            _ if self.as_int64().is_some() => Dtype::Int64,
            _ => Dtype::Float64,
        }
    }

    /// As a kernel's constant of 64 bits.
    pub(super) fn lift(self, lifter: &mut Lifter) -> Typed {
        let val = match self {
            Literal::Bool(value) => lifter.bool(value),
            _ if let Some(value) = self.as_int64() => lifter.int(value),
            _ => lifter.float(self.as_float()),
        };
        Typed { val, dtype: Dtype::widest(lifter.kind(val)) }
    }

    /// Twice its value, if that is whole and it is a small exponent.
    pub(super) fn small_halves(self) -> Option<i32> {
        let value = self.as_float();
        let halves = 2.0 * value;
        (value.abs() <= LARGEST_MULTIPLIED && halves.fract() == 0.0).then_some(halves as i32)
    }

    /// An operation on 64-bit values. The builder's folding computes it, so it has a kernel's bits.
    fn compute(operation: Operation, operands: &[Literal]) -> Option<Literal> {
        let mut lifter = Lifter::default();
        let operands: Vec<_> = operands.iter().map(|literal| literal.lift(&mut lifter)).collect();
        let result = operation.apply(&mut lifter, &operands)?;
        let bits = lifter.constant(result)?;
        Some(match lifter.kind(result) {
            Kind::Bool => Literal::Bool(bits != 0),
            Kind::Int | Kind::Int32 => Literal::Int((bits as i64).into()),
            Kind::Float | Kind::Float32 => Literal::Float(lifter.float_constant(result)?),
        })
    }

    /// As [`Literal::compute`], but integers follow Python, and become floats where they do not fit.
    pub(super) fn fold(operation: Operation, operands: &[Literal]) -> Option<Literal> {
        let whole = |literal: &Literal| literal.whole();
        let (Some(a), Some(b)) =
            (operands.first().and_then(whole), operands.last().and_then(whole))
        else {
            return Literal::compute(operation, operands);
        };
        let is_long = operands.iter().any(|literal| matches!(literal, Literal::Long(_)));
        let of_operator = if is_long { Literal::long } else { Literal::Int };
        let raise = |base: i128| u32::try_from(b).ok().and_then(|b| base.checked_pow(b));
        let (x, y) = (a as f64, b as f64);
        let (exact, rounded) = match operation {
            Operation::Ring(Binary::Add) => (a.checked_add(b), x + y),
            Operation::Ring(Binary::Sub) => (a.checked_sub(b), x - y),
            Operation::Ring(_) => (a.checked_mul(b), x * y),
            Operation::Negate => (a.checked_neg(), -x),
            Operation::Power => (raise(a), Function::Pow.eval(x, y)),
            Operation::Shift(Shift::Left) if b >= 0 => {
                (raise(2).and_then(|factor| a.checked_mul(factor)), x * y.exp2())
            }
            Operation::Abs => {
                return Some(a.checked_abs().map_or(Literal::Float(-x), Literal::long));
            }
            Operation::Sign => return Some(Literal::long(a.signum())),
            Operation::Extreme(Binary::Lesser) => return Some(Literal::long(a.min(b))),
            Operation::Extreme(_) => return Some(Literal::long(a.max(b))),
            Operation::Round | Operation::Trunc | Operation::Plain(Unary::Floor | Unary::Ceil) => {
                return Some(Literal::long(a));
            }
            _ => match Literal::compute(operation, operands)? {
                Literal::Int(value) => return Some(of_operator(value)),
                other => return Some(other),
            },
        };
        Some(exact.map_or(Literal::Float(rounded), of_operator))
    }

    pub(super) fn is_true(self) -> bool {
        self.as_float() != 0.0
    }

    /// Its value, unless it is a float.
    pub(super) fn whole(self) -> Option<i128> {
        match self {
            Literal::Bool(value) => Some(value.into()),
            Literal::Int(value) => Some(value),
            Literal::Long(value) => Some(value.into()),
            Literal::Float(_) => None,
        }
    }

    fn as_int64(self) -> Option<i64> {
        self.whole()?.try_into().ok()
    }

    fn long(value: i128) -> Literal {
        value.try_into().map_or(Literal::Float(value as f64), Literal::Long)
    }

    fn as_float(self) -> f64 {
        match self {
            Literal::Bool(value) => u8::from(value).into(),
            Literal::Int(value) => value as f64,
            Literal::Long(value) => value as f64,
            Literal::Float(value) => value,
        }
    }
}
