//! Numbers whose kind depends on the row, as that of `c ? 1.5 : 0` does.
//!
//! Lift rules see plain values only: an operator is lifted once for each combination of kinds.

use smallvec::SmallVec;

use super::Lifter;
use crate::kernel::{Comparison, Kind, Op, Val};
use crate::registry::Operator;

/// More combinations of kinds than this are left to the interpreter.
const MOST_COMBINATIONS: usize = 32;

#[derive(Clone, Copy, PartialEq)]
struct Case {
    when: Val,
    val: Val,
}

/// A number: at most one case for each kind, exactly one of which holds in each row that has a value.
#[derive(PartialEq)]
pub struct Number {
    cases: SmallVec<[Case; 2]>,
    /// The rows in which it is missing, if there may be any.
    missing: Option<Val>,
}

impl Clone for Number {
    /// `SmallVec` would clone case by case, and lifting copies a number at nearly every node.
    #[inline]
    fn clone(&self) -> Number {
        let cases = match self.cases[..] {
            [only] => SmallVec::from_buf_and_len([only; 2], 1),
            ref cases => SmallVec::from_slice(cases),
        };
        Number { cases, missing: self.missing }
    }
}

const KINDS: [Kind; 3] = [Kind::Float, Kind::Int, Kind::Bool];

/// Which of [`KINDS`] a number may have, and whether it may be missing.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Shape([bool; 3], bool);

impl Shape {
    pub(super) fn union(self, other: Shape) -> Shape {
        Shape([0, 1, 2].map(|at| self.0[at] | other.0[at]), self.1 | other.1)
    }

    fn kinds(self) -> impl Iterator<Item = Kind> + Clone {
        KINDS.into_iter().zip(self.0).filter(|it| it.1).map(|it| it.0)
    }
}

impl Number {
    /// Whether no row lacks it.
    pub(super) fn is_complete(&self) -> bool {
        self.missing.is_none()
    }

    pub(super) fn map_vals(&self, map: &mut dyn FnMut(Val) -> Val) -> Number {
        let cases = self.cases.iter().map(|case| Case { when: map(case.when), val: map(case.val) });
        Number { cases: cases.collect(), missing: self.missing.map(map) }
    }

    /// Its value, if all rows have one kind.
    #[inline]
    pub fn plain(&self) -> Option<Val> {
        match self.cases[..] {
            [only] => Some(only.val),
            _ => None,
        }
    }

    /// For each kind that it may have: the rows that have it, and their value.
    pub fn cases(&self) -> impl Iterator<Item = (Val, Val)> {
        self.cases.iter().map(|case| (case.when, case.val))
    }

    /// The same, with arbitrary values in the rows where it is missing.
    pub(super) fn ignoring_missing(&self) -> Number {
        Number { missing: None, ..self.clone() }
    }
}

impl Lifter {
    /// A value of one kind as a number.
    #[inline]
    pub fn number(&mut self, val: Val) -> Number {
        let case = Case { when: self.bool(true), val };
        Number { cases: SmallVec::from_buf_and_len([case; 2], 1), missing: None }
    }

    pub(super) fn shape(&self, number: &Number) -> Shape {
        let has = |kind| number.cases.iter().any(|case| self.kind(case.val) == kind);
        Shape(KINDS.map(has), number.missing.is_some())
    }

    /// The values that make up a number of this shape, which must hold the number's own.
    pub(super) fn parts_of(&mut self, number: &Number, shape: Shape) -> Vec<Val> {
        let mut parts = Vec::from_iter(shape.1.then(|| self.is_missing(number)));
        for kind in shape.kinds() {
            let absent = Case { when: self.bool(false), val: self.push(Op::Const(kind, 0)) };
            let case = number.cases.iter().find(|case| self.kind(case.val) == kind);
            parts.push(case.unwrap_or(&absent).val);
            parts.extend((shape.kinds().count() > 1).then_some(case.unwrap_or(&absent).when));
        }
        parts
    }

    /// The inverse of [`Lifter::parts_of`].
    pub(super) fn number_of_parts(&mut self, parts: &[Val], shape: Shape) -> Number {
        let (missing, cases) = parts.split_at(shape.1.into());
        let cases = match *cases {
            [val] => self.number(val).cases,
            _ => cases.chunks(2).map(|case| Case { val: case[0], when: case[1] }).collect(),
        };
        Number { cases, missing: missing.first().copied() }
    }

    /// A number that is missing in every row.
    pub(super) fn always_missing(&mut self) -> Number {
        Number { cases: SmallVec::new(), missing: Some(self.bool(true)) }
    }

    /// The same number, but missing where `flag` holds and nowhere else.
    pub fn missing_where(&self, flag: Val, number: &Number) -> Number {
        Number { missing: (self.constant(flag) != Some(0)).then_some(flag), ..number.clone() }
    }

    /// The rows in which a number is missing.
    pub fn is_missing(&mut self, number: &Number) -> Val {
        number.missing.unwrap_or_else(|| self.bool(false))
    }

    /// Whether a number is neither zero nor NaN.
    pub fn is_nonzero(&mut self, number: &Number) -> Val {
        let val = self.widen(number, false);
        if self.kind(val) == Kind::Bool {
            return val;
        }
        let [below, above] = [Comparison::Lt, Comparison::Gt].map(|c| self.compare_to(c, val, 0));
        self.or(below, above)
    }

