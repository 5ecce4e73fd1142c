//! The Pratt loop that parses every expression, and the hooks through which a dialect shapes it.

use crate::operators::Entries;
use crate::{
    Associativity, Diagnostic, Form, NodeId, Operator, Parsed, Parser, Precedence, Span, Token,
    excerpt, grow,
};

/// What a dialect tells the parser beyond its operator table.
///
/// Calls, indexing and other special forms are entries of the table too: the dialect recognises
/// their meaning in [`infix`](Self::infix) or [`prefix`](Self::prefix) and parses the rest itself.
pub trait Grammar: Sized {
    /// The logos tokens.
    type Token: Token;
    /// The kinds of node in the tree.
    type Kind;
    /// What an entry of the operator table stands for.
    type Meaning: Clone;

    /// How the dialect spells logical "and", for advice.
    const AND: &'static str = "&&";

    /// The kind of the node for an operator that stands at `span`. Its children are the operands.
    fn operation(meaning: Self::Meaning, span: Span) -> Self::Kind;

    /// Parses an operand that starts with no prefix operator: a literal, a name, brackets.
    fn primary(parser: &mut Parser<'_, Self>) -> Parsed;

    /// Parses what follows a prefix operator, which has been taken.
    fn prefix(
        parser: &mut Parser<'_, Self>,
        operator: &Operator<Self::Meaning>,
        span: Span,
    ) -> Parsed {
        parser.prefix_operation(operator, span)
    }

    /// Parses what follows an infix, postfix or ternary operator, which has been taken.
    fn infix(
        parser: &mut Parser<'_, Self>,
        left: NodeId,
        operator: &Operator<Self::Meaning>,
        span: Span,
    ) -> Parsed {
        parser.infix_operation(left, operator, span)
    }

    /// Whether the operator at the cursor takes `left` as its operand. If not, `left` goes to the
    /// enclosing operator, which accepts only operators of the precedence `min_precedence` or more inside it.
    fn binds(
        _parser: &mut Parser<'_, Self>,
        _left: NodeId,
        operator: &Operator<Self::Meaning>,
        min_precedence: Precedence,
    ) -> bool {
        operator.precedence >= min_precedence
    }

    /// The operator that follows an operand, where the text does not spell it as the table does:
    /// its spelling there, and how many bytes stand for it. An implied product has none. `found` is
    /// what the text spells.
    fn respell(
        _parser: &mut Parser<'_, Self>,
        _found: Option<&Operator<Self::Meaning>>,
    ) -> Option<(&'static str, usize)> {
        None
    }

    /// A better error than "expected `wanted`, found ..." for the current token, if the dialect has one.
    fn explain(_parser: &mut Parser<'_, Self>, _wanted: &str) -> Option<Diagnostic> {
        None
    }
}

impl<'s, G: Grammar> Parser<'s, G> {
    /// Parses a whole expression, one nesting level deeper.
    pub fn expression(&mut self) -> Parsed {
        self.nested(|parser| parser.operand(0))
    }

    /// Parses an expression whose operators have the precedence `min_precedence` or more.
    pub fn operand(&mut self, min_precedence: Precedence) -> Parsed {
        grow(|| {
            let left = match self.operator_at(&self.operators.before_operand) {
                Some(operator) => {
                    let span = self.bump_bytes(operator.spelling.len());
                    self.nested(|parser| G::prefix(parser, operator, span))?
                }
                None => G::primary(self)?,
            };
            self.continue_from(left, min_precedence)
        })
    }

    /// Goes on with an expression whose first operand has been parsed.
    pub fn continue_from(&mut self, mut left: NodeId, min_precedence: Precedence) -> Parsed {
        let mut previous: Option<&Operator<G::Meaning>> = None;
        while let Some((operator, length)) = self.operator_after_operand() {
            if !G::binds(self, left, operator, min_precedence) {
                break;
            }
            let here = self.span().start;
            let span = if length == 0 { Span::new(here, here) } else { self.bump_bytes(length) };
            if let Some(previous) = previous.filter(|previous| !may_chain(previous, operator)) {
                let (this, that) = (&operator.spelling, &previous.spelling);
                return self
                    .refuse(span, format!("`{this}` cannot follow `{that}` without brackets"));
            }
            left = G::infix(self, left, operator, span)?;
            if let Some(previous) = previous {
                self.check_chained_comparison(left, [&previous.spelling, &operator.spelling]);
            }
            previous = Some(operator);
        }
        Ok(left)
    }

