//! Every form on every target gives the bits of `Kernel::eval`.

use exlift_ir::kernel::{Builder, Comparison, Kernel, Kind, Op};
use exlift_jit::{ColumnCode, Emitter, Feature, FloatCode, Policy, ScalarCode, Target, Tiered};
use exlift_math::Function;
use fastrand::Rng;

use crate::random;

/// The host with each emitter, and with each CPU feature switched off.
pub(crate) fn targets() -> Vec<Target> {
    let wide = Target::host().with_emitter(Emitter::Wide);
    let mut targets = vec![wide, wide.with_emitter(Emitter::Cranelift)];
    if wide.has(Feature::Avx512) {
        targets.push(wide.without(Feature::Avx512));
    }
    targets.extend([wide.without(Feature::Avx2), wide.without(Feature::Fma)]);
    targets.push(wide.without(Feature::Avx2).without(Feature::Fma));
    targets
}

/// Columns of awkward values, and what the kernel must make of each row.
pub(crate) struct Table {
    pub columns: Vec<Vec<u64>>,
    pub rows: Vec<(Vec<u64>, Vec<u64>)>,
}

impl Table {
    pub(crate) fn new(rng: &mut Rng, kernel: &Kernel, rows: usize) -> Table {
        let columns = kernel.inputs().iter().map(|input| {
            let length = if input.uniform { 1 } else { rows };
            (0..length).map(|_| random::word(rng, input.kind)).collect()
        });
        Table::of(kernel, columns.collect(), rows)
    }

    pub(crate) fn of(kernel: &Kernel, columns: Vec<Vec<u64>>, rows: usize) -> Table {
        let rows = (0..rows).map(|row| {
            let inputs: Vec<u64> = columns.iter().map(|words| words[row % words.len()]).collect();
            let outputs = kernel.eval(&inputs);
            (inputs, outputs)
        });
        Table { rows: rows.collect(), columns }
    }

    fn expect(&self, kernel: &Kernel, row: usize, position: usize, word: u64, emitter: &str) {
        let (inputs, outputs) = &self.rows[row];
        let output = kernel.outputs()[position];
        let is_nan = |word| kernel.kind(output) == Kind::Float && f64::from_bits(word).is_nan();
        let expected = outputs[position];
        assert!(
            word == expected || (is_nan(word) && is_nan(expected)),
            "{emitter}: {output} of row {row} is {word:#x}, not {expected:#x}\n{inputs:x?}\n{kernel}"
        );
    }

    pub(crate) fn check_scalar(&self, kernel: &Kernel, target: Target) {
        let code = ScalarCode::compile(kernel, target).unwrap();
        for (row, (inputs, outputs)) in self.rows.iter().enumerate() {
            let mut words = vec![7; outputs.len() + 1];
            code.call(inputs, &mut words);
            assert_eq!(words.pop(), Some(7));
            for (position, word) in words.into_iter().enumerate() {
                self.expect(kernel, row, position, word, code.emitter());
            }
        }
    }

    /// Checks the steps that run without native code, on rows and on blocks.
    pub(crate) fn check_portable(&self, kernel: &Kernel) {
        let (tiered, rows) = (Tiered::new(kernel.clone(), Policy::Never), self.rows.len());
        let inputs: Vec<&[u64]> = self.columns.iter().map(Vec::as_slice).collect();
        let mut columns = vec![vec![7; rows]; kernel.outputs().len()];
        tiered.run(&inputs, &mut Vec::from_iter(columns.iter_mut().map(Vec::as_mut_slice)), rows);
        for (row, (inputs, outputs)) in self.rows.iter().enumerate() {
            let mut words = vec![7; outputs.len()];
            tiered.call(inputs, &mut words);
            for (position, word) in words.into_iter().enumerate() {
                self.expect(kernel, row, position, word, "steps on a row");
                self.expect(kernel, row, position, columns[position][row], "steps on a block");
            }
        }
    }

    pub(crate) fn check_float(&self, kernel: &Kernel, target: Target) {
        let code = FloatCode::compile(kernel, target).unwrap();
        for (row, (inputs, _)) in self.rows.iter().enumerate() {
            let floats: Vec<f64> = inputs.iter().copied().map(f64::from_bits).collect();
            self.expect(kernel, row, 0, code.call(&floats).to_bits(), code.emitter());
        }
    }

