//! Code pages on Unix, which are filled first and made executable then.

use std::io::{Error, Result};

#[cfg(target_os = "linux")]
const FLAGS: i32 = libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_POPULATE;
#[cfg(not(target_os = "linux"))]
const FLAGS: i32 = libc::MAP_PRIVATE | libc::MAP_ANON;

pub(super) struct Pages {
    start: *mut libc::c_void,
    /// The system rounds it up to whole pages.
    length: usize,
}

impl Pages {
    pub(super) const CAN_APPEND: bool = cfg!(target_os = "linux");

    /// Executable pages that hold `image` at `offset`.
    pub(super) fn new(offset: usize, image: &[u8]) -> Result<Pages> {
        Pages::of_parts(offset + image.len(), &[(offset, image)])
    }

    fn of_parts(length: usize, parts: &[(usize, &[u8])]) -> Result<Pages> {
        let writable = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: this asks for a new mapping, and replaces none.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), length, writable, FLAGS, -1, 0) };
        if start == libc::MAP_FAILED {
            return Err(Error::last_os_error());
        }
        let pages = Pages { start, length };
        // SAFETY: the mapping has this length, is writable, and is known to nobody else.
        let bytes = unsafe { std::slice::from_raw_parts_mut(start.cast::<u8>(), length) };
        parts.iter().for_each(|&(at, part)| bytes[at..][..part.len()].copy_from_slice(part));
        // SAFETY: the mapping is ours, and `bytes` is not used again.
        match unsafe { libc::mprotect(start, length, libc::PROT_READ | libc::PROT_EXEC) } {
            0 => Ok(pages),
            _ => Err(Error::last_os_error()),
        }
    }

    pub(super) fn start(&self) -> *const u8 {
        self.start.cast()
    }

    /// Adds an image to a page that other threads may be running. Tells whether it could.
    ///
    /// The page itself never becomes writable. A copy with the image in it is made executable, and
    /// `mremap` puts that in its place. The kernel holds the lock on the address space meanwhile, so
    /// a thread that touches the page waits, and then finds the same bytes at the same addresses.
    ///
    /// # Safety
    /// The image ends within the first page, which is the only one. Nothing from `offset` on is in use,
    /// and no other thread appends.
    #[cfg(target_os = "linux")]
    pub(super) unsafe fn append(&self, offset: usize, image: &[u8]) -> bool {
        // SAFETY: these bytes are in the page, which is readable.
        let earlier = unsafe { std::slice::from_raw_parts(self.start(), offset) };
        let length = offset + image.len();
        let Ok(copy) = Pages::of_parts(length, &[(0, earlier), (offset, image)]) else {
            return false;
        };
        let flags = libc::MREMAP_MAYMOVE | libc::MREMAP_FIXED;
        // SAFETY: both are single pages of ours, and they agree in all that is in use.
        let is_moved =
            unsafe { libc::mremap(copy.start, length, length, flags, self.start) } == self.start;
        if is_moved {
            std::mem::forget(copy);
        }
        is_moved
    }

    /// No other Unix promises to replace a page in one step.
    #[cfg(not(target_os = "linux"))]
    pub(super) unsafe fn append(&self, _: usize, _: &[u8]) -> bool {
        false
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        // SAFETY: the mapping is ours. Every call borrows an owner of it, so none is running.
        unsafe { libc::munmap(self.start, self.length) };
    }
}
