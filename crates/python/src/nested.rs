//! The common calls of a lambdified expression, whose arguments and results nest as in SymPy.
//! `exlift.Lambdified._call` does all others.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use exlift::array::Dtype;
use numpy::PyUntypedArray;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyComplex, PyDict, PyFloat, PyList, PyTuple};
use smallvec::SmallVec;

use crate::arrays::{data, empty, has_plain_floats};
use crate::derived::{Whole, csr, floats};
use crate::errors::Raise;
use crate::formula::{Formula, number};
use crate::shaped::{Shaped, append_item};

/// So many floats of the results stand on the stack.
const FEW_RESULTS: usize = 32;

#[pyclass(frozen, subclass, module = "exlift._native")]
pub(crate) struct Nested {
    /// Most functions only ever get one formula, which is then read without a lock.
    first: OnceLock<Quick>,
    last: Mutex<Option<Arc<Quick>>>,
}

/// A formula that has an input for each number among the arguments, or for each indexed array.
struct Quick {
    shaped: Arc<Shaped>,
    /// The shape of each argument.
    shapes: Vec<Vec<Option<usize>>>,
    results: Layout,
    /// How many floats the results of one row have.
    count: usize,
    /// Whether the results are a list of floats, as a right-hand side is.
    is_flat_list: bool,
    /// Whether each number of the arguments is an input, and each array of the results is a result.
    takes_columns: bool,
}

enum Layout {
    List(Vec<Layout>),
    Tuple(Vec<Layout>),
    /// The shape, and the kind as numpy spells it. Only a single number may be a boolean.
    Array(Vec<usize>, char),
}

#[pymethods]
impl Nested {
    #[new]
    #[pyo3(signature = (*_for_init))]
    fn new(_for_init: &Bound<'_, PyTuple>) -> Nested {
        Nested { first: OnceLock::new(), last: Mutex::default() }
    }

    /// Sets a formula that is tried before `_call`.
    fn _prefer(
        &self,
        formula: &Formula,
        shapes: Vec<Vec<Option<usize>>>,
        results: &Bound<'_, PyAny>,
        takes_columns: bool,
    ) -> PyResult<()> {
        let (shaped, results) = (formula.shaped(), Layout::of(results)?);
        let is_float = |it: &Layout| matches!(it, Layout::Array(shape, 'f') if shape.is_empty());
        let is_flat_list = matches!(&results, Layout::List(parts) if parts.iter().all(is_float));
        let count = results.count();
        let quick = Quick { shaped, shapes, count, is_flat_list, results, takes_columns };
        if let Err(quick) = self.first.set(quick) {
            *self.last.lock().unwrap_or_else(PoisonError::into_inner) = Some(quick.into());
        }
        Ok(())
    }

    #[pyo3(signature = (*positional, **named))]
    fn __call__<'py>(
        this: &Bound<'py, Self>,
        positional: &Bound<'py, PyTuple>,
        named: Option<&Bound<'py, PyDict>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let Nested { first, last } = this.get();
        if let Some(first) = first.get()
            && named.is_none()
            && first.shapes.len() == positional.len()
        {
            if let Some(results) = first.call(positional)? {
                return Ok(results);
            }
            let last = last.lock().unwrap_or_else(PoisonError::into_inner).clone();
            if let Some(results) = last.map(|it| it.call(positional)).transpose()?.flatten() {
                return Ok(results);
            }
        }
        this.call_method(intern!(this.py(), "_call"), positional, named)
    }
}

