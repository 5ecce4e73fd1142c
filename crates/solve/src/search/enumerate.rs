//! Tries every solution of a very small model, which proves the result.

use exlift_model::{Datum, Domain, Host, Incremental, NodeId};

use super::clock::Clock;
use super::problem::Problem;
use super::solution::{Solution, Value, compare};
use super::{Method, Status};
use crate::Plan;
use crate::method::Result;

/// The most work that enumerating may be expected to take.
const MOST_WORK: f64 = 2e8;
/// The work expected of one solution, and further of each node of the model.
const SOLUTION_WORK: u64 = 300;
const NODE_WORK: u64 = 10;
/// An external function may take any time, so only so many solutions are tried with one.
const MOST_CALLS: f64 = 500.0;

pub(super) struct Enumeration<'a> {
    problem: &'a Problem<'a>,
    moves: Incremental,
    /// Each decision with all its values, and the position of its current one.
    wheels: Vec<(NodeId, Vec<Value>, usize)>,
    /// The objectives of the best solution so far.
    record: Option<Vec<Datum>>,
    best: Option<Solution>,
}

impl<'a> Enumeration<'a> {
    /// The enumeration of a model, if it fits into a small part of the plan.
    pub(super) fn new(
        problem: &'a Problem,
        plan: &Plan,
        host: &mut dyn Host,
    ) -> Result<Option<Self>> {
        let graph = problem.graph;
        let domains = || problem.decisions.iter().filter_map(|&id| Some((id, graph.domain(id)?)));
        let count: f64 = domains().map(|(_, domain)| count_values(domain)).product();
        let work = count * (SOLUTION_WORK + NODE_WORK * graph.size() as u64) as f64;
        if work > MOST_WORK.min(Clock::new(plan).horizon() / 4.0)
            || (problem.calls_host && count > MOST_CALLS)
        {
            return Ok(None);
        }
        let mut moves = Incremental::new(graph, &problem.values, host)?;
        let wheels: Vec<_> = domains().map(|(id, domain)| (id, all_values(domain), 0)).collect();
        for (id, values, _) in &wheels {
            moves.set(graph, *id, &values[0].change())?;
        }
        Ok(Some(Enumeration { problem, moves, wheels, record: None, best: None }))
    }

    /// Goes to the next solution; false if that is the first again.
    fn turn(&mut self) -> Result<bool> {
        for (id, values, position) in &mut self.wheels {
            *position = (*position + 1) % values.len();
            self.moves.set(self.problem.graph, *id, &values[*position].change())?;
            if *position > 0 {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl Method for Enumeration<'_> {
    fn advance(&mut self, clock: &mut Clock, host: &mut dyn Host) -> Result<Status> {
        let Problem { graph, objectives: goals, .. } = self.problem;
        while clock.is_running() {
            self.moves.commit(graph, host)?;
            clock.spend(SOLUTION_WORK + self.moves.take_work());
            if self.moves.is_feasible(graph) {
                let values: Vec<_> =
                    goals.iter().map(|it| self.moves.value(graph, it.node)).collect();
                if self.record.as_ref().is_none_or(|best| compare(goals, &values, best).is_lt()) {
                    self.record = Some(values);
                    self.best = Some(Solution::read(graph, |id| Ok(self.moves.value(graph, id)))?);
                }
            }
            if !self.turn()? {
                return Ok(Status::Exhausted);
            }
        }
        Ok(Status::Seeking)
    }

    fn take_best(&mut self) -> Option<Solution> {
        self.best.take()
    }

    fn learn(&mut self, _: &Solution) {}
}

fn count_values(domain: Domain) -> f64 {
    let width = |low: i64, high: i64| high.abs_diff(low) as f64 + 1.0;
    match domain {
        Domain::Bool => 2.0,
        Domain::Int(low, high) => width(low, high),
        Domain::Float(low, high) if low == high && low != 0.0 => 1.0,
        Domain::Float(..) => f64::INFINITY,
        Domain::List(size) => {
            (1..=size.min(200)).fold(1.0, |count, size| 1.0 + size as f64 * count)
        }
        Domain::Set(size) => (1u64 << size.min(63)) as f64,
        Domain::Interval(low, high) | Domain::OptionalInterval(low, high) => {
            1.0 + width(low, high) * (width(low, high) + 1.0) / 2.0
        }
    }
}

fn all_values(domain: Domain) -> Vec<Value> {
    let spans = |low: i64, high: i64| {
        (low..=high).flat_map(move |start| (start..=high).map(move |end| Some((start, end))))
    };
    match domain {
        Domain::Bool => vec![Value::Int(0), Value::Int(1)],
        Domain::Int(low, high) => (low..=high).map(Value::Int).collect(),
        Domain::Float(only, _) => vec![Value::Float(only)],
        Domain::Interval(low, high) => spans(low, high).map(Value::Interval).collect(),
        Domain::OptionalInterval(low, high) => {
            spans(low, high).chain([None]).map(Value::Interval).collect()
        }
        Domain::List(size) | Domain::Set(size) => {
            let (mut all, mut next) = (vec![Vec::new()], 0);
            while let Some(shorter) = all.get(next).cloned() {
                let may_follow = |item: &i64| match domain {
                    Domain::List(_) => !shorter.contains(item),
                    _ => shorter.last().is_none_or(|last| last < item),
                };
                all.extend(
                    (0..size).filter(may_follow).map(|item| [&shorter[..], &[item]].concat()),
                );
                next += 1;
            }
            all.into_iter().map(Value::Items).collect()
        }
    }
}
