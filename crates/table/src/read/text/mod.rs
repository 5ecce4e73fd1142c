//! Reading delimited text as people save it.

mod columns;
mod decode;
mod grid;
mod positions;
mod scan;

use std::fs::File;
use std::io::{self, Cursor, Seek};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use exlift_csv::{Layout, Sample, Survey, Syntax, Titles, can_delimit, declared_delimiter};

pub(super) use self::columns::Surveys;
pub(crate) use self::decode::encoding_named;
pub(crate) use self::grid::{BadRow, Grid};
pub(crate) use self::scan::Records;
use self::scan::{LONGEST_RECORD, Scanner};
use super::index::RowStart;
use super::input::Input;
use crate::error::quoted;
use crate::{Column, DateOrder, Error, Kind, ReadOptions, Result, Schema};

/// The start of a file, from which its layout and the kinds of its columns are told.
const SAMPLE_BYTES: usize = 1 << 20;

pub(super) struct TextReader {
    scanner: Scanner,
    /// The file and the offset of its text, if the scanner sees its bytes unchanged.
    file: Option<(PathBuf, u64)>,
    names: Vec<String>,
    below_header: Vec<(u64, String)>,
    /// What the user should know about the choice of the header.
    header_notes: Vec<String>,
    /// The line of the first row, if it holds only dashes.
    dashes_line: Option<u64>,
    /// The line of the latest row, if it starts with `Total`.
    total_line: Option<u64>,
    pub row_bytes: usize,
}

impl TextReader {
    pub(super) fn open(input: Input, options: &ReadOptions) -> Result<(Self, Schema)> {
        let (name, path) = (input.name.clone(), input.path.clone());
        let mut reader = Self::at_first_row(input, options)?;
        let (columns, date_order) = match &options.index {
            Some(index) => {
                reader.row_bytes = index.row_bytes;
                (index.columns.clone(), index.date_order)
            }
            None => reader.find_columns(path.as_deref(), options)?,
        };
        let mut schema = Schema::new(&name, columns, options)?;
        schema.below_header = std::mem::take(&mut reader.below_header);
        schema.date_order = options.date_order.or(date_order);
        Ok((reader, schema))
    }

    /// Reads each line that is not empty as a record, whatever quotes it holds.
    pub(super) fn of_lines(input: Input, encoding: Option<&str>) -> Result<Self> {
        let (bytes, start) = decode::decoded(&input.name, input.bytes, encoding)?;
        let mut scanner = Scanner { has_quoting: false, ..Scanner::new(&input.name, bytes) };
        fill_sample(&mut scanner)?;
        let lines = memchr::memchr_iter(b'\n', scanner.pending()).count();
        let row_bytes = scanner.pending().len() / lines.max(1);
        if scanner.pending().starts_with(exlift_csv::FENCE) {
            scanner.skip_to_line(2)?;
        }
        Ok(Self {
            scanner,
            file: input.path.filter(|_| !input.compressed).zip(start),
            names: Vec::new(),
            below_header: Vec::new(),
            header_notes: Vec::new(),
            dashes_line: None,
            total_line: None,
            row_bytes,
        })
    }

    /// Passes over the lines before the first row, of which the user is told in `notes`.
    pub(super) fn start_at(
        &mut self,
        line: u64,
        keep_empty_rows: bool,
        notes: Vec<String>,
    ) -> Result<()> {
        (self.scanner.keep_empty_rows, self.header_notes) = (keep_empty_rows, notes);
        self.scanner.skip_to_line(line)
    }

    /// Surveys the sample, and the whole file at `path` for the columns that the sample leaves open.
    fn find_columns(
        &mut self,
        path: Option<&Path>,
        options: &ReadOptions,
    ) -> Result<(Vec<Column>, Option<DateOrder>)> {
        let (delimiter, mut surveys) = (self.scanner.delimiter, Surveys::default());
        surveys.widen(self.names.len());
        let all: Vec<_> = (0..self.names.len()).collect();
        self.row_bytes = survey(&mut self.sample(), &mut surveys, &all);
        let mut columns = surveys.columns(&self.names, options.decimal, delimiter);

        let may_change = |&index: &usize| {
            let (survey, stored) = (&surveys.cells[index], columns[index].stored);
            (survey.is_in_doubt(delimiter) && options.decimal.is_none())
                || (options.typed_output
                    && (survey.is_blank() || matches!(stored, Kind::Int | Kind::Bool)))
        };
        let unsettled: Vec<_> = all.into_iter().filter(may_change).collect();
        if let Some(path) = path.filter(|_| !self.scanner.ended && !unsettled.is_empty()) {
            let was_blank: Vec<_> = surveys.cells.iter().map(Survey::is_blank).collect();
            let mut again = Self::at_first_row(Input::open(path)?, options)?;
            survey(&mut again.scanner, &mut surveys, &unsettled);
            // What a formula sees must not depend on the output's format, so numbers stay numbers.
            let settled = surveys.columns(&self.names, options.decimal, delimiter);
            for (index, mut settled) in settled.into_iter().enumerate() {
                if matches!(settled.kind, Kind::Text | Kind::Time) && !was_blank[index] {
                    settled.kind = columns[index].kind;
                }
                columns[index] = settled;
            }
        }
        Ok((columns, surveys.date_order()))
    }

