//! A model as functions of its float decisions, with their gradients.

use exlift_model::{Change, Evaluator, Graph, ModelError, NodeId, Type};

use crate::run::{Limit, Run};

/// The nodes whose evaluation counts as one iteration.
const NODES_PER_ITERATION: usize = 256;

/// A weighted sum of two doubles, and a constant.
#[derive(Clone, Copy)]
pub(super) struct Residual {
    pub terms: [(NodeId, f64); 2],
    pub constant: f64,
}

/// A cost to make least, with residuals that must be zero and others that must not be positive.
#[derive(Clone, Default)]
pub(super) struct Problem {
    pub decisions: Vec<NodeId>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    pub objective: Option<Residual>,
    pub equalities: Vec<Residual>,
    pub inequalities: Vec<Residual>,
}

impl Problem {
    pub(super) fn of_decisions(graph: &Graph) -> Problem {
        let floats = graph.decisions().iter().copied().filter(|&id| graph.ty(id) == Type::FLOAT);
        let (lower, upper) = floats.clone().filter_map(|id| graph.domain(id)?.bounds()).unzip();
        Problem { decisions: floats.collect(), lower, upper, ..Problem::default() }
    }

    /// The equalities, then the inequalities.
    pub(super) fn constraints(&self) -> impl Iterator<Item = &Residual> {
        self.equalities.iter().chain(&self.inequalities)
    }
}

/// Why a descent ends early.
pub(super) enum Halt {
    /// At a limit, or at a point from which it cannot go on.
    Enough,
    Failed(ModelError),
}

impl From<ModelError> for Halt {
    fn from(error: ModelError) -> Halt {
        Halt::Failed(error)
    }
}

/// Evaluates a problem at points whose coordinates are multiples of `units`.
pub(super) struct Probe<'a, 'b> {
    pub run: &'a mut Run<'b>,
    pub problem: &'a Problem,
    values: &'a mut Evaluator,
    limit: Limit,
    pub units: Vec<f64>,
    point: Vec<f64>,
    /// By decision of any kind.
    derivatives: Vec<f64>,
}

impl<'a, 'b> Probe<'a, 'b> {
    pub(super) fn new(
        run: &'a mut Run<'b>,
        problem: &'a Problem,
        values: &'a mut Evaluator,
        limit: Limit,
    ) -> Self {
        let units = vec![1.0; problem.decisions.len()];
        let derivatives = vec![0.0; run.graph.decisions().len()];
        Probe { run, problem, values, limit, units, point: Vec::new(), derivatives }
    }

    /// A number at the current point; NaN if it is undefined.
    pub(super) fn number(&mut self, id: NodeId) -> Result<f64, ModelError> {
        Ok(self.values.value(self.run.graph, id, self.run)?.to_float())
    }

    /// Gives the decisions a point's values.
    pub(super) fn set(&mut self, point: &[f64]) -> Result<(), ModelError> {
        let Problem { decisions, lower, upper, .. } = self.problem;
        for (at, &id) in decisions.iter().enumerate() {
            let value = (point[at] * self.units[at]).clamp(lower[at], upper[at]);
            self.values.set(self.run.graph, id, &Change::Float(value))?;
        }
        self.point.clear();
        self.point.extend_from_slice(point);
        Ok(())
    }

    /// As [`Probe::set`], for an evaluation that counts towards the limit.
    pub(super) fn go_to(&mut self, point: &[f64]) -> Result<(), Halt> {
        if self.point == point {
            return Ok(());
        }
        self.count()?;
        match point.iter().all(|coordinate| coordinate.is_finite()) {
            true => Ok(self.set(point)?),
            false => Err(Halt::Enough),
        }
    }

    fn count(&mut self) -> Result<(), Halt> {
        self.run.count(1 + (self.run.graph.size() / NODES_PER_ITERATION) as u64)?;
        self.run.tick()?;
        match !self.run.is_stopped && self.run.is_within(self.limit) {
            true => Ok(()),
            false => Err(Halt::Enough),
        }
    }

    pub(super) fn value(&mut self, residual: &Residual) -> Result<f64, ModelError> {
        let [(a, of_a), (b, of_b)] = residual.terms;
        let second = if of_b == 0.0 { 0.0 } else { of_b * self.number(b)? };
        Ok(of_a * self.number(a)? + second + residual.constant)
    }

    /// The gradient of a weighted sum of nodes, by the point's coordinates.
    pub(super) fn gradient(&mut self, seeds: &[(NodeId, f64)]) -> Result<Vec<f64>, Halt> {
        self.count()?;
        let graph = self.run.graph;
        self.values.weighted_gradient(graph, seeds, self.run, &mut self.derivatives)?;
        let slope = |(&id, unit): (&NodeId, &f64)| {
            let slope = graph.ordinal(id).map_or(0.0, |at| self.derivatives[at] * unit);
            // As for `sqrt` at 0: the methods need a finite number to get away from such a point.
            if slope.is_nan() { 0.0 } else { slope.clamp(-1e100, 1e100) }
        };
        Ok(self.problem.decisions.iter().zip(&self.units).map(slope).collect())
    }
}
