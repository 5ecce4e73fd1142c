//! The members of a model expression, `value` above all.

use std::rc::Rc;

use exlift_runtime::model::{
    Change, Datum, NodeId, Op, Optimizer, Optimizers, ParameterUse, Stage, Type,
};
use exlift_runtime::{Error, Machine, Result, Value, Work};

use super::external::Context;
use super::view::{Listing, RecentListings, View};
use super::{integer, mistyped, note_inspection};
use crate::hxm::arguments::Arguments;
use crate::hxm::members::{Found, Members, listed};

/// The members of every [`Value::Node`].
pub(super) struct Expressions;

fn owner(machine: &mut Machine, this: &Value) -> Result<(Rc<Optimizer>, NodeId)> {
    match *this {
        Value::Node(node) => Optimizers::owner(machine, node),
        _ => Err(mistyped("the first argument", "a model expression", this)),
    }
}

/// A node's value in the current solution.
pub(super) fn read(machine: &mut Machine, optimizer: &Rc<Optimizer>, id: NodeId) -> Result<Datum> {
    prepare(machine, optimizer)?;
    optimizer.evaluate(machine, |graph, evaluator, host| evaluator.value(graph, id, host))
}

/// Fails unless values can be read.
pub(super) fn prepare(machine: &mut Machine, optimizer: &Rc<Optimizer>) -> Result<()> {
    if optimizer.stage.get() == Stage::Modeling {
        return Err(Error::new("an expression has no value until the model is closed")
            .with_help("values can be read and set from `param()` on, or after `model.close()`"));
    }
    Optimizers::start_reading(machine, optimizer)
}

/// Changes a decision.
pub(super) fn write(
    machine: &Machine,
    optimizer: &Optimizer,
    id: NodeId,
    change: &Change,
) -> Result<()> {
    let problem = match optimizer.stage.get() {
        Stage::Modeling => "a value cannot be set until the model is closed",
        Stage::Paused => "a value cannot be set in a callback",
        Stage::Free | Stage::Closed => {
            let parts = &mut *optimizer.parts()?;
            parts.evaluator.set(&parts.graph, id, change)?;
            return parts.account(machine);
        }
    };
    Err(Error::new(problem))
}

fn assign(machine: &mut Machine, optimizer: &Optimizer, id: NodeId, value: &Value) -> Result<()> {
    // The elements are copied several times over, and sorted.
    let prepare_for = |machine: &Machine, count: usize| {
        machine.reserve(count.saturating_mul(48))?;
        machine.work(Work::Operation, count)
    };
    let set = |machine: &Machine, change| write(machine, optimizer, id, &change);
    let is_interval = || optimizer.parts().map(|parts| parts.graph.ty(id) == Type::INTERVAL);
    let elements: Vec<Value> = match *value {
        Value::Float(number) => return set(machine, Change::Float(number)),
        _ if let Some(number) = value.as_int() => return set(machine, Change::Int(number)),
        Value::Nil if is_interval()? => return set(machine, Change::Interval(None)),
        Value::Range(ref range) if is_interval()? => {
            return set(machine, Change::Interval(Some((range.start, range.end))));
        }
        Value::Range(ref range) => {
            let size = optimizer.parts()?.graph.domain_size(id).unwrap_or(0);
            let elements = (**range).clone().take(size as usize + 1);
            prepare_for(machine, elements.size_hint().0)?;
            elements.map(Value::Int).collect()
        }
        Value::Map(ref map) => {
            prepare_for(machine, map.len())?;
            map.entries().into_iter().map(|entry| entry.1).collect()
        }
        _ => match value.downcast::<View>().map(|view| view.datum(machine)).transpose()? {
            Some(Datum::Object(Type::INTERVAL, interval)) => {
                return set(machine, Change::Interval(super::view::bounds(&interval)));
            }
            Some(datum) => {
                prepare_for(machine, datum.count().unwrap_or(0))?;
                datum.elements().map(View::of).collect()
            }
            None => {
                let wanted = "a number, a range or a map of integers";
                return Err(mistyped("a decision's value", wanted, value));
            }
        },
    };
    let elements: Result<Vec<i64>> =
        elements.iter().map(|element| integer(element, "an element")).collect();
    write(machine, optimizer, id, &Change::Elements(&elements?))
}

/// A node's operands as the program gave them: without widening, or a lambda's placeholders.
fn operands(optimizer: &Optimizer, id: NodeId) -> Result<Vec<Value>> {
    let graph = &optimizer.parts()?.graph;
    let given = |&id: &NodeId| if graph.op(id) == Op::ToFloat { graph.operands(id)[0] } else { id };
    let shown = graph.operands(id).iter().map(given);
    let is_lambda = graph.op(id).has_lambda();
    let shown = shown.enumerate().filter(|(position, _)| !is_lambda || position % 2 == 0);
    Ok(shown.map(|(_, id)| optimizer.value(id)).collect())
}

