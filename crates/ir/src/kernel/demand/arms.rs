//! Lets a single row skip the costly arm of a select that it does not take.
//!
//! A kernel has no branches, but a row can decline to enter a loop. So such an arm becomes a loop
//! of one iteration. Vectors of rows gain nothing from that, since some lane takes each arm.

use exlift_math::Function;
use rustc_hash::FxHashMap;

use super::Demand;
use crate::kernel::{Builder, Kernel, Op, Val};

/// A select whose arms call fewer math functions than this costs less than a mispredicted branch.
const LEAST_CALLS: usize = 2;
/// A larger kernel would take too much longer to compile with loops in it.
const LARGEST_KERNEL: usize = 2000;

/// The position of a select, and the value of its condition that takes the arm.
type Arm = (usize, bool);

/// How many math functions an operation is worth.
fn calls(op: &Op) -> usize {
    match op {
        Op::Math(Function::Pow, ..) => 2,
        Op::Math(..) => 1,
        _ => 0,
    }
}

impl Kernel {
    /// The same function, bit for bit, in which a row skips costly arms. `None` if it has none.
    pub fn with_skipped_arms(&self) -> Option<Kernel> {
        if self.ops.len() > LARGEST_KERNEL
            || self.ops.iter().map(calls).sum::<usize>() < LEAST_CALLS
            || !self.ops.iter().any(|op| matches!(op, Op::Select(..)))
        {
            return None;
        }
        let (demand, mut costs) = (Demand::of(self), FxHashMap::<Arm, usize>::default());
        let arms_of = |index| demand.uses(index).map(|clause| (clause.user, clause.holds));
        for (index, op) in self.ops.iter().enumerate().filter(|(_, op)| calls(op) > 0) {
            arms_of(index).for_each(|arm| *costs.entry(arm).or_default() += calls(op));
        }
        // A choice of NaN marks a rare failure, and leaves nothing to skip in the usual case.
        let is_nan = |val: Val| matches!(self.ops[val.index()], Op::Const(_, it) if f64::from_bits(it).is_nan());
        let cost = |arm| costs.get(&arm).copied().unwrap_or(0);
        let is_skipped = |&(select, holds): &Arm| {
            matches!(self.ops[select], Op::Select(_, a, b) if !is_nan(a) && !is_nan(b))
                && cost((select, holds)) > 0
                && cost((select, true)) + cost((select, false)) >= LEAST_CALLS
        };
        if !costs.keys().any(is_skipped) {
            return None;
        }
        let (mut outside, mut arms) = (Vec::new(), FxHashMap::<Arm, Vec<usize>>::default());
        for (index, op) in self.ops.iter().enumerate() {
            // A loop has its own condition for entering, and its results must stay beside it.
            let stays = matches!(op, Op::Const(..) | Op::Input(_) | Op::Loop(..) | Op::Result(..));
            match arms_of(index).find(is_skipped).filter(|_| !stays) {
                Some(arm) => arms.entry(arm).or_default().push(index),
                None => outside.push(index),
            }
        }
        let mut copier = Copier {
            kernel: self,
            arms: &arms,
            builder: Builder::with_inputs_of(self),
            copies: vec![Val(0); self.ops.len()],
        };
        copier.copy(&outside);
        let outputs = Vec::from_iter(self.outputs.iter().map(|it| copier.copies[it.index()]));
        Some(Kernel { fields: self.fields.clone(), ..copier.builder.finish(&outputs) })
    }
}

struct Copier<'a> {
    kernel: &'a Kernel,
    /// The operations that only an arm needs, without those of the arms within it.
    arms: &'a FxHashMap<Arm, Vec<usize>>,
    builder: Builder,
    copies: Vec<Val>,
}

impl Copier<'_> {
    fn copy(&mut self, positions: &[usize]) {
        for &index in positions {
            let op = &self.kernel.ops[index];
            if let Op::Select(condition, a, b) = *op {
                self.copy_arm((index, true), condition, a);
                self.copy_arm((index, false), condition, b);
            }
            self.copies[index] = self.builder.push(op.map_operands(|val| self.copies[val.index()]));
        }
    }

    /// Appends the operations of an arm and of those within it.
    fn gather(&self, arm: Arm, all: &mut Vec<usize>) {
        for &index in self.arms.get(&arm).into_iter().flatten() {
            all.push(index);
            [true, false].into_iter().for_each(|holds| self.gather((index, holds), all));
        }
    }

    fn copy_arm(&mut self, arm: Arm, condition: Val, value: Val) {
        let Some(own) = self.arms.get(&arm) else { return };
        let mut inside = Vec::new();
        self.gather(arm, &mut inside);
        inside.sort_unstable();
        let operands = inside.iter().flat_map(|&index| self.kernel.ops[index].operands());
        let mut needed = Vec::from_iter(operands.filter(|val| {
            let is_constant = matches!(self.kernel.ops[val.index()], Op::Const(..));
            !is_constant && inside.binary_search(&val.index()).is_err()
        }));
        needed.sort_unstable();
        needed.dedup();

        let condition = self.copies[condition.index()];
        let enters = if arm.1 { condition } else { self.builder.not(condition) };
        // Only what depends on a carried value stays in a loop, so all that the arm reads is carried.
        let (mut open, before) = (self.builder.open_loop(), self.copies.clone());
        let carried = Vec::from_iter(needed.iter().map(|val| {
            self.copies[val.index()] = self.builder.carry(&mut open, before[val.index()]);
            self.copies[val.index()]
        }));
        self.copy(own);
        open.expect(Some(1));
        let (goes_on, wanted) = (self.builder.bool(false), [self.copies[value.index()]]);
        let result = self.builder.close_loop(&open, [enters, goes_on], &carried, &wanted)[0];
        self.copies = before;
        self.copies[value.index()] = result;
    }
}
