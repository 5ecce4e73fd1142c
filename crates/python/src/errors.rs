//! Turns errors into the exceptions of `exlift._errors`.

use exlift::{Error, ErrorKind};
use pyo3::prelude::*;

use crate::interrupt::{self, Raised};

/// The exception for an error of the engine.
pub(crate) fn exception(py: Python<'_>, error: &Error) -> PyErr {
    described(py, error, &error.to_string())
}

/// As [`exception`], with a text that says more than the error's own.
pub(crate) fn described(py: Python<'_>, error: &Error, text: &str) -> PyErr {
    let class = match error.kind() {
        ErrorKind::Source => "SourceError",
        ErrorKind::Limit => "LimitError",
        ErrorKind::Usage => "UsageError",
        ErrorKind::Internal => "Error",
        _ => "EvaluationError",
    };
    let cause = match interrupt::take() {
        Some(Raised::Urgent(exception)) => return exception,
        Some(Raised::Ordinary(exception)) => Some(exception),
        None => None,
    };
    let exception = build(py, class, text, Some(error));
    exception.set_cause(py, cause);
    exception
}

/// The exception for an error of the engine, in a more particular class than that of its kind.
pub(crate) fn of_class(py: Python<'_>, class: &str, error: &Error) -> PyErr {
    build(py, class, &error.to_string(), Some(error))
}

/// An exception of the given class that has no place.
pub(crate) fn plain(py: Python<'_>, class: &str, text: &str) -> PyErr {
    build(py, class, text, None)
}

fn build(py: Python<'_>, class: &str, text: &str, place: Option<&Error>) -> PyErr {
    let (text, (line, column)) =
        (text.strip_prefix("error: ").unwrap_or(text), place.and_then(Error::position).unzip());
    let (row, index) = (place.and_then(Error::row), place.and_then(Error::text_index));
    let make = || {
        let exception = py.import("exlift._errors")?.call_method1(class, (text.trim_end(),))?;
        for (name, value) in
            [("line", line), ("column", column), ("row", row), ("text_index", index)]
        {
            exception.setattr(name, value)?;
        }
        Ok(exception)
    };
    make().map_or_else(|failure| failure, PyErr::from_value)
}

/// Lets `?` raise an error of the engine.
pub(crate) trait Raise<T> {
    fn or_raise(self, py: Python<'_>) -> PyResult<T>;
}

impl<T> Raise<T> for Result<T, Error> {
    fn or_raise(self, py: Python<'_>) -> PyResult<T> {
        let value = self.map_err(|error| exception(py, &error))?;
        check_urgent().map(|()| value)
    }
}

/// Raises what interrupted an evaluation, which may have ended well all the same.
pub(crate) fn check_urgent() -> PyResult<()> {
    match interrupt::take() {
        Some(Raised::Urgent(exception)) => Err(exception),
        _ => Ok(()),
    }
}
