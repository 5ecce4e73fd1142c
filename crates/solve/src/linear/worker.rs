//! The thread of an exact solver, which takes the objectives in order.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{Builder, JoinHandle};
use std::time::{Duration, Instant};

use exlift_ir::kernel::Comparison;
use exlift_model::export::{Form, LinearModel, Row};

use super::{Relaxation, embedded, highs};

/// What a worker is to do.
pub(super) struct Task {
    pub relaxation: Relaxation,
    /// How many objectives, from the first, it optimises.
    pub objectives: usize,
    pub deadline: Option<Instant>,
    /// The most nodes of branch and bound. With it, the clock must steer nothing.
    pub nodes: Option<u64>,
    /// Values for the first columns that belong to a feasible solution; or none.
    pub start: Vec<f64>,
    pub seed: u64,
    pub threads: usize,
}

/// What a worker has to tell.
pub(super) enum Report {
    /// The solver of this name takes part.
    Started(&'static str),
    /// So many more nodes have been solved.
    Nodes(u64),
    /// A value for each column.
    Solution(Vec<f64>),
    /// An objective's form is at least this, where the earlier ones are least.
    Bound(usize, f64),
    /// The rows have no solution.
    Infeasible,
    /// The solver has come to its verdict.
    Finished,
    /// The solver has given up, for this reason.
    Failed(String),
}

/// How the solving for one objective has ended.
pub(super) enum End {
    /// With this least value.
    Optimal(f64),
    Infeasible,
    Unbounded,
    /// By a limit, or because nobody listens any more.
    Stopped,
    Failed(String),
}

/// What a solver needs while it works on one objective.
pub(super) struct Job {
    pub task: Task,
    /// The position of the objective.
    objective: usize,
    reports: Sender<Report>,
    is_dropped: Arc<AtomicBool>,
}

impl Job {
    pub(super) fn report(&self, report: Report) {
        // A worker whose reports are no longer read is also told to stop.
        _ = self.reports.send(report);
    }

    /// Reports a bound on the current objective, if the model has one.
    pub(super) fn report_bound(&self, bound: f64) {
        if self.task.objectives > 0 {
            self.report(Report::Bound(self.objective, bound));
        }
    }

    pub(super) fn time_left(&self) -> Option<Duration> {
        self.task.deadline.map(|end| end.saturating_duration_since(Instant::now()))
    }

    pub(super) fn must_stop(&self) -> bool {
        self.is_dropped.load(Relaxed) || self.time_left() == Some(Duration::ZERO)
    }

    fn run(mut self) {
        let mut model = LinearModel::clone(&self.task.relaxation.model);
        // With no objective, any solution will do.
        for at in 0..self.task.objectives.max(1) {
            let objective = self.task.relaxation.objectives.get(at).cloned();
            self.objective = at;
            model.objective = objective.as_ref().map(|it| it.form.clone()).unwrap_or_default();
            let least = match self.solve(&model) {
                End::Optimal(least) => least,
                End::Infeasible if at == 0 => {
                    self.report(Report::Infeasible);
                    break;
                }
                End::Infeasible | End::Stopped => return,
                End::Unbounded => return self.report(Report::Failed(UNBOUNDED.into())),
                End::Failed(reason) => return self.report(Report::Failed(reason)),
            };
            let Some(objective) = objective else { break };
            let least = if objective.is_whole { least.round() } else { least };
            self.report_bound(least);
            let form = Form { constant: -least, ..objective.form };
            model.rows.push(Row { name: format!("_least{at}"), form, relation: Comparison::Le });
        }
        self.report(Report::Finished);
    }

    fn solve(&mut self, model: &LinearModel) -> End {
        if let Some(program) = self.task.relaxation.highs.clone() {
            match highs::solve(&program, model, self) {
                Ok(end) => return end,
                Err(error) => self.report(Report::Failed(format!(
                    "{} failed, so the embedded solver is used: {error}",
                    program.display()
                ))),
            }
            self.task.relaxation.highs = None;
        }
        embedded::solve(model, self)
    }
}

/// How far a whole column may stray. A boolean that is nearly 0 must not open a row in which it has a
/// large coefficient.
pub(super) fn integrality_tolerance(model: &LinearModel) -> f64 {
    let terms = model.rows.iter().flat_map(|row| &row.form.terms);
    let whole = terms.filter(|term| model.columns[term.0].1.ty().is_whole());
    1e-7 / whole.fold(1.0, |largest, term| term.1.abs().max(largest))
}

const UNBOUNDED: &str = "the linear solver finds no end to the objective; bound the decisions";

/// A job on its own thread.
pub(super) struct Worker {
    pub reports: Receiver<Report>,
    is_dropped: Arc<AtomicBool>,
    /// The thread, if it has a process to end and files to remove. microlp is not waited for: it
    /// cannot be interrupted inside a step, and ends by itself after that.
    awaited: Option<JoinHandle<()>>,
}

impl Worker {
    pub(super) fn start(task: Task) -> Worker {
        let ((sender, reports), is_dropped) = (channel(), Arc::<AtomicBool>::default());
        let is_external = task.relaxation.highs.is_some();
        let job =
            Job { task, objective: 0, reports: sender.clone(), is_dropped: is_dropped.clone() };
        let thread = Builder::new().name("exlift-linear".into()).spawn(|| job.run());
        if let Err(error) = &thread {
            _ = sender.send(Report::Failed(format!("the linear solver has no thread: {error}")));
        }
        Worker { reports, is_dropped, awaited: thread.ok().filter(|_| is_external) }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        const LONGEST_WAIT: Duration = Duration::from_millis(200);
        self.is_dropped.store(true, Relaxed);
        let since = Instant::now();
        while self.awaited.as_ref().is_some_and(|thread| !thread.is_finished())
            && since.elapsed() < LONGEST_WAIT
        {
            std::thread::sleep(Duration::from_millis(1));
        }
    }
}
