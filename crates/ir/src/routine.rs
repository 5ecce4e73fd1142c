//! Routines: kernels joined by control flow, for the hot loops and functions of a program.

use crate::kernel::{Kernel, Kind};

/// What a register holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Holds {
    /// A number or a boolean.
    Number(Kind),
    /// An array with consecutive keys.
    Array {
        /// 1 if it holds numbers; else its rows have one less.
        depth: u8,
    },
}

/// A variable, by its position in [`Routine::registers`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Register(pub u32);

/// A position in [`Routine::blocks`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BlockId(pub u32);

/// Something known of an array.
#[derive(Clone, Copy, Debug)]
pub enum Field {
    /// The key of its first element.
    First,
    /// How many elements it has.
    Length,
    /// A number of the caller's.
    Tag,
}

/// One step. A step that goes to `otherwise` has changed nothing.
#[derive(Clone, Debug)]
#[allow(missing_docs, reason = "each variant describes its fields")]
pub enum Step {
    /// Sets a register to a word.
    Constant { to: Register, word: u64 },
    /// Copies a register.
    Copy { to: Register, from: Register },
    /// Runs a kernel.
    Compute { kernel: Kernel, inputs: Vec<Register>, outputs: Vec<Register> },
    /// Goes to `otherwise` if the boolean is true.
    Unless { condition: Register, otherwise: BlockId },
    /// Starts a pass of a loop, and may or may not go to a block that does the same. That lets the
    /// loop leave checks out for as long as they are sure to hold. `steps` counts the passes down.
    Detour { steps: Register, to: BlockId },
    /// Reads an element: a number, or a row if that can be had. With `adds_row`, the key after the
    /// last may get a new row.
    Load { to: Register, array: Register, key: Register, adds_row: bool, otherwise: BlockId },
    /// Overwrites a number, or appends one if the array has room.
    Store {
        array: Register,
        key: Register,
        value: Register,
        likely_appends: bool,
        otherwise: BlockId,
    },
    /// Reads a [`Field`].
    Field { to: Register, array: Register, field: Field },
    /// Goes to `otherwise` if the caller's flag is set.
    Poll { otherwise: BlockId },
    /// Runs the routine itself, on the current inputs but for the `(input, value)` pairs in
    /// `arguments`. What it saves goes to `results`, which have the same kinds in every such step.
    /// Goes to `otherwise` if the calls nest too deeply.
    Recurse { arguments: Vec<(Register, Register)>, results: Vec<Register>, otherwise: BlockId },
}

/// How a block ends.
#[derive(Clone, Debug)]
#[allow(missing_docs, reason = "each variant describes its fields")]
pub enum End {
    /// Goes on in another block.
    Jump(BlockId),
    /// Goes on in one of two blocks, by a boolean.
    Branch { condition: Register, then: BlockId, otherwise: BlockId },
    /// Saves registers for the caller, and returns.
    Leave(Vec<Register>),
}

/// Steps that run in order.
#[derive(Clone, Debug)]
pub struct Block {
    /// The steps.
    pub steps: Vec<Step>,
    /// See [`End`].
    pub end: End,
    /// Whether it seldom runs.
    pub cold: bool,
}

/// A function with control flow. It starts in its first block.
#[derive(Clone, Debug, Default)]
pub struct Routine {
    /// What each register holds. All but the inputs start as zero, or as an empty array.
    pub registers: Vec<Holds>,
    /// The registers that the caller fills, in the order of its words.
    pub inputs: Vec<Register>,
    /// The blocks.
    pub blocks: Vec<Block>,
}

impl Routine {
    /// A new register.
    pub fn register(&mut self, holds: Holds) -> Register {
        self.registers.push(holds);
        Register(self.registers.len() as u32 - 1)
    }

    /// A new register for a number.
    pub fn number(&mut self, kind: Kind) -> Register {
        self.register(Holds::Number(kind))
    }

    /// What a register holds.
    pub fn holds(&self, register: Register) -> Holds {
        self.registers[register.0 as usize]
    }

    /// The kind of a register's number.
    ///
    /// # Panics
    ///
    /// If it holds an array.
    pub fn kind(&self, register: Register) -> Kind {
        let Holds::Number(kind) = self.holds(register) else { panic!("{register:?} is an array") };
        kind
    }

    /// A new block, which returns at once until it is filled.
    pub fn block(&mut self, cold: bool) -> BlockId {
        self.blocks.push(Block { steps: Vec::new(), end: End::Leave(Vec::new()), cold });
        BlockId(self.blocks.len() as u32 - 1)
    }

    /// How many words the routine reads or writes.
    pub fn words(&self) -> usize {
        let saved =
            |block: &Block| if let End::Leave(saved) = &block.end { saved.len() } else { 0 };
        let results = self.results().map_or(0, <[_]>::len);
        self.blocks.iter().map(saved).fold(self.inputs.len().max(results), usize::max)
    }

    /// The results of one of its calls of itself, if it makes any.
    pub fn results(&self) -> Option<&[Register]> {
        self.blocks.iter().flat_map(|block| &block.steps).find_map(|step| match step {
            Step::Recurse { results, .. } => Some(&results[..]),
            _ => None,
        })
    }
}
