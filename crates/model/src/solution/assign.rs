//! Gives values to decisions by the program's variables.

use exlift_syntax::excerpt;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Json;
use crate::error::{Result, refuse};
use crate::{
    Change, Evaluator, Graph, Label, ModelError, NoHost, NodeId, Op, Type, Variable, Variables,
};

/// Sets the decisions that some names or paths, such as `x` or `x[3]`, lead to.
pub fn assign(
    entries: &[(String, Json)],
    graph: &Graph,
    variables: &Variables,
    into: &mut Evaluator,
) -> Result<()> {
    let mut reader = Reader { graph, into, given: FxHashSet::default(), path: String::new() };
    let mut unnamed: Option<FxHashMap<String, NodeId>> = None;
    for (name, value) in entries {
        let variable = variables.find(graph, name).or_else(|error| {
            let by_name = || {
                let decisions = graph.decisions().iter().copied();
                let given = decisions.clone().filter_map(|id| Some((graph.name(id)?.into(), id)));
                given.chain(variables.decision_paths(graph).into_iter().zip(decisions)).collect()
            };
            let by_position =
                || graph.decisions().get(name.strip_prefix('_')?.parse::<usize>().ok()?);
            let found = unnamed.get_or_insert_with(by_name).get(name).or_else(by_position);
            found.copied().map(Variable::Node).ok_or(error)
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
        let change = match (value, domain.ty()) {
            (&Json::Int(value), _) => Change::Int(value),
            (&Json::Float(value), _) => Change::Float(value),
            (Json::Null, Type::INTERVAL) => Change::Interval(None),
            (Json::Array(bounds), Type::INTERVAL) if let [start, end] = &bounds[..] => {
                Change::Interval(Some((start.whole()?, end.whole()?)))
            }
            (_, Type::INTERVAL) => refuse!("{domain} takes [start, end] or null, not {value}"),
            (Json::Array(items), Type::LIST | Type::SET) => {
                elements = items.iter().map(Json::whole).collect::<Result<_>>()?;
                Change::Elements(&elements)
            }
            (_, Type::LIST | Type::SET) => {
                refuse!("{domain} takes an array of integers, not {value}")
            }
            _ => refuse!("{domain} takes a number, not {value}"),
        };
        let earlier = (!self.given.insert(id)).then(|| self.into.value(graph, id, &mut NoHost));
        self.into.set(graph, id, &change)?;
        if earlier.is_some_and(|earlier| earlier != self.into.value(graph, id, &mut NoHost)) {
            refuse!("this decision was already given another value");
        }
        Ok(())
    }
}
