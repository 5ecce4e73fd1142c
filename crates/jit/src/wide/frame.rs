//! The general registers and the stack frame, within what the [convention](super::convention) adds.
//!
//! | register | one row | columns |
//! |---|---|---|
//! | `rax`, `rcx`, `rdx` | scratch | scratch |
//! | `rdi`, `rsi` | the input and output words | with `r8` to `r11`, columns of the fast loop |
//! | `rbx`, `r12` | | the arrays of input and output slices |
//! | `r13`, `r14` | | the current row and the end |
//! | `r15` | | the last row at which the fast loop may start |
//! | `rbp` | | the caller's stack |
//!
//! | slots from `rsp`, each a vector wide | hold |
//! |---|---|
//! | 0 and 1 | general registers, saved or passing through |
//! | `staged(0)` to `staged(2)`, or more | a call's result, then its arguments |
//! | `slot(0)` onwards | uniform values, then the variables of loops, then spills |

use exlift_ir::kernel::{Kernel, Op};
use iced_x86::{Code, MemoryOperand, Register};

use super::assembler::{Assembler, at, emit};
use super::codes::Width;

pub(super) const INPUTS: Register = Register::RBX;
pub(super) const OUTPUTS: Register = Register::R12;
pub(super) const ROW: Register = Register::R13;
pub(super) const END: Register = Register::R14;
pub(super) const LAST: Register = Register::R15;
pub(super) const COLUMNS: [Register; 6] =
    [Register::RDI, Register::RSI, Register::R8, Register::R9, Register::R10, Register::R11];

/// The words at the start of the frame.
#[derive(Clone, Copy)]
pub(super) enum Word {
    /// A word on its way into a vector; for one row, the saved address of the inputs.
    First,
    /// The row at which the masked loop stops; for one row, the saved address of the outputs.
    Second,
    /// For each output, whether its stores bypass the cache.
    Streams,
}

/// The layout of a function's frame.
pub(super) struct Frame {
    width: Width,
    staged: u32,
    /// The number of slots that uniform values take.
    pub uniforms: u32,
    /// The number of slots, as far as it is known.
    pub slots: u32,
    /// Whether any code touches the frame.
    pub is_used: bool,
}

impl Frame {
    pub(super) fn new(kernel: &Kernel, width: Width, uniforms: u32) -> Frame {
        let mut staged = 3;
        kernel.for_each_op(&mut |op| {
            if let Op::Call(_, arguments) = op {
                staged = staged.max(1 + arguments.len() as u32);
            }
        });
        Frame { width, staged, uniforms, slots: uniforms, is_used: false }
    }

    fn vector(&mut self, position: u32) -> MemoryOperand {
        self.is_used = true;
        at(Register::RSP, (position as usize * self.width.bytes()) as i32)
    }

    pub(super) fn word(&mut self, word: Word) -> MemoryOperand {
        self.is_used = true;
        at(Register::RSP, 8 * word as i32)
    }

    pub(super) fn staged(&mut self, position: u32) -> MemoryOperand {
        self.vector(2 + position)
    }

    pub(super) fn slot(&mut self, slot: u32) -> MemoryOperand {
        self.vector(2 + self.staged + slot)
    }

    pub(super) fn bytes(&self) -> usize {
        (2 + self.staged + self.slots) as usize * self.width.bytes()
    }
}

/// Moves the stack pointer down, and touches each page on the way. Windows grows a stack only through
/// its guard page, and elsewhere that page must not be missed either.
pub(super) fn grow_stack(assembler: &mut Assembler, bytes: usize) {
    /// Less than a page, by more than aligning the frame or making a call adds without a touch.
    const STEP: usize = 4096 - 256;
    for _ in 0..bytes / STEP {
        emit!(assembler, Code::Sub_rm64_imm32, Register::RSP, STEP as i32);
        emit!(assembler, Code::Mov_rm64_r64, at(Register::RSP, 0), Register::RAX);
    }
    emit!(assembler, Code::Sub_rm64_imm32, Register::RSP, (bytes % STEP) as i32);
}
