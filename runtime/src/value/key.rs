//! Values as the keys of a hash table.

use std::hash::{Hash, Hasher};

use indexmap::Equivalent;

use super::Value;

/// A stored key.
pub(super) struct Key(pub(super) Value);

/// What makes two keys the same. `true` is `1`, but `1.0` is not.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum KeyRef<'a> {
    Int(i64),
    Float(u64),
    Text(&'a str),
    Node(u32),
    Range(i64, i64),
    Identity(Option<usize>),
}

impl<'a> From<&'a Value> for KeyRef<'a> {
    #[inline]
    fn from(value: &'a Value) -> Self {
        match value {
            Value::Int(value) => KeyRef::Int(*value),
            Value::Bool(value) => KeyRef::Int((*value).into()),
            Value::Text(text) => KeyRef::Text(text),
            Value::Float(value) if value.is_nan() => KeyRef::Float(f64::NAN.to_bits()),
            // Adding zero makes -0 and 0 one key.
            Value::Float(value) => KeyRef::Float((value + 0.0).to_bits()),
            Value::Node(node) => KeyRef::Node(*node),
            Value::Range(range) => KeyRef::Range(range.start, range.end),
            other => KeyRef::Identity(other.identity()),
        }
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Key) -> bool {
        KeyRef::from(&self.0).equivalent(other)
    }
}

impl Eq for Key {}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        KeyRef::from(&self.0).hash(state);
    }
}

impl Equivalent<Key> for KeyRef<'_> {
    #[inline]
    fn equivalent(&self, key: &Key) -> bool {
        *self == KeyRef::from(&key.0)
    }
}
