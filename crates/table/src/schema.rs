//! A table's columns, and how a name finds one.

use std::collections::HashMap;
use std::sync::OnceLock;

use arrow_schema::{DataType, Field};
use exlift_csv::{Decimal, Mark};
use serde::{Deserialize, Serialize};

use crate::error::quoted;
use crate::read::Shape;
use crate::{DateOrder, Error, ReadOptions, Result};

/// What a column holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kind {
    /// Numbers.
    Float,
    /// Whole numbers. They can be read as floats too.
    Int,
    /// `true` and `false`.
    Bool,
    /// Text.
    Text,
    /// Dates, times of day or durations. They are read as text, which [`Time`](crate::Time) parses.
    Time,
    /// Lists, from Parquet or Arrow.
    List,
    /// Records, bytes and the like: passed through, or read as text.
    Other,
}

impl Kind {
    pub(crate) fn data_type(self) -> DataType {
        match self {
            Self::Float => DataType::Float64,
            Self::Int => DataType::Int64,
            Self::Bool => DataType::Boolean,
            Self::Text | Self::Time | Self::List | Self::Other => DataType::Utf8,
        }
    }
}

/// One column of a table that is being read.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Column {
    /// The name in the header.
    pub name: String,
    /// What a formula finds in it.
    pub kind: Kind,
    /// It is taken for text, but has numbers among its words.
    pub has_stray_numbers: bool,
    /// It has whole numbers that a float would change, such as `02134` or one of twenty digits.
    pub has_codes: bool,
    /// What it becomes when passed through: `007` is a number to a formula, but keeps its zeros as text.
    pub(crate) stored: Kind,
    #[serde(with = "StoredMark")]
    pub(crate) mark: Mark,
    /// Decimal commas become points on the way through, to match the results beside them.
    pub(crate) normalizes: bool,
    /// What its cells have in common, in JSON lines or a workbook.
    pub(crate) shape: Option<Shape>,
    /// Its key in JSON lines, whatever name it is given.
    pub(crate) key: Option<String>,
    /// The type in a source that is not delimited text.
    #[serde(skip)]
    pub(crate) field: Option<Field>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Mark")]
