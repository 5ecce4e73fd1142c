//! JavaScript's regular expressions, which see a text as UTF-16 code units.

use std::ops::Range;
use std::sync::Arc;

use exlift_ir::infer::{Mismatch, Type};
use exlift_runtime::{Error, Object, Operator, Registry, Value, operator};
use regress::Match;

use super::types::{REGEX, signature};
use super::undefined::strict;

#[derive(Clone)]
pub(super) struct Regex {
    /// With its slashes.
    pub(super) written: Arc<str>,
    compiled: Arc<regress::Regex>,
}

impl Object for Regex {
    fn type_name(&self) -> &str {
        "Regex"
    }
}

/// The operator that gives a literal's value; the pattern is compiled once, here. A malformed one
/// is a mistake of inference, so that it is reported along with the others.
pub(super) fn literal(written: &str) -> Arc<Operator> {
    let regex = compile(&written[1..written.len() - 1])
        .map(|compiled| Regex { written: written.into(), compiled: Arc::new(compiled) });
    let fault = regex.as_ref().err().map(Mismatch::new);
    let value =
        operator("regex", 0..=0, move |_, _| regex.clone().map(Value::object).map_err(Error::new));
    Arc::new(value.checked(move |_| fault.clone().map_or(Ok(REGEX), |fault| Err(vec![fault]))))
}

/// The library recurses once for each alternative and each group, so it gets a stack to match.
fn compile(pattern: &str) -> Result<regress::Regex, String> {
    const MOST_LEVELS: usize = 20_000;
    const BYTES_A_LEVEL: usize = 16 * 1024;
    let levels = pattern.matches(['|', '(']).count();
    if levels > MOST_LEVELS {
        return Err(format!("the regex has more than {MOST_LEVELS} alternatives and groups"));
    }
    let stack = (levels + 8) * BYTES_A_LEVEL;
    let units = pattern.encode_utf16().map(u32::from);
    stacker::maybe_grow(stack, stack, || regress::Regex::from_unicode(units, ""))
        .map_err(|error| format!("the regex is malformed: {}", error.text.to_lowercase()))
}

pub(super) fn register(registry: &mut Registry) {
    let matches = strict("matches", 2, |_, operands| Some(search(operands)?.1.is_some().into()));
    registry.add(matches.checked(signature([Type::Text, REGEX], Type::Bool)));
    let replace = strict("replace", 3, |_, operands| {
        let ((units, found), template) = (search(operands)?, operands[2].as_str()?);
        let replaced = found.map(|found| replace(&units, &found, template).into());
        Some(replaced.unwrap_or_else(|| operands[0].clone()))
    });
    registry.add(replace.checked(signature([Type::Text, REGEX, Type::Text], Type::Text)));
}

/// The first operand's code units, and the second's first match in them.
fn search(operands: &[Value]) -> Option<(Vec<u16>, Option<Match>)> {
    let units: Vec<u16> = operands[0].as_str()?.encode_utf16().collect();
    let found = operands[1].downcast::<Regex>()?.compiled.find_from_ucs2(&units, 0).next();
    Some((units, found))
}

fn replace(units: &[u16], found: &Match, template: &str) -> String {
    let mut result = units[..found.start()].to_vec();
    let mut rest = template;
    while let Some((plain, after)) = rest.split_once('$') {
        result.extend(plain.encode_utf16());
        rest = match reference(after, found, units.len()) {
            Some((part, rest)) => {
                result.extend(&units[part]);
                rest
            }
            None => {
                result.push(b'$'.into());
                after.strip_prefix('$').unwrap_or(after)
            }
        };
    }
    result.extend(rest.encode_utf16().chain(units[found.end()..].iter().copied()));
    String::from_utf16_lossy(&result)
}

/// The part of the text that the reference after a `$` stands for, and what follows the reference.
fn reference<'t>(after: &'t str, found: &Match, length: usize) -> Option<(Range<usize>, &'t str)> {
    let numbered = |digits: usize| {
        let written =
            after.get(..digits).filter(|text| text.bytes().all(|b| b.is_ascii_digit()))?;
        let group =
            written.parse().ok().filter(|group| (1..=found.captures.len()).contains(group))?;
        Some((found.group(group).unwrap_or(0..0), &after[digits..]))
    };
    match after.bytes().next()? {
        b'&' => Some((found.range(), &after[1..])),
        b'`' => Some((0..found.start(), &after[1..])),
        b'\'' => Some((found.end()..length, &after[1..])),
        b'<' if found.named_groups().next().is_some() => {
            let (name, rest) = after[1..].split_once('>')?;
            Some((found.named_group(name).unwrap_or(0..0), rest))
        }
        _ => numbered(2).or_else(|| numbered(1)),
    }
}
