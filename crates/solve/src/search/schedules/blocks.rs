//! The makespan of a shop, by tabu search on the blocks of a longest path.
//!
//! Only a task on a longest path can shorten it: by going to an end of its block, which is the stretch
//! of that path on its machine, or to another machine. Each run starts between two good schedules.

use exlift_model::Host;

use super::network::{NO_EDGE, Network};
use super::shop::{Schedule, Shop};
use crate::method::Result;
use crate::search::clock::Clock;
use crate::search::random::Random;
use crate::search::solution::Solution;
use crate::search::{Method, Status};

/// For how many steps a task a run goes on without getting better.
const PATIENCE: usize = 70;
/// The fewest steps for which a move may not be undone, and how many more it may be for a machine.
const TENURE: usize = 6;
const MACHINE_TENURE: usize = 10;
/// The elite has a member for so many of the runs that there is time for.
const RUNS_PER_ELITE: f64 = 14.0;
/// By how many places a task two members must differ at first.
const LEAST_DISTANCE: f64 = 0.3;

/// A visit, the machine and the place that it goes to, and about how long the longest path through
/// the change will be.
#[derive(Clone, Copy)]
struct Move {
    visit: usize,
    machine: usize,
    place: usize,
    estimate: i64,
}

/// The move that a step will make.
#[derive(Default)]
struct Pick {
    best: Option<Move>,
    /// How many are as good, and how many are tabu.
    ties: usize,
    forbidden: usize,
    any: Option<Move>,
}

/// A task of a block, with its longest paths apart from that machine.
#[derive(Clone, Copy)]
struct Link {
    visit: usize,
    task: usize,
    head: i64,
    tail: i64,
}

pub(super) struct BlockSearch<'a> {
    shop: &'a Shop<'a>,
    network: Network<'a>,
    random: Random,
    step: u64,
    /// By visit, then by element and by machine: the step until which it may not come before that
    /// element, or go to that machine.
    tabu: Vec<Vec<u64>>,
    /// The step at which this run ends, unless it gets better, and its best schedule.
    run_end: u64,
    run_best: (i64, Schedule),
    runs: usize,
    elite: Vec<(i64, Schedule)>,
    best: (i64, Option<Solution>),
    path: Vec<(usize, Option<usize>)>,
    links: Vec<Link>,
}

impl<'a> BlockSearch<'a> {
    pub(super) fn new(shop: &'a Shop<'a>, mut random: Random) -> Self {
        let schedule = shop.random_schedule(&mut random);
        let width =
            |machines: &[usize]| shop.machines[machines[0]].size + machines[machines.len() - 1] + 1;
        let mut search = BlockSearch {
            network: Network::new(shop, schedule),
            random,
            step: 0,
            tabu: shop.visits.iter().map(|visit| vec![0; width(&visit.machines)]).collect(),
            run_end: 0,
            run_best: (i64::MAX, Schedule::default()),
            runs: 0,
            elite: Vec::new(),
            best: (i64::MAX, None),
            path: Vec::new(),
            links: Vec::new(),
            shop,
        };
        search.note();
        search
    }

    fn note(&mut self) {
        let Network { makespan, ref schedule, ref heads, .. } = self.network;
        if makespan < self.run_best.0 {
            self.run_best.0 = makespan;
            self.run_best.1.clone_from(schedule);
            self.run_end = self.step + (PATIENCE * self.shop.tasks.len()) as u64;
        }
        if makespan < self.best.0 && self.shop.overrun(&schedule.machines, &heads.paths) == 0 {
            self.best = (makespan, Some(self.shop.solution(schedule, &heads.paths)));
            self.network.work += 50 * self.shop.tasks.len() as u64;
        }
    }

    /// Picks a longest path at random: each task, and its visit whose edge the path goes on by.
    fn find_path(&mut self) {
        let (network, random) = (&self.network, &mut self.random);
        let mut one_of = |options: &mut dyn Iterator<Item = (usize, usize)>| {
            options
                .zip(1..)
                .filter(|&(_, seen)| seen == 1 || random.below(seen) == 0)
                .last()
                .map(|it| it.0)
        };
        let is_critical = |&&task: &&usize| {
            network.heads.paths[task] + network.tails.paths[task] == network.makespan
        };
        let mut next =
            one_of(&mut network.sources().iter().filter(is_critical).map(|&task| (0, task)));
        // It may have started on a machine, before the source that was picked.
        while let Some((_, task)) = next
            && let Some(edge) = network
                .heads
                .of(task)
                .find(|it| network.heads.paths[it.1] + it.2 == network.heads.paths[task])
        {
            next = Some((0, edge.1));
        }
        self.path.clear();
        while let Some((_, task)) = next {
            let tight = network
                .tails
                .of(task)
                .filter(|it| network.tails.paths[it.1] + it.2 == network.tails.paths[task]);
            next = one_of(&mut tight.map(|edge| (edge.0, edge.1)));
            self.path.push((
                task,
                next.and_then(|(rank, _)| self.shop.tasks[task].visits.get(rank).copied()),
            ));
        }
    }

