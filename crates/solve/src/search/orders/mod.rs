//! Models that put all elements of one list in order: tours, assignments and flow shops.
//!
//! The objective is unrolled for a full list. Each method reads its tables from that, and they are
//! checked against the model on random orders.

mod assignment;
mod flow;
mod tour;

use exlift_ir::kernel::Comparison;
use exlift_model::{NoHost, NodeId, Op};

use super::linear::{Linear, monotone_core, number};
use super::matrix::{LARGEST, agree};
use super::problem::Problem;
use super::random::Random;
use super::solution::{Solution, Value};
use super::unroll::Unroller;
use super::{Method, Recognised, Structure};
use assignment::{Assigner, Assignment};
use flow::{FlowSearch, FlowShop};
use tour::{TourSearch, Tours};

/// Shorter lists are left to the general search.
const SHORTEST: usize = 8;
/// On how many orders the tables are checked.
const CHECKS: usize = 5;

/// The list of a model that has no other decision, and its cost.
#[derive(Clone, Copy)]
struct Order<'a> {
    problem: &'a Problem<'a>,
    list: NodeId,
    size: usize,
    /// The cost is this node times this factor.
    cost: (NodeId, f64),
}

pub(super) fn recognise<'a>(problem: &'a Problem, unroller: &mut Unroller) -> Recognised<'a> {
    let ([family], &[list], &[objective]) =
        (&problem.families[..], &problem.decisions[..], &problem.objectives[..])
    else {
        return None;
    };
    (family.is_ordered && family.holds_all && (SHORTEST..=LARGEST).contains(&family.size))
        .then_some(())?;
    let pin = match problem.conditions[..] {
        [] => None,
        [condition] => Some(pin(problem, condition).filter(|pin| pin.0.max(pin.1) < family.size)?),
        _ => return None,
    };
    let order =
        Order { problem, list, size: family.size, cost: monotone_core(problem.graph, objective) };
    let symbols = unroller.symbols(order.size)?;
    unroller.suppose(list, &symbols);
    let cost = unroller.sum(&[order.cost])?;
    if let Some(tours) = Tours::read(order, unroller, &cost, pin) {
        return Some(Box::new((order, tours)));
    }
    pin.is_none().then_some(())?;
    if let Some(tables) = Assignment::read(order, unroller, &cost) {
        return Some(Box::new((order, tables)));
    }
    Some(Box::new((order, FlowShop::read(order, unroller)?)))
}

impl Structure for (Order<'_>, Tours) {
    fn method(&self, _: usize, random: Random) -> Box<dyn Method + '_> {
        Box::new(TourSearch::new(self.0, &self.1, random))
    }
}

impl Structure for (Order<'_>, Assignment) {
    fn method(&self, _: usize, random: Random) -> Box<dyn Method + '_> {
        Box::new(Assigner::new(self.0, &self.1, random))
    }
}

impl Structure for (Order<'_>, FlowShop) {
    fn method(&self, _: usize, random: Random) -> Box<dyn Method + '_> {
        Box::new(FlowSearch::new(self.0, &self.1, random))
    }
}

/// The position and the element of a condition such as `tour[0] == 0`.
fn pin(problem: &Problem, condition: NodeId) -> Option<(usize, usize)> {
    let graph = problem.graph;
    let (Op::CompareInts(Comparison::Eq), &[a, b]) =
        (graph.op(condition), graph.operands(condition))
    else {
        return None;
    };
    let (read, value) = if graph.op(a) == Op::Constant { (b, a) } else { (a, b) };
    let &[list, key] = graph.operands(read) else { return None };
    let [key, value] =
        [key, value].map(|it| number(graph, it).filter(|&it| it >= 0.0).map(|it| it as usize));
    match graph.op(read) {
        _ if graph.op(list) != Op::Decision => None,
        Op::Item | Op::ItemOrMinusOne => Some((key?, value?)),
        Op::IndexOf => Some((value?, key?)),
        _ => None,
    }
}

impl Order<'_> {
    fn solution(&self, order: impl Iterator<Item = usize>) -> Solution {
        let mut solution = self.problem.start.clone();
        solution.set(
            self.problem.graph,
            self.list,
            Value::Items(order.map(|it| it as i64).collect()),
        );
        solution
    }

    fn order_of(&self, solution: &Solution) -> Vec<usize> {
        solution.items(self.problem.graph, self.list).iter().map(|&item| item as usize).collect()
    }

    /// Whether a function gives the model's cost, apart from a constant.
    fn is_priced_by(&self, price: impl Fn(&[usize]) -> f64) -> bool {
        let (graph, mut values) = (self.problem.graph, self.problem.values.clone());
        let (mut order, mut random) = (Vec::from_iter(0..self.size), Random::new(0));
        let mut constant = None;
        (0..CHECKS).all(|_| {
            random.shuffle(&mut order);
            let written = self.solution(order.iter().copied()).write(graph, &mut values);
            let value = written.and_then(|()| values.value(graph, self.cost.0, &mut NoHost));
            let cost = self.cost.1 * value.map_or(f64::NAN, |value| value.to_float());
            let rest = cost - price(&order);
            agree(*constant.get_or_insert(rest), rest, cost)
        })
    }
}

/// The terms of an unrolled cost that depend on just these symbols, as a sum over the first ones.
fn part(unroller: &mut Unroller, cost: &Linear, symbols: &[usize]) -> Option<Linear> {
    let ends = (*symbols.iter().min()?, *symbols.iter().max()?);
    let mut terms = Vec::new();
    for &(term, factor) in &cost.terms {
        if unroller.symbols_of(term).is_some_and(|it| (it.first, it.last) == ends) {
            terms.push((unroller.renamed(term, &mut symbols.to_vec())?, factor));
        }
    }
    Some(Linear { terms, constant: 0.0 })
}
