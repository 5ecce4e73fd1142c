//! Source files and places in them.

use std::fmt;
use std::sync::{Arc, OnceLock};

/// A stretch of bytes in the offset space of a program's [`Sources`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    /// The offset of the first byte.
    pub start: u32,
    /// The offset after the last byte.
    pub end: u32,
}

impl Span {
    /// The bytes from `start` up to but without `end`.
    pub const fn new(start: u32, end: u32) -> Span {
        Span { start, end }
    }

    /// The smallest span that covers both.
    #[must_use]
    pub fn to(self, other: Span) -> Span {
        Span { start: self.start.min(other.start), end: self.end.max(other.end) }
    }

    /// Its part of a file's text, which starts at the offset `base`.
    #[inline]
    pub fn slice(self, text: &str, base: u32) -> &str {
        &text[(self.start - base) as usize..(self.end - base) as usize]
    }
}

/// A place as people count it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Location {
    /// The name under which the file was added.
    pub file: String,
    /// The line, from 1.
    pub line: usize,
    /// The character in the line, from 1.
    pub column: usize,
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.file, self.line, self.column)
    }
}

/// The files of one program. Each has its own stretch of offsets, so a [`Span`] needs no file id.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Vec<Arc<File>>,
}

#[derive(Debug)]
pub(crate) struct File {
    name: String,
    pub(crate) text: String,
    base: u32,
    /// Found on first use, since most programs never report a place.
    line_starts: OnceLock<Vec<u32>>,
    /// The characters before each block of the text, for finding columns in very long lines.
    characters_before: OnceLock<Vec<usize>>,
}

impl Sources {
    /// Adds a file and returns the offset of its first byte.
    pub fn add(&mut self, name: &str, text: &str) -> u32 {
        // The gap of one keeps the end of a file apart from the start of the next.
        let after = |file: &Arc<File>| {
            u32::try_from(file.base as usize + file.text.len() + 1).unwrap_or(u32::MAX)
        };
        let base = self.files.last().map_or(0, after);
        self.files.push(Arc::new(File {
            name: name.into(),
            text: text.into(),
            base,
            line_starts: OnceLock::new(),
            characters_before: OnceLock::new(),
        }));
        base
    }

    /// The files before the last, and the name and the text of that one.
    pub fn split_last(&self) -> (Sources, &str, &str) {
        let Some((last, earlier)) = self.files.split_last() else { return Default::default() };
        (Sources { files: earlier.into() }, &last.name, &last.text)
    }

    /// The text under `span`; empty if it lies in no file.
    pub fn text(&self, span: Span) -> &str {
        self.file_at(span.start)
            .and_then(|file| file.text.get(file.local(span.start)..file.local(span.end)))
            .unwrap_or("")
    }

    /// The bytes of `span` within its own file.
    pub fn range(&self, span: Span) -> Option<std::ops::Range<usize>> {
        self.file_at(span.start).map(|file| file.local(span.start)..file.local(span.end))
    }

    /// Where `span` starts.
    pub fn locate(&self, span: Span) -> Location {
        let Some(file) = self.file_at(span.start) else {
            return Location { file: String::new(), line: 1, column: 1 };
        };
        let offset = file.local(span.start);
        let (line, line_start) = file.line_of(offset);
        Location { file: file.name.clone(), line, column: file.characters(line_start, offset) + 1 }
    }

    /// The name of the file that a span is in; cheaper than [`Sources::locate`].
    pub fn name_at(&self, span: Span) -> &str {
        self.file_at(span.start).map_or("", |file| &file.name)
    }

    pub(crate) fn file_at(&self, offset: u32) -> Option<&File> {
        let index = self.files.partition_point(|file| file.base <= offset).checked_sub(1)?;
        Some(&self.files[index])
    }
}

impl File {
    /// The index into the text for a program offset, kept inside the text and on a character.
    pub(crate) fn local(&self, offset: u32) -> usize {
        self.text.floor_char_boundary(offset.saturating_sub(self.base) as usize)
    }

    /// The number of characters between two indices.
    fn characters(&self, from: usize, to: usize) -> usize {
        const BLOCK: usize = 4096;
        let count = |from, to| self.text[from..to].chars().count();
        if to - from <= BLOCK {
            return count(from, to);
        }
        let start = |block: usize| self.text.floor_char_boundary(block * BLOCK);
        let totals = self.characters_before.get_or_init(|| {
            let mut totals = vec![0];
            for block in 0..self.text.len() / BLOCK {
                totals.push(totals[block] + count(start(block), start(block + 1)));
            }
            totals
        });
        let before = |index: usize| totals[index / BLOCK] + count(start(index / BLOCK), index);
        before(to) - before(from)
    }

    /// The number of the line that holds `index`, and where that line starts.
    pub(crate) fn line_of(&self, index: usize) -> (usize, usize) {
        let starts = self.line_starts.get_or_init(|| {
            let bytes = self.text.as_bytes();
            let ends_line = |&at: &usize| {
                bytes[at] == b'\n' || (bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n'))
            };
            std::iter::once(0)
                .chain((0..bytes.len()).filter(ends_line).map(|at| at as u32 + 1))
                .collect()
        });
        let line = starts.partition_point(|&start| start as usize <= index);
        (line, starts[line - 1] as usize)
    }
}

/// A name without the backticks that every dialect allows around it.
pub fn unquoted_name(written: &str) -> &str {
    written.strip_prefix('`').and_then(|name| name.strip_suffix('`')).unwrap_or(written)
}
