//! Formulas with loops and tables are one kernel, and give the interpreter's bits.

use exlift::{Backend, Column, Engine, ErrorKind, Limits, Outputs, Signature, Type, Value};
use fastrand::Rng;

const ROWS: usize = 70;

/// Runs a formula of a float `x` and an integer `n`, with and without missing cells, on every back
/// end. Tells whether it is native with no interpreted branch.
pub(crate) fn check(engine: &Engine, source: &str) -> bool {
    let x: Vec<f64> = (0..ROWS).map(|row| (row * 37 % ROWS) as f64 / 8.0 - 1.5).collect();
    let n: Vec<i64> = (0..ROWS as i64).map(|row| row * 11 % 14 - 2).collect();
    let masks = [5, 7].map(|period| Vec::from_iter((0..ROWS).map(|row| row % period == 3)));
    let complete: [Column; 2] = [x[..].into(), n[..].into()];
    let incomplete = [0, 1].map(|at| complete[at].with_missing(&masks[at]));
    let signature = Signature::new().input("x", Type::Float).input("n", Type::Int).output("value");
    let mut is_native = false;
    let results = [Backend::Interp, Backend::Cranelift, Backend::Wide].map(|backend| {
        let program = engine.clone().backend(backend).parse(source).unwrap();
        let prepared = program.prepare(&signature).unwrap();
        let explanation = prepared.explain();
        is_native = explanation.whole && explanation.interpreted.is_empty();
        let mut shown = Vec::new();
        for columns in [complete, incomplete] {
            let mut outputs = Outputs::default();
            prepared.eval_columns(&columns, ROWS, &mut outputs).unwrap();
            shown.extend((0..ROWS).map(|row| format!("{:?}", outputs.columns()[0].get(row))));
            shown.extend(outputs.failures().iter().map(ToString::to_string));
        }
        let call = |row: usize| format!("{:?}", prepared.eval(&[x[row].into(), n[row].into()]));
        shown.extend((0..ROWS).step_by(3).map(call));
        shown
    });
    for (expected, (first, second)) in results[0].iter().zip(results[1].iter().zip(&results[2])) {
        assert_eq!([first, second], [expected; 2], "{source}");
    }
    is_native
}

#[test]
fn loops_are_native() {
    for source in [
        "r = 1.0; while (abs(r * r - abs(x)) > 1e-12) r = (r + abs(x) / r) / 2; r",
        "f = 1.0; do { g = f; f = 2 - log10(0.01 + f / (100 + x)); } while (abs(f - g) > 1e-9); f",
        "a = 0; b = 0; k = 0; while (k < 50 && a * a + b * b < 4) {
            t = a * a - b * b + x / 4; b = 2 * a * b + n / 9; a = t; k += 1; } k",
        "sum[i in 0...n](exp(-i * x))",
        "sum[i in 1..2000](x / i)",
        "prod[i in 1..n](i) + min[i in 0..abs(n)](sin(i * x))",
        "s = 0; for [i in 0...n][j in 0...i : j % 2 == 0] s += i * j * x; s",
        "s = 0; for [i in 0...100] { if (i % 3 == 0) continue; if (s > x) break; s += 0.25; } s",
        "function first(y) { for [i in 0...n] if (i * i > y) return i; return -1; } first(x)",
        "sum(0...n, i => i * x) + prod(1..n, i => i)",
    ] {
        assert!(check(&Engine::new(), source), "{source}");
    }
    // The rows without terms fail, which is left to the interpreter.
    assert!(!check(&Engine::new(), "max(0...n, i => cos(i + x))"));
    let alore = "def F(n)\n  var s = 0\n  while n > 0\n    s += n\n    n -= 2\n  end\n  return s\nend\nF(n)";
    assert!(check(&Engine::new().dialect("alore").unwrap(), alore));
}

#[test]
fn closures_are_native_while_their_call_lasts() {
    let twice = "function twice(f, y) { return f(f(y)); }";
    for (source, is_native) in [
        ("function g(z) { return sum(0...n, j => exp(-z * j)); } g(x) + g(1)", true),
        (
            "function g(z) { local f = y => y * z; z += 1; return twice(f, 2); } sum(0...n, g) + g(x)",
            true,
        ),
        ("function make(z) { return y => y * z; } a = make(x); b = make(2); a(1) + b(n)", false),
        (
            "function g(z) { for [i in 0...2] { local f = y => y + i + z; if (i == 0) kept = f; } return kept(n); } g(x)",
            false,
        ),
    ] {
        assert_eq!(check(&Engine::new(), &format!("{twice} {source}")), is_native, "{source}");
    }
}

