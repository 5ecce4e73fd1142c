//! What an evaluator takes and gives.

use exlift_syntax::excerpt;

use super::VALUE;
use super::kernel::kind_of;
use crate::bindings::{declared_type, vector_type};
use crate::function::Port;
use crate::{Error, Result, Type, Value};

/// The inputs and outputs of a [`Prepared`](crate::Prepared) evaluator.
#[derive(Clone, Debug, Default)]
pub struct Signature {
    pub(super) names: Vec<String>,
    /// For each name, its type and whether it is a parameter.
    pub(super) inputs: Vec<(Type, bool)>,
    /// The inputs that are arrays: the position, the type of the elements, and the shape.
    pub(super) arrays: Vec<(usize, Type, Vec<Option<usize>>)>,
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

    /// Adds an input that is an array of numbers in each row, for a [`Function`](crate::Function).
    /// Each axis has a fixed length, or any length. The program sees a list, or a list of lists.
    pub fn array(mut self, name: &str, element: Type, shape: &[Option<usize>]) -> Signature {
        if shape.is_empty() {
            return self.input(name, element);
        }
        self.arrays.push((self.names.len(), element, shape.into()));
        self.input(name, Type::Dynamic)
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

    /// The constants and then the inputs, with the type of a list for each array.
    pub(super) fn declared_types(&self) -> impl Iterator<Item = (&str, Type)> + Clone {
        let constants = self.constants.iter().map(|(name, value)| (&**name, declared_type(value)));
        let inputs = self.names.iter().zip(&self.inputs).enumerate().map(|(at, (name, input))| {
            let is_array = self.arrays.binary_search_by_key(&at, |array| array.0).is_ok();
            (&**name, if is_array { vector_type() } else { input.0.clone() })
        });
        constants.chain(inputs)
    }

    /// The inputs of a function, and the signature of the evaluator behind it.
    pub(crate) fn for_function(&self) -> Result<(Vec<Port>, Signature)> {
        if self.filter.is_some() || self.gradient {
            return Err(Error::usage("a function has no filter and no gradient in its signature"));
        }
        let mut arrays = self.arrays.iter().peekable();
        let ports = self.inputs.iter().zip(&self.names).enumerate().map(|(at, (input, name))| {
            let array = arrays.next_if(|array| array.0 == at);
            let (element, shape) = array.map_or((&input.0, &[][..]), |it| (&it.1, &it.2));
            if input.0 == Type::Text {
                return Ok(Port::text());
            }
            let refusal = || format!("`{}` must hold numbers, not {element}", excerpt(name));
            let kind = kind_of(element).ok_or_else(|| Error::usage(refusal()))?;
            Ok(Port::numbers(kind, shape.into()))
        });
        let own = if self.outputs.is_empty() { self.clone().output(VALUE) } else { self.clone() };
        Ok((ports.collect::<Result<_>>()?, own))
    }
}
