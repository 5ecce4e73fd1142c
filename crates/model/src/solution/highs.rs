//! Solution files of HiGHS, in its raw, sparse and pretty styles.

use exlift_syntax::excerpt;
use rustc_hash::FxHashMap;

use crate::error::{Result, refuse};
use crate::export::{AUXILIARY, column_names};
use crate::solving::TOLERANCE;
use crate::{Change, Domain, Evaluator, Graph, ModelError, Variables};

pub(super) fn recognises(text: &str) -> bool {
    text.lines().any(|line| line.starts_with("Model status") || line.starts_with("# Columns"))
}

pub(super) fn read(
    text: &str,
    graph: &Graph,
    variables: &Variables,
    into: &mut Evaluator,
) -> Result<()> {
    let names = column_names(graph, variables);
    let decisions: FxHashMap<&str, _> =
        names.iter().map(|name| &**name).zip(graph.decisions()).collect();
    let (columns, is_sparse) = columns(text)?;
    if is_sparse {
        into.reset(graph);
    }
    for (number, name, value) in columns {
        let at_line =
            |problem| ModelError::new(format!("line {number}: `{}`: {problem}", excerpt(name)));
        // The first release wrote some names, such as `e`, without the `_` that they now get.
        let Some(&&id) = decisions.get(name).or_else(|| decisions.get(&*format!("_{name}"))) else {
            if names.last().is_some_and(|constant| constant == name) || name.starts_with(AUXILIARY)
            {
                continue;
            }
            return Err(at_line("the exported model has no such column".into()));
        };
        let value =
            value.parse().map_err(|_| at_line(format!("`{}` is not a number", excerpt(value))))?;
        let value = graph.domain(id).map_or(value, |domain| snap(value, domain));
        into.set(graph, id, &Change::Float(value)).map_err(|error| at_line(error.to_string()))?;
    }
    Ok(())
}

/// The nearest value of the domain, if that is within the tolerance.
fn snap(value: f64, domain: Domain) -> f64 {
    let Some((low, high)) = domain.bounds() else { return value };
    let (nearest, scale) = match domain {
        Domain::Float(..) => (value.clamp(low, high), value.abs().max(1.0)),
        _ => (value.round(), 1.0),
    };
    if (nearest - value).abs() <= TOLERANCE * scale { nearest } else { value }
}

/// A line's number, a column's name and its value.
type Column<'a> = (usize, &'a str, &'a str);

/// The primal values, and whether those that are zero are left out.
fn columns(text: &str) -> Result<(Vec<Column<'_>>, bool)> {
    let mut lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
    let is_heading = |line: &str| {
        line.starts_with("# Columns") || line == "Columns" || line.starts_with("# Dual")
    };
    let heading = lines.find(|&(_, line)| is_heading(line)).map_or("", |(_, line)| line);
    let mut columns = Vec::new();
    if heading == "Columns" {
        let typed = lines.next().is_some_and(|(_, titles)| titles.contains("Type"));
        for (number, line) in lines.take_while(|&(_, line)| line != "Rows") {
            // After the index come an optional status, two bounds, and the value.
            let fields: Vec<&str> = line.split_whitespace().collect();
            let mut numbers =
                fields.iter().skip(1).skip_while(|field| field.parse::<f64>().is_err());
            match (numbers.nth(2), fields.last()) {
                (Some(value), Some(name)) if fields.len() > 4 + usize::from(typed) => {
                    columns.push((number, *name, *value))
                }
                _ => refuse!("line {number}: HiGHS gave no value for this column"),
            }
        }
        return Ok((columns, false));
    }
    let Some(count) = heading
        .strip_prefix("# Columns")
        .and_then(|rest| rest.split_whitespace().next()?.parse::<i64>().ok())
    else {
        let mut from_status = text.lines().skip_while(|line| !line.starts_with("Model status"));
        let status = excerpt(from_status.nth(1).unwrap_or("unknown").trim());
        refuse!("the file holds no solution: the status that HiGHS gave is {status}")
    };
    let expected = count.unsigned_abs() as usize;
    for (number, line) in lines.take(expected).take_while(|(_, line)| !line.starts_with('#')) {
        let mut fields = line.split_whitespace();
        columns.push((
            number,
            fields.next().unwrap_or_default(),
            fields.next().unwrap_or_default(),
        ));
    }
    if columns.len() < expected {
        refuse!("the file is cut short: it has {} of its {expected} columns", columns.len());
    }
    Ok((columns, count <= 0))
}