#[test]
fn tables_and_records_are_native() {
    let long = Value::List((0..20_000).map(|at| f64::from(at).sqrt().into()).collect());
    let engine = Engine::new().constant("long", long);
    for source in [
        "t = {1.5, 2.5, 4.0}; t[n] * x",
        "t = {1, 2.5, 4, 8, 0.5}; t[abs(n) % 5] * n",
        "long[abs(n) * 1000] + long[floor(x) + 2] + long.count()",
        "m = {{1, 2, 3}, {4, 5, 6}}; m[n][floor(x)]",
        "m = {{1, 2, 3}, {4, 5, 6}}; m[abs(n) % 2][1] + m[1][abs(n) % 3]",
        "p = {mass = 2.5, size = {3, 4}}; p.mass * x + p[\"size\"][1]",
        "all = {{rate = 0.5}, {rate = 0.25}}; all[abs(n) % 2].rate * x",
        "v = {x, x * x, n}; v[abs(n) % 3] + sum(v) + max(v, e => -e)",
        "t = x > 0 ? {1, 2} : {3, 4}; t[abs(n) % 2]",
        "sum[k, w in {0.5, 0.25, 0.125}](w * x ^ k)",
        "sum[w in long](w * x) + sum(long)",
        "edges = {0.0, 1.0, 2.5, 6.0, 99.0}; k = 0; while (edges[k] < x) k += 1; k",
    ] {
        assert!(check(&engine, source), "{source}");
    }
}

#[test]
fn local_vectors_are_native() {
    for source in [
        "v = {1, 2}; w = v; if (x > 0) w[0] = 5; v[0]",
        "v = {1, 1}; for [i in 0...n] v = {v[1], v[0] + v[1]}; v[0]",
        "v[i in 0...20] = x * i; v[n] + v.count()",
        "v[i in 1..5] = x * i; v[2] += 1; sum[i in 1..5](v[i]) + v[abs(n) % 5 + 1]",
        "v = {}; for [i in 0...3] v.add(x + i); sum(v)",
        "m[i in 0...3][j in 0...3] = i * j + x; m[abs(n) % 3][1] += 1; m[1][1] + m[2][abs(n) % 3]",
        "counts = {0, 0, 0}; for [i in 0...n] counts[i % 3] += x; counts[1]; counts[n] = 1; counts[2]",
        "p = {}; p.mass = x; p.size = {}; p.size.width = 2; if (n > 3) p.mass *= 2; p.mass * p.size.width",
        "function step(y) { return {y[1], -y[0]}; } y = {1, x};
            for [s in 0...n] { k = step(y); t[i in 0...2] = k[i] / 8; for [i in 0...2] y[i] += t[i]; } y[0]",
        "function find(v) { for [i in 0...n] { v[0] += 1; if (v[0] > x) return {i, v[0]}; } return v; }
            a = {0, 0.5}; find(a)[1] + a[0]",
        "s = {at = 0.5, steps = 0}; while (s.at < x) s = {at = s.at * 2, steps = s.steps + 1}; s.steps",
    ] {
        assert!(check(&Engine::new(), source), "{source}");
    }
}

#[test]
fn a_list_whose_shape_or_identity_varies_stays_with_the_interpreter() {
    for source in [
        "v = {1, 2}; for [i in 0...n] v.add(i); v.count()",
        "v = {0}; for [i in 1...n] v[i] = x; v.count()",
        "v = {1, nil, 3}; v.count() + x",
        "v = {1, 2}; v[0] = nil; v.count() + x",
        "v = {1, 2}; if (x > 0) v.add(3); v.count()",
        "v = {1, 2}; s = 0; for [e in v] { v[1] = x; s += e; } s",
        "a = {1}; b = {2}; for [i in 0...n] { t = a; a = b; b = t; a[0] += x; } a[0] + b[0]",
        "a = {1}; v = a; for [i in 0...n] if (i > x) v = {i}; a[0] = 7; v[0]",
    ] {
        assert!(!check(&Engine::new(), source), "{source}");
    }
}

