//! JSON lines: an object for each row, whose keys name the columns.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;
use std::{fmt, io};

use serde::de::{self, DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use super::shape::{Shape, Shapes};
use super::{Decoder, Loose, Syntax, rewound, typed};
use crate::error::quoted;
use crate::read::input::Input;
use crate::read::text::TextReader;
use crate::{Cell, Column, DateOrder, Error, ReadOptions, Result, Schema};

/// A file whose keys are data, such as time stamps, would otherwise fill the memory with columns.
const MOST_COLUMNS: usize = 100_000;

/// What Python and JavaScript write for the floats that JSON lacks.
const NOT_FINITE: [(&str, f64); 3] =
    [("NaN", f64::NAN), ("Infinity", f64::INFINITY), ("-Infinity", f64::NEG_INFINITY)];
/// Marks those words once they are quoted for the parser. Unicode reserves it for such use.
const QUOTED_FLOAT: char = '\u{fdd0}';

/// Whether the first bytes of a text, in any of its encodings, start an object, perhaps below a
/// code fence or a comment.
pub(crate) fn is_json_lines(head: &[u8]) -> bool {
    let is_visible = |byte: &u8| byte.is_ascii_graphic() || *byte == b'\n';
    let mut text: Vec<u8> = head.iter().copied().filter(is_visible).collect();
    if matches!(text[..], [b'`' | b'#' | b'/', ..]) {
        text.drain(..memchr::memchr(b'\n', &text).unwrap_or(0));
    }
    text.retain(|&byte| byte != b'\n');
    matches!(text[..], [b'{', b'"' | b'}', ..])
}

pub(crate) fn open_json_lines(mut input: Input, options: &ReadOptions) -> Result<Loose> {
    let name = input.name.clone();
    let failed = |cause| Error::reading(&name, cause);
    let (mut columns, date_order) = match (&options.index, &input.path) {
        (Some(index), _) => (index.columns.clone(), index.date_order),
        (None, Some(path)) => survey(Input::open(path)?, options)?,
        (None, None) => {
            let mut copy = Arc::new(tempfile::tempfile().map_err(failed)?);
            io::copy(&mut input.bytes, &mut copy).map_err(failed)?;
            let found = survey(Input::new(&name, rewound(&copy).map_err(failed)?)?, options)?;
            input = Input::new(&name, rewound(&copy).map_err(failed)?)?;
            found
        }
    };
    let fields = typed(&mut columns);
    let mut keys = Keys::default();
    columns.iter().filter_map(|column| column.key.as_ref()).for_each(|key| _ = keys.add(key));
    let mut schema = Schema::new(&name, columns, options)?;
    schema.date_order = options.date_order.or(date_order);
    let lines = TextReader::of_lines(input, options.encoding.as_deref())?;
    Ok(Loose { lines, decoder: Decoder { fields, syntax: Syntax::Object(keys) }, schema })
}

fn survey(input: Input, options: &ReadOptions) -> Result<(Vec<Column>, Option<DateOrder>)> {
    let name = input.name.clone();
    let mut reader = TextReader::of_lines(input, options.encoding.as_deref())?;
    let (mut keys, mut shapes, mut last_lines) = (Keys::default(), Shapes::default(), Vec::new());
    while let lines = reader.take(1024)?
        && lines.len() > 0
    {
        for (line, bytes) in lines.iter() {
            let mut column = usize::MAX;
            let read = read_object(bytes, &mut |key, cell| {
                column = keys.find(key, column.wrapping_add(1)).unwrap_or_else(|| keys.add(key));
                last_lines.resize(keys.names.len(), 0);
                if std::mem::replace(&mut last_lines[column], line) == line {
                    return Err(format!("the key {} stands twice", quoted(key)));
                }
                if column == MOST_COLUMNS {
                    return Err(format!("the rows have more than {MOST_COLUMNS} different keys"));
                }
                shapes.add(column, &cell, Shape::of(&cell));
                Ok(())
            });
            read.map_err(|problem| Error::new(format!("{name}, line {line}: {problem}")))?;
        }
    }
    let mut columns = shapes.columns(&keys.names, options);
    columns.iter_mut().for_each(|column| column.key = Some(column.name.clone()));
    Ok((columns, shapes.date_order()))
}

/// The keys, in the order in which they were first met.
#[derive(Default)]
pub(super) struct Keys {
    names: Vec<String>,
    columns: HashMap<String, usize>,
}

impl Keys {
    fn add(&mut self, key: &str) -> usize {
        self.columns.insert(key.to_owned(), self.names.len());
        self.names.push(key.to_owned());
        self.names.len() - 1
    }

    /// Most files have their keys in one order, so the `likely` column is tried first.
    fn find(&self, key: &str, likely: usize) -> Option<usize> {
        let is_likely = self.names.get(likely).is_some_and(|name| name == key);
        if is_likely { Some(likely) } else { self.columns.get(key).copied() }
    }

    /// Reads a line that the first pass has seen.
    pub(super) fn read_known(
        &self,
        line: &[u8],
        put: &mut dyn FnMut(usize, Cell<'static>),
    ) -> std::result::Result<(), String> {
        let mut likely = 0;
        read_object(line, &mut |key, cell| {
            let column =
                self.find(key, likely).ok_or("the file has changed since it was opened")?;
            put(column, cell);
            likely = column + 1;
            Ok(())
        })
    }
}

type Put<'a> = dyn FnMut(&str, Cell<'static>) -> std::result::Result<(), String> + 'a;

/// Hands each member of a line's object to `put`. Those of an inner object have keys such as `a.b`.
fn read_object(line: &[u8], put: &mut Put<'_>) -> std::result::Result<(), String> {
    let mut repaired = String::new();
    let text = match std::str::from_utf8(line) {
        Ok(text) => text,
        Err(_) => exlift_csv::repair(line, &mut repaired).map(|()| &*repaired)?,
    };
    // Files that were joined have a byte-order mark in their midst.
    let text = text.trim_start_matches('\u{feff}').trim();
    if !text.starts_with('{') {
        return Err(format!("{} is not an object; each line must be one", quoted(text)));
    }
    let text = quote_floats(text);
    let mut parser = serde_json::Deserializer::from_str(&text);
    let read = Member { key: &mut String::new(), put: Some(put) }.deserialize(&mut parser);
    read.and_then(|_| parser.end()).map_err(|error| {
        let message = error.to_string();
        let problem = message.rsplit_once(" at line ").map_or(&*message, |(problem, _)| problem);
        match error.classify() {
            serde_json::error::Category::Data => problem.to_owned(),
            serde_json::error::Category::Eof => {
                "the object does not end; in JSON lines, each row is a whole object on one line"
                    .into()
            }
            _ => format!("this is not JSON: {problem}, at character {}", error.column()),
        }
    })
}

/// The float that [`quote_floats`] has made this string of, if it has.
pub fn quoted_float(text: &str) -> Option<f64> {
    let word = text.strip_prefix(QUOTED_FLOAT)?;
    NOT_FINITE.iter().find(|(known, _)| word == *known).map(|&(_, float)| float)
}

/// Makes strings of each `NaN` and `Infinity`, which a JSON parser would refuse.
pub fn quote_floats(text: &str) -> Cow<'_, str> {
    if !text.contains("NaN") && !text.contains("Infinity") {
        return text.into();
    }
    let (mut out, mut rest, mut is_in_string) = (String::new(), text, false);
    while let Some(first) = rest.chars().next() {
        let word = NOT_FINITE.iter().find(|(word, _)| !is_in_string && rest.starts_with(word));
        if let Some((word, _)) = word {
            out += &format!("\"{QUOTED_FLOAT}{word}\"");
            rest = &rest[word.len()..];
            continue;
        }
        is_in_string ^= first == '"';
        let escaped = rest.chars().nth(1).filter(|_| first == '\\');
        let (taken, left) = rest.split_at(first.len_utf8() + escaped.map_or(0, char::len_utf8));
        (out, rest) = (out + taken, left);
    }
    out.into()
}

