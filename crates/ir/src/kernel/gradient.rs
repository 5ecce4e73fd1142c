//! Differentiates kernels.
//!
//! A derivative is the sum, over the paths from an input to an output, of the product of the
//! partial derivatives on the path. In that product zero times anything is zero, so the NaN or the
//! infinity of a branch that is not taken has no effect.

use std::cell::RefCell;
use std::fmt;
use std::sync::Arc;

use super::tangents::{Differentiator, Tangent};
use super::traced::Traced;
use super::{Binary, Builder, Comparison, Kernel, Kind, Op, Val};

/// Why a kernel cannot be differentiated.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum NoDerivative {
    /// An output depends on a chosen input through a function whose derivative is unknown. This is
    /// its name, if it has one.
    Unknown(Option<Arc<str>>),
    /// The derivatives would have more operations than were allowed.
    TooLarge,
}

impl fmt::Display for NoDerivative {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unknown(Some(name)) => {
                write!(f, "it calls `{name}`, whose derivative is unknown")
            }
            Self::Unknown(None) => f.write_str("it calls a function whose derivative is unknown"),
            Self::TooLarge => f.write_str("its derivatives would pass the limits"),
        }
    }
}

impl std::error::Error for NoDerivative {}

/// The derivatives of one output that are not zero by the kernel's structure. Each has the position
/// of its input among the chosen ones, and they are in that order.
pub type SparseRow = Vec<(usize, Val)>;

impl Builder {
    /// As [`Builder::inline`], and also gives the derivatives of each output at a position in
    /// `outputs` by the inputs at the positions in `wrt`.
    ///
    /// Integers, booleans and rounding count as constant. At a kink, `abs` and `hypot` give 0, and a
    /// choice gives the derivative of the side that it takes.
    ///
    /// # Errors
    ///
    /// If a derivative is unknown, or the builder grows past `limit` operations.
    pub fn inline_with_derivatives(
        &mut self,
        kernel: &Kernel,
        inputs: &[Val],
        [outputs, wrt]: [&[usize]; 2],
        limit: usize,
    ) -> Result<(Vec<Val>, Vec<SparseRow>), NoDerivative> {
        self.derive(kernel, inputs, [outputs, wrt], (limit, false))
    }

    /// The derivatives of so many first outputs of `kernel` by so many first inputs, in forward mode.
    /// Their rounding is then the same whether its other inputs are constants or not.
    ///
    /// # Errors
    ///
    /// As [`Builder::inline_with_derivatives`].
    pub fn forward_jacobian(
        &mut self,
        kernel: &Kernel,
        inputs: &[Val],
        counts: [usize; 2],
        limit: usize,
    ) -> Result<Vec<SparseRow>, NoDerivative> {
        let [outputs, wrt] = counts.map(|count| Vec::from_iter(0..count));
        Ok(self.derive(kernel, inputs, [&outputs, &wrt], (limit, true))?.1)
    }

    fn derive(
        &mut self,
        kernel: &Kernel,
        inputs: &[Val],
        [outputs, wrt]: [&[usize]; 2],
        (limit, is_forward): (usize, bool),
    ) -> Result<(Vec<Val>, Vec<SparseRow>), NoDerivative> {
        let builder = RefCell::new(std::mem::take(self));
        let traced = |val| Traced { builder: &builder, val };
        let one = traced(builder.borrow_mut().float(1.0));
        let mut seeds: Vec<_> = inputs.iter().map(|&val| (traced(val), Vec::new())).collect();
        for (direction, &input) in wrt.iter().enumerate() {
            if kernel.inputs[input].kind == Kind::Float {
                seeds[input].1.push((direction, one));
            }
        }
        let seeds = seeds.into_iter().map(|(input, seed)| (input, Ok(seed))).collect();
        let differentiator = Differentiator { one, limit, is_forward };
        let derived = differentiator.run(kernel, seeds, outputs).and_then(|derived| {
            let row = |(tangent, &output): (Tangent, &usize)| {
                let is_float = kernel.kind(kernel.outputs[output]) == Kind::Float;
                let entries = if is_float { tangent? } else { Vec::new() };
                Ok(entries.into_iter().map(|(direction, it)| (direction, it.val)).collect())
            };
            let rows = derived.1.into_iter().zip(outputs).map(row).collect::<Result<_, _>>()?;
            Ok((derived.0.iter().map(|output| output.val).collect(), rows))
        });
        *self = builder.into_inner();
        derived
    }

