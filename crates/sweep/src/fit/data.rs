//! Reads the columns that a fit needs, and finds each row's group.

use std::sync::Arc;

use exlift::Column;
use exlift::internal::{Sides, Stretch, usage_of};
use exlift_table::{Cell, Cells, Chunk, Kind, PackedTexts, ReadOptions, Reader, Schema};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::Error;
use crate::reduce::Key;

/// What a fit has read of a table.
pub(super) struct Data {
    pub schema: Arc<Schema>,
    columns: Vec<Bound>,
    /// The columns that are grouped by.
    pub key_columns: Vec<usize>,
    /// The keys of each group. A group's number is its position.
    pub keys: IndexSet<Vec<Key>, FxBuildHasher>,
    /// The groups of the rows, in the table's order.
    pub groups: Vec<Stretch>,
    /// The column that runs across the plot, if one was chosen.
    pub across: Vec<f64>,
    /// What the reader has to say of the table.
    pub notes: Vec<String>,
}

/// A column under the name by which the formula reads it.
pub(super) struct Bound {
    name: String,
    position: usize,
    values: Values,
    /// It ends after the last row that has no value.
    missing: Vec<bool>,
}

enum Values {
    Floats(Vec<f64>),
    Ints(Vec<i64>),
    Bools(Vec<bool>),
    Texts(Vec<String>),
}

/// The columns that the texts of a fit read, still without rows.
pub(super) fn wanted(
    sides: &Sides,
    given: &[String],
    schema: &Schema,
    options: &ReadOptions,
) -> Result<Vec<Bound>, Error> {
    let is_column = |name: &str| schema.columns().iter().any(|column| column.name == name);
    let is_text = |name: &&str| matches!(schema.find(name), Ok(Some(at)) if matches!(schema.columns()[at].kind, Kind::Text | Kind::Time));
    let mut wanted = Vec::<Bound>::new();
    for program in sides.programs() {
        let (read, free) = (program.read_names(), program.free_names());
        let texts = Vec::from_iter(read.iter().copied().filter(is_text));
        for &name in &read {
            // A name that has a value anyway yields only to a column spelled exactly so.
            let has_value = !free.contains(&name) || given.iter().any(|given| given == name);
            if has_value && !is_column(name) || wanted.iter().any(|bound| bound.name == name) {
                continue;
            }
            let Some(position) = schema.find(name)? else { continue };
            let column = &schema.columns()[position];
            if column.name != name && free.contains(&&*column.name) {
                continue;
            }
            let is_declared = options
                .types
                .iter()
                .any(|(typed, _)| schema.find(typed).ok() == Some(Some(position)));
            let is_integer = || sides.programs().any(|it| it.integer_names().contains(&name));
            // Read as numbers, a column with a stray word gives an error that names the cell.
            let is_number = || {
                let usage = usage_of(program, name, &texts);
                sides.observes(name) || usage.as_number && !usage.as_text
            };
            let values = match column.kind {
                Kind::Int if is_declared => Values::Ints(Vec::new()),
                Kind::Int | Kind::Float if !is_declared && is_integer() => Values::Ints(Vec::new()),
                Kind::Bool => Values::Bools(Vec::new()),
                Kind::Text if is_declared || !is_number() => Values::Texts(Vec::new()),
                _ => Values::Floats(Vec::new()),
            };
            wanted.push(Bound { name: name.into(), position, values, missing: Vec::new() });
        }
    }
    Ok(wanted)
}

impl Data {
    pub(super) fn read(
        mut reader: Reader,
        columns: Vec<Bound>,
        group_by: &[String],
        across: Option<&str>,
    ) -> Result<Data, Error> {
        let schema = reader.schema().clone();
        let key_columns =
            group_by.iter().map(|name| schema.require(name)).collect::<Result<_, _>>()?;
        let x = across.map(|name| schema.require(name)).transpose()?;
        let (keys, groups, across, notes) = Default::default();
        let (mut data, mut rows) =
            (Data { schema, columns, key_columns, keys, groups, across, notes }, 0);
        data.columns.iter_mut().for_each(|column| column.reserve(reader.known_rows()));
        while let Some(raw) = reader.next_chunk(reader.chunk_rows())? {
            let chunk = raw.split()?;
            data.columns.iter_mut().try_for_each(|column| column.append(&chunk, rows))?;
            data.append_groups(&chunk)?;
            if let Some(x) = x {
                data.across.append(&mut chunk.floats(x)?.values);
            }
            rows += chunk.rows();
        }
        let incomplete = data.columns.iter_mut().filter(|column| !column.missing.is_empty());
        incomplete.for_each(|column| column.missing.resize(rows, false));
        data.notes = reader.notes();
        Ok(data)
    }

