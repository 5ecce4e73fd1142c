//! Finds the operation that a builder already has, so that equal ones are computed once.

use std::hash::{Hash, Hasher};

use hashbrown::HashTable;
use rustc_hash::FxHasher;

use super::{Op, Val};

/// Each operation's position, with its hash. The operations themselves are five times as large, and
/// stay in the kernel.
#[derive(Clone, Default)]
pub(super) struct Shared(HashTable<(u32, Val)>);

#[inline(always)]
fn hash(op: &Op) -> u32 {
    let mut hasher = FxHasher::default();
    match *op {
        Op::Const(_, word) => hasher.write_u64(word ^ word >> 32),
        Op::Binary(op, a, b) => (op, u64::from(a.0) << 32 | u64::from(b.0)).hash(&mut hasher),
        _ => op.hash(&mut hasher),
    }
    (hasher.finish().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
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
