//! Checking a solution, and exporting a model.

use std::io::Write;

use exlift_runtime::model::export::{LinearModel, write_dot};

use super::{Model, values};
use crate::{Error, ErrorKind, Result, Value};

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
    /// By how much it fails; `None` if it is undefined.
    ///
    /// That is the distance between a comparison's sides, plus 1 for a strict one of integers; the
    /// number of values at fault in a partition; the sum over a conjunction; and otherwise 1.
    pub amount: Option<f64>,
    /// For a comparison: its left side, its relation, such as `<=`, and its right side.
    pub sides: Option<(Value, &'static str, Value)>,
}

/// A file format for models.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// The LP format of CPLEX, for linear models. It holds the first objective only.
    Lp,
    /// Free MPS, for linear models. It holds the first objective only.
    Mps,
    /// The graph, for Graphviz.
    Dot,
}

impl Model {
    /// Lets a constraint on doubles miss by this much, relative to sides greater than 1.
    /// The default is 0. It does not apply to [`Model::incremental`].
    pub fn set_tolerance(&mut self, tolerance: f64) {
        self.parts().tolerance = tolerance;
    }

    /// Whether every constraint holds and every objective is defined.
    ///
    /// # Errors
    ///
    /// As [`Model::value`].
    pub fn is_feasible(&mut self) -> Result<bool> {
        let tolerance = self.parts().tolerance;
        self.evaluate(|graph, evaluator, host| evaluator.is_feasible(graph, host, tolerance))
    }

    /// The constraints that do not hold, in the order declared.
    ///
    /// # Errors
    ///
    /// As [`Model::value`].
    pub fn violations(&mut self) -> Result<Vec<Violation>> {
        let tolerance = self.parts().tolerance;
        let sources = self.session.machine().sources.clone();
        // One statement in a loop may declare a million constraints, and finding its line is slow.
        let mut places = std::collections::HashMap::new();
        self.evaluate(|graph, evaluator, host| {
            let describe = |found: exlift_runtime::model::Violation| {
                let (place, text) = places.entry(found.span).or_insert_with(|| {
                    let words: Vec<&str> =
                        sources.text(found.span).split_whitespace().take(100).collect();
                    (
                        sources.locate(found.span),
                        exlift_syntax::excerpt(&words.join(" ")).into_owned(),
                    )
                });
                let sides = match found.sides {
                    Some((left, relation, right)) => Some((
                        values::value(&left, graph)?,
                        relation,
                        values::value(&right, graph)?,
                    )),
                    None => None,
                };
                let (file, line, text) = (place.file.clone(), place.line, text.clone());
                Ok(Violation {
                    index: found.position,
                    file,
                    line,
                    text,
                    amount: found.amount,
                    sides,
                })
            };
            evaluator.violations(graph, host, tolerance)?.into_iter().map(describe).collect()
        })
    }

    /// Writes the model in a format, in many small pieces.
    ///
    /// # Errors
    ///
    /// If writing fails; or, before anything is written, if the format needs a linear model, at the
    /// first node that is not linear.
    pub fn export(&mut self, format: Format, mut out: impl Write) -> Result<()> {
        let variables = self.graph(|graph| self.variables(graph).clone());
        let written = self.evaluate(|graph, evaluator, host| {
            Ok(match format {
                Format::Lp => {
                    LinearModel::new(graph, &variables, evaluator, host)?.write_lp(&mut out)
                }
                Format::Mps => {
                    LinearModel::new(graph, &variables, evaluator, host)?.write_mps(&mut out)
                }
                Format::Dot => write_dot(graph, &variables, &mut out),
            })
        })?;
        written.and_then(|()| out.flush()).map_err(|error| {
            Error::new(ErrorKind::Io(error.kind()), format!("cannot write the model: {error}"))
        })
    }
}
