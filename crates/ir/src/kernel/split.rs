//! Separates the work that depends on only some inputs, so that it can be done less often.

use super::{Builder, Input, Kernel, Op, Val};

/// A kernel in two stages, which together give the same bits as the whole.
#[derive(Clone, Debug)]
pub struct Split {
    /// Has the whole's inputs, but reads only the chosen ones. It has no outputs if there is
    /// nothing to gain.
    pub early: Kernel,
    /// Has the whole's inputs followed by one for each output of `early`, and the whole's outputs.
    pub late: Kernel,
}

impl Kernel {
    /// For each operation, whether it depends only on constants and uniform inputs.
    pub fn uniform_ops(&self) -> Vec<bool> {
        self.ops_within(|position| self.inputs[position].uniform)
    }

    /// For each operation, whether it depends only on constants and the inputs at chosen positions.
    pub fn ops_within(&self, chosen: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut within: Vec<bool> = Vec::with_capacity(self.ops.len());
        for op in &self.ops {
            within.push(match *op {
                Op::Input(position) => chosen(position as usize),
                _ => op.operands().iter().all(|operand| within[operand.index()]),
            });
        }
        within
    }

    /// Moves all work that depends only on the inputs at chosen positions to a kernel of its own.
    ///
    /// A value that is handed on is a uniform input of the late stage if it was uniform here.
    pub fn split(&self, chosen: impl Fn(usize) -> bool) -> Split {
        let within = self.ops_within(chosen);
        let mut is_early = within.clone();
        for (early, op) in is_early.iter_mut().zip(&self.ops) {
            *early &= !matches!(op, Op::Input(_) | Op::Const(..));
        }
        let mut is_read_late = vec![false; self.ops.len()];
        let late_ops = self.ops.iter().zip(&is_early).filter(|(_, early)| !**early);
        for val in late_ops.flat_map(|(op, _)| op.operands()).chain(self.outputs.iter().copied()) {
            is_read_late[val.index()] = true;
        }

        let uniform = self.uniform_ops();
        let (mut early, mut late) = (Builder::with_inputs_of(self), Builder::with_inputs_of(self));
        let mut in_early = vec![Val(0); self.ops.len()];
        let mut in_late = in_early.clone();
        let mut handed_on = Vec::new();
        for (index, op) in self.ops.iter().enumerate() {
            if within[index] {
                in_early[index] = early.push(op.map_operands(|val| in_early[val.index()]));
            }
            if !is_early[index] {
                in_late[index] = late.push(op.map_operands(|val| in_late[val.index()]));
            } else if is_read_late[index] {
                handed_on.push(in_early[index]);
                in_late[index] =
                    late.input(Input { kind: self.kinds[index], uniform: uniform[index] });
            }
        }
        let outputs: Vec<Val> = self.outputs.iter().map(|val| in_late[val.index()]).collect();
        Split { early: early.finish(&handed_on), late: late.finish(&outputs) }
    }
}
