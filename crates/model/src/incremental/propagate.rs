//! Propagates changes through the graph, level by level.

use std::ops::Range;

use super::wiring::{Effect, Rule, Wiring};
use super::{Live, items_of};
use crate::error::Result;
use crate::interpret::{Interpreter, contents_cost};
use crate::object::UNDEFINED;
use crate::{Graph, Host, NodeId, Op};

/// The counted work of taking a node from the queue, and of following an edge.
const NODE_WORK: u64 = 9;
const EDGE_WORK: u64 = 3;
/// The work counted for a call of an external function, whose real cost is not known.
const CALL_WORK: u64 = 5000;

/// Whether a sum of doubles may go from `old` to `new` by adding a difference. Where large terms
/// have cancelled, their rounding errors would be most of what is left.
#[inline]
pub(super) fn keeps_digits(old: f64, new: f64) -> bool {
    new.is_finite() && new.abs() >= 1e-6 * old.abs()
}

impl Live {
    pub(super) fn propagate(
        &mut self,
        wiring: &Wiring,
        graph: &Graph,
        host: &mut dyn Host,
    ) -> Result<()> {
        while let Some((id, pending)) = self.queue.pop() {
            self.work += NODE_WORK;
            let old = self.state.word(id);
            let word = match (wiring.rule(id), pending) {
                (Rule::IntSum(_), Some(word)) if old != UNDEFINED => word,
                (Rule::IntSum(sum), _) => self.int_sum(wiring.terms(sum)),
                (Rule::FloatSum(_), Some(word))
                    if keeps_digits(f64::from_bits(old), f64::from_bits(word)) =>
                {
                    word
                }
                (Rule::FloatSum(sum), _) => self.float_sum(wiring.terms(sum)),
                (Rule::MemberSum(sum), _) => {
                    let sum = &wiring.member_sums[sum as usize];
                    let is_sound = |&word: &u64| {
                        !sum.is_float || keeps_digits(f64::from_bits(old), f64::from_bits(word))
                    };
                    let whole = || sum.adjusted(0, &[], self.items(graph.operands(id)[0]));
                    pending.filter(is_sound).unwrap_or_else(whole)
                }
                (Rule::Extreme, Some(word)) => word,
                (Rule::Number | Rule::Extreme, _) => {
                    self.work += graph.operands(id).len() as u64;
                    if !graph.op(id).is_arithmetic() {
                        self.count_contents(graph, id);
                    }
                    Interpreter { graph, state: &mut self.state, host }.number(id)?
                }
                (Rule::Fold(fold), _) => {
                    self.refold(wiring, graph, host, fold as usize, pending.is_none())?;
                    continue;
                }
                (Rule::Object, _) => {
                    self.recompute_object(wiring, graph, host, id)?;
                    continue;
                }
                (Rule::Edited, _) => {
                    self.wake_users(wiring, id, None);
                    continue;
                }
                (Rule::Keyed(keyed), _) => {
                    self.wake_users(wiring, id, Some(keyed));
                    continue;
                }
            };
            self.store(wiring, id, word);
        }
        self.forget_changes();
        Ok(())
    }

    /// Sets a number, remembers how to set it back, and tells its users.
    #[inline(always)]
    pub(super) fn store(&mut self, wiring: &Wiring, id: NodeId, new: u64) {
        let old = std::mem::replace(&mut self.state.words[id.index()], new);
        if old == new {
            return;
        }
        self.old_words.push((id, old));
        let edges = wiring.edges(id);
        self.work += EDGE_WORK * edges.len() as u64;
        let [old_float, new_float] = [old, new].map(f64::from_bits);
        for edge in edges {
            let user = edge.user;
            match edge.effect {
                Effect::Wake | Effect::WakeIfResized | Effect::WakeIfMembersChange => {
                    self.queue.push(user, 0);
                }
                Effect::AddInt if new != UNDEFINED => {
                    let total = self.queue.push(user, self.state.word(user));
                    *total = total.wrapping_add(new.wrapping_sub(old).wrapping_mul(edge.data));
                }
                Effect::MakeStale | Effect::AddInt => self.queue.push_stale(user),
                Effect::AddFloat => {
                    let total = self.queue.push(user, self.state.word(user));
                    let step = (new_float - old_float) * f64::from_bits(edge.data);
                    *total = (f64::from_bits(*total) + step).to_bits();
                }
                Effect::LeastInt => self.offer(user, old, new, |a, b| (a as i64) < b as i64, false),
                Effect::GreatestInt => {
                    self.offer(user, old, new, |a, b| a as i64 > b as i64, false)
                }
                Effect::LeastFloat => {
                    self.offer(user, old, new, |a, b| f64::from_bits(a) < f64::from_bits(b), true);
                }
                Effect::GreatestFloat => {
                    self.offer(user, old, new, |a, b| f64::from_bits(a) > f64::from_bits(b), true);
                }
                Effect::SetElement => self.set_element(user, edge.data as usize, new),
                Effect::CountViolation => {
                    self.violated = self.violated + usize::from(new != 1) - usize::from(old != 1);
                }
                Effect::Touch => self.touched.push(edge.data as u32),
            }
        }
    }

    /// Tells a minimum or a maximum that an operand has changed. It looks at the others only if
    /// that one may have been the extreme, and has moved away.
    #[inline(always)]
    fn offer(
        &mut self,
        user: NodeId,
        old: u64,
        new: u64,
        beats: impl Fn(u64, u64) -> bool,
        is_float: bool,
    ) {
        let is_undefined =
            |word| if is_float { f64::from_bits(word).is_nan() } else { word == UNDEFINED };
        let current = self.state.word(user);
        if is_undefined(current) || is_undefined(new) {
            return self.queue.push_stale(user);
        }
        if beats(current, old) && beats(current, new) {
            return;
        }
        let extreme = self.queue.push(user, current);
        if beats(new, *extreme) {
            *extreme = new;
        } else if !beats(*extreme, old) {
            self.queue.push_stale(user);
        }
    }

