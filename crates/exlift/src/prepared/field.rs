//! One input of one row, borrowed from the host.

use exlift_ir::kernel::Kind;

use super::from_word;
use crate::{Type, Value};

/// What a callback gives for a field; see [`Prepared::eval_with`](crate::Prepared::eval_with). It is
/// made from a boolean, a number, a text or a [`Value`], and copies nothing that is borrowed.
#[derive(Clone, Debug)]
pub struct Field<'a>(pub(super) Held<'a>);

#[derive(Clone, Debug)]
pub(super) enum Held<'a> {
    Missing,
    Number(Kind, u64),
    Text(&'a str),
    /// Never a number or a text.
    Borrowed(&'a Value),
    /// Never a number.
    Owned(Box<Value>),
}

impl Field<'_> {
    /// A number's word; 0 for anything else.
    #[inline]
    pub(super) fn word(&self) -> u64 {
        if let Held::Number(_, word) = self.0 { word } else { 0 }
    }

    #[inline]
    pub(super) fn text(&self) -> Option<&str> {
        match (&self.0, self.value()) {
            (Held::Text(text), _) => Some(text),
            (_, Some(Value::Text(text) | Value::Other(text))) => Some(text),
            _ => None,
        }
    }

    /// The value that it holds as such.
    #[inline]
    pub(super) fn value(&self) -> Option<&Value> {
        match &self.0 {
            Held::Borrowed(value) => Some(value),
            Held::Owned(value) => Some(value),
            _ => None,
        }
    }

    #[inline]
    pub(super) fn is_missing(&self) -> bool {
        matches!(self.0, Held::Missing)
    }

    pub(super) fn to_value(&self) -> Value {
        match self.0 {
            Held::Number(kind, word) => from_word(kind, word),
            Held::Text(text) => text.into(),
            _ => self.value().cloned().unwrap_or_default(),
        }
    }

    /// Makes it what an input of this type takes, or tells that it cannot be.
    #[inline]
    pub(super) fn fit(&mut self, declared: &Type) -> bool {
        match (declared, &self.0) {
            (Type::Float, Held::Number(Kind::Float, _))
            | (Type::Int, Held::Number(Kind::Int, _))
            | (Type::Bool, Held::Number(Kind::Bool, _))
            | (Type::Text, Held::Text(_))
            | (_, Held::Missing) => {}
            (Type::Float, &Held::Number(Kind::Int, whole)) => *self = (whole as i64 as f64).into(),
            (Type::Float | Type::Int | Type::Bool | Type::Text, _) => match self.value() {
                Some(Value::Nil) => self.0 = Held::Missing,
                _ => return *declared == Type::Text && self.text().is_some(),
            },
            _ => {}
        }
        true
    }
}

macro_rules! conversions {
    ($($source:ty => |$value:ident| $held:expr;)*) => {$(
        impl<'a> From<$source> for Field<'a> {
            #[inline]
            fn from($value: $source) -> Field<'a> {
                Field($held)
            }
        }
    )*};
}

conversions! {
    bool => |value| Held::Number(Kind::Bool, value.into());
    i32 => |value| Held::Number(Kind::Int, i64::from(value) as u64);
    i64 => |value| Held::Number(Kind::Int, value as u64);
    f64 => |value| Held::Number(Kind::Float, value.to_bits());
    &'a str => |text| Held::Text(text);
    &'a String => |text| Held::Text(text);
    String => |text| Held::Owned(Box::new(text.into()));
    &'a Value => |value| match value {
        Value::Text(text) | Value::Other(text) => Held::Text(text),
        _ => number(value).unwrap_or(Held::Borrowed(value)),
    };
    Value => |value| number(&value).unwrap_or_else(|| Held::Owned(Box::new(value)));
}

#[inline]
fn number(value: &Value) -> Option<Held<'static>> {
    match *value {
        Value::Bool(value) => Some(Field::from(value).0),
        Value::Int(value) => Some(Field::from(value).0),
        Value::Float(value) => Some(Field::from(value).0),
        _ => None,
    }
}
