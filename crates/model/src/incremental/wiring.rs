//! The edges of the graph, reversed: what a change of each node does to its users.

use std::ops::Range;
use std::sync::Arc;

use exlift_jit::Policy;
use rustc_hash::FxHashMap;

use super::body::Bodies;
use super::fold::FoldPlan;
use crate::{Base, Datum, Graph, NodeId, Op, Reduction};

/// What stays the same through all moves.
#[derive(Default)]
pub(super) struct Wiring {
    nodes: Vec<Wired>,
    edges: Vec<Edge>,
    sums: Vec<Range<usize>>,
    /// Each term of a sum, and its factor as a word.
    terms: Vec<(NodeId, u64)>,
    pub member_sums: Vec<MemberSum>,
    pub folds: Vec<FoldPlan>,
    pub keyed: Vec<KeyedUsers>,
    /// The sums of doubles that follow their changed terms alone.
    pub drifting: Vec<NodeId>,
    /// Whether every node keeps the bits of a full evaluation.
    pub is_exact: bool,
    /// How many of the objects belong to the graph's nodes.
    pub own_objects: usize,
    /// These two serve only the start. By node: whether a kept node needs it, and its level.
    pub is_read: Vec<bool>,
    pub levels: Vec<u32>,
}

#[derive(Clone, Copy, Default)]
struct Wired {
    rule: Rule,
    first_edge: u32,
}

/// How a node that waits gets its new value.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Rule {
    /// The interpreter computes a number.
    #[default]
    Number,
    /// The sum at this position of [`Wiring::sums`] has its new value pending.
    IntSum(u32),
    FloatSum(u32),
    /// So has the sum at this position of [`Wiring::member_sums`].
    MemberSum(u32),
    /// A minimum or a maximum has its new value pending.
    Extreme,
    /// The plan at this position of [`Wiring::folds`].
    Fold(u32),
    /// The interpreter computes an object.
    Object,
    /// A decision or an array of numbers that has been changed in place.
    Edited,
    /// The same, with users at this position of [`Wiring::keyed`].
    Keyed(u32),
}

/// One use of a node.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub user: NodeId,
    pub effect: Effect,
    /// A term's factor as a word, or a position.
    pub data: u64,
}

/// What the change of a node does to one user.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Effect {
    Wake,
    /// A fold must compute every term.
    MakeStale,
    /// The user reads only how many elements a container has.
    WakeIfResized,
    /// The user ignores the order of a container's elements.
    WakeIfMembersChange,
    AddInt,
    AddFloat,
    LeastInt,
    GreatestInt,
    LeastFloat,
    GreatestFloat,
    /// An array holds the number, at the position in `data`.
    SetElement,
    /// These two have no user. The node is a constraint, or is watched at the position in `data`.
    CountViolation,
    Touch,
}

/// The users of a container that depend on one constant position or value, sorted by that.
#[derive(Default)]
pub(super) struct KeyedUsers {
    pub of_position: Vec<(i64, NodeId)>,
    /// Those that ask whether it holds the value.
    pub of_membership: Vec<(i64, NodeId)>,
    /// Those that ask where it holds the value.
    pub of_place: Vec<(i64, NodeId)>,
    /// The positions of its sums in [`Wiring::member_sums`].
    pub sums: Vec<usize>,
}

/// The sum over a list or set decision of a number that is fixed for each element.
pub(super) struct MemberSum {
    pub id: NodeId,
    pub is_float: bool,
    pub amounts: Arc<[u64]>,
}

impl MemberSum {
    /// A total with the amounts of some elements taken away, and those of others added.
    #[inline]
    pub(super) fn adjusted(&self, total: u64, old: &[i64], new: &[i64]) -> u64 {
        let amount = |&item: &i64| self.amounts[item as usize];
        if self.is_float {
            let sum = |items: &[i64]| items.iter().map(amount).map(f64::from_bits).sum::<f64>();
            return (f64::from_bits(total) + (sum(new) - sum(old))).to_bits();
        }
        old.iter()
            .map(amount)
            .fold(new.iter().map(amount).fold(total, u64::wrapping_add), u64::wrapping_sub)
    }
}

