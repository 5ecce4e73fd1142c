//! Maps: an array for a run of integer keys, and a hash table for the rest.

mod dense;
mod key;
mod loan;
mod order;
mod sparse;

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use self::dense::Dense;
use self::key::Key;
pub(crate) use self::order::Progress;
use self::sparse::Sparse;
use super::nested::drop_nested;
use super::{Charge, Value, Work, usage};
use crate::Machine;
use crate::machine::Container;

/// A map from any value but nil to any value but nil, shared by reference.
///
/// Its order is the integer keys ascending, then the others as they came.
#[derive(Clone)]
pub struct Map(Rc<RefCell<Entries>>);

#[derive(Default)]
struct Entries {
    /// The key of the first dense element.
    first: i64,
    dense: Dense,
    /// How many holes the dense part starts with. It never ends with one.
    leading_holes: usize,
    /// Holds no key that the dense part spans.
    sparse: Sparse,
    /// The number of sparse integer keys at which to check again whether they would fill an array.
    review_at: usize,
    len: usize,
    /// Counts the changes to the set of keys.
    shape: u32,
    edits: u64,
    /// The count of edits at which to check again whether the values can be unboxed.
    pack_at: u64,
    noted_id: u32,
    /// Whether it [outlives a run](Machine::keep_containers), and so must report a change.
    is_kept: bool,
    charge: Charge,
}

impl Map {
    /// An empty map, which is emptied again when the machine's run ends, to break cycles.
    pub fn new(machine: &mut Machine) -> Map {
        let map = Map(Rc::default());
        map.0.borrow_mut().account();
        machine.track(Rc::downgrade(&map.0) as Weak<dyn Container>);
        map
    }

    /// A map of alternating keys and values.
    pub fn from_pairs(machine: &mut Machine, parts: &[Value]) -> Map {
        let (map, pairs) = (Map::new(machine), parts.as_chunks().0);
        let mut entries = map.0.borrow_mut();
        let taken = entries.sparse.start_record(pairs);
        entries.len = taken;
        entries.account();
        drop(entries);
        pairs[taken..].iter().for_each(|[key, value]| map.set(key, value.clone()));
        map
    }

    /// A map of `values`, keyed from 0. A nil leaves its key out.
    pub fn from_values(machine: &mut Machine, values: impl IntoIterator<Item = Value>) -> Map {
        let map = Map::new(machine);
        (0..).zip(values).for_each(|(key, value)| map.set(&Value::Int(key), value));
        map
    }

    /// The number of keys.
    pub fn len(&self) -> usize {
        self.0.borrow().len
    }

    /// Whether it has no key.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The value under a key, or nil.
    #[inline]
    pub fn get(&self, key: &Value) -> Value {
        match key.as_int() {
            Some(key) => self.get_int(key),
            None => self.0.borrow().sparse.get(Key::of(key)),
        }
    }

    /// The value under an integer key, or nil.
    #[inline(always)]
    pub fn get_int(&self, key: i64) -> Value {
        let entries = self.0.borrow();
        match entries.dense.get(entries.position(key)) {
            Some(value) => value,
            None => entries.get_sparse(key),
        }
    }

    /// The value under a text key, or nil.
    pub fn get_str(&self, key: &str) -> Value {
        self.0.borrow().sparse.get(Key::text(key))
    }

    /// Stores a value under a key other than nil. Storing nil removes the key.
    #[inline]
    pub fn set(&self, key: &Value, value: Value) {
        self.replace(key, value);
    }

    /// As [`Map::set`]. Tells whether the key had no value.
    #[inline]
    pub(crate) fn replace(&self, key: &Value, value: Value) -> bool {
        let old = self.0.borrow_mut().set(key, value);
        let is_new = old.is_nil();
        // Only now that the map is no longer borrowed may a destructor run.
        if old.is_scalar() {
            std::mem::forget(old)
        } else {
            old.release()
        }
        is_new
    }

    /// Stores a value under the largest integer key plus 1, or under 0. Fails if there is no such key.
    pub fn push(&self, value: Value) -> crate::Result<()> {
        let largest = self.0.borrow_mut().largest_key();
        let key = largest.map_or(Some(0), |largest| largest.checked_add(1));
        let key = key.ok_or_else(|| crate::Error::new("the map's largest key has no successor"))?;
        self.set(&Value::Int(key), value);
        Ok(())
    }

    /// Whether its keys are exactly 0 to one less than its length.
    pub fn is_array(&self) -> bool {
        let entries = self.0.borrow();
        let whole = entries.first == 0 && entries.dense.len() == entries.len;
        (whole && entries.is_dense())
            || (0..entries.len).all(|key| !self.get_int(key as i64).is_nil())
    }

    /// A number that changes with every store, to tell whether a copy is still good.
    pub fn edits(&self) -> u64 {
        self.0.borrow().edits
    }

    /// Its address, which no other live map has.
    pub fn identity(&self) -> usize {
        Rc::as_ptr(&self.0).addr()
    }

    /// A number that changes when a key comes or goes.
    #[inline]
    pub(crate) fn shape(&self) -> u32 {
        self.0.borrow().shape
    }

    /// Whether all its entries are in the dense part.
    pub(crate) fn is_dense(&self) -> bool {
        self.0.borrow().is_dense()
    }

    /// The key and the value, nil for a hole, at a position of the dense part.
    #[inline]
    pub(crate) fn dense_entry(&self, position: usize) -> Option<(Value, Value)> {
        self.0.borrow().dense_entry(position)
    }
}

