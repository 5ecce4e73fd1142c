//! The modules `std` and `math`, and the members of the built-in types.

mod classes;
mod collections;
mod functions;
mod strings;

use std::rc::Rc;
use std::sync::Arc;

use exlift_ir::tree::Constant;
use exlift_runtime::{Operator, Result, Value};

pub(super) use self::classes::class;
use super::objects::class::Class;
use super::objects::exception::type_error;
use super::objects::number::Number;
use super::objects::type_name;

/// A global of a standard module.
pub(super) enum Export {
    Constant(Constant),
    Function(Arc<Operator>),
    Class(Rc<Class>),
}

pub(super) fn std_global(name: &str) -> Option<Export> {
    let constant = match name {
        "True" | "False" => Constant::Bool(name == "True"),
        "Tab" => Constant::Text("\t".into()),
        "LF" => Constant::Text("\n".into()),
        "CR" => Constant::Text("\r".into()),
        _ => {
            let function = functions::STD.named(name).cloned().map(Export::Function);
            return function.or_else(|| class(name).map(Export::Class));
        }
    };
    Some(Export::Constant(constant))
}

pub(super) fn math_global(name: &str) -> Option<Export> {
    match name {
        "Pi" => Some(Export::Constant(Constant::Float(std::f64::consts::PI))),
        "E" => Some(Export::Constant(Constant::Float(std::f64::consts::E))),
        _ => functions::MATH.named(name).cloned().map(Export::Function),
    }
}

/// The names of the functions and classes, for suggestions.
pub(super) fn callable_names() -> impl Iterator<Item = &'static str> {
    functions::STD.names().chain(functions::MATH.names()).chain(classes::names())
}

fn expected<T>(wanted: &str, argument: &Value, found: Option<T>) -> Result<T> {
    found.ok_or_else(|| type_error(format!("expected {wanted}, found {}", type_name(argument))))
}

fn str_argument(argument: &Value) -> Result<&str> {
    expected("a Str", argument, argument.as_str())
}

fn int_argument(argument: &Value) -> Result<i64> {
    expected("an Int", argument, Number::clamped(argument))
}

fn count(count: usize) -> Result<Value> {
    Ok(Value::Int(count as i64))
}
