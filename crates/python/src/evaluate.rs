//! numexpr's `evaluate`.

use std::sync::{Arc, Mutex, PoisonError};

use exlift::Error;
use exlift_dialects::numpy::{self as dialect, Dtype, Numpy, Refusal};
use exlift_ir::kernel::{Kernel, Kind, Op};
use exlift_jit::{ColumnCode, Target};
use exlift_runtime::{Form, Request, Settings};
use exlift_syntax::{Diagnostic, Sources, excerpt, suggestion};
use numpy::npyffi::{NPY_CASTING, NPY_ORDER};
use numpy::{PyArrayDescrMethods, PyUntypedArrayMethods};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyString};
use smallvec::SmallVec;

use crate::arrays::{self, Array, Loop, Operand, Pace};
use crate::engine::choose;
use crate::errors;
use crate::scopes::Scopes;

/// How many texts stay compiled.
const CACHED_TEXTS: usize = 512;
/// For how many combinations of types one text stays compiled.
const CACHED_LOOPS: usize = 32;
/// What numexpr's `_frame_depth` is for the direct caller.
const CALLER_DEPTH: usize = 3;

type Types = SmallVec<[(Dtype, bool); 8]>;

/// A parsed text, with its loops for the types that it has met.
#[pyclass(frozen, module = "exlift._native")]
pub(crate) struct Expression {
    parsed: dialect::Expression,
    sources: Sources,
    names: Vec<Py<PyString>>,
    loops: Mutex<Vec<(Types, Arc<Compiled>)>>,
}

struct Compiled {
    kernel: Kernel,
    /// None where the system refuses executable memory.
    code: Option<ColumnCode>,
    result: Dtype,
    cost: usize,
}

/// Evaluates an array expression element by element, as `numexpr.evaluate` does.
///
/// Names are looked up in `local_dict` and then `global_dict`, which default to the caller's
/// variables. `out` receives the result, and may overlap an input. `order` is the layout of a new
/// result, and `casting` is numpy's rule for converting the inputs and the result. `sanitize`,
/// `optimization` and `truediv` are accepted and have no effect.
#[pyfunction]
#[pyo3(signature = (
    ex, local_dict=None, global_dict=None, out=None, order="K", casting="same_kind", sanitize=None,
    _frame_depth=3, disable_cache=false, *, optimization=None, truediv=None,
))]
#[allow(clippy::too_many_arguments, reason = "these are numexpr's")]
pub(crate) fn evaluate<'py>(
    ex: &Bound<'py, PyString>,
    local_dict: Option<Bound<'py, PyAny>>,
    global_dict: Option<Bound<'py, PyAny>>,
    out: Option<&Bound<'py, PyAny>>,
    order: &str,
    casting: &str,
    sanitize: Option<&Bound<'py, PyAny>>,
    _frame_depth: usize,
    disable_cache: bool,
    optimization: Option<&str>,
    truediv: Option<&Bound<'py, PyAny>>,
) -> PyResult<Bound<'py, PyAny>> {
    let (py, _without_effect) = (ex.py(), (sanitize, optimization, truediv));
    let held = if disable_cache { Expression::parse(ex)? } else { Expression::cached(ex)? };
    let expression = held.get();
    let mut scopes =
        Scopes::new([local_dict, global_dict], _frame_depth.saturating_sub(CALLER_DEPTH));
    let find = |position| expression.look_up(py, position, &mut scopes);
    let values = (0..expression.names.len()).map(find).collect::<PyResult<SmallVec<[_; 8]>>>()?;
    let Some(reduction) = expression.parsed.reduction else {
        return expression.run(py, &values, out, order, casting).map(Bound::into_any);
    };
    let arguments = (&held, values.into_vec(), reduction.name, reduction.axis, out, order, casting);
    static REDUCE: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    REDUCE.import(py, "exlift._reduce", "reduce")?.call1(arguments)
}

