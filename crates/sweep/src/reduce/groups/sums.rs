//! The inner loop of grouping: running sums of each group's deviations from its first value.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::moments::Summary;
use crate::reduce::{BLOCK, LANES, Leaf, Moments, load, total};
use crate::vector::vectorised;

/// Each list has an entry for each group, so that neighbouring groups can be updated as a vector.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Sums {
    counts: Vec<f64>,
    centres: Vec<f64>,
    sums: Vec<f64>,
    squares: Vec<f64>,
    /// The bounds outlast [`Sums::take`].
    lows: Vec<f64>,
    highs: Vec<f64>,
    /// The groups whose count is not 0.
    started: Vec<u32>,
    /// The values whose squares could overflow or vanish.
    extreme: FxHashMap<u32, Moments>,
}

#[inline(always)]
fn is_extreme(value: f64) -> bool {
    (value.abs() > 1e120) | (value.abs() < 1e-120) & (value != 0.0)
}

#[inline(always)]
fn has_extreme<S: Simd>(simd: S, values: &[f64]) -> bool {
    let one = f64x8::splat(simd, 1.0);
    let ((vectors, rest), mut low, mut high) = (values.as_chunks::<LANES>(), one, one);
    for lanes in vectors {
        let sizes = load(simd, lanes).abs();
        let sizes = sizes.simd_gt(0.0).select(sizes, one);
        (low, high) = (low.min(sizes), high.max(sizes));
    }
    [low.reduce_min(), high.reduce_max()].iter().chain(rest).any(|&value| is_extreme(value))
}

impl Sums {
    pub(super) fn make_room(&mut self, count: usize) {
        let count = count.max(self.counts.len());
        for list in [&mut self.counts, &mut self.centres, &mut self.sums, &mut self.squares] {
            list.resize(count, 0.0);
        }
        self.lows.resize(count, f64::INFINITY);
        self.highs.resize(count, f64::NEG_INFINITY);
    }

    pub(super) fn bounds(&self, group: usize) -> [f64; 2] {
        [self.lows[group] + 0.0, self.highs[group] + 0.0]
    }

    /// Adds the values that are not NaN.
    pub(super) fn add(&mut self, groups: &[u32], values: &[f64]) {
        if !dispatch!(Level::new(), simd => has_extreme(simd, values)) {
            return dispatch!(Level::new(), simd => self.add_ordinary(simd, groups, values));
        }
        let mut ordinary = values.to_vec();
        for (value, &group) in ordinary.iter_mut().zip(groups).filter(|(it, _)| is_extreme(**it)) {
            let one = Moments::from_sums(1.0, *value, 0.0, 0.0);
            self.extreme.entry(group).and_modify(|known| known.merge(&one)).or_insert(one);
            self.widen(group as usize, [*value; 2]);
            *value = f64::NAN;
        }
        self.add(groups, &ordinary);
    }

    /// Gives the moments so far, and starts the sums anew.
    pub(super) fn take(&mut self) -> Summary {
        self.started.extend(self.extreme.keys());
        self.started.sort_unstable();
        self.started.dedup();
        let summarise = |group: u32| {
            let [count, sum, squares] = [&mut self.counts, &mut self.sums, &mut self.squares]
                .map(|list| std::mem::take(&mut list[group as usize]));
            let mut moments = Moments::from_sums(count, self.centres[group as usize], sum, squares);
            self.extreme.get(&group).into_iter().for_each(|extreme| moments.merge(extreme));
            (group, moments)
        };
        let summary = self.started.drain(..).map(summarise).collect();
        self.extreme.clear();
        summary
    }

    /// Takes over the sums of `next`, whose groups have these numbers here. It has none of its own.
    pub(super) fn continue_with(&mut self, next: Sums, numbers: &[u32]) {
        for (there, &here) in numbers.iter().enumerate().take(next.counts.len()) {
            let here = here as usize;
            (self.counts[here], self.centres[here]) = (next.counts[there], next.centres[there]);
            (self.sums[here], self.squares[here]) = (next.sums[there], next.squares[there]);
            self.widen(here, next.bounds(there));
        }
        self.started = next.started.into_iter().map(|group| numbers[group as usize]).collect();
        let renumbered = |(group, moments)| (numbers[group as usize], moments);
        self.extreme = next.extreme.into_iter().map(renumbered).collect();
    }

