//! The formulas of ExprTk and of muparser, in which every number is a double and all but zero is true.
//!
//! The two have a grammar each, and share their operators and their lowering. Numbers and texts are
//! told apart by inference. Vectors are not, since an operation on them becomes a loop: a formula is
//! lowered again once the caller has said which of its names are vectors.

mod lower;
mod operators;
mod syntax;

use exlift_runtime::{Dialect, LowerResult, Machine, Request, Result, Value};
use exlift_syntax::Sources;

use crate::shared::digits;

/// The `exprtk` and `muparser` dialects.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Language {
    ExprTk,
    MuParser,
}

impl Dialect for Language {
    fn name(&self) -> &'static str {
        match self {
            Language::ExprTk => "exprtk",
            Language::MuParser => "muparser",
        }
    }

    fn extensions(&self) -> &'static [&'static str] {
        match self {
            Language::ExprTk => &["exprtk"],
            Language::MuParser => &[],
        }
    }

    fn has_integers(&self) -> bool {
        false
    }

    fn refuses_free_names(&self) -> bool {
        true
    }

    fn prints_value(&self) -> bool {
        true
    }

    fn ignores_case(&self) -> bool {
        *self == Language::ExprTk
    }

    fn has_vectors(&self) -> bool {
        *self == Language::ExprTk
    }

    fn words(&self) -> Vec<&'static str> {
        lower::function_names(*self).collect()
    }

    fn lower(&self, request: &Request, sources: &mut Sources) -> LowerResult {
        let base = sources.add(request.name, request.text);
        // Only lowering knows that `x` is a number, and so that `x(2)` and `x[2]` are products. A
        // product binds less tightly than a call or an index, so the text is then parsed again.
        let mut products = Vec::new();
        loop {
            let (tree, root) = match self {
                Language::ExprTk => syntax::exprtk::parse(request, base, &products)?,
                Language::MuParser => syntax::muparser::parse(request, base)?,
            };
            let known = products.len();
            let lowered = lower::module(*self, (&tree, root), request, base, &mut products);
            products.sort_unstable();
            products.dedup();
            if products.len() == known {
                return lowered;
            }
        }
    }

    fn write_value(&self, machine: &mut Machine, value: &Value, text: &mut String) -> Result<()> {
        match value {
            Value::Text(characters) => machine.push_text(text, characters)?,
            Value::Map(list) => {
                text.push('[');
                let (entries, _charge) = list.snapshot(machine)?;
                for (position, (_, element)) in entries.iter().enumerate() {
                    machine.push_text(text, if position == 0 { "" } else { ", " })?;
                    machine.nested(|machine| self.write_value(machine, element, text))?;
                }
                text.push(']');
            }
            other => match other.as_float() {
                Some(number) => digits::shortest(number, text),
                None => text.push_str(other.type_name()),
            },
        }
        Ok(())
    }
}
