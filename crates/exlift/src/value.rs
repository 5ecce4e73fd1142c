//! Values as they cross between a host and a program.

use std::fmt;

use exlift_runtime::{Charge, Collection, Machine, Value as Inner, Work};

use crate::Type;

/// A map nested deeper than this is refused, as one that contains itself would be.
const DEEPEST_MAP: usize = 1000;

/// A value that a host gives or gets. It is a copy, and shares nothing with a running program.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// No value: `nil`, `undefined` or an empty cell.
    #[default]
    Nil,
    /// A boolean.
    Bool(bool),
    /// A 64-bit integer.
    Int(i64),
    /// A double.
    Float(f64),
    /// A text.
    Text(String),
    /// A map whose keys count up from 0.
    List(Vec<Value>),
    /// Any other map, as keys and values.
    Map(Vec<(Value, Value)>),
    /// Anything else, such as a function or a big integer, as the dialect prints it.
    Other(String),
}

impl Value {
    /// Any number as a float; a boolean counts as 1 or 0.
    pub fn as_float(&self) -> Option<f64> {
        match *self {
            Value::Bool(value) => Some(u8::from(value).into()),
            Value::Int(value) => Some(value as f64),
            Value::Float(value) => Some(value),
            _ => None,
        }
    }

    /// Its type, as inference knows it.
    pub fn type_of(&self) -> Type {
        match self {
            Value::Bool(_) => Type::Bool,
            Value::Int(_) => Type::Int,
            Value::Float(_) => Type::Float,
            Value::Text(_) | Value::Other(_) => Type::Text,
            Value::Nil | Value::List(_) | Value::Map(_) => Type::Dynamic,
        }
    }

    /// The value as a program holds it.
    pub(crate) fn enter(&self, machine: &mut Machine) -> Inner {
        self.enter_with(machine, |_| Inner::Nil)
    }

    /// A table's cell as a program holds it, where a nil in a list is a missing value.
    pub(crate) fn enter_as_cell(&self, machine: &mut Machine) -> Inner {
        self.enter_with(machine, Machine::missing_element)
    }

    /// Whether a list in it has a nil.
    pub(crate) fn has_gaps(&self) -> bool {
        let within = |value: &Value| exlift_syntax::grow(|| value.has_gaps());
        match self {
            Value::List(items) => items.iter().any(|it| matches!(it, Value::Nil) || within(it)),
            Value::Map(entries) => entries.iter().any(|entry| within(&entry.1)),
            _ => false,
        }
    }

    fn enter_with(&self, machine: &mut Machine, gap: fn(&mut Machine) -> Inner) -> Inner {
        let is_list = matches!(self, Value::List(_));
        let mut enter = |value: &Value| match value {
            Value::Nil if is_list => gap(machine),
            _ => exlift_syntax::grow(|| value.enter_with(machine, gap)),
        };
        match self {
            Value::Nil => Inner::Nil,
            Value::Bool(value) => Inner::Bool(*value),
            Value::Float(value) => Inner::Float(*value),
            Value::Text(text) | Value::Other(text) => Inner::from(text.as_str()),
            Value::Map(entries) => {
                let entries = entries.iter().map(|(key, value)| (enter(key), enter(value)));
                let entries = Collection::Map(entries.collect());
                machine.settings().dialect.collect(machine, entries)
            }
            Value::List(items) => {
                let items = Collection::List(items.iter().map(enter).collect());
                machine.settings().dialect.collect(machine, items)
            }
            Value::Int(value) if machine.settings().dialect.has_integers() => Inner::Int(*value),
            Value::Int(value) => Inner::Float(*value as f64),
        }
    }

    /// A copy of a program's value.
    pub(crate) fn copy_of(value: &Inner, machine: &mut Machine) -> exlift_runtime::Result<Value> {
        Copier { machine, bytes: 0, charge: Charge::default() }.copy(value, 0)
    }
}

