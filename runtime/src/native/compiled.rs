//! Enters a compiled loop or function, and brings the interpreter up to date afterwards.

use std::ops::Range;
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use exlift_ir::kernel::Kind;
use exlift_ir::routine::Routine;
use exlift_jit::RoutineCode;
use smallvec::{SmallVec, smallvec};

use super::arrays::Arrays;
use super::shapes::{Inlined, Place, Shape};
use super::translator::Translator;
use crate::bytecode::Code;
use crate::{Backend, Closure, Machine, Result, Value};

/// A native loop comes back after this many steps, for a look at the limits.
const STEPS_PER_RUN: u64 = 1 << 22;
/// Where the host polls, a native recursion comes back after this many steps at first.
const STEPS_PER_POLLED_CALL: u64 = 1 << 28;
/// The stack that a native recursion is sure of, and what is allocated when there is less.
const RECURSION_STACK: (usize, usize) = (1 << 20, 32 << 20);

/// The exit of a call that does not return.
pub(super) const ABANDONED: u64 = 1;

/// Where native code starts.
pub(super) struct Entry<'a> {
    pub(super) code: &'a Code,
    pub(super) position: usize,
    /// The instructions that it covers.
    pub(super) range: Range<usize>,
    pub(super) base: usize,
    /// Whether it is a whole call. That has no effects, so that it can be abandoned at any level.
    pub(super) is_call: bool,
}

pub(super) enum Outcome {
    /// Nothing has changed.
    Stayed,
    /// The frames stand where the interpreter must go on.
    Moved,
    Returned(Value),
}

/// Where the interpreter takes over.
pub(super) struct Exit {
    pub(super) calls: Vec<Inlined>,
    pub(super) position: usize,
    /// What to write back. Those that have a register have a word, in this order.
    pub(super) saved: Vec<(Place, Shape)>,
    /// Whether the shapes varied too much to compile further. They may have settled since.
    pub(super) unsettled: bool,
}

/// How a routine meets the interpreter.
///
/// Its words in are the steps allowed and then the inputs that have a register. Its words out are
/// the steps left, the number of the exit, and what that saves. A call's exit 0 is its return, and
/// its steps left may be negative.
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
    retired: AtomicBool,
}

/// The machine's values in the form that the routine takes.
struct Gathered {
    words: SmallVec<[u64; 32]>,
    arrays: Arrays,
    closures: SmallVec<[Rc<Closure>; 2]>,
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
        translated.1.gather(machine, entry.base).map(|_| translated)
    }

    pub(super) fn new(
        (routine, interface): (Routine, Interface),
        backend: Backend,
    ) -> Option<Compiled> {
        let code = RoutineCode::compile(&routine, backend.target()?).ok()?;
        Some(Compiled { code, interface, retired: AtomicBool::new(false) })
    }

    /// Runs it if the shapes fit. Gives the outcome, the steps made and the maps lent.
    pub(super) fn run(
        &self,
        entry: &Entry,
        machine: &mut Machine,
    ) -> Result<Option<(Outcome, u64, usize)>> {
        let most = match (entry.is_call, machine.settings().poll) {
            (false, _) => STEPS_PER_RUN,
            (true, Some(_)) => STEPS_PER_POLLED_CALL,
            (true, None) => i64::MAX as u64,
        };
        self.run_within(most, entry, machine)
    }

    fn run_within(
        &self,
        most: u64,
        entry: &Entry,
        machine: &mut Machine,
    ) -> Result<Option<(Outcome, u64, usize)>> {
        let interface = &self.interface;
        let gathered =
            if self.retired.load(Relaxed) { None } else { interface.gather(machine, entry.base) };
        let Some(Gathered { mut words, mut arrays, closures }) = gathered else { return Ok(None) };
        // Each level of a recursion may hold a whole nest of inlined calls.
        let Some(levels) = (machine.calls_left() / (interface.depth + 1)).checked_sub(1) else {
            return Ok(Some((Outcome::Stayed, 0, 0)));
        };
        let left = machine.steps_allowed()?;
        let allowed = left.min(most);
        words[0] = allowed;
        words.resize(self.code.words().max(words.len()), 0);
        let never = AtomicBool::new(false);
        let settings = machine.settings().clone();
        let flag = settings.cancelled.as_deref().unwrap_or(&never);
        let (least, segment) = if entry.is_call { RECURSION_STACK } else { (0, 0) };
        stacker::maybe_grow(least, segment, || {
            let row = &mut |wanted| arrays.lender.row(machine, wanted);
            self.code.run(&mut words, &mut arrays.table, row, flag, levels);
        });
        arrays.give_back();
        if (words[0] as i64) < 0 {
            (words[0], words[1]) = (0, ABANDONED);
        }
        let (steps, exit) = (allowed - words[0], words[1] as usize);
        let outcome = match interface.result {
            Some(kind) if exit == 0 => Outcome::Returned(Value::from_word(kind, words[2])),
            // A recursion cannot be resumed, so after the poll it starts again with twice the steps.
            Some(_) if words[0] == 0 && allowed < left => {
                return self.run_within((2 * most).min(i64::MAX as u64), entry, machine);
            }
            // Steps that ran out count, so that the interpreter need not make them all again.
            Some(_) if words[0] == 0 => Outcome::Stayed,
            Some(_) => return Ok(Some((Outcome::Stayed, 0, 0))),
            None => self.resume(
                &interface.exits[exit],
                entry,
                machine,
                (&words[2..], &arrays, &closures),
                steps,
            ),
        };
        machine.spend_steps(steps);
        machine.native_runs += u64::from(steps > 0);
        Ok(Some((outcome, steps, arrays.cost())))
    }

    fn resume(
        &self,
        exit: &Exit,
        entry: &Entry,
        machine: &mut Machine,
        (words, arrays, closures): (&[u64], &Arrays, &[Rc<Closure>]),
        steps: u64,
    ) -> Outcome {
        if exit.unsettled {
            self.retired.store(true, Relaxed);
        }
        if steps == 0 && exit.calls.is_empty() && exit.position == entry.position {
            return Outcome::Stayed;
        }
        let mut words = words.iter().copied();
        for &(place, shape) in &exit.saved {
            let value = match shape {
                Shape::Function(function) => Value::Function(closures[function].clone()),
                _ => arrays.value(shape, shape.holds().and_then(|_| words.next()).unwrap_or(0)),
            };
            place.write(machine, entry.base, value);
        }
        for call in &exit.calls {
            machine.go_to(call.call + 1);
            machine.push_frame(closures[call.function].clone(), entry.base + call.offset);
        }
        machine.go_to(exit.position);
        Outcome::Moved
    }
}

impl Interface {
    fn gather(&self, machine: &Machine, base: usize) -> Option<Gathered> {
        let (words, arrays) = (smallvec![0], Arrays::new(&self.stores, self.adds_rows));
        let mut gathered = Gathered { words, arrays, closures: SmallVec::new() };
        for &(place, shape) in &self.inputs {
            match (shape, place.read(machine, base)?) {
                (Shape::Nil, Value::Nil) => {}
                (Shape::Number(kind), value) => {
                    gathered.words.push(value.as_word().filter(|w| w.0 == kind)?.1)
                }
                (Shape::Array { .. }, value) => {
                    gathered.words.push(gathered.arrays.add(value, shape)?)
                }
                (Shape::Function(function), Value::Function(closure))
                    if Arc::as_ptr(&closure.code) == self.functions[function].as_ptr() =>
                {
                    gathered.closures.push(closure);
                }
                _ => return None,
            }
        }
        Some(gathered)
    }
}
