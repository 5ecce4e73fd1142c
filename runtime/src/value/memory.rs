//! Counts the bytes that values hold. Values never leave their thread, so neither does the count.

use std::cell::Cell;

thread_local! {
    static HELD: Cell<usize> = const { Cell::new(0) };
}

/// The bytes held on this thread.
#[inline]
pub(crate) fn held() -> usize {
    HELD.get()
}

/// Bytes that count as held until this is dropped.
#[derive(Debug, Default)]
pub struct Charge(usize);

impl Charge {
    /// Starts to count `bytes`.
    #[inline]
    pub fn new(bytes: usize) -> Charge {
        HELD.set(HELD.get() + bytes);
        Charge(bytes)
    }

    /// Counts `bytes` in place of what it did.
    #[inline]
    pub fn set(&mut self, bytes: usize) {
        if bytes != self.0 {
            *self = Charge::new(bytes);
        }
    }
}

impl Drop for Charge {
    #[inline]
    fn drop(&mut self) {
        HELD.set(HELD.get() - self.0);
    }
}
