//! The fixed order in which floats are combined.
//!
//! Points are cut into blocks at multiples of [`BLOCK`], and the blocks are the leaves of one binary
//! tree. A range of points is then a few whole subtrees, with the raw values of a cut block on either
//! side: small enough to send or store, and enough to go on from.

use serde::{Deserialize, Serialize};

/// The number of points in a leaf. The bits of every mean depend on it.
pub const BLOCK: usize = 2048;

/// A summary of consecutive points.
pub trait Leaf: Clone {
    /// Summarises one block, given as columns of equal length.
    fn of(columns: &[&[f64]]) -> Self;

    /// Adds the points that follow.
    fn merge(&mut self, next: &Self);
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Subtree<T> {
    first_block: u64,
    blocks: u64,
    pub summary: T,
}

impl<T> Subtree<T> {
    pub(super) fn leaf(block: u64, summary: T) -> Subtree<T> {
        Subtree { first_block: block, blocks: 1, summary }
    }
}

/// Adds the subtree that follows `subtrees`, and merges it with those that it completes.
pub(super) fn attach<T>(
    subtrees: &mut Vec<Subtree<T>>,
    mut right: Subtree<T>,
    merge: fn(&mut T, &T),
) {
    while let Some(mut left) = subtrees.pop_if(|left| {
        left.blocks == right.blocks && left.first_block.is_multiple_of(2 * left.blocks)
    }) {
        merge(&mut left.summary, &right.summary);
        left.blocks *= 2;
        right = left;
    }
    subtrees.push(right);
}

/// The summary of a range of points.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tree<T> {
    start: u64,
    end: u64,
    /// The columns of the points before the first block boundary.
    head: Vec<Vec<f64>>,
    subtrees: Vec<Subtree<T>>,
    /// The columns of the points after the last.
    tail: Vec<Vec<f64>>,
}

impl<T: Leaf> Tree<T> {
    /// An empty range at point `start`, for `width` columns.
    pub fn new(start: u64, width: usize) -> Self {
        let empty = vec![Vec::new(); width];
        Tree { start, end: start, head: empty.clone(), subtrees: Vec::new(), tail: empty }
    }

    /// The point after the last one.
    pub fn end(&self) -> u64 {
        self.end
    }

    /// How many more points end the present block.
    pub(super) fn left_in_block(&self) -> usize {
        BLOCK - (self.end % BLOCK as u64) as usize
    }

    /// Adds the next points.
    pub fn push(&mut self, columns: &[&[f64]]) {
        self.push_summarised(columns, || T::of(columns));
    }

    /// As [`Tree::push`], but it calls `summary` if the points are exactly one block.
    pub(super) fn push_summarised(&mut self, columns: &[&[f64]], summary: impl Fn() -> T) {
        let (len, mut done) = (columns[0].len(), 0);
        while done < len {
            let (block, offset) = (self.end / BLOCK as u64, (self.end % BLOCK as u64) as usize);
            let count = (BLOCK - offset).min(len - done);
            if len == BLOCK && count == BLOCK {
                attach(&mut self.subtrees, Subtree::leaf(block, summary()), T::merge);
            } else {
                let in_head = block * (BLOCK as u64) < self.start;
                let loose_values = if in_head { &mut self.head } else { &mut self.tail };
                for (kept, column) in loose_values.iter_mut().zip(columns) {
                    kept.extend_from_slice(&column[done..done + count]);
                }
                if self.tail[0].len() == BLOCK {
                    let summary = T::of(&slices(&self.tail));
                    attach(&mut self.subtrees, Subtree::leaf(block, summary), T::merge);
                    self.tail.iter_mut().for_each(Vec::clear);
                }
            }
            self.end += count as u64;
            done += count;
        }
    }

    /// Adds the range that starts where this one ends.
    pub fn append(&mut self, next: Tree<T>) {
        assert_eq!(self.end, next.start, "ranges are appended in order");
        self.push(&slices(&next.head));
        for subtree in next.subtrees {
            self.end += subtree.blocks * BLOCK as u64;
            attach(&mut self.subtrees, subtree, T::merge);
        }
        self.push(&slices(&next.tail));
    }

    /// The summary of all the points.
    pub fn finish(&self) -> T {
        let mut all = T::of(&slices(&self.head));
        self.subtrees.iter().for_each(|subtree| all.merge(&subtree.summary));
        all.merge(&T::of(&slices(&self.tail)));
        all
    }
}

fn slices(columns: &[Vec<f64>]) -> Vec<&[f64]> {
    columns.iter().map(Vec::as_slice).collect()
}
