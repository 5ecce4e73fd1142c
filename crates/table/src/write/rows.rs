//! What is handed to an encoder: the columns of the output, and a run of their values.

use std::borrow::Cow;
use std::sync::Arc;

use crate::{Cell, Chunk, Column, Error, Kind, Result, Schema};

/// One column of the output.
#[derive(Debug, Clone, PartialEq)]
pub enum Field {
    /// The input's column of this index, passed through.
    Input(usize),
    /// A column that the caller fills. Only the typed formats hold it to its kind.
    New(String, Kind),
    /// A column that the caller fills with [`Values::Mixed`], and whose type follows from its cells.
    Inferred {
        /// Its name.
        name: String,
        /// Its first cells, or all of them.
        sample: Vec<Cell<'static>>,
        /// Whether the sample has all cells. If not, small integers are taken for floats.
        is_complete: bool,
        /// The input's column that the cells were copied from, whose dates and times keep their type.
        copy_of: Option<usize>,
    },
}

/// The columns of the output.
#[derive(Debug, Clone)]
pub struct Layout {
    /// The columns in order.
    pub fields: Vec<Field>,
    /// The table that [`Field::Input`] refers to.
    pub input: Option<Arc<Schema>>,
}

impl Layout {
    pub(super) fn input_column(&self, index: usize) -> Result<&Column> {
        let column = self.input.as_ref().and_then(|schema| schema.columns.get(index));
        column
            .ok_or_else(|| Error::new(format!("there is no input column {index} to pass through")))
    }
}

/// The values of a new column, one a point.
#[derive(Debug, Clone, Copy)]
pub enum Values<'a> {
    /// Floats.
    Float(&'a [f64]),
    /// Integers.
    Int(&'a [i64]),
    /// Truth values.
    Bool(&'a [bool]),
    /// Text.
    Text(&'a [Cow<'a, str>]),
    /// Text, as positions among a few.
    Coded(&'a [u64], &'a [&'a str]),
    /// Values of any kinds.
    Mixed(&'a [Cell<'a>]),
}

/// The content of a [`Field::New`].
#[derive(Debug, Clone, Copy)]
pub struct NewColumn<'a> {
    /// One value a point.
    pub values: Values<'a>,
    /// The points whose value is to be left out.
    pub missing: Option<&'a [bool]>,
}

impl<'a> NewColumn<'a> {
    #[inline(always)]
    pub(super) fn get(&self, point: usize) -> Cell<'a> {
        if self.missing.is_some_and(|missing| missing[point]) {
            return Cell::Missing;
        }
        match self.values {
            Values::Float(values) => Cell::Float(values[point]),
            Values::Int(values) => Cell::Int(values[point]),
            Values::Bool(values) => Cell::Bool(values[point]),
            Values::Text(values) => Cell::Text(Cow::Borrowed(&values[point])),
            Values::Coded(codes, texts) => Cell::Text(texts[codes[point] as usize].into()),
            Values::Mixed(values) => match &values[point] {
                Cell::Text(text) => Cell::Text(Cow::Borrowed(text)),
                other => other.clone(),
            },
        }
    }
}

/// A run of points to write.
#[derive(Clone, Copy, Default)]
pub struct Rows<'a> {
    /// The number of points, which is the length of every new column.
    pub len: usize,
    /// The rows that input columns are passed through from.
    pub input: Option<&'a Chunk>,
    /// The chunk's row for each point; `None` when point `i` is row `i`.
    pub input_rows: Option<&'a [u32]>,
    /// One for each field that is not passed through, in order.
    pub columns: &'a [NewColumn<'a>],
    /// The points to write, in this order; `None` for all.
    pub keep: Option<&'a [u32]>,
}

/// Where one column of the output finds its values.
pub(super) enum Source<'a> {
    Input(&'a Chunk, usize),
    New(NewColumn<'a>),
}

impl<'a> Rows<'a> {
    /// The points to write.
    pub(super) fn points(&self) -> impl ExactSizeIterator<Item = usize> + use<'a> {
        let keep = self.keep;
        (0..keep.map_or(self.len, <[u32]>::len))
            .map(move |index| keep.map_or(index, |keep| keep[index] as usize))
    }

    #[inline]
    pub(super) fn input_row(&self, point: usize) -> usize {
        self.input_rows.map_or(point, |rows| rows[point] as usize)
    }

    pub(super) fn sources(&self, fields: &[Field]) -> Result<Vec<Source<'a>>> {
        let mut new = self.columns.iter();
        let source = |field: &Field| match field {
            Field::Input(index) => self.input.map(|chunk| Source::Input(chunk, *index)),
            Field::New(..) | Field::Inferred { .. } => new.next().copied().map(Source::New),
        };
        let sources: Option<_> = fields.iter().map(source).collect();
        sources.ok_or_else(|| Error::new("the rows lack a column that the output's layout has"))
    }
}
