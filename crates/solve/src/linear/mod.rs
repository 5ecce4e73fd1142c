//! Linear models: hands them to an exact solver, and decides what of its answer counts as proved.

mod embedded;
mod highs;
mod worker;

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::RecvTimeoutError;
use std::time::Duration;

use exlift_model::export::{Form, LinearModel};
use exlift_model::solving::Solver;
use exlift_model::{Change, Datum, Domain, Evaluator, Host, ModelError, NoHost};

use self::worker::{Report, Task, Worker};
use crate::method::Result;
use crate::run::{Bound, Limit, Run};

/// The most work, in the units of [`Host::charge`], that `auto` spends on finding the linear form.
const MOST_WORK: usize = 20_000_000;
/// The most coefficients for which `auto` tries microlp on whole decisions, and any solver at all.
const MOST_COEFFICIENTS: [usize; 2] = [100_000, 2_000_000];
/// The sizes of coefficients, and their widest ratio in one row, within which a proof in doubles is trusted.
const TRUSTED_SIZES: std::ops::RangeInclusive<f64> = 1e-8..=1e10;
const TRUSTED_RATIO: f64 = 1e7;
/// The longest wait for the solver between two looks at the observer.
const PAUSE: Duration = Duration::from_millis(10);

/// A linear model that holds every solution of a graph.
#[derive(Clone)]
pub(crate) struct Relaxation {
    model: Arc<LinearModel>,
    objectives: Vec<Objective>,
    coefficients: usize,
    /// Whether its numbers are such that a solver's bounds can be believed.
    is_trusted: bool,
    highs: Option<PathBuf>,
}

/// An objective's cost is `constant + unit * form`. Solvers' tolerances are absolute, so tiny
/// coefficients are scaled up.
#[derive(Clone)]
struct Objective {
    form: Form,
    unit: f64,
    constant: f64,
    is_whole: bool,
}

impl Relaxation {
    /// The linear form, or the reason why there is none. `None` if the run has ended meanwhile.
    pub(crate) fn required(run: &mut Run) -> Result<Option<Relaxation>> {
        Relaxation::within(run, run.limit, usize::MAX)?.transpose()
    }

    /// The linear form, if there is one and a solver has a chance with it.
    pub(crate) fn if_promising(run: &mut Run) -> Result<Option<Relaxation>> {
        let graph = run.graph;
        if !graph.decisions().iter().all(|&id| graph.ty(id).is_number()) {
            return Ok(None);
        }
        let limit = run.share(if run.has_floats { 0.7 } else { 0.2 });
        let found = Relaxation::within(run, limit, MOST_WORK)?.and_then(Result::ok);
        Ok(found.filter(|it| {
            it.coefficients <= MOST_COEFFICIENTS[usize::from(it.highs.is_some() || run.has_floats)]
        }))
    }

    /// The outer error is the host's, and the inner one says why the model is not linear.
    fn within(run: &mut Run, limit: Limit, work: usize) -> Result<Option<Result<Relaxation>>> {
        let (graph, values) = (run.graph, run.best.clone());
        let mut host = Rationed { run, limit, work, since_tick: 0, is_spent: false, failure: None };
        let found = LinearModel::relaxation(graph, &values, &mut host);
        match host {
            Rationed { failure: Some(error), .. } => Err(error),
            Rationed { is_spent: true, .. } => Ok(None),
            _ => Ok(Some(found.map(|(model, forms)| Relaxation::new(run, model, &forms)))),
        }
    }

    fn new(run: &Run, model: LinearModel, forms: &[Form]) -> Relaxation {
        let is_whole = |column: usize| model.columns[column].1.ty().is_whole();
        let objective = |(at, form): (usize, &Form)| {
            let largest = form.terms.iter().map(|term| term.1.abs()).reduce(f64::max);
            let unit = largest.unwrap_or(1.0).min(1.0);
            Objective {
                form: Form { constant: 0.0, ..Form::sum(0.0, [(run.sign(at) / unit, form)]) },
                unit,
                constant: run.sign(at) * form.constant,
                is_whole: form.terms.iter().all(|term| is_whole(term.0) && term.1.fract() == 0.0),
            }
        };
        let objectives: Vec<Objective> = forms.iter().enumerate().map(objective).collect();
        let rows = model.rows.iter().map(|row| &row.form);
        let is_trusted = (rows.clone().chain(objectives.iter().map(|objective| &objective.form)))
            .all(|form| is_well_scaled(&model, form));
        let coefficients = rows.map(|form| 1 + form.terms.len()).sum();
        // A run that counts iterations must not depend on what is installed.
        let is_repeatable = run.request.phases.iter().any(|phase| phase.iterations.is_some());
        let highs = if is_repeatable { None } else { highs::find() };
        Relaxation { model: model.into(), objectives, coefficients, is_trusted, highs }
    }

