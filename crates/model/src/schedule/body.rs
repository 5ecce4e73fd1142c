//! A lambda's body as one kernel, whose rows are the elements. Indexing becomes a gather, and a fold
//! inside the body becomes a loop.
//!
//! The kernel's first input is the element, or its position if it is no number. Then come the
//! lambda's [`captures`]: a number's word, or the start and the length of anything else. The
//! [levels](super::arrays) of those others are its input arrays.

use exlift_ir::kernel::{
    self, Binary, Builder, Comparison, Input, Kernel, Kind, Shift, Table, Val,
};
use rustc_hash::FxHashMap;

use super::arrays::{START_BIT, levels};
use super::fuse::is_fusable;
use super::lower;
use crate::arithmetic::Arithmetic;
use crate::node::Node;
use crate::object::{UNDEFINED, undefined};
use crate::{Base, Graph, NodeId, Op, Reduction, Type};

const MOST_STEPS: usize = 256;
/// What the loops of one row may cost. A kernel cannot be interrupted, so the interpreter takes a
/// lambda that needs more.
const MOST_WORK: usize = 1 << 18;

/// What gets the shares of one partial derivative.
pub(super) enum Target {
    /// A number outside the lambda.
    Captured(NodeId),
    /// The domain's element.
    Element,
    /// An element of an array. So many outputs after the derivative are its indices.
    Read(NodeId, usize),
}

/// A value that has elements.
#[derive(Clone)]
struct Sequence {
    ty: Type,
    /// Its first element, or that element's position in the input array `level`.
    start: Val,
    /// -1 if it is undefined.
    length: Val,
    /// `None` if its elements count up.
    level: Option<usize>,
    /// The node outside the lambda that it is a part of, and the indices that lead from there to it.
    root: NodeId,
    path: Vec<Val>,
}

#[derive(Clone)]
enum Value {
    Number(Val),
    Sequence(Sequence),
}

struct Lowering<'a> {
    graph: &'a Graph,
    builder: Builder,
    values: FxHashMap<NodeId, Value>,
    /// For each number that is read from an array: as [`Sequence::root`] and [`Sequence::path`].
    reads: FxHashMap<NodeId, (NodeId, Vec<Val>)>,
    /// What the row's loops have cost so far.
    work: Val,
}

/// Whether a kernel can compute the body of the lambda at a node.
pub(super) fn is_liftable(graph: &Graph, id: NodeId) -> bool {
    let (mut pending, mut size) = (vec![id], 0);
    while let Some(lambda) = pending.pop() {
        let (&[_, _, body], steps) = (graph.operands(lambda), &graph.lambdas[&lambda].steps) else {
            return false;
        };
        size += steps.len();
        let is_known = |&step: &NodeId| {
            use Op::{At, Count, Fold, Item, ItemOrMinusOne, Range};
            is_fusable(graph, step)
                || matches!(graph.op(step), At | Item | ItemOrMinusOne | Count | Range | Fold(_))
        };
        if size > MOST_STEPS || !graph.ty(body).is_number() || !steps.iter().all(is_known) {
            return false;
        }
        pending.extend(steps.iter().filter(|&&step| graph.op(step).has_lambda()));
    }
    size > 0
}

/// The nodes outside a lambda whose values its kernel needs.
pub(super) fn captures(graph: &Graph, id: NodeId) -> Vec<NodeId> {
    let (domain, element) = (graph.operands(id)[0], graph.operands(id)[1]);
    let mut captures = graph.lambdas[&id].captures.to_vec();
    if !graph.ty(element).is_number() && !captures.contains(&domain) {
        captures.push(domain);
    }
    captures.retain(|&it| graph.op(it) != Op::Constant || !graph.ty(it).is_number());
    captures
}

/// The greatest cost that the kernel of a body may give for a row that it has finished.
pub(super) fn most_work(graph: &Graph) -> u64 {
    // The interpreter refuses a lambda of more elements.
    MOST_WORK.min(graph.limits.elements) as u64
}

/// The kernel that gives the body's value and, if it has loops, what they have cost.
pub(super) fn values(graph: &Graph, id: NodeId) -> Kernel {
    let mut lowering = Lowering::of(graph, id);
    let mut outputs = vec![lowering.number(graph.operands(id)[2])];
    outputs.extend(lowering.builder.constant(lowering.work).is_none().then_some(lowering.work));
    lowering.builder.finish(&outputs)
}

