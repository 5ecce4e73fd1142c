//! Moves on booleans, integers, floats and intervals.

use exlift_model::{Datum, Host, NodeId, Op};

use super::Mover;
use super::chain::Reach;
use super::formulation::{Handle, KnobKind};
use crate::method::Result;

/// The finest step of a float, as a power of a half of its range.
const FINEST_SCALE: usize = 34;
/// The most floats that one move changes together.
const MOST_FLOATS: usize = 12;

impl Mover<'_> {
    fn any_knob(&mut self) -> u32 {
        self.random.below(self.trial.shared.knobs.len()) as u32
    }

    fn is_float(&self, knob: u32) -> bool {
        self.trial.shared.knobs[knob as usize].kind == KnobKind::Float
    }

    /// A factor from 1 down to very small, all scales being as likely.
    fn any_scale(&mut self) -> f64 {
        let halvings = self.random.below(FINEST_SCALE).min(self.random.below(2 * FINEST_SCALE));
        1.0 / (1u64 << halvings) as f64
    }

    /// A step for a float, in either direction, at a scale of its range.
    fn float_step(&mut self, (value, low, high): (f64, f64, f64), scale: f64) -> f64 {
        // Bounds that are far away say nothing of the value's scale.
        let range = (high - low).min(1e4 * value.abs().max(1.0));
        range * scale * (2.0 * self.random.fraction() - 1.0)
    }

    /// A knob's value and another for it.
    fn proposal(&mut self, knob: u32) -> Option<(f64, f64)> {
        let state @ (from, low, high) = self.trial.knob(knob)?;
        let (is_float, range) = (self.is_float(knob), high - low);
        let to = if !is_float && range == 1.0 {
            low + high - from
        } else if range < 1e15
            && self.random.chance(if range < 64.0 && !is_float { 0.6 } else { 0.1 })
        {
            let (any, kind) = (low + range * self.random.fraction(), self.random.below(4));
            match (is_float, kind) {
                (true, 0) => {
                    if self.random.coin() {
                        low
                    } else {
                        high
                    }
                }
                (true, _) => any,
                (false, _) => any.floor() + f64::from(any.floor() >= from),
            }
        } else if is_float {
            let scale = self.any_scale();
            from + self.float_step(state, scale)
        } else {
            let bits = 64 - (range as u64).leading_zeros() as usize;
            let largest = 1usize << self.random.early(bits.min(62));
            let step = (1 + self.random.below(largest)) as f64;
            let is_upward = from == low || (from != high && self.random.coin());
            from + if is_upward { step } else { -step }
        };
        Some((from, to.clamp(low, high))).filter(|&(from, to)| from != to && to.is_finite())
    }

    /// Changes one knob, and then others along a chain.
    pub(super) fn step(&mut self, reach: Option<Reach>) {
        let knob = self.any_knob();
        self.step_knob(knob, reach);
    }

    fn step_knob(&mut self, knob: u32, reach: Option<Reach>) {
        let kind = self.trial.shared.knobs[knob as usize].kind;
        if matches!(kind, KnobKind::Shift | KnobKind::End)
            && (self.trial.knob(knob).is_none() || self.random.chance(0.2))
            && self.toggle(knob)
        {
            return;
        }
        let Some((from, to)) = self.proposal(knob) else { return };
        let shared = self.trial.shared;
        let is_firm = || {
            shared.knob_terms.of(knob as usize).iter().any(|it| shared.rows[it.0 as usize].is_firm)
        };
        let Some(reach) = reach.or_else(|| is_firm().then_some(Reach::Equations)) else {
            return self.trial.turn(knob, to);
        };
        self.chain.begin();
        self.chain.turn(&mut self.trial, knob, from, to);
        self.chain.close(&mut self.trial, &mut self.random, reach, self.slopes);
    }

    /// Makes an optional interval void or present. Often a related one changes the other way, and
    /// lends its place.
    fn toggle(&mut self, knob: u32) -> bool {
        let own = self.trial.shared.knobs[knob as usize];
        let shift = knob - u32::from(own.kind == KnobKind::End);
        if let Some((start, end)) = self.span(shift) {
            self.lengths[shift as usize] = (end - start) as i64;
        }
        let is_interval =
            |mover: &Self, it: u32| mover.trial.shared.knobs[it as usize].kind == KnobKind::Shift;
        let other = self.related(knob).filter(|&other| other != shift && is_interval(self, other));
        let start = match other.and_then(|other| Some((other, self.span(other)?))) {
            Some((other, (start, end)))
                if self.trial.knob(shift).is_none() && self.random.coin() =>
            {
                self.lengths[other as usize] = (end - start) as i64;
                if self.trial.toggle(other, 0, 0) { start as i64 } else { end as i64 }
            }
            _ => self.random.int(own.low as i64, own.high as i64),
        };
        self.trial.toggle(shift, start, self.lengths[shift as usize])
    }

    /// Changes two related knobs: exchanges their values, or adds one step to both, or moves it from
    /// one to the other.
    pub(super) fn pair(&mut self, exchanges: bool) {
        let a = self.any_knob();
        let b = if self.random.chance(0.8) { self.related(a) } else { Some(self.any_knob()) };
        let Some(b) = b.filter(|&b| b != a) else { return };
        let (Some((at_a, low_a, high_a)), Some((at_b, low_b, high_b))) =
            (self.trial.knob(a), self.trial.knob(b))
        else {
            return;
        };
        let (to_a, to_b) = if exchanges {
            (at_b, at_a)
        } else {
            let Some((_, to)) = self.proposal(a) else { return };
            let step = if self.random.chance(0.6) { at_a - to } else { to - at_a };
            let is_blocked = at_b == if step > 0.0 { high_b } else { low_b };
            (to, at_b + if is_blocked { -step } else { step })
        };
        for (knob, from, to, low, high) in
            [(a, at_a, to_a, low_a, high_a), (b, at_b, to_b, low_b, high_b)]
        {
            let to = if self.is_float(knob) { to } else { to.round() }.clamp(low, high);
            if to != from && to.is_finite() {
                self.trial.turn(knob, to);
            }
        }
    }

    /// Moves several floats at one scale, in a random direction or on along their recent way.
    pub(super) fn drift(&mut self, follows: bool) {
        let floats = &self.trial.shared.floats;
        let scale = self.any_scale();
        let stretch = (self.random.fraction() - 0.2) * f64::from(1 << self.random.below(8)) / 32.0;
        let past = self.random.below(self.past_floats.len());
        let count = if follows { floats.len() } else { self.random.between(2, MOST_FLOATS) };
        for turn in 0..count.min(floats.len()) {
            let place = if count >= floats.len() { turn } else { self.random.below(floats.len()) };
            let Some(state @ (from, low, high)) = self.trial.knob(floats[place]) else { continue };
            let step = match self.past_floats.get(past) {
                Some(past) if follows => stretch * (from - past[place]),
                _ => self.float_step(state, scale),
            };
            let to = (from + step).clamp(low, high);
            if to != from && to.is_finite() {
                self.trial.turn(floats[place], to);
            }
        }
    }

    /// Remembers where the floats are, for [`Self::drift`]. Each older record is kept twice as long.
    pub(super) fn record_floats(&mut self, turn: u64) {
        let floats = &self.trial.shared.floats;
        let age = (turn.trailing_zeros() as usize).min(7);
        let now = floats.iter().map(|&knob| self.trial.knob(knob).map_or(0.0, |state| state.0));
        let now: Vec<f64> = now.collect();
        self.trial.work += 3 * now.len() as u64;
        match self.past_floats.get_mut(age) {
            Some(past) => *past = now,
            None => self.past_floats.push(now),
        }
    }

    /// Changes a decision that a violated row depends on.
    pub(super) fn focus(&mut self, host: &mut dyn Host) -> Result<()> {
        let Some(row) = self.random.pick(&self.trial.violated) else { return Ok(()) };
        let is_linear = !self.trial.shared.row_terms.of(row as usize).is_empty();
        if is_linear && !self.trial.amount(row as usize).is_nan() && self.random.chance(0.7) {
            let reach =
                Reach::All { rows: 1 + self.random.early(4), tries: 1 << self.random.below(4) };
            self.chain.begin();
            self.chain.include(row);
            self.chain.close(&mut self.trial, &mut self.random, reach, self.slopes);
            return Ok(());
        }
        self.mend(row as usize, host)
    }

    /// Evaluates the move so far, and mends some of the rows that it has made worse.
    pub(super) fn repair(&mut self, host: &mut dyn Host) -> Result<()> {
        for _ in 0..=self.random.early(6) {
            self.trial.evaluate(host)?;
            let log = &self.trial.old_amounts;
            let (before, after) = log.split_at(self.random.below(log.len()));
            let is_worse = |&&(row, old): &&(u32, f64)| self.trial.amount(row as usize) > old;
            let Some(&(row, _)) = after.iter().chain(before).find(is_worse) else { break };
            self.mend(row as usize, host)?;
        }
        Ok(())
    }

    /// Changes a decision below a row. A number with many values is aimed at the row's range by the
    /// secant method.
    fn mend(&mut self, row: usize, host: &mut dyn Host) -> Result<()> {
        let (shared, bounds) = (self.trial.shared, self.trial.rows[row]);
        let mut found = self.descend(bounds.node);
        for _ in 0..3 {
            if self.trial.moved.contains(&found.0) {
                found = self.descend(bounds.node);
            }
        }
        let knob = match shared.handle(found.0) {
            Handle::Unused => return Ok(()),
            Handle::Member(family, member) => {
                self.disturb(family as usize, member, found.1);
                return Ok(());
            }
            Handle::Knob(knob) => knob,
        };
        let is_interval = shared.knobs[knob as usize].kind == KnobKind::Shift;
        let knob = knob + u32::from(is_interval && self.random.chance(0.3));
        let mut before = self.trial.row_value(row);
        let Some((mut from, low, high)) =
            self.trial.knob(knob).filter(|it| it.2 - it.1 > 1.0 || self.is_float(knob))
        else {
            self.step_knob(knob, Some(Reach::Equations));
            return Ok(());
        };
        self.step_knob(knob, None);
        for _ in 0..if self.is_float(knob) { 5 } else { 2 } {
            self.trial.evaluate(host)?;
            let (Some((at, ..)), value) = (self.trial.knob(knob), self.trial.row_value(row)) else {
                break;
            };
            let target = match bounds.is_equation {
                true => bounds.low.midpoint(bounds.high),
                false => before.clamp(bounds.low, bounds.high),
            };
            let to = at + (target - value) * (at - from) / (value - before);
            let to = if self.is_float(knob) { to } else { to.round() }.clamp(low, high);
            if !to.is_finite()
                || to == at
                || (bounds.excess(value) == 0.0 && bounds.excess(before) == 0.0)
            {
                break;
            }
            (from, before) = (at, value);
            self.trial.turn(knob, to);
        }
        Ok(())
    }

    /// A knob that meets this one soon on the way up the graph.
    pub(super) fn related(&mut self, knob: u32) -> Option<u32> {
        let shared = self.trial.shared;
        let own = shared.knobs[knob as usize].decision;
        let (mut node, mut forks) = (own, 1 + self.random.early(4));
        for _ in 0..12 {
            let Some(user) = self.random.pick(shared.users.of(node.index())) else { break };
            node = user;
            forks -= usize::from(shared.sources.of(node.index()).len() > 1);
            self.trial.work += 8;
            if forks == 0 {
                break;
            }
        }
        let found = (0..3).map(|_| self.descend(node).0).find(|&found| found != own)?;
        if let Handle::Knob(other) = shared.handle(found) { Some(other) } else { None }
    }

    /// A random decision below a node, and the element of it that the way there has asked for.
    fn descend(&mut self, mut node: NodeId) -> (NodeId, Option<usize>) {
        let (shared, mut above) = (self.trial.shared, node);
        while let Some(source) = self.random.pick(shared.sources.of(node.index())) {
            (above, node) = (node, source);
            self.trial.work += 8;
        }
        let item = match (shared.graph.op(above), shared.graph.operands(above)) {
            (Op::Contains | Op::IndexOf, &[_, value]) => shared.graph.constant(value),
            _ => None,
        };
        (node, if let Some(Datum::Int(item)) = item { Some(item as usize) } else { None })
    }
}