    /// Shortens a limit in iterations to the nodes that take about as long as so many of the search.
    pub(crate) fn affordable(&self, run: &Run, limit: Limit) -> Limit {
        let end = |end: u64| {
            let left = end.saturating_sub(run.iterations);
            let nodes = 500 + left.saturating_mul(50) / self.coefficients.max(50) as u64;
            run.iterations + nodes.min(left)
        };
        Limit { iterations: limit.iterations.map(end), ..limit }
    }
}

/// Whether a form's coefficients are of like size, and its integers too small to wrap or be rounded.
fn is_well_scaled(model: &LinearModel, form: &Form) -> bool {
    let sizes = || form.terms.iter().map(|term| term.1.abs());
    let (least, most) = (sizes().fold(f64::INFINITY, f64::min), sizes().fold(0.0, f64::max));
    let reach = form.terms.iter().map(|&(column, coefficient)| match model.columns[column].1 {
        Domain::Int(low, high) => coefficient.abs() * (low as f64).abs().max((high as f64).abs()),
        _ => coefficient.abs(),
    });
    sizes().all(|size| TRUSTED_SIZES.contains(&size))
        && most <= TRUSTED_RATIO * least
        && reach.sum::<f64>() < 1e15
        && (form.constant.abs() < 1e15 || form.constant.is_infinite())
}

/// A host that ends the collecting of terms at a limit.
struct Rationed<'a, 'b> {
    run: &'a mut Run<'b>,
    limit: Limit,
    work: usize,
    since_tick: usize,
    is_spent: bool,
    failure: Option<ModelError>,
}

impl Host for Rationed<'_, '_> {
    fn call(&mut self, function: usize, arguments: &[Datum]) -> Result<Datum> {
        self.run.call(function, arguments).inspect_err(|error| self.failure = Some(error.clone()))
    }

    fn charge(&mut self, cost: usize) -> Result<()> {
        const WORK_PER_TICK: usize = 50_000;
        self.since_tick += cost;
        if self.since_tick < WORK_PER_TICK {
            return Ok(());
        }
        let cost = std::mem::take(&mut self.since_tick);
        (self.run.charge(cost).and_then(|()| self.run.tick()))
            .inspect_err(|error| self.failure = Some(error.clone()))?;
        self.work = self.work.saturating_sub(cost);
        self.is_spent = self.work == 0 || self.run.is_stopped || !self.run.is_within(self.limit);
        if self.is_spent { Err(ModelError::new("the limit is reached")) } else { Ok(()) }
    }
}

/// An exact solver at work on another thread. Dropping this stops it.
pub(crate) struct Exact {
    relaxation: Relaxation,
    worker: Option<Worker>,
    scratch: Evaluator,
}

impl Exact {
    /// Starts from the best solution.
    pub(crate) fn start(relaxation: &Relaxation, run: &Run, limit: Limit) -> Exact {
        let (graph, mut scratch) = (run.graph, run.best.clone());
        let value = |&id| {
            Some(scratch.value(graph, id, &mut NoHost).ok()?.to_float()).filter(|it| it.is_finite())
        };
        let start =
            run.is_feasible().then(|| graph.decisions().iter().map(value).collect::<Option<_>>());
        let task = || Task {
            start: start.flatten().unwrap_or_default(),
            relaxation: relaxation.clone(),
            objectives: run.objectives,
            deadline: limit.deadline,
            nodes: limit.iterations.map(|end| end - run.iterations),
            seed: run.request.seed,
            threads: if run.request.solver == Solver::Linear { run.request.threads } else { 1 },
        };
        let worker = run.goes_on(limit).then(|| Worker::start(task()));
        Exact { relaxation: relaxation.clone(), worker, scratch }
    }

    /// Starts again from the best solution, which lets it discard more branches, unless it has ended.
    pub(crate) fn restart(&mut self, run: &Run) {
        if self.worker.take().is_some() {
            *self = Exact::start(&self.relaxation, run, run.limit);
        }
    }

