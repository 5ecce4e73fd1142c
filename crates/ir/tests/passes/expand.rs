//! Inlining math functions into kernels.

use exlift_ir::kernel::Op;
use exlift_math::Function;

use crate::{kernel, run};

#[test]
fn inlined_functions_give_the_interpreters_bits() {
    let mut rng = fastrand::Rng::with_seed(3);
    let awkward = [0.0, -0.0, 1.0, -1.0, 5e-324, 710.0, -745.0, 1e22, f64::INFINITY, f64::NAN];
    let mut draw = || match rng.u32(0..4) {
        0 => awkward[rng.usize(..awkward.len())],
        1 => f64::from_bits(rng.u64(..)),
        2 => rng.f64() * 2.0 - 1.0,
        _ => rng.f64() * 60.0 - 20.0,
    };
    for &function in Function::ALL {
        let expanded = kernel(|b, x, y| vec![b.math(function, &[x, y])]).expand();
        let is_called = expanded.ops().iter().any(|op| matches!(op, Op::Math(..)));
        assert_eq!(is_called, function.inline(1.0, 1.0).is_none());
        for _ in 0..400 {
            let (x, y) = (draw(), draw());
            // A constant argument lets the builder fold part of the arithmetic.
            let folded = kernel(|b, x, _| {
                let y = b.float(y);
                vec![b.math(function, &[x, y])]
            });
            let folded = (function.arity() == 2).then(|| folded.expand());
            let expected = function.eval(x, y);
            for got in folded.iter().chain([&expanded]).map(|kernel| run(kernel, &[x, y])[0]) {
                let same = got.to_bits() == expected.to_bits() || got.is_nan() && expected.is_nan();
                assert!(same, "{function:?}({x:?}, {y:?}) is {got:?}, not {expected:?}");
            }
        }
    }
}

#[test]
fn sine_and_cosine_of_one_angle_share_their_work() {
    let products = |functions: &[Function]| {
        let calls = kernel(|b, x, _| functions.iter().map(|&f| b.math(f, &[x])).collect());
        calls.expand().ops().iter().filter(|op| matches!(op, Op::Fma(..))).count()
    };
    assert_eq!(products(&[Function::Sin, Function::Cos]), products(&[Function::Sin]));
}
