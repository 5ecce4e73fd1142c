//! The interpreter of nodes, which defines what every evaluator must give.

mod collections;
mod lambda;

use std::sync::Arc;

pub(crate) use collections::coverage_faults;
pub(crate) use lambda::{Fold, sorted_positions};

use super::error::{Result, refuse};
use super::node::Node;
use super::object::{UNDEFINED, undefined};
use super::state::State;
use super::{Base, Datum, Graph, ModelError, NodeId, Object, Op, Type};
use crate::arithmetic::{Arithmetic, Immediate};

/// Whoever runs a model's external functions, and holds its evaluation to limits.
pub trait Host {
    /// Calls an external function, named by the number of those made before it.
    fn call(&mut self, function: usize, arguments: &[Datum]) -> Result<Datum>;

    /// Is told of work before it is done, and may stop the evaluation with an error. The unit of
    /// `cost` is the time to compute a simple node, which is 30 ns at most.
    fn charge(&mut self, _cost: usize) -> Result<()> {
        Ok(())
    }
}

/// The host of a model that has no external functions.
pub struct NoHost;

impl Host for NoHost {
    fn call(&mut self, _: usize, _: &[Datum]) -> Result<Datum> {
        Err(ModelError::new("an external function cannot be called here"))
    }
}

/// Computes nodes from the current values of their operands.
pub(crate) struct Interpreter<'a> {
    pub graph: &'a Graph,
    pub state: &'a mut State,
    pub host: &'a mut dyn Host,
}

impl Interpreter<'_> {
    /// Computes a node and stores its value.
    #[inline(always)]
    pub(crate) fn run(&mut self, id: NodeId) -> Result<()> {
        if self.graph.ty(id).is_number() {
            self.state.words[id.index()] = self.number(id)?;
        } else {
            self.replace_object(id, |interpreter| interpreter.object(id))?;
        }
        Ok(())
    }

    /// Computes the nodes from position `start` on that stand outside lambdas.
    pub(crate) fn run_from(&mut self, start: usize) -> Result<()> {
        const NODES_PER_CHARGE: usize = 1024;
        let graph = self.graph;
        for first in (start..graph.size()).step_by(NODES_PER_CHARGE) {
            let ids =
                (first..graph.size().min(first + NODES_PER_CHARGE)).map(|it| NodeId(it as u32));
            let mut cost = 0;
            for id in ids.filter(|&id| graph.node(id).is_computed()) {
                self.run(id)?;
                cost += graph.cost(id);
            }
            self.host.charge(cost)?;
        }
        Ok(())
    }

    /// Frees a node's object, and stores the one that `compute` gives if there is room for it.
    pub(crate) fn replace_object(
        &mut self,
        id: NodeId,
        compute: impl FnOnce(&mut Self) -> Result<Object>,
    ) -> Result<()> {
        let op = self.graph.op(id);
        let allocated = |object: &Object| match op {
            Op::At | Op::Select => 0,
            Op::Array => object.own_weight(),
            _ => object.weight(),
        };
        let freed = allocated(&std::mem::take(self.state.object_mut(id)));
        self.state.weight = self.state.weight.saturating_sub(freed);
        let object = compute(self)?;
        // Rows that are shared now may be copied later, so an array must fit as if none were.
        let needed = if op == Op::Array { object.weight() } else { allocated(&object) };
        self.state.check_room(self.graph, id, needed)?;
        self.state.weight += allocated(&object);
        *self.state.object_mut(id) = object;
        Ok(())
    }

    /// Computes a node that is a number.
    #[inline(always)]
    pub(crate) fn number(&mut self, id: NodeId) -> Result<u64> {
        let (node, operands) = (self.graph.node(id), self.graph.operands(id));
        let state = &*self.state;
        let word = |position: usize| state.word(operands[position]);
        if node.has(Node::ARITHMETIC) {
            return Ok(Immediate.apply(node.op, node.ty.base, operands.len(), word));
        }
        // A negative or undefined index is a huge position, and so out of range.
        let found = match node.op {
            Op::At => {
                let last = operands.len() - 1;
                row(state, &operands[..last]).and_then(|row| row.word(word(last) as usize))
            }
            Op::Item => state.object(operands[0]).word(word(1) as usize),
            _ => return self.other_number(id),
        };
        Ok(found.unwrap_or(undefined(node.ty.base)))
    }

    fn other_number(&mut self, id: NodeId) -> Result<u64> {
        if let cost @ 1.. = contents_cost(self.graph, self.state, id) {
            self.host.charge(cost)?;
        }
        let (graph, state) = (self.graph, &*self.state);
        let (node, operands) = (graph.node(id), graph.operands(id));
        let first = state.object(operands[0]);
        let found = match (node.op, first) {
            (Op::Fold(reduction), _) => return self.fold(id, reduction),
            (Op::Call, _) => match self.call(id)? {
                Datum::Int(value) if node.ty != Type::FLOAT => Some(value as u64),
                Datum::Undefined => None,
                number => Some(number.to_float().to_bits()),
            },
            (_, Object::Undefined) => None,
            (Op::Count, _) => first.count().map(|count| count as u64),
            (Op::Presence, _) => Some((*first != Object::Void).into()),
            (Op::Start, &Object::Span(start, _)) => Some(start as u64),
            (Op::End, &Object::Span(_, end)) => Some(end as u64),
            (Op::Start | Op::End, _) => None,
            (Op::Piecewise, _) => piecewise(state, operands).map(|(value, _)| value.to_bits()),
            (Op::Covers(coverage), _) => {
                coverage_faults(graph, state, id, coverage).map(|faults| (faults == 0).into())
            }
            (op, _) => collections::search(op, first, &state.datum(graph, operands[1])),
        };
        Ok(found.unwrap_or(undefined(node.ty.base)))
    }

    /// Computes a node that is not a number.
    pub(crate) fn object(&mut self, id: NodeId) -> Result<Object> {
        let cost = contents_cost(self.graph, self.state, id);
        self.state.check_room(self.graph, id, cost / 2)?;
        self.host.charge(cost)?;
        let (graph, state) = (self.graph, &*self.state);
        let (node, operands) = (graph.node(id), graph.operands(id));
        let objects = || operands.iter().map(|&operand| state.object(operand));
        let found = match node.op {
            Op::Map | Op::Distinct | Op::Sort => self.collect(id)?,
            Op::Call => match self.call(id)? {
                Datum::Object(ty, array)
                    if ty.base != node.ty.base && node.ty.base == Base::Float =>
                {
                    Some(array.to_floats())
                }
                Datum::Object(_, array) => Some(array),
                _ => None,
            },
            Op::Array if graph.ty(operands[0]).is_number() => {
                Some(Object::Numbers(Arc::new(operands.iter().map(|&x| state.word(x)).collect())))
            }
            Op::Array => Some(Object::array_of(objects().cloned().collect())),
            Op::At => row(state, operands).cloned(),
            Op::ToFloat => Some(state.object(operands[0]).to_floats()),
            Op::Select => chosen(state, operands).map(|side| state.object(side).clone()),
            Op::Range => match (state.word(operands[0]), state.word(operands[1])) {
                (UNDEFINED, _) | (_, UNDEFINED) => None,
                (start, end) => Some(Object::Span(start as i64, end as i64)),
            },
            op if node.ty == Type::INTERVAL => collections::of_intervals(op, objects()),
            op => collections::of_sets(op, objects()),
        };
        Ok(found.unwrap_or_default())
    }

    /// Calls an external function, and holds it to its promises.
    fn call(&mut self, id: NodeId) -> Result<Datum> {
        let graph = self.graph;
        let operands = graph.operands(id);
        if let Some(compiled) = graph.compiled_of(id) {
            self.host.charge(compiled.cost())?;
            return Ok(compiled.call(self.state, &operands[1..]));
        }
        let external = graph.externals[graph.node(operands[0]).data() as usize];
        let arguments: Vec<Datum> =
            operands[1..].iter().map(|&operand| self.state.datum(graph, operand)).collect();
        let check = |result: Datum| {
            let ty = match &result {
                Datum::Undefined => return Ok(result),
                Datum::Int(_) => Type::INT,
                Datum::Float(_) => Type::FLOAT,
                Datum::Object(ty, _) => *ty,
            };
            if ty.join(external.result) != Some(external.result) {
                refuse!("the external function must return {}, not {ty}", external.result);
            }
            let (value, low, high) =
                (result.to_float(), external.lower_bound, external.upper_bound);
            if value < low || value > high {
                refuse!(
                    "the external function returned {value}, outside its bounds {low} to {high}"
                );
            }
            Ok(result)
        };
        self.host
            .call(external.number, &arguments)
            .and_then(check)
            .map_err(|error| error.at(graph.span(id)))
    }
}

