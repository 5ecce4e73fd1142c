//! The numerical methods give the interpreter's bits on every back end, keep to the limits, yield to
//! a program's own names, and serve in models. `python/tests/test_methods.py` checks their accuracy.

use exlift::{Backend, Engine, ErrorKind, Limits, Model, Signature, Type, Value};

use crate::native_loops::check;

fn value(source: &str, x: f64) -> f64 {
    exlift::compile(source, &["x"]).unwrap().call(&[x]).unwrap()
}

#[test]
fn methods_are_native_with_the_same_bits_and_failures() {
    for source in [
        "root(r => r^3 + n * r - x, -1, 5) + root(cos, 0, 3)",
        "x > 1 ? root(tan, 1, x) : argmin(r => cosh(r - x) + r / 9, -1, n)",
        "integral(r => r^x * exp(-r), 0, n < 5 ? n : inf, {rtol: 1e-4})",
        "integral(a => root(b => b * abs(b) - a, -9, 9), x, 9, {rtol: 1e-3})",
        "ode((t, y) => {y[1], -x * sin(y[0])}, {1, n}, 0, {0.5, x, 8}, {rtol: 1e-3})[1][0]",
        "cube = 3; ode((t, y) => 1e5 * (x + t - y^cube - y), 1, 0, n / 4, {rtol: 1e-3, maxStep: 1})",
        "end = ode((t, y) => -y, x, 0, n, {event: (t, y) => y - 1, rtol: 1e-3}); end.stopped ? end.t : end.y",
        "function f(r) { square = r * r; return square - x; } s = 0; for [i in 0...n] s += root(f, 0, 2 + i); s",
        "interp(x, {0, 1, n, 9}, {1, x, 2, 0}, {method: \"pchip\"}) + clamp(x, 0, n) + clamp(n, 1, 3)",
        "knots[i in 0...40] = i^2 / 300; interp(x, knots, 0...40) + interp(x, n, {0, 2}, {1, 5}, {{1, 2}, {4, 3}})",
    ] {
        assert!(check(&Engine::new(), source), "{source}");
    }
}

#[test]
fn a_function_that_remembers_its_calls_is_interpreted() {
    let source = "calls = 0; function f(r) { calls += 1; return r - x; } root(f, -9, 9) + calls";
    assert!(!check(&Engine::new(), source));
}

#[test]
fn a_programs_own_names_win() {
    assert_eq!(value("function root(a) { return a + 1; } root(x)", 2.0), 3.0);
    assert_eq!(value("function interp(a) { return b => a * b; } f = interp(x); f(4)", 2.0), 8.0);
    assert_eq!(value("root = root(r => r - x, 0, 4); 2 * root", 2.0), 4.0);
    let program = Engine::new().parse("function f(a, b) { return a - b; } f(ode, clamp)").unwrap();
    assert_eq!(program.free_names(), ["ode", "clamp"]);
}

#[test]
fn a_variable_that_names_a_lambda_is_an_output_of_native_code() {
    let program = Engine::new().parse("f = r => r * r - x; side = root(f, 0, 9);").unwrap();
    let signature = Signature::new().input("x", Type::Float).gradient();
    let outputs = program.prepare(&signature).unwrap().eval(&[4.0.into()]).unwrap();
    assert_eq!(outputs, [Value::Other("function lambda".into()), 2.0.into(), 0.25.into()]);
}

#[test]
fn methods_keep_to_the_limit_on_steps() {
    let mut limits = Limits::default();
    limits.steps = 20_000;
    for backend in [Backend::Interp, Backend::Wide] {
        let engine = Engine::new().limits(limits).backend(backend);
        for source in ["ode((t, y) => cos(x * t), 0, 0, 1e4)", "integral(sin, 0, 1e4 * x)"] {
            let formula = engine.compile(source, &["x"]).unwrap();
            assert_eq!(formula.call(&[9.0]).unwrap_err().kind(), ErrorKind::Limit, "{source}");
        }
    }
}

#[test]
fn methods_act_on_decisions() {
    let source =
        "a <- float(1, 9); k[0...1] <- float(0, 2); twice <- doubleExternalFunction(x => 2 * x);
        function decay(t, y) { if (y[0] < 0) return {0, 0}; return {-k[0] * y[0], y[0]}; }
        r <- root(x => x^2 - a, 0, 2.5);
        left <- ode(decay, {a, 0}, 0, 1)[0];
        table <- interp(a, {0, 8}, {0, 4}) + clamp(a, 0, 3) + twice(1);
        minimize r + left;";
    let mut model: Model = Engine::new().parse_script("test", source).unwrap().model(&[]).unwrap();
    model.set_all(&[4.0, 1.0]).unwrap();
    let decayed = (-1f64).exp();
    for (name, expected) in [("r", 2.0), ("left", 4.0 * decayed), ("table", 7.0)] {
        assert!((model.get(name).unwrap().as_float().unwrap() - expected).abs() < 1e-7, "{name}");
    }
    let mut gradient = [0.0; 2];
    model.gradient(model.objectives()[0], &mut gradient).unwrap();
    for (got, expected) in gradient.iter().zip([0.25 + decayed, -4.0 * decayed]) {
        assert!((got - expected).abs() < 1e-7, "{gradient:?}");
    }
    model.set_all(&[9.0, 1.0]).unwrap();
    assert!(model.get("r").unwrap().as_float().is_none_or(f64::is_nan));
}
