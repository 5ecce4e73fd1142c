//! A folder of Parquet files, read as one table.

use std::cmp::Ordering;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchReader, new_null_array};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};
use parquet::arrow::arrow_reader::ArrowReaderMetadata;

use super::plain::{plain_array, plain_field};
use super::{cells_of, guarded, row_groups};
use crate::error::{Cause, quoted};
use crate::write::array_of;
use crate::{Cell, Error, Format, Result};

/// A link may lead back to a folder above it.
const DEEPEST: usize = 32;
/// How Hive and those who follow it name the folder of a missing key.
const NO_KEY: &str = "__HIVE_DEFAULT_PARTITION__";

/// The Parquet files in and below a folder, in the order of their rows.
///
/// Names that start with `.` or `_` are a writer's own notes, or its unfinished parts.
pub fn parquet_parts(folder: &Path) -> Result<Vec<PathBuf>> {
    fn gather(folder: &Path, depth: usize, parts: &mut Vec<PathBuf>) -> io::Result<()> {
        if depth > DEEPEST {
            return Err(io::Error::other("its folders lie too deep in one another"));
        }
        let names = fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name()));
        let mut names = names.collect::<io::Result<Vec<_>>>()?;
        names.retain(|name| !matches!(name.as_encoded_bytes(), [b'.' | b'_', ..]));
        names.sort_by(|a, b| by_numbers(a.as_encoded_bytes(), b.as_encoded_bytes()).then(a.cmp(b)));
        for path in names.iter().map(|name| folder.join(name)) {
            if path.is_dir() {
                gather(&path, depth + 1, parts)?;
            } else if Format::from_path(&path) == Some(Format::Parquet) || starts_as_parquet(&path)
            {
                parts.push(path);
            }
        }
        Ok(())
    }
    let (name, mut parts) = (folder.display().to_string(), Vec::new());
    gather(folder, 0, &mut parts).map_err(|cause| Error::reading(&name, cause))?;
    if parts.is_empty() {
        return Err(Error::new(format!("{name} is a folder, and holds no Parquet files")));
    }
    Ok(parts)
}

/// Hive and Athena give their parts no extension.
fn starts_as_parquet(path: &Path) -> bool {
    let mut magic = [0; 4];
    let mut read = || io::Read::read_exact(&mut File::open(path)?, &mut magic);
    path.extension().is_none() && path.is_file() && read().is_ok() && magic == *b"PAR1"
}

/// Orders names so that `part.9` comes before `part.10`.
fn by_numbers(a: &[u8], b: &[u8]) -> Ordering {
    fn runs(name: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
        name.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(|run| {
            let run = &run[run.iter().take_while(|&&byte| byte == b'0').count()..];
            (if run.iter().all(u8::is_ascii_digit) { run.len() } else { usize::MAX }, run)
        })
    }
    runs(a).cmp(runs(b))
}

pub(super) struct Parts {
    pub schema: SchemaRef,
    parts: Vec<Part>,
}

struct Part {
    path: PathBuf,
    rows: u64,
    /// The columns that the names of its folders give, as in `year=2024`.
    keys: Vec<(String, Cell<'static>)>,
}

impl Parts {
    pub(super) fn open(folder: &Path) -> Result<Parts> {
        let mut parts = Vec::new();
        for path in parquet_parts(folder)? {
            let folders =
                path.strip_prefix(folder).ok().and_then(Path::parent).into_iter().flatten();
            let keys = folders.filter_map(|name| name.to_str()?.split_once('='));
            let cell = |text| {
                if text == NO_KEY { Cell::Missing } else { Cell::Text(unescaped(text).into()) }
            };
            let keys = keys.map(|(name, text)| (unescaped(name), cell(text))).collect();
            parts.push(Part { path, rows: 0, keys });
        }
        type_keys(&mut parts);
        // The columns so far, and the part that they were first seen in.
        let mut whole: Option<(Schema, String)> = None;
        let mut has_rows = false;
        for part in &mut parts {
            let name = part.path.display().to_string();
            let (_, metadata) = guarded(&name, || part.open())?;
            part.rows = metadata.metadata().file_metadata().num_rows() as u64;
            let own = part.schema(metadata.schema());
            // A part without rows may not know its types.
            match &mut whole {
                Some((schema, first)) if has_rows && part.rows > 0 => {
                    *schema = united(schema, &own).map_err(|problem| {
                        Error::new(format!(
                            "{first} and {name} are not parts of one table: {problem}"
                        ))
                    })?;
                }
                Some(_) if part.rows == 0 => {}
                _ => (whole, has_rows) = (Some((own, name)), part.rows > 0),
            }
        }
        parts.retain(|part| part.rows > 0);
        Ok(Parts { schema: Arc::new(whole.map_or_else(Schema::empty, |whole| whole.0)), parts })
    }

    pub(super) fn rows(&self) -> u64 {
        self.parts.iter().map(|part| part.rows).sum()
    }

