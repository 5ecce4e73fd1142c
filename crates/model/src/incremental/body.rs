//! The body of a lambda, for one element at a time.
//!
//! What reads the lists and arrays that vary is interpreted. The arithmetic on that, with its look-ups
//! in constant arrays, is one kernel.

use std::sync::Arc;

use exlift_ir::kernel::{self, Binary, Builder, Comparison, Input, Kernel, Kind, Table, Val};
use exlift_jit::{Policy, Tiered};
use rustc_hash::{FxHashMap, FxHashSet};

use super::reads::{look_up, offset};
use crate::arithmetic::Arithmetic;
use crate::error::Result;
use crate::interpret::Interpreter;
use crate::node::Node;
use crate::object::{UNDEFINED, undefined};
use crate::{Datum, Graph, NodeId, Object, Op};

/// Fewer steps are interpreted in the time that a call of native code takes.
const FEWEST_NATIVE_STEPS: usize = 2;
const MOST_NATIVE_STEPS: usize = 512;
/// The largest domain for which a term is computed for every value beforehand.
const MOST_AMOUNTS: i64 = 100_000;

/// The steps of a lambda, in three parts that run in this order.
pub(super) struct Body {
    element: NodeId,
    windows: Vec<Window>,
    interpreted: Vec<NodeId>,
    /// The kernel of the other steps, and the nodes that it reads.
    native: Option<(Arc<Tiered>, Vec<NodeId>)>,
    result: NodeId,
    /// The counted work of one element.
    pub work: u64,
}

/// A step that reads a container at the element plus a constant.
struct Window {
    step: NodeId,
    container: NodeId,
    offset: i64,
    undefined: u64,
    /// Whether it gives -1 out of range.
    is_lenient: bool,
}

impl Body {
    /// Computes the term for the element that has been bound.
    #[inline(always)]
    pub(super) fn run(&self, interpreter: &mut Interpreter, buffer: &mut Vec<u64>) -> Result<u64> {
        let state = &mut *interpreter.state;
        for window in &self.windows {
            let index = state.word(self.element).wrapping_add_signed(window.offset);
            let container = state.object(window.container);
            let found = container.word(index as usize).unwrap_or_else(|| {
                let is_defined = index != UNDEFINED && *container != Object::Undefined;
                if window.is_lenient && is_defined { u64::MAX } else { window.undefined }
            });
            state.words[window.step.index()] = found;
        }
        for &step in &self.interpreted {
            interpreter.run(step)?;
        }
        let Some((code, inputs)) = &self.native else {
            return Ok(interpreter.state.word(self.result));
        };
        buffer.clear();
        buffer.extend(inputs.iter().map(|&input| interpreter.state.word(input)));
        let mut result = [0];
        code.call(buffer, &mut result);
        Ok(result[0])
    }
}

/// An operand of a kernel's step, named so that the same lambda over another list reads the same.
#[derive(PartialEq, Eq, Hash)]
enum Token {
    Step(Op, crate::Base, usize),
    Constant(NodeId),
    Input(Kind),
    Earlier(usize),
}

/// Makes bodies. Those that differ only in what they read share their code.
pub(super) struct Bodies {
    policy: Policy,
    lowering: Lowering,
    kernels: FxHashMap<Vec<Token>, Arc<Tiered>>,
    /// By body and size of the domain.
    amounts: FxHashMap<(NodeId, i64), Option<Arc<[u64]>>>,
}

impl Bodies {
    pub(super) fn new(policy: Policy) -> Bodies {
        let (lowering, kernels, amounts) = Default::default();
        Bodies { policy, lowering, kernels, amounts }
    }

    /// The terms of a fold over a list or set decision for all its values, if they are fixed and defined.
    pub(super) fn amounts(&mut self, graph: &Graph, fold: NodeId) -> Option<Arc<[u64]>> {
        let &[domain, element, body] = graph.operands(fold) else { return None };
        let size =
            graph.domain(domain).and(graph.domain_size(domain)).filter(|&it| it <= MOST_AMOUNTS)?;
        let tabulate = || {
            let kernel = self.lowering.function(graph, &[element], body)?;
            let amount = |value: u64| {
                let mut word = [0];
                kernel.eval_into(&[value], &mut word);
                (Datum::from_word(graph.ty(body).base, word[0]) != Datum::Undefined)
                    .then_some(word[0])
            };
            (0..size as u64).map(amount).collect()
        };
        self.amounts.entry((body, size)).or_insert_with(tabulate).clone()
    }

