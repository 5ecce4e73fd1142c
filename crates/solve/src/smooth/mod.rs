//! Models with float decisions: a gradient method from several starts.
//!
//! It follows the comparisons of doubles that must hold. Any other constraint is only checked at the end
//! of a descent, and any other decision is fixed during one.

mod descent;
mod problem;

use exlift_ir::kernel::Comparison;
use exlift_model::{Change, Domain, Evaluator, ModelError, NodeId, Op, Reduction, Type, conjuncts};
use fastrand::Rng;

use self::descent::{Settings, descend};
use self::problem::{Problem, Residual};
use crate::method::Result;
use crate::run::{Limit, Run, Standing};

/// The starts end when this many have found nothing better, and twice as many as came before.
const PATIENCE: u64 = 400;
/// The relative gain that makes a solution a new one, rather than the best one found again.
const NEW_OPTIMUM: f64 = 1e-7;
/// How far inside its inequalities a last descent stays, so that they hold without a tolerance.
const MARGIN: f64 = 1e-10;

/// What a gradient method can use of a model.
pub(crate) struct Smooth {
    /// The float decisions, and no cap on any objective.
    problem: Problem,
    /// The decisions that are whole numbers.
    integers: Vec<NodeId>,
    pub moves_all_decisions: bool,
    /// Whether an operator such as `max` or `floor` is applied to what depends on a float.
    pub has_kinks: bool,
}

impl Smooth {
    /// The outer error is the host's, and the inner one says why there is no gradient to follow.
    pub(crate) fn of(run: &mut Run) -> Result<Result<Smooth>> {
        let graph = run.graph;
        if !run.has_floats {
            let message = "the gradient method needs a float decision, and the model has none";
            return Ok(Err(ModelError::new(message)));
        }
        let mut problem = Problem::of_decisions(graph);
        let mut followed = rustc_hash::FxHashSet::default();
        for constraint in graph.constraints() {
            for id in conjuncts(graph, constraint.node, run)? {
                let (Op::CompareFloats(relation), &[a, b]) = (graph.op(id), graph.operands(id))
                else {
                    continue;
                };
                let (residuals, sign) = match relation {
                    Comparison::Ne => continue,
                    Comparison::Eq => (&mut problem.equalities, 1.0),
                    Comparison::Le | Comparison::Lt => (&mut problem.inequalities, 1.0),
                    Comparison::Ge | Comparison::Gt => (&mut problem.inequalities, -1.0),
                };
                if (graph.is_active(a) || graph.is_active(b)) && followed.insert(id) {
                    residuals.push(Residual { terms: [(a, sign), (b, -sign)], constant: 0.0 });
                }
            }
        }
        let mut has_kinks = false;
        for id in graph.ids().filter(|&id| graph.operands(id).iter().any(|&it| graph.is_active(it)))
        {
            has_kinks |= match graph.op(id) {
                Op::Call if graph.calls_host(id) => {
                    let message = "the gradient method has no derivative of an external function";
                    return Ok(Err(ModelError::new(message).at(graph.span(id))));
                }
                Op::CompareFloats(_) => !followed.contains(&id),
                Op::Reduce(reduction) | Op::Fold(reduction) => {
                    matches!(reduction, Reduction::Min | Reduction::Max)
                }
                op => matches!(op, Op::Abs | Op::Round(_) | Op::Piecewise | Op::Sort),
            };
        }
        let decisions = graph.decisions().iter().copied();
        let integers = decisions.clone().filter(|&id| graph.ty(id).is_whole()).collect();
        let moves_all_decisions = { decisions }.all(|id| graph.ty(id) == Type::FLOAT);
        Ok(Ok(Smooth { problem, integers, moves_all_decisions, has_kinks }))
    }

    pub(crate) fn has_equalities(&self) -> bool {
        !self.problem.equalities.is_empty()
    }

    /// Takes the objectives of the phase in order, and keeps each from rising while it lowers the next.
    pub(crate) fn solve(&self, run: &mut Run, limit: Limit) -> Result<()> {
        let (graph, mut problem) = (run.graph, self.problem.clone());
        let mut rng = Rng::with_seed(run.request.seed ^ run.iterations);
        let node = |at: usize| graph.objectives()[at].node;
        let active: Vec<usize> =
            (0..run.objectives).filter(|&at| graph.is_active(node(at))).collect();
        if active.is_empty() {
            return self.try_starts(run, &problem, limit, &mut rng);
        }
        for (done, &at) in active.iter().enumerate() {
            let terms = [(node(at), run.sign(at)), (node(at), 0.0)];
            problem.objective = Some(Residual { terms, constant: 0.0 });
            let share = run.share_of(limit, 1.0 / (active.len() - done) as f64);
            self.try_starts(run, &problem, share, &mut rng)?;
            if run.is_feasible() {
                problem.inequalities.push(Residual { terms, constant: -run.standing.costs[at] });
            }
        }
        Ok(())
    }

