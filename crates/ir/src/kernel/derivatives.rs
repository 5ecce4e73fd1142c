//! The derivatives of the math functions.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LOG2_E, LOG10_E, PI};

use exlift_math::{Function, Lane};
use smallvec::{SmallVec, smallvec};

use super::traced::Traced;
use super::{Comparison, Op, Unary};

/// The derivatives of `value`, which is `function(x, y)`, by each argument that it changes with.
pub(super) fn derivatives<'a>(
    function: Function,
    x: Traced<'a>,
    y: Traced<'a>,
    value: Traced<'a>,
) -> SmallVec<[Traced<'a>; 2]> {
    use Function::*;
    let alike = |other: Function| if function.exact() == function { other } else { other.fast() };
    let by_x = match function {
        Exp | FastExp => value,
        Exp2 => LN_2 * value,
        Expm1 => x.apply(Exp),
        Log | FastLog => 1.0 / x,
        Log2 | FastLog2 => LOG2_E / x,
        Log10 | FastLog10 => LOG10_E / x,
        Log1p => 1.0 / (1.0 + x),
        Cbrt => (1.0 / 3.0) / (value * value),
        Sin | FastSin => x.apply(alike(Cos)),
        Cos | FastCos => -x.apply(alike(Sin)),
        Tan | FastTan => 1.0 + value * value,
        Asin | FastAsin => 1.0 / ((1.0 - x) * (1.0 + x)).sqrt(),
        Acos | FastAcos => -1.0 / ((1.0 - x) * (1.0 + x)).sqrt(),
        Atan | FastAtan => 1.0 / (1.0 + x * x),
        Sinh | FastSinh => x.apply(alike(Cosh)),
        Cosh | FastCosh => x.apply(alike(Sinh)),
        Tanh | FastTanh => {
            // `1 - tanh(x)^2` would lose every digit in the tails.
            let decay = (-2.0 * x.abs()).apply(alike(Exp));
            4.0 * decay / ((1.0 + decay) * (1.0 + decay))
        }
        Asinh => 1.0 / x.push(Op::Math(Hypot, x.val, x.constant(1.0).val)),
        Acosh => 1.0 / ((-1.0 + x).sqrt() * (1.0 + x).sqrt()),
        Atanh => 1.0 / ((1.0 - x) * (1.0 + x)),
        Erf => FRAC_2_SQRT_PI * (-(x * x)).apply(Exp),
        Erfc => -FRAC_2_SQRT_PI * (-(x * x)).apply(Exp),
        Tgamma => value * digamma(x),
        Lgamma => digamma(x),
        J0 => -x.apply(J1),
        J1 => {
            let near_zero = x.abs().below(x.constant(1e-4));
            Traced::select(near_zero, 0.5 - 0.1875 * (x * x), x.apply(J0) - value / x)
        }
        Y0 => -x.apply(Y1),
        Y1 => x.apply(Y0) - value / x,
        Nextafter => x.constant(1.0),
        Pow | FastPow => {
            return smallvec![power_by_base(function, x, y), value.chain(x.apply(alike(Log)))];
        }
        Hypot => {
            let zero = x.constant(0.0);
            let at_origin = value.compare(Comparison::Eq, zero);
            return [x, y].map(|side| Traced::select(at_origin, zero, side / value)).into();
        }
        Atan2 | FastAtan2 => {
            let radius = x.push(Op::Math(Hypot, x.val, y.val));
            return smallvec![y / radius / radius, -x / radius / radius];
        }
        FloorDiv => return smallvec![],
        Fmod | FloorMod | Remainder => {
            return smallvec![x.constant(1.0), ((value - x) / y).unary(Unary::RoundEven)];
        }
    };
    smallvec![by_x]
}

/// `y x^(y - 1)`, which unlike `y x^y / x` holds at zero.
fn power_by_base<'a>(power: Function, x: Traced<'a>, y: Traced<'a>) -> Traced<'a> {
    let lower = match y.as_constant() {
        Some(1.0) => x.constant(1.0),
        Some(2.0) if power == Function::Pow => x,
        // A square could round otherwise than `pow`, and a constant `y` must not change the bits.
        _ => x.push(Op::Math(power, x.val, (-1.0 + y).val)),
    };
    y.chain(lower)
}

/// The derivative of `lgamma`, as arithmetic that can be differentiated again.
fn digamma(x: Traced<'_>) -> Traced<'_> {
    /// Steps of `digamma(x) = digamma(x + 1) - 1/x`, after which the asymptotic series holds.
    const STEPS: u8 = 12;
    /// `B(2n) / 2n` for the Bernoulli numbers `B`.
    const SERIES: [f64; 6] =
        [1.0 / 12.0, -1.0 / 120.0, 1.0 / 252.0, -1.0 / 240.0, 1.0 / 132.0, -691.0 / 32760.0];
    let reflected = x.below(x.constant(0.0));
    let start = Traced::select(reflected, 1.0 - x, x);
    let far = f64::from(STEPS) + start;
    let z = 1.0 / (far * far);
    let series = SERIES.iter().rev().fold(x.constant(0.0), |sum, &term| z * (term + sum));
    let asymptote = far.apply(Function::Log) - 0.5 / far - series;
    let value = (0..STEPS).rev().fold(asymptote, |sum, step| sum - 1.0 / (f64::from(step) + start));
    let angle = PI * (x - x.unary(Unary::RoundEven));
    Traced::select(reflected, value - PI / angle.apply(Function::Tan), value)
}