/// Reads one value. An object's members go to `put`, and it gives `None`; in a list it becomes text.
struct Member<'a, 'b> {
    key: &'a mut String,
    put: Option<&'a mut Put<'b>>,
}

impl<'de> DeserializeSeed<'de> for Member<'_, '_> {
    type Value = Option<Cell<'static>>;

    fn deserialize<D: Deserializer<'de>>(
        self,
        parser: D,
    ) -> std::result::Result<Self::Value, D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Member<'_, '_> {
    type Value = Option<Cell<'static>>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value")
    }

    fn visit_unit<E>(self) -> std::result::Result<Self::Value, E> {
        Ok(Some(Cell::Missing))
    }

    fn visit_bool<E>(self, truth: bool) -> std::result::Result<Self::Value, E> {
        Ok(Some(Cell::Bool(truth)))
    }

    fn visit_i64<E>(self, whole: i64) -> std::result::Result<Self::Value, E> {
        Ok(Some(Cell::Int(whole)))
    }

    fn visit_u64<E>(self, whole: u64) -> std::result::Result<Self::Value, E> {
        Ok(Some(whole.try_into().map_or_else(|_| Cell::Text(whole.to_string().into()), Cell::Int)))
    }

    fn visit_f64<E>(self, float: f64) -> std::result::Result<Self::Value, E> {
        Ok(Some(Cell::Float(float)))
    }

    fn visit_str<E>(self, text: &str) -> std::result::Result<Self::Value, E> {
        Ok(Some(quoted_float(text).map_or_else(|| Cell::Text(text.to_owned().into()), Cell::Float)))
    }

    fn visit_seq<A: SeqAccess<'de>>(
        self,
        mut list: A,
    ) -> std::result::Result<Self::Value, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = list.next_element_seed(Member { key: self.key, put: None })? {
            items.extend(item);
        }
        Ok(Some(Cell::List(items)))
    }

    fn visit_map<A: MapAccess<'de>>(
        self,
        mut object: A,
    ) -> std::result::Result<Self::Value, A::Error> {
        let Some(put) = self.put else {
            let whole = de::value::MapAccessDeserializer::new(object);
            let whole: serde_json::Value = de::Deserialize::deserialize(whole)?;
            return Ok(Some(Cell::Text(whole.to_string().replace(QUOTED_FLOAT, "").into())));
        };
        if !self.key.is_empty() {
            self.key.push('.');
        }
        let outer = self.key.len();
        while object.next_key_seed(Appended(self.key))?.is_some() {
            if let Some(cell) = object.next_value_seed(Member { key: self.key, put: Some(put) })? {
                put(self.key, cell).map_err(de::Error::custom)?;
            }
            self.key.truncate(outer);
        }
        Ok(None)
    }
}

/// Reads a key onto the end of those of the objects around it.
struct Appended<'a>(&'a mut String);

impl<'de> DeserializeSeed<'de> for Appended<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> std::result::Result<(), D::Error> {
        parser.deserialize_str(self)
    }
}

impl Visitor<'_> for Appended<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a key")
    }

    fn visit_str<E>(self, key: &str) -> std::result::Result<(), E> {
        self.0.push_str(key);
        Ok(())
    }
}
