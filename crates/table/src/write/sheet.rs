//! Rows as the XML of a worksheet, one to a line.

use std::io::Write;

use exlift_csv::number;

use super::rows::Source;
use super::{Field, Layout, Rows};
use crate::error::quoted;
use crate::read::Body;
use crate::read::arrow::cells_of;
use crate::{Cell, Chunk, DateOrder, Error, Kind, Result, Time, print};

/// The limits of a sheet.
pub(crate) const SHEET_ROWS: u64 = 1 << 20;
pub(crate) const SHEET_COLUMNS: usize = 1 << 14;
const LONGEST_TEXT: usize = 32_767;

/// The errors that the file format has. Later ones are written as text.
const ERRORS: [&str; 6] = ["#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!"];

/// The cell formats, in the order in which the workbook's styles list them.
#[derive(Clone, Copy)]
enum Style {
    Header = 1,
    Date,
    DateTime,
    TimeOfDay,
    Duration,
}

pub(super) struct Sheet {
    names: Vec<String>,
    /// For each column, whether its texts are dates and times.
    is_time: Vec<bool>,
    date_order: Option<DateOrder>,
}

impl Sheet {
    pub(super) fn new(layout: &Layout) -> Result<Sheet> {
        if layout.fields.len() > SHEET_COLUMNS {
            return Err(Error::new(format!(
                "a sheet holds at most {SHEET_COLUMNS} columns; choose among them with --select"
            )));
        }
        let is_time = |index| Ok(layout.input_column(index)?.kind == Kind::Time);
        let column = |field: &Field| match field {
            &Field::Input(index) => Ok((layout.input_column(index)?.name.clone(), is_time(index)?)),
            Field::Inferred { name, copy_of: Some(index), .. } => {
                Ok((name.clone(), is_time(*index)?))
            }
            Field::New(name, _) | Field::Inferred { name, .. } => Ok((name.clone(), false)),
        };
        let (names, is_time) = layout.fields.iter().map(column).collect::<Result<_>>()?;
        let date_order = layout.input.as_ref().and_then(|schema| schema.date_order);
        Ok(Sheet { names, is_time, date_order })
    }

    /// The width of each column, in characters. A date in a narrower one would show as `####`.
    pub(super) fn widths(&self) -> Vec<usize> {
        let width = |(name, &is_time): (&String, &bool)| {
            (name.chars().count() + 3).clamp(if is_time { 20 } else { 13 }, 50)
        };
        self.names.iter().zip(&self.is_time).map(width).collect()
    }

    pub(super) fn header(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.names.iter().for_each(|name| string(&mut out, name, Some(Style::Header)));
        out.push(b'\n');
        out
    }

