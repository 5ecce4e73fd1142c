//! Records split into cells. This is the parallel part of reading.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::atomic::Ordering;

use super::scan::{Record, Records};
use super::{decode, syntax};

/// The cells of a run of rows, each a span of one string.
pub(crate) struct Grid {
    text: String,
    spans: Vec<(u32, u32)>,
    width: usize,
    records: Vec<Record>,
    delimiter: u8,
    has_quotes: bool,
}

pub(crate) struct BadRow {
    pub row: usize,
    pub line: u64,
    pub problem: String,
}

impl Grid {
    pub fn new(raw: Records, width: usize) -> Result<Self, BadRow> {
        let Records { bytes, mut records, delimiter, has_quotes, repaired } = raw;
        let mut text = String::from_utf8(bytes).or_else(|invalid| {
            repaired.store(true, Ordering::Relaxed);
            repair(invalid.as_bytes(), &mut records)
        })?;
        let mut spans = Vec::with_capacity(records.len() * width);
        // Cells with doubled quotes are no span of the input, so their text goes after it.
        let mut unescaped = String::new();
        let span = |range: Range<usize>| (range.start as u32, range.end as u32);
        for (row, Record { range, line }) in records.iter().enumerate() {
            let bad = |problem| BadRow { row, line: *line, problem };
            let record = &text[range.clone()];
            syntax::split(record.as_bytes(), delimiter, |cell, quoted| {
                if quoted && let Cow::Owned(cell) = syntax::unescape(&record[cell.clone()], quoted)
                {
                    let start = text.len() + unescaped.len();
                    unescaped.push_str(&cell);
                    spans.push(span(start..start + cell.len()));
                } else {
                    spans.push(span(range.start + cell.start..range.start + cell.end));
                }
            });
            if text.len() + unescaped.len() > u32::MAX as usize {
                return Err(bad("the rows from here on are too long to be read".into()));
            }
            let end = (row + 1) * width;
            if spans.len() != end {
                let only_empty_extras =
                    spans.get(end..).is_some_and(|extra| extra.iter().all(|(a, b)| a == b));
                if !only_empty_extras && !syntax::is_empty(record.as_bytes(), delimiter) {
                    return Err(bad(ragged(spans.len() - row * width, width)));
                }
                spans.resize(end, (0, 0));
            }
        }
        text.push_str(&unescaped);
        Ok(Self { text, spans, width, records, delimiter, has_quotes })
    }

    pub fn rows(&self) -> usize {
        self.records.len()
    }

    #[inline]
    pub fn cell(&self, row: usize, column: usize) -> &str {
        let (start, end) = self.spans[row * self.width + column];
        &self.text[start as usize..end as usize]
    }

    pub fn line(&self, row: usize) -> u64 {
        self.records[row].line
    }

    /// Whether every cell can stand between such delimiters without quotes.
    pub fn is_plain_for(&self, delimiter: u8) -> bool {
        !self.has_quotes && self.delimiter == delimiter
    }
}

fn repair(bytes: &[u8], records: &mut [Record]) -> Result<String, BadRow> {
    let mut text = String::with_capacity(bytes.len() + bytes.len() / 8);
    for (row, Record { range, line }) in records.iter_mut().enumerate() {
        let start = text.len();
        decode::repair(&bytes[range.clone()], &mut text).map_err(|problem| BadRow {
            row,
            line: *line,
            problem: problem.into(),
        })?;
        *range = start..text.len();
    }
    Ok(text)
}

fn ragged(cells: usize, width: usize) -> String {
    let count = |n| if n == 1 { "1 cell".to_owned() } else { format!("{n} cells") };
    let cause = if cells > width {
        "a cell that holds the delimiter needs quotes"
    } else {
        "a cell is left out"
    };
    format!(
        "the row has {}, but the header has {}; {cause}, or else give --delimiter or --header-row",
        count(cells),
        count(width)
    )
}
