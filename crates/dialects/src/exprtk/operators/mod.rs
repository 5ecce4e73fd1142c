//! The operators of both languages. Each is made when a formula first needs it.
//!
//! A comparison gives a boolean, and a position or a length is an integer. The lowering turns both
//! into doubles wherever a formula could see them.

/// Declares operators that are made on first use.
macro_rules! operators {
    ($($(#[$doc:meta])* $name:ident = $operator:expr;)*) => {$(
        $(#[$doc])*
        pub(in crate::exprtk) static $name: std::sync::LazyLock<std::sync::Arc<Operator>> =
            std::sync::LazyLock::new(|| std::sync::Arc::new($operator));
    )*};
}

mod functions;
mod logic;
mod numbers;
pub(super) mod texts;
pub(super) mod vectors;

use exlift_ir::infer::{Mismatch, Type};
use exlift_ir::kernel::{Binary, Comparison};
use exlift_runtime::{Error, Result, Value};

pub(super) use functions::{function_named, function_names};
pub(super) use logic::{CHOOSE, IS_TRUE, NOT, comparison, connective};
pub(super) use numbers::{
    ADD, DIV, Function, MAX, MIN, MOD, MOD_BY_POWER_OF_TWO, MUL, NEG, NUMBER, POW, SUB, WHOLE_POWER,
};
pub(super) use texts::Search;

/// What can be applied to numbers, and to vectors element by element.
#[derive(Clone, Copy)]
pub(super) enum Operation {
    Function(&'static Function),
    Compare(Comparison),
    /// `And`, `Or` or `Xor`, and whether the result is negated.
    Logic(Binary, bool),
    Not,
    /// The second or the third operand, as the first says.
    Choose,
}

fn described(value: &Value) -> &str {
    match value {
        Value::Text(_) => "a text",
        Value::Map(_) => "a vector",
        Value::Bool(_) | Value::Int(_) | Value::Float(_) => "a number",
        other => other.type_name(),
    }
}

fn number(name: &str, operand: &Value) -> Result<f64> {
    let refusal = || Error::new(format!("`{name}` takes numbers, not {}", described(operand)));
    operand.as_float().ok_or_else(refusal)
}

/// The type rule of an operator that takes no texts.
fn of_numbers(
    name: &'static str,
    result: Type,
) -> impl Fn(&[Type]) -> Result<Type, Vec<Mismatch>> + Send + Sync {
    move |operands| match operands.iter().position(|operand| *operand == Type::Text) {
        Some(at) => Err(vec![Mismatch::at(at, format!("`{name}` takes numbers, not a text"))]),
        None => Ok(result.clone()),
    }
}

/// Checks the operands of an operator that takes two numbers or two texts.
fn check_alike(name: &str, operands: &[Type]) -> Result<(), Vec<Mismatch>> {
    match operands.contains(&Type::Text) && operands.iter().any(Type::is_numeric) {
        true => Err(vec![Mismatch::new(format!("`{name}` cannot mix a text with a number"))]),
        false => Ok(()),
    }
}
