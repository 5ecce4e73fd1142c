//! Makes an engine from the `Settings` of `exlift._settings`.

use std::panic::resume_unwind;
use std::time::Duration;

use exlift::{Backend, Engine, HostFunction, Limits, Overflow, Strategy, Value};
use pyo3::exceptions::PyException;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::errors::{self, Raise};
use crate::interrupt::{self, Raised};
use crate::values;

#[derive(FromPyObject)]
pub(crate) struct Settings<'py> {
    dialect: String,
    backend: String,
    strategy: Option<String>,
    overflow: String,
    fast: bool,
    constants: Bound<'py, PyDict>,
    /// Each with its name and its number of arguments.
    host_functions: Vec<(String, usize, Py<PyAny>)>,
    differentiable_functions: Vec<Differentiable>,
    limits: Bound<'py, PyDict>,
    allow_files: bool,
    /// The `Collector` of the call under way, if it reports warnings.
    warnings: Option<Py<PyAny>>,
}

/// A host function's name, its number of arguments, itself and its derivatives.
#[derive(FromPyObject)]
struct Differentiable(String, usize, Py<PyAny>, Vec<Differentiable>);

impl Differentiable {
    /// A call that fails is repeated by the interpreter, if its value matters, and reported there.
    fn host_function(self) -> HostFunction {
        let Differentiable(name, arity, function, derivatives) = self;
        // Unwinding is how a pure function fails. Unlike a panic, this prints nothing.
        let fail = |message: String| resume_unwind(Box::new(message));
        let call =
            move |arguments: &[f64]| call_on_floats(&function, arguments).unwrap_or_else(fail);
        Differentiable::attach(HostFunction::new(&name, arity, call), derivatives)
    }

    fn attach(host: HostFunction, derivatives: Vec<Differentiable>) -> HostFunction {
        derivatives.into_iter().fold(
            host,
            |host, Differentiable(name, arity, function, further)| {
                host.derivative(Differentiable::attach(callback(&name, arity, function), further))
            },
        )
    }
}

/// A function that only native code calls. Its exception reaches the caller as it is, and it is not
/// called again until then. That needs an engine of one thread.
pub(crate) fn callback(name: &str, arity: usize, function: Py<PyAny>) -> HostFunction {
    HostFunction::new(name, arity, move |arguments| {
        call_on_floats(&function, arguments).unwrap_or_else(|_| {
            if let Some(Raised::Ordinary(exception) | Raised::Urgent(exception)) = interrupt::take()
            {
                interrupt::keep(Raised::Urgent(exception));
            }
            f64::NAN
        })
    })
}

impl Settings<'_> {
    pub(crate) fn engine(self) -> PyResult<Engine> {
        let py = self.constants.py();
        let backends = [
            ("auto", Backend::Auto),
            ("interp", Backend::Interp),
            ("cranelift", Backend::Cranelift),
            ("wide", Backend::Wide),
        ];
        let overflows =
            [("wrap", Overflow::Wrap), ("error", Overflow::Error), ("float", Overflow::Float)];
        let mut engine = (Engine::new().dialect(&self.dialect).or_raise(py)?)
            .backend(choose(py, "backend", &self.backend, backends)?)
            .overflow(choose(py, "overflow", &self.overflow, overflows)?)
            .fast(self.fast)
            .limits(limits(&self.limits)?)
            .allow_files(self.allow_files);
        if let Some(strategy) = &self.strategy {
            let strategies = [("lazy", Strategy::Lazy), ("exhaustive", Strategy::Exhaustive)];
            engine = engine.strategy(choose(py, "strategy", strategy, strategies)?);
        }
        if let Some(collector) = self.warnings {
            engine = engine.on_warning(move |warning| {
                Python::attach(|py| {
                    let arguments = (warning.to_string(), warning.position());
                    if let Err(exception) = collector.call_method1(py, "add", arguments) {
                        interrupt::keep(Raised::Urgent(exception));
                    }
                });
            });
        }
        for (name, value) in values::named(&self.constants)? {
            engine = engine.constant(&name, value);
        }
        for (name, arity, function) in self.host_functions {
            engine = engine.dynamic_function(&name, arity, move |arguments| {
                Python::attach(|py| call(function.bind(py), arguments).map_err(Into::into))
            });
        }
        for function in self.differentiable_functions {
            engine = engine.host_function(function.host_function()).threads(1);
        }
        Ok(engine)
    }
}

