//! Expressions of a model as one kernel of its float decisions, for their sparse derivatives.
//!
//! All other decisions and the parameters count as constants. The interpreter computes whatever
//! depends on them alone, and so finds the elements of each lambda, which is then unrolled.

use std::rc::Rc;

use exlift_ir::kernel::{Builder, Comparison, Input, Kernel, Kind, Val};

use crate::arithmetic::Arithmetic;
use crate::error::Result;
use crate::interpret::{Fold, Interpreter};
use crate::object::undefined;
use crate::{Base, Datum, Evaluator, Graph, Host, ModelError, NodeId, Object, Op, Type};

/// The value of a node that depends on a float decision, or of a part of it.
#[derive(Clone)]
enum Symbolic {
    Number(Val),
    Array(Rc<[Symbolic]>),
    /// An array that depends on none.
    Known(Object),
}

struct Unrolling<'a> {
    interpreter: Interpreter<'a>,
    builder: Builder,
    /// By node; `None` where the interpreter's value serves.
    values: Vec<Option<Symbolic>>,
    limit: usize,
}

impl Graph {
    /// The values between which a constraint's residual lies if it holds. The residual of a
    /// comparison other than `!=` is its left side minus its right side. That of anything else is 0 if
    /// it holds, and -1 if not.
    pub fn residual_bounds(&self, constraint: NodeId) -> (f64, f64) {
        match self.comparison(constraint) {
            Some(Comparison::Lt | Comparison::Le) => (f64::NEG_INFINITY, 0.0),
            Some(Comparison::Eq) => (0.0, 0.0),
            _ => (0.0, f64::INFINITY),
        }
    }

    fn comparison(&self, id: NodeId) -> Option<Comparison> {
        match self.op(id) {
            Op::CompareFloats(it) | Op::CompareInts(it) if it != Comparison::Ne => Some(it),
            _ => None,
        }
    }
}

impl Evaluator {
    /// What [`Evaluator::unrolled`] takes as constant, apart from the graph.
    pub fn discrete_values(&mut self, graph: &Graph, parameters: &[NodeId]) -> Vec<Datum> {
        self.state.grow(graph);
        let discrete = graph.decisions().iter().filter(|&&id| graph.ty(id) != Type::FLOAT);
        discrete.chain(parameters).map(|&id| self.state.datum(graph, id)).collect()
    }

    /// The value of each decision that is a float, and zero for the others.
    pub fn float_decisions(&mut self, graph: &Graph) -> Vec<f64> {
        self.state.grow(graph);
        let float = |&id| if graph.ty(id) == Type::FLOAT { self.state.float(id) } else { 0.0 };
        graph.decisions().iter().map(float).collect()
    }

    /// The kernel from [`Evaluator::float_decisions`] to the residual of each constraint, and then
    /// each objective. It may have up to `limit` operations.
    pub fn unrolled(&self, graph: &Graph, host: &mut dyn Host, limit: usize) -> Result<Kernel> {
        let (mut state, mut builder) = (self.state.clone(), Builder::default());
        state.grow(graph);
        let mut values = vec![None; graph.size()];
        for &id in graph.decisions() {
            let input = builder.input(Input { kind: Kind::Float, uniform: false });
            values[id.index()] = (graph.ty(id) == Type::FLOAT).then_some(Symbolic::Number(input));
        }
        let mut interpreter = Interpreter { graph, state: &mut state, host };
        interpreter.run_from(0)?;
        let mut unrolling = Unrolling { interpreter, builder, values, limit };
        let mut is_needed = vec![false; graph.size()];
        graph.roots().for_each(|root| is_needed[root.index()] = true);
        for id in graph.ids().rev() {
            if is_needed[id.index()] {
                graph.operands(id).iter().for_each(|operand| is_needed[operand.index()] = true);
            }
        }
        for id in graph.ids().filter(|&id| is_needed[id.index()] && graph.node(id).is_computed()) {
            unrolling.run(id)?;
        }
        let constraints = graph.constraints().iter();
        let mut outputs = Vec::from_iter(constraints.map(|it| unrolling.residual(it.node)));
        outputs.extend(graph.objectives().iter().map(|it| unrolling.float(it.node)));
        Ok(unrolling.builder.finish(&outputs))
    }
}

