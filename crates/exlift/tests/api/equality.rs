//! Generated formulas give the same bits in the interpreter, the scalar function and the column loop.

use exlift::{Backend, Column, Engine, Outputs, Prepared, Signature, Strategy, Type, Value};
use fastrand::Rng;

/// The forms of a dialect's expressions; `_` stands for a number and `@` for a condition.
pub(crate) struct Grammar {
    pub dialect: &'static str,
    pub leaves: &'static [&'static str],
    pub forms: &'static [&'static str],
    /// The forms of booleans, in a dialect that keeps them apart from numbers.
    pub conditions: &'static [&'static str],
}

const HXM: Grammar = Grammar {
    dialect: "hxm",
    leaves: &["x", "y", "x", "y", "n", "m", "b", "0", "1", "2", "-3", "0.5", "1e300", "true", "pi"],
    forms: &[
        "(_ + _)",
        "(_ - _)",
        "(_ * _)",
        "(_ / _)",
        "(n % m)",
        "(floor(_) % round(_))",
        "(-_)",
        "(_ ^ _)",
        "(_ ^ 3)",
        "(_ ^ -2)",
        "(_ < _)",
        "(_ >= _)",
        "(_ == _)",
        "(_ != _)",
        "(!(_ <= _))",
        "(_ > _ ? _ : _)",
        "(b ? _ : _)",
        "(_ < _ && _)",
        "(b || _)",
        "(m && b)",
        "min(_, _)",
        "max(_, _, _)",
        "abs(_)",
        "round(_)",
        "ceil(_)",
        "sqrt(_)",
        "sum[i in 1..3](i * _)",
        "exp(_)",
        "exp2(_)",
        "expm1(_)",
        "log(_)",
        "log2(_)",
        "log10(_)",
        "log1p(_)",
        "sin(_)",
        "cos(_)",
        "tan(_)",
        "asin(_)",
        "acos(_)",
        "atan(_)",
        "atan2(_, _)",
        "sinh(_)",
        "cosh(_)",
        "tanh(_)",
        "erf(_)",
        "cbrt(_)",
        "hypot(_, _)",
        "fmod(_, _)",
        "asinh(_)",
        "dist(_, _)",
        "(isnan(_) ? _ : _)",
        "(abs(_) == nil ? _ : _)",
    ],
    conditions: &[],
};

const FLOATS: [f64; 12] = [
    0.0,
    -0.0,
    1.0,
    -1.0,
    0.5,
    -2.5,
    f64::NAN,
    f64::INFINITY,
    f64::NEG_INFINITY,
    5e-324,
    f64::MAX,
    1e22,
];
const INTS: [i64; 9] = [0, 1, -1, 2, 7, -7, i64::MAX, i64::MIN, (1 << 53) + 1];

impl Grammar {
    fn formula(&self, rng: &mut Rng, depth: u32, is_condition: bool) -> String {
        let forms = match (depth, is_condition) {
            (0, true) => &["b"],
            (0, false) => self.leaves,
            (_, true) => self.conditions,
            (_, false) => self.forms,
        };
        let mut text = String::new();
        for symbol in forms[rng.usize(..forms.len())].chars() {
            if matches!(symbol, '_' | '@') {
                let depth = rng.u32(..depth);
                text += &self.formula(rng, depth, symbol == '@');
            } else {
                text.push(symbol);
            }
        }
        text
    }
}

/// A row's result as text, in which any NaN equals any other and the zeros differ.
fn shown(result: Result<&[Value], &exlift::Error>) -> String {
    match result {
        Ok(values) => format!("{values:?}"),
        Err(error) => format!("{:?} {}", error.position(), error.message()),
    }
}

/// Each row's result from a column loop.
fn cells(prepared: &Prepared, columns: &[Column], rows: usize) -> Vec<String> {
    let mut outputs = Outputs::default();
    prepared.eval_columns(columns, rows, &mut outputs).unwrap();
    let cell = |at| match outputs.failures().iter().find(|failure| failure.row() == Some(at)) {
        Some(failure) => shown(Err(failure)),
        None => shown(Ok(&Vec::from_iter(outputs.columns().iter().map(|column| column.get(at))))),
    };
    (0..rows).map(cell).collect()
}

