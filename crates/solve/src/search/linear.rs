//! Reads a number as a weighted sum of other nodes.

use std::collections::BTreeMap;

use exlift_ir::kernel::Comparison;
use exlift_model::{Graph, NodeId, Objective, Op, Reduction};

/// A constant plus multiples of nodes that are not sums themselves.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Linear {
    /// In the order of the nodes. No factor is 0.
    pub terms: Vec<(NodeId, f64)>,
    pub constant: f64,
}

/// The value of a constant that is a number.
pub(super) fn number(graph: &Graph, id: NodeId) -> Option<f64> {
    graph.ty(id).is_number().then(|| graph.constant(id))?.map(|value| value.to_float())
}

impl Linear {
    /// The sum of some multiples of nodes.
    pub(super) fn of(graph: &Graph, roots: &[(NodeId, f64)]) -> Linear {
        Linear::within(graph, roots, &mut { usize::MAX }, |_| true)
    }

    /// The same, but it opens only the nodes that `may_open` accepts, and only while `allowance`
    /// has room for their operands.
    pub(super) fn within(
        graph: &Graph,
        roots: &[(NodeId, f64)],
        allowance: &mut usize,
        may_open: impl Fn(NodeId) -> bool,
    ) -> Linear {
        let (mut linear, mut pending) = (Linear::default(), BTreeMap::<NodeId, f64>::new());
        roots.iter().for_each(|&(id, factor)| *pending.entry(id).or_default() += factor);
        // A node's factor is complete once all later nodes have been opened.
        while let Some((id, factor)) = pending.pop_last() {
            let operands = graph.operands(id);
            let mut add = |id, factor| *pending.entry(id).or_default() += factor;
            let is_open = *allowance >= operands.len() && may_open(id);
            *allowance = allowance.saturating_sub(operands.len());
            let varying = || operands.iter().filter(|&&it| graph.op(it) != Op::Constant);
            match (graph.op(id), operands) {
                _ if factor == 0.0 => {}
                _ if let Some(value) = number(graph, id) => linear.constant += factor * value,
                _ if !is_open => linear.terms.push((id, factor)),
                (Op::Reduce(Reduction::Sum) | Op::ToFloat, _) => {
                    operands.iter().for_each(|&operand| add(operand, factor));
                }
                (Op::Sub, &[a, b]) => {
                    add(a, factor);
                    add(b, -factor);
                }
                (Op::Neg, &[a]) => add(a, -factor),
                (Op::Not, &[a]) => {
                    linear.constant += factor;
                    add(a, -factor);
                }
                (Op::Div, &[a, b])
                    if let Some(divisor) = number(graph, b).filter(|&it| it != 0.0) =>
                {
                    add(a, factor / divisor);
                }
                (Op::Reduce(Reduction::Product), _) if varying().count() == 1 => {
                    let scale: f64 = operands.iter().filter_map(|&it| number(graph, it)).product();
                    varying().for_each(|&operand| add(operand, factor * scale));
                }
                _ => linear.terms.push((id, factor)),
            }
        }
        linear.terms.reverse();
        linear
    }

    pub(super) fn plus(self, constant: f64) -> Linear {
        Linear { constant: self.constant + constant, ..self }
    }

    pub(super) fn times(mut self, factor: f64) -> Linear {
        self.terms.iter_mut().for_each(|term| term.1 *= factor);
        Linear { constant: self.constant * factor, ..self }
    }

    /// Sums without a maximum whose greatest is the greatest of these, unless there are too many.
    pub(super) fn cases(
        graph: &Graph,
        mut pending: Vec<Linear>,
        most: usize,
    ) -> Option<Vec<Linear>> {
        let mut found = Vec::new();
        while let Some(sum) = pending.pop() {
            (found.len() + pending.len() < most).then_some(())?;
            let is_choice = |&(term, factor): &(NodeId, f64)| {
                graph.op(term)
                    == Op::Reduce(if factor > 0.0 { Reduction::Max } else { Reduction::Min })
            };
            let Some(position) = sum.terms.iter().rposition(is_choice) else {
                found.push(sum);
                continue;
            };
            let (choice, factor) = sum.terms[position];
            for &side in graph.operands(choice) {
                let mut terms = sum.terms.clone();
                terms[position] = (side, factor);
                pending.push(Linear::of(graph, &terms).plus(sum.constant));
            }
        }
        Some(found)
    }
}

/// A node and a factor whose product, as a cost, orders solutions as an objective does, apart from
/// the ties that rounding makes.
pub(super) fn monotone_core(graph: &Graph, objective: Objective) -> (NodeId, f64) {
    let mut core = (objective.node, if objective.maximize { -1.0 } else { 1.0 });
    while let [(term, factor)] = Linear::of(graph, &[core]).terms[..]
        && matches!(graph.op(term), Op::Round(_) | Op::Sqrt)
    {
        core = (graph.operands(term)[0], factor);
    }
    core
}

/// A comparison other than `!=`, as the range in which its left side minus its right must lie.
#[derive(Clone, Copy, Debug)]
pub(super) struct Difference {
    pub left: NodeId,
    pub right: NodeId,
    pub low: f64,
    pub high: f64,
}

impl Difference {
    /// What it takes for a node to be true, or to be false.
    pub(super) fn of(graph: &Graph, mut id: NodeId, mut holds: bool) -> Option<Difference> {
        while graph.op(id) == Op::Not {
            (id, holds) = (graph.operands(id)[0], !holds);
        }
        let (comparison, least_step) = match graph.op(id) {
            Op::CompareInts(comparison) => (comparison, 1.0),
            Op::CompareFloats(comparison) => (comparison, f64::MIN_POSITIVE),
            _ => return None,
        };
        let (low, high) = match (comparison, holds) {
            (Comparison::Eq, true) | (Comparison::Ne, false) => (0.0, 0.0),
            (Comparison::Le, true) | (Comparison::Gt, false) => (f64::NEG_INFINITY, 0.0),
            (Comparison::Lt, true) | (Comparison::Ge, false) => (f64::NEG_INFINITY, -least_step),
            (Comparison::Ge, true) | (Comparison::Lt, false) => (0.0, f64::INFINITY),
            (Comparison::Gt, true) | (Comparison::Le, false) => (least_step, f64::INFINITY),
            (Comparison::Ne, true) | (Comparison::Eq, false) => return None,
        };
        let operands = graph.operands(id);
        Some(Difference { left: operands[0], right: operands[1], low, high })
    }

    /// The left side minus the right.
    pub(super) fn terms(&self) -> [(NodeId, f64); 2] {
        [(self.left, 1.0), (self.right, -1.0)]
    }

    /// Given that difference as a sum: the sums that must be at most 0, one for each finite end.
    pub(super) fn excesses(&self, sum: Linear) -> Vec<Linear> {
        let above = self.high.is_finite().then(|| sum.clone().plus(-self.high));
        let below = self.low.is_finite().then(|| sum.times(-1.0).plus(self.low));
        above.into_iter().chain(below).collect()
    }
}
