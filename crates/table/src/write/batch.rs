//! Rows as Arrow arrays.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, ListArray, StringArray, UInt32Array,
};
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::{ArrowError, DataType, SchemaRef};
use exlift_csv::number;

use super::rows::Source;
use super::{NewColumn, Rows, Values, convert};
use crate::error::{Cause, quoted};
use crate::read::{Body, guarded, plain_array};
use crate::{Cell, Chunk, Error, Kind, Result, print};

/// The arrays have the types of `schema`, except that a column of mixed values comes as integers if
/// floats cannot hold it, or the reverse.
pub(super) fn encode(
    schema: &SchemaRef,
    rows: &Rows<'_>,
    sources: &[Source<'_>],
) -> Result<Vec<ArrayRef>> {
    let column = |(field, source): (&Arc<arrow_schema::Field>, &Source<'_>)| match *source {
        Source::Input(chunk, index) => passed_through(field, rows, chunk, index),
        Source::New(column) => array(field, &column, rows.points()).or_else(|misfit| {
            let Values::Mixed(_) = column.values else { return Err(misfit) };
            let other = convert::with_other_numbers(field.data_type());
            array(&(**field).clone().with_data_type(other), &column, rows.points())
                .map_err(|_| misfit)
        }),
    };
    schema.fields().iter().zip(sources).map(column).collect()
}

fn passed_through(
    field: &arrow_schema::Field,
    rows: &Rows<'_>,
    chunk: &Chunk,
    index: usize,
) -> Result<ArrayRef> {
    let input_rows = rows.points().map(|point| rows.input_row(point));
    if let Body::Arrow(arrays) = &chunk.body {
        let plain = || plain_array(&arrays[index]).map_err(Cause::into_io);
        let array = &guarded(&chunk.schema.source, plain)?;
        let taken = if rows.keep.is_none() && rows.input_rows.is_none() && array.null_count() == 0 {
            array.slice(0, rows.len)
        } else {
            gather(array, input_rows)
                .map_err(|cause| Error::writing(&quoted(field.name()), cause))?
        };
        return convert::array(&taken, field.data_type())
            .ok_or_else(|| misfit(field, "all of its values"));
    }
    let build = |values: Values<'_>, missing: &Option<Vec<bool>>| {
        array(field, &NewColumn { values, missing: missing.as_deref() }, input_rows)
    };
    match chunk.schema.columns[index].stored {
        Kind::Float => chunk
            .floats(index)
            .and_then(|cells| build(Values::Float(&cells.values), &cells.missing)),
        Kind::Int => {
            chunk.ints(index).and_then(|cells| build(Values::Int(&cells.values), &cells.missing))
        }
        Kind::Bool => {
            chunk.bools(index).and_then(|cells| build(Values::Bool(&cells.values), &cells.missing))
        }
        _ => {
            chunk.texts(index).and_then(|cells| build(Values::Text(&cells.values), &cells.missing))
        }
    }
}

/// Takes some rows of an array. A Parquet reader leaves arbitrary bytes under a null, which would make
/// the output vary. So a null is taken by a null index beyond the end, which gives a zero.
fn gather(
    array: &ArrayRef,
    rows: impl Iterator<Item = usize>,
) -> std::result::Result<ArrayRef, ArrowError> {
    let mut rows: Vec<_> = rows.map(|row| row as u32).collect();
    let is_flat = array.data_type().is_primitive() || array.data_type() == &DataType::Boolean;
    let nulls = (is_flat && array.null_count() > 0).then(|| {
        rows.iter_mut().filter(|row| array.is_null(**row as usize)).for_each(|row| *row = u32::MAX);
        rows.iter().map(|&row| row != u32::MAX).collect()
    });
    arrow_select::take::take(array, &UInt32Array::new(rows.into(), nulls), None)
}

