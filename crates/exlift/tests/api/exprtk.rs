//! What the dialects `exprtk` and `muparser` take from a host and give back. `tests/cases` has their languages.

use std::sync::{Arc, Mutex};

use exlift::{ArrayView, Backend, Engine, ErrorKind, Signature, Type, Value, WarningPolicy};

fn engine(dialect: &str) -> Engine {
    Engine::new().dialect(dialect).unwrap()
}

fn list(numbers: &[f64]) -> Value {
    Value::List(numbers.iter().map(|&number| number.into()).collect())
}

fn message(dialect: &str, source: &str) -> String {
    let bindings = [("x", 2.0.into()), ("v", list(&[1.0, 2.0])), ("s", "ab".into())];
    engine(dialect).eval(source, &bindings).unwrap_err().message().to_owned()
}

#[test]
fn a_name_is_read_as_what_the_host_binds() {
    let program = engine("exprtk").parse("sum(2a + 1) + 12 / a[1]").unwrap();
    assert_eq!(program.free_names(), ["a"]);
    let value = |a: Value| program.start(&[("a", a)]).unwrap().run().unwrap();
    assert_eq!(value(list(&[1.0, 3.0])), Value::Float(14.0));
    assert_eq!(value(4.0.into()), Value::Float(12.0));

    let with_table = engine("exprtk").constant("t", list(&[5.0, 7.0]));
    assert_eq!(with_table.compile("max(t * x)", &["x"]).unwrap().call(&[2.0]).unwrap(), 14.0);
    let any = program.prepare(&Signature::new().input("a", Type::Dynamic)).unwrap();
    assert_eq!(any.eval(&[list(&[1.0, 3.0])]).unwrap(), [Value::Float(14.0)]);

    let product =
        |name| engine("exprtk").compile(&format!("12 / {name}(x)"), &[name, "x"]).unwrap();
    assert_eq!(["k", "count"].map(|name| product(name).call(&[4.0, 2.0]).unwrap()), [6.0; 2]);
}

#[test]
fn names_are_found_in_any_case() {
    let engine = engine("exprtk").constant("Rate", 0.5).function("Twice", 1, |x| 2.0 * x[0]);
    let program = engine.parse("Out := TWICE(rate * Mass) + mass").unwrap();
    assert_eq!(program.free_names(), ["Mass"]);
    let signature = Signature::new().input("MASS", Type::Float).output("out").filter("OUT > mAss");
    for backend in [Backend::Interp, Backend::Wide] {
        let program =
            engine.clone().backend(backend).parse("Out := TWICE(rate * Mass) + mass").unwrap();
        let mut outputs = exlift::Outputs::default();
        let prepared = program.prepare(&signature).unwrap();
        prepared.eval_columns(&[[3.0, -1.0].as_slice().into()], 2, &mut outputs).unwrap();
        assert_eq!(outputs.columns()[0].get(0), Value::Float(6.0));
        assert_eq!(outputs.kept(), Some(&[true, false][..]));
    }
    let error = engine.compile("T + t", &["T", "t"]).unwrap_err();
    assert!(error.kind() == ErrorKind::Usage && error.message().contains("one name"), "{error}");
    assert!(engine.compile("x", &["x", "T", "t"]).is_ok());
}

#[test]
fn assigned_variables_are_outputs() {
    let source = "v *= x; s += '!'; twice := 2v; if (x > 5) flag := 1; x := 0";
    let program = engine("exprtk").parse(source).unwrap();
    assert_eq!(program.free_names(), ["x", "v", "s"]);
    let mut session =
        program.start(&[("x", 2.0.into()), ("v", list(&[1.0, 2.0])), ("s", "a".into())]).unwrap();
    session.run().unwrap();
    let values = ["V", "s", "twice", "flag", "x"].map(|name| session.get(name).unwrap());
    assert_eq!(values, [list(&[2.0, 4.0]), "a!".into(), list(&[4.0, 8.0]), 0.0.into(), 0.0.into()]);

    let kept = engine("exprtk").compile("if (x > 5) flag := 1; flag", &["x", "flag"]).unwrap();
    assert_eq!([9.0, 0.0].map(|x| kept.call(&[x, 7.0]).unwrap()), [1.0, 7.0]);
}

#[test]
fn definitions_last_in_a_session() {
    let mut session = engine("exprtk").parse("0").unwrap().start(&[]).unwrap();
    session.eval("var A := 2; var v[3] := [1 : 1]; const var n := 3").unwrap();
    assert_eq!(session.eval("v[0] := a; sum(v * n)").unwrap(), Value::Float(21.0));
}

#[test]
fn a_list_of_results_is_whole_unless_one_number_is_asked_for() {
    let program = engine("muparser").parse("t = 2 * x, t + 1, t - 1").unwrap();
    assert_eq!(program.start(&[("x", 2.0.into())]).unwrap().run().unwrap(), list(&[4.0, 5.0, 3.0]));
    let last = program.formula(&["x"]).unwrap();
    assert_eq!(last.make_native(), cfg!(feature = "jit"));
    assert_eq!(last.call(&[2.0]).unwrap(), 3.0);
    let mut all = [0.0; 3];
    last.as_list_function().unwrap().call(&[2.0], &mut all).unwrap();
    assert_eq!(all, [4.0, 5.0, 3.0]);

    let returned =
        engine("exprtk").compile("if (x < 0) return [0, 0]; return [x, 2x]", &["x"]).unwrap();
    let mut both = [0.0; 2];
    returned.as_list_function().unwrap().call(&[3.0], &mut both).unwrap();
    assert_eq!(both, [3.0, 6.0]);
}

