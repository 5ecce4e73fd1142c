//! `compile`, `call` and `map`, the general evaluator, and the host's additions.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use exlift::{Backend, Column, Engine, ErrorKind, Outputs, Prepared, Signature, Type, Value};

fn engines() -> [Engine; 4] {
    [Backend::Interp, Backend::Cranelift, Backend::Wide, Backend::Auto]
        .map(|b| Engine::new().backend(b))
}

/// The value at one point, which must be the same as a call and in a column on every back end.
#[track_caller]
fn value(source: &str, names: &[&str], point: &[f64]) -> f64 {
    let columns: Vec<_> = point.iter().map(std::slice::from_ref).collect();
    let values = engines().map(|engine| {
        let (formula, mut out) = (engine.compile(source, names).unwrap(), [0.0]);
        formula.map(&columns, &mut out).unwrap();
        [formula.call(point).unwrap(), out[0]]
    });
    let first = values[0][0];
    let same =
        |other: &f64| other.to_bits() == first.to_bits() || (other.is_nan() && first.is_nan());
    assert!(values.as_flattened().iter().all(same), "{values:?}");
    first
}

fn table(prepared: &Prepared, columns: &[Column], rows: usize) -> Vec<Vec<Value>> {
    let mut outputs = Outputs::default();
    prepared.eval_columns(columns, rows, &mut outputs).unwrap();
    outputs.columns().iter().map(|column| (0..rows).map(|row| column.get(row)).collect()).collect()
}

#[test]
#[cfg(feature = "jit")]
fn a_numeric_formula_runs_as_native_code() {
    let formula = exlift::compile("r = sqrt(x^2 + y^2); r < 1 ? exp(-r) : 0", &["x", "y"]).unwrap();
    assert!(formula.make_native());
    assert!(formula.ready_function_pointer().is_some() && formula.prepared().cost().is_some());
    assert_eq!([[0.0, 0.0], [3.0, 4.0]].map(|point| formula.call(&point).unwrap()), [1.0, 0.0]);
}