    /// `condition ? a : b`.
    pub(super) fn choose(&mut self, condition: Val, a: &Number, b: &Number) -> Number {
        let mut cases = SmallVec::new();
        for kind in KINDS {
            let [a, b] = [a, b].map(|n| n.cases.iter().find(|c| self.kind(c.val) == kind).copied());
            let val = match (a, b) {
                (Some(a), Some(b)) => self.select(condition, a.val, b.val),
                (Some(only), None) | (None, Some(only)) => only.val,
                (None, None) => continue,
            };
            let never = self.bool(false);
            let [a, b] = [a, b].map(|case| case.map_or(never, |case| case.when));
            let when = self.select(condition, a, b);
            if when != never {
                cases.push(Case { when, val });
            }
        }
        let number = match cases[..] {
            [Case { val, .. }] => self.number(val),
            _ => Number { cases, missing: None },
        };
        if a.missing.or(b.missing).is_none() {
            return number;
        }
        let [a, b] = [a, b].map(|arm| self.is_missing(arm));
        let missing = self.select(condition, a, b);
        self.missing_where(missing, &number)
    }

    /// Applies an operator's lift rule to plain values.
    pub fn apply_plain<E>(&mut self, operator: &Operator<E>, operands: &[Val]) -> Option<Val> {
        operator.lift.as_ref()?(self, operands)
    }

    /// Applies an operator's lift rule. Combinations of kinds that it declines are undecided.
    pub fn apply<E>(&mut self, operator: &Operator<E>, operands: &[Number]) -> Option<Number> {
        if operands.iter().any(|operand| operand.missing.is_some()) {
            return self.apply_to_missing(operator, operands);
        }
        self.by_cases(operands, |lifter, vals| lifter.apply_plain(operator, vals))
    }

    /// A number as a condition: a boolean as it is, anything else through `test`.
    pub fn condition<E>(&mut self, test: &Operator<E>, number: &Number) -> Option<Val> {
        let tested = self.by_cases(std::slice::from_ref(number), |lifter, vals| {
            match lifter.kind(vals[0]) {
                Kind::Bool => Some(vals[0]),
                _ => lifter.apply_plain(test, vals).filter(|&val| lifter.kind(val) == Kind::Bool),
            }
        });
        tested?.plain()
    }

    /// A number in the widest kind that it may have. With `exact`, rows whose integer no float
    /// can hold are undecided.
    pub fn widen(&mut self, number: &Number, exact: bool) -> Val {
        self.widen_to(Kind::Bool, number, exact)
    }

    /// As [`Lifter::widen`], to a kind at least as wide as `least`.
    pub fn widen_to(&mut self, least: Kind, number: &Number, exact: bool) -> Val {
        const LARGEST_EXACT: i64 = 1 << f64::MANTISSA_DIGITS;
        let kinds = || number.cases.iter().map(|case| self.kind(case.val)).chain([least]);
        let has = |kind| kinds().any(|other| other == kind);
        let kind = [Kind::Float, Kind::Int].into_iter().find(|&kind| has(kind)).unwrap_or(least);
        let merged = self.by_cases(std::slice::from_ref(number), |lifter, vals| {
            if exact && kind == Kind::Float && lifter.kind(vals[0]) == Kind::Int {
                for (beyond, bound) in [(Comparison::Gt, 1), (Comparison::Lt, -1)] {
                    let bound = lifter.int(bound * LARGEST_EXACT);
                    let inexact = lifter.compare(beyond, vals[0], bound);
                    lifter.bail_if(inexact);
                }
            }
            match kind {
                Kind::Float => Some(lifter.as_float(vals[0])),
                Kind::Int => lifter.as_int(vals[0]),
                _ => Some(vals[0]),
            }
        });
        // A number that is missing in every row has no case.
        merged.and_then(|merged| merged.plain()).unwrap_or_else(|| self.push(Op::Const(kind, 0)))
    }

    fn by_cases(
        &mut self,
        operands: &[Number],
        rule: impl Fn(&mut Lifter, &[Val]) -> Option<Val>,
    ) -> Option<Number> {
        match operands {
            [a] if let Some(a) = a.plain() => return rule(self, &[a]).map(|val| self.number(val)),
            [a, b] if let (Some(a), Some(b)) = (a.plain(), b.plain()) => {
                return rule(self, &[a, b]).map(|val| self.number(val));
            }
            _ => {}
        }
        let combinations = operands.iter().try_fold(1, |count, number| {
            Some(count * number.cases.len()).filter(|&count| count <= MOST_COMBINATIONS)
        })?;
        let (entry, always) = (self.active, self.bool(true));
        let mut result: Option<Number> = None;
        for combination in 0..combinations {
            let (mut rest, mut when) = (combination, always);
            let mut vals: SmallVec<[Val; 4]> = SmallVec::new();
            for Number { cases, .. } in operands {
                let case = cases[rest % cases.len()];
                rest /= cases.len();
                vals.push(case.val);
                if cases.len() > 1 {
                    when = self.and(when, case.when);
                }
            }
            if combinations == 1 {
                return rule(self, &vals).map(|val| self.number(val));
            }
            self.active = self.and(entry, when);
            match rule(self, &vals).map(|val| self.number(val)) {
                Some(new) => {
                    result = Some(match result {
                        Some(earlier) => self.choose(when, &new, &earlier),
                        None => new,
                    });
                }
                None => self.bail_if(always),
            }
        }
        self.active = entry;
        result
    }
}
