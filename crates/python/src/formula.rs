//! The calls of a compiled formula. `exlift.Formula` adds the rest.

use std::sync::{Arc, OnceLock};

use exlift::Error;
use exlift::array::{ColumnLoop, Dtype, Layout};
use numpy::npyffi::{NPY_CASTING, NPY_ORDER};
use numpy::{PyArray1, PyArrayDescrMethods, PyUntypedArray, PyUntypedArrayMethods};
use pyo3::exceptions::PyTypeError;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyFloat, PyInt, PyString, PyTuple};
use smallvec::{SmallVec, smallvec};

use crate::arrays::{self, Array, Loop, Operand, RowCost};
use crate::capsule::capsule;
use crate::engine::Settings;
use crate::errors::Raise;
use crate::interrupt::is_interrupted;
use crate::labels::Labels;
use crate::missing::WithMissing;
use crate::scopes::as_identifier;
use crate::shaped::{Declarations, Shaped};

const CASTING: NPY_CASTING = NPY_CASTING::NPY_SAME_KIND_CASTING;
/// How many inputs a message lists.
const NAMES_SHOWN: usize = 12;

type Arguments<'py> = SmallVec<[Bound<'py, PyAny>; 8]>;

/// The keywords of a call that are no inputs.
#[derive(Default)]
struct Options<'py> {
    out: Option<Bound<'py, PyAny>>,
    keeps_labels: bool,
}

#[pyclass(frozen, subclass, module = "exlift._native")]
pub(crate) struct Formula(Evaluator);

enum Evaluator {
    Floats(Floats),
    Shaped(Arc<Shaped>),
}

/// A formula from floats to a float.
struct Floats {
    formula: exlift::Formula,
    cost: OnceLock<RowCost>,
}

#[pymethods]
impl Formula {
    /// Compiles a source. Given just another formula, it makes a copy of that in a subclass.
    #[new]
    #[pyo3(signature = (source, inputs = None, settings = None, declarations = None))]
    fn new(
        source: &Bound<'_, PyAny>,
        inputs: Option<Vec<String>>,
        settings: Option<Settings>,
        declarations: Option<Declarations>,
    ) -> PyResult<Self> {
        let Some(settings) = settings else {
            return Ok(Formula(Evaluator::Shaped(source.cast::<Formula>()?.get().shaped())));
        };
        let (py, source) = (source.py(), source.extract::<&str>()?);
        let engine = settings.engine()?.polling(is_interrupted);
        let program = engine.parse(source).or_raise(py)?;
        let names = match &inputs {
            Some(inputs) => inputs.iter().map(String::as_str).collect(),
            None => program.free_names(),
        };
        if let Some(declarations) = declarations {
            return Shaped::new(py, (&program, source), &names, declarations).map(Formula::of);
        }
        let formula = program.formula(&names).or_raise(py)?;
        Ok(Formula(match formula.as_list_function() {
            Some(function) => Evaluator::Shaped(Shaped::of_list(function).into()),
            None => Evaluator::Floats(Floats { formula, cost: OnceLock::new() }),
        }))
    }

    /// The names of the inputs, in the order of the arguments.
    #[getter]
    fn inputs<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyTuple>> {
        PyTuple::new(py, self.names())
    }

    #[pyo3(signature = (*positional, **named))]
    fn __call__<'py>(
        &self,
        positional: &Bound<'py, PyTuple>,
        named: Option<&Bound<'py, PyDict>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = positional.py();
        let floats = match &self.0 {
            Evaluator::Floats(floats) => floats,
            Evaluator::Shaped(shaped) => return self.call_shaped(shaped, positional, named),
        };
        if named.is_none() && positional.len() == floats.formula.input_names().len() {
            let mut point = SmallVec::<[f64; 16]>::new();
            point.extend(positional.iter_borrowed().map_while(|argument| number(&argument)));
            if point.len() == positional.len() {
                return floats.call(py, &point);
            }
        }
        let (arguments, options) = self.bind(positional, named)?;
        match arguments.iter().map(number).collect::<Option<SmallVec<[f64; 8]>>>() {
            Some(point) if options.out.is_none() => floats.call(py, &point),
            _ => self.map(py, arguments, options),
        }
    }

    /// The value at a point, and the derivative by each input.
    fn _differentiate<'py>(
        &self,
        py: Python<'py>,
        point: Vec<f64>,
    ) -> PyResult<(f64, Bound<'py, PyArray1<f64>>)> {
        let Evaluator::Floats(Floats { formula, .. }) = &self.0 else {
            return Err(PyTypeError::new_err(
                "`gradient` is for a formula from floats to a float; use `jacobian`",
            ));
        };
        let mut gradient = vec![0.0; formula.input_names().len()];
        let value = py.detach(|| formula.gradient(&point, &mut gradient)).or_raise(py)?;
        Ok((value, PyArray1::from_vec(py, gradient)))
    }

    fn _derivatives(
        &self,
        py: Python<'_>,
        wrt: Vec<String>,
        first: usize,
        last: usize,
    ) -> PyResult<Formula> {
        self.shaped().derivatives(py, &wrt, first..=last).map(Formula::of)
    }

    fn _sparse(&self, py: Python<'_>, wrt: Vec<String>, order: usize) -> PyResult<Formula> {
        self.shaped().sparse(py, &wrt, order).map(Formula::of)
    }

    fn _sum(&self, py: Python<'_>) -> PyResult<Formula> {
        self.shaped().summed(py).map(Formula::of)
    }

    fn _capsule<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        capsule(py, &self.shaped())
    }

    /// The shape of each result in one row, if those are known.
    fn _shapes(&self) -> Vec<Vec<usize>> {
        self.shaped().function.outputs().into_iter().flatten().map(|output| output.1).collect()
    }

    /// A call with `out`, whatever the inputs are called.
    fn _map_into<'py>(
        &self,
        arguments: Vec<Bound<'py, PyAny>>,
        out: Bound<'py, PyAny>,
    ) -> PyResult<()> {
        self.shaped().map(out.py(), &arguments, Some(out)).map(drop)
    }

    /// Says what is native, and why the rest is not.
    fn explain(&self) -> String {
        match &self.0 {
            Evaluator::Floats(floats) => floats.formula.prepared().explain().to_string(),
            Evaluator::Shaped(shaped) => shaped.function.explain().to_string(),
        }
    }
}

