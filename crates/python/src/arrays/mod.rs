//! Runs a loop over numpy arrays of any layout.
//!
//! Native code reads and writes arrays of evenly spaced elements where they lie, in their own types.
//! For all others, numpy's iterator broadcasts and collects a block at a time. It also converts for a
//! loop that takes only 64-bit words, and from types that native code lacks.

mod columns;
mod iterator;
mod operand;
mod reduce;
mod slabs;
mod texts;

use std::sync::{Arc, Mutex, PoisonError};

use exlift::array::{ColumnLoop, Dtype, Layout};
use exlift::{Error, Type};
use numpy::PyUntypedArrayMethods;
use numpy::npyffi::NPY_ORDER;
use pyo3::prelude::*;

use columns::Columns;
use iterator::Blocks;
pub(crate) use operand::{
    Array, CASTING_RULES, Operand, as_array, as_output, check_cast, counted_as, descriptor,
    has_plain_floats, is_masked, stored_as,
};
pub(crate) use operand::{data, empty, is_writable};
use operand::{layout, packed, words};
pub(crate) use reduce::{broadcast_shape, reduce, reduced_axes};
pub(crate) use slabs::Slabs;
pub(crate) use texts::{Packed, TextColumn};

/// numpy before version 2 iterates over at most 32 arrays, the output among them.
const MOST_ITERATED: usize = 31;

/// Something that fills one column from others.
pub(crate) trait Loop: Sync {
    /// `out` is part of a column of `total_rows`. The row of an error counts from its start.
    fn run(&self, inputs: &[&[u64]], out: &mut [u64], total_rows: usize) -> Result<(), Error>;

    /// Native code for columns that are not all words, if there is any.
    fn column_loop(&self, _inputs: &[Layout], _out: Layout) -> Option<Arc<ColumnLoop>> {
        None
    }

    fn cost(&self) -> RowCost;
}

/// How long a row takes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum RowCost {
    /// About so many machine operations, and never an error.
    Bounded(usize),
    /// Any time, or forever.
    Unbounded,
    /// As `Unbounded`, with effects that must happen in order and on the caller's thread.
    Ordered,
}

/// Runs `body` on each element of the broadcast operands, into `out` or a new array of `result`.
/// The caller has checked that the conversions are allowed.
pub(crate) fn apply<'py>(
    py: Python<'py>,
    body: &dyn Loop,
    operands: &[Operand<'py>],
    (result, out): (Dtype, Option<Array<'py>>),
    order: NPY_ORDER,
) -> PyResult<Array<'py>> {
    let arrays = || operands.iter().filter_map(Operand::array);
    let shape = out.as_ref().or(arrays().next().map(|(array, _)| array));
    let shape = shape.map_or(&[][..], |array| array.shape());
    let out_layout = match &out {
        Some(out) => {
            layout(out).filter(|it| is_writable(out) && is_stored_alike(result, it.dtype()))
        }
        None => {
            Some(packed(result)).filter(|_| shape.len() < 2 || order != NPY_ORDER::NPY_FORTRANORDER)
        }
    };
    if let Some(mut columns) =
        out_layout.and_then(|out| in_place(body, operands, shape, (out, words(result))))
    {
        let target = out.clone().map_or_else(|| empty(py, shape, result), Ok)?;
        columns.out = data(&target).cast();
        if out.is_none() || columns.can_write(target.len()) {
            // SAFETY: all arrays have this shape and their layouts, and the output may be written.
            return unsafe { apply_in_place(&columns, target) };
        }
    }
    if arrays().count() > MOST_ITERATED {
        return apply_to_copies(py, body, operands, (result, out));
    }
    let out = out.map_or_else(|| iterator::allocate(py, operands, result, order), Ok)?;
    apply_in_blocks(body, operands, (result, &out), order).map(|()| out)
}

/// Whether native code stores a result in this type as numpy would convert it.
fn is_stored_alike(result: Dtype, stored: Dtype) -> bool {
    result == stored || Type::from(result) == Type::from(stored)
}

/// The operands where they lie, if each array has this shape and a layout that the loop can take.
#[inline]
fn in_place<'a>(
    body: &'a dyn Loop,
    operands: &[Operand],
    shape: &[usize],
    out: (Layout, Layout),
) -> Option<Columns<'a>> {
    Columns::new(body, operands, |array, _| layout(array).filter(|_| array.shape() == shape), out)
}

/// # Safety
/// The columns must be those of live arrays of the shape of `out`, which is their output. It must
/// be writable, and pass [`Columns::can_write`].
unsafe fn apply_in_place<'py>(columns: &Columns, out: Array<'py>) -> PyResult<Array<'py>> {
    let rows = out.len();
    Slabs::new(rows, columns.body.cost()).run(out.py(), |part| {
        // SAFETY: the caller has checked the arrays, and parts do not overlap.
        unsafe { columns.run([part.start, part.len()], rows) }
    })?;
    Ok(out)
}

fn apply_in_blocks<'py>(
    body: &dyn Loop,
    operands: &[Operand<'py>],
    (result, out): (Dtype, &Array<'py>),
    order: NPY_ORDER,
) -> PyResult<()> {
    let (py, first) =
        (out.py(), Blocks::new(out.py(), body, operands, (result, Some(out)), order)?);
    let slabs = Slabs::new(out.len(), body.cost());
    let mut idle = (1..slabs.threads()).map(|_| first.copy(py)).collect::<PyResult<Vec<_>>>()?;
    idle.push(first);
    let idle = Mutex::new(idle);
    let lock = || idle.lock().unwrap_or_else(PoisonError::into_inner);
    slabs.run(py, |part| {
        let mut blocks = lock().pop().expect("there is an iterator for each thread");
        // SAFETY: the parts are not empty and do not overlap.
        let outcome = unsafe { blocks.run(part, None) };
        lock().push(blocks);
        outcome
    })
}

fn apply_to_copies<'py>(
    py: Python<'py>,
    body: &dyn Loop,
    operands: &[Operand<'py>],
    (result, out): (Dtype, Option<Array<'py>>),
) -> PyResult<Array<'py>> {
    let mut all = operands.to_vec();
    all.extend(out.clone().map(|out| Operand::Array(out, result)));
    let shape = broadcast_shape(&all)?;
    let (copies, results) =
        (as_columns(py, operands, &shape)?, empty(py, &shape, words(result).dtype())?);
    let columns = in_place(body, &copies, &shape, (words(result), words(result)));
    let mut columns = columns.expect("every loop takes words");
    columns.out = data(&results).cast();
    // SAFETY: the columns and the output, which is new, have one shape.
    let results = unsafe { apply_in_place(&columns, results) }?;
    filled(out.map_or_else(|| empty(py, &shape, result), Ok)?, &results)
}

/// The operands, with each array as aligned words of this shape, side by side.
pub(crate) fn as_columns<'py>(
    py: Python<'py>,
    operands: &[Operand<'py>],
    shape: &[usize],
) -> PyResult<Vec<Operand<'py>>> {
    let copy = |operand: &Operand<'py>| match *operand {
        Operand::Array(ref array, dtype)
            if array.shape() != shape || layout(array) != Some(words(dtype)) =>
        {
            Ok(Operand::Array(filled(empty(py, shape, words(dtype).dtype())?, array)?, dtype))
        }
        ref fitting => Ok(fitting.clone()),
    };
    operands.iter().map(copy).collect()
}

fn filled<'py>(target: Array<'py>, source: &Array) -> PyResult<Array<'py>> {
    let numpy = target.py().import("numpy")?;
    numpy.call_method1("copyto", (&target, source, "unsafe")).map(|_| target)
}