/// Checks one formula on `rows` rows. Tells whether it was lifted whole, or why it is refused.
fn check(engine: &Engine, source: &str, rows: usize, rng: &mut Rng) -> exlift::Result<bool> {
    let mut float =
        |_| if rng.bool() { FLOATS[rng.usize(..FLOATS.len())] } else { 20.0 * rng.f64() - 10.0 };
    let [x, y]: [Vec<f64>; 2] = [(); 2].map(|()| (0..rows).map(&mut float).collect());
    let [n, m]: [Vec<i64>; 2] =
        [(); 2].map(|()| (0..rows).map(|_| INTS[rng.usize(..INTS.len())]).collect());
    let b: Vec<bool> = (0..rows).map(|_| rng.bool()).collect();
    let columns: [Column; 5] =
        [x[..].into(), y[..].into(), n[..].into(), m[..].into(), b[..].into()];
    let inputs = [
        ("x", Type::Float),
        ("y", Type::Float),
        ("n", Type::Int),
        ("m", Type::Int),
        ("b", Type::Bool),
    ];
    let signature =
        inputs.into_iter().fold(Signature::new(), |all, (name, kind)| all.input(name, kind));

    let (mut results, mut evaluators, mut whole) = (Vec::new(), Vec::new(), false);
    for backend in [Backend::Interp, Backend::Cranelift, Backend::Wide] {
        let program = engine.clone().backend(backend).parse(source);
        let prepared = match program.and_then(|program| program.prepare(&signature)) {
            Err(refusal) if results.is_empty() => return Err(refusal),
            prepared => prepared.unwrap(),
        };
        whole =
            if cfg!(feature = "jit") { prepared.make_native() } else { prepared.explain().whole };
        let row =
            |at: usize| [x[at].into(), y[at].into(), n[at].into(), m[at].into(), b[at].into()];
        results.push(
            (0..rows).map(|at| shown(prepared.eval(&row(at)).as_deref())).collect::<Vec<_>>(),
        );
        results.push(cells(&prepared, &columns, rows));
        evaluators.push(prepared);
    }
    let masks: [Vec<bool>; 5] =
        [(); 5].map(|()| (0..rows).map(|_| rng.u8(..4) == 0).collect::<Vec<_>>());
    let incomplete: Vec<_> = columns.iter().zip(&masks).map(|(c, m)| c.with_missing(m)).collect();
    let [interpreted, native] = [0, 2].map(|at| cells(&evaluators[at], &incomplete, rows));
    for at in 0..rows {
        let point = (x[at], y[at], n[at], m[at], b[at], masks.each_ref().map(|mask| mask[at]));
        assert_eq!(native[at], interpreted[at], "{source} with missing cells at {point:?}");
    }
    for (path, at) in (1..results.len()).flat_map(|path| (0..rows).map(move |at| (path, at))) {
        let point = (x[at], y[at], n[at], m[at], b[at]);
        assert_eq!(results[path][at], results[0][at], "path {path} of {source} at {point:?}");
    }
    Ok(whole)
}

/// Checks generated formulas at every length from 0 to 33, under both strategies.
pub(crate) fn check_grammar(grammar: &Grammar, formulas: usize) {
    let (mut rng, mut lifted, mut refused) = (Rng::with_seed(2), 0, Vec::new());
    for case in 0..formulas {
        let strategy = if rng.bool() { Strategy::Lazy } else { Strategy::Exhaustive };
        let engine = Engine::new().dialect(grammar.dialect).unwrap().strategy(strategy);
        let is_condition = !grammar.conditions.is_empty() && rng.bool();
        let source = grammar.formula(&mut rng, 4, is_condition);
        match check(&engine, &source, case % 34, &mut rng) {
            Ok(is_whole) => lifted += usize::from(is_whole),
            Err(refusal) => refused.push(refusal),
        }
    }
    assert!(refused.is_empty(), "{} formulas went unchecked: {refused:?}", refused.len());
    assert!(lifted > formulas / 2, "only {lifted} of {formulas} were lifted");
}

#[test]
fn hxm() {
    check_grammar(&HXM, 510);
}
