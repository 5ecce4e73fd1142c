//! Loops and tables give the bits of `Kernel::eval` on every target.

use exlift_ir::kernel::{
    Builder, Comparison, Input, Kernel, Kind, Op, Table as Constants, Unary, Val,
};
use exlift_jit::{Policy, Tiered};
use exlift_math::Function;
use fastrand::Rng;

use crate::equality::{Table, seeds, targets};

/// A float computed from some of `floats`.
fn mix(rng: &mut Rng, builder: &mut Builder, floats: &[Val], depth: u32) -> Val {
    let [x, y] = [(); 2].map(|()| floats[rng.usize(..floats.len())]);
    match rng.u8(..if depth > 0 { 8 } else { 7 }) {
        0 => builder.add(x, y),
        1 => builder.mul(x, y),
        2 => builder.math(Function::Log, &[x]),
        3 => builder.math([Function::Sin, Function::Exp, Function::Tgamma][rng.usize(..3)], &[x]),
        4 => {
            let less = builder.compare(Comparison::Lt, x, y);
            builder.select(less, x, floats[0])
        }
        5 => {
            let elements = (0..rng.usize(..9)).map(|at| (at as f64 - 2.5).to_bits());
            let index = builder.unary(Unary::FloatToInt, x);
            builder.push(Op::Gather(Constants::new(Kind::Float, elements), index))
        }
        6 => builder.sub(x, y),
        _ => a_loop(rng, builder, floats, depth - 1),
    }
}

/// A loop that ends on a comparison, or else after a few iterations.
fn a_loop(rng: &mut Rng, builder: &mut Builder, outer: &[Val], depth: u32) -> Val {
    let any = |rng: &mut Rng, floats: &[Val]| floats[rng.usize(..floats.len())];
    let enters = builder.compare(Comparison::Ne, any(rng, outer), any(rng, outer));
    let (zero, one, most) = (builder.int(0), builder.int(1), builder.int(rng.i64(1..7)));
    let mut open = builder.open_loop();
    let counter = builder.carry(&mut open, zero);
    let carried = rng.usize(1..12);
    let mut floats = outer.to_vec();
    floats.extend((0..carried).map(|_| builder.carry(&mut open, any(rng, outer))));
    for _ in 0..rng.usize(..14) {
        floats.push(mix(rng, builder, &floats, depth));
    }
    let count = builder.add(counter, one);
    let has_time = builder.compare(Comparison::Lt, count, most);
    let has_ended = builder.compare(Comparison::Lt, any(rng, &floats), any(rng, &floats));
    let has_not_ended = builder.not(has_ended);
    let goes_on = builder.and(has_time, has_not_ended);
    let next = Vec::from_iter([count].into_iter().chain((0..carried).map(|_| any(rng, &floats))));
    let wanted = [has_ended, any(rng, &floats), any(rng, &floats), any(rng, &floats)];
    let results = builder.close_loop(&open, [enters, goes_on], &next, &wanted);
    builder.select(results[0], results[1], results[3])
}

fn kernel(rng: &mut Rng) -> Kernel {
    let mut builder = Builder::default();
    let inputs =
        (0..3).map(|_| builder.input(Input { kind: Kind::Float, uniform: rng.u8(..4) == 0 }));
    let mut floats: Vec<Val> = inputs.collect();
    for _ in 0..2 {
        floats.push(mix(rng, &mut builder, &floats, 0));
        floats.push(a_loop(rng, &mut builder, &floats, 2));
    }
    builder.finish(&floats[3..])
}

#[test]
fn random_loops_agree_with_the_interpreter() {
    let (mut with_loops, targets) = (0, targets());
    for seed in seeds(60) {
        let mut rng = Rng::with_seed(seed);
        let kernel = kernel(&mut rng);
        with_loops += usize::from(kernel.has_loop());
        let mut table = Table::new(&mut rng, &kernel, 100);
        // A stretch with few rare inputs, so that the fast loop gets through it.
        let tame = table.columns.iter_mut().flat_map(|column| column.iter_mut().skip(30));
        tame.for_each(|word| *word = (1.0 + 6.0 * rng.f64()).to_bits());
        let table = Table::of(&kernel, table.columns, 100);
        table.check_scalar(&kernel, targets[0]);
        table.check_portable(&kernel);
        for &target in &targets[..3] {
            table.check_columns(&kernel, target, [1, 7, 33, 100]);
        }
    }
    assert!(with_loops > 50, "{with_loops}");
}

