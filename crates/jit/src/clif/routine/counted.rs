//! Takes the checks on values that stay or move with a counter out of a loop.
//!
//! Before the loop, it works out for how many passes they all hold. After those, the loop's detour
//! is taken, to a copy of the pass that makes every check.

use cranelift::codegen::Context;
use cranelift::codegen::cursor::{Cursor, FuncCursor};
use cranelift::codegen::dominator_tree::DominatorTree;
use cranelift::codegen::ir::condcodes::CondCode;
use cranelift::codegen::ir::{Function, Inst, InstructionData};
use cranelift::codegen::isa::TargetIsa;
use cranelift::prelude::{InstBuilder, IntCC, Value};

use super::induction::Loop;
use super::notes::{Detour, Load, Notes, compared, operands, replace_result};
use super::preheader::Preheader;
use super::prune::{replace_parameter, tidy};
use crate::Error;
use crate::clif::placement;

/// The function must be [`tidy`].
pub(super) fn hoist_checks(
    context: &mut Context,
    notes: &Notes,
    isa: &dyn TargetIsa,
) -> Result<(), Error> {
    for detour in &notes.detours {
        let Context { func, cfg, domtree, .. } = context;
        if func.layout.inst_block(detour.check).is_none() {
            continue;
        }
        let pass = Loop::behind(detour.check, func, cfg, domtree);
        if let Some(pass) = &pass {
            placement::mark(func, pass.header, pass.blocks.iter().copied());
        }
        match pass {
            Some(ref pass) if pass.slopes.iter().any(|slope| matches!(slope, Some(1 | -1))) => {
                Hoisting { before: Preheader::new(func, pass), pass, notes }.run(detour, domtree);
            }
            _ => notes.drop_check(func, detour.check),
        }
        tidy(context, isa)?;
    }
    Ok(())
}

/// The parameter of the header that stands in for all that move by one.
#[derive(Clone, Copy)]
struct Counter {
    position: usize,
    value: Value,
    start: Value,
    slope: i64,
}

/// An element's address, or a check of its position, with what that is in.
struct Access {
    subject: Inst,
    within: Value,
    position: Value,
    slope: Option<i64>,
}

struct Hoisting<'a> {
    before: Preheader<'a>,
    pass: &'a Loop,
    notes: &'a Notes,
}

