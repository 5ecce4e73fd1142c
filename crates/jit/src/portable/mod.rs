//! Runs kernels without native code: on blocks of rows, and on single rows.
//!
//! A kernel becomes a flat list of steps on a few registers, which takes far less time than
//! compiling and needs no executable memory. For columns a register holds a block of rows, and each
//! step is a loop that the Rust compiler has vectorised.

mod blocks;
mod lower;
mod rows;
mod step;

use exlift_ir::kernel::Table;

use step::{General, Register, Step};

/// A kernel as steps. Its inputs are the first registers.
pub(crate) struct Steps {
    /// What is the same for all rows, and then the rest.
    steps: [Vec<Step>; 2],
    /// For each register: a constant's word, or else zero.
    initial: Vec<u64>,
    constants: Vec<Register>,
    outputs: Vec<Register>,
    tables: Vec<Table>,
    generals: Vec<General>,
    has_loop: bool,
}
