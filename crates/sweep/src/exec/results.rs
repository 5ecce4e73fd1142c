//! Reads the file in which a program has left its results.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::Path;

use indexmap::IndexMap;
use serde_json::Value as Json;

use crate::Cell;
use crate::run::FILE;

const LONGEST_FILE: u64 = 64 << 20;

/// One case's results by name, in the file's order. Of two with one name, the last counts.
pub(crate) type Collected = IndexMap<String, Cell>;

/// Reads a JSON object, or else the lines of the form `name = value`.
pub(super) fn read(path: &Path) -> Result<Collected, String> {
    let (name, mut bytes) = (path.display(), Vec::new());
    match File::open(path).and_then(|file| file.take(LONGEST_FILE + 1).read_to_end(&mut bytes)) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => {
            return Err(format!("there is no {name} to collect"));
        }
        Err(cause) => return Err(format!("cannot read {name}: {cause}")),
        Ok(length) if length as u64 > LONGEST_FILE => {
            return Err(format!("{name} is longer than {} MB", LONGEST_FILE >> 20));
        }
        Ok(_) => {}
    }
    let text = decoded(&bytes);
    let text = text.trim_start_matches('\u{feff}').trim();
    let mut results = Collected::new();
    if text.strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with(['"', '}'])) {
        let text = exlift_table::quote_floats(text);
        let object = text.parse().map_err(|error| format!("{name} is not JSON: {error}"))?;
        add_members("", object, &mut results);
    } else {
        results.extend(text.split(['\n', '\r']).filter_map(assignment));
    }
    if results.is_empty() {
        return Err(format!(
            "{name} holds neither lines of `name = value` nor a JSON object with results"
        ));
    }
    // That name is taken by the column of rendered paths.
    let renamed = |(name, cell)| (if name == FILE { format!("{FILE}_out") } else { name }, cell);
    Ok(results.into_iter().map(renamed).collect())
}

/// PowerShell writes UTF-16.
fn decoded(bytes: &[u8]) -> String {
    match bytes {
        [0xff, 0xfe, rest @ ..] => String::from_utf16_lossy(&Vec::from_iter(
            rest.as_chunks().0.iter().copied().map(u16::from_le_bytes),
        )),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    }
}

/// The members of an inner object have names such as `a.b`.
fn add_members(name: &str, value: Json, results: &mut Collected) {
    let Json::Object(members) = value else {
        results.insert(name.into(), cell(value));
        return;
    };
    for (key, value) in members {
        add_members(&if name.is_empty() { key } else { format!("{name}.{key}") }, value, results);
    }
}

fn cell(value: Json) -> Cell {
    match value {
        Json::Null => Cell::Missing,
        Json::Bool(truth) => Cell::Bool(truth),
        Json::Number(number) => number.as_f64().map_or(Cell::Missing, Cell::Float),
        Json::String(text) => {
            exlift_table::quoted_float(&text).map_or(Cell::Text(text.into()), Cell::Float)
        }
        Json::Array(items) => Cell::List(items.into_iter().map(cell).collect()),
        other => Cell::Text(other.to_string().into()),
    }
}

/// `None` for a comment, and for any other line that a program may print.
fn assignment(line: &str) -> Option<(String, Cell)> {
    let line = line.trim();
    // Aprepro's own form has braces.
    let line = line.strip_prefix('{').and_then(|line| line.strip_suffix('}')).unwrap_or(line);
    let (name, value) = line.split_once('=')?;
    let (name, value) = (name.trim(), value.trim());
    if !name.starts_with(|first: char| first.is_alphabetic() || first == '_')
        || value.starts_with('=')
    {
        return None;
    }
    let quoted = |quote| value.strip_prefix(quote)?.split_once(quote);
    if let Some((text, _)) = quoted('"').or_else(|| quoted('\'')) {
        return Some((name.into(), Cell::Text(text.to_owned().into())));
    }
    let value = [" #", "\t#", " !"]
        .iter()
        .fold(value, |value, comment| value.split(comment).next().unwrap_or(value));
    let value = value.trim_end_matches([';', ',', ' ', '\t']);
    let cell = match &*value.to_ascii_lowercase() {
        "" => Cell::Missing,
        "true" => Cell::Bool(true),
        "false" => Cell::Bool(false),
        // Fortran writes `1.5D+03`.
        number => number
            .replace('d', "e")
            .parse()
            .map_or_else(|_| Cell::Text(value.to_owned().into()), Cell::Float),
    };
    Some((name.into(), cell))
}
