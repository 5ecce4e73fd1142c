//! Where a list, a set or an array has changed in one update.

use std::ops::Range;

/// The edits of one object, merged.
#[derive(Clone, Debug, Default)]
pub(super) struct Changes {
    /// The positions, old or new, whose elements may differ. They may overlap.
    pub positions: Vec<Range<usize>>,
    /// How many elements at the end are as they were, though they may have moved.
    pub kept_at_end: usize,
    /// By how many elements it has grown.
    pub growth: isize,
    /// Whether more than the order of the elements may have changed.
    pub changes_members: bool,
    /// Whether it has been replaced, so that the other fields say nothing.
    pub is_whole: bool,
    /// How many elements it had before the first edit.
    old_count: usize,
    /// Whether an edit has moved the elements after it.
    has_shifted: bool,
}

impl Changes {
    #[inline]
    pub(super) fn is_none(&self) -> bool {
        !self.is_whole && self.positions.is_empty()
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.positions.clear();
        (self.growth, self.has_shifted) = (0, false);
        (self.changes_members, self.is_whole) = (false, false);
    }

    pub(super) fn set_whole(&mut self) {
        (self.changes_members, self.is_whole) = (true, true);
    }

    /// Records that `inserted` elements have replaced those at `old`, of `count` in all.
    #[inline]
    pub(super) fn add(&mut self, old: Range<usize>, inserted: usize, count: usize, members: bool) {
        if self.positions.is_empty() {
            (self.kept_at_end, self.old_count) = (count, count);
        }
        self.kept_at_end = self.kept_at_end.min(count - old.end);
        self.growth += inserted as isize - old.len() as isize;
        self.changes_members |= members;
        if inserted == old.len() && !self.has_shifted {
            return self.positions.push(old);
        }
        // Positions mean something else after a shift, so one stretch stands for all the edits.
        let start = self.first().min(old.start);
        let end = match self.growth {
            0 => self.old_count - self.kept_at_end,
            growth => self.old_count + growth.max(0) as usize,
        };
        self.has_shifted = true;
        self.positions.clear();
        self.positions.push(start..end.max(start));
    }

    /// The first position that may differ.
    #[inline]
    pub(super) fn first(&self) -> usize {
        self.positions.iter().map(|positions| positions.start).min().unwrap_or(usize::MAX)
    }
}