impl Floats {
    fn call<'py>(&self, py: Python<'py>, point: &[f64]) -> PyResult<Bound<'py, PyAny>> {
        // Finding the cost lifts the formula, which the first few calls do without.
        let cost = self.cost.get().copied();
        let value =
            match cost.or_else(|| self.formula.ready_function_pointer().map(|_| self.cost())) {
                Some(RowCost::Bounded(_)) => self.formula.call(point),
                _ => py.detach(|| self.formula.call(point)),
            };
        Ok(PyFloat::new(py, value.or_raise(py)?).into_any())
    }

    fn map<'py>(
        &self,
        py: Python<'py>,
        arguments: Arguments<'py>,
        out: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (mut operands, mut masks, mut masked) = (SmallVec::<[_; 8]>::new(), vec![], vec![]);
        for (argument, name) in arguments.iter().zip(self.formula.input_names()) {
            let (array, mask) = match argument.cast_exact::<PyUntypedArray>() {
                Ok(array) if arrays::has_plain_floats(array) => (array.clone(), None),
                _ => cells_and_mask(argument)?,
            };
            if let Some(mask) = mask {
                masked.push(operands.len());
                masks.push(Operand::Array(mask, Dtype::Bool));
            }
            if !arrays::has_plain_floats(&array) {
                let floats = arrays::descriptor(py, Dtype::Float64);
                arrays::check_cast(name, &array.dtype(), &floats, CASTING)?;
            }
            operands.push(Operand::Array(array, Dtype::Float64));
        }
        let target = arrays::as_output(out.as_ref(), Dtype::Float64, CASTING)?;
        // Errors and effects follow the order of the indices.
        let order = match self.cost() {
            RowCost::Bounded(_) => NPY_ORDER::NPY_KEEPORDER,
            _ => NPY_ORDER::NPY_CORDER,
        };
        operands.extend(masks);
        let (prepared, has_effects) = (self.formula.prepared(), self.cost() == RowCost::Ordered);
        let with_missing = WithMissing { prepared, masked, has_effects };
        let body: &dyn Loop = if with_missing.masked.is_empty() { self } else { &with_missing };
        let result = arrays::apply(py, body, &operands, (Dtype::Float64, target), order)?;
        match out {
            None if result.ndim() == 0 => result.call_method0("item"),
            _ => Ok(result.into_any()),
        }
    }
}

impl Formula {
    pub(crate) fn of(shaped: Shaped) -> Formula {
        Formula(Evaluator::Shaped(shaped.into()))
    }

    /// The same formula in its general form.
    pub(crate) fn shaped(&self) -> Arc<Shaped> {
        match &self.0 {
            Evaluator::Floats(floats) => Shaped::of_list(floats.formula.as_function()).into(),
            Evaluator::Shaped(shaped) => shaped.clone(),
        }
    }

    fn names(&self) -> &[String] {
        match &self.0 {
            Evaluator::Floats(floats) => floats.formula.input_names(),
            Evaluator::Shaped(shaped) => shaped.function.input_names(),
        }
    }

