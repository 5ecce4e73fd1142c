//! Wording that helps people see what they meant to write.

use std::borrow::Cow;

use crate::{Diagnostic, Span};

/// "did you mean ...?", if a candidate is close to `name`.
pub fn suggestion<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<String> {
    nearest(name, candidates).map(|near| format!("did you mean `{near}`?"))
}

/// The candidate that `name` is most likely a slip for.
fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const LONGEST: usize = 200;
    if name.len() > LONGEST {
        return None;
    }
    let length = name.chars().count();
    // Any two single letters are one edit apart, which says nothing.
    let allowed = if length == 1 { 0 } else { (length / 3).max(1) };
    let lower = name.to_lowercase();
    candidates
        .into_iter()
        .filter(|&candidate| candidate != name && candidate.len() <= LONGEST)
        .filter(|candidate| candidate.chars().count().abs_diff(length) <= allowed)
        .map(|candidate| (strsim::osa_distance(&lower, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}

/// `text`, cut to a length that suits a quotation in a message.
pub fn excerpt(text: &str) -> Cow<'_, str> {
    shorten(text, 60)
}

pub(crate) fn shorten(text: &str, characters: usize) -> Cow<'_, str> {
    match text.char_indices().nth(characters) {
        Some((end, _)) => format!("{}...", &text[..end]).into(),
        None => text.into(),
    }
}

/// For a character that word processors and PDFs put in place of a plain one: its name, and what to type.
pub fn pasted_character(character: char) -> Option<(&'static str, &'static str)> {
    Some(match character {
        '\u{2212}' | '\u{FE63}' | '\u{FF0D}' => ("a typographic minus sign", "-"),
        '\u{2010}' | '\u{2011}' => ("a typographic hyphen", "-"),
        '\u{2012}' | '\u{2013}' => ("an en dash, not a minus sign", "-"),
        '\u{2014}' | '\u{2015}' => ("an em dash, not a minus sign", "-"),
        '\u{201C}'..='\u{201F}' | '\u{2033}' | '«' | '»' => ("a typographic quote", "\""),
        '\u{2018}'..='\u{201B}' | '\u{2032}' | '´' => ("a typographic single quote", "\""),
        '\u{A0}' | '\u{2007}' | '\u{202F}' => ("a no-break space", " "),
        '\u{2000}'..='\u{200A}' | '\u{205F}' | '\u{3000}' => ("a typographic space", " "),
        '\u{200B}'..='\u{200F}' | '\u{2060}'..='\u{2064}' | '\u{FEFF}' | '\u{AD}' => {
            ("an invisible character", "")
        }
        '×' | '·' | '\u{22C5}' | '\u{2217}' | '\u{2219}' => {
            ("a typographic multiplication sign", "*")
        }
        '÷' | '\u{2215}' | '\u{2044}' => ("a typographic division sign", "/"),
        '≤' => ("a typographic less-or-equal sign", "<="),
        '≥' => ("a typographic greater-or-equal sign", ">="),
        '≠' => ("a typographic not-equal sign", "!="),
        '…' => ("a typographic ellipsis", "..."),
        '²' => ("a superscript two", "^2"),
        '³' => ("a superscript three", "^3"),
        'ˆ' => ("a circumflex accent", "^"),
        '√' => ("a root sign", "sqrt(...)"),
        '（' => ("a full-width bracket", "("),
        '）' => ("a full-width bracket", ")"),
        '，' => ("a full-width comma", ","),
        '；' | '\u{37E}' => ("a look-alike of the semicolon", ";"),
        _ => return None,
    })
}

/// The error for a character that starts no token.
pub fn unexpected_character(span: Span, character: char) -> Diagnostic {
    let code = character as u32;
    let Some((name, plain)) = pasted_character(character) else {
        let shown =
            if character.is_control() { format!("U+{code:04X}") } else { format!("`{character}`") };
        return Diagnostic::error(span, format!("unexpected character {shown}"));
    };
    let help = match plain {
        "" => "delete it".into(),
        " " => "type a plain space instead".into(),
        _ => format!("type `{plain}` instead"),
    };
    Diagnostic::error(span, format!("`{character}` (U+{code:04X}) is {name}")).with_help(help)
}
