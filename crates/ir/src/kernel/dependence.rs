//! Finds the work that depends on only some inputs, so that it can be done less often.

use super::{Kernel, Op};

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
}