    pub(super) fn widen(&mut self, group: usize, [low, high]: [f64; 2]) {
        (self.lows[group], self.highs[group]) =
            (self.lows[group].min(low), self.highs[group].max(high));
    }

    /// A run of points of one group, within a block, is summed in lanes. All other values are added in
    /// their order, whether one by one or, where the groups' numbers allow, as a vector of groups.
    #[inline(always)]
    fn add_ordinary<S: Simd>(&mut self, simd: S, groups: &[u32], values: &[f64]) {
        let len = self.counts.len();
        let mut lists = Lists {
            counts: &mut self.counts[..len],
            centres: &mut self.centres[..len],
            sums: &mut self.sums[..len],
            squares: &mut self.squares[..len],
            lows: &mut self.lows[..len],
            highs: &mut self.highs[..len],
            started: &mut self.started,
        };
        if let Some(period) = period(groups) {
            return lists.add_periods(simd, &groups[..period], values);
        }
        for (groups, values) in groups.chunks(BLOCK).zip(values.chunks(BLOCK)) {
            lists.add_block(simd, groups, values);
        }
    }
}

/// After how many points the groups repeat, if they do, and go round consecutive numbers until then.
#[inline(always)]
fn period(groups: &[u32]) -> Option<usize> {
    let (&first, half) = (groups.first()?, &groups[..groups.len() / 2]);
    let ascending = |numbers: &[u32]| {
        let vectors = numbers.as_chunks::<LANES>().0.iter().zip((0..).step_by(LANES));
        let follows = |(vector, at): &(&[u32; LANES], u32)| {
            vector[0] == numbers[0].wrapping_add(*at) && ascends_by(vector, 1)
        };
        let whole = LANES * vectors.take_while(follows).count();
        let rest = numbers[whole..].iter().zip(whole as u32..);
        whole + rest.take_while(|&(&number, at)| number == numbers[0].wrapping_add(at)).count()
    };
    let turn = ascending(half);
    let period = turn + first.checked_sub(*half.get(turn)?)? as usize;
    let goes_round = (LANES..half.len()).contains(&period)
        && ascending(&half[turn..period]) == period - turn
        && groups[period..] == groups[..groups.len() - period];
    goes_round.then_some(period)
}

pub(super) fn is_one_group(groups: &[u32]) -> bool {
    vectorised!(groups.iter().fold(0, |differs, &group| differs | group ^ groups[0])) == 0
}

#[inline(always)]
fn ascends_by(numbers: &[u32; LANES], step: u32) -> bool {
    *numbers == std::array::from_fn(|lane| numbers[0].wrapping_add(step * lane as u32))
}

/// The lists of [`Sums`], cut to one length so that one check covers an index into all of them.
struct Lists<'a> {
    counts: &'a mut [f64],
    centres: &'a mut [f64],
    sums: &'a mut [f64],
    squares: &'a mut [f64],
    lows: &'a mut [f64],
    highs: &'a mut [f64],
    started: &'a mut Vec<u32>,
}

