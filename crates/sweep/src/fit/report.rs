//! The results of a table's fits, as an object and as a table.

use std::iter::zip;
use std::sync::Arc;

use exlift::internal::{Observations, left_out_warning};
use exlift::{Fitted, Value};
use exlift_table::{Batches, Kind, Schema};

use super::data::Data;
use crate::answer::{number, place_of};
use crate::plan::Pick;
use crate::run::write_cells;
use crate::{Answer, Cell, Destination, Error};

/// The warnings of so many groups are shown.
const GROUPS_SHOWN: usize = 10;

/// What the fits of a table have found.
pub struct FitReport {
    pub(super) key_names: Vec<String>,
    key_columns: Vec<usize>,
    parameter_names: Vec<String>,
    /// In the order of their keys. Without keys there is one, which has a fit.
    pub(super) groups: Vec<GroupFit>,
    schema: Arc<Schema>,
    /// What the user should know about how the table was read.
    pub notes: Vec<String>,
}

pub(super) struct GroupFit {
    /// Its position among the observations' groups.
    pub number: usize,
    pub key: Vec<Cell>,
    pub fitted: exlift::Result<Fitted>,
}

impl FitReport {
    pub(super) fn new(
        observations: &Observations,
        data: &Data,
        fits: Vec<exlift::Result<Fitted>>,
    ) -> FitReport {
        let (schema, key_columns) = (data.schema.clone(), data.key_columns.clone());
        let keys = |number| zip(&key_columns, data.keys.get_index(number).into_iter().flatten());
        let group = |(number, fitted)| {
            let key =
                keys(number).map(|(&at, key)| key.cell(schema.columns()[at].kind == Kind::Float));
            GroupFit { number, key: key.collect(), fitted }
        };
        let mut groups = Vec::from_iter(fits.into_iter().enumerate().map(group));
        groups
            .retain(|group| key_columns.is_empty() || !observations.is_filtered_out(group.number));
        groups.sort_by_cached_key(|group| {
            Vec::from_iter(keys(group.number).map(|(&at, key)| place_of(key, Some((&schema, at)))))
        });
        FitReport {
            key_names: key_columns.iter().map(|&at| schema.columns()[at].name.clone()).collect(),
            parameter_names: observations.parameter_names().into(),
            notes: data.notes.clone(),
            key_columns,
            groups,
            schema,
        }
    }

    /// The one fit, if there are no groups.
    pub fn only(&self) -> Option<&Fitted> {
        self.groups.first().filter(|_| self.key_names.is_empty())?.fitted.as_ref().ok()
    }

    /// What the user should know before trusting the results. Those of groups are summed up.
    pub fn warnings(&self) -> Vec<String> {
        if let Some(fitted) = self.only() {
            return fitted.warnings.clone();
        }
        let fits = self.groups.iter().flat_map(|group| &group.fitted);
        let left_out = fits.clone().map(|fitted| fitted.left_out).sum();
        let used = fits.clone().map(|fitted| fitted.dof + fitted.parameters.len()).sum();
        let mut warnings = Vec::from_iter((left_out > 0).then(|| left_out_warning(left_out, used)));
        let all = self.groups.len();
        match all - fits.filter(|fitted| fitted.converged).count() {
            _ if all == 0 => warnings.push("there are no rows to fit".into()),
            0 => {}
            failed => warnings.push(format!("{failed} of {all} fits have not converged")),
        }
        // The first warning of a fit that has left out rows says so, which the sum above has done.
        let own = |group: &GroupFit| match &group.fitted {
            Ok(fitted) => fitted.warnings[usize::from(fitted.left_out > 0)..].to_vec(),
            Err(error) => vec![error.message().into()],
        };
        let mut doubtful =
            self.groups.iter().map(|group| (group, own(group))).filter(|it| !it.1.is_empty());
        for (group, own) in doubtful.by_ref().take(GROUPS_SHOWN) {
            let keys = zip(&self.key_names, &group.key).map(|(name, key)| format!("{name}={key}"));
            let keys = Vec::from_iter(keys).join(" ");
            warnings.extend(
                own.iter().map(|warning| format!("for {}: {warning}", keys.escape_debug())),
            );
        }
        let more = Some(doubtful.count()).filter(|&more| more > 0);
        warnings.extend(more.map(|more| format!("{more} more groups have warnings")));
        warnings
    }

    /// The one fit as the object that users get. What is not defined is nil.
    pub fn summary(&self) -> Option<Value> {
        fn object<'a>(entries: impl IntoIterator<Item = (&'a str, Value)>) -> Value {
            Value::Map(entries.into_iter().map(|(name, value)| (name.into(), value)).collect())
        }
        let fitted = self.only()?;
        let float = |value: f64| crate::to_value(&number(value));
        let count = |count: usize| Value::Int(count as i64);
        let by_name = |of: &dyn Fn(usize) -> Value| {
            object(self.parameter_names.iter().enumerate().map(|(at, name)| (&**name, of(at))))
        };
        let estimate = |at: usize| {
            let estimate = &fitted.parameters[at];
            object([("value", float(estimate.value)), ("stderr", float(estimate.stderr))])
        };
        Some(object([
            ("parameters", by_name(&estimate)),
            ("rss", float(fitted.rss)),
            ("dof", count(fitted.dof)),
            ("converged", fitted.converged.into()),
            ("correlations", by_name(&|a| by_name(&|b| float(fitted.correlation(a, b))))),
            ("left_out", count(fitted.left_out)),
            (
                "warnings",
                Value::List(fitted.warnings.iter().map(|it| it.as_str().into()).collect()),
            ),
        ]))
    }

    /// A row for each group: its keys, each parameter with its standard error, `rss` and `converged`.
    pub fn table(&self) -> Result<Answer, Error> {
        let estimates =
            self.parameter_names.iter().flat_map(|name| [name.clone(), format!("{name}_stderr")]);
        let columns = self
            .key_names
            .iter()
            .cloned()
            .chain(estimates)
            .chain(["rss".into(), "converged".into()]);
        let columns = Vec::from_iter(columns);
        if let Some(at) = (0..columns.len()).find(|&at| columns[..at].contains(&columns[at])) {
            let name = exlift_syntax::excerpt(&columns[at]);
            return Err(Error::usage(format!(
                "the table of fits would have two columns named `{name}`; rename one"
            )));
        }
        let row = |group: &GroupFit| {
            let mut row = Vec::with_capacity(columns.len());
            row.extend_from_slice(&group.key);
            if let Ok(fitted) = &group.fitted {
                row.extend(
                    fitted
                        .parameters
                        .iter()
                        .flat_map(|it| [it.value, it.stderr])
                        .chain([fitted.rss])
                        .map(number),
                );
            }
            row.resize(columns.len() - 1, Cell::Missing);
            row.push(Cell::Bool(group.fitted.as_ref().is_ok_and(|fitted| fitted.converged)));
            row
        };
        let (rows, picks) = (
            self.groups.iter().map(row).collect(),
            self.key_columns.iter().copied().map(Pick::Table),
        );
        Ok(Answer { rows, picks: picks.collect(), columns })
    }

    /// Writes that table.
    pub fn write(&self, destination: Destination) -> Result<Option<Batches>, Error> {
        write_cells(&self.table()?, Some(self.schema.clone()), false, destination)
    }
}
