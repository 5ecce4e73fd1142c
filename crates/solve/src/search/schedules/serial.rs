//! Any schedule, by annealing a list of the tasks. Each in turn starts as early as it can.
//!
//! Where only resources are shared and the makespan counts, each new schedule is then pushed to its end
//! and back, which closes the gaps that the list has left.

use exlift_model::{Host, NoHost};

use super::shop::{Schedule, Shop};
use crate::method::Result;
use crate::search::clock::{Clock, Cycle};
use crate::search::random::{Random, cooled};
use crate::search::solution::{Judge, Solution};
use crate::search::{Method, Status};

/// The temperatures of a cycle, as parts of the usual rise of the cost.
const HOTTEST: f64 = 0.3;
const COLDEST: f64 = 0.03;

pub(super) struct SerialSearch<'a> {
    shop: &'a Shop<'a>,
    random: Random,
    /// The schedule that is tried, and the starts of its tasks.
    trial: Schedule,
    starts: Vec<i64>,
    /// With how far it is from feasible, and then the objectives.
    current: (Vec<f64>, Schedule),
    best: (Vec<f64>, Schedule),
    found: Option<Solution>,
    /// For each of those costs, its usual rise in a move.
    scales: Vec<f64>,
    /// By resource and time: how much is in use.
    profiles: Vec<Vec<i32>>,
    /// By machine: its last element so far, and when that ends.
    lasts: Vec<Option<(usize, i64)>>,
    times: Vec<u64>,
    is_reversible: bool,
    judge: Option<Judge<'a>>,
    cycle: Option<Cycle>,
    work: u64,
}

impl<'a> SerialSearch<'a> {
    pub(super) fn new(shop: &'a Shop<'a>, mut random: Random) -> Self {
        let trial = shop.random_schedule(&mut random);
        let unknown = (vec![f64::INFINITY; 2 + shop.problem.objectives.len()], trial.clone());
        let mut search = SerialSearch {
            random,
            trial,
            starts: vec![0; shop.tasks.len()],
            scales: vec![0.0; unknown.0.len()],
            current: unknown.clone(),
            best: unknown,
            found: None,
            profiles: vec![Vec::new(); shop.capacities.len()],
            lasts: vec![None; shop.machines.len()],
            times: Vec::new(),
            is_reversible: shop.machines.is_empty() && shop.is_about_makespan(),
            judge: shop.is_partial.then(|| Judge::new(shop.problem)),
            cycle: None,
            work: 0,
            shop,
        };
        search.adopt_trial();
        search
    }

    /// Starts each task in the trial's order as early as it can. Backwards, time runs from the end, and
    /// `starts` gets the times at which the tasks stop using their resources.
    fn place(&mut self, is_backward: bool) {
        let (shop, Schedule { order, machines }) = (self.shop, &self.trial);
        self.profiles.iter_mut().for_each(|profile| profile.fill(0));
        self.lasts.fill(None);
        let mut work = 0;
        for &task in order {
            let (own, duration) = (&shop.tasks[task], shop.tasks[task].duration(machines));
            let mut start = if is_backward {
                let ready = |&(next, lag): &(usize, super::shop::Lag)| {
                    self.starts[next] + shop.tasks[next].use_time + lag.after_start(duration)
                };
                (own.after.iter().map(ready).fold(own.exit.after_start(duration), i64::max)
                    - own.use_time)
                    .max(0)
            } else {
                let ready = |&(it, lag): &(usize, super::shop::Lag)| {
                    self.starts[it] + lag.after_start(shop.tasks[it].duration(machines))
                };
                own.before.iter().map(ready).fold(own.release, i64::max)
            };
            for &visit in &own.visits {
                if let Some((last, end)) = self.lasts[machines[visit]] {
                    start = start.max(
                        end + shop.machines[machines[visit]].gap(last, shop.visits[visit].element),
                    );
                }
            }
            // The resources take turns to push the start past their last conflict, until all agree.
            let (length, mut agreed) = (own.use_time as usize, 0);
            for &(resource, amount) in own.uses.iter().cycle() {
                if agreed == own.uses.len() {
                    break;
                }
                let (profile, most) =
                    (&mut self.profiles[resource], (shop.capacities[resource] - amount) as i32);
                agreed += 1;
                loop {
                    profile.resize(profile.len().max(start as usize + length), 0);
                    work += 6 + length / 2;
                    let Some(last) =
                        profile[start as usize..][..length].iter().rposition(|&it| it > most)
                    else {
                        break;
                    };
                    (start, agreed) = (start + last as i64 + 1, 1);
                }
            }
            for &(resource, amount) in &own.uses {
                self.profiles[resource][start as usize..][..length]
                    .iter_mut()
                    .for_each(|it| *it += amount as i32);
            }
            for &visit in &own.visits {
                self.lasts[machines[visit]] = Some((shop.visits[visit].element, start + duration));
            }
            self.starts[task] = start;
            work += 12 + 3 * own.before.len();
        }
        self.work += work as u64;
    }