impl Graph {
    /// Whether a node has a value of its own, rather than one for each element of some lambda.
    pub fn is_outside_lambdas(&self, id: NodeId) -> bool {
        self.node(id).scope == 0
    }

    /// The nodes outside lambdas that a node reads, itself or in its lambda. One may be given twice.
    pub fn sources(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        let captures = self.op(id).has_lambda().then(|| &self.lambdas[&id].captures[..]);
        let all = self.operands(id).iter().chain(captures.unwrap_or_default()).copied();
        all.filter(|&source| self.node(source).scope == 0)
    }
}

impl Wiring {
    /// Wires the nodes that the watched ones need; or else all nodes, to keep their exact bits.
    pub(super) fn new(graph: &Graph, watched: Option<&[NodeId]>, policy: Policy) -> Wiring {
        let mut is_kept = vec![watched.is_none(); graph.size()];
        let mut uses = vec![0u32; graph.size()];
        for &id in watched.unwrap_or_default() {
            (is_kept[id.index()], uses[id.index()]) = (true, 2);
        }
        graph.decisions().iter().for_each(|id| is_kept[id.index()] = true);
        let mut is_read = is_kept.clone();
        for id in graph.ids().rev().filter(|_| watched.is_some()) {
            if is_read[id.index()] {
                for source in graph.sources(id) {
                    is_read[source.index()] = true;
                    uses[source.index()] = uses[source.index()].saturating_add(1);
                }
            }
        }
        let nodes = vec![Wired::default(); graph.size() + 1];
        let wiring = Wiring { nodes, is_exact: watched.is_none(), is_read, ..Wiring::default() };
        let mut draft = Draft {
            graph,
            wiring,
            uses,
            is_kept,
            edges: Vec::new(),
            keyed: FxHashMap::default(),
            bodies: Bodies::new(policy),
        };
        for id in graph.ids().rev() {
            if draft.is_kept[id.index()] && graph.node(id).scope == 0 && graph.varies(id) {
                draft.wire(id);
            }
        }
        let mut ends = |id: NodeId, effect, data| {
            draft.edges.push((id, Edge { user: id, effect, data }));
        };
        match watched {
            Some(watched) => (0..).zip(watched).for_each(|(at, &id)| ends(id, Effect::Touch, at)),
            None => (graph.ids().filter(|&id| graph.is_constraint(id)))
                .for_each(|id| ends(id, Effect::CountViolation, 0)),
        }
        draft.finish()
    }

    #[inline(always)]
    pub(super) fn rule(&self, id: NodeId) -> Rule {
        self.nodes[id.index()].rule
    }

    #[inline(always)]
    pub(super) fn edges(&self, id: NodeId) -> &[Edge] {
        let ends = &self.nodes[id.index()..id.index() + 2];
        &self.edges[ends[0].first_edge as usize..ends[1].first_edge as usize]
    }

    pub(super) fn terms(&self, sum: u32) -> &[(NodeId, u64)] {
        &self.terms[self.sums[sum as usize].clone()]
    }
}

/// A wiring under construction, from the last node to the first.
struct Draft<'a> {
    graph: &'a Graph,
    wiring: Wiring,
    uses: Vec<u32>,
    is_kept: Vec<bool>,
    edges: Vec<(NodeId, Edge)>,
    keyed: FxHashMap<NodeId, KeyedUsers>,
    bodies: Bodies,
}

