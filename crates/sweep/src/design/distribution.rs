//! Distributions, as maps from the open unit interval.

use std::sync::Arc;

use super::inversion::{QuantileTable, REACH};
use super::normal::{normal_probability, normal_quantiles};
use super::{Axis, Elementary};
use crate::vector::vectorised;

/// A distribution. It is evaluated through its quantiles, so a sample costs one coordinate.
#[derive(Clone, Debug, PartialEq)]
pub enum Distribution {
    /// Even between a low and a high bound.
    Uniform(f64, f64),
    /// Even in the logarithm, between a positive low and a high bound.
    LogUniform(f64, f64),
    /// Normal, by mean and standard deviation.
    Normal(f64, f64),
    /// The exponential of a normal, by that normal's mean and standard deviation.
    LogNormal(f64, f64),
    /// Triangular, by low bound, mode and high bound.
    Triangular(f64, f64, f64),
    /// Exponential, by its mean.
    Exponential(f64),
    /// Weibull's, by shape and scale.
    Weibull(f64, f64),
    /// Gumbel's for maxima, by location and scale.
    Gumbel(f64, f64),
    /// Gamma, by shape and scale. See [`Distribution::gamma`].
    Gamma(f64, f64, Arc<QuantileTable>),
    /// Beta, by its two shapes. See [`Distribution::beta`].
    Beta(f64, f64, Arc<QuantileTable>),
    /// A normal between two bounds. See [`Distribution::truncated_normal`].
    TruncatedNormal(Truncation, Arc<QuantileTable>),
    /// Each value of an axis with the same probability. A quantile is a position on that axis.
    Choice(Axis),
}

impl Distribution {
    /// The gamma distribution, for a positive shape and scale.
    pub fn gamma(shape: f64, scale: f64) -> Distribution {
        // The table holds the logarithm of a value over the mean.
        let table = QuantileTable::new(|t| shape * (t - libm::expm1(t)), REACH);
        Distribution::Gamma(shape, scale, table.into())
    }

    /// The beta distribution, for positive shapes.
    pub fn beta(a: f64, b: f64) -> Distribution {
        Distribution::Beta(a, b, QuantileTable::of_beta(a, b, REACH).into())
    }

    /// A normal with a positive deviation, on an interval that has a length and may have no end.
    pub fn truncated_normal(mean: f64, deviation: f64, low: f64, high: f64) -> Distribution {
        let truncation = Truncation { mean, deviation, low, high };
        let (offset, [below, above]) = truncation.extent();
        // The table holds the logit of a value's place between the ends.
        let log_density = |t: f64| {
            let odds = libm::exp(-t.abs());
            let from_end = (below + above) * odds / (1.0 + odds);
            let from_mode = if t < 0.0 { from_end - below } else { above - from_end };
            -from_mode * (0.5 * from_mode + offset) - t.abs() - 2.0 * libm::log1p(odds)
        };
        Distribution::TruncatedNormal(truncation, QuantileTable::new(log_density, REACH).into())
    }

    /// Replaces each probability, strictly between 0 and 1, by its quantile.
    pub fn transform(&self, values: &mut [f64], elementary: &Elementary) {
        match *self {
            Distribution::Uniform(low, high) => {
                apply(values, |p| at_most(low + (high - low) * p, high));
            }
            Distribution::LogUniform(low, high) => {
                let (from, to) = (libm::log(low), libm::log(high));
                apply(values, |p| from + (to - from) * p);
                elementary.exp(values);
                apply(values, |value| value.clamp(low, high));
            }
            Distribution::Triangular(low, mode, high) => {
                let width = high - low;
                let (rise, fall) = ((mode - low) / width, (high - mode) / width);
                apply(values, |p| {
                    let root = if p < rise { p * rise } else { (1.0 - p) * fall }.sqrt();
                    if p < rise { low + width * root } else { high - width * root }
                });
            }
            Distribution::Exponential(mean) => {
                apply(values, |p| -p);
                elementary.log1p(values);
                apply(values, |log| -mean * log);
            }
            Distribution::Weibull(shape, scale) => {
                Distribution::Exponential(1.0).transform(values, elementary);
                elementary.log(values);
                apply(values, |log| log / shape);
                elementary.exp(values);
                apply(values, |value| scale * value);
            }
            Distribution::Gumbel(location, scale) => {
                elementary.log(values);
                apply(values, |log| -log);
                elementary.log(values);
                apply(values, |log| location - scale * log);
            }
            Distribution::Choice(ref axis) => {
                let count = axis.count() as f64;
                apply(values, |p| at_most((p * count).floor(), count - 1.0));
            }
            Distribution::Normal(..)
            | Distribution::LogNormal(..)
            | Distribution::Gamma(..)
            | Distribution::Beta(..)
            | Distribution::TruncatedNormal(..) => {
                normal_quantiles(values, elementary);
                self.transform_scores(values, elementary);
            }
        }
    }

