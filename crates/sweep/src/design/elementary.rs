//! The engine's own `exp` and `log`, over whole columns.

use std::sync::OnceLock;

use exlift_ir::kernel::{Builder, Input, Kind};
use exlift_jit::{ColumnCode, Target};
use exlift_math::Function;

/// Fewer values than this are not worth a call of native code, let alone compiling it.
const FEW: usize = 32;

/// Computes natively where it has a target. The bits are the same without one.
#[derive(Default)]
pub struct Elementary {
    target: Option<Target>,
    exp: OnceLock<Option<ColumnCode>>,
    log: OnceLock<Option<ColumnCode>>,
}

impl Elementary {
    /// Compiles for `target` on first use.
    pub fn new(target: Option<Target>) -> Elementary {
        Elementary { target, ..Elementary::default() }
    }

    pub(super) fn exp(&self, values: &mut [f64]) {
        self.apply(Function::Exp, &self.exp, values);
    }

    pub(super) fn log(&self, values: &mut [f64]) {
        self.apply(Function::Log, &self.log, values);
    }

    fn apply(&self, function: Function, code: &OnceLock<Option<ColumnCode>>, values: &mut [f64]) {
        let compile = || {
            let mut builder = Builder::default();
            let argument = builder.input(Input { kind: Kind::Float, uniform: false });
            let result = builder.math(function, &[argument]);
            ColumnCode::compile(&builder.finish(&[result]), self.target?).ok()
        };
        match (values.len() >= FEW).then(|| code.get_or_init(compile)) {
            Some(Some(code)) => {
                let (arguments, rows) = (values.to_vec(), values.len());
                code.run(
                    &[bytemuck::cast_slice(&arguments)],
                    &mut [bytemuck::cast_slice_mut(values)],
                    rows,
                );
            }
            _ => values.iter_mut().for_each(|value| *value = function.eval(*value, 0.0)),
        }
    }
}
