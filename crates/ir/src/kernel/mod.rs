//! Kernels: numeric code without branches, the one input of every emitter.
//!
//! Every operation is total and pure, so a kernel may be evaluated in any order and on lanes whose
//! results are thrown away. That a row needs the interpreter is an ordinary boolean output.
//!
//! Values cross a kernel's boundary as 64-bit words: a float's bits, an integer's two's
//! complement, a boolean as 0 or 1. A column may also hold narrower [`Element`]s.

mod binary;
mod builder;
mod columns;
mod complex;
mod demand;
mod dependence;
mod derivatives;
mod division;
mod eval;
mod expand;
mod fast;
mod gradient;
mod incomplete;
mod loops;
mod narrow;
mod op;
mod partials;
mod print;
mod ranges;
mod shared;
mod simplify;
mod solver;
mod solver_rules;
mod table;
mod tangents;
mod terms;
mod traced;
mod unary;
mod unroll;
mod verify;

pub use binary::{Binary, Comparison};
pub use builder::Builder;
pub use columns::{Column, Element, Field};
pub use complex::Complex;
pub use gradient::{NoDerivative, SparseRow};
pub use loops::{Loop, OpenLoop};
pub use op::{Callee, Described, Kind, Op, Shift, Val};
pub use partials::chain;
pub use solver::Solver;
pub use table::{Table, TableSource};
pub use terms::{Leaf, Pattern};
pub(crate) use traced::Traced;
pub use unary::Unary;
pub use unroll::Elements;

/// One input of a kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Input {
    /// What its words mean.
    pub kind: Kind,
    /// Whether a column loop gets one word for all rows, not one a row.
    pub uniform: bool,
}

/// A finished kernel. Operands come before their users, and every operation reaches an output.
#[derive(Clone, Debug, Default)]
pub struct Kernel {
    inputs: Vec<Input>,
    ops: Vec<Op>,
    kinds: Vec<Kind>,
    outputs: Vec<Val>,
    /// Without these, each input and output has a column of its own kind.
    fields: Option<std::sync::Arc<columns::Fields>>,
}

impl Kernel {
    /// The inputs, used or not.
    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// The operations; a [`Val`] is a position in this list.
    pub fn ops(&self) -> &[Op] {
        &self.ops
    }

    /// The outputs. A value may stand here twice, and may be an input or a constant.
    pub fn outputs(&self) -> &[Val] {
        &self.outputs
    }

    /// The kind of a value.
    #[inline]
    pub fn kind(&self, val: Val) -> Kind {
        self.kinds[val.index()]
    }

    /// The kind of each operation's value.
    pub fn kinds(&self) -> &[Kind] {
        &self.kinds
    }

    /// Roughly how many machine operations its code has.
    pub fn size(&self) -> usize {
        self.ops.iter().map(Op::size).sum()
    }

    /// Roughly how many machine operations one row takes.
    pub fn cost(&self) -> usize {
        let cost = |op: &Op| match op {
            Op::Loop(repeated, _) => repeated.body().cost().saturating_mul(repeated.iterations),
            _ => op.size(),
        };
        self.ops.iter().map(cost).fold(0, usize::saturating_add)
    }

    /// Calls `visit` with each operation, those in the bodies of loops too.
    pub fn for_each_op(&self, visit: &mut impl FnMut(&Op)) {
        for op in &self.ops {
            visit(op);
            if let Op::Loop(repeated, _) = op {
                repeated.body().for_each_op(visit);
            }
        }
    }

    /// Whether it has a loop.
    pub fn has_loop(&self) -> bool {
        self.ops.iter().any(|op| matches!(op, Op::Loop(..)))
    }
}
