//! Picks the methods for each phase, and shares out its limits among them.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use exlift_model::solving::{DEFAULT_TIME_LIMIT, Event, Observer, Progress, Request, Solver};
use exlift_model::{Datum, Evaluator, Graph, Host};

use crate::bounds::least_costs;
use crate::linear::{Exact, Relaxation};
use crate::method::{Monitor, Plan, Result, Round};
use crate::run::{Bound, Limit, Run};
use crate::smooth::Smooth;

/// How long an exact solver runs alone before the search joins it. Most small models need less.
const HEAD_START: Duration = Duration::from_millis(40);
/// The iterations in which the search looks for few violations, once it is proved that there are some.
const ITERATIONS_WITHOUT_HOPE: u64 = 4_000;
/// An exact solver whose gap is wider than this after its share of the time is not expected to close it:
/// for microlp, and for HiGHS.
const PROMISING_GAPS: [f64; 2] = [0.05, 0.25];

/// Solves a model. The evaluator holds the start, and then the best solution, also after an error.
pub fn solve(
    graph: &Graph,
    values: &mut Evaluator,
    request: &Request,
    observer: &mut dyn Observer,
) -> Result<Progress> {
    let mut run = Run::new(graph, values, request, observer)?;
    let least = least_costs(graph, &mut run)?;
    run.is_inconsistent = least.is_none() && !run.is_feasible();
    run.least_costs = least.unwrap_or(run.least_costs);

    let (mut methods, mut deadline, mut iterations) = (None, Some(run.started), 0u64);
    for phase in &request.phases {
        let is_unlimited = phase.time.is_none() && phase.iterations.is_none();
        let time = if is_unlimited { Some(DEFAULT_TIME_LIMIT) } else { phase.time };
        deadline = time.and_then(|time| deadline.unwrap_or_else(Instant::now).checked_add(time));
        iterations = iterations.max(run.iterations).saturating_add(phase.iterations.unwrap_or(0));
        run.limit = Limit { deadline, iterations: phase.iterations.map(|_| iterations) };
        run.objectives = phase.objectives.min(graph.objectives().len());
        if run.is_stopped {
            break;
        }
        run.tell(Event::PhaseStarted)?;
        let methods = match &mut methods {
            Some(methods) => methods,
            none => none.insert(Methods::of(&mut run)?),
        };
        if is_unlimited && run.goes_on(run.limit) {
            let seconds = DEFAULT_TIME_LIMIT.as_secs();
            run.note(&format!(
                "no limit is set, so solving stops after {seconds} seconds at most"
            ))?;
        }
        methods.run_phase(&mut run, is_unlimited)?;
        run.tell(Event::PhaseEnded)?;
    }
    Ok(run.progress())
}

/// The methods, apart from the search, that are allowed and that fit the model.
struct Methods {
    linear: Option<Relaxation>,
    smooth: Option<Smooth>,
}

impl Methods {
    fn of(run: &mut Run) -> Result<Methods> {
        let (mut linear, mut smooth) = (None, None);
        match run.request.solver {
            Solver::Linear => linear = Relaxation::required(run)?,
            Solver::Smooth => smooth = Some(Smooth::of(run)??),
            Solver::Auto if run.goes_on(run.limit) => {
                linear = Relaxation::if_promising(run)?;
                smooth = Smooth::of(run)?.ok();
            }
            _ => {}
        }
        Ok(Methods { linear, smooth })
    }

    fn run_phase(&self, run: &mut Run, is_unlimited: bool) -> Result<()> {
        match (run.request.solver, &self.linear, &self.smooth) {
            (Solver::Linear, Some(linear), _) => {
                return Exact::start(linear, run, run.limit).wait(run, run.limit);
            }
            (Solver::Linear, None, _) => return Ok(()),
            (Solver::Smooth, _, Some(smooth)) => return smooth.solve(run, run.limit),
            (_, Some(linear), _) => with_exact_solver(linear, run)?,
            (_, None, Some(smooth)) => with_gradients(smooth, run, is_unlimited)?,
            (_, None, None) => search(run, run.limit, None)?,
        }
        if run.is_inconsistent && !run.graph.decisions().is_empty() {
            let end = run.iterations.saturating_add(ITERATIONS_WITHOUT_HOPE);
            let iterations = Some(run.limit.iterations.map_or(end, |last| last.min(end)));
            // The search would end at once on a model that is known to be inconsistent.
            run.is_inconsistent = false;
            search(run, Limit { iterations, ..run.limit }, None)?;
            run.is_inconsistent = !run.is_feasible();
        }
        Ok(())
    }
}

/// The exact solver goes first where the run must be repeatable or has one thread. Otherwise it works
/// beside the search, on a thread of its own.
fn with_exact_solver(linear: &Relaxation, run: &mut Run) -> Result<()> {
    // The search finds the vertices of a polytope poorly, so floats earn the solver a larger share.
    let share = run.share(if run.has_floats { 0.7 } else { 0.3 });
    if run.limit.iterations.is_some() || run.request.threads == 1 {
        let limit = linear.affordable(run, share);
        Exact::start(linear, run, limit).wait(run, limit)?;
        return search(run, run.limit, None);
    }
    let mut exact = Exact::start(linear, run, run.limit);
    let head_start = share.deadline.map(|end| end.min(Instant::now() + HEAD_START));
    exact.wait(run, Limit { deadline: head_start, ..share })?;
    // HiGHS finds good solutions by itself.
    let restart = (!exact.is_external()).then(|| run.share(0.05));
    search(run, run.limit, Some(Companion { exact, restart, share }))
}

