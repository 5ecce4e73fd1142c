//! Plans and runs sweeps for `exlift._sweep`.

use std::path::PathBuf;
use std::str::FromStr;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use exlift::Value;
use exlift_sweep::design::{Correlation, Sampling};
use exlift_sweep::{
    Destination, Error, FileRole, ImageFormat, Lookup, Merger, Partial, Plan, Progress, Reductions,
    Run, Shard, Sweep, Table, Top, Vary, to_cell, to_value,
};
use exlift_table::{Kind, ReadOptions, Reader, WriteOptions};
use pyo3::exceptions::{PyOSError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyString};

use crate::arrow::{self, Rows};
use crate::engine::{Settings, choose};
use crate::interrupt::Raised;
use crate::solving::Solving;
use crate::sweep_parts::{Drawing, Executing};
use crate::{errors, interrupt, values};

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

/// The `Request` of `exlift._request`.
#[derive(FromPyObject)]
struct Request<'py> {
    source: String,
    file: Option<String>,
    settings: Settings<'py>,
    fixed: Bound<'py, PyDict>,
    /// A path or an Arrow table.
    table: Option<Bound<'py, PyAny>>,
    /// Each a text of the form `FILE:KEY`, or else a path or an Arrow table with its keys.
    lookups: Vec<(Bound<'py, PyAny>, Option<Vec<String>>)>,
    reading: Reading,
    vary: Bound<'py, PyDict>,
    samples: Option<u64>,
    method: String,
    seed: u64,
    correlations: Vec<([String; 2], f64)>,
    types: Vec<(String, String)>,
    select: Vec<String>,
    filter: Option<String>,
    gradient: bool,
    on_error: String,
    stats: bool,
    quantiles: Vec<f64>,
    /// How many rows, whether the greatest, and by which output.
    ranking: Option<(usize, bool, Option<String>)>,
    intervals: bool,
    pareto: Vec<String>,
    group_by: Vec<String>,
    sensitivity: bool,
    second_order: bool,
    importance: Option<Vec<String>>,
    plot: Option<PathBuf>,
    drawing: Drawing,
    render: Option<String>,
    executing: Option<Executing>,
    solution: Option<PathBuf>,
    format: Option<String>,
    no_formula_guard: bool,
    typed_rows: bool,
    index: Option<Vec<u8>>,
    solving: Option<Solving>,
}

/// The `Checkpoints` of `exlift._request`.
#[derive(FromPyObject)]
struct Checkpoints {
    are_written: bool,
    path: Option<PathBuf>,
    resume: bool,
}

impl From<Checkpoints> for Run {
    fn from(Checkpoints { are_written, path, resume }: Checkpoints) -> Run {
        Run { checkpoints: are_written, checkpoint_path: path, resume, ..Run::default() }
    }
}

/// The `Reading` of `exlift._request`.
#[derive(FromPyObject)]
struct Reading {
    delimiter: Option<String>,
    decimal: Option<String>,
    date_order: Option<String>,
    encoding: Option<String>,
    sheet: Option<String>,
    header_row: Option<usize>,
    data_row: Option<usize>,
    names: Vec<String>,
    keep_empty_rows: bool,
}

impl Reading {
    fn options(self, py: Python<'_>) -> PyResult<ReadOptions> {
        let Reading { delimiter, decimal, encoding, header_row, data_row, names, .. } = self;
        let delimiter = delimiter.map(|text| match *text.as_bytes() {
            [byte] if !matches!(byte, b'"' | b'\n' | b'\r') => Ok(byte),
            _ => {
                Err(errors::plain(py, "UsageError", "`delimiter` is one ASCII character, no quote"))
            }
        });
        Ok(ReadOptions {
            delimiter: delimiter.transpose()?,
            decimal: decimal.map(|mark| parse(py, "decimal", &mark)).transpose()?,
            date_order: self.date_order.map(|order| parse(py, "date_order", &order)).transpose()?,
            encoding,
            sheet: self.sheet,
            header_row,
            data_row,
            names,
            keep_empty_rows: self.keep_empty_rows,
            ..ReadOptions::default()
        })
    }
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
        let writing = WriteOptions {
            format: request
                .format
                .as_ref()
                .map(|format| parse(py, "format", format))
                .transpose()?,
            no_formula_guard: request.no_formula_guard,
            ..WriteOptions::default()
        };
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

/// The reductions of a sweep's first shards.
#[pyclass(module = "exlift._native")]
pub(crate) struct ShardMerger(Merger);

#[pymethods]
impl ShardMerger {
    /// How many shards it holds.
    #[getter]
    fn shards(&self) -> u64 {
        self.0.shards()
    }

    /// How many points those have.
    #[getter]
    fn points(&self) -> u64 {
        self.0.partial().points()
    }

    /// What the user should know about the checkpoint.
    #[getter]
    fn notes(&self) -> Vec<String> {
        self.0.notes.clone()
    }

    /// Adds the stored reductions of the next shard.
    fn append(&mut self, py: Python<'_>, partial: &[u8]) -> PyResult<()> {
        let appended = py.detach(|| self.0.append(Partial::from_bytes(partial)?));
        appended.map_err(|error| exception(py, error))
    }

