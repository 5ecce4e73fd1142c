//! Cutting a stream of text into runs of whole records. This is the serial part of reading.

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use exlift_csv::{FENCE, Syntax};

use super::positions::Positions;
use crate::{Error, Result};

/// A longer record is taken for a quote that was never closed, before it fills the memory.
pub(super) const LONGEST_RECORD: usize = 64 << 20;
const READ_BYTES: usize = 128 << 10;

pub(super) struct Record {
    pub range: Range<usize>,
    pub line: u64,
}

/// Whole records, not yet known to be UTF-8.
pub(crate) struct Records {
    pub(super) bytes: Vec<u8>,
    pub(super) records: Vec<Record>,
    pub(super) delimiter: u8,
    pub(super) has_quotes: bool,
    /// Set by whoever finds bytes that are not UTF-8.
    pub(super) repaired: Arc<AtomicBool>,
}

impl Records {
    pub(crate) fn len(&self) -> usize {
        self.records.len()
    }

    /// The line and the bytes of each.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (u64, &[u8])> {
        self.records.iter().map(|record| (record.line, &self.bytes[record.range.clone()]))
    }
}

pub(super) struct Scanner {
    pub name: String,
    pub source: Box<dyn Read + Send>,
    pub buffer: Vec<u8>,
    /// How many bytes have been read from the source.
    pub bytes_read: u64,
    /// Where the next record starts in the buffer, and its line.
    pub start: usize,
    pub line: u64,
    pub ended: bool,
    pub delimiter: u8,
    /// Whether a line end between quotes is part of a record.
    pub has_quoting: bool,
    pub keep_empty_rows: bool,
    /// Empty rows with data after them; those at the end of a file get no note.
    pub skipped_rows: u64,
    pub repaired: Arc<AtomicBool>,
}

impl Scanner {
    pub(super) fn new(name: &str, source: Box<dyn Read + Send>) -> Self {
        Self {
            name: name.to_owned(),
            source,
            buffer: Vec::new(),
            bytes_read: 0,
            start: 0,
            line: 1,
            ended: false,
            delimiter: b',',
            has_quoting: true,
            keep_empty_rows: false,
            skipped_rows: 0,
            repaired: Arc::default(),
        }
    }

    /// What has been read but not yet taken.
    pub(super) fn pending(&self) -> &[u8] {
        &self.buffer[self.start..]
    }

    /// The offset in the source of the next record.
    pub(super) fn offset(&self) -> u64 {
        self.bytes_read - self.pending().len() as u64
    }

    /// Reads on from another source, which starts with a record at `line`.
    pub(super) fn restart(&mut self, source: Box<dyn Read + Send>, line: u64) {
        self.buffer.clear();
        (self.source, self.line) = (source, line);
        (self.start, self.bytes_read, self.ended) = (0, 0, false);
    }

    /// Reads `count` more bytes, or up to the end.
    pub(super) fn fill(&mut self, count: usize) -> Result<()> {
        if !self.ended {
            self.buffer.reserve(count);
            let read = self.source.by_ref().take(count as u64).read_to_end(&mut self.buffer);
            let read = read.map_err(|cause| Error::reading(&self.name, cause))?;
            (self.bytes_read, self.ended) = (self.bytes_read + read as u64, read < count);
        }
        Ok(())
    }

    /// Passes over everything before a line, whatever quotes it holds.
    pub(super) fn skip_to_line(&mut self, line: u64) -> Result<()> {
        while self.line < line {
            let pending = self.pending();
            match memchr::memchr2(b'\n', b'\r', pending) {
                Some(end) if end + 1 < pending.len() || self.ended => {
                    self.start += end + if pending[end..].starts_with(b"\r\n") { 2 } else { 1 };
                    self.line += 1;
                }
                None if self.ended => {
                    self.start = self.buffer.len();
                    break;
                }
                end => {
                    self.buffer.drain(..self.start + end.unwrap_or(pending.len()));
                    self.start = 0;
                    self.fill(READ_BYTES)?;
                }
            }
        }
        Ok(())
    }

