//! Finding the delimiter and the header in the first lines of a file.

use super::{decode, syntax};
use crate::error::quoted;
use crate::number;
use crate::{Error, ReadOptions, Result};

/// The records looked at, and how far down among them a header may stand.
const SAMPLED: usize = 200;
const DEEPEST_HEADER: usize = 100;

/// A record that is not empty, split by one candidate delimiter.
pub(super) struct Line {
    pub number: u64,
    /// The number of the line after it.
    pub end: u64,
    pub cells: Vec<String>,
    /// Why its bytes could not be decoded.
    pub undecodable: Option<&'static str>,
    pub repaired: bool,
    /// A blank follows a delimiter, as in a sentence.
    is_spaced: bool,
    pub numbers: usize,
    words: usize,
}

impl Line {
    fn new(record: &[u8], delimiter: u8, number: u64, end: u64) -> Self {
        let mut text = String::new();
        let undecodable = decode::repair(record, &mut text).err();
        if undecodable.is_some() {
            text = String::from_utf8_lossy(record).into_owned();
        }
        let mut cells = Vec::new();
        syntax::split(text.as_bytes(), delimiter, |cell, quoted| {
            cells.push(syntax::unescape(&text[cell], quoted).trim().to_owned());
        });
        // numpy writes `# x y` above columns that blanks part.
        if delimiter == b' ' && cells.len() > 1 && cells[0] == "#" {
            cells.remove(0);
            cells[0].insert_str(0, "# ");
        }
        // `inf` and `nan` make good column names, so a number needs a digit here.
        let is_number =
            |cell: &&String| cell.contains(|c: char| c.is_ascii_digit()) && number::is_number(cell);
        let numbers = cells.iter().filter(is_number).count();
        let words = cells.iter().filter(|cell| !cell.is_empty()).count() - numbers;
        let is_spaced = record.windows(2).any(|pair| pair == [delimiter, b' ']);
        Self {
            is_spaced,
            number,
            end,
            cells,
            undecodable,
            repaired: text.len() != record.len(),
            numbers,
            words,
        }
    }

    /// The number of cells up to the last that holds something.
    fn extent(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    /// Whether this reads as a phrase above the names in `next`, though both have as many cells.
    fn is_phrase_above(&self, next: &Self) -> bool {
        match (&self.cells[..], &next.cells[..]) {
            ([phrase], [name]) => {
                phrase.contains(' ') && !phrase.ends_with([')', ']']) && !name.contains(' ')
            }
            _ => self.is_spaced && !next.is_spaced,
        }
    }

    /// Whether it holds only dashes, as a row of units does for columns that have none.
    pub(super) fn is_dashes(&self) -> bool {
        self.cells.iter().all(|cell| cell.bytes().all(|byte| byte == b'-'))
    }

    fn is_comment(&self) -> bool {
        self.cells.first().is_some_and(|cell| cell.starts_with("```") || cell.starts_with('#'))
    }
}

/// One way to read the first lines.
pub(super) struct Reading {
    pub delimiter: u8,
    /// The header, or the first row where there is none, and the lines after it.
    pub lines: Vec<Line>,
    /// The number of lines with content above the header.
    pub titles: usize,
}

/// The start of a file.
pub(super) struct Sample<'a> {
    pub name: &'a str,
    pub bytes: &'a [u8],
    pub first_line: u64,
    pub is_whole_file: bool,
}

impl Reading {
    /// The reading that fits the sample best.
    pub(super) fn best(
        sample: &Sample<'_>,
        delimiter: Option<u8>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let read = |delimiter| Self::new(sample, delimiter, options.header_row.is_none());
        if let Some(delimiter) = delimiter {
            return Ok(read(delimiter));
        }
        let mut readings: Vec<_> =
            b",;\t|".iter().copied().filter(|byte| sample.bytes.contains(byte)).map(read).collect();
        readings
            .retain(|reading| reading.lines.first().is_some_and(|header| header.cells.len() > 1));
        readings.sort_by_key(|reading| std::cmp::Reverse(reading.fit()));
        if let [best, second, ..] = &readings[..]
            && best.fit() == second.fit()
        {
            let named_tsv = sample.name.to_ascii_lowercase().ends_with(".tsv");
            if named_tsv && (best.delimiter == b'\t' || second.delimiter == b'\t') {
                return Ok(read(b'\t'));
            }
            let show = |reading: &Self| quoted(&char::from(reading.delimiter).to_string());
            return Err(Error::new(format!(
                "{}: the cells may be separated by {} or by {}; name the delimiter with --delimiter",
                sample.name,
                show(best),
                show(second)
            )));
        }
        Ok(readings.into_iter().next().unwrap_or_else(|| {
            let spaced = read(b' ');
            // In a single column a comma is a decimal mark, so the delimiter must be something else.
            if spaced.is_table_of_numbers() { spaced } else { read(b';') }
        }))
    }

