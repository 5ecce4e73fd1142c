//! Writing a Parquet file so that a stopped run can resume it.
//!
//! Each column of a row group is first a small Parquet file in memory, which is then spliced into the
//! real one. So columns are encoded side by side, and the small files' footers are all that is needed
//! to splice the group once more, which brings a new writer to the state of one that was stopped.

use std::collections::VecDeque;
use std::sync::{Mutex, PoisonError};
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
use super::typed::take_rows;

/// The rows that the encoder is given at a time. It is a multiple of the encoder's own batches.
const SLICE_ROWS: usize = 1 << 13;

pub(super) struct ParquetFile {
    pub writer: SerializedFileWriter<Sink>,
    /// The small file of each column. They are kept from group to group, because the allocator gives
    /// that many freed megabytes back to the system, and each page of them then faults again.
    columns: Vec<Vec<u8>>,
}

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

impl ParquetFile {
    pub(super) fn new(sink: Sink, schema: SchemaRef) -> Result<Self> {
        let columns = vec![Vec::new(); schema.fields().len()];
        let writer = ArrowWriter::try_new(sink, schema, Some(properties()))?;
        Ok(Self { writer: writer.into_serialized_writer()?.0, columns })
    }

    /// Writes batches as one row group, and gives the bytes for [`ParquetFile::replay`].
    pub(super) fn write(&mut self, group: &[RecordBatch], threads: usize) -> Result<Vec<u8>> {
        encode_columns(group, &mut self.columns, threads)?;
        let (mut footers, mut writer) = (Vec::new(), self.writer.next_row_group()?);
        for column in &mut self.columns {
            let file = Bytes::from(std::mem::take(column));
            let footer = last_footer(&file)?;
            splice(&mut writer, footer, &file)?;
            // In reverse, because a footer's length stands at its end.
            footers.push(footer.to_vec());
            *column = file.into();
        }
        writer.close()?;
        footers.reverse();
        Ok(footers.concat())
    }

    /// Accounts for a row group that the file already holds.
    pub(super) fn replay(&mut self, mut footers: &[u8]) -> Result<()> {
        let mut writer = self.writer.next_row_group()?;
        while !footers.is_empty() {
            let footer = last_footer(footers)?;
            splice(&mut writer, footer, &Zeros)?;
            footers = &footers[..footers.len() - footer.len()];
        }
        writer.close().map(drop)
    }
}

/// Writes one small file for each column.
fn encode_columns(group: &[RecordBatch], files: &mut [Vec<u8>], threads: usize) -> Result<()> {
    let helpers = 1..threads.min(files.len());
    let unclaimed = Mutex::new(files.iter_mut().enumerate());
    let work = || {
        let claim = || unclaimed.lock().unwrap_or_else(PoisonError::into_inner).next();
        std::iter::from_fn(claim).try_for_each(|(index, file)| encode_column(group, index, file))
    };
    // Threads of its own, because a shared pool would not survive a fork of the process.
    thread::scope(|scope| {
        let spawn = |_| thread::Builder::new().spawn_scoped(scope, work).ok();
        let helpers: Vec<_> = helpers.filter_map(spawn).collect();
        work()?;
        helpers.into_iter().try_for_each(|helper| {
            helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    })
}

fn encode_column(group: &[RecordBatch], index: usize, file: &mut Vec<u8>) -> Result<()> {
    let parts = group.iter().map(|batch| Ok(batch.project(&[index])?));
    let mut parts = parts.collect::<Result<VecDeque<_>>>()?;
    let schema = parts[0].schema();
    let options =
        ArrowWriterOptions::new().with_properties(properties()).with_skip_arrow_metadata(true);
    file.clear();
    let mut writer = ArrowWriter::try_new_with_options(file, schema.clone(), options)?;
    // Slices of one length, or the ends of the pages would depend on those of the batches.
    while !parts.is_empty() {
        writer.write(&concat_batches(&schema, &take_rows(&mut parts, SLICE_ROWS))?)?;
    }
    writer.close().map(drop)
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
