//! The rows that take part in a fit, in the order of their groups.

use std::borrow::Cow;
use std::ops::Range;

use exlift_jit::{DefaultFloats, Tiered};
use exlift_solve::least_squares::Parameter;
use exlift_syntax::excerpt;

use super::{Fit, Fitted, Sides};
use crate::parallel::{for_each_part, num_threads};
use crate::{
    ArrayView, Cells, Column, Error, ErrorKind, Function, OutputCells, Outputs, Program, Result,
    Signature, Type,
};

/// A fit that is compiled, with its data.
pub struct Observations<'a> {
    pub(super) fit: &'a Fit,
    pub(super) names: Vec<String>,
    pub(super) parameters: Vec<Parameter>,
    /// The right side, as a function of `inputs` and then the parameters.
    pub(super) model: Function,
    /// The same with its derivatives by the parameters.
    pub(super) derivatives: Function,
    /// A quicker way to those, where there is one.
    pub(super) direct: Option<Tiered>,
    pub(super) inputs: Vec<Input<'a>>,
    /// The left side.
    pub(super) observed: Cow<'a, [f64]>,
    /// The square roots of the weights, by which the residuals are multiplied.
    pub(super) scales: Option<Vec<f64>>,
    order: Order,
    pub(super) groups: Vec<Group>,
}

/// Consecutive rows of the caller's that belong to one group.
#[derive(Clone, Copy)]
pub struct Stretch {
    /// The group's number, from 0.
    pub group: usize,
    /// How many rows.
    pub rows: usize,
}

/// The rows of one fit.
#[derive(Clone, Default)]
pub(super) struct Group {
    pub rows: Range<usize>,
    /// How many more it has that pass the filter, but cannot be used.
    pub left_out: usize,
}

/// A column that the right side reads.
pub(super) enum Input<'a> {
    Floats(Cow<'a, [f64]>),
    Ints(Cow<'a, [i64]>),
    Bools(Cow<'a, [bool]>),
    Texts(Cow<'a, [&'a str]>),
}

/// The caller's row for each of ours, unless they are the same.
struct Order(Option<Vec<usize>>);

/// What becomes of one of the caller's rows.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Used,
    Filtered,
    LeftOut,
}

