//! Single values: an axis's entry, a fixed input, a cell of a remembered row.

use std::fmt;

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
pub(crate) fn rounded(value: f64, digits: usize) -> String {
    let shortened = format!("{:.*e}", digits - 1, value).parse().unwrap_or(value);
    Cell::Float(shortened).to_string()
}
