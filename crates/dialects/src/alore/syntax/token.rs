//! The tokens. Operators and keywords are told apart by their spelling.

use logos::{Lexer, Logos};

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"[ \t\x0C]+")]
#[logos(skip(r"--[^\r\n]*", allow_greedy = true))]
pub(super) enum Token {
    #[regex("[A-Za-z_][0-9A-Za-z_]*")]
    #[regex(r"`[^`\r\n]+`")]
    Word,
    #[regex(r"\.?[0-9]", number)]
    Number,
    #[regex("[\"']", text)]
    Text,
    #[regex(r"\r\n?|\n")]
    LineBreak,
    #[regex(r"[-+/<>.]|\*\*?|[=!<>]=")]
    Symbol,
    #[regex(r"([-+/]|\*\*?)=")]
    Update,
    #[token("=")]
    Equals,
    #[token(";")]
    Semicolon,
    #[token(",")]
    Comma,
    #[token(":")]
    Colon,
    #[token("::")]
    Scope,
    #[token("(")]
    OpenParen,
    #[token(")")]
    CloseParen,
    #[token("[")]
    OpenBracket,
    #[token("]")]
    CloseBracket,
}

#[rustfmt::skip]
pub(super) fn is_reserved(word: &str) -> bool {
    matches!(
        word,
        "and" | "as" | "bind" | "break" | "case" | "class" | "const" | "def" | "div" | "dynamic"
            | "elif" | "else" | "encoding" | "end" | "except" | "finally" | "for" | "if"
            | "implements" | "import" | "in" | "interface" | "is" | "mod" | "module" | "nil"
            | "not" | "or" | "private" | "raise" | "repeat" | "return" | "self" | "super"
            | "switch" | "to" | "try" | "until" | "var" | "while"
    )
}

/// Takes the rest of a number, and any letters that touch it, so that `1to` is one mistake.
fn number(lexer: &mut Lexer<'_, Token>) {
    let mut rest = lexer.remainder().trim_start_matches(|next: char| next.is_ascii_digit());
    if let [b'.', b'0'..=b'9', ..] = rest.as_bytes()
        && !lexer.slice().starts_with('.')
    {
        rest = rest[1..].trim_start_matches(|next: char| next.is_ascii_digit());
    }
    if let [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] = rest.as_bytes() {
        rest = &rest[2..];
    }
    rest = rest.trim_start_matches(|next: char| next.is_ascii_alphanumeric() || next == '_');
    lexer.bump(lexer.remainder().len() - rest.len());
}

/// Takes the rest of a string. It is no token unless it is closed on its line.
fn text(lexer: &mut Lexer<'_, Token>) -> bool {
    let quote = char::from(lexer.slice().as_bytes()[0]);
    loop {
        let rest = lexer.remainder();
        let end = rest.find([quote, '\n', '\r']).unwrap_or(rest.len());
        let closed = rest[end..].starts_with(quote);
        let doubled = closed && rest[end + 1..].starts_with(quote);
        lexer.bump(end + usize::from(closed) + usize::from(doubled));
        if !doubled {
            return closed;
        }
    }
}
