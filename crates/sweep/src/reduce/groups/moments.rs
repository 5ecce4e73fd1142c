//! The moments and bounds of one column, for many groups at once.
//!
//! A [`Tree`](crate::reduce::Tree) for each group would spend more on merging its leaves than on its
//! values. Here one tree serves all groups, and its leaves are *stretches* of many blocks, within
//! which each group's values are summed in the order of their points.

use serde::{Deserialize, Serialize};

use super::sums::{Sums, is_one_group};
use crate::reduce::tree::{Subtree, attach};
use crate::reduce::{BLOCK, Leaf, Moments};

/// The moments of the groups that have values, in the order of their numbers.
pub(super) type Summary = Vec<(u32, Moments)>;

/// Points as they came: the number of each one's group, and its value.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Rows {
    groups: Vec<u32>,
    values: Vec<f64>,
}

impl Rows {
    fn extend(&mut self, groups: &[u32], values: &[f64]) {
        self.groups.extend_from_slice(groups);
        self.values.extend_from_slice(values);
    }
}

/// The moments of each group over a range of points. The bits depend on the length of a stretch, but
/// not on how the groups are numbered. NaN stands for no value.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct MomentsByGroup {
    start: u64,
    end: u64,
    stretch: u64,
    /// The points before the first stretch that starts in the range.
    head: Rows,
    subtrees: Vec<Subtree<Summary>>,
    /// The whole blocks of the last stretch.
    sums: Sums,
    /// The points after those.
    tail: Rows,
}

impl MomentsByGroup {
    /// An empty range at point `start`, with this many blocks in a stretch.
    pub fn new(start: u64, blocks: usize) -> MomentsByGroup {
        let (head, subtrees, sums, tail) = Default::default();
        let stretch = (blocks * BLOCK) as u64;
        MomentsByGroup { start, end: start, stretch, head, subtrees, sums, tail }
    }

    /// Adds the next points. Those with a value belong to groups numbered below `count`.
    pub fn push(&mut self, groups: &[u32], values: &[f64], count: usize) {
        self.push_summarised(groups, values, count, None);
    }

    /// As [`MomentsByGroup::push`], given the moments and bounds of the values if they are one block.
    pub fn push_summarised(
        &mut self,
        mut groups: &[u32],
        mut values: &[f64],
        count: usize,
        known: Option<(Moments, [f64; 2])>,
    ) {
        self.sums.make_room(count);
        while !values.is_empty() {
            let left_in_head = self.start.next_multiple_of(self.stretch).saturating_sub(self.end);
            let room = match self.tail.values.len() {
                _ if left_in_head > 0 => left_in_head as usize,
                0 => (values.len() / BLOCK * BLOCK)
                    .clamp(BLOCK, (self.stretch - self.end % self.stretch) as usize),
                begun => BLOCK - begun,
            };
            let len = room.min(values.len());
            self.end += len as u64;
            if left_in_head > 0 {
                self.head.extend(&groups[..len], &values[..len]);
            } else if len >= BLOCK {
                self.add_blocks(&groups[..len], &values[..len], known);
            } else {
                self.tail.extend(&groups[..len], &values[..len]);
                if len == room {
                    let block = std::mem::take(&mut self.tail);
                    self.add_blocks(&block.groups, &block.values, None);
                }
            }
            (groups, values) = (&groups[len..], &values[len..]);
        }
    }

    /// Adds the whole blocks that end the range. They lie in one stretch.
    fn add_blocks(&mut self, groups: &[u32], values: &[f64], known: Option<(Moments, [f64; 2])>) {
        let summary = if self.stretch == BLOCK as u64 && is_one_group(groups) {
            let summary = known.unwrap_or_else(|| Moments::with_bounds(values));
            let summary = Some(summary).filter(|(moments, _)| moments.count > 0);
            summary.iter().for_each(|&(_, bounds)| self.sums.widen(groups[0] as usize, bounds));
            Vec::from_iter(summary.map(|(moments, _)| (groups[0], moments)))
        } else {
            self.sums.add(groups, values);
            if !self.end.is_multiple_of(self.stretch) {
                return;
            }
            self.sums.take()
        };
        attach(&mut self.subtrees, Subtree::leaf(self.end / self.stretch - 1, summary), merge);
    }

    /// Adds the range that starts where this one ends. `numbers` has the number here of each group
    /// there, and all are below `count`.
    pub fn append(&mut self, mut next: MomentsByGroup, numbers: &[u32], count: usize) {
        assert_eq!(self.end, next.start, "ranges are appended in order");
        let renumber = |group: &mut u32| *group = *numbers.get(*group as usize).unwrap_or(group);
        next.head.groups.iter_mut().for_each(renumber);
        self.push(&next.head.groups, &next.head.values, count);
        if self.end == next.end {
            return;
        }
        for mut subtree in next.subtrees {
            subtree.summary.iter_mut().for_each(|(group, _)| renumber(group));
            subtree.summary.sort_unstable_by_key(|&(group, _)| group);
            attach(&mut self.subtrees, subtree, merge);
        }
        self.sums.continue_with(next.sums, numbers);
        next.tail.groups.iter_mut().for_each(renumber);
        (self.end, self.tail) = (next.end, next.tail);
    }

    /// For each of `count` groups: its moments, and its least and greatest value.
    pub fn finish(mut self, count: usize) -> Vec<(Moments, [f64; 2])> {
        self.sums.make_room(count);
        self.sums.add(&self.tail.groups, &self.tail.values);
        let last = self.sums.take();
        self.sums.add(&self.head.groups, &self.head.values);
        let (first, mut all) = (self.sums.take(), vec![Moments::of(&[&[]]); count]);
        let middle = self.subtrees.into_iter().flat_map(|subtree| subtree.summary);
        for (group, moments) in first.into_iter().chain(middle).chain(last) {
            all[group as usize].merge(&moments);
        }
        all.into_iter().enumerate().map(|(group, all)| (all, self.sums.bounds(group))).collect()
    }
}

fn merge(own: &mut Summary, next: &Summary) {
    let (known, mut at) = (own.len(), 0);
    for &(group, moments) in next {
        while at < known && own[at].0 < group {
            at += 1;
        }
        match own[..known].get_mut(at) {
            Some((same, earlier)) if *same == group => earlier.merge(&moments),
            _ => own.push((group, moments)),
        }
    }
    if own.len() > known {
        own.sort_by_key(|&(group, _)| group);
    }
}
