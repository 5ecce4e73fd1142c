//! Jacobians and Hessians: dense ones as further functions, and sparse ones as matrices.

mod assembly;
mod chosen;
mod dense;
mod sparse;

use exlift_ir::kernel::{Builder, Kernel, NoDerivative, Val};

pub(crate) use assembly::Assembly;
pub use assembly::SparseMatrix;
pub(crate) use dense::Derivatives;
pub use sparse::SparseFunction;

use crate::{Error, ErrorKind};

/// How often to differentiate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Order {
    First,
    Second,
}

/// A derivative that is not zero by structure.
#[derive(Clone, Copy)]
struct Entry {
    /// The position of its output among the chosen ones.
    of: usize,
    /// Those of its inputs. A first derivative has the same one twice.
    by: [usize; 2],
    val: Val,
}

/// A kernel's outputs with their derivatives.
struct Derived {
    values: Vec<Val>,
    first: Vec<Entry>,
    /// Only the lower triangle, so that a Hessian is symmetric to the last bit.
    second: Vec<Entry>,
}

/// Inlines a kernel, and the derivatives of some outputs by some inputs, up to an order.
fn derive(
    builder: &mut Builder,
    kernel: &Kernel,
    inputs: &[Val],
    [outputs, wrt]: [&[usize]; 2],
    order: Order,
    limit: usize,
) -> Result<Derived, NoDerivative> {
    if order == Order::First {
        let (values, rows) =
            builder.inline_with_derivatives(kernel, inputs, [outputs, wrt], limit)?;
        let entries = rows.into_iter().enumerate().flat_map(|(of, row)| {
            row.into_iter().map(move |(by, val)| Entry { of, by: [by; 2], val })
        });
        return Ok(Derived { values, first: entries.collect(), second: Vec::new() });
    }
    let mut inner = Builder::default();
    let declared: Vec<Val> = kernel.inputs().iter().map(|&input| inner.input(input)).collect();
    let Derived { mut values, mut first, .. } =
        derive(&mut inner, kernel, &declared, [outputs, wrt], Order::First, limit)?;
    let gradients = Vec::from_iter((values.len()..).take(first.len()));
    values.extend(first.iter().map(|entry| entry.val));
    let Derived { mut values, first: mut second, .. } =
        derive(builder, &inner.finish(&values), inputs, [&gradients, wrt], Order::First, limit)?;
    first.iter_mut().zip(values.split_off(kernel.outputs().len())).for_each(|it| it.0.val = it.1);
    second.retain_mut(|entry| {
        let outer = first[entry.of];
        (entry.of, entry.by[0]) = (outer.of, outer.by[0]);
        entry.by[1] <= entry.by[0]
    });
    Ok(Derived { values, first, second })
}

/// The error for derivatives that cannot be made.
pub(crate) fn refusal(reason: NoDerivative) -> Error {
    let kind = if reason == NoDerivative::TooLarge { ErrorKind::Limit } else { ErrorKind::Source };
    Error::new(kind, format!("cannot differentiate this: {reason}"))
}
