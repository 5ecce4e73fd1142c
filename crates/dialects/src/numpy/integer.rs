//! Python's integer operators that a kernel has no single operation for.

use exlift_ir::kernel::{Comparison, Op, Shift, Val};
use exlift_ir::lift::Lifter;

/// The quotient rounded down, and the remainder with the divisor's sign; both 0 for a zero divisor.
pub(super) fn divide(lifter: &mut Lifter, a: Val, b: Val) -> (Val, Val) {
    let (quotient, zero) = (lifter.div(a, b), lifter.int(0));
    // A multiplication costs far less than a second division.
    let multiple = lifter.mul(quotient, b);
    let (rest, by_zero) = (lifter.sub(a, multiple), lifter.compare(Comparison::Eq, b, zero));
    let remainder = lifter.select(by_zero, zero, rest);
    let signs = lifter.xor(remainder, b);
    let opposed = lifter.compare_to(Comparison::Lt, signs, 0);
    let inexact = lifter.compare_to(Comparison::Ne, remainder, 0);
    let (rounded_up, one) = (lifter.and(opposed, inexact), lifter.int(1));
    let (lower, wrapped) = (lifter.sub(quotient, one), lifter.add(remainder, b));
    (lifter.select(rounded_up, lower, quotient), lifter.select(rounded_up, wrapped, remainder))
}

/// `base ** exponent`. A negative exponent gives the truncated reciprocal.
pub(super) fn power(lifter: &mut Lifter, base: Val, exponent: Val) -> Val {
    // Beyond 64 only the bases -1, 0 and 1 do not overflow, and for them the parity decides.
    let (zero, one, cap) = (lifter.int(0), lifter.int(1), lifter.int(64));
    let parity = lifter.and(exponent, one);
    let (capped, usual) = (lifter.or(cap, parity), is_below_64(lifter, exponent));
    let bits = lifter.select(usual, exponent, capped);
    let (mut result, mut square) = (one, base);
    for bit in 0..7 {
        let (set, product) = (has_bit(lifter, bits, bit), lifter.mul(result, square));
        result = lifter.select(set, product, result);
        square = lifter.mul(square, square);
    }
    let negative = lifter.compare_to(Comparison::Lt, exponent, 0);
    let [above, below] = [(Comparison::Gt, 1), (Comparison::Lt, -1)]
        .map(|(comparison, bound)| lifter.compare_to(comparison, base, bound));
    let large = lifter.or(above, below);
    let vanishes = lifter.and(negative, large);
    lifter.select(vanishes, zero, result)
}

/// Shifts by a count that may differ by row. As in numpy, one out of range shifts everything out.
pub(super) fn shift(lifter: &mut Lifter, direction: Shift, value: Val, count: Val) -> Val {
    let shifted = match lifter.constant(count) {
        Some(places) => lifter.push(Op::Shift(direction, value, (places % 64) as u8)),
        None => (0..6).fold(value, |value, bit| {
            let set = has_bit(lifter, count, bit);
            let moved = lifter.push(Op::Shift(direction, value, 1 << bit));
            lifter.select(set, moved, value)
        }),
    };
    let emptied = match direction {
        Shift::RightSigned => lifter.push(Op::Shift(direction, value, 63)),
        _ => lifter.int(0),
    };
    let in_range = is_below_64(lifter, count);
    lifter.select(in_range, shifted, emptied)
}

fn has_bit(lifter: &mut Lifter, val: Val, bit: u8) -> Val {
    let mask = lifter.int(1 << bit);
    let masked = lifter.and(val, mask);
    lifter.compare(Comparison::Eq, masked, mask)
}

/// Whether it lies from 0 to 63.
fn is_below_64(lifter: &mut Lifter, val: Val) -> Val {
    let high = lifter.push(Op::Shift(Shift::Right, val, 6));
    lifter.compare_to(Comparison::Eq, high, 0)
}
