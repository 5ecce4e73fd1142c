//! Joins the results of a sweep's shards for `exlift._running`.

use exlift_sweep::{Merger, Partial};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use super::exception;

/// The reductions of a sweep's first shards.
#[pyclass(module = "exlift._native")]
pub(crate) struct ShardMerger(pub(super) Merger);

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
