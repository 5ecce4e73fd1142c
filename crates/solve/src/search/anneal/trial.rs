//! The current solution of the general search, and the move that is being tried on it.

use std::ops::Range;

use exlift_model::{Domain, Host, Incremental, NodeId, Object};

use super::formulation::{Formulation, KnobKind, Row};
use crate::method::Result;
use crate::search::solution::{Solution, Value};

/// The holder of an element that is in no member of its family; also a row's place in no list.
pub(super) const NOWHERE: u32 = u32::MAX;
/// Values are cut off here, so that their differences and weighted sums stay finite.
const LARGEST: f64 = 1e150;

pub(super) struct Trial<'a> {
    pub shared: &'a Formulation<'a>,
    moves: Incremental,
    /// The rows, in which the ranges of the objectives change.
    pub rows: Vec<Row>,
    pub weights: Vec<f64>,
    /// All weights count this many times.
    pub weight_factor: f64,
    /// By row: its amount of violation, which is NaN if it is undefined.
    amounts: Vec<f64>,
    /// The rows with an amount other than 0 at the last commit, and each row's place among them.
    pub violated: Vec<u32>,
    places: Vec<u32>,
    /// The sum of the amounts that are defined, and the number of the others, at the last commit.
    pub total: f64,
    pub undefined: usize,
    /// By family and element: the member that holds it.
    holders: Vec<Vec<u32>>,
    /// What this move has done to the weighted sum of the amounts, and to the number of undefined rows.
    pub penalty_change: f64,
    pub undefined_change: isize,
    total_change: f64,
    /// The rows whose amounts this move has changed, each with the amount before.
    pub old_amounts: Vec<(u32, f64)>,
    old_holders: Vec<(u32, u32, u32)>,
    /// The decisions that this move has changed.
    pub moved: Vec<NodeId>,
    /// Whether this move has made a step on a scale so fine that it may have been tiny.
    pub is_fine: bool,
    /// How many of the touched nodes have been looked at.
    seen: usize,
    pub work: u64,
}

impl<'a> Trial<'a> {
    pub(super) fn new(shared: &'a Formulation<'a>) -> Self {
        let count = shared.rows.len();
        Trial {
            shared,
            moves: shared.moves.clone(),
            rows: shared.rows.clone(),
            weights: vec![1.0; count],
            weight_factor: 1.0,
            amounts: vec![0.0; count],
            violated: Vec::new(),
            places: vec![NOWHERE; count],
            total: 0.0,
            undefined: 0,
            holders: shared.problem.families.iter().map(|it| vec![NOWHERE; it.size]).collect(),
            penalty_change: 0.0,
            undefined_change: 0,
            total_change: 0.0,
            old_amounts: Vec::new(),
            old_holders: Vec::new(),
            moved: Vec::new(),
            is_fine: false,
            seen: 0,
            work: 0,
        }
    }

    /// Goes to a solution in which every family is as it must be.
    pub(super) fn load(&mut self, solution: &Solution, host: &mut dyn Host) -> Result<()> {
        let (graph, problem) = (&self.shared.graph, self.shared.problem);
        for &id in &problem.decisions {
            self.moves.set(graph, id, &solution.get(graph, id).change())?;
        }
        for (family, holders) in problem.families.iter().zip(&mut self.holders) {
            holders.fill(NOWHERE);
            for (rank, &member) in (0..).zip(&family.members) {
                solution.items(graph, member).iter().for_each(|&it| holders[it as usize] = rank);
            }
        }
        self.work += 30 * problem.decisions.len() as u64;
        self.refresh(host)
    }

    /// Computes every amount afresh, as after a change of the ranges.
    pub(super) fn refresh(&mut self, host: &mut dyn Host) -> Result<()> {
        self.moves.refresh(&self.shared.graph, host)?;
        (0..self.rows.len()).for_each(|row| self.measure(row));
        self.commit(host)?;
        self.total = self.amounts.iter().filter(|amount| !amount.is_nan()).sum();
        self.work += 10 * self.rows.len() as u64;
        Ok(())
    }

    /// The value of a decision.
    pub(super) fn value(&self, decision: NodeId) -> Value {
        Value::of(&self.moves.value(&self.shared.graph, decision))
    }