    fn try_starts(
        &self,
        run: &mut Run,
        problem: &Problem,
        limit: Limit,
        rng: &mut Rng,
    ) -> Result<()> {
        let (graph, mut values) = (run.graph, run.best.clone());
        let (mut start, mut last_gain) = (0, 0);
        while run.goes_on(limit) && start - last_gain < PATIENCE.max(2 * last_gain) {
            values.copy_decisions(graph, run.best);
            self.move_to_start(run, &mut values, start, rng)?;
            // Neither scale suits every model, so they take turns.
            let settings = Settings { limit, margin: 0.0, is_relative: start % 4 >= 2 };
            descend(run, problem, &mut values, settings)?;
            let standing = run.assess(&mut values, true)?;
            start += 1;
            if is_new(run, &standing) {
                last_gain = start;
                refine(run, problem, &mut values, standing, limit)?;
            } else if standing.tolerance == Some(0.0) {
                run.offer(&values, standing);
            }
            run.count(1)?;
            run.tick()?;
        }
        Ok(())
    }

    /// The first start is the best solution. Later ones are anywhere, or near it, in turn.
    fn move_to_start(
        &self,
        run: &mut Run,
        values: &mut Evaluator,
        start: u64,
        rng: &mut Rng,
    ) -> Result<()> {
        let (graph, problem) = (run.graph, &self.problem);
        if start == 0 {
            return Ok(());
        }
        let radius = 0.5f64.powi(rng.i32(1..8));
        let magnitude = [1.0, 1.0, 10.0, 10.0, 1e2, 1e3, 1e5][rng.usize(..7)];
        for (position, &id) in problem.decisions.iter().enumerate() {
            let (low, high) = (problem.lower[position], problem.upper[position]);
            let value = values.value(graph, id, run)?.to_float();
            // A wide range mostly stands for "no bound", and then what matters is near zero.
            let origin = 0f64.clamp(low, high);
            let (from, to) = match high - low {
                width if width <= 100.0 || (width.is_finite() && start % 6 == 5) => (low, high),
                _ => (low.max(origin - magnitude), high.min(origin + magnitude)),
            };
            let moved = match start % 2 {
                1 => from + rng.f64() * (to - from),
                _ => value + radius * (2.0 * rng.f64() - 1.0) * (to - from).max(value.abs()),
            };
            let moved = if moved.is_finite() { moved } else { origin };
            values.set(graph, id, &Change::Float(moved.clamp(low, high)))?;
        }
        for _ in 0..rng.usize(..4).min(self.integers.len()) {
            let id = self.integers[rng.usize(..self.integers.len())];
            let (low, high) = match graph.domain(id) {
                Some(Domain::Int(low, high)) => (low, high),
                _ => (0, 1),
            };
            let value = values.value(graph, id, run)?.to_float() as i64;
            let step = value.saturating_add(if rng.bool() { 1 } else { -1 }).clamp(low, high);
            let moved = if step == value || rng.bool() { rng.i64(low..=high) } else { step };
            values.set(graph, id, &Change::Int(moved))?;
        }
        Ok(())
    }
}

/// Whether a solution is better than the best by more than a descent's own inaccuracy.
fn is_new(run: &Run, standing: &Standing) -> bool {
    if standing.tolerance.is_none() || !run.is_feasible() {
        let violation = (1.0 - 1e-3) * run.standing.violation;
        return !run.is_feasible()
            && (standing.tolerance.is_some() || standing.violation < violation);
    }
    let pairs = standing.costs.iter().zip(&run.standing.costs).take(run.objectives);
    let mut differing =
        pairs.filter(|&(new, old)| (new - old).abs() > NEW_OPTIMUM * new.abs().max(1e-6));
    differing.next().is_some_and(|(new, old)| new < old)
}

/// Descends once more from a new optimum, and offers it; one that needs no tolerance, if there is such.
fn refine(
    run: &mut Run,
    problem: &Problem,
    values: &mut Evaluator,
    mut standing: Standing,
    limit: Limit,
) -> Result<()> {
    let mut kept = values.clone();
    for margin in [0.0, MARGIN, 100.0 * MARGIN] {
        if margin > 0.0 && (standing.tolerance == Some(0.0) || problem.inequalities.is_empty()) {
            break;
        }
        descend(run, problem, values, Settings { limit, margin, is_relative: margin == 0.0 })?;
        let found = run.assess(values, true)?;
        let is_better = match (found.tolerance, standing.tolerance) {
            (None, _) => false,
            (Some(_), None) => true,
            (Some(new), Some(old)) if margin > 0.0 => new < old,
            _ => found.costs < standing.costs,
        };
        if is_better {
            kept.copy_decisions(run.graph, values);
            standing = found;
        } else {
            values.copy_decisions(run.graph, &kept);
        }
    }
    run.offer(&kept, standing);
    Ok(())
}
