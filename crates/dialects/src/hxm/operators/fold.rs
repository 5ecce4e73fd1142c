//! `sum`, `prod`, `min`, `max`, `and`, `or` and `xor`, of any number of operands.
//!
//! A variadic call of one keeps a running result, so that a loop over plain numbers allocates nothing
//! and can become native code. From the first model expression on, the terms are gathered for one node.

use std::cell::RefCell;
use std::sync::{Arc, LazyLock};

use exlift_ir::infer::Type;
use exlift_ir::kernel::{Binary, Comparison, Kind, Val};
use exlift_ir::lift::Lifter;
use exlift_ir::registry::{Demand, OnMissing, Primitive};
use exlift_ir::tree::Constant;
use exlift_runtime::model::Reduction;
use exlift_runtime::{
    Charge, Error, Machine, Object, Operator, Overflow, Registry, Result, Value, Work, operator,
};

use super::arithmetic::{add, lift_binary, multiply, numeric};
use super::logic::{as_truth, lift_truth};
use super::{giving, mismatch, otherwise, overflow};
use crate::hxm::model::{self, Operation};
use crate::shared::types::widest;

#[derive(Clone, Copy, PartialEq)]
struct Fold(Reduction);

const FOLDS: [Fold; 7] = {
    use Reduction::{And, Max, Min, Or, Product, Sum, Xor};
    [Fold(Sum), Fold(Product), Fold(Min), Fold(Max), Fold(And), Fold(Or), Fold(Xor)]
};

/// The parts of a variadic call.
pub(in crate::hxm) struct Running {
    /// The result of no terms. Without one, the first term starts the running result.
    pub(in crate::hxm) empty: Option<Constant>,
    /// `(running, term)` to the next running result.
    pub(in crate::hxm) step: Arc<Operator>,
    /// `(running, whether there is one)` to the result.
    pub(in crate::hxm) finish: Arc<Operator>,
}

pub(in crate::hxm) fn running(name: &str) -> Option<&'static Running> {
    static RUNNING: LazyLock<[Running; 7]> = LazyLock::new(|| FOLDS.map(Fold::running));
    FOLDS.iter().position(|fold| fold.name() == name).map(|position| &RUNNING[position])
}

pub(super) fn register(registry: &mut Registry) {
    registry.add(clamp());
    for fold in FOLDS {
        let arity = usize::from(fold.empty().is_none())..=usize::MAX;
        let function = fold.with_rules(operator(fold.name(), arity, move |machine, operands| {
            fold.apply(machine, operands)
        }));
        let function = function
            .if_missing(fold.decisive().map_or(OnMissing::Propagates, OnMissing::DecidedBy));
        registry.add(function.primitive(Primitive::Fold).lifted(move |lifter, vals| {
            let start = fold.empty().map_or_else(|| vals[0], |empty| lift_constant(lifter, &empty));
            // Starting from the first term spares an addition, but a lone term must still be converted.
            let (start, rest) = if vals.len() > 1 { (vals[0], &vals[1..]) } else { (start, vals) };
            rest.iter().try_fold(start, |running, &term| fold.lift(lifter, running, term))
        }));
    }
}

/// `clamp(x, lo, hi)`, which is `min(max(x, lo), hi)`.
fn clamp() -> Operator {
    let [most, least] = [Fold(Reduction::Max), Fold(Reduction::Min)];
    let clamp = operator("clamp", 3..=3, move |machine, operands| {
        let step = |machine: &mut Machine, fold: Fold, pair: [Value; 2]| {
            let plain = fold.plain(machine.settings().overflow, &pair[0], &pair[1]);
            plain.map_or_else(|| otherwise(machine, fold.operation(), "clamp", &pair), Ok)
        };
        let raised = step(machine, most, [operands[0].clone(), operands[1].clone()])?;
        step(machine, least, [raised, operands[2].clone()])
    });
    most.with_rules(clamp).lifted(move |lifter, vals| {
        let raised = most.lift(lifter, vals[0], vals[1])?;
        least.lift(lifter, raised, vals[2])
    })
}

fn lift_constant(lifter: &mut Lifter, value: &Value) -> Val {
    if let Value::Bool(value) = *value {
        lifter.bool(value)
    } else {
        lifter.int(value.as_int().unwrap_or(0))
    }
}

