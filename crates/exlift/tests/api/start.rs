//! What a program computes at its start is computed once, and each row is still a fresh run.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use exlift::{Backend, Engine, Outputs, Prepared, Signature, Type, Value};

use crate::native_texts::plain;

const ROWS: usize = 24;

/// Runs a program of an integer `n` on every back end, and compares its value with that of a
/// session for each row. Gives the last evaluator.
fn check(engine: &Engine, source: &str) -> Prepared {
    let n = Vec::from_iter((0..ROWS as i64).map(|row| row * 5 % 6));
    let shown = |result: exlift::Result<Value>| result.map_or_else(|it| it.message().into(), plain);
    let expected =
        Vec::from_iter(n.iter().map(|&n| shown(engine.eval(source, &[("n", n.into())]))));
    let [_, prepared] = [Backend::Interp, Backend::Wide].map(|backend| {
        let program = engine.clone().backend(backend).parse(source).unwrap();
        let prepared =
            program.prepare(&Signature::new().input("n", Type::Int).output("value")).unwrap();
        let mut outputs = Outputs::default();
        prepared.eval_columns(&[n[..].into()], ROWS, &mut outputs).unwrap();
        let found = (0..ROWS).map(|row| {
            let failure = outputs.failures().iter().find(|it| it.row() == Some(row));
            shown(failure.cloned().map_or_else(|| Ok(outputs.columns()[0].get(row)), Err))
        });
        assert_eq!(Vec::from_iter(found), expected, "{source} on {backend:?}");
        prepared
    });
    prepared
}

fn is_computed_once(prepared: &Prepared) -> bool {
    prepared.explain().to_string().contains("computed once")
}

const TABLE: &str = r#"use csv; t = csv.deserialize("id,code,rate\n4,a,0.5\n1,b,\n900000,c,2\n");"#;

