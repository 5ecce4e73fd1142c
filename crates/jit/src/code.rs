//! The three compiled forms, and the checks that make calling them safe.

use std::fmt;
use std::mem::transmute;
use std::ptr::slice_from_raw_parts;
use std::sync::Arc;

use bytemuck::Pod;
use exlift_ir::kernel::{Builder, Callee, Column, Kernel, Kind, Op};
use smallvec::SmallVec;

use crate::abi::{FloatFn, Form, ScalarFn};
use crate::emit::Code;
use crate::inlining::{Inlining, Plan};
use crate::{DefaultFloats, Error, Target, host};

macro_rules! describe {
    ($($form:ident),*) => {$(
        impl $form {
            /// The code as assembly text.
            pub fn listing(&self) -> String {
                self.code.listing()
            }

            /// A few words on what made the code, such as `cranelift` or `wide avx2`.
            pub fn emitter(&self) -> &'static str {
                self.code.emitter()
            }
        }

        impl fmt::Debug for $form {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_tuple(stringify!($form)).field(&self.emitter()).finish()
            }
        }
    )*};
}

describe!(ScalarCode, FloatCode, ColumnCode);

/// A kernel compiled for one row at a time.
pub struct ScalarCode {
    code: Code,
    inputs: usize,
    arrays: usize,
    outputs: usize,
}

impl ScalarCode {
    /// Compiles a kernel.
    pub fn compile(kernel: &Kernel, target: Target) -> Result<ScalarCode, Error> {
        let code = Code::compile(kernel, Form::Scalar, target)?;
        let (inputs, outputs) = (kernel.inputs().len(), kernel.outputs().len());
        Ok(ScalarCode { code, inputs, arrays: kernel.arrays(), outputs })
    }

    /// Evaluates one row. Words past the kernel's own counts are left alone.
    ///
    /// # Panics
    /// If a slice is shorter than the kernel's inputs or outputs.
    #[inline]
    pub fn call(&self, inputs: &[u64], outputs: &mut [u64]) {
        self.call_with_arrays(inputs, &[], outputs);
    }

    /// As [`ScalarCode::call`], for a kernel that gathers from input arrays.
    #[inline]
    pub fn call_with_arrays(&self, inputs: &[u64], arrays: &[&[u64]], outputs: &mut [u64]) {
        assert!(inputs.len() >= self.inputs && outputs.len() >= self.outputs, "too few words");
        assert!(arrays.len() >= self.arrays, "too few arrays");
        // SAFETY: the code has this signature, and touches only the words just counted.
        unsafe {
            let function = transmute::<*const u8, ScalarFn>(self.code.entry());
            function(inputs.as_ptr(), outputs.as_mut_ptr(), arrays.as_ptr());
        }
    }
}

/// A kernel of floats in and one float out, compiled as a plain function.
#[derive(Clone)]
pub struct FloatCode {
    code: Arc<Code>,
    _inlining: Option<Arc<Inlining>>,
    /// The entry of `code`, kept here to spare each call a load.
    function: FloatFn,
    inputs: usize,
}

impl FloatCode {
    /// Compiles a kernel, which must have only float inputs and one float output. For a host that
    /// changes the floating-point state, the function itself switches to the default state.
    pub fn compile(kernel: &Kernel, target: Target) -> Result<FloatCode, Error> {
        let bare = FloatCode::compile_bare(kernel, target)?;
        if !host::host_changes_float_state() {
            return Ok(bare);
        }
        // The host may call the pointer directly, so the wrapper must be native code too.
        let guarded = Callee::Host(Arc::new(move |inputs: &[f64]| {
            let _floats = DefaultFloats::enter();
            bare.call(inputs)
        }));
        let mut wrapper = Builder::default();
        let inputs = kernel.inputs().iter().map(|&input| wrapper.input(input)).collect();
        let result = wrapper.push(Op::Call(guarded, inputs));
        FloatCode::compile_bare(&wrapper.finish(&[result]), target)
    }

    fn compile_bare(kernel: &Kernel, target: Target) -> Result<FloatCode, Error> {
        let takes_floats =
            kernel.inputs().iter().all(|input| input.kind == Kind::Float) && kernel.arrays() == 0;
        if !takes_floats || !matches!(*kernel.outputs(), [out] if kernel.kind(out) == Kind::Float) {
            return Err(Error::Unsupported("the kernel is not a function of floats".into()));
        }
        let (code, _inlining) = match Plan::of(kernel) {
            Plan::AsItIs(inlining) => {
                (Code::compile(kernel, Form::Float, target)?, inlining.map(Arc::new))
            }
            Plan::WithCalls(calling) => (Code::compile(&calling, Form::Float, target)?, None),
        };
        // SAFETY: the code has this signature.
        let function = unsafe { transmute::<*const u8, FloatFn>(code.entry()) };
        Ok(FloatCode { code: Arc::new(code), _inlining, function, inputs: kernel.inputs().len() })
    }

