//! ExprTk's statements, each of which is an operand too.

use exlift_syntax::{Diagnostic, NodeId, Parsed, Span, excerpt};

use super::exprtk::{Parser, Token, is_reserved, item, keyword};
use super::{Initialiser, Kind};

pub(super) fn program(parser: &mut Parser) -> Parsed {
    let first = parser.span();
    if parser.at_end() {
        return Err(parser.unexpected("an expression"));
    }
    statements(parser, first, |parser| parser.at_end(), "an operator, `;` or the end")
}

/// A block of the statements before the place where `is_end` holds.
fn statements(
    parser: &mut Parser,
    first: Span,
    is_end: fn(&Parser) -> bool,
    wanted: &str,
) -> Parsed {
    let mut all = Vec::new();
    while !is_end(parser) {
        all.push(parser.expression()?);
        let follows_brace = parser.taken().ends_with('}');
        if !parser.eat(Token::Semicolon) && !follows_brace && !is_end(parser) {
            return Err(parser.unexpected(wanted));
        }
    }
    Ok(parser.node(Kind::Block, first, &all))
}

pub(super) fn block(parser: &mut Parser) -> Parsed {
    let first = parser.expect(Token::OpenBrace, "`{`")?;
    let is_end = |parser: &Parser| parser.at(Token::CloseBrace) || parser.at_end();
    let block = statements(parser, first, is_end, "an operator, `;` or `}`")?;
    parser.expect(Token::CloseBrace, "`}`")?;
    parser.tree.widen(block, parser.span_from(first));
    Ok(block)
}

/// `~{a; b}` or `~(a, b)`.
pub(super) fn sequence(parser: &mut Parser) -> Parsed {
    let first = parser.bump();
    if !parser.eat(Token::OpenParen) {
        return block(parser);
    }
    let all = items(parser, Token::CloseParen, "`,` or `)`")?;
    Ok(parser.node(Kind::Block, first, &all))
}

/// Parses the statement of the keyword at the cursor.
pub(super) fn starting_with(parser: &mut Parser, word: &str) -> Parsed {
    if matches!(word, "else" | "case" | "default" | "until") {
        return Err(parser.unexpected("an expression"));
    }
    let first = parser.bump();
    match word {
        "if" => conditional(parser, first),
        "switch" => cases(parser, first, Kind::Switch),
        "while" => {
            let [initialiser, step] = [absent(parser), absent(parser)];
            let parts = [initialiser, condition(parser)?, step, in_loop(parser, block)?];
            Ok(parser.node(Kind::For, first, &parts))
        }
        "for" => {
            parser.expect(Token::OpenParen, "`(`")?;
            let initialiser = clause(parser, Token::Semicolon, "an operator or `;`")?;
            let condition = parser.expression()?;
            parser.expect(Token::Semicolon, "an operator or `;`")?;
            let step = clause(parser, Token::CloseParen, "an operator or `)`")?;
            let parts = [initialiser, condition, step, in_loop(parser, block)?];
            Ok(parser.node(Kind::For, first, &parts))
        }
        "repeat" => {
            let is_end = |parser: &Parser| keyword(parser) == Some("until") || parser.at_end();
            let wanted = "an operator, `;` or `until`";
            let body = in_loop(parser, |parser| statements(parser, first, is_end, wanted))?;
            parser.expect(Token::Word, "`until`")?;
            let parts = [body, condition(parser)?];
            Ok(parser.node(Kind::Repeat, first, &parts))
        }
        "break" | "continue" if parser.grammar.loops == 0 => {
            parser.refuse(first, format!("`{word}` must stand in the body of a loop"))
        }
        "break" => {
            let value = match parser.eat(Token::OpenBracket) {
                true => clause(parser, Token::CloseBracket, "an operator or `]`")?,
                false => absent(parser),
            };
            end_statement(parser, Kind::Break, first, &[value])
        }
        "continue" => end_statement(parser, Kind::Continue, first, &[]),
        "return" => {
            parser.expect(Token::OpenBracket, "`[`, as in `return [a, b]`")?;
            let results = items(parser, Token::CloseBracket, "`,` or `]`")?;
            end_statement(parser, Kind::Return, first, &results)
        }
        "const" if !eat_keyword(parser, "var") => Err(parser.unexpected("`var`")),
        _ => definition(parser, first, word == "const"),
    }
}

