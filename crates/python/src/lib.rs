//! Internal to exlift: `exlift._native`, the native half of the Python package in `python/exlift`.

mod arrays;
mod arrow;
mod capsule;
mod derived;
mod engine;
mod errors;
mod evaluate;
mod fit;
mod formula;
mod interrupt;
mod labels;
mod many;
mod missing;
mod model;
mod nested;
mod scopes;
mod shaped;
mod solving;
mod stages;
mod sweep;
mod sweep_parts;
mod tape;
mod values;

use std::ffi::OsString;
use std::path::PathBuf;

use exlift::Engine;
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;

use errors::Raise;

/// Sets how many threads evaluate long arrays and sweeps, and gives the number before.
/// 0 means `OMP_NUM_THREADS`, or else one for each core. Results do not change.
#[pyfunction]
fn set_num_threads(threads: usize) -> usize {
    let before = exlift::num_threads();
    exlift::set_num_threads(threads);
    before
}

/// How many threads evaluate long arrays and sweeps.
#[pyfunction]
fn get_num_threads() -> usize {
    exlift::num_threads()
}

/// Runs the `exlift` command, and gives its exit status.
#[pyfunction]
fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| exlift_cli::main(arguments))
}

/// The text of a source file and its dialect: the one given, or else that of its extension.
#[pyfunction]
fn decode_source(
    py: Python<'_>,
    path: PathBuf,
    data: &[u8],
    dialect: Option<&str>,
) -> PyResult<(String, String)> {
    let dialect = dialect.or(Engine::dialect_of(&path)).unwrap_or("hxm");
    let text =
        Engine::new().dialect(dialect).and_then(|it| it.decode(&path.to_string_lossy(), data));
    Ok((text.or_raise(py)?, dialect.into()))
}

/// Writes a file whole, or leaves it as it was.
#[pyfunction]
fn replace_file(path: PathBuf, data: &[u8]) -> PyResult<()> {
    exlift_table::replace_file(&path, data).map_err(|error| PyOSError::new_err(error.to_string()))
}

// The caches count on the GIL: no thread holds their locks while another forks.
#[pymodule(gil_used = true)]
mod _native {
    #[pymodule_export]
    use super::{
        arrow::Rows, decode_source, evaluate::check, evaluate::evaluate,
        evaluate::evaluate_as_numexpr, evaluate::variables, formula::Formula, get_num_threads,
        model::Model, replace_file, run_command, set_num_threads, sweep::PlannedSweep,
        sweep::ShardMerger,
    };

    #[pymodule_export]
    use super::{
        fit::fit, many::evaluate_batch, many::evaluate_formulas, nested::Nested, tape::replay,
    };

    #[pymodule_export]
    #[allow(non_upper_case_globals, reason = "Python's name for it")]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
