//! Values: sixteen bytes each, counted references to anything larger.

mod closure;
mod map;
mod nested;
mod object;
mod text;
pub(crate) mod usage;

use std::fmt;
use std::hash::{BuildHasher, Hash};
use std::ops::{Deref, Range};
use std::rc::Rc;
use std::sync::Arc;

use exlift_ir::kernel::Kind;

pub use closure::Closure;
pub(crate) use closure::Shared;
pub use map::Map;
pub(crate) use map::Progress;
pub use object::{Handle, Object};
pub use text::Text;
pub use usage::{Charge, Work};

use crate::Operator;

/// A value of any dialect.
#[derive(Default)]
// The tag takes all of its 8 bytes, since copying a narrower tag and its padding stalls the CPU.
#[repr(u64)]
pub enum Value {
    /// No value.
    #[default]
    Nil,
    /// A boolean.
    Bool(bool),
    /// A 64-bit integer.
    Int(i64),
    /// A double.
    Float(f64),
    /// A node of the model graph.
    Node(u32),
    /// A text.
    Text(Text),
    /// A run of integers.
    Range(Rc<Integers>),
    /// A map, shared by reference.
    Map(Map),
    /// A function of the program.
    Function(Rc<Closure>),
    /// An operator as a function.
    Builtin(Arc<Operator>),
    /// Anything that a dialect defines.
    Object(Handle),
    /// A captured variable. It never reaches an operator.
    #[doc(hidden)]
    Shared(Rc<Shared>),
}

/// A range that counts as memory.
pub struct Integers {
    range: Range<i64>,
    _charge: Charge,
}

impl Deref for Integers {
    type Target = Range<i64>;

    fn deref(&self) -> &Range<i64> {
        &self.range
    }
}

/// The hash of a map's key. It is seeded anew in each process, so that no program can choose keys
/// that all collide. Nothing that a program sees may depend on it.
#[inline(always)]
pub fn hash_of(key: impl Hash) -> u64 {
    let seed = foldhash::SharedSeed::global_random();
    foldhash::fast::SeedableRandomState::with_seed(0, seed).hash_one(key)
}

impl Value {
    /// Wraps an object. If it can come to refer to itself, use [`crate::Machine::object`].
    pub fn object(object: impl Object) -> Value {
        Value::Object(Handle::new(object))
    }

    /// The object inside, if it is a `T`.
    #[inline]
    pub fn downcast<T: Object>(&self) -> Option<&T> {
        match self {
            Value::Object(handle) => handle.downcast(),
            _ => None,
        }
    }

    /// Whether it is nil.
    #[inline]
    pub fn is_nil(&self) -> bool {
        matches!(self, Value::Nil)
    }

    /// An integer, or a boolean as 1 or 0.
    #[inline]
    pub fn as_int(&self) -> Option<i64> {
        match *self {
            Value::Int(value) => Some(value),
            Value::Bool(value) => Some(value.into()),
            _ => None,
        }
    }

    /// Any number as a float; a boolean counts as 1 or 0.
    #[inline]
    pub fn as_float(&self) -> Option<f64> {
        match *self {
            Value::Float(value) => Some(value),
            _ => self.as_int().map(|value| value as f64),
        }
    }

    /// The text, if it is one.
    #[inline]
    pub fn as_str(&self) -> Option<&str> {
        match self {
            Value::Text(text) => Some(text),
            _ => None,
        }
    }

    /// A number's kind and its raw 64-bit value, as kernels take it.
    #[inline]
    pub fn as_word(&self) -> Option<(Kind, u64)> {
        match *self {
            Value::Float(value) => Some((Kind::Float, value.to_bits())),
            Value::Int(value) => Some((Kind::Int, value as u64)),
            Value::Bool(value) => Some((Kind::Bool, value.into())),
            _ => None,
        }
    }

    /// The number that a kernel's raw 64-bit value stands for.
    #[inline]
    pub fn from_word(kind: Kind, word: u64) -> Value {
        match kind {
            Kind::Float => Value::Float(f64::from_bits(word)),
            Kind::Int => Value::Int(word as i64),
            Kind::Bool => Value::Bool(word != 0),
            Kind::Float32 | Kind::Int32 => unreachable!("a program's numbers have 64 bits"),
        }
    }

