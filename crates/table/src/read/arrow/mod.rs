//! Reading Parquet and Arrow.

mod display;
mod parts;
mod plain;
mod values;

use std::fs::File;
use std::io::{self, BufReader};
use std::path::Path;
use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchIterator, RecordBatchReader, new_null_array};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::{DataType, Field, SchemaRef};
use exlift_csv::Mark;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};

pub(crate) use self::display::{Printer, check_printable, printer, text};
use self::parts::Parts;
pub use self::parts::parquet_parts;
pub(super) use self::plain::join;
pub(crate) use self::plain::plain_array;
pub(crate) use self::values::cells_of;
pub(super) use self::values::{bools, floats, ints, missing};
use super::input::{Content, Input};
use crate::error::Cause;
use crate::{Column, Decimal, Error, Kind, ReadOptions, Result, Schema, panics};

pub(super) struct ArrowReader {
    name: String,
    schema: SchemaRef,
    /// A Parquet file, which can be entered at any of its row groups.
    parquet: Option<(File, ArrowReaderMetadata)>,
    /// A folder, which can be entered at any of its files.
    parts: Option<Arc<Parts>>,
    batches: Option<Box<dyn RecordBatchReader + Send>>,
    rest: Option<RecordBatch>,
    /// The columns of the Parquet file that are decoded, if not all are.
    wanted: Option<Vec<usize>>,
    pub known_rows: Option<u64>,
}

impl ArrowReader {
    pub(super) fn new(name: &str, batches: Box<dyn RecordBatchReader + Send>) -> Self {
        let schema = batches.schema();
        Self { batches: Some(batches), ..Self::empty(name, schema) }
    }

    fn empty(name: &str, schema: SchemaRef) -> Self {
        let name = name.to_owned();
        Self {
            name,
            schema,
            parquet: None,
            parts: None,
            batches: None,
            rest: None,
            wanted: None,
            known_rows: None,
        }
    }

    pub(super) fn of_parts(folder: &Path) -> Result<Self> {
        let parts = Arc::new(Parts::open(folder)?);
        let reader = Self::new(&folder.display().to_string(), parts.batches_from(0).0);
        Ok(Self { known_rows: Some(parts.rows()), parts: Some(parts), ..reader })
    }

    pub(super) fn open(input: Input) -> Result<Self> {
        let name = &input.name.clone();
        guarded(name, || match input.content {
            Content::Parquet => {
                let file = input.into_file()?.0;
                let metadata =
                    ArrowReaderMetadata::load(&file, Default::default()).map_err(Cause::into_io)?;
                let known_rows = u64::try_from(metadata.metadata().file_metadata().num_rows()).ok();
                let empty = Self::empty(name, metadata.schema().clone());
                let batches = Some(row_groups(&file, &metadata, 0)?);
                Ok(Self { known_rows, batches, parquet: Some((file, metadata)), ..empty })
            }
            Content::ArrowFile => {
                let reader = FileReader::try_new_buffered(input.into_file()?, None)
                    .map_err(Cause::into_io)?;
                Ok(Self::new(name, Box::new(reader)))
            }
            _ => {
                let reader = StreamReader::try_new(BufReader::new(input.bytes), None)
                    .map_err(Cause::into_io)?;
                Ok(Self::new(name, Box::new(reader)))
            }
        })
    }

    pub(super) fn schema(&self, options: &ReadOptions) -> Result<Schema> {
        let column = |field| {
            let field = Arc::unwrap_or_clone(plain::plain_field(field));
            let kind = kind_of(field.data_type());
            let mark = match kind {
                Kind::Text => options.decimal.map_or(Mark::LikelyPoint, Mark::Known),
                _ => Mark::Known(Decimal::Point),
            };
            let column = Column::new(field.name(), kind, mark);
            Column { field: Some(field), ..column }
        };
        let columns = self.schema.fields().iter().map(column).collect();
        let mut schema = Schema::new(&self.name, columns, options)?;
        schema.pandas = self.schema.metadata().get("pandas").cloned();
        Ok(schema)
    }

    /// Moves from the row `now` to the start of the row group or the part that holds `target`, if that
    /// is a later one. Gives the row at which it then stands.
    pub(super) fn jump(&mut self, now: u64, target: u64) -> Result<u64> {
        if let Some((batches, start)) = self.parts.as_ref().map(|parts| parts.batches_from(target))
            && start > now
        {
            (self.batches, self.rest) = (Some(batches), None);
            return Ok(start);
        }
        let Some((file, metadata)) = self.parquet.as_ref().filter(|_| target > now) else {
            return Ok(now);
        };
        let (mut group, mut start) = (0, 0_u64);
        for rows in metadata.metadata().row_groups().iter().map(|group| group.num_rows() as u64) {
            if rows > target - start {
                break;
            }
            (group, start) = (group + 1, start + rows);
        }
        if start > now {
            self.batches = Some(guarded(&self.name, || match &self.wanted {
                Some(columns) => some_columns(file, metadata, (group, 0), columns),
                None => row_groups(file, metadata, group),
            })?);
            self.rest = None;
        }
        Ok(start.max(now))
    }

