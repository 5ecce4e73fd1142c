//! Texts, lookups and tests for nil stay in the kernel, and give what a run of the program gives.

use exlift::array::Dtype;
use exlift::{
    ArrayView, Backend, Cells, Column, Engine, Function, OutputCells, Outputs, Prepared, Signature,
    Strategy, Type, Value,
};
use fastrand::Rng;

const ROWS: usize = 90;
const WORDS: [&str; 13] = [
    "C7",
    "C1",
    "",
    "c7",
    "C70",
    "C7\0",
    "12",
    " 2.5 ",
    "Österreich",
    "12345678",
    "United Kingdom of Great Britain",
    "United Kingdom of Great Belgium",
    "a",
];

fn signature() -> Signature {
    let inputs = [("s", Type::Text), ("t", Type::Text), ("x", Type::Float), ("n", Type::Int)];
    inputs.into_iter().fold(Signature::new(), |all, (name, of)| all.input(name, of))
}

fn is_native(prepared: &Prepared) -> bool {
    let explanation = prepared.explain();
    explanation.whole && explanation.interpreted.is_empty()
}

/// A number as a float, since a column has one type.
pub(crate) fn plain(value: Value) -> String {
    value.as_float().map_or_else(|| format!("{value:?}"), |number| format!("{number:?}"))
}

/// Runs a formula of the texts `s` and `t`, a float `x` and an integer `n` in every way, and compares
/// the results with those of a session for each row. Tells whether no branch is interpreted.
fn check(engine: &Engine, source: &str) -> bool {
    let [s, t] = [1, 6].map(|run| Vec::from_iter((0..ROWS).map(|row| WORDS[row / run % 13])));
    let x: Vec<f64> = (0..ROWS).map(|row| (row * 37 % ROWS) as f64 * 2.5).collect();
    let n: Vec<i64> = (0..ROWS as i64).map(|row| row * 11 % 7 - 1).collect();
    let row = |row: usize| [s[row].into(), t[row].into(), x[row].into(), Value::Int(n[row])];
    let shown = |result: exlift::Result<Value>| result.map_or_else(|it| it.message().into(), plain);
    let expected = Vec::from_iter((0..ROWS).map(|at| {
        let bindings = Vec::from_iter(["s", "t", "x", "n"].into_iter().zip(row(at)));
        shown(engine.clone().backend(Backend::Interp).eval(source, &bindings))
    }));

    let (bytes, mut end) = (s.concat(), 0);
    let spans = Vec::from_iter(s.iter().map(|text| {
        end += text.len() as u32;
        [end - text.len() as u32, end]
    }));
    let complete: [Column; 4] = [s[..].into(), t[..].into(), x[..].into(), n[..].into()];
    let mut packed = complete;
    packed[0] = Cells::PackedTexts(bytes.as_bytes(), &spans).into();
    let masks = [4, 5, 7, 11].map(|period| Vec::from_iter((0..ROWS).map(|row| row % period == 2)));
    let incomplete = [0, 1, 2, 3].map(|at| packed[at].with_missing(&masks[at]));
    let (mut native, mut with_gaps) = (false, None);
    for backend in [Backend::Interp, Backend::Cranelift, Backend::Wide] {
        let program = engine.clone().backend(backend).parse(source).unwrap();
        let (prepared, mut outputs) =
            (program.prepare(&signature().output("value")).unwrap(), Outputs::default());
        let mut run = |columns: &[Column]| {
            prepared.eval_columns(columns, ROWS, &mut outputs).unwrap();
            Vec::from_iter((0..ROWS).map(|row| {
                let failure = outputs.failures().iter().find(|it| it.row() == Some(row));
                shown(failure.cloned().map_or_else(|| Ok(outputs.columns()[0].get(row)), Err))
            }))
        };
        assert_eq!(run(&complete), expected, "{source} on {backend:?}");
        let found = run(&incomplete);
        assert_eq!(&found, with_gaps.get_or_insert(found.clone()), "{source} on {backend:?}");
        assert_eq!(run(&packed), expected, "{source} on {backend:?}");
        let single = (0..ROWS).map(|at| shown(prepared.eval(&row(at)).map(|mut it| it.remove(0))));
        assert_eq!(Vec::from_iter(single), expected, "{source} on {backend:?}");
        native = is_native(&prepared);

        let function = program.function(&signature()).unwrap();
        let read = |rows: std::ops::Range<usize>| Some((bytes.clone().into(), spans[rows].into()));
        let arrays = [
            ArrayView::of_text_reader(&read, &[ROWS]),
            ArrayView::of_texts(&t, &[ROWS]),
            ArrayView::new(&x, &[ROWS]),
            ArrayView::new(&n, &[ROWS]),
        ];
        check_function(&function, &arrays, &expected, source);
        let arrays = [0, 1, 2, 3].map(|at| arrays[at].with_missing(&masks[at]));
        check_function(&function, &arrays, &found, source);
    }
    native
}

