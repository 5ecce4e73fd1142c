//! Prints the nanoseconds of one call from Rust of a formula over x, y and z; see `run`.

use std::hint::black_box;
use std::time::Instant;

const CALLS: u32 = 10_000_000;

fn main() -> engine::Result<()> {
    let formula = engine::compile(&std::env::args().nth(1).unwrap_or_default(), &["x", "y", "z"])?;
    formula.make_native();
    let start = Instant::now();
    for call in 0..CALLS {
        black_box(formula.call(&[f64::from(call) * 1e-7, 0.5, 1.5])?);
    }
    println!("{:.2}", start.elapsed().as_secs_f64() * 1e9 / f64::from(CALLS));
    Ok(())
}