    fn offer(&mut self, pick: &mut Pick, candidate: Move, is_tabu: bool) {
        if is_tabu && candidate.estimate >= self.run_best.0 {
            pick.forbidden += 1;
            if self.random.below(pick.forbidden) == 0 {
                pick.any = Some(candidate);
            }
            return;
        }
        let least = pick.best.map_or(i64::MAX, |best| best.estimate);
        if candidate.estimate <= least {
            pick.ties = if candidate.estimate < least { 1 } else { pick.ties + 1 };
            if self.random.below(pick.ties) == 0 {
                pick.best = Some(candidate);
            }
        }
    }

    /// Offers to take the visit at one position of the block in `links` to another.
    fn offer_shift(&mut self, pick: &mut Pick, machine: usize, from: usize, to: usize) {
        let (network, links, visits) = (&self.network, &self.links, &self.shop.visits);
        let (own, target, rank) = (links[from], links[to], network.ranks[links[from].visit]);
        let may_cycle = match from < to {
            true => network
                .tails
                .of(own.task)
                .any(|it| it.0 != rank && network.may_reach(it.1, target.task)),
            false => network
                .heads
                .of(own.task)
                .any(|it| it.0 != rank && network.may_reach(target.task, it.1)),
        };
        if may_cycle {
            return;
        }
        let (first, count) = (from.min(to), from.abs_diff(to) + 1);
        let shifted = |at: usize| match from < to {
            true => {
                if at + 1 == count {
                    own
                } else {
                    links[first + at + 1]
                }
            }
            false => {
                if at == 0 {
                    own
                } else {
                    links[first + at - 1]
                }
            }
        };
        let (sequence, place) = (&network.sequences[machine], network.places[links[first].visit]);
        let spacing = |a: usize, b: usize| {
            network.spacing(machine, (a, network.durations[visits[a].task]), b)
        };
        let before = sequence
            .get(place.wrapping_sub(1))
            .map(|&it| (it, network.heads.paths[visits[it].task]));
        let (mut last, mut estimate, mut is_tabu) = (before, i64::MIN, false);
        for link in (0..count).map(shifted) {
            let head = last
                .map_or(NO_EDGE, |(visit, head)| head + spacing(visit, link.visit))
                .max(link.head);
            estimate = estimate.max(head + link.tail);
            last = Some((link.visit, head));
            let (a, b) = if from < to { (link.visit, own.visit) } else { (own.visit, link.visit) };
            is_tabu |= self.tabu[a][visits[b].element] > self.step;
        }
        if let (Some((visit, head)), Some(&next)) = (last, sequence.get(place + count)) {
            estimate =
                estimate.max(head + spacing(visit, next) + network.tails.paths[visits[next].task]);
        }
        let candidate =
            Move { visit: own.visit, machine, place: network.places[target.visit], estimate };
        self.network.work += 25 + 7 * count as u64;
        self.offer(pick, candidate, is_tabu);
    }

    /// Offers the shifts in the block that takes these positions of the path.
    fn offer_block(&mut self, pick: &mut Pick, first_visit: usize, block: std::ops::Range<usize>) {
        let (network, machine) = (&self.network, self.network.schedule.machines[first_visit]);
        let link = |&visit: &usize| {
            let (task, rank) = (self.shop.visits[visit].task, network.ranks[visit]);
            Link {
                visit,
                task,
                head: network.heads.without(task, rank),
                tail: network.tails.without(task, rank),
            }
        };
        self.links.clear();
        self.links.extend(
            network.sequences[machine][network.places[first_visit]..][..block.len()]
                .iter()
                .map(link),
        );
        let (last, own) = (block.len() - 1, &self.shop.machines[machine]);
        let has_setups = own.gaps.len() > own.size;
        for other in 1..=last {
            self.offer_shift(pick, machine, 0, other);
            if other > 1 {
                self.offer_shift(pick, machine, other, 0);
            }
            if other < last {
                self.offer_shift(pick, machine, other, last);
            }
            if other + 1 < last {
                self.offer_shift(pick, machine, last, other);
            }
            // With set-ups the order inside a block counts too.
            for _ in (0..3).filter(|_| has_setups && other < last) {
                let to = 1 + self.random.below(last - 1);
                if to != other {
                    self.offer_shift(pick, machine, other, to);
                }
            }
        }
    }

