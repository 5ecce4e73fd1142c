//! Jayvee's inference, its diagnostics, and `undefined` in native code.

use exlift::{Backend, Engine, Outputs, Signature, Strategy, Type, Value};

use crate::rules::run;

fn jayvee() -> Engine {
    Engine::new().dialect("jayvee").unwrap()
}

/// The text under each mistake.
fn mistakes(source: &str) -> Vec<&str> {
    let inference = jayvee().parse(source).unwrap().infer(&[("n", Type::Int), ("t", Type::Text)]);
    inference.mistakes().iter().map(|mistake| &source[mistake.range().unwrap()]).collect()
}

#[test]
fn each_independent_mistake_is_reported_once_at_its_place() {
    assert_eq!(mistakes("t + true"), ["t", "true"]);
    assert_eq!(mistakes("(t + 1) * 2 > 0 and (not n)"), ["t", "n"]);
    assert_eq!(mistakes("lost + 1 and true"), ["lost"]);
    assert_eq!(mistakes("[1] == /a/"), ["[1]", "/a/"]);
    assert_eq!(mistakes("true or n == t"), ["n == t"]);
    assert_eq!(mistakes("t in [1, 2]"), ["t in [1, 2]"]);
    assert_eq!(mistakes("true in []"), ["true", "[]"]);
    assert_eq!(mistakes("n in [1, t]"), ["[1, t]"]);
    assert_eq!(mistakes("t matches /(/ or lost or -t > 0"), ["/(/", "lost", "t"]);
    assert_eq!(mistakes("n replace t with n"), ["n", "t", "n"]);
}

#[test]
fn inference_names_the_type() {
    let declared = [("n", Type::Int), ("x", Type::Float), ("value", Type::Text)];
    for (source, wanted) in [
        ("-n * 3.0 + round x", Type::Int),
        ("n + x", Type::Float),
        ("n / 1", Type::Float),
        ("value.length", Type::Int),
        ("[n, x]", Type::List(Type::Float.into())),
    ] {
        assert_eq!(
            jayvee().parse(source).unwrap().infer(&declared).value(),
            Some(&wanted),
            "{source}"
        );
    }
}

#[test]
fn the_operator_that_fails_says_why() {
    for backend in [Backend::Interp, Backend::Cranelift] {
        for (source, reason) in [
            ("1 + 1 / x", "division by zero"),
            ("1 + 1 % x", "modulo by zero"),
            ("1 + x pow -1", "zero to a negative power"),
            ("1 + x root -2", "a root of zero with a negative degree"),
            ("1 + 2 root x", "a root of degree zero"),
            ("1 + sqrt (x - 1)", "the square root of a negative number"),
            ("1 + -8 pow 0.5", "not a finite number"),
        ] {
            let (value, notices) =
                run(&jayvee().backend(backend), source, &[("x", 0.into())]).unwrap();
            assert_eq!((&*value, notices.matches(reason).count()), ("undefined", 1), "{notices}");
            assert!(notices.contains(":1:5"), "{notices}");
        }
    }
}

#[test]
fn the_strategy_decides_how_much_is_evaluated() {
    for (source, lazy, exhaustive) in [
        ("(1 % 0) + (2 % 0)", ("undefined", 1), ("undefined", 2)),
        ("true or 1 / 0 > 0", ("true", 0), ("undefined", 1)),
        ("1 / 0 > 0 and 2 / 0 > 0", ("undefined", 1), ("undefined", 2)),
        ("[1 / 0, 2 / 0]", ("undefined", 2), ("undefined", 2)),
    ] {
        for (strategy, wanted) in [(Strategy::Lazy, lazy), (Strategy::Exhaustive, exhaustive)] {
            let (value, notices) = run(&jayvee().strategy(strategy), source, &[]).unwrap();
            assert_eq!((&*value, notices.matches("by zero").count()), wanted, "{source}");
        }
    }
}

#[test]
fn a_variable_without_a_value_is_undefined_in_silence() {
    let (value, notices) = run(&jayvee(), "x + 1 / 0", &[("x", Value::Nil)]).unwrap();
    assert_eq!((&*value, &*notices), ("undefined", ""));
}

#[test]
fn variables_may_be_quoted_and_may_hold_collections() {
    let bindings =
        [("row", 2.into()), ("all", vec![1.into(), 2.into()].into()), ("value", "😀".into())];
    let value = jayvee().eval("[`row` in all, value.length == 2]", &bindings).unwrap();
    assert_eq!(value, Value::List(vec![true.into(), true.into()]));
}

#[test]
#[cfg(not(target_family = "wasm"))]
fn a_long_regex_fits_a_small_stack_or_is_refused() {
    let matches = |pattern: String| jayvee().eval(&format!("'b' matches /{pattern}/"), &[]);
    let check = move || {
        assert_eq!(matches("a|".repeat(5000) + "b").unwrap(), true.into());
        assert_eq!(
            matches(format!("{}b{}", "(?:".repeat(250), ")".repeat(250))).unwrap(),
            true.into()
        );
        assert!(matches("a|".repeat(100_000)).unwrap_err().message().contains("alternatives"));
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(check).unwrap().join().unwrap();
}

#[test]
fn undefined_is_a_mask_in_native_code() {
    let program = jayvee().backend(Backend::Wide).parse("x == 0 or 1 / (x - 1) > 0").unwrap();
    let prepared = program.prepare(&Signature::new().input("x", Type::Float)).unwrap();
    let lifted = exlift::internal::kernel(&prepared).unwrap();
    assert!(lifted.missing.is_some() && lifted.undecided.is_none());
    let mut outputs = Outputs::default();
    prepared.eval_columns(&[[0.0, 1.0, -1.0][..].into()], 3, &mut outputs).unwrap();
    let cells = [0, 1, 2].map(|row| outputs.columns()[0].get(row));
    assert_eq!(cells, [true.into(), Value::Nil, false.into()]);
}
