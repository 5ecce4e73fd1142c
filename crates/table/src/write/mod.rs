//! Writing a table of any format, one chunk after another.

mod batch;
mod columns;
mod convert;
mod delimited;
mod encoder;
mod journal;
mod json;
mod parquet;
mod rows;
mod sheet;
mod target;
mod typed;
mod workbook;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{Schema, SchemaRef};

pub(crate) use self::batch::array_of;
use self::encoder::Payload;
pub use self::encoder::{Encoded, Encoder};
pub use self::rows::{Field, Layout, NewColumn, Rows, Values};
pub(crate) use self::sheet::{SHEET_COLUMNS, SHEET_ROWS};
pub use self::target::replace_file;
use self::target::{Destination, Partial, Sink};
use self::typed::TypedWriter;
use self::workbook::Workbook;
use crate::{Error, Format, Result, WriteOptions};

/// How far a partial file had come at a checkpoint.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Position {
    /// The length of the partial file.
    pub bytes: u64,
    /// The length of the journal that Parquet, Arrow and workbooks keep beside it.
    pub journal: u64,
}

/// A table in memory.
#[derive(Debug, Clone)]
pub struct Batches {
    /// The columns, known even when there are no rows.
    pub schema: SchemaRef,
    /// The rows.
    pub batches: Vec<RecordBatch>,
}

/// A table that is being written. Dropping it unfinished leaves an existing file as it was.
pub struct Writer {
    name: String,
    encoder: Arc<Encoder>,
    output: Output,
    partial: Option<Partial>,
}

enum Output {
    /// The header waits for the first rows, so that a run that fails at once prints nothing.
    Text {
        sink: Sink,
        header: Vec<u8>,
    },
    Typed(Box<TypedWriter>),
    Workbook(Workbook),
    Memory(Batches),
}

impl Writer {
    /// Writes to a partial file, which [`Writer::finish`] renames to `path`.
    /// A device or a pipe is written directly.
    pub fn create(path: &Path, layout: &Layout, options: &WriteOptions) -> Result<Self> {
        let (name, format) = (path.display().to_string(), format_of(path, options)?);
        Self::new(&name, format, layout, options, || target::create(path))
    }

    /// Goes on from a checkpoint of an earlier run with the same layout and options.
    /// The finished file has the same bytes as that of a run that was never stopped.
    pub fn resume(
        path: &Path,
        layout: &Layout,
        options: &WriteOptions,
        at: Position,
    ) -> Result<Self> {
        let (name, format) = (path.display().to_string(), format_of(path, options)?);
        let reopen = || target::reopen(path, at.bytes);
        let mut writer = Self::new(&name, format, layout, options, reopen)?;
        if let Some(partial) = &mut writer.partial {
            match &mut writer.output {
                Output::Typed(typed) => {
                    typed.replay(partial, at).map_err(|cause| Error::writing(&name, cause))?;
                    writer.encoder = writer.encoder.with_schema(typed.schema.clone());
                }
                Output::Text { sink, header } => (sink.position, *header) = (at.bytes, Vec::new()),
                Output::Workbook(book) => {
                    book.replay(partial, at).map_err(|cause| Error::writing(&name, cause))?;
                }
                Output::Memory(_) => {}
            }
            partial.keep = false;
        }
        Ok(writer)
    }

    /// Writes to a stream, which messages call `name`.
    pub fn stream(
        name: &str,
        out: Box<dyn Write + Send>,
        layout: &Layout,
        options: &WriteOptions,
    ) -> Result<Self> {
        Self::new(name, options.format.unwrap_or(Format::Csv), layout, options, || {
            Ok((Sink::new(out, 0), None))
        })
    }

    /// Collects Arrow batches, which [`Writer::finish`] returns.
    pub fn memory(layout: &Layout) -> Result<Self> {
        let (encoder, _) = Encoder::new(layout, Format::Arrow, false)?;
        let schema = encoder.schema().expect("Arrow is a typed format").clone();
        let output = Output::Memory(Batches { schema, batches: Vec::new() });
        Ok(Self { name: "the table".to_owned(), encoder, output, partial: None })
    }

    fn new(
        name: &str,
        format: Format,
        layout: &Layout,
        options: &WriteOptions,
        open: impl FnOnce() -> io::Result<Destination>,
    ) -> Result<Self> {
        let failed = |cause| Error::writing(name, cause);
        let (encoder, header) = Encoder::new(layout, format, !options.no_formula_guard)?;
        let threads = match options.threads {
            0 => std::thread::available_parallelism().map_or(1, usize::from),
            threads => threads,
        };
        let (sink, partial) = open().map_err(failed)?;
        let output = match encoder.schema() {
            None if let Some(widths) = encoder.widths() => {
                Output::Workbook(Workbook::new(sink, header, widths))
            }
            None => Output::Text { sink, header },
            Some(schema) => Output::Typed(Box::new(
                TypedWriter::new(sink, format, schema.clone(), threads).map_err(failed)?,
            )),
        };
        Ok(Self { name: name.to_owned(), encoder, output, partial })
    }

    /// All files that lie beside `path` while it is written: the partial file and the journal.
    pub fn temporary_paths(path: &Path) -> [PathBuf; 2] {
        [target::partial_path(path), target::journal_path(path)]
    }

