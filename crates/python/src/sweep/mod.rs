//! Plans and runs sweeps for `exlift._sweep`.

mod merger;
pub(crate) mod request;

use std::path::PathBuf;
use std::str::FromStr;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use exlift::Value;
use exlift_sweep::{
    Destination, Error, FileRole, ImageFormat, Partial, Plan, Progress, Run, Shard, to_value,
};
use exlift_table::WriteOptions;
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

pub(crate) use merger::ShardMerger;

use crate::arrow::Rows;
use crate::interrupt::Raised;
use crate::{errors, interrupt, values};
use request::{Checkpoints, Request};

/// The time between two reports of progress. Each has to wait for the GIL.
const PROGRESS_PAUSE: Duration = Duration::from_millis(100);

thread_local! {
    /// Whether Python has planned a sweep on this thread, which is then no worker of one.
    static IS_CALLER: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Planning evaluates the axes and builds a model on the calling thread, which must see Ctrl-C by
/// itself. The workers are stopped by the caller, and need not ask Python.
fn is_caller_interrupted() -> bool {
    IS_CALLER.get() && interrupt::is_interrupted()
}

/// A sweep, or one shard of it, whose names and types have been checked.
#[pyclass(frozen, module = "exlift._native")]
pub(crate) struct PlannedSweep {
    plan: Mutex<Plan>,
    picture: Option<(PathBuf, ImageFormat)>,
    writing: WriteOptions,
    /// The number of points, unless a table's length is not known.
    #[pyo3(get)]
    points: Option<u64>,
    /// What looks like a mistake, but does not stop the sweep.
    #[pyo3(get)]
    warnings: Vec<String>,
}

#[pymethods]
impl PlannedSweep {
    #[new]
    #[pyo3(signature = (request, shard=None))]
    fn new(py: Python<'_>, request: Request, shard: Option<(u64, u64)>) -> PyResult<PlannedSweep> {
        let picture = request.plot.clone().map(|path| Ok((path.clone(), ImageFormat::of(&path)?)));
        let picture = picture.transpose().map_err(|error| exception(py, error))?;
        let writing = request.writing()?;
        IS_CALLER.set(true);
        let mut sweep = request.into_sweep()?;
        sweep.shard = shard.and_then(|(number, count)| Shard::new(number, count));
        let plan = py.detach(|| {
            let plan = sweep.plan()?;
            picture.iter().try_for_each(|(path, _)| plan.will_write(path, FileRole::Plot))?;
            Ok(plan)
        });
        errors::check_urgent()?;
        let plan = plan.map_err(|error| exception(py, before_running(error)))?;
        let (points, warnings) = (plan.points(), plan.warnings().to_vec());
        Ok(PlannedSweep { plan: plan.into(), picture, writing, points, warnings })
    }

    /// Refuses files for the rows that would replace another file of the sweep.
    fn will_write(
        &self,
        py: Python<'_>,
        output: Option<PathBuf>,
        parts: Vec<PathBuf>,
    ) -> PyResult<()> {
        let output = output.iter().map(|path| (path, FileRole::Rows));
        let mut files = output.chain(parts.iter().map(|path| (path, FileRole::Part)));
        self.with_plan(py, |plan| {
            files.try_for_each(|(path, role)| plan.will_write(path, role)).map_err(before_running)
        })
    }

    /// Scans the table's file once on behalf of all shards, if they would each have to.
    fn index_table(&self, py: Python<'_>) -> PyResult<Option<Vec<u8>>> {
        self.with_plan(py, Plan::index_table)
    }

    /// For the table, each axis and the samples: a name, a length if it is known, an axis's values,
    /// and the columns that vary along it alone.
    fn dimensions<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        let described = self.with_plan(py, |plan| {
            let described = plan.dimensions().into_iter().map(|dimension| {
                let len = dimension.len.map_or(Value::Nil, |len| Value::Int(len as i64));
                let values = dimension.axis.map_or(Value::Nil, |axis| {
                    Value::List((0..axis.count()).map(|at| to_value(&axis.cell(at))).collect())
                });
                let columns = dimension.columns.into_iter().map(Value::Text).collect();
                Value::List(vec![Value::Text(dimension.name), len, values, Value::List(columns)])
            });
            Ok(Value::List(described.collect()))
        })?;
        values::to_python(py, &described)
    }

    /// What joins the results of `count` shards, each of which may write a part of the rows.
    fn merger(
        &self,
        py: Python<'_>,
        count: u64,
        has_parts: bool,
        checkpoints: Checkpoints,
    ) -> PyResult<ShardMerger> {
        let merger = self.with_plan(py, |plan| plan.merger(count, has_parts, &checkpoints.into()));
        merger.map(ShardMerger)
    }

    /// Runs the points. Rows go to `file`, or else to memory if `keeps_rows`. Gives the stored
    /// reductions, the rows in memory, and notes for the user.
    fn run<'py>(
        &self,
        py: Python<'py>,
        keeps_rows: bool,
        file: Option<PathBuf>,
        threads: usize,
        checkpoints: Checkpoints,
        observer: Option<Py<PyAny>>,
    ) -> PyResult<(Bound<'py, PyBytes>, Option<Rows>, Vec<String>)> {
        let outcome = self.with_plan(py, |plan| {
            let rows = file.map(|path| self.to_file(path, threads));
            let rows = rows.or(keeps_rows.then_some(Destination::Memory));
            let run = Run { rows, threads: Some(threads), ..checkpoints.into() };
            plan.run(run, &mut observing(observer.as_ref()))
        })?;
        if let Some(observer) = observer {
            observer.call1(py, (outcome.partial.points(), outcome.partial.points()))?;
        }
        let partial = PyBytes::new(py, &outcome.partial.to_bytes());
        Ok((partial, outcome.batches.map(Rows), outcome.notes))
    }

    /// Runs the outside program at each point, and gives what the cases have come to.
    fn run_cases<'py>(
        &self,
        py: Python<'py>,
        threads: usize,
        observer: Option<Py<PyAny>>,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let cases =
            self.with_plan(py, |plan| plan.run_cases(threads, &mut observing(observer.as_ref())))?;
        Ok(PyBytes::new(py, &cases.to_bytes()))
    }

    /// Finishes the stored reductions, and draws the picture. Gives the summary, the table of best
    /// rows or of groups unless that goes to `file`, and notes for the user.
    fn report<'py>(
        &self,
        py: Python<'py>,
        partial: &[u8],
        file: Option<PathBuf>,
    ) -> PyResult<(Bound<'py, PyAny>, Option<Rows>, Vec<String>)> {
        let (report, best) = self.with_plan(py, |plan| {
            let report = plan.report(Partial::from_bytes(partial)?)?;
            let destination = file.map_or(Destination::Memory, |path| self.to_file(path, 1));
            let best = report.answer.as_ref().map(|rows| plan.write_answer(rows, destination));
            let best = best.transpose()?.flatten();
            if let Some((path, format)) = &self.picture {
                exlift_table::replace_file(path, &plan.plot(&report, *format)?)?;
            }
            Ok((report, best))
        })?;
        Ok((values::to_python(py, &report.summary())?, best.map(Rows), report.notices))
    }
}

