//! The 32-bit functions against the 64-bit ones, whose own error is 2^29 times smaller.

use std::f64::consts::FRAC_PI_2;

use exlift_math::Function;
use fastrand::Rng;

fn functions() -> impl Iterator<Item = Function> {
    Function::ALL.iter().copied().filter(|function| function.has_single_form())
}

/// Infinite for a wrong special value, or a zero of the wrong sign.
fn error_in_ulps(function: Function, x: f32, y: f32) -> f64 {
    let (got, exact) = (function.eval_single(x, y), function.eval(x.into(), y.into()));
    if got.to_bits() == (exact as f32).to_bits() || got.is_nan() && exact.is_nan() {
        return 0.0;
    }
    let binade = f64::from_bits(exact.to_bits() & f64::INFINITY.to_bits());
    let ulp = binade.max(f32::MIN_POSITIVE.into()) * f64::from(f32::EPSILON);
    let error = (f64::from(got) - exact).abs() / ulp;
    let has_wrong_sign = got.is_sign_negative() != exact.is_sign_negative();
    if error.is_nan() || has_wrong_sign || exact == 0.0 { f64::INFINITY } else { error }
}

fn assert_faithful(function: Function, x: f32, y: f32) {
    let error = error_in_ulps(function, x, y);
    assert!(error < 1.0, "{function:?}({x:e}, {y:e}) errs by {error} ULP");
}

fn argument(rng: &mut Rng) -> f32 {
    let sign = if rng.u8(..3) == 0 { -1.0 } else { 1.0 };
    match rng.u8(..4) {
        0 => f32::from_bits(rng.u32(..)),
        1 => sign * (1.0 + (rng.f32() - 0.5) * 2f32.powi(-rng.i32(0..24))),
        _ => sign * rng.f32() * 2f32.powi(rng.i32(-6..9)),
    }
}

#[test]
fn random_arguments_err_by_less_than_one_ulp() {
    let rng = &mut Rng::with_seed(9);
    for function in functions() {
        (0..50_000).for_each(|_| assert_faithful(function, argument(rng), argument(rng)));
    }
}

#[test]
fn special_values_are_those_of_doubles() {
    let sizes = [
        0.0,
        1e-45,
        1e-38,
        0.5,
        1.0,
        2.0,
        3.0,
        88.7,
        89.4,
        103.9,
        1e19,
        f32::MAX,
        f32::INFINITY,
        f32::NAN,
    ];
    let values = sizes.map(|size| [size, -size]);
    for function in functions() {
        for &x in values.as_flattened() {
            values.as_flattened().iter().for_each(|&y| assert_faithful(function, x, y));
        }
    }
}

#[test]
fn right_angles_err_by_less_than_one_ulp() {
    for angle in (1..66_000).map(|k| (f64::from(k) * FRAC_PI_2) as f32) {
        for function in [Function::Sin, Function::Cos, Function::Tan] {
            assert_faithful(function, angle, angle);
        }
    }
}
