//! The Pareto front: the rows that no other row beats.
//!
//! A point's *scores* are its values, with the signs that make less better. It beats another if none
//! of its scores is greater and one is less, so equal points all stay. The front is a set, which does
//! not depend on the order in which beaten points are found out.

mod boxes;
mod staircase;

use std::cmp::Ordering;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f64x8};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::{Exact, LANES, load};
use crate::Cell;
use boxes::Boxes;
use staircase::Staircase;

/// How many consecutive points are tried together. On a grid they lie close to each other, so a point
/// that beats their least scores often rules them all out.
const BUNCH: usize = 128;

/// So few points are not worth sorting out.
const FEW: usize = 16;

type Scores = SmallVec<[Exact; 4]>;

/// Keeps the rows of a range of points that may be on the front. A point with a NaN never is.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Front {
    /// -1 for each goal whose greatest values are the best, else 1.
    signs: Vec<f64>,
    /// The scores of the points, one point after another.
    scores: Vec<Exact>,
    /// The positions of some of those points with their rows, in order. The others only beat points.
    rows: Vec<(usize, Vec<Cell>)>,
    /// How many points there were after the beaten ones were last dropped.
    settled: usize,
    #[serde(skip)]
    sieve: Sieve,
}

/// Finds out quickly whether the settled points beat another.
#[derive(Clone, Debug, Default)]
enum Sieve {
    #[default]
    Empty,
    Staircase(Staircase),
    Boxes(Boxes),
}

impl Sieve {
    #[inline]
    fn beats(&self, scores: &[Exact]) -> bool {
        match self {
            Sieve::Empty => false,
            Sieve::Staircase(steps) => steps.beats(scores[0].value, scores[scores.len() - 1].value),
            Sieve::Boxes(boxes) => boxes.beats(scores),
        }
    }
}

impl Front {
    /// An empty front. For each goal, `greatest` tells whether its greatest values are the best.
    pub fn new(greatest: impl IntoIterator<Item = bool>) -> Front {
        Front::empty(greatest.into_iter().map(|it| if it { -1.0 } else { 1.0 }).collect())
    }

    fn empty(signs: Vec<f64>) -> Front {
        Front { signs, scores: Vec::new(), rows: Vec::new(), settled: 0, sieve: Sieve::Empty }
    }

    /// Adds the next points, with a column for each goal. Given a goal and a position, `whole` returns
    /// the exact value if it is an integer.
    pub fn push(
        &mut self,
        columns: &[&[f64]],
        whole: impl Fn(usize, usize) -> Option<i64>,
        row: impl Fn(usize) -> Vec<Cell>,
    ) {
        let candidates = dispatch!(Level::new(), simd => self.candidates(simd, columns));
        self.add_among(candidates.into_iter(), columns, whole, |at| Some(row(at)));
    }

    /// As [`Front::push`], for up to `most` of the points, which only serve to beat others.
    pub fn preview(
        &mut self,
        columns: &[&[f64]],
        whole: impl Fn(usize, usize) -> Option<i64>,
        most: usize,
    ) {
        let candidates = dispatch!(Level::new(), simd => self.candidates(simd, columns));
        let step = candidates.len().div_ceil(most).max(1);
        self.add_among(candidates.into_iter().rev().step_by(step), columns, whole, |_| None);
    }

    fn add_among(
        &mut self,
        candidates: impl Iterator<Item = usize>,
        columns: &[&[f64]],
        whole: impl Fn(usize, usize) -> Option<i64>,
        row: impl Fn(usize) -> Option<Vec<Cell>>,
    ) {
        let (mut places, mut scores) = (Vec::new(), Vec::new());
        for at in candidates {
            if let Some(point) = self.unbeaten_scores(columns, at, |goal| whole(goal, at)) {
                places.push(at);
                scores.extend_from_slice(&point);
            }
        }
        // Where each point beats the one before it, this spares the rows of nearly all.
        let goals = self.signs.len();
        let mut stays =
            if places.len() > FEW { unbeaten(&scores, goals) } else { (0..places.len()).collect() };
        stays.sort_unstable();
        stays.into_iter().for_each(|it| self.add(&scores[it * goals..][..goals], row(places[it])));
    }

    /// As [`Front::push`], for the one point at position `at`.
    pub fn offer(
        &mut self,
        columns: &[&[f64]],
        at: usize,
        whole: impl Fn(usize) -> Option<i64>,
        row: impl FnOnce() -> Vec<Cell>,
    ) {
        if let Some(point) = self.unbeaten_scores(columns, at, whole) {
            self.add(&point, Some(row()));
        }
    }

    /// Moves the rows to a front of their own. Their points stay here too, to beat later ones.
    pub fn take_rows(&mut self) -> Front {
        if self.rows.len() * 4 > self.settled {
            self.settle();
        }
        let mut taken = Front::empty(self.signs.clone());
        for (at, row) in std::mem::take(&mut self.rows) {
            taken.scores.extend(self.point(at));
            taken.rows.push((taken.rows.len(), row));
        }
        taken
    }

    /// The rows that it holds so far.
    pub fn rows_mut(&mut self) -> Vec<&mut Vec<Cell>> {
        self.rows.iter_mut().map(|(_, row)| row).collect()
    }

    /// Adds the range that starts where this one ends.
    pub fn append(&mut self, mut next: Front) {
        for (at, row) in std::mem::take(&mut next.rows) {
            if !self.sieve.beats(next.point(at)) {
                self.add(next.point(at), Some(row));
            }
        }
    }