    /// Replaces each normal score by the quantile at its probability.
    pub(super) fn transform_scores(&self, values: &mut [f64], elementary: &Elementary) {
        match *self {
            Distribution::Normal(mean, deviation) => apply(values, |z| mean + deviation * z),
            Distribution::LogNormal(mean, deviation) => {
                apply(values, |z| mean + deviation * z);
                elementary.exp(values);
            }
            Distribution::Gamma(shape, scale, ref table) => {
                values.iter_mut().for_each(|value| *value = table.at(*value));
                elementary.exp(values);
                apply(values, |ratio| shape * ratio * scale);
            }
            Distribution::Beta(a, b, ref table) => {
                values.iter_mut().for_each(|value| *value = -table.at(*value));
                elementary.exp(values);
                apply(values, |ratio| a / (a + b * ratio));
            }
            Distribution::TruncatedNormal(truncation, ref table) => {
                let [low, high] = truncation.ends();
                let logits: Vec<f64> = values.iter().map(|&score| table.at(score)).collect();
                values.iter_mut().zip(&logits).for_each(|(value, t)| *value = -t.abs());
                elementary.exp(values);
                // A value is measured from the nearer end, which keeps its digits there.
                for (value, t) in values.iter_mut().zip(logits) {
                    let from_end = (high - low) * (*value / (1.0 + *value));
                    *value = if t < 0.0 { low + from_end } else { high - from_end };
                }
            }
            _ => {
                values.iter_mut().for_each(|value| *value = normal_probability(*value));
                self.transform(values, elementary);
            }
        }
    }
}

/// A normal distribution and the bounds that it is cut off at.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Truncation {
    pub(crate) mean: f64,
    pub(crate) deviation: f64,
    pub(crate) low: f64,
    pub(crate) high: f64,
}

impl Truncation {
    /// No sample lies where the logarithm of the density is this far below its peak.
    const DEPTH: f64 = 160.0;

    /// How far the mode lies above the mean, and how far samples reach below and above the mode,
    /// all in standard deviations.
    fn extent(self) -> (f64, [f64; 2]) {
        let mode = self.mean.clamp(self.low, self.high);
        let offset = (mode - self.mean) / self.deviation;
        let square = 2.0 * Self::DEPTH;
        let reach = square / (libm::hypot(offset, square.sqrt()) + offset.abs());
        (offset, [mode - self.low, self.high - mode].map(|room| (room / self.deviation).min(reach)))
    }

    /// The bounds, each moved inwards to where samples reach.
    pub(super) fn ends(self) -> [f64; 2] {
        let (mode, (_, [below, above])) = (self.mean.clamp(self.low, self.high), self.extent());
        let end = |bound: f64, reach: f64| {
            let is_reached = (bound - mode) / self.deviation == reach;
            if is_reached { bound } else { mode + reach * self.deviation }
        };
        [end(self.low, -below), end(self.high, above)]
    }
}

#[inline(always)]
pub(super) fn apply(values: &mut [f64], map: impl Fn(f64) -> f64) {
    vectorised!(for value in values {
        *value = map(*value);
    });
}

#[inline(always)]
pub(super) fn at_most(value: f64, bound: f64) -> f64 {
    if value < bound { value } else { bound }
}