impl Lists<'_> {
    #[inline(always)]
    fn add_block<S: Simd>(&mut self, simd: S, mut groups: &[u32], mut values: &[f64]) {
        while let (Some(numbers), Some(lanes)) =
            (groups.first_chunk(), values.first_chunk::<LANES>())
        {
            let mut taken = LANES;
            let present = !load(simd, lanes).is_nan().to_bitmask() as u8;
            if ascends_by(numbers, 0) && present & 1 != 0 {
                taken = self.add_run(simd, groups, values);
            } else if present != u8::MAX {
                let mut left = present;
                while left != 0 {
                    let lane = left.trailing_zeros() as usize;
                    self.add_one(numbers[lane], lanes[lane]);
                    left &= left - 1;
                }
            } else if ascends_by(numbers, 1)
                && let count @ 1.. =
                    self.add_neighbours(simd, groups.as_chunks().0, values.as_chunks().0)
            {
                taken = count * LANES;
            } else {
                for (&group, &value) in numbers.iter().zip(lanes) {
                    self.add_one(group, value);
                }
            }
            (groups, values) = (&groups[taken..], &values[taken..]);
        }
        self.add_each(groups.iter().copied().zip(values));
    }

    #[inline(always)]
    fn add_each<'v>(&mut self, points: impl Iterator<Item = (u32, &'v f64)>) {
        for (group, &value) in points.filter(|(_, value)| !value.is_nan()) {
            self.add_one(group, value);
        }
    }

    /// Adds values whose groups go round these, which all differ. A vector of groups stays in
    /// registers for all its values.
    #[inline(always)]
    fn add_periods<S: Simd>(&mut self, simd: S, groups: &[u32], mut values: &[f64]) {
        let (period, mut place) = (groups.len(), 0);
        // The first value of a group becomes its centre, which no vector does.
        if self.counts.get(groups[0] as usize).is_none_or(|&count| count < 1.0) {
            self.add_each(groups.iter().copied().zip(values));
            values = &values[period..];
        }
        let (zero, one) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, 1.0));
        while place < period {
            let at = groups[place] as usize;
            let is_vector = groups[place..].first_chunk().is_some_and(|it| ascends_by(it, 1))
                && at + LANES <= self.counts.len()
                && !load(simd, &self.counts[at..]).simd_lt(1.0).any_true();
            if !is_vector {
                let own = values[place..].iter().step_by(period);
                self.add_each(own.map(|value| (groups[place], value)));
                place += 1;
                continue;
            }
            let centre = load(simd, &self.centres[at..]);
            let (mut count, mut low, mut high) = (load(simd, &self.counts[at..]), centre, centre);
            let (mut sum, mut square) =
                (load(simd, &self.sums[at..]), load(simd, &self.squares[at..]));
            let mut next = place;
            while let Some(lanes) = values.get(next..next + LANES) {
                let lanes = load(simd, lanes);
                count += lanes.is_nan().select(zero, one);
                let lanes = lanes.is_nan().select(centre, lanes);
                let gap = lanes - centre;
                (sum, square) = (sum + gap, square + gap * gap);
                (low, high, next) = (low.min(lanes), high.max(lanes), next + period);
            }
            count.store_slice(&mut self.counts[at..][..LANES]);
            sum.store_slice(&mut self.sums[at..][..LANES]);
            square.store_slice(&mut self.squares[at..][..LANES]);
            low.min(load(simd, &self.lows[at..])).store_slice(&mut self.lows[at..][..LANES]);
            high.max(load(simd, &self.highs[at..])).store_slice(&mut self.highs[at..][..LANES]);
            if next < values.len() {
                self.add_each((at as u32..).zip(&values[next..]));
            }
            place += LANES;
        }
    }

    #[inline(always)]
    fn add_one(&mut self, group: u32, value: f64) {
        let at = group as usize;
        if self.counts[at] < 1.0 {
            std::hint::cold_path();
            self.started.push(group);
            self.centres[at] = value;
        }
        let gap = value - self.centres[at];
        self.counts[at] += 1.0;
        self.sums[at] += gap;
        self.squares[at] += gap * gap;
        if value < self.lows[at] {
            std::hint::cold_path();
            self.lows[at] = value;
        }
        if value > self.highs[at] {
            std::hint::cold_path();
            self.highs[at] = value;
        }
    }

    /// Adds the leading vectors that have a value for each of some consecutive groups which have been
    /// started, and tells how many there are.
    #[inline(always)]
    fn add_neighbours<S: Simd>(
        &mut self,
        simd: S,
        groups: &[[u32; LANES]],
        values: &[[f64; LANES]],
    ) -> usize {
        let first = groups[0][0] as usize;
        let counts = self.counts[first..].as_chunks_mut::<LANES>().0;
        let len = counts.len().min(groups.len()).min(values.len());
        let (counts, groups, values) = (&mut counts[..len], &groups[..len], &values[..len]);
        let centres = &self.centres[first..].as_chunks::<LANES>().0[..len];
        let sums = &mut self.sums[first..].as_chunks_mut::<LANES>().0[..len];
        let squares = &mut self.squares[first..].as_chunks_mut::<LANES>().0[..len];
        let lows = &mut self.lows[first..].as_chunks_mut::<LANES>().0[..len];
        let highs = &mut self.highs[first..].as_chunks_mut::<LANES>().0[..len];
        for at in 0..len {
            let (lanes, count) = (load(simd, &values[at]), load(simd, &counts[at]));
            let next = (first + at * LANES) as u32;
            let differs =
                (0..LANES).fold(0, |any, lane| any | groups[at][lane] ^ (next + lane as u32));
            if differs != 0 || (lanes.is_nan() | count.simd_lt(1.0)).any_true() {
                return at;
            }
            let gap = lanes - load(simd, &centres[at]);
            (count + 1.0).store_slice(&mut counts[at]);
            (load(simd, &sums[at]) + gap).store_slice(&mut sums[at]);
            (load(simd, &squares[at]) + gap * gap).store_slice(&mut squares[at]);
            let (low, high) = (load(simd, &lows[at]), load(simd, &highs[at]));
            if (lanes.simd_lt(low) | lanes.simd_gt(high)).any_true() {
                low.min(lanes).store_slice(&mut lows[at]);
                high.max(lanes).store_slice(&mut highs[at]);
            }
        }
        len
    }

    /// Adds the leading points that lie in the first one's group, and tells how many there are. There
    /// is a whole vector of them, and the first has a value.
    #[inline(always)]
    fn add_run<S: Simd>(&mut self, simd: S, groups: &[u32], values: &[f64]) -> usize {
        let (group, at) = (groups[0], groups[0] as usize);
        if self.counts[at] < 1.0 {
            self.started.push(group);
            self.centres[at] = values[0];
        }
        let (centre, zero) = (f64x8::splat(simd, self.centres[at]), f64x8::splat(simd, 0.0));
        let (mut sums, mut squares, mut low, mut high) = (zero, zero, centre, centre);
        let (mut taken, mut count) = (0, 0);
        let mut add = std::convert::identity(
            #[inline(always)]
            |lanes: f64x8<S>| {
                count += LANES as u32 - lanes.is_nan().to_bitmask().count_ones();
                let lanes = lanes.is_nan().select(centre, lanes);
                let gap = lanes - centre;
                (sums, squares) = (sums + gap, squares + gap * gap);
                (low, high) = (low.min(lanes), high.max(lanes));
            },
        );
        let vectors = groups.as_chunks::<LANES>().0.iter().zip(values.as_chunks::<LANES>().0);
        for (_, lanes) in vectors.take_while(|(numbers, _)| **numbers == [group; LANES]) {
            add(load(simd, lanes));
            taken += LANES;
        }
        // The rest is the end of a vector whose start has been added.
        let rest = groups[taken..].iter().take_while(|&&number| number == group).count();
        if rest > 0 {
            let places = load(simd, &[7.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0, 0.0]);
            let lanes = load(simd, &values[taken + rest - LANES..]);
            add(places.simd_lt(rest as f64).select(lanes, f64x8::splat(simd, f64::NAN)));
        }
        self.counts[at] += f64::from(count);
        self.sums[at] += total(sums);
        self.squares[at] += total(squares);
        if (low.simd_lt(self.lows[at]) | high.simd_gt(self.highs[at])).any_true() {
            self.lows[at] = self.lows[at].min(low.reduce_min());
            self.highs[at] = self.highs[at].max(high.reduce_max());
        }
        taken + rest
    }
}
