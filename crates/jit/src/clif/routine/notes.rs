//! What the writer knows of a function beyond what Cranelift can be told.

use cranelift::codegen::cursor::{Cursor, FuncCursor};
use cranelift::codegen::ir::{Function, Inst, InstructionData};
use cranelift::prelude::{Block, InstBuilder, IntCC, Value, types::I64};
use rustc_hash::FxHashMap;

/// What is known of a load.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Load {
    /// Reading it again gives the same word.
    Settled,
    /// A row, which is settled in the block that its check leads to.
    Row { check: Inst, found: Block },
    /// A length that only one check reads. It never shrinks, so a check that passed passes again.
    Bound,
}

/// A check that never fails as it is written, but may be made to.
pub(super) struct Detour {
    pub(super) check: Inst,
    /// The result of an instruction whose one operand is the count of steps there.
    pub(super) steps: Value,
}

/// A check is a branch whose first way is taken if it fails.
#[derive(Default)]
pub(super) struct Notes {
    /// Loads, by their results.
    pub(super) loads: FxHashMap<Value, Load>,
    pub(super) detours: Vec<Detour>,
    /// The branches on a comparison of the program's, or on the steps left.
    pub(super) comparisons: Vec<Inst>,
    /// Those of the bound checks that are likely to append. Their first way looks again, so it may
    /// be taken in vain.
    pub(super) appends: Vec<Inst>,
    /// The checks that a position is below a length.
    pub(super) bound_checks: Vec<Inst>,
    /// The addresses of elements: each is an array's words plus a shifted position.
    pub(super) addresses: Vec<Value>,
}

impl Notes {
    /// Makes a check a jump along its second way.
    pub(super) fn drop_check(&self, func: &mut Function, check: Inst) {
        let InstructionData::Brif { arg, blocks: [_, way], .. } = func.dfg.insts[check] else {
            return;
        };
        let next = way.block(&func.dfg.value_lists);
        let arguments: Vec<_> = way.args(&func.dfg.value_lists).collect();
        func.replace(check).jump(next, &arguments);
        self.drop_bound(func, arg);
    }

    pub(super) fn replace_condition(
        &self,
        func: &mut Function,
        check: Inst,
        relation: IntCC,
        [a, b]: [Value; 2],
    ) {
        let condition = FuncCursor::new(func).at_inst(check).ins().icmp(relation, a, b);
        let old = std::mem::replace(&mut func.dfg.inst_args_mut(check)[0], condition);
        self.drop_bound(func, old);
    }

    /// Cranelift keeps a load that nothing reads.
    fn drop_bound(&self, func: &mut Function, condition: Value) {
        if let Some([_, length]) = operands(func, condition)
            && self.loads.get(&length) == Some(&Load::Bound)
        {
            let load = func.dfg.value_def(length).unwrap_inst();
            func.replace(load).iconst(I64, 0);
        }
    }
}

/// The operands of the instruction that computes a value, if it has so many.
pub(super) fn operands<const N: usize>(func: &Function, value: Value) -> Option<[Value; N]> {
    let inst = func.dfg.value_def(func.dfg.resolve_aliases(value)).inst()?;
    let operands = <[Value; N]>::try_from(func.dfg.inst_args(inst)).ok()?;
    Some(operands.map(|operand| func.dfg.resolve_aliases(operand)))
}

/// Takes an instruction out, and lets its one result stand for another value.
pub(super) fn replace_result(func: &mut Function, inst: Inst, value: Value) {
    let result = func.dfg.first_result(inst);
    func.dfg.clear_results(inst);
    func.dfg.change_to_alias(result, value);
    func.layout.remove_inst(inst);
}

/// What a check compares, unless it has been dropped.
pub(super) fn compared(func: &Function, check: Inst) -> Option<[Value; 2]> {
    func.layout.inst_block(check)?;
    let InstructionData::Brif { arg, .. } = func.dfg.insts[check] else { return None };
    operands(func, arg)
}

/// The values that branches give to a block's parameter.
pub(super) fn arguments(
    func: &Function,
    branches: &[Inst],
    block: Block,
    position: usize,
) -> impl Iterator<Item = Value> {
    let dfg = &func.dfg;
    (branches.iter())
        .flat_map(|&inst| {
            dfg.insts[inst].branch_destination(&dfg.jump_tables, &dfg.exception_tables)
        })
        .filter(move |way| way.block(&dfg.value_lists) == block)
        .filter_map(move |way| way.args(&dfg.value_lists).nth(position)?.as_value())
        .map(|value| dfg.resolve_aliases(value))
}