    pub(crate) fn check_columns(
        &self,
        kernel: &Kernel,
        target: Target,
        lengths: impl IntoIterator<Item = usize>,
    ) {
        let code = ColumnCode::compile(kernel, target).unwrap();
        let inputs: Vec<&[u64]> = self.columns.iter().map(Vec::as_slice).collect();
        for rows in lengths {
            let mut columns = vec![vec![7; rows + 16]; kernel.outputs().len()];
            let mut outputs: Vec<_> = columns.iter_mut().map(|words| &mut words[8..]).collect();
            code.run(&inputs, &mut outputs, rows);
            for (position, words) in columns.iter().enumerate() {
                assert_eq!([&words[..8], &words[8 + rows..]], [[7; 8]; 2], "wrote past the rows");
                for row in 0..rows {
                    self.expect(kernel, row, position, words[8 + row], code.emitter());
                }
            }
        }
    }
}

/// How many kernels to try; the variable `EXLIFT_TEST_SCALE` multiplies it for a longer hunt.
pub(crate) fn seeds(count: u64) -> std::ops::Range<u64> {
    0..count * std::env::var("EXLIFT_TEST_SCALE").map_or(1, |scale| scale.parse().unwrap())
}

/// The wide emitter meets every kernel; the slower Cranelift targets take turns.
fn targets_for(seed: u64) -> [Target; 2] {
    let targets = targets();
    [targets[0], targets[1 + seed as usize % (targets.len() - 1)]]
}

#[test]
fn random_kernels_agree_at_every_length() {
    for seed in seeds(120) {
        let mut rng = Rng::with_seed(seed);
        let steps = [2, 6, 15, 40, 90][rng.usize(..5)];
        let kernel = random::kernel(&mut rng, steps, false);
        let table = Table::new(&mut rng, &kernel, 100);
        table.check_portable(&kernel);
        table.check_portable(&kernel.expand());
        for target in targets_for(seed) {
            table.check_scalar(&kernel, target);
            table.check_columns(&kernel, target, (0..=33).chain([71, 100]));
        }
    }
}

#[test]
fn each_math_function_agrees_on_every_target() {
    let mut rng = Rng::with_seed(1);
    for &function in Function::ALL {
        let kernel = random::of_floats(2, |builder, inputs| builder.math(function, inputs));
        let mut table = Table::new(&mut rng, &kernel, 300);
        // A stretch with no rare input, so that the fast loop gets through it.
        let tame = table.columns.iter_mut().flat_map(|column| &mut column[100..]);
        tame.for_each(|word| *word = rng.f64().to_bits());
        let table = Table::of(&kernel, table.columns, 300);
        table.check_portable(&kernel);
        for target in targets() {
            table.check_float(&kernel, target);
            table.check_columns(&kernel, target, [300]);
        }
    }
}

#[test]
fn functions_under_conditions_agree() {
    for seed in seeds(60) {
        let mut rng = Rng::with_seed(seed);
        let kernel = random::of_floats(3, |builder, inputs| {
            random::branches(&mut rng, builder, &mut inputs.to_vec(), 3)
        });
        let table = Table::new(&mut rng, &kernel, 100);
        table.check_float(&kernel, Target::host());
        table.check_columns(&kernel, Target::host(), [100]);
    }
}

#[test]
fn an_arm_that_is_not_taken_needs_no_cold_path() {
    let kernel = random::of_floats(1, |builder, x| {
        let zero = builder.float(0.0);
        let positive = builder.compare(Comparison::Gt, x[0], zero);
        let logarithm = builder.math(Function::Log, x);
        builder.select(positive, logarithm, zero)
    });
    let (mut builder, expanded) = (Builder::default(), kernel.expand());
    let mut copies = Vec::new();
    for op in expanded.ops() {
        let op = op.map_operands(|val| copies[val.index()]);
        if let Op::Patch { rare, .. } = op {
            let is_rare = |x: f64| builder.finish(&[rare]).eval(&[x.to_bits()]) == [1];
            return assert_eq!([-1.0, 0.0, 2.0, 5e-324].map(is_rare), [false, false, false, true]);
        }
        copies.push(match op {
            Op::Input(_) => builder.input(kernel.inputs()[0]),
            _ => builder.push(op),
        });
    }
    panic!("the logarithm has no cold path");
}

#[test]
fn random_float_functions_agree() {
    for seed in seeds(150) {
        let mut rng = Rng::with_seed(seed);
        let steps = rng.usize(..60);
        let kernel = random::kernel(&mut rng, steps, true);
        let table = Table::new(&mut rng, &kernel, 70);
        for target in targets_for(seed) {
            table.check_float(&kernel, target);
            table.check_columns(&kernel, target, [70]);
        }
    }
}