/// What a node costs for going through the contents of containers.
#[inline]
pub(crate) fn contents_cost(graph: &Graph, state: &State, id: NodeId) -> usize {
    let operands = graph.operands(id);
    let weight = || operands.iter().map(|&operand| state.object(operand).weight()).sum::<usize>();
    match graph.op(id) {
        Op::Contains | Op::Find if graph.ty(operands[0]).is_array() => {
            state.object(operands[0]).own_weight() / 2
        }
        Op::Covers(_) => (graph.domain_size(operands[0]).unwrap_or(0) as usize + weight()) / 8,
        Op::Hull => weight() / 4,
        Op::Union | Op::Intersection => 2 * weight(),
        Op::ToFloat if graph.ty(id).is_array() => weight() / 4,
        _ => 0,
    }
}

/// The row of the first operand, an array, that the other operands index.
#[inline(always)]
fn row<'a>(state: &'a State, operands: &[NodeId]) -> Option<&'a Object> {
    let mut row = state.object(operands[0]);
    for &index in &operands[1..] {
        row = row.rows().get(state.word(index) as usize)?;
    }
    Some(row)
}

/// The side that a selection takes, unless its condition is undefined.
pub(crate) fn chosen(state: &State, operands: &[NodeId]) -> Option<NodeId> {
    match state.word(operands[0]) {
        UNDEFINED => None,
        0 => Some(operands[2]),
        _ => Some(operands[1]),
    }
}

/// The value and the derivative of a piecewise linear function.
pub(crate) fn piecewise(state: &State, operands: &[NodeId]) -> Option<(f64, f64)> {
    let (xs, ys, z) =
        (state.object(operands[0]), state.object(operands[1]), state.float(operands[2]));
    let point = |at| Some((f64::from_bits(xs.word(at)?), f64::from_bits(ys.word(at)?)));
    let count = xs.count()?;
    let (mut passed, mut ahead) = (0, count);
    while passed < ahead {
        let middle = passed.midpoint(ahead);
        if point(middle)?.0 <= z { passed = middle + 1 } else { ahead = middle }
    }
    let (x, y) = point(passed.checked_sub(1)?)?;
    let (other_x, other_y) = point(if passed < count { passed } else { count - 2 })?;
    let derivative = if other_x == x { 0.0 } else { (other_y - y) / (other_x - x) };
    match z == x {
        true => Some((y, derivative)),
        false => {
            (passed < count).then(|| (y + (other_y - y) * (z - x) / (other_x - x), derivative))
        }
    }
}
