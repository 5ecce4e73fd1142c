//! Lifts loops: short ones are unrolled, and the others become loops of the kernel.
//!
//! The first iteration is lifted on its own, which settles most kinds: a sum that starts as the
//! integer 0 is a float after it. The body is then lifted on placeholders for the variables that
//! change, again and again until no further variable changes and none gets a further kind.

use std::collections::{BTreeMap, BTreeSet};

use super::Symbolic;
use super::copies::{Copying, Layout};
use super::flow::{Path, Target};
use super::symbolic::Elements;
use super::variables::Variables;
use super::walk::{Step, Stop, Walk};
use crate::kernel::{Binary, Comparison, Op, OpenLoop, Val};
use crate::methods::Method;
use crate::registry::Primitive;
use crate::tree::{Constant, FunctionId, LocalId, Module, Node, NodeId, OperatorId};

/// The most iterations that are unrolled, unless they fill a long list.
const MAX_UNROLLED: u64 = 1024;
/// Where the kernel may have loops, one is unrolled only into so many operations.
const MAX_UNROLLED_SIZE: usize = 1024;
/// The same for a loop that some rows leave early, since unrolled code makes them all wait.
const MAX_UNROLLED_SIZE_WITH_EXITS: usize = 128;
/// How many operations the loops of one row may do in a kernel, which cannot be interrupted. A row
/// that needs more goes to the interpreter, where its loop becomes hot code.
const MAX_WORK: u64 = 1 << 22;
/// The same in a program that calls a method, whose iterations would not become hot code, and
/// which has derivatives only in a kernel.
const MAX_WORK_WITH_METHODS: u64 = 1 << 28;
/// How many more it may do for each element of its tables, which the interpreter would have to copy.
const WORK_PER_ELEMENT: u64 = 256;
/// Each level of nested loops has two variables of its own: a counter, and a fold's running result.
pub(super) const LOOP_VARIABLES: usize = 32;

/// The most values that one container may carry through a loop, or out of it.
const MAX_CARRIED: usize = 512;

/// The variables that change from one iteration to the next. Those that can be carried have a copy
/// of their initial value, and a layout that holds all their values.
type Carried = BTreeMap<usize, Option<(Symbolic, Layout)>>;

/// One attempt at lifting a loop's body.
struct Trial {
    open: OpenLoop,
    /// The variables at the start of an iteration, and at its end.
    before: Variables,
    after: Variables,
    /// Containers from this position on were made during the iteration.
    first_new: usize,
    /// The rows that reach the end of an iteration.
    continues: Val,
    /// The paths that leave the loop, each with the position of its landing.
    exits: Vec<(usize, Path)>,
    /// How many nodes one iteration visits.
    visits: usize,
}

/// Where no iteration can finish, the rows that matter are all undecided, and hot code does better.
fn abandon(stop: Stop) -> Stop {
    match stop {
        Stop::Declined(declined) => Stop::Abandoned(declined),
        other => other,
    }
}