    /// The number of a row at the last evaluation; NaN if it is undefined.
    #[inline]
    pub(super) fn row_value(&self, row: usize) -> f64 {
        let Row { node, is_float, .. } = self.rows[row];
        match self.moves.word(node) {
            word if is_float => f64::from_bits(word).clamp(-LARGEST, LARGEST),
            word if word as i64 == i64::MIN => f64::NAN,
            word => word as i64 as f64,
        }
    }

    /// The value of a watched node that is a double; 0 if it is not finite.
    #[inline]
    pub(super) fn float(&self, id: NodeId) -> f64 {
        Some(f64::from_bits(self.moves.word(id))).filter(|value| value.is_finite()).unwrap_or(0.0)
    }

    #[inline]
    pub(super) fn amount(&self, row: usize) -> f64 {
        self.amounts[row]
    }

    /// The rows that the move so far has touched.
    pub(super) fn touched_rows(&self) -> impl Iterator<Item = usize> {
        self.moves.touched().iter().map(|&row| row as usize).filter(|&row| row < self.rows.len())
    }

    /// Follows the changes so far through the graph.
    #[inline]
    pub(super) fn evaluate(&mut self, host: &mut dyn Host) -> Result<()> {
        self.moves.update(&self.shared.graph, host)?;
        while let Some(&row) = self.moves.touched().get(self.seen) {
            self.seen += 1;
            if (row as usize) < self.rows.len() {
                self.measure(row as usize);
            }
        }
        Ok(())
    }

    #[inline]
    fn measure(&mut self, row: usize) {
        let value = self.row_value(row);
        let new = if value.is_nan() { value } else { self.rows[row].excess(value) };
        let old = std::mem::replace(&mut self.amounts[row], new);
        if old != new {
            self.old_amounts.push((row as u32, old));
            let change = defined(new) - defined(old);
            self.total_change += change;
            self.penalty_change += self.weights[row] * change;
            self.undefined_change += isize::from(new.is_nan()) - isize::from(old.is_nan());
        }
    }

    pub(super) fn commit(&mut self, host: &mut dyn Host) -> Result<()> {
        self.moves.commit(&self.shared.graph, host)?;
        for &(row, _) in &self.old_amounts {
            let (amount, place) = (self.amounts[row as usize], self.places[row as usize]);
            if amount != 0.0 && place == NOWHERE {
                self.places[row as usize] = self.violated.len() as u32;
                self.violated.push(row);
            } else if amount == 0.0 && place != NOWHERE {
                self.places[self.violated[self.violated.len() - 1] as usize] = place;
                self.violated.swap_remove(place as usize);
                self.places[row as usize] = NOWHERE;
            }
        }
        self.total += self.total_change;
        self.undefined = self.undefined.wrapping_add_signed(self.undefined_change);
        self.old_amounts.clear();
        self.old_holders.clear();
        self.forget();
        Ok(())
    }

    #[inline]
    pub(super) fn undo(&mut self) {
        self.moves.undo();
        for (row, amount) in self.old_amounts.drain(..).rev() {
            self.amounts[row as usize] = amount;
        }
        for (family, item, holder) in self.old_holders.drain(..).rev() {
            self.holders[family as usize][item as usize] = holder;
        }
        self.forget();
    }

    #[inline]
    fn forget(&mut self) {
        self.moved.clear();
        (self.penalty_change, self.total_change, self.undefined_change) = (0.0, 0.0, 0);
        (self.seen, self.is_fine) = (0, false);
    }

