//! What a lift rule works with.

use std::ops::{Deref, DerefMut};

use exlift_math::whole_power;

use crate::kernel::{Binary, Builder, Comparison, Kind, Op, Shift, Unary, Val};

/// A kernel builder that also knows for which rows the current path is taken.
pub struct Lifter {
    builder: Builder,
    /// The rows that reach the operation being lifted.
    pub(super) active: Val,
    /// The rows that the interpreter must run again.
    pub undecided: Val,
    /// The rows whose result is no value.
    pub missing: Val,
    /// Whether a lift rule that would let integers wrap is to bail out instead.
    pub checks_overflow: bool,
}

impl Default for Lifter {
    fn default() -> Self {
        Lifter::with_capacity(0)
    }
}

impl Deref for Lifter {
    type Target = Builder;

    fn deref(&self) -> &Builder {
        &self.builder
    }
}

impl DerefMut for Lifter {
    fn deref_mut(&mut self) -> &mut Builder {
        &mut self.builder
    }
}

impl Lifter {
    /// A lifter with room for so many operations, and a few more.
    pub fn with_capacity(operations: usize) -> Lifter {
        let mut builder = Builder::default();
        builder.reserve(operations + 7);
        let (always, never) = (builder.bool(true), builder.bool(false));
        Lifter { builder, active: always, undecided: never, missing: never, checks_overflow: false }
    }

    /// Hands the rows on this path where `condition` holds to the interpreter.
    pub fn bail_if(&mut self, condition: Val) {
        if self.constant(condition) == Some(0) {
            return;
        }
        let rows = self.builder.and(self.active, condition);
        self.undecided = self.builder.or(self.undecided, rows);
    }

    /// As [`Lifter::bail_if`], where `condition` does not hold.
    pub fn bail_unless(&mut self, condition: Val) {
        let fails = self.not(condition);
        self.bail_if(fails);
    }

    /// Says that the whole formula has no value in the rows on this path where `condition` holds.
    /// Only for a dialect in which no operator can recover from a missing operand.
    pub fn missing_if(&mut self, condition: Val) {
        let rows = self.builder.and(self.active, condition);
        self.missing = self.builder.or(self.missing, rows);
    }

    /// Any number as a float; a boolean counts as 1 or 0.
    pub fn as_float(&mut self, val: Val) -> Val {
        self.convert(val, Kind::Float)
    }

    /// An integer, or a boolean as 1 or 0.
    pub fn as_int(&mut self, val: Val) -> Option<Val> {
        (!self.kind(val).is_float()).then(|| self.convert(val, Kind::Int))
    }

    /// Two numbers as integers, or as floats if either is one.
    pub fn unify(&mut self, a: Val, b: Val) -> (Val, Val) {
        match (self.as_int(a), self.as_int(b)) {
            (Some(a), Some(b)) => (a, b),
            _ => (self.as_float(a), self.as_float(b)),
        }
    }

    /// Compares an integer or a float with a small constant.
    pub fn compare_to(&mut self, comparison: Comparison, val: Val, constant: i32) -> Val {
        let constant = match self.kind(val).is_float() {
            true => self.float_like(val, constant.into()),
            false => self.int_like(val, constant.into()),
        };
        self.compare(comparison, val, constant)
    }

    /// Whether a float is neither infinite nor NaN.
    pub fn is_finite(&mut self, val: Val) -> Val {
        let (size, infinity) = (self.unary(Unary::Abs, val), self.float_like(val, f64::INFINITY));
        self.compare(Comparison::Lt, size, infinity)
    }

    /// A whole float as an integer. Bails where it is NaN or at least 2^63 in size.
    pub fn whole_to_int(&mut self, val: Val) -> Val {
        let (int, invalid) = (self.unary(Unary::FloatToInt, val), self.int(i64::MIN));
        let is_invalid = self.compare(Comparison::Eq, int, invalid);
        self.bail_if(is_invalid);
        int
    }

    /// `Add`, `Sub` or `Mul` of integers. Bails on overflow.
    pub fn checked(&mut self, op: Binary, a: Val, b: Val) -> Val {
        let result = self.binary(op, a, b);
        if self.cannot_overflow(op, a, b) {
            return result;
        }
        let overflow = if op == Binary::Mul {
            let high = self.binary(Binary::MulHigh, a, b);
            let sign = self.push(Op::Shift(Shift::RightSigned, result, 63));
            self.compare(Comparison::Ne, high, sign)
        } else {
            let changed = self.xor(a, result);
            let opposed = if op == Binary::Add { self.xor(b, result) } else { self.xor(a, b) };
            let both = self.and(changed, opposed);
            self.compare_to(Comparison::Lt, both, 0)
        };
        self.bail_if(overflow);
        result
    }

    /// A float to a constant whole power, by the multiplications of [`whole_power`]. A negative
    /// power is the reciprocal of the positive one.
    pub fn whole_power(&mut self, base: Val, exponent: i32) -> Val {
        let one = self.float_like(base, 1.0);
        if exponent == 0 {
            return one;
        }
        let power = whole_power(base, exponent.unsigned_abs(), |a, b| self.mul(a, b));
        if exponent < 0 { self.div(one, power) } else { power }
    }
}
