//! One run of the solvers: its best solution, its bounds, its limits and its events.
//!
//! No method is believed about a solution: each is checked here with the full evaluator. Objectives are
//! held as *costs*, which are negated where larger is better.

use std::time::{Duration, Instant};

use exlift_model::solving::{Event, Observer, Progress, Request, Status, TOLERANCE, gap};
use exlift_model::{Change, Datum, Evaluator, Graph, Host, Type};

use crate::method::Result;

/// The relative distance within which two costs that are doubles count as one, for the sake of a later
/// objective.
const TIE: f64 = 1e-9;
/// What an iteration counts as towards the host's limits.
const COST_OF_ITERATION: usize = 150;

/// When a stretch of work must end.
#[derive(Clone, Copy, Default)]
pub(crate) struct Limit {
    pub deadline: Option<Instant>,
    /// The count of the run's iterations at which it ends.
    pub iterations: Option<u64>,
}

/// A cost that no solution undercuts.
#[derive(Clone, Copy)]
pub(crate) struct Bound {
    pub cost: f64,
    /// How far the rounding errors of its proof may reach.
    pub slack: f64,
}

impl Bound {
    const NONE: Bound = Bound { cost: f64::NEG_INFINITY, slack: 0.0 };

    fn is_reached_by(self, cost: f64) -> bool {
        cost <= self.cost + self.slack
    }
}

/// How good a solution is.
#[derive(Clone, Default)]
pub(crate) struct Standing {
    pub objectives: Vec<Datum>,
    pub costs: Vec<f64>,
    /// The tolerance that it needs, if it is feasible.
    pub tolerance: Option<f64>,
    /// The sum of the amounts by which its constraints fail.
    pub violation: f64,
}

pub(crate) struct Run<'a> {
    pub graph: &'a Graph,
    pub request: &'a Request,
    observer: &'a mut dyn Observer,
    pub best: &'a mut Evaluator,
    pub standing: Standing,
    pub has_floats: bool,
    /// How many objectives the current phase optimises.
    pub objectives: usize,
    /// The end of the current phase.
    pub limit: Limit,
    pub iterations: u64,
    /// Whether it is proved that no solution is feasible.
    pub is_inconsistent: bool,
    /// Whether the observer has asked for the end.
    pub is_stopped: bool,
    /// By objective: the least cost that the domains allow.
    pub least_costs: Vec<f64>,
    /// By objective: what is proved of the solutions that reach these bounds in the earlier objectives.
    proved: Vec<Bound>,
    methods: Vec<&'static str>,
    pub started: Instant,
    last_display: Duration,
    last_tick: Duration,
    iterations_at_tick: u64,
}

impl<'a> Run<'a> {
    pub(crate) fn new(
        graph: &'a Graph,
        best: &'a mut Evaluator,
        request: &'a Request,
        observer: &'a mut dyn Observer,
    ) -> Result<Self> {
        let objectives = graph.objectives().len();
        let mut start = best.clone();
        let mut run = Run {
            graph,
            request,
            observer,
            best,
            standing: Standing::default(),
            has_floats: graph.decisions().iter().any(|&id| graph.ty(id) == Type::FLOAT),
            objectives,
            limit: Limit::default(),
            iterations: 0,
            is_inconsistent: false,
            is_stopped: false,
            least_costs: vec![f64::NEG_INFINITY; objectives],
            proved: vec![Bound::NONE; objectives],
            methods: Vec::new(),
            started: Instant::now(),
            last_display: Duration::ZERO,
            last_tick: Duration::ZERO,
            iterations_at_tick: 0,
        };
        // A host may have put a float outside its bounds, and no method starts there.
        for &id in graph.decisions().iter().filter(|&&id| graph.ty(id) == Type::FLOAT) {
            let (low, high) = graph.domain(id).and_then(|it| it.bounds()).unwrap_or_default();
            let value = start.value(graph, id, &mut run)?.to_float().clamp(low, high);
            start.set(graph, id, &Change::Float(value))?;
        }
        let standing = run.assess(&mut start, true)?;
        run.adopt(&start, standing);
        Ok(run)
    }

    /// 1 for an objective to minimise, and -1 for one to maximise.
    pub(crate) fn sign(&self, objective: usize) -> f64 {
        if self.graph.objectives()[objective].maximize { -1.0 } else { 1.0 }
    }

    /// An undefined objective has the worst cost.
    pub(crate) fn costs(&self, objectives: &[Datum]) -> Vec<f64> {
        let cost = |(at, value): (usize, &Datum)| self.sign(at) * value.to_float();
        objectives.iter().enumerate().map(cost).map(|cost| cost.min(f64::INFINITY)).collect()
    }

