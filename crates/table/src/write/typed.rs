//! Writing Parquet and Arrow files: rows are pooled into groups of one size, whatever size they come in.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};

use arrow_array::{ArrayRef, RecordBatch};
use arrow_ipc::MetadataVersion;
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::{FileWriter, IpcWriteOptions, StreamWriter};
use arrow_schema::{ArrowError, SchemaRef};
use arrow_select::concat::concat_batches;

use super::journal::{Entry, Journal};
use super::parquet::ParquetFile;
use super::target::{Partial, Sink, lost};
use super::{Position, retyped};
use crate::error::Cause;
use crate::read::Body;
use crate::{Error, Format, ReadOptions, Reader, panics};

const GROUP_ROWS: usize = 1 << 18;
const GROUP_CELLS: usize = 1 << 21;
/// Long text ends a group early.
const GROUP_BYTES: usize = 48 << 20;
/// A strict filter sends batches of a few rows, which are mostly overhead until they are joined.
const MOST_BATCHES: usize = 512;
/// The Arrow file format is this many bytes of magic, then the stream format, then an index.
const ARROW_ALIGNMENT: usize = 8;

pub(super) struct TypedWriter {
    /// It is started only when it gets its first bytes, so that the types can change until then.
    file: Option<TypedFile>,
    sink: Option<Sink>,
    format: Format,
    pub schema: SchemaRef,
    threads: usize,
    pool: Pool,
    journal: Journal,
}

/// The rows that wait for their group.
#[derive(Default)]
struct Pool {
    batches: Vec<RecordBatch>,
    rows: usize,
    bytes: usize,
    /// How many of the rows the journal has.
    journalled: usize,
}

impl Pool {
    fn add(&mut self, batch: RecordBatch) {
        let size = |column: &ArrayRef| column.to_data().get_slice_memory_size().unwrap_or(0);
        self.bytes += batch.columns().iter().map(size).sum::<usize>();
        self.rows += batch.num_rows();
        self.batches.push(batch);
    }

    /// The batches before and after a row.
    fn split(&self, mut rows: usize) -> (Vec<RecordBatch>, Vec<RecordBatch>) {
        let (mut before, mut after) = (Vec::new(), Vec::new());
        for batch in &self.batches {
            let (taken, left) = (rows.min(batch.num_rows()), batch.num_rows().saturating_sub(rows));
            before.extend((taken > 0).then(|| batch.slice(0, taken)));
            after.extend((left > 0).then(|| batch.slice(taken, left)));
            rows -= taken;
        }
        (before, after)
    }
}

enum TypedFile {
    Parquet(Box<ParquetFile>),
    Arrow(Box<FileWriter<Sink>>),
}

impl TypedFile {
    fn new(sink: Sink, format: Format, schema: &SchemaRef) -> io::Result<Self> {
        panics::caught("the format cannot hold the type of one of the columns", || {
            if format == Format::Parquet {
                let file = ParquetFile::new(sink, schema.clone()).map_err(Cause::into_io)?;
                return Ok(Self::Parquet(Box::new(file)));
            }
            let writer = IpcWriteOptions::try_new(ARROW_ALIGNMENT, false, MetadataVersion::V5)
                .and_then(|options| FileWriter::try_new_with_options(sink, schema, options));
            Ok(Self::Arrow(Box::new(writer.map_err(Cause::into_io)?)))
        })
    }
}

impl TypedWriter {
    pub(super) fn new(
        sink: Sink,
        format: Format,
        schema: SchemaRef,
        threads: usize,
    ) -> io::Result<Self> {
        // A type that the format lacks should stop the run before it starts.
        TypedFile::new(Sink::new(Box::new(io::sink()), 0), format, &schema)?;
        let (pool, journal) = Default::default();
        Ok(Self { file: None, sink: Some(sink), format, schema, threads, pool, journal })
    }

    fn file(&mut self) -> io::Result<&mut TypedFile> {
        if let Some(sink) = self.sink.take() {
            self.file = Some(TypedFile::new(sink, self.format, &self.schema)?);
        }
        self.file.as_mut().ok_or_else(|| io::Error::other("it could not be started"))
    }

    /// Brings a new writer to the state that an earlier one had at a checkpoint. That includes the
    /// types of its columns, which it may have changed, or an earlier release may have chosen.
    pub(super) fn replay(&mut self, partial: &Partial, at: Position) -> io::Result<()> {
        let (mut groups, mut waiting, mut schema) = (Vec::new(), Vec::new(), self.schema.clone());
        self.journal = Journal::reopen(&partial.journal_path(), at.journal, |entry, bytes| {
            match entry {
                Entry::Rows => {
                    let rows =
                        StreamReader::try_new(bytes.as_slice(), None).map_err(Cause::into_io)?;
                    schema = rows.schema();
                    waiting.extend(rows.collect::<Result<Vec<_>, _>>().map_err(Cause::into_io)?);
                }
                Entry::Group => {
                    waiting.clear();
                    groups.push(bytes);
                }
            }
            Ok(())
        })?;
        let earlier = std::mem::replace(&mut self.schema, schema);
        match self.file()? {
            TypedFile::Parquet(file) => (groups.iter().try_for_each(|group| file.replay(group)))
                .map_err(|cause| lost(&partial.path, &cause))?,
            TypedFile::Arrow(writer) => {
                let mut file = File::open(&partial.path)?;
                file.seek(io::SeekFrom::Start(ARROW_ALIGNMENT as u64))?;
                let stream =
                    BufReader::new(file.take(at.bytes.saturating_sub(ARROW_ALIGNMENT as u64)));
                StreamReader::try_new(stream, None)
                    .and_then(|mut groups| groups.try_for_each(|group| writer.write(&group?)))
                    .map_err(|cause| lost(&partial.path, &cause))?;
            }
        }
        let [own, stored] = [&earlier, &self.schema]
            .map(|schema| Vec::from_iter(schema.fields().iter().map(|field| field.name().clone())));
        if self.flush()? != at.bytes || own != stored {
            return Err(lost(&partial.path, &"it does not match the checkpoint"));
        }
        waiting.into_iter().for_each(|batch| self.pool.add(batch));
        self.pool.journalled = self.pool.rows;
        Ok(())
    }

