//! The one door to the emitters, and the choice between them.

use std::mem::transmute;

use exlift_ir::kernel::{Column, Kernel, Op};

use crate::abi::{ColumnFn, Form};
pub(crate) use crate::clif::routine::compile as compile_routine;
pub(crate) use crate::memory::Executable;
use crate::{Error, Target, clif};

/// Each is inlined as up to some hundred operations, so more would take seconds and gigabytes.
const MOST_MATH_CALLS: usize = 20_000;

/// What the three forms share.
pub(crate) struct Code {
    executable: Executable,
    origin: Origin,
}

/// Which emitter made the code, and what it needs for a listing.
enum Origin {
    Cranelift(Box<(Kernel, Form, Target)>),
    #[cfg(target_arch = "x86_64")]
    Wide(crate::wide::Layout),
}

impl Code {
    pub(crate) fn compile(kernel: &Kernel, form: Form, target: Target) -> Result<Code, Error> {
        let mut math_calls = 0;
        kernel.for_each_op(&mut |op| math_calls += usize::from(matches!(op, Op::Math(..))));
        if math_calls > MOST_MATH_CALLS {
            return Err(Error::Unsupported(format!("over {MOST_MATH_CALLS} calls of functions")));
        }
        let skipping = (form != Form::Columns).then(|| kernel.with_skipped_arms()).flatten();
        let kernel = skipping.as_ref().unwrap_or(kernel).expand();
        #[cfg(target_arch = "x86_64")]
        if let Some(compiled) = crate::wide::compile(&kernel, form, target) {
            return compiled
                .map(|(executable, layout)| Code { executable, origin: Origin::Wide(layout) });
        }
        let executable = clif::compile(&kernel, form, target)?;
        Ok(Code { executable, origin: Origin::Cranelift(Box::new((kernel, form, target))) })
    }

    pub(crate) fn emitter(&self) -> &'static str {
        match &self.origin {
            Origin::Cranelift(source) if source.1 == Form::Columns => clif::loop_name(&source.0),
            Origin::Cranelift(_) => "cranelift",
            #[cfg(target_arch = "x86_64")]
            Origin::Wide(layout) => layout.name(),
        }
    }

    pub(crate) fn listing(&self) -> String {
        match &self.origin {
            Origin::Cranelift(source) => clif::listing(&source.0, source.1, source.2)
                .unwrap_or_else(|error| error.to_string()),
            #[cfg(target_arch = "x86_64")]
            // SAFETY: the two were made together.
            Origin::Wide(layout) => unsafe { layout.listing(&self.executable) },
        }
    }

    #[inline]
    pub(crate) fn entry(&self) -> *const u8 {
        self.executable.entry()
    }

    /// Runs a column loop. Output *n* should bypass the cache if bit *n* of `streams` is set.
    ///
    /// # Safety
    /// The code is a column loop and the columns are its kernel's. Each has `rows` rows, at least
    /// one, or one row if it is uniform.
    #[inline]
    pub(crate) unsafe fn run<T>(
        &self,
        inputs: *const &[u64],
        outputs: (&mut [&mut [T]], &[Column]),
        rows: usize,
        streams: u32,
    ) {
        #[cfg(target_arch = "x86_64")]
        if let Origin::Wide(layout) = self.origin {
            // SAFETY: the layout is this code's, and the caller vouches for the columns.
            return unsafe { layout.run(&self.executable, inputs, outputs, rows, streams) };
        }
        // Cranelift has no stores that bypass the cache.
        let _ = streams;
        // SAFETY: the code has this signature, and touches only so many rows.
        unsafe {
            let function = transmute::<*const u8, ColumnFn>(self.entry());
            function(inputs, outputs.0.as_mut_ptr().cast(), rows);
        }
    }
}
