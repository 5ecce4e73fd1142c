//! Random choices, which are the same on every machine.

use std::sync::LazyLock;

/// Evenly spaced quantiles of the exponential distribution.
static EXPONENTIALS: LazyLock<[f64; 4096]> =
    LazyLock::new(|| std::array::from_fn(|rank| -libm::log((rank as f64 + 0.5) / 4096.0)));

/// A seeded source of random numbers.
#[derive(Clone)]
pub(super) struct Random(fastrand::Rng);

impl Random {
    pub(super) fn new(seed: u64) -> Random {
        Random(fastrand::Rng::with_seed(seed))
    }

    pub(super) fn fork(&mut self) -> Random {
        Random(self.0.fork())
    }

    /// A number below `end`, or 0 if there is none.
    #[inline]
    pub(super) fn below(&mut self, end: usize) -> usize {
        ((u128::from(self.0.u64(..)) * end as u128) >> 64) as usize
    }

    /// A number from `low` to `high`, both included.
    #[inline]
    pub(super) fn between(&mut self, low: usize, high: usize) -> usize {
        low + self.below(high - low + 1)
    }

    #[inline]
    pub(super) fn int(&mut self, low: i64, high: i64) -> i64 {
        self.0.i64(low..=high)
    }

    /// A number from 0 up to but without 1.
    #[inline]
    pub(super) fn fraction(&mut self) -> f64 {
        (self.0.u64(..) >> 11) as i64 as f64 / (1u64 << 53) as f64
    }

    #[inline]
    pub(super) fn chance(&mut self, probability: f64) -> bool {
        self.fraction() < probability
    }

    #[inline]
    pub(super) fn coin(&mut self) -> bool {
        self.below(2) == 0
    }

    #[inline]
    pub(super) fn pick<T: Copy>(&mut self, options: &[T]) -> Option<T> {
        options.get(self.below(options.len())).copied()
    }

    /// A position below `end`, more often an early one.
    #[inline]
    pub(super) fn early(&mut self, end: usize) -> usize {
        self.below(end).min(self.below(end))
    }

    pub(super) fn shuffle<T>(&mut self, items: &mut [T]) {
        (1..items.len()).for_each(|last| items.swap(last, self.below(last + 1)));
    }

    /// By how much simulated annealing lets the next move raise the cost.
    #[inline]
    pub(super) fn allowance(&mut self, temperature: f64) -> f64 {
        temperature * EXPONENTIALS[self.below(4096)]
    }
}

/// The value at a fraction of the way from `start` to `end`, in equal ratios.
pub(super) fn cooled(start: f64, end: f64, progress: f64) -> f64 {
    start * libm::pow(end / start, progress)
}