    /// Reads up to the end of the header.
    fn at_first_row(input: Input, options: &ReadOptions) -> Result<Self> {
        let name = input.name;
        if options.delimiter.is_some_and(|byte| !can_delimit(byte)) {
            return Err(Error::new(
                "the delimiter must be an ASCII character other than a quote or a line end",
            ));
        }
        let (bytes, start) = decode::decoded(&name, input.bytes, options.encoding.as_deref())?;
        let file = input.path.filter(|_| !input.compressed).zip(start);
        let mut scanner = Scanner::new(&name, bytes);
        fill_sample(&mut scanner)?;
        let declared = declared_delimiter(scanner.pending());
        let first_line = if declared.is_some() { 2 } else { 1 };
        scanner.skip_to_line(options.header_row.unwrap_or(0).max(first_line) as u64)?;
        fill_sample(&mut scanner)?;

        let sample = Sample {
            bytes: scanner.pending(),
            first_line: scanner.line,
            is_whole_file: scanner.ended,
            titles: if options.header_row.is_none() { Titles::Any } else { Titles::None },
        };
        let layout = match options.delimiter.or(declared) {
            Some(delimiter) => Layout::new(&sample, Syntax::new(delimiter)),
            None => guess_layout(&name, &sample)?,
        };
        scanner.delimiter = layout.syntax.delimiter;
        let Some(header) = layout.lines.first() else {
            // If the cause is an unclosed quote, the scanner reports it.
            scanner.take(1)?;
            return Err(Error::new(match options.header_row {
                Some(line @ 2..) => {
                    format!("{name} ends before line {line}, which --header-row names")
                }
                _ => format!("{name} is empty: it has no header and no rows"),
            }));
        };
        let fault = |problem| Error::new(format!("{name}, line {}: {problem}", header.number));
        let is_headless =
            options.header_row.map_or_else(|| layout.starts_with_numbers(), |line| line == 0);
        if is_headless && options.header_row.is_none() && options.names.is_empty() {
            return Err(fault(
                "there are numbers where the column names should be; name the columns with --names, \
                 or give --header-row if these are the names",
            ));
        }
        if let Some(problem) = header.undecodable {
            return Err(fault(problem));
        }
        let names = match is_headless {
            true => (1..=layout.width()).map(|number| format!("column_{number}")).collect(),
            false => header.cells[..layout.width()].to_vec(),
        };
        let first_row = if is_headless { header.number } else { header.end };
        scanner.skip_to_line(first_row.max(options.data_row.unwrap_or(0) as u64))?;
        fill_sample(&mut scanner)?;
        scanner.keep_empty_rows = options.keep_empty_rows;
        scanner.repaired.store(header.repaired, Ordering::Relaxed);
        let below = layout.lines.iter().skip(1).take(20);
        let below =
            below.flat_map(|line| line.cells.iter().map(|cell| (line.number, cell.clone())));
        let dashes = layout.lines.get(1).filter(|line| line.is_dashes());
        Ok(Self {
            scanner,
            file,
            names,
            below_header: below.collect(),
            header_notes: header_notes(&layout, options, is_headless),
            dashes_line: dashes.filter(|_| options.data_row.is_none()).map(|line| line.number),
            total_line: None,
            row_bytes: 0,
        })
    }

    /// A scanner over the whole lines that are already in memory.
    fn sample(&self) -> Scanner {
        let mut bytes = self.scanner.pending();
        if !self.scanner.ended {
            bytes = &bytes[..memchr::memrchr2(b'\n', b'\r', bytes).unwrap_or(0)];
        }
        let source = Box::new(Cursor::new(bytes.to_vec()));
        Scanner { delimiter: self.scanner.delimiter, ..Scanner::new(&self.scanner.name, source) }
    }

    /// Where the next row starts, if the file can be entered there.
    pub(super) fn place(&self, row: u64) -> Option<RowStart> {
        let offset = self.file.as_ref()?.1 + self.scanner.offset();
        Some(RowStart { row, offset, line: self.scanner.line })
    }