    pub(super) fn of(&mut self, graph: &Graph, fold: NodeId) -> Body {
        let (steps, operands) = (&graph.lambdas[&fold].steps, graph.operands(fold));
        let (mut windows, mut interpreted, mut native) = (Vec::new(), Vec::new(), Vec::new());
        let mut needed = FxHashSet::from_iter([operands[2]]);
        let mut read_by_interpreter = FxHashSet::<NodeId>::default();
        // An inner lambda reads steps that are not among its operands.
        let is_nested = steps.iter().any(|&step| graph.op(step).has_lambda());
        for &step in steps.iter().rev() {
            if !is_nested && !needed.contains(&step) {
                continue;
            }
            if let Some((container, index)) = look_up(graph, step).filter(|it| graph.varies(it.0))
                && let Some(offset) = offset(graph, fold, index)
            {
                let is_lenient = graph.op(step) == Op::ItemOrMinusOne;
                let undefined = undefined(graph.ty(step).base);
                windows.push(Window { step, container, offset, undefined, is_lenient });
                continue;
            }
            needed.extend(graph.operands(step));
            if !is_nested && !read_by_interpreter.contains(&step) && self.lowering.has(graph, step)
            {
                native.push(step);
            } else {
                read_by_interpreter.extend(graph.operands(step));
                interpreted.push(step);
            }
        }
        let cost = |steps: &[NodeId]| steps.iter().map(|&it| graph.cost(it) as u64).sum::<u64>();
        let is_worthwhile = (FEWEST_NATIVE_STEPS..=MOST_NATIVE_STEPS).contains(&native.len());
        let of_native = if is_worthwhile { 6 + cost(&native) } else { 5 * cost(&native) };
        let of_inner_loops = if is_nested { 20 } else { 1 };
        let work =
            4 + 2 * windows.len() as u64 + of_inner_loops * 5 * cost(&interpreted) + of_native;
        if !is_worthwhile || self.policy == Policy::Never {
            interpreted.append(&mut native);
        }
        interpreted.sort_unstable();
        native.reverse();
        let native = (!native.is_empty()).then(|| self.kernel(graph, &native));
        Body { element: operands[1], windows, interpreted, native, result: operands[2], work }
    }

    fn kernel(&mut self, graph: &Graph, steps: &[NodeId]) -> (Arc<Tiered>, Vec<NodeId>) {
        let (mut tokens, mut inputs, mut seen) = (Vec::new(), Vec::new(), FxHashMap::default());
        for &step in steps {
            for &operand in graph.operands(step) {
                tokens.push(match seen.get(&operand) {
                    Some(&position) => Token::Earlier(position),
                    None if graph.op(operand) == Op::Constant => Token::Constant(operand),
                    None => {
                        seen.insert(operand, tokens.len());
                        inputs.push(operand);
                        Token::Input(graph.ty(operand).base.kind())
                    }
                });
            }
            seen.insert(step, tokens.len());
            tokens.push(Token::Step(
                graph.op(step),
                graph.ty(step).base,
                graph.operands(step).len(),
            ));
        }
        let code = self.kernels.entry(tokens).or_insert_with(|| {
            Arc::new(Tiered::new(self.lowering.kernel(graph, steps, &inputs), self.policy))
        });
        (code.clone(), inputs)
    }
}

/// Makes kernels of arithmetic and of look-ups in constant arrays.
#[derive(Default)]
pub struct Lowering {
    /// Each array's elements in one row, and its length in each dimension; none if it is ragged.
    tables: FxHashMap<NodeId, Option<(Table, Vec<usize>)>>,
}

