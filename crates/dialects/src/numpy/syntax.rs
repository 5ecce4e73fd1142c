//! The tokens and the grammar: the part of Python's expressions that numexpr takes.

use std::sync::LazyLock;

use exlift_ir::kernel::{Binary, Comparison, Shift};
use exlift_runtime::Settings;
use exlift_syntax::{
    Associativity as To, Diagnostic, Form, Grammar, NodeId, OperatorTable, Parsed, Parser, Span,
    Tree,
};
use logos::Logos;

use super::operation::Operation as O;

#[derive(Logos, Clone, Copy, PartialEq)]
#[logos(skip r"([ \t\r\n\f]|\\\r?\n)+")]
#[logos(skip(r"#[^\n]*", allow_greedy = true))]
pub(super) enum Token {
    #[regex(r"[\p{XID_Start}_]\p{XID_Continue}*")]
    #[regex(r"`[^`\r\n]+`")]
    Name,
    #[regex(r"([0-9](_?[0-9])*(\.([0-9](_?[0-9])*)?)?|\.[0-9](_?[0-9])*)([eE][-+]?[0-9](_?[0-9])*)?[jJ]?")]
    #[regex(r"0[xX](_?[0-9a-fA-F])+|0[oO](_?[0-7])+|0[bB](_?[01])+")]
    Number,
    #[regex(r#"([bB][rR]?|[rR][bB]?|[uU])?("([^"\\\n]|\\.)*"|'([^'\\\n]|\\.)*')"#)]
    Text,
    #[regex(r"\*\*|//|<<|>>|<=|>=|==|!=|&&|\|\||[-+*/%&|^~<>.\[]")]
    Symbol,
    #[token("=")]
    Equals,
    #[token(",")]
    Comma,
    #[token("(")]
    Open,
    #[token(")")]
    Close,
}

#[derive(Clone, Copy)]
pub(super) enum Meaning {
    Own(O),
    /// An operator of the host, by its position in the settings.
    Host(usize),
}

pub(super) enum Kind {
    Name,
    Number,
    Text,
    /// An operator, with the place of its spelling.
    Operator(Meaning, Span),
    /// A call, with the place of the function's name.
    Call(Span),
    /// `axis=value` or `keepdims=value` in a call, with the place of the keyword.
    Keyword(Span),
}

static OPERATORS: LazyLock<OperatorTable<Meaning>> = LazyLock::new(|| {
    let products = [
        ("*", O::Ring(Binary::Mul)),
        ("/", O::Divide),
        ("//", O::FloorDivide),
        ("%", O::Remainder),
    ];
    let left = Form::Infix(To::Left);
    let levels: [(Form, &[(&str, O)]); 10] = [
        (Form::Infix(To::None), &Comparison::ALL.map(|it| (it.spelling(), O::Compare(it)))),
        (left, &[("|", O::Bitwise(Binary::Or))]),
        (left, &[("^", O::Bitwise(Binary::Xor))]),
        (left, &[("&", O::Bitwise(Binary::And))]),
        (left, &[("<<", O::Shift(Shift::Left)), (">>", O::Shift(Shift::RightSigned))]),
        (left, &[("+", O::Ring(Binary::Add)), ("-", O::Ring(Binary::Sub))]),
        (left, &products),
        (Form::Prefix, &[("-", O::Negate), ("+", O::Copy), ("~", O::Invert)]),
        (Form::Infix(To::Right), &[("**", O::Power)]),
        (Form::Postfix, &[(".real", O::Real), (".imag", O::Imaginary)]),
    ];
    levels.into_iter().zip(1..).fold(OperatorTable::default(), |table, ((form, level), rank)| {
        table.level(10 * rank, form, level.iter().map(|&(text, own)| (text, Meaning::Own(own))))
    })
});

pub(super) fn parse(
    text: &str,
    base: u32,
    settings: &Settings,
) -> Result<Tree<Kind>, Vec<Diagnostic>> {
    let operators = settings.operator_table(&OPERATORS, Meaning::Host)?;
    let mut parser = Parser::new(Python, &operators, text, base);
    parser.nesting_limit = settings.limits.nesting;
    let root = parser.expression().and_then(|_| parser.expect_end());
    parser.finish(root).map(|(tree, ())| tree)
}

struct Python;

impl Grammar for Python {
    type Token = Token;
    type Kind = Kind;
    type Meaning = Meaning;

    fn operation(meaning: Meaning, span: Span) -> Kind {
        Kind::Operator(meaning, span)
    }

    fn primary(parser: &mut Parser<'_, Self>) -> Parsed {
        match parser.peek() {
            Some(Token::Number) => Ok(parser.leaf(Kind::Number)),
            Some(Token::Text) => Ok(parser.leaf(Kind::Text)),
            Some(Token::Name) if advice(parser.text()).is_none() => {
                if parser.peek_nth(1) != Some(Token::Open) {
                    return Ok(parser.leaf(Kind::Name));
                }
                let (name, mut arguments) = (parser.bump(), Vec::new());
                parser.bump();
                let ends = (Token::Comma, Token::Close, "`,` or `)`");
                parser.separated(&mut arguments, ends, true, argument)?;
                Ok(parser.node(Kind::Call(name), name, &arguments))
            }
            _ => {
                parser.expect(Token::Open, "an expression")?;
                let inner = parser.expression()?;
                parser.expect(Token::Close, "`)`").map(|_| inner)
            }
        }
    }

    fn explain(parser: &mut Parser<'_, Self>, wanted: &str) -> Option<Diagnostic> {
        advice(parser.text()).map(|advice| parser.expected(wanted).with_help(advice))
    }
}

fn argument(parser: &mut Parser<'_, Python>) -> Parsed<NodeId> {
    if !matches!(parser.text(), "axis" | "keepdims") || parser.peek_nth(1) != Some(Token::Equals) {
        return parser.expression();
    }
    let keyword = parser.bump();
    parser.bump();
    let value = parser.expression()?;
    Ok(parser.node(Kind::Keyword(keyword), keyword, &[value]))
}

/// What to write in place of Python that an array expression cannot hold.
fn advice(token: &str) -> Option<&'static str> {
    Some(match token {
        "and" | "&&" => "write `(a) & (b)`",
        "or" | "||" => "write `(a) | (b)`",
        "not" => "write `~(a)`",
        "if" | "else" => "write `where(condition, a, b)`",
        "=" => "equality is written `==`, and an expression cannot assign",
        "[" => "an expression cannot index; give the slice a name of its own",
        "." => "the only attributes are `.real` and `.imag`; write `sin(x)` for `np.sin(x)`",
        _ => return None,
    })
}