fn eat_keyword(parser: &mut Parser, word: &str) -> bool {
    keyword(parser) == Some(word) && parser.eat(Token::Word)
}

fn absent(parser: &mut Parser) -> NodeId {
    let here = Span::new(parser.previous_end(), parser.previous_end());
    parser.tree.push(Kind::Absent, here, &[])
}

/// An expression, unless `next` stands here already.
pub(super) fn optional(parser: &mut Parser, next: Token) -> Parsed {
    if parser.at(next) { Ok(absent(parser)) } else { parser.expression() }
}

/// Takes an optional expression and `end`.
fn clause(parser: &mut Parser, end: Token, wanted: &str) -> Parsed {
    let clause = optional(parser, end)?;
    parser.expect(end, wanted).map(|_| clause)
}

/// Takes expressions between commas, and `close`.
fn items(parser: &mut Parser, close: Token, wanted: &str) -> Parsed<Vec<NodeId>> {
    let mut all = Vec::new();
    parser.separated(&mut all, (Token::Comma, close, wanted), false, item).map(|_| all)
}

fn condition(parser: &mut Parser) -> Parsed {
    parser.expect(Token::OpenParen, "`(`")?;
    let condition = parser.expression()?;
    parser.expect(Token::CloseParen, "an operator or `)`").map(|_| condition)
}

fn in_loop(parser: &mut Parser, body: impl FnOnce(&mut Parser) -> Parsed) -> Parsed {
    parser.grammar.loops += 1;
    let body = body(parser);
    parser.grammar.loops -= 1;
    body
}

/// What follows `if`.
fn conditional(parser: &mut Parser, first: Span) -> Parsed {
    parser.expect(Token::OpenParen, "`(`")?;
    let condition = parser.expression()?;
    if parser.eat(Token::Comma) {
        let then = item(parser)?;
        parser.expect(Token::Comma, "an operator or `,`")?;
        let otherwise = item(parser)?;
        parser.expect(Token::CloseParen, "an operator or `)`")?;
        return Ok(parser.node(Kind::Choice, first, &[condition, then, otherwise]));
    }
    parser.expect(Token::CloseParen, "an operator, `,` or `)`")?;
    let then = if parser.at(Token::OpenBrace) { block(parser)? } else { parser.expression()? };
    if keyword(parser) == Some("else") && !parser.taken().ends_with('}') {
        return Err(parser.unexpected("`;`"));
    }
    if parser.at(Token::Semicolon) {
        let next = parser.span_nth(1);
        if parser.text_at(next).eq_ignore_ascii_case("else") {
            parser.bump();
        }
    }
    let otherwise = if eat_keyword(parser, "else") { alternative(parser)? } else { absent(parser) };
    Ok(parser.node(Kind::If, first, &[condition, then, otherwise]))
}

/// What follows `else`.
fn alternative(parser: &mut Parser) -> Parsed {
    if parser.at(Token::OpenBrace) {
        return block(parser);
    }
    if keyword(parser) == Some("if") {
        return parser.nested(|parser| starting_with(parser, "if"));
    }
    let arm = parser.expression()?;
    // Here a semicolon ends only the arm, so an operator after it takes the whole `if`.
    if parser.at(Token::Semicolon) && parser.peek_nth(1) == Some(Token::Symbol) {
        parser.bump();
        if matches!(parser.text(), "+" | "-") {
            let message =
                "this takes the value of the `if` as its left operand, in spite of the `;`";
            let help = "to start a new statement, put the arm after `else` in braces";
            parser.warn(Diagnostic::warning(parser.span(), message).with_help(help));
        }
    }
    Ok(arm)
}

pub(super) fn at_every_case(parser: &mut Parser) -> bool {
    let star = parser.span_nth(1);
    parser.text_at(star) == "*" && parser.peek_nth(2) == Some(Token::CloseBracket)
}

