//! The tasks of a schedule as a graph, with the longest paths to and from each.

use std::ops::Range;

use super::shop::{Schedule, Shop};

/// The weight of an edge that is not there.
pub(super) const NO_EDGE: i64 = i64::MIN / 4;

/// The task at the other end of an edge, and the least time between the two starts.
#[derive(Clone, Copy)]
struct Edge {
    other: u32,
    weight: i64,
}

/// The edges into each task, or those out of it, and the longest path on that side.
#[derive(Default)]
pub(super) struct Side {
    /// A task has one edge for each visit, then one for each precedence.
    edges: Vec<Edge>,
    firsts: Vec<u32>,
    /// By task: its release, or the time from its start to the makespan's end if nothing follows.
    least: Vec<i64>,
    /// By task: its earliest start, or the time from its start to the end.
    pub paths: Vec<i64>,
}

impl Side {
    fn new(counts: impl Iterator<Item = usize>) -> Side {
        let mut side = Side { firsts: vec![0], ..Side::default() };
        for (task, count) in (0..).zip(counts) {
            side.edges.extend(std::iter::repeat_n(Edge { other: task, weight: NO_EDGE }, count));
            side.firsts.push(side.edges.len() as u32);
        }
        (side.least, side.paths) = (vec![0; side.firsts.len() - 1], vec![0; side.firsts.len() - 1]);
        side
    }

    #[inline]
    fn range(&self, task: usize) -> Range<usize> {
        self.firsts[task] as usize..self.firsts[task + 1] as usize
    }

    #[inline]
    fn set(&mut self, task: usize, rank: usize, other: usize, weight: i64) {
        self.edges[self.firsts[task] as usize + rank] = Edge { other: other as u32, weight };
    }

    /// The rank, the other task and the weight of each edge that a task has now.
    #[inline]
    pub(super) fn of(&self, task: usize) -> impl Iterator<Item = (usize, usize, i64)> + Clone {
        let edges = self.edges[self.range(task)].iter().enumerate();
        edges
            .filter(|it| it.1.weight != NO_EDGE)
            .map(|(rank, it)| (rank, it.other as usize, it.weight))
    }

    /// The longest path of a task that does not take its edge of one rank.
    #[inline]
    pub(super) fn without(&self, task: usize, rank: usize) -> i64 {
        let others = self.edges[self.range(task)].iter().enumerate().filter(|it| it.0 != rank);
        others.fold(self.least[task], |most, (_, it)| {
            most.max(self.paths[it.other as usize] + it.weight)
        })
    }

    #[inline]
    fn extend_paths(&mut self, tasks: impl Iterator<Item = usize>) {
        for task in tasks {
            let through = |edge: &Edge| self.paths[edge.other as usize] + edge.weight;
            self.paths[task] = match &self.edges[self.range(task)] {
                [a, b] => self.least[task].max(through(a)).max(through(b)),
                edges => edges.iter().map(through).fold(self.least[task], i64::max),
            };
        }
    }
}

pub(super) struct Network<'a> {
    shop: &'a Shop<'a>,
    /// Its order has every edge lead forward.
    pub schedule: Schedule,
    /// By task: its position in that order.
    positions: Vec<usize>,
    /// By machine: its visits in order.
    pub sequences: Vec<Vec<usize>>,
    /// By visit: its position in its machine's sequence, and among its task's visits.
    pub places: Vec<usize>,
    pub ranks: Vec<usize>,
    pub durations: Vec<i64>,
    pub heads: Side,
    pub tails: Side,
    pub makespan: i64,
    /// The tasks that no precedence leads to. A longest path starts at one of them, or at a release.
    sources: Vec<usize>,
    is_marked: Vec<bool>,
    pub work: u64,
}

