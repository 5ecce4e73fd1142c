//! Where records and cells end.
//!
//! This is RFC 4180 as people bend it: any line end, blanks around cells and around their quotes,
//! and a quote in the middle of a cell (`5" pipe`) as an ordinary character.

use std::borrow::Cow;
use std::ops::Range;

use memchr::{memchr, memchr3};

/// The line that ends a table copied from Markdown.
pub(super) const FENCE: &[u8] = b"```";

/// Whether a byte can stand between cells.
pub(crate) fn can_delimit(byte: u8) -> bool {
    byte.is_ascii() && !matches!(byte, b'"' | b'\n' | b'\r')
}

#[inline]
pub(super) fn is_blank(byte: u8, delimiter: u8) -> bool {
    byte == b' ' || (byte == b'\t' && delimiter != b'\t')
}

/// The first record of some bytes.
pub(super) struct Extent {
    /// Its length without the line end.
    pub length: usize,
    /// Where the next record starts.
    pub next: usize,
    /// The lines that it covers.
    pub lines: u64,
    pub has_quotes: bool,
}

/// `None` if the record may go on past `bytes`; when these are the `last`, if a quote is never closed.
#[inline]
pub(super) fn first_record(bytes: &[u8], delimiter: u8, last: bool) -> Option<Extent> {
    let (mut at, mut lines, mut has_quotes) = (0, 1, false);
    loop {
        let Some(found) = memchr3(b'\n', b'\r', b'"', &bytes[at..]) else {
            return last.then_some(Extent {
                length: bytes.len(),
                next: bytes.len(),
                lines,
                has_quotes,
            });
        };
        at += found;
        let line_end = match (bytes[at], bytes.get(at + 1)) {
            (b'\r', Some(b'\n')) => 2,
            (b'\r', None) if !last => return None,
            (b'\r' | b'\n', _) => 1,
            _ => {
                has_quotes = true;
                if starts_cell(&bytes[..at], delimiter) {
                    let close = closing_quote(bytes, at)?;
                    lines += line_ends(&bytes[at..close]);
                    at = close;
                }
                at += 1;
                continue;
            }
        };
        return Some(Extent { length: at, next: at + line_end, lines, has_quotes });
    }
}

fn starts_cell(before: &[u8], delimiter: u8) -> bool {
    if delimiter == b' ' {
        return before.last().is_none_or(|&byte| is_blank(byte, delimiter));
    }
    before.iter().rfind(|&&byte| !is_blank(byte, delimiter)).is_none_or(|&byte| byte == delimiter)
}

fn closing_quote(bytes: &[u8], open: usize) -> Option<usize> {
    let mut at = open + 1;
    loop {
        at += memchr(b'"', &bytes[at..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

fn line_ends(bytes: &[u8]) -> u64 {
    let ends = |&at: &usize| bytes[at] == b'\n' || bytes.get(at + 1) != Some(&b'\n');
    memchr::memchr2_iter(b'\n', b'\r', bytes).filter(ends).count() as u64
}

/// Whether a record holds nothing but blanks and delimiters, or the end-of-file mark of DOS.
#[inline]
pub(super) fn is_empty(record: &[u8], delimiter: u8) -> bool {
    record.iter().all(|&byte| byte == delimiter || matches!(byte, b' ' | b'\t' | 0x1a))
}

/// Calls `found` with each cell of a record, without its blanks and quotes, and with whether it was quoted.
#[inline]
pub(super) fn split(record: &[u8], delimiter: u8, mut found: impl FnMut(Range<usize>, bool)) {
    let blank = |at: usize| record.get(at).is_some_and(|&byte| is_blank(byte, delimiter));
    let mut start = 0;
    while start <= record.len() {
        while blank(start) {
            start += 1;
        }
        if delimiter == b' ' && start == record.len() {
            return;
        }
        let close =
            (record.get(start) == Some(&b'"')).then(|| closing_quote(record, start)).flatten();
        let rest = close.unwrap_or(start);
        let length = match delimiter {
            b' ' => memchr::memchr2(b' ', b'\t', &record[rest..]),
            _ => memchr(delimiter, &record[rest..]),
        };
        let stop = length.map_or(record.len(), |length| rest + length);
        let mut end = stop;
        while end > start && blank(end - 1) {
            end -= 1;
        }
        match close {
            Some(close) if close + 1 == end => found(start + 1..close, true),
            _ => found(start..end, false),
        }
        start = stop + 1;
    }
}

/// The text of a cell that [`split`] found.
pub(super) fn unescape(cell: &str, quoted: bool) -> Cow<'_, str> {
    if quoted && cell.contains('"') { cell.replace("\"\"", "\"").into() } else { cell.into() }
}
