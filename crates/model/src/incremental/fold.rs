//! Keeps the terms of a fold or of an array's lambda, so that an edit costs the terms that it reaches.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use super::body::{Bodies, Body};
use super::propagate::keeps_digits;
use super::reads::{self, Reading};
use super::wiring::Wiring;
use super::{Live, Undo, elements_of};
use crate::arithmetic::{Arithmetic, Immediate};
use crate::error::Result;
use crate::interpret::{Fold, Interpreter};
use crate::object::{UNDEFINED, undefined};
use crate::{Base, Graph, Host, NodeId, Object, Op, Reduction};

/// The counted work of finding which terms are stale, and of replacing them.
const FOLD_WORK: u64 = 70;
/// How many terms are charged for at a time.
const TERMS_PER_CHARGE: usize = 256;
/// In a range that starts further from 0, places could overflow.
const FURTHEST_PLACE: u64 = 1 << 48;

/// How to compute a fold again.
pub(super) struct FoldPlan {
    pub id: NodeId,
    /// The position of the object that holds the terms. For an array it is the node's own.
    pub terms: usize,
    /// The position of an array's users in [`Wiring::keyed`].
    pub keyed: Option<u32>,
    readings: Vec<(NodeId, Reading)>,
    /// Whether the terms after an insertion or a removal keep their values.
    is_movable: bool,
    body: Body,
}

impl FoldPlan {
    pub(super) fn new(graph: &Graph, id: NodeId, bodies: &mut Bodies) -> FoldPlan {
        let readings = reads::readings(graph, id);
        let is_movable =
            matches!(readings[..], [(_, Reading::Window(_))]) && reads::is_movable(graph, id);
        FoldPlan { id, terms: 0, keyed: None, readings, is_movable, body: bodies.of(graph, id) }
    }
}

impl Live {
    /// Computes the terms that the changes reach, or all if it is stale, and tells the users.
    #[inline(never)]
    pub(super) fn refold(
        &mut self,
        wiring: &Wiring,
        graph: &Graph,
        host: &mut dyn Host,
        position: usize,
        is_stale: bool,
    ) -> Result<()> {
        let plan = &wiring.folds[position];
        let (id, base) = (plan.id, graph.ty(plan.id).base);
        let reduction = if let Op::Fold(reduction) = graph.op(id) { Some(reduction) } else { None };
        let old_count = self.state.objects[plan.terms].count();
        let fold = Fold::read(graph, &self.state, id)?;
        let count = fold.as_ref().map(|fold| fold.count);
        self.work += FOLD_WORK;
        if (is_stale || count != old_count)
            && plan.readings.iter().any(|reading| matches!(reading.1, Reading::Indexed(_)))
        {
            self.readers[position].clear();
            self.undo_log.push(Undo::Readers(position));
        }
        if count.is_some() != old_count.is_some() {
            let terms = count.map(|_| Object::Numbers(Arc::default()));
            self.replace_object(plan.terms, terms.unwrap_or_default());
        }
        let mut total = Total::new(reduction, base, self.state.word(id), wiring.is_exact);
        total.is_known &= !is_stale && old_count.is_some();
        if let Some(fold) = &fold {
            let old_count = old_count.unwrap_or(0);
            if fold.count > old_count && reduction.is_none() {
                self.state.check_room(graph, id, fold.count)?;
            }
            let mut stale = std::mem::take(&mut self.stale_terms);
            stale.clear();
            let is_known = !is_stale
                && self.find_stale(graph, host, (position, plan), fold, old_count, &mut stale)?;
            if !is_known {
                stale.clear();
                stale.push(0..fold.count);
            }
            let growth = fold.count as isize - old_count as isize;
            self.renew(graph, host, (plan, fold), &stale, growth, &mut total)?;
            self.stale_terms = stale;
        }
        match reduction {
            None if self.changes[plan.terms].is_none() => {}
            None => self.wake_users(wiring, id, plan.keyed),
            Some(_) if fold.is_none() => self.store(wiring, id, undefined(base)),
            Some(reduction) => {
                let terms = elements_of(&self.state, plan.terms);
                let is_same = !is_stale && self.changes[plan.terms].is_none();
                let word = total.word().or(is_same.then_some(self.state.word(id)));
                let word = word.unwrap_or_else(|| {
                    self.work += terms.len() as u64;
                    Immediate.reduce(reduction, base, terms.iter().copied())
                });
                self.store(wiring, id, word);
            }
        }
        Ok(())
    }