    /// Evaluates a solution. Only a model with float decisions is ever given a tolerance.
    pub(crate) fn assess(&mut self, values: &mut Evaluator, tolerates: bool) -> Result<Standing> {
        let graph = self.graph;
        let mut standing = Standing::default();
        for objective in graph.objectives() {
            standing.objectives.push(values.value(graph, objective.node, self)?);
        }
        standing.costs = self.costs(&standing.objectives);
        if values.is_feasible(graph, self, 0.0)? {
            standing.tolerance = Some(0.0);
        } else if tolerates && self.has_floats && values.is_feasible(graph, self, TOLERANCE)? {
            standing.tolerance = Some(TOLERANCE);
        } else {
            let violations = values.violations(graph, self, 0.0)?;
            let amounts = violations.iter().map(|it| it.amount.unwrap_or(f64::INFINITY));
            // With no violation, an objective is undefined.
            standing.violation = amounts.reduce(|a, b| a + b).unwrap_or(f64::INFINITY);
        }
        Ok(standing)
    }

    pub(crate) fn is_feasible(&self) -> bool {
        self.standing.tolerance.is_some()
    }

    /// Whether a feasible solution with these costs is at least as good as the best, in this phase.
    pub(crate) fn is_matched_by(&self, costs: &[f64]) -> bool {
        let pairs = costs.iter().zip(&self.standing.costs).take(self.objectives);
        let mut differences = pairs.enumerate().filter(|&(at, (&new, &old))| {
            let is_float = matches!(self.standing.objectives[at], Datum::Float(_));
            let is_near = (new - old).abs() < TIE * new.abs().min(old.abs())
                || self.proved[at].is_reached_by(new.max(old));
            new != old && !(is_float && is_near && at + 1 < self.objectives)
        });
        !self.is_feasible() || differences.next().is_none_or(|(_, (new, old))| new < old)
    }

    /// Keeps a solution unless it is worse than the best. Of equals the later one is kept, so that the
    /// result does not depend on when a method was asked for its solutions.
    pub(crate) fn offer(&mut self, values: &Evaluator, standing: Standing) {
        let is_kept = match standing.tolerance {
            Some(_) => self.is_matched_by(&standing.costs),
            None => !self.is_feasible() && standing.violation <= self.standing.violation,
        };
        if is_kept {
            self.adopt(values, standing);
        }
    }

    /// Makes a solution the best one.
    pub(crate) fn adopt(&mut self, values: &Evaluator, standing: Standing) {
        self.best.copy_decisions(self.graph, values);
        self.standing = standing;
        self.drop_refuted_proofs();
    }

    /// Records a bound on the solutions that reach the proved bounds of the earlier objectives.
    pub(crate) fn prove(&mut self, objective: usize, bound: Bound) {
        if bound.cost >= self.proved[objective].cost {
            self.proved[objective] = bound;
        }
        self.drop_refuted_proofs();
    }

    /// A numerical solver can err, and a checked solution counts for more than its word.
    fn drop_refuted_proofs(&mut self) {
        if !self.is_feasible() {
            return;
        }
        self.is_inconsistent = false;
        for (at, &cost) in self.standing.costs.iter().enumerate() {
            let bound = self.proved[at];
            let is_float = matches!(self.standing.objectives[at], Datum::Float(_));
            let margin = if is_float { TOLERANCE * cost.abs().max(1.0) } else { 0.0 };
            if cost < bound.cost - bound.slack - margin {
                self.proved[at..].fill(Bound::NONE);
            }
            if !self.proved[at].is_reached_by(cost) {
                break;
            }
        }
    }

    /// The best bound on each of these costs.
    fn bounds(&self, costs: &[f64]) -> Vec<f64> {
        let mut is_proof_usable = true;
        let bound = |((&cost, &least), proved): ((&f64, &f64), &Bound)| {
            let proved = if is_proof_usable { *proved } else { Bound::NONE };
            is_proof_usable = proved.is_reached_by(cost);
            if is_proof_usable { cost } else { least.max(proved.cost).min(cost) }
        };
        costs.iter().zip(&self.least_costs).zip(&self.proved).map(bound).collect()
    }

    /// The relative distance from its bound of the first of these costs that has not reached it.
    pub(crate) fn gap(&self, costs: &[f64]) -> f64 {
        let mut gaps = costs.iter().zip(self.bounds(costs)).map(|(&cost, bound)| gap(cost, bound));
        gaps.find(|&gap| gap > 0.0).unwrap_or(0.0)
    }

    /// Whether a feasible solution with these costs ends the phase.
    pub(crate) fn is_settled_by(&self, costs: &[f64]) -> bool {
        let bounds = self.bounds(costs);
        let threshold = |at: usize| Some(self.sign(at) * (*self.request.thresholds.get(at)?)?);
        let is_good_enough = |at: usize| {
            gap(costs[at], bounds[at]) <= self.request.gap
                || threshold(at).is_some_and(|threshold| costs[at] <= threshold)
        };
        // A threshold on the last objective ends the phase whatever the earlier ones without one may gain.
        let ends_by_threshold = (self.objectives.checked_sub(1))
            .is_some_and(|last| threshold(last).is_some_and(|threshold| costs[last] <= threshold));
        (0..self.objectives)
            .all(|at| is_good_enough(at) || (ends_by_threshold && threshold(at).is_none()))
    }

    /// Whether the phase has nothing more to gain.
    pub(crate) fn is_settled(&self) -> bool {
        self.is_inconsistent || (self.is_feasible() && self.is_settled_by(&self.standing.costs))
    }

