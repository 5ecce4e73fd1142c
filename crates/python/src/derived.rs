//! Formulas that are made from others: derivatives, sums over rows, and sparse matrices.

use std::ops::RangeInclusive;

use exlift::array::Dtype;
use exlift::{ArrayView, Function, SparseFunction, SparseMatrix};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyFloat, PyTuple};

use crate::arrays::{data, empty};
use crate::errors::{self, Raise};
use crate::shaped::Shaped;

/// What a formula gives in place of a result for each row.
pub(crate) enum Whole {
    Sum {
        /// The inputs that the sum has been differentiated by, which all rows must share.
        shared: Vec<String>,
        /// Whether the result is made a sparse matrix.
        as_sparse: bool,
    },
    Sparse(SparseFunction),
}

impl Shaped {
    pub(crate) fn derivatives(
        &self,
        py: Python<'_>,
        wrt: &[String],
        orders: RangeInclusive<usize>,
    ) -> PyResult<Shaped> {
        let whole =
            self.shared_with(py, wrt)?.map(|shared| Whole::Sum { shared, as_sparse: false });
        let gives_tuple = self.gives_tuple || orders.start() < orders.end();
        let function = py.detach(|| self.function.derivatives(&names(wrt), orders)).or_raise(py)?;
        Ok(self.derived(function, gives_tuple, whole))
    }

    pub(crate) fn sparse(&self, py: Python<'_>, wrt: &[String], order: usize) -> PyResult<Shaped> {
        if let Some(shared) = self.shared_with(py, wrt)? {
            let dense = self.derivatives(py, wrt, order..=order)?.function;
            return Ok(self.derived(dense, false, Some(Whole::Sum { shared, as_sparse: true })));
        }
        let make = if order == 1 { Function::sparse_jacobian } else { Function::sparse_hessian };
        let sparse = py.detach(|| make(&self.function, &names(wrt))).or_raise(py)?;
        Ok(self.derived(self.function.clone(), false, Some(Whole::Sparse(sparse))))
    }

    pub(crate) fn summed(&self, py: Python<'_>) -> PyResult<Shaped> {
        let shared = self.shared_with(py, &[])?.unwrap_or_default();
        let whole = Whole::Sum { shared, as_sparse: false };
        Ok(self.derived(self.function.clone(), self.gives_tuple, Some(whole)))
    }

    /// For a sum, the inputs that its rows must share once it is differentiated by `wrt` too.
    fn shared_with(&self, py: Python<'_>, wrt: &[String]) -> PyResult<Option<Vec<String>>> {
        match &self.whole {
            None => Ok(None),
            Some(Whole::Sum { shared, as_sparse: false }) => Ok(Some([shared, wrt].concat())),
            Some(_) => Err(errors::plain(
                py,
                "UsageError",
                "a sparse matrix has no derivatives and no sum",
            )),
        }
    }
}

impl Whole {
    pub(crate) fn evaluate<'py, 's>(
        &self,
        py: Python<'py>,
        shaped: &Shaped,
        arguments: &[ArrayView],
        shapes: impl Iterator<Item = &'s [usize]>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let function = &shaped.function;
        let (shared, as_sparse) = match self {
            Whole::Sum { shared, as_sparse } => (shared, *as_sparse),
            Whole::Sparse(sparse) => {
                return csr(py, &py.detach(|| sparse.eval(arguments)).or_raise(py)?);
            }
        };
        for (at, (name, shape)) in function.input_names().iter().zip(shapes).enumerate() {
            let rows = &shape[..shape.len().saturating_sub(function.input(at).1.len())];
            if rows.iter().any(|&length| length != 1) && shared.contains(name) {
                let message = format!(
                    "a sum has derivatives by what its rows share, but `{name}` has a value for each; \
                     differentiate the formula itself by it"
                );
                return Err(errors::plain(py, "UsageError", &message));
            }
        }
        let sums = py.detach(|| function.sum(arguments)).or_raise(py)?;
        let sums =
            sums.iter().map(|sum| floats(py, sum.shape(), sum.elements().unwrap_or_default()));
        if as_sparse {
            let dense = PyTuple::new(py, sums.collect::<PyResult<Vec<_>>>()?)?;
            return py.import("exlift._sparse")?.call_method1("from_dense", dense);
        }
        shaped.packed(py, sums.collect::<PyResult<_>>()?)
    }
}

fn names(wrt: &[String]) -> Vec<&str> {
    wrt.iter().map(String::as_str).collect()
}

/// A float, or a new array of this shape.
#[inline]
pub(crate) fn floats<'py>(
    py: Python<'py>,
    shape: &[usize],
    elements: &[f64],
) -> PyResult<Bound<'py, PyAny>> {
    assert_eq!(shape.iter().product::<usize>(), elements.len());
    if shape.is_empty() {
        return Ok(PyFloat::new(py, elements[0]).into_any());
    }
    let array = empty(py, shape, Dtype::Float64)?;
    // SAFETY: the array is new, and has just so many floats.
    unsafe {
        data(&array).cast::<f64>().copy_from_nonoverlapping(elements.as_ptr(), elements.len())
    };
    Ok(array.into_any())
}

/// scipy's `csr_array`. It has indices of its own, since some of its methods change them in place.
pub(crate) fn csr<'py>(py: Python<'py>, matrix: &SparseMatrix) -> PyResult<Bound<'py, PyAny>> {
    static MAKE: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let indices = |indices| PyArray1::<i32>::from_slice(py, bytemuck::cast_slice(indices));
    let ([height, width], values) = (matrix.shape(), PyArray1::from_slice(py, matrix.values()));
    let arguments =
        (values, indices(matrix.columns()), indices(matrix.row_starts()), height, width);
    MAKE.import(py, "exlift._sparse", "from_parts")?.call1(arguments)
}