    /// Goes on from a place that [`TextReader::place`] gave for the same file.
    pub(super) fn seek(&mut self, start: RowStart) -> Result<()> {
        let name = &self.scanner.name;
        let reopen = || {
            let mut file = File::open(&self.file.as_ref().ok_or(io::ErrorKind::NotSeekable)?.0)?;
            file.seek(io::SeekFrom::Start(start.offset)).map(|_| file)
        };
        let file = reopen().map_err(|cause: io::Error| Error::reading(name, cause))?;
        self.scanner.restart(Box::new(file), start.line);
        Ok(())
    }

    pub(super) fn take(&mut self, rows: usize) -> Result<Records> {
        let taken = self.scanner.take(rows)?;
        if let Some(last) = taken.records.last() {
            let mut cells = taken.bytes[last.range.clone()].split(|&byte| byte == taken.delimiter);
            self.total_line = cells.next().is_some_and(exlift_csv::is_total).then_some(last.line);
        }
        Ok(taken)
    }

    pub(super) fn notes(&self) -> Vec<String> {
        let mut notes = self.header_notes.clone();
        if self.scanner.repaired.load(Ordering::Relaxed) {
            notes.push(
                "read the bytes that are not UTF-8 as Windows-1252 (see --encoding)".to_owned(),
            );
        }
        if let count @ 1.. = self.scanner.skipped_rows {
            let rows = if count == 1 { "row" } else { "rows" };
            notes.push(format!("skipped {count} empty {rows} (see --keep-empty-rows)"));
        }
        if let Some(line) = self.dashes_line {
            notes
                .push(format!("read the dashes in line {line} as missing values (see --data-row)"));
        }
        if let Some(line) = self.total_line {
            notes.push(format!("line {line} looks like a row of totals, and was read as data"));
        }
        notes
    }
}

pub(super) fn header_notes(
    layout: &Layout,
    options: &ReadOptions,
    is_headless: bool,
) -> Vec<String> {
    let (line, has_numbers) = (layout.lines[0].number, layout.lines[0].numbers > 0);
    let is_replaced = !options.names.is_empty() && options.header_row.is_none() && !is_headless;
    let below_title = "the header and skipped what is above it (see --header-row)";
    let replaced = "a header that --names replaces (--header-row 0 reads it as data)";
    let notes = [(layout.titles > 0, below_title), (is_replaced && has_numbers, replaced)];
    let apt = notes.into_iter().filter(|&(applies, _)| applies);
    apt.map(|(_, role)| format!("took line {line} as {role}")).collect()
}

fn guess_layout(name: &str, sample: &Sample<'_>) -> Result<Layout> {
    let mut layouts = Layout::likeliest(sample, Syntax::new(b','));
    let most_numbers = layouts.iter().map(Layout::share_of_numbers).max();
    layouts.retain(|layout| Some(layout.share_of_numbers()) == most_numbers);
    let has_tabs = |layout: &Layout| layout.syntax.delimiter == b'\t';
    if name.to_ascii_lowercase().ends_with(".tsv") && layouts.iter().any(has_tabs) {
        layouts.retain(has_tabs);
    }
    if let [first, second, ..] = &layouts[..] {
        let [first, second] =
            [first, second].map(|layout| quoted(&char::from(layout.syntax.delimiter).to_string()));
        return Err(Error::new(format!(
            "{name}: the cells may be separated by {first} or by {second}; \
             name the delimiter with --delimiter"
        )));
    }
    Ok(layouts.pop().unwrap_or_else(|| {
        let spaced = Layout::new(sample, Syntax::new(b' '));
        // In a single column a comma is a decimal mark, so the delimiter must be something else.
        if spaced.is_table_of_numbers() { spaced } else { Layout::new(sample, Syntax::new(b';')) }
    }))
}

/// Reads ahead by a sample's length, or further until some whole lines are in memory.
fn fill_sample(scanner: &mut Scanner) -> Result<()> {
    scanner.fill(SAMPLE_BYTES.saturating_sub(scanner.pending().len()))?;
    while !scanner.ended
        && scanner.pending().len() < LONGEST_RECORD
        && memchr::memchr2_iter(b'\n', b'\r', scanner.pending()).nth(8).is_none()
    {
        scanner.fill(scanner.pending().len())?;
    }
    Ok(())
}

/// Adds a scanner's rows to the surveys of some columns, and gives the mean length of a row.
/// A bad row is passed over: it is reported when the run reaches it.
fn survey(scanner: &mut Scanner, surveys: &mut Surveys, columns: &[usize]) -> usize {
    let (mut bytes, mut rows) = (0, 0);
    // The steps start small, so that a bad row near the top spoils few others.
    while let Ok(records) = scanner.take((rows / 8).clamp(1, 1024))
        && records.len() > 0
    {
        bytes += records.bytes.len();
        rows += records.len();
        let Ok(grid) = Grid::new(records, surveys.cells.len()) else { continue };
        columns.iter().for_each(|&column| surveys.add(&grid, column));
    }
    bytes / rows.max(1)
}
