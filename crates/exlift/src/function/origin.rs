//! What a function was made from, which gives its kernel and settles the rows that the kernel cannot.

use std::sync::Arc;

use exlift_ir::lift::Declined;
use smallvec::SmallVec;

use super::{Function, Native, Port, size};
use crate::derivative::Derivatives;
use crate::prepared::{Interpreter, Numbers};
use crate::{Engine, Error, ErrorKind, Prepared, Result, Value};

pub(super) enum Origin {
    Program(Prepared),
    Graph(Recorded),
    Derivatives(Derivatives),
}

/// What a [`Graph`](crate::graph::Graph) has recorded.
pub(crate) struct Recorded {
    pub engine: Engine,
    pub input_names: Vec<String>,
    pub output_names: Vec<String>,
    pub native: Arc<Native>,
    /// What is wrong with an undecided row.
    pub fault: String,
}

/// Why a function has no kernel.
#[derive(Clone)]
pub(super) enum NoKernel {
    /// The interpreter runs it instead.
    Declined(Declined),
    Failed(Error),
}

/// Runs undecided rows.
pub(super) struct Fallback<'a> {
    function: &'a Function,
    /// That of the program from which the function comes, if it comes from one.
    interpreter: Option<Interpreter<'a>>,
    /// Made for the first row that lacks an input.
    for_missing: Option<Interpreter<'a>>,
}

impl Function {
    /// The program that it was made from, or is the derivative of.
    pub(super) fn prepared(&self) -> Option<&Prepared> {
        self.root().ok()
    }

    pub(super) fn is_program(&self) -> bool {
        matches!(self.0.origin, Origin::Program(_))
    }

    fn root(&self) -> Result<&Prepared, &Recorded> {
        match &self.0.origin {
            Origin::Program(prepared) => Ok(prepared),
            Origin::Graph(recorded) => Err(recorded),
            Origin::Derivatives(derivatives) => derivatives.of.root(),
        }
    }

    pub(crate) fn engine(&self) -> &Engine {
        self.root().map_or_else(|recorded| &recorded.engine, |it| it.program().engine())
    }

    /// The names of the inputs, in order.
    pub fn input_names(&self) -> &[String] {
        self.root().map_or_else(|recorded| &recorded.input_names[..], Prepared::input_names)
    }

    /// The names of the results, in order.
    pub fn output_names(&self) -> &[String] {
        match &self.0.origin {
            Origin::Program(prepared) => prepared.output_names(),
            Origin::Graph(recorded) => &recorded.output_names,
            Origin::Derivatives(derivatives) => &derivatives.output_names,
        }
    }

    /// Whether its rows must run in order on the caller's thread: it calls a host's function that has
    /// effects, or its engine has just one thread.
    pub fn runs_in_order(&self) -> bool {
        self.engine().threads == Some(1)
            || self.prepared().is_some_and(|it| it.program().has_effects())
    }

    pub(super) fn lift(&self, ports: &[Port]) -> Result<Arc<Native>, NoKernel> {
        match &self.0.origin {
            Origin::Program(prepared) => {
                let has_masks = ports.iter().any(|port| port.has_mask);
                let version = if has_masks { prepared.for_missing() } else { prepared };
                version.lift_shaped(ports).map(Arc::new).map_err(NoKernel::Declined)
            }
            Origin::Graph(recorded) => Ok(recorded.native.clone()),
            Origin::Derivatives(derivatives) => {
                derivatives.lift(ports).map(Arc::new).map_err(NoKernel::Failed)
            }
        }
    }

    /// The kernel for inputs of these shapes, in the form that can be differentiated.
    pub(crate) fn to_differentiate(&self, ports: &[Port]) -> Result<Arc<Native>> {
        match if ports == self.ports() { self.native().clone() } else { self.lift(ports) } {
            Ok(native) => Ok(native.careful.clone().unwrap_or(native)),
            Err(NoKernel::Failed(error)) => Err(error),
            Err(NoKernel::Declined(declined)) => Err(self.cannot_differentiate(&declined)),
        }
    }

    fn cannot_differentiate(&self, Declined { span, reason }: &Declined) -> Error {
        let error =
            exlift_syntax::Diagnostic::error(*span, format!("cannot differentiate this: {reason}"));
        let prepared = self.prepared().expect("only a program is declined");
        Error::in_source(vec![error], prepared.program().sources())
    }

    /// The error for an undecided row in which the interpreter finds no fault.
    pub(crate) fn undecided_error(&self) -> Error {
        let message = match self.root() {
            Ok(_) => {
                "there are no derivatives here, since native code cannot evaluate this point: it takes a \
                 branch that is not numeric, loops for too long, overflows, or gets NaN from a host's function"
            }
            Err(recorded) => &recorded.fault,
        };
        Error::new(ErrorKind::Evaluation, message)
    }

    pub(super) fn fallback(&self) -> Fallback<'_> {
        let interpreter = self.prepared().map(Prepared::interpreter);
        Fallback { function: self, interpreter, for_missing: None }
    }
}

impl Fallback<'_> {
    /// The results of a row. Only the interpreter's have other shapes than the `usual` ones. An
    /// input of `None` is missing.
    pub(super) fn numbers<'s>(
        &mut self,
        inputs: SmallVec<[Option<Value>; 8]>,
        usual: impl Iterator<Item = &'s [usize]>,
    ) -> Result<Vec<Numbers>> {
        let undecided = || self.function.undecided_error();
        let prepared = self.function.prepared().ok_or_else(undecided)?;
        let is_complete = inputs.iter().all(Option::is_some);
        let interpreter = match is_complete {
            true => self.interpreter.as_mut().ok_or_else(undecided)?,
            false => self.for_missing.get_or_insert_with(|| prepared.for_missing().interpreter()),
        };
        let results = interpreter.numbers(inputs.into_iter())?;
        let is_nan = |result: &Numbers| {
            result.elements.iter().all(|element| element.as_float().is_some_and(f64::is_nan))
        };
        let nans = |shape: &[usize]| Numbers {
            shape: shape.into(),
            elements: vec![f64::NAN.into(); size(shape)],
        };
        match self.function.is_program() {
            true if is_complete => Ok(results),
            // A list that is missing as a whole has NaN in every place.
            true => Ok(Vec::from_iter(results.into_iter().zip(usual).map(|(result, shape)| {
                if result.shape.is_empty() && is_nan(&result) { nans(shape) } else { result }
            }))),
            // Where the value is NaN, so is every derivative.
            false if results.iter().all(is_nan) => Ok(usual.map(nans).collect()),
            false => Err(undecided()),
        }
    }

    /// An error about a row as a whole.
    pub(super) fn fault(&self, message: String) -> Error {
        match &self.interpreter {
            Some(interpreter) => interpreter.fault(message),
            None => Error::new(ErrorKind::Evaluation, message),
        }
    }
}
