//! A map's dense part, as native code sees it.

use exlift_ir::kernel::Kind;

use super::{Dense, Entries, Map};
use crate::Value;

impl Map {
    /// Whether it is not empty, and its keys are consecutive integers held in the dense part.
    pub(crate) fn is_unbroken(&self) -> bool {
        self.0.borrow().is_unbroken()
    }

    /// Takes the numbers out, with room for `likely_length`, if it is unbroken and they are all of
    /// this kind. It must not be read or changed before [`Map::give_back`].
    pub(crate) fn take_words(&self, kind: Kind, likely_length: usize) -> Option<Vec<u64>> {
        let entries = &mut *self.0.borrow_mut();
        entries.is_unbroken().then(|| entries.pack(kind))?;
        let words = match &mut entries.dense {
            Dense::Unboxed(held, words) if *held == kind => words,
            _ => return None,
        };
        // Appending must not run past the largest key.
        entries.first.checked_add(words.capacity().max(likely_length) as i64)?;
        words.reserve_exact(likely_length.saturating_sub(words.len()));
        Some(std::mem::take(words))
    }

    /// As [`Map::take_words`] for an empty map, which is likely to start at the same key as another.
    pub(crate) fn take_room_like(&self, other: &Map, kind: Kind, room: usize) -> Option<Vec<u64>> {
        let (entries, other) = (&mut *self.0.borrow_mut(), other.0.borrow());
        let words = Vec::with_capacity(room);
        other.first.checked_add(words.capacity() as i64)?;
        (entries.first, entries.dense) = (other.first, Dense::Unboxed(kind, Vec::new()));
        entries.charge.set(size_of::<Entries>() + words.capacity() * size_of::<u64>());
        Some(words)
    }

    /// Puts the numbers back, which may be more than before.
    pub(crate) fn give_back(&self, words: Vec<u64>, may_have_changed: bool) {
        let entries = &mut *self.0.borrow_mut();
        entries.shape = entries.shape.wrapping_add((words.len() - entries.len) as u32);
        entries.len = words.len();
        if may_have_changed {
            entries.count_edit();
        }
        if let Dense::Unboxed(_, taken) = &mut entries.dense {
            *taken = words;
        }
        entries.account();
    }

    /// Its id in the last table of arrays that it was part of.
    pub(crate) fn noted_id(&self) -> usize {
        self.0.borrow().noted_id as usize
    }

    /// Notes its id in a table. Gives its first key, and the number that, added to its length, is
    /// its shape in the low 32 bits.
    pub(crate) fn note_loan(&self, id: usize) -> (i64, i64) {
        let entries = &mut *self.0.borrow_mut();
        entries.noted_id = id as u32;
        (entries.first, i64::from(entries.shape) - entries.len as i64)
    }
}

impl Entries {
    fn is_unbroken(&self) -> bool {
        self.len > 0 && self.is_dense() && self.dense.len() == self.len
    }

    /// Unboxes the values if they are all of this kind.
    fn pack(&mut self, kind: Kind) {
        // A map of mixed kinds is searched again only after many stores, so that entering a loop
        // stays cheap.
        if let Dense::Values(values) = &self.dense
            && self.edits >= self.pack_at
        {
            self.pack_at = self.edits + values.len() as u64 / 8 + 1;
            let word = |value: &Value| value.as_word().filter(|w| w.0 == kind).map(|w| w.1);
            if let Some(words) = values.iter().map(word).collect() {
                self.dense = Dense::Unboxed(kind, words);
                self.account();
            }
        }
    }
}
