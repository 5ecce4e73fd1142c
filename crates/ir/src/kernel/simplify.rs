//! Rewrites that keep every bit of the result, for NaN, infinities and signed zeros too.

use super::{Binary, Builder, Comparison, Kind, Op, Unary, Val};

impl Builder {
    pub(super) fn simplify(&mut self, op: &Op) -> Option<Val> {
        match *op {
            Op::Unary(op, a) => self.simplify_unary(op, a),
            Op::Binary(Binary::Compare(comparison), a, b)
                if let Some(narrow) = self.compare_narrow(comparison, a, b) =>
            {
                Some(narrow)
            }
            Op::Binary(op, a, b) => match self.kind(a) {
                Kind::Float | Kind::Float32 => self.simplify_floats(op, a, b),
                Kind::Int | Kind::Int32 => self.simplify_ints(op, a, b),
                Kind::Bool => self.simplify_bools(op, a, b),
            },
            Op::Shift(_, a, 0) => Some(a),
            Op::Select(condition, a, b) => self.simplify_select(condition, a, b),
            Op::Patch { rare, usual, .. } if self.constant(rare) == Some(0) => Some(usual),
            _ => None,
        }
    }

    /// The parts of a choice between two constants, which a further operation can fold into.
    fn constant_choice(&self, val: Val) -> Option<(Val, Val, Val)> {
        match *self.op(val) {
            Op::Select(condition, a, b) => {
                self.constant(a).and(self.constant(b)).map(|_| (condition, a, b))
            }
            _ => None,
        }
    }

    fn simplify_unary(&mut self, op: Unary, a: Val) -> Option<Val> {
        if let Some((condition, x, y)) = self.constant_choice(a) {
            let (x, y) = (self.unary(op, x), self.unary(op, y));
            return Some(self.select(condition, x, y));
        }
        match (op, self.op(a)) {
            (Unary::Not, &Op::Unary(Unary::Not, inner))
            | (Unary::Neg, &Op::Unary(Unary::Neg, inner))
            | (Unary::ToBits, &Op::Unary(Unary::FromBits, inner))
            | (Unary::FromBits, &Op::Unary(Unary::ToBits, inner))
            | (Unary::NarrowFloat, &Op::Unary(Unary::WidenFloat, inner))
            | (Unary::NarrowInt, &Op::Unary(Unary::WidenInt, inner)) => Some(inner),
            // A double holds any 32-bit integer, so both forms round once.
            (Unary::NarrowFloat, &Op::Unary(Unary::IntToFloat, int)) => {
                self.before_widening(int).map(|narrow| self.unary(Unary::IntToFloat, narrow))
            }
            (Unary::NarrowFloat, _) => self.compute_narrow(a),
            _ => None,
        }
    }

    fn simplify_floats(&mut self, op: Binary, a: Val, b: Val) -> Option<Val> {
        let (left, right) = (self.float_constant(a), self.float_constant(b));
        match (op, right) {
            (Binary::Mul, Some(1.0)) => Some(a),
            (Binary::Mul, _) if left == Some(1.0) => Some(b),
            // The reciprocal of a power of two is exact, so both forms round the same real number.
            (Binary::Div, Some(divisor)) if divisor.to_bits() << 12 == 0 && divisor.is_normal() => {
                let reciprocal = self.float_like(a, divisor.recip());
                let is_exact = self.float_constant(reciprocal) == Some(divisor.recip());
                is_exact.then(|| self.mul(a, reciprocal))
            }
            // One order for both spellings lets them be shared.
            (Binary::Add | Binary::Mul, _) if a > b => Some(self.binary(op, b, a)),
            _ => None,
        }
    }

    fn simplify_ints(&mut self, op: Binary, a: Val, b: Val) -> Option<Val> {
        if let (Some((condition, x, y)), Some(_)) = (self.constant_choice(a), self.constant(b)) {
            let (x, y) = (self.binary(op, x, b), self.binary(op, y, b));
            return Some(self.select(condition, x, y));
        }
        match (op, self.constant(a), self.constant(b)) {
            (Binary::Add | Binary::Sub | Binary::Or | Binary::Xor, _, Some(0))
            | (Binary::Mul | Binary::Div, _, Some(1)) => Some(a),
            (Binary::Add | Binary::Or | Binary::Xor, Some(0), _) | (Binary::Mul, Some(1), _) => {
                Some(b)
            }
            // Whether a power of two divides a number shows in its low bits, whatever its sign.
            (Binary::Compare(Comparison::Eq | Comparison::Ne), _, Some(0))
                if let Op::Binary(Binary::Rem, number, divisor) = *self.op(a)
                    && let Some(divisor) =
                        self.constant(divisor).filter(|d| d.is_power_of_two()) =>
            {
                let mask = self.int_like(number, (divisor - 1) as i64);
                let low_bits = self.and(number, mask);
                Some(self.binary(op, low_bits, b))
            }
            (Binary::Compare(comparison), ..) if a == b => {
                Some(self.bool(Comparison::holds(comparison, 0, 0)))
            }
            _ => None,
        }
    }

    fn simplify_bools(&mut self, op: Binary, a: Val, b: Val) -> Option<Val> {
        if self.constant(a).is_some() {
            return self.simplify_bools(op, b, a);
        }
        match (op, self.constant(b)) {
            (Binary::And, Some(0)) | (Binary::Or, Some(1)) => Some(b),
            (Binary::Xor, Some(1)) => Some(self.not(a)),
            (_, Some(_)) => Some(a),
            (Binary::And | Binary::Or, None) if a == b => Some(a),
            _ => None,
        }
    }

    fn simplify_select(&mut self, condition: Val, a: Val, b: Val) -> Option<Val> {
        if let Some(word) = self.constant(condition) {
            return Some(if word != 0 { a } else { b });
        }
        if a == b {
            return Some(a);
        }
        if let Op::Unary(Unary::Not, inner) = *self.op(condition) {
            return Some(self.select(inner, b, a));
        }
        if self.kind(a) != Kind::Bool {
            return None;
        }
        match (self.constant(a), self.constant(b)) {
            (Some(1), _) => Some(self.or(condition, b)),
            (_, Some(0)) => Some(self.and(condition, a)),
            (None, None) => None,
            (constant, _) => {
                let unless = self.not(condition);
                Some(if constant.is_some() { self.and(unless, b) } else { self.or(unless, a) })
            }
        }
    }
}
