//! ExprTk's tokens, operators and operands.

use std::sync::LazyLock;

use exlift_ir::kernel::{Binary, Comparison};
use exlift_runtime::Request;
use exlift_syntax::{
    Associativity, Diagnostic, Form, Grammar, NodeId, Operator, OperatorTable, Parsed, Span,
};
use logos::Logos;

use super::{
    Kind, ParseResult, arithmetic, comparisons, foreign_operator, logic, number, statement,
};
use crate::exprtk::operators::{ADD, DIV, MOD, MUL, Operation, POW, SUB, Search};
use crate::shared::comments;

pub(super) type Parser<'s, 'a> = exlift_syntax::Parser<'s, ExprTk<'a>>;

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"[ \t\r\n\x08\x0B\x0C]+")]
#[logos(skip(r"(//|#)[^\r\n]*", allow_greedy = true))]
pub(super) enum Token {
    #[regex(r"\$?[A-Za-z][0-9A-Za-z_]*(\.[0-9A-Za-z_]+)*")]
    Word,
    #[regex(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")]
    Number,
    #[regex(r"'([^'\\]|\\[^\n])*'")]
    Text,
    /// Only one that is never closed becomes a token.
    #[token("/*", comments::skip_block)]
    OpenComment,
    #[regex("[-+*/%^<>=!&|?]")]
    Symbol,
    #[token("~")]
    Tilde,
    #[token(":")]
    Colon,
    #[token(",")]
    Comma,
    #[token(";")]
    Semicolon,
    #[token("(")]
    OpenParen,
    #[token(")")]
    CloseParen,
    #[token("[")]
    OpenBracket,
    #[token("]")]
    CloseBracket,
    #[token("{")]
    OpenBrace,
    #[token("}")]
    CloseBrace,
}

static TABLE: LazyLock<OperatorTable<Kind>> = LazyLock::new(|| {
    use Binary::{And, Or, Xor};
    const LEFT: Form = Form::Infix(Associativity::Left);
    const RIGHT: Form = Form::Infix(Associativity::Right);
    let compound = [("+=", &ADD), ("-=", &SUB), ("*=", &MUL), ("/=", &DIV), ("%=", &MOD)];
    let compare = |comparison| Kind::Binary(Operation::Compare(comparison));
    let searches = [Search::In, Search::Like, Search::LikeInAnyCase];
    OperatorTable::default()
        .level(10, RIGHT, [(":=", Kind::Assign(None)), ("<=>", Kind::Swap)])
        .level(10, RIGHT, compound.map(|(spelling, it)| (spelling, Kind::Assign(Some(it)))))
        .level(10, Form::Ternary(":", Associativity::Right), [("?", Kind::Choice)])
        .level(
            20,
            LEFT,
            [("or", logic(Or, false)), ("nor", logic(Or, true)), ("|", Kind::Lazy(Or))],
        )
        .level(20, LEFT, [("xor", logic(Xor, false)), ("xnor", logic(Xor, true))])
        .level(30, LEFT, [("and", logic(And, false)), ("nand", logic(And, true))])
        .level(30, LEFT, [("&", Kind::Lazy(And))])
        .level(40, LEFT, searches.map(|search| (search.spelling(), Kind::Search(search))))
        .level(50, LEFT, comparisons())
        .level(50, LEFT, [("=", compare(Comparison::Eq)), ("<>", compare(Comparison::Ne))])
        .level(60, LEFT, [&ADD, &SUB].map(arithmetic))
        .level(70, LEFT, [&MUL, &DIV, &MOD].map(arithmetic))
        .level(80, Form::Prefix, [("-", Kind::Sign(true)), ("+", Kind::Sign(false))])
        .level(90, RIGHT, [arithmetic(&POW)])
});

const WORD_OPERATORS: [&str; 9] =
    ["and", "nand", "or", "nor", "xor", "xnor", "in", "like", "ilike"];

/// The operators that may have blanks before their last character.
const SEPARABLE: [&str; 12] =
    ["<=>", "<=", ">=", "==", "!=", "<>", ":=", "+=", "-=", "*=", "/=", "%="];

/// The words that are neither names nor operators.
const KEYWORDS: [&str; 14] = [
    "if", "else", "switch", "case", "default", "while", "for", "repeat", "until", "break",
    "continue", "return", "var", "const",
];

/// Parses the request's text, whose first byte has the offset `base`. A bracket after one of the
/// sorted offsets `products` starts a factor, not arguments or an index.
pub(in crate::exprtk) fn parse(request: &Request, base: u32, products: &[u32]) -> ParseResult {
    let table = request.settings.operator_table(&TABLE, Kind::Host)?;
    let grammar = ExprTk {
        request,
        products,
        factor_end: None,
        number_end: None,
        literal_end: None,
        loops: 0,
    };
    let mut parser = Parser::new(grammar, &table, request.text, base);
    parser.nesting_limit = request.settings.limits.nesting;
    let root = statement::program(&mut parser);
    if root.is_ok() {
        let help = "to divide and round down, write `floor(a / b)`; for a comment, `# ...`";
        let is_number = |rest: &str| rest.trim().parse::<f64>().is_ok();
        comments::check_last(&mut parser, request, ("//", help), is_number);
    }
    parser.finish(root)
}

