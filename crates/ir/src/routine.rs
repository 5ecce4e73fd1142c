//! Routines: kernels joined by control flow, for the hot loops and functions of a program.
//!
//! A routine works on registers and on a table of arrays. An array is named by its position in
//! the table, an integer like any other. Position 0 stands for no array.

use crate::kernel::{Kernel, Kind};

/// A variable of one [`Kind`], by its position in [`Routine::registers`].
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
    /// Reads an element.
    Load { to: Register, array: Register, key: Register, otherwise: BlockId },
    /// As `Load`, from an array that no step changes, so that equal reads can be shared.
    LoadUnchanging { to: Register, array: Register, key: Register, otherwise: BlockId },
    /// Overwrites an element, or appends one if the array has room.
    Store { array: Register, key: Register, value: Register, otherwise: BlockId },
    /// Reads a [`Field`].
    Field { to: Register, array: Register, field: Field },
    /// Goes to `otherwise` if the caller's flag is set.
    Poll { otherwise: BlockId },
    /// Runs the routine itself, on the current inputs but for the `(input, value)` pairs in
    /// `arguments`. The first words that it saves go to `results`. Goes to `otherwise` if the
    /// calls nest too deeply.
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
    /// The kind of each register. All but the inputs start as zero.
    pub registers: Vec<Kind>,
    /// The registers that the caller fills, in the order of its words.
    pub inputs: Vec<Register>,
    /// The blocks.
    pub blocks: Vec<Block>,
}

impl Routine {
    /// A new register.
    pub fn register(&mut self, kind: Kind) -> Register {
        self.registers.push(kind);
        Register(self.registers.len() as u32 - 1)
    }

    /// A register's kind.
    pub fn kind(&self, register: Register) -> Kind {
        self.registers[register.0 as usize]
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
        let results = self.steps().map(|step| match step {
            Step::Recurse { results, .. } => results.len(),
            _ => 0,
        });
        self.blocks.iter().map(saved).chain(results).fold(self.inputs.len(), usize::max)
    }

    /// The steps of all blocks.
    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        self.blocks.iter().flat_map(|block| &block.steps)
    }
}
