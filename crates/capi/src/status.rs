//! Statuses, messages, and the checks on what C hands over.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};

use engine::{Error, ErrorKind, Result};

use crate::diagnostic::{Diagnostic, Owned, nth};

/// How a call ended. After any but `EXLIFT_STATUS_OK`, `exlift_last_error` tells more.
#[repr(C)]
#[derive(Clone, Copy)]
pub enum Status {
    /// It succeeded.
    Ok = 0,
    /// The text has a mistake: its syntax, a name or a type.
    Source = 1,
    /// The evaluation failed.
    Evaluation = 2,
    /// A limit was passed.
    Limit = 3,
    /// `exlift_engine_cancel` stopped it.
    Cancelled = 4,
    /// The arguments do not fit, such as a null pointer or the wrong number of inputs.
    Usage = 5,
    /// A fault in exlift itself.
    Internal = 6,
}

thread_local! {
    /// The whole message of the last failure, and each of its mistakes.
    static LAST: RefCell<(CString, Vec<Owned>)> = RefCell::default();
}

/// The message of this thread's last failed call, in UTF-8; never null. It is valid until the
/// thread's next failed call.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_last_error() -> *const c_char {
    LAST.try_with(|last| last.borrow().0.as_ptr()).unwrap_or(c"".as_ptr())
}

/// The mistake at `index`, counted from 0, of this thread's last failed call, or null if it has no
/// more. A failed call has at least one. It is valid until the thread's next failed call.
#[unsafe(no_mangle)]
pub extern "C" fn exlift_last_diagnostic(index: usize) -> *const Diagnostic {
    LAST.try_with(|last| nth(Some(&last.borrow().1), index)).unwrap_or_default()
}

/// The library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn exlift_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Runs the body of a C function.
#[inline(always)]
pub(crate) fn guarded(body: impl FnOnce() -> Result<()>) -> Status {
    match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(())) => Status::Ok,
        Ok(Err(error)) => failed(Some(error)),
        Err(_) => failed(None),
    }
}

#[cold]
fn failed(error: Option<Error>) -> Status {
    let error =
        error.unwrap_or_else(|| Error::new(ErrorKind::Internal, "exlift panicked; this is a bug"));
    let mut parts = Vec::from_iter(error.parts().map(|part| Owned::of_error(&part)));
    if parts.is_empty() {
        parts.push(Owned::of_error(&error));
    }
    let _ = LAST.try_with(|last| last.replace((c_string(&error.to_string()), parts)));
    match error.kind() {
        ErrorKind::Source => Status::Source,
        ErrorKind::Limit => Status::Limit,
        ErrorKind::Cancelled => Status::Cancelled,
        ErrorKind::Usage => Status::Usage,
        ErrorKind::Internal => Status::Internal,
        _ => Status::Evaluation,
    }
}

/// Runs the body of a C function that stores a new object in `place`, or null on failure.
pub(crate) fn create<T>(
    place: Option<&mut MaybeUninit<*mut T>>,
    name: &str,
    make: impl FnOnce() -> Result<T>,
) -> Status {
    guarded(|| {
        let place = required(place, name)?.write(std::ptr::null_mut());
        *place = Box::into_raw(Box::new(make()?));
        Ok(())
    })
}

/// A message as C takes it, with any NUL in it spelled out.
pub(crate) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', "\\0")).unwrap_or_default()
}

#[cold]
pub(crate) fn usage(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Usage, message)
}

/// Refuses what came as a null pointer.
#[inline(always)]
pub(crate) fn required<T>(argument: Option<T>, name: &str) -> Result<T> {
    argument.ok_or_else(|| usage(format!("`{name}` is null")))
}

/// # Safety
///
/// `text` is null, or a C string that outlives `'a`.
pub(crate) unsafe fn text<'a>(text: *const c_char, name: &str) -> Result<&'a str> {
    required((!text.is_null()).then_some(()), name)?;
    // SAFETY: it is not null, and the caller vouches for the rest.
    let text = unsafe { CStr::from_ptr(text) };
    text.to_str().map_err(|error| usage(format!("`{name}` is not UTF-8: {error}")))
}

/// # Safety
///
/// `start` is null, or has `count` elements that are each as for [`text`].
pub(crate) unsafe fn texts<'a>(
    start: *const *const c_char,
    count: usize,
    name: &str,
) -> Result<Vec<&'a str>> {
    // SAFETY: the caller vouches for the array and for each string in it.
    unsafe { slice(start, count, name)?.iter().map(|&name| text(name, "a name")).collect() }
}

/// Whether a slice could have this start and length.
#[inline(always)]
pub(crate) fn is_array<T>(start: *const T, length: usize) -> bool {
    !start.is_null() && start.is_aligned() && length <= isize::MAX as usize / size_of::<T>()
}

/// Refuses the start of an array that no slice could have. An empty array may be null.
#[inline(always)]
pub(crate) fn array<T>(start: *const T, length: usize, name: &str) -> Result<*const T> {
    if is_array(start, length) {
        return Ok(start);
    }
    let refusal = || usage(format!("`{name}` is null, misaligned or too long"));
    (length == 0).then(std::ptr::dangling).ok_or_else(refusal)
}

/// # Safety
///
/// `start` is null, or has `length` elements that nothing changes during `'a`.
#[inline(always)]
pub(crate) unsafe fn slice<'a, T>(start: *const T, length: usize, name: &str) -> Result<&'a [T]> {
    // SAFETY: `array` has checked the address, and the caller vouches for the rest.
    array(start, length, name).map(|start| unsafe { std::slice::from_raw_parts(start, length) })
}
