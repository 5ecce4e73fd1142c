//! Solutions as JSON keyed by the program's variables.

use std::fmt;

use exlift_syntax::excerpt;
use rustc_hash::{FxHashMap, FxHashSet};
use serde_core::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use crate::model::error::{Result, refuse};
use crate::model::{
    Assignment, Evaluator, Graph, Label, ModelError, NoHost, NodeId, Op, Type, Variable, Variables,
};

pub(super) fn read(
    text: &str,
    graph: &Graph,
    variables: &Variables,
    into: &mut Evaluator,
) -> Result<()> {
    let entries = match serde_json::from_str(text) {
        Ok(Json::Object(entries)) => entries,
        Ok(_) => refuse!("a solution must be a JSON object keyed by the program's variables"),
        Err(error) => refuse!("the solution is not valid JSON: {error}"),
    };
    let mut reader = Reader { graph, into, given: FxHashSet::default(), path: String::new() };
    let mut unnamed: Option<FxHashMap<String, NodeId>> = None;
    for (name, value) in &entries {
        let variable = variables.find(graph, name).or_else(|error| {
            let paths = || {
                variables
                    .decision_paths(graph)
                    .into_iter()
                    .zip(graph.decisions().to_vec())
                    .collect()
            };
            unnamed.get_or_insert_with(paths).get(name).copied().map(Variable::Node).ok_or(error)
        })?;
        reader.path.clone_from(name);
        reader
            .assign(&variable, value)
            .map_err(|error| ModelError::new(format!("`{}`: {error}", excerpt(&reader.path))))?;
    }
    Ok(())
}

struct Reader<'a> {
    graph: &'a Graph,
    into: &'a mut Evaluator,
    given: FxHashSet<NodeId>,
    /// Where the value being read stands; after an error, where that is.
    path: String,
}

impl Reader<'_> {
    fn assign(&mut self, variable: &Variable, value: &Json) -> Result<()> {
        let graph = self.graph;
        match (variable, value) {
            (&Variable::Node(id), _) if graph.op(id) != Op::Array => self.decision(id, value),
            (_, Json::Array(values)) => values.iter().zip(0..).try_for_each(|(value, position)| {
                let label = Label::Int(position);
                match (variable.entry(graph, &label), value) {
                    // A placeholder lets an array stand for keys that start at 1.
                    (None, Json::Null) => Ok(()),
                    (None, _) if position == 0 => refuse!(
                        "an array stands for keys from 0, which this map does not have; \
                         use an object, such as {{\"1\": ...}}"
                    ),
                    (entry, _) => self.entry(&label, entry, value),
                }
            }),
            (_, Json::Object(values)) => {
                values.iter().try_for_each(|(key, value)| match variable.entry_named(graph, key) {
                    Some((label, entry)) => self.entry(&label, Some(entry), value),
                    None => self.entry(
                        &key.parse().map_or(Label::Text((**key).into()), Label::Int),
                        None,
                        value,
                    ),
                })
            }
            _ => refuse!(
                "this holds several expressions, and takes an array or an object, not {value}"
            ),
        }
    }

    fn entry(&mut self, label: &Label, entry: Option<Variable>, value: &Json) -> Result<()> {
        let length = self.path.len();
        self.path += &label.to_string();
        let Some(entry) = entry else { refuse!("the model has no such decision") };
        self.assign(&entry, value)?;
        self.path.truncate(length);
        Ok(())
    }

    fn decision(&mut self, id: NodeId, value: &Json) -> Result<()> {
        let graph = self.graph;
        let Some(domain) = graph.domain(id) else {
            // A map of decisions often has constants in the places that are not to be decided.
            return match (graph.constant(id), value) {
                (Some(_), Json::Null) => Ok(()),
                (Some(constant), _) if value.to_float() == Some(constant.to_float()) => Ok(()),
                (Some(_), _) => refuse!("this is a constant, and cannot be set to {value}"),
                _ => refuse!(
                    "this is computed by `{}`, and only a decision can be set",
                    graph.op(id).name()
                ),
            };
        };
        let elements: Vec<i64>;
        let assignment = match (value, domain.ty()) {
            (&Json::Int(value), _) => Assignment::Int(value),
            (&Json::Float(value), _) => Assignment::Float(value),
            (Json::Null, Type::INTERVAL) => Assignment::Interval(None),
            (Json::Array(bounds), Type::INTERVAL) if let [start, end] = &bounds[..] => {
                Assignment::Interval(Some((start.whole()?, end.whole()?)))
            }
            (_, Type::INTERVAL) => refuse!("{domain} takes [start, end] or null, not {value}"),
            (Json::Array(items), Type::LIST | Type::SET) => {
                elements = items.iter().map(Json::whole).collect::<Result<_>>()?;
                Assignment::Elements(&elements)
            }
            (_, Type::LIST | Type::SET) => {
                refuse!("{domain} takes an array of integers, not {value}")
            }
            _ => refuse!("{domain} takes a number, not {value}"),
        };
        let earlier = (!self.given.insert(id)).then(|| self.into.value(graph, id, &mut NoHost));
        self.into.set(graph, id, &assignment)?;
        if earlier.is_some_and(|earlier| earlier != self.into.value(graph, id, &mut NoHost)) {
            refuse!("this decision was already given another value");
        }
        Ok(())
    }
}

