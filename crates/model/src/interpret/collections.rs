//! What the operators on collections and intervals mean. `None` is an undefined result.

use crate::object::UNDEFINED;
use crate::state::State;
use crate::{Coverage, Datum, Graph, NodeId, Object, Op};

/// Looks for a value, or at a position, in a defined container.
pub(super) fn search(op: Op, container: &Object, sought: &Datum) -> Option<u64> {
    let or_minus_one = |found: Option<usize>| Some(found.map_or(u64::MAX, |at| at as u64));
    match (op, container, sought) {
        (_, _, Datum::Undefined | Datum::Object(_, Object::Void)) => None,
        (Op::ItemOrMinusOne, _, &Datum::Int(index)) => {
            Some(container.word(index as usize).unwrap_or(u64::MAX))
        }
        (Op::IndexOf, Object::Collection(list), &Datum::Int(value)) => {
            or_minus_one(list.position(value))
        }
        (Op::Find, _, &Datum::Int(value)) => or_minus_one(find(container, value)?),
        (_, Object::Rows(..), &Datum::Int(value)) => Some(find(container, value)?.is_some().into()),
        (_, Object::Collection(collection), &Datum::Int(value)) => {
            Some(collection.position(value).is_some().into())
        }
        (_, &Object::Span(start, end), &Datum::Int(value)) => {
            Some((start..end).contains(&value).into())
        }
        (_, &Object::Span(start, end), &Datum::Object(_, Object::Span(from, to))) => {
            Some((start <= from && to <= end).into())
        }
        (_, _, &Datum::Int(value)) => Some(container.values().any(|x| x == value as u64).into()),
        (_, _, &Datum::Float(value)) => {
            Some(container.values().any(|x| f64::from_bits(x) == value).into())
        }
        _ => Some(0),
    }
}

/// The first of an array of collections that holds a value.
fn find(family: &Object, value: i64) -> Option<Option<usize>> {
    for (position, member) in family.rows().iter().enumerate() {
        let Object::Collection(collection) = member else { return None };
        if collection.position(value).is_some() {
            return Some(Some(position));
        }
    }
    Some(None)
}

/// How many values of the domain are held too seldom or too often.
pub(crate) fn coverage_faults(
    graph: &Graph,
    state: &State,
    id: NodeId,
    coverage: Coverage,
) -> Option<usize> {
    let operands = graph.operands(id);
    let mut held = vec![0u8; graph.domain_size(operands[0])? as usize];
    for member in members(operands.iter().map(|&operand| state.object(operand))) {
        let Object::Collection(collection) = member else { return None };
        for &item in collection.items() {
            held[item as usize] = held[item as usize].saturating_add(1);
        }
    }
    let allowed = match coverage {
        Coverage::Partition => 1..=1,
        Coverage::Disjoint => 0..=1,
        Coverage::Cover => 1..=u8::MAX,
    };
    Some(held.iter().filter(|times| !allowed.contains(times)).count())
}

/// The hull or the intersection of intervals.
pub(super) fn of_intervals<'a>(
    op: Op,
    operands: impl Iterator<Item = &'a Object>,
) -> Option<Object> {
    let as_interval = |member: &Object| match *member {
        // Only a range can end before it starts.
        Object::Span(start, end) if end < start => Object::Void,
        _ => member.clone(),
    };
    let intervals: Vec<Object> = members(operands).map(as_interval).collect();
    if intervals.contains(&Object::Undefined) {
        return None;
    }
    let spans = intervals.iter().filter_map(|interval| match *interval {
        Object::Span(start, end) => Some((start, end)),
        _ => None,
    });
    let span = match op {
        Op::Hull => spans.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))),
        _ if intervals.contains(&Object::Void) => None,
        _ => spans.reduce(|a, b| (a.0.max(b.0), a.1.min(b.1))).filter(|span| span.0 <= span.1),
    };
    Some(span.map_or(Object::Void, |(start, end)| Object::Span(start, end)))
}

/// The union or the intersection of collections, arrays of integers and arrays of collections.
pub(super) fn of_sets<'a>(op: Op, operands: impl Iterator<Item = &'a Object>) -> Option<Object> {
    /// So few elements are found sooner by looking than by sorting.
    const FEW: usize = 8;
    let mut result: Option<Vec<i64>> = None;
    for member in members(operands) {
        let count = member.count()?;
        if member.values().any(|word| word == UNDEFINED) {
            return None;
        }
        let items = || {
            // A step array has far fewer values than its count.
            let mut items = Vec::with_capacity(count.min(1 << 10));
            member.values().for_each(|word| items.push(word as i64));
            items
        };
        match &mut result {
            None => result = Some(items()),
            Some(all) if op == Op::Union => all.append(&mut items()),
            Some(common) if common.len().min(count) <= FEW => {
                common.retain(|&item| member.values().any(|word| word as i64 == item));
            }
            Some(common) => {
                let mut items = items();
                items.sort_unstable();
                common.retain(|item| items.binary_search(item).is_ok());
            }
        }
    }
    Some(Object::set_of(result.unwrap_or_default()))
}

/// The operands, with an array of objects standing for its elements.
fn members<'a>(operands: impl Iterator<Item = &'a Object>) -> impl Iterator<Item = &'a Object> {
    operands.flat_map(|operand| match operand {
        Object::Rows(members, _) => &members[..],
        single => std::slice::from_ref(single),
    })
}
