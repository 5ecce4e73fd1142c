//! Solving a model, by itself or inside the run of its program.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::time::Duration;

use exlift_runtime::Meter;
use exlift_runtime::model::solving::{Event, Observer, Phase, Progress, Request};
use exlift_runtime::model::{Datum, Evaluator, Host, ModelError};

pub use exlift_runtime::model::solving::{Solver, Status};

use super::Model;
use super::values::number;
use crate::{Engine, Error, Result, Value};

/// More threads than this only slow a search down.
const MOST_THREADS: usize = 256;

/// How to solve. Whatever is set here wins over the program's own settings.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SolveOptions {
    /// The method.
    pub solver: Solver,
    /// How long to solve at most. If no limit at all is set, that is 10 seconds.
    pub time_limit: Option<Duration>,
    /// How many iterations to make at most. The program's own time limit then does not count, so that
    /// one seed and one number of threads give one result on any machine.
    pub iterations: Option<u64>,
    /// Decides every random choice. Default: 0.
    pub seed: Option<u64>,
    /// How many threads to use. Default: those of the [`Engine`].
    pub threads: Option<usize>,
    /// Lets another thread end the solving.
    pub stop: Stop,
}

/// Ends the solving that is under way, which keeps its best solution. Its clones are one handle.
#[derive(Clone, Debug, Default)]
pub struct Stop(Arc<AtomicU8>);

impl Stop {
    const IDLE: u8 = 0;
    const SOLVING: u8 = 1;
    const REQUESTED: u8 = 2;

    /// Asks for the end, and tells whether any solving is under way that had not been asked yet.
    pub fn request(&self) -> bool {
        self.0.compare_exchange(Stop::SOLVING, Stop::REQUESTED, Relaxed, Relaxed).is_ok()
    }

    pub(super) fn is_requested(&self) -> bool {
        self.0.load(Relaxed) == Stop::REQUESTED
    }

    pub(super) fn during<T>(&self, solve: impl FnOnce() -> T) -> T {
        // A callback may solve another model.
        let is_outermost =
            self.0.compare_exchange(Stop::IDLE, Stop::SOLVING, Relaxed, Relaxed).is_ok();
        let result = solve();
        if is_outermost {
            self.0.store(Stop::IDLE, Relaxed);
        }
        result
    }
}

/// How the solving has ended.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// What is known of the best solution.
    pub status: Status,
    /// Its objectives; nil for one that is undefined.
    pub objectives: Vec<Value>,
    /// For each objective, a value that no solution beats which is as good in the earlier ones; nil if
    /// none is known.
    pub bounds: Vec<Value>,
    /// The counted work of the search, the nodes of branch and bound, and the evaluations of gradient methods.
    pub iterations: u64,
    /// The time that it took.
    pub elapsed: Duration,
    /// The methods that took part, such as `local search` or `HiGHS`, and the structure that the
    /// search has recognised, such as `routes`.
    pub methods: Vec<&'static str>,
    /// What the user should know, such as that the default time limit was used.
    pub notes: Vec<String>,
}

impl Outcome {
    pub(super) fn new(progress: &Progress, notes: Vec<String>) -> Outcome {
        let bounds = (0..progress.bounds.len()).map(|at| progress.bound(at));
        Outcome {
            status: progress.status,
            objectives: progress.objectives.iter().map(number).collect(),
            bounds: bounds
                .map(|it| if it.to_float().is_finite() { number(&it) } else { Value::Nil })
                .collect(),
            iterations: progress.iterations,
            elapsed: progress.elapsed,
            methods: progress.methods.clone(),
            notes,
        }
    }
}

