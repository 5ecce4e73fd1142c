//! numpy's iterator, set up to give blocks of contiguous, aligned elements.

use std::ffi::{CStr, c_char};
use std::ops::Range;
use std::ptr::{NonNull, null_mut};

use exlift::array::{Dtype, Layout};
use exlift::{Error, ErrorKind};
use numpy::npyffi::*;
use numpy::{PyArrayDescrMethods, PyUntypedArrayMethods};
use pyo3::prelude::*;
use smallvec::SmallVec;

use super::columns::shifted;
use super::operand::{as_array, descriptor, empty, layout, packed, stored_as, words};
use super::{Array, Columns, Loop, Operand, is_stored_alike};

/// The buffers of a few operands stay in the first-level cache.
const BLOCK_ROWS: npy_intp = 1024;

/// An iterator. It must be dropped while attached, which also writes back a copy of the output.
struct Iterator(NonNull<NpyIter>);

/// An array, or none for one to allocate; its flags; and the type in which it is seen.
type Member<'a, 'py> = (Option<&'a Array<'py>>, npy_uint32, Option<Dtype>);

impl Iterator {
    fn new(py: Python, members: &[Member], flags: npy_uint32, order: NPY_ORDER) -> PyResult<Self> {
        type List<T> = SmallVec<[T; 8]>;
        let pointer = |member: &Member| member.0.map_or(null_mut(), |array| array.as_array_ptr());
        let mut arrays: List<_> = members.iter().map(pointer).collect();
        let mut member_flags: List<_> = members.iter().map(|member| member.1).collect();
        let types: List<_> = members.iter().map(|m| m.2.map(|of| descriptor(py, of))).collect();
        let mut type_pointers: List<_> =
            types.iter().map(|of| of.as_ref().map_or(null_mut(), |of| of.as_dtype_ptr())).collect();
        // SAFETY: the three lists have an entry for each member, and numpy takes its own references.
        let made = unsafe {
            PY_ARRAY_API.NpyIter_AdvancedNew(
                py,
                members.len() as _,
                arrays.as_mut_ptr(),
                flags | NPY_ITER_ZEROSIZE_OK,
                order,
                NPY_CASTING::NPY_UNSAFE_CASTING,
                member_flags.as_mut_ptr(),
                type_pointers.as_mut_ptr(),
                -1,
                null_mut(),
                null_mut(),
                BLOCK_ROWS,
            )
        };
        Iterator::own(py, made)
    }

    fn own(py: Python, made: *mut NpyIter) -> PyResult<Self> {
        NonNull::new(made).map(Iterator).ok_or_else(|| PyErr::fetch(py))
    }
}

impl Drop for Iterator {
    fn drop(&mut self) {
        // SAFETY: the iterator is ours, and is not used again.
        Python::attach(|py| unsafe { PY_ARRAY_API.NpyIter_Deallocate(py, self.0.as_ptr()) });
    }
}

/// A new array of the operands' broadcast shape, laid out as `order` says.
pub(super) fn allocate<'py>(
    py: Python<'py>,
    operands: &[Operand<'py>],
    result: Dtype,
    order: NPY_ORDER,
) -> PyResult<Array<'py>> {
    let inputs = operands.iter().filter_map(Operand::array);
    let mut members: Vec<Member> =
        inputs.map(|(array, _)| (Some(array), NPY_ITER_READONLY, None)).collect();
    let position = members.len();
    if position == 0 {
        return empty(py, &[], result);
    }
    let allocated = NPY_ITER_WRITEONLY | NPY_ITER_ALLOCATE | NPY_ITER_NO_SUBTYPE;
    members.push((None, allocated, Some(result)));
    let iterator = Iterator::new(py, &members, 0, order)?;
    // SAFETY: the iterator holds an array for each member, and this takes a reference to the last.
    unsafe {
        let arrays = PY_ARRAY_API.NpyIter_GetOperandArray(py, iterator.0.as_ptr());
        Ok(Bound::from_borrowed_ptr(py, arrays.add(position).read().cast()).cast_into_unchecked())
    }
}

/// One thread's iterator over the operands, and the output if there is one.
pub(super) struct Blocks<'a> {
    iterator: Iterator,
    columns: Columns<'a>,
}

// SAFETY: an iterator over numbers may be advanced on any one thread at a time, without the GIL.
unsafe impl Send for Blocks<'_> {}