    /// Evaluates one row.
    ///
    /// # Panics
    /// If there are fewer floats than the kernel has inputs.
    #[inline]
    pub fn call(&self, inputs: &[f64]) -> f64 {
        assert!(inputs.len() >= self.inputs, "too few floats");
        // SAFETY: the code reads only the floats just counted.
        unsafe { self.pointer()(inputs.as_ptr()) }
    }

    /// Evaluates one row, if there is just a float for each input.
    #[inline]
    pub fn try_call(&self, inputs: &[f64]) -> Option<f64> {
        (inputs.len() == self.inputs).then(|| self.call(inputs))
    }

    /// The bare function. It reads a float for each input, and is valid while `self` lives.
    #[inline]
    pub fn pointer(&self) -> unsafe extern "C" fn(*const f64) -> f64 {
        self.function
    }
}

/// A kernel compiled as a loop over columns.
pub struct ColumnCode {
    code: Code,
    /// Each input column, and whether it is uniform.
    inputs: Box<[(Column, bool)]>,
    arrays: usize,
    outputs: Box<[Column]>,
}

impl ColumnCode {
    /// From so many rows on, a column is taken to be too long for the cache.
    pub const STREAMING_ROWS: usize = 1 << 21;

    /// Compiles a kernel. What depends only on uniform inputs is computed once, before the loop.
    pub fn compile(kernel: &Kernel, target: Target) -> Result<ColumnCode, Error> {
        let code = Code::compile(kernel, Form::Columns, target)?;
        let inputs = kernel.inputs().iter().enumerate().filter_map(|(at, input)| {
            let field = kernel.input_field(at);
            (field.position == 0).then_some((field.column, input.uniform))
        });
        let outputs = (0..kernel.outputs().len()).map(|at| kernel.output_field(at));
        let outputs =
            outputs.filter(|field| field.position == 0).map(|field| field.column).collect();
        Ok(ColumnCode { code, inputs: inputs.collect(), arrays: kernel.arrays(), outputs })
    }

    /// Evaluates the first `rows` rows on this thread. A uniform input is a column of one row.
    /// The input arrays follow the columns of the inputs.
    ///
    /// # Panics
    /// If a column or an array is missing, or a column is too short.
    pub fn run(&self, inputs: &[&[u64]], outputs: &mut [&mut [u64]], rows: usize) {
        let streams = if rows >= Self::STREAMING_ROWS { u32::MAX } else { 0 };
        self.run_streaming(inputs, outputs, rows, streams);
    }

    /// As [`Self::run`], for a caller that splits the rows. If bit *n* of `streams` is set, output
    /// *n* is part of a column of [`Self::STREAMING_ROWS`] or more, and may bypass the cache.
    pub fn run_streaming(
        &self,
        inputs: &[&[u64]],
        outputs: &mut [&mut [u64]],
        rows: usize,
        streams: u32,
    ) {
        self.run_slices(inputs, outputs, rows, streams);
    }

    /// As [`Self::run_streaming`], on slices of words or of bytes.
    pub(crate) fn run_slices<T: Pod>(
        &self,
        inputs: &[&[T]],
        outputs: &mut [&mut [T]],
        rows: usize,
        streams: u32,
    ) {
        assert!(inputs.len() >= self.inputs.len() + self.arrays, "too few inputs");
        assert_eq!(outputs.len(), self.outputs.len());
        if rows == 0 {
            return;
        }
        for (&slice, &(column, is_uniform)) in inputs.iter().zip(&self.inputs) {
            let needed = column.span(if is_uniform { 1 } else { rows });
            assert!(size_of_val(slice) >= needed, "short input");
        }
        for (slice, column) in outputs.iter().zip(&self.outputs) {
            assert!(size_of_val(&**slice) >= column.span(rows), "short output");
        }
        // The code takes the length of an array to count words.
        let in_words: SmallVec<[*const [T]; 8]>;
        let inputs = if self.arrays == 0 || size_of::<T>() == size_of::<u64>() {
            inputs.as_ptr().cast()
        } else {
            let words =
                |slice: &&[T]| slice_from_raw_parts(slice.as_ptr(), size_of_val(*slice) / 8);
            in_words = inputs.iter().map(words).collect();
            in_words.as_ptr().cast()
        };
        // SAFETY: the code is a column loop, and its columns have just been checked.
        unsafe { self.code.run(inputs, (outputs, &self.outputs), rows, streams) }
    }
}
