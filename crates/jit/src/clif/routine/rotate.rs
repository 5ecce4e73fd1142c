//! Moves a counted loop's test from the start of a pass to its end, which spares each pass a jump.

use cranelift::codegen::Context;
use cranelift::codegen::cursor::{Cursor, FuncCursor};
use cranelift::codegen::dominator_tree::DominatorTree;
use cranelift::codegen::ir::{BlockArg, Function, Inst, InstructionData, Opcode, ValueDef};
use cranelift::prelude::{Block, InstBuilder, IntCC, Value};
use rustc_hash::FxHashMap;

use super::induction::Loop;

/// `check` ends the loop's header. Each of its ways leads to a block that nothing else does.
pub(super) fn rotate(Context { func, cfg, domtree, .. }: &mut Context, check: Inst) -> Option<()> {
    let pass = Loop::behind(check, func, cfg, domtree)?;
    let InstructionData::Brif { arg, blocks, .. } = func.dfg.insts[check] else { return None };
    let (header, [detour, body]) =
        (pass.header, blocks.map(|way| way.block(&func.dfg.value_lists)));
    let users = users_behind(func, domtree, header, [detour, body])?;

    let (way_out, copies) = copy_of(func, header);
    FuncCursor::new(func).at_bottom(way_out).ins().jump(detour, &[]);
    for user in users {
        func.dfg.map_inst_values(user, |value| copies.get(&value).copied().unwrap_or(value));
    }
    for branches in [&pass.entries, &pass.latches] {
        let (test, copies) = copy_of(func, header);
        for &branch in branches {
            func.rewrite_branch_destination(branch, header, test);
        }
        let state: Vec<BlockArg> = func.dfg.block_params(test).iter().map(|&v| v.into()).collect();
        let place = func.srcloc(branches[0]);
        let mut cursor = FuncCursor::new(func).with_srcloc(place).at_bottom(test);
        let goes_on =
            cursor.ins().icmp_imm_u(IntCC::Equal, copies.get(&arg).copied().unwrap_or(arg), 0);
        cursor.ins().brif(goes_on, header, &state, way_out, &state);
    }
    func.replace(check).jump(body, &[]);
    Some(())
}

/// The instructions behind the detour that read the header's values. Gives `None` if the header
/// cannot be copied, or if its values are read where both ways meet again.
fn users_behind(
    func: &Function,
    tree: &DominatorTree,
    header: Block,
    [detour, body]: [Block; 2],
) -> Option<Vec<Inst>> {
    use Opcode::{Bnot, Iadd, Icmp, Iconst, Isub};
    let is_plain =
        |inst| matches!(func.dfg.insts[inst].opcode(), Bnot | Iadd | Icmp | Iconst | Isub);
    func.layout.block_insts(header).rev().skip(1).all(is_plain).then_some(())?;
    let is_of_header = |value| match func.dfg.value_def(value) {
        ValueDef::Param(block, _) => block == header,
        defined => func.layout.inst_block(defined.unwrap_inst()) == Some(header),
    };
    let mut users = Vec::new();
    for block in
        func.layout.blocks().filter(|&block| block != header && !tree.block_dominates(body, block))
    {
        for inst in func.layout.block_insts(block) {
            if func.dfg.inst_values(inst).any(is_of_header) {
                tree.block_dominates(detour, block).then_some(())?;
                users.push(inst);
            }
        }
    }
    Some(users)
}

/// A block like the header but for its branch, and the copy of each of the header's values.
fn copy_of(func: &mut Function, header: Block) -> (Block, FxHashMap<Value, Value>) {
    let (block, mut copies) = (func.dfg.make_block(), FxHashMap::default());
    func.layout.insert_block_after(block, header);
    for parameter in func.dfg.block_params(header).to_vec() {
        let of = func.dfg.value_type(parameter);
        copies.insert(parameter, func.dfg.append_block_param(block, of));
    }
    let mut insts: Vec<_> = func.layout.block_insts(header).collect();
    insts.pop();
    for inst in insts {
        let copy = func.dfg.clone_inst(inst);
        func.dfg.map_inst_values(copy, |value| copies.get(&value).copied().unwrap_or(value));
        func.layout.append_inst(copy, block);
        copies.insert(func.dfg.first_result(inst), func.dfg.first_result(copy));
    }
    (block, copies)
}
