//! The wide emitter: x86-64 code for AVX2 and AVX-512 in time linear in the kernel.
//!
//! Cranelift has no vectors over 128 bits, and takes ten times as long to compile. A kernel is
//! lowered to blocks of machine operations (steps), a loop's block is interleaved with copies of itself, and one
//! pass then allocates registers and writes instructions. The same passes give the scalar forms.

mod allocate;
mod assembler;
mod block;
mod codes;
mod columns;
mod convention;
mod frame;
mod function;
mod gather;
mod lanes;
mod loops;
mod lower;
mod memory;
mod narrow;
mod schedule;
mod select;
mod self_check;
mod shared;
#[cfg(all(test, target_os = "linux"))]
mod windows_tests;
mod write;

use std::mem::transmute;

use codes::Width;
use convention::Convention;
use exlift_ir::kernel::{Column, Kernel};
use write::Access;

use crate::abi::{Callees, Form};
use crate::memory::{Executable, Image};
use crate::{Emitter, Error, Feature, Target};

/// Evaluates the rows from `start` up to the later `end`, and maybe earlier ones again. Output *n*
/// bypasses the cache if bit *n* of `streams` is set, and must then be aligned to a vector at `start`.
type ColumnFn = unsafe extern "C" fn(
    inputs: *const &[u64],
    outputs: *mut &mut [u64],
    start: usize,
    end: usize,
    streams: u32,
);

/// From so many rows on, aligned stores repay a second call for the rows before them.
const ALIGNED_ROWS: usize = 1024;

/// How this emitter's code is to be run and read.
#[derive(Clone, Copy)]
pub(crate) struct Layout {
    width: Width,
    /// The bytes of constants before the code.
    pool: usize,
    length: usize,
}

/// Compiles an expanded kernel. Gives `None` to leave it to Cranelift, because the CPU lacks a
/// feature or the kernel has an operation that this emitter does not know.
pub(crate) fn compile(
    kernel: &Kernel,
    form: Form,
    target: Target,
) -> Option<Result<(Executable, Layout), Error>> {
    let needs = [Feature::Avx2, Feature::Fma, Feature::Exec];
    if target.emitter() == Emitter::Cranelift || !needs.into_iter().all(|need| target.has(need)) {
        return None;
    }
    if form == Form::Columns && target.has(Feature::Avx512) && self_check::avx512_works(target) {
        // Narrower vectors may still fit in a frame where these do not.
        if let Ok(code) = compile_at(Width::Avx512, kernel, form, target) {
            return Some(Ok(code));
        }
    }
    let width = if form == Form::Columns { Width::Avx2 } else { Width::Scalar };
    match compile_at(width, kernel, form, target) {
        Err(Error::Unsupported(_)) => None,
        compiled => Some(compiled),
    }
}

fn compile_at(
    width: Width,
    kernel: &Kernel,
    form: Form,
    target: Target,
) -> Result<(Executable, Layout), Error> {
    let (image, callees) = image(width, kernel, form, Convention::HOST)?;
    let executable = Executable::new(target, form.into(), &image, callees)?;
    Ok((executable, Layout { width, pool: image.entry, length: image.bytes.len() }))
}

fn image(
    width: Width,
    kernel: &Kernel,
    form: Form,
    convention: Convention,
) -> Result<(Image, Callees), Error> {
    match form {
        Form::Scalar => function::row(kernel, Access::Words, convention),
        Form::Float => function::row(kernel, Access::Returned, convention),
        Form::Columns => function::columns(kernel, width, convention),
    }
}

impl Layout {
    pub(crate) fn name(self) -> &'static str {
        ["wide scalar", "wide avx2", "wide avx512"][self.width as usize]
    }

    /// # Safety
    /// `executable` came with this layout.
    pub(crate) unsafe fn listing(self, executable: &Executable) -> String {
        // SAFETY: the image starts `pool` bytes before its entry, is readable, and never changes.
        let image =
            unsafe { std::slice::from_raw_parts(executable.entry().sub(self.pool), self.length) };
        assembler::listing(image, self.pool)
    }

    /// Runs a column loop. Output *n* should bypass the cache if bit *n* of `streams` is set.
    ///
    /// # Safety
    /// `executable` is a column loop that came with this layout. The columns are its kernel's, and
    /// each has `rows` rows, at least one, or one row if it is uniform.
    pub(crate) unsafe fn run<T>(
        self,
        executable: &Executable,
        inputs: *const &[u64],
        (outputs, columns): (&mut [&mut [T]], &[Column]),
        rows: usize,
        streams: u32,
    ) {
        let address =
            |at: usize, row: usize| outputs[at].as_ptr().addr() + row * columns[at].stride();
        let (mut head, mut aligned) = (0, 0);
        if rows >= ALIGNED_ROWS && !outputs.is_empty() {
            let first = streams.trailing_zeros() as usize % 32 % outputs.len();
            head = address(first, 0).wrapping_neg() % 64 / columns[first].stride();
            for at in 0..outputs.len().min(32) {
                aligned |= u32::from(address(at, head).is_multiple_of(64)) << at;
            }
        }
        // SAFETY: both ranges are within the rows and not empty, and only aligned outputs stream.
        unsafe {
            let function = transmute::<*const u8, ColumnFn>(executable.entry());
            if head > 0 {
                function(inputs, outputs.as_mut_ptr().cast(), 0, head, 0);
            }
            function(inputs, outputs.as_mut_ptr().cast(), head, rows, streams & aligned);
            if streams != 0 {
                // Stores that bypass the cache are not ordered with later ones without a fence.
                std::arch::x86_64::_mm_sfence();
            }
        }
    }
}
