//! What stands for the emitters without the feature `jit`: code that cannot exist.

use exlift_ir::kernel::{Column, Kernel};
use exlift_ir::routine::Routine;

use crate::abi::Form;
use crate::{Error, Target};

pub(crate) struct Code(Never);
pub(crate) type Executable = Code;

enum Never {}

fn declined<T>() -> Result<T, Error> {
    Err(Error::Unsupported("exlift was built without the feature `jit`".into()))
}

pub(crate) fn compile_routine(_: &Routine, _: Target) -> Result<(Executable, usize), Error> {
    declined()
}

impl Code {
    pub(crate) fn compile(_: &Kernel, _: Form, _: Target) -> Result<Code, Error> {
        declined()
    }

    pub(crate) fn emitter(&self) -> &'static str {
        match self.0 {}
    }

    pub(crate) fn listing(&self) -> String {
        match self.0 {}
    }

    pub(crate) fn entry(&self) -> *const u8 {
        match self.0 {}
    }

    pub(crate) unsafe fn run<T>(
        &self,
        _: *const &[u64],
        _: (&mut [&mut [T]], &[Column]),
        _: usize,
        _: u32,
    ) {
        match self.0 {}
    }
}
