//! What an evaluator takes and gives.

use crate::{Type, Value};

/// The inputs and outputs of a [`Prepared`](crate::Prepared) evaluator.
#[derive(Clone, Debug, Default)]
pub struct Signature {
    pub(super) names: Vec<String>,
    /// For each name, its type and whether it is a parameter.
    pub(super) inputs: Vec<(Type, bool)>,
    pub(super) constants: Vec<(String, Value)>,
    pub(super) outputs: Vec<String>,
    pub(super) filter: Option<String>,
    pub(super) gradient: bool,
}

impl Signature {
    /// No inputs. Until an output is named, the outputs are each name that the top level assigns,
    /// and then `value` for a last bare expression.
    pub fn new() -> Signature {
        Signature::default()
    }

    /// Adds an input that has a value in each row. [`Type::Dynamic`] takes any [`Value`].
    pub fn input(mut self, name: &str, declared: Type) -> Signature {
        self.names.push(name.into());
        self.inputs.push((declared, false));
        self
    }

    /// Adds an input that has one value for all rows of a call. It can change from call to call
    /// without compiling again, and what depends on parameters alone leaves the loop over the rows.
    pub fn parameter(mut self, name: &str, declared: Type) -> Signature {
        self.names.push(name.into());
        self.inputs.push((declared, true));
        self
    }

    /// Gives a name a value that is folded into the compiled code.
    pub fn constant(mut self, name: &str, value: impl Into<Value>) -> Signature {
        self.constants.push((name.into(), value.into()));
        self
    }

    /// Adds an output: a global when the program ends, or `value` for its last bare expression.
    pub fn output(mut self, name: &str) -> Signature {
        self.outputs.push(name.into());
        self
    }

    /// Sets a formula over the inputs and the results that says which rows to keep; see
    /// [`Outputs::kept`](crate::Outputs::kept).
    pub fn filter(mut self, source: &str) -> Signature {
        self.filter = Some(source.into());
        self
    }

    /// Adds an output `dOUTPUT/dINPUT` for each float output and each float input.
    pub fn gradient(mut self) -> Signature {
        self.gradient = true;
        self
    }
}
