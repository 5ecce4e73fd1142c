//! Python's integer operators that a kernel has no single operation for.

use exlift_ir::kernel::{Comparison, Op, Shift, Val};
use exlift_ir::lift::Lifter;

/// The quotient rounded down, and the remainder with the divisor's sign; both 0 for a zero divisor.
pub(super) fn divide(lifter: &mut Lifter, a: Val, b: Val) -> (Val, Val) {
    if let Some(divisor) = lifter.constant(b).filter(|&divisor| divisor as i64 > 0) {
        return divide_by_positive(lifter, a, divisor);
    }
    let (quotient, zero) = (lifter.div(a, b), lifter.int_like(a, 0));
    // A multiplication costs far less than a second division.
    let multiple = lifter.mul(quotient, b);
    let (rest, by_zero) = (lifter.sub(a, multiple), lifter.compare(Comparison::Eq, b, zero));
    let remainder = lifter.select(by_zero, zero, rest);
    let signs = lifter.xor(remainder, b);
    let opposed = lifter.compare_to(Comparison::Lt, signs, 0);
    let inexact = lifter.compare_to(Comparison::Ne, remainder, 0);
    let (rounded_up, one) = (lifter.and(opposed, inexact), lifter.int_like(a, 1));
    let (lower, wrapped) = (lifter.sub(quotient, one), lifter.add(remainder, b));
    (lifter.select(rounded_up, lower, quotient), lifter.select(rounded_up, wrapped, remainder))
}

fn divide_by_positive(lifter: &mut Lifter, a: Val, divisor: u64) -> (Val, Val) {
    if divisor.is_power_of_two() {
        let low_bits = lifter.int_like(a, divisor as i64 - 1);
        return (
            lifter.push(Op::Shift(Shift::RightSigned, a, divisor.ilog2() as u8)),
            lifter.and(a, low_bits),
        );
    }
    // The complement of a negative dividend is not negative, and has the complement as its quotient.
    let (b, sign) = (lifter.int_like(a, divisor as i64), spread_sign(lifter, a));
    let flipped = lifter.xor(a, sign);
    let truncated = lifter.div(flipped, b);
    let quotient = lifter.xor(truncated, sign);
    let multiple = lifter.mul(quotient, b);
    (quotient, lifter.sub(a, multiple))
}

/// -1 if it is negative, and else 0.
fn spread_sign(lifter: &mut Lifter, val: Val) -> Val {
    let places = lifter.kind(val).bits() - 1;
    lifter.push(Op::Shift(Shift::RightSigned, val, places))
}

/// `base ** exponent`. A negative exponent gives the truncated reciprocal.
pub(super) fn power(lifter: &mut Lifter, base: Val, exponent: Val) -> Val {
    const USUAL_BITS: u32 = 7;
    let [zero, one] = [0, 1].map(|value| lifter.int_like(base, value));
    let result = if lifter.constant(exponent).is_some() {
        let bits = lifter.kind(base).bits();
        wrapping_power(lifter, base, exponent, bits.into())
    } else {
        // Each bit costs two multiplications. With more than the usual bits, only the bases -1, 0
        // and 1 do not overflow, and for them the parity decides.
        let (parity, cap) = (lifter.and(exponent, one), lifter.int_like(base, 64));
        let (capped, is_usual) = (lifter.or(cap, parity), fits_in(lifter, exponent, USUAL_BITS));
        let exponent = lifter.select(is_usual, exponent, capped);
        wrapping_power(lifter, base, exponent, USUAL_BITS)
    };
    let negative = lifter.compare_to(Comparison::Lt, exponent, 0);
    let [above, below] = [(Comparison::Gt, 1), (Comparison::Lt, -1)]
        .map(|(comparison, bound)| lifter.compare_to(comparison, base, bound));
    let large = lifter.or(above, below);
    let vanishes = lifter.and(negative, large);
    lifter.select(vanishes, zero, result)
}

/// `base` to the power of the lowest `bits` bits of `exponent`, by repeated squaring.
pub(super) fn wrapping_power(lifter: &mut Lifter, base: Val, exponent: Val, bits: u32) -> Val {
    let (mut result, mut square) = (lifter.int_like(base, 1), base);
    for bit in 0..bits {
        let (set, product) = (has_bit(lifter, exponent, bit), lifter.mul(result, square));
        result = lifter.select(set, product, result);
        square = lifter.mul(square, square);
    }
    result
}

/// Shifts by a count that may differ by row. As in numpy, one out of range shifts everything out.
pub(super) fn shift(lifter: &mut Lifter, direction: Shift, value: Val, count: Val) -> Val {
    let bits = lifter.kind(value).bits();
    let shifted = match lifter.constant(count) {
        Some(places) => lifter.push(Op::Shift(direction, value, places as u8 % bits)),
        None => (0..bits.ilog2()).fold(value, |value, bit| {
            let set = has_bit(lifter, count, bit);
            let moved = lifter.push(Op::Shift(direction, value, 1 << bit));
            lifter.select(set, moved, value)
        }),
    };
    let emptied = match direction {
        Shift::RightSigned => spread_sign(lifter, value),
        _ => lifter.int_like(value, 0),
    };
    let in_range = fits_in(lifter, count, bits.ilog2());
    lifter.select(in_range, shifted, emptied)
}

fn has_bit(lifter: &mut Lifter, val: Val, bit: u32) -> Val {
    let mask = lifter.int_like(val, 1 << bit);
    let masked = lifter.and(val, mask);
    lifter.compare(Comparison::Eq, masked, mask)
}

/// Whether it is not negative and has at most so many bits.
fn fits_in(lifter: &mut Lifter, val: Val, bits: u32) -> Val {
    let high = lifter.push(Op::Shift(Shift::Right, val, bits as u8));
    lifter.compare_to(Comparison::Eq, high, 0)
}
