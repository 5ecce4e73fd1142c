//! Quantiles and histograms in bounded memory.
//!
//! Values are counted by the leading bits of their floats: as many bits as leave at most
//! [`MAX_BUCKETS`] buckets. That number of bits depends on the set of values and not on their order,
//! and up to that many distinct values nothing is lost.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

pub(super) const MAX_BUCKETS: usize = 1 << 15;

/// An estimate of a quantile.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quantile {
    /// The share of the values that lie below it.
    pub probability: f64,
    /// The estimate.
    pub value: f64,
    /// The quantile of the points, interpolated linearly between ranks, is at most this far away.
    pub error: f64,
}

/// Counts of values, by bucket.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sketch {
    dropped_bits: u32,
    counts: FxHashMap<u64, u64>,
}

/// The values from `low` to `high`, of which there are `count`.
struct Bucket {
    low: f64,
    high: f64,
    count: u64,
}

impl Sketch {
    /// An empty sketch for further values of the same set, which need no finer buckets than these.
    pub fn successor(&self) -> Sketch {
        Sketch { dropped_bits: self.dropped_bits, counts: FxHashMap::default() }
    }

    /// Counts the values that are not NaN.
    pub fn push(&mut self, values: &[f64]) {
        for &value in values.iter().filter(|value| !value.is_nan()) {
            *self.counts.entry(key(value) >> self.dropped_bits).or_default() += 1;
        }
        self.fit(MAX_BUCKETS);
    }

    /// Counts one number, for a sketch that is to have at most this many buckets in the end.
    pub(super) fn add(&mut self, value: f64, buckets: usize) {
        *self.counts.entry(key(value) >> self.dropped_bits).or_default() += 1;
        self.fit_roughly(buckets);
    }

    /// The same with at most this many buckets.
    pub(super) fn fitted(mut self, buckets: usize) -> Sketch {
        self.fit(buckets);
        self
    }

    /// Adds another sketch's counts, and keeps at most this many buckets.
    pub(super) fn merge(&mut self, other: &Sketch, buckets: usize) {
        self.coarsen(other.dropped_bits.saturating_sub(self.dropped_bits));
        let bits = self.dropped_bits - other.dropped_bits;
        for (key, count) in &other.counts {
            *self.counts.entry(key >> bits).or_default() += count;
        }
        self.fit(buckets);
    }

    /// Estimates quantiles of values that run from `least` to `greatest`.
    pub fn quantiles(&self, probabilities: &[f64], least: f64, greatest: f64) -> Vec<Quantile> {
        let buckets = self.buckets(least, greatest);
        let last = buckets.iter().map(|bucket| bucket.count).sum::<u64>().saturating_sub(1);
        // The lowest, likely and highest value of a rank.
        let ranked = |mut rank: u64| {
            if rank == 0 || rank >= last {
                return [if rank == 0 { least } else { greatest }; 3];
            }
            for &Bucket { low, high, count } in &buckets {
                if rank < count {
                    return [low, between(low, high, (rank as f64 + 0.5) / count as f64), high];
                }
                rank -= count;
            }
            [greatest; 3]
        };
        let estimate = |&probability: &f64| {
            let rank = probability * last as f64;
            let (below, above) = (ranked(rank as u64), ranked(rank as u64 + 1));
            let [low, value, high] = [0, 1, 2].map(|i| between(below[i], above[i], rank.fract()));
            let error = if low == high { 0.0 } else { (value - low).max(high - value) };
            Quantile { probability, value, error }
        };
        probabilities.iter().map(estimate).collect()
    }

    /// The counts in `bins` bins of one `width` from `start` on, taking a bucket's values to be even
    /// across it.
    pub(crate) fn histogram(
        &self,
        start: f64,
        width: f64,
        bins: usize,
        range: (f64, f64),
    ) -> Vec<f64> {
        let mut counts = vec![0.0; bins];
        for Bucket { low, high, count } in self.buckets(range.0, range.1) {
            let [from, to] = [low, high].map(|value| (value - start) / width);
            // The last bin holds its upper edge too, give or take rounding.
            if !(to > -1e-9 && from < bins as f64 + 1e-9 && to.is_finite() && from.is_finite()) {
                continue;
            }
            if to - from < 1e-9 {
                counts[((from + 1e-9) as usize).min(bins - 1)] += count as f64;
                continue;
            }
            for (bin, sum) in
                counts.iter_mut().enumerate().take(to as usize + 1).skip(from as usize)
            {
                let overlap = to.min(bin as f64 + 1.0) - from.max(bin as f64);
                *sum += count as f64 * overlap / (to - from);
            }
        }
        counts
    }

    /// The least and greatest finite value, to within a bucket.
    pub(crate) fn finite_range(&self, least: f64, greatest: f64) -> Option<(f64, f64)> {
        let mut buckets = self.buckets(least, greatest);
        buckets.retain(|bucket| bucket.low.is_finite() && bucket.high.is_finite());
        Some((buckets.first()?.low, buckets.last()?.high))
    }

    fn buckets(&self, least: f64, greatest: f64) -> Vec<Bucket> {
        let mut counts: Vec<_> = self.counts.iter().collect();
        counts.sort_unstable();
        let bucket = |(&leading, &count): (&u64, &u64)| {
            let first = leading << self.dropped_bits;
            let last = first | ((1 << self.dropped_bits) - 1);
            let [low, high] = [first, last].map(|end| value(end.clamp(key(least), key(greatest))));
            Bucket { low, high, count }
        };
        counts.into_iter().map(bucket).collect()
    }

    /// Fitting sorts the buckets, so it waits until there are clearly too many.
    fn fit_roughly(&mut self, most: usize) {
        if self.counts.len() > most + most / 8 {
            self.fit(most);
        }
    }

    fn fit(&mut self, most: usize) {
        if self.counts.len() <= most {
            return;
        }
        let mut keys: Vec<u64> = self.counts.keys().copied().collect();
        keys.sort_unstable();
        // Two neighbouring buckets merge once their highest differing bit is dropped.
        let mut joined_at = [0; 64];
        keys.windows(2).for_each(|pair| joined_at[(pair[0] ^ pair[1]).ilog2() as usize] += 1);
        let (mut buckets, mut bits) = (keys.len(), 0);
        while buckets > most {
            buckets -= joined_at[bits];
            bits += 1;
        }
        self.coarsen(bits as u32);
        self.counts.shrink_to(most);
    }

    fn coarsen(&mut self, bits: u32) {
        if bits > 0 {
            self.dropped_bits += bits;
            for (key, count) in self.counts.drain().collect::<Vec<_>>() {
                *self.counts.entry(key >> bits).or_default() += count;
            }
        }
    }
}

fn between(low: f64, high: f64, share: f64) -> f64 {
    match high - low {
        _ if share == 0.0 || low == high => low,
        width if width.is_finite() => low + width * share,
        _ => low * (1.0 - share) + high * share,
    }
}

/// An integer that sorts as the float does, with one key for both zeros.
fn key(value: f64) -> u64 {
    let bits = (value + 0.0).to_bits();
    bits ^ ((bits as i64 >> 63) as u64 | 1 << 63)
}

fn value(key: u64) -> f64 {
    f64::from_bits(if key >> 63 == 1 { key ^ 1 << 63 } else { !key })
}
