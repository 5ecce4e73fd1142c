//! The owner of executable memory.

use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicUsize, Ordering};

use cranelift::codegen::Context;
use cranelift::codegen::isa::OwnedTargetIsa;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{FuncId, Module, ModuleError, default_libcall_names};

use crate::abi::{Callees, FRAME_LIMIT};
use crate::{Error, Feature, Target};

/// Neighbouring functions share a mapping, but dropping every other one splits it. Linux allows a
/// process 65,530 mappings, and at that count the allocator would fail too, which is fatal.
const LIVE_LIMIT: usize = 110_000;

static LIVE: AtomicUsize = AtomicUsize::new(0);

/// One function in pages of its own, which were writable first and are now only executable.
pub(crate) struct Executable {
    module: ManuallyDrop<Box<JITModule>>,
    entry: *const u8,
    _callees: Callees,
}

// SAFETY: the module is `Send`, and `entry` points into pages that it owns.
unsafe impl Send for Executable {}
// SAFETY: the pages never change, and the module is not touched again until the drop.
unsafe impl Sync for Executable {}

impl Executable {
    /// Compiles the function in `context`, which may call `callees`.
    pub(crate) fn compile(
        target: Target,
        isa: OwnedTargetIsa,
        context: &mut Context,
        callees: Callees,
    ) -> Result<Executable, Error> {
        let executable = Executable::new(target, isa, callees, |module| {
            let id = module.declare_anonymous_function(&context.func.signature)?;
            module.define_function(id, context)?;
            Ok(id)
        })?;
        let frame = context.compiled_code().and_then(|code| code.buffer.frame_layout());
        match frame {
            Some(frame) if frame.frame_to_fp_offset as usize > FRAME_LIMIT => Err(Error::TooLarge),
            _ => Ok(executable),
        }
    }

    /// Makes an image executable, whose code starts at byte `entry` and may call `callees`.
    #[cfg(all(target_arch = "x86_64", unix))]
    pub(crate) fn copy(
        target: Target,
        image: &[u8],
        entry: usize,
        callees: Callees,
    ) -> Result<Executable, Error> {
        let isa = crate::clif::isa(target, crate::clif::Effort::AsWritten)?;
        let mut executable = Executable::new(target, isa, callees, |module| {
            let id = module.declare_anonymous_function(&module.make_signature())?;
            module.define_function_bytes(id, 64, image, &[])?;
            Ok(id)
        })?;
        executable.entry = executable.entry.wrapping_add(entry);
        Ok(executable)
    }

    fn new(
        target: Target,
        isa: OwnedTargetIsa,
        callees: Callees,
        define: impl FnOnce(&mut JITModule) -> Result<FuncId, Box<ModuleError>>,
    ) -> Result<Executable, Error> {
        if !target.has(Feature::Exec) {
            return Err(Error::NoExecutableMemory("it is switched off".into()));
        }
        let module = JITModule::new(JITBuilder::with_isa(isa, default_libcall_names()));
        // The owner exists first, so that a failure below frees the pages too.
        let mut executable = Executable {
            module: ManuallyDrop::new(Box::new(module)),
            entry: std::ptr::null(),
            _callees: callees,
        };
        if LIVE.fetch_add(1, Ordering::Relaxed) >= LIVE_LIMIT {
            return Err(Error::NoExecutableMemory(format!("{LIVE_LIMIT} functions hold some")));
        }
        let refused = |error: ModuleError| Error::NoExecutableMemory(error.to_string());
        let id = define(&mut executable.module).map_err(|error| match *error {
            error @ ModuleError::Allocation { .. } => refused(error),
            error => Error::Unsupported(format!("{error:?}")),
        })?;
        executable.module.finalize_definitions().map_err(refused)?;
        executable.entry = executable.module.get_finalized_function(id);
        Ok(executable)
    }

    /// The function's address, valid for as long as `self` lives.
    #[inline]
    pub(crate) fn entry(&self) -> *const u8 {
        self.entry
    }
}

impl Drop for Executable {
    fn drop(&mut self) {
        LIVE.fetch_sub(1, Ordering::Relaxed);
        // SAFETY: the module is taken once, here. Every call borrows `self`, so none is running.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() }
    }
}
