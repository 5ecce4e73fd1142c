//! A cost that is a sum over pairs of positions, each a flow times a distance: iterated tabu search.

use exlift_model::Host;
use rustc_hash::FxHashMap;

use super::Order;
use crate::method::Result;
use crate::search::clock::Clock;
use crate::search::linear::Linear;
use crate::search::matrix::Matrix;
use crate::search::random::Random;
use crate::search::solution::Solution;
use crate::search::unroll::Unroller;
use crate::search::{Method, Status};

/// A step looks at every pair, so longer lists are left to the general search.
const LONGEST: usize = 300;

/// The tables of a quadratic assignment. Both diagonals are 0.
pub(super) struct Assignment {
    /// Between positions.
    flows: Matrix,
    /// Between elements.
    distances: Matrix,
    /// The cost of each position and element alone.
    own: Matrix,
    /// Each of the first two plus its transpose.
    both_flows: Matrix,
    both_distances: Matrix,
}

impl Assignment {
    pub(super) fn read(order: Order, unroller: &mut Unroller, cost: &Linear) -> Option<Assignment> {
        let size = Some(order.size).filter(|&size| size <= LONGEST)?;
        let (mut flows, mut own) = (Matrix::new(size, |_, _| 0.0), Matrix::new(size, |_, _| 0.0));
        let (mut distance, mut rows) = (None, FxHashMap::default());
        let alone = |shape| [Linear { terms: vec![(shape, 1.0)], constant: 0.0 }];
        for &(term, factor) in &cost.terms {
            let mut positions = Vec::new();
            unroller.symbols_of(term).filter(|it| !it.has_inner)?;
            let shape = unroller.renamed(term, &mut positions)?;
            if let [a, b] = positions[..] {
                (*distance.get_or_insert(shape) == shape).then_some(())?;
                flows[a][b] += factor;
                continue;
            }
            let row: &mut Vec<f64> = rows.entry(shape).or_default();
            if row.is_empty() {
                let function = unroller.function(&alone(shape))?;
                row.extend((0..size).map(|element| function.at(&[element])));
            }
            own[positions[0]]
                .iter_mut()
                .zip(row)
                .for_each(|(cost, value)| *cost += factor * *value);
        }
        // Exchanges are poor moves where only neighbours count, as in a tour with weighted legs.
        let are_apart = |a: usize, b: usize| (2..size - 1).contains(&a.abs_diff(b));
        (0..size).any(|a| (0..size).any(|b| are_apart(a, b) && flows[a][b] != 0.0)).then_some(())?;
        let distance = unroller.function(&alone(distance?))?;
        let distances = Matrix::new(size, |a, b| if a == b { 0.0 } else { distance.at(&[a, b]) });
        let both = |it: &Matrix| Matrix::new(size, |a, b| it[a][b] + it[b][a]);
        let tables = Assignment {
            both_flows: both(&flows),
            both_distances: both(&distances),
            flows,
            distances: distances.if_finite()?,
            own: own.if_finite()?,
        };
        order.is_priced_by(|order| tables.cost(order)).then_some(tables)
    }

    fn cost(&self, order: &[usize]) -> f64 {
        let of = |(position, &element): (usize, &usize)| {
            let pairs = self.flows[position].iter().zip(order);
            self.own[position][element]
                + pairs.map(|(flow, &it)| flow * self.distances[element][it]).sum::<f64>()
        };
        order.iter().enumerate().map(of).sum()
    }
}

pub(super) struct Assigner<'a> {
    order: Order<'a>,
    tables: &'a Assignment,
    random: Random,
    elements: Vec<usize>,
    cost: f64,
    /// By position and element: what it would cost there, if all others stayed where they are.
    prices: Matrix,
    /// By position and element: the step until which it may not go back there.
    tabu: Matrix,
    step: f64,
    /// The step at which this run ends, unless it gets better.
    run_end: f64,
    /// The best orders of this run, of the runs since the last fresh start, and of all.
    bests: [(f64, Vec<usize>); 3],
    /// How many runs in a row have not improved on the second of those.
    failures: usize,
    /// For how many steps a run goes on without getting better.
    patience: usize,
    is_new: bool,
}

impl<'a> Assigner<'a> {
    pub(super) fn new(order: Order<'a>, tables: &'a Assignment, random: Random) -> Self {
        let elements: Vec<usize> = (0..order.size).collect();
        Assigner {
            order,
            prices: Matrix::default(),
            tabu: Matrix::new(order.size, |_, _| 0.0),
            tables,
            random,
            cost: 0.0,
            step: 0.0,
            run_end: 0.0,
            bests: [(); 3].map(|()| (f64::INFINITY, elements.clone())),
            elements,
            failures: usize::MAX,
            patience: usize::MAX,
            is_new: false,
        }
    }

