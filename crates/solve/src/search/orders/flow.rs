//! The time at which jobs, in the list's order, have passed a row of machines: iterated greedy search.
//!
//! With the earliest ends before each position and the remaining times after it, all positions for one
//! job are priced in the time that one order takes.

use exlift_model::{Host, Op, Reduction};

use super::Order;
use crate::method::Result;
use crate::search::clock::Clock;
use crate::search::linear::Linear;
use crate::search::problem::reach;
use crate::search::random::Random;
use crate::search::solution::Solution;
use crate::search::unroll::Unroller;
use crate::search::{Method, Status};

const MOST_MACHINES: usize = 500;

pub(super) struct FlowShop {
    machines: usize,
    /// By job, then by machine.
    times: Vec<f64>,
}

impl FlowShop {
    /// Takes what the cost adds for one job, in the order of the additions, as its times.
    pub(super) fn read(order: Order, unroller: &mut Unroller) -> Option<FlowShop> {
        let (root, factor) = (unroller.number(order.cost.0)?, order.cost.1);
        let is_read = reach(&unroller.graph, [root]);
        let mut times = Vec::new();
        for id in unroller.graph.ids().filter(|id| is_read[id.index()]) {
            let symbols = unroller.symbols_of(id);
            if unroller.graph.op(id) != Op::Reduce(Reduction::Sum)
                || symbols.is_none_or(|it| it.first == it.last)
            {
                continue;
            }
            for operand in unroller.graph.operands(id).to_vec() {
                if unroller.symbols_of(operand).is_some_and(|it| (it.first, it.last) == (2, 2)) {
                    let time = unroller.renamed(operand, &mut Vec::new())?;
                    times.push(
                        unroller
                            .function(&[Linear { terms: vec![(time, factor)], constant: 0.0 }])?,
                    );
                }
            }
            (times.len() <= MOST_MACHINES).then_some(())?;
        }
        let all = (0..order.size).flat_map(|job| times.iter().map(move |time| time.at(&[job])));
        let shop = FlowShop { machines: times.len(), times: all.collect() };
        let is_sound =
            shop.machines > 0 && shop.times.iter().all(|time| (0.0..1e300).contains(time));
        (is_sound && order.is_priced_by(|order| shop.makespan(order))).then_some(shop)
    }

    #[inline]
    fn times(&self, job: usize) -> &[f64] {
        &self.times[job * self.machines..][..self.machines]
    }

    fn makespan(&self, order: &[usize]) -> f64 {
        let mut ends = vec![0.0; self.machines];
        for &job in order {
            let mut ready = 0.0;
            for (end, time) in ends.iter_mut().zip(self.times(job)) {
                ready = later(ready, *end) + time;
                *end = ready;
            }
        }
        ends[self.machines - 1]
    }
}

#[inline]
fn later(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

pub(super) struct FlowSearch<'a> {
    order: Order<'a>,
    shop: &'a FlowShop,
    random: Random,
    /// The order under work, the jobs that it lacks, and its makespan.
    jobs: Vec<usize>,
    missing: Vec<usize>,
    makespan: f64,
    /// The jobs that are still to be tried elsewhere, and whether one has gained since they were listed.
    untried: Vec<usize>,
    has_gained: bool,
    /// By how many jobs come before, and by how many come after, then by machine: when the machine is
    /// free, and how long it takes from its start to the end.
    heads: Vec<f64>,
    tails: Vec<f64>,
    /// How many jobs from each end those tables are right for.
    known: (usize, usize),
    accepted: (f64, Vec<usize>),
    best: (f64, Vec<usize>),
    is_new: bool,
}

impl<'a> FlowSearch<'a> {
    /// Starts by inserting the jobs, the longest first.
    pub(super) fn new(order: Order<'a>, shop: &'a FlowShop, random: Random) -> Self {
        let mut missing: Vec<usize> = (0..order.size).collect();
        let total = |job: &usize| shop.times(*job).iter().sum::<f64>();
        missing.sort_by(|a, b| total(a).total_cmp(&total(b)));
        let table = vec![0.0; (order.size + 1) * shop.machines];
        FlowSearch {
            order,
            random,
            jobs: Vec::new(),
            makespan: 0.0,
            untried: Vec::new(),
            has_gained: true,
            heads: table.clone(),
            tails: table,
            known: (0, 0),
            accepted: (f64::INFINITY, Vec::new()),
            best: (shop.makespan(&missing), missing.clone()),
            missing,
            shop,
            is_new: true,
        }
    }

