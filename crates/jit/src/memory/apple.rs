//! Code pages on Apple's ARM processors.
//!
//! The hardened runtime allows generated code only in pages that are mapped with `MAP_JIT`. Each
//! thread sees those as either writable or executable, so one may write while the others run.

use std::io::{Error, Result};

pub(super) struct Pages {
    start: *mut libc::c_void,
    /// The system rounds it up to whole pages.
    length: usize,
}

impl Pages {
    pub(super) const CAN_APPEND: bool = true;

    /// Executable pages that hold `image` at `offset`.
    pub(super) fn new(offset: usize, image: &[u8]) -> Result<Pages> {
        // Without the switch, such pages would really be writable and executable at once.
        // SAFETY: it only asks.
        if unsafe { libc::pthread_jit_write_protect_supported_np() } == 0 {
            return Err(Error::other("it cannot protect such pages from writing"));
        }
        let access = libc::PROT_READ | libc::PROT_WRITE | libc::PROT_EXEC;
        let (length, flags) =
            (offset + image.len(), libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_JIT);
        // SAFETY: this asks for a new mapping, and replaces none.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), length, access, flags, -1, 0) };
        if start == libc::MAP_FAILED {
            return Err(Error::last_os_error());
        }
        let pages = Pages { start, length };
        // SAFETY: the mapping is long enough, and is known to nobody else.
        unsafe { pages.append(offset, image) };
        Ok(pages)
    }

    pub(super) fn start(&self) -> *const u8 {
        self.start.cast()
    }

    /// Adds an image to pages that other threads may be running. Tells whether it could.
    ///
    /// # Safety
    /// The image ends within the pages. Nothing from `offset` on is in use, and no other thread appends.
    pub(super) unsafe fn append(&self, offset: usize, image: &[u8]) -> bool {
        // SAFETY: the caller vouches for the place. This thread runs no generated code in between.
        unsafe {
            libc::pthread_jit_write_protect_np(0);
            self.start
                .cast::<u8>()
                .add(offset)
                .copy_from_nonoverlapping(image.as_ptr(), image.len());
            libc::pthread_jit_write_protect_np(1);
            sys_icache_invalidate(self.start.byte_add(offset), image.len());
        }
        true
    }
}

unsafe extern "C" {
    fn sys_icache_invalidate(start: *mut libc::c_void, length: usize);
}

impl Drop for Pages {
    fn drop(&mut self) {
        // SAFETY: the mapping is ours. Every call borrows an owner of it, so none is running.
        unsafe { libc::munmap(self.start, self.length) };
    }
}
