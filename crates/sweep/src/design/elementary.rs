//! The engine's own `exp` and `log`, over whole columns.

use std::sync::{Arc, OnceLock};

use exlift_ir::kernel::{Builder, Input, Kind};
use exlift_jit::{Policy, Tiered};
use exlift_math::Function;

const FUNCTIONS: [Function; 3] = [Function::Exp, Function::Log, Function::Log1p];

/// The functions that distributions need. They give the same bits on every machine.
#[derive(Clone)]
pub struct Elementary {
    policy: Policy,
    code: Arc<[OnceLock<Tiered>; FUNCTIONS.len()]>,
}

impl Default for Elementary {
    fn default() -> Elementary {
        Elementary::new(Policy::Never)
    }
}

impl Elementary {
    /// Compiles the functions that get used as `policy` says.
    pub fn new(policy: Policy) -> Elementary {
        Elementary { policy, code: Arc::default() }
    }

    pub(super) fn exp(&self, values: &mut [f64]) {
        self.apply(0, values);
    }

    pub(super) fn log(&self, values: &mut [f64]) {
        self.apply(1, values);
    }

    pub(super) fn log1p(&self, values: &mut [f64]) {
        self.apply(2, values);
    }

    fn apply(&self, function: usize, values: &mut [f64]) {
        let code = self.code[function].get_or_init(|| {
            let mut builder = Builder::default();
            let argument = builder.input(Input { kind: Kind::Float, uniform: false });
            let result = builder.math(FUNCTIONS[function], &[argument]);
            Tiered::new(builder.finish(&[result]), self.policy)
        });
        let (arguments, rows) = (values.to_vec(), values.len());
        code.run(
            &[bytemuck::cast_slice(&arguments)],
            &mut [bytemuck::cast_slice_mut(values)],
            rows,
        );
    }
}
