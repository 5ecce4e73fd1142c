//! Numbers held as two floats, which carry a rounding error on to the last addition.

use crate::Lane;
use crate::real::{Operand, Real};

/// `high + low`, where `low` is at most a few hundredths of `high`.
#[derive(Clone, Copy)]
pub(crate) struct Sum<L> {
    pub high: Real<L>,
    pub low: Real<L>,
}

impl<L: Lane> Sum<L> {
    #[inline(always)]
    pub(crate) fn exact(value: Real<L>) -> Self {
        Sum { high: value, low: value.constant(0.0) }
    }

    /// A constant that is given as a sum, in the same computation as `beside`.
    #[inline(always)]
    pub(crate) fn constant(beside: Real<L>, [high, low]: [f64; 2]) -> Self {
        Sum { high: beside.constant(high), low: beside.constant(low) }
    }

    /// `a + b`, exactly, whichever is larger.
    #[inline(always)]
    pub(crate) fn of(a: Real<L>, b: Real<L>) -> Self {
        let high = a + b;
        let from_b = high - a;
        Sum { high, low: (a - (high - from_b)) + (b - from_b) }
    }

    /// `a * b`, exactly.
    #[inline(always)]
    pub(crate) fn product(a: Real<L>, b: impl Operand<L>) -> Self {
        let high = a * b;
        Sum { high, low: a.fma(b, -high) }
    }

    /// `large + small`, exactly.
    #[inline(always)]
    pub(crate) fn ordered(large: Real<L>, small: Real<L>) -> Self {
        let high = large + small;
        Sum { high, low: (large - high) + small }
    }

    /// `base + a * b`, where `base` is zero or the larger term.
    #[inline(always)]
    pub(crate) fn plus_product(base: Real<L>, a: Real<L>, b: impl Operand<L>) -> Self {
        let high = a.fma(b, base);
        Sum { high, low: a.fma(b, base - high) }
    }

    /// `count * unit + small`, where `count` is whole and `small` is at most about half a unit.
    #[inline(always)]
    pub(crate) fn multiple_plus(count: Real<L>, unit: [f64; 2], small: Real<L>) -> Self {
        let high = count.fma(unit[0], small);
        Sum { high, low: count.fma(unit[1], count.fma(unit[0], -high) + small) }
    }

    /// Adds `a * b` to the low part.
    #[inline(always)]
    pub(crate) fn with_small(self, a: Real<L>, b: impl Operand<L>) -> Self {
        Sum { high: self.high, low: a.fma(b, self.low) }
    }

    /// The product, if both low parts are mere rounding errors.
    #[inline(always)]
    pub(crate) fn times(self, other: Self) -> Self {
        Sum::product(self.high, other.high)
            .with_small(self.high, other.low)
            .with_small(self.low, other.high)
    }

    /// The sum, where `self` is zero or the larger term.
    #[inline(always)]
    pub(crate) fn plus(self, smaller: Self) -> Self {
        let Sum { high, low } = Sum::ordered(self.high, smaller.high);
        Sum { high, low: low + (self.low + smaller.low) }
    }

    /// The same number, with a low part that is a mere rounding error.
    #[inline(always)]
    pub(crate) fn tidied(self) -> Self {
        Sum::ordered(self.high, self.low)
    }

    /// `mask ? self : otherwise`
    #[inline(always)]
    pub(crate) fn when(self, mask: L::Mask, otherwise: Self) -> Self {
        Sum { high: self.high.when(mask, otherwise.high), low: self.low.when(mask, otherwise.low) }
    }

    /// The nearest float.
    #[inline(always)]
    pub(crate) fn round(self) -> Real<L> {
        self.high + self.low
    }

    /// The quotient, to little more than half a unit in the last place, with one division.
    #[inline(always)]
    pub(crate) fn divided_by(self, divisor: Self) -> Real<L> {
        let reciprocal = 1.0 / divisor.round();
        let estimate = self.round() * reciprocal;
        let remainder =
            (-estimate).fma(divisor.high, self.high) + (-estimate).fma(divisor.low, self.low);
        remainder.fma(reciprocal, estimate)
    }
}
