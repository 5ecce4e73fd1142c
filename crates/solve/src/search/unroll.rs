//! Evaluates a model for collections of a known length, whose elements may be symbols.
//!
//! Positions, counts and the conditions on them become constants, and lambdas are unrolled. What is
//! left is plain arithmetic on the elements, in a graph of its own. So all spellings of one structure
//! come to about the same expression, and that is where the methods look for theirs.

use std::rc::Rc;

use exlift_ir::kernel::Comparison;
use exlift_jit::Tiered;
use exlift_model::{
    Datum, Domain, Evaluator, Graph, Lowering, NoHost, NodeId, Object, Op, Reduction, Type,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::linear::Linear;
use super::problem::{Inputs, Problem, conjuncts};

/// How many nodes may be unrolled in all, which bounds the time spent on looking for structure.
const MOST_STEPS: usize = 3_000_000;
/// How deep a lambda's body may be.
const DEEPEST: usize = 100;

/// What a node of the model has become. It is `None` where that is undefined or cannot be told.
#[derive(Clone)]
enum Term {
    /// A number, or a constant array.
    Node(NodeId),
    /// An array or a collection of known length.
    Elements(Rc<[Option<Term>]>),
    /// An interval or a range: its start and its end.
    Span(NodeId, NodeId),
}

type Terms = FxHashMap<NodeId, Option<Term>>;

/// The positions of the symbols that a node depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Symbols {
    pub first: usize,
    pub last: usize,
    /// Whether there is one between those two.
    pub has_inner: bool,
}

pub(super) struct Unroller<'a> {
    problem: &'a Problem<'a>,
    values: Evaluator,
    /// The unrolled expressions.
    pub graph: Graph,
    /// By node of the model: the collections that it depends on.
    pub collections: Vec<Inputs>,
    /// For each decision of the unrolled graph that is no symbol: the model's, and the operator that
    /// reads it, which is [`Op::Decision`] for a number.
    pub origins: FxHashMap<NodeId, (NodeId, Op)>,
    symbols: Vec<NodeId>,
    symbols_below: Vec<Option<Symbols>>,
    /// The terms that no collection decides, and those of the current call.
    lasting: Terms,
    current: Terms,
    steps: usize,
    lowering: Lowering,
}

/// A number as a function of up to four symbols.
pub(super) struct Function(Tiered);

impl Function {
    /// Its value, which is NaN where it is undefined.
    #[inline]
    pub(super) fn at(&self, elements: &[usize]) -> f64 {
        let (mut words, mut result) = ([0; 4], [0]);
        words.iter_mut().zip(elements).for_each(|(word, &element)| *word = element as u64);
        self.0.call(&words, &mut result);
        f64::from_bits(result[0])
    }
}

impl<'a> Unroller<'a> {
    pub(super) fn new(problem: &'a Problem) -> Self {
        let is_collection =
            |id| problem.graph.domain(id).filter(|it| it.ty().is_collection()).map(|_| id);
        Unroller {
            problem,
            values: problem.values.clone(),
            graph: Graph::default(),
            collections: Inputs::of_all(problem.graph, is_collection),
            origins: FxHashMap::default(),
            symbols: Vec::new(),
            symbols_below: Vec::new(),
            lasting: Terms::default(),
            current: Terms::default(),
            steps: 0,
            lowering: Lowering::default(),
        }
    }

    /// The first so many symbols. They are the same in every call.
    pub(super) fn symbols(&mut self, count: usize) -> Option<Vec<NodeId>> {
        while self.symbols.len() < count {
            self.symbols.push(self.graph.decision(Domain::Int(0, i64::MAX)).ok()?);
        }
        Some(self.symbols[..count].to_vec())
    }

    /// From now on one collection holds these elements, and all others are empty.
    pub(super) fn suppose(&mut self, collection: NodeId, elements: &[NodeId]) {
        let elements = elements.iter().map(|&element| Some(Term::Node(element))).collect();
        self.current.clear();
        self.current.insert(collection, Some(Term::Elements(elements)));
    }

    /// What a number of the model is under that supposition.
    pub(super) fn number(&mut self, root: NodeId) -> Option<NodeId> {
        self.prepare(root);
        let Term::Node(number) = self.term(root, &mut Terms::default(), 0)? else { return None };
        (self.steps < MOST_STEPS).then_some(number)
    }

