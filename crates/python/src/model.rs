//! The methods of a model. `exlift.Model` adds the rest.

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError, TryLockError};

use exlift::{Error, ErrorKind, Expr, FileAccess, Format, Value};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyDict};

use crate::derived::csr;
use crate::engine::{Settings, choose};
use crate::errors::Raise;
use crate::interrupt::is_interrupted;
use crate::solving::Solving;
use crate::values;

#[pyclass(frozen, subclass, module = "exlift._native")]
pub(crate) struct Model {
    model: Mutex<exlift::Model>,
    /// The files that the program has read and not written, as it spelled them.
    #[pyo3(get, name = "_files_read")]
    files_read: Vec<OsString>,
    /// The bindings as they were, whatever has become of the caller's objects.
    bindings: Vec<(String, Value)>,
}

/// The files that a program has opened, each with whether it has only been read.
type Opened = HashMap<PathBuf, bool>;

/// An objective by its position, or an expression by its path.
#[derive(FromPyObject)]
enum Target {
    Objective(usize),
    Path(String),
}

#[pymethods]
impl Model {
    #[new]
    fn new(
        name: &str,
        source: &str,
        bindings: &Bound<PyDict>,
        settings: Settings,
        files: HashMap<PathBuf, PyBackedBytes>,
    ) -> PyResult<Self> {
        let (py, engine) = (bindings.py(), settings.engine()?.polling(is_interrupted));
        let engine =
            files.iter().fold(engine, |engine, (path, bytes)| engine.provide_file(path, bytes));
        let opened = Arc::<Mutex<Opened>>::default();
        let engine = engine.check_files({
            let opened = opened.clone();
            move |path, access| {
                let mut opened = opened.lock().unwrap_or_else(PoisonError::into_inner);
                *opened.entry(path.into()).or_insert(true) &= access == FileAccess::Read;
                Ok(())
            }
        });
        let bindings = values::named(bindings)?;
        let build = || {
            let bindings: Vec<_> = bindings.iter().map(|(name, v)| (&**name, v.clone())).collect();
            engine.parse_script(name, source)?.model(&bindings).map(Mutex::new)
        };
        let model = py.detach(build).or_raise(py)?;
        let opened = opened.lock().unwrap_or_else(PoisonError::into_inner);
        let read = opened.iter().filter(|(_, is_only_read)| **is_only_read);
        Ok(Model { model, files_read: read.map(|(path, _)| path.into()).collect(), bindings })
    }

    /// The number of nodes in its graph.
    #[getter]
    fn nodes(&self, py: Python<'_>) -> PyResult<usize> {
        self.run(py, |model| Ok(model.size()))
    }

    /// The program's name for each decision, such as `x[3]`, in the order made.
    #[getter]
    fn decisions(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        self.run(py, |model| Ok(model.decision_names().to_vec()))
    }

    /// The least and the greatest value of each decision; None for one that is no number.
    #[getter]
    fn bounds(&self, py: Python<'_>) -> PyResult<Vec<Option<(f64, f64)>>> {
        self.run(py, |model| Ok(model.decisions().into_iter().map(|it| model.bounds(it)).collect()))
    }

    /// For each objective, whether larger is better.
    #[getter]
    fn maximizes(&self, py: Python<'_>) -> PyResult<Vec<bool>> {
        self.run(py, |model| Ok(model.maximizes()))
    }

