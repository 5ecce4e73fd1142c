//! `name=value` on the command line.

use exlift::{Engine, Program, Session, Value};

use crate::{Failure, Result};

/// The name and the value of a word, if it has that form.
pub(crate) fn binding(word: &str) -> Option<(&str, Value)> {
    let (name, text) = word.split_once('=')?;
    let name = name.trim().trim_matches('`');
    (!name.is_empty() && !name.starts_with('-')).then(|| (name, value(text)))
}

/// The bindings of words that must all be such.
pub(crate) fn bindings<'a>(words: &'a [String], engine: &Engine) -> Result<Vec<(&'a str, Value)>> {
    warn_of_percentages(words, engine)?;
    let refusal = |word| {
        Failure::usage(format!(
            "expected NAME=VALUE, found `{word}`; quote a formula that has blanks"
        ))
    };
    words.iter().map(|word| binding_in(engine, word).ok_or_else(|| refusal(word))).collect()
}

/// As [`binding`], where `v=[1,2,3]` is a vector in the dialect that has vectors.
fn binding_in<'a>(engine: &Engine, word: &'a str) -> Option<(&'a str, Value)> {
    let vector = || {
        let listed = word.split_once('=')?.1.trim().strip_prefix('[')?.strip_suffix(']')?;
        listed.split(',').map(|element| value(element).as_float().map(Value::Float)).collect()
    };
    let (name, plain) = binding(word)?;
    let elements = (engine.dialect_name() == "exprtk").then(vector).flatten();
    Some((name, elements.map_or(plain, Value::List)))
}

/// Binds a word such as `zip=02134` to its text, if that is all that the program uses it as.
pub(crate) fn keep_codes(program: &Program, words: &[String], bindings: &mut [(&str, Value)]) {
    let texts =
        words.iter().filter(|word| binding(word).is_some()).filter_map(|word| word.split_once('='));
    for ((name, value), (_, text)) in bindings.iter_mut().zip(texts) {
        if exlift_sweep::is_code(program, name, text) {
            *value = text.into();
        }
    }
}

/// Starts a program with the words that follow its name on the command line.
pub(crate) fn start(program: &Program, words: &[String]) -> Result<Session> {
    warn_of_percentages(words, program.engine())?;
    let mut bindings =
        Vec::from_iter(words.iter().filter_map(|word| binding_in(program.engine(), word)));
    keep_codes(program, words, &mut bindings);
    let mut session = program.start(&bindings)?;
    session.set_arguments(words);
    Ok(session)
}

/// `rate=5%` binds a text, though it looks like a number.
fn warn_of_percentages(words: &[String], engine: &Engine) -> Result {
    for (name, text) in words.iter().filter_map(|word| word.split_once('=')) {
        let digits = text.trim().strip_suffix('%').unwrap_or_default().trim();
        if let Ok(fraction) = format!("{}e-2", digits.replace(',', ".")).parse::<f64>() {
            engine.warn(&format!(
                "`{text}` is a text, not a number; write {name}={fraction}, or '{name}=\"{text}\"' if the text is meant"
            ))?;
        }
    }
    Ok(())
}

/// A number, `true`, `false`, or else text. Double quotes force text, and allow JSON's escapes.
fn value(text: &str) -> Value {
    if let Some(inner) = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        return Value::Text(serde_json::from_str(text).unwrap_or_else(|_| inner.into()));
    }
    // A pasted number may come with blanks, a carriage return or a typographic minus.
    let plain = text.trim().replace('−', "-");
    // Rust also reads `Infinity` and `NAN` as floats, but here those are words.
    let numeric = plain.bytes().any(|byte| byte.is_ascii_digit())
        || matches!(plain.trim_start_matches(['+', '-']), "inf" | "nan");
    let float = || plain.parse().ok().filter(|_| numeric).map(Value::Float);
    let whole = plain.parse().ok().map(Value::Int);
    whole
        .or_else(float)
        .or_else(|| plain.parse().ok().map(Value::Bool))
        .unwrap_or_else(|| text.into())
}
