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

    /// The moments of values that need no care.
    fn plain(values: &[f64]) -> Moments {
        let (count, first) = (values.len() as u64, values.first().map_or(f64::NAN, |&x| x));
        let (mean, squares) = dispatch!(Level::new(), simd => {
            let mean = first + sum::<_, false>(simd, values, first) / count as f64;
            (mean, sum::<_, true>(simd, values, mean))
        });
        Moments { count, mean, squares, unit: 1.0 }
    }

    fn is_safe(&self) -> bool {
        // Deviations from a mean of ordinary size cannot be small enough to vanish when squared.
        SAFE_SQUARES.contains(&self.squares) || self.squares == 0.0 && self.mean.abs() > 1e-100
    }
}

impl Leaf for Moments {
    fn of(columns: &[&[f64]]) -> Moments {
        let moments = Moments::plain(columns[0]);
        if moments.is_safe() {
            return moments;
        }
        let (mut values, mut count) = (columns[0].to_vec(), 0);
        for &value in columns[0] {
            values[count] = value;
            count += usize::from(!value.is_nan());
        }
        values.truncate(count);
        let moments = Moments::plain(&values);
        if moments.is_safe() || values.iter().all(|&value| value == 0.0) {
            return moments;
        }
        let largest = values.iter().fold(0.0, |largest, value| value.abs().max(largest));
        if largest.is_infinite() {
            let mean = values.iter().filter(|value| value.is_infinite()).sum();
            return Moments { mean, squares: f64::NAN, ..moments };
        }
        let unit = unit_near(largest);
        values.iter_mut().for_each(|value| *value /= unit);
        let scaled = Moments::plain(&values);
        Moments { mean: scaled.mean * unit, unit, ..scaled }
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

/// The sum of the deviations from `centre`, or of their squares.
#[inline(always)]
fn sum<S: Simd, const SQUARED: bool>(simd: S, values: &[f64], centre: f64) -> f64 {
    let mut sums = [f64x8::splat(simd, 0.0); 2];
    let mut groups = values.chunks_exact(2 * LANES);
    for group in &mut groups {
        for (half, sum) in sums.iter_mut().enumerate() {
            let gap = load(simd, &group[half * LANES..]) - centre;
            *sum += if SQUARED { gap * gap } else { gap };
        }
    }
    let gaps = groups.remainder().iter().map(|value| value - centre);
    gaps.fold(total(sums[0] + sums[1]), |sum, gap| sum + if SQUARED { gap * gap } else { gap })
}