impl<E> Walk<'_, E> {
    pub(super) fn repeat(&mut self, id: NodeId, body: NodeId) -> Step {
        self.landing(Target::Loop, |walk| walk.unroll(id, None, false, &|walk| walk.node(body)))
    }

    pub(super) fn each(
        &mut self,
        source: NodeId,
        (key, item): (Option<LocalId>, LocalId),
        body: NodeId,
    ) -> Step {
        let walked = self.non_nil(source)?;
        let contents = self.contents(source, &walked)?;
        let count = self.count(source, &contents)?;
        let unrolls = self.may_write && self.module.writes_by(item, body);
        self.iterate(source, count, [false, unrolls], &|walk, position| {
            let element = walk.item(source, &contents, position)?;
            if let Some(key) = key {
                walk.bind(key.into(), position);
            }
            walk.assign(item.into(), element);
            walk.node(body)?;
            walk.require_unchanged(source, &walked, &contents)
        })
    }

    fn require_unchanged(&mut self, id: NodeId, walked: &Symbolic, contents: &Symbolic) -> Step {
        match self.contents(id, walked)? == *contents {
            true => Ok(Symbolic::Opaque),
            false => Err(self.abandon(id, "the loop writes to the list that it goes through")),
        }
    }

    /// Lifts a fold such as `sum` over a list or a range, or over a function's values on it.
    pub(super) fn fold(
        &mut self,
        id: NodeId,
        of: OperatorId,
        walked: &Symbolic,
        function: Option<FunctionId>,
    ) -> Step {
        let contents = self.contents(id, walked)?;
        let (count, running) = (self.count(id, &contents)?, self.loop_variable(id)? + 1);
        let zero = self.lifter.int(0);
        let has_terms = self.lifter.compare(Comparison::Lt, zero, count);
        let (is_empty, is_single) =
            (self.lifter.not(has_terms), self.lifter.compare_to(Comparison::Eq, count, 1));
        let of_none = |walk: &mut Self| match walk.module.operator(of).arity.contains(&0) {
            true => walk.apply(id, of, &[]),
            false => Err(walk.decline(id, "it may have no terms")),
        };
        self.fork(is_empty, of_none, |walk| {
            walk.variables.set(running, Symbolic::Nil);
            walk.iterate(id, count, [true, false], &|walk, position| {
                let mut term = walk.item(id, &contents, position)?;
                if let Some(function) = function {
                    term = walk.inline(id, function, vec![term])?;
                }
                if let Some(earlier) =
                    walk.variables.get(running).filter(|it| **it != Symbolic::Nil)
                {
                    term = walk.apply(id, of, &[earlier.clone(), term])?;
                }
                walk.variables.set(running, term);
                walk.require_unchanged(id, walked, &contents)
            })?;
            let result = walk.variables.get(running).cloned().unwrap_or(Symbolic::Opaque);
            // A lone term is still converted, as a boolean is to an integer.
            let lone = [result.clone()];
            walk.fork(is_single, |walk| walk.apply(id, of, &lone), |_| Ok(result))
        })
    }

    /// How many elements a range or a list has. The count may be negative.
    fn count(&mut self, id: NodeId, walked: &Symbolic) -> Step<Val> {
        if let Symbolic::Range(_, count) = *walked {
            return Ok(count);
        }
        self.require_known_containers();
        let length = self.length_of(walked);
        length.ok_or_else(|| self.decline(id, "it is not always a range or a list of known values"))
    }

    fn item(&mut self, id: NodeId, walked: &Symbolic, position: Val) -> Step {
        let Symbolic::Range(start, _) = *walked else { return self.element(id, walked, position) };
        let item = self.lifter.add(start, position);
        Ok(Symbolic::Number(self.lifter.number(item)))
    }

    /// The position of the first of two variables that belong to a loop that starts here.
    fn loop_variable(&self, id: NodeId) -> Step<usize> {
        let depth = self.loop_depth();
        let position = (2 * depth < LOOP_VARIABLES).then_some(2 * depth);
        let position = position.ok_or_else(|| self.abandon(id, "its loops nest too deeply"))?;
        Ok(self.module.globals.len() + self.module.locals.len() + position)
    }

    /// Lifts `body` for each position below `count`, which is positive if `is_entered`. With
    /// `unrolls`, a loop is unrolled as far as any is.
    fn iterate(
        &mut self,
        id: NodeId,
        count: Val,
        [is_entered, unrolls]: [bool; 2],
        body: &dyn Fn(&mut Self, Val) -> Step,
    ) -> Step {
        let known = self.lifter.constant(count).map(|count| (count as i64).max(0) as u64);
        match (known, self.work_limit) {
            (Some(count), _) if self.is_short(count, unrolls) => {}
            // Longer loops would pass the limit on work in every row.
            (_, Some(_)) if known.unwrap_or(0) <= self.least_allowance() / 16 => {}
            (Some(_), _) => return Err(self.abandon(id, "the loop has too many iterations")),
            (None, _) => return Err(self.abandon(id, "the loop's bounds depend on the inputs")),
        }
        let counter = self.loop_variable(id)?;
        let move_to = |walk: &mut Self, position: Val, is_tested: bool| {
            if is_tested {
                let is_inside = walk.lifter.compare(Comparison::Lt, position, count);
                let leave = |walk: &mut Self| walk.exit(id, Target::Loop, Symbolic::Opaque);
                walk.fork(is_inside, |_| Ok(Symbolic::Opaque), leave)?;
            }
            let number = walk.lifter.number(position);
            walk.variables.set(counter, Symbolic::Number(number));
            Ok(Symbolic::Opaque)
        };
        self.landing(Target::Loop, |walk| {
            let (zero, one) = (walk.lifter.int(0), walk.lifter.int(1));
            move_to(walk, zero, !is_entered)?;
            walk.unroll(id, known, unrolls, &|walk| {
                let position = walk.variables.get(counter).and_then(Symbolic::number);
                let position =
                    position.and_then(|it| it.plain()).expect("the counter is an integer");
                if walk.lifter.constant(position).is_none() {
                    walk.lifter.assume_below(position, count);
                }
                body(walk, position)?;
                let next = walk.lifter.add(position, one);
                move_to(walk, next, true)
            })
        })
    }

    /// Whether a loop of so many iterations may be unrolled. It `unrolls` if it fills a list.
    fn is_short(&self, count: u64, unrolls: bool) -> bool {
        count <= MAX_UNROLLED || unrolls && count <= self.longest_list
    }

    /// Lifts `iteration` until it leaves by an exit, which it does after `count` times if that is
    /// known. Each time is lifted on its own while the code stays small, and the rest become a loop.
    fn unroll(
        &mut self,
        id: NodeId,
        count: Option<u64>,
        unrolls: bool,
        iteration: &dyn Fn(&mut Self) -> Step,
    ) -> Step {
        let (entry, mut size) = (self.lifter.active, 0);
        let is_short = count.is_some_and(|count| self.is_short(count, unrolls));
        for done in 1.. {
            let may_roll = self.work_limit.is_some() && !(is_short && unrolls);
            // A list can be written in place only while no copy of the variables holds it.
            let before = may_roll.then(|| self.variables.clone());
            let (first_op, visits) = (self.lifter.size(), self.visits_left);
            iteration(self)
                .map_err(|stop| if may_roll && !is_short { abandon(stop) } else { stop })?;
            let (own_size, own_visits) =
                (self.lifter.size_from(first_op), visits - self.visits_left);
            size += own_size;
            let has_exits = self.lifter.active != entry;
            let left = match count {
                Some(count) if is_short => (count - done) as usize,
                None if !has_exits && done < MAX_UNROLLED => 1,
                _ if let Some(before) = &before => return self.roll(id, before, iteration),
                _ if has_exits => {
                    return Err(
                        self.abandon(id, "the number of its iterations depends on the inputs")
                    );
                }
                _ => break,
            };
            let most = if has_exits { MAX_UNROLLED_SIZE_WITH_EXITS } else { MAX_UNROLLED_SIZE };
            if let Some(before) = &before
                && (size + left * own_size > most || left * own_visits > self.visits_left / 4)
            {
                return self.roll(id, before, iteration);
            }
        }
        Err(self.abandon(id, "it has too many iterations to unroll"))
    }

    /// Lifts all further iterations as a loop. The last one started from the variables `before`.
    fn roll(
        &mut self,
        id: NodeId,
        before: &Variables,
        iteration: &dyn Fn(&mut Self) -> Step,
    ) -> Step {
        let start = self.variables.clone();
        // The numbers that changed in the last iteration are likely to change again.
        let changed = before.differences(&start).into_iter().filter_map(|position| {
            let value = start.get(position).filter(|it| matches!(it, Symbolic::Number(_)))?;
            Some((position, Some((value.clone(), self.lifter.layout(value)))))
        });
        let mut carried: Carried = changed.collect();
        let lifter = &self.lifter;
        let (entry, undecided, missing) = (lifter.active, lifter.undecided, lifter.missing);
        let (work, declined) = (self.work, self.declined.len());
        loop {
            self.declined.truncate(declined);
            self.work = self.lifter.int(0);
            let trial = self.trial(&start, &carried, iteration);
            let lifter = &mut self.lifter;
            let flags = [lifter.undecided, lifter.missing];
            let bails = lifter.or(flags[0], flags[1]);
            (lifter.active, lifter.undecided, lifter.missing) = (entry, undecided, missing);
            let inner_work = std::mem::replace(&mut self.work, work);
            let trial = trial.map_err(abandon)?;
            if let Some(next) = self.next_values(id, &mut carried, &start, &trial) {
                if trial.exits.is_empty() {
                    self.lifter.abandon_loop(&trial.open);
                    return Err(self.abandon(id, "the loop has no native exit"));
                }
                self.close(trial, &start, next, [inner_work, bails]);
                return Err(Stop::Left);
            }
            self.lifter.abandon_loop(&trial.open);
        }
    }

    /// The values that the next iteration starts from, if `carried` holds all that changed in a trial.
    /// If it does not, it is widened for another trial.
    fn next_values(
        &mut self,
        id: NodeId,
        carried: &mut Carried,
        start: &Variables,
        trial: &Trial,
    ) -> Option<Vec<Val>> {
        let mut changed = trial.before.differences(&trial.after);
        changed.retain(|&position| position < trial.first_new);
        let positions = BTreeSet::from_iter(changed.iter().chain(carried.keys()).copied());
        let (mut next, mut is_settled) = (Vec::new(), true);
        for position in positions {
            let known = carried.get(&position).cloned();
            if known == Some(None) {
                continue;
            }
            let last = self.copy_to_carry(id, &trial.after, position, &changed);
            let widened = last.and_then(|last| {
                let (initial, layout) = known.clone().flatten().or_else(|| {
                    let initial = self.copy_to_carry(id, start, position, &changed)?;
                    Some((initial.clone(), self.lifter.layout(&initial)))
                })?;
                let layout = layout.union(&self.lifter.layout(&last))?;
                self.lifter.map_parts(&last, &layout, &mut |_, part| {
                    next.push(part);
                    part
                });
                Some((initial, layout))
            });
            is_settled &= known.as_ref() == Some(&widened);
            carried.insert(position, widened);
        }
        is_settled.then_some(next)
    }

    /// A copy of the variable at `position`, unless it reaches a container that the loop changes.
    fn copy_to_carry(
        &mut self,
        id: NodeId,
        variables: &Variables,
        position: usize,
        changed: &[usize],
    ) -> Option<Symbolic> {
        let mut copying = Copying::of_at_most(MAX_CARRIED);
        self.variables = variables.clone();
        let copy = self.copy(id, variables.get(position)?, 0, &mut copying)?;
        if copying.sources.iter().any(|source| changed.binary_search(source).is_ok()) {
            return None;
        }
        self.copied.extend(copying.sources);
        Some(copy)
    }

    fn trial(
        &mut self,
        start: &Variables,
        carried: &Carried,
        iteration: &dyn Fn(&mut Self) -> Step,
    ) -> Step<Trial> {
        let (mut open, first_new) = (self.lifter.open_loop(), self.references.start);
        self.variables = start.clone();
        for (&position, known) in carried {
            let placeholder = known.as_ref().map_or(Symbolic::Opaque, |(initial, layout)| {
                self.lifter.map_parts(initial, layout, &mut |it, part| it.carry(&mut open, part))
            });
            self.variables.set(position, placeholder);
        }
        let (before, visits) = (self.variables.clone(), self.visits_left);
        let earlier: Vec<_> = self.landings.iter_mut().map(|it| it.arrived.take()).collect();
        let never = self.lifter.bool(false);
        (self.lifter.active, self.lifter.undecided, self.lifter.missing) =
            (self.lifter.bool(true), never, never);
        let result = iteration(self);
        let landings = self.landings.iter_mut().zip(earlier).enumerate();
        let exits = landings.filter_map(|(position, (landing, earlier))| {
            Some((position, std::mem::replace(&mut landing.arrived, earlier)?))
        });
        let exits: Vec<_> = exits.collect();
        let (after, continues) = match result {
            Ok(_) => (self.variables.clone(), self.lifter.active),
            Err(Stop::Left) => (before.clone(), never),
            Err(stop) => {
                self.lifter.abandon_loop(&open);
                return Err(stop);
            }
        };
        let visits = visits - self.visits_left;
        Ok(Trial { open, before, after, first_new, continues, exits, visits })
    }

    /// A bound on a loop's work that is far enough below the limit to spare it the counting.
    fn fixed_work(&self, weight: Val, iterations: Option<u64>, continues: Val) -> Option<u64> {
        let work = self.lifter.constant(weight)?.checked_mul(iterations?)?;
        let allowance = self.least_allowance().min(MAX_WORK);
        let total = work.checked_add(self.lifter.constant(self.work).unwrap_or(0))?;
        // An outer loop would multiply a bound that an early exit makes far too high.
        let is_exact = self.has_constant_bound(continues);
        (total <= allowance / 2 && (is_exact || self.loop_depth() == 1)).then_some(work)
    }

    fn has_constant_bound(&self, continues: Val) -> bool {
        matches!(*self.lifter.op(continues),
            Op::Binary(Binary::Compare(_), _, bound) if self.lifter.constant(bound).is_some())
    }

    /// How much work a row's loops may do, leaving aside the arrays whose length is not fixed. An
    /// iteration counts at least as much work as the interpreter counts steps.
    pub(super) fn least_allowance(&self) -> u64 {
        let inputs = self.lifter.constant(self.input_elements).unwrap_or(0);
        let further =
            inputs.saturating_add(self.constant_elements).saturating_mul(WORK_PER_ELEMENT);
        let most = if self.module.has_solver() { MAX_WORK_WITH_METHODS } else { MAX_WORK };
        further.saturating_add(most).min(self.work_limit.unwrap_or(0)).min(1 << 62)
    }

    pub(super) fn allowance(&mut self) -> Val {
        let least = self.least_allowance();
        let steps = self.work_limit.unwrap_or(0).min(1 << 62);
        let [least, steps, rate] =
            [least, steps, WORK_PER_ELEMENT].map(|it| self.lifter.int(it as i64));
        if self.lifter.constant(self.input_elements).is_some() {
            return least;
        }
        let further = self.lifter.mul(self.input_elements, rate);
        let all = self.lifter.add(least, further);
        self.lifter.binary(Binary::Lesser, all, steps)
    }

    fn loop_depth(&self) -> usize {
        self.landings.iter().filter(|landing| landing.target == Target::Loop).count()
    }

    /// Makes the kernel's loop, and hands the paths that leave it to their landings.
    fn close(&mut self, trial: Trial, start: &Variables, mut next: Vec<Val>, flags: [Val; 2]) {
        let Trial { mut open, continues, mut exits, visits, .. } = trial;
        let [inner_work, bails] = flags;
        // A row that passes the limit goes to the interpreter, which counts its steps exactly.
        let weight = visits.max(self.lifter.size_from(open.first_op()));
        let weight = self.lifter.int(weight as i64);
        let weight = self.lifter.add(inner_work, weight);
        let iterations = self.lifter.most_iterations(&open, continues, &next);
        let fixed_work = self.fixed_work(weight, iterations, continues);
        open.expect(iterations.filter(|_| self.has_constant_bound(continues)));
        let limit = self.allowance();
        let (entry, lifter) = (self.lifter.active, &mut self.lifter);
        let work = match fixed_work {
            Some(work) => lifter.int(work as i64),
            None => {
                let zero = lifter.int(0);
                let so_far = lifter.carry(&mut open, zero);
                *next.push_mut(lifter.add(so_far, weight))
            }
        };
        let is_too_long = lifter.compare(Comparison::Gt, work, limit);
        let bails = lifter.or(bails, is_too_long);
        let is_decided = lifter.not(bails);
        let goes_on = lifter.and(continues, is_decided);
        let has_time = lifter.compare(Comparison::Le, self.work, limit);
        let enters = lifter.and(entry, has_time);
        if let [(_, only)] = &mut exits[..] {
            only.active = lifter.bool(true);
        }
        let mut wanted = vec![work, bails];
        let changed = Vec::from_iter(exits.iter().map(|exit| exit.1.variables.differences(start)));
        for ((_, path), changed) in exits.iter_mut().zip(&changed) {
            path.map_vals(changed, &mut |val| {
                wanted.push(val);
                val
            });
        }
        let results = lifter.close_loop(&open, [enters, goes_on], &next, &wanted);
        let total = lifter.add(self.work, results[0]);
        if lifter.constant(self.work) != Some(0) {
            let is_too_long = lifter.compare(Comparison::Gt, total, limit);
            lifter.bail_if(is_too_long);
        }
        // A fixed amount of work counts in every row, so that it stays a constant.
        self.work =
            if fixed_work.is_some() { total } else { lifter.select(entry, total, self.work) };
        lifter.bail_if(results[1]);
        let mut results = results.into_iter().skip(2);
        for ((position, mut path), changed) in exits.into_iter().zip(&changed) {
            path.map_vals(changed, &mut |_| results.next().expect("a result for each value"));
            path.active = self.lifter.and(entry, path.active);
            self.arrive(position, path);
        }
    }
}

