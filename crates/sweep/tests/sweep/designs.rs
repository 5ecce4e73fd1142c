//! Axes, distributions and samplers.

use exlift_sweep::Cell;
use exlift_sweep::design::{
    Design, Distribution, Elementary, Method, Sampler, Sampling, Spec, parse_count,
};
use exlift_sweep::reduce::{Leaf, Moments};

use crate::{assert_near, column, design, samples, spec};

const METHODS: [Method; 3] = [Method::Sobol, Method::Lhs, Method::Random];

#[test]
fn axes_hold_their_values() {
    for (text, expected) in [
        ("1..4", "1 2 3 4"),
        ("-1...2", "-1 0 1"),
        ("1, 2.5, -3e2", "1 2.5 -300"),
        ("[1,2]", "1 2"),
        (r#""a,b","c..d""#, "a,b c..d"),
        ("steel,../oak.txt", "steel ../oak.txt"),
        ("linspace(1,0,5)", "1 0.75 0.5 0.25 0"),
        ("linspace(3,9,1)", "3"),
        ("linspace(0,0.9,4)", "0 0.3 0.6 0.9"),
        ("logspace(-5,1,4)", "0.00001 0.001 0.1 10"),
        ("arange(0,1,0.25)", "0 0.25 0.5 0.75"),
        ("arange(10,0,-4)", "10 6 2"),
        ("9223372036854775806..9223372036854775807", "9223372036854775806 9223372036854775807"),
    ] {
        let Ok(Spec::Axis(axis)) = spec(text) else { panic!("{text}: {:?}", spec(text)) };
        let values: Vec<_> = (0..axis.count()).map(|i| axis.cell(i).to_string()).collect();
        assert_eq!(values.join(" "), expected, "{text}");
    }
    assert!(matches!(spec("1,2"), Ok(Spec::Axis(axis)) if axis.cell(1) == Cell::Int(2)));
}

#[test]
fn bad_specs_say_what_is_wrong() {
    for (text, expected) in [
        ("", "empty"),
        ("3...3", "empty"),
        ("linspace(0,1,0)", "empty"),
        ("arange(0.5,0.5,1)", "empty"),
        ("1,,2", "empty entry"),
        ("5..1", "reversed"),
        ("arange(1,0,0.1)", "reversed"),
        ("uniform(2,1)", "reversed"),
        ("triangular(0,3,2)", "mode"),
        ("normal(0,-1)", "negative"),
        ("loguniform(0,1)", "above 0"),
        ("weibull(0,1)", "shape must be above 0"),
        ("gamma(1,-1)", "scale must be above 0"),
        ("gamma(2)", "gamma(shape,scale)"),
        ("beta(1e-9,1)", "from 1e-6"),
        ("truncnormal(0,1,2,2)", "not below"),
        ("truncnormal(0,1e-300,1e300,1e301)", "overflows"),
        ("choice()", "choice(value,...)"),
        ("choice(uniform(0,1))", "choice(value,...)"),
        ("arange(0,1,0)", "step is 0"),
        ("linspace(0,1,2.5)", "whole number"),
        ("linspace(0,1,1e30)", "overflows"),
        ("arange(0,1,1e-300)", "overflows"),
        ("0..9223372036854775807", "overflows"),
        ("logspace(1,1000,3)", "exponents"),
        ("0.5..2", "linspace"),
        ("uniform(1)", "uniform(low,high)"),
        ("gauss(0,1)", "normal"),
        (r#"1,"a""#, "mixes"),
    ] {
        let problem = spec(text).unwrap_err();
        assert!(problem.contains(expected), "{text}: {problem}");
    }
    assert_eq!(parse_count("1e6"), Ok(1_000_000));
    let huge = ["a", "b"].map(|name| (name.to_owned(), spec("1..1e10").unwrap()));
    let problem = Design::new(huge.into(), Sampling::default()).err().unwrap();
    assert!(problem.to_string().contains("overflows"));
}

#[test]
fn the_last_factor_varies_fastest() {
    let grid = design(&["1..2", "uniform(0,1)", "5..7"], Some(4), Method::Sobol);
    assert_eq!(grid.points(), 24);
    assert_eq!(column(&grid, 0, 10, 4), [1.0, 1.0, 2.0, 2.0]);
    assert_eq!(column(&grid, 2, 10, 8), [6.0, 7.0, 5.0, 6.0, 7.0, 5.0, 6.0, 7.0]);
    assert_eq!(column(&grid, 1, 0, 12), column(&grid, 1, 12, 12));
}

#[test]
fn a_point_depends_only_on_its_index() {
    for method in METHODS {
        let design = design(&["normal(0,1)", "uniform(0,1)"], Some(1 << 62), method);
        for start in [0, (1 << 32) - 300, (1 << 62) - 700] {
            let whole = column(&design, 1, start, 700);
            let single: Vec<_> = (0..700).map(|i| column(&design, 1, start + i, 1)[0]).collect();
            assert_eq!(whole, single);
            assert!(whole.iter().all(|&value| 0.0 < value && value < 1.0));
        }
        assert_ne!(column(&design, 1, 0, 4), column(&design, 1, 1 << 32, 4));
    }
}

#[test]
fn sobol_and_latin_points_fill_every_stratum() {
    for (method, count) in
        [(Method::Sobol, 512), (Method::Lhs, 1), (Method::Lhs, 7), (Method::Lhs, 1000)]
    {
        let sampler = Sampler::new(method, 3, 300, count as u64).unwrap();
        for dimension in [0, 1, 17, 299] {
            let mut values = vec![0.0; count];
            sampler.fill(dimension, 0, &mut values);
            values.sort_by(f64::total_cmp);
            assert!(
                values.iter().enumerate().all(|(i, value)| (value * count as f64) as usize == i)
            );
        }
    }
}

#[test]
fn coordinates_and_seeds_are_unrelated() {
    for method in METHODS {
        let coordinate = |seed, dimension| {
            let mut values = vec![0.0; 4096];
            Sampler::new(method, seed, 3, 4096).unwrap().fill(dimension, 0, &mut values);
            values
        };
        let products = coordinate(1, 1).into_iter().zip(coordinate(1, 2));
        let covariance: f64 = products.map(|(a, b)| (a - 0.5) * (b - 0.5) / 4096.0).sum();
        assert_near(12.0 * covariance, 0.0, 0.05);
        assert_ne!(coordinate(1, 0), coordinate(2, 0));
    }
}

#[test]
fn distributions_have_their_means_and_deviations() {
    for (text, mean, deviation) in [
        ("uniform(2,8)", 5.0, 1.732_051),
        ("loguniform(1,100)", 21.497_577, 24.969_618),
        ("normal(3,2)", 3.0, 2.0),
        ("lognormal(0,0.25)", 1.031_743, 0.262_019),
        ("triangular(0,1,4)", 1.666_667, 0.849_837),
    ] {
        let moments = Moments::of(&[&samples(text, 1 << 14, Method::Sobol)]);
        assert_near(moments.mean, mean, 1e-3 * mean);
        assert_near(moments.deviation(), deviation, 1e-3 * deviation);
    }
}

#[test]
fn normal_quantiles_invert_the_error_function() {
    for probability in [1e-16, 1e-12, 1e-6, 0.01, 0.08, 0.3, 0.5, 0.9, 0.999] {
        let mut value = [probability];
        Distribution::Normal(0.0, 1.0).transform(&mut value, &Elementary::default());
        assert_near(libm::erfc(-value[0] / 2f64.sqrt()) / 2.0, probability, 1e-13 * probability);
    }
}

/// The values come from mpmath, at 60 digits.
#[test]
fn quantiles_are_exact_far_into_the_tails() {
    let probabilities = [2f64.powi(-100), 2f64.powi(-53), 0.375, 1f64.next_down()];
    for (text, expected) in [
        (
            "exponential(2)",
            [1.5777218104420236e-30, 2.220446049250313e-16, 0.9400072584914712, 73.4736011393542],
        ),
        (
            "weibull(1.5,2)",
            [1.707511424320299e-20, 4.619945108332321e-11, 1.209012534076288, 22.10196479243334],
        ),
        (
            "gumbel(1,2)",
            [-7.477314530812854, -6.207557985940915, 1.038713777160964, 74.4736011393542],
        ),
        ("gamma(1e-6,1)", [0.0, 0.0, 0.0, 19.884400723627177]),
        (
            "gamma(0.2,1)",
            [
                1.9934928717997953e-151,
                1.1006865716237714e-80,
                0.004858762662788243,
                32.406352868512606,
            ],
        ),
        (
            "gamma(7,1)",
            [0.0001692385617906955, 0.017809767659328905, 5.883551463167358, 54.23195575775353],
        ),
        (
            "gamma(5000,1)",
            [4230.97518149933, 4441.432002543335, 4977.170172128634, 5602.825366604787],
        ),
        ("beta(0.5,0.5)", [1.535467474360616e-60, 3.041306664850247e-32, 0.30865828381745514, 1.0]),
        (
            "beta(3,40)",
            [4.095933042997357e-12, 2.1305432235175079e-7, 0.05206284764495724, 0.6559358605516465],
        ),
        ("beta(200,0.25)", [0.7225113826396535, 0.848446973195945, 0.9994366489361696, 1.0]),
        (
            "truncnormal(0,1,0,1e3)",
            [9.886905248889971e-31, 1.3914582123358836e-16, 0.4887764111146695, 8.292361075813595],
        ),
        ("truncnormal(0,1,50,51)", [50.0, 50.0, 50.009395435021666, 50.72913036168542]),
        (
            "truncnormal(0,1,-2,1)",
            [-2.0, -1.9999999999999982, -0.44067786355993754, 0.9999999999999997],
        ),
        (
            "truncnormal(0,1,0,1e-9)",
            [7.888609052210119e-40, 1.1102230246251566e-25, 3.75e-10, 9.999999999999999e-10],
        ),
    ] {
        let Ok(Spec::Distribution(distribution)) = spec(text) else { panic!("{text}") };
        let mut values = probabilities;
        distribution.transform(&mut values, &Elementary::default());
        for (value, expected) in values.into_iter().zip::<[f64; 4]>(expected) {
            assert!(
                (value - expected).abs() <= 5e-13 * expected.abs(),
                "{text}: {value:e} for {expected:e}"
            );
        }
    }
}

#[test]
fn extreme_parameters_give_ordered_samples_with_the_right_mean() {
    for (text, mean, tolerance) in [
        ("gamma(1e15,1e-15)", 1.0, 1e-10),
        ("beta(1e-6,1e-6)", 0.5, 1e-3),
        ("beta(1e15,1e15)", 0.5, 1e-10),
        ("beta(1e15,1e-6)", 1.0, 1e-10),
        ("beta(1,1e15)", 1e-15, 1e-17),
        ("truncnormal(0,1e300,0,1)", 0.5, 1e-3),
        ("truncnormal(0,1e-9,5,6)", 5.0, 1e-15),
        ("truncnormal(1e300,1e299,-1e305,1e305)", 1e300, 1e296),
    ] {
        let Ok(Spec::Distribution(distribution)) = spec(text) else { panic!("{text}") };
        let mut values: Vec<f64> = (0..1000).map(|at| (f64::from(at) + 0.5) / 1000.0).collect();
        distribution.transform(&mut values, &Elementary::default());
        assert!(values.is_sorted(), "{text}");
        assert_near(Moments::of(&[&values]).mean, mean, tolerance);
    }
}