/// A function has only numbers to give, so it fails for a text, and gives NaN or fails for nil.
fn check_function(function: &Function, arrays: &[ArrayView], expected: &[String], source: &str) {
    let Ok(call) = function.bind(arrays) else {
        return assert!(expected[0].parse::<f64>().is_err(), "{source}");
    };
    for (row, expected) in expected.iter().enumerate() {
        let mut word = [0.0_f64];
        let ran =
            call.run(row..row + 1, &mut [(Dtype::Float64, bytemuck::cast_slice_mut(&mut word))]);
        match expected.parse::<f64>() {
            Ok(_) => assert_eq!(
                ran.map(|()| plain(word[0].into())).ok().as_ref(),
                Some(expected),
                "{source} in row {row}"
            ),
            Err(_) => assert!(
                ran.is_err() || expected == "Nil" && word[0].is_nan(),
                "{source} in row {row}"
            ),
        }
    }
}

#[test]
fn a_function_takes_texts_beside_arrays_and_missing_cells() {
    let source = r#"scaled = {v[0] * k, (s == "a" ? 2 : s.length()) * v[1]}; known = s != nil; next = k + 1;"#;
    let inputs = Signature::new().input("s", Type::Text).array("v", Type::Float, &[Some(2)]);
    let signature = inputs.input("k", Type::Int).output("scaled").output("known").output("next");
    let function = Engine::new().parse(source).unwrap().function(&signature).unwrap();
    assert!(function.explain().whole && function.explain().interpreted.is_empty());
    let texts = ArrayView::of_texts(&["a", "", "abc"], &[3, 1]).with_missing(&[false, true, false]);
    let mut arrays = [texts, ArrayView::new(&[1.0, 10.0], &[2]), ArrayView::new(&[4_i64, 5], &[2])];
    let results = function.eval(&arrays).unwrap();
    let scaled = "[4.0, 20.0, 5.0, 20.0, 4.0, NaN, 5.0, NaN, 4.0, 30.0, 5.0, 30.0]";
    assert_eq!(format!("{:?}", results[0].elements::<f64>().unwrap()), scaled);
    assert_eq!(results[1].elements(), Some(&[true, true, false, false, true, true][..]));
    assert_eq!(results[2].elements(), Some(&[5_i64, 6, 5, 6, 5, 6][..]));

    let slopes = function.jacobian(&["v"]).unwrap();
    assert!(slopes.eval(&arrays).unwrap_err().message().contains("`s` has missing cells"));
    arrays[0] = ArrayView::of_texts(&["abc"], &[]);
    let expected = [4.0, 0.0, 0.0, 3.0, 5.0, 0.0, 0.0, 3.0];
    assert_eq!(slopes.eval(&arrays).unwrap()[0].elements(), Some(&expected[..]));
    arrays.swap(0, 2);
    assert_eq!(
        function.eval(&arrays).unwrap_err().message(),
        "`s` is declared as string, but got int64"
    );
}

fn check_native(engine: &Engine, sources: &[&str]) {
    sources.iter().for_each(|source| assert!(check(engine, source), "{source}"));
}

