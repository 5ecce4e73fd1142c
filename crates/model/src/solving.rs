//! What a solver is asked, and what it answers. The solvers themselves are in `exlift_solve`.

use std::fmt;
use std::ops::ControlFlow;
use std::time::Duration;

use exlift_jit::Policy;

use crate::error::Result;
use crate::{Datum, Evaluator, Host};

/// How long a model is solved if nothing sets a limit.
pub const DEFAULT_TIME_LIMIT: Duration = Duration::from_secs(10);

/// How far a numerical solver lets a value stray from a bound, a whole number or a constraint.
pub const TOLERANCE: f64 = 1e-6;

/// A method of finding values.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Solver {
    /// Picks among the others by the model's form, or combines them.
    #[default]
    Auto,
    /// Local search, for any model.
    Search,
    /// Simplex with branch and bound, for models that are linear or can be made so.
    Linear,
    /// A gradient method from several starts, for models whose decisions are floats.
    Smooth,
}

impl fmt::Display for Solver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["auto", "search", "linear", "smooth"][*self as usize])
    }
}

/// What is known of the best solution.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Status {
    /// It is proved that no solution is feasible.
    Inconsistent,
    /// No feasible solution has been found.
    #[default]
    Infeasible,
    /// It is feasible.
    Feasible,
    /// It is feasible, and it is proved that none is better.
    Optimal,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["inconsistent", "infeasible", "feasible", "optimal"][*self as usize])
    }
}

/// A stretch of the solving. What it leaves of its limits goes to the next one.
#[derive(Clone, Copy, Debug, Default)]
pub struct Phase {
    /// How long it may take.
    pub time: Option<Duration>,
    /// How many iterations it may make.
    pub iterations: Option<u64>,
    /// How many objectives, from the first, it optimises.
    pub objectives: usize,
}

/// How a model is to be solved.
#[derive(Clone, Debug, Default)]
pub struct Request {
    /// The method.
    pub solver: Solver,
    /// The phases, in order. One without a limit gets [`DEFAULT_TIME_LIMIT`].
    pub phases: Vec<Phase>,
    /// Decides every random choice.
    pub seed: u64,
    /// How many threads may work.
    pub threads: usize,
    /// By objective: a value that is good enough.
    pub thresholds: Vec<Option<f64>>,
    /// A relative distance from its bound at which an objective is good enough.
    pub gap: f64,
    /// When kernels are compiled.
    pub policy: Policy,
    /// The time between two [`Event::Display`], if they are wanted.
    pub time_between_displays: Option<Duration>,
    /// The time between two [`Event::TimeTicked`], if they are wanted.
    pub time_between_ticks: Option<Duration>,
    /// The least iterations between two [`Event::IterationTicked`], if they are wanted.
    pub iterations_between_ticks: Option<u64>,
}

/// A moment at which an [`Observer`] is called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// A phase is about to start.
    PhaseStarted,
    /// A phase has ended.
    PhaseEnded,
    /// It is time to show the progress.
    Display,
    /// Some time has passed.
    TimeTicked,
    /// Some iterations have been made.
    IterationTicked,
}

/// Where the solving stands, or how it has ended. The full evaluator has checked what it says of the
/// best solution.
#[derive(Clone, Debug, Default)]
pub struct Progress {
    /// What is known of the best solution.
    pub status: Status,
    /// Its objectives.
    pub objectives: Vec<Datum>,
    /// For each objective, a value that no solution beats which is as good in the earlier ones.
    /// It is infinite if none is known.
    pub bounds: Vec<f64>,
    /// How far the solution needs a constraint on doubles to miss, as for [`Evaluator::is_feasible`].
    pub tolerance: f64,
    /// The iterations so far.
    pub iterations: u64,
    /// The time so far.
    pub elapsed: Duration,
    /// The methods that have been used, in order.
    pub methods: Vec<&'static str>,
}

impl Progress {
    /// An objective's bound, as an integer if both are such.
    pub fn bound(&self, objective: usize) -> Datum {
        match (&self.objectives[objective], self.bounds[objective]) {
            (value, bound) if value.to_float() == bound => value.clone(),
            (Datum::Int(_), bound) if bound as i64 as f64 == bound => Datum::Int(bound as i64),
            (_, bound) => Datum::Float(bound),
        }
    }
}

/// Whoever has asked for the solving. It is called on its own thread only.
pub trait Observer: Host {
    /// Is told of an event, with the best solution, and says whether the solving goes on.
    fn event(
        &mut self,
        event: Event,
        progress: &Progress,
        best: &Evaluator,
    ) -> Result<ControlFlow<()>>;

    /// Is told something that the user should know.
    fn note(&mut self, text: &str) -> Result<()>;

    /// Whether the user wants the solving to end now. It is asked every few milliseconds.
    fn is_interrupted(&mut self) -> Result<bool>;
}

/// The distance between a value and its bound, relative to the larger; 1 if that is infinite.
pub fn gap(value: f64, bound: f64) -> f64 {
    let relative = (value - bound).abs() / value.abs().max(bound.abs());
    match relative {
        _ if value == bound => 0.0,
        _ if relative.is_nan() => 1.0,
        _ => relative,
    }
}
