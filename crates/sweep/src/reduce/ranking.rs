//! The rows with the greatest values.

use serde::{Deserialize, Serialize};

use super::Exact;
use crate::Cell;

/// Keeps the best rows of a range of points. Of equal values the earlier is better; NaN never counts.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ranking {
    wanted: usize,
    /// -1 where the least values are the best, else 1.
    sign: f64,
    /// The score that a new row must beat; NaN until `wanted` rows are known.
    threshold: Exact,
    /// Scores and their rows. Rows of equal score are in the order of their points.
    rows: Vec<(Exact, Vec<Cell>)>,
}

impl Ranking {
    /// Keeps the `wanted` rows of greatest value, or else of least.
    pub fn new(wanted: usize, greatest: bool) -> Ranking {
        let sign = if greatest { 1.0 } else { -1.0 };
        Ranking { wanted, sign, threshold: Exact::NAN, rows: Vec::new() }
    }

    /// An empty ranking for later points, which must beat the rows of this one.
    pub fn successor(&self) -> Ranking {
        Ranking { rows: Vec::new(), ..*self }
    }

    /// Adds the next points. Given a position in `values`, `whole` returns the exact value if it is
    /// an integer, and `row` returns the cells of that point.
    pub fn push(
        &mut self,
        values: &[f64],
        whole: impl Fn(usize) -> Option<i64>,
        row: impl Fn(usize) -> Vec<Cell>,
    ) {
        let (sign, threshold) = (self.sign, self.threshold);
        let has_room = threshold.value.is_nan();
        let mut candidates: Vec<(Exact, usize)> = (values.iter().zip(0..))
            .filter(|&(value, _)| sign * value >= threshold.value || has_room && !value.is_nan())
            .map(|(&value, at)| (Exact::new(value, || whole(at)).signed(sign), at))
            .filter(|&(score, _)| score > threshold || has_room)
            .collect();
        if candidates.len() > self.wanted {
            candidates.select_nth_unstable_by(self.wanted, |a, b| {
                a.0.descending(&b.0).then(a.1.cmp(&b.1))
            });
            candidates.truncate(self.wanted);
            candidates.sort_unstable_by_key(|&(_, at)| at);
        }
        self.extend(candidates.into_iter().map(|(score, at)| (score, row(at))));
    }

    /// As [`Ranking::push`], for one point.
    #[inline]
    pub fn offer(
        &mut self,
        value: f64,
        whole: impl FnOnce() -> Option<i64>,
        row: impl FnOnce() -> Vec<Cell>,
    ) {
        let score = Exact::new(value, whole).signed(self.sign);
        if score > self.threshold || self.threshold.value.is_nan() && !value.is_nan() {
            self.extend([(score, row())]);
        }
    }

    /// The rows that it holds so far.
    pub fn rows_mut(&mut self) -> Vec<&mut Vec<Cell>> {
        self.rows.iter_mut().map(|(_, row)| row).collect()
    }

    /// Adds the range that starts where this one ends.
    pub fn append(&mut self, next: Ranking) {
        self.extend(next.rows);
    }

    /// The rows, best first.
    pub fn finish(mut self) -> Vec<Vec<Cell>> {
        self.prune();
        self.rows.into_iter().map(|(_, row)| row).collect()
    }

    fn extend(&mut self, rows: impl IntoIterator<Item = (Exact, Vec<Cell>)>) {
        self.rows.extend(rows);
        if self.rows.len() / 2 >= self.wanted {
            self.prune();
        }
    }

    fn prune(&mut self) {
        self.rows.sort_by(|a, b| a.0.descending(&b.0));
        self.rows.truncate(self.wanted);
        if let Some(last) = self.rows.last().filter(|_| self.rows.len() == self.wanted) {
            self.threshold = last.0;
        }
    }
}
