//! Hyperbolic functions, by their addition formulas about a multiple of `log(2)`.

use crate::coefficients::{COSH, COTH, LN_2, LOG2_E, SINH};
use crate::exp::{MODERATE, Reduced, scaled_exp};
use crate::precision::{Both, EXPONENT_BIAS, ROUNDER};
use crate::real::Real;
use crate::sum::Sum;
use crate::{Inlined, Lane};

#[inline(always)]
pub(crate) fn sinh<L: Lane>(x: Real<L>) -> Inlined<L> {
    let value = half_sum_of_exponentials(x.abs(), -0.25).or(x.sign());
    value.unless(x.abs().above(MODERATE), |x, _| half_exp(x).copysign(x))
}

#[inline(always)]
pub(crate) fn cosh<L: Lane>(x: Real<L>) -> Inlined<L> {
    half_sum_of_exponentials(x.abs(), 0.25).unless(x.abs().above(MODERATE), |x, _| half_exp(x))
}

fn half_exp(x: f64) -> f64 {
    scaled_exp(Real(x.abs()), -1.0).0
}

/// `exp(x)/2 + 2 quarter exp(-x)`, where `quarter` is 1/4 or -1/4.
#[inline(always)]
fn half_sum_of_exponentials<L: Lane>(x: Real<L>, quarter: f64) -> Real<L> {
    let Reduced { exponent, rest } = Reduced::new(x, x.own(EXPONENT_BIAS) - 1.0);
    let rising = exponent.low_bits_as_exponent();
    // Exponent fields subtract as their powers of two divide.
    let falling = x.constant(quarter).add_bits(1.0).sub_bits(rising);
    let (value, derivative) = (Sum::ordered(rising, falling), Sum::ordered(rising, -falling));
    let r = rest.round();
    let z = r * r;
    let linear = Sum::plus_product(value.high, derivative.high, rest.high);
    Sum { low: linear.low + derivative.low.fma(r, value.low), ..linear }
        .with_small(derivative.high, (r * z).fma(z.polynomial(z.own(SINH)), rest.low))
        .with_small(value.high * z, z.careful_polynomial(z.own(COSH)))
        .round()
}

/// With `x = k log(2)/2 + r`, the tanh of the first term is `(2^k - 1) / (2^k + 1)`.
#[inline(always)]
pub(crate) fn tanh<L: Lane>(x: Real<L>) -> Inlined<L> {
    let (shift, ln_2) = (x.own(ROUNDER) + x.own(EXPONENT_BIAS), x.own(LN_2));
    // The result rounds to 1 from a little below this on.
    let size = x.abs().at_most(Both { double: 19.25, single: 9.25 });
    // Rounding `k` a little late, and stopping at the number of fraction bits, keeps the leading
    // sums below exact.
    let late = (size - 0.01).at_most(Both { double: 18.0, single: 8.0 });
    let exponent = late.fma(2.0 * x.own(LOG2_E)[0], shift);
    let k = exponent - shift;
    let (r, r_low) = (k.fma(-0.5 * ln_2[0], size), k * (-0.5 * ln_2[1]));
    let power = exponent.low_bits_as_exponent();
    let (less, more) = (power - 1.0, power + 1.0);
    let z = r * r;
    let excess = z * z.polynomial(z.own(COTH));
    let numerator = Sum::plus_product(less, more, r).with_small(more, r_low);
    let denominator = Sum::plus_product(more, less, r).with_small(less, r_low);
    let value = numerator.with_small(less, excess).divided_by(denominator.with_small(more, excess));
    value.or(x.sign()).everywhere()
}
