//! Compiled routines, and the arrays that they work on.

use std::marker::PhantomData;
use std::sync::atomic::AtomicBool;

use exlift_ir::routine::Routine;

use crate::memory::Executable;
use crate::{Error, Target, clif};

/// A run of words that a routine may read, overwrite and lengthen.
#[repr(C, align(64))]
pub struct Array<'a> {
    /// At least one word can always be read here.
    pub(crate) words: *mut u64,
    /// The length at the start, which unlike the present one can be kept in a register.
    pub(crate) least_length: usize,
    /// Never above `capacity`: emitted code appends only below that.
    pub(crate) length: usize,
    pub(crate) capacity: usize,
    pub(crate) first: i64,
    pub(crate) tag: i64,
    borrowed: PhantomData<&'a mut [u64]>,
}

impl<'a> Array<'a> {
    /// The first `length` of `words`, keyed from `first`. The rest is room to append.
    pub fn new(words: &'a mut [u64], length: usize, first: i64, tag: i64) -> Array<'a> {
        let (capacity, length) = (words.len(), length.min(words.len()));
        // With no capacity, nothing is ever written through the pointer.
        let words =
            if capacity == 0 { std::ptr::from_ref(&0_u64).cast_mut() } else { words.as_mut_ptr() };
        Array { words, least_length: length, length, capacity, first, tag, borrowed: PhantomData }
    }

    /// How many elements it has now.
    pub fn length(&self) -> usize {
        self.length
    }
}

/// What stays the same in all levels of a recursion.
#[repr(C)]
pub(crate) struct Surroundings<'a> {
    pub(crate) arrays: *mut Array<'a>,
    /// At least 1. Emitted code clamps each position to the table.
    pub(crate) array_count: usize,
    pub(crate) flag: &'a AtomicBool,
    pub(crate) entry: *const u8,
}

type RoutineFn = unsafe extern "C" fn(*const Surroundings, words: *mut u64, levels_left: usize);

/// A [`Routine`] as machine code.
pub struct RoutineCode {
    executable: Executable,
    words: usize,
    /// The stack that one level takes.
    frame_bytes: usize,
}

impl RoutineCode {
    /// Compiles a routine with Cranelift.
    pub fn compile(routine: &Routine, target: Target) -> Result<RoutineCode, Error> {
        let (executable, frame_bytes) = clif::routine::compile(routine, target)?;
        Ok(RoutineCode { executable, words: routine.words(), frame_bytes })
    }

    /// How many words [`RoutineCode::run`] needs.
    pub fn words(&self) -> usize {
        self.words
    }

    /// Runs it on `words`, which hold the inputs and receive what it saves. It may call itself
    /// `levels` deep, if the thread's stack allows.
    ///
    /// # Panics
    ///
    /// If there are too few words, or no array at position 0.
    pub fn run(&self, words: &mut [u64], arrays: &mut [Array], flag: &AtomicBool, levels: usize) {
        // What math functions and the host's functions may need beyond the deepest level.
        const MARGIN: usize = 64 << 10;
        assert!(words.len() >= self.words && !arrays.is_empty());
        let room = stacker::remaining_stack().unwrap_or(0).saturating_sub(MARGIN);
        let (entry, array_count) = (self.executable.entry(), arrays.len());
        let surroundings =
            Surroundings { arrays: arrays.as_mut_ptr().cast(), array_count, flag, entry };
        // SAFETY: the code was compiled with this signature. It touches `self.words` words, only
        // the arrays of the table and only below their capacity, and `frame_bytes` of stack a level.
        unsafe {
            let function = std::mem::transmute::<*const u8, RoutineFn>(entry);
            function(&surroundings, words.as_mut_ptr(), levels.min(room / self.frame_bytes));
        }
    }
}