    /// What a fold's body is for one element.
    pub(super) fn body(&mut self, fold: NodeId, element: NodeId) -> Option<NodeId> {
        let model = self.problem.graph;
        model.sources(fold).for_each(|source| self.prepare(source));
        let mut local = Terms::from_iter([(model.operands(fold)[1], Some(Term::Node(element)))]);
        numbers(&[self.term(model.operands(fold)[2], &mut local, 0)])?.pop()
    }

    /// The start and the end of an interval decision. A number's end is a node that nothing reads.
    pub(super) fn ends(&mut self, decision: NodeId) -> Option<[NodeId; 2]> {
        self.prepare(decision);
        match self.term(decision, &mut Terms::default(), 0)? {
            Term::Span(start, end) => Some([start, end]),
            Term::Node(start) => Some([start, self.graph.decision(Domain::Int(0, 0)).ok()?]),
            Term::Elements(_) => None,
        }
    }

    /// The unrolled conditions that must all hold for a condition of the model to hold.
    pub(super) fn conditions(&mut self, condition: NodeId) -> Option<Vec<NodeId>> {
        let unrolled = self.number(condition)?;
        Some(conjuncts(&self.graph, [unrolled]))
    }

    /// Computes a node outside lambdas after those below it, so that no chain of them recurses.
    fn prepare(&mut self, root: NodeId) {
        let model = self.problem.graph;
        let (mut needed, mut seen, mut pending) = (Vec::new(), FxHashSet::default(), vec![root]);
        while let Some(id) = pending.pop() {
            if !self.lasting.contains_key(&id) && !self.current.contains_key(&id) && seen.insert(id)
            {
                needed.push(id);
                pending.extend(model.sources(id).filter(|_| !self.is_fixed(id)));
            }
        }
        needed.sort_unstable();
        for id in needed {
            let term = self.compute(id, &mut Terms::default(), 0);
            let is_lasting = self.collections[id.index()] == Inputs::None;
            if is_lasting { &mut self.lasting } else { &mut self.current }.insert(id, term);
        }
    }

    /// The same for a weighted sum of numbers.
    pub(super) fn sum(&mut self, terms: &[(NodeId, f64)]) -> Option<Linear> {
        let terms = terms.iter().map(|&(id, factor)| Some((self.number(id)?, factor)));
        let terms: Vec<(NodeId, f64)> = terms.collect::<Option<_>>()?;
        Some(Linear::of(&self.graph, &terms))
    }

    /// The symbols that an unrolled node depends on.
    pub(super) fn symbols_of(&mut self, id: NodeId) -> Option<Symbols> {
        while self.symbols_below.len() <= id.index() {
            let next = NodeId(self.symbols_below.len() as u32);
            let own = self.symbols.binary_search(&next).ok();
            let own =
                own.map(|position| Symbols { first: position, last: position, has_inner: false });
            let below =
                self.graph.operands(next).iter().filter_map(|it| self.symbols_below[it.index()]);
            self.symbols_below.push(below.chain(own).reduce(Symbols::join));
        }
        self.symbols_below[id.index()]
    }

    /// A small unrolled node with the first symbols in place of those in `order`. A symbol that is not
    /// there yet is added to it.
    pub(super) fn renamed(&mut self, id: NodeId, order: &mut Vec<usize>) -> Option<NodeId> {
        self.rename(id, order, &mut 200)
    }

    fn rename(&mut self, id: NodeId, order: &mut Vec<usize>, room: &mut usize) -> Option<NodeId> {
        *room = room.checked_sub(1)?;
        if let Ok(symbol) = self.symbols.binary_search(&id) {
            order.extend((!order.contains(&symbol)).then_some(symbol));
            return self.symbols.get(order.iter().position(|&it| it == symbol)?).copied();
        }
        if self.symbols_of(id).is_none() {
            return Some(id);
        }
        let operands = self.graph.operands(id).to_vec().into_iter();
        let operands: Vec<_> =
            operands.map(|it| self.rename(it, order, room)).collect::<Option<_>>()?;
        self.graph.apply(self.graph.op(id), &operands).ok()
    }

    /// The greatest of some sums over the first four symbols; minus infinity if there are none.
    pub(super) fn function(&mut self, sums: &[Linear]) -> Option<Function> {
        let inputs = self.symbols(4)?;
        self.compile(sums, &inputs).map(Function)
    }

