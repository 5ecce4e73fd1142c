//! The pattern that gives each point the path of its file, such as `case_{index}/deck.i`, and the
//! words of its command.

use std::path::{Path, is_separator};

use exlift_syntax::{excerpt, suggestion};

use crate::{Cell, Error};

/// No file name is longer.
const WIDEST: usize = 255;

pub(crate) struct Pattern {
    pub text: String,
    parts: Vec<Part>,
}

enum Part {
    Character(char),
    /// The position of its name among those known, and its format.
    Field(usize, Format),
}

#[derive(Default)]
struct Format {
    width: usize,
    decimals: Option<usize>,
}

impl Format {
    /// Reads `03`, `.2f` and the like. Padding is always with zeros.
    fn parse(text: &str) -> Option<Format> {
        let text = text.strip_suffix(['d', 'f']).unwrap_or(text);
        let size = |text: &str| text.parse().ok().filter(|&size| size <= WIDEST);
        match text.split_once('.') {
            Some(("", decimals)) => Some(Format { width: 0, decimals: Some(size(decimals)?) }),
            Some((width, decimals)) => {
                Some(Format { width: size(width)?, decimals: Some(size(decimals)?) })
            }
            None => Some(Format { width: size(text)?, decimals: None }),
        }
    }

    fn apply(&self, cell: &Cell) -> String {
        let (text, width) = (cell.to_string(), self.width);
        match (self.decimals, text.parse::<f64>(), text.strip_prefix('-')) {
            (Some(decimals), Ok(number), _) => format!("{number:0width$.decimals$}"),
            (_, Ok(_), Some(size)) => format!("-{size:0>0$}", width.saturating_sub(1)),
            _ => format!("{text:0>width$}"),
        }
    }
}

impl Pattern {
    /// Parses a pattern whose fields are among `names`. The first of equal names counts.
    pub(crate) fn parse(text: &str, names: &[&str]) -> Result<Pattern, Error> {
        let (mut parts, mut rest) = (Vec::new(), text);
        while let Some(first) = rest.chars().next() {
            let length = if rest.starts_with("{{") || rest.starts_with("}}") {
                parts.push(Part::Character(first));
                2
            } else if first == '{' {
                let unclosed = || Error::usage("--render: a `{` is not closed; `{{` is a brace");
                let end = rest.find('}').ok_or_else(unclosed)?;
                parts.push(field("--render", &rest[1..end], names)?);
                end + 1
            } else {
                parts.push(Part::Character(first));
                first.len_utf8()
            };
            rest = &rest[length..];
        }
        if text.ends_with(is_separator) || Path::new(text).file_name().is_none() {
            return Err(Error::usage("--render needs a file's name, as in 'case_{index}/deck.i'"));
        }
        Ok(Pattern { text: text.into(), parts })
    }

    /// The path of a point, given the value of each name. No value may change its folder.
    pub(crate) fn path(&self, value_of: impl Fn(usize) -> Cell) -> Result<String, String> {
        let (mut path, mut has_value) = (String::new(), false);
        let check_name = |path: &str, has_value| match path.rsplit(is_separator).next() {
            Some(name @ ("" | "." | "..")) if has_value => {
                Err(format!("--render: `{name}` cannot be the name of a file or a folder"))
            }
            _ => Ok(()),
        };
        for part in &self.parts {
            match part {
                &Part::Character(character) => {
                    if is_separator(character) {
                        check_name(&path, std::mem::take(&mut has_value))?;
                    }
                    path.push(character);
                }
                Part::Field(name, format) => {
                    let text = format.apply(&value_of(*name));
                    let is_unfit = |c: char| {
                        "/\\".contains(c) || c.is_control() || (cfg!(windows) && c == ':')
                    };
                    if text.contains(is_unfit) {
                        return Err(format!(
                            "--render: {:?} cannot be part of a file's name",
                            excerpt(&text)
                        ));
                    }
                    (path, has_value) = (path + &text, true);
                }
            }
        }
        check_name(&path, has_value).map(|()| path)
    }
}

/// A word of a command, such as `--load={load:.2f}`. Braces around anything but a name are plain text.
pub(crate) struct Word(Vec<Part>);

impl Word {
    pub(crate) fn parse(flag: &str, text: &str, names: &[&str]) -> Result<Word, Error> {
        let is_name = |text: &str| {
            text.starts_with(char::is_alphabetic)
                && text.chars().all(|c| c.is_alphanumeric() || c == '_')
        };
        // The text between the brace at the start and the next, if it is a field or looks like one.
        let field_at = |text: &'_ str| {
            let (inner, _) = text.strip_prefix('{')?.split_once('}')?;
            (is_name(inner) || field(flag, inner, names).is_ok()).then(|| inner.to_owned())
        };
        let (mut parts, mut rest) = (Vec::new(), text);
        while let Some(first) = rest.chars().next() {
            let doubled = rest
                .strip_prefix('{')
                .and_then(field_at)
                .filter(|inner| rest[inner.len() + 3..].starts_with('}'));
            let is_variable = matches!(parts.last(), Some(Part::Character('$')));
            let length = if let Some(inner) = doubled {
                parts.extend(format!("{{{inner}}}").chars().map(Part::Character));
                inner.len() + 4
            } else if let Some(inner) = field_at(rest).filter(|_| !is_variable) {
                parts.push(field(flag, &inner, names)?);
                inner.len() + 2
            } else {
                parts.push(Part::Character(first));
                first.len_utf8()
            };
            rest = &rest[length..];
        }
        Ok(Word(parts))
    }

    pub(crate) fn filled(&self, value_of: impl Fn(usize) -> Cell) -> String {
        let part = |part: &Part| match part {
            Part::Character(character) => character.to_string(),
            Part::Field(name, format) => format.apply(&value_of(*name)),
        };
        self.0.iter().map(part).collect()
    }
}

fn field(flag: &str, text: &str, names: &[&str]) -> Result<Part, Error> {
    let position = |name: &str| {
        names.iter().position(|&known| known == exlift_syntax::unquoted_name(name.trim()))
    };
    // A name may itself hold a colon.
    let (name, format) = match text.rsplit_once(':').filter(|_| position(text).is_none()) {
        Some((name, format)) => (name, Format::parse(format)),
        None => (text, Some(Format::default())),
    };
    let shown = excerpt(text);
    let Some(position) = position(name) else {
        let hint = suggestion(name, names.iter().copied())
            .unwrap_or_else(|| format!("there are {}", excerpt(&names.join(", "))));
        return Err(Error::usage(format!("{flag}: `{{{shown}}}` names no input; {hint}")));
    };
    let faulty =
        || Error::usage(format!("{flag}: the format in `{{{shown}}}` is not like `:03` or `:.2f`"));
    Ok(Part::Field(position, format.ok_or_else(faulty)?))
}
