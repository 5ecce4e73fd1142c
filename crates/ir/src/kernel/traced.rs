//! Kernel values with arithmetic operators, so that formulas over them read as formulas.

use std::cell::RefCell;
use std::ops;

use exlift_math::{BitOp, Function, Lane, Precision};

use super::{Binary, Builder, Comparison, Op, Shift, Unary, Val};

/// A value whose operations are added to a builder.
#[derive(Clone, Copy)]
pub(crate) struct Traced<'a> {
    pub builder: &'a RefCell<Builder>,
    pub val: Val,
}

impl Traced<'_> {
    /// The result of an operation in the same builder.
    pub(super) fn push(self, op: Op) -> Self {
        Traced { val: self.builder.borrow_mut().push(op), ..self }
    }

    /// Its value, if it is a float constant.
    pub(super) fn as_constant(self) -> Option<f64> {
        self.builder.borrow().float_constant(self.val)
    }

    /// The same number in 64 bits.
    pub(super) fn widened(self) -> Self {
        Traced { val: self.builder.borrow_mut().widened(self.val), ..self }
    }

    pub(super) fn unary(self, op: Unary) -> Self {
        self.push(Op::Unary(op, self.val))
    }

    pub(super) fn binary(self, op: Binary, other: Self) -> Self {
        self.push(Op::Binary(op, self.val, other.val))
    }

    pub(super) fn compare(self, comparison: Comparison, other: Self) -> Self {
        self.binary(Binary::Compare(comparison), other)
    }

    /// Applies a function of one argument.
    pub(super) fn apply(self, function: Function) -> Self {
        self.push(Op::Math(function, self.val, self.val))
    }

    fn shift(self, shift: Shift, places: u8) -> Self {
        self.push(Op::Shift(shift, self.unary(Unary::ToBits).val, places)).unary(Unary::FromBits)
    }
}

macro_rules! binary_operators {
    ($($operator:ident $method:ident $op:ident),*) => {$(
        impl ops::$operator for Traced<'_> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                self.binary(Binary::$op, other)
            }
        }
    )*};
}

macro_rules! constant_operators {
    ($($operator:ident $method:ident),*) => {$(
        impl<'a> ops::$operator<Traced<'a>> for f64 {
            type Output = Traced<'a>;

            fn $method(self, other: Traced<'a>) -> Traced<'a> {
                other.constant(self).$method(other)
            }
        }

        impl ops::$operator<f64> for Traced<'_> {
            type Output = Self;

            fn $method(self, other: f64) -> Self {
                self.$method(self.constant(other))
            }
        }
    )*};
}

constant_operators!(Add add, Sub sub, Mul mul, Div div);
binary_operators!(
    Add add Add, Sub sub Sub, Mul mul Mul, Div div Div, BitAnd bitand And, BitOr bitor Or
);

impl ops::Neg for Traced<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.unary(Unary::Neg)
    }
}

impl ops::Not for Traced<'_> {
    type Output = Self;

    fn not(self) -> Self {
        self.unary(Unary::Not)
    }
}

impl Lane for Traced<'_> {
    type Mask = Self;

    fn precision(self) -> Precision {
        match self.builder.borrow().kind(self.val).is_narrow() {
            true => Precision::Single,
            false => Precision::Double,
        }
    }

    fn constant(self, value: f64) -> Self {
        Traced { val: self.builder.borrow_mut().float_like(self.val, value), ..self }
    }

    fn fma(self, factor: Self, addend: Self) -> Self {
        self.push(Op::Fma(self.val, factor.val, addend.val))
    }

    fn abs(self) -> Self {
        self.unary(Unary::Abs)
    }

    fn sqrt(self) -> Self {
        self.unary(Unary::Sqrt)
    }

    fn lesser(self, other: Self) -> Self {
        self.binary(Binary::Lesser, other)
    }

    fn greater(self, other: Self) -> Self {
        self.binary(Binary::Greater, other)
    }

    fn below(self, other: Self) -> Self {
        self.compare(Comparison::Lt, other)
    }

    fn has_sign_bit(self) -> Self {
        let zero = self.builder.borrow_mut().int_like(self.val, 0);
        self.unary(Unary::ToBits).below(Traced { val: zero, ..self })
    }

    fn select(mask: Self, a: Self, b: Self) -> Self {
        mask.push(Op::Select(mask.val, a.val, b.val))
    }

    fn bits(self, op: BitOp, other: Self) -> Self {
        let op = match op {
            BitOp::Add => Binary::Add,
            BitOp::Sub => Binary::Sub,
            BitOp::And => Binary::And,
            BitOp::Or => Binary::Or,
            BitOp::Xor => Binary::Xor,
        };
        self.unary(Unary::ToBits).binary(op, other.unary(Unary::ToBits)).unary(Unary::FromBits)
    }

    fn shift_left(self, places: u8) -> Self {
        self.shift(Shift::Left, places)
    }

    fn shift_right(self, places: u8) -> Self {
        self.shift(Shift::Right, places)
    }
}
