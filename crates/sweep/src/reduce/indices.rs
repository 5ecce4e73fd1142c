//! Sobol indices from running sums.
//!
//! A sample is a pair of points A and B, and for each input the point A with that input taken from
//! B. First-order indices use Saltelli's 2010 estimator and total ones Jansen's. Each is a ratio of
//! two means, so its confidence interval follows from second moments (the delta method) and needs no
//! stored samples to resample.

use std::borrow::Cow;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};
use serde::{Deserialize, Serialize};

use super::interactions::pairs;
use super::{InteractionSums, LANES, Leaf, Moments, load, total, unit_near};

/// The half-width of a 95% interval, in standard errors.
pub(super) const Z_95: f64 = 1.959963984540054;

/// A standard deviation below this fraction of the mean is only rounding error.
const NOISE: f64 = 4.0 * f64::EPSILON;

/// A rough centre and scale of an output. The sums are of values relative to it, which keeps a large
/// offset from swamping them and their fourth powers in range.
#[derive(Clone, Copy, Debug)]
pub struct Origin {
    centre: f64,
    unit: f64,
}

impl Origin {
    /// The origin that a few values suggest.
    pub fn of(pilot: &[f64]) -> Origin {
        let finite: Vec<f64> = pilot.iter().copied().filter(|value| value.is_finite()).collect();
        let moments = Moments::of(&[&finite]);
        let centre = if moments.count == 0 { 0.0 } else { moments.mean };
        let size = [moments.deviation(), centre.abs()].into_iter().find(|&size| size > 0.0);
        Origin { centre, unit: size.map_or(1.0, unit_near) }
    }

    /// Writes `values` relative to this origin.
    pub(crate) fn relate(self, values: &[f64], out: &mut Vec<f64>) {
        let scale = 1.0 / self.unit;
        out.clear();
        out.extend(values.iter().map(|value| (value - self.centre) * scale));
    }
}

/// One input's shares of an output's variance, each with the half-width of its 95% interval.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Shares {
    /// The share that the input explains alone.
    pub first: f64,
    /// See `first`.
    pub first_conf: f64,
    /// The share that it has a part in.
    pub total: f64,
    /// See `total`.
    pub total_conf: f64,
}

/// The share of an output's variance that two inputs explain only together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interaction {
    /// The positions of the inputs, the earlier first.
    pub inputs: (usize, usize),
    /// The second-order index.
    pub share: f64,
    /// The half-width of its 95% interval.
    pub conf: f64,
}

/// The Sobol indices of one output.
#[derive(Clone, Debug, PartialEq)]
pub struct Indices {
    /// The output's mean.
    pub mean: f64,
    /// Its variance.
    pub variance: f64,
    /// Whether it varies by no more than rounding. Then the variance and all shares are 0.
    pub constant: bool,
    /// The shares of the inputs, in order.
    pub shares: Vec<Shares>,
    /// Those of each pair, if they were asked for.
    pub interactions: Vec<Interaction>,
}

/// Sums over samples. The columns are the outputs at A, at B and at each mixed point, all relative
/// to one [`Origin`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SaltelliSums {
    samples: u64,
    /// How many evaluations gave no finite value.
    pub failed: u64,
    /// With v = (a² + b²) / 2: the sums of (a + b) / 2, v and v².
    output: [f64; 3],
    /// With d = mixed - a, p = b d and t = d² / 2: the sums of d, p, p², p v, t, t² and t v.
    inputs: Vec<[f64; 7]>,
}

impl Leaf for SaltelliSums {
    fn of(columns: &[&[f64]]) -> Self {
        let (samples, columns) = (columns[0].len(), padded(columns));
        let (level, a, b) = (Level::new(), &columns[0], &columns[1]);
        let output = dispatch!(level, simd => output_sums(simd, a, b));
        let of_input = |mixed: &Cow<[f64]>| dispatch!(level, simd => input_sums(simd, a, b, mixed));
        let inputs: Vec<[f64; 7]> = columns[2..].iter().map(of_input).collect();
        let mut failed = 0;
        if inputs.iter().any(|sums| !sums[1].is_finite()) {
            failed =
                columns.iter().flat_map(|it| it.iter()).filter(|value| !value.is_finite()).count();
        }
        SaltelliSums { samples: samples as u64, failed: failed as u64, output, inputs }
    }

