//! Lifts texts. In the kernel a text is the code of a [term](super::terms), so that choosing among
//! texts is a select and comparing one with a constant is a comparison of integers.

use std::rc::Rc;
use std::sync::Arc;

use super::optional::Optional;
use super::terms::{Code, Reading};
use super::walk::{Step, Walk};
use super::{Number, Symbolic};
use crate::kernel::{Comparison, Kind, Op, Table, Val};
use crate::registry::OnTexts;
use crate::tree::{NodeId, OperatorId};

/// Up to this many texts, comparing with each is quicker than reading a table.
const MOST_COMPARED: usize = 8;

/// A text that depends on the row.
#[derive(Clone, PartialEq)]
pub struct Choice {
    /// The code of its term.
    pub(super) code: Val,
    /// The terms that it may be, apart from constant texts.
    pub(super) varying: Rc<[Code]>,
}

/// A value as an output of the kernel.
pub struct Outcome {
    /// The number, or the code of the text.
    pub number: Number,
    /// For a text, the terms that it may be, apart from constant texts.
    pub text: Option<Vec<Code>>,
}

impl Symbolic {
    pub(super) fn is_text(&self) -> bool {
        match self {
            Symbolic::Optional(optional) => optional.value.as_ref().is_some_and(Symbolic::is_text),
            other => matches!(other, Symbolic::Text(_) | Symbolic::Choice(_)),
        }
    }
}