impl SolveOptions {
    /// What a program asks for a model with so many objectives, with these options on top.
    pub(super) fn apply(
        &self,
        mut request: Request,
        objectives: usize,
        engine: &Engine,
    ) -> Request {
        if self.time_limit.is_some() || self.iterations.is_some() || request.phases.is_empty() {
            let counts = request.phases.iter().map(|phase| phase.iterations);
            let own = counts.reduce(|a, b| Some(a?.saturating_add(b?))).flatten();
            let (time, iterations) = (self.time_limit, self.iterations.or(own));
            request.phases = vec![Phase { time, iterations, objectives }];
        }
        let available = engine.threads.unwrap_or_else(crate::num_threads);
        let is_repeatable = request.phases.iter().any(|phase| phase.iterations.is_some());
        let threads = match (self.threads, request.threads) {
            (Some(threads @ 1..), _) => threads,
            (_, 0) => available,
            (_, asked) if is_repeatable => asked,
            (_, asked) => asked.min(available),
        };
        Request {
            solver: self.solver,
            seed: self.seed.unwrap_or(request.seed),
            threads: threads.min(MOST_THREADS),
            policy: engine.settings.backend.into(),
            ..request
        }
    }
}

impl Model {
    /// Looks for the best values of the decisions, from those that they have, and leaves them set.
    /// It follows the program's settings, but calls none of its callbacks.
    ///
    /// ```
    /// use exlift::{Engine, SolveOptions, Status, Value};
    ///
    /// let source = "x <- int(0, 9); y <- int(0, 9); constraint 3 * x + 5 * y <= 22; maximize 2 * x + 3 * y;";
    /// let mut model = Engine::new().parse_script("mix", source)?.model(&[])?;
    /// let outcome = model.solve(&SolveOptions::default())?;
    /// assert_eq!((outcome.status, outcome.objectives), (Status::Optimal, vec![Value::Int(14)]));
    /// # Ok::<(), exlift::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a setting of the program is not valid, the method that was asked for does not fit the model, an
    /// external function fails, a limit of the engine is passed, or it is cancelled. The decisions then
    /// have the best values found so far.
    pub fn solve(&mut self, options: &SolveOptions) -> Result<Outcome> {
        let request =
            options.apply(self.request.clone()?, self.graph.objectives().len(), &self.engine);
        let request = Request {
            time_between_displays: None,
            time_between_ticks: None,
            iterations_between_ticks: None,
            ..request
        };
        let (mut meter, mut notes, mut failure) = (self.meter.clone(), Vec::new(), None);
        meter.restart();
        let solved = self.evaluate(|graph, values, host| {
            let (notes, failure) = (&mut notes, &mut failure);
            let mut observer = Silent { host, meter, stop: &options.stop, notes, failure };
            options.stop.during(|| exlift_solve::solve(graph, values, &request, &mut observer))
        });
        let progress = solved
            .map_err(|error| failure.map_or(error, |it| Error::at_run_time(&it, &self.sources)))?;
        self.tolerance = self.tolerance.max(progress.tolerance);
        Ok(Outcome::new(&progress, notes))
    }
}

/// The observer of a model whose program no longer runs.
struct Silent<'a> {
    host: &'a mut dyn Host,
    meter: Meter,
    stop: &'a Stop,
    notes: &'a mut Vec<String>,
    failure: &'a mut Option<exlift_runtime::Error>,
}

impl Host for Silent<'_> {
    fn call(&mut self, function: usize, arguments: &[Datum]) -> Result<Datum, ModelError> {
        self.host.call(function, arguments)
    }

    fn charge(&mut self, cost: usize) -> Result<(), ModelError> {
        self.host.charge(cost)
    }
}

impl Observer for Silent<'_> {
    fn event(
        &mut self,
        _: Event,
        _: &Progress,
        _: &Evaluator,
    ) -> Result<ControlFlow<()>, ModelError> {
        Ok(ControlFlow::Continue(()))
    }

    fn note(&mut self, text: &str) -> Result<(), ModelError> {
        self.notes.push(text.into());
        Ok(())
    }

    fn is_interrupted(&mut self) -> Result<bool, ModelError> {
        self.meter.check().map_err(|error| ModelError::new(&self.failure.insert(error).message))?;
        Ok(self.stop.is_requested())
    }
}
