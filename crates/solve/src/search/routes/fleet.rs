//! Reads the costs and the conditions of a family's members as tables.

use std::sync::Arc;

use exlift_ir::kernel::Comparison;
use exlift_model::{Graph, NoHost, NodeId, Op};
use rustc_hash::{FxHashMap, FxHashSet};

use super::limits::{Demand, Limit, Load, Resource, Unrolled, penalties};
use crate::search::linear::{Linear, monotone_core, number};
use crate::search::matrix::{LARGEST, Matrix, agree, nearest};
use crate::search::problem::{Family, Inputs, Problem, exclusion};
use crate::search::random::Random;
use crate::search::solution::Solution;
use crate::search::unroll::Unroller;

/// The most entries of all tables together.
const MOST_ENTRIES: usize = 100_000_000;
/// The most conditions on several members at once. Each is unrolled for every member, and many of them
/// are about elements, such as precedences, and no limits of a member.
const MOST_COMMON: usize = 12;
/// How many near elements are listed for each element.
const NEIGHBOURS: usize = 100;
/// On how many solutions the costs are checked.
const CHECKS: usize = 6;

type Terms = Vec<(NodeId, f64)>;

/// A family whose cost is a sum over its members' legs, and whose conditions are limits on each member.
pub(super) struct Fleet<'a> {
    pub problem: &'a Problem<'a>,
    pub family: &'a Family,
    /// The kinds of member, and each member's kind.
    pub kinds: Vec<Kind>,
    pub kind_of: Vec<usize>,
    /// By element: the one that must follow it in its list, and the one that it must follow.
    pub deliveries: Vec<Option<u32>>,
    pub pickups: Vec<Option<u32>>,
    /// By element: the nearest others, if the cost has legs.
    pub near: Vec<Vec<u32>>,
    /// The usual distance to a near element.
    pub scale: f64,
}

/// Members that cost the same and have the same limits.
pub(super) struct Kind {
    pub costs: Arc<Costs>,
    pub loads: Vec<Arc<Load>>,
    pub resources: Vec<Arc<Resource>>,
    pub forbids: Vec<bool>,
}

/// What going on from one element to another adds to the cost. The depot is the last in the tables.
pub(super) struct Costs {
    pub legs: Matrix,
    pub legs_in: Matrix,
}

/// The conditions that name elements.
#[derive(Default)]
struct Rules {
    forbidden: FxHashMap<NodeId, Vec<usize>>,
    together: FxHashSet<(usize, usize)>,
    in_order: FxHashSet<(usize, usize)>,
}

/// Things that belong to one member, or to all.
struct Shares<T> {
    own: FxHashMap<NodeId, Vec<T>>,
    common: Vec<T>,
}

impl<T: Clone> Shares<T> {
    fn new(unroller: &Unroller, things: impl IntoIterator<Item = (NodeId, T)>) -> Self {
        let mut shares = Shares { own: FxHashMap::default(), common: Vec::new() };
        for (node, thing) in things {
            match unroller.collections[node.index()] {
                Inputs::One(member) => shares.own.entry(member).or_default().push(thing),
                _ => shares.common.push(thing),
            }
        }
        shares
    }

    fn of(&self, member: NodeId) -> Vec<T> {
        self.own.get(&member).into_iter().flatten().chain(&self.common).cloned().collect()
    }
}

