//! What can go wrong in a sweep.

use std::fmt;

/// Why a sweep did not run, or did not finish.
#[derive(Debug)]
pub enum Error {
    /// The request makes no sense, whatever the source and the data are.
    Usage(String),
    /// The source, the data or a file is at fault.
    Data(String),
}

impl Error {
    pub(crate) fn usage(message: impl Into<String>) -> Error {
        Error::Usage(message.into())
    }

    pub(crate) fn data(message: impl Into<String>) -> Error {
        Error::Data(message.into())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Usage(message) | Error::Data(message) => f.write_str(message),
        }
    }
}

impl std::error::Error for Error {}
