//! A map's dense part, as native code sees it.

use std::cell::RefMut;

use exlift_ir::kernel::Kind;
use exlift_jit::Array;

use super::{Dense, Entries, Map};

/// Bounds the room that one loan adds, and so how far native code can overshoot the memory limit.
const MOST_ROOM: usize = 1 << 20;

/// Holds a map while native code works on its words.
pub(crate) struct Loan<'a> {
    entries: RefMut<'a, Entries>,
    length: usize,
    changes: bool,
}

impl Map {
    /// Whether it is not empty, and its keys are consecutive integers held in the dense part.
    pub(crate) fn is_unbroken(&self) -> bool {
        let entries = self.0.borrow();
        entries.len > 0 && entries.is_dense() && entries.dense.len() == entries.len
    }

    /// Whether it is unbroken and holds only numbers of one kind, which it then keeps as words.
    pub(crate) fn packs_as(&self, kind: Kind) -> bool {
        if !self.is_unbroken() {
            return false;
        }
        let entries = &mut *self.0.borrow_mut();
        // Looking again only after many stores keeps a map of mixed kinds from costing a search each time.
        if let Dense::Values(values) = &entries.dense
            && entries.edits >= entries.pack_at
        {
            entries.pack_at = entries.edits + values.len() as u64 / 8 + 1;
            let word = |value: &crate::Value| {
                value.as_word().filter(|found| found.0 == kind).map(|found| found.1)
            };
            if let Some(words) = values.iter().map(word).collect() {
                entries.dense = Dense::Words(kind, words);
                entries.account();
            }
        }
        matches!(entries.dense, Dense::Words(held, _) if held == kind)
    }

    /// Where it stood in the last table of arrays that it was part of.
    pub(crate) fn noted_position(&self) -> usize {
        self.0.borrow().noted_position as usize
    }

    pub(crate) fn note_position(&self, position: usize) {
        self.0.borrow_mut().noted_position = position as u32;
    }

    /// Starts a loan to code that may store into arrays of the given kinds.
    pub(crate) fn lend(&self, stores: &[Kind], likely_length: usize) -> Loan<'_> {
        let mut entries = self.0.borrow_mut();
        let (length, room) = (
            entries.len,
            entries.appends.max(likely_length.saturating_sub(entries.len)).min(MOST_ROOM),
        );
        let has_keys = entries.first.checked_add((length + room) as i64).is_some();
        let changes = match &mut entries.dense {
            Dense::Words(kind, words) if stores.contains(kind) => {
                words.resize(if has_keys { length + room } else { length }, 0);
                true
            }
            _ => false,
        };
        Loan { entries, length, changes }
    }
}

impl Loan<'_> {
    /// The array: of its words, or of `rows` for a map of maps. Its tag plus its length is the
    /// map's shape, in the low 32 bits.
    pub(crate) fn array<'b>(&'b mut self, rows: Option<&'b mut [u64]>) -> Array<'b> {
        let Entries { first, dense, shape, .. } = &mut *self.entries;
        let words = match (rows, dense) {
            (Some(rows), _) => rows,
            (None, Dense::Words(_, words)) => &mut words[..],
            (None, Dense::Values(_)) => &mut [],
        };
        Array::new(words, self.length, *first, i64::from(*shape) - self.length as i64)
    }

    /// Ends it, with the length that the array has now.
    pub(crate) fn end(mut self, length: usize) {
        let entries = &mut *self.entries;
        if let (true, Dense::Words(_, words)) = (self.changes, &mut entries.dense) {
            words.truncate(length);
            let appended = length - self.length;
            entries.len = length;
            entries.shape = entries.shape.wrapping_add(appended as u32);
            entries.edits += 1;
            entries.appends = 4 * appended;
            entries.account();
        }
    }
}