/// The kernel that gives the body's derivative by each of some targets. `None` if the body has a
/// loop, whose reads a row could not tell.
pub(super) fn derivatives(graph: &Graph, id: NodeId) -> Option<(Kernel, Vec<Target>)> {
    let (&[domain, element, body], steps) = (graph.operands(id), &graph.lambdas[&id].steps) else {
        return None;
    };
    if steps.iter().any(|&step| graph.op(step).has_lambda()) {
        return None;
    }
    let arithmetic = Vec::from_iter(steps.iter().copied().filter(|&it| is_fusable(graph, it)));
    let (plain, leaves) = lower::subgraph(graph, &arithmetic, &[body]);
    let mut lowering = Lowering::of(graph, id);
    let inputs = Vec::from_iter(leaves.iter().map(|&leaf| lowering.number(leaf)));
    let source = |leaf: NodeId| match lowering.reads.get(&leaf) {
        _ if leaf == element => domain,
        read => read.map_or(leaf, |read| read.0),
    };
    let is_active = |&at: &usize| {
        graph.ty(leaves[at]) == Type::FLOAT && graph.node(source(leaves[at])).has(Node::ACTIVE)
    };
    let active = Vec::from_iter((0..leaves.len()).filter(is_active));
    let partials = lowering.builder.inline(&plain.jacobian(&[0], &active).ok()?, &inputs);
    let (mut outputs, mut targets) = (Vec::new(), Vec::new());
    for (leaf, partial) in active.into_iter().map(|at| leaves[at]).zip(partials) {
        outputs.push(partial);
        targets.push(match lowering.reads.get(&leaf) {
            _ if leaf == element => Target::Element,
            Some((array, path)) => {
                outputs.extend(path);
                Target::Read(*array, path.len())
            }
            None => Target::Captured(leaf),
        });
    }
    Some((lowering.builder.finish(&outputs), targets))
}

impl<'a> Lowering<'a> {
    /// Lowers every step of a lambda.
    fn of(graph: &'a Graph, id: NodeId) -> Self {
        let (domain, element) = (graph.operands(id)[0], graph.operands(id)[1]);
        let (mut builder, ty) = (Builder::default(), graph.ty(element));
        let kind = if ty.is_number() { ty.base.kind() } else { Kind::Int };
        let first = builder.input(Input { kind, uniform: false });
        let (mut values, mut arrays) = (FxHashMap::default(), 0);
        for root in captures(graph, id) {
            let (ty, mut input) =
                (graph.ty(root), |kind| builder.input(Input { kind, uniform: true }));
            if ty.is_number() {
                values.insert(root, Value::Number(input(ty.base.kind())));
                continue;
            }
            let [start, length] = [Kind::Int; 2].map(input);
            let level = (levels(ty) > 0).then_some(arrays);
            let start = if level.is_some() { builder.int(0) } else { start };
            let sequence = Sequence { ty, start, length, level, root, path: Vec::new() };
            values.insert(root, Value::Sequence(sequence));
            arrays += levels(ty);
        }
        let (reads, work) = (FxHashMap::default(), builder.int(0));
        let mut lowering = Lowering { graph, builder, values, reads, work };
        let value = match ty.is_number() {
            true => Value::Number(first),
            false => lowering.element(element, &lowering.sequence(domain), first, None),
        };
        lowering.body(id, value);
        lowering
    }

    fn body(&mut self, lambda: NodeId, element: Value) {
        let graph = self.graph;
        self.values.insert(graph.operands(lambda)[1], element);
        for &step in &graph.lambdas[&lambda].steps {
            let value = self.step(step);
            self.values.insert(step, value);
        }
    }

    fn number(&mut self, id: NodeId) -> Val {
        match self.values.get(&id) {
            Some(&Value::Number(val)) => val,
            _ => lower::leaf(&mut self.builder, self.graph, id, true, true),
        }
    }

    fn sequence(&self, id: NodeId) -> Sequence {
        match &self.values[&id] {
            Value::Sequence(sequence) => sequence.clone(),
            Value::Number(_) => unreachable!("the graph has checked its operands"),
        }
    }

    fn step(&mut self, id: NodeId) -> Value {
        let (graph, operands) = (self.graph, self.graph.operands(id));
        let none = self.builder.literal(Kind::Int, UNDEFINED);
        Value::Number(match graph.op(id) {
            Op::At | Op::Item | Op::ItemOrMinusOne => {
                let mut value = self.values[&operands[0]].clone();
                for &index in &operands[1..] {
                    let Value::Sequence(sequence) = value else { break };
                    let index = self.number(index);
                    let outside = (graph.op(id) == Op::ItemOrMinusOne).then(|| {
                        let (is_void, minus_one) =
                            (self.is_negative(sequence.length), self.builder.int(-1));
                        let outside = self.builder.select(is_void, none, minus_one);
                        self.builder.unless_undefined(Kind::Int, [index], Base::Int, outside)
                    });
                    value = self.element(id, &sequence, index, outside);
                }
                return value;
            }
            Op::Count => {
                let length = self.sequence(operands[0]).length;
                let is_undefined = self.is_negative(length);
                self.builder.select(is_undefined, none, length)
            }
            Op::Range => return Value::Sequence(self.range(id)),
            Op::Fold(reduction) => self.fold(id, reduction),
            _ => {
                let operands = Vec::from_iter(operands.iter().map(|&it| self.number(it)));
                lower::node(&mut self.builder, graph, id, &operands)
            }
        })
    }

