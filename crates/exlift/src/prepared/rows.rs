//! Evaluates one row.

use exlift_ir::kernel::Kind;
use exlift_jit::DefaultFloats;
use smallvec::{SmallVec, smallvec};

use super::kernel::kind_of;
use super::{Interpreter, Prepared, ProgramKernel};
use crate::{Error, Result, Type, Value};

pub(crate) fn from_word(kind: Kind, word: u64) -> Value {
    match kind {
        Kind::Float => Value::Float(f64::from_bits(word)),
        Kind::Int => Value::Int(word as i64),
        Kind::Bool => Value::Bool(word != 0),
        Kind::Float32 | Kind::Int32 => unreachable!("a program's numbers have 64 bits"),
    }
}

/// A number's word; 0 for anything else.
pub(super) fn word_of(value: &Value) -> u64 {
    match *value {
        Value::Float(value) => value.to_bits(),
        Value::Int(value) => value as u64,
        Value::Bool(value) => value.into(),
        _ => 0,
    }
}

impl Prepared {
    /// Evaluates one row, and gives the outputs. An integer serves for a float input.
    ///
    /// # Errors
    ///
    /// If the number or a type of the inputs is wrong, or the evaluation fails.
    pub fn eval(&self, inputs: &[Value]) -> Result<Vec<Value>> {
        let _floats = DefaultFloats::enter_if_host_changes_state();
        self.check_input_count(inputs.len())?;
        let inputs = inputs.iter().enumerate().map(|(position, input)| self.fit(position, input));
        let inputs = inputs.collect::<Result<SmallVec<[Value; 8]>>>()?;
        if let Some(lifted) = self.kernel_to_run() {
            let words: SmallVec<[u64; 8]> = inputs.iter().map(word_of).collect();
            let mut outputs: SmallVec<[u64; 16]> =
                smallvec![0; lifted.tiered.kernel().outputs().len()];
            lifted.tiered.call(&words, &mut outputs);
            if lifted.undecided.is_none_or(|flag| outputs[flag] == 0) {
                return Ok(lifted.values(&outputs).collect());
            }
        }
        let mut outputs = Vec::with_capacity(self.output_names().len());
        self.interpret(&mut self.interpreter(), &inputs, &[], &mut outputs)?;
        Ok(outputs)
    }

    /// Runs a row on the interpreter, and appends its outputs. `missing` is empty for a complete
    /// row; any other row needs the interpreter of the version for missing inputs.
    pub(super) fn interpret(
        &self,
        interpreter: &mut Interpreter,
        inputs: &[Value],
        missing: &[bool],
        outputs: &mut Vec<Value>,
    ) -> Result<()> {
        let given =
            |(at, input): (usize, &Value)| (missing.get(at) != Some(&true)).then(|| input.clone());
        interpreter.run(inputs.iter().enumerate().map(given))?;
        let (lifted, count) = (self.lifted(), self.0.sources.len());
        for position in 0..count {
            outputs
                .push(interpreter.output(position, lifted.map(|lifted| lifted.kinds[position]))?);
        }
        // Only the kernel knows the derivatives, and in an undecided row nothing does.
        let version = if missing.is_empty() { self } else { self.0.for_missing() };
        if self.0.signature.gradient
            && let Some(lifted) = version.lifted()
            && version.output_names() == self.output_names()
        {
            let words = inputs.iter().map(word_of).chain(missing.iter().map(|&flag| flag.into()));
            let words = lifted.tiered.kernel().eval(&words.collect::<Vec<_>>());
            let decided = lifted.undecided.is_none_or(|flag| words[flag] == 0);
            let derivatives = lifted.values(&words).skip(count);
            outputs.extend(derivatives.map(|value| if decided { value } else { Value::Nil }));
        }
        Ok(())
    }

    /// A value as the input at `position` takes it.
    pub(super) fn fit(&self, position: usize, value: &Value) -> Result<Value> {
        match (&self.0.signature.inputs[position].0, value) {
            (Type::Float, &Value::Int(whole)) => Ok(Value::Float(whole as f64)),
            (declared, _) if *declared == value.type_of() => Ok(value.clone()),
            (declared, _) if kind_of(declared).is_none() && *declared != Type::Text => {
                Ok(value.clone())
            }
            _ => Err(self.wrong_type(position, &value.type_of())),
        }
    }

    pub(super) fn wrong_type(&self, position: usize, given: &Type) -> Error {
        let (name, declared) =
            (&self.input_names()[position], &self.0.signature.inputs[position].0);
        Error::usage(format!("the input `{name}` is declared as {declared}, but got {given}"))
    }
}

impl ProgramKernel {
    /// The evaluator's outputs, from the kernel's.
    pub(crate) fn values(&self, words: &[u64]) -> impl Iterator<Item = Value> {
        let is_set = |flag: Option<usize>| flag.is_some_and(|flag| words[flag] != 0);
        self.kinds.iter().zip(words).zip(&self.missing_outputs).map(
            move |((&kind, &word), &own)| {
                if is_set(own) || is_set(self.missing) { Value::Nil } else { from_word(kind, word) }
            },
        )
    }
}