    /// Whether a method may work on, until a limit.
    pub(crate) fn goes_on(&self, limit: Limit) -> bool {
        !self.is_stopped && !self.is_settled() && self.is_within(limit)
    }

    pub(crate) fn is_within(&self, limit: Limit) -> bool {
        limit.iterations.is_none_or(|end| self.iterations < end)
            && limit.deadline.is_none_or(|end| Instant::now() < end)
    }

    /// A part of what is left of the phase.
    pub(crate) fn share(&self, part: f64) -> Limit {
        self.share_of(self.limit, part)
    }

    /// A part of what is left until a limit. Where iterations are counted, the clock shares out nothing.
    pub(crate) fn share_of(&self, Limit { deadline, iterations }: Limit, part: f64) -> Limit {
        let now = Instant::now();
        match iterations {
            Some(end) => {
                let count = (end.saturating_sub(self.iterations) as f64 * part).ceil() as u64;
                Limit { deadline, iterations: Some(self.iterations.saturating_add(count).min(end)) }
            }
            None => {
                let left = |end: Instant| end.saturating_duration_since(now);
                Limit { deadline: deadline.map(|end| now + left(end).mul_f64(part)), iterations }
            }
        }
    }

    /// Counts iterations.
    pub(crate) fn count(&mut self, more: u64) -> Result<()> {
        let most = self.limit.iterations.unwrap_or(u64::MAX).max(self.iterations);
        self.iterations = self.iterations.saturating_add(more).min(most);
        self.charge((more as usize).saturating_mul(COST_OF_ITERATION))
    }

    /// Records that a method takes part.
    pub(crate) fn name_method(&mut self, name: &'static str) {
        if !self.methods.contains(&name) {
            self.methods.push(name);
        }
    }

    pub(crate) fn note(&mut self, text: &str) -> Result<()> {
        self.observer.note(text)
    }

    /// The next event whose time has come.
    pub(crate) fn due_event(&self) -> Option<Event> {
        let (request, now) = (self.request, self.started.elapsed());
        let has_passed =
            |pause: Option<Duration>, last| pause.is_some_and(|it| now.saturating_sub(last) >= it);
        let since_tick = self.iterations - self.iterations_at_tick;
        if request.iterations_between_ticks.is_some_and(|pause| since_tick >= pause.max(1)) {
            Some(Event::IterationTicked)
        } else if has_passed(request.time_between_ticks, self.last_tick) {
            Some(Event::TimeTicked)
        } else {
            has_passed(request.time_between_displays, self.last_display).then_some(Event::Display)
        }
    }

    /// Tells the observer what is due, and asks whether it wants the end. Every method calls this often.
    pub(crate) fn tick(&mut self) -> Result<()> {
        self.is_stopped |= self.observer.is_interrupted()?;
        // Each of the three kinds is told once at most, however long its callback takes.
        for kind in [Event::IterationTicked, Event::TimeTicked, Event::Display] {
            // The end of a phase is displayed anyway.
            let is_late = || kind == Event::Display && !self.is_within(self.limit);
            if self.due_event() != Some(kind) || self.is_stopped || is_late() {
                continue;
            }
            let now = self.started.elapsed();
            let last_multiple = |pause: Option<Duration>| {
                let pause = pause.unwrap_or_default().as_nanos().max(1);
                Duration::from_nanos((now.as_nanos() / pause * pause) as u64)
            };
            match kind {
                Event::IterationTicked => self.iterations_at_tick = self.iterations,
                Event::TimeTicked => {
                    self.last_tick = last_multiple(self.request.time_between_ticks)
                }
                _ => self.last_display = last_multiple(self.request.time_between_displays),
            }
            self.tell(kind)?;
        }
        Ok(())
    }

    pub(crate) fn tell(&mut self, event: Event) -> Result<()> {
        self.is_stopped |= self.observer.event(event, &self.progress(), self.best)?.is_break();
        Ok(())
    }

    pub(crate) fn progress(&self) -> Progress {
        let Standing { objectives, costs, tolerance, .. } = &self.standing;
        // The costs of a solution that is not feasible say nothing about the bounds.
        let worst = vec![f64::INFINITY; costs.len()];
        let bounds = self.bounds(if self.is_feasible() { costs } else { &worst });
        let status = match tolerance {
            Some(_) if bounds == *costs => Status::Optimal,
            Some(_) => Status::Feasible,
            None if self.is_inconsistent => Status::Inconsistent,
            None => Status::Infeasible,
        };
        Progress {
            status,
            objectives: objectives.clone(),
            bounds: bounds
                .iter()
                .enumerate()
                .map(|(at, cost)| self.sign(at) * cost + 0.0)
                .collect(),
            tolerance: tolerance.unwrap_or(0.0),
            iterations: self.iterations,
            elapsed: self.started.elapsed(),
            methods: self.methods.clone(),
        }
    }
}

impl Host for Run<'_> {
    fn call(&mut self, function: usize, arguments: &[Datum]) -> Result<Datum> {
        self.observer.call(function, arguments)
    }

    fn charge(&mut self, cost: usize) -> Result<()> {
        self.observer.charge(cost)
    }
}
