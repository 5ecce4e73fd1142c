//! Evaluates one row.

use exlift_ir::kernel::Kind;
use exlift_jit::{DefaultFloats, Tiered};
use smallvec::{SmallVec, smallvec};

use super::kernel::kind_of;
use super::terms::TermEvaluator;
use super::{Cells, Interpreter, Prepared, ProgramKernel};
use crate::{Backend, Error, Result, Type, Value};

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
        if self.backend() != Backend::Interp
            && let Some(lifted) = self.program_kernel()
            && let Some(outputs) = self.run_row(lifted, &inputs, &[], Tiered::call)
        {
            return Ok(outputs);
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
        let (lifted, count) = (self.program_kernel(), self.0.sources.len());
        for position in 0..count {
            outputs.push(
                interpreter.output(position, lifted.and_then(|it| it.number_kind(position)))?,
            );
        }
        // Only the kernel knows the derivatives, and in an undecided row nothing does.
        let version = if missing.is_empty() { self } else { self.0.for_missing() };
        if self.0.signature.gradient
            && let Some(lifted) = version.program_kernel()
            && version.output_names() == self.output_names()
        {
            let evaluate = |code: &Tiered, inputs: &[u64], outputs: &mut [u64]| {
                code.kernel().eval_into(inputs, outputs);
            };
            let all = self.run_row(lifted, inputs, missing, evaluate);
            outputs.extend(all.into_iter().flatten().skip(count));
            outputs.resize(self.output_names().len(), Value::Nil);
        }
        Ok(())
    }

    /// The outputs of a row that the kernel decides. `missing` is as for [`Prepared::interpret`].
    fn run_row(
        &self,
        lifted: &ProgramKernel,
        inputs: &[Value],
        missing: &[bool],
        call: impl Fn(&Tiered, &[u64], &mut [u64]),
    ) -> Option<Vec<Value>> {
        let flags = missing.iter().map(|&flag| flag.into());
        let mut words: SmallVec<[u64; 8]> = inputs.iter().map(word_of).chain(flags).collect();
        let mut outputs: SmallVec<[u64; 16]> = smallvec![0; lifted.tiered.kernel().outputs().len()];
        let mut decide = |words: &[u64]| {
            call(&lifted.tiered, words, &mut outputs);
            lifted.undecided.is_none_or(|flag| outputs[flag] == 0).then_some(())
        };
        let Some(texts) = &lifted.texts else {
            return decide(&words).map(|()| lifted.values(&outputs).collect());
        };
        let cells = SmallVec::<[_; 8]>::from_iter(inputs.iter().map(|input| match input {
            Value::Text(text) | Value::Other(text) => text.as_str(),
            _ => "",
        }));
        let cells = SmallVec::<[_; 8]>::from_iter(cells.chunks(1).map(Cells::Texts));
        let mut terms = TermEvaluator::new(self, texts, &cells);
        for &reading in &texts.readings {
            let mut word = [0];
            terms.read(reading, &mut word);
            words.extend(word);
        }
        decide(&words)?;
        let spelled = |(position, value)| match (lifted.spelling(position), value) {
            (Some(spelling), Value::Int(code)) if spelling.varying.contains(&(code as usize)) => {
                terms.spell(code as usize, 0, &|output| outputs[output])
            }
            (Some(spelling), Value::Int(code)) => spelling.constants.get(code as usize).cloned(),
            (_, value) => Some(value),
        };
        lifted.values(&outputs).enumerate().map(spelled).collect()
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
