//! Runs a loop over numpy arrays of any layout.
//!
//! A loop sees columns of 64-bit values. Arrays that already are such columns are used where they
//! lie; for all others, numpy's iterator broadcasts and converts a block at a time.

mod iterator;
mod operand;
mod reduce;
mod slabs;

use std::sync::{Mutex, PoisonError};

use exlift::Error;
use exlift::array::Dtype;
use numpy::PyUntypedArrayMethods;
use numpy::npyffi::NPY_ORDER;
use pyo3::prelude::*;
use smallvec::SmallVec;

use iterator::Blocks;
pub(crate) use operand::{
    Array, CASTING_RULES, Operand, as_array, as_output, check_cast, counted_as, descriptor,
    has_plain_floats, is_masked,
};
pub(crate) use operand::{data, empty, is_writable};
use operand::{is_column_of, wide};
pub(crate) use reduce::{broadcast_shape, reduce, reduced_axes};
pub(crate) use slabs::Slabs;

/// numpy before version 2 iterates over at most 32 arrays, the output among them.
const MOST_ITERATED: usize = 31;
/// The rows of the scratch column for an output that is also an input.
const SCRATCH_ROWS: usize = 1024;

/// Something that fills one column from others.
pub(crate) trait Loop: Sync {
    /// `out` is part of a column of `total_rows`. The row of an error counts from its start.
    fn run(&self, inputs: &[&[u64]], out: &mut [u64], total_rows: usize) -> Result<(), Error>;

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

/// Where an input of a run of rows lies.
#[derive(Clone, Copy)]
enum Source {
    /// The bits of one value for all rows.
    Scalar(u64),
    Column(*mut u64),
}

/// The memory of a run of rows.
struct Columns {
    inputs: SmallVec<[Source; 8]>,
    out: *mut u64,
}

// SAFETY: the pointers are only used by `run`, whose callers give each thread its own rows.
unsafe impl Sync for Columns {}

impl Columns {
    /// The operands, with `next` giving the address of each array.
    fn new(operands: &[Operand], out: *mut u64, mut next: impl FnMut(&Array) -> *mut u64) -> Self {
        let source = |operand: &Operand| match operand {
            Operand::Scalar(bits, _) => Source::Scalar(*bits),
            Operand::Array(array, _) => Source::Column(next(array)),
        };
        Columns { inputs: operands.iter().map(source).collect(), out }
    }

    /// Runs the rows from `start` into a slice, in place of the output.
    ///
    /// # Safety
    /// Every input must be aligned and valid for those rows, and apart from the slice.
    #[inline]
    unsafe fn run_into(
        &self,
        body: &dyn Loop,
        start: usize,
        out: &mut [u64],
        total_rows: usize,
    ) -> Result<(), Error> {
        let mut inputs = SmallVec::<[&[u64]; 8]>::new();
        for source in &self.inputs {
            inputs.push(match source {
                Source::Scalar(bits) => std::slice::from_ref(bits),
                // SAFETY: the rows are valid, and `out` is not among them.
                Source::Column(first) => unsafe {
                    std::slice::from_raw_parts(first.add(start), out.len())
                },
            });
        }
        body.run(&inputs, out, total_rows).map_err(|error| shifted(error, start))
    }