    /// The batches from the start of the part that holds `row`, and the row that they start at.
    pub(super) fn batches_from(
        self: &Arc<Self>,
        row: u64,
    ) -> (Box<dyn RecordBatchReader + Send>, u64) {
        let (mut first, mut start) = (0, 0);
        while let Some(part) = self.parts.get(first).filter(|part| part.rows <= row - start) {
            (first, start) = (first + 1, start + part.rows);
        }
        let all = self.clone();
        let batches = (first..self.parts.len()).flat_map(move |at| {
            let (all, part) = (all.clone(), &all.parts[at]);
            let opened = part.open().and_then(|(file, metadata)| row_groups(&file, &metadata, 0));
            let (batches, failure) = match opened {
                Ok(batches) => (Some(batches), None),
                Err(cause) => (None, Some(Err(cause.into()))),
            };
            batches.into_iter().flatten().chain(failure).map(move |batch| {
                let part = &all.parts[at];
                batch.and_then(|batch| part.conformed(&batch, &all.schema)).map_err(|cause| {
                    io::Error::other(format!("{}: {}", part.path.display(), cause.into_io())).into()
                })
            })
        });
        (Box::new(arrow_array::RecordBatchIterator::new(batches, self.schema.clone())), start)
    }
}

impl Part {
    fn open(&self) -> io::Result<(File, ArrowReaderMetadata)> {
        let file = File::open(&self.path)?;
        let metadata =
            ArrowReaderMetadata::load(&file, Default::default()).map_err(Cause::into_io)?;
        Ok((file, metadata))
    }

    /// The file's own columns, and then those of the keys.
    fn schema(&self, own: &Schema) -> Schema {
        let keys = self.keys.iter().filter(|(name, _)| own.column_with_name(name).is_none());
        let keys = keys.map(|(name, cell)| match cell {
            Cell::Missing => Field::new(name, DataType::Null, true),
            cell => Field::new(name, cell.kind().data_type(), true),
        });
        let fields =
            own.fields().iter().map(|field| (*plain_field(field)).clone().with_nullable(true));
        Schema::new_with_metadata(Vec::from_iter(fields.chain(keys)), own.metadata().clone())
    }

    /// A batch of this part with the columns and types of the whole table.
    fn conformed(
        &self,
        batch: &RecordBatch,
        whole: &SchemaRef,
    ) -> std::result::Result<RecordBatch, ArrowError> {
        let column = |field: &Arc<Field>| -> std::result::Result<ArrayRef, ArrowError> {
            let cells = match batch.column_by_name(field.name()).map(plain_array).transpose()? {
                Some(same) if same.data_type() == field.data_type() => return Ok(same),
                Some(other) => cells_of(&other),
                None => {
                    let key = self.keys.iter().find(|(name, _)| name == field.name());
                    vec![key.map_or(Cell::Missing, |(_, cell)| cell.clone()); batch.num_rows()]
                }
            };
            if cells.iter().all(|cell| *cell == Cell::Missing) {
                return Ok(new_null_array(field.data_type(), cells.len()));
            }
            array_of(field, &cells).map_err(|error| io::Error::other(error).into())
        };
        let columns = whole.fields().iter().map(column).collect::<std::result::Result<_, _>>()?;
        RecordBatch::try_new(whole.clone(), columns)
    }
}

/// Makes numbers of the keys whose folders all have numbers that are spelled plainly.
fn type_keys(parts: &mut [Part]) {
    let number = |cell: &Cell<'_>| {
        let Cell::Text(text) = cell else { return Some(Cell::Missing) };
        let number = text.parse().map(Cell::Int).or(text.parse().map(Cell::Float)).ok()?;
        (number.to_string() == text.strip_suffix(".0").unwrap_or(text)).then_some(number)
    };
    let keys = parts.iter().flat_map(|part| &part.keys);
    let texts: std::collections::HashSet<String> =
        keys.filter(|(_, cell)| number(cell).is_none()).map(|(name, _)| name.clone()).collect();
    let keys = parts.iter_mut().flat_map(|part| &mut part.keys);
    for (_, cell) in keys.filter(|(name, _)| !texts.contains(name)) {
        *cell = number(cell).unwrap_or(Cell::Missing);
    }
}

/// A folder's name without its `%20` and the like.
fn unescaped(text: &str) -> String {
    let (mut bytes, mut rest) = (Vec::new(), text.as_bytes());
    while let [first, after @ ..] = rest {
        let digits = after.get(..2).filter(|_| *first == b'%');
        let escaped =
            digits.and_then(|digits| u8::from_str_radix(str::from_utf8(digits).ok()?, 16).ok());
        bytes.push(escaped.unwrap_or(*first));
        rest = &after[if escaped.is_some() { 2 } else { 0 }..];
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// The columns that hold the rows of both schemas, in the order of the first.
fn united(first: &Schema, next: &Schema) -> std::result::Result<Schema, String> {
    let lacking = |field: &Field| format!("only one has the column {}", quoted(field.name()));
    if let Some(new) = next.fields().iter().find(|new| first.column_with_name(new.name()).is_none())
    {
        return Err(lacking(new));
    }
    let field = |field: &Arc<Field>| {
        let other = next.field_with_name(field.name()).map_err(|_| lacking(field))?;
        let is_number = |of: &DataType| of.is_integer() || of.is_floating();
        let is_text = |of: &DataType| matches!(of, DataType::Utf8 | DataType::LargeUtf8);
        let data_type = match (field.data_type(), other.data_type()) {
            (a, b) if a == b || b.is_null() => return Ok((**field).clone()),
            (DataType::Null, _) => return Ok(other.clone()),
            (a, b) if a.is_integer() && b.is_integer() => DataType::Int64,
            (a, b) if is_number(a) && is_number(b) => DataType::Float64,
            (a, b) if is_text(a) && is_text(b) => DataType::Utf8,
            (a, b) => {
                return Err(format!(
                    "column {} is {a} in one, and {b} in the other",
                    quoted(field.name())
                ));
            }
        };
        Ok(Field::new(field.name(), data_type, true))
    };
    let fields = first.fields().iter().map(field).collect::<std::result::Result<Vec<_>, _>>()?;
    let is_same = first.fields().iter().map(|field| &**field).eq(&fields);
    // What pandas noted of the first part's types would no longer be true.
    let notes = if is_same { first.metadata().clone() } else { Default::default() };
    Ok(Schema::new_with_metadata(fields, notes))
}
