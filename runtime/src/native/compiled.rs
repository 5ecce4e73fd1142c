//! Enters a compiled loop or function, and brings the interpreter up to date afterwards.

use std::ops::Range;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use exlift_ir::kernel::{Callee, Kind, Op};
use exlift_ir::routine::{Routine, Statement};
use exlift_jit::{ArraySource, Policy, RoutineCode, RoutineHost, RowRequest};
use smallvec::{SmallVec, smallvec};

use super::arrays::{Arrays, Lender};
use super::shapes::{Inlined, Place, Shape};
use super::translator::Translator;
use crate::bytecode::Code;
use crate::{Closure, Error, Machine, Result, Value, Work};

/// Native code checks the limits and cancellation after at most this many operations.
const OPERATIONS_PER_CHECK: usize = 1 << 29;
/// The least and the most steps that this may come to. The least also applies to a routine that
/// calls a function of the host, whose cost is unknown.
const STEPS_PER_CHECK: (usize, usize) = (1 << 10, 1 << 22);
/// A native recursion needs this much stack, and the second size is allocated when there is less.
const RECURSION_STACK: (usize, usize) = (1 << 20, 32 << 20);

/// The exit number of a recursion that did not finish.
pub(super) const ABANDONED: u64 = 1;

/// Where native code starts.
pub(super) struct Entry<'a> {
    pub(super) code: &'a Code,
    pub(super) position: usize,
    /// The instructions that it covers.
    pub(super) range: Range<usize>,
    pub(super) base: usize,
    /// Whether it is a whole call of a recursive function, and not a loop. Such a call must have no
    /// effects, so that it can be abandoned at any depth and made again by the interpreter.
    pub(super) is_call: bool,
}

pub(super) enum Outcome {
    /// Nothing has changed.
    NotRun,
    /// A loop took a side exit. The frames now stand where the interpreter must continue.
    Exited,
    Returned(Value),
}

/// A side exit: where the interpreter takes over.
pub(super) struct Exit {
    pub(super) calls: Vec<Inlined>,
    pub(super) position: usize,
    /// What to write back. The routine returns those that have a register, in this order.
    pub(super) saved: Vec<(Place, Shape)>,
    /// Whether translation stopped here because the shapes varied too much. They may be stable by
    /// the time that the exit is taken, so the code is then compiled afresh.
    pub(super) too_many_versions: bool,
}

/// How a routine meets the interpreter.
///
/// The routine takes the steps allowed, and then the inputs that have a register. It returns the
/// steps left, an exit number, and the values that this exit saves. For a recursion, exit 0 is the
/// normal return, and the steps left may be negative.
#[derive(Default)]
pub(super) struct Interface {
    pub(super) inputs: Vec<(Place, Shape)>,
    /// Weak, since a function's own code is among them.
    pub(super) functions: Vec<Weak<Code>>,
    pub(super) exits: Vec<Exit>,
    /// The kinds of number that it stores into arrays.
    pub(super) stores: Vec<Kind>,
    /// Whether it may give a map of maps a new row.
    pub(super) adds_rows: bool,
    /// The deepest nest of inlined calls.
    pub(super) depth: usize,
    pub(super) result: Option<Kind>,
}

pub(super) struct Compiled {
    code: RoutineCode,
    interface: Interface,
    steps_per_check: u64,
    retired: AtomicBool,
}

/// The machine's values in the form that the routine takes.
struct Arguments {
    buffer: SmallVec<[u64; 32]>,
    arrays: Arrays,
    closures: SmallVec<[Rc<Closure>; 2]>,
}

/// Serves a routine while it runs.
struct Host<'a> {
    machine: &'a mut Machine,
    lender: &'a mut Lender,
    steps_per_check: u64,
    /// The steps that the routine has been given. The machine is charged only when it returns.
    granted: u64,
    /// The cancellation or the limit that made it refuse more steps.
    error: Option<Error>,
}

impl RoutineHost for Host<'_> {
    fn row(&mut self, request: RowRequest) -> Option<ArraySource> {
        self.lender.row(self.machine, request)
    }

    fn refuel(&mut self, steps: i64) -> i64 {
        let allowed = self.machine.steps_allowed().unwrap_or_else(|error| {
            self.error = Some(error);
            0
        });
        let more =
            allowed.saturating_sub(self.granted).min(self.steps_per_check + steps.unsigned_abs());
        self.granted += more;
        steps + more as i64
    }
}

impl Compiled {
    /// The routine for the shapes that the machine holds now, if native code can repeat anything.
    pub(super) fn translate(entry: &Entry, machine: &Machine) -> Option<(Routine, Interface)> {
        let results: &[_] = if entry.is_call {
            &[Some(Kind::Int), Some(Kind::Float), Some(Kind::Bool)]
        } else {
            &[None]
        };
        let translated =
            results.iter().find_map(|&result| Translator::translate(entry, machine, result))?;
        translated.1.arguments(machine, entry.base).map(|_| translated)
    }

    pub(super) fn new(
        (routine, interface): (Routine, Interface),
        policy: Policy,
    ) -> std::result::Result<Compiled, exlift_jit::Error> {
        let steps_per_check = steps_per_check(&routine) as u64;
        let code = policy.compile(|target| RoutineCode::compile(routine, target))?;
        Ok(Compiled { code, interface, steps_per_check, retired: AtomicBool::new(false) })
    }

