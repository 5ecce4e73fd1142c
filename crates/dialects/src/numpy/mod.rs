//! numexpr's language: one Python expression over numbers, with numexpr's functions and types.
//!
//! `syntax` parses, `operation` says once what each operator and function means, and `lower` makes
//! the tree IR from the two. The engine's numbers all have 64 bits. For arrays of narrower
//! [`Dtype`]s, an [`Expression`] is lowered to operators that wrap or round each result.

mod constant;
mod dtype;
mod expression;
mod integer;
mod lower;
mod operation;
mod operator;
mod reduction;
mod syntax;
mod unsigned;

use std::fmt::Write;

use exlift_runtime::{Dialect, LowerResult, Machine, Request, Result, Value};
use exlift_syntax::{Diagnostic, Sources};

pub use dtype::Dtype;
pub use expression::{Expression, Lowered, Reduction, Variable};
pub use reduction::Fold;

/// The `numpy` dialect.
pub struct Numpy;

impl Dialect for Numpy {
    fn name(&self) -> &'static str {
        "numpy"
    }

    fn prints_value(&self) -> bool {
        true
    }

    fn refuses_free_names(&self) -> bool {
        true
    }

    fn lower(&self, request: &Request, sources: &mut Sources) -> LowerResult {
        let base = sources.add(request.name, request.text);
        let expression = Expression::parse(request.text, base, request.settings)?;
        let Lowered { module, reduction, .. } = expression.lower(request.settings, &[])?;
        let Some(Reduction { name, .. }) = reduction else { return Ok((module, Vec::new())) };
        let message = format!("`{name}` reduces an array, but here each row stands alone");
        let help = "use `evaluate` in Python, or the statistics of a sweep";
        let span = expression.tree.span(expression.root());
        Err(vec![Diagnostic::error(span, message).with_help(help)])
    }

    fn write_value(&self, _: &mut Machine, value: &Value, text: &mut String) -> Result<()> {
        // Writing to a string cannot fail.
        let _ = match *value {
            Value::Nil => text.write_str("None"),
            Value::Bool(value) => text.write_str(if value { "True" } else { "False" }),
            Value::Int(value) => write!(text, "{value}"),
            Value::Float(value) if value.is_nan() => text.write_str("nan"),
            Value::Float(value) => text.write_str(&python_float(value)),
            ref other => text.write_str(other.as_str().unwrap_or(other.type_name())),
        };
        Ok(())
    }
}

/// Rust chooses the exponent form where Python does, but spells the exponent differently.
fn python_float(value: f64) -> String {
    let text = format!("{value:?}");
    match text.split_once('e').and_then(|(digits, e)| Some((digits, e.parse::<i32>().ok()?))) {
        Some((digits, exponent)) => format!("{digits}e{exponent:+03}"),
        None => text,
    }
}
