//! The functions to about 90 bits, by Taylor series and Newton's method.

use std::sync::LazyLock;

use exlift_math::Function;
use num_bigint::BigInt;

use crate::wide::Wide;

/// Enough binary places to reduce the largest float by multiples of pi/2.
const PLACES: i32 = 1300;

static HALF_PI: LazyLock<BigInt> =
    LazyLock::new(|| inverse_tangent(5, -1) * 8 - inverse_tangent(239, -1) * 2);
static LN_2: LazyLock<Wide> = LazyLock::new(|| from_fixed(inverse_tangent(3, 1) * 2));

/// How far `function` is from the true value, in units in the last place of the true value.
pub(crate) fn error_in_ulps(function: Function, x: f64, y: f64) -> f64 {
    let (truth, scale) = reference(function.exact(), x, y);
    let got = function.eval(x, y);
    if got == libm::scalbn(truth.0, scale) && (got.is_infinite() || truth.0 == 0.0) {
        return 0.0;
    }
    let towards_zero = if truth.1 * truth.0 < 0.0 { truth.0.abs().next_down() } else { truth.0 };
    let last_place = (libm::ilogb(towards_zero).saturating_add(scale)).max(-1022) - 52;
    let error = (truth - libm::scalbn(got, -scale)).scale(scale - last_place).0.abs();
    if error.is_nan() { f64::INFINITY } else { error }
}

/// The true value, as a number and the power of two that it is to be scaled by.
fn reference(function: Function, x: f64, y: f64) -> (Wide, i32) {
    use Function::*;
    let wide = Wide::from(x);
    let cosine_of_arc = || ((Wide::ONE - x) * (Wide::ONE + x)).sqrt();
    let value = match function {
        Expm1 | Log1p | Sin | Tan | Asin | Atan | Sinh | Tanh if x.abs() < 1e-30 => wide,
        Exp => return exp(wide),
        Exp2 => return exp(*LN_2 * x),
        Pow if x < 0.0 => {
            let (size, scale) = exp(log(-wide) * y);
            return (if y % 2.0 == 0.0 { size } else { -size }, scale);
        }
        Pow => return exp(log(wide) * y),
        Expm1 | Sinh | Cosh if x > 100.0 => {
            let (value, scale) = exp(wide);
            return (value, scale - i32::from(function != Expm1));
        }
        Sinh | Cosh if x < 0.0 => {
            let (value, scale) = reference(function, -x, y);
            return (if function == Sinh { -value } else { value }, scale);
        }
        Expm1 => expm1(wide),
        Sinh => (expm1(wide) - expm1(-wide)) * 0.5,
        Cosh => (expm1(wide) + expm1(-wide)) * 0.5 + 1.0,
        Tanh => {
            let grown = expm1(Wide::from(2.0 * x.min(100.0)));
            grown / (grown + 2.0)
        }
        Asinh | Atanh if x.abs() < 1e-30 => wide,
        Asinh if x.abs() < 0.1 => {
            series(wide, |n| -wide * x * (2.0 * n - 1.0).powi(2) / (2.0 * n * (2.0 * n + 1.0)))
        }
        Atanh if x.abs() < 0.1 => series(wide, |n| wide * x * (2.0 * n - 1.0) / (2.0 * n + 1.0)),
        Asinh | Acosh if x.abs() > 1e30 => (log(x.abs().into()) + *LN_2) * x.signum(),
        Asinh => log((wide * x + 1.0).sqrt() + x.abs()) * x.signum(),
        Acosh => log(((wide - 1.0) * (wide + 1.0)).sqrt() + x),
        Atanh => (log(Wide::ONE + x) - log(Wide::ONE - x)) * 0.5,
        Log => log(wide),
        Log2 => log(wide) / *LN_2,
        Log10 => log(wide) / log(10.0.into()),
        Log1p => log(wide + 1.0),
        Sin => sine_and_cosine(x).0,
        Cos => sine_and_cosine(x).1,
        Tan => sine_and_cosine(x).0 / sine_and_cosine(x).1,
        Asin => atan2(wide, cosine_of_arc()),
        Acos => atan2(cosine_of_arc(), wide),
        Atan => atan2(wide, Wide::ONE),
        Atan2 if y > 0.0 && (x / y).abs() < 1e-30 => {
            let ((rise, up), (run, down)) = (libm::frexp(x), libm::frexp(y));
            return (Wide::from(rise) / run, up - down);
        }
        Atan2 => atan2(wide, y.into()),
        Cbrt => {
            let (size, scale) = exp(log(x.abs().into()) / 3.0);
            return (size * x.signum(), scale);
        }
        Hypot => {
            let scale = libm::ilogb(x.abs().max(y.abs()));
            let (a, b) = (wide.scale(-scale), Wide::from(y).scale(-scale));
            return ((a * a + b * b).sqrt(), scale);
        }
        Fmod => (x % y).into(),
        Erf => return erf(x.clamp(-7.0, 7.0)),
        _ => panic!("{} has no reference", function.name()),
    };
    (value, 0)
}

