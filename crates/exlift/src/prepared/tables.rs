//! Columns on their way in and out.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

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
    /// For a [`Type::Dynamic`] input. A nil in a list is a [missing](Column::with_missing) element.
    Values(&'a [Value]),
    /// For a [`Type::Text`] input, and quicker than [`Cells::Texts`]: UTF-8, and where in it each
    /// text starts and ends. Texts may overlap and stand in any order.
    PackedTexts(&'a [u8], &'a [[u32; 2]]),
}

impl<'a> Cells<'a> {
    /// The bytes of a text. The one cell of a parameter serves every row.
    #[inline]
    pub(super) fn bytes(self, row: usize) -> &'a [u8] {
        match self {
            Cells::Texts(cells) => cells[row.min(cells.len() - 1)].as_bytes(),
            Cells::PackedTexts(bytes, spans) => {
                let [start, end] = spans[row.min(spans.len() - 1)];
                &bytes[start as usize..end as usize]
            }
            _ => &[],
        }
    }

    pub(crate) fn text(self, row: usize) -> Cow<'a, str> {
        String::from_utf8_lossy(self.bytes(row))
    }

    /// Whether each text lies within the bytes.
    pub(crate) fn has_valid_spans(self) -> bool {
        let Cells::PackedTexts(bytes, spans) = self else { return true };
        let length = u32::try_from(bytes.len()).unwrap_or(u32::MAX);
        spans.iter().fold(true, |all, &[start, end]| all & (start <= end) & (end <= length))
    }
}

/// An input column. That of a parameter has one cell.
#[derive(Clone, Copy, Debug)]
pub struct Column<'a> {
    pub(crate) cells: Cells<'a>,
    pub(crate) missing: Option<&'a [bool]>,
}

impl<'a> Column<'a> {
    /// Marks the cells that have no value. What is computed from such a cell has none either, unless
    /// the formula tests for it, as `x ?? 0`, `x == nil` and `isnan(x)` do.
    pub fn with_missing(self, missing: &'a [bool]) -> Column<'a> {
        Column { missing: Some(missing), ..self }
    }

    pub(crate) fn shape(&self) -> (Type, usize) {
        match self.cells {
            Cells::Floats(cells) => (Type::Float, cells.len()),
            Cells::Ints(cells) => (Type::Int, cells.len()),
            Cells::Bools(cells) => (Type::Bool, cells.len()),
            Cells::Texts(cells) => (Type::Text, cells.len()),
            Cells::Values(cells) => (Type::Dynamic, cells.len()),
            Cells::PackedTexts(_, spans) => (Type::Text, spans.len()),
        }
    }

    pub(super) fn get(&self, row: usize) -> Value {
        match self.cells {
            Cells::Floats(cells) => cells[row].into(),
            Cells::Ints(cells) => cells[row].into(),
            Cells::Bools(cells) => cells[row].into(),
            Cells::Texts(cells) => cells[row].into(),
            Cells::Values(cells) => cells[row].clone(),
            Cells::PackedTexts(..) => self.cells.text(row).into_owned().into(),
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
    /// What `words` hold; `None` if the cells are no numbers of one kind.
    pub(super) kind: Option<Kind>,
    pub(super) words: Vec<u64>,
    values: Vec<Value>,
    /// If there are some, `words` are positions among these and then `values`.
    constants: Option<Arc<[Value]>>,
    /// A copy of each such cell, once a caller has asked for them.
    spelled: OnceLock<Vec<Value>>,
    /// Empty while no cell is missing.
    missing: Vec<bool>,
    rows: usize,
}

/// The cells of an output column, as positions among few values.
#[derive(Clone, Copy)]
pub struct Coded<'a> {
    codes: &'a [u64],
    constants: &'a [Value],
    others: &'a [Value],
}

impl<'a> Coded<'a> {
    /// One for each row.
    pub fn codes(self) -> &'a [u64] {
        self.codes
    }

    /// The text of each code, if the cells are texts and there are fewer codes than rows.
    pub fn texts(self) -> Option<Vec<&'a str>> {
        let text = |value: &'a Value| match value {
            Value::Text(text) => Some(text.as_str()),
            other => (*other == Value::Nil).then_some(""),
        };
        let are_few = self.constants.len() + self.others.len() <= self.codes.len();
        are_few.then(|| self.constants.iter().chain(self.others).map(text).collect())?
    }

    /// One cell, which means nothing if it is missing.
    #[inline]
    pub fn get(self, row: usize) -> &'a Value {
        let code = self.codes[row] as usize;
        let other = || self.others.get(code - self.constants.len());
        self.constants.get(code).or_else(other).unwrap_or(&Value::Nil)
    }
}

impl Output {
    /// The cells.
    pub fn cells(&self) -> OutputCells<'_> {
        match self.kind {
            Some(Kind::Float) => OutputCells::Floats(bytemuck::cast_slice(&self.words)),
            Some(Kind::Int) => OutputCells::Ints(bytemuck::cast_slice(&self.words)),
            Some(Kind::Bool) => OutputCells::Bools(bytemuck::cast_slice(&self.words)),
            _ if self.constants.is_none() => OutputCells::Values(&self.values),
            _ => OutputCells::Values(
                self.spelled.get_or_init(|| (0..self.rows).map(|row| self.get(row)).collect()),
            ),
        }
    }

    /// The cells without a copy of each, if a kernel has chosen them among constants.
    pub(crate) fn coded(&self) -> Option<Coded<'_>> {
        let (codes, others) = (&self.words, &self.values);
        self.constants.as_ref().map(|constants| Coded { codes, constants, others })
    }

    /// Which cells have no value, if any has none.
    pub fn missing(&self) -> Option<&[bool]> {
        Some(&self.missing[..]).filter(|missing| missing.contains(&true))
    }

    /// One cell; nil if it is missing or beyond the last row.
    pub fn get(&self, row: usize) -> Value {
        match self.kind {
            _ if row >= self.rows || self.is_missing(row) => Value::Nil,
            Some(kind) => from_word(kind, self.words[row]),
            None => self.coded().map_or_else(|| &self.values[row], |it| it.get(row)).clone(),
        }
    }

    pub(super) fn start(&mut self, kind: Option<Kind>, rows: usize) {
        (self.kind, self.rows) = (kind, rows);
        self.missing.clear();
        self.values.clear();
        (self.constants, self.spelled) = Default::default();
        match kind {
            Some(_) => self.words.resize(rows, 0),
            None => self.values.resize(rows, Value::Nil),
        }
    }

    /// Makes the integers that it has started with positions among `constants`.
    pub(super) fn code_as(&mut self, constants: &Arc<[Value]>) {
        (self.kind, self.constants) = (None, Some(constants.clone()));
    }

    pub(super) fn is_missing(&self, row: usize) -> bool {
        self.missing.get(row) == Some(&true)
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
        match (self.kind, &self.constants) {
            (Some(_), _) => self.words[row] = word_of(&value),
            (None, None) => self.values[row] = value,
            (None, Some(constants)) => {
                self.words[row] = (constants.len() + self.values.len()) as u64;
                self.values.push(value);
            }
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
    /// Words for the kernel's flags, for boolean inputs and for what is read from texts.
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
