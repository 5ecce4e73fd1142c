//! Writing a Parquet file in a way that can be taken up again.
//!
//! Each row group is first a small Parquet file in memory, whose columns are then spliced into the
//! real one. The small file's footer is all that is needed to splice the group once more, which
//! brings a new writer to the state of the one that was stopped.

use std::io;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use bytes::Bytes;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::Result;
use parquet::file::metadata::{FooterTail, ParquetMetaDataReader};
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::writer::SerializedFileWriter;

use super::target::Sink;

pub(super) struct ParquetFile(pub SerializedFileWriter<Sink>);

fn properties() -> Option<WriterProperties> {
    let properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        // Enough for an axis of a grid, and soon given up on a column of results.
        .set_dictionary_page_size_limit(64 << 10)
        // Page indexes would pile up in memory until the end of the run.
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true);
    Some(properties.build())
}

impl ParquetFile {
    pub fn new(sink: Sink, schema: SchemaRef) -> Result<Self> {
        Ok(Self(ArrowWriter::try_new(sink, schema, properties())?.into_serialized_writer()?.0))
    }

    /// Writes a row group, and gives the bytes for [`ParquetFile::replay`].
    pub fn write(&mut self, group: &RecordBatch) -> Result<Vec<u8>> {
        let buffer = Vec::with_capacity(group.get_array_memory_size() + (1 << 16));
        let mut writer = ArrowWriter::try_new(buffer, group.schema(), properties())?;
        writer.write(group)?;
        let file = Bytes::from(writer.into_inner()?);
        let (body, tail) = file.split_at(file.len() - parquet::file::FOOTER_SIZE);
        let footer = &body[body.len() - FooterTail::try_from(tail)?.metadata_length()..];
        self.splice(footer, &file)?;
        Ok(footer.to_vec())
    }

    /// Accounts for a row group that the file already holds.
    pub fn replay(&mut self, footer: &[u8]) -> Result<()> {
        self.splice(footer, &Zeros)
    }

    fn splice(&mut self, footer: &[u8], file: &impl ChunkReader) -> Result<()> {
        for group in ParquetMetaDataReader::decode_metadata(footer)?.row_groups() {
            let mut writer = self.0.next_row_group()?;
            for column in group.columns() {
                let encoded = ColumnCloseResult {
                    bytes_written: column.compressed_size() as u64,
                    rows_written: group.num_rows() as u64,
                    metadata: column.clone(),
                    bloom_filter: None,
                    column_index: None,
                    offset_index: None,
                };
                writer.append_column(file, encoded)?;
            }
            writer.close()?;
        }
        Ok(())
    }
}

/// Stands in for bytes that the sink drops unseen.
struct Zeros;

impl Length for Zeros {
    fn len(&self) -> u64 {
        u64::MAX
    }
}

impl ChunkReader for Zeros {
    type T = io::Repeat;

    fn get_read(&self, _start: u64) -> Result<Self::T> {
        Ok(io::repeat(0))
    }

    fn get_bytes(&self, _start: u64, length: usize) -> Result<Bytes> {
        Ok(vec![0; length].into())
    }
}