    /// Converts the rows so far to other types. Those in the partial file are read back for that.
    pub(super) fn retype(
        &mut self,
        name: &str,
        schema: SchemaRef,
        partial: Option<&Partial>,
    ) -> crate::Result<()> {
        let failed = |cause| Error::writing(name, cause);
        let (waiting, mut written) = (std::mem::take(&mut self.pool).batches, None);
        if self.file.is_some() {
            let partial = partial.ok_or_else(|| {
                Error::new(format!(
                    "a column must change between floats and integers, but {name} has had its first \
                     rows already; write to a file with -o"
                ))
            })?;
            self.close().map_err(failed)?;
            // The reader makes a copy of its own, so the file can be emptied at once.
            let old = Box::new(File::open(&partial.path).map_err(failed)?);
            written = Some(Reader::from_read(name, old, &ReadOptions::default())?);
            (self.file, self.journal) = (None, Journal::default());
            self.sink = Some(partial.restart().map_err(failed)?);
        }
        self.schema = schema;
        while let Some(reader) = &mut written
            && let Some(chunk) = reader.next_chunk(reader.chunk_rows())?
            && let Body::Arrow(arrays) = chunk.split()?.body
        {
            self.write(retyped(&arrays, &self.schema)?).map_err(failed)?;
        }
        for batch in waiting {
            self.write(retyped(batch.columns(), &self.schema)?).map_err(failed)?;
        }
        Ok(())
    }

    pub(super) fn write(&mut self, batch: RecordBatch) -> io::Result<()> {
        self.pool.add(batch);
        let group_rows = (GROUP_CELLS / self.schema.fields().len()).clamp(1 << 10, GROUP_ROWS);
        while self.pool.rows >= group_rows || self.pool.bytes > GROUP_BYTES {
            self.write_group(self.pool.rows.min(group_rows))?;
        }
        if self.pool.batches.len() > MOST_BATCHES {
            self.pool.batches = vec![join(&self.schema, &self.pool.batches)?];
        }
        Ok(())
    }

    fn write_group(&mut self, rows: usize) -> io::Result<()> {
        let (group, rest) = std::mem::take(&mut self.pool).split(rows);
        rest.into_iter().for_each(|batch| self.pool.add(batch));
        let (schema, threads) = (self.schema.clone(), self.threads);
        let metadata = match self.file()? {
            TypedFile::Parquet(file) => file.write(&group, threads).map_err(Cause::into_io)?,
            TypedFile::Arrow(writer) => {
                writer.write(&join(&schema, &{ group })?).map_err(Cause::into_io)?;
                Vec::new()
            }
        };
        self.journal.add(Entry::Group, &metadata);
        Ok(())
    }

    pub(super) fn checkpoint(&mut self, partial: &Partial) -> io::Result<Position> {
        // A new journal gets an entry even without rows, since that records the types.
        if self.pool.journalled < self.pool.rows || self.journal.is_new() {
            let rows = join(&self.schema, &self.pool.split(self.pool.journalled).1)?;
            self.journal.add(Entry::Rows, &stream(&rows).map_err(Cause::into_io)?);
            self.pool.journalled = self.pool.rows;
        }
        Ok(Position { bytes: self.flush()?, journal: self.journal.save(&partial.journal_path())? })
    }

    /// Gives the length of the file so far.
    fn flush(&mut self) -> io::Result<u64> {
        match self.file()? {
            TypedFile::Parquet(file) => file.0.flush().map(|()| file.0.inner().position),
            TypedFile::Arrow(writer) => {
                writer.get_mut().flush().map(|()| writer.get_ref().position)
            }
        }
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        if self.pool.rows > 0 {
            self.write_group(self.pool.rows)?;
        }
        self.close()
    }

    /// Ends the file without the pooled rows.
    fn close(&mut self) -> io::Result<()> {
        match self.file()? {
            TypedFile::Parquet(file) => file.0.finish().map(drop).map_err(Cause::into_io)?,
            TypedFile::Arrow(writer) => writer.finish().map_err(Cause::into_io)?,
        }
        self.flush().map(drop)
    }
}

/// Concatenates batches. The extra empty batch forces a copy, since a slice would carry the bits of
/// neighbouring rows into the file.
fn join(schema: &SchemaRef, batches: &[RecordBatch]) -> io::Result<RecordBatch> {
    let empty = RecordBatch::new_empty(schema.clone());
    concat_batches(schema, batches.iter().chain([&empty])).map_err(Cause::into_io)
}

fn stream(batch: &RecordBatch) -> Result<Vec<u8>, ArrowError> {
    let mut writer = StreamWriter::try_new(Vec::new(), batch.schema_ref())?;
    writer.write(batch)?;
    writer.into_inner()
}
