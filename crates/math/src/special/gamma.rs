//! The logarithm of the gamma function, its derivatives, and ratios of gamma functions.

use std::f64::consts::PI;

use super::coefficients::{
    BERNOULLI, DIGAMMA, DIGAMMA_AT_2, DIGAMMA_FAR, DIGAMMA_ROOT, DIGAMMA_SWITCH, GAMMA_SWITCH,
    HALF_LOG_TAU, LGAMMA, STIRLING,
};
use crate::log::Scaled;
use crate::precision::ROUNDER;
use crate::real::Real;
use crate::sum::Sum;
use crate::{Function, Inlined, Lane};

/// Beyond this the gamma function comes close to overflowing.
const LARGEST_GAMMA: f64 = 170.0;

/// Below the switch it steps from `x` to within a half of 2, where a polynomial holds. The steps and
/// Stirling's series share one logarithm.
#[inline(always)]
pub(crate) fn lgamma<L: Lane>(x: Real<L>) -> Inlined<L> {
    let (is_large, near) = (!x.below(GAMMA_SWITCH), x.at_most(GAMMA_SWITCH));
    let whole = (near + ROUNDER) - ROUNDER;
    let r = near - whole;
    let slope = Sum::plus_product(r.constant(DIGAMMA_AT_2[0]), r, r.careful_polynomial(&LGAMMA));
    let at_two = Sum::product(r, slope.high).with_small(r, slope.low + DIGAMMA_AT_2[1]);

    let mut steps = near - 1.0;
    for step in [2.0, 3.0, 4.0, 5.0, 6.0] {
        steps = (steps * (near - step)).when(whole.above(step + 1.5), steps);
    }
    let twice = Sum::plus_product(near, near, near);
    let (is_small, is_below_two) = (whole.below(0.5), whole.below(1.5));
    let steps = twice.high.when(is_small, x.when(is_below_two, steps.when(whole.above(2.5), 1.0)));
    let argument = x.when(is_large, steps);
    let (log, reciprocal) = (Scaled::new(argument).log(), 1.0 / argument);
    let log = log.with_small(twice.low.when(is_small, 0.0), reciprocal);

    let sign = (whole - 1.5).sign();
    let total = Sum::of(log.high.xor(sign), at_two.high);
    let small = total.high + (total.low + (log.low.xor(sign) + at_two.low));

    let series = reciprocal.fma((reciprocal * reciprocal).polynomial(&STIRLING), HALF_LOG_TAU[0]);
    let large = x.fma(log.high - 1.0, x.fma(log.low, log.round().fma(-0.5, series)));
    large.when(is_large, small).unless(!(x.above(1e-300) & x.below(1e300)), |x, _| libm::lgamma(x))
}

/// Below the switch it steps from `x` to between 1 and 2, where a polynomial holds around the root.
#[inline(always)]
pub(crate) fn digamma<L: Lane>(x: Real<L>) -> Inlined<L> {
    positive_digamma(x).unless(!(x.above(1e-300) & x.below(1e300)), |x, _| match x {
        _ if x.abs() <= 1e-300 => -1.0 / x,
        0.0.. => libm::log(x),
        _ if x.fract() != 0.0 && x.is_finite() => {
            Function::Digamma.eval(1.0 - x, 0.0)
                - PI / Function::Tan.eval(PI * (x - x.round()), 0.0)
        }
        _ => f64::NAN,
    })
}

#[inline(always)]
fn positive_digamma<L: Lane>(x: Real<L>) -> Real<L> {
    let (is_large, near) = (!x.below(DIGAMMA_SWITCH), x.at_most(DIGAMMA_SWITCH));
    let whole = ((near - 0.5) + ROUNDER) - ROUNDER;
    let fraction = near - whole;
    let from_root = Sum::of(fraction, x.constant(-DIGAMMA_ROOT[0]));
    let lost = from_root.low - DIGAMMA_ROOT[1];
    let bend = (fraction - 0.5).careful_polynomial(&DIGAMMA);
    let base = from_root.high.fma(bend, lost.fma(bend, lost));

    // The sum of the steps' reciprocals is the slope of their product, over that product.
    let (mut product, mut slope) = (near - 1.0, x.constant(1.0));
    for step in [2.0, 3.0] {
        let (factor, counts) = (near - step, whole.above(step + 0.5));
        slope = slope.fma(factor, product).when(counts, slope);
        product = (product * factor).when(counts, product);
    }
    let is_above_two = whole.above(1.5);
    let divisor = product.when(is_above_two & !is_large, x);
    let dividend = slope.when(is_above_two, x.constant(-1.0).when(whole.below(0.5), 0.0));
    let reciprocal = 1.0 / divisor;
    let steps = dividend * reciprocal;
    let total = Sum::of(steps, from_root.high);
    let small = total.high + (steps.fma(-divisor, dividend).fma(reciprocal, total.low) + base);

    let series = reciprocal.fma((reciprocal * reciprocal).polynomial(&DIGAMMA_FAR), 0.5);
    Scaled::new(x).log().with_small(series, -reciprocal).round().when(is_large, small)
}

