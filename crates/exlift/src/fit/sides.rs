//! The texts of a fit as programs.

use super::Fit;
use crate::{Error, ErrorKind, Program, Result};

/// The two sides of a fit's formula, with its weights and its filter.
pub struct Sides {
    /// The text on the left of `~`.
    pub label: String,
    pub(super) model: Program,
    pub(super) observed: Program,
    pub(super) weights: Option<Program>,
    pub(super) filter: Option<Program>,
}

impl Sides {
    /// Parses them.
    pub fn new(fit: &Fit) -> Result<Sides> {
        let (text, engine) = (&*fit.formula, &fit.engine);
        let is_whole = |&(start, tilde): &(usize, usize)| {
            !text[start..tilde].trim().is_empty() && !text[tilde + 1..].trim().is_empty()
        };
        let (start, tilde) = left_side(text).filter(is_whole).ok_or_else(|| {
            Error::new(
                ErrorKind::Source,
                "a fit has the form `Y ~ FORMULA`, as in `y ~ a * exp(-k * t)`",
            )
        })?;
        // Blanks stand for what is left out, so that a mistake keeps its line and its column.
        let blanked = |text: &str| text.replace(|character| character != '\n', " ");
        let model = [&text[..start], &blanked(&text[start..=tilde]), &text[tilde + 1..]].concat();
        let parse = |name, text: &Option<String>| {
            text.as_ref().map(|it| engine.parse_named(name, it)).transpose()
        };
        Ok(Sides {
            label: text[start..tilde].trim().into(),
            observed: engine.parse(&(blanked(&text[..start]) + &text[start..tilde]))?,
            model: engine.parse(&model)?,
            weights: parse("<weights>", &fit.weights)?,
            filter: parse("<filter>", &fit.filter)?,
        })
    }

    /// Whether the left side is just this name.
    pub fn observes(&self, name: &str) -> bool {
        self.label.trim_matches('`') == name && self.observed.read_names() == [name]
    }

    /// All of them, with the right side first.
    pub fn programs(&self) -> impl Iterator<Item = &Program> + Clone {
        [&self.model, &self.observed].into_iter().chain(&self.weights).chain(&self.filter)
    }
}

/// Where the left side starts, and where its `~` stands: the first outside brackets, quotes and comments.
fn left_side(text: &str) -> Option<(usize, usize)> {
    let (mut start, mut at, mut depth) = (0, 0, 0);
    while let Some(character) = text[at..].chars().next() {
        let rest = &text[at..];
        // On the last line `//` can only be a division, since the `~` is still to come.
        let comment = match character {
            '/' if rest.starts_with("/*") => rest.find("*/").map(|end| end + 2),
            _ if rest.starts_with("//") || character == '#' => rest.find('\n'),
            _ => None,
        };
        let mut is_escaped = false;
        let closes = |next: char| {
            let was_escaped = is_escaped;
            is_escaped = !was_escaped && next == '\\' && character != '`';
            !was_escaped && next == character
        };
        let length = match character {
            '"' | '\'' | '`' => rest[1..].find(closes)? + 2,
            _ => comment.unwrap_or(character.len_utf8()),
        };
        match character {
            '~' if depth == 0 => return Some((start, at)),
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth -= 1,
            _ => {}
        }
        let is_leading_comment = comment.is_some() && text[start..at].trim().is_empty();
        at += length;
        if depth == 0 && matches!(character, ';' | '}') || is_leading_comment {
            start = at;
        }
    }
    None
}
