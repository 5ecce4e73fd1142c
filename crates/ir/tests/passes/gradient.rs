//! Derivatives of kernels.

use std::sync::Arc;

use exlift_ir::kernel::{
    Binary, Builder, Callee, Comparison, Kernel, NoDerivative, Op, Unary, Val,
};
use exlift_math::Function;

use crate::{kernel, run};

/// The value, the gradient and the Hessian of a kernel with two inputs and one output.
fn second_order(kernel: &Kernel) -> Kernel {
    kernel.gradient(&[0], &[0, 1]).unwrap().gradient(&[1, 2], &[0, 1]).unwrap()
}

/// The value and the first two derivatives by the first input.
fn by_first(kernel: &Kernel, x: f64, y: f64) -> [f64; 3] {
    let all = run(&second_order(kernel), &[x, y]);
    [all[0], all[1], all[3]]
}

/// Compares both orders with central differences, wherever the kernel has a value.
fn check_against_differences(kernel: &Kernel) {
    const STEP: f64 = 1e-6;
    let derived = second_order(kernel);
    let points = [[0.3, 1.7], [-0.6, 0.45], [2.3, -0.9], [-3.4, 2.6], [11.2, 0.75], [0.8, 0.0]];
    let mut checked = 0;
    for point in points.into_iter().filter(|point| run(kernel, point)[0].is_finite()) {
        let exact = run(&derived, &point);
        for axis in 0..2 {
            let [below, above] = [-STEP, STEP].map(|step| {
                let mut moved = point;
                moved[axis] += step;
                run(&derived, &moved)
            });
            for output in 0..3 {
                let difference = (above[output] - below[output]) / (2.0 * STEP);
                let got = exact[1 + 2 * output + axis];
                let scale = 1.0 + difference.abs() + exact[output].abs() / 100.0;
                assert!(
                    (got - difference).abs() < 1e-6 * scale,
                    "{got} {difference} at {point:?}\n{kernel}"
                );
            }
        }
        checked += 1;
    }
    assert!(checked >= 2);
}

#[test]
fn every_function_matches_finite_differences() {
    for &function in Function::ALL {
        check_against_differences(&kernel(|b, x, y| {
            // These arguments stay inside the domains, and away from the poles.
            let arguments = match function {
                Function::Polygamma => [b.float(2.0), x],
                Function::Gammainc | Function::Beta | Function::Binomial => {
                    let one = b.float(1.0);
                    [x, y].map(|it| b.math(Function::Hypot, &[it, one]))
                }
                _ => [x, y],
            };
            vec![b.math(function, &arguments)]
        }));
    }
}

#[test]
fn every_operation_matches_finite_differences() {
    let check = |build: &dyn Fn(&mut Builder, Val, Val) -> Val| {
        check_against_differences(&kernel(|b, x, y| {
            let inner = build(b, x, y);
            vec![b.mul(inner, x)]
        }));
    };
    for op in [Unary::Neg, Unary::Abs, Unary::Sqrt, Unary::Floor, Unary::RoundEven] {
        check(&|b, x, _| b.unary(op, x));
    }
    for op in [Binary::Add, Binary::Sub, Binary::Mul, Binary::Div, Binary::Lesser, Binary::Greater]
    {
        check(&|b, x, y| b.binary(op, x, y));
        check(&|b, x, _| b.binary(op, x, x));
    }
    check(&|b, x, y| b.push(Op::Fma(x, y, x)));
    check(&|b, x, y| {
        let [sign, size] = [(x, i64::MIN), (y, i64::MAX)].map(|(val, mask)| {
            let float = if mask > 0 { b.math(Function::Exp, &[val]) } else { val };
            let (bits, mask) = (b.unary(Unary::ToBits, float), b.int(mask));
            b.and(bits, mask)
        });
        let copied_sign = b.or(size, sign);
        b.unary(Unary::FromBits, copied_sign)
    });
}

