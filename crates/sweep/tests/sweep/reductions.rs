//! Streaming reductions against their plain definitions.

use exlift_sweep::Cell;
use exlift_sweep::design::Method;
use exlift_sweep::reduce::{BLOCK, Moments, MomentsByGroup, Ranking, Sketch, Tally};

use crate::{assert_near, samples};

/// Tallies each range between `cuts` alone, and appends them after a trip through bytes.
fn tally(values: &[f64], cuts: &[usize]) -> Tally {
    let mut whole = Tally::new(0, Some(Sketch::default()));
    let ends: Vec<usize> = [&[0], cuts, &[values.len()]].concat();
    for range in ends.windows(2) {
        let mut part = Tally::new(range[0] as u64, Some(Sketch::default()));
        part.push(
            &values[range[0]..range[1]],
            |_| None,
            |at| vec![Cell::Int((range[0] + at) as i64)],
        );
        whole.append(rmp_serde::from_slice(&rmp_serde::to_vec(&part).unwrap()).unwrap());
    }
    whole
}

fn moments(values: &[f64]) -> Moments {
    tally(values, &[]).moments()
}

#[test]
fn cuts_change_no_bit() {
    let mut values = samples("lognormal(0,2)", 50_000, Method::Random);
    values[9_000..9_100].fill(f64::NAN);
    let summary = |cuts: &[usize]| {
        let tally = tally(&values, cuts);
        let (least, greatest) = (tally.least.as_ref().unwrap(), tally.greatest.as_ref().unwrap());
        let sketch = tally.sketch.as_ref().unwrap();
        let quantiles = sketch.quantiles(&[0.1, 0.5], least.number.value, greatest.number.value);
        format!("{:?} {least:?} {greatest:?} {quantiles:?}", tally.moments())
    };
    let whole = summary(&[]);
    for cuts in [&[1, 2, 2, 3][..], &[BLOCK, 3 * BLOCK, 16 * BLOCK], &[100, 5_000, 5_001, 49_999]] {
        assert_eq!(summary(cuts), whole);
    }
}

#[test]
fn neither_cuts_nor_the_numbers_of_groups_change_a_bit() {
    const GROUPS: u32 = 40;
    let mut values = samples("lognormal(0,2)", 9 * BLOCK + 5, Method::Random);
    (values[700], values[9_000], values[9_001]) = (1e200, f64::NAN, -1e-200);
    // Runs, cycles and no order at all.
    let group = |at: u32| [at / 300, at, at * at / 7][at as usize / 1500 % 3] % GROUPS;
    let summary = |cuts: &[usize], step: u32| {
        let (mut whole, count) = (MomentsByGroup::new(0, 2), GROUPS as usize);
        for range in [&[0], cuts, &[values.len()]].concat().windows(2) {
            let own = |group: u32| (group * step + range[0] as u32) % GROUPS;
            let groups: Vec<u32> = (range[0]..range[1]).map(|at| own(group(at as u32))).collect();
            let mut part = MomentsByGroup::new(range[0] as u64, 2);
            part.push(&groups, &values[range[0]..range[1]], count);
            let mut numbers: Vec<u32> = (0..GROUPS).collect();
            numbers.sort_by_key(|&group| own(group));
            let part = rmp_serde::from_slice(&rmp_serde::to_vec(&part).unwrap()).unwrap();
            whole.append(part, &numbers, count);
        }
        whole.finish(count)
    };
    let whole = summary(&[], 1);
    for cuts in
        [&[][..], &[1, 2, 2, 3], &[BLOCK, 2 * BLOCK, 7 * BLOCK], &[100, 5_000, 5_001, 17_000]]
    {
        assert_eq!(format!("{:?}", summary(cuts, 7)), format!("{whole:?}"));
    }
    for (number, (found, [_, high])) in (0..).zip(whole) {
        let members = (0..).zip(&values).filter(|&(at, _)| group(at) == number);
        let members: Vec<f64> = members.map(|(_, &value)| value).collect();
        let expected = moments(&members);
        assert_eq!((found.count, high), (expected.count, members.into_iter().fold(0.0, f64::max)));
        assert_near(found.mean / expected.mean, 1.0, 1e-13);
        assert_near(found.deviation() / expected.deviation(), 1.0, 1e-12);
    }
}

