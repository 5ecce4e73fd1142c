//! The instructions.

use exlift_ir::kernel::Comparison;
use smallvec::{SmallVec, smallvec};

/// A place on the stack: counted from its bottom, or from the base of the frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Slot(u32);

impl Slot {
    pub(crate) fn fixed(index: usize) -> Slot {
        Slot((index as u32) << 1)
    }

    pub(crate) fn in_frame(index: usize) -> Slot {
        Slot((index as u32) << 1 | 1)
    }

    /// The slot `count` places above.
    pub(crate) fn plus(self, count: usize) -> Slot {
        Slot(self.0 + ((count as u32) << 1))
    }

    /// Its index in the frame, unless it is a global or a constant.
    pub(crate) fn frame_index(self) -> Option<usize> {
        (self.0 & 1 == 1).then_some((self.0 >> 1) as usize)
    }

    /// The index on the stack, found without a branch.
    #[inline(always)]
    pub(crate) fn at(self, base: usize) -> usize {
        (self.0 >> 1) as usize + (base & ((self.0 & 1) as usize).wrapping_neg())
    }
}

/// An instruction. Those named after a primitive call their site's operator when it does not apply.
///
/// A loop over a source keeps three slots from `state` on: the source (nil when counting), the
/// position, and the end or the map's shape.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Instruction {
    Move {
        to: Slot,
        from: Slot,
    },
    Add {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    Sub {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    Mul {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    Div {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    Rem {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    Compare {
        comparison: Comparison,
        to: Slot,
        a: Slot,
        b: Slot,
    },
    Logic {
        either: bool,
        to: Slot,
        a: Slot,
        b: Slot,
    },
    Index {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    Child {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    Store {
        to: Slot,
        map: Slot,
        key: Slot,
        value: Slot,
    },
    Plain {
        to: Slot,
        from: Slot,
    },
    Container {
        to: Slot,
        from: Slot,
    },
    Apply1 {
        to: Slot,
        a: Slot,
    },
    Apply2 {
        to: Slot,
        a: Slot,
        b: Slot,
    },
    /// Takes its operands out of consecutive temporaries.
    Apply {
        to: Slot,
        first: Slot,
        count: u32,
    },

    Jump {
        target: u32,
    },
    /// Jumps unless the comparison holds.
    Branch {
        comparison: Comparison,
        a: Slot,
        b: Slot,
        target: u32,
    },
    /// Jumps if the value, put through the site's test, is false.
    Test {
        value: Slot,
        target: u32,
    },
    /// As `Test`, but stores the boolean back, and goes on if the test gives none.
    Choose {
        value: Slot,
        target: u32,
    },
    JumpIfBool {
        value: Slot,
        target: u32,
    },
    /// Jumps if the site's operator accepts the value; `on` is the boolean that it accepts.
    Skip {
        on: Option<bool>,
        value: Slot,
        target: u32,
    },

    /// The way back to the top of a loop.
    Again {
        target: u32,
        hot: u32,
    },
    Begin {
        keyed: bool,
        state: Slot,
        source: Slot,
    },
    /// The bounds are already in the second and third slot.
    BeginRange {
        inclusive: bool,
        state: Slot,
    },
    /// Jumps back with the next element, if there is one.
    Next {
        state: Slot,
        item: Slot,
        target: u32,
        hot: u32,
    },
    NextPair {
        state: Slot,
        item: Slot,
        key: Slot,
        target: u32,
    },

    Call {
        to: Slot,
        callee: Slot,
        first: Slot,
        count: u32,
    },
    Return {
        value: Slot,
    },
    Closure {
        to: Slot,
        lambda: u32,
    },
    /// Makes a fresh captured variable.
    Share {
        to: Slot,
        from: Slot,
    },
    GetShared {
        to: Slot,
        from: Slot,
    },
    SetShared {
        to: Slot,
        from: Slot,
    },

    /// Runs a clean-up step, noting in `link` where to go on.
    CleanUp {
        link: Slot,
        target: u32,
    },
    Resume {
        link: Slot,
    },
    Rethrow {
        error: Slot,
    },

    /// If the region's native code gives a value, stores it and jumps past the region's bytecode.
    Native {
        to: Slot,
        region: u32,
        target: u32,
    },
}

impl Instruction {
    /// The target and the operands, if it stores the result of its site's operator.
    pub(crate) fn operation(self) -> Option<(Slot, SmallVec<[Slot; 4]>)> {
        use Instruction::*;
        Some(match self {
            Add { to, a, b }
            | Sub { to, a, b }
            | Mul { to, a, b }
            | Div { to, a, b }
            | Rem { to, a, b }
            | Compare { to, a, b, .. }
            | Logic { to, a, b, .. }
            | Index { to, a, b }
            | Child { to, a, b }
            | Apply2 { to, a, b } => (to, smallvec![a, b]),
            Plain { to, from: a } | Container { to, from: a } | Apply1 { to, a } => {
                (to, smallvec![a])
            }
            Store { to, map, key, value } => (to, smallvec![map, key, value]),
            Apply { to, first, count } => {
                (to, (0..count as usize).map(|at| first.plus(at)).collect())
            }
            _ => return None,
        })
    }

    /// Where it may jump.
    pub(crate) fn target(&self) -> Option<usize> {
        { *self }.target_mut().map(|target| *target as usize)
    }

    pub(crate) fn target_mut(&mut self) -> Option<&mut u32> {
        use Instruction::*;
        match self {
            Jump { target }
            | Branch { target, .. }
            | Test { target, .. }
            | Choose { target, .. }
            | JumpIfBool { target, .. }
            | Skip { target, .. }
            | Again { target, .. }
            | Next { target, .. }
            | NextPair { target, .. }
            | CleanUp { target, .. }
            | Native { target, .. } => Some(target),
            _ => None,
        }
    }
}
