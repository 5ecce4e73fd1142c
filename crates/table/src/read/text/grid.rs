//! Records split into cells. This is the parallel part of reading.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::atomic::Ordering;

use exlift_csv::Syntax;

use super::positions::Positions;
use super::scan::{Record, Records};

/// The cells of a run of rows, each a span of one string.
pub(crate) struct Grid {
    text: String,
    spans: Vec<(u32, u32)>,
    width: usize,
    records: Vec<Record>,
    delimiter: u8,
    /// No cell has quotes or blanks around it.
    is_bare: bool,
}

pub(crate) struct BadRow {
    pub row: usize,
    pub line: u64,
    pub problem: String,
}

impl Grid {
    pub(crate) fn new(raw: Records, width: usize) -> Result<Self, BadRow> {
        let Records { bytes, mut records, delimiter, has_quotes, repaired } = raw;
        let mut text = String::from_utf8(bytes).or_else(|invalid| {
            repaired.store(true, Ordering::Relaxed);
            repair(invalid.as_bytes(), &mut records)
        })?;
        let bare =
            if has_quotes { None } else { bare_spans(text.as_bytes(), &records, delimiter, width) };
        let is_bare = bare.is_some();
        let spans = bare.map_or_else(|| any_spans(&mut text, &records, delimiter, width), Ok)?;
        Ok(Self { text, spans, width, records, delimiter, is_bare })
    }

    pub(crate) fn rows(&self) -> usize {
        self.records.len()
    }

    #[inline(always)]
    pub(crate) fn cell(&self, row: usize, column: usize) -> &str {
        let (start, end) = self.spans[row * self.width + column];
        &self.text[start as usize..end as usize]
    }

    /// Neighbouring cells with what stands between them.
    #[inline]
    pub(crate) fn cells(&self, row: usize, first: usize, last: usize) -> &[u8] {
        let spans = &self.spans[row * self.width..];
        &self.text.as_bytes()[spans[first].0 as usize..spans[last].1 as usize]
    }

    pub(crate) fn line(&self, row: usize) -> u64 {
        self.records[row].line
    }

    /// Whether [`Grid::cells`] can be copied to an output with this delimiter.
    pub(crate) fn is_plain_for(&self, delimiter: u8) -> bool {
        self.is_bare && self.delimiter == delimiter
    }
}

/// The fast path, for a table as programs write it; `None` unless every row has just its bare cells.
fn bare_spans(
    text: &[u8],
    records: &[Record],
    delimiter: u8,
    width: usize,
) -> Option<Vec<(u32, u32)>> {
    if delimiter == b' ' || text.len() > u32::MAX as usize {
        return None;
    }
    let mut spans = Vec::with_capacity(records.len() * width);
    let mut delimiters = Positions::new(text, |byte| byte == delimiter);
    let mut next = delimiters.next();
    for Record { range, .. } in records {
        // Those of an empty row that was skipped.
        while next.is_some_and(|at| at < range.start) {
            next = delimiters.next();
        }
        let mut start = range.start;
        for _ in 1..width {
            let end = next.filter(|&at| at < range.end)?;
            spans.push((start as u32, end as u32));
            (start, next) = (end + 1, delimiters.next());
        }
        if next.is_some_and(|at| at < range.end) {
            return None;
        }
        spans.push((start as u32, range.end as u32));
    }
    let is_edge = |at: usize| {
        text.get(at).is_none_or(|&byte| byte == delimiter || matches!(byte, b'\n' | b'\r'))
    };
    let is_blank = |byte| Syntax::new(delimiter).is_blank(byte);
    let is_padded = memchr::memchr2(b' ', b'\t', text).is_some()
        && Positions::new(text, is_blank).any(|at| is_edge(at.wrapping_sub(1)) || is_edge(at + 1));
    (!is_padded).then_some(spans)
}

fn any_spans(
    text: &mut String,
    records: &[Record],
    delimiter: u8,
    width: usize,
) -> Result<Vec<(u32, u32)>, BadRow> {
    let mut spans = Vec::with_capacity(records.len() * width);
    // Cells with doubled quotes are no span of the input, so their text goes after it.
    let mut unescaped = String::new();
    let syntax = Syntax::new(delimiter);
    let span = |range: Range<usize>| (range.start as u32, range.end as u32);
    for (row, Record { range, line }) in records.iter().enumerate() {
        let bad = |problem| BadRow { row, line: *line, problem };
        let record = &text[range.clone()];
        let mut has_stray_quote = false;
        syntax.split(record.as_bytes(), |cell, quoted| {
            has_stray_quote |= syntax.has_stray_quote(&record[cell.clone()], quoted);
            if quoted && let Cow::Owned(cell) = syntax.unescape(&record[cell.clone()], quoted) {
                let start = text.len() + unescaped.len();
                unescaped.push_str(&cell);
                spans.push(span(start..start + cell.len()));
            } else {
                spans.push(span(range.start + cell.start..range.start + cell.end));
            }
        });
        if has_stray_quote {
            return Err(bad("a quote opens a cell and is never closed at a cell's end".into()));
        }
        if text.len() + unescaped.len() > u32::MAX as usize {
            return Err(bad("the rows from here on are too long to be read".into()));
        }
        let end = (row + 1) * width;
        if spans.len() != end {
            let only_empty_extras =
                spans.get(end..).is_some_and(|extra| extra.iter().all(|(a, b)| a == b));
            if !only_empty_extras && !syntax.is_empty(record.as_bytes()) {
                return Err(bad(ragged(spans.len() - row * width, width)));
            }
            spans.resize(end, (0, 0));
        }
    }
    text.push_str(&unescaped);
    Ok(spans)
}

fn repair(bytes: &[u8], records: &mut [Record]) -> Result<String, BadRow> {
    let mut text = String::with_capacity(bytes.len() + bytes.len() / 8);
    for (row, Record { range, line }) in records.iter_mut().enumerate() {
        let start = text.len();
        let bad = |problem: &str| BadRow { row, line: *line, problem: problem.into() };
        exlift_csv::repair(&bytes[range.clone()], &mut text).map_err(bad)?;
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
