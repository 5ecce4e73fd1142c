//! The local search.
//!
//! Each thread runs one [`Method`]. A model whose structure is recognised gets a method made for that
//! structure, and any other gets [`anneal`], which moves on the graph itself. The threads meet after
//! each round of work. A solution that one of them offers counts only once the full evaluator has
//! judged it, so a structure that was misread can cost time but never gives a wrong answer.

mod anneal;
mod clock;
mod enumerate;
mod linear;
mod matrix;
mod orders;
mod problem;
mod random;
mod routes;
mod schedules;
mod solution;
mod unroll;

use std::ops::ControlFlow;
use std::sync::OnceLock;

use exlift_model::{Evaluator, Graph, Host, NoHost};

use crate::method::Result;
use crate::{Finish, Monitor, Plan, Round};
use anneal::{Annealer, Formulation};
use clock::{Clock, WORK_PER_ITERATION};
use enumerate::Enumeration;
use problem::Problem;
use random::Random;
use solution::{Judge, Score, Solution};
use unroll::Unroller;

/// The work of the first round and of the longest, unless a large model takes long to judge.
const FIRST_ROUND: u64 = 250_000;
const LONGEST_ROUND: u64 = 20_000_000;
/// A round is at least this much work for each node, so that judging takes a small part of it.
const ROUND_WORK_PER_NODE: u64 = 100;

/// One way to search, which can stop and go on.
trait Method: Send {
    /// The structure that it is made for, unless it takes any model.
    fn structure(&self) -> Option<&'static str> {
        None
    }

    /// Works until the clock ends the round.
    fn advance(&mut self, clock: &mut Clock, host: &mut dyn Host) -> Result<Status>;

    /// Its best solution, if that has changed since the last call.
    fn take_best(&mut self) -> Option<Solution>;

    /// Tells it of the best solution so far, which is feasible and not its own.
    fn learn(&mut self, best: &Solution);

    /// Tells it that a solution which it took for feasible is not, and asks whether it can go on.
    fn recover(&mut self) -> bool {
        false
    }
}

/// Where a method stands after a round.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Status {
    /// Its best solution is not feasible, or it has none.
    Seeking,
    /// It takes its best solution for feasible.
    Improving,
    /// It expects no better solution than its best, which it takes for feasible.
    Settled,
    /// It has tried every solution.
    Exhausted,
    /// The general search should take its place.
    GivenUp,
}

/// The tables of a model whose whole structure is known, which all threads share.
trait Structure {
    /// The method of a thread, given its number.
    fn method(&self, thread: usize, random: Random) -> Box<dyn Method + '_>;
}

type Recognised<'a> = Option<Box<dyn Structure + 'a>>;

struct Worker<'a> {
    method: Box<dyn Method + 'a>,
    clock: Clock,
}

/// The best solution that has been judged.
struct Best {
    solution: Solution,
    score: Score,
    has_improved: bool,
}

/// Searches from the decisions of `values`, and leaves the best solution there.
pub fn run(
    graph: &Graph,
    values: &mut Evaluator,
    plan: &Plan,
    monitor: &mut dyn Monitor,
) -> Result<Finish> {
    let problem = Problem::new(graph, values, plan, monitor)?;
    let mut judge = Judge::new(&problem);
    let (mut solution, mut score) = (problem.start.clone(), judge.score(&problem.start, monitor)?);
    // Empty lists fail only their `partition`, and would pass for the best attempt.
    if !score.is_feasible() && !problem.families.is_empty() {
        let completed = problem.completed(&solution);
        let own = judge.score(&completed, monitor)?;
        // A method would take a feasible one for the user's start, and build none of its own.
        if !own.is_feasible() {
            (solution, score) = (completed, own);
        }
    }
    let mut best = Best { solution, score, has_improved: true };
    let finish = run_rounds(&problem, plan, monitor, &mut judge, &mut best);
    best.solution.write(graph, values)?;
    finish
}