    /// The work since the last call.
    #[inline]
    pub(super) fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.work) + self.moves.take_work()
    }

    /// A knob's value, and the least and the greatest that it may take now. A void interval has none.
    #[inline]
    pub(super) fn knob(&self, knob: u32) -> Option<(f64, f64, f64)> {
        let knob = &self.shared.knobs[knob as usize];
        let word = self.moves.word(knob.decision);
        Some(match knob.kind {
            KnobKind::Int => (word as i64 as f64, knob.low, knob.high),
            KnobKind::Float => (f64::from_bits(word), knob.low, knob.high),
            kind => {
                let &Object::Span(start, end) = self.moves.object(knob.decision) else {
                    return None;
                };
                let (start, end) = (start as f64, end as f64);
                match kind {
                    KnobKind::Shift => (start, knob.low, (knob.high - (end - start)).max(start)),
                    _ => (end, start, knob.high),
                }
            }
        })
    }

    /// Sets a knob to a value between its bounds, which is whole unless the knob is a float.
    #[inline]
    pub(super) fn turn(&mut self, knob: u32, value: f64) {
        let knob = self.shared.knobs[knob as usize];
        let id = knob.decision;
        self.moved.push(id);
        self.is_fine |= knob.kind == KnobKind::Float || knob.high - knob.low > 64.0;
        // A huge bound is rounded as a double, so the domain has the last word.
        match (knob.kind, self.shared.graph.domain(id)) {
            (KnobKind::Float, _) => self.moves.set_word(id, value.to_bits()),
            (_, Some(Domain::Int(low, high))) => {
                self.moves.set_word(id, (value as i64).clamp(low, high) as u64);
            }
            (kind, Some(Domain::Interval(low, high) | Domain::OptionalInterval(low, high))) => {
                let &Object::Span(start, end) = self.moves.object(id) else { return };
                let (start, end) = match (kind, (value as i64).clamp(low, high)) {
                    (KnobKind::Shift, new) => (new, new.saturating_add(end.saturating_sub(start))),
                    (_, new) => (start, new),
                };
                self.moves.set_interval(id, Object::Span(start, end.clamp(start, high)));
            }
            _ => self.moves.set_word(id, value as u64),
        }
    }

    /// Makes an optional interval void, or present at a start, with a length; false for any other knob.
    pub(super) fn toggle(&mut self, knob: u32, start: i64, length: i64) -> bool {
        let id = self.shared.knobs[knob as usize].decision;
        let Some(Domain::OptionalInterval(low, high)) = self.shared.graph.domain(id) else {
            return false;
        };
        let start = start.min(high.saturating_sub(length)).max(low);
        let present = Object::Span(start, start.saturating_add(length).min(high));
        let is_void = *self.moves.object(id) == Object::Void;
        self.moves.set_interval(id, if is_void { present } else { Object::Void });
        self.moved.push(id);
        true
    }

    /// The elements of a member of a family.
    #[inline]
    pub(super) fn items(&self, family: usize, member: u32) -> &[i64] {
        self.moves.collection(self.member(family, member)).items()
    }

    /// The member that holds an element, and its position there.
    #[inline]
    pub(super) fn place(&self, family: usize, item: usize) -> Option<(u32, usize)> {
        let holder = Some(self.holders[family][item]).filter(|&holder| holder != NOWHERE)?;
        Some((holder, self.moves.collection(self.member(family, holder)).position(item as i64)?))
    }

    /// Replaces some elements of a member by others, which no other member holds when the move ends.
    pub(super) fn splice(&mut self, family: usize, member: u32, old: Range<usize>, new: &[i64]) {
        let id = self.member(family, member);
        let holders = &mut self.holders[family];
        for &item in &self.moves.collection(id).items()[old.clone()] {
            if holders[item as usize] == member {
                holders[item as usize] = NOWHERE;
                self.old_holders.push((family as u32, item as u32, member));
            }
        }
        for &item in new {
            let before = std::mem::replace(&mut holders[item as usize], member);
            self.old_holders.push((family as u32, item as u32, before));
        }
        self.moves.splice(id, old, new, false);
        self.moved.push(id);
    }

    /// Puts the elements of a list from a position on into another order.
    pub(super) fn reorder(&mut self, family: usize, member: u32, start: usize, new: &[i64]) {
        let id = self.member(family, member);
        self.moves.splice(id, start..start + new.len(), new, true);
        self.moved.push(id);
    }

    pub(super) fn swap(&mut self, family: usize, member: u32, a: usize, b: usize) {
        let id = self.member(family, member);
        self.moves.swap(id, a, b);
        self.moved.push(id);
    }

    #[inline]
    fn member(&self, family: usize, member: u32) -> NodeId {
        self.shared.problem.families[family].members[member as usize]
    }
}

#[inline]
fn defined(amount: f64) -> f64 {
    if amount.is_nan() { 0.0 } else { amount }
}