    /// What to add to each derivative of `value`, so that it is NaN if the value is, and is never a
    /// negative zero.
    pub fn derivative_offset(&mut self, value: Val) -> Val {
        let (zero, nan) = (self.float(0.0), self.float(f64::NAN));
        let has_no_value = match self.kind(value) {
            Kind::Float => self.compare(Comparison::Ne, value, value),
            _ => self.bool(false),
        };
        self.select(has_no_value, nan, zero)
    }
}

impl Kernel {
    /// The kernel that gives all of this one's outputs, and then those of [`Kernel::jacobian`].
    /// Every derivative of an output that is NaN is NaN, and none is a negative zero.
    ///
    /// # Errors
    ///
    /// As [`Kernel::jacobian`].
    pub fn gradient(&self, outputs: &[usize], wrt: &[usize]) -> Result<Kernel, NoDerivative> {
        let (mut builder, mut all, derivatives) = self.dense(outputs, wrt)?;
        for (position, derivative) in derivatives.into_iter().enumerate() {
            let offset = builder.derivative_offset(all[outputs[position / wrt.len()]]);
            all.push(builder.add(derivative, offset));
        }
        Ok(builder.finish(&all))
    }

    /// The kernel that gives, for each output at a position in `outputs`, its derivative by each
    /// input at a position in `wrt`. It has the same inputs, and can be differentiated again.
    ///
    /// # Errors
    ///
    /// If a chosen output depends on a chosen input through a call that has no derivative.
    pub fn jacobian(&self, outputs: &[usize], wrt: &[usize]) -> Result<Kernel, NoDerivative> {
        let (builder, _, derivatives) = self.dense(outputs, wrt)?;
        Ok(builder.finish(&derivatives))
    }

    /// A builder with all of this kernel's outputs, and the chosen derivatives row by row.
    fn dense(
        &self,
        outputs: &[usize],
        wrt: &[usize],
    ) -> Result<(Builder, Vec<Val>, Vec<Val>), NoDerivative> {
        let mut builder = Builder::default();
        let inputs: Vec<Val> = self.inputs.iter().map(|&input| builder.input(input)).collect();
        let (values, rows) =
            builder.inline_with_derivatives(self, &inputs, [outputs, wrt], usize::MAX)?;
        let mut derivatives = vec![builder.float(0.0); outputs.len() * wrt.len()];
        for (row, entries) in rows.into_iter().enumerate() {
            entries.into_iter().for_each(|(at, val)| derivatives[row * wrt.len() + at] = val);
        }
        Ok((builder, values, derivatives))
    }

    /// Whether it has a [`Binary::Chain`].
    pub fn has_chain(&self) -> bool {
        let mut found = false;
        self.for_each_op(&mut |op| found |= matches!(op, Op::Binary(Binary::Chain, ..)));
        found
    }

    /// The same kernel with an ordinary product for each [`Binary::Chain`], which is five times
    /// cheaper. The two differ only where the ordinary one is NaN, or in the sign of a zero, and a
    /// NaN always reaches the derivatives that it matters to. So if none of those is NaN, they have
    /// the bits of this kernel's, once zero has been added to both.
    pub fn with_plain_products(&self) -> Kernel {
        let mut builder = Builder::with_inputs_of(self);
        let mut copies: Vec<Val> = Vec::with_capacity(self.ops.len());
        for op in &self.ops {
            copies.push(builder.push(match op.map_operands(|val| copies[val.index()]) {
                Op::Binary(Binary::Chain, a, b) => Op::Binary(Binary::Mul, a, b),
                // A method would take another course after a NaN, and not pass it on.
                Op::Loop(repeated, operands) if repeated.solver.is_none() => {
                    Op::Loop(repeated.with_body(repeated.body().with_plain_products()), operands)
                }
                op => op,
            }));
        }
        builder.finish(&Vec::from_iter(self.outputs.iter().map(|output| copies[output.index()])))
    }
}
