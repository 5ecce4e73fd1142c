//! What a missing cell does to the results of its row.

use exlift::{Backend, Column, Engine, Outputs, Prepared, Signature, Type, Value};

fn prepare(engine: &Engine, source: &str, signature: Signature) -> Prepared {
    let inputs = [("a", Type::Float), ("q", Type::Int), ("n", Type::Int), ("s", Type::Text)];
    let signature = inputs.into_iter().fold(signature, |all, (name, of)| all.input(name, of));
    engine.parse(source).unwrap().prepare(&signature).unwrap()
}

/// Evaluates a complete row, and then one where `q` is 2 and `a`, `n` and `s` are missing.
fn evaluate(prepared: &Prepared) -> Outputs {
    let (mask, mut outputs) = ([false, true], Outputs::default());
    let columns = [
        Column::from(&[7.5, 9.0][..]).with_missing(&mask),
        [2_i64, 2][..].into(),
        Column::from(&[3_i64, 0][..]).with_missing(&mask),
        Column::from(&["x", "y"][..]).with_missing(&mask),
    ];
    prepared.eval_columns(&columns, 2, &mut outputs).unwrap();
    outputs
}

/// Checks the outputs of the incomplete row on every back end, with `_` for a missing one.
fn check(dialect: &str, source: &str, expected: &str) {
    for backend in [Backend::Interp, Backend::Auto, Backend::Cranelift, Backend::Wide] {
        let engine = Engine::new().dialect(dialect).unwrap().backend(backend);
        let outputs = evaluate(&prepare(&engine, source, Signature::new()));
        assert!(outputs.failures().is_empty(), "{source}: {}", outputs.failures()[0]);
        let shown = outputs.columns().iter().map(|column| match column.get(1) {
            Value::Nil => "_".into(),
            Value::Bool(holds) => u8::from(holds).to_string(),
            Value::Float(value) => value.to_string(),
            value => value.to_string(),
        });
        assert_eq!(shown.collect::<Vec<_>>().join(" "), expected, "{source} on {backend:?}");
    }
}