    /// The encoder whose chunks this writer takes.
    pub fn encoder(&self) -> Arc<Encoder> {
        self.encoder.clone()
    }

    /// Appends rows.
    pub fn write(&mut self, chunk: Encoded) -> Result<()> {
        if chunk.rows == 0 {
            return Ok(());
        }
        match (&mut self.output, chunk.payload) {
            (Output::Text { sink, header }, Payload::Bytes(bytes)) => append(sink, header, &bytes),
            (Output::Workbook(book), Payload::Bytes(bytes)) => {
                book.reserve(&self.name, chunk.rows)?;
                book.write(&bytes, self.partial.as_ref())
            }
            (Output::Typed(typed), Payload::Arrays(arrays)) => {
                let batch = fit(&typed.schema, &arrays)?;
                if !Arc::ptr_eq(batch.schema_ref(), &typed.schema) {
                    typed.retype(&self.name, batch.schema(), self.partial.as_ref())?;
                }
                typed.write(batch)
            }
            (Output::Memory(table), Payload::Arrays(arrays)) => {
                let batch = fit(&table.schema, &arrays)?;
                if !Arc::ptr_eq(batch.schema_ref(), &table.schema) {
                    table.schema = batch.schema();
                    for earlier in &mut table.batches {
                        *earlier = retyped(earlier.columns(), &table.schema)?;
                    }
                }
                table.batches.push(batch);
                Ok(())
            }
            _ => Err(io::Error::other("the rows were encoded for another format")),
        }
        .map_err(|cause| Error::writing(&self.name, cause))
    }

    /// Hands all rows so far to the system, so that they outlive this process.
    /// `None` where there is no partial file to go on from.
    pub fn checkpoint(&mut self) -> Result<Option<Position>> {
        match (&mut self.output, &self.partial) {
            (Output::Text { sink, header }, Some(_)) => append(sink, header, &[])
                .map(|()| Some(Position { bytes: sink.position, journal: 0 })),
            (Output::Typed(typed), Some(partial)) => typed.checkpoint(partial).map(Some),
            (Output::Workbook(book), Some(partial)) => book.checkpoint(partial).map(Some),
            _ => Ok(None),
        }
        .map_err(|cause| Error::writing(&self.name, cause))
    }

    /// Stops, and leaves the partial file for [`Writer::resume`].
    pub fn keep_partial(mut self) {
        if let Some(partial) = &mut self.partial {
            partial.keep = true;
        }
    }

    /// Ends the table and puts the file in its place. Gives the batches of [`Writer::memory`].
    pub fn finish(self) -> Result<Option<Batches>> {
        match self.output {
            Output::Text { mut sink, mut header } => append(&mut sink, &mut header, &[]),
            Output::Typed(typed) => typed.finish(),
            Output::Workbook(book) => book.finish(self.partial.as_ref()),
            Output::Memory(table) => return Ok(Some(table)),
        }
        .and_then(|()| self.partial.map_or(Ok(()), Partial::commit))
        .map(|()| None)
        .map_err(|cause| Error::writing(&self.name, cause))
    }
}

/// The arrays as a batch of `schema`. If a column's values do not fit its type, the batch has a new
/// schema with the type that they came in, and the earlier rows must be converted to it.
fn fit(schema: &SchemaRef, arrays: &[ArrayRef]) -> Result<RecordBatch> {
    convert::batch(arrays, schema).or_else(|_| {
        let fields =
            schema.fields().iter().zip(arrays).map(|(field, array)| {
                match convert::array(array, field.data_type()) {
                    Some(_) => (**field).clone(),
                    None => (**field).clone().with_data_type(array.data_type().clone()),
                }
            });
        let schema = Schema::new_with_metadata(Vec::from_iter(fields), schema.metadata().clone());
        retyped(arrays, &Arc::new(schema))
    })
}

fn retyped(arrays: &[ArrayRef], schema: &SchemaRef) -> Result<RecordBatch> {
    convert::batch(arrays, schema).map_err(|column| {
        batch::misfit(schema.field(column), "both fractions and integers that a float would round")
    })
}

fn append(sink: &mut Sink, header: &mut Vec<u8>, rows: &[u8]) -> io::Result<()> {
    sink.write_all(&std::mem::take(header))?;
    sink.write_all(rows)?;
    sink.flush()
}

/// CSV under an unknown extension is fine, but under that of another format it would mislead.
fn format_of(path: &Path, options: &WriteOptions) -> Result<Format> {
    const OTHERS: [&str; 12] =
        ["xlsm", "xls", "ods", "json", "gz", "zip", "zst", "h5", "npy", "png", "svg", "pdf"];
    match (options.format.or_else(|| Format::from_path(path)), path.extension()) {
        (None, Some(extension))
            if OTHERS.iter().any(|other| extension.eq_ignore_ascii_case(other)) =>
        {
            Err(Error::new(format!(
                "cannot write {}: tables are written as csv, tsv, jsonl, parquet, arrow or xlsx; \
                 use one of these extensions, or give --format",
                path.display()
            )))
        }
        (format, _) => Ok(format.unwrap_or(Format::Csv)),
    }
}