    /// The next `rows` records that are not empty, or fewer at the end.
    pub(super) fn take(&mut self, rows: usize) -> Result<Records> {
        let mut records = Vec::with_capacity(rows.min(1 << 16));
        let (mut at, mut has_quotes, mut empty_rows) = (0, false, 0);
        while records.len() < rows {
            if empty_rows == 0 && !has_quotes {
                at = self.take_simple(at, rows, &mut records);
                if records.len() == rows {
                    break;
                }
            }
            let rest = &self.pending()[at..];
            if rest.is_empty() && self.ended {
                break;
            }
            // A line end is seen as such before it could be taken for a quote.
            let quote = if self.has_quoting { b'"' } else { b'\n' };
            let syntax = Syntax { quote, ..Syntax::new(self.delimiter) };
            let Some(extent) = syntax.first_record(rest, self.ended) else {
                let unfinished = rest.len();
                self.check_unfinished(unfinished)?;
                // Empty rows must not pile up in the buffer.
                let kept = records.last().map_or(0, |last: &Record| last.range.end);
                self.buffer.drain(self.start + kept..self.start + at);
                at = kept;
                self.fill(unfinished.max(READ_BYTES))?;
                continue;
            };
            let record = &rest[..extent.length];
            if (Syntax::new(self.delimiter).is_empty(record) && !self.keep_empty_rows)
                || record == FENCE
            {
                empty_rows += 1;
            } else {
                records.push(Record { range: at..at + extent.length, line: self.line });
                self.skipped_rows += std::mem::take(&mut empty_rows);
                has_quotes |= extent.has_quotes;
            }
            self.line += extent.lines;
            at += extent.next;
        }
        Ok(Records {
            bytes: self.cut(at),
            records,
            delimiter: self.delimiter,
            has_quotes,
            repaired: self.repaired.clone(),
        })
    }

    /// The fast path, for lines from `from` on that have content and no quotes. Gives where it stopped.
    fn take_simple(&mut self, from: usize, rows: usize, records: &mut Vec<Record>) -> usize {
        let (bytes, delimiter) = (&self.buffer[self.start + from..], self.delimiter);
        let mut start = 0;
        for stop in Positions::new(bytes, |byte| (byte == b'\n') | (byte == b'\r') | (byte == b'"'))
        {
            match bytes[stop] {
                b'\n' => {}
                b'\r' if bytes.get(stop + 1) == Some(&b'\n') => continue,
                _ => break,
            }
            let record = &bytes[start..stop];
            let record = record.strip_suffix(b"\r").unwrap_or(record);
            if Syntax::new(delimiter).is_empty(record) || record == FENCE || records.len() == rows {
                break;
            }
            records
                .push(Record { range: from + start..from + start + record.len(), line: self.line });
            self.line += 1;
            start = stop + 1;
        }
        from + start
    }

    fn check_unfinished(&self, length: usize) -> Result<()> {
        let problem = if self.ended {
            "a quote opens a cell and is never closed".to_owned()
        } else if length > LONGEST_RECORD {
            format!("the row is longer than {} MB; is a quote never closed?", LONGEST_RECORD >> 20)
        } else {
            return Ok(());
        };
        Err(Error::new(format!("{}, line {}: {problem}", self.name, self.line)))
    }

    /// Removes the first pending bytes, copying them or the rest, whichever is shorter.
    fn cut(&mut self, length: usize) -> Vec<u8> {
        let (taken, rest) = self.pending().split_at(length);
        if taken.len() < rest.len() {
            let taken = taken.to_vec();
            self.start += length;
            return taken;
        }
        let mut next = Vec::with_capacity(length + 2 * READ_BYTES);
        next.extend_from_slice(rest);
        let mut taken = std::mem::replace(&mut self.buffer, next);
        taken.truncate(self.start + length);
        taken.drain(..std::mem::take(&mut self.start));
        taken
    }
}
