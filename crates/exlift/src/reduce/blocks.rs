//! Cuts the elements of a reduction into blocks, by their shape alone.
//!
//! The elements have the shape `[outer, length, inner]`, and the middle axis is reduced. A *line*
//! is the blocks that combine into the same results. Lines are in the order of those results.

use std::ops::Range;

/// The most elements in a block. It stays in the first-level cache between being made and being
/// reduced. Changing this changes the last digits of sums.
pub(super) const BLOCK: usize = 1024;

#[derive(Clone, Copy)]
pub(super) struct Blocks {
    shape: [usize; 3],
    /// The shape of a full block.
    full: [usize; 3],
    /// How many blocks there are along each axis.
    counts: [usize; 3],
}

/// Some lines, and a run of blocks in each: all of them, or else 2^k aligned ones of a single line.
pub(super) struct Part {
    pub lines: Range<usize>,
    pub blocks: Range<usize>,
}

impl Blocks {
    /// No axis may be empty.
    pub(super) fn new(shape: [usize; 3]) -> Blocks {
        let [outer, length, inner] = shape;
        let width = inner.min(BLOCK);
        let rows = length.min(BLOCK / width);
        let groups = if rows < length { 1 } else { outer.min(BLOCK / (rows * width)) };
        let full = [groups, rows, width];
        Blocks { shape, full, counts: [0, 1, 2].map(|axis| shape[axis].div_ceil(full[axis])) }
    }

    pub(super) fn count(&self) -> usize {
        self.counts.iter().product()
    }

    pub(super) fn in_a_line(&self) -> usize {
        self.counts[1]
    }

    /// The elements of the largest block.
    pub(super) fn largest(&self) -> usize {
        self.full.iter().product()
    }

    /// The flat positions of a block's elements, and its shape.
    pub(super) fn get(&self, line: usize, block: usize) -> (Range<usize>, [usize; 3]) {
        let index = [line / self.counts[2], block, line % self.counts[2]];
        let corner = [0, 1, 2].map(|axis| index[axis] * self.full[axis]);
        let shape = [0, 1, 2].map(|axis| self.full[axis].min(self.shape[axis] - corner[axis]));
        let start = (corner[0] * self.shape[1] + corner[1]) * self.shape[2] + corner[2];
        (start..start + shape.iter().product::<usize>(), shape)
    }

    /// All blocks in order, in parts of at most `share`, which must be a power of two.
    pub(super) fn parts(&self, share: usize) -> impl Iterator<Item = Part> {
        let (lines, blocks) = (self.counts[0] * self.counts[2], self.in_a_line());
        pieces(lines, (share / blocks).max(1)).flat_map(move |lines| {
            pieces(blocks, share).map(move |blocks| Part { lines: lines.clone(), blocks })
        })
    }
}

fn pieces(count: usize, length: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count).step_by(length).map(move |start| start..count.min(start + length))
}