impl<'a> Network<'a> {
    pub(super) fn new(shop: &'a Shop<'a>, schedule: Schedule) -> Self {
        let (tasks, count) = (&shop.tasks, shop.tasks.len());
        let least_release = tasks.iter().map(|task| task.release).min().unwrap_or(0);
        let is_source = |&task: &usize| {
            tasks[task].release > least_release || tasks[task].before.iter().all(|it| it.1.time < 0)
        };
        let mut network = Network {
            positions: vec![0; count],
            sequences: vec![Vec::new(); shop.machines.len()],
            places: vec![0; shop.visits.len()],
            ranks: vec![0; shop.visits.len()],
            durations: tasks.iter().map(|task| task.duration(&schedule.machines)).collect(),
            heads: Side::new(tasks.iter().map(|task| task.visits.len() + task.before.len())),
            tails: Side::new(tasks.iter().map(|task| task.visits.len() + task.after.len())),
            makespan: 0,
            sources: (0..count).filter(is_source).collect(),
            is_marked: vec![false; count],
            work: 200 * count as u64,
            schedule,
            shop,
        };
        for (position, &task) in network.schedule.order.iter().enumerate() {
            (network.positions[task], network.heads.least[task]) = (position, tasks[task].release);
            for (rank, &visit) in tasks[task].visits.iter().enumerate() {
                let sequence = &mut network.sequences[network.schedule.machines[visit]];
                (network.ranks[visit], network.places[visit]) = (rank, sequence.len());
                sequence.push(visit);
            }
        }
        (0..count).for_each(|task| network.weigh(task));
        network.extend_paths(0..count);
        network
    }

    /// The least time between the starts of two visits that follow each other on a machine, of which
    /// the first takes so long.
    #[inline]
    pub(super) fn spacing(
        &self,
        machine: usize,
        (first, duration): (usize, i64),
        second: usize,
    ) -> i64 {
        let visits = &self.shop.visits;
        duration + self.shop.machines[machine].gap(visits[first].element, visits[second].element)
    }

    /// Sets all edges that leave a task, and those into it from its machines.
    fn weigh(&mut self, task: usize) {
        let (shop, duration) = (self.shop, self.durations[task]);
        let own = &shop.tasks[task];
        self.tails.least[task] = own.exit.after_start(duration);
        for (rank, &(next, lag)) in (own.visits.len()..).zip(&own.after) {
            self.tails.set(task, rank, next, lag.after_start(duration));
            let entries = (shop.tasks[next].visits.len()..).zip(&shop.tasks[next].before);
            for (rank, entry) in entries.filter(|entry| entry.1.0 == task) {
                self.heads.set(next, rank, task, entry.1.after_start(duration));
            }
        }
        for &visit in &own.visits {
            let (machine, place) = (self.schedule.machines[visit], self.places[visit]);
            self.join(machine, place);
            self.join(machine, place + 1);
        }
    }

    /// Sets the edge that leads to a place of a machine's sequence.
    fn join(&mut self, machine: usize, place: usize) {
        let sequence = &self.sequences[machine];
        let visit_at = |place: usize| {
            sequence.get(place).map(|&it| (it, self.shop.visits[it].task, self.ranks[it]))
        };
        match (visit_at(place.wrapping_sub(1)), visit_at(place)) {
            (Some((first, from, out)), Some((second, to, into))) => {
                let weight = self.spacing(machine, (first, self.durations[from]), second);
                self.tails.set(from, out, to, weight);
                self.heads.set(to, into, from, weight);
            }
            (Some((_, from, out)), None) => self.tails.set(from, out, from, NO_EDGE),
            (None, Some((_, to, into))) => self.heads.set(to, into, to, NO_EDGE),
            (None, None) => {}
        }
    }

    /// Computes the paths again after a change of the tasks at some positions of the order.
    fn extend_paths(&mut self, changed: Range<usize>) {
        let order = &self.schedule.order;
        self.heads.extend_paths(order[changed.start..].iter().copied());
        self.tails.extend_paths(order[..changed.end].iter().rev().copied());
        let lengths =
            self.sources.iter().map(|&task| self.heads.paths[task] + self.tails.paths[task]);
        self.makespan = lengths.max().unwrap_or(0);
        self.work += 4 * (order.len() + changed.len()) as u64;
    }