/// Compares the code for one row of a kernel with its evaluation, on small numbers.
fn check_single_rows(rng: &mut Rng, kernel: &Kernel) {
    let number = |_| (24.0 * rng.f64() - 8.0).to_bits();
    let numbers = Vec::from_iter((0..40 * kernel.inputs().len()).map(number));
    let table = Table::of(kernel, numbers.chunks(40).map(Vec::from).collect(), 40);
    targets()[..2].iter().for_each(|&target| table.check_scalar(kernel, target));
}

/// The windows of these loops start before the table, and end after it.
#[test]
fn reductions_in_pairs_agree_with_the_interpreter() {
    for seed in seeds(30) {
        let (mut rng, mut builder) = (Rng::with_seed(seed), Builder::default());
        let [x, y] = [(); 2].map(|()| builder.input(Input { kind: Kind::Float, uniform: false }));
        let elements =
            Vec::from_iter((0..rng.usize(..30)).map(|_| (4.0 * rng.f64() - 1.0).to_bits()));
        let (table, start) =
            (Constants::new(Kind::Float, elements), builder.unary(Unary::FloatToInt, x));
        let enters = builder.compare(Comparison::Lt, y, x);
        let mut open = builder.open_loop();
        let position = builder.carry(&mut open, start);
        let lanes = [x, y, y, x].map(|initial| builder.carry(&mut open, initial));
        let (four, end) = (builder.int(4), builder.int(25));
        let mut next = vec![builder.add(position, four)];
        let goes_on = builder.compare(Comparison::Lt, next[0], end);
        for (offset, lane) in (0..).zip(lanes) {
            let offset = builder.int(offset);
            let index = builder.add(position, offset);
            let element = builder.push(Op::Gather(table.clone(), index));
            let scaled = builder.mul(element, y);
            let term = mix(&mut Rng::with_seed(seed), &mut builder, &[scaled], 0);
            next.push(builder.add(lane, term));
        }
        let results = builder.close_loop(&open, [enters, goes_on], &next, &next);
        let kernel = builder.finish(&results);
        check_single_rows(&mut rng, &kernel);
    }
}

#[test]
fn skipping_arms_keeps_the_bits() {
    let mut skipping = 0;
    for seed in seeds(40) {
        let (mut rng, mut builder) = (Rng::with_seed(seed), Builder::default());
        let inputs = [(); 3].map(|()| builder.input(Input { kind: Kind::Float, uniform: false }));
        let shared = [mix(&mut rng, &mut builder, &inputs, 0), inputs[1], inputs[2]];
        let arm = |builder: &mut Builder, rng: &mut Rng| {
            let inner = mix(rng, builder, &shared, 1);
            mix(rng, builder, &[inner], 0)
        };
        let mut value = arm(&mut builder, &mut rng);
        for at in 0..rng.usize(1..9) {
            let (other, bound) = (arm(&mut builder, &mut rng), builder.float(2.0 * at as f64));
            let holds = builder.compare(Comparison::Lt, inputs[at % 3], bound);
            let [a, b] = if rng.bool() { [value, other] } else { [other, value] };
            value = builder.select(holds, a, b);
        }
        let kernel = builder.finish(&[value]);
        skipping += usize::from(kernel.with_skipped_arms().is_some());
        check_single_rows(&mut rng, &kernel);
    }
    assert!(skipping > 15, "{skipping}");
}