    /// Runs the code if the shapes fit. Returns the outcome, the steps made, and the cost of lending
    /// the maps.
    pub(super) fn run(
        &self,
        entry: &Entry,
        machine: &mut Machine,
    ) -> Result<Option<(Outcome, u64, usize)>> {
        let Compiled { ref interface, steps_per_check, .. } = *self;
        let arguments = if self.retired.load(Relaxed) {
            None
        } else {
            interface.arguments(machine, entry.base)
        };
        let Some(mut arguments) = arguments else { return Ok(None) };
        // Each level of a recursion may hold a whole nest of inlined calls.
        let Some(levels) = (machine.calls_left() / (interface.depth + 1)).checked_sub(1) else {
            return Ok(Some((Outcome::NotRun, 0, 0)));
        };
        let Arguments { buffer, arrays, .. } = &mut arguments;
        let allowed = machine.steps_allowed()?;
        let granted = allowed.min(steps_per_check);
        buffer[0] = granted;
        buffer.resize(self.code.buffer_len().max(buffer.len()), 0);
        let lender = &mut arrays.lender;
        let mut host = Host { machine, lender, steps_per_check, granted, error: None };
        let (least, segment) = if entry.is_call { RECURSION_STACK } else { (0, 0) };
        stacker::maybe_grow(least, segment, || {
            self.code.run(buffer, &mut arrays.table, &mut host, levels);
        });
        let Host { granted, error, .. } = host;
        arrays.give_back();
        error.map_or(Ok(()), Err)?;
        let (steps, exit) = (granted.wrapping_sub(buffer[0]), buffer[1] as usize);
        let outcome = match interface.result {
            None => self.resume(&interface.exits[exit], entry, machine, &arguments, steps),
            // The call itself takes one more step.
            Some(kind) if exit == 0 && steps < allowed => {
                Outcome::Returned(Value::from_word(kind, buffer[2]))
            }
            // An abandoned call counts only as work. If the steps ran out, the interpreter finds where.
            Some(_) => {
                Work::Element.count(steps as usize);
                return Ok(Some((Outcome::NotRun, 0, 0)));
            }
        };
        machine.spend_steps(steps);
        machine.native_runs += u64::from(steps > 0);
        Ok(Some((outcome, steps, arguments.arrays.cost())))
    }

    /// Writes the variables back, and rebuilds the frames of the inlined calls.
    fn resume(
        &self,
        exit: &Exit,
        entry: &Entry,
        machine: &mut Machine,
        Arguments { buffer, arrays, closures }: &Arguments,
        steps: u64,
    ) -> Outcome {
        if exit.too_many_versions {
            self.retired.store(true, Relaxed);
        }
        if steps == 0 && exit.calls.is_empty() && exit.position == entry.position {
            return Outcome::NotRun;
        }
        let mut saved = buffer[2..].iter().copied();
        for &(place, shape) in &exit.saved {
            let value = match shape {
                Shape::Function(function) => Value::Function(closures[function].clone()),
                _ => arrays
                    .value(shape, shape.register_type().and_then(|_| saved.next()).unwrap_or(0)),
            };
            place.write(machine, entry.base, value);
        }
        for call in &exit.calls {
            machine.go_to(call.call + 1);
            machine.push_frame(closures[call.function].clone(), entry.base + call.offset);
        }
        machine.go_to(exit.position);
        Outcome::Exited
    }
}

impl Interface {
    /// Collects the inputs from the machine, if they have the shapes that the routine requires.
    fn arguments(&self, machine: &Machine, base: usize) -> Option<Arguments> {
        let (buffer, arrays) = (smallvec![0], Arrays::new(&self.stores, self.adds_rows));
        let mut arguments = Arguments { buffer, arrays, closures: SmallVec::new() };
        for &(place, shape) in &self.inputs {
            match (shape, place.read(machine, base)?) {
                (Shape::Nil, Value::Nil) => {}
                (Shape::Number(kind), value) => {
                    arguments.buffer.push(value.as_word().filter(|w| w.0 == kind)?.1)
                }
                (Shape::Array { .. }, value) => {
                    arguments.buffer.push(arguments.arrays.add(value, shape)?)
                }
                (Shape::Function(function), Value::Function(closure))
                    if Arc::as_ptr(&closure.code) == self.functions[function].as_ptr() =>
                {
                    arguments.closures.push(closure);
                }
                _ => return None,
            }
        }
        Some(arguments)
    }
}

/// The cost of a kernel that takes as much time and memory to compile. The optimiser that routines
/// go through needs much more of both.
pub(super) fn compile_cost(routine: &Routine) -> usize {
    let cost = |statement: &Statement| match statement {
        Statement::Compute { kernel, .. } => 10 + 4 * kernel.cost(),
        _ => 20,
    };
    routine.blocks.iter().flat_map(|block| &block.statements).map(cost).sum()
}

/// How many steps a routine may make between two checks of the limits. One step runs each statement
/// at most once.
fn steps_per_check(routine: &Routine) -> usize {
    let (least, most) = STEPS_PER_CHECK;
    let mut cost = 1;
    for statement in routine.blocks.iter().flat_map(|block| &block.statements) {
        let Statement::Compute { kernel, .. } = statement else { continue };
        if kernel
            .ops()
            .iter()
            .any(|op| matches!(op, Op::Call(Callee::Host(_) | Callee::Described(_), _)))
        {
            return least;
        }
        cost += kernel.cost();
    }
    (OPERATIONS_PER_CHECK / cost).clamp(least, most)
}