/// `x > 0 ? log(x) : 2*x`
fn guarded_log(b: &mut Builder, x: Val) -> Val {
    let (zero, log, double) = (b.float(0.0), b.math(Function::Log, &[x]), b.add(x, x));
    let positive = b.compare(Comparison::Gt, x, zero);
    b.select(positive, log, double)
}

#[test]
fn an_untaken_branch_does_not_poison_the_gradient() {
    let guarded = kernel(|b, x, _| vec![guarded_log(b, x)]);
    assert_eq!(by_first(&guarded, 0.0, 0.0), [0.0, 2.0, 0.0]);
    assert_eq!(by_first(&guarded, -4.0, 0.0), [-8.0, 2.0, 0.0]);
    assert_eq!(by_first(&guarded, 1.0, 0.0), [0.0, 1.0, -1.0]);
}

#[test]
fn forward_mode_agrees_with_reverse_mode() {
    let three = kernel(|b, x, y| {
        let zero = b.float(0.0);
        let clamped = b.binary(Binary::Greater, x, zero);
        vec![guarded_log(b, x), b.unary(Unary::Sqrt, clamped), b.mul(x, y)]
    });
    for (x, expected) in [(-4.0, [2.0, 0.0, 5.0]), (4.0, [0.25, 0.25, 5.0])] {
        assert_eq!(run(&three.gradient(&[0, 1, 2], &[0]).unwrap(), &[x, 5.0])[3..], expected);
        for (output, expected) in expected.into_iter().enumerate() {
            assert_eq!(run(&three.gradient(&[output], &[0]).unwrap(), &[x, 5.0])[3], expected);
        }
    }
}

#[test]
fn powers_have_derivatives_at_zero_and_below() {
    let general = kernel(|b, x, y| vec![b.math(Function::Pow, &[x, y])]);
    let cases = [
        (-2.0, 3.0, [-8.0, 12.0, -12.0]),
        (0.0, 3.0, [0.0, 0.0, 0.0]),
        (0.0, 2.0, [0.0, 0.0, 2.0]),
        (0.0, 1.0, [0.0, 1.0, 0.0]),
        (0.0, 0.0, [1.0, 0.0, 0.0]),
    ];
    for (x, y, expected) in cases {
        let fixed = kernel(|b, x, _| {
            let y = b.float(y);
            vec![b.math(Function::Pow, &[x, y])]
        });
        assert_eq!(by_first(&fixed, x, y), expected, "{x}^{y}");
        assert_eq!(by_first(&general, x, y), expected, "{x}^{y}");
    }
    assert_eq!(run(&general.gradient(&[0], &[1]).unwrap(), &[0.0, 2.0]), [0.0, 0.0]);
}

#[test]
fn a_call_has_no_derivative_unless_it_is_constant() {
    let host = Callee::Host(Arc::new(|arguments| arguments[0] + 1.0));
    let product = kernel(|b, x, y| {
        let call = b.push(Op::Call(host, [y].into()));
        vec![b.mul(x, call)]
    });
    assert_eq!(run(&product.gradient(&[0], &[0]).unwrap(), &[2.0, 3.0]), [8.0, 4.0]);
    assert_eq!(product.gradient(&[0], &[1]).unwrap_err(), NoDerivative::Unknown(None));
}

/// Applies `step` to the carried values `count` times, and gives the first of them.
fn repeat(
    b: &mut Builder,
    count: i64,
    initial: &[Val],
    step: impl Fn(&mut Builder, &[Val]) -> Vec<Val>,
) -> Val {
    let (one, count, always, mut open) = (b.int(1), b.int(count), b.bool(true), b.open_loop());
    let carried: Vec<Val> = initial.iter().map(|&val| b.carry(&mut open, val)).collect();
    let done = b.carry(&mut open, one);
    let mut next = step(b, &carried);
    next.push(b.add(done, one));
    let goes_on = b.compare(Comparison::Lt, done, count);
    b.close_loop(&open, [always, goes_on], &next, &next[..1])[0]
}

