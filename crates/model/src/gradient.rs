//! Reverse-mode differentiation of single nodes, lambdas and arrays, by the rules of `exlift_ir`.
//!
//! A node's adjoint is reset to zero as it is propagated to the node's operands. Whole numbers count
//! as constant.

use exlift_ir::kernel::{Binary, Builder, Input, Kernel, Kind, Unary, chain};
use exlift_math::{Function, whole_power};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::compiled::Compiled;
use super::error::Result;
use super::interpret::{Fold, Interpreter, chosen, piecewise, sorted_positions};
use super::node::Node;
use super::schedule::Trees;
use super::{ModelError, NodeId, Op, Reduction};

/// The indices of one number in an array, the outermost last.
pub(crate) type Path = SmallVec<[u32; 3]>;

/// The derivative of the result by each node, as far as it has been summed.
#[derive(Clone, Default)]
pub(crate) struct Adjoints {
    pub numbers: Vec<f64>,
    /// For an array, the adjoint of each element that has been read, once for each read.
    arrays: FxHashMap<NodeId, Vec<(Path, f64)>>,
    rules: FxHashMap<Function, Kernel>,
}

impl Adjoints {
    /// The reads of an array's elements so far.
    pub(crate) fn reads_of(&mut self, array: NodeId) -> &mut Vec<(Path, f64)> {
        self.arrays.entry(array).or_default()
    }
}

/// The reverse pass over nodes whose values are current.
pub(crate) struct Reverse<'a> {
    pub interpreter: Interpreter<'a>,
    pub adjoints: &'a mut Adjoints,
}

