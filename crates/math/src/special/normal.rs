//! The tails of the normal distribution, each as `exp(-x^2)` over `1 / erfcx(x)`.

use std::f64::consts::FRAC_2_SQRT_PI;

use super::coefficients::{ERFCX, ERFCX_BASE, ERFCX_CENTRE, SQRT_2};
use crate::exp::Unscaled;
use crate::real::Real;
use crate::sum::Sum;
use crate::{Inlined, Lane};

/// Beyond this `exp(-x^2)` is zero, and `exp(x^2)` infinite.
const LIMIT: f64 = 28.0;

#[inline(always)]
pub(crate) fn erfc<L: Lane>(x: Real<L>) -> Inlined<L> {
    let size = x.abs().at_most(LIMIT);
    let decay = Unscaled::exp(Sum::product(size, -size), 0.0);
    let tail = decay.scale(decay.value.divided_by(inverse_erfcx(size, None)));
    (2.0 - tail).when(x.below(0.0), tail).everywhere()
}

#[inline(always)]
pub(crate) fn ndtr<L: Lane>(x: Real<L>) -> Inlined<L> {
    let size = x.abs().at_most(LIMIT * SQRT_2[0]);
    let decay = Unscaled::exp(Sum::product(size, size * -0.5), -1.0);
    let scaled = Sum::product(size, 0.5 * SQRT_2[0]).with_small(size, 0.5 * SQRT_2[1]);
    let tail = decay.scale(decay.value.divided_by(inverse_erfcx(scaled.high, Some(scaled.low))));
    tail.when(x.below(0.0), 1.0 - tail).everywhere()
}

#[inline(always)]
pub(crate) fn erfcx<L: Lane>(x: Real<L>) -> Inlined<L> {
    let (size, one) = (x.at_least(-LIMIT).abs(), x.constant(1.0));
    let positive = Sum::exact(one).divided_by(inverse_erfcx(size, None));
    // Below zero it is `2 exp(x^2)` less its mirror image, which stops counting long before that overflows.
    let near = size.at_most(LIMIT);
    let growth = Unscaled::exp(Sum::product(near, near), 1.0);
    let [high, low] = [growth.value.high, growth.value.low].map(|part| growth.scale(part));
    let negative =
        (high + (low - positive)).when(size.below(8.0), growth.scale(growth.value.round()));
    negative.when(x.below(0.0), positive).unless(x.above(1e300), |x, _| 0.5 * FRAC_2_SQRT_PI / x)
}

/// `1 / erfcx(x + error)`, where `x` is not negative and `error` is a mere rounding error of it.
#[inline(always)]
fn inverse_erfcx<L: Lane>(x: Real<L>, error: Option<Real<L>>) -> Sum<L> {
    let t = (x - ERFCX_CENTRE) / (x + ERFCX_CENTRE);
    let slope = Sum::ordered(x.constant(ERFCX_BASE), t.careful_polynomial(&ERFCX));
    let mut rise = Sum::product(x, slope.high).with_small(x, slope.low);
    if let Some(error) = error {
        rise = rise.with_small(error, slope.high);
    }
    let Sum { high, low } = Sum::of(rise.high, x.constant(1.0));
    Sum { high, low: low + rise.low }
}
