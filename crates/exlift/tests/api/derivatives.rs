//! Formulas and models follow one set of rules for derivatives.

use exlift::{Backend, Engine, Model};
use fastrand::Rng;

const INPUTS: [&str; 3] = ["x", "y", "z"];
const DECISIONS: &str = "x <- float(-1e9, 1e9); y <- float(-1e9, 1e9); z <- float(-1e9, 1e9);";

/// A value, then its derivative by each input.
type Jet = [f64; 4];

fn of_formula(engine: &Engine, text: &str, point: &[f64; 3]) -> Jet {
    let mut jet = [0.0; 4];
    jet[0] = engine.compile(text, &INPUTS).unwrap().gradient(point, &mut jet[1..]).unwrap();
    jet
}

fn of_model(model: &mut Model, point: &[f64]) -> Jet {
    let (objective, mut derivatives) = (model.objectives()[0], vec![0.0; point.len()]);
    model.set_all(point).unwrap();
    model.gradient(objective, &mut derivatives).unwrap();
    let value = model.value(objective).unwrap().as_float().unwrap_or(f64::NAN);
    [value, derivatives[0], derivatives[1], derivatives[2]]
}

fn build(engine: &Engine, source: &str) -> Model {
    engine.parse_script("test", source).unwrap().model(&[]).unwrap()
}

/// The expression as a model three times over: alone, inside a lambda, and as a repeated pattern.
/// The last has further decisions, which must be given the same point again.
fn models(engine: &Engine, text: &str) -> [Model; 3] {
    let function = format!("function f(x, y, z) {{ return {text}; }}");
    [
        format!("{DECISIONS} minimize {text};"),
        format!("{function} {DECISIONS} minimize max(0...1, i => f(array(x)[i], y, z));"),
        format!(
            "{function} v[0...8][0...3] <- float(-1e9, 1e9);
             all[i in 0...8] <- f(v[i][0], v[i][1], v[i][2]); minimize all[0];"
        ),
    ]
    .map(|source| build(engine, &source))
}

fn of_models(models: &mut [Model; 3], point: &[f64; 3]) -> [Jet; 3] {
    models.each_mut().map(|model| of_model(model, &point.repeat(model.decisions().len() / 3)))
}

#[test]
fn zeros_kinks_and_ties_have_the_derivatives_that_the_manual_states() {
    let nan = f64::NAN;
    for (text, point, expected) in [
        ("sqrt(y * x)", [2.0, 0.0, 0.0], [0.0, 0.0, f64::INFINITY, 0.0]),
        ("1 / (1 + exp(-x))", [-800.0, 0.0, 0.0], [0.0; 4]),
        ("exp(-exp(x))", [800.0, 0.0, 0.0], [0.0; 4]),
        ("z * sqrt(x)", [0.0; 3], [0.0; 4]),
        ("sqrt(x^2 + y^2)", [0.0; 3], [0.0; 4]),
        ("x > 0 ? log(x) : 2 * x", [-4.0, 0.0, 0.0], [-8.0, 2.0, 0.0, 0.0]),
        ("abs(x) + hypot(y, z)", [0.0; 3], [0.0; 4]),
        ("min(x, y)", [1.0; 3], [1.0, 0.0, 1.0, 0.0]),
        ("max(x, y, z)", [1.0; 3], [1.0, 0.0, 0.0, 1.0]),
        ("min(x, y)", [0.0, -0.0, 0.0], [-0.0, 0.0, 1.0, 0.0]),
        ("x * floor(y)", [2.0, 3.5, 0.0], [6.0, 3.0, 0.0, 0.0]),
        ("log(x) + y", [-1.0, 0.0, 0.0], [nan; 4]),
    ] {
        for backend in [Backend::Interp, Backend::Wide] {
            let engine = Engine::new().backend(backend);
            let mut found = of_models(&mut models(&engine, text), &point).to_vec();
            found.push(of_formula(&engine, text, &point));
            assert_eq!(format!("{found:?}"), format!("{:?}", [expected; 4]), "{text}");
        }
    }
}