    /// The tasks at which a longest path may start.
    pub(super) fn sources(&self) -> &[usize] {
        &self.sources
    }

    /// False if no path leads from one task to another, as far as is quickly seen.
    #[inline]
    pub(super) fn may_reach(&self, from: usize, to: usize) -> bool {
        if self.positions[from] >= self.positions[to] {
            return from == to;
        }
        let step = self.tails.of(from).map(|edge| edge.2).min().unwrap_or(-NO_EDGE);
        self.heads.paths[from] + step <= self.heads.paths[to]
            && self.tails.paths[to] + step <= self.tails.paths[from]
    }

    /// Takes a visit to a place of a machine, as counted without it. It is put back, with false, if
    /// that makes a cycle.
    pub(super) fn relocate(&mut self, visit: usize, machine: usize, place: usize) -> bool {
        let (old, task) =
            ((self.schedule.machines[visit], self.places[visit]), self.shop.visits[visit].task);
        let at = |network: &Self, machine: usize, place: usize| {
            network.sequences[machine].get(place).map(|&it| network.shop.visits[it].task)
        };
        let around_old = [old.1.wrapping_sub(1), old.1 + 1].map(|place| at(self, old.0, place));
        self.splice(visit, machine, place);
        let [before, after] =
            [place.wrapping_sub(1), place + 1].map(|place| at(self, machine, place));
        let edges = [before.map(|before| (before, task)), after.map(|after| (task, after))];
        let backward = edges
            .into_iter()
            .flatten()
            .find(|&(from, to)| self.positions[from] > self.positions[to]);
        let mut changed = self.positions[task]..self.positions[task] + 1;
        if let Some((from, to)) = backward {
            changed = self.positions[to]..self.positions[from] + 1;
            if !self.reorder(changed.clone()) {
                self.splice(visit, old.0, old.1);
                return false;
            }
        }
        // The heads change from the tasks after the two places on, and the tails from those before them.
        let position = |task: &usize| self.positions[*task];
        let start =
            [after, around_old[1]].iter().flatten().map(position).fold(changed.start, usize::min);
        let end = [before, around_old[0]]
            .iter()
            .flatten()
            .map(|it| position(it) + 1)
            .fold(changed.end, usize::max);
        self.extend_paths(start..end);
        true
    }

    fn splice(&mut self, visit: usize, machine: usize, place: usize) {
        let (old_machine, old_place) = (self.schedule.machines[visit], self.places[visit]);
        let task = self.shop.visits[visit].task;
        self.sequences[old_machine].remove(old_place);
        self.join(old_machine, old_place);
        self.sequences[machine].insert(place, visit);
        self.schedule.machines[visit] = machine;
        for changed in [old_machine, machine] {
            let visits = self.sequences[changed].iter().enumerate().skip(place.min(old_place));
            visits.for_each(|(place, &visit)| self.places[visit] = place);
        }
        self.durations[task] = self.shop.tasks[task].duration(&self.schedule.machines);
        self.weigh(task);
        self.work += 150;
    }

    /// Makes room for an edge from the last task of a stretch of the order to its first, by moving all
    /// that follows from the first to the end; false if the last is among that.
    fn reorder(&mut self, stretch: Range<usize>) -> bool {
        let order = &mut self.schedule.order[stretch.clone()];
        let mut followers = Vec::with_capacity(order.len());
        for &task in &*order {
            if followers.is_empty() || self.heads.of(task).any(|edge| self.is_marked[edge.1]) {
                self.is_marked[task] = true;
                followers.push(task);
            }
        }
        let has_cycle = self.is_marked[order[order.len() - 1]];
        if !has_cycle {
            let mut kept = 0;
            for at in 0..order.len() {
                order[kept] = order[at];
                kept += usize::from(!self.is_marked[order[at]]);
            }
            order[kept..].copy_from_slice(&followers);
            order.iter().zip(stretch).for_each(|(&task, position)| self.positions[task] = position);
        }
        followers.iter().for_each(|&task| self.is_marked[task] = false);
        self.work += 8 * order.len() as u64;
        !has_cycle
    }
}
