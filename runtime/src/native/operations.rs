//! Translates operators: numbers by their lift rules, and arrays by their primitives.

use exlift_ir::kernel::{Comparison, Input, Kind, Val};
use exlift_ir::lift::Lifter;
use exlift_ir::registry::Primitive;
use exlift_ir::routine::{Field, Register, Step};
use smallvec::SmallVec;

use super::shapes::Shape;
use super::translator::{Operand, Translator};
use crate::Operator;

pub(super) const INT: Shape = Shape::Number(Kind::Int);
pub(super) const BOOL: Shape = Shape::Number(Kind::Bool);

impl Translator<'_> {
    /// The result of an operator, or `None` if the interpreter must run it.
    pub(super) fn operate(&mut self, operator: &Operator, operands: &[Operand]) -> Option<Operand> {
        let is_array = operands.first().is_some_and(|first| first.shape().element().is_some());
        match (operator.primitive, operands) {
            (Some(Primitive::Plain), &[value]) => Some(value),
            (Some(Primitive::Container), &[map]) if is_array => Some(map),
            (Some(Primitive::Count), &[map]) if is_array => self.field(map, Field::Length),
            (Some(Primitive::Index), &[map, key]) if is_array => self.load(map, key, false),
            (Some(Primitive::Child), &[map, key]) if is_array => {
                map.shape().element()?.element()?;
                // A new row is an effect, which a call must not have.
                self.interface.adds_rows |= !self.entry.is_call;
                self.load(map, key, !self.entry.is_call)
            }
            (Some(Primitive::Store), &[map, key, value]) => self.store(map, key, value),
            (Some(Primitive::Append), &[map, value]) if is_array => {
                let (first, length) =
                    (self.field(map, Field::First)?, self.field(map, Field::Length)?);
                // The first key of a new row is only a guess.
                self.require(length, Comparison::Ne, int(0))?;
                let key = self.sum(first, length)?;
                self.store(map, key, value).map(|_| Operand::Known(Shape::Nil))
            }
            _ => self.compute(operands, |lifter, vals| lifter.apply_plain(operator, vals)),
        }
    }

    /// A value as a condition: a boolean as it is, anything else through `test`.
    pub(super) fn truth(&mut self, test: &Operator, value: Operand) -> Option<Operand> {
        let tested = if value.shape() == BOOL { value } else { self.operate(test, &[value])? };
        (tested.shape() == BOOL).then_some(tested)
    }

    /// Runs a rule on numbers, with an exit where it bails.
    pub(super) fn compute(
        &mut self,
        operands: &[Operand],
        rule: impl FnOnce(&mut Lifter, &[Val]) -> Option<Val>,
    ) -> Option<Operand> {
        let (mut lifter, mut inputs) = (Lifter::default(), Vec::new());
        let val = |operand: &Operand| match *operand {
            Operand::Held(Shape::Number(kind), register) => {
                inputs.push(register);
                Some(lifter.input(Input { kind, uniform: false }))
            }
            Operand::Constant(kind, word) => {
                Some(lifter.push(exlift_ir::kernel::Op::Const(kind, word)))
            }
            _ => None,
        };
        let vals = operands.iter().map(val).collect::<Option<SmallVec<[Val; 4]>>>()?;
        let result = rule(&mut lifter, &vals)?;
        let (kind, undecided, missing) = (lifter.kind(result), lifter.undecided, lifter.missing);
        let bails = lifter.or(undecided, missing);
        match (lifter.constant(bails), lifter.constant(result)) {
            (Some(1), _) => return None,
            (Some(_), Some(word)) => return Some(Operand::Constant(kind, word)),
            _ => {}
        }
        let (to, condition) = (self.routine.number(kind), self.routine.number(Kind::Bool));
        self.emit(Step::Compute {
            kernel: lifter.finish(&[result, bails]),
            inputs,
            outputs: vec![to, condition],
        });
        if lifter.constant(bails).is_none() {
            let otherwise = self.exit();
            self.emit(Step::Unless { condition, otherwise });
        }
        Some(Operand::Held(Shape::Number(kind), to))
    }

    /// Exits unless an integer stands in this relation to another.
    pub(super) fn require(&mut self, a: Operand, comparison: Comparison, b: Operand) -> Option<()> {
        self.compute(&[a, b], |lifter, vals| {
            let opposite = match comparison {
                Comparison::Eq => Comparison::Ne,
                Comparison::Ne => Comparison::Eq,
                Comparison::Lt => Comparison::Ge,
                Comparison::Le => Comparison::Gt,
                Comparison::Gt => Comparison::Le,
                Comparison::Ge => Comparison::Lt,
            };
            let fails = lifter.compare(opposite, vals[0], vals[1]);
            lifter.bail_if(fails);
            Some(fails)
        })?;
        Some(())
    }

    /// The wrapping sum of two integers.
    pub(super) fn sum(&mut self, a: Operand, b: Operand) -> Option<Operand> {
        self.compute(&[a, b], |lifter, vals| Some(lifter.add(vals[0], vals[1])))
    }

    pub(super) fn field(&mut self, map: Operand, field: Field) -> Option<Operand> {
        let (array, to) = (self.held(map)?, self.routine.number(Kind::Int));
        self.emit(Step::Field { to, array, field });
        Some(Operand::Held(INT, to))
    }

    pub(super) fn load(&mut self, map: Operand, key: Operand, adds_row: bool) -> Option<Operand> {
        let (element, [array, key]) = (map.shape().element()?, self.address(map, key)?);
        let (to, otherwise) = (self.routine.register(element.holds()?), self.exit());
        self.emit(Step::Load { to, array, key, adds_row, otherwise });
        Some(Operand::Held(element, to))
    }

    fn store(&mut self, map: Operand, key: Operand, stored: Operand) -> Option<Operand> {
        let Shape::Number(kind) = stored.shape() else { return None };
        if self.entry.is_call || map.shape().element() != Some(stored.shape()) {
            return None;
        }
        let ([array, key], value, otherwise) =
            (self.address(map, key)?, self.held(stored)?, self.exit());
        let likely_appends = self.code().has_grown(self.point.position);
        self.emit(Step::Store { array, key, value, likely_appends, otherwise });
        if !self.interface.stores.contains(&kind) {
            self.interface.stores.push(kind);
        }
        Some(stored)
    }

    fn address(&mut self, map: Operand, key: Operand) -> Option<[Register; 2]> {
        (key.shape() == INT).then_some(())?;
        Some([self.held(map)?, self.held(key)?])
    }
}

pub(super) fn int(value: i64) -> Operand {
    Operand::Constant(Kind::Int, value as u64)
}
