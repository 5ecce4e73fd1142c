//! Tables in and out, in chunks. Internal to exlift: nothing here is a stable interface.
//!
//! The caller owns the threads. Only [`Reader::next_chunk`] and [`Writer::write`] must be called in
//! order; [`RawChunk::split`], the column accessors of [`Chunk`] and [`Encoder::encode`] run on any
//! thread. The bytes written depend neither on the threads nor on the size of the chunks.
//!
//! ```
//! use exlift_table::{Field, Kind, Layout, NewColumn, ReadOptions, Reader, Rows, Values, Writer};
//!
//! let input = Box::new("x;y\n1,5;2\n".as_bytes());
//! let mut reader = Reader::from_read("points", input, &ReadOptions::default())?;
//! let x = reader.schema().require("x")?;
//! let mut writer = Writer::memory(&Layout {
//!     fields: vec![Field::Input(x), Field::New("twice".into(), Kind::Float)],
//!     input: Some(reader.schema().clone()),
//! })?;
//! while let Some(raw) = reader.next_chunk(reader.chunk_rows())? {
//!     let chunk = raw.split()?;
//!     let cells = chunk.floats(x)?;
//!     let twice: Vec<f64> = cells.values.iter().map(|x| 2.0 * x).collect();
//!     assert_eq!(twice, [3.0]);
//!     let encoded = writer.encoder().encode(&Rows {
//!         len: chunk.rows(),
//!         input: Some(&chunk),
//!         input_rows: None,
//!         columns: &[NewColumn { values: Values::Float(&twice), missing: cells.missing.as_deref() }],
//!         keep: None,
//!     })?;
//!     writer.write(encoded)?;
//! }
//! writer.finish()?;
//! # Ok::<(), exlift_table::Error>(())
//! ```

mod cell;
mod error;
mod keys;
mod options;
mod panics;
mod print;
mod read;
mod schema;
mod time;
mod write;

pub use cell::Cell;
pub use error::{Error, Result};
pub use exlift_csv::Decimal;
pub use keys::Keys;
pub use options::{Format, ReadOptions, WriteOptions};
pub use read::{
    Cells, Chunk, Index, PackedTexts, RawChunk, Reader, parquet_parts, quote_floats, quoted_float,
};
pub use schema::{Column, Kind, Schema};
pub use time::{DateOrder, Time};
pub use write::{
    Batches, Encoded, Encoder, Field, Layout, NewColumn, Position, Rows, Values, Writer,
    replace_file,
};
