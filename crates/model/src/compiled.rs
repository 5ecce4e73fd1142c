//! Functions that the model evaluates by a kernel of their own, as the numerical methods are. They
//! are called as external functions are, but need no host and have derivatives.

use std::fmt;
use std::sync::{Arc, OnceLock};

use exlift_ir::kernel::{Input, Kernel, Kind, NoDerivative};
use exlift_jit::{Policy, Tiered};

use crate::object::UNDEFINED;
use crate::state::State;
use crate::{Base, Datum, Graph, ModelError, NodeId, Op, Type};

/// The operations of a kernel that take as long as a simple node does.
const OPERATIONS_PER_COST: usize = 16;

/// A kernel from numbers to floats, in which NaN is undefined.
pub(crate) struct Compiled {
    pub values: Tiered,
    policy: Policy,
    jacobian: OnceLock<Result<Tiered, NoDerivative>>,
}

impl fmt::Debug for Compiled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("kernel")
    }
}

impl Graph {
    /// Applies a kernel whose outputs are floats to numbers of its inputs' kinds. Gives a node for
    /// each output.
    pub fn apply_kernel(
        &mut self,
        kernel: Kernel,
        policy: Policy,
        operands: &[NodeId],
    ) -> Result<Vec<NodeId>, ModelError> {
        let count = kernel.outputs().len();
        let function = self.external(Type { base: Base::Float, dimensions: (count > 1).into() })?;
        self.other_bytes += 64 * kernel.size();
        let compiled =
            Compiled { values: Tiered::new(kernel, policy), policy, jacobian: OnceLock::new() };
        self.compiled.insert(function, Arc::new(compiled));
        let call = self.apply(Op::Call, &[&[function], operands].concat())?;
        if count == 1 {
            return Ok(vec![call]);
        }
        (0..count as i64)
            .map(|at| self.int(at).and_then(|at| self.apply(Op::At, &[call, at])))
            .collect()
    }

    /// Whether a node calls a function that only the host can evaluate.
    pub fn calls_host(&self, id: NodeId) -> bool {
        self.op(id) == Op::Call && self.compiled_of(id).is_none()
    }

    /// The kernel that a node calls, if it is such a call.
    pub(crate) fn compiled_of(&self, id: NodeId) -> Option<&Compiled> {
        let function = self.operands(id).first().filter(|_| self.op(id) == Op::Call)?;
        self.compiled.get(function).map(|compiled| &**compiled)
    }
}

impl Compiled {
    /// The time of a call, in the units of [`crate::Host::charge`].
    pub(crate) fn cost(&self) -> usize {
        1 + self.values.cost() / OPERATIONS_PER_COST
    }

    pub(crate) fn call(&self, state: &State, arguments: &[NodeId]) -> Datum {
        match &self.run(&self.values, state, arguments)[..] {
            &[only] => Datum::from_word(Base::Float, only),
            all => Datum::array(Base::Float, all.to_vec()),
        }
    }

    /// For each output, its derivative by each argument.
    pub(crate) fn jacobian(
        &self,
        state: &State,
        arguments: &[NodeId],
    ) -> Result<Vec<u64>, &NoDerivative> {
        let jacobian = self.jacobian.get_or_init(|| {
            let kernel = self.values.kernel();
            let [outputs, inputs] =
                [kernel.outputs().len(), arguments.len()].map(|count| Vec::from_iter(0..count));
            Ok(Tiered::new(kernel.jacobian(&outputs, &inputs)?, self.policy))
        });
        Ok(self.run(jacobian.as_ref()?, state, arguments))
    }

    fn run(&self, code: &Tiered, state: &State, arguments: &[NodeId]) -> Vec<u64> {
        let words = Vec::from_iter(arguments.iter().map(|&argument| state.word(argument)));
        let mut outputs = vec![f64::NAN.to_bits(); code.kernel().outputs().len()];
        let is_undefined = |(input, &word): (&Input, &u64)| match input.kind {
            Kind::Float => f64::from_bits(word).is_nan(),
            _ => word == UNDEFINED,
        };
        if !self.values.kernel().inputs().iter().zip(&words).any(is_undefined) {
            code.call(&words, &mut outputs);
        }
        outputs
    }
}
