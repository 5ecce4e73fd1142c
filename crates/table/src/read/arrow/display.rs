//! Arrow values as text or as JSON, for the formats that have no types.

use std::borrow::Cow;
use std::io::Write;

use arrow_array::cast::AsArray;
use arrow_array::temporal_conversions::{as_date, as_datetime, as_time};
use arrow_array::types::*;
use arrow_array::{Array, PrimitiveArray, new_empty_array};
use arrow_array::{downcast_dictionary_array, downcast_integer_array, downcast_temporal_array};
use arrow_schema::{DataType, TimeUnit};

use crate::error::quoted;
use crate::{Error, Result, print};

/// Appends the value in a row of one array.
pub(crate) type Printer<'a> = Box<dyn Fn(&mut Vec<u8>, usize) + 'a>;

/// One value as text; empty for a null.
pub(crate) fn text(array: &dyn Array, row: usize) -> Cow<'_, str> {
    match array.data_type() {
        _ if array.is_null(row) => "".into(),
        DataType::Utf8 => array.as_string::<i32>().value(row).into(),
        DataType::LargeUtf8 => array.as_string::<i64>().value(row).into(),
        DataType::Utf8View => array.as_string_view().value(row).into(),
        DataType::Dictionary(..) => downcast_dictionary_array!(
            array => array.key(row).filter(|&key| key < array.values().len()).map(|key| text(array.values(), key)),
            _ => None
        )
        .unwrap_or_default(),
        _ => printer(array, false)
            .map(|show| print::to_string(|out| show(out, row)))
            .unwrap_or_default()
            .into(),
    }
}

pub(crate) fn check_printable(column: &str, data_type: &DataType) -> Result<()> {
    if printer(&new_empty_array(data_type), false).is_some() {
        return Ok(());
    }
    Err(Error::new(format!(
        "column {} has the type {data_type}, which has no form as text; \
         leave it out with --select, or write Parquet or Arrow",
        quoted(column)
    )))
}

/// `None` for a type that has no text. Lists and records are JSON in any case.
pub(crate) fn printer(array: &dyn Array, json: bool) -> Option<Printer<'_>> {
    let show = match (literal(array, json), string_printer(array)) {
        (Some(literal), _) => literal,
        (None, Some(string_printer)) if json => Box::new(move |out: &mut Vec<u8>, row| {
            let mut text = Vec::new();
            string_printer(&mut text, row);
            print::json_string(out, &text);
        }),
        (None, string_printer) => string_printer?,
    };
    let Some(nulls) = array.logical_nulls() else {
        return Some(show);
    };
    let null: &[u8] = if json { b"null" } else { b"" };
    Some(Box::new(
        move |out, row| {
            if nulls.is_null(row) { out.extend_from_slice(null) } else { show(out, row) }
        },
    ))
}

/// The types that JSON writes without quotes.
fn literal(array: &dyn Array, json: bool) -> Option<Printer<'_>> {
    Some(match array.data_type() {
        DataType::Null => Box::new(|_, _| ()),
        DataType::Boolean => Box::new(|out, row| print::bool(out, array.as_boolean().value(row))),
        DataType::Float64 if json => each::<Float64Type>(array, print::json_float),
        DataType::Float64 => each::<Float64Type>(array, print::float),
        DataType::Float32 if json => each::<Float32Type>(array, print::json_float),
        DataType::Float32 => each::<Float32Type>(array, print::float),
        DataType::Float16 if json => {
            each::<Float16Type>(array, |out, x| print::json_float(out, x.to_f32()))
        }
        DataType::Float16 => each::<Float16Type>(array, |out, x| print::float(out, x.to_f32())),
        DataType::Decimal32(..) => decimal::<Decimal32Type>(array),
        DataType::Decimal64(..) => decimal::<Decimal64Type>(array),
        DataType::Decimal128(..) => decimal::<Decimal128Type>(array),
        DataType::Decimal256(..) => decimal::<Decimal256Type>(array),
        DataType::List(_) => {
            let lists = array.as_list::<i32>();
            list(lists.values(), |row| lists.offsets()[row] as usize)?
        }
        DataType::LargeList(_) => {
            let lists = array.as_list::<i64>();
            list(lists.values(), |row| lists.offsets()[row] as usize)?
        }
        &DataType::FixedSizeList(_, size) => {
            list(array.as_fixed_size_list().values(), move |row| row * size as usize)?
        }
        DataType::Map(..) => {
            let maps = array.as_map();
            list(maps.entries(), |row| maps.offsets()[row] as usize)?
        }
        DataType::Struct(_) => record(array)?,
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            let is_empty = dictionary.values().is_empty();
            let keys = if is_empty { Vec::new() } else { dictionary.normalized_keys() };
            let value = printer(dictionary.values(), json)?;
            Box::new(move |out, row| value(out, keys[row]))
        }
        _ => downcast_integer_array!(
            array => Box::new(move |out: &mut Vec<u8>, row| print::int(out, array.value(row))) as Printer<'_>,
            _ => return None
        ),
    })
}