    fn append_groups(&mut self, chunk: &Chunk) -> Result<(), Error> {
        if self.key_columns.is_empty() {
            return Ok(());
        }
        let columns = self.key_columns.iter().map(|&at| KeyCells::new(chunk, &self.schema, at));
        let columns = columns.collect::<Result<Vec<_>, _>>()?;
        // The rows of a group mostly stand together, and then only the first is looked up.
        let (mut key, mut start) = (Vec::new(), 0);
        let mut is_last = vec![false; chunk.rows()];
        columns.iter().for_each(|cells| cells.mark_changes(&mut is_last));
        for stretch in is_last.split_inclusive(|&is_last| is_last) {
            key.clear();
            key.extend(columns.iter().map(|cells| cells.key(start)));
            let group = self
                .keys
                .get_index_of(&key)
                .unwrap_or_else(|| self.keys.insert_full(key.clone()).0);
            self.groups.push(Stretch { group, rows: stretch.len() });
            start += stretch.len();
        }
        Ok(())
    }

    /// For each column, its cells if they are texts.
    pub(super) fn texts(&self) -> Vec<Vec<&str>> {
        let texts = self.columns.iter().map(|column| match &column.values {
            Values::Texts(texts) => texts.iter().map(String::as_str).collect(),
            _ => Vec::new(),
        });
        texts.collect()
    }

    /// The columns as the engine takes them, given [`Data::texts`].
    pub(super) fn columns<'a>(&'a self, texts: &'a [Vec<&'a str>]) -> Vec<(&'a str, Column<'a>)> {
        let column = |(bound, texts): (&'a Bound, &'a Vec<&'a str>)| {
            let column: Column = match &bound.values {
                Values::Floats(values) => values[..].into(),
                Values::Ints(values) => values[..].into(),
                Values::Bools(values) => values[..].into(),
                Values::Texts(_) => texts[..].into(),
            };
            (
                &*bound.name,
                if bound.missing.is_empty() { column } else { column.with_missing(&bound.missing) },
            )
        };
        self.columns.iter().zip(texts).map(column).collect()
    }

    pub(super) fn floats(&self, name: &str) -> Option<&[f64]> {
        match &self.columns.iter().find(|column| column.name == name)?.values {
            Values::Floats(values) => Some(values),
            _ => None,
        }
    }
}

/// The cells of a chunk's column that is grouped by. The common kinds take no work for each cell.
enum KeyCells {
    Ints(Vec<i64>),
    Texts(PackedTexts),
    Others(Vec<Cell<'static>>),
}

impl KeyCells {
    fn new(chunk: &Chunk, schema: &Schema, position: usize) -> Result<KeyCells, Error> {
        let column = &schema.columns()[position];
        Ok(match column.kind {
            Kind::Int
                if !column.has_codes
                    && let Ok(Cells { values, missing: None }) = chunk.ints(position) =>
            {
                KeyCells::Ints(values)
            }
            Kind::Text if let (texts, None) = chunk.packed_texts(position)? => {
                KeyCells::Texts(texts)
            }
            _ => KeyCells::Others(chunk.cells(position)?),
        })
    }

    /// Sets the flag of each row that differs from the next.
    fn mark_changes(&self, flags: &mut [bool]) {
        fn mark<T>(flags: &mut [bool], cells: &[T], differ: impl Fn(&T, &T) -> bool) {
            flags
                .iter_mut()
                .zip(cells.windows(2))
                .for_each(|(flag, two)| *flag |= differ(&two[0], &two[1]));
        }
        match self {
            KeyCells::Ints(cells) => mark(flags, cells, i64::ne),
            KeyCells::Texts(texts) => {
                mark(flags, &texts.spans, |a, b| a != b && text(texts, a) != text(texts, b))
            }
            KeyCells::Others(cells) => mark(flags, cells, Cell::ne),
        }
    }

    fn key(&self, row: usize) -> Key {
        match self {
            KeyCells::Ints(cells) => Key::Int(cells[row]),
            KeyCells::Texts(texts) => {
                Key::Text(String::from_utf8_lossy(text(texts, &texts.spans[row])).into())
            }
            KeyCells::Others(cells) => cells[row].clone().into(),
        }
    }
}

fn text<'a>(texts: &'a PackedTexts, &[start, end]: &[u32; 2]) -> &'a [u8] {
    &texts.bytes[start as usize..end as usize]
}

impl Bound {
    /// Makes room for the rows, if the table states their number. A damaged file may overstate it.
    fn reserve(&mut self, rows: Option<u64>) {
        if let (Values::Floats(values), Some(rows)) = (&mut self.values, rows) {
            values.reserve_exact(rows.min(1 << 26) as usize);
        }
    }

    /// Takes the rows of a chunk, after so many others.
    fn append(&mut self, chunk: &Chunk, before: usize) -> Result<(), Error> {
        fn extend<T: Into<U>, U>(values: &mut Vec<U>, cells: Cells<T>) -> Option<Vec<bool>> {
            values.extend(cells.values.into_iter().map(Into::into));
            cells.missing
        }
        let missing = match &mut self.values {
            Values::Floats(values) => extend(values, chunk.floats(self.position)?),
            Values::Ints(values) => extend(values, chunk.ints(self.position)?),
            Values::Bools(values) => extend(values, chunk.bools(self.position)?),
            Values::Texts(values) => extend(values, chunk.texts(self.position)?),
        };
        if let Some(missing) = missing {
            self.missing.resize(before, false);
            self.missing.extend(missing);
        }
        Ok(())
    }
}
