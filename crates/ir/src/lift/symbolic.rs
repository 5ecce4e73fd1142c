//! What a variable or an expression holds while lifting.

use std::ops::Deref;
use std::rc::Rc;
use std::sync::Arc;

use super::Number;
use super::arrays::View;
use super::optional::Optional;
use super::records::{Key, Keys};
use super::texts::Choice;
use crate::kernel::Val;
use crate::registry::Parts;
use crate::tree::FunctionId;

/// Containers that nest deeper stay with the interpreter, so that nothing here recurses far.
pub(super) const MAX_DEPTH: u8 = 6;

/// A value of a program, in terms of a kernel's values.
#[derive(Clone, PartialEq)]
pub enum Symbolic {
    /// A number or a boolean.
    Number(Number),
    /// A composite value, such as a complex number. The kernel sees only its parts.
    Tuple(Parts),
    /// A function of the program. One that captures variables of another function has the number of
    /// that one's call, and can be inlined only during it.
    Function(FunctionId, Option<usize>),
    /// Nil.
    Nil,
    /// A value that is nil in some rows, or that is no number and missing in some.
    Optional(Rc<Optional>),
    /// A constant text.
    Text(Arc<str>),
    /// Any other text.
    Choice(Choice),
    /// The first integer of a range, and how many it has, which may be negative.
    Range(Val, Val),
    /// A list that does not change.
    List(Elements),
    /// A map from constants: its keys and their values.
    Record(Rc<Keys>, Elements),
    /// The container at a position, which depends on the row, among several.
    OneOf(Val, Elements),
    /// A list or a record that may be written, by the position of the variable with its contents.
    Reference(usize),
    /// An array that comes with each call.
    Array(Rc<View>),
    /// Anything else. It may be stored and passed on, but not computed with.
    Opaque,
}

impl Symbolic {
    /// A list, unless an element might be nil, which would leave a hole in it.
    pub fn list(elements: Vec<Symbolic>) -> Option<Symbolic> {
        Elements::new(elements).map(Symbolic::List)
    }

    /// A record, if the keys are distinct and no value might be nil. With `are_members`, they are
    /// some members of an object.
    pub fn record(mut entries: Vec<(Key, Symbolic)>, are_members: bool) -> Option<Symbolic> {
        entries.sort_by(|a, b| a.0.cmp(&b.0));
        let (sorted, values): (Vec<_>, _) = entries.into_iter().unzip();
        let values = Elements::new(values).filter(|_| sorted.is_sorted_by(|a, b| a < b))?;
        Some(Symbolic::Record(Rc::new(Keys { sorted, are_members }), values))
    }

    pub(super) fn number(&self) -> Option<Number> {
        if let Symbolic::Number(number) = self { Some(number.clone()) } else { None }
    }

    pub(super) fn parts(&self) -> Option<Parts> {
        match self {
            Symbolic::Tuple(parts) => Some(parts.clone()),
            _ => Some(smallvec::smallvec![self.number().filter(Number::is_complete)?.plain()?]),
        }
    }

    /// The length of a list, if that is the same in every row.
    pub(super) fn length(&self) -> Option<usize> {
        match self {
            Symbolic::List(elements) => Some(elements.len()),
            Symbolic::OneOf(_, options) => options.common_length,
            Symbolic::Array(view) => view.fixed_length,
            _ => None,
        }
    }

    /// The fields of a record, if they are the same in every row.
    pub(super) fn field_names(&self) -> Option<Rc<Keys>> {
        match self {
            Symbolic::Record(names, _) => Some(names.clone()),
            Symbolic::OneOf(_, options) => {
                let names = options.first()?.field_names();
                options.iter().all(|option| option.field_names() == names).then_some(names)?
            }
            _ => None,
        }
    }

    /// How many values it is made of.
    pub(super) fn size(&self) -> usize {
        match self {
            Symbolic::List(all) | Symbolic::Record(_, all) | Symbolic::OneOf(_, all) => all.size,
            _ => 1,
        }
    }

    pub(super) fn is_container(&self) -> bool {
        self.depth().is_some_and(|depth| depth > 0)
    }

    /// How deeply it nests, if a container can hold it.
    fn depth(&self) -> Option<u8> {
        match self {
            Symbolic::Number(_) | Symbolic::Text(_) | Symbolic::Choice(_) => Some(0),
            Symbolic::Reference(_) | Symbolic::Array(_) => Some(1),
            Symbolic::List(all) | Symbolic::Record(_, all) | Symbolic::OneOf(_, all) => {
                Some(all.depth)
            }
            _ => None,
        }
    }
}

/// The values in a container. They are equal only to their own clones.
#[derive(Clone)]
pub struct Elements {
    values: Rc<Vec<Symbolic>>,
    depth: u8,
    size: usize,
    /// The length of each of them, if all are lists of one length.
    common_length: Option<usize>,
}

impl Elements {
    pub(super) fn new(values: Vec<Symbolic>) -> Option<Elements> {
        let deepest = values.iter().try_fold(0, |depth, value| Some(value.depth()?.max(depth)));
        let depth = 1 + deepest.filter(|&depth| depth < MAX_DEPTH)?;
        let length = values.first().and_then(Symbolic::length);
        let common_length = length.filter(|_| values.iter().all(|value| value.length() == length));
        let size = values.iter().map(Symbolic::size).fold(1, usize::saturating_add);
        Some(Elements { values: values.into(), depth, size, common_length })
    }

    /// Replaces or appends a number in a list of numbers, if nothing else holds that list. Tells
    /// whether it has.
    pub(super) fn put_in_place(&mut self, at: usize, number: &Number) -> bool {
        let is_flat = self.depth == 1;
        let Some(values) = Rc::get_mut(&mut self.values).filter(|it| is_flat && at <= it.len())
        else {
            return false;
        };
        match values.get_mut(at) {
            Some(element) => *element = Symbolic::Number(number.clone()),
            None => values.push(Symbolic::Number(number.clone())),
        }
        self.size = 1 + values.len();
        true
    }
}

impl Deref for Elements {
    type Target = [Symbolic];

    fn deref(&self) -> &[Symbolic] {
        &self.values
    }
}

impl PartialEq for Elements {
    fn eq(&self, other: &Elements) -> bool {
        Rc::ptr_eq(&self.values, &other.values)
    }
}

impl Eq for Elements {}

impl std::hash::Hash for Elements {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        Rc::as_ptr(&self.values).hash(state);
    }
}