impl<'a> Observations<'a> {
    /// Compiles the formula and sorts the rows. Without `groups`, all rows are one.
    pub fn new(
        fit: &'a Fit,
        sides: &Sides,
        columns: &[(&str, Column<'a>)],
        groups: Option<&[Stretch]>,
    ) -> Result<Observations<'a>> {
        let _floats = DefaultFloats::enter();
        let (names, parameters): (Vec<_>, _) = fit.parameters(sides)?.into_iter().unzip();
        let count = check_columns(fit, columns, groups)?;
        let (read, signature) = bind(fit, &sides.model, columns);
        let signature = names.iter().fold(signature, |it, name| it.input(name, Type::Float));
        let model = sides.model.function(&signature)?;
        if names.is_empty() {
            return Err(Error::usage("there is nothing to fit; give a parameter its start"));
        }
        let derivatives =
            model.derivatives(&Vec::from_iter(names.iter().map(|it| &**it)), 0..=1)?;
        if derivatives.outputs().is_some_and(|outputs| !outputs[0].1.is_empty()) {
            return Err(Error::new(
                ErrorKind::Source,
                "the right of `~` must give a number, not a list",
            ));
        }

        let mut fates = vec![Fate::Used; count];
        let evaluate =
            |program, what, fates: &[Fate]| evaluate(fit, (program, what), columns, fates);
        if let Some(filter) = &sides.filter {
            let holds = evaluate(filter, "the filter", &fates)?;
            mark(&mut fates, Fate::Filtered, holds.iter().map(|&it| it == 0.0 || it.is_nan()));
        }
        for column in &read {
            mark(&mut fates, Fate::LeftOut, column.missing.into_iter().flatten().copied());
            if let Cells::Floats(cells) = column.cells {
                mark(&mut fates, Fate::LeftOut, cells.iter().map(|cell| !cell.is_finite()));
            }
        }
        let observed = match columns.iter().find(|(name, _)| sides.observes(name)) {
            Some(&(_, Column { cells: Cells::Floats(cells), missing: None })) => {
                Cow::Borrowed(cells)
            }
            _ => Cow::Owned(evaluate(&sides.observed, "the left of `~`", &fates)?),
        };
        mark(&mut fates, Fate::LeftOut, observed.iter().map(|value| !value.is_finite()));
        let mut scales =
            sides.weights.as_ref().map(|it| evaluate(it, "the weight", &fates)).transpose()?;
        if let Some(weights) = &mut scales {
            let is_wrong = |&row: &usize| {
                fates[row] == Fate::Used && (weights[row] < 0.0 || weights[row].is_infinite())
            };
            if let Some(row) = (0..count).find(is_wrong) {
                let message =
                    format!("a weight is {}, but must be finite and not negative", weights[row]);
                return Err(Error::new(ErrorKind::Evaluation, message).in_row(row));
            }
            mark(&mut fates, Fate::LeftOut, weights.iter().map(|&it| it == 0.0 || it.is_nan()));
            weights.iter_mut().for_each(|weight| *weight = weight.sqrt());
        }

        let (order, groups) = sort(&fates, groups);
        let inputs = read.iter().map(|column| order.input(column.cells)).collect::<Result<_>>()?;
        let sorted = |values: Vec<f64>| order.apply(Cow::Owned(values)).into_owned();
        let (observed, scales) = (order.apply(observed), scales.map(sorted));
        Ok(Observations {
            fit,
            names,
            parameters,
            model,
            direct: derivatives.direct(read.len()),
            derivatives,
            inputs,
            observed,
            scales,
            order,
            groups,
        })
    }

    /// Fits each group. What ends all fits is the outer error.
    pub fn fit_all(&self) -> Result<Vec<Result<Fitted>>> {
        let most = if self.model.runs_in_order() { Some(1) } else { self.fit.engine.threads };
        let threads = most.unwrap_or_else(num_threads).min(self.groups.len());
        let length = (self.groups.len() / (16 * threads.max(1))).clamp(1, 64);
        let mut results = vec![Vec::new(); self.groups.len().div_ceil(length)];
        for_each_part(
            threads,
            self.groups.chunks(length).zip(&mut results),
            |(groups, results)| {
                let (_floats, mut scratch) = (DefaultFloats::enter(), Vec::new());
                groups.iter().try_for_each(|group| {
                    self.fit_group(group, &mut scratch).map(|it| results.push(it))
                })
            },
        )?;
        Ok(results.into_iter().flatten().collect())
    }

    /// The names of the parameters that are fitted.
    pub fn parameter_names(&self) -> &[String] {
        &self.names
    }

    /// Whether the filter has dropped all rows of a group.
    pub fn is_filtered_out(&self, group: usize) -> bool {
        self.groups[group].rows.is_empty() && self.groups[group].left_out == 0
    }

    /// The name of the right side's column, if it reads just one, and that holds floats.
    pub fn only_input(&self) -> Option<&str> {
        matches!(self.inputs[..], [Input::Floats(_)]).then(|| &*self.model.input_names()[0])
    }

    /// The right side at some values of its [only input](Observations::only_input), or NaN where it fails.
    pub fn curve(&self, fitted: &Fitted, inputs: &[f64]) -> Vec<f64> {
        let mut point =
            Vec::from_iter([0.0].into_iter().chain(fitted.parameters.iter().map(|it| it.value)));
        let value_at = |&input: &f64| {
            let mut value = [f64::NAN];
            point[0] = input;
            self.model.call(&point, &mut value).map_or(f64::NAN, |()| value[0])
        };
        inputs.iter().map(value_at).collect()
    }

    /// For each row that a group has used: the caller's row, and the two sides of the formula.
    pub fn points(&self, group: usize, fitted: &Fitted) -> Result<Vec<(usize, [f64; 2])>> {
        let rows = self.groups[group].rows.clone();
        let (values, shape) =
            (Vec::from_iter(fitted.parameters.iter().map(|it| it.value)), [rows.len()]);
        let mut predicted = vec![0.0; rows.len()];
        let target = (crate::array::Dtype::Float64, bytemuck::cast_slice_mut(&mut predicted));
        self.model
            .bind(&self.arguments(rows.clone(), &shape, &values))?
            .run(0..rows.len(), &mut [target])?;
        Ok(rows
            .zip(predicted)
            .map(|(row, it)| (self.callers_row(row), [self.observed[row], it]))
            .collect())
    }

    pub(super) fn callers_row(&self, row: usize) -> usize {
        self.order.0.as_ref().map_or(row, |order| order[row])
    }

    /// The arguments of the right side for some rows, whose number is in `shape`.
    pub(super) fn arguments<'b>(
        &'b self,
        rows: Range<usize>,
        shape: &'b [usize; 1],
        values: &'b [f64],
    ) -> Vec<ArrayView<'b>> {
        let view = |input: &'b Input| match input {
            Input::Floats(cells) => ArrayView::new(&cells[rows.clone()], shape),
            Input::Ints(cells) => ArrayView::new(&cells[rows.clone()], shape),
            Input::Bools(cells) => ArrayView::new(&cells[rows.clone()], shape),
            Input::Texts(cells) => ArrayView::of_texts(&cells[rows.clone()], shape),
        };
        self.inputs
            .iter()
            .map(view)
            .chain(values.chunks(1).map(|it| ArrayView::new(it, &[])))
            .collect()
    }
}

