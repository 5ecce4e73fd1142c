//! Under which conditions a value reaches an output at all.
//!
//! In `x > 0 ? log(x) : 0` the logarithm is computed for every row, but the rows that would take
//! its slow path are the very ones whose result is thrown away.

mod arms;

use super::{Binary, Kernel, Kind, Op, Val};

/// Deeper conditions are ignored, which is safe and keeps the pass linear.
const DEPTH_LIMIT: usize = 6;

/// A condition that must have the value `holds`, besides those of an earlier entry.
#[derive(Clone, Copy)]
struct Clause {
    condition: Val,
    holds: bool,
    /// The position of the operation that has the condition.
    user: usize,
    /// Counts from 1; 0 is no clause.
    outer: usize,
}

/// For each operation, conditions that all hold wherever its value matters.
pub(super) struct Demand {
    clauses: Vec<Clause>,
    innermost: Vec<Option<usize>>,
}

impl Demand {
    pub(super) fn of(kernel: &Kernel) -> Demand {
        let mut demand = Demand { clauses: Vec::new(), innermost: vec![None; kernel.ops.len()] };
        kernel.outputs.iter().for_each(|&output| demand.require(output, 0));
        for (index, op) in kernel.ops.iter().enumerate().rev() {
            let own = demand.innermost[index].unwrap_or(0);
            let (condition, arms) = match *op {
                Op::Select(condition, a, b) => (condition, [Some(b), Some(a)]),
                Op::Binary(Binary::And, a, b) if kernel.kind(a) == Kind::Bool => {
                    (a, [None, Some(b)])
                }
                Op::Binary(Binary::Or, a, b) if kernel.kind(a) == Kind::Bool => {
                    (a, [Some(b), None])
                }
                _ => {
                    // A host's function, which a loop may call, is only ever shown true arguments.
                    let own = if matches!(op, Op::Call(..) | Op::Loop(..)) { 0 } else { own };
                    op.operands().iter().for_each(|&operand| demand.require(operand, own));
                    continue;
                }
            };
            demand.require(condition, own);
            for (arm, holds) in arms.into_iter().zip([false, true]) {
                if let Some(arm) = arm {
                    let narrower =
                        demand.narrow(Clause { condition, holds, user: index, outer: own });
                    demand.require(arm, narrower);
                }
            }
        }
        demand
    }

    /// The conditions of the operation at `index`, each with the value that it must have.
    pub(super) fn conditions(&self, index: usize) -> impl Iterator<Item = (Val, bool)> {
        self.uses(index).map(|clause| (clause.condition, clause.holds))
    }

    /// The clauses of the operation at `index`, the innermost first.
    fn uses(&self, index: usize) -> impl Iterator<Item = Clause> {
        self.chain(self.innermost[index].unwrap_or(0))
    }

    fn chain(&self, innermost: usize) -> impl Iterator<Item = Clause> {
        let clause = |number: usize| Some(self.clauses[number.checked_sub(1)?]);
        std::iter::successors(clause(innermost), move |inner| clause(inner.outer))
    }

    fn narrow(&mut self, clause: Clause) -> usize {
        if self.chain(clause.outer).count() == DEPTH_LIMIT {
            return clause.outer;
        }
        self.clauses.push(clause);
        self.clauses.len()
    }

    /// Adds a use of `val`, which keeps the clauses that all of its uses share.
    fn require(&mut self, val: Val, mut used: usize) {
        let mut known = self.innermost[val.index()].unwrap_or(used);
        while known != used {
            let later = if known > used { &mut known } else { &mut used };
            *later = self.clauses[*later - 1].outer;
        }
        self.innermost[val.index()] = Some(known);
    }
}
