//! The functions that reduce an array.

use std::fmt;

use exlift_ir::registry::arity_message;
use exlift_syntax::{Diagnostic, NodeId};

use super::constant::Literal;
use super::dtype::Dtype;
use super::lower::{Lowering, Term};
use super::syntax::Kind;

/// The function of each [`Fold`].
pub(super) const NAMES: [&str; 4] = ["sum", "prod", "min", "max"];

/// How a reduction combines two elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fold {
    /// Adds them. Integers wrap.
    Sum,
    /// Multiplies them. Integers wrap.
    Product,
    /// Takes the lesser, or NaN if either is.
    Min,
    /// Takes the greater, or NaN if either is.
    Max,
}

/// The name of its function.
impl fmt::Display for Fold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(NAMES[*self as usize])
    }
}

impl Fold {
    /// The fold of the function with this name.
    pub(super) fn named(name: &str) -> Option<Fold> {
        let all = [Fold::Sum, Fold::Product, Fold::Min, Fold::Max];
        NAMES.iter().position(|&known| known == name).map(|position| all[position])
    }
}

/// A call of `sum`, `prod`, `min` or `max`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reduction {
    /// What it does with the elements.
    pub fold: Fold,
    /// The axis to reduce, or `None` for all of them. A negative one counts from the last.
    pub axis: Option<i64>,
    /// Whether the reduced axes stay, with a length of 1.
    pub keeps_axes: bool,
    /// The type of its result.
    pub dtype: Dtype,
}

impl Reduction {
    /// Whether its result has no axes, whatever the shape of the elements.
    pub fn gives_scalar(self) -> bool {
        self.axis.is_none() && !self.keeps_axes
    }
}

impl Lowering<'_> {
    /// Reads a call whose arguments have been lowered. Also gives the elements that it reduces.
    pub(super) fn reduction(
        &self,
        id: NodeId,
        fold: Fold,
    ) -> Result<(Term, Reduction), Diagnostic> {
        let tree = &self.expression.tree;
        let fault = |message: String| {
            let error = Diagnostic::error(tree.span(id), message);
            match fold {
                Fold::Min | Fold::Max => {
                    error.with_help(format!("`{fold}imum(a, b)` compares elements"))
                }
                _ => error,
            }
        };
        let Some((&first, others)) = tree.children(id).split_first() else {
            return Err(fault(arity_message(NAMES[fold as usize], &(1..=2), 0)));
        };
        let elements = self.operand(first)?;
        let dtype = match elements.dtype() {
            Some(Dtype::Bool) => Dtype::Int32,
            Some(Dtype::Complex64 | Dtype::Complex128) if matches!(fold, Fold::Min | Fold::Max) => {
                return Err(fault("complex numbers have no order".into()));
            }
            Some(Dtype::Bytes) | None => return Err(fault(format!("`{fold}` takes numbers"))),
            Some(dtype) => dtype,
        };
        let mut reduction = Reduction { fold, axis: None, keeps_axes: false, dtype };
        let mut seen = Vec::new();
        for (position, &argument) in others.iter().enumerate() {
            let (keyword, value) = match *tree.kind(argument) {
                Kind::Keyword(name) => (self.expression.text_at(name), tree.children(argument)[0]),
                _ if position == 0 => ("axis", argument),
                _ => {
                    return Err(fault(arity_message(NAMES[fold as usize], &(1..=2), position + 2)));
                }
            };
            match (keyword, self.terms[value.index()]) {
                _ if seen.contains(&keyword) => {
                    return Err(fault(format!("`{keyword}` came twice")));
                }
                ("axis", Some(Term::Literal(Literal::Int(axis))))
                    if let Ok(axis) = axis.try_into() =>
                {
                    reduction.axis = Some(axis);
                }
                ("axis", None) => {}
                ("axis", _) => return Err(fault("the axis must be a constant integer".into())),
                (_, Some(Term::Literal(keeps))) => reduction.keeps_axes = keeps.is_true(),
                _ => return Err(fault("`keepdims` must be `True` or `False`".into())),
            }
            seen.push(keyword);
        }
        Ok((elements, reduction))
    }
}
