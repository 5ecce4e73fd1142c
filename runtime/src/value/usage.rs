//! Counts the bytes that values hold, and the work that is done on them. Values never leave their
//! thread, so neither do the counts.
//!
//! Counting cannot fail. The machine compares the counts with its limits after every operator.

use std::cell::Cell;

struct Usage {
    held: Cell<usize>,
    work: Cell<u64>,
    changes: Cell<u64>,
}

thread_local! {
    static USAGE: Usage = const { Usage { held: Cell::new(0), work: Cell::new(0), changes: Cell::new(0) } };
}

/// The bytes held on this thread.
#[inline]
pub(crate) fn held() -> usize {
    USAGE.with(|usage| usage.held.get())
}

/// All work done on this thread so far.
#[inline]
pub(crate) fn work() -> u64 {
    USAGE.with(|usage| usage.work.get())
}

/// How often a [kept](crate::Machine::keep_containers) container has changed on this thread.
pub(crate) fn changes() -> u64 {
    USAGE.with(|usage| usage.changes.get())
}

#[cold]
pub(crate) fn count_change() {
    USAGE.with(|usage| usage.changes.set(usage.changes.get() + 1));
}

/// A kind of work, with its cost. The unit is the time to copy a byte, about 0.4 ns.
#[derive(Clone, Copy)]
pub enum Work {
    /// Copying, comparing or hashing a byte. A [`Charge`] counts this for each byte allocated.
    Copy = 1,
    /// Searching, parsing or printing a byte.
    Scan = 8,
    /// Looking a byte's character up in a table, or escaping it.
    Decode = 48,
    /// Copying, comparing or walking past an element of a collection.
    Element = 64,
    /// Calling an operator, or finding a key in a table.
    Operation = 128,
    /// Formatting a number digit by digit, or raising an error.
    Format = 1_000,
    /// A system call.
    System = 10_000,
}

impl Work {
    /// Counts this work `times` over. Where a machine is at hand, [`crate::Machine::work`] also
    /// refuses work that would pass the limit.
    #[inline]
    pub fn count(self, times: usize) {
        // The cap is far beyond any limit, and keeps the total from overflowing.
        let units = (times as u64).min(1 << 36) * self as u64;
        USAGE.with(|usage| usage.work.set(usage.work.get().wrapping_add(units)));
    }
}

/// Bytes that count as held until this is dropped.
#[derive(Debug, Default)]
pub struct Charge(usize);

impl Charge {
    /// Starts to count `bytes` that have just been allocated, which is work too.
    #[inline]
    pub fn new(bytes: usize) -> Charge {
        Work::Copy.count(bytes);
        Charge::without_work(bytes)
    }

    /// Starts to count `bytes` that took no time to fill, or whose time has been counted.
    #[inline]
    pub fn without_work(bytes: usize) -> Charge {
        USAGE.with(|usage| usage.held.set(usage.held.get() + bytes));
        Charge(bytes)
    }

    /// Counts `bytes` in place of what it did.
    #[inline]
    pub fn set(&mut self, bytes: usize) {
        if bytes != self.0 {
            Work::Copy.count(bytes.saturating_sub(self.0));
            *self = Charge::without_work(bytes);
        }
    }
}

impl Drop for Charge {
    #[inline]
    fn drop(&mut self) {
        USAGE.with(|usage| usage.held.set(usage.held.get() - self.0));
    }
}