impl Reverse<'_> {
    /// Propagates the adjoints of some nodes, the last node first.
    pub(crate) fn run(&mut self, nodes: &[NodeId]) -> Result<()> {
        let graph = self.interpreter.graph;
        for &id in nodes.iter().rev().filter(|&&id| graph.node(id).has(Node::ACTIVE)) {
            if graph.ty(id).is_number() {
                let adjoint = self.take_adjoint(id);
                if adjoint != 0.0 {
                    self.number(id, adjoint)?;
                }
            } else if let Some(reads) = self.adjoints.arrays.remove(&id) {
                self.array(id, reads)?;
            }
        }
        Ok(())
    }

    /// Whether anything has been propagated to a node.
    pub(crate) fn has_adjoint(&self, id: NodeId) -> bool {
        self.adjoints.numbers[id.index()] != 0.0 || self.adjoints.arrays.contains_key(&id)
    }

    pub(crate) fn take_adjoint(&mut self, number: NodeId) -> f64 {
        std::mem::take(&mut self.adjoints.numbers[number.index()])
    }

    /// Takes the adjoint of each element of an array of `count` numbers.
    pub(crate) fn take_adjoints_of_elements(&mut self, array: NodeId, count: usize) -> Vec<f64> {
        let mut sums = vec![0.0; count];
        for (path, adjoint) in self.adjoints.arrays.remove(&array).unwrap_or_default() {
            sums.get_mut(path[0] as usize).into_iter().for_each(|sum| *sum += adjoint);
        }
        sums
    }

    /// Propagates an adjoint through a tree, whose inner values may never have been stored.
    pub(crate) fn tree(&mut self, trees: &Trees, root: NodeId, adjoint: f64) -> Result<()> {
        let mut nodes = Vec::new();
        trees.list(self.interpreter.graph, root, &mut nodes);
        nodes.iter().try_for_each(|&id| self.interpreter.run(id))?;
        self.adjoints.numbers[root.index()] += adjoint;
        self.run(&nodes)
    }

    fn number(&mut self, id: NodeId, adjoint: f64) -> Result<()> {
        let Interpreter { graph, state, .. } = &self.interpreter;
        let (op, operands) = (graph.op(id), graph.operands(id));
        let x = |position: usize| state.float(operands[position]);
        let Adjoints { numbers, rules, .. } = &mut *self.adjoints;
        let mut give =
            |at: usize, partial: f64| numbers[operands[at].index()] += chain(adjoint, partial);
        match op {
            Op::Reduce(Reduction::Sum) => {
                operands.iter().for_each(|operand| numbers[operand.index()] += adjoint);
            }
            Op::Reduce(reduction) => {
                let terms: SmallVec<[f64; 4]> = (0..operands.len()).map(x).collect();
                for (at, share) in shares(reduction, &terms, adjoint).into_iter().enumerate() {
                    numbers[operands[at].index()] += share;
                }
            }
            Op::Sub | Op::Div => {
                let op = if op == Op::Sub { Binary::Sub } else { Binary::Div };
                let [by_first, by_second] = op.partials(x(0), x(1), state.float(id));
                give(0, by_first);
                give(1, by_second);
            }
            Op::Neg => give(0, Unary::Neg.partial(x(0), state.float(id))),
            Op::Abs => give(0, Unary::Abs.partial(x(0), state.float(id))),
            Op::Sqrt => give(0, Unary::Sqrt.partial(x(0), state.float(id))),
            Op::Power(0) => {}
            Op::Power(exponent) => give(0, power_derivative(x(0), exponent)),
            Op::Math(function) => {
                let words: SmallVec<[u64; 2]> = operands.iter().map(|&x| state.word(x)).collect();
                let mut partials = [0; 2];
                let kernel = rules.entry(function).or_insert_with(|| rule(function));
                kernel.eval_into(&words, &mut partials);
                (0..words.len()).for_each(|at| give(at, f64::from_bits(partials[at])));
            }
            Op::Piecewise => {
                give(2, piecewise(state, operands).map_or(f64::NAN, |(_, derivative)| derivative))
            }
            Op::Fold(reduction) => return self.fold(id, reduction, adjoint),
            _ => return self.array(id, vec![(Path::new(), adjoint)]),
        }
        Ok(())
    }

    /// Propagates the adjoints of elements through a node that only rearranges numbers.
    fn array(&mut self, id: NodeId, reads: Vec<(Path, f64)>) -> Result<()> {
        let graph = self.interpreter.graph;
        let operands = graph.operands(id);
        if graph.op(id).has_lambda() {
            return self.collected(id, reads);
        }
        if let Some(compiled) = graph.compiled_of(id) {
            return self.through_kernel(id, compiled, &reads);
        }
        for (mut path, adjoint) in reads {
            let state = &*self.interpreter.state;
            let source = match graph.op(id) {
                Op::Select => chosen(state, operands),
                Op::Array => path.pop().and_then(|index| operands.get(index as usize).copied()),
                Op::At => {
                    let index = |&index| u32::try_from(state.word(index)).unwrap_or(u32::MAX);
                    path.extend(operands[1..].iter().rev().map(index));
                    Some(operands[0])
                }
                _ => {
                    let message = "an external function has no derivative by its float arguments";
                    return Err(ModelError::new(message).at(graph.span(id)));
                }
            };
            if let Some(source) = source {
                self.give(source, path, adjoint);
            }
        }
        Ok(())
    }

    fn through_kernel(
        &mut self,
        id: NodeId,
        compiled: &Compiled,
        reads: &[(Path, f64)],
    ) -> Result<()> {
        let Interpreter { graph, state, host } = &mut self.interpreter;
        let (arguments, span) = (&graph.operands(id)[1..], graph.span(id));
        host.charge(compiled.cost().saturating_mul(1 + arguments.len()))?;
        let jacobian = compiled.jacobian(state, arguments);
        let jacobian = jacobian.map_err(|reason| {
            ModelError::new(format!("this has no derivative: {reason}")).at(span)
        })?;
        for (path, adjoint) in reads {
            let row =
                jacobian.chunks(arguments.len()).nth(path.last().map_or(0, |&at| at as usize));
            for (&argument, &partial) in arguments.iter().zip(row.unwrap_or_default()) {
                self.give(argument, Path::new(), chain(*adjoint, f64::from_bits(partial)));
            }
        }
        Ok(())
    }

    fn give(&mut self, id: NodeId, path: Path, adjoint: f64) {
        if !self.interpreter.graph.node(id).has(Node::ACTIVE) {
            return;
        }
        match path.is_empty() {
            true => self.adjoints.numbers[id.index()] += adjoint,
            false => self.adjoints.reads_of(id).push((path, adjoint)),
        }
    }

    fn fold(&mut self, id: NodeId, reduction: Reduction, adjoint: f64) -> Result<()> {
        let Interpreter { graph, state, .. } = &self.interpreter;
        let Some(fold) = Fold::read(graph, state, id)? else { return Ok(()) };
        let shares = match reduction {
            Reduction::Sum => SmallVec::from_elem(adjoint, fold.count),
            _ => {
                let terms = self.interpreter.terms(&fold)?.into_iter().map(f64::from_bits);
                shares(reduction, &terms.collect::<Vec<_>>(), adjoint)
            }
        };
        for (position, share) in shares.into_iter().enumerate().filter(|pair| pair.1 != 0.0) {
            self.give(fold.body, Path::new(), share);
            self.element(&fold, position)?;
        }
        Ok(())
    }

    /// Propagates the adjoints of the elements of an array that a lambda made or sorted.
    fn collected(&mut self, id: NodeId, mut reads: Vec<(Path, f64)>) -> Result<()> {
        let graph = self.interpreter.graph;
        let Some(fold) = Fold::read(graph, self.interpreter.state, id)? else { return Ok(()) };
        reads.retain(|(path, _)| path.last().is_some_and(|&index| (index as usize) < fold.count));
        if graph.op(id) == Op::Sort {
            let keys = self.interpreter.terms(&fold)?;
            let Some(order) = sorted_positions(graph.ty(fold.body).base, &keys) else {
                return Ok(());
            };
            for (path, adjoint) in reads {
                let unsorted = order[path[0] as usize] as u32;
                self.give(fold.domain, Path::from_slice(&[unsorted]), adjoint);
            }
            return Ok(());
        }
        reads.sort_by_key(|(path, _)| path.last().copied());
        let results = self.interpreter.state.object(id).clone();
        let mut carried = 0.0;
        for position in (0..fold.count).rev() {
            let mut needed = carried != 0.0;
            if needed {
                self.give(fold.body, Path::new(), std::mem::take(&mut carried));
            }
            while let Some((mut path, adjoint)) =
                reads.pop_if(|(path, _)| path.last() == Some(&(position as u32)))
            {
                path.pop();
                self.give(fold.body, path, adjoint);
                needed = true;
            }
            if !needed {
                continue;
            }
            if let Some((previous, first)) = fold.previous {
                let state = &mut *self.interpreter.state;
                let before = position.checked_sub(1).and_then(|before| results.word(before));
                state.words[previous.index()] = before.unwrap_or(state.word(first));
            }
            self.element(&fold, position)?;
            if let Some((previous, _)) = fold.previous {
                carried = std::mem::take(&mut self.adjoints.numbers[previous.index()]);
            }
        }
        if let Some((_, first)) = fold.previous {
            self.give(first, Path::new(), carried);
        }
        Ok(())
    }

    /// Computes a lambda's body again for one element, and propagates the body's adjoint.
    fn element(&mut self, fold: &Fold, position: usize) -> Result<()> {
        self.interpreter.term(fold, position)?;
        self.run(fold.steps)?;
        let mut reads = self.adjoints.arrays.remove(&fold.element).unwrap_or_default();
        let adjoint = std::mem::take(&mut self.adjoints.numbers[fold.element.index()]);
        if adjoint != 0.0 {
            reads.push((Path::new(), adjoint));
        }
        for (mut path, adjoint) in reads {
            path.push(position as u32);
            self.give(fold.domain, path, adjoint);
        }
        Ok(())
    }
}

