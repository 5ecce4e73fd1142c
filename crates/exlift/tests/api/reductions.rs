//! Reductions over rows.

use std::ops::Range;

use exlift::array::{Dtype, Fold, Reducer};
use exlift::{Error, ErrorKind};

/// Reduces the elements that `element` gives for each flat position, in two columns.
fn reduce(reducer: Reducer, results: usize, element: impl Fn(usize) -> u64 + Sync) -> Vec<u64> {
    let [mut first, mut second] = [vec![0; results], vec![0; results]];
    let fill = |rows: Range<usize>, block: &mut [&mut [u64]]| {
        for column in block {
            column.iter_mut().zip(rows.clone()).for_each(|(slot, at)| *slot = element(at));
        }
        Ok(())
    };
    reducer.run(&mut [&mut first, &mut second], fill).unwrap();
    assert_eq!(first, second);
    first
}

fn scattered(position: usize) -> i64 {
    (position as i64).wrapping_mul(0x2545_F491_4F6C_DD1D) >> 40
}

const SHAPES: [[usize; 3]; 10] = [
    [1, 1, 1],
    [1, 70_001, 1],
    [3, 5_000, 1],
    [2_000, 3, 1],
    [1, 9_000, 3],
    [50, 7, 5],
    [2, 1, 2_500],
    [2, 19, 1_025],
    [3, 11, 600],
    [700, 1, 1],
];

#[test]
fn every_element_counts_once_along_any_axis() {
    for shape @ [outer, length, inner] in SHAPES {
        let folds = [
            (Fold::Sum, i64::wrapping_add as fn(i64, i64) -> i64),
            (Fold::Product, i64::wrapping_mul),
            (Fold::Min, i64::min),
            (Fold::Max, i64::max),
        ];
        for (fold, operation) in folds {
            let expected = (0..outer * inner).map(|result| {
                let first = result / inner * length * inner + result % inner;
                let elements = (0..length).map(|row| scattered(first + row * inner) | 1);
                elements.reduce(operation).unwrap() as u64
            });
            let reducer = Reducer::along(fold, Dtype::Int64, shape).shared(1_000);
            let got = reduce(reducer, outer * inner, |at| scattered(at) as u64 | 1);
            assert!(expected.eq(got), "{fold} of {shape:?}");
        }
    }
}

#[test]
fn the_bits_of_a_sum_do_not_depend_on_how_it_is_shared() {
    for shape @ [outer, _, inner] in SHAPES {
        let alone = Reducer::along(Fold::Sum, Dtype::Float64, shape);
        let sum = |reducer| {
            reduce(reducer, outer * inner, |at| (1.0 / scattered(at + 1) as f64).to_bits())
        };
        let expected = sum(alone);
        for cost in [1, 300, 2_000, 1 << 30] {
            assert_eq!(sum(alone.shared(cost)), expected, "{shape:?} at a cost of {cost}");
        }
    }
}

#[test]
fn a_long_sum_keeps_its_digits() {
    for (shape, results) in [([1, 1_000_000, 1], 1), ([1, 100_000, 3], 3)] {
        let reducer = Reducer::along(Fold::Sum, Dtype::Float64, shape);
        let total = f64::from_bits(reduce(reducer, results, |_| 0.1f64.to_bits())[0]);
        assert!((total / (0.1 * shape[1] as f64) - 1.0).abs() <= 2.0 * f64::EPSILON, "{total}");
    }
}

#[test]
fn a_nan_anywhere_is_the_least_and_the_greatest() {
    for (fold, place) in [Fold::Min, Fold::Max].into_iter().flat_map(|f| [(f, 0), (f, 2_999)]) {
        let element = |at| if at == place { f64::NAN } else { at as f64 }.to_bits();
        let extreme = reduce(Reducer::new(fold, Dtype::Float64, 3_000), 1, element);
        assert!(f64::from_bits(extreme[0]).is_nan());
    }
}

#[test]
fn no_rows_give_the_identity_or_an_error() {
    assert_eq!(reduce(Reducer::new(Fold::Product, Dtype::Float64, 0), 1, |_| 0), [1f64.to_bits()]);
    let error = Reducer::new(Fold::Min, Dtype::Int64, 0).run(&mut [&mut [0]], |_, _| Ok(()));
    assert_eq!(error.unwrap_err().message(), "`min` of no elements has no value");
}

#[test]
#[cfg(target_pointer_width = "64")]
fn the_first_failure_or_a_poll_ends_it() {
    let reducer = Reducer::new(Fold::Sum, Dtype::Int64, 1 << 50).shared(1 << 20);
    let failing = |rows: Range<usize>, _: &mut [&mut [u64]]| match rows.start {
        ..3_000 => Ok(()),
        start => Err(Error::new(ErrorKind::Evaluation, "no value").in_row(start)),
    };
    assert_eq!(reducer.run(&mut [&mut [0]], failing).unwrap_err().row(), Some(3_072));
    let stopped = reducer.polling(|| true).run(&mut [&mut [0]], |_, _| Ok(()));
    assert_eq!(stopped.unwrap_err().kind(), ErrorKind::Cancelled);
}
