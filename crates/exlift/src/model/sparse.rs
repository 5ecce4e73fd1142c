//! The Jacobian of a model's constraints, and the Hessian of its Lagrangian.

use exlift_ir::kernel::{Builder, Input, Kernel, Kind};
use exlift_jit::Tiered;
use exlift_runtime::model::Datum;

use super::Model;
use crate::derivative::{Assembly, Order, refusal};
use crate::{Error, Result, SparseMatrix};

/// What holds while only float decisions change.
pub(super) struct Smooth {
    discrete_values: Vec<Datum>,
    /// The residuals, and then the objectives.
    values: Tiered,
    jacobian: Option<Assembly>,
    hessian: Option<Assembly>,
}

impl Model {
    /// For each constraint, a float that lies within its [`Model::residual_bounds`] if it holds: the
    /// left side of a comparison minus the right side. For `!=` and anything else it is 0 or -1.
    ///
    /// # Errors
    ///
    /// As [`Model::jacobian`].
    pub fn residuals(&mut self) -> Result<Vec<f64>> {
        let (point, count) = (self.float_decisions(), self.graph.constraints().len());
        let values = &self.smooth()?.values;
        let mut outputs = vec![0.0; values.kernel().outputs().len()];
        values.call(bytemuck::cast_slice(&point), bytemuck::cast_slice_mut(&mut outputs));
        outputs.truncate(count);
        Ok(outputs)
    }

    /// The least and the greatest of [`Model::residuals`] at which each constraint holds.
    pub fn residual_bounds(&self) -> Vec<(f64, f64)> {
        self.graph.constraints().iter().map(|it| self.graph.residual_bounds(it.node)).collect()
    }

    /// The derivative of each of [`Model::residuals`] by each of [`Model::decisions`]. Its structure
    /// stays the same while only float decisions change.
    ///
    /// ```
    /// let source = "x[0...3] <- float(0, 9); constraint x[0] * x[2] <= 4; minimize x[1]^3;";
    /// let mut model = exlift::Engine::new().parse_script("box", source)?.model(&[])?;
    /// model.set_all(&[1.0, 2.0, 3.0])?;
    /// let jacobian = model.jacobian()?;
    /// assert_eq!((jacobian.columns(), jacobian.values()), (&[0, 2][..], &[3.0, 1.0][..]));
    /// assert_eq!(model.hessian(&[1.0], &[5.0])?.values(), [5.0, 12.0, 5.0]);
    /// # Ok::<(), exlift::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If an evaluation fails, or a float decision reaches an external function, an index or a `sort`.
    pub fn jacobian(&mut self) -> Result<SparseMatrix> {
        let (point, engine) = (self.float_decisions(), self.engine.clone());
        let rows = Vec::from_iter(0..self.graph.constraints().len());
        let Smooth { values, jacobian, .. } = self.smooth()?;
        let assembly = match jacobian {
            Some(assembly) => assembly,
            None => {
                let wrt = Vec::from_iter(0..point.len());
                let made = Assembly::new(values.kernel(), [&rows, &wrt], Order::First, &engine);
                jacobian.insert(made.map_err(refusal)?)
            }
        };
        Ok(assembly.evaluate(bytemuck::cast_slice(&point), &[]))
    }

    /// The second derivatives of the Lagrangian: the sum of each objective times its weight, and each
    /// of [`Model::residuals`] times its multiplier. Both triangles are stored.
    ///
    /// # Errors
    ///
    /// As [`Model::jacobian`], and if the number of weights or of multipliers is wrong.
    pub fn hessian(&mut self, weights: &[f64], multipliers: &[f64]) -> Result<SparseMatrix> {
        for (what, wanted, given) in [
            ("objectives", self.graph.objectives().len(), weights.len()),
            ("constraints", self.graph.constraints().len(), multipliers.len()),
        ] {
            if wanted != given {
                return Err(Error::usage(format!("the model has {wanted} {what}, not {given}")));
            }
        }
        let (point, engine) = (self.float_decisions(), self.engine.clone());
        let Smooth { values, hessian, .. } = self.smooth()?;
        let assembly = match hessian {
            Some(assembly) => assembly,
            None => {
                let (kernel, wrt) = (lagrangian(values.kernel()), Vec::from_iter(0..point.len()));
                let made = Assembly::new(&kernel, [&[0], &wrt], Order::Second, &engine);
                hessian.insert(made.map_err(refusal)?)
            }
        };
        Ok(assembly.evaluate(bytemuck::cast_slice(&[&point, multipliers, weights].concat()), &[]))
    }

    fn float_decisions(&mut self) -> Vec<f64> {
        self.evaluator.float_decisions(&self.graph)
    }

    fn smooth(&mut self) -> Result<&mut Smooth> {
        let parameters = Vec::from_iter(self.parameters.iter().map(|parameter| parameter.1));
        let discrete_values = self.evaluator.discrete_values(&self.graph, &parameters);
        let smooth = match self.smooth.take().filter(|it| it.discrete_values == discrete_values) {
            Some(smooth) => smooth,
            None => {
                let limit = self.engine.settings.largest_kernel();
                let kernel =
                    self.evaluate(|graph, evaluator, host| evaluator.unrolled(graph, host, limit))?;
                let values = Tiered::new(kernel, self.engine.settings.backend.into());
                Box::new(Smooth { discrete_values, values, jacobian: None, hessian: None })
            }
        };
        Ok(self.smooth.insert(smooth))
    }
}

/// The sum of a kernel's outputs, each times a further input.
fn lagrangian(kernel: &Kernel) -> Kernel {
    let mut builder = Builder::default();
    let inputs: Vec<_> = kernel.inputs().iter().map(|&input| builder.input(input)).collect();
    let mut sum = builder.float(0.0);
    for output in builder.inline(kernel, &inputs) {
        let factor = builder.input(Input { kind: Kind::Float, uniform: false });
        let term = builder.mul(factor, output);
        sum = builder.add(sum, term);
    }
    builder.finish(&[sum])
}
