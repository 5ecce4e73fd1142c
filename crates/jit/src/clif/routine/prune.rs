//! Removes what Cranelift's optimiser would leave in a loop: block parameters that only pass a value
//! on, and checks that an earlier one has settled.

use cranelift::codegen::Context;
use cranelift::codegen::dominator_tree::DominatorTree;
use cranelift::codegen::ir::{Function, Inst, InstructionData, Opcode};
use cranelift::codegen::isa::TargetIsa;
use cranelift::prelude::types::I64;
use cranelift::prelude::{Block, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::notes::{Load, Notes, arguments, replace_result};
use crate::Error;

pub(super) fn prune(
    context: &mut Context,
    notes: &Notes,
    isa: &dyn TargetIsa,
) -> Result<(), Error> {
    tidy(context, isa)?;
    drop_repeated_checks(context, notes);
    tidy(context, isa)
}

/// Brings the graph up to date, and leaves no unreachable block, idle parameter or alias.
pub(super) fn tidy(context: &mut Context, isa: &dyn TargetIsa) -> Result<(), Error> {
    context.flowgraph();
    context.eliminate_unreachable_code(isa).map_err(|e| Error::Unsupported(e.to_string()))?;
    while drop_passed_on_parameters(context) {}
    context.func.dfg.resolve_all_aliases();
    Ok(())
}

/// Drops each parameter that is always given one value, or itself. Tells whether there was any.
fn drop_passed_on_parameters(Context { func, cfg, domtree, .. }: &mut Context) -> bool {
    let mut dropped = false;
    for &block in domtree.cfg_rpo().skip(1) {
        let branches: SmallVec<[Inst; 4]> = cfg.pred_iter(block).map(|from| from.inst).collect();
        for position in (0..func.dfg.num_block_params(block)).rev() {
            let parameter = func.dfg.block_params(block)[position];
            let mut given = arguments(func, &branches, block, position).filter(|&v| v != parameter);
            let only = given.next().filter(|&first| given.all(|other| other == first));
            drop(given);
            if let Some(only) = only {
                replace_parameter(func, &branches, block, position, only);
                dropped = true;
            }
        }
    }
    dropped
}

/// Puts a value in the place of a block's parameter. `branches` are all that lead to the block.
pub(super) fn replace_parameter(
    func: &mut Function,
    branches: &[Inst],
    block: Block,
    position: usize,
    value: Value,
) {
    let dfg = &mut func.dfg;
    for &branch in branches {
        let tables = (&mut dfg.jump_tables, &mut dfg.exception_tables);
        for way in dfg.insts[branch].branch_destination_mut(tables.0, tables.1) {
            if way.block(&dfg.value_lists) == block {
                way.remove(position, &mut dfg.value_lists);
            }
        }
    }
    let parameter = dfg.block_params(block)[position];
    dfg.remove_block_param(parameter);
    dfg.change_to_alias(parameter, value);
}

/// Facts by their subject, each with the block from which on it holds.
struct Known<K, V>(FxHashMap<K, SmallVec<[(Block, V); 1]>>);

impl<K: std::hash::Hash + Eq, V: Copy> Known<K, V> {
    /// Looking only at the latest keeps the pass linear.
    const LOOKED_AT: usize = 16;

    fn get(&self, subject: &K, block: Block, tree: &DominatorTree) -> Option<V> {
        let mut facts = self.0.get(subject)?.iter().rev().take(Self::LOOKED_AT);
        facts.find(|(from, _)| tree.block_dominates(*from, block)).map(|fact| fact.1)
    }

    fn add(&mut self, subject: K, from: Block, fact: V) {
        self.0.entry(subject).or_default().push((from, fact));
    }
}

/// Numbers values by what they compute, and drops a branch whose condition is known to be false.
fn drop_repeated_checks(Context { func, cfg, domtree, .. }: &mut Context, notes: &Notes) {
    let mut computed = Known::<InstructionData, Value>(FxHashMap::default());
    let mut passed = Known::<Value, ()>(FxHashMap::default());
    let mut earliest = FxHashMap::<Value, Value>::default();
    for &block in domtree.cfg_rpo() {
        for inst in func.layout.block_insts(block).collect::<Vec<_>>() {
            let number = |value: Value| earliest.get(&value).copied().unwrap_or(value);
            let mut data = func.dfg.insts[inst];
            if let InstructionData::Brif { arg, blocks: [_, way], .. } = data {
                let next = way.block(&func.dfg.value_lists);
                if passed.get(&number(arg), block, domtree).is_some() {
                    notes.drop_check(func, inst);
                } else if cfg.pred_iter(next).count() == 1 && !goes_one_way(func, data) {
                    passed.add(number(arg), next, ());
                }
                continue;
            }
            let &[result] = func.dfg.inst_results(inst) else { continue };
            let load = notes.loads.get(&result).copied();
            if load.is_none() && !is_index_arithmetic(func, data.opcode(), result) {
                continue;
            }
            let operands = data.arguments_mut(&mut func.dfg.value_lists);
            operands.iter_mut().for_each(|operand| *operand = number(*operand));
            let Some(same) = computed.get(&data, block, domtree) else {
                let from = if let Some(Load::Row { found, .. }) = load { found } else { block };
                computed.add(data, from, result);
                continue;
            };
            earliest.insert(result, same);
            if load.is_some_and(|load| load != Load::Bound) {
                replace_result(func, inst, same);
            }
        }
    }
}

/// Whether it computes a 64-bit integer or a comparison from its operands alone.
fn is_index_arithmetic(func: &Function, opcode: Opcode, result: Value) -> bool {
    use Opcode::{Band, Iadd, Icmp, Iconst, Imul, Ishl, Isub};
    // A narrower constant would look the same as a wide one.
    let is_wide = func.dfg.value_type(result) == I64;
    opcode == Icmp || is_wide && matches!(opcode, Iconst | Iadd | Isub | Imul | Ishl | Band)
}

fn goes_one_way(func: &Function, branch: InstructionData) -> bool {
    let ways = branch.branch_destination(&func.dfg.jump_tables, &func.dfg.exception_tables);
    ways[0].block(&func.dfg.value_lists) == ways[1].block(&func.dfg.value_lists)
}