#[test]
fn loops_match_finite_differences() {
    // What `y` does reaches the result only in the third iteration.
    check_against_differences(&kernel(|b, x, y| {
        let half = b.float(0.5);
        vec![repeat(b, 7, &[x, half, half], |b, it| {
            let product = b.mul(it[0], it[1]);
            vec![b.math(Function::Atan, &[product]), b.add(it[2], half), b.add(it[2], y)]
        })]
    }));
    check_against_differences(&kernel(|b, x, y| {
        let (start, scale) = (b.mul(x, y), b.math(Function::Cos, &[x]));
        let nested = repeat(b, 3, &[start], |b, outer| {
            let inner = repeat(b, 2, &[y], |b, inner| {
                let sum = b.push(Op::Fma(inner[0], scale, outer[0]));
                vec![b.math(Function::Atan, &[sum])]
            });
            vec![b.math(Function::Sin, &[inner])]
        });
        vec![b.mul(nested, x)]
    }));
}

#[test]
fn a_banded_jacobian_costs_what_its_entries_cost() {
    let (count, mut b) = (2000, Builder::default());
    let x: Vec<Val> = (0..count).map(|_| b.input(crate::COLUMN)).collect();
    let mut outputs: Vec<Val> = x.windows(2).map(|pair| b.div(pair[0], pair[1])).collect();
    outputs.push(x.iter().copied().reduce(|sum, term| b.add(sum, term)).unwrap());
    let (banded, all) = (b.finish(&outputs), Vec::from_iter(0..count));
    let (_, rows) = b.inline_with_derivatives(&banded, &x, [&all, &all], 20 * count).unwrap();
    for (row, entries) in rows[..count - 1].iter().enumerate() {
        assert!(entries.iter().map(|entry| entry.0).eq([row, row + 1]));
    }
    assert_eq!(rows[count - 1].len(), count);
    let refused = b.inline_with_derivatives(&banded, &x, [&all, &all], count);
    assert_eq!(refused, Err(NoDerivative::TooLarge));
}

#[test]
fn ordinary_products_give_the_same_bits_or_nan() {
    let awkward = [0.0, -0.0, 1.5, -2.0, 800.0, f64::INFINITY, f64::NAN];
    let careful = second_order(&kernel(|b, x, y| {
        let (root, growth) = (b.unary(Unary::Sqrt, y), b.math(Function::Exp, &[x]));
        let (product, log) = (b.mul(x, root), guarded_log(b, x));
        let quotient = b.div(log, growth);
        vec![b.add(product, quotient)]
    }));
    let (plain, mut outcomes) = (careful.with_plain_products(), [0; 2]);
    for point in awkward.into_iter().flat_map(|x| awkward.map(|y| [x, y])) {
        for (plain, careful) in run(&plain, &point).into_iter().zip(run(&careful, &point)) {
            assert!(plain.is_nan() || plain.to_bits() == careful.to_bits(), "{point:?}");
            outcomes[usize::from(plain.is_nan())] += usize::from(!careful.is_nan());
        }
    }
    assert!(outcomes[0] > 50 && outcomes[1] > 5, "{outcomes:?}");
}

#[test]
fn derivatives_pass_through_32_bits() {
    let product = kernel(|builder, x, y| {
        let [x, y] = [x, y].map(|val| builder.narrowed(val));
        let exponential = builder.math(Function::Exp, &[x]);
        let product = builder.mul(exponential, y);
        vec![builder.widened(product)]
    });
    let exponential = f64::from(Function::Exp.eval_single(0.5, 0.5));
    let derivatives = run(&product.jacobian(&[0], &[0, 1]).unwrap(), &[0.5, 3.0]);
    assert_eq!(derivatives, [3.0 * exponential, exponential]);
}