impl Input<'_> {
    /// Its cells, if they are numbers of 64 bits.
    pub(super) fn words(&self) -> &[u64] {
        match self {
            Input::Floats(cells) => bytemuck::cast_slice(cells),
            Input::Ints(cells) => bytemuck::cast_slice(cells),
            Input::Bools(_) | Input::Texts(_) => &[],
        }
    }
}

impl Order {
    fn apply<'a, T: Copy>(&self, cells: Cow<'a, [T]>) -> Cow<'a, [T]> {
        match &self.0 {
            Some(order) => order.iter().map(|&row| cells[row]).collect(),
            None => cells,
        }
    }

    fn input<'a>(&self, cells: Cells<'a>) -> Result<Input<'a>> {
        Ok(match cells {
            Cells::Floats(cells) => Input::Floats(self.apply(cells.into())),
            Cells::Ints(cells) => Input::Ints(self.apply(cells.into())),
            Cells::Bools(cells) => Input::Bools(self.apply(cells.into())),
            Cells::Texts(cells) => Input::Texts(self.apply(cells.into())),
            _ => {
                return Err(Error::usage(
                    "a fit takes slices of floats, integers, booleans or texts",
                ));
            }
        })
    }
}

/// Gives the number of rows.
fn check_columns(
    fit: &Fit,
    columns: &[(&str, Column)],
    groups: Option<&[Stretch]>,
) -> Result<usize> {
    let count = groups
        .map(|all| all.iter().map(|stretch| stretch.rows).sum())
        .or(columns.first().map(|it| it.1.shape().1))
        .unwrap_or(0);
    for &(name, column) in columns {
        let lengths = [Some(column.shape().1), column.missing.map(<[_]>::len)];
        let fault = match lengths.into_iter().flatten().find(|&length| length != count) {
            Some(length) => format!("has {length} rows, but needs {count}"),
            None if fit.is_fixed(name) || fit.starts.iter().any(|it| it.0 == name) => {
                "is a column, and is also given a value; rename one".into()
            }
            None => continue,
        };
        return Err(Error::usage(format!("`{}` {fault}", excerpt(name))));
    }
    match groups.into_iter().flatten().map(|it| it.group).find(|&group| group >= count) {
        Some(group) => {
            Err(Error::usage(format!("{count} rows cannot have a group numbered {group}")))
        }
        None => Ok(count),
    }
}

