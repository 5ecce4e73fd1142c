//! The embedded solver, microlp. It runs in slices, between which it reports and may be stopped.

use std::time::Duration;

use exlift_ir::kernel::Comparison;
use exlift_model::export::LinearModel;
use microlp::{
    ComparisonOp, Error, OptimizationDirection, Problem, ResumeOptions, SolveOptions, Variable,
};

use super::worker::{End, Job, Report, integrality_tolerance};

const FIRST_SLICE: Duration = Duration::from_millis(20);
/// The nodes of a slice, where the clock must steer nothing.
const NODES_PER_SLICE: u64 = 32;

pub(super) fn solve(model: &LinearModel, job: &mut Job) -> End {
    job.report(Report::Started("microlp"));
    match run(model, job) {
        Ok(end) => end,
        Err(Error::Infeasible) => End::Infeasible,
        Err(Error::Unbounded) => End::Unbounded,
        Err(error) => End::Failed(format!("the linear solver has given up: {error}")),
    }
}

fn run(model: &LinearModel, job: &mut Job) -> Result<End, Error> {
    let (problem, columns) = problem(model);
    let (mut slice, mut nodes, mut best) = (FIRST_SLICE, 0, f64::INFINITY);
    let limits = |job: &Job, slice| match job.task.nodes {
        Some(left) => (job.time_left(), Some(left.min(NODES_PER_SLICE))),
        None => (Some(slice), None),
    };
    let mut options = SolveOptions::default();
    (options.time_limit, options.node_limit) = limits(job, slice);
    options.int_tol = integrality_tolerance(model);
    // No gain of a whole unit may be pruned.
    options.tolerances.prune_epsilon = 1e-12;
    let start = columns.iter().copied().zip(job.task.start.iter().copied());
    options.warm_start = Some(start.collect::<Vec<_>>()).filter(|start| !start.is_empty());
    let mut outcome = problem.solve_with(options)?;
    loop {
        let stats = outcome.stats();
        let solved = stats.nodes_solved - std::mem::replace(&mut nodes, stats.nodes_solved);
        job.task.nodes = job.task.nodes.map(|left| left.saturating_sub(solved));
        job.report(Report::Nodes(solved));
        if let Some(solution) = outcome.solution().filter(|it| it.objective() < best) {
            best = solution.objective();
            job.task.start = columns.iter().map(|&column| solution.var_value(column)).collect();
            job.report(Report::Solution(job.task.start.clone()));
        }
        if outcome.is_optimal() {
            return Ok(End::Optimal(best));
        }
        stats.best_bound.into_iter().for_each(|bound| job.report_bound(bound));
        if job.must_stop() || job.task.nodes == Some(0) {
            return Ok(End::Stopped);
        }
        // A node that is cut short starts again, so a slice must grow until it holds one.
        if solved == 0 {
            slice += slice / 2;
        }
        let mut options = ResumeOptions::default();
        (options.time_limit, options.node_limit) = limits(job, slice);
        outcome = outcome.resume_with(options)?;
    }
}

fn problem(model: &LinearModel) -> (Problem, Vec<Variable>) {
    let mut problem = Problem::new(OptimizationDirection::Minimize);
    let (mut costs, mut columns) = (model.objective.terms.iter().peekable(), Vec::new());
    for (column, (_, domain)) in model.columns.iter().enumerate() {
        let cost = costs.next_if(|cost| cost.0 == column).map_or(0.0, |cost| cost.1);
        let bounds = domain.bounds().unwrap_or_default();
        columns.push(match domain.ty().is_whole() {
            true => problem.add_integer_var(cost, bounds),
            false => problem.add_var(cost, bounds),
        });
    }
    for row in &model.rows {
        let relation = match row.relation {
            Comparison::Le => ComparisonOp::Le,
            Comparison::Ge => ComparisonOp::Ge,
            _ => ComparisonOp::Eq,
        };
        let terms = row.form.terms.iter().map(|&(column, value)| (columns[column], value));
        problem.add_constraint(terms, relation, -row.form.constant);
    }
    (problem, columns)
}
