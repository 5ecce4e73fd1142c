//! Runs a program with a solver wherever it asks for a search, and shows how that goes.

use std::io;
use std::ops::ControlFlow;
use std::rc::Rc;

use exlift_runtime::model::solving::{Event, Observer, Progress, Status, gap};
use exlift_runtime::model::{
    Controls, Datum, Evaluator, Host, ModelError, Optimizer, Optimizers, Parts, Runner, Stage,
    Wishes, write_solution,
};
use exlift_runtime::{Cause, Machine, Work};

use super::report::{describe_violations, plain_number};
use super::solve::{Outcome, SolveOptions, Stop};
use super::values::number;
use crate::{Engine, Error, Result, Session};

type Ran<T> = exlift_runtime::Result<T>;
type Saver = Box<dyn FnMut(&str) -> io::Result<()>>;

/// What a run keeps of its searches; a [`Machine::state`].
#[derive(Default)]
struct Searches {
    last: Option<Outcome>,
    saver: Option<Saver>,
}

impl Session {
    /// Runs the program as [`Session::run`] does, but solves its model wherever it asks for a search, with
    /// its settings and its callbacks. Gives the outcome of the last search, if there was one.
    ///
    /// The progress goes to [`Session::notices_to`]. The solution of [`Session::use_solution`] is the
    /// start of the first search.
    ///
    /// # Errors
    ///
    /// If the program fails, or as [`Model::solve`](crate::Model::solve).
    pub fn solve(&mut self, options: &SolveOptions) -> Result<Option<Outcome>> {
        let (options, engine) = (options.clone(), self.program.engine().clone());
        let search =
            move |machine: &mut Machine, optimizer: &Rc<Optimizer>, controls: &dyn Controls| {
                search(machine, optimizer, controls, &options, &engine)
            };
        self.machine().state::<Optimizers>().search = Some(Rc::new(search));
        let ran = self.run_in_place().and_then(|()| {
            let _floats = exlift_jit::DefaultFloats::enter();
            let machine = self.machine();
            // A script that reads no value has not come to its search yet.
            let last = machine.state::<Optimizers>().main_optimizer();
            let last = last.filter(|optimizer| optimizer.stage.get() == Stage::Free);
            let solved = last.map_or(Ok(()), |it| Optimizers::solve_script(machine, &it));
            let flushed = solved.and_then(|()| machine.flush());
            flushed.map_err(|error| Error::at_run_time(&error, &machine.sources))
        });
        self.machine().state::<Optimizers>().search = None;
        ran.map(|()| self.machine().state::<Searches>().last.take())
    }

    /// Hands the solution of each search of [`Session::solve`] to `save` before the program goes on, as
    /// the text of [`Model::solution`](crate::Model::solution). An error of `save` ends the run.
    pub fn on_solution(&mut self, save: impl FnMut(&str) -> io::Result<()> + 'static) {
        self.machine().state::<Searches>().saver = Some(Box::new(save));
    }
}

fn search(
    machine: &mut Machine,
    optimizer: &Rc<Optimizer>,
    controls: &dyn Controls,
    options: &SolveOptions,
    engine: &Engine,
) -> Ran<()> {
    // The solver works on a copy, since callbacks read the model and may add expressions to it.
    let (graph, mut values) =
        optimizer.parts().map(|it| (it.graph.clone(), it.evaluator.clone()))?;
    let _copy = machine.hold(graph.bytes())?;
    let wishes = controls.wishes(machine, graph.objectives().len())?;
    let request = options.apply(wishes.request.clone(), graph.objectives().len(), engine);
    let (stop, notes, failure) = (&options.stop, Vec::new(), None);
    let mut watcher = Watcher { machine, optimizer, controls, wishes, stop, notes, failure };
    let solved = stop.during(|| {
        let solved = exlift_solve::solve(&graph, &mut values, &request, &mut watcher);
        if stop.is_requested() {
            _ = watcher.note("the search was interrupted, and keeps its best solution");
        }
        solved
    });
    watcher.take_values(&values)?;
    let progress = solved.map_err(|error| watcher.failure.take().unwrap_or(error.into()))?;
    watcher.take_progress(&progress)?;
    watcher.summarise(&progress)?;
    let Watcher { machine, notes, .. } = watcher;
    machine.state::<Searches>().last = Some(Outcome::new(&progress, notes));
    save(machine, optimizer)
}

fn save(machine: &mut Machine, optimizer: &Optimizer) -> Ran<()> {
    if machine.state::<Searches>().saver.is_none() {
        return Ok(());
    }
    let Parts { graph, evaluator, tolerance, .. } = &mut *optimizer.parts()?;
    machine.work(Work::Operation, graph.size())?;
    let text = write_solution(graph, &optimizer.variables(graph, machine), evaluator, *tolerance);
    let saved = machine.state::<Searches>().saver.as_mut().map_or(Ok(()), |save| save(&text));
    saved.map_err(|error| {
        exlift_runtime::Error::caused(Cause::Output(error.kind()), error.to_string())
    })
}

