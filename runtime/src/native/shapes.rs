//! What native code knows of a value, and where that value lives.

use std::collections::BTreeMap;

use exlift_ir::kernel::Kind;
use exlift_ir::routine::Holds;

use crate::bytecode::Slot;
use crate::{Machine, Value};

/// Arrays nested deeper stay with the interpreter.
const DEEPEST_ARRAY: u8 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Shape {
    Nil,
    Number(Kind),
    /// A boolean whose value is known.
    Truth(bool),
    /// A map with consecutive integer keys: of numbers at depth 1, else of shallower arrays.
    Array {
        depth: u8,
        kind: Kind,
    },
    /// The function at this position among those that the code was compiled for.
    Function(usize),
}

impl Shape {
    /// The shape of anything but a function. An array's is guessed from its first element.
    pub(super) fn of(value: &Value) -> Option<Shape> {
        let (mut depth, mut inner) = (0, value.clone());
        while let Value::Map(map) = &inner {
            depth = Some(depth + 1).filter(|&depth| depth <= DEEPEST_ARRAY)?;
            inner = map.dense_entry(0)?.1;
        }
        match inner.as_word() {
            Some((kind, _)) if depth == 0 => Some(Shape::Number(kind)),
            Some((kind, _)) => Some(Shape::Array { depth, kind }),
            None => value.is_nil().then_some(Shape::Nil),
        }
    }

    /// What the register of such a value holds, if it needs one.
    pub(super) fn holds(self) -> Option<Holds> {
        match self {
            Shape::Number(kind) => Some(Holds::Number(kind)),
            Shape::Array { depth, .. } => Some(Holds::Array { depth }),
            Shape::Nil | Shape::Truth(_) | Shape::Function(_) => None,
        }
    }

    /// The shape of an array's elements.
    pub(super) fn element(self) -> Option<Shape> {
        match self {
            Shape::Array { depth: 1, kind } => Some(Shape::Number(kind)),
            Shape::Array { depth, kind } => Some(Shape::Array { depth: depth - 1, kind }),
            _ => None,
        }
    }
}

/// A slot, counted from the frame in which native code was entered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Place {
    pub(super) slot: Slot,
    /// Whether it means the captured variable in the slot.
    pub(super) shared: bool,
}

impl Place {
    pub(super) fn read(self, machine: &Machine, base: usize) -> Option<Value> {
        match machine.stack.get(self.slot.at(base))? {
            Value::Shared(shared) => self.shared.then(|| shared.value.borrow().clone()),
            value => (!self.shared).then(|| value.clone()),
        }
    }

    pub(super) fn write(self, machine: &mut Machine, base: usize, value: Value) {
        machine.make_room(self.slot.at(base) + 1);
        match &mut machine.stack[self.slot.at(base)] {
            Value::Shared(shared) if self.shared => _ = shared.value.replace(value),
            slot => slot.put(value),
        }
    }
}

/// A call that was compiled in line.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Inlined {
    /// See [`Shape::Function`].
    pub(super) function: usize,
    /// The position of the call in its caller.
    pub(super) call: usize,
    /// Where the callee's frame starts.
    pub(super) offset: usize,
}

/// An instruction with all that is known on reaching it. Each point is compiled once.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Point {
    pub(super) calls: Vec<Inlined>,
    pub(super) position: usize,
    /// Whether this is the first pass of a peeled loop. That pass comes before all others, so what
    /// it has computed from unchanging values need not be computed again.
    pub(super) first_pass: bool,
    /// The places whose shape is not the one that they had on entry.
    pub(super) shapes: BTreeMap<Place, Shape>,
}
