//! The lift rules. An Int that leaves 64 bits, and every exception, goes back to the interpreter.

use exlift_ir::kernel::{Binary, Comparison, Kind, Unary, Val};
use exlift_ir::lift::Lifter;
use exlift_math::{Function, whole_power};

use super::Arithmetic;
use crate::shared::real_power;

/// An Int or a Float as a Float. A Boolean is no number in Alore.
pub(crate) fn as_real(lifter: &mut Lifter, val: Val) -> Option<Val> {
    (lifter.kind(val) != Kind::Bool).then(|| lifter.as_float(val))
}

pub(super) fn arithmetic(lifter: &mut Lifter, op: Arithmetic, a: Val, b: Val) -> Option<Val> {
    let kinds = [lifter.kind(a), lifter.kind(b)];
    if kinds.contains(&Kind::Bool) {
        return None;
    }
    if matches!(op, Arithmetic::Div | Arithmetic::FloorDiv | Arithmetic::Mod) {
        let by_zero = lifter.compare_to(Comparison::Eq, b, 0);
        lifter.bail_if(by_zero);
    }
    if kinds == [Kind::Int; 2] && op != Arithmetic::Div {
        return Some(on_ints(lifter, op, a, b));
    }
    if op == Arithmetic::Pow && kinds[1] == Kind::Float {
        let negative = lifter.compare_to(Comparison::Lt, a, 0);
        lifter.bail_if(negative);
    }
    let (a, b) = (lifter.as_float(a), lifter.as_float(b));
    Some(match op {
        Arithmetic::Add => lifter.add(a, b),
        Arithmetic::Sub => lifter.sub(a, b),
        Arithmetic::Mul => lifter.mul(a, b),
        Arithmetic::Div => lifter.div(a, b),
        Arithmetic::FloorDiv => {
            let quotient = lifter.div(a, b);
            lifter.unary(Unary::Floor, quotient)
        }
        Arithmetic::Mod => {
            let rest = lifter.math(Function::Fmod, &[a, b]);
            floored_remainder(lifter, rest, b)
        }
        Arithmetic::Pow => real_power::lift(lifter, a, b),
    })
}

fn on_ints(lifter: &mut Lifter, op: Arithmetic, a: Val, b: Val) -> Val {
    match op {
        Arithmetic::Add => lifter.checked(Binary::Add, a, b),
        Arithmetic::Sub => lifter.checked(Binary::Sub, a, b),
        Arithmetic::Mul => lifter.checked(Binary::Mul, a, b),
        Arithmetic::Div | Arithmetic::FloorDiv => {
            let least = lifter.int(i64::MIN);
            let may_overflow = lifter.compare(Comparison::Eq, a, least);
            lifter.bail_if(may_overflow);
            let (quotient, rest) = (lifter.div(a, b), lifter.binary(Binary::Rem, a, b));
            let (rounded_up, one) = (opposes(lifter, rest, b), lifter.int(1));
            let below = lifter.sub(quotient, one);
            lifter.select(rounded_up, below, quotient)
        }
        Arithmetic::Mod => {
            let rest = lifter.binary(Binary::Rem, a, b);
            floored_remainder(lifter, rest, b)
        }
        Arithmetic::Pow => int_power(lifter, a, b),
    }
}

/// Whether a truncated remainder has the sign that its divisor has not.
fn opposes(lifter: &mut Lifter, rest: Val, divisor: Val) -> Val {
    let [above, below] =
        [Comparison::Gt, Comparison::Lt].map(|sign| lifter.compare_to(sign, rest, 0));
    let negative = lifter.compare_to(Comparison::Lt, divisor, 0);
    lifter.select(negative, above, below)
}

fn floored_remainder(lifter: &mut Lifter, rest: Val, divisor: Val) -> Val {
    let (opposed, shifted) = (opposes(lifter, rest, divisor), lifter.add(rest, divisor));
    lifter.select(opposed, shifted, rest)
}

fn int_power(lifter: &mut Lifter, base: Val, exponent: Val) -> Val {
    /// With a larger exponent, any base but 0, 1 and -1 overflows.
    const EXPONENT_BITS: u32 = 6;
    if let Some(constant @ 1..64) = lifter.constant(exponent) {
        return whole_power(base, constant as u32, |a, b| lifter.checked(Binary::Mul, a, b));
    }
    let has_bits = |lifter: &mut Lifter, bits: i64| {
        let bits = lifter.int(bits);
        let masked = lifter.and(exponent, bits);
        lifter.compare_to(Comparison::Ne, masked, 0)
    };
    let out_of_range = has_bits(lifter, -1 << EXPONENT_BITS);
    lifter.bail_if(out_of_range);
    let one = lifter.int(1);
    (0..EXPONENT_BITS).rev().fold(one, |power, bit| {
        let (square, is_set) =
            (lifter.checked(Binary::Mul, power, power), has_bits(lifter, 1 << bit));
        let factor = lifter.select(is_set, base, one);
        lifter.checked(Binary::Mul, square, factor)
    })
}

pub(super) fn negate(lifter: &mut Lifter, val: Val) -> Option<Val> {
    let zero = lifter.int(0);
    match lifter.kind(val) {
        Kind::Float => Some(lifter.unary(Unary::Neg, val)),
        Kind::Int => Some(lifter.checked(Binary::Sub, zero, val)),
        _ => None,
    }
}

pub(crate) fn absolute(lifter: &mut Lifter, val: Val) -> Option<Val> {
    if lifter.kind(val) == Kind::Float {
        return Some(lifter.unary(Unary::Abs, val));
    }
    negate(lifter, val).map(|opposite| lifter.binary(Binary::Greater, val, opposite))
}

pub(super) fn compare(lifter: &mut Lifter, relation: Comparison, a: Val, b: Val) -> Option<Val> {
    let differ = match [a, b].map(|val| lifter.kind(val) == Kind::Bool) {
        [false, false] => {
            let (a, b) = lifter.unify(a, b);
            return Some(lifter.compare(relation, a, b));
        }
        [true, true] => lifter.xor(a, b),
        _ => lifter.bool(true),
    };
    match relation {
        Comparison::Ne => Some(differ),
        Comparison::Eq => Some(lifter.not(differ)),
        _ => None,
    }
}
