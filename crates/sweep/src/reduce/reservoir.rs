//! A random sample of the rows, in bounded memory.

use serde::{Deserialize, Serialize};

use crate::design::hash;

/// Keeps the rows whose points have the least hashes, which does not depend on how they were cut.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reservoir {
    capacity: usize,
    /// No row with a greater hash can be among them.
    threshold: u64,
    hashes: Vec<u64>,
    columns: Vec<Vec<f64>>,
}

impl Reservoir {
    /// Keeps up to `capacity` rows of `width` numbers.
    pub fn new(capacity: usize, width: usize) -> Reservoir {
        Reservoir {
            capacity,
            threshold: u64::MAX,
            hashes: Vec::new(),
            columns: vec![Vec::new(); width],
        }
    }

    /// An empty reservoir for later points, which must compete with the rows of this one.
    pub fn successor(&self) -> Reservoir {
        Reservoir { threshold: self.threshold, ..Reservoir::new(self.capacity, self.columns.len()) }
    }

    /// Offers the `len` points from `start` on that are `kept`. Given a column and some positions,
    /// `extend` appends their values.
    pub fn push(
        &mut self,
        start: u64,
        len: usize,
        kept: Option<&[bool]>,
        mut extend: impl FnMut(usize, &[usize], &mut Vec<f64>),
    ) {
        let hash_of = |at: usize| hash(0x5eed, start + at as u64);
        let is_taken = |&at: &usize| hash_of(at) <= self.threshold && kept.is_none_or(|it| it[at]);
        let taken: Vec<usize> = (0..len).filter(is_taken).collect();
        if !taken.is_empty() {
            self.hashes.extend(taken.iter().map(|&at| hash_of(at)));
            self.columns.iter_mut().enumerate().for_each(|(at, values)| extend(at, &taken, values));
            self.trim(self.capacity / 2);
        }
    }

    /// Adds the range that starts where this one ends.
    pub fn append(&mut self, next: Reservoir) {
        self.hashes.extend(next.hashes);
        self.columns.iter_mut().zip(next.columns).for_each(|(own, next)| own.extend(next));
        self.trim(self.capacity / 2);
    }

    /// The columns of the sample, in the order of its points.
    pub fn finish(mut self) -> Vec<Vec<f64>> {
        self.trim(0);
        self.columns
    }

    /// Drops the rows beyond the capacity, if there are more than `slack` of them.
    fn trim(&mut self, slack: usize) {
        if self.hashes.len() > self.capacity + slack {
            self.threshold = *self.hashes.clone().select_nth_unstable(self.capacity - 1).1;
            for column in &mut self.columns {
                let mut hashes = self.hashes.iter();
                column.retain(|_| hashes.next().is_some_and(|&hash| hash <= self.threshold));
            }
            self.hashes.retain(|&hash| hash <= self.threshold);
        }
    }
}
