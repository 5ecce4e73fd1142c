//! Complex arithmetic. The Python tests compare it with numpy on special values.

use exlift_ir::kernel::{Binary, Builder, Complex, Kernel};
use exlift_math::Function::{self, *};

use crate::{kernel, run};

const POINTS: [[f64; 2]; 5] = [[0.3, 0.7], [-0.6, 0.45], [0.0, -0.9], [0.8, 0.0], [-0.2, -0.1]];

fn of_z(build: impl FnOnce(&mut Builder, Complex) -> Complex) -> Kernel {
    kernel(|builder, re, im| {
        let Complex { re, im } = build(builder, Complex { re, im });
        vec![re, im]
    })
}

fn composed(functions: &[Function]) -> Kernel {
    of_z(|builder, z| functions.iter().fold(z, |z, &it| builder.complex_math(it, z).unwrap()))
}

fn assert_near(got: &[f64], expected: &[f64]) {
    let are_near = got.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-14);
    assert!(are_near, "{got:?} is not {expected:?}");
}

const INVERSES: [[Function; 2]; 9] = [
    [Log, Exp],
    [Log2, Exp2],
    [Log1p, Expm1],
    [Asin, Sin],
    [Acos, Cos],
    [Atan, Tan],
    [Asinh, Sinh],
    [Acosh, Cosh],
    [Atanh, Tanh],
];

#[test]
fn each_function_undoes_its_inverse_in_value_and_derivative() {
    let mut identities = INVERSES.map(|pair| composed(&pair)).to_vec();
    identities.push(of_z(|builder, z| {
        let root = builder.complex_sqrt(z);
        builder.complex_binary(Binary::Mul, root, root)
    }));
    identities.push(of_z(|builder, z| {
        let [cube, square] = [3.25, 2.25].map(|exponent| {
            let exponent = builder.float(exponent);
            let exponent = builder.complex_from_real(exponent);
            builder.complex_power(z, exponent)
        });
        builder.complex_binary(Binary::Div, cube, square)
    }));
    for identity in identities {
        let derived = identity.gradient(&[0, 1], &[0, 1]).unwrap();
        for [x, y] in POINTS {
            assert_near(&run(&derived, &[x, y]), &[x, y, 1.0, 0.0, 0.0, 1.0]);
        }
    }
}

#[test]
fn the_sign_of_zero_picks_the_side_of_a_cut() {
    let root = of_z(Builder::complex_sqrt);
    assert_eq!([0.0, -0.0].map(|y| run(&root, &[-4.0, y])), [[0.0, 2.0], [0.0, -2.0]]);
    let pi = std::f64::consts::PI;
    assert_eq!([0.0, -0.0].map(|y| run(&composed(&[Log]), &[-1.0, y])), [[0.0, pi], [0.0, -pi]]);
}
