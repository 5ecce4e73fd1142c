//! The inverse hyperbolic functions, each as `log(1 + t)` with `t` held as a sum.

use crate::lane::with_fma;
use crate::log::{log_of_one_plus, long_log};
use crate::real::Real;
use crate::sum::Sum;
use crate::{Inlined, Lane};

/// `t = |x| + sqrt(x^2 + 1) - 1`
#[inline(always)]
pub(crate) fn asinh<L: Lane>(x: Real<L>) -> Inlined<L> {
    let (size, square) = (x.abs(), Sum::product(x, x));
    let radicand = Sum::ordered(square.high.at_least(1.0), square.high.at_most(1.0));
    let root = radicand.high.sqrt();
    let remainder = (-root).fma(root, radicand.high) + (radicand.low + square.low);
    // For a small argument this correction is much of the result, so it takes a true division.
    let t = Sum::ordered(size, root - 1.0);
    let t = Sum::ordered(t.high, t.low + remainder / (root + root));
    let (value, rare) = log_of_one_plus(t.high, Some(t.low));
    value.or(x.sign()).unless(rare, |x, _| log_of_twice(x.abs()).copysign(x))
}

/// `t = x - 1 + sqrt(x^2 - 1)`
#[inline(always)]
pub(crate) fn acosh<L: Lane>(x: Real<L>) -> Inlined<L> {
    let square = Sum::product(x, x);
    let radicand = x.fma(x, -1.0);
    let root = radicand.sqrt();
    let lost = ((square.high - 1.0) - radicand) + square.low;
    let remainder = (-root).fma(root, radicand) + lost;
    let t = Sum::ordered(root, x - 1.0).with_small(remainder, (root + root).rough_reciprocal());
    let t = Sum::ordered(t.high, t.low);
    let (value, rare) = log_of_one_plus(t.high, Some(t.low));
    value.unless(rare | x.below(1.0), |x, _| if x < 1.0 { f64::NAN } else { log_of_twice(x) })
}

/// Half the logarithm, with `t = 2|x| / (1 - |x|)`.
#[inline(always)]
pub(crate) fn atanh<L: Lane>(x: Real<L>) -> Inlined<L> {
    let size = x.abs();
    let (twice, divisor) = (size + size, Sum::ordered(x.constant(1.0), -size));
    let high = twice / divisor.high;
    let remainder = (-high).fma(divisor.low, (-high).fma(divisor.high, twice));
    // The reciprocal of the divisor is `1 + t/2`.
    let (value, rare) = log_of_one_plus(high, Some(remainder * high.fma(0.5, 1.0)));
    (value * 0.5).or(x.sign()).unless(rare, |x, _| libm::atanh(x))
}

/// What `asinh` and `acosh` are for an argument whose square overflows.
fn log_of_twice(x: f64) -> f64 {
    if !x.is_finite() {
        return x;
    }
    with_fma(
        #[inline(always)]
        || long_log(x).plus(Sum::exact(Real(std::f64::consts::LN_2))).round().0,
    )
}
