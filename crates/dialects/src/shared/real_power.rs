//! Powers for languages whose results must be those of `pow`, to the last digit.
//!
//! Plain repeated multiplication would round at every step. A square rounds once, and a small
//! written exponent keeps each step's rounding error and so rounds once too.

use std::ops::RangeInclusive;

use exlift_ir::kernel::{Comparison, Op, Unary, Val};
use exlift_ir::lift::Lifter;
use exlift_math::{Function, whole_power};

/// The written exponents for which [`evaluate_whole`] is faster than `pow`.
pub(crate) const SMALL_EXPONENTS: RangeInclusive<u32> = 3..=32;

pub(crate) fn evaluate(base: f64, exponent: f64) -> f64 {
    if exponent == 2.0 { base * base } else { Function::Pow.eval(base, exponent) }
}

/// For a constant exponent the choice folds away.
pub(crate) fn lift(lifter: &mut Lifter, base: Val, exponent: Val) -> Val {
    let is_square = lifter.compare_to(Comparison::Eq, exponent, 2);
    let (square, power) = (lifter.mul(base, base), lifter.math(Function::Pow, &[base, exponent]));
    lifter.select(is_square, square, power)
}

pub(crate) fn evaluate_whole(base: f64, exponent: u32) -> f64 {
    let (power, error) = whole_power((base, None), exponent, |(a, a_error), (b, b_error)| {
        let terms =
            [(a, b_error), (b, a_error)].into_iter().filter_map(|(x, error)| Some((x, error?)));
        let error = terms.fold(a.mul_add(b, -(a * b)), |sum, (x, error)| x.mul_add(error, sum));
        (a * b, Some(error))
    });
    // The test fails for a zero, whose sign must stay, and for what is not finite.
    error.filter(|error| error.abs() < power.abs()).map_or(power, |error| power + error)
}

pub(crate) fn lift_whole(lifter: &mut Lifter, base: Val, exponent: u32) -> Val {
    let (power, error) = whole_power((base, None), exponent, |(a, a_error), (b, b_error)| {
        let product = lifter.mul(a, b);
        let opposite = lifter.unary(Unary::Neg, product);
        let mut sum = lifter.push(Op::Fma(a, b, opposite));
        for (x, error) in [(a, b_error), (b, a_error)] {
            sum = error.map_or(sum, |error| lifter.push(Op::Fma(x, error, sum)));
        }
        (product, Some(sum))
    });
    let Some(error) = error else { return power };
    let [small, large] = [error, power].map(|val| lifter.unary(Unary::Abs, val));
    let (applies, corrected) =
        (lifter.compare(Comparison::Lt, small, large), lifter.add(power, error));
    lifter.select(applies, corrected, power)
}
