//! Reductions for each group of rows.

mod key;
mod moments;
mod sums;

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

pub use key::Key;
pub use moments::MomentsByGroup;

use super::sketch::MAX_BUCKETS;
use super::{BATCHES, Best, Exact, Moments, Sketch};
use crate::Cell;
use key::Keys;

/// The blocks in a stretch of up to four columns. A longer one is merged less often, but a range
/// that starts inside one must keep its points of it, and so more columns get shorter stretches.
const STRETCH: usize = 128;

/// The buckets that all groups' sketches of one column share, and the fewest that a group gets.
const ALL_BUCKETS: usize = 3 << 19;
const FEWEST_BUCKETS: usize = 96;

/// The groups of a range of points, numbered as they were met.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Groups {
    keys: Keys,
    columns: Vec<Column>,
    /// What a group starts with, if rows are picked.
    fresh: Option<Best>,
    best: Vec<Best>,
}

/// The statistics of one column.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Column {
    moments: MomentsByGroup,
    /// Has [`BATCHES`] groups for each group.
    batches: Option<MomentsByGroup>,
    sketches: Option<Vec<Sketch>>,
    /// How many cells are neither missing nor numbers.
    texts: FxHashMap<u32, u64>,
    /// The least and greatest of the integers that floats round.
    large: FxHashMap<u32, [i64; 2]>,
}

/// What one group came to.
pub struct Group {
    /// Its values of the columns that the rows are grouped by.
    pub key: Arc<[Key]>,
    /// The statistics of each column.
    pub columns: Vec<GroupStats>,
    /// The rows that were picked from it.
    pub rows: Vec<Vec<Cell>>,
}

/// The statistics of one column in one group.
pub struct GroupStats {
    /// Those of its numbers.
    pub moments: Moments,
    /// The least and the greatest of them.
    pub bounds: [f64; 2],
    /// The same, where they are integers that floats round.
    pub large_bounds: [Option<i64>; 2],
    /// The moments of each batch of samples, if those were kept.
    pub batches: Vec<Moments>,
    /// The distribution, if it was asked for.
    pub sketch: Option<Sketch>,
    /// How many cells are neither missing nor numbers.
    pub texts: u64,
}

impl Groups {
    /// An empty range at point `start`, for statistics of this many columns.
    pub fn new(
        start: u64,
        columns: usize,
        has_batches: bool,
        has_sketches: bool,
        fresh: Option<Best>,
    ) -> Groups {
        let blocks = (STRETCH / columns.div_ceil(4).next_power_of_two()).max(1);
        let column = Column {
            moments: MomentsByGroup::new(start, blocks),
            batches: has_batches.then(|| MomentsByGroup::new(start, blocks)),
            sketches: has_sketches.then(Vec::new),
            texts: FxHashMap::default(),
            large: FxHashMap::default(),
        };
        Groups { keys: Keys::default(), columns: vec![column; columns], fresh, best: Vec::new() }
    }

    /// The number of a key's group, which it makes if need be.
    pub fn number(&mut self, key: Arc<[Key]>) -> u32 {
        let (number, is_new) = self.keys.0.insert_full(key);
        if is_new {
            self.best.extend(self.fresh.clone());
            let sketches = self.columns.iter_mut().filter_map(|column| column.sketches.as_mut());
            sketches.for_each(|sketches| sketches.push(Sketch::default()));
        }
        number as u32
    }

    /// Adds a column's next points, given the group of each and perhaps its batch. A point without a
    /// value may have any number for a group.
    pub fn push(&mut self, column: usize, groups: &[u32], batches: &[u32], values: &[f64]) {
        let (count, buckets) = (self.keys.0.len(), self.buckets());
        let column = &mut self.columns[column];
        column.moments.push(groups, values, count);
        if let Some(moments) = &mut column.batches {
            let number = |(group, batch): (&u32, &u32)| {
                group.saturating_mul(BATCHES as u32).saturating_add(*batch)
            };
            let numbers: Vec<u32> = groups.iter().zip(batches).map(number).collect();
            moments.push(&numbers, values, count * BATCHES);
        }
        if let Some(sketches) = &mut column.sketches {
            for (&group, &value) in groups.iter().zip(values).filter(|(_, it)| !it.is_nan()) {
                sketches[group as usize].add(value, buckets);
            }
        }
    }