impl Entries {
    #[inline(always)]
    fn position(&self, key: i64) -> usize {
        // A key below the first wraps to a position beyond any array.
        usize::try_from(key.wrapping_sub(self.first) as u64).unwrap_or(usize::MAX)
    }

    fn is_dense(&self) -> bool {
        self.sparse.len() == 0
    }

    #[inline]
    fn dense_entry(&self, position: usize) -> Option<(Value, Value)> {
        let value = self.dense.get(position)?;
        Some((Value::Int(self.first + position as i64), value))
    }

    #[inline(never)]
    fn get_sparse(&self, key: i64) -> Value {
        self.sparse.get(Key::int(key))
    }

    #[inline(always)]
    fn count_edit(&mut self) {
        self.edits += 1;
        if self.is_kept {
            usage::count_change();
        }
    }

    /// Gives the old value.
    #[inline]
    fn set(&mut self, key: &Value, value: Value) -> Value {
        self.count_edit();
        let (present, words) = (!value.is_nil(), matches!(self.dense, Dense::Unboxed(..)));
        let old = match key.as_int() {
            Some(key) if present && self.position(key) < self.dense.len() => {
                let old = self.dense.replace(self.position(key), value);
                if old.is_nil() {
                    self.leading_holes = self.leading_holes.min(self.position(key));
                }
                old
            }
            Some(key) => self.set_int(key, value),
            None => self.sparse.set(key, value),
        };
        if present == old.is_nil() {
            self.len = if present { self.len + 1 } else { self.len - 1 };
            self.shape = self.shape.wrapping_add(1);
            self.account();
        } else if words != matches!(self.dense, Dense::Unboxed(..)) {
            self.account();
        }
        old
    }

    /// Removes a key, or stores under one that the dense part does not span.
    fn set_int(&mut self, key: i64, value: Value) -> Value {
        let (position, len) = (self.position(key), self.dense.len());
        if position < len {
            return self.remove_dense(position);
        }
        let extends = len == 0 || (position == len && key != i64::MIN);
        if !extends || value.is_nil() || !self.get_sparse(key).is_nil() {
            let present = !value.is_nil();
            let old = self.sparse.set(&Value::Int(key), value);
            // Only a new key may move others, since a loop may be walking the map.
            if present && old.is_nil() {
                self.review();
            }
            return old;
        }
        if len == 0 {
            self.first = key;
        }
        self.dense.push(value);
        Value::Nil
    }

    fn remove_dense(&mut self, position: usize) -> Value {
        if position + 1 == self.dense.len() {
            let old = self.dense.pop().unwrap_or_default();
            self.leading_holes = self.leading_holes.min(self.dense.len());
            return old;
        }
        let values = self.dense.values();
        let old = std::mem::take(&mut values[position]);
        if position == self.leading_holes {
            let holes = values[position..].iter().take_while(|value| value.is_nil()).count();
            Work::Scan.count(holes);
            self.leading_holes += holes;
            // A map that serves as a queue must not grow with all that has passed through it.
            if self.leading_holes > values.len() / 2 {
                values.drain(..self.leading_holes);
                self.first += std::mem::take(&mut self.leading_holes) as i64;
            }
        }
        old
    }

    /// Moves the sparse integer keys into the array if they would fill at least half of what it gains.
    fn review(&mut self) {
        let int_keys = self.sparse.int_keys();
        if int_keys < self.review_at.max(4) {
            return;
        }
        let count = int_keys + self.dense.len();
        self.review_at = int_keys + count / 2 + self.sparse.len() / 4;
        Work::Element.count(self.sparse.len());
        let last = self.first.wrapping_add(self.dense.len() as i64).wrapping_sub(1);
        let ends = [self.first, last].into_iter().filter(|_| self.dense.len() > 0);
        let (least, most) = (self.sparse.iter().filter_map(|(key, _)| key.as_int()).chain(ends))
            .fold((i64::MAX, i64::MIN), |(least, most), key| (least.min(key), most.max(key)));
        if most.abs_diff(least) >= (count + int_keys) as u64 {
            return;
        }
        let mut values = vec![Value::Nil; most.abs_diff(least) as usize + 1];
        for position in 0..self.dense.len() {
            let value = self.dense.get(position).unwrap_or_default();
            values[self.first.abs_diff(least) as usize + position] = value;
        }
        self.sparse.remove_int_keys(|key, value| values[key.abs_diff(least) as usize] = value);
        self.review_at = values.len() / 2;
        self.leading_holes = values.iter().take_while(|value| value.is_nil()).count();
        (self.first, self.dense) = (least, Dense::Values(values));
    }

    fn largest_key(&mut self) -> Option<i64> {
        let dense = self.dense.len().checked_sub(1).map(|last| self.first + last as i64);
        let has_sparse = self.sparse.int_keys() > 0;
        dense.max(has_sparse.then(|| self.sparse.sorted_int_keys().last().copied()).flatten())
    }

    fn account(&mut self) {
        self.charge.set(size_of::<Entries>() + self.dense.bytes() + self.sparse.bytes());
    }
}

impl Container for RefCell<Entries> {
    fn release(&self) {
        drop(self.take());
    }

    fn keep(&self) {
        self.borrow_mut().is_kept = true;
    }
}

impl Drop for Entries {
    fn drop(&mut self) {
        // Maps may nest to any depth.
        let nests = |value: &Value| matches!(value, Value::Map(_));
        if self.sparse.iter().any(|(key, value)| nests(key) || nests(value))
            || matches!(&self.dense, Dense::Values(values) if values.iter().any(nests))
        {
            let parts = (std::mem::take(&mut self.dense), std::mem::take(&mut self.sparse));
            drop_nested(parts);
        }
    }
}