#[test]
fn a_formula_that_tests_for_a_missing_cell_sees_it() {
    for (source, expected) in [
        ("a == nil ? 0 : a", "0"),
        ("nil != a ? a : -1", "-1"),
        ("isnan(a) ? 0 : a", "0"),
        ("isfinite(a * 2)", "0"),
        ("a is nil", "1"),
        ("a ?? n ?? q", "2"),
        ("(a * 2 ?? 1) + (q ?? a)", "3"),
        ("a ?? n", "_"),
        (r#"s ?? "none""#, "none"),
        ("a = a ?? 4; a * q", "4 8"),
        ("n == nil ? 0.5 : n", "0.5"),
        (r#"s == nil ? "none" : s"#, "none"),
        (r#"a == nil ? "none" : a"#, "none"),
        ("if (a == nil) a = 4; a * q", "4 8"),
        ("function or0(x) { if (x == nil) return 0; return x; } or0(a) + q", "2"),
    ] {
        check("hxm", source, expected);
    }
    check("alore", "a == nil", "1");
}

#[test]
fn the_numpy_dialect_follows_the_same_rules() {
    for (source, expected) in [
        ("where(isnan(a), 0, a)", "0"),
        ("isfinite(a)", "0"),
        ("where(q > 1, a, 0)", "_"),
        ("(a > 5) | (q > 1)", "1"),
        ("(a > 5) | ~(q > 1)", "_"),
        ("(q > 2) & (a > 5)", "0"),
        ("q | n", "_"),
        ("q & n", "_"),
    ] {
        check("numpy", source, expected);
    }
}

#[test]
fn a_side_that_is_not_needed_does_not_count() {
    for (source, expected) in [
        ("q > 1 || a > 5", "1"),
        ("a > 5 || q > 1", "1"),
        ("a > 5 || q > 2", "_"),
        ("a > 5 && q > 2", "0"),
        ("q > 1 && a > 5", "_"),
        ("q > 1 ? q : a", "2"),
        ("a > 1 ? 1 : 0", "_"),
        (r#"s == "x" || q == 2"#, "1"),
        ("7 % n", "_"),
        ("or(a > 5, q > 1)", "1"),
        ("or(a > 5, q > 2)", "_"),
        ("or(q > 2, a > 5, q == 2, n > 0)", "1"),
        ("and(a > 5, q > 1, q > 2)", "0"),
        ("and(q > 1, a > 5)", "_"),
        ("and(a > 5)", "_"),
        ("xor(a > 5, q > 1)", "_"),
        ("or({a > 5, q > 1})", "1"),
        ("and({a, q}, x => x > 2)", "0"),
        ("or({a, q}, x => x > 2)", "_"),
        ("or[x in {a, q}](x > 1)", "1"),
        ("sum({a, q}, x => x ?? 1)", "3"),
    ] {
        check("hxm", source, expected);
    }
    check("aprepro", "a > 5 || q > 1", "1");
    check("aprepro", "q > 1 ? q : a", "2");
    check("jayvee", "a > 5 and q > 2", "0");
    check("alore", "a > 5 or q > 1", "1");
}

#[test]
fn the_other_outputs_of_the_row_stay() {
    for (source, expected) in [
        (r#"x = a + 1; y = "q" + q; z = "a" + a; w = s.length();"#, "_ q2 _ _"),
        ("x = 1; y = 1; if (a > 0) x = 2; y = y + q;", "_ 3"),
        ("x = 0; while (x < a) x += 1; y = q;", "_ 2"),
        ("x = 0; for [i in 0...n] x += i; y = q;", "_ 2"),
        ("x = 0; for [i in 0...5] { if (i > a) break; x += 1; } y = q;", "_ 2"),
        ("x = 0; y = 0; for [i in 0...5] { if (i > a) x += 1; y += q; }", "_ 10"),
        ("function f(v) { if (v > 0) return 1; return 2; } x = f(a); y = f(q);", "_ 1"),
        (r#"if (a < 0) throw "negative"; y = q;"#, "2"),
        ("local v = {a, q}; x = v[0]; y = v[1]; z = max(v); w = v.count();", "_ 2 _ 2"),
        ("x = sum(0...q, i => i * a); y = q;", "_ 2"),
        ("local v = {10, 20, 30, 40}; x = v[n]; y = v[q];", "_ 30"),
        ("local v = {1}; local w = v; if (a > 0) w.add(2); x = v.count(); y = q;", "_ 2"),
        ("local v = {1}; if (a > 0) v[0] = 2; x = sum[e in v](e); y = q;", "_ 2"),
        ("function set() { g = 5; } g = 1; if (a > 0) set(); y = q;", "_ 2"),
    ] {
        check("hxm", source, expected);
    }
}

#[test]
fn a_nil_in_a_list_cell_is_missing() {
    let source = "total = sum(v); size = v.count(); last = v[2]; filled = sum(v, x => x ?? 10);";
    let signature = Signature::new().input("v", Type::Dynamic);
    let prepared = Engine::new().parse(source).unwrap().prepare(&signature).unwrap();
    let cells =
        [Value::Nil, Value::Int(2)].map(|it| Value::List(vec![Value::Int(1), it, Value::Int(3)]));
    let mut outputs = Outputs::default();
    prepared.eval_columns(&[cells[..].into()], 2, &mut outputs).unwrap();
    let row = |row| Vec::from_iter(outputs.columns().iter().map(|it| it.get(row).as_float()));
    assert_eq!(row(0), [None, Some(3.0), Some(3.0), Some(14.0)]);
    assert_eq!(row(1), [6.0, 3.0, 3.0, 6.0].map(Some));
}

#[test]
fn a_failure_is_reported_although_a_cell_is_missing() {
    for source in [r#"if (a == nil) throw "no amount"; a"#, "x = a; 7 % (n == nil ? 0 : n)"] {
        let outputs = evaluate(&prepare(&Engine::new(), source, Signature::new()));
        assert_eq!(Vec::from_iter(outputs.failures().iter().map(|e| e.row())), [Some(1)]);
    }
}

#[test]
fn filters_derivatives_and_types_follow() {
    for backend in [Backend::Interp, Backend::Wide] {
        let engine = Engine::new().backend(backend);
        for (filter, kept) in [("a > 1", [true, false]), ("a == nil", [false, true])] {
            let outputs = evaluate(&prepare(&engine, "q", Signature::new().filter(filter)));
            assert_eq!(outputs.kept(), Some(&kept[..]), "{filter}");
        }
        let source = "x = a * a; y = isnan(a) ? 1.5 : a;";
        let outputs = evaluate(&prepare(&engine, source, Signature::new().gradient()));
        let row = Vec::from_iter(outputs.columns().iter().map(|column| column.get(1)));
        assert_eq!(row, [Value::Nil, 1.5.into(), Value::Nil, 0.0.into()]);

        let prepared = prepare(&engine, "n == nil ? 0.5 : n", Signature::new());
        assert_eq!(prepared.output_types(), [Type::Float]);
        assert_eq!(evaluate(&prepared).columns()[0].get(0), Value::Float(3.0));
    }
}
