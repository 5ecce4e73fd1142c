//! Plans and runs sweeps for `exlift._sweep`.

use std::path::PathBuf;
use std::str::FromStr;
use std::sync::{Mutex, PoisonError};

use exlift::Value;
use exlift_sweep::design::Sampling;
use exlift_sweep::{
    Destination, Error, FileRole, ImageFormat, Partial, Plan, Reductions, Run, Shard, Sweep, Table,
    Top, Vary, to_cell,
};
use exlift_table::{Kind, ReadOptions, Reader, WriteOptions};
use pyo3::exceptions::{PyOSError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyString};

use crate::arrow::{self, Rows};
use crate::engine::{Settings, choose};
use crate::solving::Solving;
use crate::{errors, interrupt, values};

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
    reading: Reading,
    vary: Bound<'py, PyDict>,
    samples: Option<u64>,
    method: String,
    seed: u64,
    types: Vec<(String, String)>,
    select: Vec<String>,
    filter: Option<String>,
    gradient: bool,
    on_error: String,
    stats: bool,
    quantiles: Vec<f64>,
    /// How many rows, whether the greatest, and by which output.
    ranking: Option<(usize, bool, Option<String>)>,
    sensitivity: bool,
    plot: Option<PathBuf>,
    typed_rows: bool,
    index: Option<Vec<u8>>,
    solving: Option<Solving>,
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
        Ok(PlannedSweep { plan: plan.into(), picture, points, warnings })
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

    /// Runs the points. Rows go to `file`, or else to memory if `keeps_rows`. Gives the stored
    /// reductions, the rows in memory, and notes for the user.
    fn run<'py>(
        &self,
        py: Python<'py>,
        keeps_rows: bool,
        file: Option<PathBuf>,
        threads: usize,
    ) -> PyResult<(Bound<'py, PyBytes>, Option<Rows>, Vec<String>)> {
        let outcome = self.with_plan(py, |plan| {
            let rows = file.map(|path| to_file(path, threads));
            let rows = rows.or(keeps_rows.then_some(Destination::Memory));
            let run = Run { rows, threads: Some(threads), ..Run::default() };
            plan.run(run, &mut |_| !interrupt::is_interrupted())
        })?;
        let partial = PyBytes::new(py, &outcome.partial.to_bytes());
        Ok((partial, outcome.batches.map(Rows), outcome.notes))
    }

    /// Merges the stored reductions of all shards, in order, and draws the picture. Gives the
    /// summary, the best rows unless they go to `file`, and notes for the user.
    fn report<'py>(
        &self,
        py: Python<'py>,
        partials: Vec<Bound<'py, PyBytes>>,
        file: Option<PathBuf>,
    ) -> PyResult<(Bound<'py, PyAny>, Option<Rows>, Vec<String>)> {
        let partials: Vec<_> = partials.iter().map(|bytes| bytes.as_bytes()).collect();
        let (report, best) = self.with_plan(py, |plan| {
            let mut whole = Partial::from_bytes(partials.first().copied().unwrap_or_default())?;
            partials[1..].iter().try_for_each(|next| whole.append(Partial::from_bytes(next)?))?;
            let report = plan.report(whole)?;
            let destination = file.map_or(Destination::Memory, |path| to_file(path, 1));
            let best = report.top.as_ref().map(|rows| plan.write_rows(rows, destination));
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

/// Nothing has been evaluated yet, so the arguments are at fault.
fn before_running(error: Error) -> Error {
    if let Error::Data(message) = error { Error::Usage(message) } else { error }
}

fn to_file(path: PathBuf, threads: usize) -> Destination {
    Destination::File(path, WriteOptions { threads, ..WriteOptions::default() })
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
        let table = self.table.map(|table| open(&table, &sweep)).transpose()?;
        let vary = self.vary.iter().map(|(name, values)| Ok((name.extract()?, axis(&values)?)));
        let method = parse(py, "method", &self.method)?;
        Ok(Sweep {
            file: self.file,
            fixed: values::named(&self.fixed)?,
            table,
            vary: vary.collect::<PyResult<_>>()?,
            sampling: Sampling { samples: self.samples, method, seed: self.seed },
            select: self.select,
            filter: self.filter,
            gradient: self.gradient,
            solve: self.solving.map(|solving| solving.options(py)).transpose()?,
            reductions: Reductions {
                stats: self.stats,
                quantiles: self.quantiles,
                top: self.ranking.map(|(count, greatest, by)| Top { count, greatest, by }),
                sensitivity: self.sensitivity,
                plot: self.plot.is_some(),
            },
            ..sweep
        })
    }
}

fn parse<T: FromStr<Err: ToString>>(py: Python<'_>, setting: &str, word: &str) -> PyResult<T> {
    word.parse().map_err(|problem: T::Err| {
        errors::plain(py, "UsageError", &format!("`{setting}`: {}", problem.to_string()))
    })
}

fn open(table: &Bound<'_, PyAny>, sweep: &Sweep) -> PyResult<Table> {
    if table.is_instance_of::<PyString>() {
        return Ok(Table::Path(table.extract()?));
    }
    let reader = Reader::from_batches("the table", arrow::import(table)?, &sweep.read_options());
    let reader = reader.map_err(|error| exception(table.py(), error.into()))?;
    Ok(Table::Open(Box::new(reader.with_known_rows(table.len()? as u64))))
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

fn exception(py: Python<'_>, error: Error) -> PyErr {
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
