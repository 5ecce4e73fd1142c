//! A front of two goals: as one score rises, the other falls. One goal counts as the same twice.

use super::BUNCH;
use crate::reduce::Exact;

/// The most bins of the table that spares most points a search.
const MOST_BINS: usize = 4096;

#[derive(Clone, Debug)]
pub(super) struct Staircase {
    /// Both scores of each step, with the first rising.
    steps: Vec<[f64; 2]>,
    scale: Scale,
    /// For each bin of the first score: the least second score in the bins before it, or NaN.
    ceilings: Vec<f64>,
    /// For each bin, how many steps lie in the bins before it.
    starts: Vec<u32>,
}

/// Cuts scores into bins that are even near 0, and even in the logarithm further out.
#[derive(Clone, Copy, Debug)]
struct Scale {
    /// Where the one gives way to the other.
    knee: f64,
    shift: u32,
    first: i64,
}

impl Scale {
    /// It never falls as the score rises.
    #[inline(always)]
    fn bin(self, score: f64) -> i64 {
        let size = (score.abs() + self.knee).to_bits().wrapping_sub(self.knee.to_bits());
        let size = (size >> self.shift) as i64;
        (if score < 0.0 { -size } else { size }) - self.first
    }
}

impl Staircase {
    /// The steps of points that do not beat each other, if there are any. Integers that floats round
    /// are left out, so that comparing floats is exact.
    pub(super) fn new(scores: &[Exact], goals: usize) -> Option<Staircase> {
        let steps = scores.chunks(goals).map(|point| [point[0].value, point[goals - 1].value]);
        let mut steps: Vec<_> =
            steps.filter(|step| !step.iter().any(|&it| Exact::may_be_rounded(it))).collect();
        steps.sort_by(|a, b| a[0].total_cmp(&b[0]));
        steps.dedup();
        let (low, high) = (steps.first()?[0], steps.last()?[0]);
        let some = steps.iter().step_by(steps.len().div_ceil(64));
        let mut sizes: Vec<f64> = some.map(|step| step[0].abs().min(1e300)).collect();
        let eighth = sizes.len() / 8;
        let knee = *sizes.select_nth_unstable_by(eighth, f64::total_cmp).1;
        let mut scale = Scale { knee, shift: 2, first: 0 };
        let span = (scale.bin(high) - scale.bin(low)) as u64;
        scale.shift += (span / (8 * steps.len()).min(MOST_BINS) as u64)
            .checked_ilog2()
            .map_or(0, |bits| bits + 1);
        scale.first = scale.bin(low);
        let (mut ceilings, mut ceiling, mut starts) = (Vec::new(), f64::NAN, Vec::new());
        for (at, &[first, second]) in (0..).zip(&steps) {
            ceilings.resize(scale.bin(first) as usize + 1, ceiling);
            starts.resize(ceilings.len(), at);
            ceiling = second;
        }
        ceilings.push(ceiling);
        starts.extend([steps.len() as u32; 2]);
        Some(Staircase { steps, scale, ceilings, starts })
    }

    /// Whether a step beats a point with these scores.
    #[inline(always)]
    pub(super) fn beats(&self, first: f64, second: f64) -> bool {
        let bin = self.scale.bin(first).clamp(0, self.ceilings.len() as i64 - 1) as usize;
        second >= self.ceilings[bin] || {
            let near = &self.steps[self.starts[bin] as usize..self.starts[bin + 1] as usize];
            let before = &near[..near.partition_point(|step| step[0] <= first)];
            before.last().is_some_and(|&step| step[1] <= second && step != [first, second])
        }
    }

    /// Gives a bit for each point of a bunch, which is clear if it is sure to be beaten or has a NaN.
    #[inline(always)]
    pub(super) fn sift(&self, values: [&[f64]; 2], signs: [f64; 2]) -> u128 {
        let (scale, ceilings) = (self.scale, &self.ceilings[..]);
        let Some(last) = ceilings.len().checked_sub(1) else { return u128::MAX };
        let mut stays = [0u8; BUNCH];
        for ((stays, &first), &second) in stays.iter_mut().zip(values[0]).zip(values[1]) {
            let ceiling = ceilings[(scale.bin(first * signs[0]).max(0) as usize).min(last)];
            let is_out = (second * signs[1] >= ceiling) | first.is_nan() | second.is_nan();
            *stays = u8::from(!is_out);
        }
        // The product gathers the lowest bit of each byte in the top byte.
        let bits =
            |flags: &[u8; 8]| u64::from_le_bytes(*flags).wrapping_mul(0x0102_0408_1020_4080) >> 56;
        stays.as_chunks().0.iter().rfold(0, |all, flags| all << 8 | u128::from(bits(flags)))
    }
}
