//! Columns, and their forms for the engine, the reductions and the table writer.

use std::borrow::Cow;
use std::sync::Arc;

use exlift::internal::{Coded, coded};
use exlift::{Cells, Output, OutputCells, Type, Value};
use exlift_table::{Cell as TableCell, NewColumn, PackedTexts, Values};

use crate::cell::nested_cell;
use crate::vector::{Words, vectorised};
use crate::{Cell, to_cell};

/// A column that a thread fills again and again.
#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub declared: Type,
    /// The cells of a float, integer or boolean column. In a text column each is two halves, which
    /// say where in `bytes` a text starts and ends.
    pub words: Words,
    pub bytes: Arc<Vec<u8>>,
    /// The cells of any other.
    pub values: Vec<Value>,
    /// Empty if no cell is missing.
    pub missing: Vec<bool>,
}

impl Column {
    pub(crate) fn new(declared: Type) -> Column {
        let (words, bytes, values, missing) = Default::default();
        Column { declared, words, bytes, values, missing }
    }

    /// Makes it `rows` words long, to be overwritten.
    pub(crate) fn resized<T: bytemuck::Pod>(&mut self, rows: usize) -> &mut [T] {
        bytemuck::cast_slice_mut(self.words.resized(rows))
    }

    pub(crate) fn view(&self) -> View<'_> {
        let cells = match self.declared {
            Type::Float => OutputCells::Floats(bytemuck::cast_slice(&self.words)),
            Type::Int => OutputCells::Ints(bytemuck::cast_slice(&self.words)),
            Type::Bool => OutputCells::Bools(bytemuck::cast_slice(&self.words)),
            _ => OutputCells::Values(&self.values),
        };
        let missing = Some(&self.missing[..]).filter(|missing| !missing.is_empty());
        let compact =
            (self.declared == Type::Text).then(|| Compact::Packed(&self.bytes, self.spans()));
        View { cells, missing, compact }
    }

    /// Makes it a column of these texts.
    pub(crate) fn set_texts(&mut self, PackedTexts { bytes, spans }: PackedTexts) {
        self.resized(spans.len()).copy_from_slice(&spans);
        self.bytes = bytes.into();
    }

    fn spans(&self) -> &[[u32; 2]] {
        bytemuck::cast_slice(&self.words)
    }

    /// Lends columns to the engine.
    pub(crate) fn lend<R>(columns: &[Column], to: impl FnOnce(&[exlift::Column]) -> R) -> R {
        let copies: Vec<Vec<bool>> = (columns.iter())
            .map(|column| if column.declared == Type::Bool { &column.words[..] } else { &[] })
            .map(|words| words.iter().map(|&word| word != 0).collect())
            .collect();
        let lent = columns.iter().zip(&copies).map(|(column, bools)| {
            let lent = exlift::Column::from(match column.declared {
                Type::Float => Cells::Floats(bytemuck::cast_slice(&column.words)),
                Type::Int => Cells::Ints(bytemuck::cast_slice(&column.words)),
                Type::Bool => Cells::Bools(bools),
                Type::Text => Cells::PackedTexts(&column.bytes, column.spans()),
                _ => Cells::Values(&column.values),
            });
            if column.missing.is_empty() { lent } else { lent.with_missing(&column.missing) }
        });
        to(&lent.collect::<Vec<_>>())
    }
}

/// A column of inputs or results.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub cells: OutputCells<'a>,
    pub missing: Option<&'a [bool]>,
    /// The cells, if they are no numbers and there is no value for each. `cells` is then empty.
    compact: Option<Compact<'a>>,
}

#[derive(Clone, Copy)]
enum Compact<'a> {
    /// Texts, as bytes and spans.
    Packed(&'a [u8], &'a [[u32; 2]]),
    Coded(Coded<'a>),
}

impl<'a> From<&'a Output> for View<'a> {
    fn from(output: &'a Output) -> View<'a> {
        let compact = coded(output).map(Compact::Coded);
        let cells = if compact.is_some() { OutputCells::Values(&[]) } else { output.cells() };
        View { cells, missing: output.missing(), compact }
    }
}