/// The result of an operation on two floats, and its derivative by each.
#[inline(always)]
fn differentiate(op: Binary, a: f64, b: f64) -> (f64, [f64; 2]) {
    let result = f64::from_bits(op.on_floats(a, b));
    (result, op.partials(a, b, result))
}

/// Each term's share of the adjoint of a product, a minimum or a maximum.
pub(crate) fn shares(reduction: Reduction, terms: &[f64], mut adjoint: f64) -> SmallVec<[f64; 4]> {
    let Some((&(mut total), rest)) = terms.split_first() else { return SmallVec::new() };
    let op = match reduction {
        Reduction::Min => Binary::Lesser,
        Reduction::Max => Binary::Greater,
        _ => Binary::Mul,
    };
    // Each place first holds the result of the terms before it.
    let mut shares = SmallVec::from_elem(total, terms.len());
    for (before, &term) in shares[1..].iter_mut().zip(rest) {
        (*before, total) = (total, differentiate(op, total, term).0);
    }
    for (share, &term) in shares[1..].iter_mut().zip(rest).rev() {
        let [by_before, by_term] = differentiate(op, *share, term).1;
        (*share, adjoint) = (chain(adjoint, by_term), chain(adjoint, by_before));
    }
    shares[0] = adjoint;
    shares
}

/// The derivative of a whole power, in forward mode through its multiplications.
fn power_derivative(base: f64, exponent: i8) -> f64 {
    let apply = |op, (a, da), (b, db)| {
        let (result, [by_a, by_b]) = differentiate(op, a, b);
        (result, chain(by_a, da) + chain(by_b, db))
    };
    let multiply = |a, b| apply(Binary::Mul, a, b);
    let power = whole_power((base, 1.0), exponent.unsigned_abs().into(), multiply);
    if exponent < 0 { apply(Binary::Div, (1.0, 0.0), power).1 } else { power.1 }
}

/// The kernel that gives a math function's derivative by each argument.
fn rule(function: Function) -> Kernel {
    let mut builder = Builder::default();
    let positions: Vec<usize> = (0..function.arity()).collect();
    let float = Input { kind: Kind::Float, uniform: false };
    let arguments: Vec<_> = positions.iter().map(|_| builder.input(float)).collect();
    let value = builder.math(function, &arguments);
    builder.finish(&[value]).jacobian(&[0], &positions).expect("a math function has derivatives")
}
