//! Evaluates one row.

use exlift_ir::kernel::Kind;
use exlift_jit::{DefaultFloats, Tiered};
use smallvec::SmallVec;

use super::field::{Field, Held};
use super::terms::{TermEvaluator, Texts};
use super::{Cells, Interpreter, Prepared, ProgramKernel, Source};
use crate::{Backend, Error, Result, Type, Value};

/// Where the outputs of a row go, one after another.
trait Results: Default {
    fn push(&mut self, output: Value);
    fn of_all(outputs: Vec<Value>) -> Self;
}

impl Results for Vec<Value> {
    #[inline]
    fn push(&mut self, output: Value) {
        Vec::push(self, output);
    }

    fn of_all(outputs: Vec<Value>) -> Self {
        outputs
    }
}

/// Keeps only the last.
impl Results for Value {
    #[inline]
    fn push(&mut self, output: Value) {
        *self = output;
    }

    fn of_all(mut outputs: Vec<Value>) -> Self {
        outputs.pop().unwrap_or_default()
    }
}

#[inline]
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
        self.eval_row(|position| Some(&inputs[position]))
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
        self.eval_row(|position| fetch(&self.input_names()[position]))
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
        self.eval_row(|position| fetch(&self.input_names()[position]))
    }

    #[inline]
    fn eval_row<'a, F: Into<Field<'a>>, R: Results>(
        &self,
        mut fetch: impl FnMut(usize) -> Option<F>,
    ) -> Result<R> {
        let narrowed = self.0.narrowed();
        let version = narrowed.map_or(self, |(version, _)| version);
        let (mut row, mut is_complete) = (SmallVec::<[Field; SHORT]>::new(), true);
        for (input, (declared, _)) in version.0.signature.inputs.iter().enumerate() {
            let field = fetch(narrowed.map_or(input, |(_, positions)| positions[input]));
            let mut field = field.map_or(Field(Held::Missing), F::into);
            if !field.fit(declared) {
                return Err(version.wrong_type(input, &field.to_value().type_of()));
            }
            is_complete &= !field.is_missing();
            row.push(field);
        }
        let _floats = DefaultFloats::enter_if_host_changes_state();
        if is_complete
            && let Some(lifted) = version.kernel_for_rows()
            && let Some(results) = version.run_row(lifted, &row, &[], Tiered::call)
        {
            return Ok(results);
        }
        version.eval_undecided(&row).map(R::of_all)
    }

    #[inline]
    fn kernel_for_rows(&self) -> Option<&ProgramKernel> {
        (self.backend() != Backend::Interp).then(|| self.program_kernel())?
    }

    /// Evaluates a row that has a missing input, or needs the interpreter.
    #[inline(never)]
    fn eval_undecided(&self, row: &[Field]) -> Result<Vec<Value>> {
        let missing = SmallVec::<[bool; 16]>::from_iter(row.iter().map(Field::is_missing));
        if !missing.contains(&true) {
            return self.interpret_fields(row, &[]);
        }
        let lifted = self.kernel_for_rows().and_then(|_| self.kernel_for_missing());
        let native = lifted.and_then(|lifted| self.run_row(lifted, row, &missing, Tiered::call));
        native.map_or_else(|| self.interpret_fields(row, &missing), Ok)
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
            let all: Option<Vec<Value>> = self.run_row(lifted, &row, missing, evaluate);
            outputs.extend(all.into_iter().flatten().skip(count));
            outputs.resize(self.output_names().len(), Value::Nil);
        }
        Ok(())
    }

    /// The outputs of a row that the kernel decides. `missing` is as for [`Prepared::interpret`].
    #[inline(always)]
    fn run_row<R: Results>(
        &self,
        lifted: &ProgramKernel,
        row: &[Field],
        missing: &[bool],
        call: impl Fn(&Tiered, &[u64], &mut [u64]),
    ) -> Option<R> {
        let kernel = lifted.tiered.kernel();
        let (mut words, mut outputs) = (Scratch::new(0), Scratch::new(0));
        let (words, outputs) =
            (words.take(kernel.inputs().len()), outputs.take(kernel.outputs().len()));
        words.iter_mut().zip(row).for_each(|(word, field)| *word = field.word());
        words[row.len()..].iter_mut().zip(missing).for_each(|(word, &flag)| *word = flag.into());
        if let Some(texts) = &lifted.texts {
            for (&reading, word) in
                texts.readings.iter().zip(&mut words[row.len() + missing.len()..])
            {
                match texts.read_bytes(reading, |input| row[input].text().unwrap_or_default()) {
                    Some(read) => *word = read,
                    None => self.with_terms(texts, row, |terms| {
                        terms.read(reading, std::slice::from_mut(word))
                    }),
                }
            }
        }
        call(&lifted.tiered, words, outputs);
        if lifted.undecided.is_some_and(|flag| outputs[flag] != 0) {
            return None;
        }
        let mut results = R::default();
        for (position, value) in lifted.values(outputs).enumerate() {
            results.push(match (lifted.spelling(position), value) {
                (Some(spelling), Value::Int(code))
                    if spelling.varying.contains(&(code as usize)) =>
                {
                    let spell = |terms: &mut TermEvaluator| {
                        terms.spell(code as usize, 0, &|at| outputs[at])
                    };
                    self.with_terms(lifted.texts.as_ref()?, row, spell)?
                }
                (Some(spelling), Value::Int(code)) => {
                    spelling.constants.get(code as usize)?.clone()
                }
                (_, value) => value,
            });
        }
        Some(results)
    }

    /// Gives `work` an evaluator of the terms of one row.
    #[inline(never)]
    fn with_terms<T>(
        &self,
        texts: &Texts,
        row: &[Field],
        work: impl FnOnce(&mut TermEvaluator) -> T,
    ) -> T {
        let cells = SmallVec::<[_; SHORT]>::from_iter(
            row.iter().map(|field| field.text().unwrap_or_default()),
        );
        let columns = SmallVec::<[_; SHORT]>::from_iter(cells.chunks(1).map(Cells::Texts));
        work(&mut TermEvaluator::new(self, texts, &columns))
    }

    #[cold]
    pub(super) fn wrong_type(&self, position: usize, given: &Type) -> Error {
        let (name, declared) =
            (&self.input_names()[position], &self.0.signature.inputs[position].0);
        Error::usage(format!("the input `{name}` is declared as {declared}, but got {given}"))
    }
}

/// So many inputs or outputs of a row find room on the stack.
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
    #[inline]
    pub(crate) fn values(&self, words: &[u64]) -> impl Iterator<Item = Value> {
        let is_set = |flag: Option<usize>| flag.is_some_and(|flag| words[flag] != 0);
        self.kinds.iter().zip(words).zip(&self.missing_outputs).map(
            move |((&kind, &word), &own)| {
                if is_set(own) || is_set(self.missing) { Value::Nil } else { from_word(kind, word) }
            },
        )
    }
}
