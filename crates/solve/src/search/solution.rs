//! Values for all decisions, and how good the full evaluator finds them.

use std::cmp::Ordering;

use exlift_model::{Change, Datum, Evaluator, Graph, Host, NodeId, Object, Objective};

use super::problem::Problem;
use crate::method::Result;

/// What an undefined constraint or objective counts as, among the amounts of violation.
const UNDEFINED_AMOUNT: f64 = 1e12;

/// The value of one decision.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Value {
    Int(i64),
    Float(f64),
    /// The start and the end, unless it is void.
    Interval(Option<(i64, i64)>),
    Items(Vec<i64>),
}

impl Value {
    pub(super) fn of(datum: &Datum) -> Value {
        match *datum {
            Datum::Int(value) => Value::Int(value),
            Datum::Float(value) => Value::Float(value),
            Datum::Object(_, Object::Span(start, end)) => Value::Interval(Some((start, end))),
            Datum::Object(_, Object::Collection(ref all)) => Value::Items(all.items().to_vec()),
            _ => Value::Interval(None),
        }
    }

    pub(super) fn change(&self) -> Change<'_> {
        match *self {
            Value::Int(value) => Change::Int(value),
            Value::Float(value) => Change::Float(value),
            Value::Interval(span) => Change::Interval(span),
            Value::Items(ref items) => Change::Elements(items),
        }
    }
}

/// A value for each decision, in the order made.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Solution(Vec<Value>);

impl Solution {
    pub(super) fn read(graph: &Graph, mut of: impl FnMut(NodeId) -> Result<Datum>) -> Result<Self> {
        let values = graph.decisions().iter().map(|&id| Ok(Value::of(&of(id)?)));
        values.collect::<Result<_>>().map(Solution)
    }

    pub(super) fn write(&self, graph: &Graph, values: &mut Evaluator) -> Result<()> {
        let mut decisions = graph.decisions().iter().zip(&self.0);
        decisions.try_for_each(|(&id, value)| values.set(graph, id, &value.change()))
    }

    pub(super) fn get(&self, graph: &Graph, decision: NodeId) -> &Value {
        &self.0[graph.ordinal(decision).expect("a decision")]
    }

    pub(super) fn set(&mut self, graph: &Graph, decision: NodeId, value: Value) {
        self.0[graph.ordinal(decision).expect("a decision")] = value;
    }

    /// The elements of a list or a set.
    pub(super) fn items(&self, graph: &Graph, decision: NodeId) -> &[i64] {
        match self.get(graph, decision) {
            Value::Items(items) => items,
            _ => &[],
        }
    }
}

/// How good a solution is.
#[derive(Clone, Debug)]
pub(super) struct Score {
    /// The sum of the amounts by which constraints fail; none if it is feasible.
    violation: Option<f64>,
    pub objectives: Vec<Datum>,
}

impl Score {
    pub(super) fn is_feasible(&self) -> bool {
        self.violation.is_none()
    }

    /// The violation, which is 0 only if it is feasible, and then some objectives as costs.
    pub(super) fn costs(&self, objectives: &[Objective]) -> Vec<f64> {
        let cost = |(objective, value): (&Objective, &Datum)| match value.to_float() {
            value if value.is_nan() => f64::MAX,
            value => {
                if objective.maximize {
                    -value
                } else {
                    value
                }
            }
        };
        let violation = self.violation.map_or(0.0, |amount| amount.clamp(1e-9, 1e9));
        std::iter::once(violation)
            .chain(objectives.iter().zip(&self.objectives).map(cost))
            .collect()
    }

    pub(super) fn beats(&self, other: &Score, objectives: &[Objective]) -> bool {
        match (self.violation, other.violation) {
            (None, None) => compare(objectives, &self.objectives, &other.objectives).is_lt(),
            (own, others) => own < others,
        }
    }
}

/// Orders the values of the objectives of two feasible solutions, the better first.
pub(super) fn compare(objectives: &[Objective], a: &[Datum], b: &[Datum]) -> Ordering {
    let orders = objectives.iter().zip(a.iter().zip(b)).map(|(objective, sides)| {
        let order = match sides {
            (Datum::Int(a), Datum::Int(b)) => a.cmp(b),
            (a, b) => a.to_float().partial_cmp(&b.to_float()).unwrap_or(Ordering::Equal),
        };
        if objective.maximize { order.reverse() } else { order }
    });
    orders.fold(Ordering::Equal, Ordering::then)
}

/// Scores solutions on the model as it was written.
pub(super) struct Judge<'a> {
    problem: &'a Problem<'a>,
    values: Evaluator,
}

impl<'a> Judge<'a> {
    pub(super) fn new(problem: &'a Problem) -> Self {
        Judge { problem, values: problem.values.clone() }
    }

    pub(super) fn score(&mut self, solution: &Solution, host: &mut dyn Host) -> Result<Score> {
        let (graph, tolerance) = (self.problem.graph, self.problem.tolerance);
        solution.write(graph, &mut self.values)?;
        let objectives =
            graph.objectives().iter().map(|it| self.values.value(graph, it.node, host));
        let objectives: Vec<Datum> = objectives.collect::<Result<_>>()?;
        if self.values.is_feasible(graph, host, tolerance)? {
            return Ok(Score { violation: None, objectives });
        }
        let undefined = objectives.iter().filter(|&value| *value == Datum::Undefined).map(|_| None);
        let failed = self.values.violations(graph, host, tolerance)?;
        let amounts = failed.iter().map(|violation| violation.amount).chain(undefined);
        let amount = |it: Option<f64>| it.unwrap_or(UNDEFINED_AMOUNT).min(UNDEFINED_AMOUNT);
        Ok(Score { violation: Some(amounts.map(amount).sum()), objectives })
    }
}