#[test]
fn a_constant_has_no_variance() {
    for constant in [0.1, 0.0, -1e300, 1e-320] {
        let moments = moments(&vec![constant; 10_001]);
        assert_eq!((moments.mean, moments.deviation()), (constant, 0.0));
    }
}

#[test]
fn the_variance_survives_offsets_and_extreme_scales() {
    let deviation = (10_000.0f64 * 10_001.0 / 12.0).sqrt();
    for (offset, scale) in [(1e12, 1.0), (0.0, 1e300), (0.0, 1e-300)] {
        let values: Vec<f64> = (0..10_000).map(|i| offset + f64::from(i) * scale).collect();
        let moments = moments(&values);
        assert_near(moments.mean / (offset + 4999.5 * scale), 1.0, 1e-14);
        assert_near(moments.deviation() / (deviation * scale), 1.0, 1e-12);
    }
}

#[test]
fn an_outlier_costs_the_variance_no_digits() {
    for outlier in [0, BLOCK / 2] {
        let mut values = vec![0.1; BLOCK];
        values[outlier] = 1e6 + 0.1;
        assert_near(moments(&values).deviation() * (BLOCK as f64).sqrt(), 1e6, 1e-8);
    }
}

#[test]
fn nan_is_passed_over_and_infinity_is_not() {
    let some = moments(&[f64::NAN, 1.0, 3.0, f64::NAN]);
    assert_eq!((some.count, some.mean, some.deviation()), (2, 2.0, 2f64.sqrt()));
    assert_eq!(moments(&[1.0, f64::INFINITY]).mean, f64::INFINITY);
    assert!(tally(&[f64::NAN; 20], &[]).least.is_none());
}

#[test]
fn the_first_of_equal_extremes_is_kept() {
    let values: Vec<f64> = (0..100).map(|i| f64::from((i + 3) % 10)).collect();
    let tally = tally(&values, &[30, 61]);
    assert_eq!(tally.least.unwrap().row, [Cell::Int(7)]);
    assert_eq!(tally.greatest.unwrap().row, [Cell::Int(6)]);
}

#[test]
fn quantiles_lie_within_their_stated_error() {
    for (spec, count) in [("normal(0,1)", 1001), ("normal(0,1)", 60_001), ("normal(1e9,1)", 60_001)]
    {
        let mut values = samples(spec, count, Method::Random);
        let sketch = tally(&values, &[]).sketch.unwrap();
        values.sort_by(f64::total_cmp);
        for quantile in
            sketch.quantiles(&[0.0, 0.25, 0.5, 0.875, 1.0], values[0], values[count - 1])
        {
            let exact = values[(quantile.probability * (count - 1) as f64) as usize];
            assert_near(quantile.value, exact, quantile.error);
            assert!(quantile.error <= if count < 30_000 { 0.0 } else { 1e-3 }, "{quantile:?}");
        }
    }
}

#[test]
fn a_ranking_keeps_the_earliest_of_the_best() {
    let values: Vec<f64> =
        (0..90).map(|i| if i == 4 { f64::NAN } else { f64::from(i % 30) }).collect();
    for (greatest, expected) in [(true, [29, 59, 89, 28]), (false, [0, 30, 60, 1])] {
        let mut whole = Ranking::new(4, greatest);
        for (part, values) in values.chunks(25).enumerate() {
            let mut next = whole.successor();
            next.push(values, |_| None, |at| vec![Cell::Int((25 * part + at) as i64)]);
            whole.append(next);
        }
        assert_eq!(whole.finish(), expected.map(|point| vec![Cell::Int(point)]));
    }
}
