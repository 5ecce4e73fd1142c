//! Runs a loop over numpy arrays of any layout.
//!
//! A loop sees columns of 64-bit words. Arrays that already are such columns are used where they
//! lie; for all others, numpy's iterator broadcasts and converts a block at a time.

mod iterator;
mod operand;
mod schedule;

use std::sync::{Mutex, PoisonError};

use exlift::Error;
use exlift_dialects::numpy::Dtype;
use exlift_jit::ColumnCode;
use numpy::PyUntypedArrayMethods;
use numpy::npyffi::NPY_ORDER;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use smallvec::SmallVec;

use iterator::Blocks;
pub(crate) use operand::{
    Array, Operand, as_array, as_output, check_cast, descriptor, has_plain_floats,
};
use operand::{data, empty, is_column_of, is_writable, wide};
use schedule::Schedule;

/// numpy before version 2 iterates over at most 32 arrays, the output among them.
const MOST_ITERATED: usize = 31;
/// The rows of the scratch column for an output that is also an input.
const SCRATCH_ROWS: usize = 1024;

/// Something that fills one column from others.
pub(crate) trait Loop: Sync {
    /// `streams` says that `out` is part of a column too long for the cache. The row of an error
    /// counts from the start of `out`.
    fn run(&self, inputs: &[&[u64]], out: &mut [u64], streams: bool) -> Result<(), Error>;

    fn pace(&self) -> Pace;
}

/// How long a row takes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pace {
    /// About so many machine operations, and never an error.
    Native(usize),
    /// Any time, or forever.
    Unknown,
    /// As `Unknown`, with effects that must happen in order and on the caller's thread.
    Ordered,
}

/// Where an input of a run of rows lies.
#[derive(Clone, Copy)]
enum Source {
    /// One word for all rows.
    Uniform(u64),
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
            Operand::Uniform(word, _) => Source::Uniform(*word),
            Operand::Array(array, _) => Source::Column(next(array)),
        };
        Columns { inputs: operands.iter().map(source).collect(), out }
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
        streams: bool,
    ) -> Result<(), Error> {
        let run = |start: usize, out: &mut [u64], streams| {
            let mut inputs = SmallVec::<[&[u64]; 8]>::new();
            for source in &self.inputs {
                inputs.push(match source {
                    Source::Uniform(word) => std::slice::from_ref(word),
                    // SAFETY: the rows are valid, and `out` is not among them.
                    Source::Column(first) => unsafe {
                        std::slice::from_raw_parts(first.add(start), out.len())
                    },
                });
            }
            body.run(&inputs, out, streams).map_err(|error| shifted(error, start))
        };
        if !self.inputs.iter().any(|input| matches!(*input, Source::Column(at) if at == self.out)) {
            // SAFETY: the rows are valid and ours, and no input lies in them.
            let out = unsafe { std::slice::from_raw_parts_mut(self.out.add(start), rows) };
            return run(start, out, streams);
        }
        let mut scratch = [0; SCRATCH_ROWS];
        (start..start + rows).step_by(SCRATCH_ROWS).try_for_each(|first| {
            let scratch = &mut scratch[..SCRATCH_ROWS.min(start + rows - first)];
            run(first, scratch, false)?;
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
            apply_in_place(body, operands, empty(py, shape, result)?)
        }
        Some(out)
            if are_columns
                && is_column_of(out, result)
                && is_writable(out)
                && arrays().all(|(array, _)| is_same_or_apart(array, out)) =>
        {
            apply_in_place(body, operands, out.clone())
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

fn apply_in_place<'py>(
    body: &dyn Loop,
    operands: &[Operand],
    out: Array<'py>,
) -> PyResult<Array<'py>> {
    let (columns, rows) = (&Columns::new(operands, data(&out), data), out.len());
    let streams = rows >= ColumnCode::STREAMING_ROWS;
    Schedule::new(rows, body.pace()).run(out.py(), |part| {
        // SAFETY: the caller has checked the arrays, which outlive this, and parts do not overlap.
        unsafe { columns.run(body, part.start, part.len(), streams) }
    })?;
    Ok(out)
}

fn apply_in_blocks(
    body: &dyn Loop,
    operands: &[Operand],
    (result, out): (Dtype, &Array),
    order: NPY_ORDER,
) -> PyResult<()> {
    let (py, first) = (out.py(), Blocks::new(operands, (result, out), order)?);
    let schedule = Schedule::new(out.len(), body.pace());
    let mut idle = (1..schedule.threads).map(|_| first.copy(py)).collect::<PyResult<Vec<_>>>()?;
    idle.push(first);
    let idle = Mutex::new(idle);
    let lock = || idle.lock().unwrap_or_else(PoisonError::into_inner);
    schedule.run(py, |part| {
        let mut blocks = lock().pop().expect("there is an iterator for each thread");
        let outcome = blocks.run(body, part);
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
    let numpy = py.import("numpy")?;
    let arrays = operands.iter().filter_map(Operand::array).map(|(array, _)| array).chain(&out);
    let shapes = PyTuple::new(py, arrays.map(|array| array.shape()).collect::<Vec<_>>())?;
    let shape: Vec<usize> = numpy.call_method1("broadcast_shapes", shapes)?.extract()?;
    let filled = |target: Array<'py>, source: &Array| {
        numpy.call_method1("copyto", (&target, source, "unsafe")).map(|_| target)
    };
    let copy = |operand: &Operand<'py>| match *operand {
        Operand::Array(ref array, dtype) => {
            Ok(Operand::Array(filled(empty(py, &shape, wide(dtype))?, array)?, dtype))
        }
        Operand::Uniform(word, dtype) => Ok(Operand::Uniform(word, dtype)),
    };
    let copies = operands.iter().map(copy).collect::<PyResult<Vec<_>>>()?;
    let words = apply_in_place(body, &copies, empty(py, &shape, wide(result))?)?;
    filled(out.map_or_else(|| empty(py, &shape, result), Ok)?, &words)
}
