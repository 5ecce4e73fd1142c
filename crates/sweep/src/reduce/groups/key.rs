//! The values that tell one group from another.

use std::cmp::Ordering;
use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};

use crate::Cell;
use crate::reduce::Exact;

/// A cell in a form that can be hashed. Equal numbers have one key, whatever their type and sign.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Key {
    /// True or false.
    Bool(bool),
    /// A whole number.
    Int(i64),
    /// The bits of any other number.
    Float(u64),
    /// A text, or a list as its text.
    Text(Box<str>),
    /// No value, or NaN.
    Missing,
}

impl From<Cell> for Key {
    fn from(cell: Cell) -> Key {
        match cell {
            Cell::Bool(truth) => Key::Bool(truth),
            _ if let Some(whole) = cell.whole() => Key::Int(whole),
            Cell::Float(value) if !value.is_nan() => Key::Float(value.to_bits()),
            Cell::Text(text) => Key::Text(text.into()),
            Cell::List(_) => Key::Text(cell.to_string().into()),
            _ => Key::Missing,
        }
    }
}

impl Key {
    /// Its cell, in a column that may be one of floats.
    pub fn cell(&self, is_float: bool) -> Cell {
        match *self {
            Key::Bool(truth) => Cell::Bool(truth),
            Key::Int(whole) if is_float => Cell::Float(whole as f64),
            Key::Int(whole) => Cell::Int(whole),
            Key::Float(bits) => Cell::Float(f64::from_bits(bits)),
            Key::Text(ref text) => Cell::Text(text.to_string().into()),
            Key::Missing => Cell::Missing,
        }
    }
}

impl Ord for Key {
    /// Truth values, numbers, texts, and last the missing key.
    fn cmp(&self, other: &Key) -> Ordering {
        fn place(key: &Key) -> (u8, Option<Exact>, &str) {
            match *key {
                Key::Bool(truth) => (truth.into(), None, ""),
                Key::Int(whole) => (2, Some(Exact::new(whole as f64, || Some(whole))), ""),
                Key::Float(bits) => (2, Some(Exact::new(f64::from_bits(bits), || None)), ""),
                Key::Text(ref text) => (3, None, text),
                Key::Missing => (4, None, ""),
            }
        }
        place(self).partial_cmp(&place(other)).unwrap_or(Ordering::Equal)
    }
}

impl PartialOrd for Key {
    fn partial_cmp(&self, other: &Key) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// The keys of each group. A group's number is its position.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "Vec<Vec<Key>>", into = "Vec<Vec<Key>>")]
pub(super) struct Keys(pub IndexSet<Arc<[Key]>, FxBuildHasher>);

impl From<Vec<Vec<Key>>> for Keys {
    fn from(stored: Vec<Vec<Key>>) -> Keys {
        Keys(stored.into_iter().map(Arc::from).collect())
    }
}

impl From<Keys> for Vec<Vec<Key>> {
    fn from(keys: Keys) -> Self {
        keys.0.iter().map(|key| key.to_vec()).collect()
    }
}