impl<'a> Fleet<'a> {
    pub(super) fn read(problem: &'a Problem, unroller: &mut Unroller) -> Option<Self> {
        let ([family], graph) = (&problem.families[..], problem.graph) else { return None };
        let (size, symbols) = (family.size, unroller.symbols(2)?);
        (problem.decisions.len() == family.members.len() && (4..=LARGEST).contains(&size))
            .then_some(())?;
        let mut rules = Rules::default();
        let conditions =
            problem.conditions.iter().filter(|&&id| rules.take(graph, id, size).is_none());
        let conditions = Shares::new(unroller, conditions.map(|&id| (id, Demand::Condition(id))));
        (conditions.common.len() <= MOST_COMMON).then_some(())?;
        let [deliveries, pickups] = rules.pairs(size)?;

        // Penalties that come before the last objective are held at 0.
        let (mut zeroed, mut levels, mut main) = (Vec::new(), Vec::new(), None);
        for (position, &objective) in problem.objectives.iter().enumerate() {
            let core = monotone_core(graph, objective);
            let terms = Linear::of(graph, &[core]).terms;
            let shares = Shares::new(unroller, terms.into_iter().map(|term| (term.0, term)));
            unroller.suppose(family.members[0], &symbols);
            let sum = unroller.sum(&shares.of(family.members[0]))?;
            if position + 1 < problem.objectives.len()
                && penalties(&unroller.graph, &sum).is_some_and(|sums| !sums.is_empty())
            {
                zeroed.push(shares);
                continue;
            }
            if sum
                .terms
                .iter()
                .any(|it| unroller.symbols_of(it.0).is_some_and(|it| it.first < it.last))
            {
                main.get_or_insert(levels.len());
            }
            levels.push((core, shares));
        }
        let samples = samples(problem, family, &levels.iter().map(|it| it.0).collect::<Terms>())?;
        let weights = weights(&samples, levels.len(), main.unwrap_or(0));

        let mut tables = Tables { size, costs: Vec::new(), limits: Vec::new(), entries: 0 };
        let (mut keys, mut kinds, mut kind_of) = (Vec::new(), Vec::new(), Vec::new());
        for &member in &family.members {
            let weighted = levels.iter().zip(&weights).flat_map(|((_, shares), weight)| {
                shares.of(member).into_iter().map(move |(term, factor)| (term, factor * weight))
            });
            let terms: Terms = weighted.collect();
            let [none, one, two] = [0, 1, 2].map(|length| {
                unroller.suppose(member, &symbols[..length]);
                unroller.sum(&terms)
            });
            let none = none.filter(|it| it.terms.is_empty())?.constant;
            let mut demands = conditions.of(member);
            demands.extend(zeroed.iter().map(|shares| Demand::NoPenalty(shares.of(member))));
            let limits = Unrolled::all(unroller, member, &demands, graph)?;
            let forbidden = rules.forbidden.remove(&member).unwrap_or_default();
            let key = ([one?.plus(-none), two?.plus(-none)], limits, forbidden);
            kind_of.push(keys.iter().position(|known| *known == key).unwrap_or(keys.len()));
            if kind_of.last() == Some(&keys.len()) {
                kinds.push(tables.kind(unroller, &key.0, &key.1, &key.2)?);
                keys.push(key);
            }
        }
        let mut fleet = Fleet {
            problem,
            family,
            kinds,
            kind_of,
            deliveries,
            pickups,
            near: Vec::new(),
            scale: 0.0,
        };
        let mut constant = None;
        for (members, values) in &samples {
            let cost: f64 = values.iter().zip(&weights).map(|(value, weight)| value * weight).sum();
            let rest = cost - fleet.cost(members);
            agree(*constant.get_or_insert(rest), rest, cost).then_some(())?;
        }
        if main.is_some() && family.is_ordered {
            fleet.find_neighbours();
        }
        Some(fleet)
    }

    pub(super) fn has_legs(&self) -> bool {
        !self.near.is_empty()
    }

    /// Whether all members are alike, have only loads, and cost the same unless they are empty.
    pub(super) fn only_counts_members(&self) -> bool {
        let ([kind], size) = (&self.kinds[..], self.family.size) else { return false };
        let legs = &kind.costs.legs;
        let is_plain =
            |load: &Arc<Load>| load.amounts.iter().all(|it| (0.0..=load.capacity).contains(it));
        (self.family.holds_all && kind.resources.is_empty() && !kind.forbids.contains(&true))
            && (!kind.loads.is_empty() && kind.loads.iter().all(is_plain))
            && self.deliveries.iter().all(Option::is_none)
            && legs.entries()[..size * (size + 1)].iter().all(|&leg| leg == 0.0)
            && legs[size][..size].iter().all(|&first| first > 0.0 && first == legs[size][0])
    }

