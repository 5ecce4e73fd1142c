//! Arrays without dictionaries and views, at any depth.
//!
//! Their rows share buffers that every slice would keep alive, and an Arrow file allows a column
//! only one dictionary for all of its batches.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, BinaryArray, FixedSizeListArray, GenericListArray, OffsetSizeTrait,
    RecordBatch, StringArray, StructArray,
};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{ArrowError, DataType, Field, FieldRef};
use arrow_select::{concat::concat, take::take};

/// Where the type changes, the field's metadata no longer describes it, and is dropped.
pub(super) fn plain_field(field: &FieldRef) -> FieldRef {
    match plain_type(field.data_type()) {
        same if same == *field.data_type() => field.clone(),
        plain => Arc::new(Field::new(field.name(), plain, true)),
    }
}

fn plain_type(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Dictionary(_, values) => plain_type(values),
        DataType::Utf8View => DataType::Utf8,
        DataType::BinaryView => DataType::Binary,
        DataType::List(item) => DataType::List(plain_field(item)),
        DataType::LargeList(item) => DataType::LargeList(plain_field(item)),
        DataType::FixedSizeList(item, size) => DataType::FixedSizeList(plain_field(item), *size),
        DataType::Struct(fields) => DataType::Struct(fields.iter().map(plain_field).collect()),
        other => other.clone(),
    }
}

pub(crate) fn plain_array(array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    if let Some(dictionary) = array.as_any_dictionary_opt() {
        return plain_array(&take(dictionary.values(), dictionary.keys(), None)?);
    }
    let nulls = array.nulls().cloned();
    Ok(match plain_type(array.data_type()) {
        same if same == *array.data_type() => array.clone(),
        DataType::Utf8 => Arc::new(array.as_string_view().iter().collect::<StringArray>()),
        DataType::Binary => Arc::new(array.as_binary_view().iter().collect::<BinaryArray>()),
        DataType::List(item) => plain_list(array.as_list::<i32>(), item)?,
        DataType::LargeList(item) => plain_list(array.as_list::<i64>(), item)?,
        DataType::FixedSizeList(item, size) => {
            let items = plain_array(array.as_fixed_size_list().values())?;
            Arc::new(FixedSizeListArray::try_new(item, size, items, nulls)?)
        }
        DataType::Struct(fields) => {
            let members =
                array.as_struct().columns().iter().map(plain_array).collect::<Result<_, _>>()?;
            Arc::new(StructArray::try_new(fields, members, nulls)?)
        }
        _ => array.clone(),
    })
}

fn plain_list<O: OffsetSizeTrait>(
    lists: &GenericListArray<O>,
    item: FieldRef,
) -> Result<ArrayRef, ArrowError> {
    let (start, end) = (lists.offsets()[0].as_usize(), lists.offsets()[lists.len()].as_usize());
    let items = plain_array(&lists.values().slice(start, end - start))?;
    let offsets = OffsetBuffer::<O>::from_lengths(lists.offsets().lengths());
    Ok(Arc::new(GenericListArray::try_new(item, offsets, items, lists.nulls().cloned())?))
}

/// Each column of some batches as one array. It is plain unless it holds texts from one batch,
/// which are often only compared, or not read at all.
pub(crate) fn join(batches: &[RecordBatch]) -> Result<Vec<ArrayRef>, ArrowError> {
    let column = |index| {
        if let [only] = batches
            && let DataType::Utf8 | DataType::LargeUtf8 = plain_type(only.column(index).data_type())
        {
            return Ok(only.column(index).clone());
        }
        let parts = batches
            .iter()
            .map(|batch| plain_array(batch.column(index)))
            .collect::<Result<Vec<_>, _>>()?;
        concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>())
    };
    (0..batches.first().map_or(0, RecordBatch::num_columns)).map(column).collect()
}