    /// The same over any integers of the unrolled graph, as a kernel that gives a double.
    pub(super) fn compile(&mut self, sums: &[Linear], inputs: &[NodeId]) -> Option<Tiered> {
        let graph = &mut self.graph;
        let mut totals = Vec::new();
        for sum in sums {
            let mut terms = vec![graph.float(sum.constant).ok()?];
            for &(term, factor) in &sum.terms {
                let factor = graph.float(factor).ok()?;
                terms.push(graph.reduce(Reduction::Product, &[factor, term]).ok()?);
            }
            totals.push(graph.reduce(Reduction::Sum, &terms).ok()?);
        }
        totals.push(graph.float(f64::NEG_INFINITY).ok()?);
        let greatest = graph.reduce(Reduction::Max, &totals).ok()?;
        let kernel = self.lowering.function(graph, inputs, greatest)?;
        Some(Tiered::new(kernel, self.problem.policy))
    }

    fn is_fixed(&self, id: NodeId) -> bool {
        self.problem.inputs[id.index()] == Inputs::None && self.problem.graph.is_outside_lambdas(id)
    }

    /// A node outside lambdas has been computed already, and one inside is computed on demand.
    fn term(&mut self, id: NodeId, local: &mut Terms, depth: usize) -> Option<Term> {
        if let Some(known) = local.get(&id).or(self.current.get(&id)).or(self.lasting.get(&id)) {
            return known.clone();
        }
        let term = if depth < DEEPEST { self.compute(id, local, depth + 1) } else { None };
        local.insert(id, term.clone());
        term
    }

    fn compute(&mut self, id: NodeId, local: &mut Terms, depth: usize) -> Option<Term> {
        let model = self.problem.graph;
        let (op, operands) = (model.op(id), model.operands(id));
        self.steps += 1 + operands.len() / 4;
        if self.steps >= MOST_STEPS {
            return None;
        } else if self.is_fixed(id) {
            let value =
                model.constant(id).or_else(|| self.values.value(model, id, &mut NoHost).ok());
            return self.constant(value?);
        } else if op.has_lambda() {
            return self.unroll(id, local, depth);
        } else if op == Op::Decision {
            return self.decision(id);
        }
        let terms: Vec<Option<Term>> =
            operands.iter().map(|&it| self.term(it, local, depth)).collect();
        match (op, &terms[..]) {
            (Op::Select, [Some(Term::Node(condition)), a, b])
                if let Some(holds) = self.int(*condition) =>
            {
                if holds == 0 {
                    b.clone()
                } else {
                    a.clone()
                }
            }
            (Op::Array, _) => Some(Term::Elements(terms.into())),
            (Op::ToFloat, [array @ Some(Term::Elements(_))]) => array.clone(),
            (Op::At | Op::Item | Op::ItemOrMinusOne, [container, indices @ ..]) => indices
                .iter()
                .try_fold(container.clone()?, |of, index| self.at(op, of, index.as_ref()?)),
            (Op::Count, [Some(Term::Elements(all))]) => self.constant(Datum::Int(all.len() as i64)),
            (Op::Range, &[Some(Term::Node(start)), Some(Term::Node(end))]) => {
                Some(Term::Span(start, end))
            }
            (Op::Hull, [span @ Some(Term::Span(..))]) => span.clone(),
            (Op::Hull, _) => self.hull(&terms),
            (Op::Start, &[Some(Term::Span(start, _))]) => Some(Term::Node(start)),
            (Op::End, &[Some(Term::Span(_, end))]) => Some(Term::Node(end)),
            (Op::Count, &[Some(Term::Span(start, end))]) => self.apply(Op::Sub, &[end, start]),
            (Op::Presence, [Some(Term::Span(..))]) => self.constant(Datum::Int(1)),
            (
                Op::Contains | Op::IndexOf | Op::Find,
                &[Some(Term::Elements(ref all)), Some(Term::Node(value))],
            ) => self.search(op, all, value),
            (Op::Contains, &[Some(Term::Span(start, end)), Some(Term::Node(value))]) => {
                let has_started = self.apply(Op::CompareInts(Comparison::Le), &[start, value]);
                let goes_on = self.apply(Op::CompareInts(Comparison::Lt), &[value, end]);
                self.apply(Op::Reduce(Reduction::And), &numbers(&[has_started, goes_on])?)
            }
            _ if op.is_arithmetic() => self.apply(op, &numbers(&terms)?),
            _ => None,
        }
    }

