//! Tables in and out through Arrow's C stream interface, without copying.

use std::ffi::CStr;

use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::{RecordBatchIterator, RecordBatchReader};
use exlift_table::Batches;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::errors;

const STREAM: &CStr = c"arrow_array_stream";

/// Rows that `pyarrow.table` can take over.
#[pyclass(frozen, module = "exlift._native")]
pub(crate) struct Rows(pub(crate) Batches);

#[pymethods]
impl Rows {
    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_stream__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        // The interface lets a producer keep its own schema.
        drop(requested_schema);
        let Batches { schema, batches } = self.0.clone();
        let reader = RecordBatchIterator::new(batches.into_iter().map(Ok), schema);
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(reader)), STREAM)
    }
}

pub(crate) fn import(table: &Bound<'_, PyAny>) -> PyResult<Box<dyn RecordBatchReader + Send>> {
    let capsule = table.call_method0("__arrow_c_stream__")?.cast_into::<PyCapsule>()?;
    let stream = capsule.pointer_checked(Some(STREAM))?;
    // SAFETY: a capsule of this name holds such a stream. Taking it leaves a released one behind.
    match unsafe { RecordBatchStreamReader::from_raw(stream.as_ptr().cast()) } {
        Ok(reader) => Ok(Box::new(reader)),
        Err(error) => Err(errors::plain(table.py(), "UsageError", &format!("the table: {error}"))),
    }
}