fn with_gradients(smooth: &Smooth, run: &mut Run, is_unlimited: bool) -> Result<()> {
    if smooth.moves_all_decisions {
        smooth.solve(run, run.share(if smooth.has_kinks { 0.3 } else { 0.8 }))?;
        // Nobody has asked for the time to be used up, and the search would add little.
        if is_unlimited && run.is_feasible() && !smooth.has_kinks {
            return Ok(());
        }
    }
    // The search seldom meets an equality of doubles, so that is left to the gradient method.
    search(run, run.share(if smooth.has_equalities() { 0.5 } else { 0.9 }), None)?;
    smooth.solve(run, run.limit)
}

/// Runs the local search from the best solution, perhaps beside an exact solver.
fn search(run: &mut Run, limit: Limit, exact: Option<Companion>) -> Result<()> {
    if !run.goes_on(limit) {
        return Ok(());
    }
    run.name_method("local search");
    let plan = Plan {
        seed: run.request.seed,
        threads: run.request.threads.max(1),
        iterations: limit.iterations.map(|end| end - run.iterations),
        deadline: limit.deadline,
        objectives: run.objectives,
        policy: run.request.policy,
    };
    let (graph, mut values, scratch) = (run.graph, run.best.clone(), run.best.clone());
    let mut watch = Watch { run, exact, scratch, iterations: 0, costs: None, has_news: false };
    let finish = crate::search::run(graph, &mut values, &plan, &mut watch);
    let Watch { run, exact, iterations, costs, .. } = watch;
    let finish = finish.inspect_err(|_| {
        // After an error the model may not be evaluated, so the search is taken at its word.
        if costs.map_or(!run.is_feasible(), |costs| run.is_matched_by(&costs)) {
            run.best.copy_decisions(graph, &values);
        }
    })?;
    finish.structure.into_iter().for_each(|structure| run.name_method(structure));
    run.count(finish.iterations.saturating_sub(iterations))?;
    let tolerates = !run.is_feasible();
    take_from_search(run, &mut values, tolerates)?;
    if finish.is_proved && run.is_feasible() {
        for at in 0..run.objectives {
            run.prove(at, Bound { cost: run.standing.costs[at], slack: 0.0 });
        }
    }
    run.is_inconsistent |= finish.is_proved && !run.is_feasible();
    exact.map_or(Ok(()), |mut companion| companion.exact.wait(run, limit))
}

/// The search weighs violations in its own way, so its best solution replaces any that is not feasible.
fn take_from_search(run: &mut Run, values: &mut Evaluator, tolerates: bool) -> Result<()> {
    let standing = run.assess(values, tolerates)?;
    if run.is_feasible() {
        run.offer(values, standing)
    } else {
        run.adopt(values, standing)
    }
    Ok(())
}

/// An exact solver that works beside the search.
struct Companion {
    exact: Exact,
    /// When it is given the search's solution, if that is better than its own.
    restart: Option<Limit>,
    /// Until when it may work without showing promise.
    share: Limit,
}

/// Follows the search. Its solutions are evaluated only when somebody is about to look at them.
struct Watch<'a, 'b> {
    run: &'a mut Run<'b>,
    exact: Option<Companion>,
    scratch: Evaluator,
    /// The iterations of the search that the run has counted.
    iterations: u64,
    /// The costs of the search's best solution, if that is feasible.
    costs: Option<Vec<f64>>,
    has_news: bool,
}

impl Monitor for Watch<'_, '_> {
    fn round(&mut self, round: &Round) -> Result<ControlFlow<()>> {
        let run = &mut *self.run;
        self.costs = round.is_feasible.then(|| run.costs(round.objectives));
        self.has_news |= round.has_improved;
        run.count(round.iterations.saturating_sub(self.iterations))?;
        self.iterations = round.iterations;
        let mut restarts = false;
        if let Some(Companion { exact, restart, share }) = &mut self.exact {
            exact.poll(run)?;
            let lead = self.costs.as_ref().filter(|costs| run.is_matched_by(costs));
            restarts = lead.is_some() && restart.take_if(|at| !run.is_within(*at)).is_some();
            let promising = PROMISING_GAPS[usize::from(exact.is_external())];
            let is_outrun = lead.is_some_and(|costs| run.gap(costs) > promising);
            if is_outrun && !run.is_within(*share) && !run.has_floats {
                self.exact = None;
            }
        }
        let settles = self.costs.as_ref().is_some_and(|costs| run.is_settled_by(costs));
        if self.has_news && (settles || restarts || run.due_event().is_some()) {
            let costs_before = run.is_feasible().then(|| run.standing.costs.clone());
            (round.write_best)(&mut self.scratch)?;
            take_from_search(run, &mut self.scratch, false)?;
            self.has_news = false;
            restarts &= costs_before.as_ref() != Some(&run.standing.costs);
        }
        if let Some(companion) = self.exact.as_mut().filter(|_| restarts) {
            companion.exact.restart(run);
        }
        run.tick()?;
        let ends = run.is_stopped || run.is_settled();
        Ok(if ends { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    }
}

impl Host for Watch<'_, '_> {
    fn call(&mut self, function: usize, arguments: &[Datum]) -> Result<Datum> {
        self.run.call(function, arguments)
    }

    fn charge(&mut self, cost: usize) -> Result<()> {
        self.run.charge(cost)
    }
}
