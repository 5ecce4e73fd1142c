//! The inverses of `erf` and of the normal distribution, as `x` times a function of `w = -log(1 - x^2)`.

use super::coefficients::{
    ERFINV, ERFINV_FAR, ERFINV_FAR_CENTRE, ERFINV_FAR_SWITCH, ERFINV_SLOPE, ERFINV_SWITCH,
    ERFINV_TAIL, ERFINV_TAIL_CENTRE, HALF_SQRT_PI, SQRT_2,
};
use crate::log::Scaled;
use crate::real::Real;
use crate::sum::Sum;
use crate::{Inlined, Lane};

#[inline(always)]
pub(crate) fn erfinv<L: Lane>(x: Real<L>) -> Inlined<L> {
    let rest = 1.0 - x.abs();
    let scaled = Scaled::new(rest.fma(-rest, rest + rest));
    let ratio = erfinv_over_x(&scaled);
    let value = x.fma(ratio.high, x * ratio.low).or(x.sign());
    value.unless(scaled.rare, |x, _| if x.abs() == 1.0 { x * f64::INFINITY } else { f64::NAN })
}

#[inline(always)]
pub(crate) fn ndtri<L: Lane>(p: Real<L>) -> Inlined<L> {
    let tail = p.at_most(1.0 - p);
    let scaled = Scaled::new((tail * 4.0).fma(-tail, tail * 4.0));
    quantile(p, &scaled).unless(scaled.rare, |p, _| match p {
        0.0 => f64::NEG_INFINITY,
        1.0 => f64::INFINITY,
        0.0..1.0 => {
            let scaled = Scaled::new(Real(p * (1u64 << 62) as f64));
            quantile(Real(p), &Scaled { k: scaled.k - 60.0, ..scaled }).0
        }
        _ => f64::NAN,
    })
}

/// `sqrt(2) erfinv(2p - 1)`, given `4p (1 - p)`.
#[inline(always)]
fn quantile<L: Lane>(p: Real<L>, scaled: &Scaled<L>) -> Real<L> {
    let x = Sum::ordered(p.constant(-1.0), p + p).times(Sum::constant(p, SQRT_2));
    x.times(erfinv_over_x(scaled)).round()
}

/// `erfinv(x) / x`, given `1 - x^2`.
#[inline(always)]
fn erfinv_over_x<L: Lane>(scaled: &Scaled<L>) -> Sum<L> {
    let log = scaled.log().tidied();
    let (w, lost) = (-log.high, -log.low);
    let bend = (w - 0.5 * ERFINV_SWITCH).careful_polynomial(&ERFINV);
    let line = Sum::product(w, ERFINV_SLOPE).with_small(lost, ERFINV_SLOPE);
    let centre = Sum::of(line.high, w.constant(HALF_SQRT_PI[0]));
    let centre = Sum { low: w.fma(bend, centre.low + (line.low + HALF_SQRT_PI[1])), ..centre };

    let root = w.at_least(1.0).sqrt();
    let reciprocal = 1.0 / root;
    let near = (reciprocal - ERFINV_TAIL_CENTRE).careful_polynomial(&ERFINV_TAIL);
    let far = (reciprocal - ERFINV_FAR_CENTRE).careful_polynomial(&ERFINV_FAR);
    let remainder = root.fma(-root, w) + lost;
    let tail = remainder.fma(reciprocal * 0.5, near.when(w.below(ERFINV_FAR_SWITCH), far));
    centre.when(w.below(ERFINV_SWITCH), Sum { high: root, low: tail }).tidied()
}
