//! The outer loop: runs the inner one, and handles what stops it.

use std::rc::Rc;

use super::Machine;
use super::fast::{self, Stop};
use crate::bytecode::{Code, Instruction, Slot};
use crate::{Closure, Result, Value};

impl Machine {
    /// Runs until the frame above `floor` returns, or fails without a handler.
    pub(super) fn execute(&mut self, floor: usize) -> Result<Value> {
        loop {
            match self.dispatch(floor) {
                Ok(value) => return Ok(value),
                Err(error) => self.unwind(error, floor)?,
            }
        }
    }

    #[inline(never)]
    fn dispatch(&mut self, floor: usize) -> Result<Value> {
        loop {
            let depth = self.frames.len() - 1;
            let closure = self.frames[depth].closure.clone();
            let (code, mut position) = (&*closure.code, self.frames[depth].position);
            // This loop ends when another frame is on top.
            loop {
                let base = self.frames[depth].base;
                let stop;
                (position, stop) = fast::run(code, &mut self.stack, base, position, &mut self.fuel);
                self.frames[depth].position = position + 1;
                position = match stop {
                    Stop::Call { to, callee, first, count } => {
                        if let Value::Function(callee) = &self.stack[callee.at(base)]
                            && self.is_plain_call(callee, count as usize)
                        {
                            self.fuel -= 1;
                            self.push_frame(callee.clone(), first.at(base));
                            break;
                        }
                        self.span = code.sites[position].span;
                        let Some(value) = self.begin_call(callee, first, count as usize)? else {
                            break;
                        };
                        self.slot(to).put(value);
                        position + 1
                    }
                    Stop::Return { value } if depth == floor => {
                        let value = self.stack[value.at(base)].clone();
                        self.leave();
                        return Ok(value);
                    }
                    Stop::Return { value } => {
                        let caller = &self.frames[depth - 1];
                        if let Instruction::Call { to, .. } =
                            caller.closure.code.instructions[caller.position - 1]
                        {
                            fast::copy(&mut self.stack, to.at(caller.base), value.at(base));
                        }
                        self.leave();
                        break;
                    }
                    Stop::Loop { hot } => {
                        if self.fuel == 0 {
                            sample_loops(code, position);
                        }
                        let hot = &code.loops[hot as usize];
                        if hot.is_ready() && hot.run_loop(code, self)? {
                            break;
                        }
                        self.loop_step(code, position)?
                    }
                    Stop::Apply1 { to, a } => self.apply_into(to, code, position, [a])?,
                    Stop::Apply2 { to, a, b } => self.apply_into(to, code, position, [a, b])?,
                    Stop::Other => self.slow_step(code, position)?,
                };
            }
        }
    }

    /// Whether a call needs nothing but a frame and a step.
    #[inline(always)]
    fn is_plain_call(&self, callee: &Closure, count: usize) -> bool {
        takes_as_they_are(callee, count)
            && !callee.code.whole.is_ready()
            && self.fuel > 0
            && self.calls_left() > 0
    }

    /// Gives the call's value, or pushes its frame.
    #[inline(never)]
    fn begin_call(&mut self, callee: Slot, first: Slot, count: usize) -> Result<Option<Value>> {
        let callee = self.slot(callee).clone();
        let Value::Function(closure) = callee else {
            let value =
                self.with_run(first, count, |machine, arguments| machine.call(&callee, arguments))?;
            return self.reserve(0).map(|()| Some(value));
        };
        let (code, base) = (&*closure.code, first.at(self.base()));
        if self.fuel == 0 {
            code.whole.sample(code.backend);
        }
        if code.whole.is_ready()
            && takes_as_they_are(&closure, count)
            && let Some(value) = code.whole.call(code, self, base)?
        {
            return self.step().map(|()| Some(value));
        }
        self.enter(Rc::clone(&closure), base, count).map(|()| None)
    }
}

#[inline(always)]
fn takes_as_they_are(callee: &Closure, count: usize) -> bool {
    callee.code.simple && *callee.code.arity.start() == count && callee.captures.is_empty()
}

/// Time in an inner loop counts for those around it too, since entering them is rarer and so cheaper.
#[cold]
fn sample_loops(code: &Code, position: usize) {
    let around = code.loops.iter().filter(|hot| hot.contains(position));
    around.for_each(|hot| hot.sample(code.backend));
}
