//! The same formulas in every dialect, over columns, as ratios to `hxm`.
//!
//! `cargo run --release -p exlift --example dialect_speed`

use std::hint::black_box;
use std::time::Instant;

use exlift::{Engine, Formula, Result, Signature, Type};

const ROWS: usize = 32_768;
const ROUNDS: usize = 200;
const INPUTS: [&str; 3] = ["x", "y", "z"];

/// In hxm's spelling, with a blank on both sides of `^`.
const FORMULAS: [(&str, &str); 5] = [
    ("axpy", "2.0*x + y*z"),
    ("norm", "sqrt(x*x + y*y) / (z + 1.0)"),
    (
        "goldstein",
        "(1.0 + (x + y + 1.0) ^ 2*(19.0 - 14.0*x + 3.0*x ^ 2 - 14.0*y + 6.0*x*y + 3.0*y ^ 2))\
         *(30.0 + (2.0*x - 3.0*y) ^ 2*(18.0 - 32.0*x + 12.0*x ^ 2 + 48.0*y - 36.0*x*y + 27.0*y ^ 2))",
    ),
    ("cobb_douglas", "1.01*x ^ z*y ^ (1.0 - z)"),
    ("lennard_jones", "4.0*z*((y/x) ^ 12 - (y/x) ^ 6)"),
];

fn spelled(formula: &str, dialect: &str) -> String {
    match dialect {
        "jayvee" => formula.replace('^', "pow"),
        "alore" => formula.replace('^', "**").replace("sqrt", "Sqrt"),
        "numpy" => formula.replace('^', "**"),
        _ => formula.into(),
    }
}

fn compile(formula: &str, dialect: &str) -> Result<Formula> {
    let program = Engine::new().threads(1).dialect(dialect)?.parse(&spelled(formula, dialect))?;
    let floats = INPUTS.iter().fold(Signature::new(), |all, name| all.input(name, Type::Float));
    let report = program.prepare(&floats)?.explain();
    assert!(report.whole && report.interpreted.is_empty(), "{dialect}: {report}");
    program.formula(&INPUTS)
}

fn main() -> Result<()> {
    let mut rng = fastrand::Rng::with_seed(1);
    let columns = INPUTS.map(|_| (0..ROWS).map(|_| 0.5 + 1.5 * rng.f64()).collect::<Vec<_>>());
    let (columns, mut out) = (columns.each_ref().map(Vec::as_slice), vec![0.0; ROWS]);
    let dialects: Vec<_> = Engine::dialects().collect();
    println!("| formula | hxm, ns a row | {} |", dialects[1..].join(" | "));
    for (name, formula) in FORMULAS {
        let compiled: Vec<_> =
            dialects.iter().map(|d| compile(formula, d)).collect::<Result<_>>()?;
        let mut best = vec![f64::INFINITY; compiled.len()];
        // The dialects take turns, so that a busy spell of the machine hits them alike.
        for _ in 0..ROUNDS {
            for (formula, best) in compiled.iter().zip(&mut best) {
                let start = Instant::now();
                formula.map(black_box(&columns), &mut out)?;
                *best = best.min(start.elapsed().as_secs_f64() * 1e9 / ROWS as f64);
            }
        }
        let ratios: Vec<_> =
            best[1..].iter().map(|time| format!("{:.2}", time / best[0])).collect();
        println!("| {name} | {:.2} | {} |", best[0], ratios.join(" | "));
    }
    Ok(())
}
