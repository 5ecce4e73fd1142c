//! Settles which outputs are computed, which columns are written and which are reduced.

use exlift::Type;
use exlift_syntax::{excerpt, suggestion};
use exlift_table::{Kind, Schema};
use rustc_hash::{FxHashMap, FxHashSet};

use super::cases::collected;
use super::inputs::{Input, Uses, root};
use crate::run::FILE;
use crate::{Error, Goal, Reductions, Sweep};

/// Where a column's cells come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pick {
    Table(usize),
    Input(usize),
    Output(usize),
}

pub(crate) struct Selection {
    /// All that the evaluator gives.
    pub outputs: Vec<(String, Type)>,
    /// The columns of a row.
    pub shown: Vec<(String, Pick)>,
    /// The columns that tell one point from another: the table's and the varied names.
    pub coordinates: Vec<(String, Pick)>,
    /// The outputs that are reduced.
    pub measured: Vec<usize>,
    /// The inputs that have statistics, since they are selected by name.
    pub measured_inputs: Vec<(String, Pick)>,
    /// The output that rows are ranked by.
    pub ranked: Option<usize>,
    /// The columns that rows are grouped by.
    pub keys: Vec<(String, Pick)>,
    /// The columns that have statistics in each group.
    pub grouped: Vec<(String, Pick)>,
    /// The goals of a Pareto front, each with whether its greatest values are the best.
    pub goals: Vec<(String, Pick, bool)>,
    /// The columns that the picture names, in the order of its names.
    pub plotted: Vec<Pick>,
    /// The columns whose importance is estimated.
    pub influences: Vec<(String, Pick)>,
    /// The inputs and the table's columns whose cells the reductions read at every point, in order.
    pub picked_inputs: Vec<usize>,
    pub picked_columns: Vec<usize>,
}

impl Selection {
    /// The columns of the sample that importance is estimated from.
    pub(crate) fn sampled(&self) -> impl Iterator<Item = Pick> {
        let outputs = self.measured.iter().map(|&output| Pick::Output(output));
        self.influences.iter().map(|&(_, pick)| pick).chain(outputs)
    }

    /// Lists what the reductions read, given the `keys` whose cells are needed.
    pub(super) fn list_picked(&mut self, keys: Vec<Pick>) {
        let named = [&self.measured_inputs, &self.grouped, &self.influences].into_iter().flatten();
        let goals = self.goals.iter().map(|&(_, pick, _)| pick);
        for pick in named.map(|&(_, pick)| pick).chain(goals).chain(keys) {
            match pick {
                Pick::Table(column) => self.picked_columns.push(column),
                Pick::Input(input) => self.picked_inputs.push(input),
                Pick::Output(_) => {}
            }
        }
        for list in [&mut self.picked_columns, &mut self.picked_inputs] {
            list.sort_unstable();
            list.dedup();
        }
    }
}

/// The outputs to ask of the source.
pub(super) struct Wanted {
    pub outputs: Vec<String>,
    /// How many of them get a column. One more may repeat an input, to rank rows by it.
    listed: usize,
    ranked: Option<String>,
}

