//! Lifts an operator whose operands are missing in some rows, as [`OnMissing`] says.

use super::{Lifter, Number};
use crate::kernel::Val;
use crate::registry::{OnMissing, Operator};

impl Lifter {
    pub(super) fn apply_to_missing<E>(
        &mut self,
        operator: &Operator<E>,
        operands: &[Number],
    ) -> Option<Number> {
        let flags: Vec<Val> = operands.iter().map(|operand| self.is_missing(operand)).collect();
        let any = flags.iter().fold(self.bool(false), |any, &flag| self.or(any, flag));
        let present: Vec<Number> = operands.iter().map(Number::ignoring_missing).collect();
        match (operator.on_missing(), &present[..]) {
            (OnMissing::Replaces, [first, _]) => Some(self.choose(flags[0], &operands[1], first)),
            (OnMissing::Gives(answer), _) => {
                let usual = self.apply_unless(any, operator, &present)?.ignoring_missing();
                let answer = self.bool(answer);
                let answer = self.number(answer);
                Some(self.choose(any, &answer, &usual))
            }
            (OnMissing::DecidedBy(decisive), [first, ..]) => {
                // An operand that decides stands in for those that are missing.
                let (mut deciding, mut is_open) = (first.clone(), self.bool(true));
                for (operand, &is_missing) in present.iter().zip(&flags) {
                    let (truth, decisive) = (self.is_nonzero(operand), self.bool(decisive));
                    let differs = self.xor(truth, decisive);
                    let leaves_open = self.or(is_missing, differs);
                    deciding = self.choose(leaves_open, &deciding, operand);
                    is_open = self.and(is_open, leaves_open);
                }
                let filled = present.iter().zip(&flags);
                let filled =
                    Vec::from_iter(filled.map(|(it, &flag)| self.choose(flag, &deciding, it)));
                let missing = self.and(any, is_open);
                self.apply_unless(missing, operator, &filled)
            }
            (OnMissing::Chooses, [condition, a, b]) => {
                let holds = self.is_nonzero(condition);
                let chosen = self.select(holds, flags[1], flags[2]);
                let missing = self.or(flags[0], chosen);
                let [a, b] = [self.choose(flags[1], b, a), self.choose(flags[2], a, b)];
                self.apply_unless(missing, operator, &[condition.clone(), a, b])
            }
            _ => self.apply_unless(any, operator, &present),
        }
    }

    /// Applies an operator in the rows that are not `missing`, so that the others never bail out.
    fn apply_unless<E>(
        &mut self,
        missing: Val,
        operator: &Operator<E>,
        operands: &[Number],
    ) -> Option<Number> {
        if operands.iter().any(|operand| operand.cases().next().is_none()) {
            return Some(self.always_missing());
        }
        let (entry, present) = (self.active, self.not(missing));
        self.active = self.and(entry, present);
        let result = self.apply(operator, operands);
        self.active = entry;
        Some(self.missing_where(missing, &result?))
    }
}
