//! Rows as JSON lines.

use exlift_csv::number;

use super::Rows;
use super::rows::Source;
use crate::read::Body;
use crate::read::arrow::{Printer, printer};
use crate::{Cell, Column, Kind, print};

pub(super) struct JsonLines {
    /// What stands before each value: `{"x":`, then `,"y":`.
    keys: Vec<Vec<u8>>,
}

impl JsonLines {
    pub(super) fn new(names: &[String]) -> Self {
        let key = |(index, name): (usize, &String)| {
            let mut key = vec![if index == 0 { b'{' } else { b',' }];
            print::json_string(&mut key, name.as_bytes());
            key.push(b':');
            key
        };
        Self { keys: names.iter().enumerate().map(key).collect() }
    }

    pub(super) fn encode(&self, rows: &Rows<'_>, sources: &[Source<'_>]) -> Vec<u8> {
        let printers: Vec<_> = sources.iter().map(|source| point_printer(rows, source)).collect();
        let mut out = Vec::new();
        for point in rows.points() {
            for (key, show) in self.keys.iter().zip(&printers) {
                out.extend_from_slice(key);
                show(&mut out, point);
            }
            out.extend_from_slice(b"}\n");
        }
        out
    }
}

fn point_printer<'a>(rows: &'a Rows<'a>, source: &Source<'a>) -> Printer<'a> {
    let (chunk, index) = match *source {
        Source::New(column) => {
            return Box::new(move |out, point| new_value(out, &column.get(point)));
        }
        Source::Input(chunk, index) => (chunk, index),
    };
    let show: Printer<'a> = match &chunk.body {
        _ if let Some(cells) = chunk.mixed(index) => {
            Box::new(|out, row| new_value(out, &cells[row]))
        }
        Body::Text(grid) => Box::new(move |out, row| {
            input_cell(out, grid.cell(row, index), &chunk.schema.columns[index])
        }),
        Body::Arrow(arrays) => {
            printer(&arrays[index], true).unwrap_or_else(|| Box::new(|out, _| null(out)))
        }
    };
    Box::new(move |out, point| show(out, rows.input_row(point)))
}

fn null(out: &mut Vec<u8>) {
    out.extend_from_slice(b"null");
}

fn new_value(out: &mut Vec<u8>, cell: &Cell<'_>) {
    match *cell {
        Cell::Missing => null(out),
        Cell::Float(value) => print::json_float(out, value),
        Cell::Int(value) => print::int(out, value),
        Cell::Bool(value) => print::bool(out, value),
        Cell::Text(ref text) => print::json_string(out, text.as_bytes()),
        Cell::List(ref items) => {
            out.push(b'[');
            for (position, item) in items.iter().enumerate() {
                out.extend_from_slice(if position > 0 { b"," } else { b"" });
                new_value(out, item);
            }
            out.push(b']');
        }
    }
}

/// A cell that does not fit its column is kept as a string.
fn input_cell(out: &mut Vec<u8>, cell: &str, column: &Column) {
    match column.stored {
        _ if cell.is_empty() => null(out),
        Kind::Float | Kind::Int if column.mark.reads_points() && is_json_number(cell) => {
            out.extend_from_slice(cell.as_bytes())
        }
        Kind::Int if let Ok(Some(value)) = number::int(cell, column.mark) => print::int(out, value),
        Kind::Float | Kind::Int if let Ok(value) = number::float(cell, column.mark) => {
            print::json_float(out, value.unwrap_or(f64::NAN));
        }
        Kind::Bool if let Ok(value) = number::bool(cell) => match value {
            Some(value) => print::bool(out, value),
            None => null(out),
        },
        _ => print::json_string(out, cell.as_bytes()),
    }
}

fn is_json_number(cell: &str) -> bool {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = cell.strip_prefix('-').unwrap_or(cell);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, "0"));
    is_digits(whole)
        && (whole == "0" || !whole.starts_with('0'))
        && is_digits(fraction)
        && is_digits(exponent.strip_prefix(['-', '+']).unwrap_or(exponent))
}
