//! The incomplete gamma and beta functions as calls that bring their derivatives.

use std::sync::{Arc, LazyLock};

use exlift_math::Incomplete;

use super::{Builder, Callee, Described, Op, Val};

/// The highest order of derivative that they have.
const HIGHEST_ORDER: usize = 2;

// Calls are told apart by their callees' addresses, so each is made once.
static GAMMA: LazyLock<Arc<Described>> = LazyLock::new(|| described(Incomplete::Gamma, Vec::new()));
static BETA: LazyLock<Arc<Described>> = LazyLock::new(|| described(Incomplete::Beta, Vec::new()));

/// A function's derivative by the arguments at some positions.
fn described(function: Incomplete, by: Vec<usize>) -> Arc<Described> {
    let further = (0..function.arity()).filter(|_| by.len() < HIGHEST_ORDER);
    let further =
        further.map(|at| Callee::Described(described(function, [&by[..], &[at]].concat())));
    Arc::new(Described {
        name: (function.name().to_owned() + &"'".repeat(by.len())).into(),
        derivatives: further.collect(),
        function: Box::new(move |arguments| function.eval(arguments, &by)),
    })
}

/// The derivative of `gammainc` by one of its arguments.
pub(super) fn gammainc_partial(by: usize, arguments: [Val; 2]) -> Op {
    Op::Call(GAMMA.derivatives[by].clone(), arguments.into())
}

impl Builder {
    /// `betainc(a, b, x)` of floats of one size. It has too many arguments for an [`Op::Math`].
    pub fn betainc(&mut self, arguments: [Val; 3]) -> Val {
        let wide = arguments.map(|argument| self.widened(argument));
        let value = self.push(Op::Call(Callee::Described(BETA.clone()), wide.into()));
        if self.kind(arguments[0]).is_narrow() { self.narrowed(value) } else { value }
    }
}
