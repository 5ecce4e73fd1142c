//! The work on texts that stands around a kernel, which itself knows only numbers.
//!
//! Each text that a program mentions or makes is a *term*, and the term's position is the text's
//! *code*. Before the kernel runs, its caller *reads* some terms: it finds the code of the constant
//! that a text equals, or the number that an operator such as `length` gives. Each reading is a
//! further input of the kernel. After the kernel, the caller turns the codes among the outputs back
//! into texts.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::kernel::{Builder, Input, Kind, Val};
use crate::registry::Operator;

/// A term with more operators and operands than this stays with the interpreter.
const LARGEST_TERM: usize = 64;

/// The position of a [`Term`].
pub type Code = usize;

/// A value that is computed outside the kernel.
pub enum Term<E> {
    /// Any text that equals no constant. Its code is 0.
    Other,
    /// A constant text.
    Text(Arc<str>),
    /// A constant number, as its word.
    Number(Kind, u64),
    /// The text input at this position of the caller's.
    Input(usize),
    /// What an operator gives for other terms.
    Apply(Arc<Operator<E>>, Vec<Code>),
    /// The text whose code the kernel gives: a constant, or one of these terms.
    Chosen(Val, Vec<Code>),
    /// A number that the kernel gives: for each kind, the rows that have it and their value.
    Computed(Vec<(Val, Val)>),
}

/// A term that is an input of the kernel.
#[derive(Clone, Copy)]
pub struct Reading {
    /// What is evaluated.
    pub term: Code,
    /// The kind of number that it gives, or `None` for a text, which is read as its code.
    pub kind: Option<Kind>,
    /// Whether it is the same in all rows.
    pub uniform: bool,
}

impl Reading {
    /// The word for a term that fails, or gives another kind. As a float it is NaN.
    pub const FAILED: u64 = i64::MAX as u64;
}

/// What a term depends on.
#[derive(Clone, Copy, Default)]
struct Dependence {
    size: usize,
    on_inputs: bool,
    on_rows: bool,
    on_kernel: bool,
}

/// The terms of one kernel.
pub struct Terms<E> {
    /// Operands come before their users.
    pub all: Vec<Term<E>>,
    /// The last inputs of the kernel, in order.
    pub readings: Vec<Reading>,
    dependences: Vec<Dependence>,
    texts: FxHashMap<Arc<str>, Code>,
    numbers: FxHashMap<(Kind, u64), Code>,
    applications: FxHashMap<(usize, Vec<Code>), Code>,
    inputs: FxHashMap<Code, Val>,
    /// How many inputs the kernel has before the readings.
    first_reading: usize,
}

impl<E> Default for Terms<E> {
    fn default() -> Self {
        let (all, readings, dependences, texts, numbers, applications, inputs) = Default::default();
        Terms { all, readings, dependences, texts, numbers, applications, inputs, first_reading: 0 }
    }
}

impl<E> Terms<E> {
    /// Says that the kernel has all its other inputs.
    pub(super) fn follow_inputs_of(&mut self, kernel: &Builder) {
        self.first_reading = kernel.input_count() - self.readings.len();
    }

    /// The values of the kernel that are needed to evaluate `roots`.
    pub fn needed_values(&self, roots: impl Iterator<Item = Code>) -> Vec<Val> {
        let (mut pending, mut values) = (Vec::from_iter(roots), Vec::new());
        while let Some(code) = pending.pop() {
            match &self.all[code] {
                Term::Apply(_, operands) => pending.extend(operands),
                Term::Chosen(choice, options) => {
                    values.push(*choice);
                    pending.extend(options);
                }
                Term::Computed(cases) => values.extend(cases.iter().flat_map(|it| [it.0, it.1])),
                _ => {}
            }
        }
        values
    }

    fn push(&mut self, term: Term<E>, dependence: Dependence) -> Code {
        // Most kernels have no texts, and allocate nothing here.
        if self.all.is_empty() {
            self.all.push(Term::Other);
            self.dependences.push(Dependence::default());
        }
        self.all.push(term);
        self.dependences.push(Dependence { size: dependence.size + 1, ..dependence });
        self.all.len() - 1
    }

    fn dependence_of(&self, operands: &[Code]) -> Dependence {
        let all = operands.iter().map(|&operand| self.dependences[operand]);
        all.fold(Dependence::default(), |a, b| Dependence {
            size: a.size + b.size,
            on_inputs: a.on_inputs || b.on_inputs,
            on_rows: a.on_rows || b.on_rows,
            on_kernel: a.on_kernel || b.on_kernel,
        })
    }

    pub(super) fn text(&mut self, text: &Arc<str>) -> Code {
        self.texts.get(text).copied().unwrap_or_else(|| {
            let code = self.push(Term::Text(text.clone()), Dependence::default());
            *self.texts.entry(text.clone()).or_insert(code)
        })
    }

    pub(super) fn number(&mut self, kind: Kind, word: u64) -> Code {
        self.numbers.get(&(kind, word)).copied().unwrap_or_else(|| {
            let code = self.push(Term::Number(kind, word), Dependence::default());
            *self.numbers.entry((kind, word)).or_insert(code)
        })
    }

    pub(super) fn input(&mut self, position: usize, uniform: bool) -> Code {
        let dependence = Dependence { on_inputs: true, on_rows: !uniform, ..Dependence::default() };
        self.push(Term::Input(position), dependence)
    }

    pub(super) fn chosen(&mut self, choice: Val, options: &[Code]) -> Code {
        let dependence = Dependence { on_kernel: true, ..self.dependence_of(options) };
        self.push(Term::Chosen(choice, options.into()), dependence)
    }

    pub(super) fn computed(&mut self, cases: Vec<(Val, Val)>) -> Code {
        self.push(Term::Computed(cases), Dependence { on_kernel: true, ..Dependence::default() })
    }

    /// `None` if the term would be too large.
    pub(super) fn apply(
        &mut self,
        operator: &Arc<Operator<E>>,
        operands: Vec<Code>,
    ) -> Option<Code> {
        let key = (Arc::as_ptr(operator).addr(), operands);
        self.applications.get(&key).copied().or_else(|| {
            let dependence =
                Some(self.dependence_of(&key.1)).filter(|it| it.size < LARGEST_TERM)?;
            let code = self.push(Term::Apply(operator.clone(), key.1.clone()), dependence);
            Some(*self.applications.entry(key).or_insert(code))
        })
    }

    /// A term as an input of the kernel, if it can be evaluated beforehand. A float comes as such,
    /// and anything else as an integer.
    pub(super) fn read(
        &mut self,
        kernel: &mut Builder,
        term: Code,
        kind: Option<Kind>,
    ) -> Option<Val> {
        if let Some(&input) = self.inputs.get(&term) {
            return Some(input);
        }
        let Dependence { on_inputs, on_rows, on_kernel, .. } = self.dependences[term];
        // While a loop is open, its carried values are inputs too, and must stay the last.
        let is_in_loop = kernel.input_count() != self.first_reading + self.readings.len();
        if !on_inputs || on_kernel || is_in_loop {
            return None;
        }
        self.readings.push(Reading { term, kind, uniform: !on_rows });
        let kind = if kind == Some(Kind::Float) { Kind::Float } else { Kind::Int };
        let input = kernel.input(Input { kind, uniform: !on_rows });
        Some(*self.inputs.entry(term).or_insert(input))
    }
}
