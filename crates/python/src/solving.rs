//! The options of solving, from the `Solving` of `exlift._solving`.

use std::time::Duration;

use exlift::{SolveOptions, Solver};
use pyo3::prelude::*;

use crate::engine::choose;

#[derive(FromPyObject)]
pub(crate) struct Solving {
    solver: String,
    time_limit: Option<f64>,
    iterations: Option<u64>,
    seed: Option<u64>,
    threads: Option<usize>,
}

impl Solving {
    pub(crate) fn options(&self, py: Python<'_>) -> PyResult<SolveOptions> {
        let solvers = [
            ("auto", Solver::Auto),
            ("search", Solver::Search),
            ("linear", Solver::Linear),
            ("smooth", Solver::Smooth),
        ];
        let duration = |seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX);
        let mut options = SolveOptions::default();
        options.solver = choose(py, "solver", &self.solver, solvers)?;
        (options.time_limit, options.iterations) = (self.time_limit.map(duration), self.iterations);
        (options.seed, options.threads) = (self.seed, self.threads);
        Ok(options)
    }
}
