//! Mean and variance, from deviations and never from raw squares.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};
use serde::{Deserialize, Serialize};

use super::{LANES, Leaf, load, total, unit_near};

/// The count, mean and spread of the values that are not NaN.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Moments {
    /// How many there are.
    pub count: u64,
    /// Their mean, or NaN if there is none.
    pub mean: f64,
    /// The sum of the squared deviations, each first divided by `unit`.
    squares: f64,
    /// 1, unless the squares would overflow or vanish.
    unit: f64,
}

const SAFE_SQUARES: std::ops::Range<f64> = 1e-270..1e270;

impl Moments {
    /// The standard deviation, dividing by `count - 1`. It is exactly 0 for a constant.
    pub fn deviation(&self) -> f64 {
        if self.count < 2 {
            return f64::NAN;
        }
        (self.squares / (self.count - 1) as f64).sqrt() * self.unit
    }

    /// The moments of `count` values of ordinary size, or of one value of any size, given the sums of
    /// their deviations from `centre` and of the squares of those.
    pub(super) fn from_sums(count: f64, centre: f64, sum: f64, squares: f64) -> Moments {
        // This form rounds only once for whole numbers, and not at all for a constant.
        let mean = if sum == 0.0 { centre } else { (centre * count + sum) / count };
        let squares = (squares - sum * sum / count).max(0.0);
        Moments { count: count as u64, mean, squares, unit: 1.0 }
    }

    /// The moments of a block, and its least and greatest value, usually in one pass over the data.
    /// A block without values has the bounds +inf and -inf.
    pub(super) fn with_bounds(values: &[f64]) -> (Moments, [f64; 2]) {
        let (mut moments, mut bounds) = Moments::unscaled::<false>(values);
        if moments.mean.is_nan() {
            (moments, bounds) = Moments::unscaled::<true>(values);
        }
        if !moments.is_safe() && moments.count > 0 {
            moments = moments.rescaled(values);
        }
        (moments, bounds)
    }

    /// The same moments, in a unit in which the squares neither overflow nor vanish.
    fn rescaled(self, values: &[f64]) -> Moments {
        let mut values: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
        let largest = values.iter().fold(0.0, |largest, value| value.abs().max(largest));
        if largest == 0.0 {
            return self;
        }
        if largest.is_infinite() {
            let mean = values.iter().filter(|value| value.is_infinite()).sum();
            return Moments { mean, squares: f64::NAN, ..self };
        }
        let unit = unit_near(largest);
        values.iter_mut().for_each(|value| *value /= unit);
        let scaled = Moments::unscaled::<false>(&values).0;
        Moments { mean: scaled.mean * unit, unit, ..scaled }
    }

    /// For values of ordinary size, among which there is no NaN unless `SKIP_NAN`.
    fn unscaled<const SKIP_NAN: bool>(values: &[f64]) -> (Moments, [f64; 2]) {
        let (before, after) = values.split_at(values.len() / 2);
        let mut centre =
            after.iter().chain(before).copied().find(|value| !value.is_nan()).unwrap_or(f64::NAN);
        let about = |centre| dispatch!(Level::new(), simd => deviations::<_, SKIP_NAN>(simd, values, centre));
        let ([count, mut sum, mut squares], bounds) = about(centre);
        let mean = centre + sum / count;
        // If the centre is far from the mean, too many digits cancel, so sum again about the mean.
        if sum * sum > 0.875 * count * squares || values.len() < LANES * LANES {
            centre = mean;
            [_, sum, squares] = about(centre).0;
        }
        let squares = squares - sum * sum / count;
        (Moments { count: count as u64, mean, squares, unit: 1.0 }, bounds)
    }

    fn is_safe(&self) -> bool {
        // Deviations from a mean of ordinary size cannot be small enough to vanish when squared.
        SAFE_SQUARES.contains(&self.squares) || self.squares == 0.0 && self.mean.abs() > 1e-100
    }
}

impl Leaf for Moments {
    fn of(columns: &[&[f64]]) -> Moments {
        Moments::with_bounds(columns[0]).0
    }

    fn merge(&mut self, next: &Moments) {
        if self.count == 0 || next.count == 0 {
            *self = if next.count == 0 { *self } else { *next };
            return;
        }
        let count = self.count + next.count;
        let share = next.count as f64 / count as f64;
        let in_units_of = |unit: f64| {
            let gap = next.mean / unit - self.mean / unit;
            let [own, other] = [&*self, next].map(|part| match part.squares {
                0.0 => 0.0,
                squares => squares * (part.unit / unit) * (part.unit / unit),
            });
            let squares = own + other + gap * gap * share * self.count as f64;
            Moments { count, mean: (self.mean / unit + gap * share) * unit, squares, unit }
        };
        let mut both = in_units_of(1.0);
        if !(self.mean.is_finite() && next.mean.is_finite()) {
            both = Moments { mean: self.mean + next.mean, squares: f64::NAN, ..both };
        } else if !both.is_safe() {
            let size = |part: &Moments| part.mean.abs().max(part.squares.sqrt() * part.unit);
            both = in_units_of(unit_near(size(self).max(size(next))));
        }
        *self = both;
    }
}

/// The count of the values with the sums of their deviations from `centre` and of the squares of
/// those, and the least and greatest value.
#[inline(always)]
fn deviations<S: Simd, const SKIP_NAN: bool>(
    simd: S,
    values: &[f64],
    centre: f64,
) -> ([f64; 3], [f64; 2]) {
    let (zero, one) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, 1.0));
    let (mut counts, mut sums, mut squares) = (zero, zero, zero);
    let mut low = f64x8::splat(simd, f64::INFINITY);
    let mut high = -low;
    let mut groups = values.chunks_exact(LANES);
    for group in &mut groups {
        let group = load(simd, group);
        let mut gap = group - centre;
        if SKIP_NAN {
            gap = group.is_nan().select(zero, gap);
            counts += group.is_nan().select(zero, one);
            low = group.simd_lt(low).select(group, low);
            high = group.simd_gt(high).select(group, high);
        } else {
            (low, high) = (low.min(group), high.max(group));
        }
        sums += gap;
        squares += gap * gap;
    }
    let count =
        if SKIP_NAN { total(counts) } else { (values.len() - groups.remainder().len()) as f64 };
    let ([mut count, mut sum, mut squares], [mut low, mut high]) =
        ([count, total(sums), total(squares)], [low.reduce_min(), high.reduce_max()]);
    for &value in groups.remainder().iter().filter(|value| !(SKIP_NAN && value.is_nan())) {
        let gap = value - centre;
        (count, sum, squares) = (count + 1.0, sum + gap, squares + gap * gap);
        (low, high) = (low.min(value), high.max(value));
    }
    ([count, sum, squares], [low, high])
}
