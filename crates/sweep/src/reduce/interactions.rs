//! Second-order Sobol indices from running sums.
//!
//! Besides the points of [`SaltelliSums`](super::SaltelliSums), a sample has for each input the point
//! B with that input taken from A, as in Saltelli's scheme of 2002. The change that input `i` makes to
//! the output at A, times the change that `j` makes at B, has the variance of their interaction as its
//! mean. Both are differences, so a pair with an input that does nothing gets exactly 0.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};
use serde::{Deserialize, Serialize};

use super::indices::{add, padded};
use super::{LANES, Leaf, load, total};

/// Sums over samples. The columns are those of [`SaltelliSums`](super::SaltelliSums), and then the
/// outputs at each mixed point of B.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InteractionSums {
    /// How many evaluations at the mixed points of B gave no finite value.
    pub failed: u64,
    /// For each of [`pairs`], with p the product and v = (a² + b²) / 2: the sums of p, p² and p v.
    pub(super) pairs: Vec<[f64; 3]>,
}

/// Each pair of this many inputs.
pub fn pairs(inputs: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..inputs).flat_map(move |first| (first + 1..inputs).map(move |second| (first, second)))
}

impl Leaf for InteractionSums {
    fn of(columns: &[&[f64]]) -> Self {
        let columns = padded(columns);
        let (level, a, b) = (Level::new(), &columns[0], &columns[1]);
        let (of_a, of_b) = columns[2..].split_at(columns.len() / 2 - 1);
        let of_pair = |(i, j): (usize, usize)| dispatch!(level, simd => pair_sums(simd, [a, b, &of_a[i], &of_a[j], &of_b[i], &of_b[j]]));
        let failed =
            of_b.iter().flat_map(|it| it.iter()).filter(|it| !it.is_finite()).count() as u64;
        InteractionSums { failed, pairs: pairs(of_a.len()).map(of_pair).collect() }
    }

    fn merge(&mut self, next: &Self) {
        self.failed += next.failed;
        let own = self.pairs.as_flattened_mut().iter_mut();
        own.zip(next.pairs.as_flattened()).for_each(|(own, next)| *own += next);
    }
}

#[inline(always)]
fn pair_sums<S: Simd>(simd: S, [a, b, ai, aj, bi, bj]: [&[f64]; 6]) -> [f64; 3] {
    let mut sums = [f64x8::splat(simd, 0.0); 3];
    for at in (0..a.len()).step_by(LANES) {
        let (a, b) = (load(simd, &a[at..]), load(simd, &b[at..]));
        let one_way = (load(simd, &ai[at..]) - a) * (load(simd, &bj[at..]) - b);
        let other_way = (load(simd, &aj[at..]) - a) * (load(simd, &bi[at..]) - b);
        let (p, v) = ((one_way + other_way) * 0.5, (a * a + b * b) * 0.5);
        add(&mut sums, [p, p * p, p * v]);
    }
    sums.map(total)
}
