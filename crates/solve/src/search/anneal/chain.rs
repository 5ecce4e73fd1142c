//! Chains of changes through linear rows: each change mends a row that an earlier one has broken.
//!
//! A chain follows the rows' linear parts itself, so the graph is evaluated only once, at its end.

use super::formulation::KnobKind;
use super::trial::Trial;
use crate::search::random::Random;

/// The most terms of a row that are looked at for one link.
const MOST_TERMS: usize = 2048;
/// A row of up to so many terms is searched whole for its best link.
const SHORT_ROW: usize = 32;
/// How much more an equation counts than another row, so that a chain closes where it can.
const EQUATION_FACTOR: f64 = 8.0;

/// Which rows a chain mends, and how it chooses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reach {
    /// Equations, at random.
    Equations,
    /// Equations, and up to `rows` others, by the cheapest of so many changes.
    All { rows: usize, tries: usize },
}

/// The chain under way.
pub(super) struct Chain {
    /// By row: its value after the links so far, if its stamp is the current one.
    values: Vec<(u64, f64)>,
    /// By knob: the stamp of the last chain that has changed it.
    changed: Vec<u64>,
    stamp: u64,
    /// The rows that the links so far may have broken.
    open: Vec<u32>,
}

impl Chain {
    pub(super) fn new(rows: usize, knobs: usize) -> Chain {
        Chain { values: vec![(0, 0.0); rows], changed: vec![0; knobs], stamp: 0, open: Vec::new() }
    }

    /// Starts a chain on a trial that has been evaluated.
    pub(super) fn begin(&mut self) {
        self.stamp += 1;
        self.open.clear();
    }

    /// Makes the chain mend a row that is violated already.
    pub(super) fn include(&mut self, row: u32) {
        self.open.push(row);
    }

    /// Adds a link.
    pub(super) fn turn(&mut self, trial: &mut Trial, knob: u32, from: f64, to: f64) {
        let terms = trial.shared.knob_terms.of(knob as usize);
        trial.work += 20 + 4 * terms.len() as u64;
        for &(row, factor) in terms {
            let old = self.value(trial, row);
            let new = old + factor * (to - from);
            self.values[row as usize] = (self.stamp, new);
            let bounds = &trial.rows[row as usize];
            if bounds.excess(new) > bounds.excess(old) {
                self.open.push(row);
            }
        }
        self.changed[knob as usize] = self.stamp;
        trial.turn(knob, to);
    }

    /// Adds links until no row within reach is broken, or the chain is long.
    pub(super) fn close(
        &mut self,
        trial: &mut Trial,
        random: &mut Random,
        reach: Reach,
        slopes: &[f64],
    ) {
        let (mut others, links) = match reach {
            Reach::Equations => (0, 9),
            Reach::All { rows, .. } => (rows, 9 + 3 * rows),
        };
        for _ in 0..links {
            let mut open = std::mem::take(&mut self.open);
            open.retain(|&row| {
                let bounds = &trial.rows[row as usize];
                (others > 0 || bounds.is_equation) && bounds.excess(self.value(trial, row)) > 0.0
            });
            trial.work += 5 * open.len() as u64;
            // Few booleans are 1 as a rule, so a row that is too high leaves the least choice.
            let choice = |&(_, &row): &(usize, &u32)| {
                let bounds = &trial.rows[row as usize];
                let factor = if self.value(trial, row) > bounds.high { 1 } else { 4 };
                (!bounds.is_equation, factor * trial.shared.row_terms.of(row as usize).len())
            };
            let next = open.iter().enumerate().min_by_key(choice).map(|(place, _)| place);
            self.open = open;
            let Some(place) = next else { return };
            let row = self.open[place];
            let is_equation = trial.rows[row as usize].is_equation;
            let is_short = trial.shared.row_terms.of(row as usize).len() <= SHORT_ROW;
            let tries = match reach {
                _ if is_equation && is_short && self.open.len() > 1 => SHORT_ROW,
                Reach::Equations => 1,
                Reach::All { .. } if is_equation && is_short => SHORT_ROW,
                Reach::All { tries, .. } => tries,
            };
            let slopes = (reach != Reach::Equations).then_some(slopes);
            match self.best_link(trial, random, row, tries, slopes) {
                Some((knob, from, to)) => self.turn(trial, knob, from, to),
                None => _ = self.open.swap_remove(place),
            }
            others -= usize::from(!is_equation);
        }
    }

    /// The cheapest of some changes that bring a row towards its range. Without slopes, only equations
    /// count.
    fn best_link(
        &self,
        trial: &mut Trial,
        random: &mut Random,
        row: u32,
        mut tries: usize,
        slopes: Option<&[f64]>,
    ) -> Option<(u32, f64, f64)> {
        let (shared, bounds) = (trial.shared, trial.rows[row as usize]);
        let value = self.value(trial, row);
        let target = match bounds.is_equation {
            true => bounds.low.midpoint(bounds.high),
            false => value.clamp(bounds.low, bounds.high),
        };
        let terms = shared.row_terms.of(row as usize);
        let (before, after) = terms.split_at(random.below(terms.len()));
        let (mut best, mut least, mut work) = (None, f64::INFINITY, 0);
        for &(knob, factor) in after.iter().chain(before).take(MOST_TERMS) {
            work += 3;
            let Some((from, low, high)) = trial.knob(knob) else { continue };
            let is_upward = (target > value) == (factor > 0.0);
            if from == (if is_upward { high } else { low })
                || self.changed[knob as usize] == self.stamp
            {
                continue;
            }
            let step = (target - value) / factor;
            let step = match shared.knobs[knob as usize].kind {
                // A little more, or rounding would leave an inequality broken half of the time.
                KnobKind::Float if bounds.is_equation => step,
                KnobKind::Float => step * (1.0 + 1e-9),
                _ if high - low == 1.0 => step.signum(),
                _ => step.abs().ceil().copysign(step),
            };
            let to = (from + step).clamp(low, high);
            if !to.is_finite() {
                continue;
            }
            let slope = slopes.and_then(|slopes| slopes.get(knob as usize));
            let mut cost = slope.map_or(0.0, |slope| slope * (to - from) / trial.weight_factor);
            for &(other, factor) in shared.knob_terms.of(knob as usize) {
                let (bounds, old) = (&trial.rows[other as usize], self.value(trial, other));
                let weight = match (bounds.is_equation, slopes) {
                    (true, None) => 1.0,
                    (false, None) => 0.0,
                    (true, _) => EQUATION_FACTOR * trial.weights[other as usize],
                    (false, _) => trial.weights[other as usize],
                };
                cost += weight * (bounds.excess(old + factor * (to - from)) - bounds.excess(old));
                work += 5;
            }
            if cost < least {
                (best, least) = (Some((knob, from, to)), cost);
            }
            tries -= 1;
            if tries == 0 {
                break;
            }
        }
        trial.work += work;
        best
    }

    #[inline]
    fn value(&self, trial: &Trial, row: u32) -> f64 {
        match self.values[row as usize] {
            (stamp, value) if stamp == self.stamp => value,
            _ => trial.row_value(row as usize),
        }
    }
}