/// Stands between the solver and the running program.
struct Watcher<'a> {
    machine: &'a mut Machine,
    optimizer: &'a Rc<Optimizer>,
    controls: &'a dyn Controls,
    wishes: Wishes,
    stop: &'a Stop,
    notes: Vec<String>,
    /// The error behind a [`ModelError`], which may be a thrown value or a limit.
    failure: Option<exlift_runtime::Error>,
}

impl Watcher<'_> {
    fn attempt<T>(&mut self, step: impl FnOnce(&mut Self) -> Ran<T>) -> Result<T, ModelError> {
        step(self).map_err(|error| ModelError::new(&self.failure.insert(error).message))
    }

    fn take_values(&self, values: &Evaluator) -> Ran<()> {
        let Parts { graph, evaluator, .. } = &mut *self.optimizer.parts()?;
        evaluator.copy_decisions(graph, values);
        Ok(())
    }

    fn take_progress(&self, progress: &Progress) -> Ran<()> {
        self.optimizer.progress.replace(progress.clone());
        self.optimizer.parts().map(|mut parts| parts.tolerance = progress.tolerance)
    }

    /// What the program has printed comes first.
    fn show(&mut self, line: &str) -> Ran<()> {
        self.machine.flush().map(|()| self.machine.notify(line))
    }

    fn summarise(&mut self, progress: &Progress) -> Ran<()> {
        if self.wishes.shows_progress {
            let methods = match &progress.methods[..] {
                [] => String::new(),
                methods => format!(", by {}", methods.join(", ")),
            };
            self.show(&(progress_line(progress) + &methods))?;
        }
        let verdict = match progress.status {
            Status::Inconsistent => "it is proved that the constraints cannot all hold",
            Status::Infeasible => "no feasible solution was found",
            _ => return Ok(()),
        };
        let (sources, shown) = (self.machine.sources.clone(), self.wishes.shown_violations);
        let (count, violations) =
            self.optimizer.evaluate(self.machine, |graph, values, host| {
                let mut found = values.violations(graph, host, 0.0)?;
                let count = found.len();
                found.truncate(shown);
                Ok((count, describe_violations(graph, &sources, found)))
            })?;
        let mut text = match count {
            0 => format!("note: {verdict}; an objective is undefined"),
            1 => format!("note: {verdict}; a constraint fails"),
            _ => format!("note: {verdict}; {count} constraints fail"),
        };
        violations.iter().for_each(|violation| text += &format!("\n{violation}"));
        if (1..count).contains(&shown) {
            text += &format!("\nand {} more", count - shown);
        }
        self.show(&text)
    }
}

/// Such as `[2.00 s, 81920 iterations] feasible: 5 | 784 (bound 700, gap 10.71%)`. A distant bound
/// says nothing, and is left out.
fn progress_line(progress: &Progress) -> String {
    let Progress { status, elapsed, iterations, objectives, .. } = progress;
    let mut line = format!("[{:.2} s, {iterations} iterations] {status}", elapsed.as_secs_f64());
    for (at, value) in objectives.iter().enumerate() {
        line += if at == 0 { ": " } else { " | " };
        line += &plain_number(&number(value));
        let (bound, gap) = (progress.bound(at), gap(value.to_float(), progress.bounds[at]));
        if *status == Status::Feasible && gap > 0.0 && gap < 0.5 {
            line += &format!(" (bound {}, gap {:.2}%)", plain_number(&number(&bound)), 100.0 * gap);
        }
    }
    line
}

impl Host for Watcher<'_> {
    fn call(&mut self, function: usize, arguments: &[Datum]) -> Result<Datum, ModelError> {
        self.attempt(|this| {
            // While its parts are borrowed, an external function cannot use the model.
            let functions = &this.optimizer.parts()?.functions;
            Runner::Program(this.machine, functions).run(|host| host.call(function, arguments))
        })
    }

    fn charge(&mut self, cost: usize) -> Result<(), ModelError> {
        self.attempt(|this| this.machine.work(Work::Element, cost))
    }
}

impl Observer for Watcher<'_> {
    fn event(
        &mut self,
        event: Event,
        progress: &Progress,
        best: &Evaluator,
    ) -> Result<ControlFlow<()>, ModelError> {
        self.attempt(|this| {
            this.take_values(best).and_then(|()| this.take_progress(progress))?;
            if event == Event::Display && this.wishes.shows_progress {
                this.show(&progress_line(progress))?;
            }
            // The program's display also sees the end of a phase, however short that was.
            if event == Event::PhaseEnded {
                this.controls.notify(this.machine, Event::Display)?;
            }
            this.controls.notify(this.machine, event)?;
            this.machine.flush()?;
            let is_stopped = this.optimizer.is_stopped.get();
            Ok(if is_stopped { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })
    }

    fn note(&mut self, text: &str) -> Result<(), ModelError> {
        self.notes.push(text.into());
        self.attempt(|this| this.show(&format!("note: {text}")))
    }

    fn is_interrupted(&mut self) -> Result<bool, ModelError> {
        self.attempt(|this| this.machine.meter().check())?;
        Ok(self.stop.is_requested() || self.optimizer.is_stopped.get())
    }
}