    /// The rows, best first by the first goal, then by the next. Equal ones keep their order.
    pub fn finish(mut self) -> Vec<Vec<Cell>> {
        self.settle();
        let mut rows = std::mem::take(&mut self.rows);
        rows.sort_by(|a, b| order(self.point(a.0), self.point(b.0)));
        rows.into_iter().map(|(_, row)| row).collect()
    }

    /// Drops the points that are beaten, and lets the others beat those that follow.
    pub fn settle(&mut self) {
        let goals = self.signs.len();
        let stays = unbeaten(&self.scores, goals);
        let mut places = vec![None; self.scores.len() / goals];
        (0..).zip(&stays).for_each(|(place, &at)| places[at] = Some(place as u32));
        let mut scores = Vec::with_capacity(self.scores.capacity());
        stays.iter().for_each(|&at| scores.extend_from_slice(self.point(at)));
        self.rows.retain_mut(|(at, _)| places[*at].map(|place| *at = place as usize).is_some());
        (self.scores, self.settled) = (scores, stays.len());
        self.sieve = match goals {
            1 | 2 => Staircase::new(&self.scores, goals).map_or(Sieve::Empty, Sieve::Staircase),
            _ => Sieve::Boxes(Boxes::new(&self.scores, goals)),
        };
    }

    fn point(&self, at: usize) -> &[Exact] {
        &self.scores[at * self.signs.len()..][..self.signs.len()]
    }

    fn add(&mut self, point: &[Exact], row: Option<Vec<Cell>>) {
        let at = self.scores.len() / point.len();
        self.scores.extend_from_slice(point);
        self.rows.extend(row.map(|row| (at, row)));
        if at >= 2 * self.settled + FEW {
            self.settle();
        }
    }

    /// A point's scores, unless one is NaN or a settled point beats it.
    #[inline]
    fn unbeaten_scores(
        &self,
        columns: &[&[f64]],
        at: usize,
        whole: impl Fn(usize) -> Option<i64>,
    ) -> Option<Scores> {
        let mut point = Scores::new();
        for (goal, (column, &sign)) in columns.iter().zip(&self.signs).enumerate() {
            let value = Some(column[at]).filter(|value| !value.is_nan())?;
            point.push(Exact::new(value, || whole(goal)).signed(sign));
        }
        (!self.sieve.beats(&point)).then_some(point)
    }

    /// The positions of the points that a quick look does not rule out.
    #[inline(always)]
    fn candidates<S: Simd>(&self, simd: S, columns: &[&[f64]]) -> Vec<usize> {
        let (mut places, len, last) = (Vec::new(), columns[0].len(), columns.len() - 1);
        let mut corner = Scores::from_elem(Exact::NAN, columns.len());
        for first in (0..len).step_by(BUNCH) {
            let bunch = first..len.min(first + BUNCH);
            if bunch.len() == BUNCH {
                for ((score, column), &sign) in corner.iter_mut().zip(columns).zip(&self.signs) {
                    *score = Exact::new(least(simd, &column[bunch.clone()], sign), || None);
                }
                let is_exact = !corner.iter().any(|score| Exact::may_be_rounded(score.value));
                if is_exact && self.sieve.beats(&corner) {
                    continue;
                }
            }
            let Sieve::Staircase(steps) = &self.sieve else {
                places.extend(bunch);
                continue;
            };
            let values = [&columns[0][bunch.clone()], &columns[last][bunch]];
            let mut left = steps.sift(values, [self.signs[0], self.signs[last]]);
            while left != 0 {
                places.push(first + left.trailing_zeros() as usize);
                left &= left - 1;
            }
        }
        places
    }
}

/// The least score of some whole vectors of values, leaving out NaN.
#[inline(always)]
fn least<S: Simd>(simd: S, values: &[f64], sign: f64) -> f64 {
    let mut low = f64x8::splat(simd, f64::INFINITY);
    for lanes in values.chunks_exact(LANES) {
        let scores = load(simd, lanes) * sign;
        low = scores.simd_lt(low).select(scores, low);
    }
    low.reduce_min()
}

fn order(a: &[Exact], b: &[Exact]) -> Ordering {
    a.partial_cmp(b).unwrap_or(Ordering::Equal)
}

/// The positions of the points that no other beats. With up to two goals they are sorted by their
/// scores, so that sorting them again with some new points is quick.
fn unbeaten(scores: &[Exact], goals: usize) -> Vec<usize> {
    let (count, point) = (scores.len() / goals, |at: usize| &scores[at * goals..][..goals]);
    if goals > 2 {
        let boxes = Boxes::new(scores, goals);
        return (0..count).filter(|&at| !boxes.beats(point(at))).collect();
    }
    let pair = |at: usize| (point(at)[0], point(at)[goals - 1]);
    if scores.iter().any(|score| Exact::may_be_rounded(score.value)) {
        return steps_among((0..count).map(|at| (pair(at), at)).collect());
    }
    // These integers are in the order of the floats, and compare faster.
    let rank = |score: Exact| {
        let bits = (score.value + 0.0).to_bits() as i64;
        bits ^ ((bits >> 63) as u64 >> 1) as i64
    };
    steps_among((0..count).map(|at| ((rank(pair(at).0), rank(pair(at).1)), at)).collect())
}

/// As [`unbeaten`], given two scores and the position of each point.
fn steps_among<T: PartialOrd + Copy>(mut points: Vec<((T, T), usize)>) -> Vec<usize> {
    points.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(Ordering::Equal));
    let mut step = None::<(T, T)>;
    points.retain(|&(point, _)| {
        let stays = step.is_none_or(|step| point.1 < step.1 || point == step);
        step = if stays { Some(point) } else { step };
        stays
    });
    points.into_iter().map(|(_, at)| at).collect()
}
