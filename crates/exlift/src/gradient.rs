//! The gradient of a [`Formula`](crate::Formula) at one point.

use std::cell::Cell;

use exlift_ir::kernel::{Builder, Kernel, Kind};
use exlift_jit::{Policy, Tiered};

use crate::{Prepared, Result, Value};

/// Up to so many outputs fit on the stack.
const FEW: usize = 16;

/// A formula with its derivatives by all inputs.
pub(crate) struct Gradient {
    /// The value and the derivatives, with ordinary products. A NaN in any of them, which also
    /// stands for an undecided row, sends the point to `careful`.
    plain: Option<Tiered>,
    careful: Prepared,
}

impl Gradient {
    pub(crate) fn new(formula: &Prepared) -> Result<Gradient> {
        let careful = formula.program().prepare(&formula.signature().clone().gradient())?;
        let plain = careful.kernel_to_run().filter(|it| it.kinds[0] == Kind::Float).map(|lifted| {
            let flags = [lifted.undecided, lifted.missing];
            let kernel = plain_kernel(lifted.tiered.kernel(), flags.into_iter().flatten());
            let fits = kernel.size() <= formula.program().engine().settings.largest_kernel();
            Tiered::new(kernel, if fits { formula.backend().into() } else { Policy::Never })
        });
        Ok(Gradient { plain, careful })
    }

    /// As [`Gradient::call`], where that is quick: the code is native, and has decided the point.
    #[inline]
    pub(crate) fn call_native(&self, inputs: &[f64], gradient: &mut [f64]) -> Option<f64> {
        let code = self.plain.as_ref()?.ready_scalar_code()?;
        let mut outputs = [0; FEW];
        let outputs = outputs.get_mut(..=gradient.len())?;
        code.call(bytemuck::cast_slice(inputs), outputs);
        unpack(outputs, gradient)
    }

    /// Gives the value and writes the derivatives. Both slices have an element for each input.
    pub(crate) fn call(&self, inputs: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let value = self.call_plain(inputs, gradient);
        value.map_or_else(|| self.call_carefully(inputs, gradient), Ok)
    }

    fn call_plain(&self, inputs: &[f64], gradient: &mut [f64]) -> Option<f64> {
        thread_local! {
            /// The outputs do not fit in `gradient`, so each thread keeps room for them.
            static OUTPUTS: Cell<Vec<u64>> = const { Cell::new(Vec::new()) };
        }
        let plain = self.plain.as_ref()?;
        let mut outputs = OUTPUTS.try_with(Cell::take).unwrap_or_default();
        outputs.resize(1 + gradient.len(), 0);
        plain.call(bytemuck::cast_slice(inputs), &mut outputs);
        let value = unpack(&outputs, gradient);
        let _ = OUTPUTS.try_with(|kept| kept.set(outputs));
        value
    }

    #[cold]
    fn call_carefully(&self, inputs: &[f64], gradient: &mut [f64]) -> Result<f64> {
        if let Some(lifted) = self.careful.kernel_to_run() {
            let mut outputs = smallvec::SmallVec::<[u64; 4 * FEW]>::new();
            outputs.resize(lifted.tiered.kernel().outputs().len(), 0);
            lifted.tiered.call(bytemuck::cast_slice(inputs), &mut outputs);
            if lifted.undecided.is_none_or(|flag| outputs[flag] == 0) {
                return Ok(split(lifted.values(&outputs), gradient));
            }
        }
        let inputs: Vec<Value> = inputs.iter().map(|&input| input.into()).collect();
        Ok(split(self.careful.eval(&inputs)?.into_iter(), gradient))
    }
}

/// Gives the first of the plain kernel's outputs and writes the others, unless one is NaN.
#[inline]
fn unpack(outputs: &[u64], gradient: &mut [f64]) -> Option<f64> {
    let number = |word: u64| Some(f64::from_bits(word)).filter(|float| !float.is_nan());
    for (derivative, &word) in gradient.iter_mut().zip(&outputs[1..]) {
        *derivative = number(word)?;
    }
    number(outputs[0])
}

/// The first output, which is NaN where any of the `flags` holds, and its derivatives.
fn plain_kernel(careful: &Kernel, flags: impl Iterator<Item = usize>) -> Kernel {
    let mut builder = Builder::default();
    let inputs: Vec<_> = careful.inputs().iter().map(|&input| builder.input(input)).collect();
    let mut outputs = builder.inline(&careful.with_plain_products(), &inputs);
    let nan = builder.float(f64::NAN);
    flags.for_each(|flag| outputs[0] = builder.select(outputs[flag], nan, outputs[0]));
    builder.finish(&outputs[..=inputs.len()])
}

/// Gives the first of the outputs, and writes the others to `gradient`.
fn split(outputs: impl Iterator<Item = Value>, gradient: &mut [f64]) -> f64 {
    let mut floats = outputs.map(|value| value.as_float().unwrap_or(f64::NAN));
    let value = floats.next().unwrap_or(f64::NAN);
    // A result that is no float has no further outputs. It is constant wherever it has a derivative.
    gradient.fill_with(|| floats.next().unwrap_or(0.0));
    value
}