#[test]
#[cfg(feature = "jit")]
fn of_a_concatenation_only_the_root_is_native() {
    let program =
        Engine::new().backend(Backend::Cranelift).parse(r#""r=" + sqrt(x*x + y*y)"#).unwrap();
    let mut session = program.start(&[("x", 3.0.into()), ("y", 4.0.into())]).unwrap();
    assert_eq!(session.run().unwrap(), "r=5".into());
    assert_eq!(exlift::internal::native_runs(&mut session), 1);
    let signature = Signature::new().input("x", Type::Float).input("y", Type::Float);
    let program = program.engine().parse(r#"("r=" + sqrt(x*x + y*y)).trim()"#).unwrap();
    let report = program.prepare(&signature).unwrap().explain();
    assert_eq!((report.whole, report.native_parts), (false, vec!["1:9 `sqrt(x*x + y*y)`".into()]));
}

#[test]
fn rewrites_keep_nan_infinity_and_rounding() {
    assert_eq!(value("x != x", &["x"], &[f64::NAN]), 1.0);
    assert_eq!(value("isnan(x)", &["x"], &[f64::NAN]), 1.0);
    assert!(value("x - x", &["x"], &[f64::INFINITY]).is_nan());
    assert!(value("0 * x", &["x"], &[f64::INFINITY]).is_nan());
    assert!(
        value("max(x, 2)", &["x"], &[f64::NAN]).is_nan()
            && value("max(2, x)", &["x"], &[f64::NAN]).is_nan()
    );
    assert_eq!(value("(a - b) - a", &["a", "b"], &[4.0, 1.0]), -1.0);
    assert_eq!(value("(a - b) - a", &["a", "b"], &[1e17, 1.0]), 0.0);
    assert_eq!(value("(c > 0 ? a*b : 1) + a*b", &["a", "b", "c"], &[2.0, 3.0, 0.0]), 7.0);
    assert_eq!(value("x^0", &["x"], &[0.0]), 1.0);
}

#[test]
fn integer_inputs_neither_truncate_a_float_nor_trap() {
    let signature = Signature::new().input("n", Type::Int).input("m", Type::Int);
    for (source, n, m, expected) in [
        ("n ^ -1.0", 8, 0, Value::Float(0.125)),
        ("n / 16.0", 8, 0, Value::Float(0.5)),
        ("n ^ m > 2.25e25 && n ^ m < 2.26e25", 7, 30, Value::Bool(true)),
        ("n / m", i64::MIN, -1, Value::Float(-(i64::MIN as f64))),
        ("n % m", i64::MIN, -1, Value::Int(0)),
    ] {
        for engine in engines() {
            let prepared = engine.parse(source).unwrap().prepare(&signature).unwrap();
            let mut outputs = Outputs::default();
            prepared.eval_columns(&[[n][..].into(), [m][..].into()], 1, &mut outputs).unwrap();
            assert_eq!(outputs.columns()[0].get(0), expected, "{source}");
            assert_eq!(prepared.eval(&[Value::Int(n), Value::Int(m)]).unwrap()[0], expected);
        }
    }
}

#[test]
fn a_nan_wins_a_reduction_from_any_position() {
    for function in ["min", "max"] {
        for position in 0..3 {
            let source = format!("{function}[i in 0..2](i == {position} ? x : 2.0)");
            assert!(value(&source, &["x"], &[f64::NAN]).is_nan(), "{source}");
        }
    }
}

#[test]
#[cfg(feature = "jit")]
fn functions_branches_and_short_loops_lift_whole() {
    let source = "function clamp(v, top) { if (v > top) return top; return v; }
        s = 0; for [i in 1..4] { if (i * x > 5) break; s += clamp(i * x, 3); } s";
    assert_eq!(value(source, &["x"], &[2.0]), 5.0);
    assert!(exlift::compile(source, &["x"]).unwrap().make_native());
}

#[test]
fn an_arm_that_is_not_taken_does_not_fail() {
    assert_eq!(
        value(r#"if (x < 0) throw "negative"; x > 1e30 ? 0 : round(x)"#, &["x"], &[1e40]),
        0.0
    );
    for engine in engines() {
        let formula = engine.compile(r#"if (x < 0) throw "negative"; sqrt(x)"#, &["x"]).unwrap();
        let column: Vec<f64> =
            (0..20_000).map(|row| if row % 9000 == 8999 { -1.0 } else { 4.0 }).collect();
        let error = formula.map(&[&column], &mut vec![0.0; column.len()]).unwrap_err();
        assert_eq!((error.row(), error.position()), (Some(8999), Some((1, 12))), "{error}");
    }
}

#[test]
fn a_value_does_not_depend_on_its_place_in_a_column() {
    let wanted = value("sin(x)", &["x"], &[0.5]);
    for formula in engines().map(|engine| engine.compile("sin(x)", &["x"]).unwrap()) {
        for (rows, huge) in (1..=33).flat_map(|rows| [(rows, rows), (rows, rows / 2)]) {
            let column: Vec<f64> =
                (0..rows).map(|row| if row == huge { 1e22 } else { 0.5 }).collect();
            let mut out = vec![0.0; rows];
            formula.map(&[&column], &mut out).unwrap();
            assert!((0..rows).all(|row| row == huge || out[row] == wanted));
        }
    }
}

#[test]
fn edge_shapes() {
    for engine in engines() {
        engine.compile("x", &["x"]).unwrap().map(&[&[]], &mut []).unwrap();
        let mut sevens = [0.0; 5];
        engine.compile("7", &[]).unwrap().map(&[], &mut sevens).unwrap();
        assert_eq!(sevens, [7.0; 5]);
        let sum = engine.compile("x + y", &["x", "y"]).unwrap();
        assert_eq!(
            sum.map(&[&[0.0; 4], &[0.0; 5]], &mut sevens).unwrap_err().kind(),
            ErrorKind::Usage
        );
        assert_eq!(sum.call(&[1.0]).unwrap_err().kind(), ErrorKind::Usage);
        let both = engine
            .parse("a = x; b = 7;")
            .unwrap()
            .prepare(&Signature::new().input("x", Type::Float));
        let wanted = [[1.5.into(), 2.5.into()], [7.into(), 7.into()]];
        assert_eq!(table(&both.unwrap(), &[[1.5, 2.5][..].into()], 2), wanted);
    }
}

#[test]
fn a_parameter_or_a_constant_is_never_stale() {
    for engine in engines() {
        let signature = Signature::new().parameter("rate", Type::Float).input("x", Type::Float);
        let prepared = engine.parse("rate * x").unwrap().prepare(&signature).unwrap();
        for (rate, wanted) in [(2.0, 20.0), (3.0, 30.0)] {
            assert_eq!(
                table(&prepared, &[[rate][..].into(), [10.0][..].into()], 1),
                [[wanted.into()]]
            );
            let folded = engine.clone().constant("rate", rate).compile("rate * x", &["x"]).unwrap();
            assert_eq!(folded.call(&[10.0]).unwrap(), wanted);
        }
    }
}

#[test]
#[cfg(not(target_family = "wasm"))]
fn threads_share_one_formula() {
    for threads in [1, 4] {
        let formula = Engine::new().threads(threads).compile("x*y + 1", &["x", "y"]).unwrap();
        std::thread::scope(|scope| {
            for y in (0..8).map(f64::from) {
                let formula = &formula;
                scope.spawn(move || {
                    let xs: Vec<f64> = (0..300_000).map(f64::from).collect();
                    assert!(
                        xs[..2000].iter().all(|&x| formula.call(&[x, y]).unwrap() == x * y + 1.0)
                    );
                    let mut out = vec![0.0; xs.len()];
                    formula.map(&[&xs, &vec![y; xs.len()]], &mut out).unwrap();
                    assert!(xs.iter().zip(out).all(|(x, got)| got == x * y + 1.0));
                });
            }
        });
    }
}

#[test]
fn a_missing_cell_empties_only_what_depends_on_it() {
    for engine in engines() {
        let signature =
            Signature::new().input("x", Type::Float).input("n", Type::Int).filter("a > 1");
        let prepared = engine.parse("a = x + 1; b = 7 % n;").unwrap().prepare(&signature).unwrap();
        let columns = [
            Column::from(&[0.0, 1.0, 2.0][..]).with_missing(&[false, false, true]),
            [4_i64, 4, 5][..].into(),
        ];
        let mut outputs = Outputs::default();
        prepared.eval_columns(&columns, 3, &mut outputs).unwrap();
        assert_eq!(outputs.kept(), Some(&[false, true, false][..]));
        assert_eq!(
            outputs.columns().iter().map(|c| c.get(2)).collect::<Vec<_>>(),
            [Value::Nil, 2.into()]
        );
    }
}

#[test]
fn a_function_with_effects_is_called_only_where_it_is_reached() {
    for engine in engines() {
        let calls = Arc::new(AtomicUsize::new(0));
        let counter = calls.clone();
        let tick =
            move |_: &[Value]| Ok(Value::Int(counter.fetch_add(1, Ordering::Relaxed) as i64 + 1));
        let formula =
            engine.dynamic_function("tick", 0, tick).compile("x > 0 ? tick() : 0", &["x"]).unwrap();
        formula.make_native();
        assert_eq!(calls.load(Ordering::Relaxed), 0);
        let mut out = [9.0; 3];
        formula.map(&[&[1.0, -1.0, 2.0]], &mut out).unwrap();
        assert_eq!(out, [1.0, 0.0, 2.0]);
    }
}

#[test]
#[cfg(not(target_family = "wasm"))]
fn a_host_function_is_native_and_its_panic_is_an_error() {
    for engine in engines() {
        let engine = engine
            .function("half", 1, |x| if x[0] < 0.0 { panic!("below zero") } else { x[0] / 2.0 });
        let formula = engine.compile("1 + half(x)", &["x"]).unwrap();
        assert!(formula.prepared().explain().whole);
        assert_eq!(formula.call(&[3.0]).unwrap(), 2.5);
        let error = formula.call(&[-1.0]).unwrap_err();
        assert!(
            error.message().contains("below zero") && error.position() == Some((1, 5)),
            "{error}"
        );
    }
}

#[test]
fn an_untaken_arm_does_not_poison_the_gradient() {
    for engine in engines() {
        let slope = |source, x| {
            let mut gradient = [f64::NAN];
            engine.compile(source, &["x"]).unwrap().gradient(&[x], &mut gradient).unwrap();
            gradient[0]
        };
        assert_eq!([0.0, -4.0, 4.0].map(|x| slope("x > 0 ? log(x) : 2*x", x)), [2.0, 2.0, 0.25]);
        assert_eq!([-2.0, 0.0].map(|x| slope("x^3", x)), [12.0, 0.0]);
    }
}

#[test]
fn several_mistakes_are_reported_at_once() {
    let error = exlift::compile("widht * hieght", &["width", "height"]).unwrap_err();
    assert_eq!(
        error.parts().map(|part| part.position().unwrap()).collect::<Vec<_>>(),
        [(1, 1), (1, 9)]
    );
    assert!(error.to_string().contains("did you mean `height`?"), "{error}");
}

#[test]
fn an_embedded_engine_touches_no_file() {
    let error = Engine::new().eval(r#"use io; io.openRead("Cargo.toml")"#, &[]).unwrap_err();
    assert!(error.message().contains("refused"), "{error}");
}
