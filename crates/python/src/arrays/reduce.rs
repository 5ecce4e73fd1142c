//! Reduces a loop's results over numpy arrays of any layout, without storing them.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use exlift::Error;
use exlift::array::{Dtype, Reducer, Reduction};
use numpy::PyUntypedArrayMethods;
use numpy::npyffi::NPY_ORDER;
use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;
use smallvec::{SmallVec, smallvec};

use super::iterator::Blocks;
use super::operand::{data, empty, words};
use super::slabs::WORK_WORTH_DETACHING;
use super::{Array, Columns, Loop, MOST_ITERATED, Operand, as_columns, in_place};
use crate::errors::{self, Raise};
use crate::interrupt::is_interrupted;

pub(crate) type Shape = SmallVec<[usize; 4]>;

/// The shape to which the arrays among the operands broadcast.
pub(crate) fn broadcast_shape(operands: &[Operand]) -> PyResult<Shape> {
    let shapes = || operands.iter().filter_map(Operand::array).map(|(array, _)| array.shape());
    let mut common: Shape = smallvec![1; shapes().map(<[_]>::len).max().unwrap_or(0)];
    for shape in shapes() {
        for (length, &own) in common.iter_mut().rev().zip(shape.iter().rev()) {
            match *length {
                1 => *length = own,
                _ if own == 1 || own == *length => {}
                _ => {
                    let all: Vec<_> = shapes().collect();
                    let message = format!("arrays of the shapes {all:?} do not broadcast together");
                    return Err(PyValueError::new_err(message));
                }
            }
        }
    }
    match common.iter().try_fold(1isize, |all, &length| all.checked_mul(length.max(1) as isize)) {
        Some(_) => Ok(common),
        None => Err(PyValueError::new_err(format!("the broadcast shape {common:?} is too large"))),
    }
}

/// The axes of so many that a reduction removes. As in numpy, a number has an axis 0 to reduce.
pub(crate) fn reduced_axes(
    py: Python,
    reduction: Reduction,
    count: usize,
) -> PyResult<Range<usize>> {
    let Some(given) = reduction.axis.filter(|axis| count > 0 || !matches!(axis, 0 | -1)) else {
        return Ok(0..count);
    };
    match usize::try_from(if given < 0 { given + count as i64 } else { given }) {
        Ok(axis) if axis < count => Ok(axis..axis + 1),
        _ => {
            let message =
                format!("`{}` cannot reduce axis {given} of {count} dimensions", reduction.fold);
            Err(errors::plain(py, "UsageError", &message))
        }
    }
}

/// Reduces the results of `body`, each of which takes `cost` operations, into a new array.
pub(crate) fn reduce<'py>(
    py: Python<'py>,
    (body, cost): (&dyn Loop, usize),
    operands: &[Operand<'py>],
    reduction: Reduction,
) -> PyResult<Array<'py>> {
    let mut shape = broadcast_shape(operands)?;
    let mut axes = reduced_axes(py, reduction, shape.len())?;
    let arrays = || operands.iter().filter_map(Operand::array);
    let direct = in_place(body, operands, &shape, (words(reduction.dtype), words(reduction.dtype)));
    if arrays().count() > MOST_ITERATED && direct.is_none() {
        return reduce(py, (body, cost), &as_columns(py, operands, &shape)?, reduction);
    }
    // Transposed arrays are read in the order in which they lie.
    let is_transposed = arrays().all(|(array, _)| array.is_fortran_contiguous())
        && !arrays().all(|(array, _)| array.is_c_contiguous());
    if is_transposed {
        shape.reverse();
        axes = shape.len() - axes.end..shape.len() - axes.start;
    }
    let parts = [&shape[..axes.start], &shape[axes.clone()], &shape[axes.end..]];
    let [outer, length, inner] = parts.map(|lengths| lengths.iter().product::<usize>());
    let kept = if reduction.keeps_axes { axes.len() } else { 0 };
    let result_shape: Shape =
        [parts[0], &[1; 64][..kept], parts[2]].into_iter().flatten().copied().collect();
    let result = empty(py, &result_shape, reduction.dtype)?;

    let reducer = Reducer::along(reduction.fold, reduction.dtype, [outer, length, inner]);
    let reducer = reducer.shared(cost).polling(is_interrupted);
    let source = match direct {
        Some(columns) => Elements::Direct(columns),
        None => Elements::iterated(
            py,
            (body, reduction.dtype),
            operands,
            is_transposed,
            reducer.threads(),
        )?,
    };
    let mut words: SmallVec<[u64; 2]> =
        smallvec![0; result.len() * (1 + usize::from(reduction.dtype.is_complex()))];
    let mut run = || reducer.run(&mut [&mut words], |rows, blocks| source.fill(rows, blocks[0]));
    let is_brief = (outer * length * inner).saturating_mul(cost) <= WORK_WORTH_DETACHING;
    if is_brief { run() } else { py.detach(run) }.or_raise(py)?;
    // SAFETY: the array is new, and has an element of this type for each result.
    unsafe { store(&words, &result, reduction.dtype) };
    match is_transposed {
        true => Ok(result.getattr(intern!(py, "T"))?.cast_into()?),
        false => Ok(result),
    }
}

/// Where the operands of any run of elements come from.
#[allow(clippy::large_enum_variant, reason = "there is one, on the stack")]
enum Elements<'a> {
    Direct(Columns<'a>),
    /// An iterator for each thread.
    Iterated(Mutex<Vec<Blocks<'a>>>),
}

impl<'a> Elements<'a> {
    fn iterated(
        py: Python,
        (body, result): (&'a dyn Loop, Dtype),
        operands: &[Operand],
        is_transposed: bool,
        threads: usize,
    ) -> PyResult<Self> {
        let order = if is_transposed { NPY_ORDER::NPY_FORTRANORDER } else { NPY_ORDER::NPY_CORDER };
        let first = Blocks::new(py, body, operands, (result, None), order)?;
        let mut idle = (1..threads).map(|_| first.copy(py)).collect::<PyResult<Vec<_>>>()?;
        idle.push(first);
        Ok(Elements::Iterated(Mutex::new(idle)))
    }

    /// The rows are within the operands' shape, as a [`Reducer`] of that shape gives them.
    fn fill(&self, rows: Range<usize>, out: &mut [u64]) -> Result<(), Error> {
        let out = bytemuck::cast_slice_mut(out);
        match self {
            // SAFETY: the arrays are columns that have these rows, and `out` is apart from them.
            Elements::Direct(columns) => unsafe {
                columns.run_into([rows.start, rows.len()], out, 0)
            },
            Elements::Iterated(idle) => {
                let lock = || idle.lock().unwrap_or_else(PoisonError::into_inner);
                let mut blocks = lock().pop().expect("there is an iterator for each thread");
                // SAFETY: the rows are not empty, and the iterator only reads.
                let outcome = unsafe { blocks.run(rows, Some(out)) };
                lock().push(blocks);
                outcome
            }
        }
    }
}

/// Narrows the words of results to their type.
///
/// # Safety
/// The array must be contiguous and aligned, and have room for just those results in that type.
unsafe fn store(words: &[u64], array: &Array, dtype: Dtype) {
    for (position, &word) in words.iter().enumerate() {
        // SAFETY: each word has its place, of the size of a part of this type.
        unsafe {
            match dtype.part() {
                Dtype::Float32 => {
                    data(array).cast::<f32>().add(position).write(f64::from_bits(word) as f32)
                }
                Dtype::Int32 => data(array).cast::<u32>().add(position).write(word as u32),
                _ => data(array).cast::<u64>().add(position).write(word),
            }
        }
    }
}