    /// Offers the best place for a visit on each other machine that it may go to.
    fn offer_machines(&mut self, pick: &mut Pick, visit: usize) {
        let shop = self.shop;
        let (task, old_machine) = (shop.visits[visit].task, self.network.schedule.machines[visit]);
        for &machine in shop.visits[visit].machines.iter().filter(|&&it| it != old_machine) {
            let (network, own) = (&self.network, &shop.tasks[task]);
            let (duration, task_of) =
                (own.duration_on(machine), |visit: usize| shop.visits[visit].task);
            let head = network.heads.without(task, 0);
            let tail = network.tails.without(task, 0) + duration - network.durations[task];
            let (sequence, mut best) = (&network.sequences[machine], None);
            // What ends before the task can start may as well stay before it.
            let is_early = |&it: &usize| {
                network.heads.paths[task_of(it)] + network.durations[task_of(it)] <= head
            };
            let mut work = 40;
            for place in sequence.partition_point(is_early).saturating_sub(1)..=sequence.len() {
                let (before, after) =
                    (sequence.get(place.wrapping_sub(1)).copied(), sequence.get(place).copied());
                let others = |edge: &(usize, usize, i64)| edge.0 != 0;
                work += 20;
                if before.is_some_and(|it| {
                    network
                        .tails
                        .of(task)
                        .filter(others)
                        .any(|edge| network.may_reach(edge.1, task_of(it)))
                }) {
                    break;
                } else if after.is_some_and(|it| {
                    network
                        .heads
                        .of(task)
                        .filter(others)
                        .any(|edge| network.may_reach(task_of(it), edge.1))
                }) {
                    continue;
                }
                let to = before.map_or(NO_EDGE, |it| {
                    network.heads.paths[task_of(it)]
                        + network.spacing(machine, (it, network.durations[task_of(it)]), visit)
                });
                let from = after.map_or(NO_EDGE, |it| {
                    network.spacing(machine, (visit, duration), it)
                        + network.tails.paths[task_of(it)]
                });
                let estimate = head.max(to) + tail.max(from);
                if best.is_none_or(|best: Move| estimate < best.estimate) {
                    best = Some(Move { visit, machine, place, estimate });
                }
                if from <= tail && shop.machines[machine].gaps.len() == shop.machines[machine].size
                {
                    break;
                }
            }
            self.network.work += work;
            let is_tabu = self.tabu[visit][shop.machines[machine].size + machine] > self.step;
            best.into_iter().for_each(|best| self.offer(pick, best, is_tabu));
        }
    }

    /// Makes the best move that is not tabu; false if there is no move.
    fn take_step(&mut self) -> bool {
        self.step += 1;
        self.find_path();
        let (mut pick, mut start) = (Pick::default(), 0);
        for at in 0..self.path.len() {
            let (task, onward) = self.path[at];
            let machine = |visit: Option<usize>| visit.map(|it| self.network.schedule.machines[it]);
            if machine(onward) != machine(self.path[start].1) {
                if let Some(first) = self.path[start].1 {
                    self.offer_block(&mut pick, first, start..at + 1);
                }
                start = at;
            }
            if let Some(&visit) = self.shop.tasks[task].visits.first()
                && self.shop.visits[visit].machines.len() > 1
            {
                self.offer_machines(&mut pick, visit);
            }
        }
        self.network.work += 100 + 30 * self.path.len() as u64;
        let Some(Move { visit, machine, place, .. }) = pick.best.or(pick.any) else { return false };
        let (old_machine, old_place) =
            (self.network.schedule.machines[visit], self.network.places[visit]);
        let visits = &self.shop.visits;
        let until =
            self.step + self.random.between(TENURE, 2 * TENURE + self.path.len() / 16) as u64;
        let is_done = self.network.relocate(visit, machine, place);
        if machine != old_machine || !is_done {
            let left = if is_done { old_machine } else { machine };
            self.tabu[visit][self.shop.machines[machine].size + left] =
                until + self.random.below(MACHINE_TENURE) as u64;
        }
        if machine == old_machine {
            let sequence =
                &self.network.sequences[machine][place.min(old_place)..=place.max(old_place)];
            for &other in sequence.iter().filter(|&&other| other != visit) {
                let (a, b) =
                    if (old_place < place) == is_done { (visit, other) } else { (other, visit) };
                self.tabu[a][visits[b].element] = until;
            }
        }
        self.note();
        true
    }

