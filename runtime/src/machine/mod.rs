//! The interpreter: the state of one run, and what operators may ask of it.

mod calls;
mod dispatch;
mod fast;
mod globals;
mod heap;
mod loops;
mod slow;

use std::any::Any;
use std::io::Write;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use exlift_syntax::{Diagnostic, Sources, Span};
use rustc_hash::FxHashMap;

pub(crate) use heap::Container;

use self::calls::Frame;
use crate::value::memory;
use crate::{Cause, Closure, Error, Result, Settings, Unit, Value};

/// Steps between two looks at the limits. Prime, so that nested loops are all sampled.
const STEPS_PER_CHECK: u32 = 251;
/// Output is handed on in pieces of this size.
const OUTPUT_BUFFER: usize = 32 * 1024;

/// One run of a program.
pub struct Machine {
    settings: Arc<Settings>,
    /// The program's text, for places. Code that is loaded later adds to it.
    pub sources: Sources,
    /// The words of the command line after the program's name.
    pub arguments: Vec<String>,
    /// What the program has printed and the sink has not yet got.
    pub output: Vec<u8>,
    /// Where output goes. Without a sink it gathers in `output`.
    pub sink: Option<Box<dyn Write>>,
    /// Whether somebody is watching the sink, so that output must not wait in a buffer.
    pub flushes_each_write: bool,
    /// Where warnings and notices go.
    pub notices: Option<Box<dyn Write>>,
    /// The exit status that the program has earned while still going on.
    pub status: i32,

    main: Rc<Closure>,
    pub(crate) stack: Vec<Value>,
    /// How many slots at the stack's bottom are globals and constants.
    fixed: usize,
    /// The slots of globals by name; filled on first use.
    names: FxHashMap<Box<str>, usize>,
    frames: Vec<Frame>,
    /// Levels of recursion that have no frame.
    nesting: usize,
    span: Span,
    has_written: bool,
    /// An empty list whose allocation serves the next operator with many operands.
    operands: Vec<Value>,
    pub(crate) fuel: u32,
    /// The steps that may follow once the fuel is spent.
    steps_left: u64,
    memory_ceiling: usize,
    containers: heap::Containers,
    states: Vec<Box<dyn Any>>,
    caches: Vec<Box<dyn Any>>,
    /// How often native code has run and given a result.
    pub native_runs: u64,
}

impl Machine {
    /// A machine with the program's globals at their defaults.
    pub fn new(unit: &Unit, settings: Arc<Settings>, sources: Sources) -> Machine {
        let module = unit.module();
        let fixed = module.globals.len() + unit.constants.len();
        let mut machine = Machine {
            memory_ceiling: memory::held().saturating_add(settings.limits.memory),
            settings,
            sources,
            arguments: Vec::new(),
            output: Vec::new(),
            sink: None,
            flushes_each_write: false,
            notices: None,
            status: 0,
            main: Rc::new(Closure { code: unit.main.clone(), captures: Box::new([]) }),
            stack: Vec::with_capacity(fixed + unit.main.frame_size),
            fixed,
            names: FxHashMap::default(),
            frames: Vec::new(),
            nesting: 0,
            span: Span::default(),
            has_written: false,
            operands: Vec::new(),
            fuel: 0,
            steps_left: 0,
            containers: heap::Containers::default(),
            states: Vec::new(),
            caches: Vec::new(),
            native_runs: 0,
        };
        machine.stack.extend(module.globals.iter().map(|global| globals::initial(module, global)));
        machine
            .stack
            .extend(unit.constants.iter().map(|constant| globals::value(module, constant)));
        machine.renew_steps();
        machine
    }

    /// Runs the top level, and gives its value.
    pub fn run(&mut self) -> Result<Value> {
        self.call(&Value::Function(self.main.clone()), &[])
    }

    /// Forgets all that earlier runs did, but keeps the allocations for the next.
    pub fn reset(&mut self) {
        self.reset_globals();
        self.states.clear();
        self.containers.release();
        self.status = 0;
        self.renew_steps();
    }

    /// Starts the count of steps afresh.
    pub fn renew_steps(&mut self) {
        self.steps_left = self.settings.limits.steps;
        self.fuel = 0;
    }

    /// The engine's settings.
    pub fn settings(&self) -> &Arc<Settings> {
        &self.settings
    }

    /// The place of the operation being evaluated.
    pub fn span(&self) -> Span {
        self.span
    }

