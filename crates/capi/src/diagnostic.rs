//! Errors and warnings with their places.

use std::ffi::{CString, c_char};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use engine::{Error, Result, Warning};

use crate::settings::Engine;
use crate::status::c_string;

/// An error or a warning. Later versions may add fields at its end.
#[repr(C)]
pub struct Diagnostic {
    /// What is wrong, without the place, in UTF-8.
    pub message: *const c_char,
    /// The same with the line of the source, a caret and any advice.
    pub text: *const c_char,
    /// The first byte of the source that it is about.
    pub start: usize,
    /// The byte after the last.
    pub end: usize,
    /// The line of `start`, counted from 1. If it is 0, there is no place.
    pub line: usize,
    /// The column of `start` in characters, counted from 1.
    pub column: usize,
    /// The row that failed, counted from 0, or `SIZE_MAX` if no columns were being evaluated.
    pub row: usize,
}

/// A diagnostic with the texts that it points to.
pub(crate) struct Owned {
    pub(crate) diagnostic: Diagnostic,
    _texts: [CString; 2],
}

impl Owned {
    fn new(
        texts: [&str; 2],
        range: Option<Range<usize>>,
        position: Option<(usize, usize)>,
        row: Option<usize>,
    ) -> Owned {
        let (texts, Range { start, end }) = (texts.map(c_string), range.unwrap_or_default());
        let [message, text] = texts.each_ref().map(|text| text.as_ptr());
        let ((line, column), row) = (position.unwrap_or_default(), row.unwrap_or(usize::MAX));
        Owned {
            diagnostic: Diagnostic { message, text, start, end, line, column, row },
            _texts: texts,
        }
    }

    pub(crate) fn of_error(error: &Error) -> Owned {
        Owned::new(
            [error.message(), &error.to_string()],
            error.range(),
            error.position(),
            error.row(),
        )
    }

    fn of_warning(warning: &Warning) -> Owned {
        Owned::new(
            [warning.message(), &warning.to_string()],
            warning.range(),
            warning.position(),
            None,
        )
    }
}

/// The one at `index`, or null.
pub(crate) fn nth(all: Option<&[Owned]>, index: usize) -> *const Diagnostic {
    all.and_then(|all| all.get(index)).map_or(std::ptr::null(), |owned| &owned.diagnostic)
}

/// Compiles with the given engine or the defaults, and gathers the warnings.
pub(crate) fn with_warnings<T>(
    engine: Option<&Engine>,
    compile: impl FnOnce(&engine::Engine) -> Result<T>,
) -> Result<(T, Vec<Owned>)> {
    let found = Arc::new(Mutex::new(Vec::new()));
    let gathered = Arc::downgrade(&found);
    let engine = Engine::or_default(engine).on_warning(move |warning| {
        if let Some(all) = gathered.upgrade() {
            all.lock().unwrap_or_else(PoisonError::into_inner).push(warning.clone());
        }
    });
    let compiled = compile(&engine)?;
    let found = found.lock().unwrap_or_else(PoisonError::into_inner);
    Ok((compiled, found.iter().map(Owned::of_warning).collect()))
}
