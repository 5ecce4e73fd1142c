//! The interpreter: the state of one run, and what operators may ask of it.

mod calls;
mod dispatch;
mod fast;
mod globals;
mod heap;
mod lifting;
mod limits;
mod loops;
mod nil;
mod slow;

use std::any::Any;
use std::cell::Cell;
use std::io::Write;
use std::rc::Rc;
use std::sync::Arc;

use exlift_syntax::{Diagnostic, Sources, Span};
use rustc_hash::FxHashMap;

pub(crate) use heap::Container;

use self::calls::Frame;
use crate::value::usage;
use crate::{
    Cause, Charge, Closure, Error, Meter, Result, Settings, Unit, Value, Warning, WarningPolicy,
    Work,
};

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
    /// Whether [`Machine::warn`] has any effect. It has none for a table's rows, since native code
    /// cannot warn and all back ends must agree.
    pub reports_warnings: bool,
    /// The first warning of a run in which warnings are errors. It fails the run when that ends.
    pub fatal_warning: Option<Diagnostic>,
    /// The exit status that the program has earned while still going on.
    pub status: i32,
    /// Whether this run is a start that all rows of a table will share.
    pub is_shared_start: bool,

    main: Rc<Closure>,
    pub(crate) stack: Vec<Value>,
    /// How many slots at the stack's bottom are globals and constants.
    fixed: usize,
    /// The slots of globals by name; filled on first use.
    names: FxHashMap<Box<str>, usize>,
    /// The size of the globals that were added after the start.
    name_bytes: usize,
    frames: Vec<Frame>,
    /// Levels of recursion that have no frame.
    nesting: usize,
    span: Span,
    has_written: bool,
    /// An empty list whose allocation serves the next operator with many operands.
    operands: Vec<Value>,
    /// The steps that may be made before the next check. The meter has counted them already.
    pub(crate) fuel: u32,
    meter: Meter,
    /// The thread's count of work at which the limits are checked next.
    next_check: Cell<u64>,
    /// The most that the thread's counts of work and of bytes held may reach.
    work_ceiling: u64,
    memory_ceiling: usize,
    stack_charge: Charge,
    /// The cost of the native code that this evaluation has compiled.
    compiled: Cell<usize>,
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
            meter: Meter::new(&settings),
            memory_ceiling: usage::held().saturating_add(settings.limits.memory),
            settings,
            sources,
            arguments: Vec::new(),
            output: Vec::new(),
            sink: None,
            flushes_each_write: false,
            notices: None,
            reports_warnings: false,
            fatal_warning: None,
            status: 0,
            is_shared_start: false,
            main: Closure::new(unit.main.clone(), Box::new([])),
            stack: Vec::with_capacity(fixed + unit.main.frame_size),
            fixed,
            names: FxHashMap::default(),
            name_bytes: 0,
            frames: Vec::new(),
            nesting: 0,
            span: Span::default(),
            has_written: false,
            operands: Vec::new(),
            fuel: 0,
            next_check: Cell::new(0),
            work_ceiling: 0,
            stack_charge: Charge::default(),
            compiled: Cell::new(0),
            containers: heap::Containers::default(),
            states: Vec::new(),
            caches: Vec::new(),
            native_runs: 0,
        };
        machine.stack.extend(module.globals.iter().map(|global| globals::initial(module, global)));
        machine
            .stack
            .extend(unit.constants.iter().map(|constant| globals::value(module, constant)));
        machine.renew_work();
        machine
    }

    /// Runs the top level, and gives its value.
    pub fn run(&mut self) -> Result<Value> {
        // Copying the inputs in was the host's work.
        self.renew_work();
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

    /// Appends a piece of any length to a text that an operator is building, within the limits.
    #[inline]
    pub fn push_text(&self, text: &mut String, piece: &str) -> Result<()> {
        Work::Copy.count(piece.len());
        self.reserve(text.len() + piece.len()).map(|()| text.push_str(piece))
    }

    /// Prints.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.has_written = true;
        if self.sink.is_none() {
            self.reserve(bytes.len())?;
            self.output.extend_from_slice(bytes);
            return self.work(Work::Scan, bytes.len());
        }
        for piece in bytes.chunks(OUTPUT_BUFFER) {
            self.work(Work::Scan, piece.len())?;
            self.output.extend_from_slice(piece);
            if self.flushes_each_write || self.output.len() >= OUTPUT_BUFFER {
                self.flush()?;
            }
        }
        Ok(())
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
        Work::System.count(1);
        let written = sink.write_all(&self.output).and_then(|()| sink.flush());
        self.output.clear();
        written.map_err(|error| {
            Error::caused(Cause::Output(error.kind()), format!("cannot write the output: {error}"))
        })
    }

    /// Shows a warning, or an error after which the run goes on.
    pub fn warn(&mut self, diagnostic: Diagnostic) {
        match (self.settings.warnings, &self.settings.warning_handler) {
            _ if !self.reports_warnings => {}
            _ if diagnostic.is_error() => self.notify(&self.sources.render(&[diagnostic])),
            (WarningPolicy::Ignore, _) => {}
            (WarningPolicy::Error, _) => _ = self.fatal_warning.get_or_insert(diagnostic),
            (_, Some(handler)) => handler.show(&Warning::in_source(diagnostic, &self.sources)),
            (_, None) if self.notices.is_some() => self.notify(&self.sources.render(&[diagnostic])),
            (_, None) => {}
        }
    }

    /// Shows a line beside the output, as on standard error.
    pub fn notify(&mut self, line: &str) {
        if let Some(notices) = &mut self.notices {
            Work::System.count(1);
            Work::Scan.count(line.len());
            // A notice that cannot be shown is no reason to stop the program.
            let _ = writeln!(notices, "{}", line.trim_end_matches('\n'));
        }
    }

    /// Fails in a shared start, which must leave to each row what differs from run to run, such as
    /// reading the clock. No program can catch the error, and no user sees it.
    pub fn require_own_run(&self) -> Result<()> {
        match self.is_shared_start {
            true => Err(Error::caused(Cause::Exit(1), "this differs from run to run")),
            false => Ok(()),
        }
    }

    /// Fails unless the host allows files and the environment. `what` names the attempt.
    pub fn require_files(&self, what: &str) -> Result<()> {
        if self.settings.files {
            return self.work(Work::System, 3);
        }
        Err(Error::new(format!("{what} is refused: this engine allows no access to files")))
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        self.stack.clear();
        self.states.clear();
        self.forget_kept();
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