/// `[*] { case ... }`
pub(super) fn every_case(parser: &mut Parser) -> Parsed {
    let [first, ..] = [parser.bump(), parser.bump(), parser.bump()];
    cases(parser, first, Kind::EveryCase)
}

fn cases(parser: &mut Parser, first: Span, kind: Kind) -> Parsed {
    parser.expect(Token::OpenBrace, "`{`")?;
    let (mut parts, mut default, is_switch) = (Vec::new(), None, matches!(kind, Kind::Switch));
    while parts.is_empty() && default.is_none() || !parser.eat(Token::CloseBrace) {
        let may_be_default = is_switch && default.is_none();
        let is_default = may_be_default && eat_keyword(parser, "default");
        if !is_default {
            if !eat_keyword(parser, "case") {
                return Err(parser.unexpected(if may_be_default {
                    "`case` or `default`"
                } else {
                    "`case`"
                }));
            }
            parts.push(parser.expression()?);
        }
        parser.expect(Token::Colon, "`:`")?;
        let value = parser.expression()?;
        if is_default {
            default = Some(value)
        } else {
            parts.push(value)
        }
        if !parser.at(Token::CloseBrace) {
            parser.expect(Token::Semicolon, "an operator or `;`")?;
        }
    }
    if is_switch {
        parts.push(default.unwrap_or_else(|| absent(parser)));
    }
    Ok(parser.node(kind, first, &parts))
}

/// Takes `:=`, which may have blanks in it.
fn eat_assignment(parser: &mut Parser) -> bool {
    let second = parser.span_nth(1);
    parser.text_at(second) == "=" && parser.eat(Token::Colon) && parser.eat(Token::Symbol)
}

/// What follows `var`.
fn definition(parser: &mut Parser, first: Span, is_constant: bool) -> Parsed {
    let name = parser.expect(Token::Word, "a name")?;
    if is_reserved(parser.text_at(name)) {
        let word = excerpt(parser.text_at(name));
        return parser.refuse(name, format!("`{word}` is a keyword, so it is no name"));
    }
    if !is_constant && parser.eat(Token::OpenBracket) {
        return vector(parser, first, name);
    }
    let value = match eat_assignment(parser) {
        true => parser.expression()?,
        false if is_constant || parser.at(Token::Symbol) => return Err(parser.unexpected("`:=`")),
        false => {
            if parser.eat(Token::OpenBrace) {
                parser.expect(Token::CloseBrace, "`}`")?;
            }
            absent(parser)
        }
    };
    let kind = if is_constant { Kind::Constant(name) } else { Kind::Variable(name) };
    end_statement(parser, kind, first, &[value])
}

fn vector(parser: &mut Parser, first: Span, name: Span) -> Parsed {
    let mut parts = vec![parser.expression()?];
    parser.expect(Token::CloseBracket, "an operator or `]`")?;
    let initialiser = if !eat_assignment(parser) {
        Initialiser::Listed
    } else if parser.eat(Token::OpenBrace) {
        parts.extend(items(parser, Token::CloseBrace, "`,` or `}`")?);
        Initialiser::Listed
    } else if parser.eat(Token::OpenBracket) {
        parts.push(parser.expression()?);
        let has_step = parser.eat(Token::Colon);
        parts.extend(has_step.then(|| parser.expression()).transpose()?);
        parser.expect(Token::CloseBracket, "an operator or `]`")?;
        if has_step { Initialiser::Steps } else { Initialiser::Repeated }
    } else {
        parts.push(parser.expression()?);
        Initialiser::Copied
    };
    end_statement(parser, Kind::Vector(name, initialiser), first, &parts)
}

/// No operator may follow a definition or a jump, or `var a b` would be a product.
fn end_statement(parser: &mut Parser, kind: Kind, first: Span, parts: &[NodeId]) -> Parsed {
    use Token::{CloseBrace, CloseBracket, CloseParen, Colon, Comma, Semicolon};
    let is_ended = parser.at_end()
        || keyword(parser) == Some("until")
        || matches!(
            parser.peek(),
            Some(Semicolon | Colon | Comma | CloseParen | CloseBracket | CloseBrace)
        );
    if is_ended { Ok(parser.node(kind, first, parts)) } else { Err(parser.unexpected("`;`")) }
}