/// The types that JSON writes as strings. Times follow ISO 8601, and bytes are hexadecimal.
fn string_printer(array: &dyn Array) -> Option<Printer<'_>> {
    use TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
    Some(match array.data_type() {
        DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => {
            Box::new(|out, row| out.extend_from_slice(text(array, row).as_bytes()))
        }
        DataType::Binary => Box::new(|out, row| hex(out, array.as_binary::<i32>().value(row))),
        DataType::LargeBinary => Box::new(|out, row| hex(out, array.as_binary::<i64>().value(row))),
        DataType::BinaryView => Box::new(|out, row| hex(out, array.as_binary_view().value(row))),
        DataType::FixedSizeBinary(_) => {
            Box::new(|out, row| hex(out, array.as_fixed_size_binary().value(row)))
        }
        DataType::Duration(Second) => each::<DurationSecondType>(array, duration::<0>),
        DataType::Duration(Millisecond) => each::<DurationMillisecondType>(array, duration::<3>),
        DataType::Duration(Microsecond) => each::<DurationMicrosecondType>(array, duration::<6>),
        DataType::Duration(Nanosecond) => each::<DurationNanosecondType>(array, duration::<9>),
        _ => downcast_temporal_array!(array => temporal(array), _ => return None),
    })
}

fn each<T: ArrowPrimitiveType>(
    array: &dyn Array,
    show: fn(&mut Vec<u8>, T::Native),
) -> Printer<'_> {
    let values = array.as_primitive::<T>().values();
    Box::new(move |out, row| show(out, values[row]))
}

fn decimal<T: DecimalType>(array: &dyn Array) -> Printer<'_> {
    Box::new(|out, row| {
        out.extend_from_slice(array.as_primitive::<T>().value_as_string(row).as_bytes())
    })
}

fn temporal<T: ArrowPrimitiveType<Native: Into<i64>>>(array: &PrimitiveArray<T>) -> Printer<'_> {
    Box::new(|out, row| {
        let ticks = array.value(row).into();
        let text = match array.data_type() {
            DataType::Timestamp(_, zone) => as_datetime::<T>(ticks)
                .map(|time| format!("{time:?}{}", if zone.is_some() { "Z" } else { "" })),
            DataType::Date32 | DataType::Date64 => as_date::<T>(ticks).map(|date| date.to_string()),
            _ => as_time::<T>(ticks).map(|time| time.to_string()),
        };
        // A value beyond the calendar keeps its number.
        out.extend_from_slice(text.unwrap_or_else(|| ticks.to_string()).as_bytes());
    })
}

fn duration<const DECIMALS: u32>(out: &mut Vec<u8>, ticks: i64) {
    let (sign, size, unit) =
        (if ticks < 0 { "-" } else { "" }, ticks.unsigned_abs(), 10_u64.pow(DECIMALS));
    let seconds = format!("{}.{:02$}", size / unit, size % unit, DECIMALS as usize);
    let seconds = seconds.trim_end_matches('0').trim_end_matches('.');
    out.extend_from_slice(format!("{sign}PT{seconds}S").as_bytes());
}

fn hex(out: &mut Vec<u8>, bytes: &[u8]) {
    for byte in bytes {
        // Writing to a vector cannot fail.
        let _ = write!(out, "{byte:02x}");
    }
}

/// `start` gives the position among `items` at which a row's list starts.
fn list<'a>(items: &'a dyn Array, start: impl Fn(usize) -> usize + 'a) -> Option<Printer<'a>> {
    let item = printer(items, true)?;
    Some(Box::new(move |out, row| {
        out.push(b'[');
        for (position, index) in (start(row)..start(row + 1)).enumerate() {
            out.extend_from_slice(if position > 0 { b"," } else { b"" });
            item(out, index);
        }
        out.push(b']');
    }))
}

fn record(array: &dyn Array) -> Option<Printer<'_>> {
    let record = array.as_struct();
    let members =
        record.columns().iter().map(|column| printer(column, true)).collect::<Option<Vec<_>>>()?;
    Some(Box::new(move |out, row| {
        out.push(b'{');
        for (position, (field, member)) in record.fields().iter().zip(&members).enumerate() {
            out.extend_from_slice(if position > 0 { b"," } else { b"" });
            print::json_string(out, field.name().as_bytes());
            out.push(b':');
            member(out, row);
        }
        out.push(b'}');
    }))
}
