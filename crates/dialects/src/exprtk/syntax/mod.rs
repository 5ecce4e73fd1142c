//! The syntax tree of both languages.

pub(super) mod exprtk;
pub(super) mod muparser;
mod statement;

use exlift_ir::kernel::{Binary, Comparison};
use exlift_syntax::{Diagnostic, Grammar, NodeId, Parsed, Parser, Span, Tree};

use super::operators::{Function, Operation, Search};

/// A tree and its root, or the errors.
pub(super) type ParseResult = Result<(Tree<Kind>, NodeId), Vec<Diagnostic>>;

/// A node. The text of a literal or a name is that under its span.
#[derive(Clone, Copy)]
pub(super) enum Kind {
    Number(f64),
    Text,
    Null,
    Name,
    /// A part that is left out, as the start of `s[:3]` is.
    Absent,
    /// `-a`, or `+a` if false.
    Sign(bool),
    /// An operator that evaluates both operands.
    Binary(Operation),
    /// `&` or `|`, which may skip the second operand.
    Lazy(Binary),
    /// `in`, `like` or `ilike`.
    Search(Search),
    /// A host's operator, by its position in the settings.
    Host(usize),
    /// A call of the function whose name stands here.
    Call(Span),
    /// `:=`, or a compound assignment such as `+=`.
    Assign(Option<&'static Function>),
    Swap,
    /// `a[i]`, where `a` ends at this offset.
    Index(u32),
    /// `a[]`
    Size,
    /// `a[start:end]`
    Part,
    /// `a ? b : c` and `if (a, b, c)`.
    Choice,
    /// A condition and two arms, of which the second may be absent.
    If,
    /// Conditions and values in turn, and then the default, which may be absent.
    Switch,
    /// `[*]`: conditions and values in turn.
    EveryCase,
    /// Initialiser, condition, step and body. In a `while` the first and the third are absent.
    For,
    /// Body and condition.
    Repeat,
    /// With the loop's value, which may be absent.
    Break,
    Continue,
    Return,
    /// Statements with a scope of their own.
    Block,
    /// `var` of the name that stands here, with a value that may be absent.
    Variable(Span),
    /// `const var`
    Constant(Span),
    /// `var name[size]`: the size, and then the initialiser's operands.
    Vector(Span, Initialiser),
    /// muparser's expressions between commas.
    Results,
}

/// How a new vector gets its elements.
#[derive(Clone, Copy)]
pub(super) enum Initialiser {
    /// `{a, b}`, or none at all. The other elements are zero.
    Listed,
    /// `[a]`, which is evaluated for each element.
    Repeated,
    /// `[first : step]`
    Steps,
    /// Another vector.
    Copied,
}

fn comparisons() -> impl Iterator<Item = (&'static str, Kind)> {
    Comparison::ALL.into_iter().map(|it| (it.spelling(), Kind::Binary(Operation::Compare(it))))
}

fn arithmetic(function: &'static Function) -> (&'static str, Kind) {
    (function.name, Kind::Binary(Operation::Function(function)))
}

fn logic(connective: Binary, is_negated: bool) -> Kind {
    Kind::Binary(Operation::Logic(connective, is_negated))
}

/// Takes the current token, which is a decimal number.
fn number<G: Grammar<Kind = Kind>>(parser: &mut Parser<G>) -> Parsed {
    match parser.text().parse::<f64>() {
        Ok(number) if number.is_finite() => Ok(parser.leaf(Kind::Number(number))),
        _ => parser.refuse(parser.span(), "the number is too large for a double"),
    }
}

/// The error for an operator of another language that stands at the cursor, if `known` lists it
/// with what to write instead.
fn foreign_operator<G: Grammar>(parser: &Parser<G>, known: &[(&str, &str)]) -> Option<Diagnostic> {
    let before =
        parser.taken().chars().next_back().filter(|_| parser.gap().start == parser.gap().end);
    let stands_here = |wrong: &str| {
        parser.rest().starts_with(wrong)
            || before
                .and_then(|before| wrong.strip_prefix(before))
                .is_some_and(|rest| !rest.is_empty() && parser.rest().starts_with(rest))
    };
    let (wrong, help) = known.iter().find(|(wrong, _)| stands_here(wrong))?;
    Some(
        Diagnostic::error(parser.span(), format!("this dialect has no `{wrong}`")).with_help(*help),
    )
}
