//! Nodes that say how far a condition is from holding, and that tell equal objectives apart.

use exlift_ir::kernel::Comparison;
use exlift_model::{Coverage, Graph, NodeId, Op, Reduction, Type};
use rustc_hash::FxHashMap;

use super::rewrite::sum_over;
use crate::method::Result;
use crate::search::linear::{Difference, Linear};

/// Below this depth of logic, a condition is only true or false.
const DEEPEST: usize = 8;
/// The most pairs of a collection and a value for which a coverage is spelled out.
const MOST_MEMBERSHIPS: usize = 1_000_000;

/// Makes amounts of violation: numbers that are 0 where a condition is as wanted, undefined where it
/// is undefined, and otherwise positive.
#[derive(Default)]
pub(super) struct Amounts {
    known: FxHashMap<(NodeId, bool), NodeId>,
}

impl Amounts {
    pub(super) fn of(&mut self, graph: &mut Graph, id: NodeId, wanted: bool) -> Result<NodeId> {
        self.at_depth(graph, id, wanted, 0)
    }

    fn at_depth(
        &mut self,
        graph: &mut Graph,
        id: NodeId,
        wanted: bool,
        depth: usize,
    ) -> Result<NodeId> {
        if let Some(&known) = self.known.get(&(id, wanted)) {
            return Ok(known);
        }
        let graded =
            if depth < DEEPEST { self.graded(graph, id, wanted, depth + 1)? } else { None };
        let amount = match graded {
            Some(amount) => amount,
            None if wanted => graph.apply(Op::Not, &[id])?,
            None => id,
        };
        self.known.insert((id, wanted), amount);
        Ok(amount)
    }

    fn graded(
        &mut self,
        graph: &mut Graph,
        id: NodeId,
        wanted: bool,
        depth: usize,
    ) -> Result<Option<NodeId>> {
        let (op, operands) = (graph.op(id), graph.operands(id).to_vec());
        let needs_all = |reduction| (reduction == Reduction::And) == wanted;
        let amount = match (op, &operands[..]) {
            _ if let Some(difference) = Difference::of(graph, id, wanted) => {
                distance(graph, difference)?
            }
            (Op::Not, &[a]) => self.at_depth(graph, a, !wanted, depth)?,
            (Op::Reduce(reduction @ (Reduction::And | Reduction::Or)), parts) => {
                let parts = parts.iter().map(|&part| self.at_depth(graph, part, wanted, depth));
                let parts: Vec<NodeId> = parts.collect::<Result<_>>()?;
                let combination =
                    if needs_all(reduction) { Reduction::Sum } else { Reduction::Min };
                graph.reduce(combination, &parts)?
            }
            (Op::Select, &[condition, a, b]) => {
                let a = self.at_depth(graph, a, wanted, depth)?;
                let b = self.at_depth(graph, b, wanted, depth)?;
                graph.select(condition, a, b)?
            }
            (Op::Fold(reduction @ (Reduction::And | Reduction::Or)), &[domain, element, body])
                if needs_all(reduction) =>
            {
                return sum_over(graph, (domain, element), |graph| {
                    self.at_depth(graph, body, wanted, depth)
                });
            }
            (Op::Covers(coverage), members) if wanted => return faults(graph, coverage, members),
            _ => return Ok(None),
        };
        Ok(Some(amount))
    }

    /// For a cost that stays the same through most moves: a number that falls as a move brings a
    /// lower cost nearer. The cost is `sign` times the objective.
    pub(super) fn tie_breaker(
        &mut self,
        graph: &mut Graph,
        objective: NodeId,
        sign: f64,
    ) -> Result<Option<NodeId>> {
        let mut parts = Vec::new();
        for (term, factor) in Linear::of(graph, &[(objective, sign)]).terms {
            let (op, operands) = (graph.op(term), graph.operands(term).to_vec());
            let is_worst =
                op == Op::Reduce(if factor > 0.0 { Reduction::Max } else { Reduction::Min });
            let is_count = matches!(op, Op::Reduce(Reduction::Or | Reduction::And))
                || matches!(op, Op::CompareInts(_) | Op::CompareFloats(_));
            let (part, weight) = if is_worst && graph.ty(term) != Type::BOOL && operands.len() > 2 {
                (power_mean(graph, &operands, factor > 0.0)?, factor)
            } else if is_count && graph.ty(term) == Type::BOOL {
                // A root rewards most the step that brings the nearest term nearer still.
                let amount = self.of(graph, term, factor < 0.0)?;
                if graph.ty(amount) == Type::BOOL || is_between_booleans(graph, term) {
                    return Ok(None);
                }
                (graph.apply(Op::Sqrt, &[amount])?, 0.5 * factor.abs())
            } else {
                return Ok(None);
            };
            let weight = graph.float(weight)?;
            parts.push(graph.reduce(Reduction::Product, &[weight, part])?);
        }
        (!parts.is_empty()).then(|| graph.reduce(Reduction::Sum, &parts)).transpose()
    }
}