impl Hoisting<'_> {
    fn func(&self) -> &Function {
        self.before.cursor.func
    }

    fn run(mut self, detour: &Detour, tree: &DominatorTree) {
        self.hoist_loads(tree);
        let addresses = self.addresses();
        let counter = self.choose_counter(
            detour,
            addresses.iter().find_map(|found| found.slope.filter(|&slope| slope != 0)),
        );
        // The counter must not wrap, since the checks of stores compare it.
        let largest = self.before.constant(i64::MAX);
        let room = self.before.cursor.ins().isub(largest, counter.start);
        self.before.allow(room);
        self.hoist_comparisons(tree);
        self.hoist_bounds(counter);

        let before = &mut self.before;
        let way = before.cursor.ins().imul_imm_s(before.passes, counter.slope);
        let stop = before.fixed_sum(counter.start, way);
        self.notes.replace_condition(
            before.cursor.func,
            detour.check,
            IntCC::Equal,
            [counter.value, stop],
        );
        for found in addresses.iter().filter(|found| found.slope == Some(counter.slope)) {
            let base = before.base(found.within, found.position, counter.start);
            let func = &mut *before.cursor.func;
            let bytes =
                FuncCursor::new(func).at_inst(found.subject).ins().ishl_imm_u(counter.value, 3);
            func.replace(found.subject).iadd(base, bytes);
        }
        self.drop_other_counters(counter);
    }

    /// Moves out the rows that are the same in every pass, and what is settled of arrays.
    fn hoist_loads(&mut self, tree: &DominatorTree) {
        let blocks = tree.cfg_rpo().filter(|&&block| self.pass.has_block(block));
        let insts: Vec<_> =
            blocks.flat_map(|&block| self.func().layout.block_insts(block)).collect();
        for inst in insts {
            let func = self.func();
            let InstructionData::Load { arg, offset, .. } = func.dfg.insts[inst] else { continue };
            let base = func.dfg.resolve_aliases(arg);
            let hoisted = match self.notes.loads.get(&func.dfg.first_result(inst)) {
                Some(Load::Settled) if self.pass.is_outside(func, base) => {
                    self.before.word(base, offset.into())
                }
                Some(&Load::Row { check, .. })
                    if let Some(row) = self.address(base).filter(|row| row.slope == Some(0))
                        && let Some([array]) = operands(func, row.within) =>
                {
                    self.notes.drop_check(self.before.cursor.func, check);
                    self.before.row(array, row.position)
                }
                _ => continue,
            };
            replace_result(self.before.cursor.func, inst, hoisted);
        }
    }

    /// An address in words that are known before the loop.
    fn address(&self, address: Value) -> Option<Access> {
        let func = self.func();
        let subject =
            func.dfg.value_def(address).inst().filter(|&inst| self.pass.holds(func, inst))?;
        let [within, bytes] = operands(func, address)?;
        let [position, _] = operands(func, bytes)?;
        let slope = self.pass.slope(func, position);
        self.pass.is_outside(func, within).then_some(Access { subject, within, position, slope })
    }

    fn addresses(&self) -> Vec<Access> {
        self.notes.addresses.iter().filter_map(|&address| self.address(address)).collect()
    }

    /// One of the wanted slope if possible, and rather the program's own than the count of steps.
    fn choose_counter(&self, detour: &Detour, wanted: Option<i64>) -> Counter {
        let parameters = self.func().dfg.block_params(self.pass.header);
        let steps = operands(self.func(), detour.steps);
        let counters = self.pass.slopes.iter().enumerate().filter_map(|(position, slope)| {
            let (value, start) = (parameters[position], self.before.starts[position]);
            Some(Counter { position, value, start, slope: slope.filter(|slope| slope.abs() == 1)? })
        });
        let merit = |found: &Counter| (Some(found.slope) == wanted, Some([found.value]) != steps);
        counters.max_by_key(merit).expect("the loop has a counter")
    }

    fn hoist_comparisons(&mut self, tree: &DominatorTree) {
        for &check in &self.notes.comparisons {
            let (func, pass) = (self.func(), self.pass);
            if pass.holds(func, check)
                && pass.latches.iter().all(|&latch| tree.dominates(check, latch, &func.layout))
                && let Some((pair, or_equal)) = self.condition_to_stay(check)
            {
                let room = self.before.passes_below(pair, or_equal);
                self.before.allow(room);
                self.notes.drop_check(self.before.cursor.func, check);
            }
        }
    }

    /// For a branch whose first way leaves the loop: the integers of which the first must be less
    /// for it to stay, and whether equal will do.
    fn condition_to_stay(&self, check: Inst) -> Option<([Value; 2], bool)> {
        let func = self.func();
        let InstructionData::Brif { arg, blocks: [way, _], .. } = func.dfg.insts[check] else {
            return None;
        };
        (!self.pass.has_block(way.block(&func.dfg.value_lists))).then_some(())?;
        let [a, b] = operands(func, arg)?;
        let relation = func.dfg.insts[func.dfg.value_def(arg).inst()?].cond_code()?;
        let (pair, or_equal) = match relation.complement() {
            IntCC::SignedLessThan => ([a, b], false),
            IntCC::SignedLessThanOrEqual => ([a, b], true),
            IntCC::SignedGreaterThan => ([b, a], false),
            IntCC::SignedGreaterThanOrEqual => ([b, a], true),
            _ => return None,
        };
        let slopes = pair.map(|value| self.pass.slope(func, value));
        matches!(slopes, [Some(1), Some(0)] | [Some(0), Some(-1)]).then_some((pair, or_equal))
    }

    fn hoist_bounds(&mut self, counter: Counter) {
        let (func, pass, notes) = (self.func(), self.pass, self.notes);
        let checks = notes.bound_checks.iter().filter_map(|&subject| {
            pass.holds(func, subject).then_some(())?;
            let [position, length] = compared(func, subject)?;
            let ([within], slope) = (operands(func, length)?, pass.slope(func, position));
            pass.is_outside(func, within).then_some(Access { subject, within, position, slope })
        });
        let checks: Vec<_> = checks.collect();
        let may_append =
            |check: &Access| check.slope == Some(1) && notes.appends.contains(&check.subject);
        for check in &checks {
            let Some(slope @ -1..=1) = check.slope else { continue };
            // An array that grows would allow only a pass or two at a time.
            let grows = slope == 1
                && checks.iter().any(|other| may_append(other) && other.within == check.within);
            if grows && !(may_append(check) && counter.slope == 1) {
                continue;
            }
            let before = &mut self.before;
            let room = before.passes_within(check.within, check.position, slope);
            if grows {
                // The check stays, in a cheaper form.
                let room = before.cursor.ins().umin(before.passes, room);
                let end = before.fixed_sum(counter.start, room);
                let is_past = IntCC::SignedGreaterThanOrEqual;
                notes.replace_condition(
                    before.cursor.func,
                    check.subject,
                    is_past,
                    [counter.value, end],
                );
            } else {
                before.allow(room);
                notes.drop_check(before.cursor.func, check.subject);
            }
        }
    }

    /// Works them out from the one counter, which is then done only where they are needed.
    fn drop_other_counters(&mut self, counter: Counter) {
        let Preheader { cursor, starts, jump, .. } = &mut self.before;
        let (header, branches) = (self.pass.header, [&self.pass.latches[..], &[*jump]].concat());
        for (position, slope) in self.pass.slopes.iter().enumerate().rev() {
            let Some(slope @ (1 | -1)) = slope.filter(|_| position != counter.position) else {
                continue;
            };
            let value = if slope == counter.slope {
                let gap = cursor.ins().isub(starts[position], counter.start);
                FuncCursor::new(cursor.func).at_first_inst(header).ins().iadd(counter.value, gap)
            } else {
                let sum = cursor.ins().iadd(starts[position], counter.start);
                FuncCursor::new(cursor.func).at_first_inst(header).ins().isub(sum, counter.value)
            };
            replace_parameter(cursor.func, &branches, header, position, value);
        }
    }
}