    /// How many members the loads need at least.
    pub(super) fn fewest_members(&self) -> usize {
        let needed =
            |load: &Arc<Load>| (load.amounts.iter().sum::<f64>() / load.capacity - 1e-9).ceil();
        let of_kind = |kind: &Kind| kind.loads.iter().map(needed).fold(1.0, f64::max) as usize;
        self.kinds.iter().map(of_kind).min().unwrap_or(1)
    }

    pub(super) fn solution<'b>(&self, members: impl Iterator<Item = &'b [u32]>) -> Solution {
        self.problem.solution_with(self.family, members)
    }

    fn cost(&self, members: &[Vec<u32>]) -> f64 {
        let of = |(stops, &kind): (&Vec<u32>, &usize)| {
            let stops = stops.iter().map(|&stop| stop as usize);
            let legs = std::iter::once(self.family.size).chain(stops.clone()).zip(stops);
            legs.map(|(from, to)| self.kinds[kind].costs.legs[from][to]).sum::<f64>()
        };
        members.iter().zip(&self.kind_of).map(of).sum()
    }

    fn find_neighbours(&mut self) {
        let (Costs { legs, legs_in }, size) = (&*self.kinds[0].costs, self.family.size);
        // The way there and back, without what the two stops cost by themselves.
        let stays: Vec<f64> = (0..size).map(|stop| legs[stop][stop]).collect();
        let distance =
            |a: usize, b: usize| (legs[a][b] + legs_in[a][b] - stays[a] - stays[b]) / 2.0;
        self.near = (0..size)
            .map(|stop| nearest(size, stop, NEIGHBOURS, |it| distance(stop, it)))
            .collect();
        let spread = |(stop, near): (usize, &Vec<u32>)| {
            distance(stop, near[(near.len() / 2).clamp(1, 10)] as usize)
                - distance(stop, near[0] as usize)
        };
        self.scale = self.near.iter().enumerate().map(spread).sum::<f64>() / size as f64;
    }
}

/// The tables made so far, which kinds of member share where they can.
struct Tables {
    size: usize,
    costs: Vec<([Linear; 2], Arc<Costs>)>,
    limits: Vec<(Unrolled, SharedLimit)>,
    entries: usize,
}

type SharedLimit = (Option<Arc<Load>>, Option<Arc<Resource>>);

impl Tables {
    fn kind(
        &mut self,
        unroller: &mut Unroller,
        sums: &[Linear; 2],
        limits: &[Unrolled],
        forbidden: &[usize],
    ) -> Option<Kind> {
        let (size, mut loads, mut resources) = (self.size, Vec::new(), Vec::new());
        for unrolled in limits {
            if !self.limits.iter().any(|known| known.0 == *unrolled) {
                let limit = match unrolled.limit(unroller, size)? {
                    Limit::Load(load) => (Some(Arc::new(load)), None),
                    Limit::Resource(resource) => (None, Some(self.counted(resource)?)),
                };
                self.limits.push((unrolled.clone(), limit));
            }
            let (load, resource) = self.limits.iter().find(|known| known.0 == *unrolled)?.1.clone();
            loads.extend(load);
            resources.extend(resource);
        }
        if !self.costs.iter().any(|known| known.0 == *sums) {
            let (one, two) = (unroller.function(&sums[..1])?, unroller.function(&sums[1..])?);
            let firsts: Vec<f64> = (0..size).map(|stop| one.at(&[stop])).collect();
            let legs = Matrix::new(size + 1, |from, to| match (from, to) {
                _ if to == size => 0.0,
                _ if from == size => firsts[to],
                _ if from == to => {
                    Some(two.at(&[to, to]) - firsts[to]).filter(|it| it.is_finite()).unwrap_or(0.0)
                }
                _ => two.at(&[from, to]) - firsts[from],
            });
            let costs =
                self.counted(Costs { legs_in: legs.transposed(), legs: legs.if_finite()? })?;
            self.costs.push((sums.clone(), costs));
        }
        let costs = self.costs.iter().find(|known| known.0 == *sums)?.1.clone();
        let mut forbids = vec![false; size];
        forbidden.iter().for_each(|&stop| forbids[stop] = true);
        Some(Kind { costs, loads, resources, forbids })
    }

    fn counted<T>(&mut self, pair_of_tables: T) -> Option<Arc<T>> {
        self.entries += 2 * self.size * self.size;
        (self.entries <= MOST_ENTRIES).then(|| Arc::new(pair_of_tables))
    }
}

