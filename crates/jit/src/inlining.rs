//! Whether a plain function of floats gets its own copy of the math functions.
//!
//! A copy is some hundred bytes, and a few nanoseconds quicker than a call. But where a host calls a
//! thousand formulas in turn, each copy must be fetched anew, which takes several times as long as that.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use exlift_ir::kernel::{Builder, Callee, Kernel, Op, Val};

/// So many functions with copies may be alive. They fill a first-level cache a few times over.
const MOST: usize = 100;

static ALIVE: AtomicUsize = AtomicUsize::new(0);

/// Counts one function among [`MOST`].
pub(crate) struct Inlining(());

/// How a kernel is to be compiled.
pub(crate) enum Plan {
    AsItIs(Option<Inlining>),
    WithCalls(Kernel),
}

impl Plan {
    /// Both ways give the same bits. A loop runs long enough to keep its copies.
    pub(crate) fn of(kernel: &Kernel) -> Plan {
        let is_math = |op: &Op| matches!(*op, Op::Math(_, x, _) if !kernel.kind(x).is_narrow());
        if !kernel.ops().iter().any(is_math) {
            return Plan::AsItIs(None);
        }
        let (before, inlining) = (ALIVE.fetch_add(1, Relaxed), Inlining(()));
        if before < MOST {
            return Plan::AsItIs(Some(inlining));
        }
        let (mut builder, mut copies) = (Builder::default(), Vec::<Val>::new());
        kernel.inputs().iter().for_each(|&input| _ = builder.input(input));
        for op in kernel.ops() {
            copies.push(builder.push(match op.map_operands(|val| copies[val.index()]) {
                Op::Math(function, x, y) if is_math(op) => {
                    Op::Call(Callee::Binary(function.pointer()), [x, y].into())
                }
                other => other,
            }));
        }
        let outputs = Vec::from_iter(kernel.outputs().iter().map(|output| copies[output.index()]));
        Plan::WithCalls(builder.finish(&outputs))
    }
}

impl Drop for Inlining {
    fn drop(&mut self) {
        ALIVE.fetch_sub(1, Relaxed);
    }
}
