//! The nodes that wait to be computed, the lowest level first.

use crate::NodeId;

/// Ends a level's chain of waiting nodes.
const LAST: u32 = u32::MAX - 1;
const NOT_WAITING: u32 = u32::MAX;
/// The bit of [`Entry::level`] which says that the node must be computed from all its operands.
const STALE: u32 = 1 << 31;

/// A chain of nodes for each level. A node's level is above those of its operands.
#[derive(Clone, Default)]
pub(super) struct Queue {
    entries: Vec<Entry>,
    heads: Vec<u32>,
    /// A bit for each level that has a waiting node.
    occupied: Vec<u64>,
    /// No word of `occupied` before this one has a bit.
    lowest: usize,
    waiting: usize,
}

#[derive(Clone, Copy)]
struct Entry {
    /// What the node's value becomes, as far as the changed operands tell.
    pending: u64,
    next: u32,
    level: u32,
}

impl Queue {
    pub(super) fn new(levels: &[u32]) -> Queue {
        let count = levels.iter().max().map_or(0, |&highest| highest as usize + 1);
        let entry = |&level| Entry { pending: 0, next: NOT_WAITING, level };
        Queue {
            entries: levels.iter().map(entry).collect(),
            heads: vec![LAST; count],
            occupied: vec![0; count.div_ceil(64)],
            ..Queue::default()
        }
    }

    #[inline(always)]
    pub(super) fn is_empty(&self) -> bool {
        self.waiting == 0
    }

    /// Makes a node wait, and gives its pending word, which is `first` if it did not wait yet.
    #[inline(always)]
    pub(super) fn push(&mut self, id: NodeId, first: u64) -> &mut u64 {
        let entry = &mut self.entries[id.index()];
        if entry.next == NOT_WAITING {
            let level = entry.level as usize;
            entry.next = std::mem::replace(&mut self.heads[level], id.0);
            entry.pending = first;
            self.occupied[level / 64] |= 1 << (level % 64);
            self.lowest = self.lowest.min(level / 64);
            self.waiting += 1;
        }
        &mut entry.pending
    }

    /// Makes a node wait to be computed from all its operands.
    #[inline]
    pub(super) fn push_stale(&mut self, id: NodeId) {
        self.push(id, 0);
        self.entries[id.index()].level |= STALE;
    }

    /// The next node, with its pending word unless it is stale.
    #[inline(always)]
    pub(super) fn pop(&mut self) -> Option<(NodeId, Option<u64>)> {
        self.waiting = self.waiting.checked_sub(1)?;
        while self.occupied[self.lowest] == 0 {
            self.lowest += 1;
        }
        let bits = &mut self.occupied[self.lowest];
        let head = &mut self.heads[64 * self.lowest + bits.trailing_zeros() as usize];
        let (id, entry) = (NodeId(*head), &mut self.entries[*head as usize]);
        *head = std::mem::replace(&mut entry.next, NOT_WAITING);
        if *head == LAST {
            *bits &= *bits - 1;
        }
        let is_stale = entry.level & STALE != 0;
        entry.level &= !STALE;
        Some((id, (!is_stale).then_some(entry.pending)))
    }
}
