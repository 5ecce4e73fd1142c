//! What every method knows of a model.

use exlift_ir::kernel::Comparison;
use exlift_jit::Policy;
use exlift_model::{
    Coverage, Datum, Domain, Evaluator, Graph, Host, NodeId, Objective, Op, Reduction, Type,
};
use rustc_hash::FxHashSet;

use super::solution::{Solution, Value};
use crate::Plan;
use crate::method::Result;

/// By how much an equation over float decisions may miss, relative to sides greater than 1.
const EQUATION_TOLERANCE: f64 = 1e-6;

/// A model, with the constraints that moves can keep true set apart.
pub(super) struct Problem<'a> {
    pub graph: &'a Graph,
    /// It holds the parameters, and the decisions of `start`.
    pub values: Evaluator,
    pub start: Solution,
    pub policy: Policy,
    /// The objectives that are optimised.
    pub objectives: Vec<Objective>,
    /// The parts of the constraints, without those that the families stand for.
    pub conditions: Vec<NodeId>,
    pub families: Vec<Family>,
    /// The decisions that a constraint or an objective reads.
    pub decisions: Vec<NodeId>,
    /// By node: the decisions that it depends on.
    pub inputs: Vec<Inputs>,
    pub calls_host: bool,
    pub tolerance: f64,
}

/// Lists or sets of which no two hold the same element. Any other collection is a family of its own.
#[derive(Clone, Debug)]
pub(super) struct Family {
    pub members: Vec<NodeId>,
    /// The size of their domain.
    pub size: usize,
    pub is_ordered: bool,
    /// Whether every element must be in one of them.
    pub holds_all: bool,
}

/// The nodes of some kind, such as decisions, that a node depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Inputs {
    None,
    One(NodeId),
    Several,
}

impl Inputs {
    /// By node: what `own` gives for it and for all nodes below it.
    pub(super) fn of_all(graph: &Graph, own: impl Fn(NodeId) -> Option<NodeId>) -> Vec<Inputs> {
        let mut inputs: Vec<Inputs> = Vec::with_capacity(graph.size());
        for id in graph.ids() {
            let own = own(id).map_or(Inputs::None, Inputs::One);
            let below = graph.operands(id).iter().map(|operand| inputs[operand.index()]);
            inputs.push(below.fold(own, Inputs::join));
        }
        inputs
    }

    fn join(self, other: Inputs) -> Inputs {
        match (self, other) {
            (Inputs::None, only) | (only, Inputs::None) => only,
            _ if self == other => self,
            _ => Inputs::Several,
        }
    }
}

impl<'a> Problem<'a> {
    pub(super) fn new(
        graph: &'a Graph,
        values: &Evaluator,
        plan: &Plan,
        host: &mut dyn Host,
    ) -> Result<Self> {
        let mut values = values.clone();
        let start = Solution::read(graph, |id| values.value(graph, id, host))?;
        let constraints = graph.constraints().iter().map(|constraint| constraint.node);
        let mut conditions = conjuncts(graph, constraints);
        let goals = conditions.iter().copied().chain(graph.objectives().iter().map(|it| it.node));
        let is_read = reach(graph, goals);
        let read = || graph.ids().filter(|id| is_read[id.index()]);
        let decisions: Vec<NodeId> = read().filter(|&id| graph.op(id) == Op::Decision).collect();
        let families = take_families(graph, &decisions, &mut conditions);
        let has_equation = decisions.iter().any(|&id| graph.ty(id) == Type::FLOAT)
            && conditions.iter().any(|&id| graph.op(id) == Op::CompareFloats(Comparison::Eq));
        Ok(Problem {
            graph,
            values,
            start,
            policy: plan.policy,
            objectives: graph.objectives().iter().copied().take(plan.objectives).collect(),
            conditions,
            families,
            decisions,
            inputs: Inputs::of_all(graph, |id| graph.domain(id).map(|_| id)),
            calls_host: read().any(|id| graph.op(id) == Op::Call),
            tolerance: if has_equation { EQUATION_TOLERANCE } else { 0.0 },
        })
    }

    /// The start, with these elements in the first members of a family and none in the others.
    pub(super) fn solution_with<'b>(
        &self,
        family: &Family,
        mut members: impl Iterator<Item = &'b [u32]>,
    ) -> Solution {
        let mut solution = self.start.clone();
        for &member in &family.members {
            let mut items: Vec<i64> =
                members.next().into_iter().flatten().map(|&it| it.into()).collect();
            if !family.is_ordered {
                items.sort_unstable();
            }
            solution.set(self.graph, member, Value::Items(items));
        }
        solution
    }

    /// A solution like this one in which every family is as it must be.
    pub(super) fn completed(&self, solution: &Solution) -> Solution {
        let mut solution = solution.clone();
        for family in &self.families {
            let mut is_held = vec![false; family.size];
            let mut is_new = |item: &i64| !std::mem::replace(&mut is_held[*item as usize], true);
            let mut all: Vec<Vec<i64>> = Vec::new();
            for &member in &family.members {
                all.push(solution.items(self.graph, member).to_vec());
                all.last_mut().into_iter().for_each(|items| items.retain(&mut is_new));
            }
            for item in (0..family.size).filter(|&item| family.holds_all && !is_held[item]) {
                all[item * family.members.len() / family.size].push(item as i64);
            }
            for (&member, mut items) in family.members.iter().zip(all) {
                if !family.is_ordered {
                    items.sort_unstable();
                }
                solution.set(self.graph, member, Value::Items(items));
            }
        }
        solution
    }
}