/// A JSON value that keeps repeated keys, so that none is dropped unseen. Booleans are 0 and 1.
enum Json {
    Null,
    Int(i64),
    Float(f64),
    Text(String),
    Array(Vec<Json>),
    Object(Vec<(String, Json)>),
}

impl Json {
    fn to_float(&self) -> Option<f64> {
        match *self {
            Json::Int(value) => Some(value as f64),
            Json::Float(value) => Some(value),
            _ => None,
        }
    }

    fn whole(&self) -> Result<i64> {
        match *self {
            Json::Int(value) => Ok(value),
            Json::Float(value) if value as i64 as f64 == value => Ok(value as i64),
            _ => refuse!("{self} is not an integer"),
        }
    }
}

impl fmt::Display for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Json::Null => f.write_str("null"),
            Json::Int(value) => write!(f, "{value}"),
            Json::Float(value) => write!(f, "{value}"),
            Json::Text(text) => write!(f, "the text {:?}", excerpt(text)),
            Json::Array(_) => f.write_str("an array"),
            Json::Object(_) => f.write_str("an object"),
        }
    }
}

impl<'de> Deserialize<'de> for Json {
    fn deserialize<D: Deserializer<'de>>(source: D) -> std::result::Result<Json, D::Error> {
        source.deserialize_any(JsonVisitor)
    }
}

struct JsonVisitor;

macro_rules! visit {
    ($($method:ident($($value:ident: $type:ty)?) => $json:expr;)*) => {$(
        fn $method<E: Error>(self $(, $value: $type)?) -> std::result::Result<Json, E> {
            Ok($json)
        }
    )*};
}

impl<'de> Visitor<'de> for JsonVisitor {
    type Value = Json;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a JSON value")
    }

    visit! {
        visit_unit() => Json::Null;
        visit_bool(value: bool) => Json::Int(value.into());
        visit_i64(value: i64) => Json::Int(value);
        visit_u64(value: u64) => value.try_into().map_or(Json::Float(value as f64), Json::Int);
        visit_f64(value: f64) => Json::Float(value);
        visit_str(text: &str) => Json::Text(text.into());
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> std::result::Result<Json, A::Error> {
        let items = std::iter::from_fn(|| items.next_element().transpose());
        items.collect::<std::result::Result<_, _>>().map(Json::Array)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> std::result::Result<Json, A::Error> {
        let entries = std::iter::from_fn(|| entries.next_entry().transpose());
        entries.collect::<std::result::Result<_, _>>().map(Json::Object)
    }
}
