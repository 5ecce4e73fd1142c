//! Which constraints a solution breaks, and by how much.

use exlift_ir::kernel::Comparison;

use super::error::Result;
use super::interpret::{contents_cost, coverage_faults};
use super::{Constraint, Datum, Evaluator, Graph, Host, NodeId, Op, Reduction};

/// A constraint that does not hold.
#[derive(Clone, Debug)]
pub struct Violation {
    /// Its position among the constraints.
    pub position: usize,
    /// The constraint.
    pub constraint: Constraint,
    /// By how much it fails; `None` if it is undefined.
    ///
    /// That is the distance between a comparison's sides, plus 1 for a strict one of integers; the
    /// number of values at fault in a partition; the sum over a conjunction; and otherwise 1.
    pub amount: Option<f64>,
    /// For a comparison: its left side, its relation and its right side.
    pub sides: Option<(Datum, &'static str, Datum)>,
}

impl Evaluator {
    /// The constraints that do not hold. A comparison of doubles may miss by `tolerance`, which is
    /// relative to sides greater than 1.
    pub fn violations(
        &mut self,
        graph: &Graph,
        host: &mut dyn Host,
        tolerance: f64,
    ) -> Result<Vec<Violation>> {
        self.evaluate(graph, host)?;
        let mut found = Vec::new();
        for (position, &constraint) in graph.constraints().iter().enumerate() {
            let id = constraint.node;
            let amount = match self.read(graph, id) {
                Datum::Int(1) => continue,
                Datum::Undefined => None,
                _ => match self.shortfall(graph, id, tolerance, host)? {
                    None => continue,
                    amount => amount,
                },
            };
            let sides = comparison(graph, id).map(|(left, comparison, right)| {
                let relation = comparison.spelling();
                (self.read(graph, left), relation, self.read(graph, right))
            });
            found.push(Violation { position, constraint, amount, sides });
        }
        Ok(found)
    }

    /// Whether every constraint holds, every objective is defined, and no decision is out of bounds.
    pub fn is_feasible(
        &mut self,
        graph: &Graph,
        host: &mut dyn Host,
        tolerance: f64,
    ) -> Result<bool> {
        self.evaluate(graph, host)?;
        host.charge((graph.constraints().len() + graph.objectives().len()) / 4)?;
        for &Constraint { node, .. } in graph.constraints() {
            if self.read(graph, node) != Datum::Int(1)
                && !self.holds(graph, node, host, tolerance)?
            {
                return Ok(false);
            }
        }
        let is_defined = |id| self.read(graph, id) != Datum::Undefined;
        Ok(graph.objectives().iter().all(|objective| is_defined(objective.node))
            && self.state.is_within_bounds(graph, tolerance))
    }

    /// Whether a boolean is true, or fails by no more than a tolerance.
    pub fn holds(
        &mut self,
        graph: &Graph,
        id: NodeId,
        host: &mut dyn Host,
        tolerance: f64,
    ) -> Result<bool> {
        self.evaluate(graph, host)?;
        Ok(match self.read(graph, id) {
            Datum::Int(1) => true,
            Datum::Int(_) => {
                tolerance > 0.0 && self.shortfall(graph, id, tolerance, host)?.is_none()
            }
            _ => false,
        })
    }

    /// By how much a false node fails, unless the tolerance covers that.
    fn shortfall(
        &self,
        graph: &Graph,
        id: NodeId,
        tolerance: f64,
        host: &mut dyn Host,
    ) -> Result<Option<f64>> {
        let parts = conjuncts(graph, id, host)?;
        parts.iter().try_for_each(|&part| host.charge(contents_cost(graph, &self.state, part)))?;
        let amounts = parts.into_iter().filter_map(|id| {
            if self.read(graph, id) == Datum::Int(1) {
                return None;
            }
            if let Op::Covers(coverage) = graph.op(id) {
                return coverage_faults(graph, &self.state, id, coverage)
                    .map(|faults| faults as f64);
            }
            let Some((left, comparison, right)) = comparison(graph, id) else { return Some(1.0) };
            let is_strict = matches!(comparison, Comparison::Lt | Comparison::Gt | Comparison::Ne);
            match (self.read(graph, left), self.read(graph, right)) {
                (Datum::Int(a), Datum::Int(b)) => Some(a.abs_diff(b) as f64 + f64::from(is_strict)),
                (a, b) => {
                    let (a, b) = (a.to_float(), b.to_float());
                    let (distance, scale) = ((a - b).abs(), a.abs().max(b.abs()).max(1.0));
                    (is_strict || distance.is_infinite() || distance > tolerance * scale)
                        .then_some(distance)
                }
            }
        });
        Ok(amounts.reduce(|a, b| a + b))
    }
}

/// The sides and the relation of a comparison.
pub(crate) fn comparison(graph: &Graph, id: NodeId) -> Option<(NodeId, Comparison, NodeId)> {
    match (graph.op(id), graph.operands(id)) {
        (Op::CompareInts(comparison) | Op::CompareFloats(comparison), &[left, right]) => {
            Some((left, comparison, right))
        }
        _ => None,
    }
}

/// The nodes that must all hold for a node to hold, each once, from left to right.
pub fn conjuncts(graph: &Graph, id: NodeId, host: &mut dyn Host) -> Result<Vec<NodeId>> {
    let (mut found, mut pending) = (Vec::new(), vec![id]);
    let mut seen = rustc_hash::FxHashSet::default();
    while let Some(id) = pending.pop() {
        host.charge(1 + graph.operands(id).len())?;
        match graph.op(id) {
            Op::Reduce(Reduction::And) => {
                pending.extend(graph.operands(id).iter().rev().filter(|&&part| seen.insert(part)));
            }
            _ => found.push(id),
        }
    }
    Ok(found)
}