/// A map may hold another many times over, so a copy counts against the memory limit as it grows.
struct Copier<'a> {
    machine: &'a mut Machine,
    bytes: usize,
    charge: Charge,
}

impl Copier<'_> {
    fn copy(&mut self, value: &Inner, depth: usize) -> exlift_runtime::Result<Value> {
        // The host gets a text in any case, so only the copies inside a collection count as memory.
        let length = value.as_str().map_or(0, str::len);
        if depth > 0 { self.add(length) } else { self.machine.work(Work::Copy, length) }?;
        if let Inner::Map(map) = value {
            self.machine.reserve(map.len() * size_of::<Value>())?;
        }
        Ok(match value {
            Inner::Nil => Value::Nil,
            Inner::Object(_) if value.is_missing() => Value::Nil,
            Inner::Bool(value) => Value::Bool(*value),
            Inner::Int(value) => Value::Int(*value),
            Inner::Float(value) => Value::Float(*value),
            Inner::Text(text) => Value::Text(text.as_str().into()),
            other => match self.machine.settings().dialect.contents(other) {
                Some(contents) => exlift_syntax::grow(|| self.copy_all(contents, depth + 1))?,
                None => {
                    let text = match self.machine.text_of(other) {
                        Err(error) if error.is_catchable() => other.type_name().into(),
                        printed => printed?,
                    };
                    self.add(text.len()).map(|()| Value::Other(text))?
                }
            },
        })
    }

    fn add(&mut self, bytes: usize) -> exlift_runtime::Result<()> {
        self.machine.reserve(bytes)?;
        self.bytes += bytes;
        self.charge.set(self.bytes);
        Ok(())
    }

    fn copy_all(&mut self, contents: Collection, depth: usize) -> exlift_runtime::Result<Value> {
        if depth > DEEPEST_MAP {
            let message = format!("the map contains itself, or nests over {DEEPEST_MAP} deep");
            return Err(exlift_runtime::Error::new(message));
        }
        Work::Operation.count(2);
        Ok(match contents {
            Collection::List(items) => {
                self.add(items.len() * size_of::<Value>())?;
                let mut list = Vec::with_capacity(items.len());
                for item in items {
                    list.push(self.copy(&item, depth)?);
                }
                Value::List(list)
            }
            Collection::Map(entries) => {
                self.add(entries.len() * size_of::<[Value; 2]>())?;
                let mut map = Vec::with_capacity(entries.len());
                for (key, value) in entries {
                    map.push((self.copy(&key, depth)?, self.copy(&value, depth)?));
                }
                Value::Map(map)
            }
        })
    }
}

/// One form for all dialects. A float is written so that it reads back exactly.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let separator = |position| if position == 0 { "" } else { ", " };
        match self {
            Value::Nil => f.write_str("nil"),
            Value::Bool(value) => value.fmt(f),
            Value::Int(value) => value.fmt(f),
            Value::Float(value) => write!(f, "{value:?}"),
            Value::Text(text) | Value::Other(text) => f.write_str(text),
            Value::List(items) => {
                f.write_str("[")?;
                for (position, item) in items.iter().enumerate() {
                    exlift_syntax::grow(|| write!(f, "{}{item}", separator(position)))?;
                }
                f.write_str("]")
            }
            Value::Map(entries) => {
                f.write_str("{")?;
                for (position, (key, value)) in entries.iter().enumerate() {
                    exlift_syntax::grow(|| write!(f, "{}{key}: {value}", separator(position)))?;
                }
                f.write_str("}")
            }
        }
    }
}

macro_rules! conversions {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Value {
                Value::$variant(value.into())
            }
        }
    )*};
}

conversions!(bool => Bool, i32 => Int, i64 => Int, f64 => Float, &str => Text, String => Text);
conversions!(Vec<Value> => List);

/// `None` is nil.
impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Value {
        value.map_or(Value::Nil, T::into)
    }
}
