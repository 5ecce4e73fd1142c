//! `+ - * / %` and the signs.

use exlift_ir::infer::Type;
use exlift_ir::kernel::{Binary, Comparison, Kind, Unary, Val};
use exlift_ir::lift::Lifter;
use exlift_ir::registry::{Demand, OnTexts, Primitive};
use exlift_runtime::model::{Op, Reduction};
use exlift_runtime::{Error, Machine, Operator, Overflow, Registry, Result, Value, operator};

use super::overflow::{self, overflow_or_otherwise};
use super::{giving, otherwise};
use crate::hxm::library::datetime;
use crate::hxm::{model, text};
use crate::shared::types::widest;

pub(super) fn register(registry: &mut Registry) {
    let sum_type = |operands: &[Type]| {
        if operands.contains(&Type::Text) { Type::Text } else { widest(operands) }
    };
    let sum = ring(operator("+", 2..=2, plus), Binary::Add, Primitive::Add);
    registry.add(sum.typed(sum_type).for_texts(OnTexts::Joins));
    let times = operator("*", 2..=2, |machine, operands| {
        multiply(machine.settings().overflow, &operands[0], &operands[1]).map_or_else(
            || overflow_or_otherwise(machine, Op::Reduce(Reduction::Product), "*", operands),
            Ok,
        )
    });
    registry.add(ring(times, Binary::Mul, Primitive::Mul));
    for [minus, slash, percent] in [["-", "/", "%"], ["sub", "div", "mod"]] {
        let difference = operator(minus, 2..=2, move |machine, operands| {
            match subtract(machine.settings().overflow, &operands[0], &operands[1]) {
                Some(difference) => Ok(difference),
                None => datetime::subtract(&operands[0], &operands[1])
                    .unwrap_or_else(|| overflow_or_otherwise(machine, Op::Sub, minus, operands)),
            }
        });
        registry.add(ring(difference, Binary::Sub, Primitive::Sub));
        registry.add(quotient(slash));
        registry.add(remainder(percent));
    }
    let negative = operator("-", 1..=1, |machine, operands| match operands[0] {
        Value::Float(value) => Ok(Value::Float(-value)),
        ref other => subtract(machine.settings().overflow, &Value::Int(0), other)
            .map_or_else(|| overflow_or_otherwise(machine, Op::Neg, "-", operands), Ok),
    });
    registry.add(
        negative
            .arithmetic()
            .typed(widest)
            .demanding(Demand::Inherited(0))
            .lifted(|lifter, vals| Some(lift_negative(lifter, vals[0]))),
    );
    let positive = operator("+", 1..=1, |_, operands| match operands[0] {
        Value::Bool(value) => Ok(Value::Int(value.into())),
        Value::Int(_) | Value::Float(_) | Value::Node(_) => Ok(operands[0].clone()),
        _ => Err(super::mismatch("+", operands)),
    });
    let lift_positive =
        |lifter: &mut Lifter, vals: &[Val]| Some(lifter.as_int(vals[0]).unwrap_or(vals[0]));
    registry.add(positive.typed(widest).demanding(Demand::Inherited(0)).lifted(lift_positive));
}

/// Applies `int` to two ints or booleans, and `float` if either is a double.
#[inline]
pub(super) fn numeric<T>(
    a: &Value,
    b: &Value,
    int: impl FnOnce(i64, i64) -> T,
    float: impl FnOnce(f64, f64) -> T,
) -> Option<T> {
    match (a.as_int(), b.as_int()) {
        (Some(a), Some(b)) => Some(int(a, b)),
        _ => Some(float(a.as_float()?, b.as_float()?)),
    }
}

/// `None` if an operand is no number, or for an overflow that is an error.
#[inline]
fn combine(
    overflow: Overflow,
    [a, b]: [&Value; 2],
    int: fn(i64, i64) -> (i64, bool),
    float: fn(f64, f64) -> f64,
) -> Option<Value> {
    let on_ints = |a, b| overflow::resolve(overflow, int(a, b), || float(a as f64, b as f64));
    numeric(a, b, on_ints, |a, b| Some(float(a, b).into()))?
}

pub(super) fn add(overflow: Overflow, a: &Value, b: &Value) -> Option<Value> {
    combine(overflow, [a, b], i64::overflowing_add, |a, b| a + b)
}

pub(super) fn subtract(overflow: Overflow, a: &Value, b: &Value) -> Option<Value> {
    combine(overflow, [a, b], i64::overflowing_sub, |a, b| a - b)
}

pub(super) fn multiply(overflow: Overflow, a: &Value, b: &Value) -> Option<Value> {
    combine(overflow, [a, b], i64::overflowing_mul, |a, b| a * b)
}

