//! Where a function starts within a cache line.
//!
//! Cranelift does not align loops, and a short one that straddles two lines can take half as long
//! again. So the whole function is moved to suit its innermost loops.

use std::ops::Range;

use cranelift::codegen::CompiledCode;
use cranelift::codegen::ir::{Block, Function, Opcode, SourceLoc};
use rustc_hash::FxHashMap;

const LINE: u32 = crate::memory::LINE as u32;

/// Marks the blocks from `first` to the function's present end as part of a loop. The mark is a
/// source location, by which the loop is found again in the machine code.
pub(super) fn mark_from(func: &mut Function, first: Block, loop_number: u32) {
    let blocks = std::iter::successors(Some(first), |&block| func.layout.next_block(block));
    let warm = blocks.filter(|&block| !func.layout.is_cold(block));
    let insts = warm.flat_map(|block| func.layout.block_insts(block));
    // Any other instruction may end up outside the loop.
    let stays = |opcode: Opcode| opcode == Opcode::Brif || opcode.can_load() || opcode.can_store();
    for inst in insts.filter(|&inst| stays(func.dfg.insts[inst].opcode())).collect::<Vec<_>>() {
        func.set_srcloc(inst, SourceLoc::new(loop_number));
    }
}

/// The bytes to leave free between the start of a line and the function.
pub(super) fn padding(code: &CompiledCode) -> u32 {
    let loops = marked_loops(code);
    // Each line more slows a short loop by a greater share.
    let cost = |padding: &u32| -> u32 {
        let lines =
            |at: &Range<u32>| (at.end + padding).div_ceil(LINE) - (at.start + padding) / LINE;
        loops.values().map(|at| 1024 * lines(at) / (at.len() as u32 / LINE + 1)).sum()
    };
    (0..LINE).step_by(code.buffer.alignment.max(16) as usize).min_by_key(cost).unwrap_or(0)
}

/// The bytes of each loop that has been [marked](mark_from).
fn marked_loops(code: &CompiledCode) -> FxHashMap<SourceLoc, Range<u32>> {
    let mut loops = FxHashMap::default();
    for part in code.buffer.get_srclocs_sorted().iter().filter(|part| !part.loc.is_default()) {
        loops.entry(part.loc).or_insert(part.start..part.end).end = part.end;
    }
    loops
}