    #[inline(never)]
    fn set_element(&mut self, array: NodeId, position: usize, word: u64) {
        self.replace_elements(self.slot(array), position..position + 1, &[word]);
        self.queue.push(array, 0);
        self.work += 3 * NODE_WORK;
    }

    fn int_sum(&mut self, terms: &[(NodeId, u64)]) -> u64 {
        self.work += terms.len() as u64;
        let total = terms.iter().try_fold(0u64, |total, &(term, factor)| {
            let word = self.state.word(term);
            (word != UNDEFINED).then(|| total.wrapping_add(word.wrapping_mul(factor)))
        });
        total.unwrap_or(UNDEFINED)
    }

    fn float_sum(&mut self, terms: &[(NodeId, u64)]) -> u64 {
        self.work += terms.len() as u64;
        let product = |&(term, factor)| self.state.float(term) * f64::from_bits(factor);
        terms.iter().map(product).sum::<f64>().to_bits()
    }

    /// Counts the work of a node that goes through containers, or calls the host.
    #[inline(never)]
    fn count_contents(&mut self, graph: &Graph, id: NodeId) {
        self.work += match graph.op(id) {
            Op::At | Op::Item | Op::ItemOrMinusOne => 0,
            Op::Call => CALL_WORK,
            op if op.has_lambda() => {
                let count = self.state.object(graph.operands(id)[0]).count().unwrap_or(0);
                (count as u64).saturating_mul(30 + 10 * graph.lambdas[&id].cost as u64)
            }
            _ => 10 + 10 * contents_cost(graph, &self.state, id) as u64,
        };
    }

    #[inline(never)]
    fn recompute_object(
        &mut self,
        wiring: &Wiring,
        graph: &Graph,
        host: &mut dyn Host,
        id: NodeId,
    ) -> Result<()> {
        self.count_contents(graph, id);
        self.work += 10 * graph.operands(id).len() as u64;
        let object = Interpreter { graph, state: &mut self.state, host }.object(id)?;
        if object != *self.state.object(id) {
            self.replace_object(self.slot(id), object);
            self.wake_users(wiring, id, None);
        }
        Ok(())
    }

    /// Tells the users of an object that it has changed.
    pub(super) fn wake_users(&mut self, wiring: &Wiring, id: NodeId, keyed: Option<u32>) {
        let changes = &self.changes[self.slot(id)];
        let edges = wiring.edges(id);
        self.work += EDGE_WORK * edges.len() as u64;
        for edge in edges {
            match edge.effect {
                Effect::WakeIfResized if !changes.is_whole && changes.growth == 0 => {}
                Effect::WakeIfMembersChange if !changes.changes_members => {}
                Effect::Touch => self.touched.push(edge.data as u32),
                _ => _ = self.queue.push(edge.user, 0),
            }
        }
        let Some(keyed) = keyed else { return };
        let users = &wiring.keyed[keyed as usize].of_position;
        if changes.is_whole {
            return users.iter().for_each(|&(_, user)| _ = self.queue.push(user, 0));
        }
        for positions in &changes.positions {
            for user in within(users, positions.start as i64..positions.end as i64) {
                self.queue.push(user, 0);
            }
        }
    }

    /// Tells the sums over a collection that the elements at some positions are about to be replaced.
    #[inline]
    pub(super) fn adjust_sums(
        &mut self,
        wiring: &Wiring,
        id: NodeId,
        old: Range<usize>,
        new: &[i64],
    ) {
        let Rule::Keyed(keyed) = wiring.rule(id) else { return };
        let old = &items_of(&self.state, id)[old];
        for sum in wiring.keyed[keyed as usize].sums.iter().map(|&it| &wiring.member_sums[it]) {
            let total = self.queue.push(sum.id, self.state.word(sum.id));
            *total = sum.adjusted(*total, old, new);
            self.work += EDGE_WORK * (old.len() + new.len()) as u64;
        }
    }

    /// Wakes the nodes that ask where a collection holds the values now at some positions, and
    /// perhaps those that ask whether it does.
    #[inline]
    pub(super) fn wake_seekers(
        &mut self,
        wiring: &Wiring,
        id: NodeId,
        positions: Range<usize>,
        members_change: bool,
    ) {
        let Rule::Keyed(keyed) = wiring.rule(id) else { return };
        let users = &wiring.keyed[keyed as usize];
        let of_membership = if members_change { &users.of_membership[..] } else { &[] };
        for users in [&users.of_place[..], of_membership] {
            if !users.is_empty() {
                self.work += NODE_WORK * positions.len() as u64;
                for &item in &items_of(&self.state, id)[positions.clone()] {
                    within(users, item..item + 1).for_each(|user| _ = self.queue.push(user, 0));
                }
            }
        }
    }
}

/// The users whose keys lie in a range.
#[inline]
fn within(users: &[(i64, NodeId)], keys: Range<i64>) -> impl Iterator<Item = NodeId> {
    // Often there is one user for each key from 0.
    let is_first = |at: usize| {
        users.get(at).is_some_and(|user| user.0 == keys.start)
            && (at == 0 || users[at - 1].0 < keys.start)
    };
    let first = match is_first(keys.start as usize) {
        true => keys.start as usize,
        false => users.partition_point(|user| user.0 < keys.start),
    };
    users[first..].iter().take_while(move |user| user.0 < keys.end).map(|user| user.1)
}