    /// Lists the stale terms in order; false if that is not known. If their number has changed, it
    /// lists one stretch, which takes up the difference.
    fn find_stale(
        &mut self,
        graph: &Graph,
        host: &mut dyn Host,
        (position, plan): (usize, &FoldPlan),
        fold: &Fold,
        old_count: usize,
        stale: &mut Vec<Range<usize>>,
    ) -> Result<bool> {
        let first_place = if let Object::Span(start, _) = fold.elements { start } else { 0 };
        if first_place.unsigned_abs() > FURTHEST_PLACE {
            return Ok(false);
        }
        let term_at = |place: i64| (place - first_place).clamp(0, fold.count as i64) as usize;
        let reading = |positions: &Range<usize>, window: &RangeInclusive<i64>| {
            term_at(positions.start as i64 - window.end())
                ..term_at(positions.end as i64 - window.start())
        };
        let growth = fold.count as isize - old_count as isize;
        for (source, how) in &plan.readings {
            let changes = &self.changes[self.slot(*source)];
            match how {
                _ if changes.is_none() => {}
                _ if changes.is_whole => return Ok(false),
                Reading::Window(window) if plan.is_movable && growth != 0 => {
                    let count = self.state.object(*source).count().unwrap_or(0);
                    let edited = changes.first()..count - changes.kept_at_end;
                    let Range { start, end } = reading(&edited, window);
                    let start = start.min(old_count);
                    let end = if changes.growth == growth { end } else { fold.count };
                    stale.push(start..end.max(start + growth.max(0) as usize));
                    return Ok(true);
                }
                Reading::Window(window) => {
                    stale.extend(changes.positions.iter().map(|it| reading(it, window)));
                }
                Reading::Through(holder, window) => {
                    let Object::Collection(holder) = self.state.object(*holder) else { continue };
                    let values = changes.positions.iter().cloned().flatten();
                    let held = values.filter_map(|value| holder.position(value as i64));
                    stale.extend(held.map(|at| reading(&(at..at + 1), window)));
                }
                Reading::Indexed(indices) if growth == 0 => {
                    let tables = &mut self.readers[position];
                    let known = tables.iter().position(|table| table.0 == *source);
                    if known.is_none() {
                        let containers: Vec<_> = plan.readings.iter().map(|it| it.0).collect();
                        let interpreter = &mut Interpreter { graph, state: &mut self.state, host };
                        let table =
                            reads::readers(interpreter, (plan.id, fold), &containers, indices)?;
                        tables.push((*source, table));
                        self.work += 50 * fold.count as u64;
                    }
                    let readers = &tables[known.unwrap_or(tables.len() - 1)].1;
                    for positions in &changes.positions {
                        let before = |at| readers.partition_point(|read| (read.0 as usize) < at);
                        let reads = &readers[before(positions.start)..before(positions.end)];
                        stale.extend(reads.iter().map(|it| it.1 as usize..it.1 as usize + 1));
                    }
                }
                _ => return Ok(false),
            }
        }
        stale.retain(|terms| !terms.is_empty());
        stale.sort_unstable_by_key(|terms| terms.start);
        if growth != 0 {
            let start = stale.first().map_or(fold.count, |terms| terms.start).min(old_count);
            stale.clear();
            stale.push(start..fold.count);
        }
        Ok(true)
    }