    fn remove(&mut self, position: usize) -> usize {
        let job = self.jobs.remove(position);
        self.known = (self.known.0.min(position), self.known.1.min(self.jobs.len() - position));
        job
    }

    /// Puts a job where the makespan is least. Of equal places it takes one that leaves most slack.
    fn insert(&mut self, job: usize, clock: &mut Clock) {
        let (shop, count, machines) = (self.shop, self.jobs.len(), self.shop.machines);
        for before in self.known.0..count {
            let (old, new) = self.heads[before * machines..].split_at_mut(machines);
            let mut ready = 0.0;
            for ((new, old), time) in new.iter_mut().zip(&*old).zip(shop.times(self.jobs[before])) {
                ready = later(ready, *old) + time;
                *new = ready;
            }
        }
        for after in self.known.1..count {
            let (old, new) = self.tails[after * machines..][..2 * machines].split_at_mut(machines);
            let (mut rest, times) = (0.0, shop.times(self.jobs[count - 1 - after]));
            for ((new, old), time) in new.iter_mut().zip(&*old).zip(times).rev() {
                rest = later(rest, *old) + time;
                *new = rest;
            }
        }
        let (mut best, mut least) = (0, (f64::INFINITY, 0.0));
        let mut work = (2 * count - self.known.0 - self.known.1) * machines;
        'places: for place in 0..=count {
            let (heads, tails) =
                (&self.heads[place * machines..], &self.tails[(count - place) * machines..]);
            let (mut ready, mut longest, mut growth) = (0.0, 0.0, 0.0);
            for ((time, head), tail) in shop.times(job).iter().zip(heads).zip(tails) {
                ready = later(ready, *head) + time;
                longest = later(longest, ready + tail);
                growth += ready + tail;
                work += 1;
                if longest > least.0 {
                    continue 'places;
                }
            }
            if (longest, growth) < least {
                (best, least) = (place, (longest, growth));
            }
        }
        self.jobs.insert(best, job);
        (self.makespan, self.known) = (least.0, (best, count - best));
        clock.spend((50 + 6 * count + work) as u64);
    }

    /// Keeps or drops an order that no single job can improve, and takes some jobs out.
    fn start_again(&mut self) {
        let mean_time = self.shop.times.iter().sum::<f64>() / self.shop.times.len() as f64;
        if self.makespan <= self.accepted.0 + self.random.allowance(0.04 * mean_time) {
            self.accepted = (self.makespan, self.jobs.clone());
        } else {
            self.jobs.clone_from(&self.accepted.1);
            self.known = (0, 0);
        }
        for _ in 0..self.random.between(2, 5) {
            let position = self.random.below(self.jobs.len());
            let job = self.remove(position);
            self.missing.push(job);
        }
        self.has_gained = true;
    }
}

impl Method for FlowSearch<'_> {
    fn structure(&self) -> Option<&'static str> {
        Some("flow shops")
    }

    fn advance(&mut self, clock: &mut Clock, _: &mut dyn Host) -> Result<Status> {
        while clock.is_running() {
            if let Some(job) = self.missing.pop() {
                self.insert(job, clock);
            } else if let Some(job) = self.untried.pop() {
                let before = self.makespan;
                self.remove(self.jobs.iter().position(|&it| it == job).unwrap_or(0));
                self.insert(job, clock);
                self.has_gained |= self.makespan < before * (1.0 - 1e-12);
            } else if std::mem::take(&mut self.has_gained) {
                self.untried.clone_from(&self.jobs);
                self.random.shuffle(&mut self.untried);
            } else {
                self.start_again();
            }
            if self.missing.is_empty() && self.makespan < self.best.0 {
                (self.best, self.is_new) = ((self.makespan, self.jobs.clone()), true);
            }
        }
        Ok(Status::Improving)
    }

    fn take_best(&mut self) -> Option<Solution> {
        std::mem::take(&mut self.is_new).then(|| self.order.solution(self.best.1.iter().copied()))
    }

    fn learn(&mut self, best: &Solution) {
        let order = self.order.order_of(best);
        let makespan = self.shop.makespan(&order);
        if makespan < self.best.0 && !self.accepted.1.is_empty() {
            self.accepted = (makespan, order);
            self.best.clone_from(&self.accepted);
        }
    }
}
