//! The exponential and its relatives: logarithms, powers and hyperbolic functions.

use std::f64::consts::{LN_2, LOG2_E, LOG10_2, LOG10_E};

use super::coefficients::HALF_EXP;
use crate::coefficients::{COSH, COTH, EXP, LOG, SINH};
use crate::exp::{MODERATE, Reduced};
use crate::log::Scaled;
use crate::power::log_of_power;
use crate::precision::{EXPONENT_BIAS, ROUNDER};
use crate::real::Real;
use crate::{Function, Inlined, Lane};

/// What [`LN_2`] lacks.
const LN_2_LOW: f64 = crate::coefficients::LN_2.double[1];
/// Adding this rounds to a whole `k`, and leaves the exponent field of `2^k` in the low bits.
const SHIFT: f64 = ROUNDER.double + EXPONENT_BIAS.double;

/// The square of `exp(x/2)`. That is always a normal number, and squaring it overflows and
/// underflows just where it should.
#[inline(always)]
pub(crate) fn exp<L: Lane>(x: Real<L>) -> Inlined<L> {
    let x = x.at_least(-750.0).at_most(750.0);
    let exponent = x.fma(0.5 * LOG2_E, SHIFT);
    let k = exponent - SHIFT;
    let r = k.fma(-2.0 * LN_2_LOW, k.fma(-2.0 * LN_2, x));
    let root = r.fma(r.careful_polynomial(&HALF_EXP), 1.0) * exponent.low_bits_as_exponent();
    (root * root).everywhere()
}

/// `log(m) = 2 atanh(s/2)`, where `s = 2 (m - 1) / (m + 1)`.
#[inline(always)]
fn log_near_one<L: Lane>(m: Real<L>) -> Real<L> {
    /// [`LOG`], for twice its argument.
    const TAIL: [f64; LOG.double.len()] = {
        let (mut tail, mut power) = ([0.0; LOG.double.len()], 0);
        while power < tail.len() {
            tail[power] = LOG.double[power] / (8 << (2 * power)) as f64;
            power += 1;
        }
        tail
    };
    let s = (m - 1.0) / m.fma(0.5, 0.5);
    let z = s * s;
    (s * z).fma(z.polynomial(&TAIL), s)
}

#[inline(always)]
pub(crate) fn log<L: Lane>(x: Real<L>) -> Inlined<L> {
    let Scaled { k, m, rare } = Scaled::new(x);
    k.fma(LN_2, log_near_one(m)).unless(rare, |x, _| libm::log(x))
}

#[inline(always)]
pub(crate) fn log2<L: Lane>(x: Real<L>) -> Inlined<L> {
    let Scaled { k, m, rare } = Scaled::new(x);
    log_near_one(m).fma(LOG2_E, k).unless(rare, |x, _| libm::log2(x))
}

#[inline(always)]
pub(crate) fn log10<L: Lane>(x: Real<L>) -> Inlined<L> {
    let Scaled { k, m, rare } = Scaled::new(x);
    k.fma(LOG10_2, log_near_one(m) * LOG10_E).unless(rare, |x, _| libm::log10(x))
}

/// The exponential magnifies the logarithm's error by up to 700, so that keeps all of its digits.
#[inline(always)]
pub(crate) fn pow<L: Lane>(x: Real<L>, y: Real<L>) -> Inlined<L> {
    let (log, rare) = log_of_power(x, y);
    let exponent = log.round().fma(LOG2_E, SHIFT);
    let k = exponent - SHIFT;
    let r = k.fma(-LN_2, log.high) + k.fma(-LN_2_LOW, log.low);
    let scale = exponent.low_bits_as_exponent();
    let excess = (r * r).fma(r.polynomial(EXP.double), r);
    excess.fma(scale, scale).unless(rare, |x, y| Function::Pow.eval(x, y))
}

#[inline(always)]
pub(crate) fn sinh<L: Lane>(x: Real<L>) -> Inlined<L> {
    let value = half_sum_of_exponentials(x.abs(), -0.25).or(x.sign());
    value.unless(x.abs().above(MODERATE), |x, _| Function::Sinh.eval(x, x))
}

#[inline(always)]
pub(crate) fn cosh<L: Lane>(x: Real<L>) -> Inlined<L> {
    let value = half_sum_of_exponentials(x.abs(), 0.25);
    value.unless(x.abs().above(MODERATE), |x, _| Function::Cosh.eval(x, x))
}

/// `exp(x)/2 + 2 quarter exp(-x)`, by the addition formula about a multiple of `log(2)`.
#[inline(always)]
fn half_sum_of_exponentials<L: Lane>(x: Real<L>, quarter: f64) -> Real<L> {
    let Reduced { exponent, rest } = Reduced::new(x, EXPONENT_BIAS.double - 1.0);
    let rising = exponent.low_bits_as_exponent();
    let falling = x.constant(quarter).add_bits(1.0).sub_bits(rising);
    let (value, r) = (rising + falling, rest.round());
    let z = r * r;
    let odd = (r * z).fma(z.polynomial(SINH.double), r);
    value + (rising - falling).fma(odd, value * z * z.polynomial(COSH.double))
}

/// As the exact function: with `x = k log(2)/2 + r`, by the addition formula.
#[inline(always)]
pub(crate) fn tanh<L: Lane>(x: Real<L>) -> Inlined<L> {
    let size = x.abs().at_most(20.0);
    let exponent = size.fma(2.0 * LOG2_E, SHIFT);
    let r = (exponent - SHIFT).fma(-0.5 * LN_2, size);
    let power = exponent.low_bits_as_exponent();
    let (less, more, z) = (power - 1.0, power + 1.0, r * r);
    let excess = z * z.polynomial(COTH.double);
    let numerator = less + more.fma(r, less * excess);
    (numerator / (more + less.fma(r, more * excess))).or(x.sign()).everywhere()
}