fn run_rounds(
    problem: &Problem,
    plan: &Plan,
    monitor: &mut dyn Monitor,
    judge: &mut Judge,
    best: &mut Best,
) -> Result<Finish> {
    let mut finish = Finish::default();
    if report(problem, monitor, best, 0)?.is_break() || Clock::new(plan).has_ended() {
        return Ok(finish);
    }
    let (formulation, mut seeds) = (OnceLock::new(), Random::new(plan.seed));
    let mut general = |thread, start: &Solution, host: &mut dyn Host| -> Result<Box<dyn Method>> {
        let formulation = match formulation.get() {
            Some(formulation) => formulation,
            None => {
                let made = Formulation::new(problem, host)?;
                formulation.get_or_init(|| made)
            }
        };
        Ok(Box::new(Annealer::new(formulation, start, thread, seeds.fork(), host)?))
    };
    let enumeration = Enumeration::new(problem, plan, monitor)?;
    let special =
        if enumeration.is_some() || problem.calls_host { None } else { recognise(problem) };
    let mut workers = Vec::new();
    if let Some(enumeration) = enumeration {
        workers.push(Worker { method: Box::new(enumeration), clock: Clock::new(plan) });
    } else {
        let mut seeds = Random::new(!plan.seed);
        // Only the calling thread can run external functions.
        for thread in 0..if problem.calls_host { 1 } else { plan.threads } {
            let mut method = match &special {
                Some(structure) => structure.method(thread, seeds.fork()),
                None => general(thread, &best.solution, monitor)?,
            };
            if best.score.is_feasible() {
                method.learn(&best.solution);
            }
            workers.push(Worker { method, clock: Clock::new(plan) });
        }
    }
    let longest = LONGEST_ROUND.max(ROUND_WORK_PER_NODE * problem.graph.size() as u64);
    let (mut round, mut is_settled) = (FIRST_ROUND, false);
    loop {
        let statuses = advance_all(&mut workers, round, monitor);
        round = longest.min(2 * round);
        let (mut finder, mut failure, mut retired) = (None, Ok(()), Vec::new());
        for (thread, (worker, status)) in workers.iter_mut().zip(statuses).enumerate() {
            let mut status = status.unwrap_or_else(|error| {
                failure = Err(error);
                Status::Seeking
            });
            if let Some(solution) = worker.method.take_best() {
                let score = judge.score(&solution, monitor)?;
                if matches!(status, Status::Improving | Status::Settled)
                    && !score.is_feasible()
                    && !worker.method.recover()
                {
                    status = Status::GivenUp;
                }
                if score.beats(&best.score, &problem.objectives) {
                    (*best, finder) = (Best { solution, score, has_improved: true }, Some(thread));
                }
            }
            finish.is_proved |= status == Status::Exhausted;
            is_settled |= status == Status::Settled;
            retired.extend((status == Status::GivenUp).then_some(thread));
        }
        failure?;
        for thread in retired {
            workers[thread].method = general(thread, &best.solution, monitor)?;
        }
        for (thread, worker) in workers.iter_mut().enumerate() {
            if finder.is_some_and(|finder| finder != thread) && best.score.is_feasible() {
                worker.method.learn(&best.solution);
            }
        }
        let clock = &workers[0].clock;
        finish.structure = workers[0].method.structure();
        finish.iterations =
            (clock.work() / WORK_PER_ITERATION).min(plan.iterations.unwrap_or(u64::MAX));
        finish.is_proved |= problem.objectives.is_empty() && best.score.is_feasible();
        let is_stopped = report(problem, monitor, best, finish.iterations)?.is_break();
        if is_stopped
            || is_settled
            || finish.is_proved
            || workers.iter().all(|worker| worker.clock.has_ended())
        {
            return Ok(finish);
        }
    }
}

/// The structure of a model, if a method is made for it.
fn recognise<'a>(problem: &'a Problem) -> Recognised<'a> {
    let readers = [orders::recognise, routes::recognise, schedules::recognise];
    readers.into_iter().find_map(|read| read(problem, &mut Unroller::new(problem)))
}

/// Runs one round on every thread. The first worker stays on the calling thread, with the host.
fn advance_all(workers: &mut [Worker], round: u64, host: &mut dyn Host) -> Vec<Result<Status>> {
    let advance = |worker: &mut Worker, host: &mut dyn Host| {
        worker.clock.start_round(round);
        worker.method.advance(&mut worker.clock, host)
    };
    let Some((first, others)) = workers.split_first_mut() else { return Vec::new() };
    std::thread::scope(|scope| {
        let threads: Vec<_> =
            others.iter_mut().map(|other| scope.spawn(|| advance(other, &mut NoHost))).collect();
        let mut statuses = vec![advance(first, host)];
        for thread in threads {
            statuses.push(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        statuses
    })
}

fn report(
    problem: &Problem,
    monitor: &mut dyn Monitor,
    best: &mut Best,
    iterations: u64,
) -> Result<ControlFlow<()>> {
    let has_improved = std::mem::take(&mut best.has_improved);
    monitor.round(&Round {
        iterations,
        is_feasible: best.score.is_feasible(),
        objectives: &best.score.objectives,
        has_improved,
        write_best: &|values| best.solution.write(problem.graph, values),
    })
}