    /// The usual [`Grammar::prefix`].
    pub fn prefix_operation(&mut self, operator: &Operator<G::Meaning>, span: Span) -> Parsed {
        let operand = self.operand(operator.precedence)?;
        Ok(self.node(G::operation(operator.meaning.clone(), span), span, &[operand]))
    }

    /// The usual [`Grammar::infix`].
    pub fn infix_operation(
        &mut self,
        left: NodeId,
        operator: &Operator<G::Meaning>,
        span: Span,
    ) -> Parsed {
        let (kind, first) = (G::operation(operator.meaning.clone(), span), self.tree.span(left));
        let last = |grouping| {
            operator.precedence.saturating_add(u16::from(grouping != Associativity::Right))
        };
        match operator.form {
            Form::Prefix | Form::Postfix => Ok(self.node(kind, first, &[left])),
            Form::Infix(grouping) => {
                let right = self.operand(last(grouping))?;
                Ok(self.node(kind, first, &[left, right]))
            }
            Form::Ternary(second, grouping) => {
                let middle = if grouping == Associativity::Right {
                    self.expression()?
                } else {
                    self.operand(last(grouping))?
                };
                if self.eat_spelling(second).is_none() {
                    let wanted = format!("`{second}` to go with `{}`", operator.spelling);
                    return Err(self.unexpected(&wanted));
                }
                let right = self.operand(last(grouping))?;
                Ok(self.node(kind, first, &[left, middle, right]))
            }
        }
    }

    /// Warns if `node` is `a < b < c` or `a == b == c`, where mathematics would mean two tests of `b`.
    fn check_chained_comparison(&mut self, node: NodeId, [first, second]: [&str; 2]) {
        if !matches!(
            (first, second),
            ("<" | "<=", "<" | "<=") | (">" | ">=", ">" | ">=") | ("==", "==")
        ) {
            return;
        }
        let &[inner, c] = self.tree.children(node) else { return };
        let &[a, b] = self.tree.children(inner) else { return };
        let [a, b, c] = [a, b, c].map(|operand| excerpt(self.text_at(self.tree.span(operand))));
        // A chain of plain numbers is no test of a range, and `== true` asks for the truth value.
        if [&a, &b, &c].iter().all(|operand| operand.parse::<f64>().is_ok())
            || matches!(&*c, "true" | "false" | "True" | "False")
        {
            return;
        }
        let message = format!("this compares the truth of `{a} {first} {b}` with `{c}`");
        let help = format!("to test both, write `{a} {first} {b} {} {b} {second} {c}`", G::AND);
        self.warn(Diagnostic::warning(self.tree.span(node), message).with_help(help));
    }

    /// The infix, postfix or ternary operator at the cursor, and its length in the text.
    fn operator_after_operand(&mut self) -> Option<(&'s Operator<G::Meaning>, usize)> {
        let (entries, found) =
            (&self.operators.after_operand, self.operator_at(&self.operators.after_operand));
        let Some((spelling, length)) = G::respell(self, found) else {
            return found.map(|operator| (operator, operator.spelling.len()));
        };
        let mut candidates = entries.starting_with(*spelling.as_bytes().first()?).iter();
        candidates.find(|operator| operator.spelling == spelling).zip(Some(length))
    }

    fn operator_at(
        &mut self,
        entries: &'s Entries<G::Meaning>,
    ) -> Option<&'s Operator<G::Meaning>> {
        let byte = *self.rest().as_bytes().first()?;
        entries.starting_with(byte).iter().find(|operator| self.at_spelling(&operator.spelling))
    }
}

fn may_chain<M>(first: &Operator<M>, second: &Operator<M>) -> bool {
    let stands_alone = |form| {
        matches!(form, Form::Infix(Associativity::None) | Form::Ternary(_, Associativity::None))
    };
    first.precedence != second.precedence
        || !(stands_alone(first.form) || stands_alone(second.form))
}
