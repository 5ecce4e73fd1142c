//! A run of rows, and its columns as values.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use exlift_csv::number::{self, Fault, Parsed};

use super::loose::{Decoded, Decoder, UNCALCULATED, is_error};
use super::text::{BadRow, Grid, Records};
use super::{PackedTexts, arrow};
use crate::error::{Cause, quoted};
use crate::{Cell, Error, Kind, Result, Schema};

/// Rows as they were read, not yet split into cells.
pub struct RawChunk {
    pub(super) schema: Arc<Schema>,
    pub(super) first_row: u64,
    pub(super) body: RawBody,
}

pub(super) enum RawBody {
    Text(Records, Option<Arc<Decoder>>),
    Arrow(Vec<RecordBatch>),
}

impl RawChunk {
    /// The number of rows.
    pub fn rows(&self) -> usize {
        match &self.body {
            RawBody::Text(records, _) => records.len(),
            RawBody::Arrow(batches) => batches.iter().map(RecordBatch::num_rows).sum(),
        }
    }

    /// Finds the cells.
    ///
    /// # Errors
    /// When a row has too many or too few cells, or its encoding cannot be told.
    pub fn split(self) -> Result<Chunk> {
        let rows = self.rows();
        let Self { schema, first_row, body } = self;
        let width = schema.columns.len();
        let refusal = |BadRow { row, line, problem }| {
            let place = place(&schema, first_row + row as u64, Some(line));
            Error::new(format!("{place}: {problem}"))
        };
        let (mut lines, mut mixed) = Default::default();
        let body = match body {
            RawBody::Text(records, None) => Body::Text(Grid::new(records, width).map_err(refusal)?),
            RawBody::Text(records, Some(decoder)) => {
                let arrays;
                Decoded { arrays, lines, mixed } = decoder.decode(&records).map_err(refusal)?;
                Body::Arrow(arrays)
            }
            RawBody::Arrow(batches) => Body::Arrow(arrow::guarded(&schema.source, || {
                arrow::join(&batches).map_err(Cause::into_io)
            })?),
        };
        Ok(Chunk { schema, first_row, rows, body, lines, mixed })
    }
}

/// The values of one column of a chunk.
#[derive(Debug, Clone, PartialEq)]
pub struct Cells<T> {
    /// One value a row. A missing one is NaN, 0, false or empty.
    pub values: Vec<T>,
    /// Which rows have no value; `None` when all have one.
    pub missing: Option<Vec<bool>>,
}

/// Rows that are split into cells. A column is parsed only when it is asked for.
pub struct Chunk {
    pub(crate) schema: Arc<Schema>,
    first_row: u64,
    rows: usize,
    pub(crate) body: Body,
    /// See [`Decoded`]. Both are empty for other formats.
    lines: Vec<u64>,
    mixed: Vec<Vec<Cell<'static>>>,
}

pub(crate) enum Body {
    Text(Grid),
    Arrow(Vec<ArrayRef>),
}

