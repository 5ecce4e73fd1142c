//! A loop, and the integers in it that change by the same amount in every pass.

use cranelift::codegen::cursor::{Cursor, FuncCursor};
use cranelift::codegen::dominator_tree::DominatorTree;
use cranelift::codegen::flowgraph::ControlFlowGraph;
use cranelift::codegen::ir::{BlockArg, Function, Inst, InstructionData, Opcode, ValueDef};
use cranelift::prelude::types::I64;
use cranelift::prelude::{Block, InstBuilder, Value};
use rustc_hash::FxHashSet;

use super::notes::{arguments, operands};

/// How deeply an expression is followed.
const DEEPEST: u32 = 8;

pub(super) struct Loop {
    pub(super) header: Block,
    /// The branches back to the header.
    pub(super) latches: Vec<Inst>,
    /// How much each parameter of the header changes in a pass, where that is always the same.
    pub(super) slopes: Vec<Option<i64>>,
    pub(super) blocks: FxHashSet<Block>,
    pub(super) entries: Vec<Inst>,
}

impl Loop {
    /// The loop whose passes start with a branch's second way. Its first way leaves the loop.
    pub(super) fn behind(
        branch: Inst,
        func: &Function,
        cfg: &ControlFlowGraph,
        tree: &DominatorTree,
    ) -> Option<Loop> {
        let header = func.layout.inst_block(branch)?;
        let InstructionData::Brif { blocks: [_, way], .. } = func.dfg.insts[branch] else {
            return None;
        };
        let body = way.block(&func.dfg.value_lists);
        let (latches, entries): (Vec<_>, Vec<_>) =
            cfg.pred_iter(header).partition(|from| tree.block_dominates(body, from.block));
        let mut pending: Vec<Block> = latches.iter().map(|latch| latch.block).collect();
        let mut blocks = FxHashSet::from_iter([header]);
        while let Some(block) = pending.pop() {
            if blocks.insert(block) {
                pending.extend(cfg.pred_iter(block).map(|from| from.block));
            }
        }
        let [latches, entries] =
            [latches, entries].map(|ways| ways.iter().map(|way| way.inst).collect::<Vec<_>>());
        let slope = |(position, &parameter): (usize, &Value)| {
            let mut changes = arguments(func, &latches, header, position)
                .map(|next| offset_from(func, parameter, next, DEEPEST));
            changes.next()?.filter(|&first| changes.all(|other| other == Some(first)))
        };
        let slopes = func.dfg.block_params(header).iter().enumerate().map(slope).collect();
        (!latches.is_empty()).then_some(Loop { header, latches, slopes, blocks, entries })
    }

    /// Leads all entries through a new block. Gives its parameters and its jump.
    pub(super) fn add_preheader(&self, func: &mut Function) -> (Vec<Value>, Inst) {
        let preheader = func.dfg.make_block();
        func.layout.insert_block(preheader, self.header);
        let types: Vec<_> = func.dfg.block_param_types(self.header).collect();
        let starts: Vec<_> =
            types.into_iter().map(|of| func.dfg.append_block_param(preheader, of)).collect();
        for &entry in &self.entries {
            func.rewrite_branch_destination(entry, self.header, preheader);
        }
        let arguments: Vec<BlockArg> = starts.iter().map(|&start| start.into()).collect();
        let jump = FuncCursor::new(func).at_bottom(preheader).ins().jump(self.header, &arguments);
        (starts, jump)
    }

    pub(super) fn has_block(&self, block: Block) -> bool {
        self.blocks.contains(&block)
    }

    pub(super) fn holds(&self, func: &Function, inst: Inst) -> bool {
        func.layout.inst_block(inst).is_some_and(|block| self.has_block(block))
    }

    /// Whether a value is computed before the loop.
    pub(super) fn is_outside(&self, func: &Function, value: Value) -> bool {
        match func.dfg.value_def(value) {
            ValueDef::Param(block, _) => !self.has_block(block),
            defined => !self.holds(func, defined.unwrap_inst()),
        }
    }

    /// How much an integer changes from one pass to the next, if that is always the same.
    pub(super) fn slope(&self, func: &Function, value: Value) -> Option<i64> {
        (func.dfg.value_type(value) == I64).then(|| self.slope_within(func, value, DEEPEST))?
    }

    fn slope_within(&self, func: &Function, value: Value, depth: u32) -> Option<i64> {
        let opcode = match func.dfg.value_def(value) {
            _ if self.is_outside(func, value) => return Some(0),
            ValueDef::Param(block, at) => {
                return (block == self.header).then(|| self.slopes[at])?;
            }
            defined => func.dfg.insts[defined.unwrap_inst()].opcode(),
        };
        let of = |operand| self.slope_within(func, operand, depth.checked_sub(1)?);
        let slopes = || operands(func, value).and_then(|[a, b]| of(a).zip(of(b)));
        match opcode {
            Opcode::Iconst => Some(0),
            Opcode::Iadd => slopes().and_then(|(a, b)| a.checked_add(b)),
            Opcode::Isub => slopes().and_then(|(a, b)| a.checked_sub(b)),
            Opcode::Imul => (slopes()? == (0, 0)).then_some(0),
            _ => None,
        }
    }
}

/// The constant by which an integer exceeds `base`.
fn offset_from(func: &Function, base: Value, value: Value, depth: u32) -> Option<i64> {
    if value == base {
        return (func.dfg.value_type(base) == I64).then_some(0);
    }
    let [a, b] = operands(func, value)?;
    let of = |operand| offset_from(func, base, operand, depth.checked_sub(1)?);
    match func.dfg.insts[func.dfg.value_def(value).inst()?].opcode() {
        Opcode::Iadd => constant(func, b)?.checked_add(of(a)?),
        Opcode::Isub => constant(func, b)?.checked_neg()?.checked_add(of(a)?),
        _ => None,
    }
}

pub(super) fn constant(func: &Function, value: Value) -> Option<i64> {
    match func.dfg.insts[func.dfg.value_def(value).inst()?] {
        InstructionData::UnaryImm { opcode: Opcode::Iconst, imm } => Some(imm.bits()),
        _ => None,
    }
}
