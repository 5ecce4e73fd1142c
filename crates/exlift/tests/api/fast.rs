//! `Engine::fast`.

use exlift::{Backend, Engine, ErrorKind, Overflow, Value};

const BACKENDS: [Backend; 4] = [Backend::Interp, Backend::Auto, Backend::Cranelift, Backend::Wide];

fn fast() -> Engine {
    Engine::new().fast(true)
}

#[test]
fn each_rewrite_is_made() {
    let (x, y, z) = (0.1_f64, 49.0_f64, 0.7_f64);
    let cases = [
        ("x * 10 - 1", x.mul_add(10.0, -1.0)),
        ("1 - x * 10", x.mul_add(-10.0, 1.0)),
        ("x * y + z * z - 5.39", z.mul_add(z, x.mul_add(y, -5.39))),
        ("x * y - x * y", 0.0),
        ("y / 49", y * (1.0 / 49.0)),
        ("3 * x * 7", x * 21.0),
        ("49 / y * (x / y)", 49.0 * y.recip() * (x * y.recip())),
        ("x / y / z", x / (y * z)),
        ("x / (y / z)", x * z / y),
        ("z ^ 1.5", z * z.sqrt()),
    ];
    for (text, expected) in cases {
        for backend in BACKENDS {
            let formula = fast().backend(backend).compile(text, &["x", "y", "z"]).unwrap();
            assert_eq!(formula.call(&[x, y, z]).unwrap(), expected, "{text}");
        }
    }
}

#[test]
fn special_values_stay() {
    let sizes = [0.0, 1.0, f64::INFINITY, f64::NAN];
    let texts = ["x^0.5", "x^-0.5", "x^1.5", "x^2.5", "x / 5e-324", "x * 1e200 * 1e200", "-x * 3"];
    for (text, x) in texts.iter().flat_map(|text| sizes.map(|x| [(text, x), (text, -x)])).flatten()
    {
        let [got, expected] =
            [fast(), Engine::new()].map(|it| it.compile(text, &["x"]).unwrap().call(&[x]).unwrap());
        assert_eq!(format!("{got:?}"), format!("{expected:?}"), "{text} at {x}");
    }
}

#[test]
fn programs_give_the_same_bits_on_every_back_end() {
    let programs = [
        ("hxm", "s = 0; for [i in 0...3000] s += sin(x * i) / 3 + i * 0.1; s"),
        ("hxm", "function f(n) { return n < 1 ? x : f(n - 1) * 0.9 + exp(-n * x); } f(50)"),
        ("hxm", "m = {}; for [i in 0...3000] m[i % 7] = log(x + i) * x + 1; m[3] * x - 1"),
        ("hxm", r#"("" + x).length() * x / 7 + exp(x)"#),
        ("hxm", "floor(x * 5) / 49 + (x > 1 ? 1 : x) * 0.1 - (x > 2 ? x : 2) / 11"),
        (
            "hxm",
            "(x>1 ? x : 0) / 7 - (x>2 ? x : 0) / 5 + (x>0.5 ? x : 0) / 49 - (x<1 ? x : 1) / 11",
        ),
        ("exprtk", "var s := 0; for (var i := 0; i < 300; i += 1) { s += tanh(x*i) / 3; }; s"),
        ("muparser", "x * 10 - 1 + sin(x)^2 / 3"),
        ("jayvee", "x * 10 - 1 + 0 / (x - 0.2)"),
        ("alore", "x / 49 + x * 0.01"),
    ];
    let column = Vec::from_iter((1..=24).map(|step| f64::from(step) * 0.1));
    for (dialect, text) in programs.into_iter().filter(|it| Engine::dialects().any(|d| d == it.0)) {
        let values = |engine: Engine| {
            let formula = engine.dialect(dialect).unwrap().compile(text, &["x"]).unwrap();
            let mut out = vec![0.0; column.len()];
            let first = formula.call(&[column[2]]).unwrap();
            formula.map(&[&column], &mut out).unwrap();
            assert_eq!(first, out[2], "{text}");
            out
        };
        let [first, others @ ..] = BACKENDS.map(|backend| values(fast().backend(backend)));
        let exact = values(Engine::new());
        assert_ne!(format!("{first:?}"), format!("{exact:?}"), "{text}");
        others.iter().for_each(|it| assert_eq!(format!("{it:?}"), format!("{first:?}"), "{text}"));
        for (a, b) in first.iter().zip(exact) {
            assert!((a - b).abs() < 1e-11 * (1.0 + b.abs()) || b.is_nan(), "{text}: {a}, {b}");
        }
    }
}

#[test]
fn what_is_no_float_keeps_its_meaning() {
    let bindings = [("n", Value::Int((1 << 60) + 1)), ("s", "a".into())];
    for backend in BACKENDS {
        let eval = |text| fast().backend(backend).eval(text, &bindings).unwrap();
        assert_eq!(eval("n * 2 + 1"), Value::Int((1 << 61) + 3));
        assert_eq!(eval("s + n * 0 + 1"), Value::from("a01"));
        let changing = "v = 1.0; function up() { v += 1; return 0; } v * 10 + up() + v";
        assert_eq!(eval(changing), Value::Float(12.0));
    }
    let engine = fast().overflow(Overflow::Error);
    let error = engine.eval("1 + n * n * 2", &bindings).unwrap_err();
    assert_eq!((error.kind(), error.range()), (ErrorKind::Evaluation, Some(4..9)));
}

#[test]
fn mistakes_and_demands_are_those_of_the_text() {
    for text in
        ["1 + x * 2 % 0", "1 + 2 * yy * x", r#"1 + x * "a" * 2"#, "m = {x}; x * 2 + m[3] * 2"]
    {
        let [got, expected] = [fast(), Engine::new()]
            .map(|it| it.compile(text, &["x"]).and_then(|f| f.call(&[1.0])).unwrap_err());
        assert_eq!(got.to_string(), expected.to_string());
    }
    assert_eq!(fast().parse("(2 * n + 1) % 3").unwrap().integer_names(), ["n"]);
}
