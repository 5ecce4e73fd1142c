//! Times engines in interleaved rounds, and compares their results.

use std::time::{Duration, Instant};

use crate::Result;
use crate::formula::Formula;

const LEAST_ROUNDS: usize = 3;
const TIME_A_FORMULA: Duration = Duration::from_millis(400);
const TOLERANCE: f64 = 1e-9;

type Pass<'a> = Box<dyn Fn(&[f64], &mut [f64]) + 'a>;

/// An engine's loop over all points.
pub struct Runner<'a> {
    name: &'static str,
    pass: Pass<'a>,
}

impl<'a> Runner<'a> {
    /// `call` is inlined into the loop, as it would be in its user's.
    pub fn new(name: &'static str, call: impl Fn(&[f64]) -> f64 + 'a) -> Runner<'a> {
        let pass = move |points: &[f64], values: &mut [f64]| {
            let points = points.chunks_exact(points.len() / values.len());
            values.iter_mut().zip(points).for_each(|(value, point)| *value = call(point));
        };
        Runner { name, pass: Box::new(pass) }
    }
}

/// Prints each runner's best time for one of `count` points. Fails if their values differ.
pub fn race(formula: &Formula, count: usize, runners: &mut [Runner]) -> Result<()> {
    let points = formula.points(count);
    let mut results = vec![(Duration::MAX, vec![0.0; count]); runners.len()];
    let (start, mut rounds) = (Instant::now(), 0);
    while rounds < LEAST_ROUNDS || start.elapsed() < TIME_A_FORMULA {
        for (runner, (best, values)) in runners.iter().zip(&mut results) {
            let start = Instant::now();
            (runner.pass)(&points, values);
            *best = start.elapsed().min(*best);
        }
        rounds += 1;
    }
    let expected = &results[0].1;
    let scale = expected.iter().map(|value| value.abs()).sum::<f64>() / count as f64;
    for (runner, (best, values)) in runners.iter().zip(&results) {
        let agree = |(a, b): (&f64, &f64)| (a - b).abs() <= TOLERANCE * (a.abs() + scale);
        if !expected.iter().zip(values).all(agree) {
            return Err(format!("{} gives wrong values for {}", runner.name, formula.name).into());
        }
        println!("{}\t{}\t{:e}", formula.name, runner.name, best.as_secs_f64() / count as f64);
    }
    Ok(())
}