    /// Turns the order round: what has ended last comes first.
    fn turn(&mut self) {
        let (tasks, starts) = (&self.shop.tasks, &self.starts);
        self.trial.order.reverse();
        self.trial.order.sort_by_key(|&task| -(starts[task] + tasks[task].use_time));
        self.work += 25 * tasks.len() as u64;
    }

    /// Whether the trial's order keeps the precedences, which odd lags may make a sort forget.
    fn is_in_order(&self) -> bool {
        let mut is_placed = vec![false; self.starts.len()];
        self.trial.order.iter().all(|&task| {
            is_placed[task] = true;
            self.shop.tasks[task].before.iter().all(|it| is_placed[it.0])
        })
    }

    fn evaluate(&mut self) -> Vec<f64> {
        self.place(false);
        if self.is_reversible {
            let order = self.trial.order.clone();
            self.turn();
            self.place(true);
            self.turn();
            if !self.is_in_order() {
                (self.trial.order, self.is_reversible) = (order, false);
            }
            self.place(false);
        }
        let (shop, machines) = (self.shop, &self.trial.machines);
        let spans = shop
            .tasks
            .iter()
            .zip(&self.starts)
            .map(|(task, &start)| (task, start, task.duration(machines)));
        let mut costs = vec![shop.overrun(machines, &self.starts) as f64];
        if let Some(judge) = &mut self.judge {
            // A schedule that overruns may lie outside the domains, where the model has no value.
            let score = (costs[0] == 0.0)
                .then(|| judge.score(&shop.solution(&self.trial, &self.starts), &mut NoHost));
            match score {
                Some(Ok(score)) => costs = score.costs(&shop.problem.objectives),
                _ => costs[0] += f64::from(u32::MAX),
            }
            self.work += 30 * shop.problem.graph.size() as u64;
        } else if shop.costs.is_empty() {
            costs.extend(
                spans
                    .map(|(task, start, duration)| start + task.exit.after_start(duration))
                    .max()
                    .map(|it| it as f64),
            );
        } else {
            self.times.clear();
            self.times.extend(
                spans.flat_map(|(_, start, duration)| [start as u64, (start + duration) as u64]),
            );
            for cost in &shop.costs {
                let mut word = [0];
                cost.call(&self.times, &mut word);
                costs.push(
                    Some(f64::from_bits(word[0])).filter(|it| !it.is_nan()).unwrap_or(f64::MAX),
                );
                self.work += cost.cost() as u64 / 3;
            }
        }
        self.work += 100 + 4 * self.starts.len() as u64;
        if costs < self.best.0 {
            self.found = (costs[0] == 0.0 || (shop.is_partial && costs[0] < f64::from(u32::MAX)))
                .then(|| shop.solution(&self.trial, &self.starts));
            self.best = (costs.clone(), self.trial.clone());
        }
        costs
    }

