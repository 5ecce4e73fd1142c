//! numexpr's `evaluate`.

use std::sync::{Arc, Mutex, PoisonError};

use exlift::array::{self, Dtype, Stage};
use exlift::{Error, ErrorKind};
use numpy::npyffi::NPY_CASTING::{self, *};
use numpy::npyffi::NPY_ORDER::{self, *};
use numpy::{PyArrayDescrMethods, PyUntypedArrayMethods};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyComplex, PyDict, PyFloat, PyInt, PyString};
use smallvec::SmallVec;

use crate::arrays::{self, Array, Operand};
use crate::engine::choose;
use crate::errors::{self, Raise};
use crate::labels::Labels;
use crate::scopes::{Scopes, as_identifier};
use crate::stages::{Stages, Target, Values, scalar};

/// How many texts stay compiled.
const CACHED_TEXTS: usize = 512;
/// For how many combinations of types one text stays compiled.
const CACHED_TYPES: usize = 32;
/// What numexpr's `_frame_depth` is for the direct caller.
const CALLER_DEPTH: usize = 3;

const ORDERS: [(&str, NPY_ORDER); 4] =
    [("K", NPY_KEEPORDER), ("C", NPY_CORDER), ("F", NPY_FORTRANORDER), ("A", NPY_ANYORDER)];
const RULES: [(&str, NPY_CASTING); 5] = [
    ("same_kind", NPY_SAME_KIND_CASTING),
    ("safe", NPY_SAFE_CASTING),
    ("unsafe", NPY_UNSAFE_CASTING),
    ("equiv", NPY_EQUIV_CASTING),
    ("no", NPY_NO_CASTING),
];

type Types = SmallVec<[array::Operand; 8]>;
type Object<'py> = Bound<'py, PyAny>;

/// A parsed text, with its evaluators for the types that it has met, with and without `fast`.
#[pyclass(frozen, module = "exlift._native")]
struct Expression {
    parsed: array::Expression,
    names: Vec<Py<PyString>>,
    typed: Mutex<Vec<(Types, bool, Arc<Stages>)>>,
}

/// Evaluates an array expression element by element, as `numexpr.evaluate` does.
///
/// Names are looked up in `local_dict` and then `global_dict`, which default to the caller's
/// variables. `out` receives the result, and may overlap an input. `order` is the layout of a new
/// result, and `casting` is numpy's rule for converting the inputs and the result. With
/// `keep_labels`, the result has the labels of pandas or xarray inputs. `fast` trades the last
/// digits for speed. `sanitize`, `optimization` and `truediv` are accepted and have no effect.
#[pyfunction]
#[pyo3(signature = (
    ex, local_dict=None, global_dict=None, out=None, order=Some("K"), casting="same_kind", sanitize=None,
    _frame_depth=3, disable_cache=false, *, optimization=None, truediv=None, keep_labels=false, fast=false,
))]
#[allow(clippy::too_many_arguments, reason = "these are numexpr's")]
pub(crate) fn evaluate<'py>(
    ex: &Bound<'py, PyString>,
    local_dict: Option<Bound<'py, PyAny>>,
    global_dict: Option<Bound<'py, PyAny>>,
    out: Option<&Bound<'py, PyAny>>,
    order: Option<&str>,
    casting: &str,
    sanitize: Option<&Bound<'py, PyAny>>,
    _frame_depth: usize,
    disable_cache: bool,
    optimization: Option<&str>,
    truediv: Option<&Bound<'py, PyAny>>,
    keep_labels: bool,
    fast: bool,
) -> PyResult<Bound<'py, PyAny>> {
    let (py, _without_effect) = (ex.py(), (sanitize, optimization, truediv));
    let held = if disable_cache { Expression::parse(ex)? } else { Expression::cached(ex)? };
    let (expression, target) = (held.get(), target(py, out, order, casting)?);
    let mut values = Values::default();
    let mut scopes =
        Scopes::new([local_dict, global_dict], _frame_depth.saturating_sub(CALLER_DEPTH));
    expression.look_up_all(py, &mut scopes, &mut values)?;
    if keep_labels {
        return expression.run_with_labels(py, values, target, fast);
    }
    expression.add_operands(&mut values, target.casting)?;
    let stages = expression.typed(py, &values, fast)?;
    values.run(py, &stages, target)
}

