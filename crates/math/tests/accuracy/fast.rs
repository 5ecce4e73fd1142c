//! The functions of `fast`.

use std::f64::consts::{FRAC_PI_2, PI};

use exlift_math::Function::{self, *};

use crate::arguments::Arguments;
use crate::{samples, worst_error};

const BOUND: f64 = 4.0;

fn fast_functions() -> impl Iterator<Item = Function> {
    Function::ALL.iter().copied().filter(|&function| function.exact() != function)
}

fn check_random_arguments(count: usize) {
    let failures = fast_functions().filter(|&function| {
        let mut arguments = Arguments(fastrand::Rng::with_seed(9));
        worst_error(function, (0..count).map(|_| arguments.draw(function.exact()))) >= BOUND
    });
    assert_eq!(failures.collect::<Vec<_>>(), []);
}

#[test]
fn random_arguments_err_by_less_than_four_ulp() {
    check_random_arguments(5000);
}

#[test]
#[ignore = "takes a minute; it measures the table of `fast` in docs/accuracy.md"]
fn worst_errors() {
    check_random_arguments(samples());
}

#[test]
fn right_angles_err_by_less_than_four_ulp() {
    let multiples = (1..100).chain([4_120_000, 1_081_409, 2_162_818]).map(f64::from);
    for function in [FastSin, FastCos, FastTan] {
        assert!(worst_error(function, multiples.clone().map(|k| (k * FRAC_PI_2, 0.0))) < BOUND);
    }
}

#[test]
fn special_values_are_those_of_the_exact_functions() {
    let sizes = [0.0, 5e-324, f64::MIN_POSITIVE, 1e-200, 0.5, 1.0, 2.0, 709.7, 709.9, 745.0, 746.0];
    let sizes = sizes.into_iter().chain([1e16, 1e200, f64::MAX, f64::INFINITY, f64::NAN]);
    let values: Vec<f64> = sizes.flat_map(|size| [size, -size]).collect();
    for function in fast_functions() {
        for (x, y) in values.iter().flat_map(|&x| values.iter().map(move |&y| (x, y))) {
            let (got, expected) = (function.eval(x, y), function.exact().eval(x, y));
            let is_special = expected == 0.0 || expected.abs() == 1.0 || expected.is_infinite();
            assert!(
                got.to_bits().abs_diff(expected.to_bits()) <= if is_special { 0 } else { 4 }
                    || (got.is_nan() && expected.is_nan()),
                "{function:?}({x:?}, {y:?}) is {got:?}, not {expected:?}"
            );
        }
    }
}

#[test]
fn bounded_functions_reach_one_and_do_not_pass_it() {
    assert_eq!([FastSin.eval(FRAC_PI_2, 0.0), FastCos.eval(PI, 0.0)], [1.0, -1.0]);
    for step in (-2000..2000).map(f64::from) {
        let near = [(FastSin, FRAC_PI_2 + step * 1e-11), (FastCos, step * 1e-11)];
        for (function, x) in near.into_iter().chain([(FastTanh, 18.0 + step * 1e-3)]) {
            assert!(function.eval(x, x) <= 1.0, "{function:?}({x})");
        }
    }
}
