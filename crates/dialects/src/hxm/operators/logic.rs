//! Truth, `!`, `&&`, `||`, `??` and `? :`. Only `true`, `false`, 1 and 0 are conditions.

use exlift_ir::infer::Type;
use exlift_ir::kernel::{Comparison, Kind, Val};
use exlift_ir::lift::Lifter;
use exlift_ir::registry::{Demand, OnMissing, Primitive};
use exlift_runtime::model::{Op, Reduction};
use exlift_runtime::{Error, Operator, Registry, Result, Value, operator};

use super::{giving, otherwise};
use crate::hxm::types::described;

pub(super) fn register(registry: &mut Registry) {
    for name in ["!", "not"] {
        let not = operator(name, 1..=1, move |machine, operands| match operands[0] {
            Value::Node(_) => otherwise(machine, Op::Not, name, operands),
            ref plain => Ok(Value::Bool(!truth(plain)?)),
        });
        registry.add(
            not.typed(giving(Type::Bool))
                .demanding(Demand::From(0))
                .lifted(|lifter, vals| lift_truth(lifter, vals[0]).map(|holds| lifter.not(holds))),
        );
    }
    registry.alias("iif", &IIF);
}

special! {
    /// The condition of a statement or a filter.
    TRUTH = condition(operator("condition", 1..=1, |_, operands| truth(&operands[0]).map(Value::Bool)));
    /// The condition of `? :`, which may be a model expression.
    CHOOSE = condition(operator("condition", 1..=1, |_, operands| match operands[0] {
        Value::Node(node) => Ok(Value::Node(node)),
        ref plain => truth(plain).map(Value::Bool),
    }));
    /// `? :` with all three operands evaluated.
    IIF = operator("iif", 3..=3, |machine, operands| match operands[0] {
        Value::Node(_) => otherwise(machine, Op::Select, "? :", operands),
        ref plain => Ok(operands[if truth(plain)? { 1 } else { 2 }].clone()),
    });
    AND = connective("&&", Reduction::And, false).primitive(Primitive::And);
    OR = connective("||", Reduction::Or, true).primitive(Primitive::Or);
    /// `value ?? default`
    COALESCE = operator("??", 2..=2, |_, operands| Ok(operands[usize::from(operands[0].is_nil())].clone()))
        .typed(|operands| match &operands[0] {
            Type::Named("nil") => operands[1].clone(),
            value => value.join(&operands[1]),
        })
        .demanding(Demand::Inherited(0))
        .if_missing(OnMissing::Replaces)
        .lifted(|_, vals| Some(vals[0]));
    /// Whether the left side decides `??`.
    IS_SET = operator("is set", 1..=1, |_, operands| Ok((!operands[0].is_nil()).into()))
        .lifted(|lifter, _| Some(lifter.bool(true)));
    /// Whether the left side decides `&&`.
    IS_FALSE = decides(false);
    /// Whether the left side decides `||`.
    IS_TRUE = decides(true);
}

pub(in crate::hxm) fn as_truth(value: &Value) -> Option<bool> {
    value.as_int().filter(|int| matches!(int, 0 | 1)).map(|int| int == 1)
}

fn truth(value: &Value) -> Result<bool> {
    as_truth(value).ok_or_else(|| {
        let (found, help) = match value {
            Value::Int(int) => (format!("the int {int}"), "compare it, as in `x != 0`"),
            Value::Node(_) => (described(value), "in a model, choose with `condition ? a : b`"),
            Value::Float(_) => (described(value), "compare it, as in `x != 0`"),
            _ => (described(value), "compare it, as in `x != nil`"),
        };
        Error::new(format!("a condition must be true, false, 1 or 0, not {found}")).with_help(help)
    })
}

pub(super) fn lift_truth(lifter: &mut Lifter, val: Val) -> Option<Val> {
    match lifter.kind(val) {
        Kind::Bool => Some(val),
        Kind::Float | Kind::Float32 | Kind::Int32 => None,
        Kind::Int => {
            let [zero, one] =
                [0, 1].map(|constant| lifter.compare_to(Comparison::Eq, val, constant));
            let either = lifter.or(zero, one);
            lifter.bail_unless(either);
            Some(one)
        }
    }
}

fn condition(test: Operator) -> Operator {
    test.demanding(Demand::From(0)).lifted(|lifter, vals| lift_truth(lifter, vals[0]))
}

fn decides(decisive: bool) -> Operator {
    operator("condition", 1..=1, move |_, operands| {
        Ok(Value::Bool(!matches!(operands[0], Value::Node(_)) && truth(&operands[0])? == decisive))
    })
    .lifted(move |lifter, vals| lift_decides(lifter, vals[0], decisive))
}

fn lift_decides(lifter: &mut Lifter, left: Val, decisive: bool) -> Option<Val> {
    lift_truth(lifter, left).map(|holds| if decisive { holds } else { lifter.not(holds) })
}

/// Gives the left side if that is `decisive`, and else the right side as it is.
fn connective(spelling: &'static str, reduction: Reduction, decisive: bool) -> Operator {
    operator(spelling, 2..=2, move |machine, operands| match operands[0] {
        Value::Node(_) => otherwise(machine, Op::Reduce(reduction), spelling, operands),
        ref plain => Ok(operands[usize::from(truth(plain)? != decisive)].clone()),
    })
    .typed(|operands| operands[0].join(&operands[1]))
    .demanding(Demand::From(0))
    .lifted(move |lifter, vals| {
        let (left, right) = (vals[0], vals[1]);
        let decided = lift_decides(lifter, left, decisive)?;
        Some(match (lifter.kind(left), lifter.kind(right)) {
            (Kind::Bool, Kind::Bool) if decisive => lifter.or(left, right),
            (Kind::Bool, Kind::Bool) => lifter.and(left, right),
            (Kind::Int, Kind::Int) => lifter.select(decided, left, right),
            // Only the exhaustive strategy comes here with a row that the left side decides.
            _ => {
                lifter.bail_if(decided);
                right
            }
        })
    })
}
