//! Which terms of a fold read which positions of the lists and arrays that it captures.

use std::ops::RangeInclusive;

use rustc_hash::FxHashSet;

use crate::error::Result;
use crate::interpret::{Fold, Interpreter};
use crate::{Base, Datum, Graph, NodeId, Op, Reduction};

/// Larger offsets are treated as any other index, so that adding them cannot overflow.
const LARGEST_OFFSET: i64 = 1 << 32;

/// How a fold reads one container that varies. A term's *place* is its element in a fold over a
/// range, and otherwise its position in the domain.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Reading {
    /// At the place plus these offsets, as in `tour[p - 1]`.
    Window(RangeInclusive<i64>),
    /// At the values that a window of a collection holds, as in `start[order[p]]`.
    Through(NodeId, RangeInclusive<i64>),
    /// At these indices, which no container decides, as in `tour[(p + 1) % n]`.
    Indexed(Vec<NodeId>),
    /// Anywhere.
    Opaque,
}

/// For an [`Reading::Indexed`] container: every `(position, term)` that is read, sorted.
pub(super) type Readers = (NodeId, Vec<(u32, u32)>);

/// The constant that an index adds to the element of a fold over a range, if that is all it does.
pub(super) fn offset(graph: &Graph, fold: NodeId, mut index: NodeId) -> Option<i64> {
    let &[domain, element, ..] = graph.operands(fold) else { return None };
    let small = |id| match graph.constant(id) {
        Some(Datum::Int(value)) if value.abs() < LARGEST_OFFSET => Some(value),
        _ => None,
    };
    let mut total = 0;
    for _ in 0..4 {
        let (rest, added) = match (graph.op(index), graph.operands(index)) {
            _ if index == element => return (graph.op(domain) == Op::Range).then_some(total),
            (Op::Sub, &[a, b]) => (a, -small(b)?),
            (Op::Reduce(Reduction::Sum), &[a, b]) if let Some(value) = small(a) => (b, value),
            (Op::Reduce(Reduction::Sum), &[a, b]) => (a, small(b)?),
            _ => return None,
        };
        (index, total) = (rest, total + added);
    }
    None
}

/// The container and the index of a step that reads one number from outside the lambda.
pub(super) fn look_up(graph: &Graph, step: NodeId) -> Option<(NodeId, NodeId)> {
    match (graph.op(step), graph.operands(step)) {
        (Op::At | Op::Item | Op::ItemOrMinusOne, &[container, index])
            if graph.ty(step).is_number() && graph.node(container).scope == 0 =>
        {
            Some((container, index))
        }
        _ => None,
    }
}

/// How a fold reads each container that varies. The end of a range needs no entry.
pub(super) fn readings(graph: &Graph, fold: NodeId) -> Vec<(NodeId, Reading)> {
    let (domain, lambda) = (graph.operands(fold)[0], &graph.lambdas[&fold]);
    let is_container = |&id: &NodeId| graph.varies(id) && !graph.ty(id).is_number();
    let mut sources: Vec<NodeId> = lambda.captures.iter().copied().filter(is_container).collect();
    if is_container(&domain) && graph.op(domain) != Op::Range && !sources.contains(&domain) {
        sources.push(domain);
    }
    let unstable = unstable_nodes(graph, fold, &sources);
    sources.into_iter().map(|source| (source, reading(graph, fold, source, &unstable))).collect()
}

fn reading(graph: &Graph, fold: NodeId, source: NodeId, unstable: &FxHashSet<NodeId>) -> Reading {
    let &[domain, element, ..] = graph.operands(fold) else { return Reading::Opaque };
    let mut indices = Vec::new();
    for &step in &graph.lambdas[&fold].steps {
        match look_up(graph, step) {
            Some((container, index)) if container == source => indices.push(index),
            _ if graph.sources(step).any(|read| read == source) => return Reading::Opaque,
            _ => {}
        }
    }
    if source == domain {
        return if indices.is_empty() { Reading::Window(0..=0) } else { Reading::Opaque };
    }
    let span = |offsets: Vec<i64>| Some(*offsets.iter().min()?..=*offsets.iter().max()?);
    let offsets: Option<Vec<i64>> = indices.iter().map(|&it| offset(graph, fold, it)).collect();
    if let Some(window) = offsets.and_then(span) {
        return Reading::Window(window);
    }
    let through = |&index: &NodeId| {
        let (holder, offset) = match look_up(graph, index) {
            Some((list, position)) => (list, offset(graph, fold, position)?),
            None => (index == element).then_some((domain, 0))?,
        };
        let is_decision = graph.op(holder) == Op::Decision;
        (is_decision && matches!(graph.ty(holder).base, Base::List | Base::Set))
            .then_some((holder, offset))
    };
    if let Some(reads) = indices.iter().map(through).collect::<Option<Vec<_>>>()
        && reads.iter().all(|read| read.0 == reads[0].0)
        && let Some(window) = span(reads.iter().map(|read| read.1).collect())
    {
        return Reading::Through(reads[0].0, window);
    }
    match indices.iter().any(|index| unstable.contains(index)) {
        true => Reading::Opaque,
        false => Reading::Indexed(indices),
    }
}

/// The nodes of a lambda that can change while its other terms are kept.
fn unstable_nodes(graph: &Graph, fold: NodeId, containers: &[NodeId]) -> FxHashSet<NodeId> {
    let operands = graph.operands(fold);
    let mut unstable: FxHashSet<NodeId> = containers.iter().copied().collect();
    unstable.extend(containers.contains(&operands[0]).then_some(operands[1]));
    unstable.extend(operands.get(3));
    for &step in &graph.lambdas[&fold].steps {
        if graph.op(step).has_lambda()
            || graph.op(step) == Op::Call
            || graph.operands(step).iter().any(|id| unstable.contains(id))
        {
            unstable.insert(step);
        }
    }
    unstable
}

/// Whether a term depends on its place only through the windows that it reads, so that it can move
/// along with their elements.
pub(super) fn is_movable(graph: &Graph, fold: NodeId) -> bool {
    let &[domain, element, body] = graph.operands(fold) else { return false };
    let is_place = |&id: &NodeId| offset(graph, fold, id).is_some();
    let hides_place = |&step: &NodeId| {
        let is_window = look_up(graph, step).is_some_and(|(container, _)| graph.varies(container));
        let reads_place = graph.operands(step).iter().any(is_place);
        !graph.op(step).has_lambda() && (is_window || is_place(&step) || !reads_place)
    };
    graph.op(domain) != Op::Range
        || (body != element
            && !is_place(&body)
            && graph.lambdas[&fold].steps.iter().all(hides_place))
}

/// Which term reads which position, for the indices of one container.
pub(super) fn readers(
    interpreter: &mut Interpreter,
    (id, fold): (NodeId, &Fold),
    containers: &[NodeId],
    indices: &[NodeId],
) -> Result<Vec<(u32, u32)>> {
    let unstable = unstable_nodes(interpreter.graph, id, containers);
    let stable: Vec<NodeId> =
        fold.steps.iter().copied().filter(|step| !unstable.contains(step)).collect();
    let mut readers = Vec::with_capacity(fold.count * indices.len());
    for term in 0..fold.count {
        fold.bind(interpreter.state, term);
        stable.iter().try_for_each(|&step| interpreter.run(step))?;
        let positions =
            indices.iter().filter_map(|&index| interpreter.state.word(index).try_into().ok());
        readers.extend(positions.map(|position| (position, term as u32)));
    }
    readers.sort_unstable();
    Ok(readers)
}
