//! The logistic function, its inverse, and the logarithm of a sum of exponentials.

use crate::exp::Unscaled;
use crate::log::log_of_one_plus;
use crate::real::Real;
use crate::sum::Sum;
use crate::{Inlined, Lane};

/// Beyond this `exp(-x)` is zero.
const LIMIT: f64 = 750.0;

#[inline(always)]
pub(crate) fn expit<L: Lane>(x: Real<L>) -> Inlined<L> {
    let (one, is_negative) = (Sum::exact(x.constant(1.0)), x.below(0.0));
    let decay = Unscaled::exp(Sum::exact(-x.abs().at_most(LIMIT)), 0.0);
    let small = Sum { high: decay.scale(decay.value.high), low: decay.scale(decay.value.low) };
    let share = decay.value.when(is_negative, one).divided_by(one.plus(small));
    decay.scale(share).when(is_negative, share).everywhere()
}

#[inline(always)]
pub(crate) fn logit<L: Lane>(p: Real<L>) -> Inlined<L> {
    // The odds of the likelier side are `1 + excess`, which keeps the digits near a half.
    let tail = p.at_most(1.0 - p);
    let (gap, reciprocal) = (Sum::ordered(p.constant(1.0), tail * -2.0), 1.0 / tail);
    let excess = gap.high * reciprocal;
    let error = (excess.fma(-tail, gap.high) + gap.low) * reciprocal;
    let (size, rare) = log_of_one_plus(excess, Some(error));
    let rare = rare | !tail.above(0.0);
    size.or((p - 0.5).sign()).unless(rare, |p, _| libm::log(p) - libm::log1p(-p))
}

#[inline(always)]
pub(crate) fn logaddexp<L: Lane>(a: Real<L>, b: Real<L>) -> Inlined<L> {
    let difference = Sum::of(a, -b);
    let (size, is_near) = (difference.high.abs(), difference.high.abs().below(LIMIT));
    let lost = difference.low.xor(difference.high.sign()).when(is_near, 0.0);
    let decay = Unscaled::exp(Sum { high: -size.at_most(LIMIT), low: -lost }, 0.0);
    let (rest, rare) = log_of_one_plus(decay.scale(decay.value.round()), None);
    // Only a NaN is rare, which two equal infinities also give.
    (a.at_least(b) + rest).unless(rare, |a, b| if a == b { a } else { f64::NAN })
}