/// Cells as an array of a field's type.
pub(crate) fn array_of(field: &arrow_schema::Field, cells: &[Cell<'_>]) -> Result<ArrayRef> {
    array(field, &NewColumn { values: Values::Mixed(cells), missing: None }, 0..cells.len())
}

fn array(
    field: &arrow_schema::Field,
    column: &NewColumn<'_>,
    points: impl ExactSizeIterator<Item = usize>,
) -> Result<ArrayRef> {
    Ok(match field.data_type() {
        DataType::Float64
            if let (Values::Float(values), None) = (column.values, column.missing) =>
        {
            Arc::new(Float64Array::from_iter_values(points.map(|point| values[point])))
        }
        DataType::Float64 => {
            let (values, nulls) = fitted(field, column, points, |cell| match *cell {
                Cell::Float(value) => Some(value),
                Cell::Int(value) => convert::exact_float(value),
                Cell::Bool(value) => Some(value.into()),
                _ => None,
            })?;
            Arc::new(Float64Array::new(values.into(), nulls))
        }
        DataType::Int64 => {
            let (values, nulls) = fitted(field, column, points, |cell| match *cell {
                Cell::Float(value) => number::whole(value),
                Cell::Int(value) => Some(value),
                Cell::Bool(value) => Some(value.into()),
                _ => None,
            })?;
            Arc::new(Int64Array::new(values.into(), nulls))
        }
        DataType::Boolean => {
            let (values, nulls) = fitted(field, column, points, |cell| match *cell {
                Cell::Int(value @ (0 | 1)) => Some(value == 1),
                Cell::Bool(value) => Some(value),
                _ => None,
            })?;
            Arc::new(BooleanArray::new(values.into(), nulls))
        }
        DataType::List(item) => {
            let mut items = Vec::new();
            let (lengths, nulls) = fitted(field, column, points, |cell| {
                let Cell::List(list) = cell else { return None };
                items.extend_from_slice(list);
                Some(list.len())
            })?;
            let values = array_of(&(**item).clone().with_name(field.name()), &items)?;
            Arc::new(ListArray::new(
                item.clone(),
                OffsetBuffer::from_lengths(lengths),
                values,
                nulls,
            ))
        }
        temporal if temporal.is_temporal() => {
            let texts: Vec<_> = points.map(|point| text(column.get(point))).collect();
            convert::times(&texts, temporal).ok_or_else(|| misfit(field, "all of its values"))?
        }
        _ if let Values::Coded(codes, texts) = column.values
            && texts.iter().all(|text| text.len() <= SHORT_TEXT) =>
        {
            let array = short_texts(points, codes, texts, column.missing);
            Arc::new(array.map_err(|cause| Error::writing(&quoted(field.name()), cause))?)
        }
        _ => Arc::new(points.map(|point| text(column.get(point))).collect::<StringArray>()),
    })
}

/// Copying this many bytes takes no call and no branch.
const SHORT_TEXT: usize = 32;

fn short_texts(
    points: impl ExactSizeIterator<Item = usize>,
    codes: &[u64],
    texts: &[&str],
    missing: Option<&[bool]>,
) -> std::result::Result<StringArray, ArrowError> {
    let padded = Vec::from_iter(texts.iter().map(|text| {
        let mut bytes = [0; SHORT_TEXT];
        bytes[..text.len()].copy_from_slice(text.as_bytes());
        (bytes, text.len())
    }));
    let longest = texts.iter().map(|text| text.len()).max().unwrap_or(0);
    let (mut bytes, mut end) = (vec![0; points.len() * longest + SHORT_TEXT], 0);
    let (mut offsets, mut valid) = (vec![0; points.len() + 1], Vec::new());
    for (point, offset) in points.zip(&mut offsets[1..]) {
        let is_valid = missing.map(|missing| !missing[point]);
        valid.extend(is_valid);
        if is_valid != Some(false) {
            let (text, length) = &padded[codes[point] as usize];
            bytes[end..end + SHORT_TEXT].copy_from_slice(text);
            end += length;
        }
        *offset = end as i32;
    }
    bytes.truncate(end);
    bytes.shrink_to_fit();
    let nulls = valid.contains(&false).then(|| valid.into());
    StringArray::try_new(OffsetBuffer::new(offsets.into()), bytes.into(), nulls)
}

#[inline]
fn fitted<'a, T: Default>(
    field: &arrow_schema::Field,
    column: &NewColumn<'a>,
    points: impl ExactSizeIterator<Item = usize>,
    mut fit: impl FnMut(&Cell<'a>) -> Option<T>,
) -> Result<(Vec<T>, Option<NullBuffer>)> {
    let count = points.len();
    let (mut values, mut valid) = (Vec::with_capacity(count), None);
    for point in points {
        let cell = column.get(point);
        if let Some(value) = fit(&cell) {
            values.push(value);
        } else if let Some(text) = text(cell) {
            return Err(misfit(field, &quoted(&text)));
        } else {
            valid.get_or_insert_with(|| vec![true; count])[values.len()] = false;
            values.push(T::default());
        }
    }
    Ok((values, valid.map(NullBuffer::from)))
}

pub(super) fn misfit(field: &arrow_schema::Field, what: &str) -> Error {
    Error::new(format!(
        "column {} has the type {}, which cannot hold {what}; give it one type in every row, \
         or write CSV or JSON lines",
        quoted(field.name()),
        field.data_type(),
    ))
}

fn text(cell: Cell<'_>) -> Option<Cow<'_, str>> {
    Some(match cell {
        Cell::Missing => return None,
        Cell::Float(value) => print::to_string(|out| print::float(out, value)).into(),
        Cell::Int(value) => value.to_string().into(),
        Cell::Bool(value) => value.to_string().into(),
        Cell::Text(text) => text,
        list @ Cell::List(_) => list.to_string().into(),
    })
}