fn expression(rng: &mut Rng, depth: u32) -> String {
    if depth == 0 {
        return INPUTS[rng.usize(..3)].into();
    }
    let [a, b, c] = [(); 3].map(|()| {
        let below = rng.u32(..depth);
        expression(rng, below.max(depth - 1).min(below + 1))
    });
    let constant = rng.choice(["0", "1", "2", "0.5", "-3"]).unwrap();
    let functions = ["sqrt", "exp", "log", "sin", "cos", "tanh", "atan", "abs", "cbrt", "-"];
    match rng.u32(..13) {
        0..=3 => format!("({a} {} {b})", rng.choice(["+", "-", "*", "/"]).unwrap()),
        4 => format!("({constant} {} {a})", rng.choice(["+", "*"]).unwrap()),
        5..=7 => format!("({}({a}))", rng.choice(functions).unwrap()),
        8 => format!("({a})^({})", rng.choice(["2", "3", "5", "-1", "-2", "1.5"]).unwrap()),
        9 => format!("{}({a}, {b})", rng.choice(["min", "max", "dist"]).unwrap()),
        10 => format!("{}({a}, {b}, {c})", rng.choice(["min", "max", "sum", "prod"]).unwrap()),
        11 => format!("{}({a}, 2 + sin({b}))", rng.choice(["atan2", "fmod"]).unwrap()),
        // A model's comparison with NaN is undefined where a formula's is false, so this one has none.
        _ => format!("(x <= {constant} * y ? {a} : {b})"),
    }
}

#[test]
fn generated_formulas_and_models_are_equal_in_value_and_gradient() {
    let (mut nonzero, mut singular) = (0, 0);
    for seed in 0..400 {
        let mut rng = Rng::with_seed(seed);
        let text = expression(&mut rng, 3);
        let backend = if seed % 16 == 0 { Backend::Wide } else { Backend::Interp };
        let engine = Engine::new().backend(backend);
        let mut models = models(&engine, &text);
        for _ in 0..6 {
            let point = [(); 3].map(|()| match rng.bool() {
                true => rng.choice([0.0, 0.0, 1.0, -1.0, 2.0]).unwrap(),
                false => rng.f64() * 4.0 - 1.0,
            });
            let expected = of_formula(&engine, &text, &point);
            for found in of_models(&mut models, &point) {
                let context = format!("{text} at {point:?}: {found:?}, not {expected:?}");
                assert_eq!(format!("{:?}", found[0]), format!("{:?}", expected[0]), "{context}");
                // The same terms may be added in another order.
                for (a, b) in found[1..].iter().zip(&expected[1..]) {
                    let is_close = a == b || (a - b).abs() <= 1e-9 * b.abs().clamp(1.0, f64::MAX);
                    assert!(is_close || (a.is_nan() && b.is_nan()), "{context}");
                }
            }
            nonzero += expected[1..].iter().filter(|it| it.is_normal()).count();
            singular += usize::from(expected.iter().any(|it| it.is_infinite()));
        }
    }
    assert!(nonzero > 2000 && singular > 50, "{nonzero}, {singular}");
}

#[test]
fn a_gradient_sees_through_loops() {
    let sum = (1..=2000).map(|i| 1.0 / f64::from(i)).sum::<f64>();
    for (text, expected) in [
        ("r = y; while (abs(r * r - x) > 1e-14 * x) r = (r + x / r) / 2; r * z", [0.5, 0.0, 3.0]),
        ("sum[i in 1..2000](x * y / i)", [2.0 * sum, 9.0 * sum, 0.0]),
        ("p = 1.0; while (p < 100) { p *= y; if (p > 30) break; } p", [0.0, 80.0, 0.0]),
        ("p = x; while (p < 0) p *= y; p", [1.0, 0.0, 0.0]),
        (
            "t = {1.0, 4.0, 9.0}; s = 0.0; for [i in 0...round(z)] s += t[i] * x; s",
            [14.0, 0.0, 0.0],
        ),
    ] {
        let backends = [Backend::Auto, Backend::Cranelift, Backend::Wide];
        let jets =
            backends.map(|it| of_formula(&Engine::new().backend(it), text, &[9.0, 2.0, 3.0]));
        assert_eq!([jets[0]; 3], jets, "{text}");
        for (found, expected) in jets[0][1..].iter().zip(expected) {
            assert!((found - expected).abs() <= 1e-12 * (1.0 + expected), "{text}: {jets:?}");
        }
    }
}

#[test]
fn a_host_function_without_a_derivative_is_named() {
    let engine = Engine::new().function("drag", 1, |x| x[0]);
    let gradient = |text| engine.compile(text, &["x"]).unwrap().gradient(&[1.0], &mut [0.0]);
    assert!(gradient("x * drag(x)").unwrap_err().message().contains("`drag`"));
    assert_eq!(gradient("r = x; while (drag(r) < 5) r *= 2; r").unwrap(), 8.0);
}
