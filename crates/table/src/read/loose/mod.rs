//! Reading JSON lines and workbooks, in which each cell has a type and a column has none.
//!
//! A first pass finds the type that holds all cells of each column. The second takes one line for each
//! row, which any thread can turn into Arrow arrays. A workbook's first pass writes those lines.

mod json;
mod shape;
mod sheet;

use std::fs::File;
use std::io::{self, Seek};
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::Field;
use exlift_csv::number;

pub(super) use self::json::{is_json_lines, open_json_lines};
pub use self::json::{quote_floats, quoted_float};
pub(crate) use self::shape::Shape;
pub(super) use self::sheet::{UNCALCULATED, is_error, open_sheet};
use super::input::ByteStream;
use super::text::{BadRow, Records, TextReader};
use crate::write::array_of;
use crate::{Cell, Column, Schema};

/// A table after the first pass.
pub(super) struct Loose {
    pub lines: TextReader,
    pub decoder: Decoder,
    pub schema: Schema,
}

/// Turns lines into arrays.
pub(super) struct Decoder {
    fields: Vec<Field>,
    syntax: Syntax,
}

enum Syntax {
    /// A JSON object.
    Object(json::Keys),
    /// Cells with their places in a sheet, of which these are the table's columns.
    Cells(Vec<usize>),
}

/// Some rows as columns.
pub(super) struct Decoded {
    pub arrays: Vec<ArrayRef>,
    /// The line of each row.
    pub lines: Vec<u64>,
    /// For each column, its cells if its array has made texts of some. They are written as they came.
    pub mixed: Vec<Vec<Cell<'static>>>,
}

impl Decoder {
    pub(super) fn decode(&self, lines: &Records) -> Result<Decoded, BadRow> {
        let mut columns = vec![vec![Cell::Missing; lines.len()]; self.fields.len()];
        for (row, (line, bytes)) in lines.iter().enumerate() {
            let mut put = |column: usize, cell| columns[column][row] = cell;
            let read = match &self.syntax {
                Syntax::Object(keys) => keys.read_known(bytes, &mut put),
                Syntax::Cells(places) => sheet::read_line(bytes, places, &mut put),
            };
            read.map_err(|problem| BadRow { row, line, problem })?;
        }
        let numbers: Vec<_> = lines.iter().map(|(line, _)| line).collect();
        let array = |(field, mut cells): (&Field, Vec<Cell<'static>>)| {
            let is_text = field.data_type() == &arrow_schema::DataType::Utf8;
            if !is_text {
                let is_gap =
                    |cell: &Cell| matches!(cell, Cell::Text(text) if number::is_missing(text));
                cells.iter_mut().filter(|cell| is_gap(cell)).for_each(|cell| *cell = Cell::Missing);
            }
            // The first pass has seen that all cells fit, so the file has changed since.
            let bad = |error: crate::Error| BadRow {
                row: 0,
                line: numbers[0],
                problem: format!("from here on, {error}"),
            };
            let array = array_of(field, &cells).map_err(bad)?;
            let is_mixed =
                is_text && cells.iter().any(|cell| !matches!(cell, Cell::Text(_) | Cell::Missing));
            Ok((array, if is_mixed { cells } else { Vec::new() }))
        };
        let (arrays, mixed) =
            self.fields.iter().zip(columns).map(array).collect::<Result<_, _>>()?;
        Ok(Decoded { arrays, lines: numbers, mixed })
    }
}

/// Gives each column the Arrow field of its shape, and lists the fields.
fn typed(columns: &mut [Column]) -> Vec<Field> {
    let field = |column: &mut Column| {
        let data_type = column.shape.as_ref().unwrap_or(&Shape::Text).data_type();
        column.field.insert(Field::new(&column.name, data_type, true)).clone()
    };
    columns.iter_mut().map(field).collect()
}

/// A reader of a temporary file from its start. Its earlier readers must be done.
fn rewound(file: &Arc<File>) -> io::Result<ByteStream> {
    let mut file = file.clone();
    file.rewind()?;
    Ok(Box::new(file))
}