    /// The address of a value that is shared by reference; `None` for the rest.
    pub fn identity(&self) -> Option<usize> {
        match self {
            Value::Map(map) => Some(map.identity()),
            Value::Function(closure) => Some(Rc::as_ptr(closure).addr()),
            Value::Builtin(operator) => Some(Arc::as_ptr(operator).addr()),
            Value::Object(handle) => Some(handle.identity()),
            _ => None,
        }
    }

    /// The name of its type in the core's own messages.
    pub fn type_name(&self) -> &str {
        match self {
            Value::Nil => "nil",
            Value::Bool(_) => "bool",
            Value::Int(_) => "int",
            Value::Float(_) => "float",
            Value::Node(_) => "expression",
            Value::Text(_) => "string",
            Value::Range(_) => "range",
            Value::Map(_) => "map",
            Value::Function(_) | Value::Builtin(_) => "function",
            Value::Object(handle) => handle.type_name(),
            Value::Shared(_) => "variable",
        }
    }

    /// Whether dropping it has nothing to do.
    #[inline(always)]
    pub(crate) fn is_scalar(&self) -> bool {
        use Value::{Bool, Float, Int, Nil, Node};
        matches!(self, Nil | Bool(_) | Int(_) | Float(_) | Node(_))
    }

    /// Overwrites it, without a call to the destructor in the common case.
    #[inline(always)]
    pub(crate) fn put(&mut self, value: Value) {
        if self.is_scalar() {
            std::mem::forget(std::mem::replace(self, value));
        } else {
            std::mem::replace(self, value).release();
        }
    }

    /// Drops it. The common kinds are tested first, which is quicker than the destructor's jump table.
    #[inline(never)]
    pub(crate) fn release(self) {
        match self {
            Value::Map(map) => drop(map),
            Value::Text(text) => drop(text),
            other if other.is_scalar() => std::mem::forget(other),
            other => drop(std::hint::black_box(other)),
        }
    }
}

impl Clone for Value {
    /// The common cases come first and apart, so that a caller's match on the copy folds into them.
    #[inline(always)]
    fn clone(&self) -> Value {
        #[inline(never)]
        fn shared(value: &Value) -> Value {
            match value {
                Value::Text(text) => Value::Text(text.clone()),
                Value::Map(map) => Value::Map(map.clone()),
                Value::Object(handle) => Value::Object(handle.clone()),
                other => rare(other),
            }
        }
        #[inline(never)]
        fn rare(value: &Value) -> Value {
            match value {
                Value::Bool(value) => Value::Bool(*value),
                Value::Node(node) => Value::Node(*node),
                Value::Range(range) => Value::Range(range.clone()),
                Value::Function(closure) => Value::Function(closure.clone()),
                Value::Builtin(operator) => Value::Builtin(operator.clone()),
                Value::Shared(shared) => Value::Shared(shared.clone()),
                Value::Nil => Value::Nil,
                Value::Int(_)
                | Value::Float(_)
                | Value::Text(_)
                | Value::Map(_)
                | Value::Object(_) => value.clone(),
            }
        }
        // Two short matches become tests, where one long one would be an indirect jump.
        match *self {
            Value::Int(value) => Value::Int(value),
            Value::Float(value) => Value::Float(value),
            _ => shared(self),
        }
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Bool(value) => value.fmt(f),
            Value::Int(value) => value.fmt(f),
            Value::Float(value) => value.fmt(f),
            Value::Text(text) => text.as_str().fmt(f),
            Value::Range(range) => range.fmt(f),
            other => f.write_str(other.type_name()),
        }
    }
}

macro_rules! conversions {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Value {
            #[inline]
            fn from(value: $source) -> Value {
                Value::$variant(value.into())
            }
        }
    )*};
}

conversions!(bool => Bool, i64 => Int, f64 => Float, &str => Text, String => Text, Text => Text);
conversions!(Map => Map);

impl From<Range<i64>> for Value {
    fn from(range: Range<i64>) -> Value {
        Value::Range(Rc::new(Integers { range, _charge: Charge::new(size_of::<Integers>()) }))
    }
}

#[cfg(target_pointer_width = "64")]
const _: () = assert!(size_of::<Value>() == 16);
