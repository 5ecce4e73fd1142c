//! Everything that `--stats` knows about one output.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};
use serde::{Deserialize, Serialize};

use super::sketch::MAX_BUCKETS;
use super::{BLOCK, Exact, LANES, Moments, Quantile, Sketch, Tree, load};
use crate::Cell;

/// The least or greatest value, at the first point that has it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Extreme {
    /// The value.
    pub number: Exact,
    /// The point's cells.
    pub row: Vec<Cell>,
}

impl Extreme {
    /// Whether a later number is more extreme. `sign` is -1 for the least value, else 1.
    fn is_beaten(known: &Option<Extreme>, later: Exact, sign: f64) -> bool {
        known.as_ref().is_none_or(|known| later.signed(sign) > known.number.signed(sign))
    }
}

/// The statistics of one output over a range of points. NaN stands for no value.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tally {
    moments: Tree<Moments>,
    /// The least value.
    pub least: Option<Extreme>,
    /// The greatest value.
    pub greatest: Option<Extreme>,
    /// The distribution, if it was asked for.
    pub sketch: Option<Sketch>,
}

impl Tally {
    /// An empty range at point `start`.
    pub fn new(start: u64, sketch: Option<Sketch>) -> Tally {
        Tally { moments: Tree::new(start, 1), least: None, greatest: None, sketch }
    }

    /// Adds the next points. Given a position in `values`, `whole` returns the exact value if it is
    /// an integer, and `row` returns the cells to remember for an extreme. If the points are exactly
    /// one block, it gives their moments and bounds.
    pub fn push(
        &mut self,
        values: &[f64],
        whole: impl Fn(usize) -> Option<i64>,
        mut row: impl FnMut(usize) -> Vec<Cell>,
    ) -> Option<(Moments, [f64; 2])> {
        let mut summary = None;
        let (mut low, mut high, mut rest) = (f64::INFINITY, f64::NEG_INFINITY, values);
        while let Some(block) = rest.split_off(..self.moments.left_in_block().min(rest.len()))
            && !block.is_empty()
        {
            let (moments, bounds) = Moments::with_bounds(block);
            self.moments.push_summarised(&[block], || moments);
            summary = (values.len() == BLOCK && block.len() == BLOCK).then_some((moments, bounds));
            (low, high) = (low.min(bounds[0]), high.max(bounds[1]));
        }
        for (known, bound, sign) in [(&mut self.least, low, -1.0), (&mut self.greatest, high, 1.0)]
        {
            let exact = |at: usize| Exact::new(values[at], || whole(at));
            let beats = |number: Exact| Extreme::is_beaten(known, number, sign);
            let at = if Exact::may_be_rounded(bound) {
                if known.as_ref().is_some_and(|known| sign * bound < sign * known.number.value) {
                    continue;
                }
                let ties = (0..values.len()).filter(|&at| values[at] == bound);
                ties.min_by(|&a, &b| exact(a).signed(sign).descending(&exact(b).signed(sign)))
            } else if beats(Exact::new(bound, || None)) {
                dispatch!(Level::new(), simd => position(simd, values, bound))
            } else {
                None
            };
            if let Some(at) = at.filter(|&at| beats(exact(at))) {
                *known = Some(Extreme { number: exact(at), row: row(at) });
            }
        }
        if let Some(sketch) = &mut self.sketch {
            sketch.push(values);
        }
        summary
    }

    /// Adds the range that starts where this one ends.
    pub fn append(&mut self, next: Tally) {
        self.moments.append(next.moments);
        for (own, other, sign) in
            [(&mut self.least, next.least, -1.0), (&mut self.greatest, next.greatest, 1.0)]
        {
            if let Some(other) = other
                && Extreme::is_beaten(own, other.number, sign)
            {
                *own = Some(other);
            }
        }
        if let (Some(own), Some(other)) = (&mut self.sketch, next.sketch) {
            own.merge(&other, MAX_BUCKETS);
        }
    }

    /// The count, mean and spread.
    pub fn moments(&self) -> Moments {
        self.moments.finish()
    }

    /// The least and the greatest value.
    pub(crate) fn range(&self) -> Option<(f64, f64)> {
        Some((self.least.as_ref()?.number.value, self.greatest.as_ref()?.number.value))
    }

    /// Estimates quantiles. There are none without a sketch, or without values.
    pub(crate) fn quantiles(&self, probabilities: &[f64]) -> Vec<Quantile> {
        let (Some(sketch), Some((least, greatest))) = (&self.sketch, self.range()) else {
            return Vec::new();
        };
        sketch.quantiles(probabilities, least, greatest)
    }
}

#[inline(always)]
fn position<S: Simd>(simd: S, values: &[f64], wanted: f64) -> Option<usize> {
    let mut start = 0;
    for group in values.chunks_exact(LANES) {
        if load(simd, group).simd_eq(wanted).any_true() {
            break;
        }
        start += LANES;
    }
    Some(start + values[start..].iter().position(|&value| value == wanted)?)
}