    /// Starts the next run, near a good order or, when that has long been in vain, anywhere.
    fn start_run(&mut self, clock: &mut Clock) {
        let size = self.order.size;
        if self.failures > 2 * size {
            // Tables with structure need many short runs, and random ones long runs.
            self.patience = if self.patience > size { size / 4 } else { 4 * size };
            self.random.shuffle(&mut self.elements);
            let Assignment { flows, distances, own, .. } = self.tables;
            self.prices = Matrix::new(size, |position, element| {
                let with = |(other, &it): (usize, &usize)| {
                    flows[position][other] * distances[element][it]
                        + flows[other][position] * distances[it][element]
                };
                own[position][element] + self.elements.iter().enumerate().map(with).sum::<f64>()
            });
            clock.spend(2 * (size * size * size) as u64);
            (self.bests[1].0, self.failures) = (f64::INFINITY, 0);
        } else {
            self.failures += 1;
            // As a rule it goes on from the last run's best, if that is about as good.
            let is_close = self.bests[0].0 - self.bests[1].0
                < self.random.allowance(1e-3 * self.bests[1].0.abs());
            let mut goal = self.bests[usize::from(!is_close)].1.clone();
            for _ in 0..self.random.between(2.max(size / 16), 3.max(size / 3)) {
                goal.swap(self.random.below(size), self.random.below(size));
            }
            for (position, wanted) in goal.into_iter().enumerate() {
                let other = self.elements.iter().position(|&it| it == wanted).unwrap_or(position);
                if other != position {
                    self.swap(position, other, clock);
                }
            }
        }
        self.cost = self.tables.cost(&self.elements);
        self.bests[0].0 = f64::INFINITY;
        self.note();
    }

    fn note(&mut self) {
        for level in 0..3 {
            if self.cost + 1e-12 * self.cost.abs() >= self.bests[level].0 {
                return;
            }
            self.bests[level].0 = self.cost;
            self.bests[level].1.clone_from(&self.elements);
            match level {
                0 => self.run_end = self.step + self.patience as f64,
                1 => self.failures = 0,
                _ => self.is_new = true,
            }
        }
    }

    /// The best exchange that is not tabu, or that gives the best order of this run.
    fn best_swap(&self) -> Option<(usize, usize, f64)> {
        let (tables, elements) = (self.tables, &self.elements);
        let present: Vec<f64> =
            elements.iter().enumerate().map(|(at, &it)| self.prices[at][it]).collect();
        let (mut best, mut least) = (None, f64::INFINITY);
        for (a, &at_a) in elements.iter().enumerate() {
            let (prices, distances) = (&self.prices[a], &tables.both_distances[at_a]);
            let others = elements[..a].iter().zip(&present).zip(&tables.both_flows[a]);
            for (b, ((&at_b, at_present), flow)) in others.enumerate() {
                let change = (prices[at_b] + self.prices[b][at_a])
                    + (flow * distances[at_b] - at_present - present[a]);
                if change < least
                    && (self.tabu[a][at_b].min(self.tabu[b][at_a]) < self.step
                        || self.cost + change < self.bests[0].0)
                {
                    (best, least) = (Some((a, b, change)), change);
                }
            }
        }
        best
    }

    fn swap(&mut self, a: usize, b: usize, clock: &mut Clock) {
        let (Assignment { flows, distances, .. }, size) = (self.tables, self.order.size);
        let (at_a, at_b) = (self.elements[a], self.elements[b]);
        let to: Vec<f64> = (0..size).map(|it| distances[it][at_b] - distances[it][at_a]).collect();
        let from: Vec<f64> =
            distances[at_b].iter().zip(&distances[at_a]).map(|(b, a)| b - a).collect();
        for position in 0..size {
            let (out, back) =
                (flows[position][a] - flows[position][b], flows[a][position] - flows[b][position]);
            if out != 0.0 || back != 0.0 {
                let prices = self.prices[position].iter_mut().zip(to.iter().zip(&from));
                prices.for_each(|(price, (to, from))| *price += out * to + back * from);
            }
        }
        self.elements.swap(a, b);
        clock.spend((100 + size * size / 3) as u64);
    }
}

impl Method for Assigner<'_> {
    fn structure(&self) -> Option<&'static str> {
        Some("assignments")
    }

    fn advance(&mut self, clock: &mut Clock, _: &mut dyn Host) -> Result<Status> {
        let size = self.order.size;
        while clock.is_running() {
            if self.step >= self.run_end {
                self.start_run(clock);
            }
            self.step += 1.0;
            clock.spend((100 + size * size / 2) as u64);
            let Some((a, b, change)) = self.best_swap() else { continue };
            for position in [a, b] {
                let tenure = self.random.between(2, 4 + size / 2);
                self.tabu[position][self.elements[position]] = self.step + tenure as f64;
            }
            self.swap(a, b, clock);
            self.cost += change;
            self.note();
        }
        Ok(Status::Improving)
    }

    fn take_best(&mut self) -> Option<Solution> {
        std::mem::take(&mut self.is_new)
            .then(|| self.order.solution(self.bests[2].1.iter().copied()))
    }

    fn learn(&mut self, _: &Solution) {}
}