impl Chunk {
    /// The table's number, from 0, for the first of these rows.
    pub fn first_row(&self) -> u64 {
        self.first_row
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// A column as floats.
    pub fn floats(&self, column: usize) -> Result<Cells<f64>> {
        let mark = self.schema.columns[column].mark;
        if let Some(cells) = self.array(column).and_then(arrow::floats) {
            Ok(cells)
        } else if self.schema.columns[column].kind == Kind::Bool {
            self.parse(column, f64::NAN, |cell| Ok(number::bool(cell)?.map(f64::from)))
        } else {
            self.parse(column, f64::NAN, |cell| number::float(cell, mark))
        }
    }

    /// A column as integers. `12.0` is one, and `12.5` is an error.
    pub fn ints(&self, column: usize) -> Result<Cells<i64>> {
        let mark = self.schema.columns[column].mark;
        if let Some(cells) = self.array(column).and_then(arrow::ints) {
            Ok(cells)
        } else if self.schema.columns[column].kind == Kind::Bool {
            self.parse(column, 0, |cell| Ok(number::bool(cell)?.map(i64::from)))
        } else {
            self.parse(column, 0, |cell| number::int(cell, mark))
        }
    }

    /// A column as truth values.
    pub fn bools(&self, column: usize) -> Result<Cells<bool>> {
        match self.array(column).and_then(arrow::bools) {
            Some(cells) => Ok(cells),
            None => self.parse(column, false, number::bool),
        }
    }

    /// A column as text. Only an empty cell or a null is missing: `NA` is a word here,
    /// except among dates and times.
    pub fn texts(&self, column: usize) -> Result<Cells<Cow<'_, str>>> {
        let mut values: Vec<_> = (0..self.rows).map(|row| self.cell(row, column)).collect();
        let missing = match self.array(column) {
            Some(array) => {
                // Blanks around a cell cannot be seen in a sheet, and would spoil a comparison.
                for value in values.iter_mut().filter(|_| self.schema.is_sheet) {
                    if let Cow::Borrowed(text) = value {
                        *text = text.trim_matches(' ');
                    }
                }
                arrow::check_printable(&self.schema.columns[column].name, array.data_type())?;
                arrow::missing(array)
            }
            None => {
                let is_time = self.schema.columns[column].kind == Kind::Time;
                let is_missing = |text: &Cow<'_, str>| {
                    text.is_empty() || is_time && (text == "NaT" || number::is_missing(text))
                };
                Some(values.iter().map(is_missing).collect::<Vec<_>>())
                    .filter(|missing| missing.contains(&true))
            }
        };
        Ok(Cells { values, missing })
    }

    /// As [`Chunk::texts`], without an allocation for each cell. Also tells which rows are missing.
    pub fn packed_texts(&self, column: usize) -> Result<(PackedTexts, Option<Vec<bool>>)> {
        if let Some(array) = self.array(column).filter(|_| !self.schema.is_sheet)
            && let Some(texts) = PackedTexts::of_array(array)
        {
            return Ok((texts, arrow::missing(array)));
        }
        let Cells { values, missing } = self.texts(column)?;
        let texts = PackedTexts::new(values.iter()).ok_or_else(|| {
            let name = quoted(&self.schema.columns[column].name);
            Error::new(format!(
                "{}, column {name}: the texts from here on are too long",
                self.place(0)
            ))
        })?;
        Ok((texts, missing))
    }

    /// A column in the type in which it is passed through, so a code such as `007` is text.
    pub fn cells(&self, column: usize) -> Result<Vec<Cell<'static>>> {
        fn each<T>(cells: Cells<T>, cell: impl Fn(T) -> Cell<'static>) -> Vec<Cell<'static>> {
            let is_missing =
                |row: usize| cells.missing.as_ref().is_some_and(|missing| missing[row]);
            let rows = cells.values.into_iter().enumerate();
            rows.map(|(row, value)| if is_missing(row) { Cell::Missing } else { cell(value) })
                .collect()
        }
        Ok(match (self.array(column), self.schema.columns[column].stored) {
            (Some(array), _) => arrow::cells_of(array),
            (_, Kind::Float) => each(self.floats(column)?, Cell::Float),
            (_, Kind::Int) => each(self.ints(column)?, Cell::Int),
            (_, Kind::Bool) => each(self.bools(column)?, Cell::Bool),
            _ => each(self.texts(column)?, |text| Cell::Text(text.into_owned().into())),
        })
    }

    /// Some rows of a column of [`Kind::List`].
    pub fn lists(&self, column: usize, rows: Range<usize>) -> Cells<Cell<'static>> {
        let array = self.array(column).map(|array| array.slice(rows.start, rows.len()));
        let values = array.as_deref().map(arrow::cells_of).unwrap_or_default();
        Cells { values, missing: array.as_deref().and_then(arrow::missing) }
    }

    /// One cell as it came. `row` counts within the chunk.
    #[inline(always)]
    pub fn cell(&self, row: usize, column: usize) -> Cow<'_, str> {
        match &self.body {
            Body::Text(grid) => Cow::Borrowed(grid.cell(row, column)),
            Body::Arrow(arrays) => arrow::text(&arrays[column], row),
        }
    }

    /// Where a row of the chunk stands, for a message: `points.csv, row 3 (line 4)`.
    pub fn place(&self, row: usize) -> String {
        place(&self.schema, self.first_row + row as u64, self.line(row))
    }

    fn line(&self, row: usize) -> Option<u64> {
        match &self.body {
            Body::Text(grid) => Some(grid.line(row)),
            Body::Arrow(_) => self.lines.get(row).copied(),
        }
    }

    /// The cells of a column whose array holds them as text, since they have several types.
    pub(crate) fn mixed(&self, column: usize) -> Option<&[Cell<'static>]> {
        self.mixed.get(column).filter(|cells| !cells.is_empty()).map(Vec::as_slice)
    }

    fn array(&self, column: usize) -> Option<&dyn arrow_array::Array> {
        match &self.body {
            Body::Text(_) => None,
            Body::Arrow(arrays) => Some(arrays[column].as_ref()),
        }
    }

    fn parse<T: Copy>(
        &self,
        column: usize,
        absent: T,
        read: impl Fn(&str) -> Parsed<T>,
    ) -> Result<Cells<T>> {
        let mut values = Vec::with_capacity(self.rows);
        let mut missing = None;
        for row in 0..self.rows {
            let value = match read(&self.cell(row, column)) {
                Ok(value) => value,
                Err(Fault::NoNumber | Fault::NoBool | Fault::NotWhole) if self.schema.lenient => {
                    None
                }
                Err(fault) => return Err(self.bad_cell(row, column, fault)),
            };
            if value.is_none() {
                missing.get_or_insert_with(|| vec![false; self.rows])[row] = true;
            }
            values.push(value.unwrap_or(absent));
        }
        Ok(Cells { values, missing })
    }

    #[cold]
    fn bad_cell(&self, row: usize, column: usize, fault: Fault) -> Error {
        let name = quoted(&self.schema.columns[column].name);
        let retype = |kind| format!("--type {}={kind}", name.trim_matches('`'));
        let cell = self.cell(row, column);
        let mut problem = match fault {
            _ if cell == UNCALCULATED => "stands for a formula that has no stored value; \
                 open the workbook in a spreadsheet, and save it"
                .to_owned(),
            _ if is_error(&cell) => "is not a number, but the error of a spreadsheet's formula; \
                 mend it, or leave its results empty with --on-error missing"
                .to_owned(),
            Fault::NoNumber if self.schema.columns[column].kind == Kind::Time => {
                "is a date, a time or a duration, where the source needs a number".to_owned()
            }
            Fault::NoNumber => {
                format!("is not a number; if the column is text, give {}", retype("string"))
            }
            Fault::NoBool => format!(
                "is neither true nor false; if the column is text, give {}",
                retype("string")
            ),
            Fault::NotWhole => {
                format!("is not a 64-bit integer; to read fractions, give {}", retype("float"))
            }
            Fault::Ambiguous => {
                "is ambiguous, because its mark may stand before decimals or between thousands; \
                 name the decimal mark with --decimal comma or --decimal point"
                    .to_owned()
            }
            Fault::OtherMark => "does not have the decimal mark that the column is read with; \
                 mend the cell, or give --decimal comma or --decimal point"
                .to_owned(),
        };
        if let (0, Fault::NoNumber, Some(line)) =
            (self.first_row + row as u64, fault, self.line(row))
            && self.schema.columns[column].kind != Kind::Time
            && self.schema.columns[column].key.is_none()
            && !is_error(&cell)
        {
            problem += &format!("; if this line holds units, skip it with --data-row {}", line + 1);
        }
        let cell = quoted(&cell);
        Error::new(format!("{}, column {name}: {cell} {problem}", self.place(row)))
    }
}

fn place(schema: &Schema, row: u64, line: Option<u64>) -> String {
    if let Some(row) = line.filter(|_| schema.is_sheet) {
        return format!("{}, row {row}", schema.source);
    }
    let line = line.map(|line| format!(" (line {line})")).unwrap_or_default();
    format!("{}, row {}{line}", schema.source, row + 1)
}
