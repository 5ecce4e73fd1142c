//! Finds the operation that a builder already has, so that equal ones are computed once.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::{Op, Val};

/// Each operation's position, with its hash. The operations themselves are five times as large, and
/// stay in the kernel.
#[derive(Clone, Default)]
pub(super) struct Shared(HashTable<(u32, Val)>);

#[inline(always)]
fn hash(op: &Op) -> u32 {
    FxBuildHasher.hash_one(op) as u32
}

/// The table reads both ends of a hash.
#[inline(always)]
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Shared {
    /// The value of `op` among `ops`. If it has none, it gets `new`.
    #[inline(always)]
    pub(super) fn find_or_insert(&mut self, op: &Op, ops: &[Op], new: Val) -> Val {
        let hash = hash(op);
        let is_equal = |&(other, val): &(u32, Val)| other == hash && ops[val.index()] == *op;
        let entry = self.0.entry(widened(hash), is_equal, |known| widened(known.0));
        entry.or_insert((hash, new)).get().1
    }

    pub(super) fn remove(&mut self, op: &Op, ops: &[Op]) {
        let found = self.0.find_entry(widened(hash(op)), |known| ops[known.1.index()] == *op);
        found.into_iter().for_each(|entry| _ = entry.remove());
    }

    pub(super) fn reserve(&mut self, further: usize) {
        self.0.reserve(further, |known| widened(known.0));
    }
}