    /// Adds a schedule to the elite. It takes the place of a worse one that is much like it, or else of
    /// the worst.
    fn admit(&mut self, newcomer: (i64, Schedule), room: usize, least_distance: usize) {
        let distances = self.elite.iter().map(|it| self.distance(&it.1, &newcomer.1));
        let twin = distances.enumerate().min_by_key(|it| it.1).filter(|it| it.1 <= least_distance);
        match twin {
            Some((twin, _)) if self.elite[twin].0 >= newcomer.0 => self.elite[twin] = newcomer,
            Some(_) => {}
            None => self.elite.push(newcomer),
        }
        self.elite.sort_by_key(|member| member.0);
        self.elite.truncate(room);
    }

    /// How far the visits' places on their machines differ in all.
    fn distance(&self, a: &Schedule, b: &Schedule) -> usize {
        let [of_a, of_b] = [a, b].map(|schedule| {
            let (mut counts, mut places) =
                (vec![0usize; self.shop.machines.len()], vec![0; schedule.machines.len()]);
            for &visit in schedule.order.iter().flat_map(|&task| &self.shop.tasks[task].visits) {
                counts[schedule.machines[visit]] += 1;
                places[visit] = counts[schedule.machines[visit]];
            }
            places
        });
        let of = |visit: usize| {
            if a.machines[visit] == b.machines[visit] {
                of_a[visit].abs_diff(of_b[visit])
            } else {
                4
            }
        };
        (0..of_a.len()).map(of).sum()
    }

    fn start_run(&mut self, clock: &Clock) {
        self.runs += 1;
        let progress = clock.work() as f64 / clock.horizon();
        let room = (self.runs as f64 / progress / RUNS_PER_ELITE).clamp(2.0, 30.0) as usize;
        let finished = std::mem::replace(&mut self.run_best, (i64::MAX, Schedule::default()));
        let count = self.shop.tasks.len();
        self.admit(
            finished,
            room,
            (LEAST_DISTANCE * count as f64 * (1.0 - progress).max(0.1)) as usize,
        );
        let (shop, random) = (self.shop, &mut self.random);
        let schedule = if self.elite.len() < 2
            || (self.elite.len() < room && self.runs <= 2 * room)
            || random.chance(0.02)
        {
            shop.random_schedule(random)
        } else {
            // A mean of two positions keeps every order on which both schedules agree.
            let first = random.early(self.elite.len());
            let second = (first + 1 + random.below(self.elite.len() - 1)) % self.elite.len();
            let (a, b, share) =
                (&self.elite[first].1, &self.elite[second].1, random.between(45, 75));
            let mut keys = vec![0; count];
            for (schedule, weight) in [(a, share), (b, 100 - share)] {
                schedule
                    .order
                    .iter()
                    .enumerate()
                    .for_each(|(at, &task)| keys[task] += (weight * at) as i64);
            }
            let machines = a
                .machines
                .iter()
                .zip(&b.machines)
                .map(|(&a, &b)| if random.below(100) < share { a } else { b });
            Schedule { machines: machines.collect(), order: shop.ordered(|task| keys[task]) }
        };
        self.network = Network::new(self.shop, schedule);
        self.step += 1000;
        self.note();
    }
}

impl Method for BlockSearch<'_> {
    fn structure(&self) -> Option<&'static str> {
        Some("shops")
    }

    fn advance(&mut self, clock: &mut Clock, _: &mut dyn Host) -> Result<Status> {
        while clock.is_running() {
            if self.step >= self.run_end || !self.take_step() {
                self.start_run(clock);
            }
            clock.spend(std::mem::take(&mut self.network.work));
        }
        Ok(match self.best.0 {
            i64::MAX if self.runs > 3 => Status::GivenUp,
            i64::MAX => Status::Seeking,
            _ => Status::Improving,
        })
    }

    fn take_best(&mut self) -> Option<Solution> {
        self.best.1.take()
    }

    fn learn(&mut self, best: &Solution) {
        let network = Network::new(self.shop, self.shop.schedule_of(best));
        self.admit(
            (network.makespan, network.schedule),
            self.elite.len() + 1,
            self.shop.tasks.len(),
        );
    }
}