    /// Computes the stale terms, and in a recursive array those after them until one is as it was.
    fn renew(
        &mut self,
        graph: &Graph,
        host: &mut dyn Host,
        (plan, fold): (&FoldPlan, &Fold),
        stale: &[Range<usize>],
        growth: isize,
        total: &mut Total,
    ) -> Result<()> {
        let (mut fresh, mut done) = (std::mem::take(&mut self.fresh_terms), 0);
        let mut stretches = stale.iter().peekable();
        while let Some(terms) = stretches.next() {
            let (start, mut end) = (terms.start.max(done), terms.end);
            while let Some(next) = stretches.next_if(|next| next.start <= end) {
                end = end.max(next.end);
            }
            if end <= start && growth == 0 {
                continue;
            }
            fresh.clear();
            let old_term = |live: &Live, at: usize| elements_of(&live.state, plan.terms)[at];
            let mut last = fold.previous.map(|(_, first)| match start {
                0 => self.state.word(first),
                _ => old_term(self, start - 1),
            });
            done = start;
            while done < end
                || (done < fold.count && last.is_some_and(|last| last != old_term(self, done - 1)))
            {
                if fresh.len() % TERMS_PER_CHARGE == TERMS_PER_CHARGE - 1 {
                    host.charge(fold.cost * TERMS_PER_CHARGE)?;
                }
                if let (Some((previous, _)), Some(last)) = (fold.previous, last) {
                    self.state.words[previous.index()] = last;
                }
                fold.bind(&mut self.state, done);
                let interpreter = &mut Interpreter { graph, state: &mut self.state, host };
                let term = plan.body.run(interpreter, &mut self.arguments)?;
                last = last.map(|_| term);
                fresh.push(term);
                done += 1;
            }
            host.charge(fold.cost * (fresh.len() % TERMS_PER_CHARGE))?;
            self.work += plan.body.work * fresh.len() as u64;
            let old = start..done.wrapping_add_signed(-growth);
            let old_terms = &elements_of(&self.state, plan.terms)[old.clone()];
            // The users of an array are told only of the terms that differ.
            let same = old_terms.iter().zip(&fresh).take_while(|(old, new)| old == new).count();
            if growth != 0 || same < fresh.len() {
                total.replace(&old_terms[same..], &fresh[same..]);
                self.replace_elements(plan.terms, start + same..old.end, &fresh[same..]);
            }
        }
        self.fresh_terms = fresh;
        Ok(())
    }
}

/// The result of a reduction, followed through changes of its terms while the others are not needed.
struct Total {
    reduction: Reduction,
    base: Base,
    old: u64,
    new: u64,
    /// Whether a term that was the extreme has gone, and whether one as good has come.
    has_lost: bool,
    has_gained: bool,
    is_known: bool,
}

impl Total {
    #[inline]
    fn new(reduction: Option<Reduction>, base: Base, old: u64, is_exact: bool) -> Total {
        let is_known = match (reduction, base) {
            (None | Some(Reduction::Product), _) => false,
            (Some(reduction), Base::Float) => reduction == Reduction::Sum && !is_exact,
            _ => old != UNDEFINED,
        };
        let reduction = reduction.unwrap_or(Reduction::Sum);
        Total { reduction, base, old, new: old, has_lost: false, has_gained: false, is_known }
    }

    #[inline]
    fn replace(&mut self, old: &[u64], new: &[u64]) {
        self.is_known &= self.base == Base::Float || !new.contains(&UNDEFINED);
        if !self.is_known {
            return;
        }
        let sum = |terms: &[u64]| terms.iter().fold(0u64, |sum, &term| sum.wrapping_add(term));
        let (added, was) = (new.iter().map(|&term| term as i64), self.old as i64);
        match self.reduction {
            _ if self.base == Base::Float => {
                let sum = |terms: &[u64]| terms.iter().map(|&it| f64::from_bits(it)).sum::<f64>();
                self.new = (f64::from_bits(self.new) + (sum(new) - sum(old))).to_bits();
            }
            Reduction::Sum => self.new = self.new.wrapping_add(sum(new)).wrapping_sub(sum(old)),
            Reduction::Min | Reduction::And => {
                self.has_lost |= old.contains(&self.old);
                self.has_gained |= added.clone().any(|term| term <= was);
                self.new = added.fold(self.new as i64, i64::min) as u64;
            }
            Reduction::Max | Reduction::Or => {
                self.has_lost |= old.contains(&self.old);
                self.has_gained |= added.clone().any(|term| term >= was);
                self.new = added.fold(self.new as i64, i64::max) as u64;
            }
            _ => self.new = old.iter().chain(new).fold(self.new, |all, term| all ^ term),
        }
    }

    #[inline]
    fn word(&self) -> Option<u64> {
        let is_sound = match self.base {
            Base::Float => keeps_digits(f64::from_bits(self.old), f64::from_bits(self.new)),
            _ => self.has_gained || !self.has_lost,
        };
        (self.is_known && is_sound).then_some(self.new)
    }
}