/// The nodes that must all hold for some to hold, each once.
pub(super) fn conjuncts(graph: &Graph, roots: impl IntoIterator<Item = NodeId>) -> Vec<NodeId> {
    let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
    let mut pending: Vec<NodeId> = roots.into_iter().collect();
    pending.reverse();
    while let Some(id) = pending.pop() {
        match graph.op(id) {
            _ if !seen.insert(id) || graph.constant(id) == Some(Datum::Int(1)) => {}
            Op::Reduce(Reduction::And) => pending.extend(graph.operands(id).iter().rev()),
            _ => found.push(id),
        }
    }
    found
}

/// The collection and the element of a condition that keeps the one out of the other.
pub(super) fn exclusion(graph: &Graph, condition: NodeId) -> Option<(NodeId, usize)> {
    let value =
        |id| if let Some(Datum::Int(value)) = graph.constant(id) { Some(value) } else { None };
    let question = match (graph.op(condition), graph.operands(condition)) {
        (Op::Not, &[question]) => question,
        (Op::CompareInts(Comparison::Eq), &[question, answer]) => {
            (value(answer)? == -i64::from(graph.op(question) == Op::IndexOf)).then_some(question)?
        }
        (Op::CompareInts(Comparison::Ne), &[holder, member])
            if let (Op::Find, &[family, element]) = (graph.op(holder), graph.operands(holder))
                && graph.op(family) == Op::Array =>
        {
            let member = graph.operands(family).get(value(member)? as usize)?;
            return Some((*member, value(element)? as usize));
        }
        _ => return None,
    };
    let (Op::Contains | Op::IndexOf, &[collection, element]) =
        (graph.op(question), graph.operands(question))
    else {
        return None;
    };
    (graph.op(collection) == Op::Decision && graph.ty(collection).is_collection())
        .then_some((collection, value(element)? as usize))
}

/// By node: whether it is one of some, or below one.
pub(super) fn reach(graph: &Graph, roots: impl IntoIterator<Item = NodeId>) -> Vec<bool> {
    let mut is_reached = vec![false; graph.size()];
    roots.into_iter().for_each(|root| is_reached[root.index()] = true);
    for id in graph.ids().rev() {
        if is_reached[id.index()] {
            graph.operands(id).iter().for_each(|operand| is_reached[operand.index()] = true);
        }
    }
    is_reached
}

/// Finds the families, and drops the conditions that they stand for.
fn take_families(graph: &Graph, decisions: &[NodeId], conditions: &mut Vec<NodeId>) -> Vec<Family> {
    let (mut families, mut taken) = (Vec::new(), FxHashSet::default());
    let mut take = |members: &[NodeId], holds_all| {
        let distinct: FxHashSet<NodeId> = members.iter().copied().collect();
        let is_free = |&id: &NodeId| graph.op(id) == Op::Decision && !taken.contains(&id);
        let (Some(Domain::List(size) | Domain::Set(size)), true) = (
            graph.domain(members[0]),
            distinct.len() == members.len() && members.iter().all(is_free),
        ) else {
            return false;
        };
        taken.extend(distinct);
        let (size, is_ordered) = (size as usize, graph.ty(members[0]) == Type::LIST);
        families.push(Family { members: members.to_vec(), size, is_ordered, holds_all });
        true
    };
    conditions.retain(|&id| match (graph.op(id), graph.operands(id)) {
        (Op::Covers(Coverage::Partition), members) => !take(members, true),
        (Op::Covers(Coverage::Cover), members @ [_]) => !take(members, true),
        _ => true,
    });
    let covered: Vec<&[NodeId]> = (conditions.iter())
        .filter(|&&id| graph.op(id) == Op::Covers(Coverage::Cover))
        .map(|&id| graph.operands(id))
        .collect();
    let mut partitions = Vec::new();
    conditions.retain(|&id| match (graph.op(id), graph.operands(id)) {
        (Op::Covers(Coverage::Disjoint), members) => {
            let is_taken = take(members, covered.contains(&members));
            partitions.extend(is_taken.then_some(members));
            !is_taken
        }
        _ => true,
    });
    conditions.retain(|&id| match graph.op(id) {
        Op::Covers(Coverage::Cover) => !partitions.contains(&graph.operands(id)),
        _ => !filled_collection(graph, id).is_some_and(|full| take(&[full], true)),
    });
    decisions.iter().for_each(|&id| _ = take(&[id], false));
    families
}

/// The collection of which a condition says that it has as many elements as its domain.
fn filled_collection(graph: &Graph, condition: NodeId) -> Option<NodeId> {
    let (count, wanted) = match (graph.op(condition), graph.operands(condition)) {
        (Op::CompareInts(Comparison::Eq | Comparison::Le), &[wanted, count])
            if graph.op(count) == Op::Count =>
        {
            (count, wanted)
        }
        (Op::CompareInts(Comparison::Eq | Comparison::Ge), &[count, wanted]) => (count, wanted),
        _ => return None,
    };
    let collection = (graph.op(count) == Op::Count).then(|| graph.operands(count)[0])?;
    (graph.constant(wanted)? == Datum::Int(graph.domain_size(collection)?)).then_some(collection)
}
