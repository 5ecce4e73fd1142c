//! Values of 32 bits, and columns of any elements and strides, give the interpreter's bits.

use exlift_ir::kernel::Table as Constants;
use exlift_ir::kernel::{
    Binary, Builder, Column, Comparison, Element, Input, Kernel, Kind, Op, Val,
};
use exlift_jit::{ColumnCode, Feature, Policy, Target, Tiered};
use exlift_math::Function;
use fastrand::Rng;

use crate::equality::{Table, seeds, targets};
use crate::random::{self, pick};

const NARROW: [Element; 7] = {
    use Element::*;
    [Int8, UInt8, Int16, UInt16, Int32, Float32, Float32]
};
const OTHERS: [Element; 5] = {
    use Element::*;
    [Word, Bool, UInt32, Int64, Float64]
};

fn column(rng: &mut Rng, share: f64) -> Column {
    let element = if rng.f64() < share { pick(rng, &NARROW) } else { pick(rng, &OTHERS) };
    let column = Column::of(element).with_fields(pick(rng, &[1, 1, 1, 2, 2, 3]));
    column.with_stride(column.row_bytes() + pick(rng, &[0, 0, 0, 0, 1, element.size(), 40]))
}

/// The bytes of a column of awkward values.
fn filled(rng: &mut Rng, column: Column, kind: Kind, rows: usize) -> Vec<u8> {
    let (mut bytes, size) = (vec![0xaa; column.span(rows)], column.element().size());
    let kind = match column.element() {
        Element::Word => kind,
        Element::Float32 => Kind::Float32,
        Element::Float64 => Kind::Float,
        _ => Kind::Int,
    };
    for row in bytes.chunks_mut(column.stride()) {
        for cell in row[..column.row_bytes()].chunks_mut(size) {
            cell.copy_from_slice(&random::word(rng, kind).to_le_bytes()[..size]);
        }
    }
    bytes
}

/// The outputs' bytes, with some before and after them that must stay as they were.
fn run(
    tiered: &Tiered,
    inputs: &[Vec<u8>],
    outputs: &[Column],
    rows: usize,
    before: usize,
) -> Vec<Vec<u8>> {
    let mut results = Vec::from_iter(outputs.iter().map(|it| vec![7; before + it.span(rows) + 70]));
    let inputs = Vec::from_iter(inputs.iter().map(Vec::as_slice));
    let mut slices = Vec::from_iter(results.iter_mut().map(|bytes| &mut bytes[before..]));
    tiered.run_bytes(&inputs, &mut slices, rows, if rows > 1000 { u32::MAX } else { 0 });
    results
}

#[test]
fn random_kernels_agree_on_random_columns() {
    for seed in seeds(150) {
        let rng = &mut Rng::with_seed(seed);
        let share = pick(rng, &[0.2, 0.6, 0.9, 1.0]);
        let [inputs, outputs] =
            [(); 2].map(|()| Vec::from_iter((0..rng.usize(1..5)).map(|_| column(rng, share))));
        // Only long columns are aligned and streamed.
        let most = if seed % 10 == 0 { 1100 } else { 210 };
        let (mut declared, mut bytes) = (Vec::new(), Vec::new());
        for &column in &inputs {
            let kind = match column.element() {
                Element::Float32 => Kind::Float,
                _ if share == 1.0 => Kind::Int,
                _ => pick(rng, &[Kind::Float, Kind::Int, Kind::Bool]),
            };
            let uniform = rng.u8(..5) == 0;
            declared.extend(vec![Input { kind, uniform }; column.fields()]);
            bytes.push(filled(rng, column, kind, if uniform { 1 } else { most }));
        }
        let (steps, count) =
            (pick(rng, &[2, 6, 15, 40, 90]), outputs.iter().map(|it| it.fields()).sum());
        let kernel = random::narrow_kernel(rng, steps, share, &declared, count);
        Table::new(rng, &kernel, 20).check_scalar(&kernel, Target::host());

        let kernel = kernel.with_columns(&inputs, &outputs);
        let (lengths, before) =
            ([1, rng.usize(2..16), rng.usize(16..100), most], pick(rng, &[1, 16, 32, 48]));
        let interpreted = Tiered::new(kernel.clone(), Policy::Never);
        let expected = lengths.map(|rows| run(&interpreted, &bytes, &outputs, rows, before));
        let all = targets();
        for &target in all[..3].iter().chain([&all[all.len() - 1]]) {
            let native = Tiered::new(kernel.clone(), Policy::Eager(target));
            let emitter = native.column_code().unwrap().emitter();
            for (rows, expected) in lengths.into_iter().zip(&expected) {
                let got = run(&native, &bytes, &outputs, rows, before);
                for (at, (got, expected)) in got.iter().zip(expected).enumerate() {
                    let wrong = got
                        .iter()
                        .zip(expected)
                        .position(|(a, b)| a != b)
                        .map(|byte| byte - before);
                    assert_eq!(
                        wrong, None,
                        "seed {seed}, {emitter}, {rows} rows, {at} of {outputs:?} from {inputs:?}\n{kernel}"
                    );
                }
            }
        }
    }
}

