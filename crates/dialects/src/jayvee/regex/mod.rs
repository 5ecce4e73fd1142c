//! JavaScript's regular expressions, which see a text as UTF-16 code units.

mod compile;
mod matcher;
mod units;

use std::ops::Range;
use std::sync::Arc;

use exlift_ir::infer::{Mismatch, Type};
use exlift_ir::kernel::Kind;
use exlift_ir::registry::OnTexts;
use exlift_runtime::{
    Error, Machine, Operator, Registry, Result, Value, Work, named_object, operator,
};

use self::compile::Program;
use self::matcher::Groups;
use super::types::{REGEX, signature};
use super::undefined::unsuitable;
use crate::shared::text::find;

#[derive(Clone)]
pub(super) struct Regex {
    /// With its slashes.
    pub(super) written: Arc<str>,
    compiled: Arc<Program>,
}

named_object!(Regex, "Regex");

/// The operator that gives a literal's value; the pattern is compiled once, here. A malformed one
/// is a mistake of inference, so that it is reported along with the others.
pub(super) fn literal(written: &str) -> Arc<Operator> {
    let regex = compile(&written[1..written.len() - 1])
        .map(|compiled| Regex { written: written.into(), compiled: Arc::new(compiled) });
    let fault = regex.as_ref().err().map(Mismatch::new);
    let value =
        operator("regex", 0..=0, move |_, _| regex.clone().map(Value::object).map_err(Error::new));
    let value = value.for_texts(OnTexts::Pattern);
    Arc::new(value.checked(move |_| fault.clone().map_or(Ok(REGEX), |fault| Err(vec![fault]))))
}

/// A library checks the syntax. It recurses once for each alternative and each group, so it gets a
/// stack to match.
fn compile(pattern: &str) -> Result<Program, String> {
    const MOST_LEVELS: usize = 20_000;
    const BYTES_A_LEVEL: usize = 16 * 1024;
    let levels = pattern.matches(['|', '(']).count();
    if levels > MOST_LEVELS {
        return Err(format!("the regex has more than {MOST_LEVELS} alternatives and groups"));
    }
    let stack = (levels + 8) * BYTES_A_LEVEL;
    let units: Vec<u16> = pattern.encode_utf16().collect();
    let codes = units.iter().copied().map(u32::from);
    let check = || regress::backends::try_parse(codes, Default::default()).map(drop);
    stacker::maybe_grow(stack, stack, check)
        .map_err(|error| format!("the regex is malformed: {}", error.text.to_lowercase()))?;
    Ok(compile::compile(&units))
}

pub(super) fn register(registry: &mut Registry) {
    let matches = operator("matches", 2..=2, |machine, operands| match operands {
        _ if operands.iter().any(Value::is_nil) => Ok(Value::Nil),
        [Value::Text(text), regex] if let Some(regex) = regex.downcast() => {
            Ok(search(machine, text, regex)?.is_some().into())
        }
        _ => Err(unsuitable("matches", operands)),
    });
    let matches = matches.for_texts(OnTexts::Number(Kind::Bool));
    registry.add(matches.checked(signature([Type::Text, REGEX], Type::Bool)));
    let replace = operator("replace", 3..=3, |machine, operands| match operands {
        _ if operands.iter().any(Value::is_nil) => Ok(Value::Nil),
        [Value::Text(text), regex, Value::Text(template)] if let Some(regex) = regex.downcast() => {
            match search(machine, text, regex)? {
                Some(found) => found.replace(machine, template).map(Value::from),
                None => Ok(operands[0].clone()),
            }
        }
        _ => Err(unsuitable("replace", operands)),
    });
    let replace = replace.for_texts(OnTexts::Text);
    registry.add(replace.checked(signature([Type::Text, REGEX, Type::Text], Type::Text)));
}

struct Match<'a> {
    /// The whole text.
    units: Vec<u16>,
    groups: Groups,
    names: &'a [String],
}

fn search<'a>(machine: &Machine, text: &str, regex: &'a Regex) -> Result<Option<Match<'a>>> {
    let _units = machine.hold(text.len() * size_of::<u16>())?;
    machine.work(Work::Scan, text.len())?;
    let units: Vec<u16> = text.encode_utf16().collect();
    let report = |instructions: usize, bytes| {
        Work::Scan.count(3 * instructions);
        machine.reserve(bytes)
    };
    let found = matcher::find(&regex.compiled, &units, &report)?;
    Ok(found.map(|groups| Match { units, groups, names: &regex.compiled.names }))
}

