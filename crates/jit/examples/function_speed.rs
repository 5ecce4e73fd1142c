//! Times each inlined math function against the platform's C library, in nanoseconds a value.
//!
//! Arguments name the functions to time; with `--listing`, their code is printed as well.

use std::hint::black_box;
use std::time::Instant;

use exlift_ir::kernel::{Builder, Input, Kernel, Kind};
use exlift_jit::{ColumnCode, FloatCode, Target};
use exlift_math::Function;

/// Too many for the branch predictor to learn, and few enough to stay in the cache.
const ROWS: usize = 16_384;
const ROUNDS: usize = 60;

type Peer = fn(f64, f64) -> f64;

/// Each function with the C library's version and the range of its first argument.
const CASES: &[(Function, Peer, f64, f64)] = &[
    (Function::Exp, |x, _| x.exp(), -10.0, 10.0),
    (Function::Exp2, |x, _| x.exp2(), -10.0, 10.0),
    (Function::Expm1, |x, _| x.exp_m1(), -2.0, 2.0),
    (Function::Log, |x, _| x.ln(), 0.0, 100.0),
    (Function::Log2, |x, _| x.log2(), 0.0, 100.0),
    (Function::Log10, |x, _| x.log10(), 0.0, 100.0),
    (Function::Log1p, |x, _| x.ln_1p(), -0.5, 2.0),
    (Function::Pow, f64::powf, 0.0, 100.0),
    (Function::Cbrt, |x, _| x.cbrt(), -100.0, 100.0),
    (Function::Hypot, f64::hypot, -10.0, 10.0),
    (Function::Sin, |x, _| x.sin(), -10.0, 10.0),
    (Function::Cos, |x, _| x.cos(), -10.0, 10.0),
    (Function::Tan, |x, _| x.tan(), -10.0, 10.0),
    (Function::Asin, |x, _| x.asin(), -1.0, 1.0),
    (Function::Acos, |x, _| x.acos(), -1.0, 1.0),
    (Function::Atan, |x, _| x.atan(), -4.0, 4.0),
    (Function::Atan2, f64::atan2, -4.0, 4.0),
    (Function::Sinh, |x, _| x.sinh(), -4.0, 4.0),
    (Function::Cosh, |x, _| x.cosh(), -4.0, 4.0),
    (Function::Tanh, |x, _| x.tanh(), -4.0, 4.0),
    (Function::Asinh, |x, _| asinh(x), -4.0, 4.0),
    (Function::Acosh, |x, _| acosh(x), 1.0, 10.0),
    (Function::Atanh, |x, _| atanh(x), -1.0, 1.0),
    (Function::Erf, |x, _| erf(x), -3.0, 3.0),
    (Function::Fmod, |x, y| x % y, -100.0, 100.0),
    // These ranges take the scalar fallback in half of the rows, or in all.
    (Function::Log, |x, _| x.ln(), -100.0, 100.0),
    (Function::Pow, f64::powf, -100.0, 100.0),
    (Function::Sin, |x, _| x.sin(), 1e7, 1e9),
];

// SAFETY: these are the signatures in C's `math.h`, and the functions accept every float.
unsafe extern "C" {
    safe fn asinh(x: f64) -> f64;
    safe fn acosh(x: f64) -> f64;
    safe fn atanh(x: f64) -> f64;
    safe fn erf(x: f64) -> f64;
}

fn kernel_of(function: Function) -> Kernel {
    let mut builder = Builder::default();
    let arguments = [0, 1].map(|_| builder.input(Input { kind: Kind::Float, uniform: false }));
    let value = builder.math(function, &arguments);
    builder.finish(&[value])
}

fn call_on_each(rows: &[[f64; 2]], function: impl Fn(&[f64; 2]) -> f64) {
    for row in rows {
        black_box(function(row));
    }
}

/// The best time of each contender, over interleaved rounds.
fn race<const N: usize>(mut contenders: [&mut dyn FnMut(); N]) -> [f64; N] {
    let mut best = [f64::INFINITY; N];
    for _ in 0..ROUNDS {
        for (contender, best) in contenders.iter_mut().zip(&mut best) {
            let start = Instant::now();
            contender();
            *best = best.min(start.elapsed().as_secs_f64() * 1e9 / ROWS as f64);
        }
    }
    best
}

fn main() -> Result<(), exlift_jit::Error> {
    let (flags, names): (Vec<String>, Vec<String>) =
        std::env::args().skip(1).partition(|argument| argument.starts_with("--"));
    let mut rng = fastrand::Rng::with_seed(1);
    println!("function  C library  interpreter  one call  columns  range");
    for &(function, peer, low, high) in CASES {
        if !names.is_empty() && !names.iter().any(|name| name == function.name()) {
            continue;
        }
        let rows: Vec<[f64; 2]> =
            (0..ROWS).map(|_| [low + (high - low) * rng.f64(), 6.0 * rng.f64() - 3.0]).collect();
        let [xs, ys] = [0, 1].map(|at| Vec::from_iter(rows.iter().map(|row| row[at].to_bits())));
        let mut results = vec![0; ROWS];
        let kernel = kernel_of(function);
        let scalar = FloatCode::compile(&kernel, Target::host())?;
        let columns = ColumnCode::compile(&kernel, Target::host())?;
        if flags.iter().any(|flag| flag == "--listing") {
            println!("{}\n{}", scalar.listing(), columns.listing());
        }
        let [library, interpreter, call, column] = race([
            &mut || call_on_each(&rows, |&[x, y]| peer(x, y)),
            &mut || call_on_each(&rows, |&[x, y]| function.eval(x, y)),
            &mut || call_on_each(&rows, |row| scalar.call(row)),
            &mut || columns.run(&[&xs, &ys], &mut [&mut results], ROWS),
        ]);
        print!("{:8} {library:10.2} {interpreter:12.2} {call:9.2} {column:8.2}", function.name());
        println!("  {low} to {high}");
    }
    Ok(())
}