#[test]
fn loops_vectors_and_tables_are_native_as_a_whole() {
    let v = Vec::from_iter((1..=40).map(f64::from));
    for (source, wanted) in [
        ("sum(v * x) / v[]", 41.0),
        ("max(abs(v - avg(v)))", 19.5),
        (
            "var p := 0; for (var i := 0; i < v[]; i += 1) { if (v[i] > 3x) break; p += v[i] }; p",
            21.0,
        ),
        ("var t[4] := {5, 6, 7, 8}; t[x] + v[x]", 10.0),
        ("v[x] := 0; v += 1; sum(v)", 857.0),
        ("var w[3] := {3, x, 1}; sort(w); dot(w, v)", 14.0),
        ("var n := 0; while (x < 1000) { x *= 2; n += 1 }; n", 9.0),
        ("switch { case x < 1 : return [1]; default : count(v > x); }", 38.0),
    ] {
        for (length, backend) in
            [(Some(40), Backend::Wide), (None, Backend::Cranelift), (None, Backend::Interp)]
        {
            let signature =
                Signature::new().input("x", Type::Float).array("v", Type::Float, &[length]);
            let function = engine("exprtk")
                .backend(backend)
                .parse(source)
                .unwrap()
                .function(&signature)
                .unwrap();
            assert!(
                length.is_none() || function.explain().whole,
                "{source}: {}",
                function.explain()
            );
            let results =
                function.eval(&[ArrayView::new(&[2.0], &[]), ArrayView::new(&v, &[40])]).unwrap();
            assert_eq!(
                results[0].elements::<f64>(),
                Some(&[wanted][..]),
                "{source} on {backend:?}"
            );
        }
    }
}

#[test]
fn a_hosts_function_takes_texts_and_vectors() {
    let length = |arguments: &[Value]| match &arguments[0] {
        Value::List(elements) => Ok(Value::Float(elements.len() as f64)),
        other => Ok(Value::Float(other.to_string().len() as f64)),
    };
    let with_length =
        |dialect| engine(dialect).dynamic_function("len", 1, length).function("one", 0, |_| 1.0);
    let source = "var v[3]; len(v + 1) + 10len('ab') + 100one";
    assert_eq!(with_length("exprtk").eval(source, &[]).unwrap(), Value::Float(123.0));
    assert_eq!(
        with_length("muparser").eval(r#"len("a\"b") + one()"#, &[]).unwrap(),
        Value::Float(4.0)
    );
}

#[test]
fn what_is_left_out_or_out_of_range_is_refused_by_name() {
    for (dialect, source, part) in [
        ("exprtk", "println(x)", "`println` is not supported"),
        ("muparser", "rnd()", "`rnd` is not supported"),
        ("exprtk", "sine(x)", "unknown function `sine`"),
        ("exprtk", "v[x]", "index 2 is outside"),
        ("exprtk", "v[-x] := 1", "index -2 is outside"),
        ("exprtk", "(v + 1)[x]", "index 2 is outside"),
        ("exprtk", "var w[x - 2]", "size of a vector"),
        ("exprtk", "reverse(v, 0, x)", "from 0 to 1, not 2"),
        ("exprtk", "dot(v, x)", "`dot` takes (vector, vector) or"),
        ("exprtk", "var t := s[1:3]", "does not lie in the text"),
        ("exprtk", "'é'[0:1] + s", "cuts a character"),
        ("exprtk", "0 * s", "not a text"),
        ("exprtk", "x > 1 ? v : 1", "one arm is a vector"),
        ("exprtk", "sin(x)(2)", "expected an operator"),
        ("exprtk", "x && 1", "no `&&`"),
        ("muparser", "x % 2", "no `%`"),
    ] {
        let message = message(dialect, source);
        assert!(message.contains(part), "{source}: {message}");
    }
}

#[test]
fn a_huge_vector_passes_the_limit_on_memory() {
    let error = engine("exprtk").eval("var v[4e9]; 1", &[]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
}

#[test]
fn likely_mistakes_get_a_warning() {
    let warnings = |source: &str| {
        let seen = Arc::new(Mutex::new(Vec::new()));
        let sink = seen.clone();
        let engine = engine("exprtk").warnings(WarningPolicy::Show);
        let engine =
            engine.on_warning(move |warning| sink.lock().unwrap().push(warning.to_string()));
        engine.compile(source, &["x"]).unwrap();
        seen.lock().unwrap().join("\n")
    };
    for (source, part) in [
        ("var y := x + 1\nx; y", "multiplies what stands before"),
        ("if (x > 1) { 5 } x", "multiplies what stands before"),
        ("if (x > 1) 5; else 6; -x", "in spite of the `;`"),
        ("x[0] + x[1]", "`x` is a number"),
        ("var v[2]; max(v, x)", "only the first element"),
    ] {
        assert!(warnings(source).contains(part), "{source}: {}", warnings(source));
    }
    assert_eq!(warnings("2x + (x)(3) +\n x(x + 1) // the area"), "");
}
