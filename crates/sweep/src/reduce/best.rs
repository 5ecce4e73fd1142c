//! The two ways of picking rows, behind one face.

use serde::{Deserialize, Serialize};

use super::{Front, Ranking};
use crate::Cell;

/// The rows that are picked from one group.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Best {
    /// Those of greatest or least value.
    Ranking(Ranking),
    /// Those that no other beats.
    Front(Box<Front>),
}

impl Best {
    /// Adds the next point, whose values stand at position `at` of `columns`. `whole` gives a
    /// column's exact value if it is an integer.
    #[inline]
    pub fn offer(
        &mut self,
        columns: &[&[f64]],
        at: usize,
        whole: impl Fn(usize) -> Option<i64>,
        row: impl FnOnce() -> Vec<Cell>,
    ) {
        match self {
            Best::Ranking(ranking) => ranking.offer(columns[0][at], || whole(0), row),
            Best::Front(front) => front.offer(columns, at, whole, row),
        }
    }

    /// The rows that it holds so far.
    pub fn rows_mut(&mut self) -> Vec<&mut Vec<Cell>> {
        match self {
            Best::Ranking(ranking) => ranking.rows_mut(),
            Best::Front(front) => front.rows_mut(),
        }
    }

    /// Adds the range that starts where this one ends.
    pub fn append(&mut self, next: Best) {
        match (self, next) {
            (Best::Ranking(own), Best::Ranking(next)) => own.append(next),
            (Best::Front(own), Best::Front(next)) => own.append(*next),
            _ => unreachable!("the parts of a sweep pick rows in one way"),
        }
    }

    /// The rows, best first.
    pub fn finish(self) -> Vec<Vec<Cell>> {
        match self {
            Best::Ranking(ranking) => ranking.finish(),
            Best::Front(front) => front.finish(),
        }
    }
}
