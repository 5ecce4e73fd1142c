//! Fits the parameters of a formula to columns of data.

mod fitted;
mod observations;
mod residuals;
mod sides;

use std::ops::RangeInclusive;

use exlift_solve::least_squares::Parameter;
use exlift_syntax::{excerpt, suggestion};

pub use fitted::{Estimate, Fitted, left_out_warning};
pub use observations::{Observations, Stretch};
pub use sides::Sides;

use crate::{Column, Engine, Error, Result, Value};

/// A fit by nonlinear least squares, on the formula's exact derivatives.
///
/// ```
/// use exlift::{Engine, Fit};
///
/// let (t, y) = ([0.0, 1.0, 2.0, 3.0], [8.1, 3.9, 2.0, 1.0]);
/// let fit = Fit::new(&Engine::new(), "y ~ a * exp(-k * t)").parameter("a", 1.0).parameter("k", 1.0);
/// let fitted = fit.run(&[("t", t[..].into()), ("y", y[..].into())])?;
/// let k = &fitted.parameters[1];
/// assert!(fitted.converged && (k.value - 0.71).abs() < 0.01 && k.stderr < 0.02);
/// # Ok::<(), exlift::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Fit {
    engine: Engine,
    formula: String,
    starts: Vec<(String, f64)>,
    bounds: Vec<(String, RangeInclusive<f64>)>,
    fixed: Vec<(String, Value)>,
    weights: Option<String>,
    has_absolute_weights: bool,
    filter: Option<String>,
}

impl Fit {
    /// A fit of `Y ~ FORMULA`. Both sides are expressions of the columns, and the right one reads
    /// the parameters. Statements before `Y` belong to the right side.
    pub fn new(engine: &Engine, formula: &str) -> Fit {
        let (starts, bounds, fixed, weights, has_absolute_weights, filter) = Default::default();
        let (engine, formula) = (engine.clone(), formula.into());
        Fit { engine, formula, starts, bounds, fixed, weights, has_absolute_weights, filter }
    }

    /// Adds a parameter to be fitted, with its first value.
    pub fn parameter(mut self, name: &str, start: f64) -> Fit {
        self.starts.push((name.into(), start));
        self
    }

    /// Keeps a parameter within bounds, which may be infinite.
    pub fn bounds(mut self, name: &str, bounds: RangeInclusive<f64>) -> Fit {
        self.bounds.push((name.into(), bounds));
        self
    }

    /// Gives a name a value that is not fitted, even if it has a start too.
    pub fn fix(mut self, name: &str, value: impl Into<Value>) -> Fit {
        self.fixed.push((name.into(), value.into()));
        self
    }

    /// Sets the expression of the columns by which each squared residual is multiplied, such as
    /// `1 / sigma^2`.
    pub fn weights(mut self, expression: &str) -> Fit {
        self.weights = Some(expression.into());
        self
    }

    /// Chooses whether each weight is one over a known variance. By default only their ratios count,
    /// and the standard errors are scaled by the scatter of the residuals.
    pub fn absolute_weights(mut self, are_absolute: bool) -> Fit {
        self.has_absolute_weights = are_absolute;
        self
    }

    /// Sets the condition on the columns for a row to take part.
    pub fn filter(mut self, condition: &str) -> Fit {
        self.filter = Some(condition.into());
        self
    }

    /// Fits the named columns. A fit that does not converge is no error; see [`Fitted::converged`].
    ///
    /// # Errors
    ///
    /// If a text is malformed or has no derivative, the parameters or the columns do not fit it, a
    /// weight is negative, there are fewer rows than parameters, or the formula has no finite value
    /// or derivative at the start.
    pub fn run(&self, columns: &[(&str, Column)]) -> Result<Fitted> {
        Observations::new(self, &Sides::new(self)?, columns, None)?.fit_all()?.remove(0)
    }

    /// Makes one fit for each group of rows, on all cores. `groups` has each row's group, counted
    /// from 0. A group with too few rows, or no finite value at the start, has an error of its own.
    ///
    /// # Errors
    ///
    /// As [`Fit::run`], for what does not depend on the group.
    pub fn run_groups(
        &self,
        columns: &[(&str, Column)],
        groups: &[usize],
    ) -> Result<Vec<Result<Fitted>>> {
        let stretches =
            groups.chunk_by(usize::eq).map(|rows| Stretch { group: rows[0], rows: rows.len() });
        Observations::new(self, &Sides::new(self)?, columns, Some(&Vec::from_iter(stretches)))?
            .fit_all()
    }

    fn is_fixed(&self, name: &str) -> bool {
        self.fixed.iter().any(|(fixed, _)| fixed == name)
    }

    /// The parameters that are fitted, each checked against its bounds and the formula.
    fn parameters(&self, sides: &Sides) -> Result<Vec<(String, Parameter)>> {
        let refusal =
            |name: &str, fault: String| Err(Error::usage(format!("`{}` {fault}", excerpt(name))));
        let hint = |help: Option<String>| help.map(|help| format!("; {help}")).unwrap_or_default();
        let names = self.starts.iter().map(|(name, _)| &**name);
        for (at, (name, _)) in self.bounds.iter().enumerate() {
            if !names.clone().any(|known| known == name) && !self.is_fixed(name) {
                let hint = hint(suggestion(name, names));
                return refusal(name, format!("has bounds, but no start{hint}"));
            }
            if self.bounds[..at].iter().any(|(earlier, _)| earlier == name) {
                return refusal(name, "has bounds twice".into());
            }
        }
        let (read, mut parameters) = (sides.model.read_names(), Vec::<(String, Parameter)>::new());
        for (name, start) in self.starts.iter().filter(|(name, _)| !self.is_fixed(name)).cloned() {
            let bounds = self.bounds.iter().find(|(bounded, _)| *bounded == name);
            let (lower, upper) =
                bounds.map_or((-f64::INFINITY, f64::INFINITY), |it| it.1.clone().into_inner());
            let fault = if parameters.iter().any(|(earlier, _)| *earlier == name) {
                "has two starts".into()
            } else if sides.programs().skip(1).any(|side| side.read_names().contains(&&*name)) {
                "is fitted, so it can stand only on the right of `~`".into()
            } else if !read.contains(&&*name) {
                let hint = hint(suggestion(&name, read.iter().copied()));
                format!("has a start, but the formula never reads it{hint}")
            } else if !start.is_finite() {
                format!("cannot start at {start}")
            } else if lower.partial_cmp(&upper) != Some(std::cmp::Ordering::Less) {
                format!("has the bounds {lower}..{upper}, which leave it no room")
            } else if !(lower..=upper).contains(&start) {
                format!("starts at {start}, outside its bounds {lower}..{upper}")
            } else {
                parameters.push((name, Parameter { start, lower, upper }));
                continue;
            };
            return refusal(&name, fault);
        }
        for (name, _) in &self.fixed {
            if !sides.programs().any(|side| side.read_names().contains(&&**name)) {
                let (name, hint) = (excerpt(name), hint(suggestion(name, read.iter().copied())));
                self.engine
                    .warn(&format!("`{name}` is fixed, but the formula never reads it{hint}"))?;
            }
        }
        Ok(parameters)
    }
}