/// The meaning of the word that was given for a setting.
pub(crate) fn choose<T, const N: usize>(
    py: Python<'_>,
    setting: &str,
    given: &str,
    choices: [(&str, T); N],
) -> PyResult<T> {
    let words = choices.each_ref().map(|(word, _)| *word);
    let Some((_, meaning)) = choices.into_iter().find(|(word, _)| *word == given) else {
        let message = format!("`{setting}` is one of {}, not `{given}`", words.join(", "));
        return Err(errors::plain(py, "UsageError", &message));
    };
    Ok(meaning)
}

fn limits(given: &Bound<'_, PyDict>) -> PyResult<Limits> {
    type Setter = fn(&mut Limits, &Bound<'_, PyAny>) -> PyResult<()>;
    let setters: [(&str, Setter); 5] = [
        ("nesting", |limits, value| count(value).map(|count| limits.nesting = count)),
        ("depth", |limits, value| count(value).map(|count| limits.depth = count)),
        ("steps", |limits, value| count(value).map(|count| limits.steps = count as u64)),
        ("memory", |limits, value| count(value).map(|count| limits.memory = count)),
        ("time", |limits, value| seconds(value).map(|time| limits.time = Some(time))),
    ];
    let mut limits = Limits::default();
    for (name, value) in given {
        choose(given.py(), "limit", name.extract()?, setters)?(&mut limits, &value)?;
    }
    Ok(limits)
}

/// An integer, or a whole float such as `1e6`.
fn count(value: &Bound<'_, PyAny>) -> PyResult<usize> {
    value.extract().or_else(|refusal| match value.extract::<f64>() {
        Ok(count) if count >= 0.0 && count.fract() == 0.0 => Ok(count as usize),
        _ => Err(refusal),
    })
}

fn seconds(value: &Bound<'_, PyAny>) -> PyResult<Duration> {
    Duration::try_from_secs_f64(value.extract()?).map_err(|_| {
        let message = format!("the limit `time` is a number of seconds, not {value}");
        errors::plain(value.py(), "UsageError", &message)
    })
}

/// Calls a host function.
fn call(function: &Bound<'_, PyAny>, arguments: &[Value]) -> Result<Value, String> {
    let py = function.py();
    contain(py, || {
        let arguments = arguments.iter().map(|argument| values::to_python(py, argument));
        let arguments = PyTuple::new(py, arguments.collect::<PyResult<Vec<_>>>()?)?;
        values::from_python(&function.call1(arguments)?)
    })
}

/// Calls a host function from floats to a float.
fn call_on_floats(function: &Py<PyAny>, arguments: &[f64]) -> Result<f64, String> {
    Python::attach(|py| {
        contain(py, || function.bind(py).call1(PyTuple::new(py, arguments)?)?.extract())
    })
}

/// Runs Python code. Its exception becomes the cause of the one that the caller gets.
fn contain<T>(py: Python<'_>, run: impl FnOnce() -> PyResult<T>) -> Result<T, String> {
    // A program that has caught Ctrl-C as an error must not go on calling Python.
    if interrupt::has_urgent() {
        return Err("the evaluation was interrupted".into());
    }
    run().map_err(|exception| {
        let message = exception.to_string();
        let is_error = exception.is_instance_of::<PyException>(py);
        let raised = if is_error { Raised::Ordinary } else { Raised::Urgent };
        interrupt::keep(raised(exception));
        message
    })
}