/// The kernel that applies `body` to two 32-bit floats.
fn of_singles(body: impl FnOnce(&mut Builder, &[Val]) -> Val) -> Kernel {
    let floats = Column::of(Element::Float32);
    let kernel = random::of_floats(2, |builder, inputs| {
        let singles = [inputs[0], inputs[1]].map(|input| builder.narrowed(input));
        let result = body(builder, &singles);
        // Which NaN comes out is not defined.
        let (is_number, other) =
            (builder.compare(Comparison::Eq, result, result), builder.float_like(result, -3.0));
        let number = builder.select(is_number, result, other);
        builder.widened(number)
    });
    kernel.with_columns(&[floats; 2], &[floats])
}

#[test]
fn each_math_function_agrees_in_32_bits() {
    const ROWS: usize = 400;
    let (rng, floats) = (&mut Rng::with_seed(2), Column::of(Element::Float32));
    for &function in Function::ALL {
        let kernel = of_singles(|builder, singles| builder.math(function, singles));
        // A stretch with no rare input, so that the fast loop gets through it.
        let inputs = [(); 2].map(|()| {
            let tame = Vec::from_iter((100..ROWS).flat_map(|_| rng.f32().to_ne_bytes()));
            [filled(rng, floats, Kind::Float, 100), tame].concat()
        });
        let results =
            |policy| run(&Tiered::new(kernel.clone(), policy), &inputs, &[floats], ROWS, 0);
        let expected = results(Policy::Never);
        for target in targets() {
            assert_eq!(results(Policy::Eager(target)), expected, "{function:?} on {target:?}");
        }
    }
}

#[test]
fn a_kernel_of_singles_has_twice_the_lanes() {
    let kernel = of_singles(|builder, singles| builder.div(singles[0], singles[1]));
    let code = |target| ColumnCode::compile(&kernel, target).unwrap();
    let host = Target::host();
    assert_eq!(code(host.without(Feature::Avx2)).emitter(), "cranelift f32x4");
    for (target, register) in [(host.without(Feature::Avx512), "ymm"), (host, "mm")] {
        let (emitter, listing) = (code(target).emitter(), code(target).listing());
        if emitter.starts_with("wide") {
            assert!(
                listing.contains("vdivps")
                    && listing.contains(register)
                    && !listing.contains("vcvt"),
                "{listing}"
            );
        }
    }
}

