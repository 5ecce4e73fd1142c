//! A host's operators, in every dialect.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use exlift::Associativity::{self, Left, Right};
use exlift::{Backend, Engine, ErrorKind, Mismatch, Operator, Precedence, Signature, Type, Value};

fn engines() -> impl Iterator<Item = Engine> {
    Engine::dialects().map(|name| Engine::new().dialect(name).unwrap())
}

fn number(engine: &Engine, source: &str) -> f64 {
    engine.eval(source, &[("x", 8.0.into())]).unwrap().as_float().unwrap()
}

#[test]
fn precedence_and_associativity_are_the_hosts() {
    for engine in engines() {
        for (precedence, grouping, source, wanted) in [
            (Precedence::like("+"), Left, "x <~> 2 + 1", 7.0),
            (Precedence::below("+"), Left, "x <~> 2 + 1", 5.0),
            (Precedence::above("+"), Left, "20 - x <~> 2 * 3", 18.0),
            (Precedence::above("*"), Left, "x <~> 2 * 3", 18.0),
            (Precedence::above("*"), Left, "x<~>2<~>1", 5.0),
            (Precedence::above("*"), Right, "x <~> 2 <~> 1", 7.0),
        ] {
            let minus = Operator::infix("<~>", precedence, grouping);
            let engine = engine.clone().operator(minus, |a| a[0] - a[1]).unwrap();
            assert_eq!(number(&engine, source), wanted, "{source} in {engine:?}");
        }
        let alone = Operator::infix("vs", Precedence::below("+"), Associativity::None);
        let error = engine.operator(alone, |a| a[0]).unwrap().parse("1 vs 2 vs 3").unwrap_err();
        assert!(error.message().contains("without brackets"), "{error}");
    }
}

#[test]
#[cfg(feature = "jit")]
fn operators_of_every_form_are_native() {
    for engine in engines() {
        let clamp = Operator::ternary("within", "upto", Precedence::below("+"), Left);
        let engine = (engine.backend(Backend::Cranelift))
            .operator(Operator::prefix("√", Precedence::like("-")), |a| a[0].sqrt())
            .and_then(|e| {
                e.operator(Operator::postfix("pct", Precedence::above("√")), |a| a[0] / 100.0)
            })
            .and_then(|e| e.operator(clamp, |a| a[0].max(a[1]).min(a[2])))
            .unwrap();
        let program = engine.parse("√x + 50 pct within 0 upto 10").unwrap();
        assert!(program.prepare(&Signature::new().input("x", Type::Float)).unwrap().make_native());
        let formula = program.formula(&["x"]).unwrap();
        assert_eq!([4.0, 400.0].map(|x| formula.call(&[x]).unwrap()), [2.5, 10.0], "{engine:?}");
    }
}

#[test]
fn the_type_rule_runs_before_any_evaluation() {
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    for engine in engines() {
        let repeat = Operator::infix("times", Precedence::like("*"), Left)
            .signature(&[Type::Text, Type::Float], Type::Text);
        let engine = engine.dynamic_operator(repeat, |operands| {
            CALLS.fetch_add(1, Relaxed);
            Ok(operands[0]
                .to_string()
                .repeat(operands[1].as_float().ok_or("no count")? as usize)
                .into())
        });
        let (engine, before) = (engine.unwrap(), CALLS.load(Relaxed));
        let bindings = [("t", "ab".into()), ("n", 2.into())];
        let error = engine.eval("t times n times t", &bindings).unwrap_err();
        assert_eq!((error.kind(), error.range()), (ErrorKind::Source, Some(16..17)), "{error}");
        assert_eq!(CALLS.load(Relaxed), before);
        assert_eq!(engine.eval("t times n", &bindings).unwrap(), "abab".into());
        let inference =
            engine.parse("t times n").unwrap().infer(&[("t", Type::Text), ("n", Type::Int)]);
        assert_eq!(
            (inference.value(), inference.variable("n")),
            (Some(&Type::Text), Some(&Type::Int))
        );
    }
}

#[test]
#[cfg(not(target_family = "wasm"))]
fn a_type_rule_may_blame_the_whole_operation_or_panic() {
    let same =
        Operator::infix("same", Precedence::like("=="), Left).type_rule(|types| match types {
            [Type::Bool, _] => panic!("no booleans"),
            [a, b] if a == b => Ok(Type::Bool),
            _ => Err(vec![Mismatch::new("the types differ")]),
        });
    let engine = Engine::new().dynamic_operator(same, |a| Ok((a[0] == a[1]).into())).unwrap();
    assert_eq!(engine.eval("1 same 1", &[]).unwrap(), true.into());
    let error = engine.eval("1 same 1.0", &[]).unwrap_err();
    assert_eq!((error.message(), error.range()), ("the types differ", Some(0..10)));
    assert!(engine.eval("true same 1", &[]).unwrap_err().message().contains("no booleans"));
}

#[test]
fn undefined_never_reaches_the_host() {
    let engine = Engine::new().dialect("jayvee").unwrap().function("twice", 1, |a| 2.0 * a[0]);
    let engine =
        engine.operator(Operator::infix("max", Precedence::like("+"), Left), |a| a[0].max(a[1]));
    for backend in [Backend::Interp, Backend::Cranelift] {
        let engine = engine.clone().unwrap().backend(backend);
        let value = |x: f64| engine.eval("1 max twice(1 / x)", &[("x", x.into())]).unwrap();
        assert_eq!([value(0.5), value(0.0)], [4.0.into(), Value::Nil]);
    }
}

#[test]
fn an_operator_that_cannot_work_is_refused() {
    let refusal = |dialect, spelling, like| {
        let operator = Operator::infix(spelling, Precedence::like(like), Left);
        Engine::new().dialect(dialect).unwrap().operator(operator, |a| a[0]).unwrap_err()
    };
    for (error, part) in [
        (refusal("hxm", "", "+"), "a spelling is"),
        (refusal("hxm", "a b", "+"), "a spelling is"),
        (refusal("hxm", "(", "+"), "a spelling is"),
        (refusal("jayvee", "op", "^"), "`^`, which is no operator"),
        (refusal("alore", "-->", "+"), "reads it as something else"),
    ] {
        assert!(error.kind() == ErrorKind::Usage && error.message().contains(part), "{error}");
    }
}
