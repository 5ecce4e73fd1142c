//! Alore as a formula language, and beside a host.

use exlift::{Backend, Engine, Outputs, Signature, Strategy, Type, Value};

use crate::rules::run;

fn alore() -> Engine {
    Engine::new().dialect("alore").unwrap()
}

#[test]
#[cfg(feature = "jit")]
fn native_code_hands_an_overflow_to_the_interpreter() {
    let program = alore().backend(Backend::Cranelift).parse("n * n div 2").unwrap();
    let prepared = program.prepare(&Signature::new().input("n", Type::Int)).unwrap();
    assert!(prepared.make_native());
    let mut outputs = Outputs::default();
    prepared.eval_columns(&[[3_i64, 3_037_000_500, 1 << 40][..].into()], 3, &mut outputs).unwrap();
    let wanted =
        [4.into(), 4_611_686_018_500_125_000_i64.into(), Value::Other((1_u128 << 79).to_string())];
    assert_eq!([0, 1, 2].map(|row| outputs.columns()[0].get(row)), wanted);
}

#[test]
fn functions_branches_and_short_loops_are_lifted_whole() {
    let source = "def Clamp(v, top = 1); return Min(Max(v, 0), top); end
                  var sum = 0.0
                  for i in 1 to 4; sum += Clamp(x) ** i; end
                  sum + E";
    let program = alore().parse(source).unwrap();
    let signature = Signature::new().input("x", Type::Float).input("E", Type::Float);
    let explanation = program.prepare(&signature).unwrap().explain();
    assert!(explanation.whole && explanation.interpreted.is_empty(), "{explanation}");
    assert_eq!(program.formula(&["x", "E"]).unwrap().call(&[0.5, 1.0]).unwrap(), 1.875);
}

#[test]
#[cfg(feature = "jit")]
fn hot_loops_become_native() {
    let source = "var n, steps = 77031, 0
                  while n != 1
                    if n mod 2 == 0; n = n div 2; else; n = 3 * n + 1; end
                    steps += 1
                  end";
    let program = alore().backend(Backend::Cranelift).parse_script("collatz", source).unwrap();
    let mut session = program.start(&[]).unwrap();
    session.run().unwrap();
    assert_eq!(session.get("steps").unwrap(), 350.into());
    // The whole loop is one run; its subexpressions alone would make hundreds.
    assert!(
        (1..20).contains(&exlift::internal::native_runs(&mut session)),
        "{}",
        exlift::internal::native_runs(&mut session)
    );
}

#[test]
fn the_exhaustive_strategy_evaluates_both_sides() {
    let source = "def T(x); Write(x); return x; end; Write(T(False) and T(True))";
    let printed = |strategy| run(&alore().strategy(strategy), source, &[]).unwrap().0;
    assert_eq!(printed(Strategy::Lazy), "FalseFalse");
    assert_eq!(printed(Strategy::Exhaustive), "FalseTrueFalse");
}

#[test]
fn a_hosts_lists_and_maps_are_arrays_and_maps() {
    let list = Value::List(vec![1.into(), Value::Nil]);
    let map = Value::Map(vec![("k".into(), list.clone())]);
    let value = alore().eval("m['k'].append(TypeName(m)); m", &[("m", map)]).unwrap();
    let longer = Value::List(vec![1.into(), Value::Nil, "Map".into()]);
    assert_eq!(value, Value::Map(vec![("k".into(), longer)]));
}

#[test]
fn a_session_keeps_functions_and_classes() {
    let source = "class P; const x; end; def Twice(v); return 2 * v; end";
    let mut session = alore().parse(source).unwrap().start(&[]).unwrap();
    session.run().unwrap();
    assert_eq!(session.eval("Twice((P(4) as P).x)").unwrap(), 8.into());
}

#[test]
#[cfg(not(target_family = "wasm"))]
fn long_chains_and_deep_nesting_fit_a_small_stack() {
    let check = || {
        let chain = format!("x{}", " + x".repeat(20_000));
        let nested = format!("{}x{}", "-(".repeat(1000), ")".repeat(1000));
        for dialect in ["alore", "jayvee"] {
            let engine = Engine::new().dialect(dialect).unwrap();
            assert_eq!(engine.eval(&chain, &[("x", 1.0.into())]).unwrap(), 20_001.0.into());
            assert_eq!(engine.eval(&nested, &[("x", 1.0.into())]).unwrap(), 1.0.into());
            let error = engine.parse(&"[".repeat(100_000)).unwrap_err();
            assert!(error.message().contains("nesting"), "{error}");
        }
        let list = "var a = []; for i in 0 to 20000; a = [i : a]; end; a == a";
        assert_eq!(alore().eval(list, &[]).unwrap(), true.into());
    };
    std::thread::Builder::new().stack_size(2 << 20).spawn(check).unwrap().join().unwrap();
}