#[test]
fn a_counted_loop_needs_no_checks() {
    let engine = Engine::new().constant("t", Value::List(vec![0.5.into(); 2000]));
    let never_bails = |source| engine.compile(source, &["x"]).unwrap().prepared().cost().is_some();
    assert!(never_bails("sum[i in 0...2000](t[i] * x)"));
    assert!(never_bails("k = 0; while (k < 200 && x < 9) { x += t[0]; k += 1; } k"));
    assert!(!never_bails("sum[i in 0...2000](t[i + 1] * x)"));
    assert!(!never_bails("k = 0; while (k < 200 || x < 9) { x += t[0]; k += 1; } k"));
    assert!(!never_bails("k = 0; while (k > -200 && x < 9) { x += t[0]; k += 1; } k"));
}

#[test]
fn a_long_row_is_finished_by_the_interpreter_or_fails_at_its_limit() {
    let source = "k = 0; while (k < x) k += 1; k";
    let formula = Engine::new().backend(Backend::Wide).compile(source, &["x"]).unwrap();
    let mut out = [0.0; 3];
    formula.map(&[&[3.0, 1e6, 5.0]], &mut out).unwrap();
    assert_eq!(out, [3.0, 1e6, 5.0]);

    let mut limits = Limits::default();
    limits.steps = 1000;
    for backend in [Backend::Interp, Backend::Wide] {
        let formula =
            Engine::new().backend(backend).limits(limits).compile(source, &["x"]).unwrap();
        let error = formula.map(&[&[900.0, 1100.0, f64::INFINITY]], &mut out).unwrap_err();
        assert_eq!((error.kind(), error.row(), out[0]), (ErrorKind::Limit, Some(1), 900.0));
        assert!(error.position().is_some());
    }
}

fn expression(rng: &mut Rng, depth: u32) -> String {
    let forms: &[&str] = match depth {
        0 => &["x", "n", "a", "b", "c", "i", "1", "0.5", "3"],
        _ => &[
            "(_ + _)",
            "(_ - _)",
            "(_ * 0.5)",
            "log(_)",
            "(_ < _ ? _ : _)",
            "t[abs(i + n) % 4]",
            "t[i]",
            "v[abs(i) % 2]",
            "w[1]",
            "(isnan(_) ? 1 : _)",
            "sum[j in 0...n](j * _)",
        ],
    };
    fill(rng, forms, depth)
}

fn statement(rng: &mut Rng, depth: u32) -> String {
    let forms: &[&str] = match depth {
        0 => &[
            "a = _;",
            "b += _;",
            "c = _;",
            "{ local u = _; a = b; b = u; }",
            "v[abs(i) % 2] = _;",
            "w[1] += _;",
            "w = {_, w[1]};",
            "w = v;",
        ],
        _ => &[
            "{ @ @ }",
            "if (_ < _) @ else @",
            "if (_ > _) return _;",
            "for [i in 0...n] { @ if (_ < _) break; @ }",
            "for [i in n..9] { if (_ < _) continue; @ }",
            "{ local i = 0; while (i < x) { i += 1; @ } }",
        ],
    };
    fill(rng, forms, depth)
}

/// One of the forms, with an expression for each `_` and a statement for each `@`.
fn fill(rng: &mut Rng, forms: &[&str], depth: u32) -> String {
    let form = forms[rng.usize(..forms.len())];
    let part = |symbol| match (symbol, rng.u32(..depth.max(1))) {
        ('_', inner) => expression(rng, if depth == 0 { 1 } else { inner.min(1) }),
        ('@', inner) => statement(rng, inner),
        _ => symbol.to_string(),
    };
    form.chars().map(part).collect()
}

#[test]
fn generated_programs_agree() {
    const PROGRAMS: usize = 60;
    let (mut rng, mut native) = (Rng::with_seed(7), 0);
    for _ in 0..PROGRAMS {
        let body = [2, 2].map(|depth| statement(&mut rng, depth)).join(" ");
        let source = format!(
            "function f() {{ local a = 0; local b = x; local c = n; local i = 1;
                local t = {{2, 0.5, 7, -1.5}}; local v = {{x, 1}}; local w = {{2, n}};
                {body} return a + b * c + v[1] - w[1]; }} f()"
        );
        native += usize::from(check(&Engine::new(), &source));
    }
    assert!(native > PROGRAMS / 2, "only {native} were native");
}