    /// The value of each objective; None for one that is undefined.
    #[getter]
    fn objectives<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        values::to_python(py, &Value::List(self.run(py, exlift::Model::objective_values)?))
    }

    /// Whether every constraint holds and every objective is defined.
    #[getter]
    fn feasible(&self, py: Python<'_>) -> PyResult<bool> {
        self.run(py, exlift::Model::is_feasible)
    }

    fn __getitem__<'py>(&self, py: Python<'py>, path: &str) -> PyResult<Bound<'py, PyAny>> {
        values::to_python(py, &self.run(py, |model| model.get(path))?)
    }

    fn __setitem__(&self, path: &str, given: &Bound<'_, PyAny>) -> PyResult<()> {
        let value = values::from_python(given)?;
        self.run(given.py(), |model| model.assign(path, &value))
    }

    /// Lets a constraint on floats miss by this much, relative to sides greater than 1.
    fn set_tolerance(&self, py: Python<'_>, tolerance: f64) -> PyResult<()> {
        self.run(py, |model| {
            model.set_tolerance(tolerance);
            Ok(())
        })
    }

    fn _set_all(&self, point: PyReadonlyArray1<'_, f64>, ignore_bounds: bool) -> PyResult<()> {
        let floats = point.as_slice()?;
        let set = if ignore_bounds { exlift::Model::set_point } else { exlift::Model::set_all };
        self.run(point.py(), |model| set(model, floats))
    }

    fn _read_solution(&self, py: Python<'_>, text: &str) -> PyResult<()> {
        self.run(py, |model| model.read_solution(text))
    }

    fn _bindings<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let bindings = PyDict::new(py);
        for (name, value) in &self.bindings {
            bindings.set_item(name, values::to_python(py, value)?)?;
        }
        Ok(bindings)
    }

    fn _solution(&self, py: Python<'_>) -> PyResult<String> {
        self.run(py, |model| Ok(model.solution()))
    }

    /// The decisions' values, if they are all numbers and one lies outside its bounds.
    fn _point_out_of_bounds(&self, py: Python<'_>) -> PyResult<Option<Vec<f64>>> {
        self.run(py, |model| {
            let (mut point, mut is_outside) = (Vec::new(), false);
            for decision in model.decisions() {
                let Some((low, high)) = model.bounds(decision) else { return Ok(None) };
                let value = model.value(decision)?.as_float().unwrap_or_default();
                is_outside |= !(low..=high).contains(&value);
                point.push(value);
            }
            Ok(is_outside.then_some(point))
        })
    }

    /// The outcome as the command's JSON has it, and the notes.
    fn _solve<'py>(
        &self,
        py: Python<'py>,
        solving: Solving,
    ) -> PyResult<(Bound<'py, PyAny>, Vec<String>)> {
        let options = solving.options(py)?;
        let outcome = self.run(py, |model| model.solve(&options))?;
        let entries = [
            ("status", outcome.status.to_string().as_str().into()),
            ("objectives", Value::List(outcome.objectives)),
            ("bounds", Value::List(outcome.bounds)),
            ("iterations", Value::Int(outcome.iterations as i64)),
            ("seconds", Value::Float(outcome.elapsed.as_secs_f64())),
            ("methods", Value::List(outcome.methods.into_iter().map(Value::from).collect())),
        ];
        let entries = entries.map(|(key, value)| (Value::from(key), value));
        Ok((values::to_python(py, &Value::Map(entries.into()))?, outcome.notes))
    }

    fn _value(&self, py: Python<'_>, of: Target) -> PyResult<f64> {
        let value = self.run(py, |model| model.value(of.find(model)?))?;
        Ok(value.as_float().unwrap_or(f64::NAN))
    }

    fn _gradient<'py>(&self, py: Python<'py>, of: Target) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let gradient = self.run(py, |model| {
            let mut gradient = vec![0.0; model.decisions().len()];
            model.gradient(of.find(model)?, &mut gradient).map(|()| gradient)
        });
        Ok(PyArray1::from_vec(py, gradient?))
    }

    fn _residuals<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<f64>>> {
        Ok(PyArray1::from_vec(py, self.run(py, exlift::Model::residuals)?))
    }

    fn _residual_bounds(&self, py: Python<'_>) -> PyResult<Vec<(f64, f64)>> {
        self.run(py, |model| Ok(model.residual_bounds()))
    }

    fn _jacobian<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        csr(py, &self.run(py, exlift::Model::jacobian)?)
    }

    fn _hessian<'py>(
        &self,
        weights: PyReadonlyArray1<'py, f64>,
        multipliers: Option<PyReadonlyArray1<'py, f64>>,
    ) -> PyResult<Bound<'py, PyAny>> {
        let (py, weights) = (weights.py(), weights.as_slice()?);
        let multipliers = multipliers.as_ref().map(PyReadonlyArray1::as_slice).transpose()?;
        let hessian = |model: &mut exlift::Model| match multipliers {
            Some(multipliers) => model.hessian(weights, multipliers),
            None => model.hessian(weights, &vec![0.0; model.constraints().len()]),
        };
        csr(py, &self.run(py, hessian)?)
    }

    fn _violations<'py>(&self, py: Python<'py>) -> PyResult<Vec<Violation<'py>>> {
        let describe = |it: exlift::Violation| {
            let indices = it.indices.into_iter().map(|(name, value)| (name.into(), value));
            let indices = values::to_python(py, &Value::Map(indices.collect()))?;
            Ok(((it.index, it.file, it.line, it.text, it.amount), it.name, indices))
        };
        self.run(py, exlift::Model::violations)?.into_iter().map(describe).collect()
    }

    fn _export<'py>(&self, py: Python<'py>, format: &str) -> PyResult<Bound<'py, PyBytes>> {
        let formats = [("lp", Format::Lp), ("mps", Format::Mps), ("dot", Format::Dot)];
        let (format, mut bytes) = (choose(py, "format", format, formats)?, Vec::new());
        self.run(py, |model| model.export(format, &mut bytes))?;
        Ok(PyBytes::new(py, &bytes))
    }
}

/// The fields of `exlift.Violation`, its name and its indices.
type Violation<'py> =
    ((usize, String, usize, String, Option<f64>), Option<String>, Bound<'py, PyAny>);

impl Model {
    fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut exlift::Model) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        // Waiting for the lock would hang a Python function that the model itself has called.
        let locked = || match self.model.try_lock() {
            Ok(mut model) => work(&mut model),
            Err(TryLockError::Poisoned(model)) => work(&mut model.into_inner()),
            Err(TryLockError::WouldBlock) => Err(Error::new(
                ErrorKind::Usage,
                "a model cannot be used while it is being evaluated",
            )),
        };
        py.detach(locked).or_raise(py)
    }
}

impl Target {
    fn find(&self, model: &exlift::Model) -> Result<Expr, Error> {
        match self {
            Target::Path(path) => model.expr(path),
            Target::Objective(position) => {
                model.objectives().get(*position).copied().ok_or_else(|| {
                    Error::new(
                        ErrorKind::Usage,
                        format!("there is no objective at index {position}"),
                    )
                })
            }
        }
    }
}
