//! A loop together with the memory that it runs on.

use std::ptr::null_mut;
use std::slice::{from_raw_parts, from_raw_parts_mut};
use std::sync::Arc;

use exlift::Error;
use exlift::array::{ColumnLoop, Layout};
use smallvec::SmallVec;

use super::operand::{data, words};
use super::{Array, Loop, Operand};

/// The size of the scratch column for an output that is also an input.
const SCRATCH_WORDS: usize = 1024;

/// Where an input lies.
#[derive(Clone, Copy)]
enum Source {
    /// The words of one value for all rows.
    Scalar([u64; 2]),
    Column(*mut u8),
}

/// The memory of a run of rows, and the code for its layouts.
#[derive(Clone)]
pub(super) struct Columns<'a> {
    pub body: &'a dyn Loop,
    /// Without this, every layout is that of words.
    native: Option<Arc<ColumnLoop>>,
    inputs: SmallVec<[(Source, Layout); 8]>,
    pub out: *mut u8,
    pub out_layout: Layout,
}

// SAFETY: the pointers are only used by `run`, whose callers give each thread its own rows.
unsafe impl Sync for Columns<'_> {}

impl<'a> Columns<'a> {
    /// The operands where they lie, with the layout that `layout` gives for each array, if the loop
    /// can take those. The output has no address yet.
    #[inline]
    pub(super) fn new(
        body: &'a dyn Loop,
        operands: &[Operand],
        layout: impl Fn(&Array, &Operand) -> Option<Layout>,
        (out_layout, out_words): (Layout, Layout),
    ) -> Option<Self> {
        let is_word = |own: Layout, words: Layout| own == words && !own.dtype().is_complex();
        let (mut inputs, mut are_words) = (SmallVec::new(), is_word(out_layout, out_words));
        for operand in operands {
            let (source, own) = match operand {
                Operand::Scalar(bits, dtype) => (Source::Scalar(*bits), words(*dtype)),
                Operand::Array(array, _) => {
                    (Source::Column(data(array).cast()), layout(array, operand)?)
                }
            };
            are_words &= is_word(own, words(operand.dtype()));
            inputs.push((source, own));
        }
        let mut columns = Columns { body, native: None, inputs, out: null_mut(), out_layout };
        if !are_words {
            let layouts: SmallVec<[Layout; 8]> =
                columns.inputs.iter().map(|input| input.1).collect();
            columns.native = Some(body.column_loop(&layouts, out_layout)?);
        }
        Some(columns)
    }

    /// The address and the layout of each operand that is an array.
    pub(super) fn arrays(&mut self) -> impl Iterator<Item = (&mut *mut u8, Layout)> {
        self.inputs.iter_mut().filter_map(|(source, layout)| match source {
            Source::Column(first) => Some((first, *layout)),
            Source::Scalar(_) => None,
        })
    }

    /// Whether each input of so many rows is either the output itself, with no gaps, or apart from it.
    pub(super) fn can_write(&mut self, rows: usize) -> bool {
        let (out, target) = (self.out.addr(), self.out_layout);
        self.arrays().all(|(first, layout)| {
            let is_same =
                first.addr() == out && layout == target && target.stride() == target.span(1);
            is_same
                || first.addr() + layout.span(rows) <= out
                || out + target.span(rows) <= first.addr()
        })
    }

    /// Runs `rows` rows from `start` into a slice, in place of the output.
    ///
    /// # Safety
    /// Every input must be aligned and valid for those rows, and apart from the slice.
    #[inline]
    pub(super) unsafe fn run_into(
        &self,
        [start, rows]: [usize; 2],
        out: &mut [u8],
        total_rows: usize,
    ) -> Result<(), Error> {
        let inputs = self.inputs.iter().map(|(source, layout)| match source {
            Source::Scalar(words) => &bytemuck::cast_slice(words)[..layout.span(1)],
            // SAFETY: the rows are valid, and `out` is not among them.
            Source::Column(first) => unsafe {
                from_raw_parts(first.add(start * layout.stride()), layout.span(rows))
            },
        });
        let outcome = match &self.native {
            Some(native) => {
                native.map_part(&inputs.collect::<SmallVec<[_; 8]>>(), out, rows, total_rows)
            }
            None => {
                let inputs: SmallVec<[_; 8]> = inputs.map(bytemuck::cast_slice).collect();
                self.body.run(&inputs, bytemuck::cast_slice_mut(out), total_rows)
            }
        };
        outcome.map_err(|error| shifted(error, start))
    }

    /// Runs `rows` rows from `start`.
    ///
    /// # Safety
    /// Every pointer must be aligned and valid for those rows, and nothing else may use those rows
    /// of `out`. An input must be either `out` itself, with no gaps, or apart from it.
    pub(super) unsafe fn run(
        &self,
        [start, rows]: [usize; 2],
        total_rows: usize,
    ) -> Result<(), Error> {
        let (layout, stride) = (self.out_layout, self.out_layout.stride());
        if !self.inputs.iter().any(|input| matches!(input.0, Source::Column(at) if at == self.out))
        {
            // SAFETY: the rows are valid and ours, and no input lies in them.
            return unsafe {
                let out = from_raw_parts_mut(self.out.add(start * stride), layout.span(rows));
                self.run_into([start, rows], out, total_rows)
            };
        }
        let mut scratch = [0u64; SCRATCH_WORDS];
        let scratch: &mut [u8] = bytemuck::cast_slice_mut(&mut scratch);
        let block = scratch.len() / stride;
        (start..start + rows).step_by(block).try_for_each(|first| {
            let count = block.min(start + rows - first);
            let scratch = &mut scratch[..count * stride];
            // SAFETY: the rows are valid and ours, and the copy comes after the inputs were read.
            unsafe {
                self.run_into([first, count], scratch, block)?;
                self.out
                    .add(first * stride)
                    .copy_from_nonoverlapping(scratch.as_ptr(), scratch.len());
            }
            Ok(())
        })
    }
}

pub(super) fn shifted(error: Error, rows: usize) -> Error {
    let row = error.row().map(|row| row + rows);
    error.in_row(row)
}