/// As [`evaluate`], for `exlift.numexpr`. The variables are those of the frame `depth` above the caller's.
#[pyfunction]
pub(crate) fn evaluate_as_numexpr<'py>(
    ex: &Bound<'py, PyString>,
    scopes: (Option<Object<'py>>, Option<Object<'py>>, usize),
    out: Option<&Object<'py>>,
    order: Option<&str>,
    casting: &str,
) -> PyResult<Object<'py>> {
    let target = target(ex.py(), out, order, casting)?;
    let mut values = Values::default();
    let stages = bind_as_numexpr(ex, scopes, target.casting, &mut values)?;
    values.run(ex.py(), &stages, target)
}

/// Raises what [`evaluate_as_numexpr`] would for the text and the types of its variables. Otherwise
/// gives the listing of each kernel.
#[pyfunction]
pub(crate) fn check<'py>(
    ex: &Bound<'py, PyString>,
    scopes: (Option<Object<'py>>, Option<Object<'py>>, usize),
    order: Option<&str>,
    casting: &str,
) -> PyResult<Vec<String>> {
    let casting = target(ex.py(), None, order, casting)?.casting;
    let stages = bind_as_numexpr(ex, scopes, casting, &mut Values::default())?;
    let listing = |stage: &Stage<array::TypedExpression>| match stage {
        Stage::Elements(typed) => Some(typed.listing()),
        Stage::Strings(_) => None,
    };
    Ok(stages.iter().filter_map(listing).collect())
}

/// The variables of an array expression, in the order of the text.
#[pyfunction]
pub(crate) fn variables(ex: &Bound<'_, PyString>) -> PyResult<Vec<String>> {
    Ok(Expression::cached(ex)?.get().parsed.names().to_vec())
}

fn bind_as_numexpr<'py>(
    ex: &Bound<'py, PyString>,
    (locals, globals, depth): (Option<Object<'py>>, Option<Object<'py>>, usize),
    casting: NPY_CASTING,
    values: &mut Values<'py>,
) -> PyResult<Arc<Stages>> {
    let (py, held) = (ex.py(), Expression::cached(ex)?);
    held.get().look_up_all(py, &mut Scopes::new([locals, globals], depth), values)?;
    held.get().add_operands(values, casting)?;
    // numexpr has only one complex type.
    for Operand::Scalar(_, dtype) | Operand::Array(_, dtype) in &mut values.operands {
        if dtype.is_complex() {
            *dtype = Dtype::Complex128;
        }
    }
    held.get().typed(py, values, false)
}

#[inline]
fn target<'a, 'py>(
    py: Python<'py>,
    out: Option<&'a Object<'py>>,
    order: Option<&str>,
    casting: &str,
) -> PyResult<Target<'a, 'py>> {
    // numpy takes the letter in either case.
    let order = order.unwrap_or("K");
    let letter = ORDERS.into_iter().find(|(letter, _)| letter.eq_ignore_ascii_case(order));
    let order = choose(py, "order", letter.map_or(order, |(letter, _)| letter), ORDERS)?;
    Ok(Target { out, order, casting: choose(py, "casting", casting, RULES)? })
}

