//! Exponentials, as `2^k exp(r)` with `|r|` at most `log(2) / 2`.

use crate::coefficients::{EXP, EXP2, EXPM1, LN_2, LOG2_E};
use crate::precision::{Both, EXPONENT_BIAS, ROUNDER};
use crate::real::Real;
use crate::sum::Sum;
use crate::{Inlined, Lane};

/// Beyond this on either side, an exponential is zero or infinite.
const LIMIT: Both<f64> = Both { double: 750.0, single: 105.0 };
/// Up to here on either side, an exponential is a normal number, with a little room.
pub(crate) const MODERATE: Both<f64> = Both { double: 700.0, single: 85.0 };

/// `x = k log(2) + rest`.
pub(crate) struct Reduced<L> {
    /// Holds `k` plus the bias in its low bits.
    pub exponent: Real<L>,
    pub rest: Sum<L>,
}

impl<L: Lane> Reduced<L> {
    #[inline(always)]
    pub(crate) fn new(x: Real<L>, bias: f64) -> Self {
        Self::around(x, x, bias)
    }

    /// Takes `k` from `centre`, which is close to `x`.
    #[inline(always)]
    fn around(centre: Real<L>, x: Real<L>, bias: f64) -> Self {
        let (shift, ln_2) = (x.own(ROUNDER) + bias, x.own(LN_2));
        let exponent = centre.fma(x.own(LOG2_E)[0], shift);
        let k = exponent - shift;
        Reduced { exponent, rest: Sum { high: k.fma(-ln_2[0], x), low: k * -ln_2[1] } }
    }
}

/// An exponential before its last rounding, and before a power of two that need not be a float.
pub(crate) struct Unscaled<L> {
    pub value: Sum<L>,
    exponent: Real<L>,
}

impl<L: Lane> Unscaled<L> {
    /// `exp(x) 2^power`, for an `x` within 1000 of zero whose low part is a mere rounding error.
    #[inline(always)]
    pub(crate) fn exp(x: Sum<L>, power: f64) -> Self {
        let Reduced { exponent, rest } =
            Reduced::new(x.high, 2.0 * x.high.own(EXPONENT_BIAS) + power);
        Unscaled { value: long_exp_near_zero(Sum { low: rest.low + x.low, ..rest }), exponent }
    }

    /// Multiplies by the power of two.
    #[inline(always)]
    pub(crate) fn scale(&self, value: Real<L>) -> Real<L> {
        scale_in_halves(value, self.exponent)
    }
}

#[inline(always)]
pub(crate) fn exp<L: Lane>(x: Real<L>) -> Inlined<L> {
    scaled_exp(x, 0.0).everywhere()
}

/// `exp(x) 2^power`, for a power of 0 or -1.
///
/// Results that underflow are common, in the tail of any bell curve, so they take no cold path.
#[inline(always)]
pub(crate) fn scaled_exp<L: Lane>(x: Real<L>, power: f64) -> Real<L> {
    let reduced =
        Reduced::new(x.at_least(-x.own(LIMIT)).at_most(LIMIT), 2.0 * x.own(EXPONENT_BIAS) + power);
    scale_in_halves(exp_near_zero(reduced.rest), reduced.exponent)
}

/// `exp(x)` where that is a normal number.
#[inline(always)]
pub(crate) fn moderate_exp<L: Lane>(x: Sum<L>) -> Real<L> {
    let Reduced { exponent, rest } = Reduced::around(x.round(), x.high, x.high.own(EXPONENT_BIAS));
    exp_near_zero(Sum { low: rest.low + x.low, ..rest }) * exponent.low_bits_as_exponent()
}

/// `exp(x)` for a sum of any size, whose low part is a mere rounding error.
#[inline(always)]
pub(crate) fn unbounded_exp(x: Sum<f64>) -> f64 {
    if x.high.0.abs() > LIMIT.double {
        return scaled_exp(x.high, 0.0).0;
    }
    let unscaled = Unscaled::exp(x, 0.0);
    unscaled.scale(unscaled.value.round()).0
}

#[inline(always)]
pub(crate) fn exp2<L: Lane>(x: Real<L>) -> Inlined<L> {
    const SHIFT: f64 = ROUNDER.double + 2.0 * EXPONENT_BIAS.double;
    let x = x.at_least(-1100.0).at_most(1100.0);
    let exponent = x + SHIFT;
    let r = x - (exponent - SHIFT);
    let linear =
        Sum::plus_product(x.constant(1.0), r, LN_2.double[0]).with_small(r, LN_2.double[1]);
    scale_in_halves(linear.with_small(r * r, r.polynomial(&EXP2)).round(), exponent).everywhere()
}

#[inline(always)]
pub(crate) fn expm1<L: Lane>(x: Real<L>) -> Inlined<L> {
    // Below this the result rounds to -1.
    const LOWEST: Both<f64> = Both { double: -40.0, single: -18.0 };
    let Reduced { exponent, rest } = Reduced::new(x.at_least(LOWEST), x.own(EXPONENT_BIAS));
    let r = rest.high;
    let series = Sum::plus_product(r, r * 0.5, r).with_small(r * r * r, r.polynomial(r.own(EXPM1)));
    let low = rest.low.fma(series.round(), rest.low) + series.low;
    let scale = exponent.low_bits_as_exponent();
    let base = Sum::ordered(scale, x.constant(-1.0));
    let total = Sum::plus_product(base.high, scale, series.high);
    let value = total.high + scale.fma(low, total.low + base.low);
    value.or(x.sign()).unless(x.above(MODERATE), |x, _| scaled_exp(Real(x), 0.0).0)
}

#[inline(always)]
fn exp_near_zero<L: Lane>(x: Sum<L>) -> Real<L> {
    long_exp_near_zero(x).round()
}

#[inline(always)]
fn long_exp_near_zero<L: Lane>(x: Sum<L>) -> Sum<L> {
    let r = x.round();
    let linear = Sum::ordered(r.constant(1.0), x.high);
    Sum { low: (r * r).fma(r.polynomial(r.own(EXP)), linear.low + x.low), ..linear }
}

/// Multiplies by a power of two that need not be a float, and is given with twice the bias.
#[inline(always)]
fn scale_in_halves<L: Lane>(value: Real<L>, exponent: Real<L>) -> Real<L> {
    let half = exponent.shift_right(1);
    value * half.low_bits_as_exponent() * exponent.sub_bits(half).low_bits_as_exponent()
}
