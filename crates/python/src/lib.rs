//! Internal to exlift: `exlift._native`, the native half of the Python package in `python/exlift`.

mod arrays;
mod engine;
mod errors;
mod evaluate;
mod formula;
mod interrupt;
mod values;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Sets how many threads evaluate long arrays and sweeps, and gives the number before.
/// 0 means one for each core. Results do not change.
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

// The caches count on the GIL: no thread holds their locks while another forks.
#[pymodule(gil_used = true)]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(set_num_threads, module)?)?;
    module.add_function(wrap_pyfunction!(get_num_threads, module)?)?;
    module.add_function(wrap_pyfunction!(run_command, module)?)?;
    module.add_function(wrap_pyfunction!(evaluate::evaluate, module)?)?;
    module.add_class::<evaluate::Expression>()?;
    module.add_class::<formula::Formula>()
}