    fn adopt_trial(&mut self) {
        self.current = (self.evaluate(), self.trial.clone());
    }

    /// Takes a task to another place in the order, with those that must stay on its far side, and
    /// perhaps to another machine.
    fn shift(&mut self) {
        let (shop, random, Schedule { order, machines }) =
            (self.shop, &mut self.random, &mut self.trial);
        let (from, is_forward) = (random.below(order.len()), random.coin());
        let own = &shop.tasks[order[from]];
        if let Some(&visit) = own.visits.first().filter(|_| random.coin()) {
            machines[visit] = random.pick(&shop.visits[visit].machines).unwrap_or(machines[visit]);
        }
        let reach = if random.chance(0.3) {
            order.len()
        } else {
            4 + 3 * shop.machines.len() + order.len() / 8
        };
        let distance = 1 + random.early(reach);
        let stretch = if is_forward {
            from..order.len().min(from + distance + 1)
        } else {
            from.saturating_sub(distance)..from + 1
        };
        let stretch = &mut order[stretch];
        if !is_forward {
            stretch.reverse();
        }
        let (mut carried, mut passed) = (vec![stretch[0]], 0);
        for at in 1..stretch.len() {
            let task = &shop.tasks[stretch[at]];
            if (if is_forward { &task.before } else { &task.after })
                .iter()
                .any(|it| carried.contains(&it.0))
            {
                carried.push(stretch[at]);
            } else {
                stretch[passed] = stretch[at];
                passed += 1;
            }
        }
        stretch[passed..].copy_from_slice(&carried);
        if !is_forward {
            stretch.reverse();
        }
        self.work += 50 + 5 * stretch.len() as u64;
    }

    fn step(&mut self, heat: f64) {
        self.trial.order.clone_from(&self.current.1.order);
        self.trial.machines.clone_from(&self.current.1.machines);
        for _ in 0..=self.random.early(if self.is_reversible { 5 } else { 2 }) {
            self.shift();
        }
        let costs = self.evaluate();
        let mut rises = costs.iter().zip(&self.current.0).map(|(new, old)| new - old).enumerate();
        if let Some((level, rise)) = rises.find(|it| it.1 != 0.0).filter(|it| it.1 > 0.0) {
            // A running median.
            let scale = &mut self.scales[level];
            *scale =
                if *scale == 0.0 { rise } else { *scale * if rise > *scale { 1.02 } else { 0.98 } };
            if rise > self.random.allowance(heat * *scale) {
                return;
            }
        }
        self.current.0 = costs;
        std::mem::swap(&mut self.current.1, &mut self.trial);
    }
}

impl Method for SerialSearch<'_> {
    fn structure(&self) -> Option<&'static str> {
        Some("schedules")
    }

    fn advance(&mut self, clock: &mut Clock, _: &mut dyn Host) -> Result<Status> {
        let size = self.starts.len() as f64;
        while clock.is_running() {
            let cycle = *self.cycle.get_or_insert_with(|| {
                Cycle::first(clock, 1e4 * size * size, 1e4 * size * size * size)
            });
            let progress = cycle.progress(clock);
            if progress >= 1.0 {
                self.cycle = Some(cycle.next(clock));
                self.current.clone_from(&self.best);
            }
            self.step(cooled(HOTTEST, COLDEST, progress));
            clock.spend(std::mem::take(&mut self.work));
        }
        // What the order does not decide is left for the general search to move.
        let share = if self.best.0[0] == 0.0 { 0.7 } else { 0.4 };
        if self.shop.is_partial
            && clock.work() as f64 > (share * clock.horizon()).min(1e5 * size * size * size)
        {
            return Ok(Status::GivenUp);
        }
        Ok(if self.best.0[0] == 0.0 { Status::Improving } else { Status::Seeking })
    }

    fn take_best(&mut self) -> Option<Solution> {
        self.found.take()
    }

    fn learn(&mut self, best: &Solution) {
        self.trial = self.shop.schedule_of(best);
        self.evaluate();
    }
}