impl PlannedSweep {
    fn to_file(&self, path: PathBuf, threads: usize) -> Destination {
        Destination::File(path, WriteOptions { threads, ..self.writing.clone() })
    }

    fn with_plan<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut Plan) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let outcome =
            py.detach(|| work(&mut self.plan.lock().unwrap_or_else(PoisonError::into_inner)));
        errors::check_urgent()?;
        outcome.map_err(|error| exception(py, error))
    }
}

/// Tells an observer of the progress now and then, and stops the run on Ctrl-C.
fn observing(observer: Option<&Py<PyAny>>) -> impl FnMut(Progress) -> bool {
    let mut due = Instant::now();
    move |Progress { done, total }| {
        if let Some(observer) = observer.filter(|_| Instant::now() >= due) {
            let told = Python::try_attach(|py| observer.call1(py, (done, total)).map(drop));
            if let Some(Err(exception)) = told {
                interrupt::keep(Raised::Urgent(exception));
            }
            due = Instant::now() + PROGRESS_PAUSE;
        }
        !interrupt::is_interrupted()
    }
}

/// Nothing has been evaluated yet, so the arguments are at fault.
fn before_running(error: Error) -> Error {
    if let Error::Data(message) = error { Error::Usage(message) } else { error }
}

pub(crate) fn parse<T: FromStr<Err: ToString>>(
    py: Python<'_>,
    setting: &str,
    word: &str,
) -> PyResult<T> {
    word.parse().map_err(|problem: T::Err| {
        errors::plain(py, "UsageError", &format!("`{setting}`: {}", problem.to_string()))
    })
}

pub(crate) fn exception(py: Python<'_>, error: Error) -> PyErr {
    let verbatim = if let Error::Source { error, .. } = &error { error.message() } else { "" };
    let reword = |module: Bound<PyModule>| {
        module.call_method1("in_python_terms", (error.to_string(), verbatim))?.extract::<String>()
    };
    let text = match py.import("exlift._messages").and_then(reword) {
        Ok(text) => text,
        Err(failure) => return failure,
    };
    match error {
        Error::Source { error, .. } => errors::described(py, &error, &text),
        Error::Usage(_) => errors::plain(py, "UsageError", &text),
        Error::Table(error) if error.is_failure_to_write() => {
            PyOSError::new_err(text.trim_start_matches("error: ").to_owned())
        }
        _ => errors::plain(py, "EvaluationError", &text),
    }
}