impl Lowering {
    /// The kernel that computes a number from some others, if nothing else is needed for that.
    pub fn function(&mut self, graph: &Graph, inputs: &[NodeId], result: NodeId) -> Option<Kernel> {
        let mut seen: FxHashSet<NodeId> = inputs.iter().copied().collect();
        let (mut steps, mut pending) = (Vec::new(), vec![result]);
        while let Some(id) = pending.pop() {
            if graph.op(id) != Op::Constant && seen.insert(id) {
                self.has(graph, id).then_some(())?;
                steps.push(id);
                pending.extend(graph.operands(id));
            }
        }
        steps.sort_unstable();
        Some(self.lower(graph, &steps, inputs, result))
    }

    /// Whether a kernel can compute a node from its operands.
    fn has(&mut self, graph: &Graph, id: NodeId) -> bool {
        match (graph.op(id), graph.operands(id)) {
            (Op::At, &[array, ..]) if graph.op(array) == Op::Constant => {
                let table = || table_of(graph, array);
                graph.ty(id).is_number() && self.tables.entry(array).or_insert_with(table).is_some()
            }
            (op, _) => op.is_arithmetic() && graph.node(id).has(Node::ARITHMETIC),
        }
    }

    fn kernel(&self, graph: &Graph, steps: &[NodeId], inputs: &[NodeId]) -> Kernel {
        self.lower(graph, steps, inputs, steps[steps.len() - 1])
    }

    fn lower(&self, graph: &Graph, steps: &[NodeId], inputs: &[NodeId], result: NodeId) -> Kernel {
        let (mut builder, mut vals) = (Builder::default(), FxHashMap::default());
        let kind = |id| graph.ty(id).base.kind();
        for &id in inputs {
            vals.insert(id, builder.input(Input { kind: kind(id), uniform: false }));
        }
        let val = |builder: &mut Builder, vals: &FxHashMap<NodeId, Val>, id| match vals.get(&id) {
            Some(&val) => val,
            None => builder.literal(kind(id), graph.node(id).data()),
        };
        for &id in steps {
            let (op, base, operands) = (graph.op(id), graph.ty(id).base, graph.operands(id));
            let numbers = operands[usize::from(op == Op::At)..].iter();
            let numbers: Vec<Val> = numbers.map(|&it| val(&mut builder, &vals, it)).collect();
            let value = match self.tables.get(&operands[0]) {
                Some(Some((table, lengths))) => {
                    let missing = builder.literal(kind(id), undefined(base));
                    gather(&mut builder, table, lengths, &numbers, missing)
                }
                _ => builder.apply(op, base, numbers.len(), |position| numbers[position]),
            };
            vals.insert(id, value);
        }
        let result = val(&mut builder, &vals, result);
        builder.finish(&[result])
    }
}

fn table_of(graph: &Graph, array: NodeId) -> Option<(Table, Vec<usize>)> {
    let mut rows = vec![&graph.constant_arrays[graph.node(array).data() as usize]];
    let mut lengths = Vec::new();
    loop {
        let length = rows.first()?.count()?;
        rows.iter().all(|row| row.count() == Some(length)).then_some(())?;
        lengths.push(length);
        if lengths.len() == graph.ty(array).dimensions as usize {
            break;
        }
        rows = rows.iter().flat_map(|row| row.rows()).collect();
    }
    // An array of runs may stand for far more elements than memory holds.
    rows.iter().all(|row| matches!(row, Object::Numbers(_))).then_some(())?;
    let words = rows.iter().flat_map(|row| row.words());
    Some((Table::new(graph.ty(array).base.kind(), words), lengths))
}

/// The element of a table at one index for each dimension, or `missing` if one is out of range.
fn gather(
    builder: &mut Builder,
    table: &Table,
    lengths: &[usize],
    indices: &[Val],
    missing: Val,
) -> Val {
    let zero = builder.int(0);
    let (mut position, mut is_inside) = (zero, builder.bool(true));
    for (&index, &length) in indices.iter().zip(lengths) {
        let length = builder.int(length as i64);
        let from_start = builder.compare(Comparison::Ge, index, zero);
        let before_end = builder.compare(Comparison::Lt, index, length);
        let is_within = builder.and(from_start, before_end);
        is_inside = builder.and(is_inside, is_within);
        let row = builder.binary(Binary::Mul, position, length);
        position = builder.add(row, index);
    }
    let element = builder.push(kernel::Op::Gather(table.clone(), position));
    builder.select(is_inside, element, missing)
}
