//! The passes that turn one kernel into another.

mod complex;
mod dependence;
mod expand;
mod gradient;
mod tuples;

use exlift_ir::kernel::{Builder, Input, Kernel, Kind, Val};

const COLUMN: Input = Input { kind: Kind::Float, uniform: false };

/// A kernel of two float inputs.
fn kernel(build: impl FnOnce(&mut Builder, Val, Val) -> Vec<Val>) -> Kernel {
    let mut builder = Builder::default();
    let (x, y) = (builder.input(COLUMN), builder.input(COLUMN));
    let outputs = build(&mut builder, x, y);
    builder.finish(&outputs)
}

fn run(kernel: &Kernel, inputs: &[f64]) -> Vec<f64> {
    let words: Vec<u64> = inputs.iter().map(|input| input.to_bits()).collect();
    kernel.eval(&words).into_iter().map(f64::from_bits).collect()
}
