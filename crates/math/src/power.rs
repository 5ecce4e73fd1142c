//! Powers and roots.

use crate::coefficients::LOG_FOR_POW;
use crate::exp::{moderate_exp, unbounded_exp};
use crate::lane::with_fma;
use crate::log::{Scaled, Series, long_log};
use crate::precision::{Both, ROUNDER};
use crate::real::Real;
use crate::sum::Sum;
use crate::{Function, Inlined, Lane};

/// `base` to the power `exponent` by repeated squaring, in the one order that every back end uses.
///
/// `exponent` must not be zero.
pub fn whole_power<T: Copy>(base: T, exponent: u32, mut multiply: impl FnMut(T, T) -> T) -> T {
    let mut power = base;
    for bit in (0..exponent.ilog2()).rev() {
        power = multiply(power, power);
        if exponent >> bit & 1 == 1 {
            power = multiply(power, base);
        }
    }
    power
}

/// Up to here the logarithm of a power is that of a normal number.
const LARGEST_LOG: Both<f64> = Both { double: 707.0, single: 86.0 };

#[inline(always)]
pub(crate) fn pow<L: Lane>(x: Real<L>, y: Real<L>) -> Inlined<L> {
    let (log, rare) = log_of_power(x, y);
    moderate_exp(log).unless(rare, rare_pow)
}

/// `y log(x)` as a sum, and where that is rare.
#[inline(always)]
pub(crate) fn log_of_power<L: Lane>(x: Real<L>, y: Real<L>) -> (Sum<L>, L::Mask) {
    let Scaled { k, m, rare } = Scaled::new(x);
    let log = Series::of(m).plus_powers_of_two(k, LOG_FOR_POW);
    let product = Sum::product(y, log.high).with_small(y, log.low);
    // The low part has only a float's precision, so it must stay small; for |y| up to 15 it does.
    let usual = product.high.abs().below(LARGEST_LOG) & product.low.abs().below(0.053);
    (product, rare | !usual)
}

fn rare_pow(x: f64, y: f64) -> f64 {
    if x == 0.0 || !x.is_finite() || !y.is_finite() {
        return libm::pow(x, y);
    }
    with_fma(
        #[inline(always)]
        || match (x < 0.0, y == y.trunc(), y / 2.0 == (y / 2.0).trunc()) {
            (true, false, _) => f64::NAN,
            (true, true, true) => Function::Pow.eval(-x, y),
            (true, true, false) => -Function::Pow.eval(-x, y),
            _ => unbounded_exp(long_log(x).times(Sum::exact(Real(y)))),
        },
    )
}

/// Refines `x^(-1/3)`, which needs no division, and ends with a Newton step on the root itself.
#[inline(always)]
pub(crate) fn cbrt<L: Lane>(x: Real<L>) -> Inlined<L> {
    const DROPPED_BITS: u8 = 16;
    const GUESS_FOR_ZERO: f64 = (0x553E_F000_0000_0000_u64 >> DROPPED_BITS) as f64;
    let size = x.abs();
    // A float's bits are nearly its logarithm; they are divided by three as a float.
    let bits = size.shift_right(DROPPED_BITS).or(ROUNDER);
    let guess = bits.fma(-1.0 / 3.0, ROUNDER.double + ROUNDER.double / 3.0 + GUESS_FOR_ZERO);
    let mut inverse = guess.shift_left(DROPPED_BITS);
    for _ in 0..2 {
        // The binomial series of `(1 - error)^(-1/3)`.
        let error = (-(size * inverse)).fma(inverse * inverse, 1.0);
        let series = error.fma(14.0 / 81.0, 2.0 / 9.0).fma(error, 1.0 / 3.0);
        inverse = (inverse * error).fma(series, inverse);
    }
    let inverse_square = inverse * inverse;
    let root = x * inverse_square;
    let square = Sum::product(root, root);
    let remainder = (-root).fma(square.low, (-root).fma(square.high, x));
    let usual = size.above(1e-280) & size.below(1e280);
    remainder.fma(inverse_square * (1.0 / 3.0), root).unless(!usual, |x, _| libm::cbrt(x))
}

#[inline(always)]
pub(crate) fn hypot<L: Lane>(x: Real<L>, y: Real<L>) -> Inlined<L> {
    let (a, b) = (Sum::product(x, x), Sum::product(y, y));
    let squares = Sum::ordered(a.high.at_least(b.high), b.high.at_most(a.high));
    let root = squares.high.sqrt();
    let remainder = (-root).fma(root, squares.high) + (squares.low + (a.low + b.low));
    let usual = squares.high.above(1e-280) & squares.high.below(1e300);
    remainder.fma((root + root).rough_reciprocal(), root).unless(!usual, rare_hypot)
}

fn rare_hypot(x: f64, y: f64) -> f64 {
    if x == 0.0 || y == 0.0 || !x.is_finite() || !y.is_finite() {
        return libm::hypot(x, y);
    }
    let shift = if x.abs().max(y.abs()) < 1.0 { 700 } else { -700 };
    libm::scalbn(Function::Hypot.eval(libm::scalbn(x, shift), libm::scalbn(y, shift)), -shift)
}
