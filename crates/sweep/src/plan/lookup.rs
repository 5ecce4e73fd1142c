//! Further tables, whose columns are joined to each point by a key.
//!
//! Their columns follow those of the sweep's own table in one schema, so that names bind to all alike.

use std::path::PathBuf;
use std::sync::Arc;

use exlift_syntax::{excerpt, suggestion};
use exlift_table::{Chunk, Keys, RawChunk, ReadOptions, Reader, Schema};
use rustc_hash::FxHashMap;

use super::FileState;
use super::inputs::Uses;
use crate::evaluate::Column;
use crate::{Cell, Error, FileRole, Sweep, Table, to_cell};

/// A table to join, and the names that its rows are found by.
pub struct Lookup {
    /// The table. A workbook's path may end in `#SHEET`.
    pub table: Table,
    /// Each is an input or a column. `NAME=COLUMN` gives the table's column, if that has another name.
    pub keys: Vec<String>,
}

impl Lookup {
    /// Parts `FILE:KEY` or `FILE:A,B` into the path and the keys.
    pub fn split(text: &str) -> Result<(&str, Vec<String>), &'static str> {
        let mut is_quoted = false;
        let mut is_mark = move |character: char, mark: char| {
            is_quoted ^= character == '`';
            character == mark && !is_quoted
        };
        let parts = text.rsplit_once(move |character| is_mark(character, ':'));
        // A path on Windows has a colon of its own.
        let is_whole = |(path, keys): &(&str, &str)| {
            !path.is_empty() && !keys.is_empty() && !keys.starts_with(['/', '\\'])
        };
        let (path, keys) =
            parts.filter(is_whole).ok_or("write FILE:KEY, as in materials.csv:name")?;
        Ok((path, keys.split(move |character| is_mark(character, ',')).map(String::from).collect()))
    }

    /// What the points call a key, and what the table does.
    pub(crate) fn names_of(key: &str) -> (&str, &str) {
        let (name, column) = key.split_once('=').unwrap_or((key, key));
        [name, column].map(|name| exlift_syntax::unquoted_name(name.trim())).into()
    }
}

/// A lookup table in memory.
pub(crate) struct Joined {
    pub name: String,
    pub chunk: Chunk,
    /// The position of its first column in the sweep's schema, and its own position of each.
    pub first_column: usize,
    pub columns: Vec<usize>,
    /// The cells of each of those columns, as they are written.
    pub cells: Vec<Vec<Cell>>,
    pub keys: Vec<Key>,
    /// For several keys: the row that has each list of codes. The code of a single key is its row.
    pub rows: FxHashMap<Vec<u32>, u32>,
}

pub(crate) struct Key {
    pub name: String,
    pub source: KeySource,
    /// Its column in the lookup table.
    pub column: usize,
    pub codes: Keys,
}

/// Where a point's key comes from.
pub(crate) enum KeySource {
    Fixed(Cell),
    /// The design's variable at this position.
    Variable(usize),
    /// A column of the sweep's table, or of an earlier lookup.
    Column(usize),
}

/// A sweep's lookups.
#[derive(Default)]
pub(crate) struct Lookups {
    pub tables: Vec<Joined>,
    /// The columns of the sweep's table and then theirs, if there are any.
    pub schema: Option<Arc<Schema>>,
    pub notes: Vec<String>,
    /// By their positions in the schema: the columns that are inputs, and those that reductions read.
    pub parsed: FxHashMap<usize, Column>,
    pub picked: FxHashMap<usize, Column>,
}

impl Lookups {
    pub(super) fn open(
        sweep: &mut Sweep,
        uses: &Uses,
        own: Option<&Arc<Schema>>,
    ) -> Result<Lookups, Error> {
        let mut lookups = Lookups { schema: own.cloned(), ..Lookups::default() };
        for number in 0..sweep.lookups.len() {
            // The keys stay in the request, since they are uses of names.
            let table =
                std::mem::replace(&mut sweep.lookups[number].table, Table::Path(PathBuf::new()));
            let (sweep, lookup) = (&*sweep, &sweep.lookups[number]);
            let (name, mut reader) = open(table, sweep, own.is_some())?;
            let Some(chunk) =
                reader.next_chunk(u32::MAX as usize)?.map(RawChunk::split).transpose()?
            else {
                return Err(Error::data(format!("--lookup: {name} has no rows")));
            };
            lookups.notes.extend(reader.notes());
            let keys = lookup
                .keys
                .iter()
                .map(|key| key_of(key, sweep, lookups.schema.as_deref(), reader.schema(), &chunk));
            let keys = keys.collect::<Result<Vec<_>, _>>()?;
            let columns = 0..reader.schema().columns().len();
            let columns: Vec<_> =
                columns.filter(|&at| keys.iter().all(|key| key.column != at)).collect();
            let first_column = lookups.schema.as_ref().map_or(0, |schema| schema.columns().len());
            lookups.schema = Some(Arc::new(joined(
                lookups.schema.as_deref(),
                reader.schema(),
                &columns,
                &name,
                uses,
            )?));
            let cells =
                columns.iter().map(|&column| chunk.cells(column)).collect::<Result<_, _>>()?;
            let rows = rows_by_key(&chunk, &keys)?;
            lookups.tables.push(Joined { name, chunk, first_column, columns, cells, keys, rows });
        }
        Ok(lookups)
    }

    /// The lookup that a column of the schema comes from, and its position among that one's columns.
    pub(crate) fn find(&self, column: usize) -> Option<(usize, usize)> {
        let table = self.tables.iter().rposition(|table| table.first_column <= column)?;
        Some((table, column - self.tables[table].first_column))
    }

