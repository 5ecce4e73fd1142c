//! Conditions on one route, read as loads and as resources such as time.
//!
//! A condition is unrolled into sums that must not be positive. Each sum runs along a stretch of the
//! route, from where it has last waited to where it is checked.

use exlift_model::{Graph, NodeId, Op, Reduction};

use crate::search::linear::{Difference, Linear, number};
use crate::search::matrix::{Matrix, agree};
use crate::search::random::Random;
use crate::search::unroll::{Symbols, Unroller};

/// The most sums into which a condition on a short route may fall.
const MOST_SUMS: usize = 200;
/// Stands for minus infinity, and leaves sums defined.
const FAR_BELOW: f64 = -1e200;
/// Where doubles round, each leg counts this much more, and a limit may be passed by less. So what
/// fits here also fits in the model's own order of additions.
const MARGIN: f64 = 1e-8;
pub(super) const SLACK: f64 = 1e-10;

/// What must hold on a route: a condition, or that a sum of penalties is 0.
#[derive(Clone)]
pub(super) enum Demand {
    Condition(NodeId),
    NoPenalty(Vec<(NodeId, f64)>),
}

/// A demand's sums for routes of 1, 2 and 4 stops.
#[derive(Clone, PartialEq)]
pub(super) struct Unrolled([Vec<Linear>; 3]);

/// An amount for each element, whose sum must fit.
pub(super) struct Load {
    pub amounts: Vec<f64>,
    pub capacity: f64,
}

/// A level that each leg changes, and that each stop raises to its floor and checks against its ceiling.
/// The depot is the last stop in the tables. The level starts at 0.
pub(super) struct Resource {
    pub legs: Matrix,
    pub legs_in: Matrix,
    pub floors: Vec<f64>,
    pub ceilings: Vec<f64>,
}

pub(super) enum Limit {
    Load(Load),
    Resource(Resource),
}

impl Unrolled {
    /// Unrolls some demands on one member, of which an empty one must meet each.
    pub(super) fn all(
        unroller: &mut Unroller,
        member: NodeId,
        demands: &[Demand],
        model: &Graph,
    ) -> Option<Vec<Unrolled>> {
        let symbols = unroller.symbols(4)?;
        let [empty, one, two, four] = [0, 1, 2, 4].map(|length| {
            unroller.suppose(member, &symbols[..length]);
            demands.iter().map(|demand| sums(unroller, model, demand)).collect::<Option<Vec<_>>>()
        });
        empty?
            .iter()
            .flatten()
            .all(|sum| sum.terms.is_empty() && sum.constant <= 0.0)
            .then_some(())?;
        let all = one?
            .into_iter()
            .zip(two?)
            .zip(four?)
            .map(|((one, two), four)| Unrolled([one, two, four]));
        Some(all.filter(|it| it.0.iter().any(|sums| !sums.is_empty())).collect())
    }

    /// The limit on routes over so many elements that has these sums, if there is one.
    pub(super) fn limit(&self, unroller: &mut Unroller, size: usize) -> Option<Limit> {
        // A sum without symbols counts the stops, or is what is left of a window of constant width.
        self.read(unroller, size, &[1]).or_else(|| self.read(unroller, size, &[0, 2]))
    }