impl<E> Walk<'_, E> {
    /// The caller's text input at `position`, which is missing where that flag holds.
    pub fn text_input(&mut self, position: usize, uniform: bool, missing: Val) -> Symbolic {
        let term = self.terms.input(position, uniform);
        let (value, nil) = (Some(self.varying_text(term)), self.lifter.bool(false));
        self.joined(Optional { nil, missing, value })
    }

    /// A number or a text as an output. Where it is nil, the output is missing if `keeps_nil`, and
    /// else the row is undecided.
    pub fn outcome(&mut self, value: &Symbolic, keeps_nil: bool) -> Option<Outcome> {
        let value = if keeps_nil { value.clone() } else { self.unless_nil(value.clone()) };
        if let Symbolic::Number(number) = value {
            return Some(Outcome { number, text: None });
        }
        let Optional { nil, missing, value } = self.split(&value);
        let (number, text) = match value? {
            Symbolic::Number(number) => (number, None),
            other => {
                let Choice { code, varying } = self.choice(&other)?;
                (self.lifter.number(code), Some(varying.to_vec()))
            }
        };
        let is_absent = self.lifter.or(nil, missing);
        Some(Outcome { number: self.lifter.missing_where(is_absent, &number), text })
    }

    /// `is_first ? first : second`, if both are texts.
    pub(super) fn either_text(
        &mut self,
        is_first: Val,
        first: &Symbolic,
        second: &Symbolic,
    ) -> Option<Symbolic> {
        let (a, b) = (self.choice(first)?, self.choice(second)?);
        let further = b.varying.iter().filter(|term| !a.varying.contains(term));
        let varying = a.varying.iter().chain(further).copied().collect();
        let code = self.lifter.select(is_first, a.code, b.code);
        Some(Symbolic::Choice(Choice { code, varying }))
    }

    /// Applies an operator to operands among which is a text.
    pub(super) fn apply_to_texts(
        &mut self,
        id: NodeId,
        operator: OperatorId,
        operands: &[Symbolic],
    ) -> Step {
        self.on_present(id, operands, |walk, operands| {
            walk.apply_to_present_texts(operator, operands).ok_or_else(|| {
                let name = &walk.module.operator(operator).name;
                walk.decline(id, &format!("`{name}` has no native form for these texts"))
            })
        })
    }

    fn apply_to_present_texts(
        &mut self,
        operator: OperatorId,
        operands: &[Symbolic],
    ) -> Option<Symbolic> {
        let operator = self.module.operator(operator);
        let rule = operator.on_texts.as_ref()?;
        let are_texts = operands.iter().all(Symbolic::is_text);
        match (rule, operands) {
            (&OnTexts::Compare(comparison), [Symbolic::Text(a), Symbolic::Text(b)]) => {
                let holds = self.lifter.bool(comparison.holds(a, b));
                return Some(self.symbolic(holds));
            }
            // Two texts that both vary are compared outside the kernel, if they are known there.
            (&OnTexts::Compare(comparison @ (Comparison::Eq | Comparison::Ne)), [a, b])
                if are_texts && self.only_term(a).and(self.only_term(b)).is_none() =>
            {
                let (a, b) = (self.constant_code(a)?, self.constant_code(b)?);
                let [a_other, b_other] = [a, b].map(|it| self.is_other(it));
                let both = self.lifter.and(a_other, b_other);
                self.lifter.bail_if(both);
                let holds = self.lifter.compare(comparison, a, b);
                return Some(self.symbolic(holds));
            }
            (OnTexts::Among(texts), [text]) => {
                let holds = self.is_among(text, texts)?;
                return Some(self.symbolic(holds));
            }
            _ => {}
        }
        let terms = operands.iter().map(|operand| self.term(operand)).collect::<Option<_>>()?;
        let term = self.terms.apply(operator, terms)?;
        let kind = match *rule {
            OnTexts::Joins | OnTexts::Pattern => return Some(self.varying_text(term)),
            OnTexts::Text => None,
            OnTexts::Number(kind) => Some(kind),
            OnTexts::Compare(_) | OnTexts::Test(_) | OnTexts::Among(_) => Some(Kind::Bool),
        };
        let mut val = self.terms.read(&mut self.lifter, term, kind)?;
        let is_direct = matches!(rule, OnTexts::Compare(_) | OnTexts::Test(_))
            && operands.len() == 2
            && are_texts;
        if !is_direct {
            let failed = match kind {
                Some(Kind::Float) => self.lifter.compare(Comparison::Ne, val, val),
                _ => {
                    let failure = self.lifter.int(Reading::FAILED as i64);
                    self.lifter.compare(Comparison::Eq, val, failure)
                }
            };
            self.lifter.bail_if(failed);
        }
        if kind == Some(Kind::Bool) {
            val = self.lifter.compare_to(Comparison::Eq, val, 1);
        }
        Some(if kind.is_some() { self.symbolic(val) } else { self.varying_text(term) })
    }

    /// The code of the constant that a text equals, or 0.
    pub(super) fn constant_code(&mut self, text: &Symbolic) -> Option<Val> {
        let Choice { code, varying } = self.choice(text)?;
        varying.iter().try_fold(code, |otherwise, &term| {
            let (read, own) =
                (self.terms.read(&mut self.lifter, term, None)?, self.lifter.int(term as i64));
            let is_this = self.lifter.compare(Comparison::Eq, code, own);
            Some(self.lifter.select(is_this, read, otherwise))
        })
    }

    fn is_other(&mut self, code: Val) -> Val {
        self.lifter.compare_to(Comparison::Eq, code, 0)
    }

    fn is_among(&mut self, text: &Symbolic, texts: &[Arc<str>]) -> Option<Val> {
        let code = self.constant_code(text)?;
        let members = Vec::from_iter(texts.iter().map(|text| self.terms.text(text)));
        if members.len() <= MOST_COMPARED {
            return Some(members.iter().fold(self.lifter.bool(false), |found, &member| {
                let same = self.lifter.compare_to(Comparison::Eq, code, member as i32);
                self.lifter.or(found, same)
            }));
        }
        let mut flags = vec![0; self.terms.all.len()];
        members.iter().for_each(|&member| flags[member] = 1);
        let flag = self.lifter.push(Op::Gather(Table::new(Kind::Int, flags), code));
        Some(self.lifter.compare_to(Comparison::Eq, flag, 1))
    }

    fn varying_text(&mut self, term: Code) -> Symbolic {
        Symbolic::Choice(Choice { code: self.lifter.int(term as i64), varying: [term].into() })
    }

    fn choice(&mut self, text: &Symbolic) -> Option<Choice> {
        match text {
            Symbolic::Choice(choice) => Some(choice.clone()),
            Symbolic::Text(text) => {
                let code = self.terms.text(text);
                Some(Choice { code: self.lifter.int(code as i64), varying: Rc::default() })
            }
            _ => None,
        }
    }

    /// The term of a text that is no constant, if the kernel has no say in it.
    fn only_term(&self, text: &Symbolic) -> Option<Code> {
        let Symbolic::Choice(choice) = text else { return None };
        self.lifter.constant(choice.code).map(|code| code as Code)
    }

    fn term(&mut self, operand: &Symbolic) -> Option<Code> {
        if let Symbolic::Number(number) = operand {
            let constant = |val| Some((self.lifter.kind(val), self.lifter.constant(val)?));
            return Some(match number.plain().and_then(constant) {
                Some((kind, word)) => self.terms.number(kind, word),
                None => self.terms.computed(number.cases().collect()),
            });
        }
        let Choice { code, varying } = self.choice(operand)?;
        Some(match self.lifter.constant(code) {
            Some(term) => term as Code,
            None => self.terms.chosen(code, &varying),
        })
    }
}