    fn merge(&mut self, next: &Self) {
        self.samples += next.samples;
        self.failed += next.failed;
        let own = self.output.iter_mut().chain(self.inputs.as_flattened_mut());
        own.zip(next.output.iter().chain(next.inputs.as_flattened())).for_each(|(a, b)| *a += b);
    }
}

impl SaltelliSums {
    /// The estimates, for sums relative to `origin`.
    pub fn indices(&self, origin: Origin, of_pairs: Option<&InteractionSums>) -> Indices {
        let of_pairs = pairs(self.inputs.len()).zip(of_pairs.into_iter().flat_map(|it| &it.pairs));
        let n = self.samples as f64;
        let [offset, v, vv] = self.output.map(|sum| sum / n);
        let (mean, variance) = (origin.centre + offset * origin.unit, v - offset * offset);
        if variance.max(0.0).sqrt() * origin.unit <= NOISE * mean.abs() {
            let shares = vec![Shares::default(); self.inputs.len()];
            let none = |(inputs, _)| Interaction { inputs, share: 0.0, conf: 0.0 };
            let interactions = of_pairs.map(none).collect();
            return Indices { mean, variance: 0.0, constant: true, shares, interactions };
        }
        let conf = |square: f64, with_v: f64, index: f64| {
            let residual = square - 2.0 * index * with_v + index * index * vv;
            Z_95 * (residual.max(0.0) / (n - 1.0)).sqrt() / variance
        };
        let shares = self.inputs.iter().map(|sums| {
            let [d, p, pp, pv, t, tt, tv] = sums.map(|sum| sum / n);
            let (first, total) = ((p - offset * d) / variance + 0.0, t / variance);
            let (first_conf, total_conf) = (conf(pp, pv, first), conf(tt, tv, total));
            Shares { first, first_conf, total, total_conf }
        });
        let interactions = of_pairs.map(|(inputs, sums)| {
            let [p, pp, pv] = sums.map(|sum| sum / n);
            Interaction { inputs, share: p / variance + 0.0, conf: conf(pp, pv, p / variance) }
        });
        let (shares, interactions) = (shares.collect(), interactions.collect());
        let variance = variance * origin.unit * origin.unit;
        Indices { mean, variance, constant: false, shares, interactions }
    }
}

/// The columns, filled up to whole vectors with zeros, which add nothing to any sum.
pub(super) fn padded<'a>(columns: &[&'a [f64]]) -> Vec<Cow<'a, [f64]>> {
    let pad = |&column: &&'a [f64]| match column.len() % LANES {
        0 => column.into(),
        last => [column, &[0.0; LANES][last..]].concat().into(),
    };
    columns.iter().map(pad).collect()
}

#[inline(always)]
fn output_sums<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> [f64; 3] {
    let mut sums = [f64x8::splat(simd, 0.0); 3];
    for (a, b) in a.chunks_exact(LANES).zip(b.chunks_exact(LANES)) {
        let (a, b) = (load(simd, a), load(simd, b));
        let v = (a * a + b * b) * 0.5;
        add(&mut sums, [(a + b) * 0.5, v, v * v]);
    }
    sums.map(total)
}

#[inline(always)]
fn input_sums<S: Simd>(simd: S, a: &[f64], b: &[f64], mixed: &[f64]) -> [f64; 7] {
    let mut sums = [f64x8::splat(simd, 0.0); 7];
    for ((a, b), mixed) in
        a.chunks_exact(LANES).zip(b.chunks_exact(LANES)).zip(mixed.chunks_exact(LANES))
    {
        let (a, b) = (load(simd, a), load(simd, b));
        let (d, v) = (load(simd, mixed) - a, (a * a + b * b) * 0.5);
        let (p, t) = (b * d, d * d * 0.5);
        add(&mut sums, [d, p, p * p, p * v, t, t * t, t * v]);
    }
    sums.map(total)
}

#[inline(always)]
pub(super) fn add<S: Simd, const N: usize>(sums: &mut [f64x8<S>; N], terms: [f64x8<S>; N]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += term;
    }
}