pub(super) fn lift_binary(lifter: &mut Lifter, op: Binary, a: Val, b: Val) -> Val {
    let (a, b) = lifter.unify(a, b);
    let may_overflow =
        lifter.kind(a) == Kind::Int && matches!(op, Binary::Add | Binary::Sub | Binary::Mul);
    if may_overflow && lifter.checks_overflow {
        lifter.checked(op, a, b)
    } else {
        lifter.binary(op, a, b)
    }
}

pub(super) fn lift_negative(lifter: &mut Lifter, val: Val) -> Val {
    if lifter.kind(val) == Kind::Float {
        return lifter.unary(Unary::Neg, val);
    }
    let zero = lifter.int(0);
    lift_binary(lifter, Binary::Sub, zero, val)
}

fn ring(operator: Operator, op: Binary, primitive: Primitive) -> Operator {
    let operator = operator.typed(widest).primitive(primitive).demanding(Demand::Inherited(0));
    operator.lifted(move |lifter, vals| Some(lift_binary(lifter, op, vals[0], vals[1])))
}

fn plus(machine: &mut Machine, operands: &[Value]) -> Result<Value> {
    /// A value is made a text of its own before it is joined to a longer one, which is not copied.
    const LONGEST_COPIED: usize = 1024;
    match operands {
        [Value::Node(_), _] | [_, Value::Node(_)] => {
            otherwise(machine, Op::Reduce(Reduction::Sum), "+", operands)
        }
        [Value::Text(head), Value::Text(tail)] => machine.join(head, tail).map(Value::Text),
        [Value::Text(head), Value::Int(tail)] if head.len() <= LONGEST_COPIED => {
            let mut buffer = itoa::Buffer::new();
            let digits = buffer.format(*tail);
            // The spare bytes take what is likely to be appended next, such as a separator.
            let mut joined = String::with_capacity(head.len() + digits.len().max(8));
            joined.push_str(head);
            joined.push_str(digits);
            Ok(joined.into())
        }
        [head, Value::Text(tail)] if tail.len() > LONGEST_COPIED => {
            let head = machine.text_of(head)?.into();
            machine.join(&head, tail).map(Value::Text)
        }
        [Value::Text(_), _] | [_, Value::Text(_)] => {
            let mut joined = String::with_capacity(
                operands.iter().map(|operand| operand.as_str().map_or(8, str::len)).sum(),
            );
            operands.iter().try_for_each(|operand| text::write(machine, operand, &mut joined))?;
            Ok(joined.into())
        }
        _ => match add(machine.settings().overflow, &operands[0], &operands[1]) {
            Some(sum) => Ok(sum),
            None => datetime::add(&operands[0], &operands[1]).unwrap_or_else(|| {
                overflow_or_otherwise(machine, Op::Reduce(Reduction::Sum), "+", operands)
            }),
        },
    }
}

fn quotient(name: &'static str) -> Operator {
    operator(name, 2..=2, move |machine, operands| {
        match (operands[0].as_float(), operands[1].as_float()) {
            (Some(a), Some(b)) => Ok(Value::Float(a / b)),
            _ => otherwise(machine, Op::Div, name, operands),
        }
    })
    .typed(giving(Type::Float))
    .primitive(Primitive::Div)
    .lifted(|lifter, vals| {
        let (a, b) = (lifter.as_float(vals[0]), lifter.as_float(vals[1]));
        Some(lifter.div(a, b))
    })
}

fn remainder(name: &'static str) -> Operator {
    operator(name, 2..=2, move |machine, operands| {
        match (operands[0].as_int(), operands[1].as_int()) {
            (Some(_), Some(0)) => Err(Error::new("the remainder of a division by zero")),
            (Some(a), Some(b)) => Ok(Value::Int(a.wrapping_rem(b))),
            _ => otherwise(machine, Op::Mod, name, operands),
        }
    })
    .typed(giving(Type::Int))
    .primitive(Primitive::Rem)
    .demanding(Demand::From(0))
    .lifted(|lifter, vals| {
        let (a, b) = (lifter.as_int(vals[0])?, lifter.as_int(vals[1])?);
        let by_zero = lifter.compare_to(Comparison::Eq, b, 0);
        lifter.bail_if(by_zero);
        Some(lifter.binary(Binary::Rem, a, b))
    })
}

special! {
    /// `a...b`
    RANGE = range("...", false);
    /// `a..b`
    INCLUSIVE_RANGE = range("..", true);
}

fn range(name: &'static str, inclusive: bool) -> Operator {
    operator(name, 2..=2, move |machine, bounds| match (bounds[0].as_int(), bounds[1].as_int()) {
        (Some(start), Some(end)) => {
            let end = end
                .checked_add(inclusive.into())
                .ok_or_else(|| Error::new("a range cannot include the largest int"))?;
            Ok((start..end).into())
        }
        _ if inclusive => otherwise(machine, model::INCLUSIVE_RANGE, name, bounds),
        _ => otherwise(machine, Op::Range, name, bounds),
    })
    .typed(giving(Type::Named("range")))
    .primitive(Primitive::Range { inclusive })
    .demanding(Demand::From(0))
}