    pub(super) fn encode(&self, rows: &Rows<'_>, sources: &[Source<'_>]) -> Result<Vec<u8>> {
        let inputs = sources.iter().map(|source| match *source {
            Source::Input(chunk, index) => input_cells(chunk, index),
            Source::New(_) => Vec::new(),
        });
        let (inputs, mut out): (Vec<_>, _) = (inputs.collect(), Vec::new());
        for point in rows.points() {
            for (column, source) in sources.iter().enumerate() {
                match source {
                    Source::New(new) => self.cell(&mut out, column, &new.get(point))?,
                    Source::Input(chunk, index) => match &inputs[column][rows.input_row(point)] {
                        Cell::Text(error)
                            if chunk.schema.is_sheet
                                && chunk.schema.columns[*index].kind != Kind::Text
                                && ERRORS.contains(&&**error) =>
                        {
                            _ = write!(out, r#"<c t="e"><v>{error}</v></c>"#);
                        }
                        cell => self.cell(&mut out, column, cell)?,
                    },
                }
            }
            out.push(b'\n');
        }
        Ok(out)
    }

    fn cell(&self, out: &mut Vec<u8>, column: usize, cell: &Cell<'_>) -> Result<()> {
        match *cell {
            Cell::Missing => out.extend_from_slice(b"<c/>"),
            Cell::Bool(truth) => _ = write!(out, r#"<c t="b"><v>{}</v></c>"#, u8::from(truth)),
            Cell::Int(whole) if whole.unsigned_abs() <= 1 << 53 => float(out, whole as f64, None),
            Cell::Float(value) if value.is_finite() => float(out, value, None),
            Cell::Float(_) => out.extend_from_slice(br#"<c t="e"><v>#NUM!</v></c>"#),
            Cell::Text(ref text)
                if let Some((days, style)) =
                    self.is_time[column].then(|| self.days(text)).flatten() =>
            {
                float(out, days, Some(style));
            }
            _ => {
                let text = cell.to_string();
                if text.len() > LONGEST_TEXT && text.encode_utf16().count() > LONGEST_TEXT {
                    return Err(Error::new(format!(
                        "column {} has a text of more than {LONGEST_TEXT} characters, which a sheet \
                         cannot hold; leave it out with --select, or write another format",
                        quoted(&self.names[column])
                    )));
                }
                string(out, &text, None);
            }
        }
        Ok(())
    }

    /// A time as spreadsheets count it. One that they cannot show, or that is ambiguous, stays text.
    fn days(&self, text: &str) -> Option<(f64, Style)> {
        const DAY: i128 = 86_400_000_000_000;
        const DAYS_TO_1970: i128 = 25_569;
        /// Earlier days are counted with a 29 February 1900.
        const FIRST_OF_MARCH_1900: i128 = 61;
        const YEAR_10000: i128 = 2_958_466;
        let (ticks, style) = match Time::parse_surely(text.trim(), self.date_order)? {
            Time::Instant(ticks) => {
                let style = if text.contains(':') { Style::DateTime } else { Style::Date };
                let ticks = ticks + DAYS_TO_1970 * DAY;
                (FIRST_OF_MARCH_1900..YEAR_10000)
                    .contains(&(ticks / DAY))
                    .then_some((ticks, style))?
            }
            Time::Span(ticks @ 0..DAY) if !text.starts_with('P') => (ticks, Style::TimeOfDay),
            Time::Span(ticks) => (ticks >= 0).then_some((ticks, Style::Duration))?,
        };
        Some((ticks as f64 / DAY as f64, style))
    }
}

/// The cells of an input's column. A text that a number would change, such as `007`, stays text.
fn input_cells(chunk: &Chunk, index: usize) -> Vec<Cell<'_>> {
    let column = &chunk.schema.columns[index];
    let is_numeric = matches!(column.kind, Kind::Int | Kind::Float);
    let guessed = |text: &str| match column.kind {
        Kind::Bool if let Ok(truth) = number::bool(text) => truth.map_or(Cell::Missing, Cell::Bool),
        _ if text.is_empty() => Cell::Missing,
        _ if !is_numeric || column.has_codes && column.stored == Kind::Text => {
            Cell::Text(text.to_owned().into())
        }
        Kind::Int if let Ok(Some(whole)) = number::int(text, column.mark) => Cell::Int(whole),
        _ if let Ok(value) = number::float(text, column.mark) => {
            value.map_or(Cell::Missing, Cell::Float)
        }
        _ => Cell::Text(text.to_owned().into()),
    };
    let rows = 0..chunk.rows();
    match &chunk.body {
        _ if let Some(cells) = chunk.mixed(index) => cells.to_vec(),
        // The nearest double has more digits than a single's text.
        Body::Arrow(arrays) if *arrays[index].data_type() != arrow_schema::DataType::Float32 => {
            cells_of(&arrays[index])
        }
        _ => rows.map(|row| guessed(&chunk.cell(row, index))).collect(),
    }
}

fn open_cell(out: &mut Vec<u8>, style: Option<Style>) {
    out.extend_from_slice(b"<c");
    if let Some(style) = style {
        _ = write!(out, r#" s="{}""#, style as u8);
    }
}

fn float(out: &mut Vec<u8>, value: f64, style: Option<Style>) {
    open_cell(out, style);
    out.extend_from_slice(b"><v>");
    print::float(out, value);
    out.extend_from_slice(b"</v></c>");
}

/// A cell of this type is never run as a formula, so it needs no guard.
fn string(out: &mut Vec<u8>, text: &str, style: Option<Style>) {
    open_cell(out, style);
    out.extend_from_slice(br#" t="inlineStr"><is><t xml:space="preserve">"#);
    for (at, character) in text.char_indices() {
        // The format has escapes of its own, such as `_x0007_`, for what XML forbids.
        let looks_escaped = || matches!(text.as_bytes()[at..], [b'_', b'x', _, _, _, _, b'_', ..]);
        _ = match character {
            '<' => write!(out, "&lt;"),
            '>' => write!(out, "&gt;"),
            '&' => write!(out, "&amp;"),
            '\t' | '\n' | '\r' => write!(out, "&#{};", u32::from(character)),
            ..' ' | '\u{fffe}' | '\u{ffff}' => write!(out, "_x{:04X}_", u32::from(character)),
            '_' if looks_escaped() => write!(out, "_x005F_"),
            _ => out.write_all(character.encode_utf8(&mut [0; 4]).as_bytes()),
        };
    }
    out.extend_from_slice(b"</t></is></c>");
}