impl<'a> Blocks<'a> {
    /// Without an output, results of this type are given as words.
    pub(super) fn new<'py>(
        py: Python<'py>,
        body: &'a dyn Loop,
        operands: &[Operand<'py>],
        (result, out): (Dtype, Option<&Array<'py>>),
        order: NPY_ORDER,
    ) -> PyResult<Self> {
        const COLUMN: npy_uint32 =
            NPY_ITER_NBO | NPY_ITER_ALIGNED | NPY_ITER_CONTIG | NPY_ITER_OVERLAP_ASSUME_ELEMENTWISE;
        const OUTPUT: npy_uint32 = COLUMN | NPY_ITER_WRITEONLY | NPY_ITER_NO_BROADCAST;
        const BLOCKS: npy_uint32 = NPY_ITER_BUFFERED | NPY_ITER_GROWINNER | NPY_ITER_EXTERNAL_LOOP;
        const PARTS: npy_uint32 = NPY_ITER_RANGED | NPY_ITER_DELAY_BUFALLOC;
        let stored = out.and_then(stored_as).filter(|&stored| is_stored_alike(result, stored));
        let target = if out.is_some() { packed(stored.unwrap_or(result)) } else { words(result) };
        let own =
            |array: &Array, it: &Operand| Some(packed(stored_as(array).unwrap_or(it.dtype())));
        let as_words = |_: &Array, it: &Operand| Some(words(it.dtype()));
        let mut columns = Columns::new(body, operands, own, (target, words(result)))
            .or_else(|| Columns::new(body, operands, as_words, (words(result), words(result))))
            .expect("every loop takes words");
        let seen_as = |((array, _), (_, seen)): ((&Array<'py>, _), (_, Layout))| -> PyResult<_> {
            // Some releases of numpy, 2.0 among them, give no buffer to an operand without dimensions
            // that they convert themselves, and then hand out a null pointer.
            if array.ndim() > 0 || layout(array) == Some(seen) {
                return Ok((array.clone(), seen.dtype()));
            }
            let copy = array.call_method1("astype", (descriptor(py, seen.dtype()),))?;
            Ok((as_array(&copy)?, seen.dtype()))
        };
        let inputs = operands.iter().filter_map(Operand::array).zip(columns.arrays()).map(seen_as);
        let inputs = inputs.collect::<PyResult<SmallVec<[_; 8]>>>()?;
        let members: SmallVec<[Member; 8]> = (inputs.iter())
            .map(|(array, dtype)| (Some(array), COLUMN | NPY_ITER_READONLY, Some(*dtype)))
            .chain(out.map(|out| (Some(out), OUTPUT, Some(columns.out_layout.dtype()))))
            .collect();
        let flags = BLOCKS | PARTS | NPY_ITER_COPY_IF_OVERLAP;
        Ok(Blocks { iterator: Iterator::new(py, &members, flags, order)?, columns })
    }

    pub(super) fn copy(&self, py: Python) -> PyResult<Self> {
        // SAFETY: the iterator is alive.
        let made = unsafe { PY_ARRAY_API.NpyIter_Copy(py, self.iterator.0.as_ptr()) };
        Ok(Blocks { iterator: Iterator::own(py, made)?, columns: self.columns.clone() })
    }

    /// Runs some elements, counted in the order of iteration. An iterator without an output is
    /// given a slice for their results.
    ///
    /// # Safety
    /// The part must not be empty, and no copy of this iterator may write any of its elements.
    pub(super) unsafe fn run(
        &mut self,
        part: Range<usize>,
        mut results: Option<&mut [u8]>,
    ) -> Result<(), Error> {
        let (api, iterator) = (&PY_ARRAY_API, self.iterator.0.as_ptr());
        let mut problem: *mut c_char = null_mut();
        // SAFETY: the token only reaches numpy's table of functions, which is already loaded. Given
        // a place for their message, these functions do not need the GIL. After a reset or a step,
        // the iterator has a pointer to `rows` aligned values for each array, the output last, and
        // has made the output either the same as an input or apart from it.
        unsafe {
            let py = Python::assume_attached();
            let (start, end) = (part.start as npy_intp, part.end as npy_intp);
            let ready =
                api.NpyIter_ResetToIterIndexRange(py, iterator, start, end, &mut problem) != 0;
            let step = ready.then(|| api.NpyIter_GetIterNext(py, iterator, &mut problem)).flatten();
            let Some(step) = step else {
                let reason =
                    (!problem.is_null()).then(|| CStr::from_ptr(problem).to_string_lossy());
                let message = format!("numpy cannot iterate: {}", reason.unwrap_or_default());
                return Err(Error::new(ErrorKind::Evaluation, message));
            };
            let pointers = api.NpyIter_GetDataPtrArray(py, iterator).cast::<*mut u8>();
            let rows = api.NpyIter_GetInnerLoopSizePtr(py, iterator);
            let mut done = part.start;
            loop {
                let mut next = (0..).map(|member| *pointers.add(member));
                self.columns.arrays().zip(&mut next).for_each(|((slot, _), first)| *slot = first);
                let (rows, layout) = (*rows as usize, self.columns.out_layout);
                let outcome = match &mut results {
                    Some(all) => {
                        let own = &mut all[layout.span(done - part.start)..][..layout.span(rows)];
                        self.columns.run_into([0, rows], own, 0)
                    }
                    None => {
                        self.columns.out = next.next().unwrap_or_default();
                        self.columns.run([0, rows], rows)
                    }
                };
                outcome.map_err(|error| shifted(error, done))?;
                done += rows;
                if step(iterator) == 0 {
                    return Ok(());
                }
            }
        }
    }
}
