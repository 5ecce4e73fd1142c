//! The shape of a sweep's rows, for callers that want them as an array.

use super::{Origin, Pick, Plan};
use crate::design::{Axis, Spec};

/// The table's rows, an axis, or the samples.
pub struct Dimension<'a> {
    /// The axis's name, or `row` or `sample`. It is that of no column but the axis's own.
    pub name: String,
    /// Its length, unless it is the table.
    pub len: Option<u64>,
    /// Its values, if it is an axis.
    pub axis: Option<&'a Axis>,
    /// The columns that vary along it alone.
    pub columns: Vec<String>,
}

impl Plan {
    /// The dimensions of the points, slowest first.
    pub fn dimensions(&self) -> Vec<Dimension<'_>> {
        let variables = self.design.variables();
        let factor_of = |pick| match pick {
            Pick::Input(input) if let Origin::Variable(at) = self.inputs[input].origin => {
                Some(Some(variables[at].factor))
            }
            // What is looked up varies with its keys, like a result.
            _ if self.lookup_of(pick).is_some() => None,
            Pick::Input(_) | Pick::Table(_) => Some(None),
            Pick::Output(_) => None,
        };
        let dimension = |factor: Option<usize>| {
            let variable = variables.iter().find(|variable| Some(variable.factor) == factor);
            let (name, axis) = match variable.map(|variable| (&*variable.name, &variable.spec)) {
                Some((name, Spec::Axis(axis))) => (name, Some(axis)),
                Some(_) => ("sample", None),
                None => ("row", None),
            };
            let own =
                self.selection.shown.iter().filter(|&&(_, pick)| factor_of(pick) == Some(factor));
            let columns: Vec<String> = own.map(|(name, _)| name.clone()).collect();
            let is_taken = |name: &str| {
                self.column_names().contains(&name)
                    || axis.is_none() && variables.iter().any(|it| it.name == name)
            };
            let mut free = name.to_owned();
            while is_taken(&free) {
                free += "_in";
            }
            let name = axis.and(columns.first().cloned()).unwrap_or(free);
            Dimension { name, len: factor.map(|at| self.design.factors()[at].len), axis, columns }
        };
        let factors = (0..self.design.factors().len()).map(Some);
        self.table.iter().map(|_| None).chain(factors).map(dimension).collect()
    }
}
