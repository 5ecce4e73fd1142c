//! Decides when a loop or a function is compiled, and when its native code is worth entering.
//!
//! Threads share these counts without locking. A lost update only moves the moment of compiling.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU32, Ordering::Relaxed};

use super::compiled::{Compiled, Entry, Outcome};
use crate::bytecode::Code;
use crate::{Backend, Machine, Result, Value};

/// How often the interpreter's periodic check must fall on it: some 8,000 passes or calls, which
/// take about as long as compiling does.
const SAMPLES_BEFORE_COMPILING: u32 = 32;
/// How many times it may be compiled, for different shapes.
const VARIANTS: usize = 8;
/// Entering native code costs about as much as this many interpreted steps, and one more a map.
const ENTRY_COST: i64 = 4;
/// How many steps of loss are borne before it is left to the interpreter for a while.
const PATIENCE: i32 = 500;

/// A loop, or a whole function.
pub(crate) struct Hot {
    pub(super) instructions: Range<usize>,
    ready: AtomicBool,
    samples: AtomicU32,
    /// How many times it has disappointed. Each doubles the wait for its next chance.
    setbacks: AtomicU32,
    /// The steps that native code has saved lately.
    credit: AtomicI32,
    variants: OnceLock<Box<[OnceLock<Option<Compiled>>; VARIANTS]>>,
}

impl Hot {
    pub(crate) fn new(instructions: Range<usize>, backend: Backend) -> Hot {
        Hot {
            instructions,
            ready: AtomicBool::new(backend.is_eager()),
            samples: AtomicU32::new(0),
            setbacks: AtomicU32::new(0),
            credit: AtomicI32::new(0),
            variants: OnceLock::new(),
        }
    }

    /// Whether native code should be tried.
    #[inline(always)]
    pub(crate) fn is_ready(&self) -> bool {
        self.ready.load(Relaxed)
    }

    /// Notes that the interpreter's periodic check fell here.
    pub(crate) fn sample(&self, backend: Backend) {
        if backend == Backend::Interp {
            return;
        }
        let samples = self.samples.load(Relaxed).saturating_add(1);
        self.samples.store(samples, Relaxed);
        let first_wait = if backend.is_eager() { 1 } else { SAMPLES_BEFORE_COMPILING };
        if samples >> self.setbacks.load(Relaxed).min(20) >= first_wait {
            self.ready.store(true, Relaxed);
        }
    }

    /// Whether it is a loop that holds this instruction.
    pub(crate) fn contains(&self, position: usize) -> bool {
        self.instructions.contains(&position)
    }

    /// Runs the loop natively from its last instruction. Tells whether the frames have moved on.
    pub(crate) fn run_loop(&self, code: &Code, machine: &mut Machine) -> Result<bool> {
        let (range, base) = (self.instructions.clone(), machine.base());
        let entry = Entry { code, position: range.end - 1, range, base, is_call: false };
        Ok(matches!(self.run(&entry, machine)?, Outcome::Moved))
    }

    /// Runs the function natively on the arguments at `base`, if that works to the end.
    pub(crate) fn call(
        &self,
        code: &Code,
        machine: &mut Machine,
        base: usize,
    ) -> Result<Option<Value>> {
        let entry =
            Entry { code, position: 0, range: 0..code.instructions.len(), base, is_call: true };
        Ok(match self.run(&entry, machine)? {
            Outcome::Returned(value) => Some(value),
            Outcome::Moved | Outcome::Stayed => None,
        })
    }

    fn run(&self, entry: &Entry, machine: &mut Machine) -> Result<Outcome> {
        for variant in self.variants.get_or_init(Box::default).iter() {
            if variant.get().is_none() {
                // Failing before Cranelift runs is cheap, and uses no variant up.
                let Some(translation) = Compiled::translate(entry, machine) else { break };
                variant.get_or_init(|| Compiled::new(translation, entry.code.backend));
            }
            let Some(Some(compiled)) = variant.get() else { break };
            if let Some((outcome, steps, maps)) = compiled.run(entry, machine)? {
                // An abandoned call is made again by the interpreter, at every level below it.
                let wasted = entry.is_call && matches!(outcome, Outcome::Stayed);
                self.earn(if wasted { i64::MIN } else { steps as i64 - maps as i64 - ENTRY_COST });
                return Ok(outcome);
            }
        }
        self.earn(i64::MIN);
        Ok(Outcome::Stayed)
    }

    fn earn(&self, steps: i64) {
        let (old, bound) = (self.credit.load(Relaxed), i64::from(PATIENCE));
        let mut credit = steps.saturating_add(old.into()).clamp(-bound, 16 * bound) as i32;
        if credit == -PATIENCE {
            self.ready.store(false, Relaxed);
            self.samples.store(0, Relaxed);
            self.setbacks.fetch_add(1, Relaxed);
            credit = 0;
        }
        if credit != old {
            self.credit.store(credit, Relaxed);
        }
    }
}
