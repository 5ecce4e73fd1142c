//! Every operation on plain values, with its type rule and its lift rule.

/// Declares operators that have no name in the language, and that the lowering applies.
macro_rules! special {
    ($($(#[$doc:meta])* $name:ident = $operator:expr;)*) => {$(
        $(#[$doc])*
        pub(in crate::hxm) static $name: super::Special = super::Special::new(|| $operator.into());
    )*};
}

pub(super) mod access;
pub(super) mod arithmetic;
mod compare;
pub(super) mod control;
pub(super) mod fold;
pub(super) mod functions;
pub(super) mod instance;
pub(super) mod logic;
pub(super) mod overflow;

use std::sync::{Arc, LazyLock};

use exlift_ir::infer::Type;
use exlift_runtime::{Error, Machine, Operator, Registry, Result, Value};

use super::types::described;
use super::{library, methods, model};

pub(super) type Special = LazyLock<Arc<Operator>>;

/// The operators by spelling, and the global functions by name.
pub(super) static GLOBALS: LazyLock<Registry> = LazyLock::new(|| {
    let mut registry = Registry::default();
    for register in [
        arithmetic::register,
        compare::register,
        logic::register,
        functions::register,
        fold::register,
        access::register,
        control::register,
        library::register,
        methods::register,
        model::register,
    ] {
        register(&mut registry);
    }
    registry
});

/// The fallback for operands that are not plain values: the model's `operation`, or else a type
/// error about the operator that was written as `shown`.
#[cold]
pub(super) fn otherwise(
    machine: &mut Machine,
    operation: impl Into<model::Operation>,
    shown: &str,
    operands: &[Value],
) -> Result<Value> {
    model::operate(machine, operation.into(), shown, operands)
        .unwrap_or_else(|| Err(mismatch(shown, operands)))
}

#[cold]
fn mismatch(shown: &str, operands: &[Value]) -> Error {
    let types: Vec<_> = match operands {
        [_] | [_, _] => operands.iter().map(described).collect(),
        _ => {
            let unfit = operands.iter().find(|operand| operand.as_float().is_none());
            unfit.or(operands.first()).map(described).into_iter().collect()
        }
    };
    let error = Error::new(format!("`{shown}` cannot be applied to {}", types.join(" and ")));
    let any = |test: fn(&Value) -> bool| operands.iter().any(test);
    match shown {
        _ if any(Value::is_nil) => error,
        "%" | "mod" if any(|value| matches!(value, Value::Float(_))) => {
            error.with_help("it takes ints; `fmod(a, b)` takes doubles")
        }
        ".." | "..." if any(|value| matches!(value, Value::Float(_))) => {
            error.with_help("`round`, `floor` and `ceil` make an int of a double")
        }
        _ if any(|value| matches!(value, Value::Text(_)))
            && !any(|value| matches!(value, Value::Node(_))) =>
        {
            error.with_help("`toInt()` and `toDouble()` make a number of a string")
        }
        _ => error,
    }
}

/// The rule for a result of one type. An operand that is no number may be a model expression.
fn giving(result: Type) -> impl Fn(&[Type]) -> Type + Send + Sync {
    move |operands| if operands.contains(&Type::Dynamic) { Type::Dynamic } else { result.clone() }
}
