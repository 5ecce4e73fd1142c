//! Evaluates the [terms](exlift_ir::lift::Terms) around a kernel: reads texts before it runs, and
//! spells the texts among its outputs afterwards.

use std::collections::HashMap;
use std::sync::Arc;

use exlift_ir::kernel::{Kind, Val};
use exlift_ir::lift::{Code, Reading, Term, Terms};
use exlift_ir::registry::OnTexts;
use exlift_runtime::{Eval, Machine, Value as Inner, hash_of};
use smallvec::SmallVec;

use super::dictionary::Dictionary;
use super::{Cells, Prepared};
use crate::Value;

/// How many of a column's texts are remembered with what an operator gave for them.
const REMEMBERED: usize = 1 << 12;

/// The texts of one kernel.
pub(crate) struct Texts {
    terms: Vec<Term<Eval>>,
    pub(crate) readings: Vec<Reading>,
    dictionary: Dictionary,
    /// For each output that is no number, what its codes stand for.
    pub(super) spellings: Vec<Option<Spelling>>,
    /// The output and the kind of each value of the kernel that a term needs.
    pub(super) computed: HashMap<Val, (usize, Kind)>,
}

/// What the codes of an output stand for.
pub(super) struct Spelling {
    /// By code; nil where the term is no constant.
    pub constants: Arc<[Value]>,
    /// The terms that are no constants, and that it may be.
    pub varying: Vec<Code>,
}

/// Evaluates terms for the rows of one call.
pub(crate) struct TermEvaluator<'a> {
    prepared: &'a Prepared,
    texts: &'a Texts,
    /// The cells of each input. Only those of texts are read.
    columns: &'a [Cells<'a>],
    /// Made when an operator must be applied.
    machine: Option<Machine>,
}

/// The constant texts, by code.
pub(super) fn constant_texts(terms: &Terms<Eval>) -> Arc<[Value]> {
    let constant = |term: &Term<Eval>| match term {
        Term::Text(text) => Value::from(&**text),
        _ => Value::Nil,
    };
    terms.all.iter().map(constant).collect()
}

impl Texts {
    pub(super) fn new(terms: Terms<Eval>, spellings: Vec<Option<Spelling>>) -> Texts {
        let Terms { all, readings, .. } = terms;
        let needs_codes = readings.iter().any(|reading| reading.kind.is_none());
        let constants = (0..).zip(&all).filter_map(|(code, term)| match term {
            Term::Text(text) if needs_codes => Some((code, text.as_bytes())),
            _ => None,
        });
        let dictionary = Dictionary::new(&Vec::from_iter(constants));
        Texts { terms: all, readings, dictionary, spellings, computed: HashMap::new() }
    }

    /// A reading's word in one row, if that takes no more than a look at the bytes of inputs.
    #[inline]
    pub(super) fn read_bytes<'a>(
        &'a self,
        reading: Reading,
        input: impl Fn(usize) -> &'a str,
    ) -> Option<u64> {
        let bytes = |term: Code| match self.terms[term] {
            Term::Input(position) => Some(input(position).as_bytes()),
            Term::Text(ref text) => Some(text.as_bytes()),
            _ => None,
        };
        match &self.terms[reading.term] {
            &Term::Input(position) => Some(self.dictionary.code(input(position))),
            Term::Apply(operator, operands) if let [a, b] = operands[..] => match operator.on_texts
            {
                Some(OnTexts::Compare(it)) => Some(it.holds(bytes(a)?, bytes(b)?).into()),
                Some(OnTexts::Test(test)) => Some(test(bytes(a)?, bytes(b)?).into()),
                _ => None,
            },
            _ => None,
        }
    }

    /// The only input that a term reads, if it reads just one.
    fn only_input(&self, term: Code) -> Option<usize> {
        let (mut pending, mut only) = (vec![term], None);
        while let Some(term) = pending.pop() {
            match self.terms[term] {
                Term::Input(input) if *only.get_or_insert(input) != input => return None,
                Term::Apply(_, ref operands) => pending.extend(operands),
                _ => {}
            }
        }
        only
    }
}

