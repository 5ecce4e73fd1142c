//! A loop of the bytecode.

use std::ops::Range;

use crate::bytecode::Code;
use crate::{Machine, Result};

#[allow(dead_code)]
pub(crate) struct HotLoop(Range<usize>);

impl HotLoop {
    pub(crate) fn new(instructions: Range<usize>) -> HotLoop {
        HotLoop(instructions)
    }

    #[inline(always)]
    pub(crate) fn is_ready(&self) -> bool {
        false
    }

    pub(crate) fn run(&self, _: &Code, _: &mut Machine) -> Result<Option<usize>> {
        Ok(None)
    }
}
