//! Programs that would never end, or would take all memory, on every back end.

use std::time::Duration;

use exlift::{Backend, Cancellation, Engine, ErrorKind, Limits, Signature, Type, Value};

const BACKENDS: [Backend; 4] = [Backend::Interp, Backend::Cranelift, Backend::Wide, Backend::Auto];
const ENDLESS: [&str; 4] = [
    "while (true) {}",
    "s = 0; for [i in 0...9000000000000000000] s += i;",
    "try { while (true) x = 1.5; } catch (e) {}",
    "function f(n) { return n == 0 ? 1 : f(n - 1) + f(n - 1); } f(200)",
];

fn on_a_small_stack(test: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(2 << 20).spawn(test).unwrap().join().unwrap();
}

#[track_caller]
fn is_stopped(source: &str, change: impl Fn(&mut Limits), mention: &str) {
    let mut limits = Limits::default();
    change(&mut limits);
    for backend in BACKENDS {
        let engine = Engine::new().backend(backend).limits(limits);
        let error = engine.eval(source, &[]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
        assert!(error.message().contains(mention) && error.position().is_some(), "{error}");
        assert_eq!(engine.eval("1 + 1", &[]).unwrap(), Value::Int(2));
    }
}

#[test]
fn an_endless_loop_passes_the_step_limit() {
    ENDLESS.iter().for_each(|source| is_stopped(source, |limits| limits.steps = 50_000, "steps"));
}

#[test]
fn endless_recursion_passes_the_depth_limit() {
    on_a_small_stack(|| {
        is_stopped("function f(n) { return f(n + 1) + 1; } f(0)", |_| {}, "nested calls");
        let through_a_builtin = "function f(n) { return sum(0...1, f); } f(0)";
        is_stopped(through_a_builtin, |limits| limits.depth = 5000, "nested calls");
    });
}

#[test]
fn growth_without_end_passes_the_memory_limit() {
    let sources = [
        r#"s = "ab"; while (true) s = s + s;"#,
        "m = {1}; while (true) m.add(1);",
        "m = {}; while (true) m = {m};",
        "function wrap(g) { return () => g; } f = nil; while (true) f = wrap(f);",
        r#"while (true) print("0123456789012345678901234567890123456789");"#,
        "m = {1}; for [i in 0...60] m = {m, m}; m",
    ];
    on_a_small_stack(move || {
        for source in &sources[..5] {
            is_stopped(source, |limits| limits.memory = 1 << 20, "memory");
        }
        let mut limits = Limits::default();
        limits.memory = 1 << 20;
        let error = Engine::new().limits(limits).eval(sources[5], &[]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit);
    });
}

#[test]
fn another_thread_can_cancel() {
    for (backend, source) in BACKENDS.into_iter().flat_map(|backend| ENDLESS.map(|s| (backend, s)))
    {
        let cancellation = Cancellation::default();
        let engine = Engine::new().backend(backend).cancellation(&cancellation);
        std::thread::scope(|scope| {
            let running = scope.spawn(|| engine.eval(source, &[]));
            std::thread::sleep(Duration::from_millis(30));
            cancellation.cancel();
            assert_eq!(running.join().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
        });
        cancellation.reset();
        assert_eq!(engine.eval("sum[i in 1..3](i)", &[]).unwrap(), Value::Int(6));
    }
}

#[test]
fn maps_that_refer_to_each_other_are_freed_with_their_run() {
    let source = r#"a = {}; b = {a}; a[0] = b; a.s = "x"; for [i in 0...16] a.s += a.s;
        function f() { local g; local s = a.s + "y"; g = () => g(s); } f(); 1"#;
    let mut limits = Limits::default();
    limits.memory = 1 << 20;
    let signature = Signature::new().output("value");
    let prepared = Engine::new().limits(limits).parse(source).unwrap().prepare(&signature).unwrap();
    // The rows share one machine and so one limit, which a leak would soon pass.
    let mut outputs = exlift::Outputs::default();
    prepared.eval_columns(&[], 100, &mut outputs).unwrap();
    assert!(outputs.failures().is_empty(), "{}", outputs.failures()[0]);
}

#[test]
fn long_chains_of_values_are_dropped_on_a_small_stack() {
    on_a_small_stack(|| {
        let source = "function wrap(g) { return () => g; } m = {}; f = nil;
            for [i in 0...50000] { m = {m}; f = wrap(f); } m = nil; f = nil; 1";
        assert_eq!(Engine::new().eval(source, &[]).unwrap(), Value::Int(1));
    });
}

#[test]
fn large_formulas_work_on_a_small_stack_in_every_dialect() {
    on_a_small_stack(|| {
        let names: Vec<_> = (1..=1000).map(|k| format!("v{k}")).collect();
        let values: Vec<_> = (1..=1000).map(f64::from).collect();
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        let nested = "(x + ".repeat(1000) + "x" + &")".repeat(1000);
        let chain = "x + ".repeat(19_999) + "x";
        for dialect in Engine::dialects() {
            for backend in [Backend::Interp, Backend::Wide] {
                let engine = Engine::new().dialect(dialect).unwrap().backend(backend);
                let value =
                    |source: &str| engine.compile(source, &["x"]).unwrap().call(&[1.0]).unwrap();
                assert_eq!((value(&nested), value(&chain)), (1001.0, 20_000.0), "{dialect}");
                let wide = engine.compile(&names.join(" + "), &names).unwrap();
                assert_eq!(wide.call(&values).unwrap(), 500_500.0);
            }
            let engine = Engine::new().dialect(dialect).unwrap();
            let error = engine.compile(&"(".repeat(100_000), &[]).unwrap_err().to_string();
            assert!(error.contains("nest") && error.len() < 1000, "{dialect}: {error}");
        }
    });
}

#[test]
fn many_variables_keep_their_values_across_many_branches() {
    let mut source: String =
        (0..600).map(|k| format!("v{k} = x; if (x > {k}) v{k} = 0.5;")).collect();
    source += &(0..600).map(|k| format!("v{k}")).collect::<Vec<_>>().join(" + ");
    for backend in [Backend::Interp, Backend::Wide] {
        let formula = Engine::new().backend(backend).compile(&source, &["x"]).unwrap();
        assert_eq!(formula.call(&[100.0]).unwrap(), 100.0 * 0.5 + 500.0 * 100.0);
    }
}

#[test]
fn a_formula_with_too_many_calls_to_compile_is_interpreted() {
    let source = "fabs(x)".to_owned()
        + &(1..=20_001).map(|k| format!("+ 0 * sin(x + {k})")).collect::<String>();
    let program = Engine::new().backend(Backend::Wide).parse(&source).unwrap();
    let prepared = program.prepare(&Signature::new().input("x", Type::Float)).unwrap();
    assert!(!prepared.make_native());
    assert_eq!(prepared.eval(&[Value::Float(-2.0)]).unwrap(), [Value::Float(2.0)]);
}

#[test]
fn a_long_chain_of_joins_checks_each_operand() {
    let engine = Engine::new().dialect("aprepro").unwrap();
    let chain = "'a'".to_owned() + &"//'b'".repeat(2000);
    assert_eq!(engine.eval(&chain, &[]).unwrap(), ("a".to_owned() + &"b".repeat(2000)).into());
    let error = engine.eval(&(chain + "//1"), &[]).unwrap_err();
    assert!(error.message().contains("`//` is not defined"), "{error}");
}
