//! What a column loop promises besides its values.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use exlift_ir::kernel::{Builder, Callee, Input, Kind, Op};
use exlift_jit::{ColumnCode, Target};
use exlift_math::Function;
use fastrand::Rng;

use crate::equality::{Table, targets};
use crate::random::of_floats;

#[test]
fn a_result_does_not_depend_on_its_place_or_its_neighbours() {
    let kernel = of_floats(1, |builder, x| builder.math(Function::Sin, x));
    let [plain, huge] = [0.5, 1e22].map(f64::to_bits);
    for target in targets() {
        let code = ColumnCode::compile(&kernel, target).unwrap();
        for rows in (1..=33).chain([100]) {
            for place in 0..=rows {
                let column: Vec<u64> =
                    (0..rows).map(|row| if row == place { huge } else { plain }).collect();
                let mut sines = vec![0; rows];
                code.run(&[&column], &mut [&mut sines], rows);
                let sine = |&x: &u64| Function::Sin.eval(f64::from_bits(x), 0.0).to_bits();
                assert_eq!(sines, column.iter().map(sine).collect::<Vec<_>>());
            }
        }
    }
}

#[test]
fn long_columns_stream_at_every_alignment() {
    const ROWS: usize = 1100;
    let mut builder = Builder::default();
    let x = builder.input(Input { kind: Kind::Float, uniform: false });
    let outputs = [builder.mul(x, x), builder.math(Function::Log, &[x])];
    let kernel = builder.finish(&outputs);
    let column = (0..ROWS).map(|row| ((row % 500) as f64).to_bits()).collect();
    let table = Table::of(&kernel, vec![column], ROWS);
    let code = ColumnCode::compile(&kernel, Target::host()).unwrap();
    for (shifts, streams) in (0..64).map(|case| [case % 8, case / 8]).zip((0..5).cycle()) {
        let mut columns = [vec![0; ROWS + 8], vec![0; ROWS + 8]];
        let [first, second] = &mut columns;
        let mut outputs = [&mut first[shifts[0]..], &mut second[shifts[1]..]];
        code.run_streaming(&[&table.columns[0]], &mut outputs, ROWS, streams);
        for (row, (_, expected)) in table.rows.iter().enumerate() {
            assert_eq!([outputs[0][row], outputs[1][row]], expected[..]);
        }
    }
}

#[test]
fn a_host_function_runs_once_a_row_and_once_in_all_on_uniform_inputs() {
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = calls.clone();
    let count = Callee::Host(Arc::new(move |floats| {
        counter.fetch_add(1, Ordering::Relaxed);
        floats[0]
    }));
    let mut builder = Builder::default();
    let outputs = [false, true].map(|uniform| {
        let input = builder.input(Input { kind: Kind::Float, uniform });
        builder.push(Op::Call(count.clone(), [input].into()))
    });
    let kernel = builder.finish(&outputs);
    let table = Table::new(&mut Rng::with_seed(1), &kernel, 21);
    for target in targets() {
        calls.store(0, Ordering::Relaxed);
        table.check_columns(&kernel, target, [21]);
        assert_eq!(calls.load(Ordering::Relaxed), 21 + 1);
    }
}

#[test]
#[should_panic(expected = "short input")]
fn a_short_column_is_refused() {
    let kernel = of_floats(2, |builder, x| builder.add(x[0], x[1]));
    let code = ColumnCode::compile(&kernel, Target::host()).unwrap();
    code.run(&[&[0; 5], &[0; 4]], &mut [&mut [0; 5]], 5);
}