    fn new(sample: &Sample<'_>, delimiter: u8, seek_header: bool) -> Self {
        let (mut rest, mut number, mut lines) = (sample.bytes, sample.first_line, Vec::new());
        while lines.len() < SAMPLED
            && !rest.is_empty()
            && let Some(extent) = syntax::first_record(rest, delimiter, sample.is_whole_file)
        {
            let record = &rest[..extent.length];
            if !syntax::is_empty(record, delimiter) && record != syntax::FENCE {
                lines.push(Line::new(record, delimiter, number, number + extent.lines));
            }
            number += extent.lines;
            rest = &rest[extent.next..];
        }
        let titles = if seek_header { count_titles(&lines) } else { 0 };
        lines.drain(..titles);
        Self { delimiter, lines, titles }
    }

    /// How many lines are as wide as the header, and then how many of their cells in a thousand are numbers.
    fn fit(&self) -> (usize, usize) {
        let width = self.width();
        let fits = |line: &&Line| line.cells.len() >= width && line.extent() <= width;
        let sum = |count: fn(&Line) -> usize| self.lines.iter().map(count).sum::<usize>();
        let share = 1000 * sum(|line| line.numbers) / sum(|line| line.numbers + line.words).max(1);
        (self.lines.iter().filter(fits).count(), share)
    }

    fn is_table_of_numbers(&self) -> bool {
        let width = self.width();
        let rows = self.lines.get(1..).unwrap_or_default();
        !rows.is_empty()
            && width > 1
            && rows.iter().all(|line| line.cells.len() == width && line.numbers > line.words)
    }

    /// The number of columns, without the empty ones that a delimiter at the end of each line makes.
    pub(super) fn width(&self) -> usize {
        let widest = self.lines.iter().map(Line::extent).max().unwrap_or(0);
        self.lines.first().map_or(0, |header| widest.min(header.cells.len()))
    }

    pub(super) fn starts_with_numbers(&self) -> bool {
        self.lines.first().is_some_and(|line| line.numbers > 0 && line.words == 0)
    }
}

/// The number of lines above the header. The first line is the header unless a later one is clearly better.
fn count_titles(lines: &[Line]) -> usize {
    // The table's own width shows at the bottom, however long the preamble is.
    let mut extents: Vec<_> = lines[lines.len() / 2..].iter().map(Line::extent).collect();
    extents.sort_unstable();
    let Some(&width) = extents.get(extents.len() / 2) else {
        return 0;
    };
    let is_header = |&index: &usize| {
        let (above, line, below) = (&lines[..index], &lines[index], &lines[index + 1..]);
        if line.words == 0 || line.extent() < width || line.cells[0].starts_with("```") {
            return false;
        }
        let after_gap = above[index - 1].end < line.number;
        let heads_numbers = line.numbers == 0 && below.first().is_some_and(|next| next.numbers > 0);
        // A row of data with a word and some `NA` must not pass for names.
        let has_names = heads_numbers
            && line.words >= width
            && !line.cells[..width].iter().any(|cell| number::is_missing(cell));
        let is_title = |title: &Line| {
            // `x,` over `1,a` is a header that leaves its second column unnamed.
            let is_unnamed_pair = title.cells.len() == 2 && line.numbers > 0 && !after_gap;
            let is_lone_cell = title.extent() == 1 && line.extent() > 1 && !is_unnamed_pair;
            let stands_apart =
                after_gap || title.cells.len() >= width || below.iter().any(|row| row.numbers > 0);
            (title.is_comment() && (title.cells.len() != line.cells.len() || has_names))
                || (is_lone_cell && stands_apart)
                || (title.extent() < width && heads_numbers)
                || (has_names && title.is_phrase_above(line))
                || (after_gap
                    && has_names
                    && (index == 1 || title.numbers > 0 || title.extent() > width))
        };
        // Of several comments, only the last can be the header.
        let next_is_better =
            line.is_comment() && below.first().is_some_and(|next| next.numbers == 0);
        above.iter().all(is_title) && !next_is_better
    };
    (1..lines.len().min(DEEPEST_HEADER)).find(is_header).unwrap_or(0)
}
