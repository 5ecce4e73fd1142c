//! One sheet of an `.xlsx` workbook.

use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::sync::Arc;

use calamine::{
    DataRef, ExcelDateTime, Reader as _, SheetType, SheetVisible, Xlsx, XlsxCellReader,
};
use exlift_csv::{Layout, Sample, Syntax, Titles};

use super::shape::{Shape, Shapes};
use super::{Decoder, Loose, rewound, typed};
use crate::error::quoted;
use crate::read::input::Input;
use crate::read::text::{TextReader, header_notes};
use crate::write::{SHEET_COLUMNS, SHEET_ROWS};
use crate::{Cell, Error, ReadOptions, Result, Schema, panics};

/// Stands for a formula whose value the workbook does not hold.
pub(crate) const UNCALCULATED: &str = "#UNCALCULATED!";
/// The rows among which the header is looked for.
const SAMPLED: usize = 200;
const DAY_MS: f64 = 86_400_000.0;

/// Whether a cell is one of a spreadsheet's errors, other than `#N/A`, which is a missing value.
pub(crate) fn is_error(text: &str) -> bool {
    let name = text.strip_prefix('#').and_then(|rest| rest.strip_suffix(['!', '?']));
    name.is_some_and(|name| {
        name.len() > 2
            && name.bytes().all(|byte| byte.is_ascii_uppercase() || b"/0".contains(&byte))
    })
}

