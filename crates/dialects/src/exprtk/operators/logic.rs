//! Comparisons and logic.

use std::sync::{Arc, OnceLock};

use exlift_ir::infer::Type;
use exlift_ir::kernel::{Binary, Comparison};
use exlift_ir::registry::{OnMissing, OnTexts, Primitive};
use exlift_runtime::{Operator, Value, Work, operator};

use super::{check_alike, number, of_numbers};

/// Compares two numbers or two texts. A part of a text that lies outside it is nil here, for which
/// every comparison is false.
pub(in crate::exprtk) fn comparison(comparison: Comparison) -> &'static Arc<Operator> {
    static ALL: [OnceLock<Arc<Operator>>; 6] = [const { OnceLock::new() }; 6];
    let name = comparison.spelling();
    ALL[comparison as usize].get_or_init(|| {
        let compare = operator(name, 2..=2, move |_, operands| {
            Ok(Value::Bool(match operands {
                [Value::Text(a), Value::Text(b)] => {
                    Work::Copy.count(a.len().min(b.len()));
                    comparison.holds(a.as_str(), b.as_str())
                }
                [Value::Nil, Value::Nil | Value::Text(_)] | [Value::Text(_), Value::Nil] => false,
                _ => comparison.holds(number(name, &operands[0])?, number(name, &operands[1])?),
            }))
        });
        let compare = compare
            .checked(move |operands| check_alike(name, operands).map(|()| Type::Bool))
            .primitive(Primitive::Compare(comparison))
            .for_texts(OnTexts::Compare(comparison));
        Arc::new(compare.lifted(move |lifter, vals| {
            let (a, b) = (lifter.as_float(vals[0]), lifter.as_float(vals[1]));
            Some(lifter.compare(comparison, a, b))
        }))
    })
}

/// `And`, `Or` or `Xor` of two booleans.
pub(in crate::exprtk) fn connective(connective: Binary) -> &'static Arc<Operator> {
    match connective {
        Binary::And => &AND,
        Binary::Or => &OR,
        _ => &XOR,
    }
}

fn is_true(value: &Value) -> bool {
    matches!(value, Value::Bool(true))
}

fn on_booleans(name: &str, connective: Binary) -> Operator {
    operator(name, 2..=2, move |_, operands| {
        let [a, b] = [0, 1].map(|at| i64::from(is_true(&operands[at])));
        Ok(Value::Bool(connective.on_ints(a, b) != 0))
    })
    .typed(|_| Type::Bool)
    .lifted(move |lifter, vals| Some(lifter.binary(connective, vals[0], vals[1])))
}

operators! {
    AND = on_booleans("and", Binary::And).primitive(Primitive::And);
    OR = on_booleans("or", Binary::Or).primitive(Primitive::Or);
    XOR = on_booleans("xor", Binary::Xor);
    /// Negates a boolean.
    NOT = operator("not", 1..=1, |_, operands| Ok(Value::Bool(!is_true(&operands[0]))))
        .typed(|_| Type::Bool)
        .lifted(|lifter, vals| Some(lifter.not(vals[0])));
    /// Whether a number is not zero, as NaN is not.
    IS_TRUE = operator("condition", 1..=1, |_, operands| Ok(Value::Bool(number("condition", &operands[0])? != 0.0)))
        .checked(of_numbers("condition", Type::Bool))
        .lifted(|lifter, vals| Some(match lifter.kind(vals[0]) {
            exlift_ir::kernel::Kind::Bool => vals[0],
            _ => lifter.compare_to(Comparison::Ne, vals[0], 0),
        }));
    /// `a ? b : c` for a boolean `a`, with both arms evaluated.
    CHOOSE = operator("?:", 3..=3, |_, operands| Ok(operands[if is_true(&operands[0]) { 1 } else { 2 }].clone()))
        .typed(|operands| operands[1].join(&operands[2]))
        .if_missing(OnMissing::Chooses)
        .lifted(|lifter, vals| {
            (lifter.kind(vals[1]) == lifter.kind(vals[2])).then(|| lifter.select(vals[0], vals[1], vals[2]))
        });
}
