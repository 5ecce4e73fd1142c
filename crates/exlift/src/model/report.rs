//! Checking a solution, and exporting a model.

use std::fmt;
use std::io::Write;

use exlift_runtime::model::export::{LinearModel, write_dot};
use exlift_runtime::model::{self, Graph, Label, ModelError};
use exlift_syntax::{Sources, excerpt};

use super::Model;
use super::values::number;
use crate::{Error, ErrorKind, Result, Value};

/// The 8-byte words that a violation may take, with its texts and a report made of it.
const WORDS_PER_VIOLATION: usize = 64;

/// A constraint that does not hold.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Violation {
    /// Its position among [`Model::constraints`].
    pub index: usize,
    /// The name of the source that declares it.
    pub file: String,
    /// Its line there, counted from 1.
    pub line: usize,
    /// The start of its text.
    pub text: String,
    /// The name that the program gave it.
    pub name: Option<String>,
    /// The variables of the `for` statements around it, with their values when it was declared.
    pub indices: Vec<(String, Value)>,
    /// By how much it fails; `None` if it is undefined.
    ///
    /// That is the distance between a comparison's sides, plus 1 for a strict one of integers; the
    /// number of values at fault in a partition; the sum over a conjunction; and otherwise 1.
    pub amount: Option<f64>,
    /// For a comparison: its left side, its relation, such as `<=`, and its right side.
    pub sides: Option<(Value, &'static str, Value)>,
}

/// One line, such as `plan.hxm:9: constraint 7 "stock" [p=2] fails by 3 (8 <= 5): constraint stock`.
impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}: constraint {}", self.file, self.line, self.index)?;
        self.name.iter().try_for_each(|name| write!(f, " {name:?}"))?;
        for (position, (variable, value)) in self.indices.iter().enumerate() {
            write!(f, "{}{variable}=", if position == 0 { " [" } else { ", " })?;
            match value {
                Value::Text(text) => write!(f, "{text:?}")?,
                other => write!(f, "{other}")?,
            }
        }
        f.write_str(if self.indices.is_empty() { "" } else { "]" })?;
        match self.amount {
            Some(amount) => write!(f, " fails by {}", plain_number(&amount.into()))?,
            None => f.write_str(" is undefined")?,
        }
        if let Some((left, relation, right)) = &self.sides {
            write!(f, " ({} {relation} {})", plain_number(left), plain_number(right))?;
        }
        write!(f, ": {}", self.text)
    }
}

/// A number of the model as a report shows it: a whole one has no decimals.
pub(super) fn plain_number(value: &Value) -> String {
    match *value {
        Value::Nil => "undefined".into(),
        Value::Float(value) if value.abs() < 1e15 && value.fract() == 0.0 => {
            (value as i64).to_string()
        }
        _ => value.to_string(),
    }
}

/// Violations with their places in the sources.
pub(super) fn describe_violations(
    graph: &Graph,
    sources: &Sources,
    violations: Vec<model::Violation>,
) -> Vec<Violation> {
    // One statement in a loop may declare a million constraints, and finding its line is slow.
    let mut places = std::collections::HashMap::new();
    let describe = |found: model::Violation| {
        let span = graph.constraint_span(found.constraint);
        let (place, text) = places.entry(span).or_insert_with(|| {
            let words: Vec<&str> = sources.text(span).split_whitespace().take(100).collect();
            (sources.locate(span), excerpt(&words.join(" ")).into_owned())
        });
        let sides =
            (found.sides).map(|(left, relation, right)| (number(&left), relation, number(&right)));
        let (file, line, text) = (place.file.clone(), place.line, text.clone());
        let index = |(name, label): (&str, &Label)| match label {
            Label::Int(value) => (name.to_owned(), Value::Int(*value)),
            Label::Text(text) => (name.to_owned(), Value::from(&**text)),
        };
        let name = graph.name(found.constraint.node).map(|name| excerpt(name).into_owned());
        let indices = graph.indices(found.constraint).map(index).collect();
        let (index, amount) = (found.position, found.amount);
        Violation { index, file, line, text, name, indices, amount, sides }
    };
    violations.into_iter().map(describe).collect()
}

/// A file format for models.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// The LP format of CPLEX, for linear models. It holds the first objective only.
    Lp,
    /// Free MPS, for linear models. It holds the first objective only, negated if it is maximised.
    Mps,
    /// The graph, for Graphviz.
    Dot,
}

impl Model {
    /// Lets a constraint on doubles miss by this much, relative to sides greater than 1.
    /// The default is 0. It does not apply to [`Model::incremental`].
    pub fn set_tolerance(&mut self, tolerance: f64) {
        self.tolerance = tolerance;
    }

    /// Whether every constraint holds and every objective is defined.
    ///
    /// # Errors
    ///
    /// As [`Model::value`].
    pub fn is_feasible(&mut self) -> Result<bool> {
        let tolerance = self.tolerance;
        self.evaluate(|graph, evaluator, host| evaluator.is_feasible(graph, host, tolerance))
    }

    /// The constraints that do not hold, in the order declared.
    ///
    /// # Errors
    ///
    /// As [`Model::value`].
    pub fn violations(&mut self) -> Result<Vec<Violation>> {
        let tolerance = self.tolerance;
        let sources = self.sources.clone();
        self.evaluate(|graph, evaluator, host| {
            let violations = evaluator.violations(graph, host, tolerance)?;
            if violations.len() > graph.limits.elements / WORDS_PER_VIOLATION {
                let count = violations.len();
                let message =
                    format!("a list of {count} violations would pass the limit on memory");
                return Err(ModelError::new(message));
            }
            Ok(describe_violations(graph, &sources, violations))
        })
    }

    /// Writes the model in a format, in many small pieces. What solvers will not read as it was meant
    /// gets a warning.
    ///
    /// # Errors
    ///
    /// If writing fails; or, before anything is written, if the format needs a linear model, at the
    /// first node that is not linear.
    pub fn export(&mut self, format: Format, mut out: impl Write) -> Result<()> {
        let variables = self.variables();
        let written = if format == Format::Dot {
            write_dot(&self.graph, &variables, &mut out)
        } else {
            let linear = self.evaluate(|graph, evaluator, host| {
                LinearModel::new(graph, &variables, evaluator, host)
            })?;
            let (mut warnings, maximizes) = (linear.warnings(), self.maximizes());
            if maximizes.len() > 1 {
                warnings.push(format!(
                    "the file holds only the first of {} objectives",
                    maximizes.len()
                ));
            }
            if format == Format::Mps && maximizes.first() == Some(&true) {
                warnings.push(
                    "MPS cannot say `maximize` to every reader, so the file minimises the negated objective".into(),
                );
            }
            warnings.iter().try_for_each(|warning| self.engine.warn(warning))?;
            if format == Format::Lp {
                linear.write_lp(&mut out)
            } else {
                linear.write_mps(&mut out)
            }
        };
        written.and_then(|()| out.flush()).map_err(|error| {
            Error::new(ErrorKind::Io(error.kind()), format!("cannot write the model: {error}"))
        })
    }
}