impl Expression {
    #[inline]
    fn look_up_all<'py>(
        &self,
        py: Python<'py>,
        scopes: &mut Scopes<'py>,
        values: &mut Values<'py>,
    ) -> PyResult<()> {
        for position in 0..self.names.len() {
            values.objects.push(self.look_up(py, position, scopes)?);
        }
        Ok(())
    }

    /// Makes an operand of each value.
    #[inline]
    fn add_operands(&self, values: &mut Values, casting: NPY_CASTING) -> PyResult<()> {
        for (position, value) in values.objects.iter().enumerate() {
            values.operands.push(self.operand(position, value, casting)?);
        }
        Ok(())
    }

    fn run_with_labels<'py>(
        &self,
        py: Python<'py>,
        mut values: Values<'py>,
        target: Target<'_, 'py>,
        fast: bool,
    ) -> PyResult<Object<'py>> {
        let labels = Labels::detach(py, self.parsed.names(), Vec::new(), &mut values.objects)?;
        self.add_operands(&mut values, target.casting)?;
        let stages = self.typed(py, &values, fast)?;
        let result = values.run(py, &stages, target)?;
        let removed_axis = |stage: &Stage<array::TypedExpression>| match stage {
            Stage::Elements(typed) => typed.reduction().filter(|it| !it.keeps_axes)?.axis,
            Stage::Strings(_) => None,
        };
        labels.attach(result, stages.iter().filter_map(removed_axis).collect())
    }

    fn cached<'py>(text: &Bound<'py, PyString>) -> PyResult<Bound<'py, Expression>> {
        static CACHE: PyOnceLock<Py<PyDict>> = PyOnceLock::new();
        let py = text.py();
        let cache = CACHE.get_or_init(py, || PyDict::new(py).unbind()).bind(py);
        if let Some(found) = cache.get_item(text)? {
            return Ok(found.cast_into()?);
        }
        let expression = Expression::parse(text)?;
        if let Some((oldest, _)) = cache.iter().next().filter(|_| cache.len() >= CACHED_TEXTS) {
            cache.del_item(oldest)?;
        }
        cache.set_item(text, &expression)?;
        Ok(expression)
    }

    fn parse<'py>(text: &Bound<'py, PyString>) -> PyResult<Bound<'py, Expression>> {
        let py = text.py();
        let parsed = array::Expression::parse(text.to_str()?).or_raise(py)?;
        let names = parsed.names().iter().map(|name| PyString::new(py, name).unbind()).collect();
        Bound::new(py, Expression { parsed, names, typed: Mutex::default() })
    }

    #[inline]
    fn look_up<'py>(
        &self,
        py: Python<'py>,
        position: usize,
        scopes: &mut Scopes<'py>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let name = self.names[position].bind(py);
        if let Some(value) = scopes.find(name)? {
            return Ok(value);
        }
        if let Some(value) = scopes.find(&as_identifier(name)?)? {
            return Ok(value);
        }
        let message = format!("unknown name `{}`", self.parsed.names()[position]);
        let error = self.parsed.error_at(position, &message, &scopes.names());
        Err(errors::of_class(py, "UnknownNameError", &error))
    }

    fn operand<'py>(
        &self,
        position: usize,
        value: &Bound<'py, PyAny>,
        casting: NPY_CASTING,
    ) -> PyResult<Operand<'py>> {
        let (py, name) = (value.py(), &self.parsed.names()[position]);
        if let Some(operand) = operand_of(name, value, casting)? {
            return Ok(operand);
        }
        let given = arrays::as_array(value)?.dtype();
        let what = match given.kind() {
            b'U' | b'T' => "strings other than bytes are",
            _ => "that is",
        };
        let message = format!("`{name}` has the type {given}, and {what} not supported");
        let error = self.parsed.error_at(position, &message, &[]);
        Err(errors::of_class(py, "UnsupportedArrayError", &error))
    }

    /// The stages for the types of these values.
    fn typed(&self, py: Python<'_>, values: &Values, fast: bool) -> PyResult<Arc<Stages>> {
        let (mut types, mut has_unsigned, mut has_complex64) = (Types::new(), false, false);
        for operand in &values.operands {
            has_unsigned |= operand.dtype() == Dtype::UInt64;
            has_complex64 |= operand.dtype() == Dtype::Complex64;
            types.push(match *operand {
                Operand::Scalar(_, dtype) => array::Operand::scalar(dtype),
                Operand::Array(_, dtype) => array::Operand::array(dtype),
            });
        }
        // The rest matters only beside those types. Elsewhere a change must not compile again.
        if has_unsigned || has_complex64 {
            for ((declared, operand), object) in
                types.iter_mut().zip(&values.operands).zip(&values.objects)
            {
                if has_unsigned && operand.is_non_negative() {
                    *declared = declared.non_negative();
                }
                if has_complex64 && is_plain_number(object) {
                    *declared = declared.weak();
                }
            }
        }
        // Raising runs Python code, so it waits until the lock is released.
        self.cached_typed(types, fast).map_err(|error| unsupported(py, &error))
    }

    fn cached_typed(&self, types: Types, fast: bool) -> Result<Arc<Stages>, Error> {
        let mut cache = self.typed.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((.., typed)) = cache.iter().find(|known| known.0 == types && known.1 == fast) {
            return Ok(typed.clone());
        }
        let prepare =
            if fast { array::Expression::prepare_fast } else { array::Expression::prepare };
        let typed: Arc<Stages> = prepare(&self.parsed, &types)?.into();
        cache.truncate(CACHED_TYPES - 1);
        cache.insert(0, (types, fast, typed.clone()));
        Ok(typed)
    }
}

