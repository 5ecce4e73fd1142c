//! The one error type.

use std::fmt;

use exlift_runtime::Cause;
use exlift_syntax::{Diagnostic, Sources};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The sort of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The text has a mistake: its syntax, a name or a type.
    Source,
    /// An evaluation failed, or the program threw something.
    Evaluation,
    /// One of the [`Limits`](crate::Limits) was passed during an evaluation.
    Limit,
    /// A [`Cancellation`](crate::Cancellation) stopped the evaluation.
    Cancelled,
    /// The caller's arguments do not fit, such as columns of different lengths.
    Usage,
    /// A file could not be read, or the output could not be written.
    Io(std::io::ErrorKind),
    /// A bug in exlift itself, such as a code generator that failed on a valid formula.
    Internal,
}

/// What went wrong. Its text shows each place in the source with a caret.
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    /// Never empty. They are rendered on demand, since a sweep may skip millions of failed rows.
    diagnostics: Vec<Diagnostic>,
    sources: Option<Sources>,
    row: Option<usize>,
    text_index: Option<usize>,
}

impl Error {
    /// The sort of error.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The first mistake, without its place.
    pub fn message(&self) -> &str {
        &self.first().message
    }

    /// The line and the column of the first mistake, both counted from 1.
    pub fn position(&self) -> Option<(usize, usize)> {
        let location = self.0.sources.as_ref()?.locate(self.first().span);
        Some((location.line, location.column))
    }

    /// The bytes of the source that the first mistake is about.
    pub fn range(&self) -> Option<std::ops::Range<usize>> {
        self.0.sources.as_ref()?.range(self.first().span)
    }

    /// The row that failed, counted from 0, if columns were being evaluated.
    pub fn row(&self) -> Option<usize> {
        self.0.row
    }

    /// Which text failed, counted from 0, if [many](crate::Engine::evaluate_many) were being evaluated.
    pub fn text_index(&self) -> Option<usize> {
        self.0.text_index
    }

    pub(crate) fn in_text(mut self, index: usize) -> Error {
        self.0.text_index = Some(index);
        self
    }

    /// Each mistake as an error of its own.
    pub fn parts(&self) -> impl Iterator<Item = Error> {
        self.0.diagnostics.iter().filter(|part| part.is_error()).map(|part| {
            let Details { kind, ref sources, row, text_index, .. } = *self.0;
            let diagnostics = vec![part.clone()];
            Error(Box::new(Details {
                kind,
                diagnostics,
                sources: sources.clone(),
                row,
                text_index,
            }))
        })
    }

    /// Whether the text ended too early, so that more of it might make it valid.
    pub fn is_unfinished(&self) -> bool {
        self.0.diagnostics.iter().any(|diagnostic| diagnostic.is_unfinished)
    }

    fn first(&self) -> &Diagnostic {
        let diagnostics = &self.0.diagnostics;
        diagnostics.iter().find(|diagnostic| diagnostic.is_error()).unwrap_or(&diagnostics[0])
    }

    /// An error without a place, for a host that reports its own faults in the same type.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Error {
        let diagnostics = vec![Diagnostic::error(Default::default(), message)];
        Error(Box::new(Details { kind, diagnostics, sources: None, row: None, text_index: None }))
    }

    pub(crate) fn usage(message: impl Into<String>) -> Error {
        Error::new(ErrorKind::Usage, message)
    }

    /// Says why a numeric formula has no native code.
    pub(crate) fn not_compiled(reason: &exlift_jit::Error) -> Error {
        let is_ours = matches!(reason, exlift_jit::Error::Internal(_));
        Error::new(if is_ours { ErrorKind::Internal } else { ErrorKind::Usage }, reason.to_string())
    }

    pub(crate) fn in_source(diagnostics: Vec<Diagnostic>, sources: &Sources) -> Error {
        let sources = Some(sources.clone());
        Error(Box::new(Details {
            kind: ErrorKind::Source,
            diagnostics,
            sources,
            row: None,
            text_index: None,
        }))
    }

    /// An error of the interpreter.
    pub(crate) fn at_run_time(error: &exlift_runtime::Error, sources: &Sources) -> Error {
        let kind = match error.cause {
            Cause::Limit | Cause::Depth => ErrorKind::Limit,
            Cause::Cancelled => ErrorKind::Cancelled,
            Cause::Output(kind) => ErrorKind::Io(kind),
            _ => ErrorKind::Evaluation,
        };
        let sources = error.span.map(|_| sources.clone());
        Error(Box::new(Details {
            kind,
            diagnostics: vec![error.diagnostic()],
            sources,
            row: None,
            text_index: None,
        }))
    }

    /// The same error with another [`Error::row`], for a host that evaluates columns in parts.
    pub fn in_row(mut self, row: impl Into<Option<usize>>) -> Error {
        self.0.row = row.into();
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.0.sources, &self.first().help) {
            (Some(sources), _) => f.write_str(sources.render(&self.0.diagnostics).trim_end())?,
            (None, Some(help)) => write!(f, "error: {}\nhelp: {help}", self.message())?,
            (None, None) => write!(f, "error: {}", self.message())?,
        }
        self.0.text_index.map_or(Ok(()), |index| write!(f, "\nin the text at index {index}"))?;
        self.0.row.map_or(Ok(()), |row| write!(f, "\nin the row at index {row}"))
    }
}

/// The same text as `Display`, so that `unwrap` and a `main` that returns it show the place.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
