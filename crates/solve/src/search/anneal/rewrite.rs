//! Rewrites nodes into equal ones that a move changes at less cost.

use exlift_ir::kernel::Comparison;
use exlift_model::{Datum, Graph, Host, NodeId, Op, Reduction, Type};

use crate::method::Result;
use crate::search::linear::Linear;
use crate::search::problem::{Inputs, Problem};

/// The most nodes that rewriting may add by spelling out a search through collections.
const MOST_ADDED_NODES: usize = 3_000_000;

/// Adds the rewritten nodes to a copy of the problem's graph, and gives each old node's new one.
pub(super) fn rewrite(
    problem: &Problem,
    graph: &mut Graph,
    is_read: &[bool],
    host: &mut dyn Host,
) -> Result<Vec<NodeId>> {
    let (old, mut values) = (problem.graph, problem.values.clone());
    let mut images: Vec<NodeId> = old.ids().collect();
    for id in old.ids().filter(|&id| is_read[id.index()] && old.is_outside_lambdas(id)) {
        let (op, operands) = (old.op(id), old.operands(id));
        let has_room = graph.size() < old.size() + MOST_ADDED_NODES;
        let is_fixed = problem.inputs[id.index()] == Inputs::None && old.ty(id).is_number();
        let new = match op {
            Op::Constant => None,
            _ if is_fixed => match values.value(old, id, host)? {
                Datum::Int(value) => Some(graph.int(value)?),
                Datum::Float(value) => Some(graph.float(value)?),
                _ => None,
            },
            Op::Fold(Reduction::Sum) => expand_squares(graph, id, &images)?,
            Op::Find | Op::Contains | Op::IndexOf | Op::Count if has_room => {
                spell_out(problem, graph, id)?
            }
            _ => None,
        };
        let new_operands: Vec<NodeId> = operands.iter().map(|it| images[it.index()]).collect();
        images[id.index()] = match new {
            Some(new) => new,
            None if op.has_lambda() || new_operands == operands => id,
            None => graph.apply(op, &new_operands)?,
        };
    }
    Ok(images)
}

/// Replaces a search for a constant in all members of a family by a question to each member, which
/// only a move of that element wakes.
fn spell_out(problem: &Problem, graph: &mut Graph, id: NodeId) -> Result<Option<NodeId>> {
    let old = problem.graph;
    let family_at = |array: NodeId| {
        let members = old.operands(array);
        let is_family = problem.families.iter().any(|family| family.members == members);
        (old.op(array) == Op::Array && is_family).then_some(members)
    };
    let is_constant = |id| old.op(id) == Op::Constant;
    let mut terms = Vec::new();
    match (old.op(id), old.operands(id)) {
        (Op::Find, &[array, value])
            if is_constant(value)
                && let Some(members) = family_at(array) =>
        {
            terms.push(graph.int(-1)?);
            for (rank, &member) in (1..).zip(members) {
                let factors = [graph.int(rank)?, graph.contains(member, value)?];
                terms.push(graph.reduce(Reduction::Product, &factors)?);
            }
        }
        (Op::Contains, &[array, value])
            if is_constant(value)
                && let Some(members) = family_at(array) =>
        {
            let holds = members.iter().map(|&member| graph.contains(member, value));
            let holds: Vec<NodeId> = holds.collect::<Result<_>>()?;
            return graph.reduce(Reduction::Or, &holds).map(Some);
        }
        // The position of an element in the list that holds it.
        (Op::IndexOf, &[list, value])
            if is_constant(value)
                && let (Op::At, &[array, holder]) = (old.op(list), old.operands(list))
                && (old.op(holder), old.operands(holder)) == (Op::Find, &[array, value][..])
                && let Some(members) = family_at(array)
                && problem.families.iter().any(|it| it.members == members && it.holds_all) =>
        {
            terms.push(graph.int(members.len() as i64 - 1)?);
            for &member in members {
                terms.push(graph.index_of(member, value)?);
            }
        }
        (Op::Count, &[common])
            if let (Op::Intersection, &[a, b]) = (old.op(common), old.operands(common))
                && let (holder, array) = if is_constant(a) { (b, a) } else { (a, b) }
                && old.op(holder) == Op::Decision
                && old.ty(holder).is_collection()
                && let Some(mut values) = graph.known_elements(array)?
                && is_constant(array) =>
        {
            values.sort_unstable();
            values.dedup();
            terms.push(graph.int(0)?);
            for value in values {
                terms.push(graph.contains(holder, value)?);
            }
        }
        _ => return Ok(None),
    }
    graph.reduce(Reduction::Sum, &terms).map(Some)
}

/// Turns the sum of `(a(e) - c)²` over a collection into `Σa² - 2cΣa + nc²`. A change of `c`, as of a
/// cluster's centre, then computes no term again.
fn expand_squares(graph: &mut Graph, id: NodeId, images: &[NodeId]) -> Result<Option<NodeId>> {
    let &[domain, element, body] = graph.operands(id) else { return Ok(None) };
    if graph.op(domain) != Op::Decision || graph.ty(id) != Type::FLOAT {
        return Ok(None);
    }
    let linear = Linear::of(graph, &[(body, 1.0)]);
    let sides = |&(square, factor): &(NodeId, f64)| {
        let difference = match (graph.op(square), graph.operands(square)) {
            (Op::Power(2), &[base]) => base,
            (Op::Reduce(Reduction::Product), &[a, b]) if a == b => a,
            _ => return None,
        };
        let (Op::Sub, &[a, b]) = (graph.op(difference), graph.operands(difference)) else {
            return None;
        };
        let (own, centre) = if graph.varies(a) { (b, a) } else { (a, b) };
        (!graph.varies(own) && graph.is_outside_lambdas(centre)).then_some((own, centre, factor))
    };
    let Some(squares) = linear.terms.iter().map(sides).collect::<Option<Vec<_>>>() else {
        return Ok(None);
    };
    let count = graph.count(domain)?;
    let product = |graph: &mut Graph, factor: f64, others: &[NodeId]| {
        let factor = graph.float(factor)?;
        graph.reduce(Reduction::Product, &[&[factor], others].concat())
    };
    let (mut terms, mut own_squares) = (Vec::new(), vec![graph.float(linear.constant)?]);
    for (own, centre, factor) in squares {
        let Some(total) = sum_over(graph, (domain, element), |_| Ok(own))? else { return Ok(None) };
        let centre = images[centre.index()];
        terms.push(product(graph, -2.0 * factor, &[centre, total])?);
        terms.push(product(graph, factor, &[centre, centre, count])?);
        own_squares.push(product(graph, factor, &[own, own])?);
    }
    terms.extend(sum_over(graph, (domain, element), |it| it.reduce(Reduction::Sum, &own_squares))?);
    let (total, zero) = (graph.reduce(Reduction::Sum, &terms)?, graph.int(0)?);
    let is_empty = graph.compare(Comparison::Eq, count, zero)?;
    graph.select(is_empty, zero, total).map(Some)
}

/// The sum of a new body over the domain of an old lambda, whose element it reads. There is none if
/// that lambda was written inside another, and so has another placeholder than a new one gets.
pub(super) fn sum_over(
    graph: &mut Graph,
    (domain, element): (NodeId, NodeId),
    body: impl FnOnce(&mut Graph) -> Result<NodeId>,
) -> Result<Option<NodeId>> {
    let binding = graph.open_lambda(domain, None)?;
    if binding.element != element {
        graph.abandon_lambda(binding);
        return Ok(None);
    }
    let body = body(graph)?;
    graph.close_lambda(binding, Op::Fold(Reduction::Sum), body).map(Some)
}
