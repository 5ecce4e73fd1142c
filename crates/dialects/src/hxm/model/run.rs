//! The phases of a program: `main`, or else `input`, `model`, `param` and `output`.

use std::rc::Rc;

use exlift_ir::tree::NodeId;
use exlift_runtime::model::{Optimizer, Optimizers, Stage};
use exlift_runtime::{Builder, Error, Machine, Map, Result, Value, operator};
use exlift_syntax::Span;

use super::Operation;
use super::build::Build;
use super::controls::Handle;
use super::optimizer::Part;
use super::view::View;

/// What the main file does after its top-level statements, given which functions it defines.
pub(in crate::hxm) fn entry(
    builder: &mut Builder,
    has_statements: bool,
    defines: impl Fn(&str) -> bool,
    span: Span,
) -> Option<NodeId> {
    let start = if defines("main") || defines("model") {
        operator("entry point", 0..=0, |machine, _| run(machine).map(|()| Value::Nil))
    } else if !has_statements && defines("input") && defines("output") {
        operator("entry point", 0..=0, |_, _| {
            Err(Error::new("the program has `input` and `output`, but no `model` function"))
        })
    } else {
        return None;
    };
    Some(builder.apply(&start.into(), &[], span))
}

fn run(machine: &mut Machine) -> Result<()> {
    if let Some(main) = function(machine, "main") {
        let optimizers = machine.state::<Optimizers>();
        optimizers.needs_optimizer = optimizers.current.is_none();
        let words: Vec<Value> = machine.arguments.iter().map(|word| word.as_str().into()).collect();
        let arguments = [Value::Map(Map::from_values(machine, words))];
        let takes_none = matches!(&main, Value::Function(closure) if !closure.arity().contains(&1));
        return machine.call(&main, &arguments[usize::from(takes_none)..]).map(drop);
    }
    let optimizer = Optimizers::current(machine)?;
    optimizer.stage.set(Stage::Modeling);
    let handle = Handle::new(&optimizer, true);
    phase(machine, "input")?;
    phase(machine, "model")?;
    optimizer.stage.set(Stage::Closed);
    for prefix in ["hx", "ls"] {
        let solution = Value::object(Part::Solution(optimizer.clone()));
        machine.set_global(&format!("{prefix}Solution"), solution);
        let statistics = Value::object(Part::Statistics(optimizer.clone()));
        machine.set_global(&format!("{prefix}Statistics"), statistics);
    }
    for name in ["localSolver", "hexalyOptimizer"] {
        if machine.global(name).is_some_and(|value| value.is_nil()) {
            let value = machine.object(Part::Optimizer(handle.clone()));
            machine.set_global(name, value);
        }
    }
    phase(machine, "param")?;
    Optimizers::solve(machine, &optimizer, &handle)?;
    phase(machine, "output")
}

fn function(machine: &mut Machine, name: &str) -> Option<Value> {
    machine.global(name).filter(|value| matches!(value, Value::Function(_)))
}

fn phase(machine: &mut Machine, name: &str) -> Result<()> {
    function(machine, name).map_or(Ok(()), |function| machine.call(&function, &[]).map(drop))
}

/// Computes a model's operator on plain values at once, in a model of its own.
pub(super) fn plain(
    machine: &mut Machine,
    operation: Operation,
    shown: &str,
    arguments: &[Value],
) -> Result<Value> {
    let optimizer = Rc::new(Optimizer::apart(machine)?);
    let id =
        Build { machine, optimizer: optimizer.clone() }.operation(operation, shown, arguments)?;
    optimizer
        .evaluate(machine, |graph, evaluator, host| evaluator.value(graph, id, host))
        .map(View::of)
}