    /// Whether the solver is HiGHS.
    pub(crate) fn is_external(&self) -> bool {
        self.relaxation.highs.is_some()
    }

    /// Takes what the solver has found since the last call.
    pub(crate) fn poll(&mut self, run: &mut Run) -> Result<()> {
        while !run.is_settled() && self.receive(run, Duration::ZERO)? {}
        Ok(())
    }

    /// Follows the solver until it ends or the time is up. It keeps to a limit in iterations itself.
    pub(crate) fn wait(&mut self, run: &mut Run, limit: Limit) -> Result<()> {
        while self.worker.is_some() && run.goes_on(Limit { iterations: None, ..limit }) {
            self.receive(run, PAUSE)?;
            run.tick()?;
        }
        self.poll(run)
    }

    /// Takes one report, and tells whether there was one.
    fn receive(&mut self, run: &mut Run, patience: Duration) -> Result<bool> {
        let Some(worker) = &self.worker else { return Ok(false) };
        let is_trusted = self.relaxation.is_trusted;
        match worker.reports.recv_timeout(patience) {
            Err(RecvTimeoutError::Timeout) => return Ok(false),
            Err(RecvTimeoutError::Disconnected) => self.worker = None,
            Ok(Report::Started(name)) => run.name_method(name),
            Ok(Report::Nodes(count)) => run.count(count)?,
            Ok(Report::Solution(columns)) => self.offer(run, &columns)?,
            Ok(Report::Bound(at, value)) if is_trusted => {
                run.prove(at, self.relaxation.objectives[at].bound(value));
            }
            Ok(Report::Infeasible) if is_trusted => run.is_inconsistent = !run.is_feasible(),
            Ok(Report::Bound(..) | Report::Infeasible) => {}
            Ok(Report::Finished) if is_trusted => {}
            Ok(Report::Finished) => run.note(
                "the linear solver's answer is no proof, since the model's numbers differ too much in size",
            )?,
            Ok(Report::Failed(reason)) => run.note(&reason)?,
        }
        Ok(true)
    }

    /// A solver's doubles carry rounding errors. Their round neighbours are tried first, since those
    /// often meet the constraints exactly.
    fn offer(&mut self, run: &mut Run, columns: &[f64]) -> Result<()> {
        let graph = run.graph;
        for rounds_doubles in [true, false] {
            for (&id, &value) in graph.decisions().iter().zip(columns) {
                let change = match graph.domain(id) {
                    _ if value.is_nan() => return Ok(()),
                    Some(Domain::Float(low, high)) if rounds_doubles => {
                        Change::Float(round_neighbour(value).clamp(low, high))
                    }
                    Some(Domain::Float(low, high)) => Change::Float(value.clamp(low, high) + 0.0),
                    Some(Domain::Int(low, high)) => {
                        Change::Int((value.round() as i64).clamp(low, high))
                    }
                    _ => Change::Int((value > 0.5).into()),
                };
                self.scratch.set(graph, id, &change)?;
            }
            let standing = run.assess(&mut self.scratch, !rounds_doubles)?;
            if standing.tolerance.is_some() {
                run.offer(&self.scratch, standing);
                break;
            }
        }
        Ok(())
    }
}

/// A number of at most nine decimal places, if one lies within the rounding errors of a solver.
fn round_neighbour(value: f64) -> f64 {
    let rounded = (value * 1e9).round() / 1e9;
    if (rounded - value).abs() <= 1e-13 * value.abs().max(1.0) { rounded + 0.0 } else { value }
}

impl Objective {
    /// The bound on the cost that follows from a solver's bound on the form.
    fn bound(&self, value: f64) -> Bound {
        if self.is_whole && value.abs() < 1e11 {
            let least = (value - (1e-6 + 1e-7 * value.abs()).min(0.4)).ceil();
            return Bound { cost: self.constant + least, slack: 0.0 };
        }
        let slack = 1e-9 * self.unit * value.abs().max(1.0) + 1e-15 * self.constant.abs();
        // Among large integers the slack would hide better solutions, so it weakens the bound instead.
        let (cost, slack) = match self.constant + self.unit * value {
            cost if self.is_whole => (cost - slack, 0.0),
            cost => (cost, slack),
        };
        Bound { cost, slack }
    }
}
