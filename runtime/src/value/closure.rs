//! Functions as values, and the variables that they capture.

use std::cell::RefCell;
use std::ops::RangeInclusive;
use std::rc::Rc;
use std::sync::Arc;

use super::{Charge, Value};
use crate::bytecode::Code;
use crate::machine::Container;

/// A function of the program with the variables that it captured.
pub struct Closure {
    pub(crate) code: Arc<Code>,
    pub(crate) captures: Box<[Rc<Shared>]>,
}

impl Closure {
    /// The function's name.
    pub fn name(&self) -> &str {
        &self.code.function().name
    }

    /// How many arguments it takes.
    pub fn arity(&self) -> RangeInclusive<usize> {
        self.code.arity.clone()
    }
}

/// A variable that closures share with the function that declared it.
pub struct Shared {
    pub(crate) value: RefCell<Value>,
    _charge: Charge,
}

impl Shared {
    pub(crate) fn new(value: Value) -> Rc<Shared> {
        // Closures pile up only by capturing, so their size is counted here.
        let charge = Charge::new(size_of::<Shared>() + size_of::<Closure>());
        Rc::new(Shared { value: RefCell::new(value), _charge: charge })
    }
}

impl Container for Shared {
    fn release(&self) {
        self.value.take();
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        // Closures may form a chain of any length.
        if !self.value.get_mut().is_scalar() {
            exlift_syntax::grow(|| self.release());
        }
    }
}
