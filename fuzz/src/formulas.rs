//! A generated formula gives the same value or error on every back end, by rows and by columns.

use arbitrary::Unstructured;
use exlift::{Backend, Column, Engine, Error, Outputs, Signature, Strategy, Type, Value};

use crate::grammar::{COMMON, choose, expand, expressions};
use crate::{accepted, small_engine};

const FLOATS: [f64; 15] = [
    0.0,
    -0.0,
    1.0,
    -1.0,
    0.5,
    -2.5,
    3.0,
    0.1,
    710.0,
    9007199254740992.0,
    9223372036854775808.0,
    5e-324,
    f64::MAX,
    f64::NEG_INFINITY,
    f64::NAN,
];
const INTS: [i64; 11] = [0, 1, -1, 2, 7, -7, 64, 1 << 32, i64::MAX, i64::MIN, (1 << 53) + 1];
const INPUTS: [(&str, Type); 5] =
    [("x", Type::Float), ("y", Type::Float), ("n", Type::Int), ("m", Type::Int), ("b", Type::Bool)];

/// Makes a dialect, a formula and its rows from `bytes`.
pub fn check(bytes: &[u8]) {
    let bytes = &mut Unstructured::new(bytes);
    let dialect = choose(&Engine::dialects().collect::<Vec<_>>(), bytes);
    let strategy = choose(&[Strategy::Lazy, Strategy::Exhaustive], bytes);
    let mut rng = fastrand::Rng::with_seed(bytes.arbitrary::<u16>().unwrap_or_default().into());
    let form = choose(&["$e", "$e $+ $e", "$c"], bytes);
    let imports = if dialect == "alore" { "import math; " } else { "" };
    let source = imports.to_owned() + &expand(&[expressions(dialect), COMMON], form, 5, bytes);

    let rows = rng.usize(20..40);
    let mut picks = |count| (0..rows).map(|_| rng.usize(..count)).collect::<Vec<_>>().into_iter();
    let [x, y] = [(); 2].map(|()| picks(FLOATS.len()).map(|at| FLOATS[at]).collect::<Vec<_>>());
    let [n, m] = [(); 2].map(|()| picks(INTS.len()).map(|at| INTS[at]).collect::<Vec<_>>());
    let b: Vec<bool> = picks(2).map(|at| at == 1).collect();
    let columns: [Column; 5] =
        [x[..].into(), y[..].into(), n[..].into(), m[..].into(), b[..].into()];
    let row = |at: usize| [x[at].into(), y[at].into(), n[at].into(), m[at].into(), b[at].into()];
    let signature =
        INPUTS.into_iter().fold(Signature::new(), |all, (name, kind)| all.input(name, kind));

    let mut wanted = Vec::new();
    for backend in [Backend::Interp, Backend::Cranelift, Backend::Wide] {
        let engine = small_engine(dialect).strategy(strategy).backend(backend);
        let prepared = engine.parse(&source).and_then(|program| program.prepare(&signature));
        let Some(prepared) = accepted(prepared) else { return };
        let mut outputs = Outputs::default();
        prepared.eval_columns(&columns, rows, &mut outputs).unwrap();
        for at in 0..rows {
            let alone = shown(prepared.eval(&row(at)).as_deref());
            let cells: Vec<_> = outputs.columns().iter().map(|column| column.get(at)).collect();
            let failure = outputs.failures().iter().find(|failure| failure.row() == Some(at));
            let in_column = shown(failure.map_or(Ok(&cells), Err));
            if backend == Backend::Interp {
                wanted.push(alone.clone());
            }
            assert!(
                alone == wanted[at] && in_column == wanted[at],
                "{dialect}, {strategy:?}: {source} at {:?} is {}, but on {backend:?} {alone}, \
                 and {in_column} in a column",
                row(at),
                wanted[at]
            );
        }
    }
}

/// A row's result as text, in which any NaN equals any other and the zeros differ.
fn shown(result: Result<&[Value], &Error>) -> String {
    match result {
        Ok(values) => format!("{values:?}"),
        Err(error) => format!("{:?} {}", error.position(), error.message()),
    }
}
