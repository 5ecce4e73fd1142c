//! The arguments of a call, and how they broadcast into rows.

use std::borrow::Cow;
use std::ops::Range;

use exlift_ir::kernel::Kind;
use exlift_syntax::excerpt;
use smallvec::{SmallVec, smallvec};

use super::arrays::{holds, width};
use super::columns::{is_word, kind_of, read, widens, words};
use super::texts::TextElements;
use super::{ArrayView, Function, Port, show_shape, size};
use crate::prepared::{check_input_count, from_word};
use crate::{Error, Result, Value};

pub(super) type Shape = SmallVec<[usize; 4]>;

/// An array, split into rows of items as its input declares.
pub(super) struct Argument<'a> {
    pub array: ArrayView<'a>,
    pub kind: Kind,
    /// The axes that count rows, and those of one row's item.
    pub leading: &'a [usize],
    pub item: &'a [usize],
}

impl<'a> Argument<'a> {
    pub(super) fn new(name: &str, port: &Port, array: ArrayView<'a>) -> Result<Argument<'a>> {
        let refusal = |fault: String| Err(Error::usage(format!("`{}` {fault}", excerpt(name))));
        let shown = || show_shape(array.shape.iter().copied());
        let is_declared = match port.is_text {
            true => array.texts.is_some(),
            false => width(array.dtype).is_some() && widens(kind_of(array.dtype), port.kind),
        };
        if !is_declared {
            let (declared, given) = (port.element(), array.type_name());
            return refusal(format!("is declared as {declared}, but got {given}"));
        }
        let has_shape = match array.texts {
            Some(TextElements::Slices(texts)) => texts.len() == size(array.shape),
            Some(TextElements::Read(_)) => true,
            None => holds(array.bytes, array.dtype, size(array.shape)),
        };
        if !has_shape {
            return refusal(format!("is not an aligned array of the shape {}", shown()));
        }
        if array.missing.is_some_and(|missing| missing.len() != size(array.shape)) {
            return refusal(format!("has the shape {}, but its mask has not", shown()));
        }
        let array = ArrayView { missing: array.missing.filter(|it| it.contains(&true)), ..array };
        if array.missing.is_some() && !port.shape.is_empty() {
            return Err(missing_cells(name));
        }
        let (leading, item) =
            array.shape.split_at(array.shape.len().saturating_sub(port.shape.len()));
        let fits = |(&given, wanted): (&usize, &Option<usize>)| wanted.is_none_or(|it| it == given);
        if item.len() != port.shape.len() || !item.iter().zip(&port.shape).all(fits) {
            let wanted = show_shape(port.shape.iter().copied());
            return refusal(format!("has the shape {}, which does not end in {wanted}", shown()));
        }
        Ok(Argument { array, kind: port.kind, leading, item })
    }

    pub(super) fn is_shared(&self) -> bool {
        size(self.leading) == 1
    }

    /// Which of its cells are missing, as an argument of its own.
    pub(super) fn mask(&self) -> Option<Argument<'a>> {
        let array = ArrayView::new(self.array.missing?, self.array.shape);
        Some(Argument { array, kind: Kind::Bool, ..*self })
    }

    /// The position of each row's item among the argument's items.
    pub(super) fn items(
        &self,
        shape: &[usize],
        rows: Range<usize>,
    ) -> impl Iterator<Item = usize> + Clone {
        let (is_whole, mut item, mut stride) = (size(self.leading) == size(shape), 0, 1);
        // For each axis from the last: the row's index, the axis's length, and the step in items.
        let mut axes = SmallVec::<[[usize; 3]; 4]>::new();
        let (mut own, mut rest) = (self.leading.iter().rev(), rows.start);
        for &length in shape.iter().rev().filter(|_| !is_whole) {
            let own = own.next().copied().unwrap_or(1);
            let step = if own == 1 { 0 } else { stride };
            axes.push([rest % length, length, step]);
            (item, stride, rest) = (item + rest % length * step, stride * own, rest / length);
        }
        rows.map(move |row| {
            let this = if is_whole { row } else { item };
            for [index, length, step] in &mut axes {
                (*index, item) = (*index + 1, item + *step);
                if index < length {
                    break;
                }
                (*index, item) = (0, item - *length * *step);
            }
            this
        })
    }

    /// A row's item, as the interpreter takes it, unless it is missing.
    pub(super) fn value(&self, item: usize) -> Result<Option<Value>> {
        if self.array.missing.is_some_and(|missing| missing[item]) {
            return Ok(None);
        }
        if let Some(texts) = self.array.texts {
            return Ok(Some(texts.at(item..item + 1)?.cells().text(0).into_owned().into()));
        }
        let mut words = vec![0; size(self.item)];
        read(&self.array, self.kind, item * words.len().., &mut words);
        let mut level: Vec<Value> = words.iter().map(|&word| from_word(self.kind, word)).collect();
        for axis in (0..self.item.len()).rev() {
            let mut values = level.into_iter();
            let list = |_| Value::List(values.by_ref().take(self.item[axis]).collect());
            level = (0..size(&self.item[..axis])).map(list).collect();
        }
        Ok(Some(level.pop().unwrap_or_default()))
    }

    /// All its elements as words.
    pub(super) fn table(&self) -> Cow<'a, [u64]> {
        if is_word(self.kind, self.array.dtype) {
            return Cow::Borrowed(words(self.array.bytes));
        }
        let mut words = vec![0; size(self.array.shape)];
        read(&self.array, self.kind, 0.., &mut words);
        Cow::Owned(words)
    }
}

/// The error for missing cells where only whole values will do.
pub(super) fn missing_cells(name: &str) -> Error {
    let name = excerpt(name);
    Error::usage(format!("`{name}` has missing cells; fill them, or leave their rows out"))
}

/// The axes that count the rows of all arguments.
pub(super) fn broadcast(names: &[String], arguments: &[Argument]) -> Result<Shape> {
    let rank = arguments.iter().map(|argument| argument.leading.len()).max().unwrap_or(0);
    let mut shape: Shape = smallvec![1; rank];
    for argument in arguments {
        for (length, &own) in shape.iter_mut().rev().zip(argument.leading.iter().rev()) {
            if own != 1 && ![1, own].contains(&std::mem::replace(length, own)) {
                let rows = names.iter().zip(arguments).filter(|it| !it.1.is_shared());
                let rows = rows.map(|(name, it)| {
                    format!("`{}` {}", excerpt(name), show_shape(it.leading.iter().copied()))
                });
                let rows = rows.collect::<Vec<_>>().join(", ");
                return Err(Error::usage(format!("the rows do not broadcast together: {rows}")));
            }
        }
    }
    Ok(shape)
}

impl Function {
    /// The shapes of arguments that make one row, and the words of all their elements.
    pub(crate) fn one_row(&self, arrays: &[ArrayView]) -> Result<(Vec<Port>, Vec<u64>)> {
        check_input_count(self.input_names(), arrays.len())?;
        let (mut ports, mut words) = (Vec::new(), Vec::new());
        for ((name, port), &array) in self.input_names().iter().zip(self.ports()).zip(arrays) {
            let argument = Argument::new(name, port, array)?;
            if !argument.is_shared() {
                let (name, rows) = (excerpt(name), size(argument.leading));
                return Err(Error::usage(format!(
                    "this is for one point, but `{name}` has {rows} rows"
                )));
            }
            if argument.array.missing.is_some() {
                return Err(missing_cells(name));
            }
            ports.push(port.with_lengths(argument.item));
            words.extend_from_slice(&argument.table());
        }
        Ok((ports, words))
    }
}
