//! Operators, statements and functions on model expressions.

use std::ops::RangeInclusive;

use exlift_ir::registry::Demand;
use exlift_runtime::model::{
    Base, Coverage, Domain, Graph, ModelError, NodeId, Op, Optimizers, Reduction, Stage, Type,
};
use exlift_runtime::{Error, Machine, Registry, Result, Value, operator};

use super::build::Build;
use super::statements::is_old_program;
use super::{controls, external, integer, number};
use crate::hxm::operators::fold::is_function;

type Built = Result<NodeId, ModelError>;

/// What an operator, a function or a statement adds to a model.
#[derive(Clone, Copy)]
pub(in crate::hxm) enum Operation {
    /// One node.
    Apply(Op),
    /// A function such as `sum`: of several operands, of an array's elements, or of a lambda's results.
    Aggregate(Reduction),
    /// An array or a set: of a container's elements, or of a lambda's results.
    Collect(Op),
    /// A power whose exponent is a small whole literal.
    WholePower,
    /// Several nodes.
    Compose(fn(&mut Graph, &[NodeId]) -> Built),
    /// `container[index]`.
    Index,
    /// A decision, whose domain the arguments give.
    Decide(fn(&[Value]) -> Result<Domain>),
    /// An external function with this type of result.
    External(Base, u8),
    /// `<-`
    Link,
    /// `constraint`
    Constrain,
    /// `minimize` or `maximize`.
    Optimize {
        /// Whether larger is better.
        maximize: bool,
    },
    /// Nothing: the function takes plain numbers only.
    Unsupported,
}

impl From<Op> for Operation {
    fn from(op: Op) -> Operation {
        Operation::Apply(op)
    }
}

const ANY: usize = usize::MAX;

/// The functions that exist for models only, with how many arguments each takes.
const FUNCTIONS: &[(&str, RangeInclusive<usize>, Operation)] = {
    use Operation::{Apply, Collect, Compose, Decide, External};
    &[
        ("bool", 0..=0, Decide(|_| Ok(Domain::Bool))),
        ("int", 2..=2, Decide(|it| bounds(it, integer, Domain::Int))),
        ("float", 2..=2, Decide(|it| bounds(it, number, Domain::Float))),
        ("list", 1..=1, Decide(|it| integer(&it[0], "a list's size").map(Domain::List))),
        ("set", 1..=1, Decide(|it| integer(&it[0], "a set's size").map(Domain::Set))),
        ("interval", 2..=2, Decide(|it| bounds(it, integer, Domain::Interval))),
        ("optionalInterval", 2..=2, Decide(|it| bounds(it, integer, Domain::OptionalInterval))),
        ("array", 0..=ANY, Collect(Op::Map)),
        ("constArray", 1..=ANY, Compose(constant_array)),
        ("stepArray", 2..=2, Compose(|graph, it| graph.step_array(it[0], it[1]))),
        ("scalar", 2..=2, Compose(|graph, it| graph.scalar(it[0], it[1]))),
        ("piecewise", 3..=3, Apply(Op::Piecewise)),
        ("indexOf", 2..=2, Apply(Op::IndexOf)),
        ("contains", 2..=2, Apply(Op::Contains)),
        ("partition", 1..=ANY, Apply(Op::Covers(Coverage::Partition))),
        ("disjoint", 1..=ANY, Apply(Op::Covers(Coverage::Disjoint))),
        ("cover", 1..=ANY, Apply(Op::Covers(Coverage::Cover))),
        ("find", 2..=2, Apply(Op::Find)),
        ("distinct", 1..=2, Collect(Op::Distinct)),
        ("intersection", 1..=ANY, Apply(Op::Intersection)),
        ("union", 1..=ANY, Apply(Op::Union)),
        ("sort", 1..=2, Collect(Op::Sort)),
        ("start", 1..=1, Apply(Op::Start)),
        ("end", 1..=1, Apply(Op::End)),
        ("length", 1..=1, Compose(length)),
        ("presence", 1..=1, Apply(Op::Presence)),
        ("hull", 1..=ANY, Apply(Op::Hull)),
        ("call", 1..=ANY, Apply(Op::Call)),
        ("intExternalFunction", 1..=1, External(Base::Int, 0)),
        ("doubleExternalFunction", 1..=1, External(Base::Float, 0)),
        ("intArrayExternalFunction", 1..=1, External(Base::Int, 1)),
        ("doubleArrayExternalFunction", 1..=1, External(Base::Float, 1)),
    ]
};

/// `dist(a, b)`
pub(in crate::hxm) const DISTANCE: Operation = Operation::Compose(|graph, operands| {
    graph.apply(Op::Sub, operands).and_then(|difference| graph.apply(Op::Abs, &[difference]))
});

/// `first..last`
pub(in crate::hxm) const INCLUSIVE_RANGE: Operation = Operation::Compose(|graph, bounds| {
    let one = graph.int(1)?;
    let end = graph.reduce(Reduction::Sum, &[bounds[1], one])?;
    graph.range(bounds[0], end)
});

