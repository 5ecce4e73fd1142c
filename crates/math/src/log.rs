//! Logarithms, as `k log(2) + 2 atanh(s)` with `x = 2^k m` and `s = (m - 1) / (m + 1)`.

use std::f64::consts::FRAC_1_SQRT_2;

use crate::coefficients::{LN_2, LOG, LOG2_E, LOG10_2, LOG10_E};
use crate::precision::{Both, EXPONENT_BIAS, FRACTION_BITS, ROUNDER, with_bits};
use crate::real::Real;
use crate::sum::Sum;
use crate::{Inlined, Lane};

/// The bits of 1 less those of `sqrt(1/2)`.
const CARRY: Both<f64> = with_bits(
    1f64.to_bits() - FRAC_1_SQRT_2.to_bits(),
    1f32.to_bits() - (FRAC_1_SQRT_2 as f32).to_bits(),
);
/// The bits below the exponent field.
const FRACTION: Both<f64> =
    with_bits((1 << FRACTION_BITS.double) - 1, (1 << FRACTION_BITS.single) - 1);

/// `x = 2^k m`, with `m` within a factor of `sqrt(2)` of 1.
pub(crate) struct Scaled<L: Lane> {
    pub k: Real<L>,
    pub m: Real<L>,
    /// Holds unless `x` is positive, finite and normal, with a little room at each end.
    pub rare: L::Mask,
}

impl<L: Lane> Scaled<L> {
    #[inline(always)]
    pub(crate) fn new(x: Real<L>) -> Self {
        // This addition carries into the exponent field just when the fraction reaches sqrt(2).
        let (carried, bias) = (x.add_bits(CARRY), x.own(EXPONENT_BIAS));
        let k = carried.shift_right(x.own(FRACTION_BITS)).or(ROUNDER) - (x.own(ROUNDER) + bias);
        let m = carried.and(FRACTION).add_bits(FRAC_1_SQRT_2);
        Scaled { k, m, rare: k.abs().above(bias - 2.0) }
    }

    /// The logarithm, before its last rounding.
    #[inline(always)]
    pub(crate) fn log(&self) -> Sum<L> {
        Series::of(self.m).plus_powers_of_two(self.k, LOG)
    }
}

/// `log(1 + f) = 2 atanh(s)`, for `f = m - 1`.
#[derive(Clone, Copy)]
pub(crate) struct Series<L> {
    f: Real<L>,
    s: Real<L>,
}

impl<L: Lane> Series<L> {
    #[inline(always)]
    pub(crate) fn of(m: Real<L>) -> Self {
        let f = m - 1.0;
        Series { f, s: f / (m + 1.0) }
    }

    /// `k log(2)` plus the series.
    #[inline(always)]
    pub(crate) fn plus_powers_of_two(self, k: Real<L>, coefficients: Both<&[f64]>) -> Sum<L> {
        let leading = Sum::multiple_plus(k, k.own(LN_2), self.s + self.s);
        Sum { low: self.add_rest(leading.low, coefficients), ..leading }
    }

    /// `base` plus `factor` times the series.
    #[inline(always)]
    fn scaled_onto(self, base: Real<L>, factor: [f64; 2]) -> Sum<L> {
        let leading = self.s + self.s;
        let rest = self.add_rest(leading * (factor[1] / factor[0]), LOG);
        Sum::plus_product(base, leading, factor[0]).with_small(rest, factor[0])
    }

    /// Adds all but the term `2s`, and what was lost in rounding `s`.
    #[inline(always)]
    fn add_rest(self, sum: Real<L>, coefficients: Both<&[f64]>) -> Real<L> {
        let Series { f, s } = self;
        let z = s * s;
        let remainder = (-s).fma(f, f - (s + s));
        (s * z).fma(z.careful_polynomial(z.own(coefficients)), remainder.fma(1.0 - s, sum))
    }
}

#[inline(always)]
pub(crate) fn log<L: Lane>(x: Real<L>) -> Inlined<L> {
    let scaled = Scaled::new(x);
    scaled.log().round().unless(scaled.rare, |x, _| libm::log(x))
}

#[inline(always)]
pub(crate) fn log1p<L: Lane>(x: Real<L>) -> Inlined<L> {
    let (value, rare) = log_of_one_plus(x, None);
    value.or(x.sign()).unless(rare, |x, _| libm::log1p(x))
}

/// `log(1 + x + error)`, where `error` is a mere rounding error of `x`, and where that is rare.
#[inline(always)]
pub(crate) fn log_of_one_plus<L: Lane>(x: Real<L>, error: Option<Real<L>>) -> (Real<L>, L::Mask) {
    let sum = x + 1.0;
    let Scaled { k, m, rare } = Scaled::new(sum);
    // `m` has lost low bits of `x`, so take `f` from `x` itself.
    let shrink = m.sub_bits(sum).add_bits(1.0);
    let mut exact = Sum::plus_product(shrink - 1.0, x, shrink);
    if let Some(error) = error {
        exact = exact.with_small(error, shrink);
    }
    let Sum { high: f, low: lost } = exact;
    let log = Series { f, s: f / (f + 2.0) }.plus_powers_of_two(k, LOG);
    (log.with_small(lost, 1.0 - f).round(), rare)
}

#[inline(always)]
pub(crate) fn log2<L: Lane>(x: Real<L>) -> Inlined<L> {
    let Scaled { k, m, rare } = Scaled::new(x);
    Series::of(m).scaled_onto(k, x.own(LOG2_E)).round().unless(rare, |x, _| libm::log2(x))
}

#[inline(always)]
pub(crate) fn log10<L: Lane>(x: Real<L>) -> Inlined<L> {
    let Scaled { k, m, rare } = Scaled::new(x);
    let [high, low] = x.own(LOG10_2);
    let whole = Sum::product(k, high).with_small(k, low);
    let total = Series::of(m).scaled_onto(whole.high, x.own(LOG10_E));
    (total.high + (total.low + whole.low)).unless(rare, |x, _| libm::log10(x))
}

/// The logarithm of a positive finite number to about 68 bits, by Taylor's series of `atanh`.
#[inline(always)]
pub(crate) fn long_log(x: f64) -> Sum<f64> {
    let (x, shift) = match x {
        ..1e-300 => (x * f64::from(1 << 30) * f64::from(1 << 30), -60.0),
        _ => (x, 0.0),
    };
    let Scaled { k, m, .. } = Scaled::new(Real(x));
    let Series { f, s } = Series::of(m);
    let s = Sum { high: s, low: (-s).fma(f, f - (s + s)) * (1.0 - s) * 0.5 };
    let z = s.times(s);
    let coefficient = |n: u8| {
        let odd = f64::from(2 * n + 1);
        Sum { high: Real(2.0 / odd), low: Real((2.0 / odd).mul_add(-odd, 2.0) / odd) }
    };
    let mut series = Sum::exact(Real(0.0));
    for n in (3..14).rev() {
        series.high = series.high.fma(z.high, coefficient(n).high);
    }
    for n in (0..3).rev() {
        series = coefficient(n).plus(series.times(z));
    }
    let k = k + shift;
    Sum::product(k, LN_2.double[0]).with_small(k, LN_2.double[1]).plus(series.times(s))
}
