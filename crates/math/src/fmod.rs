//! The remainder of a truncating division.

use crate::real::{ROUNDER, Real};
use crate::{Inlined, Lane};

/// Exact: each step's result is a float, as long as the quotient can be rounded by an addition.
#[inline(always)]
pub(crate) fn fmod<L: Lane>(x: Real<L>, y: Real<L>) -> Inlined<L> {
    let (dividend, divisor) = (x.abs(), y.abs());
    let quotient = dividend / divisor;
    let nearest = (ROUNDER - (quotient + ROUNDER)).fma(divisor, dividend);
    let remainder = nearest + divisor.when(nearest.below(0.0), 0.0);
    let usual = quotient.below(1e15) & divisor.below(f64::INFINITY);
    remainder.or(x.sign()).unless(!usual, libm::fmod)
}