/// `atan(1/n)` for a sign of -1 and `atanh(1/n)` for 1, in fixed point.
fn inverse_tangent(n: i32, sign: i32) -> BigInt {
    let mut power = (BigInt::from(1) << PLACES) / n;
    let mut sum = BigInt::ZERO;
    for odd in (1..PLACES).step_by(2) {
        sum += &power / odd;
        power /= sign * n * n;
    }
    sum
}

fn from_fixed(fixed: BigInt) -> Wide {
    let dropped = fixed.bits() as i32 - 120;
    let top = i128::try_from(fixed >> dropped).unwrap();
    (Wide::from(top as f64) + (top - top as f64 as i128) as f64).scale(dropped - PLACES)
}

/// Sums `first` and the terms after it, each of which is the one before times `ratio(n)`.
fn series(first: Wide, ratio: impl Fn(f64) -> Wide) -> Wide {
    let (mut sum, mut term, mut n) = (first, first, 1.0);
    while term.0.abs() > 1e-31 * sum.0.abs() {
        term = term * ratio(n);
        sum = sum + term;
        n += 1.0;
    }
    sum
}

fn exp(x: Wide) -> (Wide, i32) {
    let x = if x.0.abs() > 800.0 { 800f64.copysign(x.0).into() } else { x };
    let k = (x.0 / LN_2.0).round();
    (expm1(x - *LN_2 * k) + 1.0, k as i32)
}

fn expm1(x: Wide) -> Wide {
    if x.0.abs() < 0.5 {
        return series(x, |n| x / (n + 1.0));
    }
    let (value, scale) = exp(x);
    value.scale(scale) - 1.0
}

fn log(x: Wide) -> Wide {
    let k = x.0.log2().round();
    let fraction = x.scale(-k as i32) - 1.0;
    let estimate = Wide::from(fraction.0.ln_1p());
    let reached = expm1(estimate);
    *LN_2 * k + (estimate + (fraction - reached) / (reached + 1.0))
}

fn sine_and_cosine(x: f64) -> (Wide, Wide) {
    let (quadrant, r) = if x.abs() < 0.75 {
        (0, Wide::from(x))
    } else {
        let (fraction, exponent) = libm::frexp(x.abs());
        let fixed = BigInt::from(libm::scalbn(fraction, 53) as i64) << (PLACES + exponent - 53);
        let k: BigInt = (&fixed + (&*HALF_PI >> 1)) / &*HALF_PI;
        let quadrant = i32::try_from(&k % 4).unwrap() * x.signum() as i32;
        (quadrant, from_fixed(fixed - k * &*HALF_PI) * x.signum())
    };
    let sine = series(r, |n| -r * r / (2.0 * n * (2.0 * n + 1.0)));
    let cosine = (Wide::ONE - sine * sine).sqrt();
    (0..quadrant.rem_euclid(4)).fold((sine, cosine), |(sine, cosine), _| (cosine, -sine))
}

fn atan2(y: Wide, x: Wide) -> Wide {
    let scale = -libm::ilogb(x.0.abs().max(y.0.abs()));
    let (y, x) = (y.scale(scale), x.scale(scale));
    let estimate = y.0.atan2(x.0);
    let (sine, cosine) = sine_and_cosine(estimate);
    (y * cosine - x * sine) / (x * cosine + y * sine) + estimate
}

fn erf(x: f64) -> (Wide, i32) {
    let square = Wide::from(x) * x;
    let (decay, decay_scale) = exp(-square);
    let (fraction, scale) = libm::frexp(x);
    let root_pi = from_fixed(&*HALF_PI * 2).sqrt();
    let sum = series(fraction.into(), |n| square / (n + 0.5));
    (sum * decay * 2.0 / root_pi, scale + decay_scale)
}

#[test]
fn agrees_with_published_digits() {
    let close = |got: Wide, expected: Wide| assert!((got - expected).0.abs() < 1e-29, "{got:?}");
    close(expm1(Wide::ONE) + 1.0, Wide(std::f64::consts::E, 1.4456468917292502e-16));
    close(log(10.0.into()), Wide(std::f64::consts::LN_10, -2.1707562233822494e-16));
    close(atan2(Wide::ONE, Wide::ONE) * 4.0, Wide(std::f64::consts::PI, 1.2246467991473532e-16));
    assert_eq!(sine_and_cosine(1e22).0.0, -0.8522008497671888);
}
