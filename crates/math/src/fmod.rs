//! Whole quotients and their remainders.

use crate::precision::{Both, ROUNDER};
use crate::real::Real;
use crate::{Inlined, Lane};

/// Up to here a quotient can be rounded to a whole number by adding [`ROUNDER`].
const LARGEST_QUOTIENT: Both<f64> = Both { double: 1e15, single: 4e6 };

/// Exact: each step's result is a float, as long as the quotient can be rounded by an addition.
#[inline(always)]
pub(crate) fn fmod<L: Lane>(x: Real<L>, y: Real<L>) -> Inlined<L> {
    let (dividend, divisor) = (x.abs(), y.abs());
    let quotient = dividend / divisor;
    let nearest = (x.own(ROUNDER) - (quotient + ROUNDER)).fma(divisor, dividend);
    let remainder = nearest + divisor.when(nearest.below(0.0), 0.0);
    let usual = quotient.below(LARGEST_QUOTIENT) & divisor.below(f64::INFINITY);
    remainder.or(x.sign()).unless(!usual, libm::fmod)
}

/// Python's `x // y`: the exact quotient rounded down, which `floor(x / y)` may exceed by one.
#[inline(always)]
pub(crate) fn floor_div<L: Lane>(x: Real<L>, y: Real<L>) -> Inlined<L> {
    let (quotient, nearest, rest) = nearest_multiple(x, y);
    let floor = nearest - x.constant(1.0).when(rest.below(0.0), 0.0);
    let is_rare = quotient.abs().above(LARGEST_QUOTIENT);
    floor.or(quotient.sign()).unless(is_rare, large_floor_div)
}

/// Python's `x % y`, which has the sign of `y`.
#[inline(always)]
pub(crate) fn floor_mod<L: Lane>(x: Real<L>, y: Real<L>) -> Inlined<L> {
    let (quotient, _, rest) = nearest_multiple(x, y);
    let size = rest + y.abs().when(rest.below(0.0), 0.0);
    size.or(y.sign()).unless(quotient.abs().above(LARGEST_QUOTIENT), large_floor_mod)
}

/// The quotient, the whole number nearest to it, and exactly what that leaves of `x`, negated if
/// `y` is negative.
#[inline(always)]
fn nearest_multiple<L: Lane>(x: Real<L>, y: Real<L>) -> (Real<L>, Real<L>, Real<L>) {
    let quotient = x / y;
    let nearest = (quotient + ROUNDER) - ROUNDER;
    // An infinite divisor goes in zero times, and that product must not be NaN.
    let divisor = y.abs().at_most(Both { double: f64::MAX, single: f32::MAX.into() });
    (quotient, nearest, nearest.fma(-divisor, x.xor(y.sign())))
}

/// Such a quotient may not be a float, so this rounds at the steps at which Python does.
fn large_floor_div(x: f64, y: f64) -> f64 {
    if y == 0.0 {
        return x / y;
    }
    let rest = libm::fmod(x, y);
    let quotient = (x - rest) / y - f64::from(u8::from(have_opposite_signs(rest, y)));
    let floor = libm::floor(quotient);
    if quotient - floor > 0.5 { floor + 1.0 } else { floor }
}

fn large_floor_mod(x: f64, y: f64) -> f64 {
    let rest = libm::fmod(x, y);
    if have_opposite_signs(rest, y) { rest + y } else { rest.copysign(y) }
}

fn have_opposite_signs(a: f64, b: f64) -> bool {
    a != 0.0 && (a < 0.0) != (b < 0.0)
}