    fn constant(&mut self, value: Datum) -> Option<Term> {
        let node = match value {
            Datum::Int(value) => self.graph.int(value),
            Datum::Float(value) => self.graph.float(value),
            Datum::Object(_, Object::Span(start, end)) => {
                return Some(Term::Span(self.graph.int(start).ok()?, self.graph.int(end).ok()?));
            }
            Datum::Object(ty, array) if ty.is_array() => self.graph.constant_array(ty, array),
            _ => return None,
        };
        node.ok().map(Term::Node)
    }

    fn decision(&mut self, id: NodeId) -> Option<Term> {
        let mut copy = |domain, op| {
            let copy = self.graph.decision(domain).ok()?;
            self.origins.insert(copy, (id, op));
            Some(copy)
        };
        Some(match self.problem.graph.domain(id)? {
            Domain::List(_) | Domain::Set(_) => Term::Elements(Rc::new([])),
            Domain::Interval(low, high) => Term::Span(
                copy(Domain::Int(low, high), Op::Start)?,
                copy(Domain::Int(low, high), Op::End)?,
            ),
            Domain::OptionalInterval(..) => return None,
            number => Term::Node(copy(number, Op::Decision)?),
        })
    }

    fn int(&self, id: NodeId) -> Option<i64> {
        if let Some(Datum::Int(value)) = self.graph.constant(id) { Some(value) } else { None }
    }

    fn apply(&mut self, op: Op, operands: &[NodeId]) -> Option<Term> {
        // A choice of the greater or the lesser of two numbers is their maximum or minimum.
        if let (Op::Select, &[condition, a, b]) = (op, operands)
            && let Op::CompareInts(order) | Op::CompareFloats(order) = self.graph.op(condition)
            && let sides = self.graph.operands(condition)
            && (sides == [a, b] || sides == [b, a])
            && !matches!(order, Comparison::Eq | Comparison::Ne)
        {
            let takes_greater = matches!(order, Comparison::Gt | Comparison::Ge) == (sides[0] == a);
            let reduction = if takes_greater { Reduction::Max } else { Reduction::Min };
            return self.apply(Op::Reduce(reduction), &[a, b]);
        }
        // A condition that a constant settles must not hide the other side of an `||`.
        if op == Op::Reduce(Reduction::Or) {
            let mut open = operands.to_vec();
            open.retain(|&it| self.int(it) != Some(0));
            if open.iter().any(|&it| self.int(it).is_some()) {
                return self.constant(Datum::Int(1));
            } else if open.len() < operands.len() {
                return self.apply(op, &open);
            }
        }
        let id = self.graph.apply(op, operands).ok()?;
        match self.graph.folded(id) {
            Some(value) => self.constant(value),
            None => Some(Term::Node(id)),
        }
    }

    fn at(&mut self, op: Op, container: Term, index: &Term) -> Option<Term> {
        let &Term::Node(index) = index else { return None };
        match container {
            Term::Elements(all) => match all.get(self.int(index)? as usize) {
                None if op == Op::ItemOrMinusOne => self.constant(Datum::Int(-1)),
                found => found?.clone(),
            },
            Term::Node(array) => {
                let id = self.graph.at(array, index, false).ok()?;
                let (&array, indices) = self.graph.operands(id).split_first()?;
                let positions: Option<Vec<i64>> = indices.iter().map(|&it| self.int(it)).collect();
                let Some(positions) = positions.filter(|_| self.graph.ty(id).is_number()) else {
                    return Some(Term::Node(id));
                };
                let mut positions = positions.into_iter();
                let value =
                    positions.try_fold(self.graph.constant(array)?, |of, at| of.get(at as usize));
                self.constant(value?)
            }
            Term::Span(..) => None,
        }
    }

