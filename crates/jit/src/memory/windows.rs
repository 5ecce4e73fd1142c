//! Code pages on Windows, which are filled first and made executable then.

use std::ffi::c_void;
use std::io::{Error, Result};

use windows_sys::Win32::System::Memory::{
    MEM_COMMIT, MEM_RELEASE, MEM_RESERVE, PAGE_EXECUTE_READ, PAGE_READWRITE, VirtualAlloc,
    VirtualFree, VirtualProtect,
};

pub(super) struct Pages(*mut c_void);

impl Pages {
    pub(super) const CAN_APPEND: bool = false;

    /// Executable pages that hold `image` at `offset`.
    pub(super) fn new(offset: usize, image: &[u8]) -> Result<Pages> {
        let (length, kind) = (offset + image.len(), MEM_COMMIT | MEM_RESERVE);
        // SAFETY: this asks for new pages, and replaces none.
        let start = unsafe { VirtualAlloc(std::ptr::null(), length, kind, PAGE_READWRITE) };
        if start.is_null() {
            return Err(Error::last_os_error());
        }
        let pages = Pages(start);
        // SAFETY: the pages have this length, are writable, and are known to nobody else.
        let is_protected = unsafe {
            start.cast::<u8>().add(offset).copy_from_nonoverlapping(image.as_ptr(), image.len());
            VirtualProtect(start, length, PAGE_EXECUTE_READ, &mut 0) != 0
        };
        if is_protected { Ok(pages) } else { Err(Error::last_os_error()) }
    }

    pub(super) fn start(&self) -> *const u8 {
        self.0.cast()
    }

    /// Windows cannot replace a page in one step.
    pub(super) unsafe fn append(&self, _: usize, _: &[u8]) -> bool {
        false
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        // SAFETY: the pages are ours. Every call borrows an owner of them, so none is running.
        unsafe { VirtualFree(self.0, 0, MEM_RELEASE) };
    }
}
