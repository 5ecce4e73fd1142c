//! The partial derivatives of each operation.

use exlift_math::{BitOp, Lane};
use smallvec::{SmallVec, smallvec};

use super::derivatives::derivatives;
use super::traced::Traced;
use super::{Binary, Callee, Kernel, Kind, Op, Unary, Val};

/// A factor or a summand of a derivative. Where it is not present it counts as an exact zero,
/// even against an infinity, and its value means nothing.
#[derive(Clone, Copy)]
pub(super) struct Term<'a> {
    pub value: Traced<'a>,
    pub present: Traced<'a>,
}

impl<'a> Term<'a> {
    pub(super) fn always(value: Traced<'a>) -> Self {
        Term { value, present: value.push(Op::Const(Kind::Bool, 1)) }
    }

    pub(super) fn times(self, other: Self) -> Self {
        Term { value: self.value * other.value, present: self.present & other.present }
    }

    pub(super) fn plus(self, other: Self) -> Self {
        if self.present.val == other.present.val {
            return Term { value: self.value + other.value, ..self };
        }
        Term { value: self.or_zero() + other.or_zero(), present: self.present | other.present }
    }

    pub(super) fn or_zero(self) -> Traced<'a> {
        Traced::select(self.present, self.value, self.value.constant(0.0))
    }
}

/// The operands that a value changes with, each with the partial derivative if it is known.
///
/// `copies` holds the kernel's values in the builder that takes the derivatives.
pub(super) fn partials<'a>(
    kernel: &Kernel,
    val: Val,
    copies: &[Traced<'a>],
) -> SmallVec<[(Val, Option<Term<'a>>); 3]> {
    let copy = |val: Val| copies[val.index()];
    let result = copy(val);
    let one = result.constant(1.0);
    let times = |operand, factor| (operand, Some(Term::always(factor)));
    let choice = |present: Traced<'a>, a, b| {
        let side = |present| Some(Term { value: one, present });
        smallvec![(a, side(present)), (b, side(!present))]
    };
    let of_function = |function, x, y| {
        let terms = derivatives(function, copy(x), copy(y), result);
        [x, y].into_iter().zip(terms.into_iter().map(Some)).collect()
    };
    match kernel.ops[val.index()] {
        Op::Call(Callee::Platform(function, _), ref xy) => of_function(function, xy[0], xy[1]),
        Op::Unary(Unary::FromBits, bits) if let Some(source) = magnitude_source(kernel, bits) => {
            if kernel.kind(source) != Kind::Float {
                return smallvec![];
            }
            let flipped = result.bits(BitOp::Xor, copy(source)).has_sign_bit();
            smallvec![times(source, Traced::select(flipped, -one, one))]
        }
        Op::Unary(Unary::ToBits, a) => smallvec![times(a, one)],
        // Other bits carry a derivative only so far as to tell that it is unknown.
        ref op @ (Op::Unary(Unary::FromBits, _) | Op::Call(..)) => {
            op.operands().into_iter().map(|operand| (operand, None)).collect()
        }
        ref op if kernel.kind(val) == Kind::Int => {
            let operands = op.operands().into_iter();
            let integers = operands.filter(|&operand| kernel.kind(operand) == Kind::Int);
            integers.map(|operand| (operand, None)).collect()
        }
        _ if kernel.kind(val) == Kind::Bool => smallvec![],
        Op::Unary(Unary::Neg, a) => smallvec![times(a, -one)],
        Op::Unary(Unary::Abs, a) => {
            let (x, zero) = (copy(a), one.constant(0.0));
            let otherwise = Traced::select(x.below(zero), -one, x.unary(Unary::Trunc));
            smallvec![times(a, Traced::select(zero.below(x), one, otherwise))]
        }
        Op::Unary(Unary::Sqrt, a) => smallvec![times(a, 0.5 / result)],
        Op::Binary(Binary::Add, a, b) => smallvec![times(a, one), times(b, one)],
        Op::Binary(Binary::Sub, a, b) => smallvec![times(a, one), times(b, -one)],
        Op::Binary(Binary::Mul, a, b) if a == b => smallvec![times(a, copy(a) + copy(a))],
        Op::Binary(Binary::Mul, a, b) => smallvec![times(a, copy(b)), times(b, copy(a))],
        Op::Binary(Binary::Div, a, b) => {
            let reciprocal = 1.0 / copy(b);
            smallvec![times(a, reciprocal), times(b, -(result * reciprocal))]
        }
        Op::Binary(Binary::Lesser, a, b) => choice(copy(a).below(copy(b)), a, b),
        Op::Binary(Binary::Greater, a, b) => choice(copy(b).below(copy(a)), a, b),
        Op::Select(condition, a, b) => choice(copy(condition), a, b),
        Op::Fma(a, b, c) => smallvec![times(a, copy(b)), times(b, copy(a)), times(c, one)],
        Op::Math(function, x, y) | Op::Patch { function, arguments: [x, y], .. } => {
            of_function(function, x, y)
        }
        Op::Input(_) | Op::Const(..) | Op::Unary(..) | Op::Binary(..) | Op::Shift(..) => {
            smallvec![]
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