#[test]
fn elements_convert_as_in_rust() {
    fn converted(from: Element, bytes: &[u8], kind: Kind, to: Element) -> Vec<u8> {
        let mut builder = Builder::default();
        let input = builder.input(Input { kind, uniform: false });
        let kernel = builder.finish(&[input]).with_columns(&[Column::of(from)], &[Column::of(to)]);
        let mut result = vec![0; to.size()];
        kernel.eval_columns(&[bytes], &mut [&mut result], 1);
        result
    }
    use Element::*;
    assert_eq!(converted(Int8, &[0xfe], Kind::Float, Float64), (-2f64).to_ne_bytes());
    assert_eq!(converted(UInt8, &[0xfe], Kind::Int, Word), 254i64.to_ne_bytes());
    assert_eq!(converted(UInt16, &[0xff; 2], Kind::Float, Float32), 65535f32.to_ne_bytes());
    assert_eq!(converted(Int16, &[0xff; 2], Kind::Int, Int64), (-1i64).to_ne_bytes());
    assert_eq!(converted(UInt32, &[0xff; 4], Kind::Float, Word), f64::from(u32::MAX).to_ne_bytes());
    assert_eq!(converted(Bool, &[9], Kind::Int, Int32), 1i32.to_ne_bytes());
    assert_eq!(converted(Word, &256i64.to_ne_bytes(), Kind::Int, Bool), [1]);
    assert_eq!(converted(Int64, &257i64.to_ne_bytes(), Kind::Int, UInt8), [1]);
    assert_eq!(
        converted(Float64, &0.1f64.to_ne_bytes(), Kind::Float, Float32),
        0.1f32.to_ne_bytes()
    );
}

#[test]
fn a_widened_single_compares_with_any_constant_as_a_double_does() {
    let rng = &mut Rng::with_seed(3);
    for _ in 0..300 {
        let bound = f64::from_bits(random::word(rng, Kind::Float));
        let mut builder = Builder::default();
        let single = builder.input(Input { kind: Kind::Float32, uniform: false });
        let (x, constant) = (builder.widened(single), builder.float(bound));
        let tests = Comparison::ALL
            .map(|it| [builder.compare(it, x, constant), builder.compare(it, constant, x)]);
        let (kernel, near) = (builder.finish(tests.as_flattened()), bound as f32);
        for x in [near.next_down(), near, near.next_up(), f32::NAN] {
            let holds = Comparison::ALL
                .map(|it| [it.holds(x.into(), bound), it.holds(bound, x.into())].map(u64::from));
            assert_eq!(kernel.eval(&[x.to_bits().into()]), holds.as_flattened(), "{x} and {bound}");
        }
    }
}

#[test]
fn division_by_a_constant_is_exact_and_needs_no_divider() {
    let rng = &mut Rng::with_seed(4);
    for kind in [Kind::Int, Kind::Int32] {
        let most = i64::MAX >> (64 - kind.bits());
        let drawn = Vec::from_iter((0..150).map(|_| random::word(rng, kind) as i64));
        for divisor in (-20..130).chain([most, !most, -most]).chain(drawn) {
            let mut builder = Builder::default();
            let a = builder.input(Input { kind, uniform: false });
            let b = builder.int_like(a, divisor);
            let results = [Binary::Div, Binary::Rem].map(|op| builder.binary(op, a, b));
            let kernel = builder.finish(&results);
            let expanded = kernel.expand();
            assert!(
                !expanded
                    .ops()
                    .iter()
                    .any(|op| matches!(op, Op::Binary(Binary::Div | Binary::Rem, ..)))
            );
            // A reciprocal errs most just below the largest multiple.
            let multiple = most - most.checked_rem(divisor).unwrap_or(0);
            let edges =
                [0, 1, -1, most, !most, multiple, multiple - 1, -multiple, 1 - multiple, divisor];
            for word in edges
                .map(|edge| edge as u64)
                .into_iter()
                .chain((0..10).map(|_| random::word(rng, kind)))
            {
                assert_eq!(
                    expanded.eval(&[word]),
                    kernel.eval(&[word]),
                    "{} by {divisor}",
                    word as i64
                );
            }
        }
    }
}

/// Halves a number until it is at most 1, and gives the logarithm of that. Cranelift must take over
/// where the loop carries a single.
fn halvings(builder: &mut Builder, start: Val, carries_single: bool) -> Val {
    let (always, most) = (builder.bool(true), builder.float(1e6));
    let capped = builder.binary(Binary::Lesser, start, most);
    let initial = if carries_single { builder.narrowed(capped) } else { capped };
    let mut open = builder.open_loop();
    let carried = builder.carry(&mut open, initial);
    let single = builder.narrowed(carried);
    let [half, one] = [0.5, 1.0].map(|value| builder.float_like(single, value));
    let (halved, logarithm) = (builder.mul(single, half), builder.math(Function::Log, &[single]));
    let goes_on = builder.compare(Comparison::Gt, single, one);
    let next = builder.convert(halved, builder.kind(carried));
    let result = builder.widened(logarithm);
    builder.close_loop(&open, [always, goes_on], &[next], &[result])[0]
}