/// A row that has cells.
struct Row {
    /// Its number in the sheet, from 1.
    number: u64,
    /// The cells that are not empty, with their columns.
    cells: Vec<(usize, Cell<'static>, Shape)>,
}

pub(crate) fn open_sheet(input: Input, options: &ReadOptions) -> Result<Loose> {
    let name = input.name.clone();
    let read = || {
        let mut book = Xlsx::new(BufReader::new(input.into_file()?)).map_err(|error| {
            io::Error::other(format!(
                "it is a zip archive, but no whole .xlsx workbook ({error}); unpack it, or save it as .xlsx"
            ))
        })?;
        let sheets = match chosen(&name, &book, options.sheet.as_deref()) {
            Ok(sheets) => sheets,
            Err(error) => return Ok(Err(error)),
        };
        for sheet in &sheets {
            let cells = book.worksheet_cells_reader(sheet).map_err(io::Error::other)?;
            let mut rows = Rows { cells, next: None, ended: false, uncalculated: 0 };
            let source = format!("{name}, sheet {}", quoted(sheet));
            let Some(first) = rows.next()? else { continue };
            let others = (sheets.len() > 1)
                .then(|| format!("the workbook has the sheets {} (see --sheet)", listed(&sheets)));
            return Ok(copy_rows(&source, first, rows, others, options));
        }
        Ok(Err(Error::new(match &options.sheet {
            Some(sheet) => format!("{name}: the sheet {} is empty", quoted(sheet)),
            None => format!("{name} is empty: it has no visible sheet with cells"),
        })))
    };
    panics::caught("the workbook is damaged", read).map_err(|cause| Error::reading(&name, cause))?
}

/// The sheets to try: the one that is named or numbered, else all that are visible.
fn chosen<R: Read + Seek>(name: &str, book: &Xlsx<R>, wanted: Option<&str>) -> Result<Vec<String>> {
    let sheets = book.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let visible = sheets.clone().filter(|sheet| sheet.visible == SheetVisible::Visible);
    let visible: Vec<_> = visible.map(|sheet| sheet.name.clone()).collect();
    let Some(wanted) = wanted else { return Ok(visible) };
    let all: Vec<_> = sheets.map(|sheet| sheet.name.clone()).collect();
    let is_named = |sheet: &&String| sheet.trim().to_lowercase() == wanted.trim().to_lowercase();
    let numbered = || visible.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
    let found = all.iter().find(is_named).or_else(numbered).map(|sheet| vec![sheet.clone()]);
    found.ok_or_else(|| {
        Error::new(format!("{name} has no sheet {}; it has {}", quoted(wanted), listed(&all)))
    })
}

fn listed(sheets: &[String]) -> String {
    Vec::from_iter(sheets.iter().map(|sheet| quoted(sheet))).join(", ")
}

/// The first pass. It copies each row below the header to the line of the same number.
fn copy_rows<R: Read + Seek>(
    source: &str,
    first: Row,
    mut rows: Rows<'_, R>,
    other_sheets: Option<String>,
    options: &ReadOptions,
) -> Result<Loose> {
    let failed = |cause| Error::reading(source, cause);
    let is_wanted = |row: &Row| row.number >= options.header_row.unwrap_or(0) as u64;
    let mut sample = Vec::from_iter(Some(first).filter(is_wanted));
    while sample.len() < SAMPLED
        && let Some(row) = rows.next().map_err(failed)?
    {
        sample.extend(Some(row).filter(is_wanted));
    }
    let layout = layout(&sample, options);
    let Some(header) = layout.lines.first().map(|line| line.number) else {
        return Err(Error::new(format!("{source} ends before the row that --header-row names")));
    };
    let is_headless = options.header_row.map_or(layout.starts_with_numbers(), |row| row == 0);
    if is_headless && options.header_row.is_none() && options.names.is_empty() {
        return Err(Error::new(format!(
            "{source}, row {header}: there are numbers where the column names should be; \
             name the columns with --names, or give --header-row if these are the names"
        )));
    }
    let mut notes = Vec::from_iter(other_sheets.clone());
    let of_header = header_notes(&layout, options, is_headless);
    notes.extend(of_header.iter().map(|note| note.replacen("line", "row", 1)));
    let first_row = (header + u64::from(!is_headless)).max(options.data_row.unwrap_or(0) as u64);

    if let Some(dashes) =
        layout.lines.get(1).filter(|row| row.is_dashes() && row.number >= first_row)
    {
        notes.push(format!(
            "read the dashes in row {} as missing values (see --data-row)",
            dashes.number
        ));
    }

    let file = Arc::new(tempfile::tempfile().map_err(failed)?);
    let (mut names, mut below_header, mut shapes) = (Vec::new(), Vec::new(), Shapes::default());
    let (mut sample, mut last) = (sample.into_iter(), (0, false));
    let mut copy = || {
        let mut out = BufWriter::new(&*file);
        while let Some(row) = sample.next().map_or_else(|| rows.next(), |row| Ok(Some(row)))? {
            let texts = || row.cells.iter().map(|(column, cell, _)| (*column, one_line(cell)));
            if row.number == header && !is_headless {
                names.extend(texts());
            } else if (header + 1..header + 20).contains(&row.number) {
                below_header.extend(texts().map(|(_, text)| (row.number, text)));
            }
            if row.number < first_row {
                continue;
            }
            (last.0..row.number - 1).try_for_each(|_| out.write_all(b"\n"))?;
            let cells = row.cells.iter().map(|(column, cell, _)| (column, cell));
            serde_json::to_writer(&mut out, &Vec::from_iter(cells))?;
            out.write_all(b"\n")?;
            let is_total = matches!(&row.cells[0].1, Cell::Text(text) if exlift_csv::is_total(text.as_bytes()));
            last = (row.number, is_total);
            row.cells
                .into_iter()
                .for_each(|(column, cell, shape)| shapes.add(column, &cell, shape));
        }
        out.flush()
    };
    copy().map_err(failed)?;
    if last.1 {
        notes.push(format!("row {} looks like a row of totals, and was read as data", last.0));
    }
    if rows.uncalculated > 0 {
        notes.push(format!(
            "{} of its formulas have no stored value, and read as {UNCALCULATED}; \
             a spreadsheet stores the values when it saves the workbook",
            rows.uncalculated
        ));
    }

    // A table may start in any column, and have empty ones in its midst.
    shapes.widen(names.last().map_or(0, |(column, _)| column + 1));
    let mut all_names = vec![String::new(); shapes.width()];
    names.into_iter().for_each(|(column, name)| all_names[column] = name);
    let (places, mut columns): (Vec<_>, Vec<_>) = (shapes.columns(&all_names, options).into_iter())
        .enumerate()
        .filter(|(place, column)| !(column.name.is_empty() && shapes.is_empty(*place)))
        .unzip();
    for (number, column) in (1..).zip(&mut columns).filter(|_| is_headless) {
        column.name = format!("column_{number}");
    }
    let decoder = Decoder { fields: typed(&mut columns), syntax: super::Syntax::Cells(places) };
    let mut schema = Schema::new(source, columns, options)?;
    schema.date_order = options.date_order.or(shapes.date_order());
    (schema.below_header, schema.is_sheet, schema.other_sheets) =
        (below_header, true, other_sheets);
    let mut lines =
        TextReader::of_lines(Input::text(source, rewound(&file).map_err(failed)?), Some("utf-8"))?;
    lines.start_at(first_row, options.keep_empty_rows, notes)?;
    Ok(Loose { lines, decoder, schema })
}

/// Reads a line that [`copy_rows`] wrote. `places` has the sheet's column for each of the table's.
pub(super) fn read_line(
    line: &[u8],
    places: &[usize],
    put: &mut dyn FnMut(usize, Cell<'static>),
) -> std::result::Result<(), String> {
    if !line.is_empty() {
        let cells: Vec<(usize, Cell)> =
            serde_json::from_slice(line).map_err(|error| error.to_string())?;
        for (place, cell) in cells {
            put(places.partition_point(|&known| known < place), cell);
        }
    }
    Ok(())
}

/// Finds the header by the rules of text files, in the text that the first rows would be saved as.
fn layout(sample: &[Row], options: &ReadOptions) -> Layout {
    let cells = || sample.iter().flat_map(|row| &row.cells);
    let mut used = Vec::from_iter(cells().map(|(column, ..)| *column));
    used.sort_unstable();
    used.dedup();
    let first_line = sample.first().map_or(1, |row| row.number);
    let (mut text, mut line) = (String::new(), first_line);
    for row in sample {
        text.extend((line..row.number).map(|_| '\n'));
        let mut fields = vec![String::new(); used.len()];
        for (column, cell, _) in &row.cells {
            let field = format!("\"{}\"", one_line(cell).replace(['"', ','], "."));
            fields[used.partition_point(|known| known < column)] = field;
        }
        (text, line) = (text + &fields.join(","), row.number);
    }
    let titles = if options.header_row.is_none() { Titles::Any } else { Titles::None };
    let sample = Sample { bytes: text.as_bytes(), first_line, is_whole_file: true, titles };
    Layout::new(&sample, Syntax::new(b','))
}

/// A cell's text without the line breaks that wrap a header.
fn one_line(cell: &Cell<'_>) -> String {
    Vec::from_iter(cell.to_string().lines().map(str::trim)).join(" ").replace('\r', " ")
}

/// Groups a sheet's cells into rows.
struct Rows<'a, R: Read + Seek> {
    cells: XlsxCellReader<'a, R>,
    /// The row of the last cell that was read.
    next: Option<Row>,
    ended: bool,
    uncalculated: u64,
}

impl<R: Read + Seek> Rows<'_, R> {
    fn next(&mut self) -> io::Result<Option<Row>> {
        while !self.ended {
            let record = self.cells.next_cell_with_formula_metadata().map_err(io::Error::other)?;
            self.ended = record.is_none();
            let Some(record) = record else { break };
            let is_uncalculated = record.formula.is_some() && record.value == DataRef::Empty;
            self.uncalculated += u64::from(is_uncalculated);
            let value =
                if is_uncalculated { DataRef::SharedString(UNCALCULATED) } else { record.value };
            let Some((cell, shape)) = cell_of(value) else { continue };
            let (number, column) = (u64::from(record.pos.0) + 1, record.pos.1 as usize);
            let last = self.next.as_ref().and_then(|row| Some((row.number, row.cells.last()?.0)));
            if number > SHEET_ROWS || column >= SHEET_COLUMNS || last >= Some((number, column)) {
                return Err(io::Error::other(format!("a cell of row {number} is out of place")));
            }
            let done = self.next.take_if(|row| row.number != number);
            let row = self.next.get_or_insert(Row { number, cells: Vec::new() });
            row.cells.push((column, cell, shape));
            if done.is_some() {
                return Ok(done);
            }
        }
        Ok(self.next.take())
    }
}