impl<E> Module<E> {
    /// Whether it has a method that iterates.
    fn has_solver(&self) -> bool {
        self.operators().any(|operator| operator.method.is_some_and(|it| it != Method::Interp))
    }

    /// Whether it has a loop, or a fold or a method that may stand for one.
    pub fn has_iteration(&self) -> bool {
        self.ids().any(|id| match *self.node(id) {
            Node::Apply(operator, _) => self.operator(operator).primitive == Some(Primitive::Fold),
            Node::Constant(Constant::Builtin(operator)) => self.operator(operator).method.is_some(),
            ref node => matches!(node, Node::Repeat(_) | Node::Each { .. }),
        })
    }
}

impl Symbolic {
    /// The same value, from the results of a loop. A large container cannot leave a loop.
    fn after_loop(&self, map: &mut dyn FnMut(Val) -> Val) -> Symbolic {
        let mut all = |values: &Elements| {
            Elements::new(values.iter().map(|value| value.after_loop(map)).collect())
        };
        let mapped = match self {
            Symbolic::Number(number) => Some(Symbolic::Number(number.map_vals(map))),
            Symbolic::Nil | Symbolic::Text(_) | Symbolic::Reference(_) => Some(self.clone()),
            _ if self.size() > MAX_CARRIED => None,
            Symbolic::List(elements) => all(elements).map(Symbolic::List),
            Symbolic::Record(names, values) => {
                all(values).map(|values| Symbolic::Record(names.clone(), values))
            }
            Symbolic::OneOf(choice, options) => {
                all(options).map(|options| Symbolic::OneOf(map(*choice), options))
            }
            _ => None,
        };
        mapped.unwrap_or(Symbolic::Opaque)
    }
}

impl Path {
    /// Replaces each value of the path, and of the variables at the `changed` positions.
    fn map_vals(&mut self, changed: &[usize], map: &mut dyn FnMut(Val) -> Val) {
        self.active = map(self.active);
        self.value = self.value.after_loop(map);
        for &position in changed {
            if let Some(value) = self.variables.get(position).map(|value| value.after_loop(map)) {
                self.variables.set(position, value);
            }
        }
    }
}
