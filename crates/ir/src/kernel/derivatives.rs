//! The derivatives of the math functions.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LOG2_E, LOG10_E, SQRT_2};

use exlift_math::{Function, Lane};
use smallvec::{SmallVec, smallvec};

use super::incomplete::gammainc_partial;
use super::traced::Traced;
use super::{Comparison, Op, Unary};

/// `sqrt(2 pi)`
const SQRT_TAU: f64 = 2.0 * SQRT_2 / FRAC_2_SQRT_PI;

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
        Erfcx => erfcx_slope(x, value),
        Erfinv => (1.0 / FRAC_2_SQRT_PI) * (value * value).apply(Exp),
        Ndtr => (1.0 / SQRT_TAU) * (-0.5 * (x * x)).apply(Exp),
        Ndtri => SQRT_TAU * (0.5 * (value * value)).apply(Exp),
        // `1 - expit(x)` would lose every digit in the upper tail.
        Expit => value * (-x).apply(Expit),
        Logit => 1.0 / (x * (1.0 - x)),
        Tgamma => value * x.apply(Digamma),
        Lgamma => x.apply(Digamma),
        Digamma => polygamma(x.constant(1.0), x),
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
        Logaddexp => return smallvec![(x - y).apply(Expit), (y - x).apply(Expit)],
        Polygamma => return smallvec![x.constant(0.0), polygamma(1.0 + x, y)],
        Beta => {
            return [x, y]
                .map(|side| value * (side.apply(Digamma) - (x + y).apply(Digamma)))
                .into();
        }
        Binomial => {
            let [n, k, rest] = [x, y, x - y].map(|it| (1.0 + it).apply(Digamma));
            return smallvec![value * (n - rest), value * (rest - k)];
        }
        Gammainc => return [0, 1].map(|by| x.push(gammainc_partial(by, [x.val, y.val]))).into(),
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

/// `2x erfcx(x) - 2/sqrt(pi)`. Where those terms would cancel, the asymptotic series takes over.
fn erfcx_slope<'a>(x: Traced<'a>, value: Traced<'a>) -> Traced<'a> {
    const SWITCH: f64 = 12.0;
    let z = -0.5 / (x * x);
    let odd = (1..12).rev().map(|term| f64::from(2 * term + 1));
    let series = odd.fold(x.constant(1.0), |sum, odd| 1.0 + odd * z * sum);
    let direct = (x + x).fma(value, x.constant(-FRAC_2_SQRT_PI));
    Traced::select(x.constant(SWITCH).below(x), FRAC_2_SQRT_PI * z * series, direct)
}

fn polygamma<'a>(order: Traced<'a>, x: Traced<'a>) -> Traced<'a> {
    x.push(Op::Math(Function::Polygamma, order.val, x.val))
}