    fn call_shaped<'py>(
        &self,
        shaped: &Shaped,
        positional: &Bound<'py, PyTuple>,
        named: Option<&Bound<'py, PyDict>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        if named.is_none()
            && positional.len() == self.names().len()
            && let Some(results) = shaped.call_point(positional)?
        {
            return Ok(results);
        }
        let (arguments, options) = self.bind(positional, named)?;
        self.map(positional.py(), arguments, options)
    }

    #[inline]
    fn map<'py>(
        &self,
        py: Python<'py>,
        mut arguments: Arguments<'py>,
        Options { out, keeps_labels }: Options<'py>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let mut labels = Labels::default();
        if keeps_labels {
            let own_axes = (0..arguments.len()).map(|at| match &self.0 {
                Evaluator::Shaped(shaped) => shaped.function.input(at).1.len(),
                _ => 0,
            });
            labels = Labels::detach(py, self.names(), own_axes.collect(), &mut arguments)?;
        }
        let result = match &self.0 {
            Evaluator::Floats(floats) => floats.map(py, arguments, out),
            Evaluator::Shaped(shaped) => shaped.map(py, &arguments, out),
        };
        labels.attach(result?, Vec::new())
    }

    /// The arguments in the order of the inputs, and the other keywords.
    fn bind<'py>(
        &self,
        positional: &Bound<'py, PyTuple>,
        named: Option<&Bound<'py, PyDict>>,
    ) -> PyResult<(Arguments<'py>, Options<'py>)> {
        let names = self.names();
        let refusal = |problem: String| {
            let shown = names[..names.len().min(NAMES_SHOWN)].join(", ");
            let more = if names.len() > NAMES_SHOWN { ", ..." } else { "" };
            PyTypeError::new_err(format!("the inputs are ({shown}{more}), but {problem}"))
        };
        if positional.len() > names.len() {
            return Err(refusal(format!("{} came", positional.len())));
        }
        if positional.len() == names.len()
            && let Some(named) = named.filter(|named| named.len() == 1)
            && let Some(out) = named.get_item(intern!(positional.py(), "out"))?
        {
            let out = Some(out).filter(|out| !out.is_none());
            return Ok((positional.iter().collect(), Options { out, keeps_labels: false }));
        }
        let mut slots: SmallVec<[_; 8]> = smallvec![None; names.len()];
        slots.iter_mut().zip(positional).for_each(|(slot, argument)| *slot = Some(argument));
        let mut options = Options::default();
        for (key, value) in named.into_iter().flatten() {
            let key: &str = key.extract()?;
            let is_spelled_so = |name: &String| {
                let read = as_identifier(&PyString::new(positional.py(), name));
                read.is_ok_and(|read| read == key)
            };
            let exact = names.iter().position(|name| name == key);
            let equivalent = || names.iter().position(|it| !it.is_ascii() && is_spelled_so(it));
            match exact.or_else(equivalent) {
                Some(position) if slots[position].is_none() => slots[position] = Some(value),
                _ if key == "out" => options.out = Some(value).filter(|out| !out.is_none()),
                _ if key == "keep_labels" => options.keeps_labels = value.is_truthy()?,
                Some(_) => return Err(refusal(format!("`{key}` came twice"))),
                None => return Err(refusal(format!("`{key}` came"))),
            }
        }
        let filled = slots.into_iter().zip(names);
        let filled =
            filled.map(|(slot, name)| slot.ok_or_else(|| refusal(format!("`{name}` is missing"))));
        Ok((filled.collect::<PyResult<_>>()?, options))
    }
}

/// Any column as an array, and which of its cells are missing, if any is.
pub(crate) fn cells_and_mask<'py>(
    column: &Bound<'py, PyAny>,
) -> PyResult<(Array<'py>, Option<Array<'py>>)> {
    let py = column.py();
    let is_plain = match column.cast_exact::<PyUntypedArray>() {
        Ok(array) => array.dtype().kind() != b'O',
        Err(_) => {
            column.is_instance_of::<PyFloat>()
                || column.cast::<PyInt>().is_ok_and(|int| int.extract::<i64>().is_ok())
        }
    };
    if is_plain {
        return Ok((arrays::as_array(column)?, None));
    }
    let (cells, mask): (Bound<PyAny>, Option<Bound<PyAny>>) =
        py.import(intern!(py, "exlift._columns"))?.call_method1("split", (column,))?.extract()?;
    Ok((arrays::as_array(&cells)?, mask.as_ref().map(arrays::as_array).transpose()?))
}

/// The value of a Python number; numpy's `float64` is one too.
#[inline]
pub(crate) fn number(argument: &Bound<'_, PyAny>) -> Option<f64> {
    match argument.cast::<PyFloat>() {
        Ok(float) => Some(float.value()),
        Err(_) => argument.cast::<PyInt>().ok()?.extract().ok(),
    }
}

impl Loop for Floats {
    fn run(&self, inputs: &[&[u64]], out: &mut [u64], total_rows: usize) -> Result<(), Error> {
        let columns: SmallVec<[_; 8]> = inputs.iter().map(|c| bytemuck::cast_slice(c)).collect();
        self.formula.map_part(&columns, bytemuck::cast_slice_mut(out), total_rows)
    }

    fn column_loop(&self, inputs: &[Layout], out: Layout) -> Option<Arc<ColumnLoop>> {
        self.formula.column_loop(inputs, out)
    }

    #[inline]
    fn cost(&self) -> RowCost {
        *self.cost.get_or_init(|| match self.formula.prepared() {
            prepared if prepared.program().has_effects() => RowCost::Ordered,
            prepared => prepared.cost().map_or(RowCost::Unbounded, RowCost::Bounded),
        })
    }
}
