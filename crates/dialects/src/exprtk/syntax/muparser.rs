//! muparser's grammar.

use std::sync::LazyLock;

use exlift_ir::kernel::Binary;
use exlift_runtime::Request;
use exlift_syntax::{
    Associativity, Diagnostic, Form, Grammar, NodeId, Operator, OperatorTable, Parsed, Span,
};
use logos::Logos;

use super::{Kind, ParseResult, arithmetic, comparisons, foreign_operator, logic, number};
use crate::exprtk::operators::{ADD, DIV, MUL, POW, SUB};

type Parser<'s> = exlift_syntax::Parser<'s, MuParser>;

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"[\x01-\x20]+")]
enum Token {
    #[regex("[A-Za-z_][0-9A-Za-z_]*")]
    Word,
    #[regex(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")]
    Number,
    #[regex("0x[0-9A-Fa-f]+")]
    Hexadecimal,
    #[regex(r#""([^"\\]|\\[^\n])*""#)]
    Text,
    #[regex("[-+*/^<>=!&|?:]")]
    Symbol,
    #[token(",")]
    Comma,
    #[token("(")]
    OpenParen,
    #[token(")")]
    CloseParen,
}

static TABLE: LazyLock<OperatorTable<Kind>> = LazyLock::new(|| {
    const LEFT: Form = Form::Infix(Associativity::Left);
    const RIGHT: Form = Form::Infix(Associativity::Right);
    OperatorTable::default()
        .level(10, RIGHT, [("=", Kind::Assign(None))])
        .level(10, Form::Ternary(":", Associativity::Right), [("?", Kind::Choice)])
        .level(20, LEFT, [("||", logic(Binary::Or, false))])
        .level(30, LEFT, [("&&", logic(Binary::And, false))])
        .level(40, LEFT, comparisons())
        .level(50, LEFT, [&ADD, &SUB].map(arithmetic))
        .level(60, LEFT, [&MUL, &DIV].map(arithmetic))
        .level(70, Form::Prefix, [("-", Kind::Sign(true)), ("+", Kind::Sign(false))])
        .level(80, RIGHT, [arithmetic(&POW)])
});

/// Parses the request's text, whose first byte has the offset `base`.
pub(in crate::exprtk) fn parse(request: &Request, base: u32) -> ParseResult {
    let table = request.settings.operator_table(&TABLE, Kind::Host)?;
    let mut parser = Parser::new(MuParser, &table, request.text, base);
    parser.nesting_limit = request.settings.limits.nesting;
    let root = results(&mut parser);
    parser.finish(root)
}

fn results(parser: &mut Parser) -> Parsed {
    let (first, mut all) = (parser.span(), vec![parser.expression()?]);
    while parser.eat(Token::Comma) {
        all.push(parser.expression()?);
    }
    parser.expect_end()?;
    Ok(parser.node(Kind::Results, first, &all))
}

struct MuParser;

impl Grammar for MuParser {
    type Token = Token;
    type Kind = Kind;
    type Meaning = Kind;

    fn operation(meaning: Kind, _: Span) -> Kind {
        meaning
    }

    fn primary(parser: &mut Parser) -> Parsed {
        let (first, token) = (parser.span(), parser.peek());
        match token {
            Some(Token::Number) => number(parser),
            Some(Token::Hexadecimal) => match u64::from_str_radix(&parser.text()[2..], 16) {
                Ok(whole) => Ok(parser.leaf(Kind::Number(whole as f64))),
                Err(_) => parser.refuse(first, "the number has more than 64 bits"),
            },
            Some(Token::Word) if parser.peek_nth(1) == Some(Token::OpenParen) => {
                parser.bump();
                parser.bump();
                let mut arguments = Vec::new();
                let marks = (Token::Comma, Token::CloseParen, "`,` or `)`");
                parser.separated(&mut arguments, marks, false, argument)?;
                Ok(parser.node(Kind::Call(first), first, &arguments))
            }
            Some(Token::Word) => Ok(parser.leaf(Kind::Name)),
            Some(Token::OpenParen) => {
                parser.bump();
                let inner = parser.expression()?;
                parser.expect(Token::CloseParen, "an operator or `)`").map(|_| inner)
            }
            Some(Token::Text) => {
                parser.refuse(first, "a text can only be an argument of a host's function")
            }
            _ => Err(parser.unexpected("an expression")),
        }
    }

    fn prefix(parser: &mut Parser, operator: &Operator<Kind>, span: Span) -> Parsed {
        if let Kind::Sign(is_minus) = operator.meaning {
            let follows_sign =
                parser.taken()[..parser.taken().len() - 1].trim_end().ends_with(['+', '-']);
            let is_call = parser.at(Token::Word) && parser.peek_nth(1) == Some(Token::OpenParen);
            if parser.rest().starts_with(['+', '-']) || !is_minus && follows_sign && is_call {
                return parser
                    .refuse(span, "these signs cannot follow each other without brackets");
            }
        }
        parser.prefix_operation(operator, span)
    }

    fn infix(parser: &mut Parser, left: NodeId, operator: &Operator<Kind>, span: Span) -> Parsed {
        if let Kind::Assign(_) = operator.meaning {
            let target = parser.tree.span(left);
            if !parser.text_at(Span::new(target.end, span.start)).trim().is_empty() {
                return parser.refuse(target, "only a name without brackets can be assigned to");
            }
            let [second, third] = [1, 2].map(|n| parser.span_nth(n)).map(|it| parser.text_at(it));
            if parser.at(Token::Word) && second == "=" && third != "=" {
                let error = Diagnostic::error(span, "assignments do not chain");
                return Err(parser.fail(error.with_help("write `a = (b = 1)`")));
            }
        }
        parser.infix_operation(left, operator, span)
    }

    fn explain(parser: &mut Parser, _: &str) -> Option<Diagnostic> {
        if parser.peek().is_none() && parser.rest().starts_with('"') {
            return Some(Diagnostic::unfinished(parser.span(), "the text is never closed"));
        }
        let known = [
            ("**", "write `^` for a power"),
            ("%", "a host can add an operator for the remainder"),
            ("&", "write `&&`"),
            ("|", "write `||`"),
            ("!", "write `x == 0`"),
            (";", "write `,` between expressions"),
        ];
        let is_doubled = parser.rest().starts_with("&&") || parser.rest().starts_with("||");
        foreign_operator(parser, &known).filter(|_| !is_doubled && !parser.rest().starts_with("!="))
    }
}

fn argument(parser: &mut Parser) -> Parsed {
    if parser.at(Token::Text) { Ok(parser.leaf(Kind::Text)) } else { parser.expression() }
}

/// The characters that a text literal stands for. Only the quote has an escape.
pub(in crate::exprtk) fn unquote(literal: &str) -> String {
    literal[1..literal.len() - 1].replace("\\\"", "\"")
}