impl Unrolling<'_> {
    fn residual(&mut self, id: NodeId) -> Val {
        let graph = self.interpreter.graph;
        let [left, right] = match *graph.operands(id) {
            [left, right] if graph.comparison(id).is_some() => {
                [left, right].map(|it| self.float(it))
            }
            _ => [self.float(id), self.builder.float(1.0)],
        };
        self.builder.sub(left, right)
    }

    fn float(&mut self, id: NodeId) -> Val {
        let number = self.number(id);
        match self.interpreter.graph.ty(id).base {
            Base::Float => number,
            _ => self.builder.apply(Op::ToFloat, Base::Float, 1, |_| number),
        }
    }

    fn value(&mut self, id: NodeId) -> Symbolic {
        let (ty, state) = (self.interpreter.graph.ty(id), &*self.interpreter.state);
        self.values[id.index()].clone().unwrap_or_else(|| match ty.is_number() {
            true => Symbolic::Number(self.builder.literal(ty.base.kind(), state.word(id))),
            false => Symbolic::Known(state.object(id).clone()),
        })
    }

    fn number(&mut self, id: NodeId) -> Val {
        let value = self.value(id);
        self.number_in(&value, self.interpreter.graph.ty(id).base)
    }

    fn number_in(&mut self, value: &Symbolic, base: Base) -> Val {
        match *value {
            Symbolic::Number(val) => val,
            _ => self.builder.literal(base.kind(), undefined(base)),
        }
    }

    /// Gives a node its symbolic value, if it needs one. The interpreter has computed it already.
    fn run(&mut self, id: NodeId) -> Result<()> {
        let graph = self.interpreter.graph;
        let (op, operands, ty) = (graph.op(id), graph.operands(id), graph.ty(id));
        let is_symbolic = |operand: &NodeId| self.values[operand.index()].is_some();
        let value = if op.has_lambda() {
            self.lambda(id)?
        } else if !operands.iter().any(is_symbolic) {
            None
        } else if op.is_arithmetic() && ty.is_number() {
            let vals = Vec::from_iter(operands.iter().map(|&operand| self.number(operand)));
            Some(Symbolic::Number(self.builder.apply(op, ty.base, vals.len(), |at| vals[at])))
        } else {
            Some(self.of_arrays(id)?)
        };
        self.values[id.index()] = value;
        if self.builder.size() > self.limit {
            return Err(ModelError::new("the derivatives would pass the limits").at(graph.span(id)));
        }
        Ok(())
    }

    fn of_arrays(&mut self, id: NodeId) -> Result<Symbolic> {
        let graph = self.interpreter.graph;
        let (operands, ty) = (graph.operands(id), graph.ty(id));
        let values = Vec::from_iter(operands.iter().map(|&operand| self.value(operand)));
        let known = |value: &Symbolic| match *value {
            Symbolic::Number(val) => self.builder.constant(val),
            _ => None,
        };
        let known: Vec<Option<u64>> = values.iter().map(known).collect();
        Ok(match (graph.op(id), &values[..]) {
            (Op::Array, _) => Symbolic::Array(values.into()),
            (Op::At, [array, ..]) if known[1..].iter().all(Option::is_some) => {
                let indices = known[1..].iter().flatten();
                indices.fold(array.clone(), |array, &index| self.element(&array, index, ty.base))
            }
            (Op::Select, [_, a, b]) if known[0].is_some_and(|condition| condition <= 1) => {
                if known[0] == Some(1) { a.clone() } else { b.clone() }
            }
            (Op::Call, [_, arguments @ ..]) if let Some(compiled) = graph.compiled_of(id) => {
                let numbers = arguments.iter().zip(&operands[1..]);
                let inputs =
                    Vec::from_iter(numbers.map(|it| self.number_in(it.0, graph.ty(*it.1).base)));
                match &self.builder.inline(compiled.values.kernel(), &inputs)[..] {
                    &[only] => Symbolic::Number(only),
                    all => Symbolic::Array(all.iter().copied().map(Symbolic::Number).collect()),
                }
            }
            (Op::Piecewise, [Symbolic::Known(xs), Symbolic::Known(ys), Symbolic::Number(z)]) => {
                Symbolic::Number(self.piecewise(xs, ys, *z))
            }
            _ => return Err(self.refusal(id)),
        })
    }

    fn element(&mut self, array: &Symbolic, index: u64, base: Base) -> Symbolic {
        let index = usize::try_from(index).unwrap_or(usize::MAX);
        let found = match array {
            Symbolic::Array(elements) => elements.get(index).cloned(),
            Symbolic::Known(object) => match object.word(index) {
                Some(word) => Some(Symbolic::Number(self.builder.literal(base.kind(), word))),
                None => object.rows().get(index).cloned().map(Symbolic::Known),
            },
            Symbolic::Number(_) => None,
        };
        found.unwrap_or(Symbolic::Known(Object::Undefined))
    }

    /// Each segment takes over from the earlier ones at its left end.
    fn piecewise(&mut self, xs: &Object, ys: &Object, z: Val) -> Val {
        let floats = xs.values().map(f64::from_bits).zip(ys.values().map(f64::from_bits));
        let (points, b) = (Vec::from_iter(floats), &mut self.builder);
        let outside = b.float(f64::NAN);
        let mut value = outside;
        for pair in points.windows(2) {
            let ((x, y), (next_x, next_y)) = (pair[0], pair[1]);
            let line =
                if next_x == x { [x, next_y, 0.0] } else { [x, y, (next_y - y) / (next_x - x)] };
            let [x, y, slope] = line.map(|it| b.float(it));
            let (is_past, distance) = (b.compare(Comparison::Ge, z, x), b.sub(z, x));
            let rise = b.mul(slope, distance);
            let on_segment = b.add(y, rise);
            value = b.select(is_past, on_segment, value);
        }
        let end = b.float(points.last().map_or(f64::NAN, |point| point.0));
        let is_inside = b.compare(Comparison::Le, z, end);
        b.select(is_inside, value, outside)
    }

    fn lambda(&mut self, id: NodeId) -> Result<Option<Symbolic>> {
        let graph = self.interpreter.graph;
        let Some(fold) = Fold::read(graph, self.interpreter.state, id)? else { return Ok(None) };
        let (domain, base) =
            (self.values[fold.domain.index()].clone(), graph.ty(fold.element).base);
        let mut is_symbolic = domain.is_some();
        let mut last = fold.previous.and_then(|(_, first)| self.values[first.index()].clone());
        let mut word = fold.previous.map_or(0, |(_, first)| self.interpreter.state.word(first));
        let mut terms = Vec::with_capacity(fold.count);
        for position in 0..fold.count {
            let element = domain.as_ref().map(|it| self.element(it, position as u64, base));
            self.values[fold.element.index()] = element;
            if let Some((previous, _)) = fold.previous {
                self.interpreter.state.words[previous.index()] = word;
                self.values[previous.index()] = last;
            }
            word = self.interpreter.term(&fold, position)?;
            fold.steps.iter().try_for_each(|&step| self.run(step))?;
            last = self.values[fold.body.index()].clone();
            is_symbolic |= last.is_some();
            terms.push(self.value(fold.body));
        }
        Ok(match graph.op(id) {
            _ if !is_symbolic => None,
            Op::Map => Some(Symbolic::Array(terms.into())),
            Op::Fold(reduction) => {
                let base = graph.ty(id).base;
                let terms = Vec::from_iter(terms.iter().map(|term| self.number_in(term, base)));
                Some(Symbolic::Number(self.builder.reduce(reduction, base, terms.into_iter())))
            }
            _ => return Err(self.refusal(id)),
        })
    }

    fn refusal(&self, id: NodeId) -> ModelError {
        let graph = self.interpreter.graph;
        let name = graph.op(id).name();
        let message =
            format!("this `{name}` has no sparse derivatives, since floats decide what it does");
        ModelError::new(message).at(graph.span(id))
    }
}