/// Values gathered for one call.
#[derive(Default)]
pub(super) struct Gathered(RefCell<(Vec<Value>, Charge)>);

impl Gathered {
    pub(super) fn push(&self, value: &Value) {
        let (values, charge) = &mut *self.0.borrow_mut();
        values.push(value.clone());
        charge.set(values.capacity() * size_of::<Value>());
    }

    pub(super) fn take(&self) -> Vec<Value> {
        self.0.take().0
    }
}

impl Object for Gathered {
    fn type_name(&self) -> &str {
        "expression"
    }
}

impl Fold {
    fn name(self) -> &'static str {
        self.0.name()
    }

    fn operation(self) -> Operation {
        Operation::Aggregate(self.0)
    }

    fn is_logical(self) -> bool {
        matches!(self.0, Reduction::And | Reduction::Or | Reduction::Xor)
    }

    /// The truth with which one term settles the result, whatever the others are.
    fn decisive(self) -> Option<bool> {
        matches!(self.0, Reduction::And | Reduction::Or).then_some(self.0 == Reduction::Or)
    }

    fn empty(self) -> Option<Value> {
        match self.0 {
            Reduction::Sum | Reduction::Product => {
                Some(Value::Int((self.0 == Reduction::Product).into()))
            }
            Reduction::Min | Reduction::Max => None,
            Reduction::And | Reduction::Or | Reduction::Xor => {
                Some(Value::Bool(self.0 == Reduction::And))
            }
        }
    }

    #[inline]
    fn plain(self, overflow: Overflow, a: &Value, b: &Value) -> Option<Value> {
        match self.0 {
            Reduction::Sum => add(overflow, a, b),
            Reduction::Product => multiply(overflow, a, b),
            Reduction::Min => numeric(
                a,
                b,
                |a, b| a.min(b).into(),
                |a, b| if a < b || a.is_nan() { a } else { b }.into(),
            ),
            Reduction::Max => numeric(
                a,
                b,
                |a, b| a.max(b).into(),
                |a, b| if a > b || a.is_nan() { a } else { b }.into(),
            ),
            Reduction::And => Some((as_truth(a)? & as_truth(b)?).into()),
            Reduction::Or => Some((as_truth(a)? | as_truth(b)?).into()),
            Reduction::Xor => Some((as_truth(a)? ^ as_truth(b)?).into()),
        }
    }

    fn lift(self, lifter: &mut Lifter, a: Val, b: Val) -> Option<Val> {
        use Binary::{Add, And, Greater, Lesser, Mul, Or, Xor};
        let op = [Add, Mul, Lesser, Greater, And, Or, Xor][self.0 as usize];
        if self.is_logical() {
            let (a, b) = (lift_truth(lifter, a)?, lift_truth(lifter, b)?);
            return Some(lifter.binary(op, a, b));
        }
        let result = lift_binary(lifter, op, a, b);
        if self.empty().is_some() || lifter.kind(a) != Kind::Float {
            return Some(result);
        }
        let a_is_nan = lifter.compare(Comparison::Ne, a, a);
        Some(lifter.select(a_is_nan, a, result))
    }

    fn with_rules(self, operator: Operator) -> Operator {
        if self.is_logical() {
            operator.typed(giving(Type::Bool)).demanding(Demand::From(0))
        } else {
            operator.typed(widest).demanding(Demand::Inherited(0))
        }
    }

    #[inline]
    fn all_plain(self, overflow: Overflow, terms: &[Value]) -> Option<Value> {
        let (start, rest) = match terms {
            [] | [_] => (self.empty().or_else(|| terms.first().cloned())?, terms),
            [first, rest @ ..] => (first.clone(), rest),
        };
        rest.iter().try_fold(start, |running, term| self.plain(overflow, &running, term))
    }

    fn apply(self, machine: &mut Machine, operands: &[Value]) -> Result<Value> {
        if let Some(result) = self
            .all_plain(machine.settings().overflow, operands)
            .map(Ok)
            .or_else(|| model::operate(machine, self.operation(), self.name(), operands))
        {
            return result;
        }
        let terms = Gathered::default();
        match operands {
            [Value::Map(map)] => {
                map.snapshot(machine)?.0.iter().for_each(|(_, value)| terms.push(value));
            }
            [Value::Map(map), function] if is_function(function) => {
                let (entries, _charge) = map.snapshot(machine)?;
                for (_, value) in entries {
                    machine.work(Work::Operation, 1)?;
                    terms.push(&machine.call(function, &[value])?);
                }
            }
            [Value::Range(range), function] if is_function(function) => {
                for element in range.start..range.end {
                    machine.step()?;
                    terms.push(&machine.call(function, &[element.into()])?);
                }
            }
            _ => return Err(self.fault(operands)),
        }
        self.of_terms(machine, &terms.take())
    }

    fn of_terms(self, machine: &mut Machine, terms: &[Value]) -> Result<Value> {
        match self.all_plain(machine.settings().overflow, terms) {
            Some(result) => Ok(result),
            None if terms.iter().any(Value::is_missing) => {
                let decisive = self
                    .decisive()
                    .filter(|&it| terms.iter().any(|term| as_truth(term) == Some(it)));
                Ok(decisive.map_or_else(Value::missing, Value::Bool))
            }
            None if terms.iter().any(|term| matches!(term, Value::Node(_))) => {
                otherwise(machine, self.operation(), self.name(), terms)
            }
            None => Err(self.fault(terms)),
        }
    }

    fn fault(self, terms: &[Value]) -> Error {
        let fits = |term: &&Value| {
            matches!(term, Value::Node(_)) || self.plain(Overflow::Wrap, term, term).is_some()
        };
        if !terms.is_empty() && terms.iter().all(|term| fits(&term)) {
            return overflow::error(self.name());
        }
        match terms.iter().find(|term| !fits(term)) {
            Some(Value::Int(int)) => {
                Error::new(format!("`{}` takes true, false, 1 and 0, not {int}", self.name()))
            }
            Some(term) => mismatch(self.name(), std::slice::from_ref(term)),
            None => Error::new(format!("`{}` of no values has no result", self.name())),
        }
    }

    fn step(self, overflow: Overflow, running: &Value, term: &Value) -> Result<Value> {
        if let Some(result) = self.plain(overflow, running, term) {
            return Ok(result);
        }
        if let Some(gathered) = running.downcast::<Gathered>() {
            gathered.push(term);
            return Ok(running.clone());
        }
        if !matches!((running, term), (Value::Node(_), _) | (_, Value::Node(_))) {
            return Err(self.fault(&[running.clone(), term.clone()]));
        }
        let gathered = Gathered::default();
        if self.empty().is_none_or(|empty| empty.as_word() != running.as_word()) {
            gathered.push(running);
        }
        gathered.push(term);
        Ok(Value::object(gathered))
    }

    fn running(self) -> Running {
        let mut step = self.with_rules(operator(self.name(), 2..=2, move |machine, operands| {
            self.step(machine.settings().overflow, &operands[0], &operands[1])
        }));
        step.primitive = [
            Some(Primitive::Add),
            Some(Primitive::Mul),
            None,
            None,
            Some(Primitive::And),
            Some(Primitive::Or),
            None,
        ][self.0 as usize];
        let finish = operator(self.name(), 2..=2, move |machine, operands| {
            match operands[0].downcast::<Gathered>() {
                Some(gathered) => self.of_terms(machine, &gathered.take()),
                None if operands[1].as_int() == Some(0) => Err(self.fault(&[])),
                None if self.empty().is_some() => Ok(operands[0].clone()),
                None => self.of_terms(machine, &operands[..1]),
            }
        });
        let finish = self.with_rules(finish).lifted(move |lifter, vals| {
            lifter.bail_unless(vals[1]);
            Some(if self.is_logical() {
                vals[0]
            } else {
                lifter.as_int(vals[0]).unwrap_or(vals[0])
            })
        });
        Running {
            empty: self.empty().map(|empty| {
                if let Value::Bool(empty) = empty {
                    Constant::Bool(empty)
                } else {
                    Constant::Int(empty.as_int().unwrap_or(0))
                }
            }),
            step: step.lifted(move |lifter, vals| self.lift(lifter, vals[0], vals[1])).into(),
            finish: finish.into(),
        }
    }
}

pub(in crate::hxm) fn is_function(value: &Value) -> bool {
    value.type_name() == "function"
}
