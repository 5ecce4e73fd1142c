//! What can go wrong in a sweep.

use std::fmt;
use std::path::PathBuf;

/// Why a sweep did not run, or did not finish. Its text is a whole message.
#[derive(Debug)]
pub enum Error {
    /// The request makes no sense, whatever the source and the data are.
    Usage(String),
    /// The data or a file is at fault.
    Data(String),
    /// A table could not be read or written.
    Table(exlift_table::Error),
    /// The source is at fault.
    Source {
        /// The mistake, with its place.
        error: exlift::Error,
        /// Lines to show below it, such as the point at which it happened.
        notes: Vec<String>,
    },
    /// The observer stopped the run.
    Interrupted {
        /// How many points were done.
        done: u64,
        /// The checkpoint that a later run can go on from, if one was written.
        checkpoint: Option<PathBuf>,
    },
}

impl Error {
    pub(crate) fn usage(message: impl Into<String>) -> Error {
        Error::Usage(message.into())
    }

    pub(crate) fn data(message: impl Into<String>) -> Error {
        Error::Data(message.into())
    }
}

impl From<exlift_table::Error> for Error {
    fn from(error: exlift_table::Error) -> Error {
        Error::Table(error)
    }
}

impl From<exlift::Error> for Error {
    fn from(error: exlift::Error) -> Error {
        Error::Source { error, notes: Vec::new() }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Usage(message) | Error::Data(message) => write!(f, "error: {message}"),
            Error::Table(error) => write!(f, "error: {error}"),
            Error::Source { error, notes } => {
                error.fmt(f)?;
                notes.iter().try_for_each(|note| write!(f, "\n{note}"))
            }
            Error::Interrupted { done, .. } => write!(f, "interrupted after {done} points"),
        }
    }
}

impl std::error::Error for Error {}
