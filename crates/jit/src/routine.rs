//! Compiled routines, and the checks that make running them safe.

use exlift_ir::routine::{Routine, Type};

use crate::arrays::{ArraySource, ArrayTable, RowRequest};
use crate::emit::{Executable, compile_routine};
use crate::{DefaultFloats, Error, Target};

/// Answers the requests of a running routine.
pub trait RoutineHost {
    /// Provides a row of an array of arrays, or refuses.
    fn row(&mut self, request: RowRequest) -> Option<ArraySource>;

    /// Takes the routine's count of steps, which is not positive, and returns the new count.
    /// Unless that is positive, the routine exits.
    fn refuel(&mut self, steps: i64) -> i64;
}

/// What all levels of a recursion share.
pub(crate) struct RunContext<'a> {
    pub(crate) table: &'a mut ArrayTable,
    pub(crate) host: &'a mut dyn RoutineHost,
    /// The answer of the last call of [`refuel`].
    pub(crate) steps: i64,
}

/// A Rust function that a routine calls. It has no result, since every register is preserved.
pub(crate) type HostCall = unsafe extern "C" fn(&mut RunContext, usize, usize);

pub(crate) extern "C" fn refuel(context: &mut RunContext, steps: usize, _: usize) {
    context.steps = context.host.refuel(steps as i64);
}

type RoutineFn = unsafe extern "C" fn(*mut RunContext, levels_left: usize, buffer: *mut u64);

/// A [`Routine`] as machine code.
pub struct RoutineCode {
    executable: Executable,
    inputs: Box<[Type]>,
    buffer_len: usize,
    /// The stack that one level of recursion takes.
    frame_bytes: usize,
}

impl RoutineCode {
    /// Optimises a routine, verifies it, and compiles it with Cranelift.
    pub fn compile(mut routine: Routine, target: Target) -> Result<RoutineCode, Error> {
        routine.optimize();
        let (executable, frame_bytes) = compile_routine(&routine, target)?;
        let inputs = routine.inputs.iter().map(|&input| routine.type_of(input)).collect();
        Ok(RoutineCode { executable, inputs, buffer_len: routine.buffer_len(), frame_bytes })
    }

    /// The least length of the buffer that [`RoutineCode::run`] takes.
    pub fn buffer_len(&self) -> usize {
        self.buffer_len
    }

    /// Runs the routine. `buffer` holds the inputs and receives the results: a number as its raw
    /// 64 bits, and an array as its id in `table`. The routine may call itself `levels` deep, as far
    /// as the thread's stack allows.
    ///
    /// # Panics
    ///
    /// If the buffer is too short, or an input names no array of its depth.
    pub fn run(
        &self,
        buffer: &mut [u64],
        table: &mut ArrayTable,
        host: &mut dyn RoutineHost,
        levels: usize,
    ) {
        // The stack that math functions and the host may need beyond the deepest level.
        const MARGIN: usize = 256 << 10;
        assert!(buffer.len() >= self.buffer_len, "the buffer is too short");
        for (value, input) in buffer.iter_mut().zip(&self.inputs) {
            if let Type::Array { depth } = *input {
                *value = table.address(*value as usize, depth).expect("an array of this depth");
            }
        }
        let room = stacker::remaining_stack().unwrap_or(0).saturating_sub(MARGIN);
        let _floats = DefaultFloats::enter_if_host_changes_state();
        let mut context = RunContext { table, host, steps: 0 };
        // SAFETY: the code was compiled with this signature, from a verified routine. So it touches
        // only `buffer_len` values of the buffer, the table's arrays within their capacity, and
        // `frame_bytes` of stack for each level.
        unsafe {
            let function = std::mem::transmute::<*const u8, RoutineFn>(self.executable.entry());
            function(&mut context, levels.min(room / self.frame_bytes), buffer.as_mut_ptr());
        }
    }
}