    /// The same, if sums without symbols belong to these stretches: 0 is the first stop, 1 is both, and
    /// 2 is the second.
    fn read(&self, unroller: &mut Unroller, size: usize, of_constants: &[usize]) -> Option<Limit> {
        let [one, two, four] = &self.0;
        let mut stretches: [Vec<Linear>; 3] = Default::default();
        for sum in two {
            let symbols =
                sum.terms.iter().filter_map(|it| unroller.symbols_of(it.0)).reduce(Symbols::join);
            match symbols {
                Some(symbols) => stretches[symbols.first + symbols.last].push(sum.clone()),
                None => of_constants.iter().for_each(|&it| stretches[it].push(sum.clone())),
            }
        }
        let [at_first, across, at_second] =
            stretches.each_ref().map(|sums| unroller.function(sums));
        let (at_first, across, at_second) = (at_first?, across?, at_second?);
        // A level is measured so that it must be at most 0 if the route ends there.
        let (alone, longer) = (unroller.function(one)?, unroller.function(four)?);
        let firsts: Vec<f64> = (0..size).map(|stop| alone.at(&[stop])).collect();
        let leg = |from: usize, to: usize| (across.at(&[from, to]) - firsts[from]).max(FAR_BELOW);
        let floor = |stop: usize| at_second.at(&[stop, stop]).max(FAR_BELOW);
        let ceiling = |stop: usize| (firsts[stop] - at_first.at(&[stop, stop])).min(-FAR_BELOW);
        let amounts: Vec<f64> = (0..size).map(|stop| leg((stop + 1) % size, stop)).collect();
        let (capacity, mut is_load) = (amounts[0] - firsts[0], true);
        let (mut random, mut all) = (Random::new(0), Vec::from_iter(0..size));
        for _ in 0..200 {
            let stops = [0, 1, 2, 3].map(|at| {
                all.swap(at, random.between(at, size - 1));
                all[at]
            });
            let (mut level, mut worst) = (firsts[stops[0]], f64::NEG_INFINITY);
            for pair in stops.windows(2) {
                worst = worst.max(level - ceiling(pair[0]));
                level = floor(pair[1]).max(level + leg(pair[0], pair[1]));
            }
            let (expected, load) =
                (longer.at(&stops), stops.iter().map(|&it| amounts[it]).sum::<f64>());
            agree(worst.max(level), expected, expected.abs() + firsts[stops[0]].abs())
                .then_some(())?;
            is_load &= stretches[2].is_empty() && agree(load - capacity, expected, capacity);
        }
        firsts.iter().all(|first| first.is_finite()).then_some(())?;
        let rounds = |values: &[f64]| values.iter().any(|value| (value * 1024.0).fract() != 0.0);
        if is_load {
            let margin = if rounds(&amounts) { MARGIN } else { 0.0 };
            return Some(Limit::Load(Load { amounts, capacity: capacity - margin }));
        }
        let mut legs = Matrix::new(size + 1, |from, to| match (from, to) {
            _ if from == to || to == size => 0.0,
            _ if from == size => firsts[to],
            _ => leg(from, to),
        });
        if rounds(&legs[0]) || rounds(&firsts) {
            (0..size).for_each(|from| legs[from][..size].iter_mut().for_each(|leg| *leg += MARGIN));
        }
        Some(Limit::Resource(Resource {
            legs_in: legs.transposed(),
            legs: legs.if_finite()?,
            floors: (0..size).map(floor).chain([FAR_BELOW]).collect(),
            ceilings: (0..size).map(ceiling).chain([0.0]).map(|it| it + SLACK).collect(),
        }))
    }
}

/// The sums that are all at most 0 just if a demand is met.
fn sums(unroller: &mut Unroller, model: &Graph, demand: &Demand) -> Option<Vec<Linear>> {
    let mut pending = Vec::new();
    match *demand {
        Demand::NoPenalty(ref terms) => {
            let sum = unroller.sum(terms)?;
            pending = penalties(&unroller.graph, &sum)?;
        }
        // A comparison is opened first, since one of a count would be unrolled to a constant.
        Demand::Condition(id) if let Some(difference) = Difference::of(model, id, true) => {
            let sum = unroller.sum(&difference.terms())?;
            pending = within(&unroller.graph, sum, difference)?;
        }
        Demand::Condition(id) => {
            for part in unroller.conditions(id)? {
                pending.extend(comparison(&unroller.graph, part, true)?);
            }
        }
    }
    Linear::cases(&unroller.graph, pending, MOST_SUMS)
}

fn comparison(graph: &Graph, id: NodeId, holds: bool) -> Option<Vec<Linear>> {
    let difference = Difference::of(graph, id, holds)?;
    within(graph, Linear::of(graph, &difference.terms()), difference)
}

/// The sums that keep a sum in the range of a difference. An equation must be one of penalties.
fn within(graph: &Graph, sum: Linear, difference: Difference) -> Option<Vec<Linear>> {
    let (excess, Difference { low, high, .. }) =
        (difference.excesses(sum).swap_remove(0), difference);
    match penalties(graph, &excess) {
        Some(sums) if !excess.terms.is_empty() || low == high => Some(sums),
        _ => (low != high).then(|| vec![excess]),
    }
}

/// If a sum is one of penalties, which are never negative: the sums that keep them all at 0.
pub(super) fn penalties(graph: &Graph, sum: &Linear) -> Option<Vec<Linear>> {
    let mut found = Vec::new();
    for &(term, factor) in &sum.terms {
        let is_zero = |id: NodeId| number(graph, id) == Some(0.0);
        match (graph.op(term), graph.operands(term)) {
            _ if factor < 0.0 => return None,
            (Op::Reduce(Reduction::Max), sides) if sides.iter().any(|&side| is_zero(side)) => {
                let sides = sides.iter().filter(|&&side| !is_zero(side));
                found.extend(sides.map(|&side| Linear::of(graph, &[(side, 1.0)])));
            }
            // As in `end > due ? end - due : 0`.
            (Op::Select, &[condition, _, otherwise]) if is_zero(otherwise) => {
                found.extend(comparison(graph, condition, false)?);
            }
            _ => found.extend(comparison(graph, term, false)?),
        }
    }
    (sum.constant == 0.0).then_some(found)
}