#[test]
fn comparisons_and_choices_are_native() {
    let sources = [
        r#"s == "C7" && x > 100 ? x * 0.2 : 0"#,
        r#"s != "" && "Österreich" != s || t == "12345678""#,
        r#"s == "United Kingdom of Great Britain" ? x : s == "C70" ? -x : n"#,
        r#"s == t"#,
        r#"s < "D" && t >= s"#,
        r#"s == 12"#,
        r#"(x > 100 ? s : "C7") == (n > 2 ? t : "C1")"#,
        r#"x > 150 ? "high" : x > 50 ? "middle" : "low""#,
        r#"s == "C1" ? "one" : x > 99 ? s : t"#,
        r#"names = {"a", "b", "C7"}; names[n] == s ? names[2 - n] : "no""#,
        r#"function f(c) { if (c == "C7") return 0.2; if (c == "a") return 1; return 0; } f(s) * f(t)"#,
        r#"k = 0; while (k < x) k += s == "C7" ? 3 : 7; k"#,
        r#"if (s == "C7") y = x; y"#,
    ];
    check_native(&Engine::new(), &sources);
    check_native(&Engine::new().strategy(Strategy::Exhaustive), &sources);
}

#[test]
fn lookups_and_tests_for_nil_are_native() {
    let maps = r#"rate = {C7: 0.2, C1: 1, "": 0.5, "Österreich": 0.1, 3: 9};
        info = {C7: {rate: 0.2, zone: "EU", big: true}, a: {rate: 0.3, big: false}, C1: {rate: 1.5, zone: "US", big: true}};
        grid = {C7: {C7: 1, a: 2}, "12": {C1: 3}};
        sparse = {-1: 2.5, 3: 1.5, 4: 0.5}; wide = {0: 1, 2: 2, 5: 3, 9000000000000: 4};"#;
    for rule in [
        "rate[s] * x",
        "rate[s]",
        "(rate[s] ?? 0) * x + (rate[t] ?? rate[s] ?? -1)",
        "rate[s] == nil ? -x : rate[s] * x",
        "rate[s] is nil || s is nil",
        "rate[s] != rate[t]",
        "rate[n] ?? x",
        "info[s].rate * x",
        "info[s].zone",
        r#"(info[s] ?? info.a).zone ?? "none""#,
        r#"info[s] != nil && info[s]["zone"] == "EU" && info[s].big"#,
        "grid[s] == nil ? 0 : grid[s][t] ?? -1",
        "(x > 100 ? rate : n > 2 ? grid.C7 : grid[\"12\"])[s] ?? 0",
        r#"rate[x > 100 ? s : "C1"] ?? 7"#,
        "(sparse[n] ?? 0) + (wide[n] ?? 0) + (wide[n * 3000000000000] ?? 0)",
        "sparse[n] * x",
        r#"s ?? "none""#,
        r#"s == nil ? 0 : x ?? 1"#,
        "v = {0, 0}; v[0] = rate[s] ?? 3; v[1] = x; v[0] * v[1]",
    ] {
        check_native(&Engine::new(), &[&format!("{maps} {rule}")]);
    }
    let rates =
        Value::Map((0..500).map(|k| (format!("C{k}").into(), Value::Float(k.into()))).collect());
    check_native(&Engine::new().constant("rates", rates), &["(rates[s] ?? -1) * x"]);
}

