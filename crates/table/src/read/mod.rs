//! Reading a table of any format, one chunk after another.

pub(crate) mod arrow;
mod chunk;
mod index;
mod input;
mod loose;
mod packed;
mod text;

use std::path::Path;
use std::sync::Arc;

use arrow_array::RecordBatchReader;

use self::arrow::ArrowReader;
pub use self::arrow::parquet_parts;
pub(crate) use self::arrow::{guarded, plain_array};
pub(crate) use self::chunk::Body;
use self::chunk::RawBody;
pub use self::chunk::{Cells, Chunk, RawChunk};
pub use self::index::Index;
use self::input::{ByteStream, Content, Input, Progress};
pub(crate) use self::loose::Shape;
use self::loose::{Decoder, Loose};
pub use self::loose::{quote_floats, quoted_float};
pub use self::packed::PackedTexts;
pub(crate) use self::text::Grid;
use self::text::TextReader;
pub(crate) use self::text::encoding_named;
use crate::{Error, ReadOptions, Result, Schema};

/// A table that is being read. Its format is found from its content.
pub struct Reader {
    schema: Arc<Schema>,
    source: Source,
    /// Set if the records of a text source are not delimited.
    decoder: Option<Arc<Decoder>>,
    next_row: u64,
    progress: Option<Progress>,
    index: Option<Arc<Index>>,
}

enum Source {
    Text(TextReader),
    Arrow(ArrowReader),
}

