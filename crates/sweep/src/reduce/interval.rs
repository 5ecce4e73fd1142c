//! How far the mean of a sample may lie from the mean of its distribution.

use rustc_hash::FxHashMap;

use super::Moments;
use super::indices::Z_95;
use crate::design::QuantileTable;

/// The even runs that samples are cut into where they are not independent.
///
/// Each run of Sobol points covers the space evenly by itself, and all of them together do so more
/// evenly still, so the scatter of the runs' means errs on the safe side.
pub const BATCHES: usize = 32;

/// An event that a sample missed is expected at most this often in it, with 97.5% confidence.
const UNSEEN: f64 = 3.6888794541139363;

/// Makes 95% intervals for means, and remembers the quantiles that those need.
#[derive(Default)]
pub struct Intervals {
    /// The number of samples, if several rows may share one.
    shared: Option<u64>,
    /// By degrees of freedom.
    students: FxHashMap<u64, f64>,
    /// By the bits of the events and of the other trials.
    odds: FxHashMap<[u64; 2], f64>,
}

impl Intervals {
    /// For rows that are each a sample of their own, or that share this many samples.
    pub fn new(shared: Option<u64>) -> Intervals {
        Intervals { shared, ..Intervals::default() }
    }

    /// The interval for values with these moments and bounds, if they are enough for one. Without
    /// `batches` the values count as independent.
    pub fn of(
        &mut self,
        all: Moments,
        [low, high]: [f64; 2],
        batches: &[Moments],
    ) -> Option<[f64; 2]> {
        let (mean, count) = (all.mean, all.count as f64);
        let trials = all.count.min(self.shared.unwrap_or(u64::MAX)) as f64;
        let margin = self.margin(all, batches);
        // Only values that are all 0 or 1 vary as much as these bounds allow.
        let most_variance = mean * (1.0 - mean) * count / (count - 1.0);
        let is_event = [low, high].iter().all(|&bound| bound == 0.0 || bound == 1.0)
            && (low == high || all.deviation() * all.deviation() >= most_variance * (1.0 - 1e-9));
        if is_event {
            let events = (mean * count).round() * (trials / count);
            let least = self.least_share(events, trials - events);
            let greatest = 1.0 / (1.0 + 1.0 / self.greatest_odds(events, trials - events));
            let margin = margin.filter(|_| self.shared.is_some()).unwrap_or(0.0);
            return Some([least.min(mean - margin).max(0.0), greatest.max(mean + margin).min(1.0)]);
        }
        // A rare value as far out as the extremes may have been drawn too seldom, or not at all.
        let margin = margin.filter(|margin| margin.is_finite())?;
        let [below, above] =
            [mean - low, high - mean].map(|reach| libm::hypot(margin, reach * (UNSEEN / trials)));
        Some(match trials >= BATCHES as f64 {
            true => [(mean - below).max(low), (mean + above).min(high)],
            false => [mean - below, mean + above],
        })
    }

    /// The half-width of Student's interval.
    fn margin(&mut self, all: Moments, batches: &[Moments]) -> Option<f64> {
        let filled = || batches.iter().filter(|batch| batch.count > 0);
        let (count, error) = match filled().count() as u64 {
            count @ 2.. => {
                let pull = |batch: &Moments| {
                    (batch.mean - all.mean) * (batch.count as f64 / all.count as f64)
                };
                let scatter = filled().map(pull).fold(0.0, libm::hypot);
                (count, scatter * (count as f64 / (count - 1) as f64).sqrt())
            }
            // The rows of one batch may all be of one sample.
            _ if self.shared.is_some() => return None,
            _ => (all.count, all.deviation() / (all.count as f64).sqrt()),
        };
        let freedom = count.checked_sub(1).filter(|&freedom| freedom > 0)?;
        // The square of Student's variable over the degrees of freedom is the odds of a beta variable.
        let quantile = || {
            libm::exp(
                0.5 * log_odds_ratio(
                    0.5,
                    0.5 * freedom as f64,
                    exlift_math::Function::Ndtri.eval(0.95, 0.0),
                ),
            )
        };
        Some(error * *self.students.entry(freedom).or_insert_with(quantile))
    }

    /// The lower end of Clopper and Pearson's exact interval for a probability.
    fn least_share(&mut self, events: f64, others: f64) -> f64 {
        1.0 / (1.0 + self.greatest_odds(others, events))
    }

    /// The upper end of that interval, as odds.
    fn greatest_odds(&mut self, events: f64, others: f64) -> f64 {
        // Rows that share samples can give a sliver of a trial.
        if others < 1e-3 {
            return f64::INFINITY;
        }
        let odds =
            || (events + 1.0) / others * libm::exp(log_odds_ratio(events + 1.0, others, Z_95));
        *self.odds.entry([events, others].map(f64::to_bits)).or_insert_with(odds)
    }
}

/// See [`QuantileTable::of_beta`].
fn log_odds_ratio(a: f64, b: f64, score: f64) -> f64 {
    QuantileTable::of_beta(a, b, score.abs()).at(score)
}