type Sample = (Vec<Vec<u32>>, Vec<f64>);

/// Random solutions, with members from short to long, and the model's costs for each.
fn samples(problem: &Problem, family: &Family, costs: &Terms) -> Option<Vec<Sample>> {
    let (graph, mut values, mut random) = (problem.graph, problem.values.clone(), Random::new(0));
    let sample = |turn: usize| {
        let mut members = vec![Vec::new(); family.members.len()];
        let mut stops: Vec<u32> = (0..family.size as u32).collect();
        random.shuffle(&mut stops);
        stops.truncate(if family.holds_all {
            family.size
        } else {
            family.size * (turn + 1) / CHECKS
        });
        let (first, used) =
            (random.below(members.len()), members.len().div_ceil(1 + turn * turn / 3));
        for stop in stops {
            members[(first + random.below(used)) % family.members.len()].push(stop);
        }
        problem
            .solution_with(family, members.iter().map(|it| &it[..]))
            .write(graph, &mut values)
            .ok()?;
        let mut cost = |&(node, factor): &(NodeId, f64)| {
            Some(factor * values.value(graph, node, &mut NoHost).ok()?.to_float())
        };
        let costs: Vec<f64> = costs.iter().map(&mut cost).collect::<Option<_>>()?;
        Some((members, costs))
    };
    (0..CHECKS).map(sample).collect()
}

/// Weights with which one unit of each cost outweighs the later ones. The main one has the weight 1.
fn weights(samples: &[Sample], count: usize, main: usize) -> Vec<f64> {
    let mut weights = vec![1.0; count];
    for level in (1..count).rev() {
        let largest = samples.iter().map(|it| it.1[level].abs()).fold(1.0, f64::max);
        // A power of two adds no rounding.
        weights[level - 1] =
            weights[level] * ((2.0 * largest).min(1e15) as u64).next_power_of_two() as f64;
    }
    weights.iter().map(|weight| weight / weights[main]).collect()
}

impl Rules {
    /// Takes a condition, if it keeps an element out of a member, or two together or in order.
    fn take(&mut self, graph: &Graph, condition: NodeId, size: usize) -> Option<()> {
        let asks = |id: NodeId, ops: &[Op]| {
            let &[container, element] = graph.operands(id) else { return None };
            let element = number(graph, element).filter(|it| (0.0..size as f64).contains(it))?;
            ops.contains(&graph.op(id)).then_some((container, element as usize))
        };
        if let Some((member, element)) = exclusion(graph, condition) {
            self.forbidden.entry(member).or_default().extend((element < size).then_some(element));
            return Some(());
        }
        let (Op::CompareInts(comparison), &[a, b]) =
            (graph.op(condition), graph.operands(condition))
        else {
            return None;
        };
        let ops: &[Op] =
            if comparison == Comparison::Eq { &[Op::Contains, Op::Find] } else { &[Op::IndexOf] };
        let (a, b) = (asks(a, ops)?.1, asks(b, ops)?.1);
        match comparison {
            Comparison::Eq => self.together.insert((a.min(b), a.max(b))),
            Comparison::Le | Comparison::Lt => self.in_order.insert((a, b)),
            Comparison::Ge | Comparison::Gt => self.in_order.insert((b, a)),
            Comparison::Ne => return None,
        };
        Some(())
    }

    /// The deliveries and the pickups, if the rules on order and company are those of such pairs.
    fn pairs(&self, size: usize) -> Option<[Vec<Option<u32>>; 2]> {
        let (mut deliveries, mut pickups) = (vec![None; size], vec![None; size]);
        for &(first, second) in &self.in_order {
            let is_free = |stop: usize| deliveries[stop].or(pickups[stop]).is_none();
            let are_together = self.together.contains(&(first.min(second), first.max(second)));
            (first != second && is_free(first) && is_free(second) && are_together).then_some(())?;
            (deliveries[first], pickups[second]) = (Some(second as u32), Some(first as u32));
        }
        (self.together.len() == self.in_order.len()).then_some([deliveries, pickups])
    }
}