impl Members for Expressions {
    fn names(&self, _: &Value) -> Vec<String> {
        listed(
            "value name operator operands nbOperands context isUndefined isViolated isDecision \
             isConstant isConstraint isObjective isNamed isBool isInt isDouble isArray \
             isCollection isInterval isRange isFunction",
        )
    }

    fn get(&self, machine: &mut Machine, this: &Value, name: &str) -> Found {
        let (optimizer, id) = owner(machine, this)?;
        note_inspection(machine);
        let ty = optimizer.parts()?.graph.ty(id);
        Ok(Some(match name {
            "value" => match read(machine, &optimizer, id)? {
                _ if ty.is_collection() => Value::object(View::Live(optimizer, id)),
                Datum::Undefined if ty.is_array() => View::fixed(Datum::Undefined),
                datum => View::of(datum),
            },
            "name" => optimizer.parts()?.graph.name(id).unwrap_or_default().into(),
            "operator" => {
                let graph = &optimizer.parts()?.graph;
                let name = graph.domain(id).map_or(graph.op(id).name(), |domain| domain.name());
                name.to_uppercase().into()
            }
            "operands" | "nbOperands" => {
                let make = || Ok(Listing::value("list of operands", operands(&optimizer, id)?));
                let key = (&optimizer, "operands", id.index());
                let list = RecentListings::get_or_make(machine, key, make)?;
                if name == "operands" { list } else { Value::Int(Listing::count(&list) as i64) }
            }
            "context" => Value::object(Context(optimizer, id)),
            _ => return Ok(None),
        }))
    }

    fn set(&self, machine: &mut Machine, this: &Value, name: &str, value: &Value) -> Result<bool> {
        let (optimizer, id) = owner(machine, this)?;
        match (name, value.as_str()) {
            ("value", _) => assign(machine, &optimizer, id, value)?,
            ("name", Some(text)) => optimizer.parts()?.graph.set_name(id, text),
            ("name", None) => return Err(mistyped("a name", "a string", value)),
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn invoke(&self, machine: &mut Machine, this: &Value, arguments: Arguments) -> Found {
        let Arguments { name, values: arguments } = arguments;
        let (optimizer, id) = owner(machine, this)?;
        let (op, ty) = optimizer.parts().map(|parts| (parts.graph.op(id), parts.graph.ty(id)))?;
        if name != "setValue" {
            note_inspection(machine);
        }
        let is_constraint = || optimizer.parts().map(|parts| parts.graph.is_constraint(id));
        let is_objective = || {
            let parts = optimizer.parts()?;
            Work::Scan.count(parts.graph.objectives().len());
            Ok::<_, Error>(parts.graph.objectives().iter().any(|it| it.node == id))
        };
        Ok(Some(Value::Bool(match (name, arguments) {
            ("getValue", []) => return self.get(machine, this, "value"),
            ("setValue", [value]) => {
                return self.set(machine, this, "value", value).map(|_| Some(Value::Nil));
            }
            ("isUndefined", []) => read(machine, &optimizer, id)? == Datum::Undefined,
            ("isViolated", []) => match read(machine, &optimizer, id)? {
                Datum::Undefined => is_constraint()? || is_objective()?,
                Datum::Int(0) if is_constraint()? => {
                    let tolerance = optimizer.parts()?.tolerance;
                    !optimizer.evaluate(machine, |graph, values, host| {
                        values.holds(graph, id, host, tolerance)
                    })?
                }
                _ => false,
            },
            ("isDecision", []) => op == Op::Decision,
            ("isConstant", []) => op == Op::Constant,
            ("isConstraint", []) => is_constraint()?,
            ("isObjective", []) => is_objective()?,
            ("isNamed", []) => optimizer.parts()?.graph.name(id).is_some(),
            ("isBool", []) => ty == Type::BOOL,
            ("isInt", []) => ty.is_whole(),
            ("isDouble", []) => ty == Type::FLOAT,
            ("isArray", []) => ty.is_array(),
            ("isCollection", []) => ty.is_collection(),
            ("isInterval", []) => ty == Type::INTERVAL,
            ("isRange", []) => ty == Type::RANGE,
            ("isFunction", []) => ty == Type::FUNCTION,
            _ => return Ok(None),
        })))
    }

    fn text(&self, machine: &mut Machine, this: &Value) -> Result<Option<String>> {
        let (optimizer, id) = owner(machine, this)?;
        // A plain number in its place would have another text.
        machine.state::<Optimizers>().parameter_use = ParameterUse::ByModelRules;
        let graph = &optimizer.parts()?.graph;
        let operator =
            graph.domain(id).map_or(graph.op(id).name().into(), |domain| domain.to_string());
        Ok(Some(format!("<expression {}>", graph.name(id).unwrap_or(&operator))))
    }
}
