//! Values that a dialect defines.

use std::any::Any;
use std::ops::Deref;
use std::rc::{Rc, Weak};

use super::nested::drop_nested;
use super::{Charge, Value};
use crate::machine::Container;
use crate::{Error, Machine, Result, SharedObject};

/// A value that a dialect defines. One that can grow holds a [`Charge`] for its size.
pub trait Object: Any {
    /// The name of its type, for messages.
    fn type_name(&self) -> &str;

    /// The key and the element that a loop meets at `position`, which counts up from 0.
    fn element(&self, _: &mut Machine, _position: usize) -> Result<Option<(Value, Value)>> {
        Err(Error::new(format!("a value of type {} cannot be looped over", self.type_name())))
    }

    /// The bytes that it holds on the heap from the start, apart from other values.
    fn heap_bytes(&self) -> usize {
        0
    }

    /// Lets go of the values that it holds; see [`Machine::object`].
    fn release(&self) {}

    /// It in a form for a [`Snapshot`](crate::Snapshot), with those of its members that are `wanted`.
    fn share(&self, _: &mut Machine, _wanted: &dyn Fn(&str) -> bool) -> Option<SharedObject> {
        None
    }
}

/// Makes a type an [`Object`] that has nothing but its [name](Object::type_name). One that is
/// `immutable` can also be [shared](Object::share).
#[macro_export]
macro_rules! named_object {
    ($type:ty, $name:literal) => {
        impl $crate::Object for $type {
            fn type_name(&self) -> &str {
                $name
            }
        }
    };
    ($type:ty, $name:literal, immutable) => {
        impl $crate::Object for $type {
            fn type_name(&self) -> &str {
                $name
            }

            fn share(
                &self,
                _: &mut $crate::Machine,
                _: &dyn Fn(&str) -> bool,
            ) -> Option<$crate::SharedObject> {
                Some($crate::SharedObject::of(self.clone()))
            }
        }
    };
}

/// A shared [`Object`].
#[derive(Clone)]
pub struct Handle(Rc<Boxed>);

struct Boxed {
    object: Box<dyn Object>,
    _charge: Charge,
}

impl Handle {
    pub(super) fn new<T: Object>(object: T) -> Handle {
        let charge = Charge::new(size_of::<Boxed>() + size_of::<T>() + object.heap_bytes());
        Handle(Rc::new(Boxed { object: Box::new(object), _charge: charge }))
    }

    /// The object, if it is a `T`.
    pub fn downcast<T: Object>(&self) -> Option<&T> {
        (&*self.0.object as &dyn Any).downcast_ref()
    }

    pub(super) fn identity(&self) -> usize {
        Rc::as_ptr(&self.0).addr()
    }

    pub(crate) fn container(&self) -> Weak<dyn Container> {
        Rc::<Boxed>::downgrade(&self.0)
    }
}

impl Deref for Handle {
    type Target = dyn Object;

    fn deref(&self) -> &dyn Object {
        &*self.0.object
    }
}

impl Container for Boxed {
    fn release(&self) {
        self.object.release();
    }
}

struct Dropped;

impl Object for Dropped {
    fn type_name(&self) -> &str {
        "nil"
    }
}

impl Drop for Boxed {
    fn drop(&mut self) {
        // Objects may form a chain of any length.
        drop_nested(std::mem::replace(&mut self.object, Box::new(Dropped)));
    }
}