    /// Writes the checkpoint now.
    fn save(&mut self, py: Python<'_>) -> PyResult<()> {
        self.0.save().map_err(|error| exception(py, error))
    }

    /// Removes the checkpoint.
    fn close(&mut self) {
        self.0.close();
    }

    /// The stored reductions of all that it holds.
    fn partial<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &self.0.partial().to_bytes())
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

impl Request<'_> {
    fn into_sweep(self) -> PyResult<Sweep> {
        let py = self.vary.py();
        let mut sweep =
            Sweep::new(self.settings.engine()?.polling(is_caller_interrupted), self.source);
        for (name, kind) in self.types {
            let kinds = [("int", Kind::Int), ("float", Kind::Float), ("string", Kind::Text)];
            sweep.types.push((name, choose(py, "types", &kind, kinds)?));
        }
        sweep.read = self.reading.options(py)?;
        sweep.read.typed_output = self.typed_rows;
        let indexed = self.index.iter().try_for_each(|index| sweep.use_index(index));
        indexed.map_err(|error| exception(py, error))?;
        sweep.on_error = parse(py, "on_error", &self.on_error)?;
        sweep.render = self.render;
        if let Some(path) = &self.solution {
            let bytes =
                py.import("pathlib")?.call_method1("Path", (path,))?.call_method0("read_bytes")?;
            let text = exlift::Engine::new().decode(&path.to_string_lossy(), bytes.extract()?);
            let added = sweep.files.add(path, FileRole::Solution).and_then(|()| Ok(text?));
            sweep.solution = Some(added.map_err(|error| exception(py, error))?);
        }
        let table = self.table.map(|table| open(&table, &sweep)).transpose()?;
        let lookup = |(table, keys): &(Bound<PyAny>, Option<Vec<String>>)| {
            let Some(keys) = keys.clone() else {
                let text = table.extract::<String>()?;
                let parts = Lookup::split(&text);
                let (path, keys) = parts.map_err(|problem| {
                    errors::plain(py, "UsageError", &format!("`lookup`: {problem}"))
                })?;
                return Ok(Lookup { table: Table::Path(path.into()), keys });
            };
            Ok(Lookup { table: open(table, &sweep)?, keys })
        };
        let lookups = self.lookups.iter().map(lookup).collect::<PyResult<_>>()?;
        let vary = self.vary.iter().map(|(name, values)| Ok((name.extract()?, axis(&values)?)));
        let method = parse(py, "method", &self.method)?;
        let correlation = |(names, coefficient)| Correlation { names, coefficient };
        let pareto = self.pareto.iter().map(|goal| parse(py, "pareto", goal));
        Ok(Sweep {
            file: self.file,
            fixed: values::named(&self.fixed)?,
            table,
            lookups,
            exec: self.executing.map(|executing| executing.request(py)).transpose()?,
            picture: self.drawing.picture(py)?,
            vary: vary.collect::<PyResult<_>>()?,
            sampling: Sampling { samples: self.samples, method, seed: self.seed },
            correlations: self.correlations.into_iter().map(correlation).collect(),
            select: self.select,
            filter: self.filter,
            gradient: self.gradient,
            solve: self.solving.map(|solving| solving.options(py)).transpose()?,
            reductions: Reductions {
                stats: self.stats,
                quantiles: self.quantiles,
                top: self.ranking.map(|(count, greatest, by)| Top { count, greatest, by }),
                intervals: self.intervals,
                pareto: pareto.collect::<PyResult<_>>()?,
                group_by: self.group_by,
                sensitivity: self.sensitivity,
                second_order: self.second_order,
                importance: self.importance,
                plot: self.plot.is_some(),
            },
            ..sweep
        })
    }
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

fn open(table: &Bound<'_, PyAny>, sweep: &Sweep) -> PyResult<Table> {
    if table.is_instance_of::<PyString>() {
        return Ok(Table::Path(table.extract()?));
    }
    let reader = || -> PyResult<Box<Reader>> {
        let reader =
            Reader::from_batches("the table", arrow::import(table)?, &sweep.read_options());
        let reader = reader.map_err(|error| exception(table.py(), error.into()))?;
        Ok(Box::new(reader.with_known_rows(table.len()? as u64)))
    };
    Ok(match sweep.render {
        Some(_) => Table::OpenTwice(reader()?, reader()?),
        None => Table::Open(reader()?),
    })
}

fn axis(given: &Bound<'_, PyAny>) -> PyResult<Vary> {
    let cell = |value| match value {
        Value::List(_) | Value::Map(_) => {
            Err(PyTypeError::new_err("an axis is a flat sequence of numbers or strings"))
        }
        single => Ok(to_cell(single)),
    };
    Ok(match values::from_python(given)? {
        Value::Text(spec) => Vary::Spec(spec),
        Value::List(items) => Vary::List(items.into_iter().map(cell).collect::<PyResult<_>>()?),
        single => Vary::List(vec![cell(single)?]),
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