impl Expression {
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
        let (py, settings, mut sources) = (text.py(), &Settings::new(&Numpy), Sources::default());
        let text = text.to_str()?;
        let request =
            Request { name: "<expression>", text, form: Form::Formula, settings, session: None };
        let parsed =
            dialect::Expression::parse(&request, &mut sources).map_err(|why| match why {
                Refusal::Syntax(faults) => errors::at_place(py, "SourceError", &faults, &sources),
                Refusal::Unsupported(fault) => {
                    errors::at_place(py, "UnsupportedError", &[fault], &sources)
                }
            })?;
        let names = parsed.names.iter().map(|(name, _)| PyString::new(py, name).unbind()).collect();
        Bound::new(py, Expression { parsed, sources, names, loops: Mutex::default() })
    }

    fn look_up<'py>(
        &self,
        py: Python<'py>,
        position: usize,
        scopes: &mut Scopes<'py>,
    ) -> PyResult<Bound<'py, PyAny>> {
        if let Some(value) = scopes.find(self.names[position].bind(py))? {
            return Ok(value);
        }
        let ((name, span), known) = (&self.parsed.names[position], scopes.names());
        let mut fault = Diagnostic::error(*span, format!("unknown name `{}`", excerpt(name)));
        fault.help = suggestion(name, known.iter().map(String::as_str));
        Err(errors::at_place(py, "UnknownNameError", &[fault], &self.sources))
    }

    fn run<'py>(
        &self,
        py: Python<'py>,
        values: &[Bound<'py, PyAny>],
        out: Option<&Bound<'py, PyAny>>,
        order: &str,
        casting: &str,
    ) -> PyResult<Array<'py>> {
        use {NPY_CASTING::*, NPY_ORDER::*};
        let orders =
            [("K", NPY_KEEPORDER), ("C", NPY_CORDER), ("F", NPY_FORTRANORDER), ("A", NPY_ANYORDER)];
        let rules = [
            ("same_kind", NPY_SAME_KIND_CASTING),
            ("safe", NPY_SAFE_CASTING),
            ("unsafe", NPY_UNSAFE_CASTING),
            ("equiv", NPY_EQUIV_CASTING),
            ("no", NPY_NO_CASTING),
        ];
        let order = choose(py, "order", order, orders)?;
        let casting = choose(py, "casting", casting, rules)?;
        let operand = |(value, name)| self.operand(value, name, casting);
        let operands: SmallVec<[_; 8]> =
            values.iter().zip(&self.parsed.names).map(operand).collect::<PyResult<_>>()?;
        let types = operands.iter().map(|operand| match *operand {
            Operand::Uniform(_, dtype) => (dtype, true),
            Operand::Array(_, dtype) => (dtype, false),
        });
        let compiled =
            self.compiled(types.collect()).map_err(|fault| self.unsupported(py, fault))?;
        let out = arrays::as_output(out, compiled.result, casting)?;
        arrays::apply(py, &*compiled, &operands, (compiled.result, out), order)
    }

    fn operand<'py>(
        &self,
        value: &Bound<'py, PyAny>,
        (name, span): &(String, exlift_syntax::Span),
        casting: NPY_CASTING,
    ) -> PyResult<Operand<'py>> {
        let py = value.py();
        let uniform = |scalar: &Bound<'py, PyAny>, dtype: Dtype| {
            let word = match dtype.kind() {
                Kind::Float => scalar.extract::<f64>()?.to_bits(),
                Kind::Int => scalar.extract::<i64>()? as u64,
                Kind::Bool => scalar.is_truthy()?.into(),
            };
            Ok(Operand::Uniform(word, dtype))
        };
        let array = match () {
            _ if value.is_exact_instance_of::<PyFloat>() => return uniform(value, Dtype::Float64),
            _ if value.is_exact_instance_of::<PyInt>() => return uniform(value, Dtype::Int64),
            _ if value.is_exact_instance_of::<PyBool>() => return uniform(value, Dtype::Bool),
            _ => arrays::as_array(value)?,
        };
        let given = array.dtype();
        let Some(dtype) = Dtype::holding(given.kind(), given.itemsize()) else {
            let what = match given.kind() {
                b'c' => "complex numbers are",
                b'S' | b'U' | b'T' => "strings are",
                _ => "that is",
            };
            let message = format!("`{name}` has the type {given}, and {what} not supported");
            return Err(self.unsupported(py, Diagnostic::error(*span, message)));
        };
        arrays::check_cast(name, &given, &arrays::descriptor(py, dtype), casting)?;
        match array.ndim() {
            0 => uniform(&array.call_method0(intern!(py, "item"))?, dtype),
            _ => Ok(Operand::Array(array, dtype)),
        }
    }

    fn compiled(&self, types: Types) -> Result<Arc<Compiled>, Diagnostic> {
        let mut loops = self.loops.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, compiled)) = loops.iter().find(|(known, _)| *known == types) {
            return Ok(compiled.clone());
        }
        let (kernel, result) = self.parsed.kernel(&types)?;
        let code = ColumnCode::compile(&kernel, Target::host()).ok();
        let cost = kernel.ops().iter().map(|op| if matches!(op, Op::Math(..)) { 40 } else { 1 });
        let cost = cost.sum::<usize>() * if code.is_some() { 1 } else { 100 };
        let compiled = Arc::new(Compiled { kernel, code, result, cost });
        loops.truncate(CACHED_LOOPS - 1);
        loops.insert(0, (types, compiled.clone()));
        Ok(compiled)
    }

    fn unsupported(&self, py: Python<'_>, fault: Diagnostic) -> PyErr {
        errors::at_place(py, "UnsupportedError", &[fault], &self.sources)
    }
}

#[pymethods]
impl Expression {
    /// The elements inside the reduction, given a value for each name.
    fn elements<'py>(
        &self,
        py: Python<'py>,
        values: Vec<Bound<'py, PyAny>>,
        order: &str,
        casting: &str,
    ) -> PyResult<Array<'py>> {
        if values.len() != self.names.len() {
            return Err(errors::plain(py, "UsageError", "each name needs one value"));
        }
        self.run(py, &values, None, order, casting)
    }
}

impl Loop for Compiled {
    fn run(&self, inputs: &[&[u64]], out: &mut [u64], streams: bool) -> Result<(), Error> {
        let rows = out.len();
        if let Some(code) = &self.code {
            code.run_streaming(inputs, &mut [out], rows, streams.into());
            return Ok(());
        }
        for (row, word) in out.iter_mut().enumerate() {
            // A uniform input has one word.
            let words: Vec<_> =
                inputs.iter().map(|input| input[row.min(input.len() - 1)]).collect();
            *word = self.kernel.eval(&words)[0];
        }
        Ok(())
    }

    fn pace(&self) -> Pace {
        Pace::Native(self.cost)
    }
}