    /// The same as its rows, and its position among all of their columns.
    pub(crate) fn source(&self, column: usize) -> Option<(&Chunk, usize)> {
        self.find(column)
            .map(|(table, at)| (&self.tables[table].chunk, self.tables[table].columns[at]))
    }

    /// For each, the keys and a checksum of all that it holds.
    pub(crate) fn fingerprints(&self) -> impl Iterator<Item = String> {
        self.tables.iter().map(|Joined { chunk, keys, columns, .. }| {
            let mut sum = crc32fast::Hasher::new();
            for column in keys.iter().map(|key| key.column).chain(columns.iter().copied()) {
                (0..chunk.rows()).for_each(|row| {
                    sum.update(format!("{}\0", chunk.cell(row, column)).as_bytes())
                });
            }
            let keys = Vec::from_iter(keys.iter().map(|key| &*key.name));
            format!("{} {:08x}", serde_json::Value::from(keys), sum.finalize())
        })
    }
}

/// The flags that tell how a file is laid out are meant for the sweep's own table, if it has one.
fn open(table: Table, sweep: &Sweep, has_own_table: bool) -> Result<(String, Reader), Error> {
    let mut path = match table {
        Table::Path(path) => path,
        Table::Open(reader) | Table::OpenTwice(reader, _) => {
            return Ok(("the lookup table".into(), *reader));
        }
    };
    let mut options = ReadOptions { index: None, ..sweep.read_options() };
    if has_own_table {
        let ReadOptions { decimal, date_order, encoding, types, lenient, .. } = options;
        options =
            ReadOptions { decimal, date_order, encoding, types, lenient, ..ReadOptions::default() };
    }
    // Its whole columns are needed, so their types must hold to the last row.
    options.typed_output = true;
    let name = path.display().to_string();
    if let Some((book, sheet)) = name.split_once('#').filter(|_| !path.exists()) {
        (path, options.sheet) = (PathBuf::from(book), Some(sheet.into()));
    }
    if FileState::of(&path, &sweep.files, FileRole::Lookup)?.is_none()
        && (path.exists() || path == *"-")
    {
        super::cases::refuse_pipe(sweep)?;
    }
    Ok((name, Reader::open(&path, &options)?))
}

fn key_of(
    key: &str,
    sweep: &Sweep,
    earlier: Option<&Schema>,
    own: &Schema,
    chunk: &Chunk,
) -> Result<Key, Error> {
    let (name, column) = Lookup::names_of(key);
    let column = own.require(column)?;
    let source = if let Some(variable) = sweep.vary.iter().position(|(varied, _)| varied == name) {
        KeySource::Variable(variable)
    } else if let Some((_, value)) = sweep.fixed.iter().rfind(|(fixed, _)| fixed == name) {
        KeySource::Fixed(to_cell(value.clone()))
    } else if let Some(column) = earlier.map(|schema| schema.find(name)).transpose()?.flatten() {
        KeySource::Column(column)
    } else {
        let columns = earlier.into_iter().flat_map(Schema::columns).map(|column| &*column.name);
        let hint = suggestion(name, columns.chain(sweep.vary.iter().map(|(name, _)| &**name)));
        let hint = hint.unwrap_or(
            "if the points call it something else, write the key as THEIR_NAME=COLUMN".into(),
        );
        return Err(Error::data(format!(
            "--lookup: the key `{}` is neither an input nor a column of the points; {hint}",
            excerpt(name)
        )));
    };
    Ok(Key { name: name.into(), source, column, codes: Keys::of(chunk, column) })
}

/// The schema with some columns of a lookup table added. One whose name is taken gets another.
fn joined(
    earlier: Option<&Schema>,
    own: &Schema,
    columns: &[usize],
    file: &str,
    uses: &Uses,
) -> Result<Schema, Error> {
    let mut schema = Schema::joined(earlier, own, columns);
    let first = schema.columns().len() - columns.len();
    for at in first..schema.columns().len() {
        let is_taken =
            |name: &str| schema.columns()[..first].iter().any(|column| column.name == name);
        let mut name = schema.columns()[at].name.clone();
        if is_taken(&name) && uses.reads(&name) {
            return Err(Error::data(format!(
                "`{}` is a column of {file} and of an earlier table: rename one, or make it a key too",
                excerpt(&name)
            )));
        }
        while is_taken(&name) && !name.is_empty() {
            name += "_lookup";
        }
        schema.rename(at, &name);
    }
    Ok(schema)
}

/// Refuses a key that several rows have. A row with an empty key, such as a footnote, is never found.
fn rows_by_key(chunk: &Chunk, keys: &[Key]) -> Result<FxHashMap<Vec<u32>, u32>, Error> {
    let mut rows = FxHashMap::default();
    for row in 0..chunk.rows() {
        let Some(codes) = keys.iter().map(|key| key.codes.codes[row]).collect::<Option<Vec<_>>>()
        else {
            continue;
        };
        let first =
            if let [only] = codes[..] { only } else { *rows.entry(codes).or_insert(row as u32) };
        if first != row as u32 {
            let cells = keys.iter().map(|key| (&*key.name, chunk.cell(row, key.column)));
            return Err(Error::data(format!(
                "--lookup: the key {} is repeated, in {} and in {}",
                described(cells),
                chunk.place(first as usize),
                chunk.place(row)
            )));
        }
    }
    Ok(rows)
}

/// A key for a message, as in `material="oak", grade="2"`.
pub(crate) fn described<'a>(key: impl Iterator<Item = (&'a str, impl AsRef<str>)>) -> String {
    let part =
        |(name, cell): (&str, _)| format!("{name}={:?}", excerpt(AsRef::<str>::as_ref(&cell)));
    Vec::from_iter(key.map(part)).join(", ")
}