#[test]
fn a_function_that_may_give_nan_agrees_with_the_interpreter() {
    for seed in seeds(40) {
        let (mut rng, mut builder) = (Rng::with_seed(seed), Builder::default());
        let [x, y] = [(); 2].map(|()| builder.input(Input { kind: Kind::Float, uniform: false }));
        let floats = [x, a_loop(&mut rng, &mut builder, &[x, y], 1), y];
        let [a, b, c] =
            [0, 1, 2].map(|at| builder.compare(Comparison::Lt, floats[at], floats[(at + 1) % 3]));
        let (both, nan) = (builder.and(a, b), builder.float(f64::NAN));
        let not_c = builder.not(c);
        let undecided = builder.or(both, if rng.bool() { c } else { not_c });
        let arms = if rng.bool() { [nan, floats[1]] } else { [floats[1], nan] };
        let value = builder.select(undecided, arms[0], arms[1]);
        let kernel = builder.finish(&[value]);
        let tiered = Tiered::new(kernel.clone(), Policy::Eager(targets()[0]));
        for _ in 0..30 {
            let point = [(); 2].map(|()| 6.0 * rng.f64());
            let expected = f64::from_bits(kernel.eval(&point.map(f64::to_bits))[0]);
            assert_eq!(format!("{:?}", tiered.call_floats(&point)), format!("{expected:?}"));
        }
    }
}

#[test]
fn input_arrays_are_read_within_their_bounds() {
    let mut builder = Builder::default();
    let [index, shared] =
        [false, true].map(|uniform| builder.input(Input { kind: Kind::Int, uniform }));
    let (always, zero, one) = (builder.bool(true), builder.int(0), builder.int(1));
    let mut gather =
        |array, index| builder.push(Op::Gather(Constants::input(Kind::Int, array), index));
    let mut outputs = vec![gather(1, index), gather(0, index), gather(1, shared), gather(1, one)];
    let mut open = builder.open_loop();
    let [at, sum] = [(); 2].map(|()| builder.carry(&mut open, zero));
    let element = builder.push(Op::Gather(Constants::input(Kind::Int, 1), at));
    let next = [builder.add(at, one), builder.add(sum, element)];
    let goes_on = builder.compare(Comparison::Lt, next[0], index);
    let is_short = builder.int(9);
    let is_short = builder.compare(Comparison::Lt, next[0], is_short);
    let goes_on = builder.and(goes_on, is_short);
    outputs.extend(builder.close_loop(&open, [always, goes_on], &next, &next[1..]));
    let kernel = builder.finish(&outputs);

    let indices = [0, 2, 3, u64::MAX, 1 << 61, 1, 1 << 63].repeat(11);
    let arrays: [&[u64]; 2] = [&[], &[10, 20, 30]];
    let expected = [[10, 10], [30, 30], [0, 60], [0, 10], [0, 60], [20, 10], [0, 10]]
        .map(|[element, sum]| [element, 0, 30, 20, sum]);
    for policy in [Policy::Never].into_iter().chain(targets().into_iter().map(Policy::Eager)) {
        let (tiered, mut columns) = (Tiered::new(kernel.clone(), policy), [[7; 77]; 5]);
        let outputs = &mut columns.each_mut().map(|column| &mut column[..]);
        tiered.run(&[&indices, &[2], arrays[0], arrays[1]], outputs, 77);
        for (row, &index) in indices.iter().enumerate() {
            let mut alone = [7; 5];
            tiered.call_with_arrays(&[index, 2], &arrays, &mut alone);
            assert_eq!([alone, columns.map(|it| it[row])], [expected[row % 7]; 2], "{policy:?}");
        }
    }
}

#[test]
fn a_loop_keeps_only_what_its_used_results_need() {
    let mut builder = Builder::default();
    let x = builder.input(Input { kind: Kind::Float, uniform: false });
    let (always, limit) = (builder.bool(true), builder.float(100.0));
    let mut open = builder.open_loop();
    let [a, b] = [(); 2].map(|()| builder.carry(&mut open, x));
    let invariant = builder.math(Function::Exp, &[x]);
    let next = [builder.add(a, invariant), builder.math(Function::Sin, &[b])];
    let goes_on = builder.compare(Comparison::Lt, next[0], limit);
    let results = builder.close_loop(&open, [always, goes_on], &next, &next);
    let kernel = builder.finish(&results[..1]);
    assert_eq!(kernel.eval(&[0_f64.to_bits()]), [100_f64.to_bits()]);
    let text = kernel.to_string();
    let line_of = |name| text.lines().find(|line| line.contains(name));
    assert!(line_of("sin").is_none() && line_of("exp").unwrap().starts_with('v'), "{text}");
}
