//! The methods of strings. Positions count characters from 0.

use exlift_ir::kernel::Kind;
use exlift_ir::registry::OnTexts;
use exlift_runtime::{Error, Machine, Map, Result, Text, Value, Work};
use exlift_syntax::{excerpt, pasted_character};
use unicode_general_category::{GeneralCategory as Category, get_general_category};

use crate::hxm::arguments::Arguments;
use crate::hxm::members::{Found, Members, listed};
use crate::shared::text::{self as counted, find};

pub(super) const METHODS: &str = "length substring indexOf startsWith endsWith split replace trim toLowerCase toUpperCase \
    toInt toDouble isDigit isLetter isLower isUpper isSpace isWhitespace";

/// What the method of this name gives, if that is a number or a string.
pub(in crate::hxm) fn rule_of(method: &str) -> Option<OnTexts> {
    Some(match method {
        "startsWith" => OnTexts::Test(|text, part| text.starts_with(part)),
        "endsWith" => OnTexts::Test(|text, part| text.ends_with(part)),
        "length" | "indexOf" | "toInt" => OnTexts::Number(Kind::Int),
        "toDouble" => OnTexts::Number(Kind::Float),
        "isDigit" | "isLetter" | "isLower" | "isUpper" | "isSpace" | "isWhitespace" => {
            OnTexts::Number(Kind::Bool)
        }
        "substring" | "replace" | "trim" | "toLowerCase" | "toUpperCase" => OnTexts::Text,
        _ => return None,
    })
}

pub(super) struct Strings;

impl Members for Strings {
    fn names(&self, _: &Value) -> Vec<String> {
        listed(METHODS)
    }

    fn invoke(&self, machine: &mut Machine, this: &Value, arguments: Arguments) -> Found {
        let Value::Text(text) = this else { return Ok(None) };
        Ok(Some(match arguments.name {
            "substring" => substring(text, arguments.takes(1..=2)?)?,
            "indexOf" => index_of(text, arguments.takes(1..=2)?)?,
            "length" => arguments.takes(0..=0).map(|_| Value::Int(text.characters() as i64))?,
            name @ ("startsWith" | "endsWith") => {
                let part = arguments.takes(1..=1)?.text(0)?;
                Work::Copy.count(part.len());
                if name == "startsWith" { text.starts_with(part) } else { text.ends_with(part) }
                    .into()
            }
            "split" => split(machine, text, arguments.takes(0..=1)?.optional(0, Arguments::text)?)?,
            "replace" => replace(machine, text, arguments.takes(2..=2)?)?,
            name => match without_arguments(name) {
                Some(method) => {
                    arguments.takes(0..=0)?;
                    counted::decode(machine, text).and_then(|()| method(text))?
                }
                None => return Ok(None),
            },
        }))
    }
}

fn without_arguments(name: &str) -> Option<fn(&Text) -> Result<Value>> {
    use Category::*;
    const LETTERS: [Category; 5] =
        [UppercaseLetter, LowercaseLetter, TitlecaseLetter, ModifierLetter, OtherLetter];
    fn all(text: &str, wanted: &[Category]) -> Result<Value> {
        let is_wanted = |character| wanted.contains(&get_general_category(character));
        Ok((!text.is_empty() && text.chars().all(is_wanted)).into())
    }
    Some(match name {
        "trim" => |text| Ok(text.trim().into()),
        "toLowerCase" => |text| Ok(text.to_lowercase().into()),
        "toUpperCase" => |text| Ok(text.to_uppercase().into()),
        "toInt" => |text| to_int(text).map(Value::Int),
        "toDouble" => |text| to_double(text).map(Value::Float),
        "isDigit" => |text| all(text, &[DecimalNumber]),
        "isLower" => |text| all(text, &[LowercaseLetter]),
        "isUpper" => |text| all(text, &[UppercaseLetter]),
        "isSpace" => |text| all(text, &[SpaceSeparator, LineSeparator, ParagraphSeparator]),
        "isLetter" => |text| all(text, &LETTERS),
        "isWhitespace" => |text| Ok((!text.is_empty() && text.trim().is_empty()).into()),
        _ => return None,
    })
}

pub(super) fn to_int(text: &str) -> Result<i64> {
    use std::num::IntErrorKind::{NegOverflow, PosOverflow};
    text.trim().parse().map_err(|error: std::num::ParseIntError| match error.kind() {
        PosOverflow | NegOverflow => unreadable(text, "does not fit in an int"),
        _ => unreadable(text, "is not an int"),
    })
}

pub(super) fn to_double(text: &str) -> Result<f64> {
    // With more digits than a double has, parsing may fall back to arithmetic on big integers.
    Work::Format.count(if text.len() > 24 { 8 } else { 0 });
    match text.trim().parse::<f64>() {
        Ok(value) if value.is_infinite() && text.contains(|c: char| c.is_ascii_digit()) => {
            Err(unreadable(text, "does not fit in a double"))
        }
        Ok(value) => Ok(value),
        Err(_) => Err(unreadable(text, "is not a number")),
    }
}

fn unreadable(text: &str, fault: &str) -> Error {
    Work::Format.count(1);
    let error = Error::new(format!("{:?} {fault}", excerpt(text)));
    match text.trim().chars().find_map(pasted_character) {
        Some((name, _)) => error.with_help(format!("it holds {name}")),
        None if text.contains(',') => {
            error.with_help("a number has a decimal point, and no commas")
        }
        None => error,
    }
}

fn substring(text: &Text, arguments: Arguments) -> Result<Value> {
    let from = arguments.size(0)?;
    let start = text.offset(from).ok_or_else(|| {
        let length = text.characters();
        Error::new(format!("`substring` cannot start at {from} in a string of length {length}"))
    })?;
    let length = arguments.optional(1, Arguments::size)?;
    let end = length.and_then(|length| text.offset(from.checked_add(length)?));
    Ok(text[start..end.unwrap_or(text.len())].into())
}

fn index_of(text: &Text, arguments: Arguments) -> Result<Value> {
    let (wanted, from) = (arguments.text(0)?, arguments.optional(1, Arguments::size)?.unwrap_or(0));
    let rest = text.offset(from).map(|start| &text[start..]);
    let found = rest.and_then(|rest| Some(from + rest[..find(rest, wanted)?].chars().count()));
    Ok(found.map_or(-1, |position| position as i64).into())
}

fn split(machine: &mut Machine, text: &str, separator: Option<&str>) -> Result<Value> {
    let pieces = Map::new(machine);
    machine.work(Work::Scan, text.len() + separator.map_or(0, str::len))?;
    let mut add = |piece: &str| pieces.push(counted::piece(machine, piece)?);
    match separator {
        Some("") => return Err(Error::new("`split` needs a separator that is not empty")),
        Some(separator) if !text.is_empty() => text.split(separator).try_for_each(&mut add)?,
        _ => text.split_whitespace().try_for_each(&mut add)?,
    }
    Ok(pieces.into())
}

fn replace(machine: &mut Machine, text: &str, arguments: Arguments) -> Result<Value> {
    let (old, new) = (arguments.text(0)?, arguments.text(1)?);
    if old.is_empty() {
        return Err(Error::new("`replace` cannot replace an empty string"));
    }
    counted::replace(machine, text, [old, new], usize::MAX)
}