enum StoredMark {
    Known(#[serde(with = "StoredDecimal")] Decimal),
    LikelyPoint,
    AssumedPoint,
    Unknown,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Decimal")]
enum StoredDecimal {
    Point,
    Comma,
}

impl Column {
    /// A column that is passed through unchanged.
    pub(crate) fn new(name: &str, kind: Kind, mark: Mark) -> Self {
        let (name, stored) = (name.to_owned(), kind);
        Self {
            name,
            kind,
            has_stray_numbers: false,
            has_codes: false,
            stored,
            mark,
            normalizes: false,
            shape: None,
            key: None,
            field: None,
        }
    }
}

/// The columns of a table that is being read.
#[derive(Debug, Clone)]
pub struct Schema {
    pub(crate) source: String,
    pub(crate) columns: Vec<Column>,
    /// The cells just below the header with their lines, in case the real header is among them.
    pub(crate) below_header: Vec<(u64, String)>,
    /// Whether it is a workbook's sheet, which has rows where a file has lines.
    pub is_sheet: bool,
    /// A remark that names the sheets, if the user has not chosen among several.
    pub(crate) other_sheets: Option<String>,
    /// See [`ReadOptions::lenient`].
    pub(crate) lenient: bool,
    /// The order of day and month in its dates, if the user has named it or some date proves it.
    pub date_order: Option<DateOrder>,
    /// What pandas has noted in a Parquet or Arrow source about its index and its types.
    pub(crate) pandas: Option<String>,
    /// The columns of each loose name, found on first use.
    index: OnceLock<HashMap<String, Vec<usize>>>,
}

impl Schema {
    pub(crate) fn new(
        source: &str,
        mut columns: Vec<Column>,
        options: &ReadOptions,
    ) -> Result<Self> {
        if !options.names.is_empty() && options.names.len() != columns.len() {
            return Err(Error::new(format!(
                "--names gives {} names, but {source} has {} columns",
                options.names.len(),
                columns.len()
            )));
        }
        for (column, name) in columns.iter_mut().zip(&options.names) {
            column.name.clone_from(name);
        }
        Ok(Self {
            source: source.to_owned(),
            columns,
            below_header: Vec::new(),
            is_sheet: false,
            other_sheets: None,
            lenient: options.lenient,
            date_order: options.date_order,
            pandas: None,
            index: OnceLock::new(),
        })
    }

    /// Applies the kinds that the user has declared, in place of those found from the content.
    pub(crate) fn declare(&mut self, types: &[(String, Kind)]) -> Result<()> {
        for (name, kind) in types {
            if let Some(index) = self.find(name)? {
                let column = &mut self.columns[index];
                (column.kind, column.stored) = (*kind, *kind);
                column.normalizes &= *kind != Kind::Text;
                (column.has_stray_numbers, column.has_codes) = (false, false);
            }
        }
        Ok(())
    }

    /// The columns of one table, if there is one, and then some of another's.
    pub fn joined(first: Option<&Schema>, other: &Schema, columns: &[usize]) -> Schema {
        let mut joined = match first {
            Some(first) => Schema {
                source: format!("{} with {}", first.source, other.source),
                ..first.clone()
            },
            None => Schema { columns: Vec::new(), is_sheet: false, pandas: None, ..other.clone() },
        };
        joined.columns.extend(columns.iter().map(|&column| other.columns[column].clone()));
        joined.date_order = joined.date_order.or(other.date_order);
        joined.index.take();
        joined
    }

    /// Gives a column the name under which it is passed through.
    pub fn rename(&mut self, column: usize, name: &str) {
        name.clone_into(&mut self.columns[column].name);
        self.index.take();
    }

    /// The columns, in the table's order.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// The column of exactly this name, else the one that differs only in letter case and blanks.
    ///
    /// # Errors
    /// When two columns fit equally well.
    pub fn find(&self, name: &str) -> Result<Option<usize>> {
        let mut fits = self.loose_fits(name).to_vec();
        let is_exact = |&index: &usize| self.columns[index].name == name;
        if fits.iter().any(is_exact) {
            fits.retain(is_exact);
        }
        let [first, second, ..] = fits[..] else {
            return Ok(fits.first().copied());
        };
        let (one, other) = (&self.columns[first].name, &self.columns[second].name);
        let (source, first, second) = (&self.source, first + 1, second + 1);
        Err(Error::new(if one == other {
            format!(
                "{source} has two columns named {} (columns {first} and {second}); \
                 give each column its own name with --names",
                quoted(one)
            )
        } else {
            format!(
                "{} is ambiguous: {source} has the columns {} and {}; \
                 write one of them exactly, or rename the columns with --names",
                quoted(name),
                quoted(one),
                quoted(other)
            )
        }))
    }

    fn loose_fits(&self, name: &str) -> &[usize] {
        let index = self.index.get_or_init(|| {
            let mut index = HashMap::<String, Vec<usize>>::new();
            for (position, column) in self.columns.iter().enumerate() {
                index.entry(loose(&column.name).collect()).or_default().push(position);
            }
            index
        });
        index.get(&loose(name).collect::<String>()).map_or(&[], Vec::as_slice)
    }

    /// The column name that `name` is most likely a misspelling of.
    fn nearest(&self, name: &str) -> Option<&str> {
        let key = |name| loose(name).take(100).collect::<String>();
        let wanted = key(name);
        let allowed =
            wanted.chars().count().div_ceil(3).min(wanted.chars().count().saturating_sub(1));
        let distance = |column: &str| match column.strip_prefix(&wanted) {
            // `flow` for `Flow (m3/s)`
            Some(unit) if !unit.starts_with(char::is_alphanumeric) => 0,
            _ => strsim::osa_distance(column, &wanted),
        };
        let names = self.columns.iter().map(|column| column.name.as_str());
        let (best, name) =
            names.map(|name| (distance(&key(name)), name)).min_by_key(|pair| pair.0)?;
        (best <= allowed).then_some(name)
    }

    /// Like [`Schema::find`], but a name that fits no column is an error.
    pub fn require(&self, name: &str) -> Result<usize> {
        let Some(position) = self.find(name)? else {
            let advice = [self.advice(name)].into_iter().chain(self.other_sheets.clone());
            let (source, advice) = (&self.source, Vec::from_iter(advice).join("; "));
            return Err(Error::new(format!("{source} has no column {}; {advice}", quoted(name))));
        };
        Ok(position)
    }

    /// What to tell someone whose `name` fits no column.
    fn advice(&self, name: &str) -> String {
        const LISTED: usize = 12;
        if let Some((line, _)) =
            self.below_header.iter().find(|(_, cell)| loose(cell).eq(loose(name)))
        {
            let unit = if self.is_sheet { "row" } else { "line" };
            return format!(
                "the name stands in {unit} {line}: if that is the header, give --header-row {line}"
            );
        }
        if let [only] = &self.columns[..]
            && only.name.contains(|c: char| !c.is_alphanumeric() && c != '_')
            && loose(&only.name).collect::<String>().contains(&loose(name).collect::<String>())
        {
            return format!(
                "its only column is {}: write that with the backticks, or give --delimiter if it is several",
                quoted(&only.name)
            );
        }
        if let Some(nearest) = self.nearest(name) {
            let plain = nearest.chars().all(|c| c.is_alphanumeric() || c == '_');
            let spelling = if plain { "" } else { " (in a formula, write it with the backticks)" };
            return format!("did you mean {}{spelling}?", quoted(nearest));
        }
        let names: Vec<_> =
            self.columns.iter().take(LISTED).map(|column| quoted(&column.name)).collect();
        match self.columns.len() {
            1 => format!("its only column is {}", names[0]),
            count if count > LISTED => {
                format!("its columns are {} and {} more", names.join(", "), count - LISTED)
            }
            _ => format!("its columns are {}", names.join(", ")),
        }
    }
}

/// A name without its case and blanks, or the `# ` that numpy puts before a header.
fn loose(name: &str) -> impl Iterator<Item = char> {
    let name = name.strip_prefix("# ").unwrap_or(name);
    name.chars().filter(|&c| !c.is_whitespace() && c != '\u{feff}').flat_map(char::to_lowercase)
}