    /// Runs `rows` rows from `start`.
    ///
    /// # Safety
    /// Every pointer must be aligned and valid for those rows, and nothing else may use those rows
    /// of `out`. An input must be either `out` itself or apart from it.
    unsafe fn run(
        &self,
        body: &dyn Loop,
        start: usize,
        rows: usize,
        total_rows: usize,
    ) -> Result<(), Error> {
        // SAFETY: the rows are valid, and each `out` below is apart from the inputs.
        let run = |start, out: &mut [u64], total| unsafe { self.run_into(body, start, out, total) };
        if !self.inputs.iter().any(|input| matches!(*input, Source::Column(at) if at == self.out)) {
            // SAFETY: the rows are valid and ours, and no input lies in them.
            let out = unsafe { std::slice::from_raw_parts_mut(self.out.add(start), rows) };
            return run(start, out, total_rows);
        }
        let mut scratch = [0; SCRATCH_ROWS];
        (start..start + rows).step_by(SCRATCH_ROWS).try_for_each(|first| {
            let scratch = &mut scratch[..SCRATCH_ROWS.min(start + rows - first)];
            run(first, scratch, SCRATCH_ROWS)?;
            // SAFETY: the rows are valid and ours, and the slices of the inputs are gone.
            unsafe {
                self.out.add(first).copy_from_nonoverlapping(scratch.as_ptr(), scratch.len())
            };
            Ok(())
        })
    }
}

fn shifted(error: Error, rows: usize) -> Error {
    let row = error.row().map(|row| row + rows);
    error.in_row(row)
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
    let are_columns = (shape.len() < 2 || order != NPY_ORDER::NPY_FORTRANORDER)
        && arrays().all(|(array, dtype)| array.shape() == shape && is_column_of(array, dtype));
    match &out {
        None if are_columns && result == wide(result) => {
            let out = empty(py, shape, result)?;
            // SAFETY: the operands are columns of this shape, and so is the new output.
            unsafe { apply_in_place(body, operands, out) }
        }
        Some(out)
            if are_columns
                && is_column_of(out, result)
                && is_writable(out)
                && arrays().all(|(array, _)| is_same_or_apart(array, out)) =>
        {
            // SAFETY: the guard has checked each condition, and the shape is that of `out`.
            unsafe { apply_in_place(body, operands, out.clone()) }
        }
        _ if arrays().count() > MOST_ITERATED => apply_to_copies(py, body, operands, (result, out)),
        _ => {
            let out = match out {
                Some(out) => out,
                None => iterator::allocate(py, operands, result, order)?,
            };
            apply_in_blocks(body, operands, (result, &out), order).map(|()| out)
        }
    }
}

/// For two columns of one length.
fn is_same_or_apart(a: &Array, b: &Array) -> bool {
    let distance = data(a).addr().abs_diff(data(b).addr());
    distance == 0 || distance >= a.len() * size_of::<u64>()
}

/// # Safety
/// `out` and every array among the operands must be a contiguous, aligned column of 64-bit values,
/// all of one length. `out` must be writable, and either the same as an operand or apart from it.
unsafe fn apply_in_place<'py>(
    body: &dyn Loop,
    operands: &[Operand],
    out: Array<'py>,
) -> PyResult<Array<'py>> {
    let (columns, rows) = (&Columns::new(operands, data(&out), data), out.len());
    Slabs::new(rows, body.cost()).run(out.py(), |part| {
        // SAFETY: the caller has checked the arrays, which outlive this, and parts do not overlap.
        unsafe { columns.run(body, part.start, part.len(), rows) }
    })?;
    Ok(out)
}

fn apply_in_blocks<'py>(
    body: &dyn Loop,
    operands: &[Operand<'py>],
    (result, out): (Dtype, &Array<'py>),
    order: NPY_ORDER,
) -> PyResult<()> {
    let (py, first) = (out.py(), Blocks::new(out.py(), operands, Some((result, out)), order)?);
    let slabs = Slabs::new(out.len(), body.cost());
    let mut idle = (1..slabs.threads()).map(|_| first.copy(py)).collect::<PyResult<Vec<_>>>()?;
    idle.push(first);
    let idle = Mutex::new(idle);
    let lock = || idle.lock().unwrap_or_else(PoisonError::into_inner);
    slabs.run(py, |part| {
        let mut blocks = lock().pop().expect("there is an iterator for each thread");
        // SAFETY: the parts are not empty and do not overlap.
        let outcome = unsafe { blocks.run(body, part, None) };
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
    let (copies, results) = (as_columns(py, operands, &shape)?, empty(py, &shape, wide(result))?);
    // SAFETY: the copies and the output are new arrays of one shape and of 64-bit types.
    let results = unsafe { apply_in_place(body, &copies, results) }?;
    filled(out.map_or_else(|| empty(py, &shape, result), Ok)?, &results)
}

/// The operands, with each array copied to a column of this shape.
fn as_columns<'py>(
    py: Python<'py>,
    operands: &[Operand<'py>],
    shape: &[usize],
) -> PyResult<Vec<Operand<'py>>> {
    let copy = |operand: &Operand<'py>| match *operand {
        Operand::Array(ref array, dtype) => {
            Ok(Operand::Array(filled(empty(py, shape, wide(dtype))?, array)?, dtype))
        }
        ref scalar => Ok(scalar.clone()),
    };
    operands.iter().map(copy).collect()
}

fn filled<'py>(target: Array<'py>, source: &Array) -> PyResult<Array<'py>> {
    let numpy = target.py().import("numpy")?;
    numpy.call_method1("copyto", (&target, source, "unsafe")).map(|_| target)
}
