//! Machine operations on values that have no registers yet.

use exlift_ir::kernel::{Callee, Table};
use iced_x86::Code;

use super::codes::Class;

/// A value of a block: a position in [`Block::values`].
pub(super) type Value = u32;

/// Where a value comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Source {
    /// A step of the block.
    Step,
    /// The pool of constants.
    Constant(u64),
    /// The frame, where an earlier block left the uniform value of this number.
    Uniform(u32),
}

/// A column of the function; for one row, a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Port {
    Input(u32),
    Output(u32),
}

/// Elements of a column that stand side by side in a register, from its low end.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cells {
    pub port: Port,
    /// The distance between rows, in bytes.
    pub stride: i32,
    /// The distance of the first element from the start of the block's first row, in bytes.
    pub offset: i32,
    /// The row of the first element, among the block's.
    pub first_row: u8,
    /// The size of an element, in bytes.
    pub size: u8,
    pub count: u8,
    pub transfer: Transfer,
}

impl Cells {
    /// How many bytes of a register they take.
    pub(super) fn bytes(self) -> u8 {
        self.size * self.count
    }
}

/// How [`Cells`] get into a register and out of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Transfer {
    /// By one instruction: they are side by side in memory too.
    Packed,
    /// By an instruction each, for up to 16 bytes of them.
    Strided,
    /// By a loop that copies them through the frame, and stops at the last row.
    Staged,
}

/// What has no vector instruction, and goes through the general registers a lane at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Lanewise {
    Mul,
    MulHigh,
    Div,
    Rem,
    IntToFloat,
    FloatToInt,
}

/// What a step does. The operands are in brackets; a `lanes` mask limits a step to some rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Action {
    /// One instruction on `[a]` or `[a, b]`.
    Plain { code: Code, immediate: Option<u8>, last: LastOperand },
    /// `[a, b, c]`
    Fma { negate_product: bool, negate_addend: bool },
    /// `[mask, if_true, if_false]`
    Blend,
    /// One instruction on `[a]` or `[a, b]`, of whose result and last operand it takes so many bytes.
    Resize { code: Code, immediate: Option<u8>, bytes: [u8; 2] },
    /// Reads the block's cells of this number, in the rows of one of its copies: `[]` or `[lanes]`.
    Load { cells: u32, copy: u8 },
    /// Writes them: `[value]` or `[value, lanes]`.
    Store { cells: u32, copy: u8 },
    /// Reads the first of these cells, of a uniform input, into every lane.
    Broadcast(u32),
    /// Leaves `[value]` in the frame as the uniform value of this number.
    Keep(u32),
    /// The rows that are left of a column, in every lane.
    Remaining,
    /// Each lane's position.
    LaneOffsets,
    /// Abandons the block if any lane of `[rare]` is set.
    Guard,
    /// Calls the block's callee of this number for the rare lanes: `[usual, rare, x, y]`.
    Patch(u32),
    /// Sets `[value]` aside as this argument of the next call.
    Argument(u32),
    /// Calls for the first lane and broadcasts (`[]`), or for each of `[lanes]`.
    Call { callee: u32, arguments: u32 },
    /// `[a]` or `[a, b]`
    Lanewise(Lanewise),
    /// Stores `[value]` in the frame, well before a later step reads its lanes from there.
    Save,
    /// Gives a register that a later step may overwrite.
    Scratch,
    /// Reads the block's table of this number at an index inside it: `[index, scratch, scratch]`,
    /// or `[index]` where all lanes have the same.
    Gather(u32),
    /// The length of the input array at this position, in every lane.
    Length(u32),
    /// Reads a variable of a loop.
    Read(u32),
    /// Writes `[value]` to it.
    Write(u32),
    /// Starts a loop, with every value in the frame and none in a register.
    LoopStart,
    /// Leaves the loop if no lane of `[mask]` is set, in any copy from the first to the last.
    LoopExit { is_first: bool, is_last: bool },
    /// Goes back to the loop's start.
    LoopEnd,
    /// Reads `[value]` in name only, so that an invariant keeps its slot until its loop has ended.
    KeepAlive,
}

/// What an instruction allows of its last operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum LastOperand {
    /// It must be a register.
    Register,
    /// It may be in memory.
    Memory,
    /// It may be in memory, and may change places with the first.
    Commutes,
}

/// One machine operation.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub action: Action,
    pub result: Option<Value>,
    /// Whether its lanes have 32 bits.
    pub is_narrow: bool,
    operands: [Value; 4],
    count: u8,
}

impl Step {
    pub(super) fn new(
        action: Action,
        result: Option<Value>,
        values: &[Value],
        is_narrow: bool,
    ) -> Step {
        let operands = std::array::from_fn(|index| values.get(index).copied().unwrap_or(0));
        Step { action, result, is_narrow, operands, count: values.len() as u8 }
    }

    pub(super) fn operands(&self) -> &[Value] {
        &self.operands[..self.count.into()]
    }

    pub(super) fn operands_mut(&mut self) -> &mut [Value] {
        &mut self.operands[..self.count.into()]
    }
}

/// Steps in the order of their execution. Only uniform values outlive a block.
#[derive(Default)]
pub(super) struct Block {
    pub steps: Vec<Step>,
    pub values: Vec<(Class, Source)>,
    /// How many rows one copy of it takes: those of one vector of 64-bit lanes, or of two.
    pub rows: usize,
    pub cells: Vec<Cells>,
    pub callees: Vec<Callee>,
    pub tables: Vec<Table>,
    /// How many variables its loops have. Each has a slot of its own, after the uniform values.
    pub variables: u32,
    /// Whether the kernel has an operation with no instructions here, which voids the block.
    pub is_declined: bool,
}

impl Block {
    pub(super) fn add_value(&mut self, class: Class, source: Source) -> Value {
        self.values.push((class, source));
        self.values.len() as Value - 1
    }

    pub(super) fn class(&self, value: Value) -> Class {
        self.values[value as usize].0
    }

    pub(super) fn source(&self, value: Value) -> Source {
        self.values[value as usize].1
    }

    /// Drops the steps whose results nothing reads, such as a negation that was folded in.
    pub(super) fn remove_dead_steps(&mut self) {
        let mut is_read = vec![false; self.values.len()];
        let is_needed =
            |step: &Step, is_read: &[bool]| step.result.is_none_or(|value| is_read[value as usize]);
        for step in self.steps.iter().rev() {
            if is_needed(step, &is_read) {
                step.operands().iter().for_each(|&value| is_read[value as usize] = true);
            }
        }
        self.steps.retain(|step| is_needed(step, &is_read));
    }
}
