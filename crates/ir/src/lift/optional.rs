//! Lifts values that are nil or missing in some rows, and the operators that test for that.
//!
//! The two differ: computing with a missing value gives a missing value, while computing with nil
//! is an error, which the interpreter reports.

use std::rc::Rc;

use super::Symbolic;
use super::walk::{Step, Walk};
use crate::kernel::Val;
use crate::registry::OnMissing;
use crate::tree::{Node, NodeId, OperatorId};

/// A value, and the rows that lack it. No row is both nil and missing.
#[derive(Clone, PartialEq)]
pub struct Optional {
    pub(super) nil: Val,
    pub(super) missing: Val,
    /// What the other rows hold, if there may be any.
    pub(super) value: Option<Symbolic>,
}

impl Symbolic {
    /// Whether it is nil or missing in some rows, other than as a number may be missing.
    pub fn is_optional(&self) -> bool {
        matches!(self, Symbolic::Nil | Symbolic::Optional(_))
    }
}

impl<E> Walk<'_, E> {
    /// Takes any value apart.
    pub(super) fn split(&mut self, value: &Symbolic) -> Optional {
        let never = self.lifter.bool(false);
        match value {
            Symbolic::Optional(optional) => (**optional).clone(),
            Symbolic::Nil => Optional { nil: self.lifter.bool(true), missing: never, value: None },
            Symbolic::Number(number) => Optional {
                nil: never,
                missing: self.lifter.is_missing(number),
                value: number.cases().next().map(|_| Symbolic::Number(number.ignoring_missing())),
            },
            other => Optional { nil: never, missing: never, value: Some(other.clone()) },
        }
    }

    /// The inverse of [`Walk::split`].
    pub(super) fn joined(&mut self, optional: Optional) -> Symbolic {
        let [nil, missing] = [optional.nil, optional.missing].map(|it| self.lifter.constant(it));
        match (nil, missing, &optional.value) {
            (Some(1), ..) | (_, Some(0), None) => Symbolic::Nil,
            (.., Some(Symbolic::Opaque)) => Symbolic::Opaque,
            (Some(0), Some(0), Some(value)) => value.clone(),
            (Some(0), _, None) => Symbolic::Number(self.lifter.always_missing()),
            (Some(0), _, Some(Symbolic::Number(number))) => {
                Symbolic::Number(self.lifter.missing_where(optional.missing, number))
            }
            _ => Symbolic::Optional(Rc::new(optional)),
        }
    }

    /// Bails out of the rows in which a value is nil.
    pub fn unless_nil(&mut self, value: Symbolic) -> Symbolic {
        let Symbolic::Optional(optional) = value else { return value };
        self.lifter.bail_if(optional.nil);
        let nil = self.lifter.bool(false);
        self.joined(Optional { nil, ..Rc::unwrap_or_clone(optional) })
    }

    /// Lifts a node, and bails out of the rows in which it is nil.
    pub(super) fn non_nil(&mut self, id: NodeId) -> Step {
        self.node(id).map(|value| self.unless_nil(value))
    }

    /// A value as another walk over the same kernel may hold it.
    pub fn detached(&self, value: &Symbolic) -> Symbolic {
        let inner =
            if let Symbolic::Optional(it) = value { it.value.as_ref() } else { Some(value) };
        match inner {
            Some(Symbolic::Function(..)) => Symbolic::Opaque,
            Some(inner) if self.may_write && inner.is_container() => Symbolic::Opaque,
            _ => value.clone(),
        }
    }

    /// Lifts an operation that fails on nil, and whose result is missing where an operand is.
    pub(super) fn on_present(
        &mut self,
        id: NodeId,
        operands: &[Symbolic],
        operation: impl FnOnce(&mut Self, &[Symbolic]) -> Step,
    ) -> Step {
        if operands.contains(&Symbolic::Nil) {
            return Err(self.decline(id, "an operand is nil"));
        }
        let (mut missing, mut values) = (self.lifter.bool(false), Vec::new());
        for operand in operands {
            let operand = self.split(operand);
            self.lifter.bail_if(operand.nil);
            missing = self.lifter.or(missing, operand.missing);
            values.extend(operand.value);
        }
        if values.len() < operands.len() {
            return Ok(Symbolic::Number(self.lifter.always_missing()));
        }
        let (entry, present) = (self.lifter.active, self.lifter.not(missing));
        self.lifter.active = self.lifter.and(entry, present);
        let result = operation(self, &values);
        self.lifter.active = entry;
        let result = self.split(&result?);
        let nil = self.lifter.and(present, result.nil);
        let missing = self.lifter.or(missing, result.missing);
        Ok(self.joined(Optional { nil, missing, ..result }))
    }

    /// `is_first ? first : second`, if either lacks its value in some rows.
    pub(super) fn either_optional(
        &mut self,
        is_first: Val,
        first: &Symbolic,
        second: &Symbolic,
    ) -> Option<Symbolic> {
        let (a, b) = (self.split(first), self.split(second));
        let value = match (a.value, b.value) {
            (Some(_), Some(_)) if !first.is_optional() && !second.is_optional() => return None,
            (Some(a), Some(b)) => Some(self.either(is_first, &a, &b)),
            (a, b) => a.or(b),
        };
        let nil = self.lifter.select(is_first, a.nil, b.nil);
        let missing = self.lifter.select(is_first, a.missing, b.missing);
        Some(self.joined(Optional { nil, missing, value }))
    }

    /// Lifts `first ?? default`.
    pub(super) fn coalesce(&mut self, id: NodeId, first: &Symbolic, default: NodeId) -> Step {
        if *first == Symbolic::Opaque {
            return Err(self.decline(id, "whether it is nil is known only at run time"));
        }
        let is_lazy = matches!(self.module.node(id), Node::Lazy { .. });
        let evaluated = if is_lazy { None } else { Some(self.node(default)?) };
        let default = |walk: &mut Self| evaluated.map_or_else(|| walk.node(default), Ok);
        let Optional { nil, missing, value } = self.split(first);
        let Some(value) = value else { return default(self) };
        let is_absent = self.lifter.or(nil, missing);
        self.fork(is_absent, default, |_| Ok(value))
    }

    /// Lifts an operator that tells whether a value is nil.
    pub(super) fn test_for_nil(&mut self, operator: OperatorId, value: &Symbolic) -> Symbolic {
        let Optional { nil, missing, .. } = self.split(value);
        let counts_missing = self.module.operator(operator).on_missing() == OnMissing::Gives(true);
        let holds = if counts_missing { self.lifter.or(nil, missing) } else { nil };
        self.symbolic(holds)
    }

    /// Lifts `==` if `answer` is true, and else `!=`. Nil equals nil and a missing value.
    pub(super) fn compare_with_nil(
        &mut self,
        id: NodeId,
        answer: bool,
        operands: [&Symbolic; 2],
        compare: impl FnOnce(&mut Self, &[Symbolic]) -> Step,
    ) -> Step {
        if operands.contains(&&Symbolic::Opaque) {
            return Err(self.decline(id, "whether it is nil is known only at run time"));
        }
        let [a, b] = operands.map(|operand| self.split(operand));
        let lifter = &mut self.lifter;
        let [a_absent, b_absent] = [&a, &b].map(|it| lifter.or(it.nil, it.missing));
        let (equal, any_nil) = (lifter.and(a_absent, b_absent), lifter.or(a.nil, b.nil));
        let holds = if answer { equal } else { lifter.not(equal) };
        let nil = lifter.bool(false);
        let compare = |walk: &mut Self| {
            let operands = [a, b].map(|operand| walk.joined(Optional { nil, ..operand }));
            compare(walk, &operands)
        };
        self.fork(any_nil, |walk| Ok(walk.symbolic(holds)), compare)
    }
}
