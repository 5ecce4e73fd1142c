//! Bounds on the objectives by interval arithmetic, which prove, say, that a sum of penalties is least at 0.
//!
//! The ends of a range are computed by the operations of the evaluator, in its order. Rounding is
//! monotone, so they need no margin.

use exlift_ir::kernel::Comparison;
use exlift_model::{Base, Datum, Domain, Graph, Host, NodeId, Object, Op, Reduction};
use rustc_hash::FxHashMap;

use crate::method::Result;

/// The least and the greatest value that a number, or any number inside a container, can have.
type Range = (f64, f64);

const ANY: Range = (f64::NEG_INFINITY, f64::INFINITY);
const NOT_NEGATIVE: Range = (0.0, f64::INFINITY);
const EMPTY: Range = (f64::INFINITY, f64::NEG_INFINITY);
/// Doubles hold every integer up to this size.
const LARGEST_EXACT: f64 = (1u64 << 53) as f64;

/// The least cost of each objective over the feasible solutions; `None` if there can be none.
pub(crate) fn least_costs(graph: &Graph, host: &mut dyn Host) -> Result<Option<Vec<f64>>> {
    host.charge(graph.size())?;
    let required = required_ranges(graph);
    let mut ranges: Vec<Range> = Vec::with_capacity(graph.size());
    for id in graph.ids() {
        let (low, high) = within_type(range_of(graph, id, &ranges), graph.ty(id).base);
        let (least, most) = required.get(&id).copied().unwrap_or(ANY);
        if low.max(least) > high.min(most) || (graph.is_constraint(id) && high < 1.0) {
            return Ok(None);
        }
        ranges.push((low.max(least), high.min(most)));
    }
    let costs = graph.objectives().iter().map(|objective| match ranges[objective.node.index()] {
        (_, high) if objective.maximize => -high,
        (low, _) => low,
    });
    let exact = |cost: f64| if cost.abs() < LARGEST_EXACT { cost } else { f64::NEG_INFINITY };
    Ok(Some(costs.map(exact).collect()))
}

/// The ranges of the integers that a constraint compares with a constant.
fn required_ranges(graph: &Graph) -> FxHashMap<NodeId, Range> {
    let mut found = FxHashMap::default();
    for id in graph.constraints().iter().map(|constraint| constraint.node) {
        if let (Op::CompareInts(relation), &[left, right]) = (graph.op(id), graph.operands(id))
            && let Some(limit) = graph.constant(right).map(|limit| limit.to_float())
            && limit.abs() < LARGEST_EXACT
        {
            let (low, high) = found.entry(left).or_insert(ANY);
            if matches!(relation, Comparison::Ge | Comparison::Gt | Comparison::Eq) {
                *low = low.max(limit + f64::from(relation == Comparison::Gt));
            }
            if matches!(relation, Comparison::Le | Comparison::Lt | Comparison::Eq) {
                *high = high.min(limit - f64::from(relation == Comparison::Lt));
            }
        }
    }
    found
}

/// An integer that may be large gets the range of all 64-bit integers, since it may wrap. An infinite end
/// comes only from a lambda's parameter or an external function, and is taken to stay clear of that.
fn within_type((low, high): Range, base: Base) -> Range {
    let is_large = |end: f64| end.is_finite() && end.abs() >= LARGEST_EXACT;
    let (low, high) = if low <= high { (low, high) } else { ANY };
    match base {
        Base::Float => (low, high),
        Base::Bool => (low.clamp(0.0, 1.0), high.clamp(0.0, 1.0)),
        _ if is_large(low) || is_large(high) => (i64::MIN as f64, i64::MAX as f64),
        _ => (low.ceil(), high.floor()),
    }
}

fn hull(a: Range, b: Range) -> Range {
    (a.0.min(b.0), a.1.max(b.1))
}

fn product(a: Range, b: Range) -> Range {
    let times = |x: f64, y: f64| if x == 0.0 || y == 0.0 { 0.0 } else { x * y };
    let corners = [times(a.0, b.0), times(a.0, b.1), times(a.1, b.0), times(a.1, b.1)];
    corners.into_iter().fold(EMPTY, |range, corner| hull(range, (corner, corner)))
}

