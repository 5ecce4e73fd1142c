//! Native code that reads and writes a host's arrays where they lie.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use exlift_ir::kernel::{Column, Element, Kernel, Kind};
use exlift_jit::{ColumnCode, Compiling, DefaultFloats, Policy, Tiered};
use smallvec::SmallVec;

use super::Dtype;
use crate::{Error, Result};

/// For so many combinations of columns a kernel keeps its code.
const MOST_VERSIONS: usize = 32;

/// How the elements of a column lie in memory. They have the machine's byte order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    dtype: Dtype,
    column: Column,
}

impl Layout {
    /// Elements side by side, unless they are strings.
    #[inline]
    pub fn of(dtype: Dtype) -> Option<Layout> {
        let column = Column::of(element(dtype)?);
        Some(Layout {
            dtype,
            column: if dtype.is_complex() { column.with_fields(2) } else { column },
        })
    }

    /// The same with so many bytes from the start of one element to the next, unless elements would
    /// overlap, or that is more than 8 MiB.
    pub fn with_stride(self, bytes: usize) -> Option<Layout> {
        let fits = (self.column.row_bytes()..=Column::MAX_STRIDE).contains(&bytes);
        fits.then(|| Layout { column: self.column.with_stride(bytes), ..self })
    }

    /// The type of the elements.
    pub fn dtype(self) -> Dtype {
        self.dtype
    }

    /// The distance between elements, in bytes.
    #[inline]
    pub fn stride(self) -> usize {
        self.column.stride()
    }

    /// The bytes from the start of the first of so many elements to the end of the last.
    #[inline]
    pub fn span(self, rows: usize) -> usize {
        self.column.span(rows)
    }
}

/// How a kernel finds an element of this type, or each of its parts.
#[inline]
pub(crate) fn element(dtype: Dtype) -> Option<Element> {
    Some(match dtype.part() {
        Dtype::Bool => Element::Bool,
        Dtype::Int8 => Element::Int8,
        Dtype::UInt8 => Element::UInt8,
        Dtype::Int16 => Element::Int16,
        Dtype::UInt16 => Element::UInt16,
        Dtype::Int32 => Element::Int32,
        Dtype::UInt32 => Element::UInt32,
        Dtype::Int64 | Dtype::UInt64 => Element::Int64,
        Dtype::Float32 => Element::Float32,
        Dtype::Float64 => Element::Float64,
        _ => return None,
    })
}

/// A formula's loop over columns of certain [`Layout`]s. It converts each element as it reads or
/// writes it, and no row can fail. Any number of threads may use it at once.
pub struct ColumnLoop {
    /// Each input's column, and whether it has one row for all.
    inputs: Box<[(Column, bool)]>,
    outputs: Box<[Column]>,
    pub(crate) tiered: Tiered,
}

impl ColumnLoop {
    /// Evaluates `rows` rows on the calling thread, as part of columns of `total_rows`. Each slice
    /// has the [span](Layout::span) of those rows, or of one row for a scalar.
    ///
    /// # Errors
    ///
    /// If the number or a length of the columns is wrong.
    #[inline]
    pub fn map_part(
        &self,
        columns: &[&[u8]],
        out: &mut [u8],
        rows: usize,
        total_rows: usize,
    ) -> Result<()> {
        let span =
            |&(column, is_scalar): &(Column, bool)| column.span(if is_scalar { 1 } else { rows });
        let (lengths, result) = (columns.iter().map(|column| column.len()), self.outputs[0]);
        if !self.inputs.iter().map(span).eq(lengths) || out.len() != result.span(rows) {
            return Err(Error::usage("the columns do not fit their layouts"));
        }
        let _floats = DefaultFloats::enter();
        self.tiered.run_bytes(columns, &mut [out], rows, streams(result, total_rows).into());
        Ok(())
    }
}

/// Whether an output of so many rows is too long for the cache.
pub(crate) fn streams(column: Column, rows: usize) -> bool {
    column.span(rows) / size_of::<u64>() >= ColumnCode::STREAMING_ROWS
}

/// The loops that have been made from one kernel.
#[derive(Debug, Default)]
pub(crate) struct ColumnLoops(Mutex<Vec<Arc<ColumnLoop>>>);

impl ColumnLoops {
    /// The loop for these columns. For a new one, `kernel` gives the kernel, whose inputs are uniform
    /// where the columns say so.
    pub(crate) fn get(
        &self,
        (inputs, outputs): (&[(Column, bool)], &[Column]),
        policy: Policy,
        kernel: impl FnOnce() -> Kernel,
    ) -> Arc<ColumnLoop> {
        let _compiling = Compiling::enter();
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(found) =
            known.iter().find(|it| *it.inputs == *inputs && *it.outputs == *outputs)
        {
            return found.clone();
        }
        if known.len() == MOST_VERSIONS {
            known.remove(0);
        }
        let columns = Vec::from_iter(inputs.iter().map(|&(column, _)| column));
        let tiered = Tiered::new(kernel().with_columns(&columns, outputs), policy);
        known
            .push_mut(Arc::new(ColumnLoop {
                inputs: inputs.into(),
                outputs: outputs.into(),
                tiered,
            }))
            .clone()
    }

    /// The loop of a kernel that has one result, unless the layouts do not fit it.
    pub(crate) fn for_layouts(
        &self,
        kernel: &Kernel,
        policy: Policy,
        inputs: &[Layout],
        out: Layout,
    ) -> Option<Arc<ColumnLoop>> {
        let (mut columns, mut rest) = (SmallVec::<[_; 8]>::new(), kernel.inputs());
        for &Layout { dtype, column } in inputs {
            let served = rest.split_off(..column.fields())?;
            // A kernel converts integers to floats as signed ones.
            let is_misread = dtype == Dtype::UInt64 && served[0].kind != Kind::Int;
            if is_misread || served.iter().any(|input| input.uniform != served[0].uniform) {
                return None;
            }
            columns.push((column, served[0].uniform));
        }
        let fits = rest.is_empty() && kernel.outputs().len() == out.column.fields();
        fits.then(|| self.get((&columns, &[out.column]), policy, || kernel.clone()))
    }
}

impl fmt::Debug for ColumnLoop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ColumnLoop")
            .field("inputs", &self.inputs)
            .field("outputs", &self.outputs)
            .finish()
    }
}
