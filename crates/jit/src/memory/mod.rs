//! The owner of executable memory, which is never writable and executable at once.
//!
//! Functions for one row are small, and a host may call thousands in turn. At the start of a page each,
//! they would all compete for the same few lines of every cache, so they are laid one after another.
//! Where the system cannot add to a page that other threads run, each still gets a page, but at the
//! offset that it would have had.

#[cfg_attr(windows, path = "windows.rs")]
#[cfg_attr(all(target_os = "macos", target_arch = "aarch64"), path = "apple.rs")]
#[cfg_attr(all(unix, not(all(target_os = "macos", target_arch = "aarch64"))), path = "unix.rs")]
mod pages;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, Weak};

use self::pages::Pages;
use crate::abi::{Callees, Form};
use crate::{Error, Feature, Target};

/// The bytes of a cache line.
pub(crate) const LINE: usize = 64;
/// Functions are packed into so many bytes, which are within one page on every system.
const SHARED_BYTES: usize = 4096;

/// Linux allows a process 65,530 mappings, and at that count the allocator would fail too, which is
/// fatal. Neighbouring chunks share a mapping, so that at worst there is one for every two.
const MOST_WEIGHT: usize = 110_000;
/// A page that has been added to is a mapping of its own, and parts its neighbours.
const WEIGHT_OF_SHARED: usize = if Pages::CAN_APPEND { 4 } else { 1 };

/// The weight of all live chunks.
static WEIGHT: AtomicUsize = AtomicUsize::new(0);
/// The chunk that is being filled, and how many of its bytes are taken.
static OPEN: Mutex<(Weak<Chunk>, usize)> = Mutex::new((Weak::new(), 0));

/// Whether code lies beside other functions, or starts pages of its own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Placement {
    Packed,
    Alone,
}

impl From<Form> for Placement {
    /// A column loop runs long enough to warm the caches, and would only spread the others out.
    fn from(form: Form) -> Placement {
        if form == Form::Columns { Placement::Alone } else { Placement::Packed }
    }
}

/// Finished functions with their constants.
pub(crate) struct Image {
    pub(crate) bytes: Vec<u8>,
    /// Where the first function starts.
    pub(crate) entry: usize,
    /// A byte that belongs at the start of a cache line.
    pub(crate) line_start: usize,
}

/// Code that can be run. Its pages are returned when no function in them is left.
pub(crate) struct Executable {
    entry: *const u8,
    _chunk: Arc<Chunk>,
    _callees: Callees,
}

// SAFETY: `entry` points into the chunk, at bytes that never change.
unsafe impl Send for Executable {}
// SAFETY: as above.
unsafe impl Sync for Executable {}

impl Executable {
    /// Makes an image executable, whose code may call `callees` and must work at any address.
    pub(crate) fn new(
        target: Target,
        placement: Placement,
        image: &Image,
        callees: Callees,
    ) -> Result<Executable, Error> {
        if !target.has(Feature::Exec) {
            return Err(refused("it is switched off"));
        }
        let (chunk, offset) = place(&image.bytes, image.line_start, placement)?;
        let start = chunk.pages.start().wrapping_add(offset);
        // SAFETY: these bytes are mapped, and have just been written.
        unsafe { icache::clear_cache(start.cast(), image.bytes.len()) }.map_err(refused)?;
        icache::pipeline_flush_mt().map_err(refused)?;
        Ok(Executable { entry: start.wrapping_add(image.entry), _chunk: chunk, _callees: callees })
    }

    /// The function's address, valid for as long as `self` lives.
    #[inline]
    pub(crate) fn entry(&self) -> *const u8 {
        self.entry
    }
}

/// Copies an image into executable memory, and gives the chunk and the offset there.
fn place(
    image: &[u8],
    line_start: usize,
    placement: Placement,
) -> Result<(Arc<Chunk>, usize), Error> {
    // So constants fill what the function before has left of its last line.
    let from = |free: usize| (free + line_start).next_multiple_of(LINE) - line_start;
    let is_packed = placement == Placement::Packed && image.len() <= SHARED_BYTES / 2;
    // Never waiting lets threads compile side by side, and keeps a forked child alive.
    let Some(mut open) = is_packed.then(|| OPEN.try_lock().ok()).flatten() else {
        return Ok((Chunk::new(from(0), image, 1)?, from(0)));
    };
    let fits = from(open.1) + image.len() <= SHARED_BYTES;
    let offset = from(if fits { open.1 } else { 0 });
    // SAFETY: the chunk has one page. No code lies in it from `offset` on, and the lock keeps other
    // writers away.
    let takes_it = |chunk: &Arc<Chunk>| fits && unsafe { chunk.pages.append(offset, image) };
    let chunk = match open.0.upgrade().filter(takes_it) {
        Some(chunk) => chunk,
        None => Chunk::new(offset, image, WEIGHT_OF_SHARED)?,
    };
    *open = (Arc::downgrade(&chunk), offset + image.len());
    Ok((chunk, offset))
}

fn refused(reason: impl ToString) -> Error {
    Error::NoExecutableMemory(reason.to_string())
}

/// Pages that are mapped and returned together.
struct Chunk {
    pages: Pages,
    _permit: Permit,
}

// SAFETY: the pages belong to no thread, and the only writer is the one that holds `OPEN`.
unsafe impl Send for Chunk {}
// SAFETY: as above.
unsafe impl Sync for Chunk {}

impl Chunk {
    fn new(offset: usize, image: &[u8], weight: usize) -> Result<Arc<Chunk>, Error> {
        let (before, permit) = (WEIGHT.fetch_add(weight, Ordering::Relaxed), Permit(weight));
        if before + weight > MOST_WEIGHT {
            return Err(refused("too many functions hold some"));
        }
        Ok(Arc::new(Chunk { pages: Pages::new(offset, image).map_err(refused)?, _permit: permit }))
    }
}

/// A share of [`MOST_WEIGHT`].
struct Permit(usize);

impl Drop for Permit {
    fn drop(&mut self) {
        WEIGHT.fetch_sub(self.0, Ordering::Relaxed);
    }
}