impl Match<'_> {
    fn group(&self, group: usize) -> Range<usize> {
        self.groups[group].clone().unwrap_or(0..0)
    }

    fn replace(&self, machine: &Machine, template: &str) -> Result<String> {
        let _units = machine.hold(size_of_val(&*self.units))?;
        machine.work(Work::Decode, template.len() + self.units.len() / 4)?;
        let mut result = self.units[..self.group(0).start].to_vec();
        let mut rest = template;
        while let Some((plain, after)) = rest.split_once('$') {
            result.extend(plain.encode_utf16());
            let (part, remainder) = self.reference(after).unwrap_or_else(|| {
                result.push(b'$'.into());
                (0..0, after.strip_prefix('$').unwrap_or(after))
            });
            // Each unit takes two bytes here, and at least one more in the text that it becomes.
            machine.reserve(3 * (result.len() + part.len()))?;
            machine.work(Work::Scan, part.len())?;
            result.extend(&self.units[part]);
            rest = remainder;
        }
        result.extend(rest.encode_utf16().chain(self.units[self.group(0).end..].iter().copied()));
        Ok(String::from_utf16_lossy(&result))
    }

    /// The part of the text that the reference after a `$` stands for, and what follows the reference.
    fn reference<'t>(&self, after: &'t str) -> Option<(Range<usize>, &'t str)> {
        let numbered = |digits: usize| {
            let written =
                after.get(..digits).filter(|text| text.bytes().all(|b| b.is_ascii_digit()))?;
            let group =
                written.parse().ok().filter(|group| (1..self.groups.len()).contains(group))?;
            Some((self.group(group), &after[digits..]))
        };
        match after.bytes().next()? {
            b'&' => Some((self.group(0), &after[1..])),
            b'`' => Some((0..self.group(0).start, &after[1..])),
            b'\'' => Some((self.group(0).end..self.units.len(), &after[1..])),
            b'<' => {
                Work::Scan.count(self.names.len());
                self.names.iter().find(|name| !name.is_empty())?;
                let end = find(after, ">")?;
                let (name, mut groups) = (&after[1..end], self.names.iter().zip(&self.groups));
                let part = groups.find_map(|(own, part)| {
                    part.clone().filter(|_| own == name && !name.is_empty())
                });
                Some((part.unwrap_or(0..0), &after[end + 1..]))
            }
            _ => numbered(2).or_else(|| numbered(1)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ATOMS: &str = r"a b a b c A . é É ς \d \w \W \s \S \b \B ^ $ [ab] [^a] [a-c] [\d-x] [^\W1] [] [^] [a-] [\b\cA] \1 \2 \01 \141 \8 \k<n> \x61 \xg \u0062 \n \cJ \c - { } ] {1 \. \/";
    const OPENINGS: &str = "( ( ( (?: (?: (?<n> (?= (?! (?<= (?<! (?i: (?m: (?s: (?i-m:";
    const QUANTIFIERS: &str = "* + ? *? +? ?? {2} {0,2} {1,} {1,3}? {0}";

    fn pick(rng: &mut fastrand::Rng, words: &'static str) -> &'static str {
        rng.choice(words.split(' ').collect::<Vec<_>>()).unwrap()
    }

    fn pattern(rng: &mut fastrand::Rng, depth: u32) -> String {
        let mut written = String::new();
        for _ in 0..rng.usize(1..4) {
            match rng.u8(..3) {
                0 if depth > 0 => {
                    written.extend([pick(rng, OPENINGS), &pattern(rng, depth - 1), ")"])
                }
                _ => written += pick(rng, ATOMS),
            }
            written += if rng.u8(..3) == 0 { pick(rng, QUANTIFIERS) } else { "" };
            written += if rng.u8(..5) == 0 { "|" } else { "" };
        }
        written
    }

    #[test]
    fn the_matcher_agrees_with_the_library() {
        let (mut rng, mut matched) = (fastrand::Rng::with_seed(14), 0);
        for _ in 0..4000 {
            let written = pattern(&mut rng, 3);
            let reference = regress::Regex::from_unicode(written.encode_utf16().map(u32::from), "");
            assert_eq!(compile(&written).is_ok(), reference.is_ok(), "/{written}/");
            let (Ok(program), Ok(reference)) = (compile(&written), reference) else { continue };
            for _ in 0..6 {
                let letters =
                    (0..rng.usize(..8)).map(|_| pick(&mut rng, "a a b b c A 1 é σ - \n { \t"));
                let text: String = letters.collect();
                let units: Vec<u16> = text.encode_utf16().collect();
                let found = matcher::find(&program, &units, &|_, _| Ok(())).unwrap();
                let wanted = reference.find_from_ucs2(&units, 0).next();
                assert_eq!(
                    found,
                    wanted.map(|found| found.groups().collect()),
                    "/{written}/ on {text:?}"
                );
                matched += usize::from(found.is_some());
            }
        }
        assert!(matched > 5000, "{matched}");
    }
}