impl<'a> View<'a> {
    /// Lends a column of [`Type::Dynamic`] to the engine.
    pub(crate) fn lend(&self) -> exlift::Column<'a> {
        let values = if let OutputCells::Values(values) = self.cells { values } else { &[] };
        let lent = exlift::Column::from(values);
        self.missing.map_or(lent, |missing| lent.with_missing(missing))
    }

    pub(crate) fn value(&self, row: usize) -> Value {
        match self.cells {
            _ if self.missing.is_some_and(|missing| missing[row]) => Value::Nil,
            OutputCells::Floats(cells) => cells[row].into(),
            OutputCells::Ints(cells) => cells[row].into(),
            OutputCells::Bools(cells) => (cells[row] != 0).into(),
            _ => self.other(row).into_owned(),
        }
    }

    pub(crate) fn cell(&self, row: usize) -> Cell {
        to_cell(self.value(row))
    }

    /// The bytes of a cell that is a text.
    #[inline]
    pub(crate) fn text(&self, row: usize) -> Option<&'a [u8]> {
        if let Some(Compact::Packed(bytes, spans)) = self.compact {
            let [start, end] = spans[row].map(|offset| offset as usize);
            return self.missing.is_none_or(|missing| !missing[row]).then(|| &bytes[start..end]);
        }
        match self.other(row) {
            _ if self.missing.is_some_and(|missing| missing[row]) => None,
            Cow::Borrowed(Value::Text(text)) => Some(text.as_bytes()),
            _ => None,
        }
    }

    /// The bytes of its texts, and where each row's starts and ends, if they lie so.
    pub(crate) fn packed_texts(&self) -> Option<(&'a [u8], &'a [[u32; 2]])> {
        if let Some(Compact::Packed(bytes, spans)) = self.compact {
            Some((bytes, spans))
        } else {
            None
        }
    }

    /// A cell that is an integer.
    pub(crate) fn whole(&self, row: usize) -> Option<i64> {
        if let Value::Int(whole) = self.value(row) { Some(whole) } else { None }
    }

    /// The cells as floats, with NaN where there is no number or the row is not kept.
    pub(crate) fn numbers<'b>(&self, kept: Option<&[bool]>, buffer: &'b mut Vec<f64>) -> &'b [f64]
    where
        'a: 'b,
    {
        buffer.clear();
        match self.cells {
            OutputCells::Floats(cells) if self.missing.is_none() && kept.is_none() => return cells,
            OutputCells::Floats(cells) => buffer.extend(cells),
            OutputCells::Ints(cells) | OutputCells::Bools(cells) => {
                buffer.extend(cells.iter().map(|&cell| cell as f64));
            }
            _ => buffer.extend(self.others().map(|value| number(&value).unwrap_or(f64::NAN))),
        }
        for (mask, blanked) in [(self.missing, true), (kept, false)] {
            vectorised!(for (value, &flag) in buffer.iter_mut().zip(mask.unwrap_or(&[])) {
                // Without a branch, which a filter would make unpredictable.
                let nan = u64::from(flag == blanked).wrapping_neg();
                *value = f64::from_bits(value.to_bits() | nan);
            });
        }
        buffer
    }

    /// How many kept cells hold something other than a number.
    pub(crate) fn texts(&self, kept: Option<&[bool]>) -> u64 {
        let is_text = |(row, value): &(usize, Cow<Value>)| {
            let is_present =
                **value != Value::Nil && self.missing.is_none_or(|missing| !missing[*row]);
            is_present && number(value).is_none() && kept.is_none_or(|kept| kept[*row])
        };
        self.others().enumerate().filter(is_text).count() as u64
    }

    /// Readies the column for the table writer, with booleans as 1 and 0 if `as_digits`, and
    /// integers as the nearest floats if `rounds`.
    pub(crate) fn written(self, as_digits: bool, rounds: bool) -> Written<'a> {
        if let Some(Compact::Coded(coded)) = self.compact
            && let Some(texts) = coded.texts()
        {
            return Written { view: self, bools: None, mixed: Vec::new(), texts };
        }
        let cell = |value: Cow<'a, Value>| match value {
            Cow::Borrowed(&Value::Int(value)) if rounds => TableCell::Float(value as f64),
            Cow::Borrowed(&Value::Bool(value)) if as_digits => TableCell::Int(value.into()),
            Cow::Borrowed(Value::Text(text)) => TableCell::Text(text.into()),
            Cow::Owned(Value::Text(text)) => TableCell::Text(text.into()),
            other => nested_cell(&other, 0),
        };
        let bools = match self.cells {
            OutputCells::Bools(cells) if !as_digits => {
                Some(cells.iter().map(|&cell| cell != 0).collect())
            }
            _ => None,
        };
        let mixed = match self.cells {
            OutputCells::Ints(cells) if rounds => {
                cells.iter().map(|&cell| TableCell::Float(cell as f64)).collect()
            }
            _ => self.others().map(cell).collect(),
        };
        Written { view: self, bools, mixed, texts: Vec::new() }
    }

    /// The cells, if they are not all of one numeric type.
    fn others(self) -> impl Iterator<Item = Cow<'a, Value>> {
        let rows = match (self.compact, self.cells) {
            (Some(Compact::Packed(_, spans)), _) => spans.len(),
            (Some(Compact::Coded(coded)), _) => coded.codes().len(),
            (_, OutputCells::Values(values)) => values.len(),
            _ => 0,
        };
        (0..rows).map(move |row| self.other(row))
    }

    fn other(&self, row: usize) -> Cow<'a, Value> {
        match (self.compact, self.cells) {
            (Some(Compact::Packed(bytes, spans)), _) => {
                let [start, end] = spans[row].map(|offset| offset as usize);
                Cow::Owned(String::from_utf8_lossy(&bytes[start..end]).into_owned().into())
            }
            (Some(Compact::Coded(coded)), _) => Cow::Borrowed(coded.get(row)),
            (_, OutputCells::Values(values)) => Cow::Borrowed(&values[row]),
            _ => Cow::Borrowed(&Value::Nil),
        }
    }
}

/// An integer beyond 64 bits comes as its digits.
fn number(value: &Value) -> Option<f64> {
    if let Value::Other(digits) = value { digits.parse().ok() } else { value.as_float() }
}

/// A column with the copies that the table writer needs.
pub(crate) struct Written<'a> {
    view: View<'a>,
    bools: Option<Vec<bool>>,
    mixed: Vec<TableCell<'a>>,
    /// By code, if the cells are a few texts.
    texts: Vec<&'a str>,
}

impl Written<'_> {
    pub(crate) fn column(&self) -> NewColumn<'_> {
        let values = match (&self.bools, self.view.cells) {
            (Some(bools), _) => Values::Bool(bools),
            _ if let (Some(Compact::Coded(coded)), [_, ..]) =
                (self.view.compact, &self.texts[..]) =>
            {
                Values::Coded(coded.codes(), &self.texts)
            }
            _ if !self.mixed.is_empty() => Values::Mixed(&self.mixed),
            (_, OutputCells::Floats(cells)) => Values::Float(cells),
            (_, OutputCells::Ints(cells) | OutputCells::Bools(cells)) => Values::Int(cells),
            _ => Values::Mixed(&self.mixed),
        };
        NewColumn { values, missing: self.view.missing }
    }
}