impl Wanted {
    pub(super) fn new(
        sweep: &Sweep,
        uses: &Uses,
        inputs: &[Input],
        schema: Option<&Schema>,
    ) -> Result<Wanted, Error> {
        let input_names: FxHashSet<&str> = inputs.iter().map(|input| input.name.as_str()).collect();
        let is_input = |name: &str| input_names.contains(name);
        let is_column = |name: &str| {
            schema.is_some_and(|schema| schema.find(name).is_ok_and(|found| found.is_some()))
        };
        let is_global = |name: &str| {
            is_rendered(sweep, name)
                || uses.is_result(name)
                || !is_input(name) && uses.mentions(if uses.is_model { root(name) } else { name })
        };
        // The output that a name is, or is a derivative of.
        let output_of = |name: &'_ str| -> Option<String> {
            let derived = name.strip_prefix('d').and_then(|rest| rest.split_once("/d"));
            let derived =
                derived.filter(|&(of, by)| sweep.gradient && is_global(of) && is_input(by));
            if is_global(name) { Some(name.into()) } else { derived.map(|(of, _)| of.into()) }
        };
        let unknown = |flag: &str, name: &str| {
            let columns =
                schema.into_iter().flat_map(Schema::columns).map(|column| column.name.as_str());
            let varied = sweep.vary.iter().map(|(name, _)| name.as_str());
            let results = collected(sweep).map(|(name, _)| name).chain(&uses.results);
            let known: Vec<&str> =
                columns.chain(varied).chain(results.map(String::as_str)).collect();
            let listed = || format!("there are {}", excerpt(&known.join(", ")));
            let hint = suggestion(name, known.iter().copied()).unwrap_or_else(listed);
            Error::data(format!("{flag}: there is no input or output `{}`; {hint}", excerpt(name)))
        };
        let mut outputs: Vec<String> = Vec::new();
        let (mut selected, mut computed) = (FxHashSet::default(), FxHashSet::default());
        for name in &sweep.select {
            match output_of(name) {
                _ if !selected.insert(name) => {
                    return Err(Error::usage(format!("--select names `{name}` twice")));
                }
                Some(output) if computed.insert(output.clone()) => outputs.push(output),
                None if !is_input(name) && !is_column(name) => {
                    return Err(unknown("--select", name));
                }
                _ => {}
            }
        }
        let selects_output = !outputs.is_empty();
        if sweep.render.is_some() && !outputs.iter().any(|output| output == FILE) {
            outputs.insert(
                if collected(sweep).next().is_some() { 0 } else { outputs.len() },
                FILE.into(),
            );
        }
        if !selects_output {
            outputs.extend(collected(sweep).map(|(name, _)| name.clone()));
        }
        if outputs.is_empty() {
            outputs.extend(uses.results.iter().cloned());
        }
        if outputs.is_empty() {
            return Err(Error::data(
                "the source gives nothing to sweep: end it in an expression without `;`, \
                 assign a name at its top level, or name one of its globals with --select",
            ));
        }
        let by_default = || uses.results.first().filter(|_| uses.is_model).cloned();
        let Reductions { top, group_by, pareto, importance, .. } = &sweep.reductions;
        let last = outputs.iter().rfind(|name| !group_by.contains(name)).or(outputs.last());
        let ranked =
            top.as_ref().and_then(|top| top.by.clone().or_else(by_default).or(last.cloned()));
        let reduced: [(_, Vec<&String>); 3] = [
            ("--group-by", group_by.iter().collect()),
            ("--pareto", pareto.iter().map(|goal| &goal.name).collect()),
            ("--importance", importance.iter().flatten().collect()),
        ];
        for (flag, names) in reduced {
            for (at, &name) in names.iter().enumerate() {
                match output_of(name) {
                    _ if names[..at].contains(&name) => {
                        return Err(Error::usage(format!("{flag} names `{name}` twice")));
                    }
                    Some(output) if !outputs.contains(&output) => outputs.push(output),
                    None if !is_input(name) && !is_column(name) => return Err(unknown(flag, name)),
                    _ => {}
                }
            }
        }
        for (flag, name) in plotted_names(sweep) {
            match output_of(name) {
                Some(output) if !outputs.contains(&output) => outputs.push(output),
                None if !is_input(name) && !is_column(name) => return Err(unknown(flag, name)),
                _ => {}
            }
        }
        let mut listed = outputs.len();
        if let Some(name) = &ranked {
            match output_of(name) {
                Some(output) if outputs.contains(&output) => {}
                Some(output) => {
                    outputs.push(output);
                    listed += 1;
                }
                None if is_input(name) => outputs.push(name.clone()),
                None if is_column(name) => {
                    return Err(Error::data(format!(
                        "--by: the source does not read the column `{name}`; \
                         assign a number from it to a name, and give that name"
                    )));
                }
                None => return Err(unknown("--by", name)),
            }
        }
        Ok(Wanted { outputs, listed, ranked })
    }

    /// Lays out the columns, given the evaluator's outputs, derivatives included.
    pub(super) fn select(
        self,
        sweep: &Sweep,
        inputs: &[Input],
        schema: Option<&Schema>,
        outputs: Vec<(String, Type)>,
    ) -> Result<Selection, Error> {
        let coordinates = coordinates(inputs, schema);
        let (output_positions, input_positions) = (positions(&outputs), positions(&coordinates));
        let output = |name: &str| output_positions.get(name).copied();
        let derivatives = self.outputs.len()..outputs.len();
        let named = |at: usize| (outputs[at].0.clone(), Pick::Output(at));
        let find = |name: &String| {
            let input = input_positions.get(name.as_str()).map(|&at| coordinates[at].clone());
            let column = || Some(coordinates[schema?.find(name).ok()??].clone());
            let found = output(name)
                .filter(|at| !(self.listed..self.outputs.len()).contains(at))
                .map(named)
                .or(input)
                .or_else(column);
            found.ok_or_else(|| no_derivative(name))
        };
        let find_all = |names: &[String]| names.iter().map(find).collect::<Result<Vec<_>, _>>();
        let mut shown = find_all(&sweep.select)?;
        if sweep.select.is_empty() {
            shown = all_columns(&coordinates, (0..self.listed).map(named));
        }
        let is_derivative = |(_, pick): &(String, Pick)| matches!(pick, Pick::Output(at) if derivatives.contains(at));
        if !shown.iter().any(is_derivative) {
            shown.extend(derivatives.clone().map(named));
        }
        if sweep.gradient && derivatives.is_empty() {
            return Err(Error::data("--grad needs a float input and a float output; see --type"));
        }
        let picked = shown
            .iter()
            .filter_map(|&(_, pick)| if let Pick::Output(at) = pick { Some(at) } else { None });
        let mut measured: Vec<usize> = picked.collect();
        if measured.is_empty() {
            measured.extend(0..outputs.len());
        }
        if collected(sweep).next().is_some() && measured.len() > 1 {
            measured.retain(|&at| outputs[at].0 != FILE);
        }
        let plotted = plotted_names(sweep)
            .map(|(_, name)| Ok(find(name)?.1))
            .collect::<Result<Vec<_>, Error>>()?;
        for &pick in &plotted {
            measured.extend(if let Pick::Output(at) = pick {
                Some(at).filter(|at| !measured.contains(at))
            } else {
                None
            });
        }
        let ranked =
            self.ranked.as_ref().map(|name| output(name).ok_or_else(|| no_derivative(name)));
        let ranked = ranked.transpose()?;
        if let Some((name, _)) =
            ranked.map(|at| &outputs[at]).filter(|(_, declared)| *declared == Type::Text)
        {
            return Err(Error::data(format!(
                "rows are ranked by a number, but `{name}` is text; name another with --by"
            )));
        }
        let reductions = &sweep.reductions;
        let has_stats = reductions.has_overall_stats() && !sweep.select.is_empty();
        let is_measured =
            |(_, pick): &&(String, Pick)| has_stats && !matches!(pick, Pick::Output(_));
        let measured_inputs = shown.iter().filter(is_measured).cloned().collect();
        let keys = find_all(&reductions.group_by)?;
        let mut grouped = Vec::new();
        if reductions.has_stats() && !keys.is_empty() {
            let selected = if sweep.select.is_empty() { &[][..] } else { &shown };
            grouped = grouped_columns(selected, measured.iter().copied().map(named), &keys);
        }
        let goal =
            |Goal { name, greatest }: &Goal| find(name).map(|(name, pick)| (name, pick, *greatest));
        let goals = reductions.pareto.iter().map(goal).collect::<Result<_, _>>()?;
        let is_plain = |(_, pick): &&(String, Pick)| match (*pick, schema) {
            (Pick::Table(at), Some(schema)) => {
                !matches!(schema.columns()[at].kind, Kind::List | Kind::Other)
            }
            _ => true,
        };
        let influences = match reductions.importance.as_deref() {
            Some([]) => coordinates.iter().filter(is_plain).cloned().collect(),
            names => find_all(names.unwrap_or_default())?,
        };
        Ok(Selection {
            outputs,
            shown,
            coordinates,
            measured,
            measured_inputs,
            ranked,
            keys,
            grouped,
            goals,
            plotted,
            influences,
            picked_inputs: Vec::new(),
            picked_columns: Vec::new(),
        })
    }
}