impl Quick {
    fn call<'py>(&self, arguments: &Bound<'py, PyTuple>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let (py, mut point) = (arguments.py(), SmallVec::new());
        let mut items = arguments.iter_borrowed().zip(&self.shapes);
        if !items.all(|(item, shape)| append_item(&item, shape, &mut point)) {
            return if self.takes_columns { self.map(arguments) } else { Ok(None) };
        }
        match &self.shaped.whole {
            None => {
                let (mut few, mut many) = ([0.0; FEW_RESULTS], Vec::new());
                let results = few.get_mut(..self.count).unwrap_or_else(|| {
                    many.resize(self.count, 0.0);
                    &mut many
                });
                self.shaped.function.call(&point, results).or_raise(py)?;
                if self.is_flat_list {
                    return Ok(Some(PyList::new(py, results.iter().copied())?.into_any()));
                }
                let mut rest = &results[..];
                self.results
                    .build(py, &mut |shape, kind| take(py, shape, kind, &mut rest))
                    .map(Some)
            }
            Some(Whole::Sparse(sparse)) => csr(py, &sparse.call(&point).or_raise(py)?).map(Some),
            Some(Whole::Sum { .. }) => self.map(arguments),
        }
    }

    /// Evaluates rows, if each argument is a column of floats, a number, or an array of numbers.
    fn map<'py>(&self, arguments: &Bound<'py, PyTuple>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let (py, mut inputs) = (arguments.py(), SmallVec::<[_; 8]>::new());
        for (argument, shape) in arguments.iter().zip(&self.shapes) {
            let is_column = argument.cast_exact::<PyUntypedArray>().is_ok_and(has_plain_floats);
            let mut point = SmallVec::new();
            if self.takes_columns && shape.is_empty() && (is_column || number(&argument).is_some())
            {
                inputs.push(argument);
            } else if self.takes_columns && append_item(&argument, shape, &mut point) {
                inputs.extend(point.into_iter().map(|float| PyFloat::new(py, float).into_any()));
            } else {
                return Ok(None);
            }
        }
        let results = self.shaped.map(py, &inputs, None)?;
        let Ok(results) = results.cast::<PyTuple>() else { return Ok(Some(results)) };
        let mut positions = 0..;
        self.results
            .build(py, &mut |_, _| results.get_item(positions.next().unwrap_or(0)))
            .map(Some)
    }
}

impl Layout {
    /// From `("list", parts)`, `("tuple", parts)` or `("array", shape, kind)`.
    fn of(layout: &Bound<'_, PyAny>) -> PyResult<Layout> {
        let (sort, second): (String, _) = (layout.get_item(0)?.extract()?, layout.get_item(1)?);
        if sort == "array" {
            return Ok(Layout::Array(second.extract()?, layout.get_item(2)?.extract()?));
        }
        let parts = second.try_iter()?.map(|part| Layout::of(&part?)).collect::<PyResult<_>>()?;
        Ok(if sort == "list" { Layout::List(parts) } else { Layout::Tuple(parts) })
    }

    fn count(&self) -> usize {
        match self {
            Layout::List(parts) | Layout::Tuple(parts) => parts.iter().map(Layout::count).sum(),
            Layout::Array(shape, kind) => floats_in(shape, *kind),
        }
    }

    fn build<'py>(
        &self,
        py: Python<'py>,
        array: &mut impl FnMut(&[usize], char) -> PyResult<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let parts = match self {
            Layout::Array(shape, kind) => return array(shape, *kind),
            Layout::List(parts) | Layout::Tuple(parts) => parts,
        };
        let mut built = SmallVec::<[_; 16]>::new();
        for part in parts {
            built.push(part.build(py, array)?);
        }
        match self {
            Layout::List(_) => PyList::new(py, built).map(Bound::into_any),
            _ => PyTuple::new(py, built).map(Bound::into_any),
        }
    }
}

fn floats_in(shape: &[usize], kind: char) -> usize {
    shape.iter().product::<usize>() * if kind == 'c' { 2 } else { 1 }
}

/// A number or an array, from the first floats of `rest`.
#[inline]
fn take<'py>(
    py: Python<'py>,
    shape: &[usize],
    kind: char,
    rest: &mut &[f64],
) -> PyResult<Bound<'py, PyAny>> {
    let own = rest.split_off(..floats_in(shape, kind)).expect("the results have been counted");
    match (kind, shape) {
        ('b', []) => Ok(PyBool::new(py, own[0] != 0.0).to_owned().into_any()),
        ('c', []) => Ok(PyComplex::from_doubles(py, own[0], own[1]).into_any()),
        ('c', _) => {
            let array = empty(py, shape, Dtype::Complex128)?;
            // SAFETY: the array is new, and its elements have just so many parts.
            unsafe { data(&array).cast::<f64>().copy_from_nonoverlapping(own.as_ptr(), own.len()) };
            Ok(array.into_any())
        }
        _ => floats(py, shape, own),
    }
}
