//! The operations that a back end supplies, and their meaning on plain floats.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use crate::Precision;

/// An operation on the bits of two floats, taken as unsigned integers.
#[derive(Clone, Copy, Debug)]
pub enum BitOp {
    /// The wrapping sum.
    Add,
    /// The wrapping difference.
    Sub,
    /// Conjunction.
    And,
    /// Disjunction.
    Or,
    /// Exclusive disjunction.
    Xor,
}

/// A float in one row of a computation: a number, or code that will compute one.
///
/// Every operation is exactly specified by IEEE 754, and is one instruction on AVX2.
pub trait Lane:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    /// The result of a comparison.
    type Mask: Copy
        + BitAnd<Output = Self::Mask>
        + BitOr<Output = Self::Mask>
        + Not<Output = Self::Mask>;

    /// Its size.
    fn precision(self) -> Precision;
    /// A constant in the same computation as `self`, rounded to its precision.
    fn constant(self, value: f64) -> Self;
    /// `self * factor + addend`, rounded once.
    fn fma(self, factor: Self, addend: Self) -> Self;
    /// The magnitude.
    fn abs(self) -> Self;
    /// The square root.
    fn sqrt(self) -> Self;
    /// `self < other ? self : other`
    fn lesser(self, other: Self) -> Self;
    /// `self > other ? self : other`
    fn greater(self, other: Self) -> Self;
    /// `self < other`
    fn below(self, other: Self) -> Self::Mask;
    /// Whether the sign bit is set.
    fn has_sign_bit(self) -> Self::Mask;
    /// `mask ? a : b`
    fn select(mask: Self::Mask, a: Self, b: Self) -> Self;
    /// Combines the bits of two floats.
    fn bits(self, op: BitOp, other: Self) -> Self;
    /// Shifts the bits towards the high end.
    fn shift_left(self, places: u8) -> Self;
    /// Shifts the bits towards the low end, filling with zeros.
    fn shift_right(self, places: u8) -> Self;
}

macro_rules! float_lanes {
    ($($float:ident $precision:ident),*) => {$(
        impl Lane for $float {
            type Mask = bool;

            #[inline(always)]
            fn precision(self) -> Precision {
                Precision::$precision
            }

            #[inline(always)]
            fn constant(self, value: f64) -> $float {
                value as $float
            }

            #[inline(always)]
            fn fma(self, factor: $float, addend: $float) -> $float {
                self.mul_add(factor, addend)
            }

            #[inline(always)]
            fn abs(self) -> $float {
                $float::abs(self)
            }

            #[inline(always)]
            fn sqrt(self) -> $float {
                $float::sqrt(self)
            }

            #[inline(always)]
            fn lesser(self, other: $float) -> $float {
                if self < other { self } else { other }
            }

            #[inline(always)]
            fn greater(self, other: $float) -> $float {
                if self > other { self } else { other }
            }

            #[inline(always)]
            fn below(self, other: $float) -> bool {
                self < other
            }

            #[inline(always)]
            fn has_sign_bit(self) -> bool {
                self.is_sign_negative()
            }

            #[inline(always)]
            fn select(mask: bool, a: $float, b: $float) -> $float {
                std::hint::select_unpredictable(mask, a, b)
            }

            #[inline(always)]
            fn bits(self, op: BitOp, other: $float) -> $float {
                let (a, b) = (self.to_bits(), other.to_bits());
                $float::from_bits(match op {
                    BitOp::Add => a.wrapping_add(b),
                    BitOp::Sub => a.wrapping_sub(b),
                    BitOp::And => a & b,
                    BitOp::Or => a | b,
                    BitOp::Xor => a ^ b,
                })
            }

            #[inline(always)]
            fn shift_left(self, places: u8) -> $float {
                $float::from_bits(self.to_bits() << places)
            }

            #[inline(always)]
            fn shift_right(self, places: u8) -> $float {
                $float::from_bits(self.to_bits() >> places)
            }
        }
    )*};
}

float_lanes!(f64 Double, f32 Single);

/// What a function's straight-line arithmetic gives.
#[derive(Clone, Copy)]
pub struct Inlined<L: Lane> {
    /// The function's value, wherever `rare` is false.
    pub usual: L,
    /// Where the arithmetic does not apply, and what gives the value there for doubles.
    pub rare: Option<(L::Mask, Fallback)>,
}

type Fallback = fn(f64, f64) -> f64;

/// Runs `work` compiled for the FMA instructions, if this CPU has them.
///
/// Otherwise each fused multiply-add is a library call, with the same result.
#[inline(always)]
pub(crate) fn with_fma(work: impl FnOnce() -> f64) -> f64 {
    #[cfg(target_arch = "x86_64")]
    if let Some(level) = fearless_simd::Level::new().as_avx2() {
        return fearless_simd::Simd::vectorize(level, work);
    }
    work()
}
