//! The notation that the functions are written in: lanes that mix with constants.

use std::ops;

use crate::precision::{Both, FRACTION_BITS, SIGN_BIT, with_bits};
use crate::{BitOp, Inlined, Lane, Precision};

/// A lane with operators.
#[derive(Clone, Copy)]
pub struct Real<L>(pub L);

/// A lane or a constant.
pub trait Operand<L>: Copy {
    /// The operand in the same computation as `other`.
    fn beside(self, other: Real<L>) -> L;
}

impl<L: Lane> Operand<L> for Real<L> {
    #[inline(always)]
    fn beside(self, _: Real<L>) -> L {
        self.0
    }
}

impl<L: Lane> Operand<L> for f64 {
    #[inline(always)]
    fn beside(self, other: Real<L>) -> L {
        other.0.constant(self)
    }
}

impl<L: Lane> Operand<L> for Both<f64> {
    #[inline(always)]
    fn beside(self, other: Real<L>) -> L {
        other.0.constant(other.own(self))
    }
}

macro_rules! arithmetic {
    ($($operator:ident $method:ident),*) => {$(
        impl<L: Lane, O: Operand<L>> ops::$operator<O> for Real<L> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: O) -> Self {
                Real(self.0.$method(other.beside(self)))
            }
        }

        impl<L: Lane> ops::$operator<Real<L>> for f64 {
            type Output = Real<L>;

            #[inline(always)]
            fn $method(self, other: Real<L>) -> Real<L> {
                other.constant(self).$method(other)
            }
        }
    )*};
}

arithmetic!(Add add, Sub sub, Mul mul, Div div);

macro_rules! bitwise {
    ($($method:ident $op:ident),*) => {$(
        #[inline(always)]
        pub fn $method(self, other: impl Operand<L>) -> Self {
            Real(self.0.bits(BitOp::$op, other.beside(self)))
        }
    )*};
}

impl<L: Lane> ops::Neg for Real<L> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Real(-self.0)
    }
}

impl<L: Lane> Real<L> {
    bitwise!(add_bits Add, sub_bits Sub, and And, or Or, xor Xor);

    /// The constant for its precision.
    #[inline(always)]
    pub fn own<T>(self, both: Both<T>) -> T {
        match self.0.precision() {
            Precision::Double => both.double,
            Precision::Single => both.single,
        }
    }

    #[inline(always)]
    pub fn constant(self, value: f64) -> Self {
        Real(self.0.constant(value))
    }

    #[inline(always)]
    pub fn fma(self, factor: impl Operand<L>, addend: impl Operand<L>) -> Self {
        Real(self.0.fma(factor.beside(self), addend.beside(self)))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Real(self.0.abs())
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Real(self.0.sqrt())
    }

    /// The lesser of the two, or `self` if either is NaN.
    #[inline(always)]
    pub fn at_most(self, limit: impl Operand<L>) -> Self {
        Real(limit.beside(self).lesser(self.0))
    }

    /// The greater of the two, or `self` if either is NaN.
    #[inline(always)]
    pub fn at_least(self, limit: impl Operand<L>) -> Self {
        Real(limit.beside(self).greater(self.0))
    }

    #[inline(always)]
    pub fn below(self, other: impl Operand<L>) -> L::Mask {
        self.0.below(other.beside(self))
    }

    #[inline(always)]
    pub fn above(self, other: impl Operand<L>) -> L::Mask {
        other.beside(self).below(self.0)
    }

    /// Whether the lowest bit is set.
    #[inline(always)]
    pub fn is_odd(self) -> L::Mask {
        self.0.shift_left(self.own(SIGN_BIT)).has_sign_bit()
    }

    /// `mask ? self : otherwise`
    #[inline(always)]
    pub fn when(self, mask: L::Mask, otherwise: impl Operand<L>) -> Self {
        Real(L::select(mask, self.0, otherwise.beside(self)))
    }

    #[inline(always)]
    pub fn shift_left(self, places: u8) -> Self {
        Real(self.0.shift_left(places))
    }

    #[inline(always)]
    pub fn shift_right(self, places: u8) -> Self {
        Real(self.0.shift_right(places))
    }

    /// Zero with this sign.
    #[inline(always)]
    pub fn sign(self) -> Self {
        self.and(-0.0)
    }

    /// The power of two whose exponent field is the low bits of `self`.
    #[inline(always)]
    pub fn low_bits_as_exponent(self) -> Self {
        self.shift_left(self.own(FRACTION_BITS))
    }

    /// `1 / self` to 5%, without the divider. Finite for zero.
    #[inline(always)]
    pub fn rough_reciprocal(self) -> Self {
        const MINUEND: Both<f64> = with_bits(0x7FDE_6238_22FC_16E6, 0x7EF3_11C7);
        self.constant(self.own(MINUEND)).sub_bits(self)
    }

    /// Evaluates a polynomial as two independent chains, which halves the latency.
    #[inline(always)]
    pub fn polynomial(self, coefficients: &[f64]) -> Self {
        let square = self * self;
        self.fma(square.every_other(&coefficients[1..]), square.every_other(coefficients))
    }

    /// A step slower than [`Real::polynomial`], but rounds only once at the size of the result.
    #[inline(always)]
    pub fn careful_polynomial(self, coefficients: &[f64]) -> Self {
        self.fma(self.polynomial(&coefficients[1..]), coefficients[0])
    }

    /// Horner's rule on the coefficients at even positions.
    #[inline(always)]
    fn every_other(self, coefficients: &[f64]) -> Self {
        let last = (coefficients.len() - 1) / 2;
        let mut sum = self.constant(coefficients[2 * last]);
        for position in (0..last).rev() {
            sum = sum.fma(self, coefficients[2 * position]);
        }
        sum
    }

    /// This is the function's value for every argument.
    #[inline(always)]
    pub fn everywhere(self) -> Inlined<L> {
        Inlined { usual: self.0, rare: None }
    }

    /// This is the function's value except where `rare`; there, `fallback` gives it.
    #[inline(always)]
    pub fn unless(self, rare: L::Mask, fallback: fn(f64, f64) -> f64) -> Inlined<L> {
        Inlined { usual: self.0, rare: Some((rare, fallback)) }
    }
}
