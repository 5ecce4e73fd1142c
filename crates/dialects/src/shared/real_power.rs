//! Powers for languages whose results must be those of `pow`, to the last digit.
//!
//! Repeated multiplication would round at every step. A square rounds once, so
//! it takes the short way.

use exlift_ir::kernel::{Comparison, Val};
use exlift_ir::lift::Lifter;
use exlift_math::Function;

pub(crate) fn evaluate(base: f64, exponent: f64) -> f64 {
    if exponent == 2.0 { base * base } else { Function::Pow.eval(base, exponent) }
}

/// For a constant exponent the choice folds away.
pub(crate) fn lift(lifter: &mut Lifter, base: Val, exponent: Val) -> Val {
    let is_square = lifter.compare_to(Comparison::Eq, exponent, 2);
    let (square, power) = (lifter.mul(base, base), lifter.math(Function::Pow, &[base, exponent]));
    lifter.select(is_square, square, power)
}
