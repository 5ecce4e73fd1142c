//! Names of columns and rows that the readers of LP and MPS take.

use std::fmt::Write;

use rustc_hash::FxHashSet;

use crate::{Constraint, Graph, Label, NodeId, Variables};

/// Words that some reader takes for its own, in any letter case.
const KEYWORDS: &str = "min minimize minimise minimum max maximize maximise maximum st subject \
    such to that bound bounds free bin binary binaries gen general generals int integer integers \
    semi semis sos end obj marker rhs ranges rows columns name endata objsense bnd scenario \
    scenarios lazy user pwlobj objname quadobj qmatrix qsection qcmatrix csection delayedrows \
    modelcuts usercuts indicators sets gencons pwlnam pwlcon";
/// What the names of auxiliary columns and of their rows start with.
pub(crate) const AUXILIARY: &str = "_aux";
const LONGEST_COLUMN_NAME: usize = 200;
/// With a suffix for a clash, this stays within the 100 characters that CBC takes.
const LONGEST_ROW_NAME: usize = 80;

/// A name for each decision, and then one for the column that carries the objective's constant.
pub(crate) fn column_names(graph: &Graph, variables: &Variables) -> Vec<String> {
    let mut names = variables.name_decisions(graph, |path| {
        let parts: Vec<String> = path.iter().map(plain).collect();
        readable(parts.join("_"), LONGEST_COLUMN_NAME)
    });
    names.push("_constant".into());
    make_unique(&mut names);
    names
}

/// The name of the row at `position`, which stands for `part` of a constraint: the name that the
/// program gave, or else `c` and the position; then the loop indices.
pub(super) fn row_name(
    graph: &Graph,
    constraint: Constraint,
    part: NodeId,
    position: usize,
) -> String {
    let given = graph.name(part).or(graph.name(constraint.node));
    let mut name = given.map_or_else(|| format!("c{position}"), plain_text);
    for (variable, value) in graph.indices(constraint) {
        let separator = if matches!(value, Label::Int(_)) { "" } else { "_" };
        _ = write!(name, "_{}{separator}{}", plain_text(variable), plain(value));
    }
    readable(name, LONGEST_ROW_NAME)
}

/// Gives a suffix to each name that an earlier one has.
pub(super) fn make_unique<'a>(names: impl IntoIterator<Item = &'a mut String>) {
    let mut taken = FxHashSet::default();
    for (position, name) in names.into_iter().enumerate() {
        while !taken.insert(name.clone()) {
            _ = write!(name, "_d{position}");
        }
    }
}

fn plain(label: &Label) -> String {
    match label {
        Label::Int(key) => key.to_string().replace('-', "m"),
        Label::Text(text) => plain_text(text),
    }
}

fn plain_text(text: &str) -> String {
    let start = text.chars().take(LONGEST_COLUMN_NAME);
    start.map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect()
}

/// Shortens a name, and puts `_` before one that would be read as a number or a keyword.
fn readable(mut name: String, longest: usize) -> String {
    name.truncate(longest);
    let lower = name.to_ascii_lowercase();
    let reads_as_number = matches!(
        lower.as_bytes(),
        [] | [b'0'..=b'9', ..]
            | [b'e']
            | [b'e', b'0'..=b'9' | b'e', ..]
            | [b'i', b'n', b'f', ..]
            | [b'n', b'a', b'n', ..]
    );
    if reads_as_number || KEYWORDS.split(' ').any(|keyword| keyword == lower) {
        name.insert(0, '_');
    }
    name
}