fn bounds<T>(
    arguments: &[Value],
    read: fn(&Value, &str) -> Result<T>,
    domain: fn(T, T) -> Domain,
) -> Result<Domain> {
    let bound = |position: usize| read(&arguments[position], "a decision's bound");
    Ok(domain(bound(0)?, bound(1)?))
}

fn constant_array(graph: &mut Graph, operands: &[NodeId]) -> Built {
    match operands.iter().all(|&id| graph.op(id) == Op::Constant) {
        true => Operation::Collect(Op::Map).on_nodes(graph, "constArray", operands),
        false => Err(ModelError::new("constArray takes constants only")),
    }
}

fn length(graph: &mut Graph, interval: &[NodeId]) -> Built {
    let (start, end) = (graph.apply(Op::Start, interval)?, graph.apply(Op::End, interval)?);
    graph.apply(Op::Sub, &[end, start])
}

/// Adds the model's own global functions.
pub(in crate::hxm) fn register(registry: &mut Registry) {
    super::optimizer::register(registry);
    for &(name, ref arity, operation) in FUNCTIONS {
        let has_plain_form = matches!(name, "scalar" | "piecewise");
        let function =
            operator(name, arity.clone(), move |machine, arguments| {
                match has_plain_form && !holds_nodes(arguments) {
                    true => super::run::plain(machine, operation, name, arguments),
                    false => apply(machine, operation, name, arguments),
                }
            });
        let takes_integers = matches!(operation, Operation::Decide(_)) && name != "float";
        registry.add(if takes_integers { function.demanding(Demand::From(0)) } else { function });
    }
}

/// An operation whose operands are not all plain numbers; `shown` is how the program spelled it.
/// `None` leaves it to the plain meaning, which is mostly a type error.
#[inline]
pub(in crate::hxm) fn operate(
    machine: &mut Machine,
    operation: Operation,
    shown: &str,
    operands: &[Value],
) -> Option<Result<Value>> {
    let is_modelled = match (operation, operands) {
        _ if operands.iter().any(|operand| matches!(operand, Value::Nil | Value::Text(_))) => false,
        _ if involves(operands) => true,
        (Operation::Link | Operation::Constrain | Operation::Optimize { .. }, _) => true,
        // With no decision to read, a lambda over a plain range is an ordinary loop.
        (_, [Value::Range(_), function]) if is_function(function) => {
            machine.state::<Optimizers>().current.as_ref().is_some_and(|optimizer| {
                matches!(optimizer.stage.get(), Stage::Free | Stage::Modeling)
                    && optimizer.parts().is_ok_and(|parts| !parts.graph.decisions().is_empty())
            })
        }
        _ => false,
    };
    is_modelled.then(|| apply(machine, operation, shown, operands))
}

fn apply(
    machine: &mut Machine,
    operation: Operation,
    shown: &str,
    arguments: &[Value],
) -> Result<Value> {
    let mut build = Build::current(machine)?;
    let id = build.operation(operation, shown, arguments)?;
    if build.optimizer.has_parameters.get() {
        build.note_parameter_use(operation, arguments, id)?;
    }
    Ok(build.optimizer.value(id))
}

fn involves(values: &[Value]) -> bool {
    values.iter().any(|value| matches!(value, Value::Node(_)))
}

fn holds_nodes(arguments: &[Value]) -> bool {
    let in_map = |value: &Value| match value {
        Value::Map(map) => {
            (0..map.len() as i64).any(|key| matches!(map.get_int(key), Value::Node(_)))
        }
        _ => false,
    };
    involves(arguments) || arguments.iter().any(in_map)
}