    /// Counts a cell that is no number.
    pub fn count_text(&mut self, column: usize, group: u32) {
        *self.columns[column].texts.entry(group).or_default() += 1;
    }

    /// Notes the digits of an integer that was pushed as a rounded float.
    pub fn note_large(&mut self, column: usize, group: u32, whole: i64) {
        let [low, high] = self.columns[column].large.entry(group).or_insert([whole; 2]);
        (*low, *high) = (whole.min(*low), whole.max(*high));
    }

    /// What picks each group's rows. It is empty if none are picked.
    pub fn best(&mut self) -> &mut [Best] {
        &mut self.best
    }

    /// Adds the range that starts where this one ends.
    pub fn append(&mut self, next: Groups) {
        let numbers: Vec<u32> = next.keys.0.into_iter().map(|key| self.number(key)).collect();
        let (count, buckets) = (self.keys.0.len(), self.buckets());
        for (at, theirs) in next.columns.into_iter().enumerate() {
            for (group, bounds) in theirs.large {
                bounds.into_iter().for_each(|it| self.note_large(at, numbers[group as usize], it));
            }
            let own = &mut self.columns[at];
            own.moments.append(theirs.moments, &numbers, count);
            if let (Some(own), Some(theirs)) = (&mut own.batches, theirs.batches) {
                let batches = |&group: &u32| (group * BATCHES as u32..).take(BATCHES);
                own.append(
                    theirs,
                    &Vec::from_iter(numbers.iter().flat_map(batches)),
                    count * BATCHES,
                );
            }
            if let (Some(own), Some(theirs)) = (&mut own.sketches, theirs.sketches) {
                for (&group, sketch) in numbers.iter().zip(theirs) {
                    own[group as usize].merge(&sketch, buckets);
                }
            }
            for (group, texts) in theirs.texts {
                *own.texts.entry(numbers[group as usize]).or_default() += texts;
            }
        }
        for (&group, best) in numbers.iter().zip(next.best) {
            self.best[group as usize].append(best);
        }
    }

    /// The groups, in the order of their numbers.
    pub fn finish(self) -> Vec<Group> {
        let (count, buckets) = (self.keys.0.len(), self.buckets());
        let mut best = self.best.into_iter().map(Best::finish);
        let width = self.columns.len();
        let group = |key| Group {
            key,
            columns: Vec::with_capacity(width),
            rows: best.next().unwrap_or_default(),
        };
        let mut groups: Vec<Group> = self.keys.0.into_iter().map(group).collect();
        for column in self.columns {
            let batches = column.batches.map(|batches| batches.finish(count * BATCHES));
            let mut batches = batches.into_iter().flatten().map(|(moments, _)| moments);
            let mut sketches = column.sketches.into_iter().flatten();
            for (number, (moments, bounds)) in (0..).zip(column.moments.finish(count)) {
                let is_bound = |end: usize, whole: i64| {
                    Exact::may_be_rounded(bounds[end]) && whole as f64 == bounds[end]
                };
                let large = |end| {
                    column.large.get(&number).map(|it| it[end]).filter(|&it| is_bound(end, it))
                };
                groups[number as usize].columns.push(GroupStats {
                    moments,
                    bounds,
                    large_bounds: [0, 1].map(large),
                    batches: batches.by_ref().take(BATCHES).collect(),
                    sketch: sketches.next().map(|sketch| sketch.fitted(buckets)),
                    texts: column.texts.get(&number).copied().unwrap_or(0),
                });
            }
        }
        groups
    }

    /// The most buckets of one sketch. It only falls as groups are added, so a part of the points
    /// never has coarser buckets than the whole.
    fn buckets(&self) -> usize {
        (ALL_BUCKETS / self.keys.0.len().next_power_of_two()).clamp(FEWEST_BUCKETS, MAX_BUCKETS)
    }
}