#[test]
fn loops_and_tables_agree_on_narrow_columns() {
    const ROWS: usize = 150;
    for seed in seeds(30) {
        let rng = &mut Rng::with_seed(seed);
        let mut builder = Builder::default();
        let floats =
            [(); 3].map(|()| builder.input(Input { kind: Kind::Float, uniform: rng.u8(..5) == 0 }));
        // A lookup alone is split into halves, which a kernel with a loop never is.
        let table = Constants::new(Kind::Float, (0..200).map(|at| f64::from(at).sqrt().to_bits()));
        let index = builder.convert(floats[0], Kind::Int);
        let mut results = vec![builder.push(Op::Gather(table, index))];
        results.extend((seed % 3 > 0).then(|| halvings(&mut builder, floats[2], seed % 3 == 1)));
        for _ in 0..3 {
            let single = builder.narrowed(results[0]);
            let (other, sum) = (builder.narrowed(floats[1]), builder.add(single, single));
            let difference = builder.sub(sum, other);
            results[0] = builder.widened(difference);
        }
        // As an integer, every NaN has the same bits.
        let scale = builder.float(1e6);
        results.iter_mut().for_each(|result| *result = builder.mul(*result, scale));
        let outputs = vec![Column::of(Element::Int32); results.len()];
        let inputs = [(); 3].map(|()| Column::of(pick(rng, &NARROW)));
        let kernel = builder.finish(&results).with_columns(&inputs, &outputs);
        let bytes = inputs.map(|column| filled(rng, column, Kind::Float, ROWS));
        let results = |policy| run(&Tiered::new(kernel.clone(), policy), &bytes, &outputs, ROWS, 0);
        let expected = results(Policy::Never);
        for &target in &targets()[..3] {
            assert!(
                results(Policy::Eager(target)) == expected,
                "seed {seed}, {target:?}\n{kernel}"
            );
        }
    }
}

#[test]
fn a_quotient_of_small_integers_that_is_stored_as_a_single_is_computed_as_one() {
    const ROWS: usize = 500;
    let (rng, singles) = (&mut Rng::with_seed(5), Column::of(Element::Float32));
    for (element, has_doubles) in [(Element::UInt16, false), (Element::Int32, true)] {
        let mut builder = Builder::default();
        let [a, b] = [(); 2].map(|()| builder.input(Input { kind: Kind::Int32, uniform: false }));
        let (difference, offset) = (builder.sub(a, b), builder.int_like(a, 1 << 20));
        let sum = builder.add(b, offset);
        let [x, y] = [difference, sum].map(|int| builder.convert(int, Kind::Float));
        let quotient = builder.div(x, y);
        let (plain, column) = (builder.finish(&[quotient]), Column::of(element));
        let kernel = plain.with_columns(&[column; 2], &[singles]);
        assert_eq!(kernel.kinds().contains(&Kind::Float), has_doubles, "{kernel}");

        let bytes = [(); 2].map(|()| filled(rng, column, Kind::Int, ROWS));
        let doubles = Column::of(Element::Float64);
        let in_doubles = Tiered::new(plain.with_columns(&[column; 2], &[doubles]), Policy::Never);
        let exact = run(&in_doubles, &bytes, &[doubles], ROWS, 0).remove(0);
        let rounded = exact.as_chunks().0[..ROWS].iter().map(|&it| f64::from_ne_bytes(it) as f32);
        let got =
            run(&Tiered::new(kernel, Policy::Eager(Target::host())), &bytes, &[singles], ROWS, 0);
        assert_eq!(got[0][..4 * ROWS], Vec::from_iter(rounded.flat_map(f32::to_ne_bytes)));
    }
}
