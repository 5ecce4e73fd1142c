//! Lowers a kernel's loop. All lanes iterate together, and the loop ends with its last lane.
//!
//! The lanes that are still running, the carried values and the results are variables in the frame.
//! Only the results are masked: a lane that has finished computes on, and nothing reads what it gets.

use exlift_ir::kernel::{Binary, Kind, Loop, Op, Val};

use super::block::{Action, Source, Value};
use super::lower::Lowering;

impl Lowering<'_, '_> {
    /// Gives the variable of the first result. Those of the others follow it.
    pub(super) fn lower_loop(&mut self, repeated: &Loop, operands: &[Val]) -> u32 {
        let operands: Vec<Value> = operands.iter().map(|&val| self.value(val)).collect();
        let (initial, invariants) = operands[1..].split_at(repeated.next().len());
        let (kernel, results) = (repeated.body(), repeated.results());
        let running = self.selector.block.variables;
        let (first_carried, first_result) = (running + 1, running + 1 + initial.len() as u32);
        self.selector.block.variables = first_result + results.len() as u32;

        let enters = self.in_active_lanes(operands[0]);
        self.selector.effect(Action::Write(running), &[enters]);
        for (variable, &value) in (first_carried..).zip(initial) {
            self.selector.effect(Action::Write(variable), &[value]);
        }
        for (variable, &result) in (first_result..).zip(results) {
            let zero = self.constant(kernel.kind(result), 0);
            self.selector.effect(Action::Write(variable), &[zero]);
        }

        self.selector.effect(Action::LoopStart, &[]);
        let lanes = self.selector.read(running, Kind::Bool);
        let mut body = Lowering::of_body(self.selector, kernel, self.part, lanes, first_carried);
        for (index, op) in kernel.ops().iter().enumerate() {
            if let Op::Input(position) = *op {
                let invariant = (position as usize).checked_sub(initial.len());
                body.values[index] = invariant.map(|at| invariants[at]);
            }
        }
        let before_exit = repeated.before_exit();
        (0..before_exit.len()).filter(|&at| before_exit[at]).for_each(|at| body.lower_op(at));
        for (variable, &result) in (first_result..).zip(results) {
            let (new, old) =
                (body.value(result), body.selector.read(variable, kernel.kind(result)));
            let merged = body.selector.select(lanes, new, old);
            body.selector.effect(Action::Write(variable), &[merged]);
        }
        let goes_on = body.value(repeated.goes_on());
        let lanes = body.in_active_lanes(goes_on);
        body.selector.effect(Action::Write(running), &[lanes]);
        body.selector.effect(Action::LoopExit { is_first: true, is_last: true }, &[lanes]);

        body.lanes = Some(lanes);
        (0..before_exit.len()).filter(|&at| !before_exit[at]).for_each(|at| body.lower_op(at));
        // Every carried value is read before any is overwritten.
        let next: Vec<Value> = repeated.next().iter().map(|&val| body.value(val)).collect();
        for (variable, value) in (first_carried..).zip(next) {
            self.selector.effect(Action::Write(variable), &[value]);
        }
        self.selector.effect(Action::LoopEnd, &[]);
        for &invariant in invariants {
            if self.selector.block.source(invariant) == Source::Step {
                self.selector.effect(Action::KeepAlive, &[invariant]);
            }
        }
        first_result
    }

    /// A mask without the lanes that hold no row or have left their loop.
    pub(super) fn in_active_lanes(&mut self, mask: Value) -> Value {
        self.active_lanes().map_or(mask, |lanes| self.selector.on_masks(Binary::And, mask, lanes))
    }
}