pub(super) struct ExprTk<'a> {
    request: &'a Request<'a>,
    products: &'a [u32],
    /// The end of the last operand that a bracket may multiply: a number, a name or brackets.
    factor_end: Option<u32>,
    number_end: Option<u32>,
    /// The end of the last text, `true`, `false` or `null`, which nothing may multiply.
    literal_end: Option<u32>,
    /// How many loops are open.
    pub(super) loops: usize,
}

impl Grammar for ExprTk<'_> {
    type Token = Token;
    type Kind = Kind;
    type Meaning = Kind;

    const AND: &'static str = "and";

    fn operation(meaning: Kind, _: Span) -> Kind {
        meaning
    }

    fn primary(parser: &mut Parser<'_, '_>) -> Parsed {
        let first = parser.span();
        match parser.peek() {
            Some(Token::Number) => {
                parser.grammar.factor_end = Some(first.end);
                parser.grammar.number_end = Some(first.end);
                number(parser)
            }
            Some(Token::Text) => {
                parser.grammar.literal_end = Some(first.end);
                let text = parser.leaf(Kind::Text);
                subscripts(parser, text, first)
            }
            Some(Token::Word) => word(parser),
            Some(Token::Tilde) => statement::sequence(parser),
            Some(Token::OpenBracket) if statement::at_every_case(parser) => {
                statement::every_case(parser)
            }
            Some(Token::OpenParen) => group(parser, Token::CloseParen, "an operator or `)`"),
            Some(Token::OpenBracket) => group(parser, Token::CloseBracket, "an operator or `]`"),
            Some(Token::OpenBrace) => {
                let block = statement::block(parser)?;
                parser.grammar.factor_end = Some(parser.previous_end());
                Ok(block)
            }
            _ => Err(parser.unexpected("an expression")),
        }
    }

    fn respell(
        parser: &mut Parser<'_, '_>,
        found: Option<&Operator<Kind>>,
    ) -> Option<(&'static str, usize)> {
        match (parser.peek()?, found) {
            (Token::Symbol | Token::Colon, _) => separated_operator(parser.rest()),
            (_, Some(_)) => None,
            (Token::Word, None) if let Some(word) = among(&WORD_OPERATORS, parser.text()) => {
                Some((word, word.len()))
            }
            _ => starts_factor(parser).then(|| {
                warn_of_missing_semicolon(parser);
                ("*", 0)
            }),
        }
    }

    fn explain(parser: &mut Parser<'_, '_>, _: &str) -> Option<Diagnostic> {
        let unfinished = |message: &str| Some(Diagnostic::unfinished(parser.span(), message));
        match (parser.peek(), parser.rest().bytes().next()?) {
            (Some(Token::OpenComment), _) => unfinished("the comment is never closed"),
            (None, b'\'') => unfinished("the text is never closed"),
            _ => foreign_operator(
                parser,
                &[
                    ("&&", "write `and`, or `&` to skip the second operand"),
                    ("||", "write `or`, or `|` to skip the second operand"),
                    ("**", "write `^` for a power"),
                    ("!", "write `not(...)`"),
                    ("\"", "a text stands between single quotes"),
                ],
            ),
        }
    }
}

