//! Turns an expression into a program for the engine.

use std::sync::Arc;

use exlift_ir::infer::{Mismatch, Type};
use exlift_ir::kernel::{Binary, Input, Kind};
use exlift_ir::lift::Lifter;
use exlift_ir::registry::{Demand, Primitive};
use exlift_ir::tree::{Constant, NodeId};
use exlift_runtime::{Builder, Error, Module, Operator, Settings, Value, operator};
use exlift_syntax::Diagnostic;
use rustc_hash::FxHashMap;

use super::constant::Literal;
use super::dtype::Typed;
use super::expression::{Expression, Step};
use super::operation::{Operation, mismatch};

pub(super) fn lower(
    expression: &Expression,
    settings: &Settings,
) -> Result<(Module, Vec<Diagnostic>), Vec<Diagnostic>> {
    if let Some(reduction) = expression.reduction {
        let message =
            format!("`{}` reduces an array, but here each row stands alone", reduction.name);
        let help = "use `evaluate` in Python, or the statistics of a sweep";
        return Err(vec![Diagnostic::error(reduction.span, message).with_help(help)]);
    }
    let mut builder = Builder::new(settings.strategy());
    let mut operators = FxHashMap::default();
    let mut nodes = Vec::with_capacity(expression.steps.len());
    for &(ref step, span) in &expression.steps {
        let of = |operands: &[usize]| operands.iter().map(|&step| nodes[step]).collect::<Vec<_>>();
        nodes.push(match step {
            Step::Variable(position) => {
                let global = builder.global(&expression.names[*position].0);
                builder.get(global, span)
            }
            Step::Literal(Literal::Bool(value)) => builder.constant(Constant::Bool(*value), span),
            Step::Literal(Literal::Int(value) | Literal::Long(value)) => {
                builder.constant(Constant::Int(*value), span)
            }
            Step::Literal(Literal::Float(value)) => builder.constant(Constant::Float(*value), span),
            Step::Own(operation, name, operands) => {
                let entry = operators.entry((operation, name));
                let operator = entry.or_insert_with(|| Arc::new(registered(*operation, name)));
                builder.apply(operator, &of(operands), span)
            }
            Step::Host(operator, operands) => builder.apply(operator, &of(operands), span),
            // Nothing refers to it.
            Step::Unused => NodeId::at(0),
        });
    }
    builder.finish(nodes[expression.result], true)
}

/// The evaluation, the type rule and the lift rule all come from [`Operation::apply`].
fn registered(operation: Operation, name: &str) -> Operator {
    let (arity, shown, checked) = (operation.arity(), name.to_owned(), name.to_owned());
    let mut entry = operator(name, arity..=arity, move |_, operands| {
        let refusal = || Error::new(mismatch(&shown, operands.iter().map(Value::type_name)));
        evaluate(operation, operands).ok_or_else(refusal)
    });
    entry.primitive = match operation {
        Operation::Ring(Binary::Sub) => Some(Primitive::Sub),
        Operation::Ring(Binary::Mul) => Some(Primitive::Mul),
        Operation::Divide => Some(Primitive::Div),
        Operation::Compare(comparison) => Some(Primitive::Compare(comparison)),
        _ => None,
    };
    entry.demand = match operation {
        Operation::Bitwise(_) | Operation::Shift(_) | Operation::Invert => Demand::From(0),
        Operation::Ring(_) | Operation::Negate | Operation::Copy => Demand::Inherited(0),
        Operation::FloorDivide | Operation::Remainder => Demand::Inherited(0),
        _ => Demand::Free,
    };
    let entry = entry.checked(move |types| {
        result_type(operation, types).ok_or_else(|| {
            let names: Vec<_> = types.iter().map(Type::to_string).collect();
            let message = mismatch(&checked, names.iter().map(String::as_str));
            vec![Mismatch::new(message)]
        })
    });
    entry.lifted(move |lifter, vals| {
        let operands: Vec<_> = vals.iter().map(|&val| Typed::wide(lifter, val)).collect();
        operation.apply(lifter, &operands).map(|result| result.val)
    })
}

fn evaluate(operation: Operation, operands: &[Value]) -> Option<Value> {
    // `Primitive::Add` would also join texts, so the commonest sum has its short cut here.
    if let (Operation::Ring(Binary::Add), [Value::Float(a), Value::Float(b)]) =
        (operation, operands)
    {
        return Some(Value::Float(a + b));
    }
    let literal = |value: &Value| match *value {
        Value::Bool(value) => Some(Literal::Bool(value)),
        Value::Int(value) => Some(Literal::Int(value)),
        Value::Float(value) => Some(Literal::Float(value)),
        _ => None,
    };
    let literals = operands.iter().map(literal).collect::<Option<Vec<_>>>()?;
    Some(match Literal::compute(operation, &literals)? {
        Literal::Bool(value) => Value::Bool(value),
        Literal::Int(value) | Literal::Long(value) => Value::Int(value),
        Literal::Float(value) => Value::Float(value),
    })
}

fn result_type(operation: Operation, types: &[Type]) -> Option<Type> {
    let mut lifter = Lifter::default();
    let mut operands = Vec::new();
    for given in types {
        let kind = match given {
            Type::Bool => Kind::Bool,
            Type::Int => Kind::Int,
            Type::Float => Kind::Float,
            Type::Text => return None,
            _ => return Some(Type::Dynamic),
        };
        let val = lifter.input(Input { kind, uniform: false });
        operands.push(Typed::wide(&lifter, val));
    }
    operation.apply(&mut lifter, &operands).map(|result| result.dtype.kind().into())
}
