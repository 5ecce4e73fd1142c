//! `keep_labels=True`, whose work `exlift._labels` does.

use pyo3::prelude::*;

/// The labels of a call's inputs, if any has them.
#[derive(Default)]
pub(crate) struct Labels<'py>(Option<Bound<'py, PyAny>>);

impl<'py> Labels<'py> {
    /// Also arranges the inputs to broadcast by position. `own_axes` is empty, or has for each input
    /// the number of its last axes that do not broadcast.
    #[cold]
    pub(crate) fn detach(
        py: Python<'py>,
        names: &[String],
        own_axes: Vec<usize>,
        inputs: &mut [Bound<'py, PyAny>],
    ) -> PyResult<Self> {
        let found =
            py.import("exlift._labels")?.call_method1("detach", (names, &*inputs, own_axes))?;
        let (labels, arranged): (_, Vec<_>) = found.extract()?;
        inputs.clone_from_slice(&arranged);
        Ok(Labels(labels))
    }

    /// Puts them on a result, which lacks the axes that reductions have removed.
    #[inline]
    pub(crate) fn attach(
        self,
        result: Bound<'py, PyAny>,
        removed_axes: Vec<i64>,
    ) -> PyResult<Bound<'py, PyAny>> {
        match self.0 {
            Some(labels) => labels.call_method1("attach", (result, removed_axes)),
            None => Ok(result),
        }
    }
}