impl<'a> TermEvaluator<'a> {
    pub(crate) fn new(
        prepared: &'a Prepared,
        texts: &'a Texts,
        columns: &'a [Cells<'a>],
    ) -> TermEvaluator<'a> {
        TermEvaluator { prepared, texts, columns, machine: None }
    }

    /// Writes a reading's word for each row.
    pub(crate) fn read(&mut self, reading: Reading, words: &mut [u64]) {
        let texts = self.texts;
        match &texts.terms[reading.term] {
            &Term::Input(input) => match self.columns[input] {
                Cells::Texts(cells) => return texts.dictionary.encode(cells, words),
                Cells::PackedTexts(bytes, spans) => {
                    return texts.dictionary.encode_spans(bytes, spans, words);
                }
                _ => {}
            },
            Term::Apply(operator, operands) if let [a, b] = operands[..] => {
                let is_done = match operator.on_texts {
                    Some(OnTexts::Compare(it)) => self.test([a, b], words, |a, b| it.holds(a, b)),
                    Some(OnTexts::Test(test)) => self.test([a, b], words, test),
                    _ => false,
                };
                if is_done {
                    return;
                }
            }
            _ => {}
        }
        let Some(input) = texts.only_input(reading.term).filter(|_| words.len() > 1) else {
            return words
                .iter_mut()
                .zip(0..)
                .for_each(|(word, row)| *word = self.word(reading, row));
        };
        // A text column seldom has many different texts.
        let slots = words.len().next_power_of_two().min(REMEMBERED);
        let (mut seen, cells) = (vec![None; slots], self.columns[input]);
        for (row, word) in words.iter_mut().enumerate() {
            let text = cells.bytes(row);
            let slot = &mut seen[hash_of(text) as usize & (slots - 1)];
            *word = match *slot {
                Some((known, word)) if known == text => word,
                _ => slot.insert((text, self.word(reading, row))).1,
            };
        }
    }

    /// Tests two texts in each row, if both are inputs or constants.
    fn test(
        &self,
        terms: [Code; 2],
        words: &mut [u64],
        test: impl Fn(&[u8], &[u8]) -> bool,
    ) -> bool {
        let constants = terms.map(|term| match &self.texts.terms[term] {
            Term::Text(text) => Some([&**text]),
            _ => None,
        });
        let cells = [0, 1].map(|side| match self.texts.terms[terms[side]] {
            Term::Input(input) => Some(self.columns[input]),
            _ => constants[side].as_ref().map(|text| Cells::Texts(text)),
        });
        let [Some(a), Some(b)] = cells else { return false };
        words
            .iter_mut()
            .zip(0..)
            .for_each(|(word, row)| *word = test(a.bytes(row), b.bytes(row)).into());
        true
    }

    fn word(&mut self, reading: Reading, row: usize) -> u64 {
        let value = self.evaluate(reading.term, row, &|_| 0);
        let word = value.and_then(|value| match reading.kind {
            None => value.as_str().map(|text| self.texts.dictionary.code(text)),
            Some(kind) => value.as_word().filter(|word| word.0 == kind).map(|word| word.1),
        });
        word.unwrap_or(Reading::FAILED)
    }

    /// The text of a term in a row, given the kernel's outputs there. `None` if that fails.
    pub(super) fn spell(
        &mut self,
        term: Code,
        row: usize,
        output: &dyn Fn(usize) -> u64,
    ) -> Option<Value> {
        if let Term::Input(input) = *self.texts.terms.get(term)? {
            return Some(self.columns[input].text(row).into_owned().into());
        }
        self.evaluate(term, row, output)?.as_str().map(Value::from)
    }

    fn evaluate(&mut self, term: Code, row: usize, output: &dyn Fn(usize) -> u64) -> Option<Inner> {
        let texts = self.texts;
        let computed = |val: Val| texts.computed.get(&val).map(|&(at, kind)| (kind, output(at)));
        Some(match texts.terms.get(term)? {
            Term::Other => return None,
            Term::Text(text) => Inner::from(&**text),
            &Term::Number(kind, word) => Inner::from_word(kind, word),
            &Term::Input(input) => Inner::from(&*self.columns[input].text(row)),
            Term::Chosen(choice, _) => {
                return self.evaluate(computed(*choice)?.1 as Code, row, output);
            }
            Term::Computed(cases) => {
                let holds = |case: &&(Val, Val)| computed(case.0).is_some_and(|it| it.1 != 0);
                let (kind, word) = computed(cases.iter().find(holds)?.1)?;
                Inner::from_word(kind, word)
            }
            Term::Apply(operator, operands) => {
                let operands = operands.iter().map(|&operand| self.evaluate(operand, row, output));
                let operands = operands.collect::<Option<SmallVec<[_; 3]>>>()?;
                let machine = self.machine.get_or_insert_with(|| self.prepared.machine());
                machine.renew_steps();
                machine.apply(operator, &operands).ok()?
            }
        })
    }
}
