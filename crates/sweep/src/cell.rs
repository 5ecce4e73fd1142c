//! Single values: an axis's entry, a fixed input, a cell of a remembered row.

use std::fmt;

use exlift::Value;
use exlift_table::Kind;
use serde::{Deserialize, Serialize};

/// One value of an input or an output.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Cell {
    /// No value.
    Missing,
    /// True or false.
    Bool(bool),
    /// An integer.
    Int(i64),
    /// A float.
    Float(f64),
    /// Text.
    Text(String),
}

impl Cell {
    /// The kind of column that holds it.
    pub(crate) fn kind(&self) -> Kind {
        match self {
            Cell::Bool(_) => Kind::Bool,
            Cell::Int(_) => Kind::Int,
            Cell::Missing | Cell::Float(_) => Kind::Float,
            Cell::Text(_) => Kind::Text,
        }
    }

    /// The value as an integer, if it is a whole number in range.
    pub(crate) fn whole(&self) -> Option<i64> {
        match *self {
            Cell::Bool(value) => Some(value.into()),
            Cell::Int(value) => Some(value),
            Cell::Float(value) if value.fract() == 0.0 && value.abs() < i64::MAX as f64 => {
                Some(value as i64)
            }
            _ => None,
        }
    }

    /// The value as a float, if it is a number or a boolean.
    pub fn number(&self) -> Option<f64> {
        match *self {
            Cell::Bool(value) => Some(f64::from(u8::from(value))),
            Cell::Int(value) => Some(value as f64),
            Cell::Float(value) => Some(value),
            Cell::Missing | Cell::Text(_) => None,
        }
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Cell::Missing => Ok(()),
            Cell::Bool(value) => value.fmt(f),
            Cell::Int(value) => value.fmt(f),
            Cell::Float(value) if *value == 0.0 || (1e-5..1e16).contains(&value.abs()) => {
                value.fmt(f)
            }
            Cell::Float(value) => f.pad(&format!("{value:e}")),
            Cell::Text(text) => text.fmt(f),
        }
    }
}

/// `value` to at most `digits` significant digits, for people to read.
pub fn rounded(value: f64, digits: usize) -> String {
    let shortened = format!("{:.*e}", digits - 1, value).parse().unwrap_or(value);
    Cell::Float(shortened).to_string()
}

/// A collection becomes its text.
impl From<Value> for Cell {
    fn from(value: Value) -> Cell {
        match value {
            Value::Nil => Cell::Missing,
            Value::Bool(value) => Cell::Bool(value),
            Value::Int(value) => Cell::Int(value),
            Value::Float(value) => Cell::Float(value),
            Value::Text(text) => Cell::Text(text),
            other => Cell::Text(other.to_string()),
        }
    }
}

impl From<Cell> for Value {
    fn from(cell: Cell) -> Value {
        match cell {
            Cell::Missing => Value::Nil,
            Cell::Bool(value) => Value::Bool(value),
            Cell::Int(value) => Value::Int(value),
            Cell::Float(value) => Value::Float(value),
            Cell::Text(text) => Value::Text(text),
        }
    }
}

/// JSON has no NaN or infinity: the first becomes `null`, the other the text `inf` or `-inf`.
impl From<&Cell> for serde_json::Value {
    fn from(cell: &Cell) -> Self {
        match cell {
            Cell::Missing => Self::Null,
            Cell::Bool(value) => (*value).into(),
            Cell::Int(value) => (*value).into(),
            Cell::Float(value) if value.is_infinite() => value.to_string().into(),
            Cell::Float(value) => (*value).into(),
            Cell::Text(text) => text.as_str().into(),
        }
    }
}
