//! Tasks, the precedences between them, and the machines and resources that they share.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use exlift_jit::Tiered;
use exlift_model::{NodeId, Type};

use crate::search::problem::Problem;
use crate::search::random::Random;
use crate::search::solution::{Solution, Value};

pub(super) struct Shop<'a> {
    pub problem: &'a Problem<'a>,
    pub tasks: Vec<Task>,
    pub visits: Vec<Visit>,
    pub machines: Vec<Machine>,
    /// Of each resource that several tasks may use at a time.
    pub capacities: Vec<i64>,
    /// The objectives as costs, from the start and the end of each task. There are none if the only
    /// objective is the makespan.
    pub costs: Vec<Tiered>,
    /// Whether a condition, rather than only a domain, says by when a task must be done.
    pub has_deadlines: bool,
    /// Whether the model has conditions or objectives besides, so that only it can judge a schedule.
    pub is_partial: bool,
}

/// An interval, or a number that stands for a start.
pub(super) struct Task {
    pub decision: NodeId,
    pub release: i64,
    pub latest_start: i64,
    pub latest_end: i64,
    /// By machine of its first visit, if it has a choice of them; else only one.
    pub durations: Vec<i64>,
    pub visits: Vec<usize>,
    pub before: Vec<(usize, Lag)>,
    pub after: Vec<(usize, Lag)>,
    /// How long after it the makespan ends at least.
    pub exit: Lag,
    /// The resources that it uses with their amounts, and for how long.
    pub uses: Vec<(usize, i64)>,
    pub use_time: i64,
}

/// A time after the start of a task, or after its end.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Lag {
    pub time: i64,
    pub from_end: bool,
}

/// A task's need of one of some machines, in whose lists it is this element.
pub(super) struct Visit {
    pub task: usize,
    pub element: usize,
    pub machines: Vec<usize>,
}

/// Does one task at a time.
pub(super) struct Machine {
    /// The decision that holds its order, if the model has one.
    pub list: Option<NodeId>,
    /// How many elements there are.
    pub size: usize,
    /// The time from the end of an element to the start of the next: for each first one, or for each pair.
    pub gaps: Vec<i64>,
}

/// An order of the tasks that keeps the precedences, and a machine for each visit.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Schedule {
    pub order: Vec<usize>,
    pub machines: Vec<usize>,
}

impl Lag {
    #[inline]
    pub(super) fn after_start(self, duration: i64) -> i64 {
        self.time + if self.from_end { duration } else { 0 }
    }
}

impl Machine {
    #[inline]
    pub(super) fn gap(&self, first: usize, second: usize) -> i64 {
        self.gaps[if self.gaps.len() == self.size { first } else { first * self.size + second }]
    }
}

impl Task {
    /// Its duration if its first visit is to a machine.
    #[inline]
    pub(super) fn duration_on(&self, machine: usize) -> i64 {
        self.durations[if self.durations.len() == 1 { 0 } else { machine }]
    }

    #[inline]
    pub(super) fn duration(&self, machines: &[usize]) -> i64 {
        self.duration_on(self.visits.first().map_or(0, |&visit| machines[visit]))
    }
}

