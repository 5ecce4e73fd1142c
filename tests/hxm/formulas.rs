//! Formulas: how their text is read, and that their numeric ones are native.

use exlift::{Backend, Engine, Strategy, Value};

use crate::support::exlift;

fn eval(source: &str, bindings: &[&str]) -> String {
    exlift(&[&["eval", source], bindings].concat()).success().trim_end().into()
}

fn fault(source: &str, bindings: &[&str]) -> String {
    exlift(&[&["eval", source], bindings].concat()).failure(1)
}

#[test]
fn signs_powers_and_conditionals_group_as_in_mathematics() {
    for (source, value) in [
        ("-5^2", "-25"),
        ("(-5)^2", "25"),
        ("2^-2", "0.25"),
        ("2^2^3", "256"),
        ("2 * 3 ** 2", "18"),
    ] {
        assert_eq!(eval(source, &[]), value);
    }
    assert_eq!(eval("1 + (x > 0 ? 2 : 3) * (x > 5 ? 10 : 20)", &["x=1"]), "41");
}

#[test]
fn malformed_text_is_refused_at_its_place() {
    for (source, column) in
        [("4,5", 2), ("7 8", 3), ("0x", 1), ("max(1 ? 2, 3 : 4)", 10), ("(1", 3), ("1 +", 4)]
    {
        assert!(fault(source, &[]).contains(&format!(":1:{column}\n")), "{source}");
    }
    for (source, name) in [
        ("2 − 1", "minus sign"),
        ("“a”", "typographic quote"),
        ("1\u{A0}+ 2", "no-break space"),
        ("2 × 3", "type `*`"),
    ] {
        assert!(fault(source, &[]).contains(name), "{source}");
    }
}

#[test]
fn names_mean_what_they_say() {
    assert_eq!(eval("R - r", &["R=5", "r=2"]), "3");
    assert_eq!(eval("gamma(gamma) + e + end", &["gamma=3", "e=1", "end=1"]), "4");
    assert_eq!(eval("tag == \"a:b;c\"", &["tag=a:b;c"]), "1");
    assert_eq!(eval("{a : 1, 2}", &[]), "{0: 2, a: 1}");
    assert_eq!(eval("x[i in 1..2] = i; x", &[]), "{1: 1, 2: 2}");
    assert!(fault("open(\"f\")", &[]).contains("unknown function `open`"));
    assert!(fault("sqtr(2)", &[]).contains("did you mean `sqrt`"));
    assert!(fault("gamma * 2", &[]).contains("`gamma`"));
    for source in ["x<-1", "x<-1 ? 2 : 3", "1 && x<-1", "(x<-1)", "r = 2 * x; r<-1 ? 0 : r"] {
        assert!(fault(source, &["x=0"]).contains("x < -1"), "{source}");
    }
}

#[test]
fn a_session_remembers_functions_classes_and_modules() {
    let mut session = Engine::new().parse("").unwrap().start(&[]).unwrap();
    let earlier = [
        "use math;",
        "function dist(a, b) { return 10 * a + b; }",
        "twice = x => 2 * x; e = 1;",
        "class A { v = 3; f() { return this.v; } }",
    ];
    for text in earlier {
        session.eval(text).unwrap();
    }
    let value = session.eval("dist(1, 2) + twice(e) + math.floor(pi) + new A().f()");
    assert_eq!(value.unwrap(), Value::Int(20));
}

#[test]
fn depth_and_length_fit_a_small_stack() {
    let check = || {
        let eval = |source: String| {
            Engine::new().eval(&source, &[("x", Value::Int(1))]).map_err(|error| error.to_string())
        };
        for (open, close) in [
            ("(", ")"),
            ("-(-(", "))"),
            ("abs(", ")"),
            ("({", "})[0]"),
            ("(() => ", ")()"),
            ("x ? ", " : 0"),
        ] {
            let nest = |depth| eval(format!("{}x{}", open.repeat(depth), close.repeat(depth)));
            assert_eq!(nest(1000), Ok(Value::Int(1)), "{open}");
            assert!(
                nest(20_000)
                    .is_err_and(|message| message.contains("limit") && message.len() < 1000),
                "{open}"
            );
        }
        assert_eq!(
            eval(format!("{}x = 2;{} x", "if (x == 1) {".repeat(1000), "}".repeat(1000))),
            Ok(Value::Int(2))
        );
        assert_eq!(eval("x+".repeat(100_000) + "x"), Ok(Value::Int(100_001)));
        assert_eq!(eval("x == 0 ? 0 : ".repeat(10_000) + "7"), Ok(Value::Int(7)));
        assert_eq!(eval("if (x == 0) x = 0; else ".repeat(10_000) + "x = 7; x"), Ok(Value::Int(7)));
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(check).unwrap().join().unwrap();
}

#[test]
fn every_numeric_form_is_native_and_gives_the_interpreters_bits() {
    let unary = "sqrt fabs abs rint sign logb isnan isinf isfinite signbit floor ceil round trunc exp ln asinh";
    let binary = "min max fmin fmax fdim copysign dist ldexp pow atan2 sum prod sub div lt";
    let mut sources: Vec<String> = unary.split(' ').map(|name| format!("{name}(x)")).collect();
    sources.extend(binary.split(' ').map(|name| format!("{name}(x, y)")));
    sources.extend(
        [
            "x > 0 ? x : 0",
            "iif(x > y, x, 1) + fma(x, y, 1)",
            "x > 0 && y > 0 || !(x < y)",
            "xor(x > 0, y > 0, 1) + (1 && x > 0)",
            "round(x) % round(y) + abs(floor(x)) + max(ceil(y), 2) + min(1, x, true)",
            "x^3 - y^-2 + x^0 + x^2.5 + sum(x) + -(x is double)",
            "sum[i in 1..4](x^i) + prod[i in 1..3 : i != 2](y) + min[i in 1..3](x * i) + or[i in 0..1](x > i)",
            "use math; function f(a) { return math.PI * math.sin(a); } local s = 0; for [i in 0..2] s += f(x + i); s",
        ]
        .map(String::from),
    );
    let points = [
        0.0,
        -0.0,
        0.499_999_999_999_999_94,
        -2.5,
        3.0,
        4_503_599_627_370_497.0,
        1e300,
        f64::NEG_INFINITY,
        f64::NAN,
    ];
    for (source, strategy) in
        sources.iter().flat_map(|source| [(source, Strategy::Lazy), (source, Strategy::Exhaustive)])
    {
        let compile = |backend| {
            Engine::new().backend(backend).strategy(strategy).compile(source, &["x", "y"]).unwrap()
        };
        let (interpreted, native) = (compile(Backend::Interp), compile(Backend::Wide));
        for point in points.iter().flat_map(|&x| points.map(|y| [x, y])) {
            let [a, b] =
                [&interpreted, &native].map(|formula| format!("{:?}", formula.call(&point).ok()));
            assert_eq!(a, b, "{source} at {point:?}");
        }
        assert!(native.make_native(), "{source}");
    }
}