/// The columns that a program reads, and a signature with those and the fixed names.
fn bind<'a>(
    fit: &Fit,
    program: &Program,
    columns: &[(&str, Column<'a>)],
) -> (Vec<Column<'a>>, Signature) {
    let names = program.read_names();
    let read = columns.iter().filter(|(name, _)| names.contains(name));
    let signature = fit
        .fixed
        .iter()
        .fold(Signature::new(), |it, (name, value)| it.constant(name, value.clone()));
    let signature =
        read.clone().fold(signature, |it, (name, column)| it.input(name, column.shape().0));
    (read.map(|it| it.1).collect(), signature.output(crate::prepared::VALUE))
}

/// A program's value in each row that is still used, with NaN for a missing one.
fn evaluate(
    fit: &Fit,
    (program, what): (&Program, &str),
    columns: &[(&str, Column)],
    fates: &[Fate],
) -> Result<Vec<f64>> {
    let ((read, signature), mut outputs) = (bind(fit, program, columns), Outputs::default());
    program.prepare(&signature)?.eval_columns(&read, fates.len(), &mut outputs)?;
    let is_used = |row: usize| fates[row] == Fate::Used;
    if let Some(failure) = outputs.failures().iter().find(|it| it.row().is_none_or(is_used)) {
        return Err(failure.clone());
    }
    let output = &outputs.columns()[0];
    if let (OutputCells::Floats(floats), None) = (output.cells(), output.missing()) {
        return Ok(floats.into());
    }
    let number = |row| match output.get(row) {
        value if value == crate::Value::Nil || !is_used(row) => Ok(f64::NAN),
        value => value.as_float().ok_or_else(|| {
            let message =
                format!("{what} is `{}`, which is not a number", excerpt(&value.to_string()));
            Error::new(ErrorKind::Evaluation, message).in_row(row)
        }),
    };
    (0..fates.len()).map(number).collect()
}

/// Gives a fate to the flagged rows that are still used.
fn mark(fates: &mut [Fate], fate: Fate, flags: impl Iterator<Item = bool>) {
    for (own, flag) in fates.iter_mut().zip(flags) {
        *own = if flag & (*own == Fate::Used) { fate } else { *own };
    }
}

/// A counting sort of the rows that are used, which keeps their order within a group.
fn sort(fates: &[Fate], stretches: Option<&[Stretch]>) -> (Order, Vec<Group>) {
    let whole = [Stretch { group: 0, rows: fates.len() }];
    let stretches = stretches.unwrap_or(&whole);
    let ranges = stretches.iter().scan(0, |start, &Stretch { group, rows }| {
        *start += rows;
        Some((group, *start - rows..*start))
    });
    let count = stretches.iter().map(|stretch| stretch.group + 1).max().unwrap_or(0);
    let mut groups = vec![Group::default(); count];
    for (group, rows) in ranges.clone() {
        let count = |fate| fates[rows.clone()].iter().filter(|&&own| own == fate).count();
        groups[group].rows.end += count(Fate::Used);
        groups[group].left_out += count(Fate::LeftOut);
    }
    let mut used = 0;
    for group in &mut groups {
        group.rows = used..used + group.rows.end;
        used = group.rows.end;
    }
    if used == fates.len() && stretches.is_sorted_by_key(|stretch| stretch.group) {
        return (Order(None), groups);
    }
    let (mut order, mut next) =
        (vec![0; used], Vec::from_iter(groups.iter().map(|it| it.rows.start)));
    for (group, rows) in ranges {
        for row in rows.filter(|&row| fates[row] == Fate::Used) {
            order[next[group]] = row;
            next[group] += 1;
        }
    }
    (Order(Some(order)), groups)
}