impl Draft<'_> {
    fn wire(&mut self, id: NodeId) {
        let graph = self.graph;
        let (op, ty, operands) = (graph.op(id), graph.ty(id), graph.operands(id));
        let (is_float, is_exact) = (ty.base == Base::Float, self.wiring.is_exact);
        let is_long = operands.len() > 2 && !(is_float && is_exact);
        let rule = match op {
            Op::Decision | Op::Parameter => Rule::Edited,
            Op::Reduce(Reduction::Sum) if is_long => self.sum(id),
            Op::Reduce(Reduction::Sum) | Op::Sub if !is_exact => self.sum(id),
            Op::Reduce(Reduction::Min | Reduction::And) if is_long => {
                self.link_all(id, if is_float { Effect::LeastFloat } else { Effect::LeastInt });
                Rule::Extreme
            }
            Op::Reduce(Reduction::Max | Reduction::Or) if is_long => {
                let effect = if is_float { Effect::GreatestFloat } else { Effect::GreatestInt };
                self.link_all(id, effect);
                Rule::Extreme
            }
            Op::Array if graph.ty(operands[0]).is_number() => {
                for (position, &element) in (0..).zip(operands) {
                    self.link(element, id, Effect::SetElement, position);
                }
                Rule::Edited
            }
            Op::Fold(Reduction::Sum) if !is_exact && let Some(rule) = self.member_sum(id) => rule,
            Op::Fold(_) | Op::Map if graph.ty(operands[2]).is_number() => self.fold(id),
            _ => {
                let effect = match op {
                    Op::Count => Effect::WakeIfResized,
                    Op::Contains | Op::Covers(_) | Op::Union | Op::Intersection => {
                        Effect::WakeIfMembersChange
                    }
                    _ => Effect::Wake,
                };
                if !self.link_by_key(id) {
                    self.link_all(id, effect);
                }
                if ty.is_number() { Rule::Number } else { Rule::Object }
            }
        };
        self.wiring.nodes[id.index()].rule = rule;
    }

    fn link(&mut self, source: NodeId, user: NodeId, effect: Effect, data: u64) {
        if self.graph.varies(source) {
            self.is_kept[source.index()] = true;
            self.edges.push((source, Edge { user, effect, data }));
        }
    }

    fn link_all(&mut self, user: NodeId, effect: Effect) {
        self.graph.sources(user).for_each(|source| self.link(source, user, effect, 0));
    }

    /// Links a node that looks at one constant position or value of a container, if it is one.
    fn link_by_key(&mut self, id: NodeId) -> bool {
        let graph = self.graph;
        let &[container, key] = graph.operands(id) else { return false };
        let is_edited = match graph.op(container) {
            Op::Decision => graph.ty(container).is_collection(),
            Op::Map => graph.op(id) == Op::At && graph.ty(id).is_number(),
            _ => false,
        };
        if !is_edited || !graph.ty(key).is_whole() {
            return false;
        }
        let Some(Datum::Int(key)) = graph.constant(key) else { return false };
        let users = self.keyed.entry(container).or_default();
        match graph.op(id) {
            Op::At | Op::Item | Op::ItemOrMinusOne => users.of_position.push((key, id)),
            Op::Contains => users.of_membership.push((key, id)),
            Op::IndexOf => users.of_place.push((key, id)),
            _ => return false,
        }
        self.is_kept[container.index()] = true;
        true
    }

    /// Links the terms of a sum. Unless bits must be exact, it takes in the sums and the constant
    /// factors below it.
    fn sum(&mut self, id: NodeId) -> Rule {
        let graph = self.graph;
        let is_float = graph.ty(id).base == Base::Float;
        let word = |value: i64| if is_float { (value as f64).to_bits() } else { value as u64 };
        let times = |a: u64, b: u64| match is_float {
            true => (f64::from_bits(a) * f64::from_bits(b)).to_bits(),
            false => a.wrapping_mul(b),
        };
        let (first, mut pending) = (self.wiring.terms.len(), vec![(id, word(1))]);
        while let Some((term, factor)) = pending.pop() {
            let may_open = !self.wiring.is_exact && graph.varies(term);
            let is_private = term == id || (may_open && self.uses[term.index()] == 1);
            let is_constant = |id| graph.op(id) == Op::Constant;
            match (graph.op(term), graph.operands(term)) {
                (Op::Reduce(Reduction::Sum), operands) if is_private => {
                    pending.extend(operands.iter().rev().map(|&operand| (operand, factor)));
                }
                (Op::Sub, &[a, b]) if is_private => {
                    pending.extend([(b, times(factor, word(-1))), (a, factor)]);
                }
                (Op::Neg, &[a]) if is_private => pending.push((a, times(factor, word(-1)))),
                (Op::Reduce(Reduction::Product), &[a, b])
                    if may_open && (is_constant(a) || is_constant(b)) =>
                {
                    let (constant, other) = if is_constant(a) { (a, b) } else { (b, a) };
                    // Other sums may reach the same node through this product.
                    if !is_private {
                        self.uses[other.index()] = 2;
                    }
                    pending.push((other, times(factor, graph.node(constant).data())));
                }
                _ => {
                    self.wiring.terms.push((term, factor));
                    let effect = if is_float { Effect::AddFloat } else { Effect::AddInt };
                    self.link(term, id, effect, factor);
                }
            }
        }
        self.wiring.sums.push(first..self.wiring.terms.len());
        let position = self.wiring.sums.len() as u32 - 1;
        self.wiring.drifting.extend(is_float.then_some(id));
        if is_float { Rule::FloatSum(position) } else { Rule::IntSum(position) }
    }

    fn member_sum(&mut self, id: NodeId) -> Option<Rule> {
        let (graph, position) = (self.graph, self.wiring.member_sums.len());
        let (amounts, is_float) =
            (self.bodies.amounts(graph, id)?, graph.ty(id).base == Base::Float);
        self.keyed.entry(graph.operands(id)[0]).or_default().sums.push(position);
        self.wiring.member_sums.push(MemberSum { id, is_float, amounts });
        self.wiring.drifting.extend(is_float.then_some(id));
        Some(Rule::MemberSum(position as u32))
    }

    fn fold(&mut self, id: NodeId) -> Rule {
        let graph = self.graph;
        let plan = FoldPlan::new(graph, id, &mut self.bodies);
        let domain = graph.operands(id)[0];
        for source in graph.sources(id) {
            let effect =
                if graph.ty(source).is_number() { Effect::MakeStale } else { Effect::Wake };
            self.link(source, id, effect, 0);
        }
        if graph.op(domain) == Op::Range {
            self.link(graph.operands(domain)[0], id, Effect::MakeStale, 0);
        }
        if graph.op(id) == Op::Fold(Reduction::Sum) && graph.ty(id).base == Base::Float {
            self.wiring.drifting.push(id);
        }
        self.wiring.folds.push(plan);
        Rule::Fold(self.wiring.folds.len() as u32 - 1)
    }

    fn finish(self) -> Wiring {
        let Draft { graph, mut wiring, edges, keyed, .. } = self;
        let mut levels = vec![0u32; graph.size()];
        let mut raise = |user: NodeId, source: NodeId| {
            levels[user.index()] = levels[user.index()].max(levels[source.index()] + 1);
        };
        for (source, _) in &edges {
            wiring.nodes[source.index()].first_edge += 1;
        }
        let mut end = 0;
        for node in &mut wiring.nodes {
            end += node.first_edge;
            node.first_edge = end;
        }
        let unset = Edge { user: NodeId(0), effect: Effect::Wake, data: 0 };
        wiring.edges = vec![unset; edges.len()];
        for (source, edge) in edges {
            let next = &mut wiring.nodes[source.index()].first_edge;
            *next -= 1;
            wiring.edges[*next as usize] = edge;
        }
        let mut keyed: Vec<_> = keyed.into_iter().collect();
        keyed.sort_unstable_by_key(|(container, _)| std::cmp::Reverse(*container));
        for id in graph.ids() {
            for edge in wiring.edges(id).iter().filter(|edge| edge.user != id) {
                raise(edge.user, id);
            }
            let Some((_, mut users)) = keyed.pop_if(|(container, _)| *container == id) else {
                continue;
            };
            for list in [&mut users.of_position, &mut users.of_membership, &mut users.of_place] {
                list.sort_unstable();
                list.iter().for_each(|&(_, user)| raise(user, id));
            }
            users.sums.iter().for_each(|&sum| raise(wiring.member_sums[sum].id, id));
            let position = wiring.keyed.len() as u32;
            wiring.keyed.push(users);
            match &mut wiring.nodes[id.index()].rule {
                Rule::Fold(fold) => wiring.folds[*fold as usize].keyed = Some(position),
                rule if graph.op(id) == Op::Decision => *rule = Rule::Keyed(position),
                _ => {}
            }
        }
        Wiring { levels, ..wiring }
    }
}
