//! Columns on their way in and out.

use exlift_ir::kernel::Kind;

use super::rows::{from_word, word_of};
use crate::{Error, Type, Value};

/// The cells of an input column.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Cells<'a> {
    /// For a [`Type::Float`] input.
    Floats(&'a [f64]),
    /// For a [`Type::Int`] input.
    Ints(&'a [i64]),
    /// For a [`Type::Bool`] input.
    Bools(&'a [bool]),
    /// For a [`Type::Text`] input.
    Texts(&'a [&'a str]),
    /// For a [`Type::Dynamic`] input.
    Values(&'a [Value]),
}

/// An input column. That of a parameter has one cell.
#[derive(Clone, Copy, Debug)]
pub struct Column<'a> {
    pub(super) cells: Cells<'a>,
    pub(super) missing: Option<&'a [bool]>,
}

impl<'a> Column<'a> {
    /// Marks the cells that have no value. What is computed from such a cell has none either, unless
    /// the formula tests for it, as `x ?? 0`, `x == nil` and `isnan(x)` do.
    pub fn with_missing(self, missing: &'a [bool]) -> Column<'a> {
        Column { missing: Some(missing), ..self }
    }

    pub(super) fn shape(&self) -> (Type, usize) {
        match self.cells {
            Cells::Floats(cells) => (Type::Float, cells.len()),
            Cells::Ints(cells) => (Type::Int, cells.len()),
            Cells::Bools(cells) => (Type::Bool, cells.len()),
            Cells::Texts(cells) => (Type::Text, cells.len()),
            Cells::Values(cells) => (Type::Dynamic, cells.len()),
        }
    }

    pub(super) fn get(&self, row: usize) -> Value {
        match self.cells {
            Cells::Floats(cells) => cells[row].into(),
            Cells::Ints(cells) => cells[row].into(),
            Cells::Bools(cells) => cells[row].into(),
            Cells::Texts(cells) => cells[row].into(),
            Cells::Values(cells) => cells[row].clone(),
        }
    }
}

impl<'a> From<Cells<'a>> for Column<'a> {
    fn from(cells: Cells<'a>) -> Self {
        Column { cells, missing: None }
    }
}

macro_rules! conversions {
    ($($cell:ty => $variant:ident),*) => {$(
        impl<'a> From<&'a [$cell]> for Column<'a> {
            fn from(cells: &'a [$cell]) -> Self {
                Cells::$variant(cells).into()
            }
        }
    )*};
}

conversions!(f64 => Floats, i64 => Ints, bool => Bools, &'a str => Texts, Value => Values);

/// The cells of an output column. What stands in a missing cell means nothing.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum OutputCells<'a> {
    /// All floats.
    Floats(&'a [f64]),
    /// All integers.
    Ints(&'a [i64]),
    /// All booleans, as 1 and 0.
    Bools(&'a [i64]),
    /// Anything, where the program is not numeric as a whole or a row gave another type.
    Values(&'a [Value]),
}

/// An output column.
#[derive(Clone, Debug, Default)]
pub struct Output {
    /// What `words` hold; `None` if the cells are in `values`.
    pub(super) kind: Option<Kind>,
    pub(super) words: Vec<u64>,
    values: Vec<Value>,
    /// Empty while no cell is missing.
    missing: Vec<bool>,
    rows: usize,
}

impl Output {
    /// The cells.
    pub fn cells(&self) -> OutputCells<'_> {
        match self.kind {
            Some(Kind::Float) => OutputCells::Floats(bytemuck::cast_slice(&self.words)),
            Some(Kind::Int) => OutputCells::Ints(bytemuck::cast_slice(&self.words)),
            Some(Kind::Bool) => OutputCells::Bools(bytemuck::cast_slice(&self.words)),
            _ => OutputCells::Values(&self.values),
        }
    }

    /// Which cells have no value, if any has none.
    pub fn missing(&self) -> Option<&[bool]> {
        Some(&self.missing[..]).filter(|missing| missing.contains(&true))
    }

    /// One cell; nil if it is missing or beyond the last row.
    pub fn get(&self, row: usize) -> Value {
        match self.kind {
            _ if row >= self.rows || self.missing.get(row) == Some(&true) => Value::Nil,
            Some(kind) => from_word(kind, self.words[row]),
            None => self.values[row].clone(),
        }
    }

    pub(super) fn start(&mut self, kind: Option<Kind>, rows: usize) {
        (self.kind, self.rows) = (kind, rows);
        self.missing.clear();
        self.values.clear();
        match kind {
            Some(_) => self.words.resize(rows, 0),
            None => self.values.resize(rows, Value::Nil),
        }
    }

    /// Makes the cells missing whose flag is not zero.
    pub(super) fn mark_missing(&mut self, flags: &[u64]) {
        if flags.iter().fold(0, |any, flag| any | flag) != 0 {
            self.missing.resize(self.rows, false);
            self.missing.iter_mut().zip(flags).for_each(|(cell, &flag)| *cell |= flag != 0);
        }
    }

    pub(super) fn set(&mut self, row: usize, value: Value) {
        if value == Value::Nil {
            self.missing.resize(self.rows, false);
            self.missing[row] = true;
            return;
        }
        if let Some(missing) = self.missing.get_mut(row) {
            *missing = false;
        }
        if self.kind.is_some_and(|kind| value.type_of() != kind.into()) {
            self.values = (0..self.rows).map(|row| self.get(row)).collect();
            self.kind = None;
        }
        match self.kind {
            Some(_) => self.words[row] = word_of(&value),
            None => self.values[row] = value,
        }
    }
}

/// The results of [`Prepared::eval_columns`](crate::Prepared::eval_columns). Use one again and
/// again to keep its allocations.
#[derive(Clone, Debug, Default)]
pub struct Outputs {
    pub(super) columns: Vec<Output>,
    pub(super) kept: Option<Vec<bool>>,
    pub(super) failures: Vec<Error>,
    /// Words for the kernel's flags and for boolean inputs.
    pub(super) scratch: Vec<Vec<u64>>,
}

impl Outputs {
    /// One column for each output, with all rows, kept or not.
    pub fn columns(&self) -> &[Output] {
        &self.columns
    }

    /// For each row whether the filter holds, if there is a filter. A failed row is kept.
    pub fn kept(&self) -> Option<&[bool]> {
        self.kept.as_deref()
    }

    /// The error of each row that failed, in order. Such a row's cells are missing.
    pub fn failures(&self) -> &[Error] {
        &self.failures
    }
}
