//! Comparisons.

use exlift_ir::infer::Type;
use exlift_ir::kernel::{Binary, Comparison};
use exlift_ir::registry::{OnTexts, Primitive};
use exlift_runtime::model::Op;
use exlift_runtime::{Machine, Registry, Result, Text, Value, Work, operator};

use super::arithmetic::{lift_binary, numeric};
use super::{giving, otherwise};
use crate::hxm::library::datetime;
use crate::hxm::types;

pub(super) fn register(registry: &mut Registry) {
    let names = ["eq", "neq", "lt", "leq", "gt", "geq"];
    for (comparison, name) in Comparison::ALL.into_iter().zip(names) {
        for shown in [comparison.spelling(), name] {
            let compare = operator(shown, 2..=2, move |machine, operands| {
                match plain(machine, comparison, &operands[0], &operands[1])? {
                    Some(holds) => Ok(Value::Bool(holds)),
                    None => otherwise(machine, Op::CompareFloats(comparison), shown, operands),
                }
            });
            let compare = (compare.typed(giving(Type::Bool)))
                .primitive(Primitive::CompareBroadly(comparison))
                .for_texts(OnTexts::Compare(comparison));
            registry.add(compare.lifted(move |lifter, vals| {
                Some(lift_binary(lifter, Binary::Compare(comparison), vals[0], vals[1]))
            }));
        }
    }
}

fn plain(
    machine: &mut Machine,
    comparison: Comparison,
    a: &Value,
    b: &Value,
) -> Result<Option<bool>> {
    let equality = |same: bool| {
        matches!(comparison, Comparison::Eq | Comparison::Ne)
            .then(|| same == (comparison == Comparison::Eq))
    };
    Ok(match (a, b) {
        (Value::Text(a), Value::Text(b)) => {
            Work::Copy.count(a.len().min(b.len()));
            Some(comparison.holds(a.as_str(), b.as_str()))
        }
        (Value::Nil, _) | (_, Value::Nil) => equality(a.is_nil() == b.is_nil()),
        (Value::Map(_) | Value::Node(_), _) | (_, Value::Map(_) | Value::Node(_)) => None,
        (Value::Text(_), _) | (_, Value::Text(_)) => {
            // As a value, the first text counts as memory while a `toString` makes the second.
            let first = Text::from(machine.text_of(a)?);
            Some(comparison.holds(first.as_str(), &machine.text_of(b)?))
        }
        _ => numeric(a, b, |a, b| comparison.holds(a, b), |a, b| comparison.holds(a, b))
            .or_else(|| datetime::order(a, b).map(|order| comparison.holds(order as i8, 0)))
            .or_else(|| equality(types::same(a, b)?)),
    })
}