fn is_between_booleans(graph: &Graph, id: NodeId) -> bool {
    let operands = graph.operands(id);
    operands.len() == 2 && operands.iter().all(|&operand| graph.ty(operand) == Type::BOOL)
}

/// A mean that leans towards the greatest of some numbers, or towards the least.
fn power_mean(graph: &mut Graph, numbers: &[NodeId], greatest: bool) -> Result<NodeId> {
    let (zero, count) = (graph.int(0)?, graph.int(numbers.len() as i64)?);
    let power = |&number: &NodeId| {
        let positive = graph.reduce(Reduction::Max, &[zero, number])?;
        graph.apply(if greatest { Op::Power(4) } else { Op::Sqrt }, &[positive])
    };
    let powers: Vec<NodeId> = numbers.iter().map(power).collect::<Result<_>>()?;
    let total = graph.reduce(Reduction::Sum, &powers)?;
    let mean = graph.apply(Op::Div, &[total, count])?;
    if !greatest {
        return graph.apply(Op::Power(2), &[mean]);
    }
    let root = graph.apply(Op::Sqrt, &[mean])?;
    graph.apply(Op::Sqrt, &[root])
}

/// `a - b`, but 0 for two equal infinities, which a comparison can take and a subtraction cannot.
pub(super) fn subtract(graph: &mut Graph, a: NodeId, b: NodeId) -> Result<NodeId> {
    let may_be_infinite = |side: NodeId| {
        let sum = Linear::within(graph, &[(side, 1.0)], &mut 10_000, |_| true);
        let is_open =
            |term: NodeId| graph.ty(term) == Type::FLOAT && graph.op(term) != Op::Decision;
        sum.constant.is_infinite() || sum.terms.iter().any(|term| is_open(term.0))
    };
    let needs_care =
        [a, b].iter().all(|&side| graph.ty(side) == Type::FLOAT && may_be_infinite(side));
    let difference = graph.apply(Op::Sub, &[a, b])?;
    if !needs_care {
        return Ok(difference);
    }
    let (are_equal, zero) = (graph.compare(Comparison::Eq, a, b)?, graph.int(0)?);
    graph.select(are_equal, zero, difference)
}

/// How far a difference lies outside its range.
fn distance(graph: &mut Graph, difference: Difference) -> Result<NodeId> {
    let Difference { left, right, low, high } = difference;
    let (excess, margin) = match low.is_finite() && !high.is_finite() {
        true => (subtract(graph, right, left)?, low),
        false => (subtract(graph, left, right)?, -high),
    };
    if low == high {
        return graph.apply(Op::Abs, &[excess]);
    }
    let excess = match margin {
        0.0 => excess,
        _ => {
            let margin = if margin == 1.0 { graph.int(1)? } else { graph.float(margin)? };
            graph.reduce(Reduction::Sum, &[excess, margin])?
        }
    };
    let zero = graph.int(0)?;
    graph.reduce(Reduction::Max, &[zero, excess])
}

/// By how many holders the values of a domain are held too seldom or too often.
fn faults(graph: &mut Graph, coverage: Coverage, members: &[NodeId]) -> Result<Option<NodeId>> {
    let size = graph.domain_size(members[0]).unwrap_or(i64::MAX);
    if !graph.ty(members[0]).is_collection() || size as usize > MOST_MEMBERSHIPS / members.len() {
        return Ok(None);
    }
    let (low, high) = match coverage {
        Coverage::Partition => (0.0, 0.0),
        Coverage::Disjoint => (f64::NEG_INFINITY, 0.0),
        Coverage::Cover => (0.0, f64::INFINITY),
    };
    let mut amounts = Vec::new();
    for value in 0..size {
        let value = graph.int(value)?;
        let holds = members.iter().map(|&member| graph.contains(member, value));
        let holds: Vec<NodeId> = holds.collect::<Result<_>>()?;
        let (left, right) = (graph.reduce(Reduction::Sum, &holds)?, graph.int(1)?);
        amounts.push(distance(graph, Difference { left, right, low, high })?);
    }
    graph.reduce(Reduction::Sum, &amounts).map(Some)
}
