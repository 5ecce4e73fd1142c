//! The parts of a sweep's request that say what to run and what to draw.

use std::path::PathBuf;

use exlift_sweep::{Cases, Exec, Picture};
use pyo3::prelude::*;

use crate::errors;
use crate::sweep::{exception, parse};

/// The `Executing` of `exlift._request`.
#[derive(FromPyObject)]
pub(crate) struct Executing {
    command: Command,
    collect: Option<String>,
    jobs: Option<usize>,
    timeout: Option<f64>,
    home: PathBuf,
    resume: bool,
    cases: Vec<Vec<u8>>,
}

#[derive(FromPyObject)]
enum Command {
    Text(String),
    Words(Vec<String>),
}

impl Executing {
    pub(crate) fn request(self, py: Python<'_>) -> PyResult<Exec> {
        let Executing { collect, jobs, home, resume, .. } = self;
        let refusal =
            |name, problem| errors::plain(py, "UsageError", &format!("`{name}`: {problem}"));
        let command = match self.command {
            Command::Text(text) => {
                Exec::split(&text).map_err(|problem| refusal("exec", problem))?
            }
            Command::Words(words) => words,
        };
        let timeout = self.timeout.map(Exec::timeout).transpose();
        let timeout = timeout.map_err(|problem| refusal("timeout", problem))?;
        let shards = self.cases.iter().map(|bytes| Cases::from_bytes(bytes));
        let cases =
            shards.reduce(|all, next| all.and_then(|mut all| all.append(next?).map(|()| all)));
        let cases = cases.transpose().map_err(|error| exception(py, error))?;
        Ok(Exec { command, collect, jobs, timeout, home, resume, cases })
    }
}

/// The `Drawing` of `exlift._request`.
#[derive(FromPyObject)]
pub(crate) struct Drawing {
    chart: Option<String>,
    x: Option<String>,
    y: Vec<String>,
    series: Option<String>,
    log: Option<String>,
    levels: Vec<f64>,
    title: Option<String>,
    labels: Vec<(String, String)>,
    units: Vec<(String, String)>,
}

impl Drawing {
    pub(crate) fn picture(self, py: Python<'_>) -> PyResult<Picture> {
        let Drawing { chart, x, y, series, log, levels, title, labels, units } = self;
        let chart = chart.map(|word| parse(py, "chart", &word)).transpose()?;
        let log = log.as_deref().map(Picture::parse_log).transpose();
        let log =
            log.map_err(|problem| errors::plain(py, "UsageError", &format!("`log`: {problem}")))?;
        Ok(Picture {
            chart,
            x,
            y,
            series,
            log: log.unwrap_or_default(),
            levels,
            title,
            labels,
            units,
        })
    }
}
