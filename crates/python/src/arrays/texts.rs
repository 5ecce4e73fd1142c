//! Text columns of numpy, Arrow and Python, which threads read a block at a time without the GIL.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::{Array as ArrowArray, ArrayRef, downcast_dictionary_array};
use exlift_table::PackedTexts;
use numpy::{PyArrayDescrMethods, PyReadonlyArray1, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::exceptions::PyTypeError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;
use pyo3::types::{PyFloat, PyString};

use super::data;
use crate::{arrow, errors};

/// UTF-8, and where in it each text starts and ends.
pub(crate) type Packed = (Vec<u8>, Vec<[u32; 2]>);

/// The argument of a text input.
pub(crate) struct TextColumn {
    cells: Cells,
    pub(crate) shape: Vec<usize>,
    /// Empty if no cell is missing.
    pub(crate) missing: Vec<bool>,
}

enum Cells {
    Objects(Vec<Option<PyBackedStr>>),
    /// numpy's `U` and `S`, whose cells have so many bytes and are filled up with zeros.
    Fixed {
        _owner: Py<PyUntypedArray>,
        address: usize,
        width: usize,
        is_unicode: bool,
    },
    /// Each chunk with its first row.
    Arrow(Vec<(usize, ArrayRef)>),
}

impl TextColumn {
    pub(crate) fn new(name: &str, column: &Bound<'_, PyAny>) -> PyResult<TextColumn> {
        let py = column.py();
        if column.is_instance_of::<PyString>() {
            let cells = Cells::Objects(vec![Some(column.extract()?)]);
            return Ok(TextColumn { cells, shape: Vec::new(), missing: Vec::new() });
        }
        let split = py.import(intern!(py, "exlift._columns"))?.getattr("split_texts")?;
        let (cells, shape, mask): (Bound<PyAny>, Vec<usize>, Option<PyReadonlyArray1<u8>>) =
            split.call1((name, column))?.extract()?;
        let mask = mask.as_ref().map(|mask| mask.as_slice()).transpose()?.unwrap_or_default();
        let mut missing = Vec::from_iter(mask.iter().map(|&cell| cell != 0));
        let cells = match cells.cast::<PyUntypedArray>() {
            Ok(array) if array.dtype().kind() == b'O' => objects(name, array, &mut missing)?,
            Ok(array) => Cells::Fixed {
                _owner: array.clone().unbind(),
                address: data(array).expose_provenance(),
                width: array.dtype().itemsize(),
                is_unicode: array.dtype().kind() == b'U',
            },
            Err(_) => chunks(name, &cells)?,
        };
        Ok(TextColumn { cells, shape, missing })
    }

    /// See [`exlift::ArrayView::of_text_reader`].
    pub(crate) fn read(&self, rows: Range<usize>) -> Option<Packed> {
        let PackedTexts { bytes, spans } = match &self.cells {
            Cells::Objects(cells) => {
                PackedTexts::new(cells[rows].iter().map(|cell| cell.as_deref().unwrap_or_default()))
            }
            &Cells::Fixed { address, width, is_unicode, .. } => {
                let first = std::ptr::with_exposed_provenance(address + rows.start * width);
                // SAFETY: the array is alive and contiguous, and a function reads only its rows.
                let cells = unsafe { std::slice::from_raw_parts(first, rows.len() * width) };
                if is_unicode { of_code_points(cells, width) } else { of_bytes(cells, width) }
            }
            Cells::Arrow(chunks) => of_chunks(chunks, rows),
        }?;
        Some((bytes, spans))
    }
}

/// `None`, NaN and pandas' `NA` are missing.
fn objects(name: &str, array: &super::Array, missing: &mut Vec<bool>) -> PyResult<Cells> {
    let modules = array.py().import("sys")?.getattr("modules")?;
    let na = modules.get_item("pandas").and_then(|pandas| pandas.getattr("NA")).ok();
    let mut cells = Vec::with_capacity(array.len());
    missing.resize(array.len(), false);
    for (cell, is_missing) in array.call_method0("tolist")?.try_iter()?.zip(missing) {
        let cell = cell?;
        if cell.is_instance_of::<PyString>() {
            cells.push(Some(cell.extract()?));
            continue;
        }
        *is_missing |= cell.is_none()
            || na.as_ref().is_some_and(|na| cell.is(na))
            || cell.cast::<PyFloat>().is_ok_and(|float| float.value().is_nan());
        if !*is_missing {
            let (given, row) = (cell.get_type().name()?, cells.len());
            let message = format!("`{name}` is declared as str, but holds {given} in row {row}");
            return Err(PyTypeError::new_err(message));
        }
        cells.push(None);
    }
    Ok(Cells::Objects(cells))
}

fn chunks(name: &str, table: &Bound<'_, PyAny>) -> PyResult<Cells> {
    let (mut chunks, mut rows) = (Vec::new(), 0);
    for batch in arrow::import(table)? {
        let fault = |error| errors::plain(table.py(), "UsageError", &format!("`{name}`: {error}"));
        let batch = batch.map_err(fault)?;
        chunks.push((rows, batch.column(0).clone()));
        rows += batch.num_rows();
    }
    Ok(Cells::Arrow(chunks))
}

fn of_chunks(chunks: &[(usize, ArrayRef)], rows: Range<usize>) -> Option<PackedTexts> {
    let chunk_of = |row: usize| &chunks[chunks.partition_point(|chunk| chunk.0 <= row) - 1];
    let (first, chunk) = chunk_of(rows.start);
    let within =
        (rows.end <= first + chunk.len()).then(|| chunk.slice(rows.start - first, rows.len()));
    within.and_then(|part| PackedTexts::of_array(&part)).or_else(|| {
        PackedTexts::new(rows.map(|row| {
            let (first, chunk) = chunk_of(row);
            text_at(chunk, row - first).unwrap_or_default()
        }))
    })
}

fn text_at(array: &dyn ArrowArray, row: usize) -> Option<&str> {
    if array.is_null(row) {
        return None;
    }
    downcast_dictionary_array!(
        array => text_at(array.values(), array.key(row)?),
        _ => (array.as_string_opt::<i32>().map(|texts| texts.value(row)))
            .or_else(|| array.as_string_opt::<i64>().map(|texts| texts.value(row)))
            .or_else(|| array.as_string_view_opt().map(|texts| texts.value(row)))
    )
}

fn of_bytes(cells: &[u8], width: usize) -> Option<PackedTexts> {
    u32::try_from(cells.len()).ok()?;
    let spans = cells.chunks(width).zip((0..).step_by(width)).map(|(cell, start)| {
        let length = cell.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        [start, start + length as u32]
    });
    Some(PackedTexts { bytes: cells.to_vec(), spans: spans.collect() })
}

fn of_code_points(cells: &[u8], width: usize) -> Option<PackedTexts> {
    let points = |cells| <[u8]>::as_chunks(cells).0.iter().map(|it| u32::from_ne_bytes(*it));
    if points(cells).fold(0, |all, point| all | point) < 0x80 {
        return of_bytes(&Vec::from_iter(points(cells).map(|point| point as u8)), width / 4);
    }
    PackedTexts::new(cells.chunks(width).map(|cell| {
        let character = |point| char::from_u32(point).unwrap_or(char::REPLACEMENT_CHARACTER);
        let mut text = String::from_iter(points(cell).map(character));
        text.truncate(text.trim_end_matches('\0').len());
        text
    }))
}