    /// The element at an index, as the value of the node `id`. Where there is none, a number is
    /// `outside` or else undefined.
    fn element(&mut self, id: NodeId, of: &Sequence, index: Val, outside: Option<Val>) -> Value {
        let ty = of.ty.element().expect("a sequence has elements");
        let (is_below, b) = (self.is_negative(index), &mut self.builder);
        let (is_before_end, is_not_below) =
            (b.compare(Comparison::Lt, index, of.length), b.not(is_below));
        let (is_inside, position) = (b.and(is_not_below, is_before_end), b.add(of.start, index));
        let kind = if ty.is_number() { ty.base.kind() } else { Kind::Int };
        let gather = |level| b.push(kernel::Op::Gather(Table::input(kind, level), position));
        let (word, path) = (of.level.map_or(position, gather), [&of.path[..], &[index]].concat());
        if ty.is_number() {
            self.reads.insert(id, (of.root, path));
            let outside = outside.unwrap_or_else(|| b.literal(kind, undefined(ty.base)));
            return Value::Number(b.select(is_inside, word, outside));
        }
        let [zero, one, low_bits] = [0, 1, (1 << START_BIT) - 1].map(|it| b.int(it));
        let extent = b.select(is_inside, word, zero);
        let (start, low) =
            (b.push(kernel::Op::Shift(Shift::Right, extent, START_BIT)), b.and(extent, low_bits));
        let (length, level) = (b.sub(low, one), of.level.map(|level| level + 1));
        Value::Sequence(Sequence { ty, start, length, level, root: of.root, path })
    }

    fn range(&mut self, id: NodeId) -> Sequence {
        let [start, end] = [0, 1].map(|at| self.number(self.graph.operands(id)[at]));
        let b = &mut self.builder;
        let (is_forward, distance, zero) =
            (b.compare(Comparison::Lt, start, end), b.sub(end, start), b.int(0));
        let (length, longest, minus_one) =
            (b.select(is_forward, distance, zero), b.int(i64::MAX), b.int(-1));
        // The interpreter's count stops at the largest integer too.
        let overflows = b.compare(Comparison::Lt, length, zero);
        let length = b.select(overflows, longest, length);
        let length = b.unless_undefined(Kind::Int, [start, end], Base::Int, length);
        let length = Builder::binary(b, Binary::Greater, length, minus_one);
        Sequence { ty: Type::RANGE, start, length, level: None, root: id, path: Vec::new() }
    }

    fn fold(&mut self, id: NodeId, reduction: Reduction) -> Val {
        let (graph, operands) = (self.graph, self.graph.operands(id));
        let (domain, base, earlier_work) =
            (self.sequence(operands[0]), graph.ty(id).base, self.work);
        let (is_undefined, b) = (self.is_negative(domain.length), &mut self.builder);
        let [zero, one, limit] = [0, 1, most_work(graph) as i64].map(|it| b.int(it));
        let may_go_on = |b: &mut Builder, position, work| {
            let is_inside = b.compare(Comparison::Lt, position, domain.length);
            let is_allowed = b.compare(Comparison::Le, work, limit);
            b.and(is_inside, is_allowed)
        };
        let (enters, empty) =
            (may_go_on(b, zero, earlier_work), b.reduce(reduction, base, [].into_iter()));
        let mut open = b.open_loop();
        let [position, total, work] = [zero, empty, earlier_work].map(|it| b.carry(&mut open, it));
        self.work = work;
        let element = self.element(operands[1], &domain, position, None);
        self.body(id, element);

        let (term, b) = (self.number(operands[2]), &mut self.builder);
        let is_first = b.compare(Comparison::Eq, position, zero);
        let alone = b.reduce(reduction, base, [term].into_iter());
        let combined = b.reduce(reduction, base, [total, term].into_iter());
        let next_total = b.select(is_first, alone, combined);
        let mut cost = b.int(graph.lambdas[&id].cost as i64);
        if base == Base::Int && matches!(reduction, Reduction::Sum | Reduction::Product) {
            // A running total may wrap to the undefined integer, and on from there.
            let [before, new, after] =
                [total, term, next_total].map(|it| b.is_undefined(Kind::Int, it));
            let is_explained = b.or(before, new);
            let (has_wrapped, too_much) = (b.xor(after, is_explained), b.add(limit, one));
            cost = b.select(has_wrapped, too_much, cost);
        }
        let next = [b.add(position, one), next_total, b.add(self.work, cost)];
        let goes_on = may_go_on(b, next[0], next[2]);
        let results = b.close_loop(&open, [enters, goes_on], &next, &next[1..]);
        self.work = b.select(enters, results[1], earlier_work);
        let (total, none) =
            (b.select(enters, results[0], empty), b.literal(base.kind(), undefined(base)));
        b.select(is_undefined, none, total)
    }

    fn is_negative(&mut self, val: Val) -> Val {
        let zero = self.builder.int(0);
        self.builder.compare(Comparison::Lt, val, zero)
    }
}