/// Whether an output is no variable of the source, but a rendered path or a result of its case.
pub(super) fn is_rendered(sweep: &Sweep, name: &str) -> bool {
    sweep.render.is_some() && name == FILE || collected(sweep).any(|(known, _)| known == name)
}

/// The columns of the rows that the picture names, each with its flag.
fn plotted_names(sweep: &Sweep) -> impl Iterator<Item = (&'static str, &String)> {
    sweep.picture.names().filter(|_| !sweep.picture.shows_groups(&sweep.reductions))
}

/// The columns that have statistics in each group: the selected ones, or else the outputs. A key is
/// the same throughout its group, so it is among them only if there is nothing else to count.
fn grouped_columns(
    selected: &[(String, Pick)],
    outputs: impl Iterator<Item = (String, Pick)>,
    keys: &[(String, Pick)],
) -> Vec<(String, Pick)> {
    let all = if selected.is_empty() { outputs.collect() } else { selected.to_vec() };
    let is_key = |(_, pick): &&(String, Pick)| keys.iter().any(|(_, key)| key == pick);
    let others: Vec<_> = all.iter().filter(|column| !is_key(column)).cloned().collect();
    if others.is_empty() { all } else { others }
}

/// The columns that tell one point from another: the table's, and then the varied names.
pub(crate) fn coordinates(inputs: &[Input], schema: Option<&Schema>) -> Vec<(String, Pick)> {
    let columns = schema.into_iter().flat_map(Schema::columns).enumerate();
    let columns = columns.map(|(at, column)| (column.name.clone(), Pick::Table(at)));
    let varied = (0..inputs.len()).filter(|&at| inputs[at].is_varied());
    columns.chain(varied.map(|at| (inputs[at].name.clone(), Pick::Input(at)))).collect()
}

/// The first position of each name.
fn positions<T>(columns: &[(String, T)]) -> FxHashMap<&str, usize> {
    columns.iter().enumerate().rev().map(|(at, (name, _))| (name.as_str(), at)).collect()
}

fn no_derivative(name: &str) -> Error {
    Error::data(format!(
        "there is no output `{name}`: a derivative needs a float output and a float input"
    ))
}

/// The inputs and then the outputs. An input that shares an output's name gets another.
fn all_columns(
    inputs: &[(String, Pick)],
    outputs: impl Iterator<Item = (String, Pick)>,
) -> Vec<(String, Pick)> {
    let mut columns: Vec<_> = inputs.iter().cloned().chain(outputs).collect();
    let (inputs, outputs) = columns.split_at_mut(inputs.len());
    let outputs = positions(outputs);
    let mut taken: FxHashSet<String> = inputs.iter().map(|(name, _)| name.clone()).collect();
    for (name, _) in inputs.iter_mut().filter(|(name, _)| outputs.contains_key(name.as_str())) {
        while outputs.contains_key(name.as_str()) || !taken.insert(name.clone()) {
            *name += "_in";
        }
    }
    columns
}