impl Reader {
    /// Opens a file, a folder of Parquet files, or standard input for `-`.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        if path == Path::new("-") {
            return Self::from_read("standard input", Box::new(std::io::stdin()), options);
        }
        if path.is_dir() {
            let reader = ArrowReader::of_parts(path)?;
            return Self::new(reader.schema(options)?, Source::Arrow(reader), None, options);
        }
        Self::from_input(Input::open(path)?, options)
    }

    /// Reads a stream of bytes, which messages call `name`.
    pub fn from_read(name: &str, input: ByteStream, options: &ReadOptions) -> Result<Self> {
        Self::from_input(Input::new(name, input)?, options)
    }

    /// Reads Arrow batches, which messages call `name`.
    pub fn from_batches(
        name: &str,
        batches: Box<dyn RecordBatchReader + Send>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let reader = ArrowReader::new(name, batches);
        Self::new(reader.schema(options)?, Source::Arrow(reader), None, options)
    }

    /// States how many rows its Arrow batches have, which a stream of them does not tell.
    pub fn with_known_rows(mut self, rows: u64) -> Self {
        if let Source::Arrow(reader) = &mut self.source {
            reader.known_rows = Some(rows);
        }
        self
    }

    fn from_input(input: Input, options: &ReadOptions) -> Result<Self> {
        let progress = input.progress.clone();
        let bytes = progress.as_ref().map(|progress| progress.size);
        if options.index.as_ref().is_some_and(|index| index.bytes != bytes) {
            return Err(Error::new(format!("{} has changed since the sweep began", input.name)));
        }
        if options.sheet.is_some() && input.content != Content::Workbook {
            return Err(Error::new(format!(
                "{} is no workbook, so it has no sheet to choose",
                input.name
            )));
        }
        let Loose { lines, decoder, schema } = match input.content {
            Content::Text => {
                let (reader, schema) = TextReader::open(input, options)?;
                return Self::new(schema, Source::Text(reader), progress, options);
            }
            Content::Parquet | Content::ArrowFile | Content::ArrowStream => {
                let reader = ArrowReader::open(input)?;
                return Self::new(
                    reader.schema(options)?,
                    Source::Arrow(reader),
                    progress,
                    options,
                );
            }
            Content::JsonLines => loose::open_json_lines(input, options)?,
            Content::Workbook => loose::open_sheet(input, options)?,
        };
        let reader = Self::new(schema, Source::Text(lines), progress, options)?;
        Ok(Self { decoder: Some(Arc::new(decoder)), ..reader })
    }

    fn new(
        mut schema: Schema,
        source: Source,
        progress: Option<Progress>,
        options: &ReadOptions,
    ) -> Result<Self> {
        if schema.columns.is_empty() {
            return Err(Error::new(format!("{} has no columns", schema.source)));
        }
        schema.declare(&options.types)?;
        let index = options.index.clone();
        Ok(Self { schema: Arc::new(schema), source, decoder: None, next_row: 0, progress, index })
    }

    /// The table's columns.
    pub fn schema(&self) -> &Arc<Schema> {
        &self.schema
    }

    /// Says that from here on only these columns are asked for. The others may then come as missing,
    /// and a chunk may be shorter than was asked for.
    pub fn read_only(&mut self, columns: &[usize]) -> Result<()> {
        match &mut self.source {
            Source::Arrow(reader) => reader.read_only(columns, self.next_row),
            Source::Text(_) => Ok(()),
        }
    }

    /// A number of rows that makes a chunk of about a megabyte: a power of two.
    pub fn chunk_rows(&self) -> usize {
        let text = match &self.source {
            Source::Text(reader) => reader.row_bytes,
            Source::Arrow(_) => 0,
        };
        let row_bytes = text + 8 * self.schema.columns.len();
        ((1 << 20) / row_bytes).clamp(1, 1 << 14).next_power_of_two()
    }

    /// The next `rows` rows, or fewer at the end of the table; `None` past the end.
    pub fn next_chunk(&mut self, rows: usize) -> Result<Option<RawChunk>> {
        let rows = rows.max(1);
        let body = match &mut self.source {
            Source::Text(reader) => RawBody::Text(reader.take(rows)?, self.decoder.clone()),
            Source::Arrow(reader) => RawBody::Arrow(reader.take(rows)?),
        };
        let chunk = RawChunk { schema: self.schema.clone(), first_row: self.next_row, body };
        self.next_row += chunk.rows() as u64;
        Ok((chunk.rows() > 0).then_some(chunk))
    }

    /// Passes over up to `rows` rows, and says how many there were.
    pub fn skip(&mut self, rows: u64) -> Result<u64> {
        let start = self.next_row;
        let target = start.saturating_add(rows);
        match &mut self.source {
            Source::Arrow(reader) => self.next_row = reader.jump(start, target)?,
            Source::Text(reader) => {
                let known = self.index.as_ref().and_then(|index| index.start_before(target));
                if let Some(known) = known.filter(|known| known.row > start) {
                    reader.seek(known)?;
                    self.next_row = known.row;
                }
            }
        }
        loop {
            let step = (rows - (self.next_row - start)).min(self.chunk_rows() as u64);
            if step == 0 || self.next_chunk(step as usize)?.is_none() {
                return Ok(self.next_row - start);
            }
        }
    }

    /// The number of rows in the whole table, where the format or an index states it.
    pub fn known_rows(&self) -> Option<u64> {
        match &self.source {
            Source::Arrow(reader) if reader.known_rows.is_some() => reader.known_rows,
            _ => self.index.as_ref().map(|index| index.rows),
        }
    }

    /// The share of the table read so far; `None` for a pipe.
    pub fn fraction_read(&self) -> Option<f64> {
        match self.known_rows() {
            Some(rows) => Some(self.next_row as f64 / rows.max(1) as f64),
            // A workbook has been read whole before its first row is taken.
            None => {
                self.progress.as_ref().filter(|_| !self.schema.is_sheet).map(Progress::fraction)
            }
        }
    }

    /// What the user should know about the rows read so far: lines skipped, an encoding assumed.
    pub fn notes(&self) -> Vec<String> {
        let Source::Text(reader) = &self.source else {
            return Vec::new();
        };
        reader.notes().iter().map(|note| format!("{}: {note}", self.schema.source)).collect()
    }
}