/// A variable's value as an operand, unless it holds neither numbers nor byte strings.
#[inline]
pub(crate) fn operand_of<'py>(
    name: &str,
    value: &Object<'py>,
    casting: NPY_CASTING,
) -> PyResult<Option<Operand<'py>>> {
    let operand = match () {
        _ if value.is_exact_instance_of::<PyFloat>() => scalar(value, Dtype::Float64),
        _ if value.is_exact_instance_of::<PyInt>() => {
            scalar(value, Dtype::Int64).or_else(|_| scalar(value, Dtype::UInt64))
        }
        _ if value.is_exact_instance_of::<PyBool>() => scalar(value, Dtype::Bool),
        _ if value.is_exact_instance_of::<PyComplex>() => scalar(value, Dtype::Complex128),
        _ => return array_operand(name, arrays::as_array(value)?, casting),
    };
    operand.map(Some)
}

#[inline]
fn array_operand<'py>(
    name: &str,
    array: Array<'py>,
    casting: NPY_CASTING,
) -> PyResult<Option<Operand<'py>>> {
    // Most arrays need none of the checks below.
    if arrays::has_plain_floats(&array) && array.ndim() > 0 {
        return Ok(Some(Operand::Array(array, Dtype::Float64)));
    }
    let (py, given) = (array.py(), array.dtype());
    let dtype = match arrays::counted_as(&given) {
        None => return Ok(None),
        Some(Dtype::Bytes) => return Ok(Some(Operand::Array(array, Dtype::Bytes))),
        Some(Dtype::Int64) if exceeds_int64(&array)? => Dtype::UInt64,
        Some(dtype) => dtype,
    };
    arrays::check_cast(name, &given, &arrays::descriptor(py, dtype), casting)?;
    Ok(Some(match array.ndim() {
        0 => scalar(&array.call_method0(intern!(py, "item"))?, dtype)?,
        _ => Operand::Array(array, dtype),
    }))
}

/// Whether it is one of Python's own numbers, and not one of numpy's.
fn is_plain_number(object: &Object) -> bool {
    object.is_instance_of::<PyInt>()
        || object.is_exact_instance_of::<PyFloat>()
        || object.is_exact_instance_of::<PyComplex>()
}

/// Whether it is a `uint64` array with an element that would turn negative as numexpr's `int64`.
fn exceeds_int64(array: &Array) -> PyResult<bool> {
    let given = array.dtype();
    if (given.kind(), given.itemsize()) != (b'u', 8) || array.is_empty() {
        return Ok(false);
    }
    let plain = array.py().import("numpy")?.call_method1("asarray", (array,))?;
    Ok(plain.call_method0("max")?.extract::<u64>()? > i64::MAX as u64)
}

/// The text has parsed, so any mistake in it asks for something that the dialect lacks.
fn unsupported(py: Python<'_>, error: &Error) -> PyErr {
    match error.kind() {
        ErrorKind::Source => errors::of_class(py, "UnsupportedError", error),
        _ => errors::exception(py, error),
    }
}
