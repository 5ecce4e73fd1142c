//! Compiled routines, and the checks that make running them safe.

use std::sync::atomic::AtomicBool;

use exlift_ir::routine::{Holds, Routine};

use crate::arrays::{Offer, Supply, Table, Wanted};
use crate::memory::Executable;
use crate::{Error, Target, clif};

/// What stays the same in all levels of a recursion.
#[repr(C)]
pub(crate) struct Surroundings<'a> {
    pub(crate) flag: &'a AtomicBool,
    pub(crate) supply: Supply<'a>,
}

type RoutineFn = unsafe extern "C" fn(*mut Surroundings, levels_left: usize, words: *mut u64);

/// A [`Routine`] as machine code.
pub struct RoutineCode {
    executable: Executable,
    inputs: Box<[Holds]>,
    words: usize,
    /// The stack that one level takes.
    frame_bytes: usize,
}

impl RoutineCode {
    /// Compiles a routine with Cranelift.
    ///
    /// # Panics
    ///
    /// If a step does not fit what its registers hold.
    pub fn compile(routine: &Routine, target: Target) -> Result<RoutineCode, Error> {
        let (executable, frame_bytes) = clif::routine::compile(routine, target)?;
        let inputs = routine.inputs.iter().map(|&input| routine.holds(input)).collect();
        Ok(RoutineCode { executable, inputs, words: routine.words(), frame_bytes })
    }

    /// How many words [`RoutineCode::run`] needs.
    pub fn words(&self) -> usize {
        self.words
    }

    /// Runs it on `words`, which hold the inputs and receive what it saves; an array's word is its
    /// id. `row` supplies rows. The routine may call itself `levels` deep,
    /// if the thread's stack allows.
    ///
    /// # Panics
    ///
    /// If there are too few words, or an input names no array of its depth.
    pub fn run(
        &self,
        words: &mut [u64],
        table: &mut Table,
        row: &mut dyn FnMut(Wanted) -> Option<Offer>,
        flag: &AtomicBool,
        levels: usize,
    ) {
        // What math functions and the host's functions may need beyond the deepest level.
        const MARGIN: usize = 64 << 10;
        assert!(words.len() >= self.words, "too few words");
        for (word, holds) in words.iter_mut().zip(&self.inputs) {
            if let Holds::Array { depth } = *holds {
                *word = table.address(*word as usize, depth).expect("an array of this depth");
            }
        }
        let room = stacker::remaining_stack().unwrap_or(0).saturating_sub(MARGIN);
        let mut surroundings = Surroundings { flag, supply: Supply { table, row } };
        // SAFETY: the code was compiled with this signature. It touches `self.words` words, only
        // the arrays of the table and only below their capacity, and `frame_bytes` of stack a level.
        unsafe {
            let function = std::mem::transmute::<*const u8, RoutineFn>(self.executable.entry());
            function(&mut surroundings, levels.min(room / self.frame_bytes), words.as_mut_ptr());
        }
    }
}