    /// Spares a Parquet file the decoding of its other columns, from the row `now` on.
    pub(super) fn read_only(&mut self, columns: &[usize], now: u64) -> Result<()> {
        if let Some((file, metadata)) = self.parquet.as_ref().filter(|_| !columns.is_empty()) {
            let batches = guarded(&self.name, || some_columns(file, metadata, (0, now), columns))?;
            (self.batches, self.rest, self.wanted) = (Some(batches), None, Some(columns.into()));
        }
        Ok(())
    }

    /// Batches that hold the next `rows` rows, or fewer at the end or after [`Self::read_only`].
    pub(super) fn take(&mut self, mut rows: usize) -> Result<Vec<RecordBatch>> {
        guarded(&self.name, || {
            let mut taken = Vec::new();
            while rows > 0
                && let Some(batch) =
                    self.rest.take().map(Ok).or_else(|| self.batches.as_mut()?.next())
            {
                let batch = batch.map_err(Cause::into_io)?;
                let count = rows.min(batch.num_rows());
                self.rest = (count < batch.num_rows())
                    .then(|| batch.slice(count, batch.num_rows() - count));
                taken.extend((count > 0).then(|| batch.slice(0, count)));
                // These batches are as long as a chunk, and one alone needs no copy.
                rows = if self.wanted.is_some() && count > 0 { 0 } else { rows - count };
            }
            Ok(taken)
        })
    }
}

/// The batches of a Parquet file from one of its row groups on.
fn row_groups(
    file: &File,
    metadata: &ArrowReaderMetadata,
    first: usize,
) -> io::Result<Box<dyn RecordBatchReader + Send>> {
    let batches = builder_from(file, metadata, first)?.with_batch_size(1 << 10).build();
    Ok(Box::new(batches.map_err(Cause::into_io)?))
}

fn builder_from(
    file: &File,
    metadata: &ArrowReaderMetadata,
    first: usize,
) -> io::Result<ParquetRecordBatchReaderBuilder<File>> {
    let builder =
        ParquetRecordBatchReaderBuilder::new_with_metadata(file.try_clone()?, metadata.clone());
    Ok(builder.with_row_groups((first..metadata.metadata().num_row_groups()).collect()))
}

/// As [`row_groups`], without the first rows of that group. Only some columns have values.
fn some_columns(
    file: &File,
    metadata: &ArrowReaderMetadata,
    (first, skipped): (usize, u64),
    columns: &[usize],
) -> io::Result<Box<dyn RecordBatchReader + Send>> {
    // A view of a text takes no copy out of its page.
    let viewed = metadata.schema().fields().iter().map(|field| match field.data_type() {
        DataType::Utf8 | DataType::LargeUtf8 => {
            (**field).clone().with_data_type(DataType::Utf8View)
        }
        _ => (**field).clone(),
    });
    let viewed = Arc::new(arrow_schema::Schema::new(Vec::from_iter(viewed)));
    let options = ArrowReaderOptions::new().with_schema(viewed);
    let viewed = ArrowReaderMetadata::try_new(metadata.metadata().clone(), options);
    let metadata = viewed.as_ref().unwrap_or(metadata);
    let mask = ProjectionMask::roots(metadata.parquet_schema(), columns.iter().copied());
    let builder =
        builder_from(file, metadata, first)?.with_batch_size(1 << 14).with_projection(mask);
    let batches = builder.build().map_err(Cause::into_io)?;
    let is_read =
        Vec::from_iter((0..metadata.schema().fields().len()).map(|it| columns.contains(&it)));
    let fields = metadata.schema().fields().iter().zip(&is_read).map(|(field, &is_read)| {
        if is_read { field.clone() } else { Field::new(field.name(), DataType::Null, true).into() }
    });
    let schema = Arc::new(arrow_schema::Schema::new(Vec::from_iter(fields)));
    let (whole, mut skipped) = (schema.clone(), skipped as usize);
    let batches = batches.map(move |batch| {
        let batch = batch?;
        let (mut read, start) = (batch.columns().iter(), skipped.min(batch.num_rows()));
        let rows = batch.num_rows() - start;
        skipped -= start;
        let column = |&is_read: &bool| match is_read.then(|| read.next()).flatten() {
            Some(column) => column.slice(start, rows),
            None => new_null_array(&DataType::Null, rows),
        };
        RecordBatch::try_new(whole.clone(), is_read.iter().map(column).collect())
    });
    Ok(Box::new(RecordBatchIterator::new(batches, schema)))
}

/// The decoders trust some of a file's lengths and offsets, and panic where those are damaged.
pub(crate) fn guarded<T>(name: &str, read: impl FnOnce() -> io::Result<T>) -> Result<T> {
    panics::caught("the file is damaged", read).map_err(|cause| Error::reading(name, cause))
}

fn kind_of(data_type: &DataType) -> Kind {
    match data_type {
        DataType::Boolean => Kind::Bool,
        DataType::Utf8 | DataType::LargeUtf8 => Kind::Text,
        DataType::Null => Kind::Float,
        integer if integer.is_integer() => Kind::Int,
        number if number.is_numeric() => Kind::Float,
        DataType::List(_) | DataType::LargeList(_) | DataType::FixedSizeList(..) => Kind::List,
        DataType::Interval(_) => Kind::Other,
        temporal if temporal.is_temporal() => Kind::Time,
        _ => Kind::Other,
    }
}