impl Shop<'_> {
    /// Whether the makespan alone says how good a schedule is.
    pub(super) fn is_about_makespan(&self) -> bool {
        self.costs.is_empty() && !self.has_deadlines && !self.is_partial
    }

    /// The tasks in the order of their keys, as far as the precedences allow. It lacks those on a cycle.
    pub(super) fn ordered(&self, key: impl Fn(usize) -> i64) -> Vec<usize> {
        let mut waits: Vec<usize> = self.tasks.iter().map(|task| task.before.len()).collect();
        let ready = (0..waits.len()).filter(|&task| waits[task] == 0);
        let mut ready: BinaryHeap<_> = ready.map(|task| Reverse((key(task), task))).collect();
        let mut order = Vec::with_capacity(waits.len());
        while let Some(Reverse((_, task))) = ready.pop() {
            order.push(task);
            for &(next, _) in &self.tasks[task].after {
                waits[next] -= 1;
                ready.extend((waits[next] == 0).then(|| Reverse((key(next), next))));
            }
        }
        order
    }

    /// A schedule that starts first what has most work ahead, roughly, and spreads the work over the
    /// machines.
    pub(super) fn random_schedule(&self, random: &mut Random) -> Schedule {
        let (mut loads, mut machines) = (vec![0; self.machines.len()], vec![0; self.visits.len()]);
        let mut visits: Vec<usize> = (0..self.visits.len()).collect();
        random.shuffle(&mut visits);
        for visit in visits {
            let (task, options) =
                (&self.tasks[self.visits[visit].task], &self.visits[visit].machines);
            let duration = |machine| if options.len() > 1 { task.duration_on(machine) } else { 0 };
            let best = options.iter().min_by_key(|&&it| loads[it] + 4 * duration(it));
            machines[visit] = best.copied().unwrap_or(0);
            loads[machines[visit]] += task.duration(&machines);
        }
        let mut ahead = vec![0; self.tasks.len()];
        for task in self.ordered(|_| 0).into_iter().rev() {
            let own = &self.tasks[task];
            let duration = own.duration(&machines);
            let lags = own
                .after
                .iter()
                .chain([&(task, own.exit)])
                .map(|it| (it.0, it.1.after_start(duration)))
                .collect::<Vec<_>>();
            let noisy = |(next, lag): (usize, i64)| {
                ahead[next] + (lag as f64 * (0.5 + random.fraction())) as i64
            };
            ahead[task] = lags.into_iter().map(noisy).max().unwrap_or(0);
        }
        Schedule { order: self.ordered(|task| -ahead[task]), machines }
    }

    /// The schedule that a feasible solution follows.
    pub(super) fn schedule_of(&self, solution: &Solution) -> Schedule {
        let graph = self.problem.graph;
        let holds = |visit: &Visit, machine: usize| {
            let list = self.machines[machine].list.filter(|_| visit.machines.len() > 1);
            list.is_none_or(|list| solution.items(graph, list).contains(&(visit.element as i64)))
        };
        let machine = |visit: &Visit| {
            *visit.machines.iter().find(|&&it| holds(visit, it)).unwrap_or(&visit.machines[0])
        };
        let start = |task: usize| match *solution.get(graph, self.tasks[task].decision) {
            Value::Int(start) | Value::Interval(Some((start, _))) => start,
            _ => 0,
        };
        Schedule { order: self.ordered(start), machines: self.visits.iter().map(machine).collect() }
    }

    /// By how much the tasks pass their latest times in all.
    pub(super) fn overrun(&self, machines: &[usize], starts: &[i64]) -> i64 {
        let of = |(task, &start): (&Task, &i64)| {
            let latest =
                task.latest_start.min(task.latest_end.saturating_sub(task.duration(machines)));
            start.saturating_sub(latest).max(0)
        };
        self.tasks.iter().zip(starts).map(of).fold(0, i64::saturating_add)
    }

    /// The solution of a schedule whose tasks keep their latest times.
    pub(super) fn solution(&self, schedule: &Schedule, starts: &[i64]) -> Solution {
        let (graph, mut solution) = (self.problem.graph, self.problem.start.clone());
        let mut lists = vec![Vec::new(); self.machines.len()];
        for &task in &schedule.order {
            let (own, start) = (&self.tasks[task], starts[task]);
            let value = match graph.ty(own.decision) {
                Type::INTERVAL => {
                    Value::Interval(Some((start, start + own.duration(&schedule.machines))))
                }
                _ => Value::Int(start),
            };
            solution.set(graph, own.decision, value);
            for &visit in &own.visits {
                lists[schedule.machines[visit]].push(self.visits[visit].element as i64);
            }
        }
        for (machine, items) in self.machines.iter().zip(lists) {
            if let Some(list) = machine.list {
                solution.set(graph, list, Value::Items(items));
            }
        }
        solution
    }
}
