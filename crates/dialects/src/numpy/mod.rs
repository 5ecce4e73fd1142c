//! numexpr's language: one Python expression over numbers, with numexpr's functions and types.
//!
//! `syntax` parses, `operation` says once what each operator and function means, and `lower` makes
//! the tree IR from the two. The engine's numbers all have 64 bits. For arrays of narrower
//! [`Dtype`]s, an [`Expression`] is lowered straight to the kernels of its [`Stage`]s, which compute in 32 bits.

mod complex;
mod constant;
mod dtype;
mod expression;
mod integer;
mod lower;
mod operation;
mod operator;
mod recorder;
mod reduction;
mod stages;
mod strings;
mod syntax;
mod unsigned;

use std::fmt::Write;

use exlift_runtime::{Dialect, LowerResult, Machine, Request, Result, Value};
use exlift_syntax::Sources;

use complex::ComplexValue;
pub use dtype::Dtype;
pub use expression::{Expression, Variable};
pub use reduction::{Fold, Reduction};
pub use stages::{Lowered, Stage};
pub use strings::{StringOperation, Strings};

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
        Ok((expression.lower(request.settings)?, Vec::new()))
    }

    fn write_value(&self, _: &mut Machine, value: &Value, text: &mut String) -> Result<()> {
        // Writing to a string cannot fail.
        let _ = match *value {
            Value::Nil => text.write_str("None"),
            Value::Bool(value) => text.write_str(if value { "True" } else { "False" }),
            Value::Int(value) => write!(text, "{value}"),
            Value::Float(value) => text.write_str(&python_float(value)),
            ref other if let Some(z) = other.downcast() => text.write_str(&python_complex(z)),
            ref other => text.write_str(other.as_str().unwrap_or(other.type_name())),
        };
        Ok(())
    }
}

/// Rust chooses the exponent form where Python does, but spells the exponent differently.
fn python_float(value: f64) -> String {
    let text = format!("{value:?}").to_lowercase();
    match text.split_once('e').and_then(|(digits, e)| Some((digits, e.parse::<i32>().ok()?))) {
        Some((digits, exponent)) => format!("{digits}e{exponent:+03}"),
        None => text,
    }
}

/// As Python's `repr`, which writes no `.0` here and leaves out a real part of `+0`.
fn python_complex(&ComplexValue([re, im]): &ComplexValue) -> String {
    let [real, imaginary] = [re, im].map(python_float);
    let [real, imaginary] = [&real, &imaginary].map(|it| it.strip_suffix(".0").unwrap_or(it));
    match (re.to_bits(), imaginary.starts_with('-')) {
        (0, _) => format!("{imaginary}j"),
        (_, true) => format!("({real}{imaginary}j)"),
        (_, false) => format!("({real}+{imaginary}j)"),
    }
}