    /// Looks for a value in a collection, or in an array of them.
    fn search(&mut self, op: Op, all: &[Option<Term>], value: NodeId) -> Option<Term> {
        let (mut found, mut hits) = (self.graph.int(-1).ok()?, Vec::new());
        self.steps += all.len() / 16;
        let is_constant = |id| self.graph.op(id) == Op::Constant;
        if is_constant(value)
            && let Some(all) = numbers(all).filter(|all| all.iter().all(|&it| is_constant(it)))
        {
            let position = all.iter().position(|&it| it == value).map_or(-1, |it| it as i64);
            return self.constant(Datum::Int(if op == Op::Contains {
                (position >= 0).into()
            } else {
                position
            }));
        }
        for (position, element) in all.iter().enumerate().rev() {
            let hit = match element.as_ref()? {
                Term::Elements(inner) if inner.is_empty() => continue,
                Term::Elements(inner) => self.search(Op::Contains, inner, value),
                &Term::Node(element) => {
                    self.apply(Op::CompareInts(Comparison::Eq), &[element, value])
                }
                Term::Span(..) => None,
            };
            let (hit, position) = (numbers(&[hit])?[0], self.graph.int(position as i64).ok()?);
            self.steps += 1;
            hits.push(hit);
            found = match self.int(hit) {
                Some(0) => found,
                Some(_) => position,
                None => self.graph.select(hit, position, found).ok()?,
            };
        }
        if op == Op::Contains {
            self.apply(Op::Reduce(Reduction::Or), &hits)
        } else {
            Some(Term::Node(found))
        }
    }

    fn hull(&mut self, terms: &[Option<Term>]) -> Option<Term> {
        let all = if let [Some(Term::Elements(all))] = terms { &all[..] } else { terms };
        let span = |term: &Option<Term>| match *term {
            Some(Term::Span(start, end)) => Some((start, end)),
            _ => None,
        };
        let (starts, ends): (Vec<_>, Vec<_>) = all.iter().map(span).collect::<Option<_>>()?;
        let start = self.graph.reduce(Reduction::Min, &starts).ok()?;
        Some(Term::Span(start, self.graph.reduce(Reduction::Max, &ends).ok()?))
    }

    fn unroll(&mut self, id: NodeId, outer: &mut Terms, depth: usize) -> Option<Term> {
        let model = self.problem.graph;
        let &[domain, element, body, ref recursion @ ..] = model.operands(id) else { return None };
        let elements: Vec<Option<Term>> = match self.term(domain, outer, depth)? {
            Term::Elements(all) => all.to_vec(),
            Term::Span(start, end) => {
                let (start, end) = (self.int(start)?, self.int(end)?);
                (end.saturating_sub(start) < MOST_STEPS.saturating_sub(self.steps) as i64)
                    .then_some(())?;
                (start..end).map(|value| self.constant(Datum::Int(value))).collect()
            }
            Term::Node(array) => {
                let array =
                    self.graph.constant(array).filter(|it| it.count() < Some(MOST_STEPS))?;
                array.elements().map(|value| self.constant(value)).collect()
            }
        };
        let mut previous = recursion.get(1).and_then(|&first| self.term(first, outer, depth));
        let mut results = Vec::new();
        for value in elements {
            let is_placeholder = |id: NodeId| matches!(model.op(id), Op::Placeholder(_));
            let placeholders = outer.iter().filter(|it| is_placeholder(*it.0));
            let mut local: Terms = placeholders.map(|(&id, term)| (id, term.clone())).collect();
            local.insert(element, value);
            local.extend(recursion.first().map(|&placeholder| (placeholder, previous.clone())));
            previous = self.term(body, &mut local, depth);
            results.push(previous.clone());
        }
        match model.op(id) {
            Op::Fold(reduction) if model.ty(id) != Type::FLOAT || !results.is_empty() => {
                self.apply(Op::Reduce(reduction), &numbers(&results)?)
            }
            Op::Fold(Reduction::Sum) => self.constant(Datum::Float(0.0)),
            Op::Map => Some(Term::Elements(results.into())),
            _ => None,
        }
    }
}

impl Symbols {
    pub(super) fn join(self, other: Symbols) -> Symbols {
        let (first, last) = (self.first.min(other.first), self.last.max(other.last));
        let ends = [self.first, self.last, other.first, other.last];
        let is_inner = |&position: &usize| first < position && position < last;
        Symbols {
            first,
            last,
            has_inner: self.has_inner || other.has_inner || ends.iter().any(is_inner),
        }
    }
}

fn numbers(terms: &[Option<Term>]) -> Option<Vec<NodeId>> {
    terms
        .iter()
        .map(|term| if let Some(Term::Node(id)) = term { Some(*id) } else { None })
        .collect()
}