    /// What a dialect keeps for one run, made on first use.
    pub fn state<T: Any + Default>(&mut self) -> &mut T {
        of_type(&mut self.states)
    }

    /// As [`Machine::state`], but kept by [`Machine::reset`], as loaded code is.
    pub fn cache<T: Any + Default>(&mut self) -> &mut T {
        of_type(&mut self.caches)
    }

    /// A value as the dialect prints it.
    pub fn text_of(&mut self, value: &Value) -> Result<String> {
        let mut text = String::new();
        self.settings.dialect.write_value(self, value, &mut text)?;
        Ok(text)
    }

    /// Prints.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.has_written = true;
        self.output.extend_from_slice(bytes);
        match self.sink {
            Some(_) if self.flushes_each_write || self.output.len() >= OUTPUT_BUFFER => {
                self.flush()
            }
            Some(_) => Ok(()),
            None => self.reserve(self.output.len()),
        }
    }

    /// Whether the program has printed.
    pub fn has_written(&self) -> bool {
        self.has_written
    }

    /// Hands all output to the sink.
    pub fn flush(&mut self) -> Result<()> {
        let Some(sink) = self.sink.as_mut().filter(|_| !self.output.is_empty()) else {
            return Ok(());
        };
        let written = sink.write_all(&self.output).and_then(|()| sink.flush());
        self.output.clear();
        written.map_err(|error| {
            Error::caused(Cause::Output(error.kind()), format!("cannot write the output: {error}"))
        })
    }

    /// Shows a diagnostic without ending the run.
    pub fn warn(&mut self, diagnostic: Diagnostic) {
        if self.notices.is_some() {
            self.notify(&self.sources.render(&[diagnostic]));
        }
    }

    /// Shows a line beside the output, as on standard error.
    pub fn notify(&mut self, line: &str) {
        if let Some(notices) = &mut self.notices {
            // A notice that cannot be shown is no reason to stop the program.
            let _ = writeln!(notices, "{}", line.trim_end_matches('\n'));
        }
    }

    /// Fails unless the host allows files and the environment. `what` names the attempt.
    pub fn require_files(&self, what: &str) -> Result<()> {
        if self.settings.files {
            return Ok(());
        }
        Err(Error::new(format!("{what} is refused: this engine allows no access to files")))
    }

    /// Fails if `bytes` more would pass the memory limit. Call it before a large allocation.
    #[inline]
    pub fn reserve(&self, bytes: usize) -> Result<()> {
        if memory::held().saturating_add(bytes) <= self.memory_ceiling {
            return Ok(());
        }
        let message =
            format!("the limit of {} bytes of memory was passed", self.settings.limits.memory);
        Err(Error::caused(Cause::Limit, message))
    }

    /// Counts one step. An operator that loops without a bound calls it on each pass.
    #[inline]
    pub fn step(&mut self) -> Result<()> {
        if self.fuel == 0 {
            self.refuel()?;
        }
        self.fuel -= 1;
        Ok(())
    }

    /// Checks the limits, and gives the number of steps that may still be made.
    pub(crate) fn steps_allowed(&self) -> Result<u64> {
        if self.settings.cancelled.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed))
            || self.settings.poll.is_some_and(|poll| poll())
        {
            return Err(Error::caused(Cause::Cancelled, "the evaluation was cancelled"));
        }
        self.reserve(0).map(|()| self.steps_left + u64::from(self.fuel))
    }

    /// Counts steps that native code has made, no more than were allowed.
    pub(crate) fn spend_steps(&mut self, steps: u64) {
        self.fuel -= steps.saturating_sub(self.steps_left) as u32;
        self.steps_left = self.steps_left.saturating_sub(steps);
    }

    #[cold]
    fn refuel(&mut self) -> Result<()> {
        self.fuel = self.steps_allowed()?.min(STEPS_PER_CHECK.into()) as u32;
        self.steps_left -= u64::from(self.fuel);
        if self.fuel == 0 {
            let message = format!("the limit of {} steps was passed", self.settings.limits.steps);
            return Err(Error::caused(Cause::Limit, message));
        }
        Ok(())
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        self.stack.clear();
        self.states.clear();
        self.containers.release();
    }
}

fn of_type<T: Any + Default>(values: &mut Vec<Box<dyn Any>>) -> &mut T {
    let position = values.iter().position(|value| value.is::<T>()).unwrap_or_else(|| {
        values.push(Box::new(T::default()));
        values.len() - 1
    });
    values[position].downcast_mut().expect("the position is that of a `T`")
}
