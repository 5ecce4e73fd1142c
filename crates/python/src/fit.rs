//! Runs fits for `exlift._fit`.

use std::path::PathBuf;

use exlift::Fit;
use exlift_sweep::{Destination, Error, Files, OnError, TableFit};
use exlift_table::ReadOptions;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrow::Rows;
use crate::engine::Settings;
use crate::sweep::request::{Reading, kinds, open};
use crate::sweep::{exception, parse};
use crate::sweep_parts::Drawing;
use crate::{errors, interrupt, values};

/// The `Fitting` of `exlift._fit`.
#[derive(FromPyObject)]
pub(crate) struct Fitting<'py> {
    formula: String,
    file: Option<PathBuf>,
    settings: Settings<'py>,
    /// A path or an Arrow table.
    table: Bound<'py, PyAny>,
    reading: Reading,
    types: Vec<(String, String)>,
    on_error: String,
    starts: Vec<(String, f64)>,
    bounds: Vec<(String, f64, f64)>,
    fixed: Bound<'py, PyDict>,
    weights: Option<String>,
    absolute_weights: bool,
    filter: Option<String>,
    group_by: Vec<String>,
    plot: Option<PathBuf>,
    drawing: Drawing,
}

/// Gives the one fit as a dict or else the table of groups, and notes for the user.
#[pyfunction]
pub(crate) fn fit<'py>(
    py: Python<'py>,
    request: Fitting<'py>,
) -> PyResult<(Bound<'py, PyAny>, Vec<String>)> {
    let Fitting {
        formula, starts, bounds, weights, absolute_weights, filter, group_by, plot, ..
    } = request;
    let files = Files::default();
    let (engine, fixed) = (files.watch(request.settings.engine()?), values::named(&request.fixed)?);
    let read = ReadOptions {
        types: kinds(py, request.types)?,
        lenient: parse::<OnError>(py, "on_error", &request.on_error)? == OnError::Missing,
        ..request.reading.options(py)?
    };
    let (table, picture) = (open(&request.table, &read, false)?, request.drawing.picture(py)?);
    let given =
        starts.iter().map(|it| it.0.clone()).chain(fixed.iter().map(|it| it.0.clone())).collect();
    let file = request.file;
    let run = |stop: &exlift::Cancellation| -> Result<_, Error> {
        file.iter().try_for_each(|file| files.add(file, exlift_sweep::FileRole::Source))?;
        let mut fit =
            Fit::new(&engine.cancellation(stop), &formula).absolute_weights(absolute_weights);
        fit = starts.iter().fold(fit, |fit, (name, start)| fit.parameter(name, *start));
        fit = bounds.iter().fold(fit, |fit, (name, low, high)| fit.bounds(name, *low..=*high));
        fit = fixed.into_iter().fold(fit, |fit, (name, value)| fit.fix(&name, value));
        fit = weights.iter().fold(fit, |fit, weights| fit.weights(weights));
        fit = filter.iter().fold(fit, |fit, filter| fit.filter(filter));
        let request =
            TableFit { fit, given, table, read, group_by, plot, picture, output: None, files };
        let report = interrupt::obeying(stop, || request.run())?;
        let rows =
            if report.only().is_some() { None } else { report.write(Destination::Memory)? };
        Ok((report.summary(), rows, [report.notes.clone(), report.warnings()].concat()))
    };
    let outcome = py.detach(|| interrupt::supervised(run));
    errors::check_urgent()?;
    let (summary, rows, notes) = outcome.map_err(|error| exception(py, error))?;
    let result = match rows {
        Some(rows) => Bound::new(py, Rows(rows))?.into_any(),
        None => values::to_python(py, &summary.unwrap_or_default())?,
    };
    Ok((result, notes))
}