fn range_of(graph: &Graph, id: NodeId, ranges: &[Range]) -> Range {
    let (base, operands) = (graph.ty(id).base, graph.operands(id));
    let at = |position: usize| ranges[operands[position].index()];
    let all = |combine: fn(Range, Range) -> Range| {
        let each = operands.iter().map(|operand| ranges[operand.index()]);
        each.reduce(|a, b| within_type(combine(a, b), base)).unwrap_or(ANY)
    };
    match graph.op(id) {
        Op::Constant => match graph.constant(id) {
            Some(Datum::Object(_, array)) => elements(&array, base),
            number => number.map_or(ANY, |it| (it.to_float(), it.to_float())),
        },
        Op::Decision => match graph.domain(id) {
            Some(Domain::List(size) | Domain::Set(size)) => (0.0, size as f64 - 1.0),
            Some(Domain::Interval(low, high) | Domain::OptionalInterval(low, high)) => {
                (low as f64, high as f64)
            }
            domain => domain.and_then(Domain::bounds).unwrap_or(ANY),
        },
        Op::Reduce(Reduction::Sum) => all(|a, b| (a.0 + b.0, a.1 + b.1)),
        Op::Reduce(Reduction::Product) => all(product),
        Op::Reduce(Reduction::Min | Reduction::And) => all(|a, b| (a.0.min(b.0), a.1.min(b.1))),
        Op::Reduce(Reduction::Max | Reduction::Or) => all(|a, b| (a.0.max(b.0), a.1.max(b.1))),
        Op::Array | Op::Range | Op::Hull => all(hull),
        Op::Sub => (at(0).0 - at(1).1, at(0).1 - at(1).0),
        Op::Neg => (-at(0).1, -at(0).0),
        Op::Not => (1.0 - at(0).1, 1.0 - at(0).0),
        Op::Abs => (at(0).0.max(-at(0).1).max(0.0), at(0).1.max(-at(0).0)),
        Op::Div if at(1).0 == at(1).1 && at(1).0 > 0.0 => (at(0).0 / at(1).0, at(0).1 / at(1).0),
        Op::Div if at(0).0 >= 0.0 && at(1).0 > 0.0 => NOT_NEGATIVE,
        Op::Mod if at(1).0 > 0.0 => (at(0).0.max(1.0 - at(1).1).min(0.0), at(1).1 - 1.0),
        Op::CompareInts(relation) => comparison(at(0), relation, at(1)),
        Op::Select => hull(at(1), at(2)),
        Op::Round(_) => (at(0).0.floor().max(i64::MIN as f64), at(0).1.ceil().min(i64::MAX as f64)),
        Op::Sqrt => (at(0).0.max(0.0).sqrt(), at(0).1.sqrt()),
        Op::Power(2) => (0.0, product(at(0), at(0)).1),
        Op::Power(exponent) if exponent % 2 == 0 => NOT_NEGATIVE,
        Op::ToFloat | Op::At | Op::Item | Op::Start | Op::End => at(0),
        Op::ItemOrMinusOne => hull(at(0), (-1.0, -1.0)),
        Op::IndexOf | Op::Find => (-1.0, most_elements(graph, operands[0], ranges)),
        Op::Count => (0.0, most_elements(graph, operands[0], ranges)),
        Op::Fold(Reduction::Min | Reduction::Max) | Op::Map => at(2),
        // The rounding of a long sum of doubles is not followed, so only its sign is kept.
        Op::Fold(Reduction::Sum) if base == Base::Float => product(at(2), NOT_NEGATIVE),
        Op::Fold(Reduction::Sum) => {
            product(at(2), (0.0, most_elements(graph, operands[0], ranges)))
        }
        Op::Call if graph.ty(id).is_number() => {
            graph.promises(operands[0]).map_or(ANY, |it| (it.lower_bound, it.upper_bound))
        }
        _ => ANY,
    }
}

fn comparison(a: Range, relation: Comparison, b: Range) -> Range {
    let are_apart = a.1 < b.0 || b.1 < a.0;
    let (must_hold, must_fail) = match relation {
        Comparison::Le => (a.1 <= b.0, a.0 > b.1),
        Comparison::Lt => (a.1 < b.0, a.0 >= b.1),
        Comparison::Ge => (b.1 <= a.0, b.0 > a.1),
        Comparison::Gt => (b.1 < a.0, b.0 >= a.1),
        Comparison::Eq => (false, are_apart),
        Comparison::Ne => (are_apart, false),
    };
    (f64::from(must_hold), f64::from(!must_fail))
}

fn most_elements(graph: &Graph, container: NodeId, ranges: &[Range]) -> f64 {
    let ty = graph.ty(container);
    let (low, high) = ranges[container.index()];
    match ty.base {
        _ if ty.is_array() && graph.op(container) == Op::Array => {
            graph.operands(container).len() as f64
        }
        _ if ty.is_array() => f64::INFINITY,
        Base::List | Base::Set => high - low + 1.0,
        _ => high - low,
    }
}

/// The range of the numbers in a constant array.
fn elements(array: &Object, base: Base) -> Range {
    let point = |word: u64| {
        let value = if base == Base::Float { f64::from_bits(word) } else { word as i64 as f64 };
        (value, value)
    };
    match array {
        Object::Numbers(words) => words.iter().copied().map(point).fold(EMPTY, hull),
        Object::Steps(steps) => steps.iter().map(|step| point(step.1)).fold(EMPTY, hull),
        Object::Rows(rows, _) => rows.iter().map(|row| elements(row, base)).fold(EMPTY, hull),
        _ => ANY,
    }
}
