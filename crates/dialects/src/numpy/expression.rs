//! A parsed expression, and what a caller that evaluates it over arrays needs to know of it.

use exlift_runtime::Settings;
use exlift_syntax::{Diagnostic, NodeId, Span, Tree};
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::dtype::Dtype;
use super::syntax::{self, Kind};

/// A syntax tree, which can be lowered once for each combination of its variables' types.
pub struct Expression {
    pub(super) tree: Tree<Kind>,
    text: Box<str>,
    base: u32,
}

/// What is known of a variable's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variable {
    /// Their type.
    pub dtype: Dtype,
    /// Whether they are integers that can serve as `uint64` beside an operand of that type.
    pub is_non_negative: bool,
    /// Whether it is a plain number of Python, which like a literal does not widen a `complex64`.
    pub is_weak: bool,
    /// Whether it has one value for all elements.
    pub is_scalar: bool,
}

impl Variable {
    /// A variable of which only the type is known.
    pub fn new(dtype: Dtype) -> Variable {
        let is_non_negative = matches!(dtype, Dtype::UInt8 | Dtype::UInt16 | Dtype::UInt32);
        Variable { dtype: dtype.counted(), is_non_negative, is_weak: false, is_scalar: false }
    }
}

impl Expression {
    /// Parses a text whose spans start at `base`.
    pub fn parse(text: &str, base: u32, settings: &Settings) -> Result<Self, Vec<Diagnostic>> {
        Ok(Expression { tree: syntax::parse(text, base, settings)?, text: text.into(), base })
    }

    /// The text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The variables in the order of the text, each with its first place.
    pub fn variables(&self) -> impl Iterator<Item = (&str, Span)> {
        let mut seen = FxHashSet::with_capacity_and_hasher(7, FxBuildHasher);
        let places = self.tree.ids().filter(|&id| matches!(self.tree.kind(id), Kind::Name));
        let places = places.map(|id| self.tree.span(id));
        let named = places.filter_map(|span| Some((self.variable_at(span)?, span)));
        named.filter(move |(name, _)| seen.insert(*name))
    }

    /// The variable that a name token stands for, unless it is one of Python's constants.
    pub(super) fn variable_at(&self, span: Span) -> Option<&str> {
        match self.text_at(span) {
            "True" | "False" => None,
            "None" if self.tree.ids().len() > 1 => None,
            written => Some(exlift_syntax::unquoted_name(written)),
        }
    }

    pub(super) fn root(&self) -> NodeId {
        self.tree.ids().next_back().expect("children come first, and a tree has a root")
    }

    pub(super) fn text_at(&self, span: Span) -> &str {
        span.slice(&self.text, self.base)
    }
}
