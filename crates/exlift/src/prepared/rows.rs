//! Evaluates one row.

use exlift_ir::kernel::Kind;
use exlift_jit::{DefaultFloats, Tiered};
use smallvec::SmallVec;

use super::field::{Field, Held};
use super::terms::TermEvaluator;
use super::{Cells, Interpreter, Prepared, ProgramKernel, Source};
use crate::{Backend, Error, Result, Type, Value};

/// The outputs of one row.
type Results = SmallVec<[Value; 1]>;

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
    /// Evaluates one row, and gives the outputs. An integer serves for a float input. For a number
    /// or a text, nil stands for a missing value. Inputs that nothing reads are not looked at.
    ///
    /// # Errors
    ///
    /// If the number or a type of the inputs is wrong, or the evaluation fails.
    pub fn eval(&self, inputs: &[Value]) -> Result<Vec<Value>> {
        self.check_input_count(inputs.len())?;
        self.eval_row(|position| Some(&inputs[position])).map(SmallVec::into_vec)
    }

    /// As [`Prepared::eval`], for a host that keeps its records in a form of its own. `fetch` is asked
    /// once for each input that the program names, and gives `None` if that is missing.
    ///
    /// ```
    /// use exlift::{Engine, Field, Signature, Type, Value};
    ///
    /// let signature = Signature::new().input("id", Type::Int).input("amount", Type::Float);
    /// let rule = Engine::new().parse("fee = amount / 100; paid = amount ?? 0;")?.prepare(&signature)?;
    /// assert_eq!(rule.eval_with(|_| Some(250))?, [Value::Float(2.5), Value::Float(250.0)]);
    /// assert_eq!(rule.eval_with(|_| None::<Field>)?, [Value::Nil, Value::Float(0.0)]);
    /// # Ok::<(), exlift::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a field has the wrong type, or the evaluation fails.
    pub fn eval_with<'a, F: Into<Field<'a>>>(
        &self,
        mut fetch: impl FnMut(&str) -> Option<F>,
    ) -> Result<Vec<Value>> {
        self.eval_row(|position| fetch(&self.input_names()[position])).map(SmallVec::into_vec)
    }

    /// As [`Prepared::eval_with`], but gives only the last output, which by default is the program's
    /// value. A native rule with a number or a boolean for its value then allocates nothing.
    ///
    /// # Errors
    ///
    /// As [`Prepared::eval_with`].
    pub fn value_with<'a, F: Into<Field<'a>>>(
        &self,
        mut fetch: impl FnMut(&str) -> Option<F>,
    ) -> Result<Value> {
        let mut outputs = self.eval_row(|position| fetch(&self.input_names()[position]))?;
        Ok(outputs.pop().unwrap_or_default())
    }

    #[inline]
    fn eval_row<'a, F: Into<Field<'a>>>(
        &self,
        mut fetch: impl FnMut(usize) -> Option<F>,
    ) -> Result<Results> {
        let (narrowed, mut row) = (self.0.narrowed(), SmallVec::<[Field; 8]>::new());
        let version = narrowed.map_or(self, |(version, _)| version);
        for input in 0..version.0.inputs.len() {
            let field = fetch(narrowed.map_or(input, |(_, positions)| positions[input]));
            row.push(field.map_or(Field(Held::Missing), F::into));
        }
        version.eval_fields(&mut row)
    }

    fn eval_fields(&self, row: &mut [Field]) -> Result<Results> {
        let _floats = DefaultFloats::enter_if_host_changes_state();
        let mut is_complete = true;
        for (position, (field, (declared, _))) in
            row.iter_mut().zip(&self.0.signature.inputs).enumerate()
        {
            if !field.fit(declared) {
                return Err(self.wrong_type(position, &field.to_value().type_of()));
            }
            is_complete &= !field.is_missing();
        }
        let mut missing = SmallVec::<[bool; 16]>::new();
        if !is_complete {
            missing.extend(row.iter().map(Field::is_missing));
        }
        if self.backend() != Backend::Interp
            && let Some(lifted) =
                if is_complete { self.program_kernel() } else { self.kernel_for_missing() }
            && let Some(outputs) = self.run_row(lifted, row, &missing, Tiered::call)
        {
            return Ok(outputs);
        }
        self.interpret_fields(row, &missing).map(Results::from_vec)
    }

    /// Interprets a row, with only those entries of its records that are read.
    #[inline(never)]
    fn interpret_fields(&self, row: &[Field], missing: &[bool]) -> Result<Vec<Value>> {
        let (shared, program) = (&self.0, self.program());
        let run = |inputs: SmallVec<[Value; 8]>| {
            let version = if missing.is_empty() { self } else { self.for_missing() };
            let mut outputs = Vec::with_capacity(self.output_names().len());
            self.interpret(&mut version.interpreter(), &inputs, missing, &mut outputs)
                .map(|()| outputs)
        };
        let whole = || run(row.iter().map(Field::to_value).collect());
        let has_records = row.iter().any(|field| matches!(field.value(), Some(Value::Map(_))));
        if !has_records || !program.reads_only_what_it_names() {
            return whole();
        }
        let needed = row.iter().zip(&shared.inputs).map(|(field, global)| {
            let global = global.filter(|&it| !shared.sources.contains(&Source::Global(it)));
            let needed = |(global, value)| program.records().needed(global, value);
            global.zip(field.value()).map_or_else(|| field.to_value(), needed)
        });
        program.or_with_all(run(needed.collect()), whole)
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
            let row = SmallVec::<[_; 8]>::from_iter(inputs.iter().map(Field::from));
            let all = self.run_row(lifted, &row, missing, evaluate);
            outputs.extend(all.into_iter().flatten().skip(count));
            outputs.resize(self.output_names().len(), Value::Nil);
        }
        Ok(())
    }

    /// The outputs of a row that the kernel decides. `missing` is as for [`Prepared::interpret`].
    #[inline]
    fn run_row(
        &self,
        lifted: &ProgramKernel,
        row: &[Field],
        missing: &[bool],
        call: impl Fn(&Tiered, &[u64], &mut [u64]),
    ) -> Option<Results> {
        let kernel = lifted.tiered.kernel();
        let (mut words, mut outputs) = (Scratch::new(0), Scratch::new(0));
        let (words, outputs) =
            (words.take(kernel.inputs().len()), outputs.take(kernel.outputs().len()));
        words.iter_mut().zip(row).for_each(|(word, field)| *word = field.word());
        words[row.len()..].iter_mut().zip(missing).for_each(|(word, &flag)| *word = flag.into());
        let mut decide = |words: &[u64]| {
            call(&lifted.tiered, words, outputs);
            lifted.undecided.is_none_or(|flag| outputs[flag] == 0).then_some(())
        };
        let Some(texts) = &lifted.texts else {
            return decide(words).map(|()| lifted.values(outputs).collect());
        };
        let (mut cells, mut columns) = (Scratch::new(""), Scratch::new(Cells::Texts(&[])));
        let (cells, columns) = (cells.take(row.len()), columns.take(row.len()));
        for ((cell, column), field) in cells.iter_mut().zip(&mut *columns).zip(row) {
            *cell = field.text().unwrap_or_default();
            *column = Cells::Texts(std::slice::from_ref(cell));
        }
        let mut terms = TermEvaluator::new(self, texts, columns);
        for (&reading, word) in texts.readings.iter().zip(&mut words[row.len() + missing.len()..]) {
            terms.read(reading, std::slice::from_mut(word));
        }
        decide(words)?;
        let mut results = Results::new();
        for (position, value) in lifted.values(outputs).enumerate() {
            results.push(match (lifted.spelling(position), value) {
                (Some(spelling), Value::Int(code))
                    if spelling.varying.contains(&(code as usize)) =>
                {
                    terms.spell(code as usize, 0, &|output| outputs[output])?
                }
                (Some(spelling), Value::Int(code)) => {
                    spelling.constants.get(code as usize)?.clone()
                }
                (_, value) => value,
            });
        }
        Some(results)
    }

    pub(super) fn wrong_type(&self, position: usize, given: &Type) -> Error {
        let (name, declared) =
            (&self.input_names()[position], &self.0.signature.inputs[position].0);
        Error::usage(format!("the input `{name}` is declared as {declared}, but got {given}"))
    }
}

const SHORT: usize = 16;

/// Room for one slice, which is on the stack if it is short. Unlike a `SmallVec`, it is filled by a
/// few stores of a known size, which matters in a row that takes nanoseconds.
pub(crate) struct Scratch<T>([T; SHORT], Vec<T>);

impl<T: Copy> Scratch<T> {
    #[inline]
    pub(crate) fn new(filler: T) -> Scratch<T> {
        Scratch([filler; SHORT], Vec::new())
    }

    #[inline]
    pub(crate) fn take(&mut self, length: usize) -> &mut [T] {
        if length <= self.0.len() {
            return &mut self.0[..length];
        }
        self.1.resize(length, self.0[0]);
        &mut self.1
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