/// The derivative of `digamma` of a whole order.
pub(crate) fn polygamma(order: f64, x: f64) -> f64 {
    /// Beyond this a step of 1 could be lost in rounding, and a sum would never end.
    const HIGHEST_ORDER: f64 = 1e15;
    if order == 0.0 {
        return Function::Digamma.eval(x, x);
    }
    if !((0.0..HIGHEST_ORDER).contains(&order) && order.fract() == 0.0)
        || x.is_nan()
        || x == f64::NEG_INFINITY
    {
        return f64::NAN;
    }
    let (sign, sum) = (if order % 2.0 == 1.0 { 1.0 } else { -1.0 }, |x| sum_of_powers(order, x));
    if is_pole(x) {
        return sign * f64::INFINITY;
    }
    // The terms below zero are a stretch of the mirrored sum.
    sign * if x > 0.0 {
        sum(x)
    } else {
        sum(x - x.floor()) + sign * (sum(x.ceil() - x) - sum(1.0 - x))
    }
}

/// `n!` times the sum of `(x + k)^-(n + 1)` over all whole `k` from 0, for a positive `x`.
fn sum_of_powers(n: f64, x: f64) -> f64 {
    let pow = |base, exponent| Function::Pow.eval(base, exponent);
    // The terms are relative to `x^-n`, and are added until Euler and Maclaurin's series converges.
    let (mut sum, mut place, mut term) = (0.0, x, 1.0);
    while place < 1.5 * n + 10.0 && term > 1e-18 {
        (sum, place) = (sum + term / place, place + 1.0);
        term = pow(x / place, n);
    }
    if term > 1e-18 {
        let (mut rest, mut factor) = (1.0 / n + 0.5 / place, (n + 1.0) / (place * place));
        for (bernoulli, step) in BERNOULLI.iter().zip((2..).step_by(2).map(f64::from)) {
            rest += bernoulli * factor;
            factor *= (n + step) / place * ((n + step + 1.0) / place);
        }
        sum += term * rest;
    }
    match pow(x, -n) {
        power if power.is_normal() && n < LARGEST_GAMMA => libm::tgamma(n + 1.0) * sum * power,
        _ => libm::exp(libm::lgamma(n + 1.0) - n * libm::log(x) + libm::log(sum)),
    }
}

fn is_pole(x: f64) -> bool {
    x <= 0.0 && x.fract() == 0.0
}

/// `lgamma(x)` less Stirling's formula, from [`GAMMA_SWITCH`] on.
fn stirling_error(x: f64) -> f64 {
    Real(1.0 / (x * x)).polynomial(&STIRLING).0 / x
}

/// `gamma(a) gamma(b) / gamma(a + b)`
pub(crate) fn beta(a: f64, b: f64) -> f64 {
    let ((a, b), sum) = (if a < b { (b, a) } else { (a, b) }, a + b);
    match (is_pole(a) || is_pole(b), is_pole(sum)) {
        _ if sum.is_nan() => return sum,
        (true, true) => return f64::NAN,
        (true, false) => return f64::INFINITY,
        (false, true) => return 0.0,
        (false, false) if a == f64::INFINITY && b > 0.0 => return 0.0,
        (false, false) => {}
    }
    if [a, b, sum].iter().all(|it| it.abs() < LARGEST_GAMMA) {
        return libm::tgamma(a) / libm::tgamma(sum) * libm::tgamma(b);
    }
    let (log_of_b, sign) = libm::lgamma_r(b);
    if a.min(sum) >= GAMMA_SWITCH {
        // The logarithms of the two large gamma functions would cancel.
        let ratio = b - (a - 0.5) * libm::log1p(b / a) + (stirling_error(a) - stirling_error(sum));
        return f64::from(sign) * libm::exp(ratio + (log_of_b - b * libm::log(sum)));
    }
    let [(log_of_a, sign_of_a), (log_of_sum, sign_of_sum)] = [a, sum].map(libm::lgamma_r);
    f64::from(sign * sign_of_a * sign_of_sum) * libm::exp(log_of_a + log_of_b - log_of_sum)
}

/// The binomial coefficient of real numbers. It is exact for whole ones while the products have 53 bits.
pub(crate) fn binomial(n: f64, k: f64) -> f64 {
    /// With more factors, the coefficient of a whole `n` overflows.
    const MOST_FACTORS: f64 = 520.0;
    let is_natural = |x: f64| x >= 0.0 && x.fract() == 0.0;
    let k = if is_natural(n) && k.fract() == 0.0 { k.min(n - k) } else { k };
    match k {
        _ if n.is_nan() => n,
        ..0.0 if k.fract() == 0.0 => 0.0,
        0.0..=MOST_FACTORS if k.fract() == 0.0 => {
            (1..=k as u32).map(f64::from).fold(1.0, |product, at| product * (n - (at - 1.0)) / at)
        }
        _ => 1.0 / ((n + 1.0) * beta(n - k + 1.0, k + 1.0)),
    }
}
