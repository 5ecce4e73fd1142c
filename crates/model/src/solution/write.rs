//! Writes the values of decisions as a JSON solution.

use std::fmt::Write;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::TOLERANCE_KEY;
use crate::{Datum, Evaluator, Graph, Label, NodeId, Object, Variables};

/// The decisions under a name, in the shape of the program's maps.
enum Tree {
    Decision(NodeId),
    Branch(Entries),
}

type Entries = IndexMap<Label, Tree, FxBuildHasher>;

/// The text that [`read_solution`](super::read_solution) reads as these values and this tolerance.
pub fn write_solution(
    graph: &Graph,
    variables: &Variables,
    values: &mut Evaluator,
    tolerance: f64,
) -> String {
    values.state.grow(graph);
    let (mut root, mut is_reached) = (Entries::default(), vec![false; graph.decisions().len()]);
    variables.walk(graph, &mut |id, path| {
        let Some(ordinal) = graph.ordinal(id) else { return };
        // The key 1 cannot be written in JSON where its map also has the key "1".
        if is_unambiguous(variables, graph, path) {
            insert(&mut root, path, id);
            is_reached[ordinal] = true;
        }
    });
    let mut namesakes: FxHashMap<&str, usize> = FxHashMap::default();
    for name in graph.decisions().iter().filter_map(|&id| graph.name(id)) {
        *namesakes.entry(name).or_default() += 1;
    }
    for (ordinal, &id) in graph.decisions().iter().enumerate().filter(|it| !is_reached[it.0]) {
        let is_free = |name: &&str| {
            let root = Label::Text(name.split('[').next().unwrap_or_default().trim().into());
            namesakes[name] == 1
                && !name.starts_with(['_', '$'])
                && !variables.0.contains_key(&root)
        };
        let name = graph.name(id).filter(is_free).map_or(format!("_{ordinal}"), String::from);
        root.insert(Label::Text(name.into()), Tree::Decision(id));
    }
    let mut lines: Vec<String> = Vec::new();
    for (label, tree) in &root {
        let mut line = key(label);
        write_tree(tree, &|id| values.read(graph, id), &mut line);
        lines.push(line);
    }
    if tolerance > 0.0 {
        lines.push(format!("\"{TOLERANCE_KEY}\": {tolerance:e}"));
    }
    format!("{{\n  {}\n}}\n", lines.join(",\n  "))
}

fn is_unambiguous(variables: &Variables, graph: &Graph, path: &[Label]) -> bool {
    let Some(mut found) = variables.0.get(&path[0]).cloned() else { return false };
    path[1..].iter().all(|label| {
        let is_hidden = matches!(label, Label::Int(key)
            if found.entry(graph, &Label::Text(key.to_string().into())).is_some());
        found.entry(graph, label).map(|entry| found = entry).is_some() && !is_hidden
    })
}

fn insert(mut entries: &mut Entries, path: &[Label], id: NodeId) {
    let Some((last, before)) = path.split_last() else { return };
    for label in before {
        match entries.entry(label.clone()).or_insert_with(|| Tree::Branch(Entries::default())) {
            Tree::Branch(inner) => entries = inner,
            Tree::Decision(_) => return,
        }
    }
    entries.insert(last.clone(), Tree::Decision(id));
}

fn write_tree(tree: &Tree, value: &dyn Fn(NodeId) -> Datum, out: &mut String) {
    let entries = match tree {
        Tree::Decision(id) => return write_value(&value(*id), out),
        Tree::Branch(entries) => entries,
    };
    let is_array = entries.keys().zip(0..).all(|(label, position)| *label == Label::Int(position));
    out.push(if is_array { '[' } else { '{' });
    for (position, (label, entry)) in entries.iter().enumerate() {
        *out += if position > 0 { ", " } else { "" };
        if !is_array {
            *out += &key(label);
        }
        exlift_syntax::grow(|| write_tree(entry, value, out));
    }
    out.push(if is_array { ']' } else { '}' });
}

fn write_value(value: &Datum, out: &mut String) {
    _ = match value {
        Datum::Int(value) => write!(out, "{value}"),
        // JSON has no infinity, but this reads back as one.
        Datum::Float(value) if value.is_infinite() => write!(out, "{}e999", value.signum()),
        Datum::Float(value) => write!(out, "{value:?}"),
        Datum::Object(_, Object::Span(start, end)) => write!(out, "[{start}, {end}]"),
        Datum::Object(_, Object::Collection(collection)) => write!(out, "{:?}", collection.items()),
        _ => write!(out, "null"),
    };
}

/// A label as the key of an object, with its colon.
fn key(label: &Label) -> String {
    let escaped = |character: char| match character {
        '"' | '\\' => format!("\\{character}"),
        '\0'..' ' => format!("\\u{:04x}", u32::from(character)),
        _ => character.to_string(),
    };
    match label {
        Label::Int(key) => format!("\"{key}\": "),
        Label::Text(text) => format!("\"{}\": ", text.chars().map(escaped).collect::<String>()),
    }
}
