//! Holds each inlined function to its error bound, and to C's special values.

mod arguments;
mod exact;
mod fast;
mod reference;
mod singles;
mod wide;

use std::f64::consts::FRAC_PI_2;

use arguments::Arguments;
use exlift_math::Function;
use reference::error_in_ulps;

/// The elementary ones. `python/tests/test_special.py` holds the others against mpmath.
fn inlined_functions() -> impl Iterator<Item = Function> {
    use Function::*;
    let special = [Erfc, Erfcx, Ndtr, Erfinv, Ndtri, Expit, Logit, Logaddexp, Lgamma, Digamma];
    let named = Function::ALL.iter().copied().filter(|it| it.is_named_in_formulas());
    named.filter(move |it| it.inline(1.0, 1.0).is_some() && !special.contains(it))
}

/// Whether the worst error over `points` is under one unit in the last place.
fn is_faithful(function: Function, points: impl Iterator<Item = (f64, f64)>) -> bool {
    worst_error(function, points) < 1.0
}

/// How many arguments a long test tries.
fn samples() -> usize {
    std::env::var("SAMPLES").map_or(2_000_000, |text| text.parse().unwrap())
}

/// Prints the worst error over `points`, and gives it.
fn worst_error(function: Function, points: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (mut worst, mut place, mut misrounded, mut count) = (0.0, [0.0; 2], 0.0, 0.0);
    for (x, y) in points {
        let error = error_in_ulps(function, x, y);
        if error > worst {
            (worst, place) = (error, [x, y]);
        }
        misrounded += f64::from(error > 0.5);
        count += 1.0;
    }
    let (name, place) = (function.name(), &place[..function.arity()]);
    let nearest = 100.0 - 100.0 * misrounded / count;
    println!("{name:6} {worst:.3} ULP at {place:?}; {nearest:.1}% are the nearest float");
    worst
}

fn check_random_arguments(functions: impl Iterator<Item = Function>, count: usize) {
    let failures = functions.filter(|&function| {
        let mut arguments = Arguments(fastrand::Rng::with_seed(7));
        !is_faithful(function, (0..count).map(|_| arguments.draw(function)))
    });
    assert_eq!(failures.collect::<Vec<_>>(), []);
}

/// Checks the floats nearest to multiples of pi/2, where range reduction cancels most bits.
fn check_right_angles(multiples: impl Iterator<Item = u32> + Clone) {
    let half_pi = wide::Wide(FRAC_PI_2, FRAC_PI_2.cos());
    for function in [Function::Sin, Function::Cos, Function::Tan] {
        let angles = multiples.clone().map(|k| (half_pi * f64::from(k)).0);
        assert!(is_faithful(function, angles.map(|x| (x, x))));
    }
}

#[test]
fn random_arguments_err_by_less_than_one_ulp() {
    check_random_arguments(inlined_functions(), 10_000);
}

#[test]
fn right_angles_err_by_less_than_one_ulp() {
    // The last two are the inlined multiples that lie closest to a float, for their size.
    check_right_angles((1..100).chain([4_120_000, 1_081_409, 2_162_818]));
}

#[test]
#[ignore = "takes a minute; it measures the table in docs/accuracy.md"]
fn worst_errors() {
    let only = std::env::var("FUNCTION").ok();
    let is_chosen = |function: &Function| only.as_ref().is_none_or(|name| name == function.name());
    check_random_arguments(inlined_functions().filter(is_chosen), samples());
}

#[test]
#[ignore = "takes ten seconds; it covers every multiple of pi/2 that the inlined code reduces"]
fn all_right_angles() {
    check_right_angles(1..1 << 22);
}

#[test]
fn large_angles_that_cancel_most_err_by_less_than_one_ulp() {
    let closest_of_all = libm::scalbn(6381956970095103.0, 797);
    let angles = [14461176.67027838, 43799237342.726166, 563416747700.2246, 1e22, closest_of_all];
    for function in [Function::Sin, Function::Cos, Function::Tan] {
        assert!(is_faithful(function, angles.into_iter().flat_map(|x| [(x, x), (-x, -x)])));
    }
}

#[test]
fn huge_powers_of_a_base_near_one_err_by_less_than_one_ulp() {
    let points = [(1.0000002144742004, -3296712949.3135643), (1.0 + 1e-10, 1e10)];
    assert!(is_faithful(Function::Pow, points.into_iter()));
}

#[test]
fn bits_do_not_depend_on_fma_instructions() {
    let mut arguments = Arguments(fastrand::Rng::with_seed(8));
    for function in inlined_functions() {
        for (x, y) in (0..500).map(|_| arguments.draw(function)) {
            // This instance is compiled for the baseline CPU.
            let portable = function.inline(x, y).unwrap().value(&[x, y]);
            assert_eq!(portable.to_bits(), function.eval(x, y).to_bits(), "{function:?}({x}, {y})");
        }
    }
}
