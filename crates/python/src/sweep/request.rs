//! A sweep as Python describes it, and as the library wants it.

use std::path::PathBuf;

use exlift::Value;
use exlift_sweep::design::{Correlation, Sampling};
use exlift_sweep::{FileRole, Lookup, Reductions, Run, Sweep, Table, Top, Vary, to_cell};
use exlift_table::{Kind, ReadOptions, Reader, WriteOptions};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use super::{exception, is_caller_interrupted, parse};
use crate::engine::{Settings, choose};
use crate::solving::Solving;
use crate::sweep_parts::{Drawing, Executing};
use crate::{arrow, errors, values};

/// The `Request` of `exlift._request`.
#[derive(FromPyObject)]
pub(super) struct Request<'py> {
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
    pub plot: Option<PathBuf>,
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
pub(super) struct Checkpoints {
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
pub(crate) struct Reading {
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
    pub(crate) fn options(self, py: Python<'_>) -> PyResult<ReadOptions> {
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

impl Request<'_> {
    /// How rows are written to a file.
    pub(super) fn writing(&self) -> PyResult<WriteOptions> {
        let format = self.format.as_ref().map(|format| parse(self.vary.py(), "format", format));
        let (format, no_formula_guard) = (format.transpose()?, self.no_formula_guard);
        Ok(WriteOptions { format, no_formula_guard, ..WriteOptions::default() })
    }

    pub(super) fn into_sweep(self) -> PyResult<Sweep> {
        let py = self.vary.py();
        let mut sweep =
            Sweep::new(self.settings.engine()?.polling(is_caller_interrupted), self.source);
        sweep.types = kinds(py, self.types)?;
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
        let open =
            |table: &Bound<PyAny>| open(table, &sweep.read_options(), sweep.render.is_some());
        let table = self.table.map(|table| open(&table)).transpose()?;
        let lookup = |(table, keys): &(Bound<PyAny>, Option<Vec<String>>)| {
            let Some(keys) = keys.clone() else {
                let text = table.extract::<String>()?;
                let parts = Lookup::split(&text);
                let (path, keys) = parts.map_err(|problem| {
                    errors::plain(py, "UsageError", &format!("`lookup`: {problem}"))
                })?;
                return Ok(Lookup { table: Table::Path(path.into()), keys });
            };
            Ok(Lookup { table: open(table)?, keys })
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

pub(crate) fn kinds(py: Python<'_>, types: Vec<(String, String)>) -> PyResult<Vec<(String, Kind)>> {
    let kinds = [("int", Kind::Int), ("float", Kind::Float), ("string", Kind::Text)];
    types.into_iter().map(|(name, kind)| Ok((name, choose(py, "types", &kind, kinds)?))).collect()
}

pub(crate) fn open(
    table: &Bound<'_, PyAny>,
    options: &ReadOptions,
    is_read_twice: bool,
) -> PyResult<Table> {
    if table.is_instance_of::<PyString>() {
        return Ok(Table::Path(table.extract()?));
    }
    let reader = || -> PyResult<Box<Reader>> {
        let reader = Reader::from_batches("the table", arrow::import(table)?, options);
        let reader = reader.map_err(|error| exception(table.py(), error.into()))?;
        Ok(Box::new(reader.with_known_rows(table.len()? as u64)))
    };
    Ok(match is_read_twice {
        true => Table::OpenTwice(reader()?, reader()?),
        false => Table::Open(reader()?),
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