#[test]
fn lookups_in_what_the_start_has_built_are_native() {
    for source in [
        "squares[i in 0...3000] = i * i / 2; squares[n * 500]",
        "for [i in 0...40][j in 0...40] m[i][j] = i - 2 * j; m[n][n + 1]",
        "function fib(k) { return k < 2 ? k : fib(k - 1) + fib(k - 2); } f[i in 0...9] = fib(i); f[n]",
        r#"for [i in 0...99] m["k" + i] = {twice: 2 * i}; m[n > 2 ? "k7" : "k8"].twice"#,
        "y = n * 2; if (y < 0) y = 0; local v[i in 0...2000] = sqrt(i); root = k => v[k]; root(y)",
        "v[i in 0...6] = 0; w = v; v[n] = 7; w[2] + w[3]",
        "use random; g = random.create(5); v[i in 0...6] = g.nextUniform(); v[n]",
        "use io; r = 0...4; v[i in 0...2000] = i; sum[i in r](v[i * n])",
        r#"use json; d = json.deserialize("{\"a\": [1, 2.5, 3, 4, 5, 6]}"); d.a[n]"#,
        &format!("{TABLE} t.rows[n][0] + t.nbRows"),
        &format!(r#"{TABLE} t.colsByName["rate"][n] ?? -1"#),
        &format!("{TABLE} t.rowsByColName[n % 3].code"),
        &format!("{TABLE} for [row in t.rowsByColName] byId[row.id] = row; byId[n].rate ?? 0"),
    ] {
        let prepared = check(&Engine::new(), source);
        let explanation = prepared.explain();
        let is_native = explanation.whole && explanation.interpreted.is_empty();
        assert!(is_native && is_computed_once(&prepared), "{source}\n{explanation}");
    }
}

#[test]
fn a_row_that_changes_a_table_does_not_affect_the_next() {
    let engine = Engine::new().constant("given", vec![Value::Int(1), Value::Int(2)]);
    for source in [
        r#"m[i in 0...2000] = i; m[n] += 100; m.add(1); "" + m[1] + m.count()"#,
        "m[i in 0...2000] = i; for [k in 0...20000] m[k % 2000] += n; m[7]",
        "m[i in 0...9] = {v: {i}}; alias = m[2].v; if (n == 3) alias.add(n); m[2].v.values()",
        "m[i in 0...9] = 9 - i; m[9] = m; if (n == 1) m[9][0] = nil; m.keys().count()",
        "m[i in 0...9] = 9 - i; if (n == 1) m.sort(); m.values()",
        r#"m = {s: ""}; for [i in 0...2000] m.s += i; m.s += n; m.s.length()"#,
        "total = sum[i in 0...2000](i); total += n; total",
        "given.add(n); given.values()",
        "for [i in 0...5] given.add(i); given[0] += n; given.values()",
        &format!("{TABLE} t.rows[0][0] += n; t.rows[0].values()"),
        &format!(
            "{TABLE} rows = t.rows; rows[0][0] = 5; rows[1][0] += n; t.rows[0][0] + t.rows[1][0]"
        ),
    ] {
        check(&engine, source);
    }
}

#[test]
fn what_cannot_be_shared_stays_with_the_rows() {
    for source in [
        "use random; g = random.create(5); v[i in 0...6] = g.next(100); v[n] + g.next(100)",
        "function counter() { local k = 0; return () => { k += 1; return k; }; } next = counter(); next() + n",
        "class Box { k = 0; } b = new Box(); v[i in 0...6] = i; b.k += v[n]; b.k",
        "m[i in 0...6] = i; a = m; y = m[n]; a[1] = 50; for [i in 0...6] a[i] += 1; y + m[1]",
        "function f(i) { return i * n; } v[i in 0...6] = f(i); v[2]",
        "v[i in 0...6] = i; w = v[9] + 1; n",
        r#"if (n == 2) throw "two"; v[i in 0...6] = 6 % i; n"#,
        &format!(r#"{TABLE} n > 2 ? t["rows"] : t.columns"#),
        &format!(r#"{TABLE} typeof t + ":" + (t is map) + t.rows[n]"#),
    ] {
        check(&Engine::new(), source);
    }
    let calls = Arc::new(AtomicUsize::new(0));
    let count = move |_: &[Value]| Ok(Value::Int(calls.fetch_add(1, Relaxed) as i64));
    let engine = Engine::new().dynamic_function("count", 0, count);
    for source in ["k = count(); k + n", "use random; k = random.create().next(); k + n"] {
        let prepared =
            engine.parse(source).unwrap().prepare(&Signature::new().input("n", Type::Int));
        let results = [0, 0].map(|n| prepared.as_ref().unwrap().eval(&[n.into()]).unwrap());
        assert_ne!(results[0], results[1], "{source}");
    }
}

#[test]
#[cfg(not(target_family = "wasm"))]
fn a_file_is_read_once_for_all_rows_and_threads() {
    let path = std::env::temp_dir().join(format!("exlift-start-{}.csv", std::process::id()));
    std::fs::write(&path, "code,rate\na,0.5\nb,2\n").unwrap();
    for rule in ["rates[s] ?? 0", r#"println(s); rates[s] ?? t.rows[0].count() - 2"#] {
        let reads = Arc::new(AtomicUsize::new(0));
        let counted = reads.clone();
        let engine = Engine::new().allow_files(true).constant("path", path.to_str().unwrap());
        let engine = engine.check_files(move |_, _| Ok(_ = counted.fetch_add(1, Relaxed)));
        let source =
            format!("use csv; t = csv.parse(path); for [r in t.rows] rates[r[0]] = r[1]; {rule}");
        let prepared = engine
            .parse(&source)
            .unwrap()
            .prepare(&Signature::new().input("s", Type::Text))
            .unwrap();
        let run = || {
            let column =
                exlift::Column::from(&["b", "z", "a"][..]).with_missing(&[false, true, false]);
            let mut outputs = Outputs::default();
            prepared.eval_columns(&[column], 3, &mut outputs).unwrap();
            let [table, rates, value] = outputs.columns() else {
                panic!("there are three outputs")
            };
            assert_eq!(
                [table.get(2), rates.get(1)].map(|it| it.to_string()),
                ["table", "{a: 0.5, b: 2}"]
            );
            assert_eq!([0, 1, 2].map(|row| value.get(row).as_float()), [2.0, 0.0, 0.5].map(Some));
        };
        std::thread::scope(|scope| (0..3).for_each(|_| _ = scope.spawn(run)));
        assert_eq!((reads.load(Relaxed), prepared.explain().whole), (1, !rule.contains("println")));
    }
    std::fs::remove_file(path).unwrap();
}