#[test]
fn work_on_texts_leaves_the_numbers_in_the_kernel() {
    check_native(
        &Engine::new(),
        &[
            r#"s.startsWith("C") && !t.endsWith("7") ? exp(x / 100) : 0"#,
            r#"s.length() * x + t.indexOf("7")"#,
            r#"s.trim().toUpperCase() == "C7" ? x : n"#,
            r#"s.isDigit() ? s.toInt() + n : 0"#,
            r#"s.toDouble() * x"#,
            r#"y = s.substring(2); x"#,
            r#"m = {C7C7: 1, aC1: 2}; m[s + t] ?? x"#,
            r#"s + "-" + n + ":" + (x > 100 ? x : n) + (n > 2 ? t : "!") + (n > 1)"#,
            r#"n > 3 ? "n=" + n : s.toLowerCase()"#,
        ],
    );
    for source in
        [r#"x > 100 ? s.split("7").count() : 1"#, r#"(s + n).length()"#, r#"n > 2 ? s : x"#]
    {
        assert!(!check(&Engine::new(), source), "{source}");
    }
}

#[test]
fn jayvee_has_the_same_native_texts() {
    check_native(
        &Engine::new().dialect("jayvee").unwrap(),
        &[
            "s == 'C7' and x > 100",
            "s != t or x < 9",
            "s in ['C7', '', 'a'] xor t in ['1', '2', '3', '4', '5', '6', '7', '8', '12', 'C1']",
            "lowercase s == 'c7' and t != 'a'",
            "asDecimal s + x",
            "s matches /^C[0-9]$/ and x > 50",
            "uppercase s",
        ],
    );
}

#[test]
fn every_text_finds_its_own_entry() {
    let mut rng = Rng::with_seed(3);
    for (count, longest) in [(3, 3), (40, 7), (40, 9), (300, 18), (3000, 7)] {
        let mut word = || {
            String::from_iter(
                (0..rng.usize(..=longest)).map(|_| ['a', 'b', '\0', 'z'][rng.usize(..4)]),
            )
        };
        let texts = Vec::from_iter((0..2 * count).map(|_| word()));
        let known = std::collections::BTreeMap::from_iter(texts.iter().zip(0_i64..).take(count));
        let map =
            Value::Map(known.iter().map(|(&key, &at)| (key.clone().into(), at.into())).collect());
        let program = Engine::new().constant("m", map).parse("m[s] ?? -1").unwrap();
        let prepared = program.prepare(&Signature::new().input("s", Type::Text)).unwrap();
        let expected =
            Vec::from_iter(texts.iter().map(|text| known.get(text).copied().unwrap_or(-1)));
        let (bytes, mut end) = (texts.concat(), 0);
        let span = |text: &String| [end, end + text.len() as u32].map(|it| (it, end = it).0);
        let (spans, cells) =
            (Vec::from_iter(texts.iter().map(span)), Vec::from_iter(texts.iter().map(|it| &**it)));
        for cells in [Cells::Texts(&cells), Cells::PackedTexts(bytes.as_bytes(), &spans)] {
            let mut outputs = Outputs::default();
            prepared.eval_columns(&[cells.into()], texts.len(), &mut outputs).unwrap();
            assert!(
                matches!(outputs.columns()[0].cells(), OutputCells::Ints(found) if found == expected)
            );
        }
    }
}

#[test]
fn filters_parameters_and_derivatives_take_texts() {
    let program = Engine::new()
        .parse(r#"zone = s == mine ? "home" : "away"; y = s == "a" ? x * x : x;"#)
        .unwrap();
    let signature = Signature::new()
        .input("s", Type::Text)
        .parameter("mine", Type::Text)
        .input("x", Type::Float);
    let prepared =
        program.prepare(&signature.filter(r#"zone == "away" || s == "b""#).gradient()).unwrap();
    assert!(is_native(&prepared));
    assert_eq!(prepared.output_types(), [Type::Text, Type::Float, Type::Float]);
    let (columns, mut outputs) =
        ([["a", "b", "c"][..].into(), ["c"][..].into(), [3.0; 3][..].into()], Outputs::default());
    prepared.eval_columns(&columns, 3, &mut outputs).unwrap();
    assert_eq!(outputs.kept(), Some(&[true, true, false][..]));
    let zones = ["away", "away", "home"].map(Value::from);
    assert!(matches!(outputs.columns()[0].cells(), OutputCells::Values(found) if found == zones));
    assert!(matches!(outputs.columns()[2].cells(), OutputCells::Floats([6.0, 1.0, 1.0])));

    let outside = [Cells::PackedTexts(b"ab", &[[1, 3]]).into(), columns[1], [3.0][..].into()];
    let error = prepared.eval_columns(&outside, 1, &mut outputs).unwrap_err();
    assert_eq!(error.message(), "a text of `s` lies outside its bytes");
}

#[test]
fn a_code_never_passes_for_a_number() {
    let formula =
        Engine::new().backend(Backend::Wide).compile(r#"x > 0 ? "a" : "b""#, &["x"]).unwrap();
    assert_eq!(formula.call(&[1.0]).unwrap_err().message(), "the result `a` is not a number");
}
