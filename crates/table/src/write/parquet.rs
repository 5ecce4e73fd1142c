//! Writing a Parquet file so that a stopped run can resume it.
//!
//! Each column of a row group is first a small Parquet file in memory, which is then spliced into the
//! real one. So columns are encoded side by side, and the small files' footers are all that is needed
//! to splice the group once more, which brings a new writer to the state of one that was stopped.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::{io, thread};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use arrow_select::concat::concat_batches;
use bytes::Bytes;
use parquet::arrow::arrow_writer::{ArrowWriter, ArrowWriterOptions};
use parquet::basic::Compression;
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::{ParquetError, Result};
use parquet::file::FOOTER_SIZE;
use parquet::file::metadata::{FooterTail, ParquetMetaDataReader};
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::reader::{ChunkReader, Length};
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};

use super::target::Sink;

pub(super) struct ParquetFile(pub SerializedFileWriter<Sink>);

fn properties() -> WriterProperties {
    WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        // Enough for an axis of a grid. A column of distinct results soon falls back to no dictionary.
        .set_dictionary_page_size_limit(64 << 10)
        // Page indexes would pile up in memory until the end of the run.
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true)
        .build()
}

/// Encoding a row group takes some ten megabytes, and frees them at its end. glibc would give them back
/// to the system each time, and every page would fault again, which costs more than the encoding. It
/// keeps twice the size of the largest block that it has seen freed, so it is shown one here. The
/// block is never touched.
fn keep_freed_memory() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(16 << 20)));
}

impl ParquetFile {
    pub(super) fn new(sink: Sink, schema: SchemaRef) -> Result<Self> {
        let writer = ArrowWriter::try_new(sink, schema, Some(properties()))?;
        Ok(Self(writer.into_serialized_writer()?.0))
    }

    /// Writes batches as one row group, and gives the bytes for [`ParquetFile::replay`].
    pub(super) fn write(&mut self, group: &[RecordBatch], threads: usize) -> Result<Vec<u8>> {
        if self.0.flushed_row_groups().is_empty() {
            keep_freed_memory();
        }
        let files = encode_columns(group, threads)?;
        let (mut footers, mut writer) = (Vec::new(), self.0.next_row_group()?);
        for file in files {
            let footer = last_footer(&file)?;
            splice(&mut writer, footer, &file)?;
            // In reverse, because a footer's length stands at its end.
            footers.push(footer.to_vec());
        }
        writer.close()?;
        footers.reverse();
        Ok(footers.concat())
    }

    /// Accounts for a row group that the file already holds.
    pub(super) fn replay(&mut self, mut footers: &[u8]) -> Result<()> {
        let mut writer = self.0.next_row_group()?;
        while !footers.is_empty() {
            let footer = last_footer(footers)?;
            splice(&mut writer, footer, &Zeros)?;
            footers = &footers[..footers.len() - footer.len()];
        }
        writer.close().map(drop)
    }
}

/// One small file for each column, in order.
fn encode_columns(group: &[RecordBatch], threads: usize) -> Result<Vec<Bytes>> {
    let columns = group.first().map_or(0, RecordBatch::num_columns);
    let next = AtomicUsize::new(0);
    let work = || {
        let claimed = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        claimed
            .take_while(|&index| index < columns)
            .map(|index| (index, encode_column(group, index)))
            .collect::<Vec<_>>()
    };
    // Threads of its own, because a shared pool would not survive a fork of the process.
    let mut files = thread::scope(|scope| {
        let spawn = |_| thread::Builder::new().spawn_scoped(scope, work).ok();
        let helpers: Vec<_> = (1..threads.min(columns)).filter_map(spawn).collect();
        let mut files = work();
        for helper in helpers {
            files.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        files
    });
    files.sort_by_key(|(index, _)| *index);
    files.into_iter().map(|(_, file)| file).collect()
}

fn encode_column(group: &[RecordBatch], index: usize) -> Result<Bytes> {
    let parts = group.iter().map(|batch| Ok(batch.project(&[index])?));
    let parts = parts.collect::<Result<Vec<_>>>()?;
    // Joined, or the ends of the pages would depend on those of the batches.
    let column = concat_batches(parts[0].schema_ref(), &parts)?;
    let options =
        ArrowWriterOptions::new().with_properties(properties()).with_skip_arrow_metadata(true);
    let mut writer = ArrowWriter::try_new_with_options(Vec::new(), column.schema(), options)?;
    writer.write(&column)?;
    drop(column);
    Ok(writer.into_inner()?.into())
}

/// The metadata at the end of some bytes, with the tail that states its length.
fn last_footer(bytes: &[u8]) -> Result<&[u8]> {
    let damaged = || ParquetError::General("a footer is cut short".to_owned());
    let length = FooterTail::try_new(bytes.last_chunk().ok_or_else(damaged)?)?.metadata_length()
        + FOOTER_SIZE;
    Ok(&bytes[bytes.len().checked_sub(length).ok_or_else(damaged)?..])
}

fn splice(
    writer: &mut SerializedRowGroupWriter<'_, Sink>,
    footer: &[u8],
    file: &impl ChunkReader,
) -> Result<()> {
    let metadata = ParquetMetaDataReader::decode_metadata(&footer[..footer.len() - FOOTER_SIZE])?;
    for group in metadata.row_groups() {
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
    }
    Ok(())
}

/// Stands in for column data during a replay, when the sink discards all that it is given.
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