/// `None` for a cell that looks empty.
fn cell_of(value: DataRef<'_>) -> Option<(Cell<'static>, Shape)> {
    let text = |text: String| (!text.trim().is_empty()).then(|| Cell::Text(text.into()));
    let number = |float: f64| match Cell::Float(float).whole() {
        Some(whole) if whole.unsigned_abs() < 1 << 53 => Some(Cell::Int(whole)),
        _ if float.is_finite() => Some(Cell::Float(float)),
        _ => text(float.to_string()),
    };
    let cell = match value {
        DataRef::Empty => None,
        DataRef::Int(whole) => Some(Cell::Int(whole)),
        DataRef::Float(float) => number(float),
        DataRef::Bool(truth) => Some(Cell::Bool(truth)),
        DataRef::DateTime(time) => match time_of(time) {
            Some((time, shape)) => return Some((text(time)?, shape)),
            None => number(time.as_f64()),
        },
        DataRef::SharedString(words) => text(words.to_owned()),
        DataRef::String(words) | DataRef::DateTimeIso(words) | DataRef::DurationIso(words) => {
            text(words)
        }
        DataRef::Error(error) => text(error.to_string()),
    }?;
    let shape = Shape::of(&cell);
    Some((cell, shape))
}

/// The ISO 8601 text of a number that is formatted as a date or a time, if it is in the calendar.
fn time_of(time: ExcelDateTime) -> Option<(String, Shape)> {
    const LAST_DAY: f64 = 2_957_003.0;
    let days = Some(time.as_f64()).filter(|days| days.abs() < LAST_DAY)?;
    if time.is_duration() || days < 0.0 {
        let sign = if days < 0.0 { "-" } else { "" };
        let seconds = (days.abs() * DAY_MS).round() / 1000.0;
        return Some((format!("{sign}PT{seconds}S"), Shape::Duration));
    }
    let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
    let clock = format!("{hour:02}:{minute:02}:{second:02}.{milli:03}");
    let clock = clock.trim_end_matches(".000");
    if days < 1.0 {
        return Some((clock.to_owned(), Shape::TimeOfDay));
    }
    // Spreadsheets have a 29 February 1900.
    let date = chrono::NaiveDate::from_ymd_opt(year.into(), month.into(), day.into())?;
    Some(match clock {
        "00:00:00" => (date.to_string(), Shape::Date),
        _ => (format!("{date}T{clock}"), Shape::DateTime),
    })
}
