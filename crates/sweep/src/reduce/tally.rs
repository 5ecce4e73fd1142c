//! Everything that `--stats` knows about one output.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};
use serde::{Deserialize, Serialize};

use super::{LANES, Moments, Sketch, Tree, load};
use crate::Cell;

/// The least or greatest value, at the first point that has it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Extreme {
    /// The value.
    pub value: f64,
    /// The point's cells.
    pub row: Vec<Cell>,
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

    /// Takes in the next points. `row` gives the cells to remember of one of them.
    pub fn push(&mut self, values: &[f64], mut row: impl FnMut(usize) -> Vec<Cell>) {
        let level = Level::new();
        let mut extreme = |value: f64| {
            let at = dispatch!(level, simd => position(simd, values, value))?;
            Some(Extreme { value: values[at], row: row(at) })
        };
        let (mut low, mut high, mut rest) = (f64::INFINITY, f64::NEG_INFINITY, values);
        while let Some(block) = rest.split_off(..self.moments.left_in_block().min(rest.len()))
            && !block.is_empty()
        {
            let (moments, bounds) = Moments::with_bounds(block);
            self.moments.push_summarised(&[block], || moments);
            (low, high) = (low.min(bounds[0]), high.max(bounds[1]));
        }
        if self.least.as_ref().is_none_or(|least| low < least.value) {
            self.least = extreme(low);
        }
        if self.greatest.as_ref().is_none_or(|greatest| high > greatest.value) {
            self.greatest = extreme(high);
        }
        if let Some(sketch) = &mut self.sketch {
            sketch.push(values);
        }
    }

    /// Takes in the range that starts where this one ends.
    pub fn append(&mut self, next: Tally) {
        self.moments.append(next.moments);
        for (own, other, sign) in
            [(&mut self.least, next.least, -1.0), (&mut self.greatest, next.greatest, 1.0)]
        {
            if let Some(other) = other
                && own.as_ref().is_none_or(|own| sign * other.value > sign * own.value)
            {
                *own = Some(other);
            }
        }
        if let (Some(own), Some(other)) = (&mut self.sketch, next.sketch) {
            own.merge(&other);
        }
    }

    /// The count, mean and spread.
    pub fn moments(&self) -> Moments {
        self.moments.finish()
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