impl Build<'_> {
    pub(super) fn operation(
        &mut self,
        mut operation: Operation,
        shown: &str,
        arguments: &[Value],
    ) -> Result<NodeId> {
        match operation {
            _ if arguments.iter().take(2).any(is_function) => {
                return self.with_function(operation, shown, arguments);
            }
            Operation::Decide(domain) => {
                let domain = domain(arguments)?;
                self.require_open("a decision")?;
                return self.graph(|graph| graph.decision(domain));
            }
            Operation::Constrain => self.require_open("a constraint")?,
            Operation::Optimize { .. } => self.require_open("an objective")?,
            Operation::Index if is_old_program(self.machine) => {
                operation = Op::ItemOrMinusOne.into()
            }
            _ => {}
        }
        if let [a, b] = arguments {
            let operands = [self.node(a)?, self.node(b)?];
            return self.graph(|graph| operation.on_nodes(graph, shown, &operands));
        }
        let operands = self.nodes(arguments)?;
        self.graph(|graph| operation.on_nodes(graph, shown, &operands))
    }

    fn require_open(&self, what: &str) -> Result<()> {
        match self.optimizer.stage.get() {
            Stage::Free => self.optimizer.script_controls.set(Some(controls::of_script)),
            Stage::Modeling => {}
            _ => return Err(Error::new(format!("{what} cannot be added: the model is closed"))),
        }
        Ok(())
    }

    /// An operator that takes a function: a lambda over a domain, or an external function.
    fn with_function(
        &mut self,
        operation: Operation,
        shown: &str,
        arguments: &[Value],
    ) -> Result<NodeId> {
        match (operation, arguments) {
            (Operation::Apply(Op::Call), [function, rest @ ..]) => {
                let mut operands = self.nodes(rest)?;
                if let Some(result) = self.inline(function, &operands)? {
                    return Ok(result);
                }
                operands.insert(0, external::wrap(self, function, Type::FLOAT)?);
                self.graph(|graph| graph.apply(Op::Call, &operands))
            }
            (Operation::External(base, dimensions), [function]) => {
                external::wrap(self, function, Type { base, dimensions })
            }
            (Operation::Collect(op), [domain, function, first @ ..]) if first.len() <= 1 => {
                self.lambda(op, domain, function, first.first())
            }
            (Operation::Aggregate(reduction), [domain, function]) => {
                self.lambda(Op::Fold(reduction), domain, function, None)
            }
            (Operation::Apply(Op::Hull), [domain, function]) => {
                let intervals = self.lambda(Op::Map, domain, function, None)?;
                self.graph(|graph| graph.apply(Op::Hull, &[intervals]))
            }
            _ => Err(Error::new(format!("`{shown}` takes no function here"))),
        }
    }

    /// Applies a lambda to model expressions. `None` if it needs plain values, or is a named function:
    /// old programs pass those to `call` as external functions.
    fn inline(&mut self, function: &Value, operands: &[NodeId]) -> Result<Option<NodeId>> {
        if !matches!(function, Value::Function(closure) if closure.name() == "lambda") {
            return Ok(None);
        }
        let arguments: Vec<Value> = operands.iter().map(|&id| self.optimizer.value(id)).collect();
        let inspections = self.machine.state::<Optimizers>().inspections;
        let result = self.machine.call(function, &arguments).and_then(|value| self.node(&value));
        match result {
            Err(error) if !error.is_catchable() => Err(error),
            _ => Ok(result
                .ok()
                .filter(|_| self.machine.state::<Optimizers>().inspections == inspections)),
        }
    }

    /// Calls a function once, on placeholders, for the body of a lambda over `domain`.
    fn lambda(
        &mut self,
        op: Op,
        domain: &Value,
        function: &Value,
        first: Option<&Value>,
    ) -> Result<NodeId> {
        let takes_two =
            matches!(function, Value::Function(closure) if !closure.arity().contains(&1));
        let first = match first {
            Some(_) if !takes_two => {
                return Err(Error::new(
                    "a first value needs a lambda of two parameters: the element and the previous result",
                ));
            }
            _ if takes_two && op == Op::Map => Some(self.node(first.unwrap_or(&Value::Int(0)))?),
            _ => None,
        };
        let domain = self.node(domain)?;
        let binding = self.graph(|graph| graph.open_lambda(domain, first))?;
        let placeholders = [Some(binding.element), binding.previous.map(|(previous, _)| previous)];
        let parameters: Vec<Value> =
            placeholders.iter().flatten().map(|&id| self.optimizer.value(id)).collect();
        let span = self.machine.span();
        let body = self.machine.call(function, &parameters).and_then(|body| self.node(&body));
        self.graph(|graph| {
            graph.set_span(span);
            graph.abandon_lambda(binding);
            Ok::<_, Error>(graph.close_lambda(binding, op, body?)?)
        })
    }
}

impl Operation {
    fn on_nodes(self, graph: &mut Graph, shown: &str, operands: &[NodeId]) -> Built {
        let identity = |_: &mut Graph, element| Ok(element);
        match (self, operands) {
            (Self::Apply(op), _) => graph.apply(op, operands),
            (Self::Compose(compose), _) => compose(graph, operands),
            (Self::WholePower, &[base, exponent])
                if let Some(exponent) = graph.constant(exponent) =>
            {
                graph.apply(Op::Power(exponent.to_float() as i8), &[base])
            }
            (Self::Index, _) => graph.apply(Op::At, operands),
            (Self::Aggregate(reduction), &[only]) if graph.ty(only).element().is_some() => {
                match graph.known_elements(only)? {
                    Some(elements) => graph.reduce(reduction, &elements),
                    None => graph.fold_with(Op::Fold(reduction), only, identity),
                }
            }
            (Self::Aggregate(reduction), _) => graph.reduce(reduction, operands),
            (Self::Collect(Op::Map), &[only]) if graph.ty(only).is_array() => Ok(only),
            (Self::Collect(op), &[only]) if op != Op::Map || graph.ty(only) == Type::RANGE => {
                graph.fold_with(op, only, identity)
            }
            (Self::Collect(Op::Map), _) => graph.array(operands),
            (Self::Link, &[only]) => Ok(only),
            (Self::Constrain, &[only]) => graph.constrain(only).map(|()| only),
            (Self::Optimize { maximize }, &[only]) => graph.optimize(only, maximize).map(|()| only),
            _ => Err(ModelError::new(format!("`{shown}` cannot take these operands in a model"))),
        }
    }
}
