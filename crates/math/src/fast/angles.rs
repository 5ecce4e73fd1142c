//! The trigonometric functions and their inverses.

use std::f64::consts::{FRAC_1_PI, FRAC_2_PI, FRAC_PI_2, FRAC_PI_4};

use super::coefficients::WIDE_SIN;
use crate::arc::{fold_point, fold_slope};
use crate::coefficients::{ASIN, ATAN, COT, SPLIT_HALF_PI};
use crate::precision::{ROUNDER, SIGN_BIT};
use crate::real::Real;
use crate::trigonometric::LARGE;
use crate::{Function, Inlined, Lane};

/// `x - count unit pi/2`, for a unit of 1 or 2.
#[inline(always)]
fn less_right_angles<L: Lane>(x: Real<L>, count: Real<L>, unit: f64) -> Real<L> {
    let [high, middle, low] = SPLIT_HALF_PI.double;
    count.fma(-unit * low, count.fma(-unit * middle, count.fma(-unit * high, x)))
}

/// `sin(x - k pi)`, with the other sign if the lowest bit of `turns` is set. One polynomial covers
/// half a turn, where the exact functions need two.
#[inline(always)]
fn shifted_sine<L: Lane>(x: Real<L>, k: Real<L>, turns: Real<L>) -> Real<L> {
    let r = less_right_angles(x, k, 2.0).xor(turns.shift_left(SIGN_BIT.double));
    let z = r * r;
    // A result just beyond 1 would make NaN of an arcsine or a square root that follows.
    (r * z.fma(z.careful_polynomial(&WIDE_SIN), 1.0)).at_most(1.0).at_least(-1.0)
}

#[inline(always)]
pub(crate) fn sin<L: Lane>(x: Real<L>) -> Inlined<L> {
    let turns = x.fma(FRAC_1_PI, ROUNDER);
    let value = shifted_sine(x, turns - ROUNDER, turns);
    value.unless(x.abs().above(LARGE), |x, _| Function::Sin.eval(x, x))
}

#[inline(always)]
pub(crate) fn cos<L: Lane>(x: Real<L>) -> Inlined<L> {
    let turns = x.abs().fma(FRAC_1_PI, 0.5) + ROUNDER;
    let value = shifted_sine(x.abs(), turns - ROUNDER - 0.5, turns);
    value.unless(x.abs().above(LARGE), |x, _| Function::Cos.eval(x, x))
}

/// The quotient of `r` and `r cot(r)`, one way up or the other.
#[inline(always)]
pub(crate) fn tan<L: Lane>(x: Real<L>) -> Inlined<L> {
    let quadrant = x.fma(FRAC_2_PI, ROUNDER);
    let r = less_right_angles(x, quadrant - ROUNDER, 1.0);
    let (z, odd) = (r * r, quadrant.is_odd());
    let cotangent = z.fma(z.fma(z.polynomial(COT.double), -1.0 / 3.0), 1.0);
    let value = (-cotangent).when(odd, r) / r.when(odd, cotangent);
    value.unless(x.abs().above(LARGE), |x, _| Function::Tan.eval(x, x))
}

/// `asin(|x|)` up to one half. Beyond, it is half of `acos(|x|)`.
#[inline(always)]
fn folded_arcsine<L: Lane>(x: Real<L>) -> Real<L> {
    let reflected = x.abs().fma(-0.5, 0.5);
    let (z, s) = (reflected.at_most(x * x), reflected.sqrt().at_most(x.abs()));
    (s * z).fma(z.polynomial(ASIN.double), s)
}

#[inline(always)]
pub(crate) fn asin<L: Lane>(x: Real<L>) -> Inlined<L> {
    let angle = folded_arcsine(x);
    angle.fma(-2.0, FRAC_PI_2).when(x.abs().above(0.5), angle).or(x.sign()).everywhere()
}

#[inline(always)]
pub(crate) fn acos<L: Lane>(x: Real<L>) -> Inlined<L> {
    let angle = folded_arcsine(x).or(x.sign());
    let steep = angle.fma(2.0, FRAC_PI_2 - x.sign().or(FRAC_PI_2));
    steep.when(x.abs().above(0.5), FRAC_PI_2 - angle).everywhere()
}

#[inline(always)]
pub(crate) fn atan<L: Lane>(x: Real<L>) -> Inlined<L> {
    folded_arctangent(fold_slope(x)).or(x.sign()).everywhere()
}

#[inline(always)]
pub(crate) fn atan2<L: Lane>(y: Real<L>, x: Real<L>) -> Inlined<L> {
    let (folded, rare) = fold_point(y, x);
    folded_arctangent(folded).or(y.sign()).unless(rare, |y, x| Function::Atan2.eval(y, x))
}

/// `|offset pi/4 + atan(small / large)|`
#[inline(always)]
fn folded_arctangent<L: Lane>([small, large, offset]: [Real<L>; 3]) -> Real<L> {
    let turns = small.constant(1.0).when((small + small).above(large), 0.0);
    let t = (-turns).fma(large, small) / turns.fma(small, large);
    let z = t * t;
    (offset + turns).fma(FRAC_PI_4, (t * z).fma(z.polynomial(ATAN.double), t)).abs()
}