fn among(words: &[&'static str], written: &str) -> Option<&'static str> {
    words.iter().copied().find(|word| word.eq_ignore_ascii_case(written))
}

/// The keyword at the cursor, in lower case.
pub(super) fn keyword(parser: &Parser) -> Option<&'static str> {
    parser.at(Token::Word).then(|| among(&KEYWORDS, parser.text()))?
}

/// Whether a word is an operator or has a meaning of its own.
pub(super) fn is_reserved(word: &str) -> bool {
    [&KEYWORDS[..], &WORD_OPERATORS, &["true", "false", "null", "not"]]
        .iter()
        .any(|words| among(words, word).is_some())
}

/// An operator such as `> =` at the start of `rest`, and its length.
fn separated_operator(rest: &str) -> Option<(&'static str, usize)> {
    let head = if rest.starts_with("<=") { 2 } else { 1 };
    let blanks = rest.bytes().skip(head).take_while(u8::is_ascii_whitespace).count();
    let last = rest.as_bytes().get(head + blanks).filter(|_| blanks > 0)?;
    let is_here = |spelling: &&str| {
        spelling.as_bytes().split_last() == Some((last, &rest.as_bytes()[..head]))
    };
    SEPARABLE.into_iter().find(is_here).map(|spelling| (spelling, head + blanks + 1))
}

/// Whether the current token, which is no operator, multiplies what stands before it.
fn starts_factor(parser: &Parser) -> bool {
    let (grammar, here) = (&parser.grammar, Some(parser.previous_end()));
    let is_hosts = || {
        let mut forms = grammar.request.settings.operators.iter().map(|host| host.form);
        forms.any(|form| matches!(form, Form::Ternary(second, _) if second == parser.text()))
    };
    grammar.literal_end != here
        && match parser.peek() {
            Some(Token::Number) => grammar.number_end != here,
            Some(Token::Word) => !is_reserved(parser.text()) && !is_hosts(),
            Some(Token::OpenParen | Token::OpenBracket | Token::OpenBrace | Token::Tilde) => {
                grammar.factor_end == here
            }
            _ => false,
        }
}

fn warn_of_missing_semicolon(parser: &mut Parser) {
    let ends_statement =
        parser.taken().ends_with('}') && parser.grammar.factor_end != Some(parser.previous_end());
    let is_new = parser.tree.warnings.last().is_none_or(|last| last.span != parser.span());
    if is_new && (ends_statement || parser.text_at(parser.gap()).contains('\n')) {
        let warning = Diagnostic::warning(parser.span(), "this multiplies what stands before it");
        parser.warn(warning.with_help("write `;` between statements, or `*` for a product"));
    }
}

fn group(parser: &mut Parser, close: Token, wanted: &str) -> Parsed {
    let first = parser.bump();
    let inner = item(parser)?;
    parser.grammar.factor_end = Some(parser.expect(close, wanted)?.end);
    subscripts(parser, inner, first)
}

/// An expression between brackets or commas. A statement there may end in `;`.
pub(super) fn item(parser: &mut Parser) -> Parsed {
    use Token::{CloseBracket, CloseParen, Comma, Semicolon};
    let item = parser.expression()?;
    if parser.at(Semicolon) && matches!(parser.peek_nth(1), Some(Comma | CloseParen | CloseBracket))
    {
        parser.bump();
    }
    Ok(item)
}

fn word(parser: &mut Parser) -> Parsed {
    let (word, first) = (parser.text(), parser.span());
    if let Some(keyword) = keyword(parser) {
        return parser.nested(|parser| statement::starting_with(parser, keyword));
    }
    if among(&WORD_OPERATORS, word).is_some() {
        return Err(parser.unexpected("an expression"));
    }
    if let Some(literal) = among(&["true", "false", "null"], word) {
        parser.grammar.literal_end = Some(first.end);
        let truth = Kind::Number(f64::from(literal == "true"));
        return Ok(parser.leaf(if literal == "null" { Kind::Null } else { truth }));
    }
    parser.grammar.factor_end = Some(parser.bump().end);
    if parser.at(Token::OpenParen) && !is_product(parser) {
        parser.bump();
        let mut arguments = Vec::new();
        let marks = (Token::Comma, Token::CloseParen, "`,` or `)`");
        parser.separated(&mut arguments, marks, false, item)?;
        return Ok(parser.node(Kind::Call(first), first, &arguments));
    }
    let name = parser.tree.push(Kind::Name, first, &[]);
    subscripts(parser, name, first)
}

/// Whether lowering has found that the bracket at the cursor starts a factor.
fn is_product(parser: &Parser) -> bool {
    parser.grammar.products.binary_search(&parser.previous_end()).is_ok()
}

/// Takes any `[]`, `[index]` or `[start:end]` after `base`.
fn subscripts(parser: &mut Parser, mut base: NodeId, first: Span) -> Parsed {
    while parser.at(Token::OpenBracket) && !is_product(parser) {
        let base_end = parser.previous_end();
        parser.bump();
        if parser.eat(Token::CloseBracket) {
            return Ok(parser.node(Kind::Size, first, &[base]));
        }
        let start = statement::optional(parser, Token::Colon)?;
        if !parser.eat(Token::Colon) {
            parser.expect(Token::CloseBracket, "an operator, `:` or `]`")?;
            return Ok(parser.node(Kind::Index(base_end), first, &[base, start]));
        }
        let end = statement::optional(parser, Token::CloseBracket)?;
        parser.expect(Token::CloseBracket, "an operator or `]`")?;
        base = parser.node(Kind::Part, first, &[base, start, end]);
    }
    Ok(base)
}

/// The characters that a text literal stands for, unless an escape gives a byte that is not ASCII.
pub(in crate::exprtk) fn unquote(literal: &str) -> Option<String> {
    let (mut text, mut rest) = (String::new(), &literal[1..literal.len() - 1]);
    while let Some((plain, escape)) = rest.split_once('\\') {
        text.push_str(plain);
        let mut characters = escape.chars();
        if escape.starts_with("0x") || escape.starts_with("0X") {
            let byte = u8::from_str_radix(escape.get(2..4)?, 16).ok().filter(u8::is_ascii)?;
            text.push(byte.into());
            rest = &escape[4..];
            continue;
        }
        let escaped = characters.next()?;
        text.push("abtnvfr".find(escaped).map_or(escaped, |at| (7 + at as u8).into()));
        rest = characters.as_str();
    }
    Some(text + rest)
}
