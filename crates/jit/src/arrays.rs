//! The arrays that a routine works on.
//!
//! Emitted code holds an array by its address. A row is asked for when the code first needs it, so
//! entering a routine costs little however many rows there are.

use std::mem::ManuallyDrop;
use std::ptr::NonNull;

use bumpalo::Bump;

/// What a row's word holds until it is the row's address: nobody has asked for it yet,
pub(crate) const UNASKED: u64 = 0;
/// or it cannot be had.
pub(crate) const REFUSED: u64 = 1;

/// The parts of a `Vec`, and what emitted code needs to know of them.
#[repr(C)]
pub(crate) struct Array {
    pub(crate) words: *mut u64,
    pub(crate) first: i64,
    /// Emitted code raises it, up to `capacity`, as it appends.
    pub(crate) length: usize,
    pub(crate) capacity: usize,
    pub(crate) tag: i64,
    pub(crate) id: usize,
    depth: u8,
}

/// What an array register holds before it is assigned: it has no element, and no room for one.
pub(crate) static NO_ARRAY: [usize; size_of::<Array>() / size_of::<usize>()] = [0; _];

/// An array for a [`Table`].
pub enum Offer {
    /// The one that it has under this id already.
    Known(usize),
    /// A new one, which gets the next id.
    New {
        /// What it holds.
        elements: Elements,
        /// The key of the first element.
        first: i64,
        /// Any number, which a routine can read back.
        tag: i64,
    },
}

/// What an array holds.
pub enum Elements {
    /// Numbers, which a routine may overwrite, and append to as far as the capacity goes.
    Words(Vec<u64>),
    /// Arrays.
    Rows {
        /// How many.
        count: usize,
        /// How many more a routine may append.
        room: usize,
        /// The depth of each: 1 if it holds numbers.
        depth: u8,
    },
}

/// The arrays of one run. Their ids count from 0.
#[derive(Default)]
pub struct Table {
    arrays: Vec<NonNull<Array>>,
    /// Keeps each array at its address.
    arena: Bump,
}

impl Table {
    /// Gives the array's id.
    pub fn accept(&mut self, offer: Offer) -> usize {
        let (elements, first, tag) = match offer {
            Offer::Known(id) => return id,
            Offer::New { elements, first, tag } => (elements, first, tag),
        };
        let (words, depth) = match elements {
            Elements::Words(words) => (words, 1),
            Elements::Rows { count, room, depth } => {
                let mut words = vec![UNASKED; count + room];
                words.truncate(count);
                (words, depth.max(1).strict_add(1))
            }
        };
        let (mut words, id) = (ManuallyDrop::new(words), self.arrays.len());
        let (length, capacity) = (words.len(), words.capacity());
        let array = Array { words: words.as_mut_ptr(), first, length, capacity, tag, id, depth };
        self.arrays.push(self.arena.alloc(array).into());
        id
    }

    /// Gives each array's id and numbers, or `None` if it holds rows.
    pub fn drain(mut self, take: impl FnMut(usize, Option<Vec<u64>>)) {
        self.release(take);
    }

    fn release(&mut self, mut take: impl FnMut(usize, Option<Vec<u64>>)) {
        for array in self.arrays.drain(..) {
            // SAFETY: the arena holds the array, which leaves the table here, once. Its parts are a
            // `Vec`'s, and emitted code has written each word that it added to the length.
            let (array, words) = unsafe {
                let array = array.read();
                let words = Vec::from_raw_parts(array.words, array.length, array.capacity);
                (array, words)
            };
            take(array.id, (array.depth == 1).then_some(words));
        }
    }

    /// The address of an array, if there is one of this id and depth.
    pub(crate) fn address(&self, id: usize, depth: u8) -> Option<u64> {
        let array = self.arrays.get(id)?;
        // SAFETY: the arena holds the array, and its depth never changes.
        let fits = unsafe { (*array.as_ptr()).depth } == depth;
        fits.then(|| array.as_ptr().expose_provenance() as u64)
    }
}

impl Drop for Table {
    fn drop(&mut self) {
        self.release(|_, _| ());
    }
}

/// The row that a routine needs.
#[derive(Clone, Copy)]
pub struct Wanted {
    /// The id of the array of rows.
    pub outer: usize,
    /// The row's position there. The one after the last asks for a new row.
    pub position: usize,
    /// The present length of the row before it, or 0 if that is not in the table.
    pub length_before: usize,
}

/// A table, and who supplies its rows.
pub(crate) struct Supply<'a> {
    pub(crate) table: &'a mut Table,
    pub(crate) row: &'a mut dyn FnMut(Wanted) -> Option<Offer>,
}

/// Replaces an [`UNASKED`] word, or appends a row if the position is the next and there is room.
///
/// # Safety
///
/// `outer` is an array of rows in the supply's table.
pub(crate) unsafe extern "C" fn ask_for_row(
    supply: &mut Supply,
    outer: *mut Array,
    position: usize,
) {
    // SAFETY: the caller vouches for the array.
    let Array { words, length, capacity, id, depth, .. } = unsafe { outer.read() };
    if position > length || position == capacity {
        return;
    }
    // SAFETY: the word is below the length, and so is a mark or the address of an array.
    let length_before = match position.checked_sub(1).map(|at| unsafe { words.add(at).read() }) {
        None | Some(UNASKED | REFUSED) => 0,
        // SAFETY: as above.
        Some(address) => unsafe { (*(address as *const Array)).length },
    };
    let offer = (supply.row)(Wanted { outer: id, position, length_before });
    let row = offer.map(|offer| supply.table.accept(offer));
    let address = row.and_then(|row| supply.table.address(row, depth - 1));
    // SAFETY: the position is below the capacity, and the words stay where they are.
    unsafe {
        words.add(position).write(address.unwrap_or(REFUSED));
        (*outer).length += usize::from(position == length && address.is_some());
    }
}
