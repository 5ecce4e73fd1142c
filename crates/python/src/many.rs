//! The native half of `evaluate_many`.

use exlift::Type;
use exlift::array::{self, Batch, Dtype};
use numpy::npyffi::NPY_CASTING::NPY_SAME_KIND_CASTING;
use numpy::{PyReadonlyArray1, PyReadwriteArray1, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

use crate::arrays::{self, Operand};
use crate::engine::Settings;
use crate::errors::Raise;
use crate::evaluate::operand_of;
use crate::interrupt::supervised;

/// Evaluates array expressions together, and gives their words as floats, with the name of each type
/// among them. Where some are floats, all have been converted.
///
/// It gives `None` for all that is not plain arithmetic on real arrays, mistakes included.
/// `evaluate` then takes the texts one by one, and knows what to raise.
#[pyfunction]
pub(crate) fn evaluate_batch<'py>(
    texts: Vec<PyBackedStr>,
    data: &Bound<'py, PyAny>,
    fast: bool,
) -> PyResult<Option<(arrays::Array<'py>, Vec<&'static str>)>> {
    let py = data.py();
    let Ok(batch) = py.detach(|| Batch::parse(&texts)) else { return Ok(None) };
    let operand = |name: &String| {
        let value = data.get_item(name).ok().filter(|value| !arrays::is_masked(value))?;
        let operand = operand_of(name, &value, NPY_SAME_KIND_CASTING).ok()??;
        let dtype = operand.dtype();
        (!dtype.is_complex() && !matches!(dtype, Dtype::Bytes | Dtype::UInt64)).then_some(operand)
    };
    let operands = batch.names().iter().map(operand).collect::<Option<Vec<_>>>();
    let Some(operands) = operands.filter(|all| all.iter().any(|it| it.array().is_some())) else {
        return Ok(None);
    };
    let shape = arrays::broadcast_shape(&operands)?;
    let (operands, rows) = (arrays::as_columns(py, &operands, &shape)?, shape.iter().product());
    let out = arrays::empty(py, &[&[texts.len()], &shape[..]].concat(), Dtype::Float64)?;
    let columns = Vec::from_iter(operands.iter().map(|operand| match operand {
        Operand::Scalar(words, dtype) => (array::Operand::scalar(*dtype), &words[..1]),
        Operand::Array(words, dtype) => {
            // SAFETY: `as_columns` gives so many aligned words, and `operands` keeps them alive.
            (array::Operand::array(*dtype), unsafe {
                std::slice::from_raw_parts(arrays::data(words), rows)
            })
        }
    }));
    // SAFETY: the array is new, and nothing else has it yet.
    let words = unsafe { std::slice::from_raw_parts_mut(arrays::data(&out), out.len()) };
    let Ok(mut types) = py.detach(|| batch.fast(fast).evaluate(&columns, words)) else {
        return Ok(None);
    };
    let is_float = |dtype: &Dtype| Type::from(*dtype) == Type::Float;
    if types.iter().any(is_float) {
        for (row, _) in words.chunks_mut(rows.max(1)).zip(&types).filter(|it| !is_float(it.1)) {
            row.iter_mut().for_each(|word| *word = (*word as i64 as f64).to_bits());
        }
    }
    types.sort_unstable();
    types.dedup();
    Ok(Some((out, types.into_iter().map(Dtype::name).collect())))
}

/// Evaluates formulas of any dialect on columns of floats, into `out`.
#[pyfunction]
pub(crate) fn evaluate_formulas(
    py: Python<'_>,
    texts: Vec<PyBackedStr>,
    columns: Vec<(String, PyReadonlyArray1<f64>)>,
    mut out: PyReadwriteArray1<f64>,
    settings: Settings,
) -> PyResult<()> {
    let columns = columns.iter().map(|(name, column)| Ok((&**name, column.as_slice()?)));
    let (columns, out) = (columns.collect::<PyResult<Vec<_>>>()?, out.as_slice_mut()?);
    let engine = settings.engine()?;
    py.detach(|| supervised(|stop| engine.cancellation(stop).evaluate_many(&texts, &columns, out)))
        .or_raise(py)
}
