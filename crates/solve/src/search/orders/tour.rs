//! A cost that is a sum over the neighbours in a list: iterated 3-opt.
//!
//! An edit is priced from the three legs that it removes and the three that it adds, before it is made.

use exlift_model::Host;

use super::{Order, part};
use crate::method::Result;
use crate::search::clock::{Clock, Cycle};
use crate::search::linear::Linear;
use crate::search::matrix::{Matrix, nearest};
use crate::search::random::{Random, cooled};
use crate::search::solution::Solution;
use crate::search::unroll::Unroller;
use crate::search::{Method, Status};

/// How many of the nearest stops a new leg may go to.
const NEIGHBOURS: usize = 12;

/// The legs between the stops of a round trip.
pub(super) struct Tours {
    /// An open tour has one more stop, which stands for both of its ends.
    legs: Matrix,
    is_symmetric: bool,
    /// For each stop, those nearest before it and those nearest after it, with their distances.
    near: [Vec<Vec<(u32, f64)>>; 2],
    /// A position in the list, and the stop that must be there.
    pin: Option<(usize, usize)>,
    /// Smaller gains may be errors of rounding.
    least_gain: f64,
}

impl Tours {
    pub(super) fn read(
        order: Order,
        unroller: &mut Unroller,
        cost: &Linear,
        pin: Option<(usize, usize)>,
    ) -> Option<Tours> {
        let (size, last) = (order.size, order.size - 1);
        let mut is_closed = false;
        for &(term, _) in &cost.terms {
            let symbols = unroller.symbols_of(term).filter(|it| !it.has_inner)?;
            is_closed |= symbols.last - symbols.first == last;
            [0, 1, last].contains(&(symbols.last - symbols.first)).then_some(())?;
        }
        let mut function = |symbols: &[usize]| {
            let sum = part(unroller, cost, symbols)?;
            unroller.function(&[sum])
        };
        let (leg, inner) = (function(&[1, 2])?, function(&[1])?);
        let (first, end) = (function(&[0])?, function(&[last])?);
        let legs = Matrix::new(size + usize::from(!is_closed), |from, to| match (from, to) {
            _ if from == to => 0.0,
            _ if from == size => first.at(&[to]) - inner.at(&[to]),
            _ if to == size => end.at(&[from]) - inner.at(&[from]),
            _ => leg.at(&[from, to]),
        });
        let mut legs = legs.if_finite()?;
        let ends = |order: &[usize]| {
            if is_closed {
                legs[order[last]][order[0]]
            } else {
                legs[size][order[0]] + legs[order[last]][size]
            }
        };
        order
            .is_priced_by(|it| {
                ends(it) + it.windows(2).map(|leg| legs[leg[0]][leg[1]]).sum::<f64>()
            })
            .then_some(())?;
        let longest = legs.entries().iter().fold(0.0f64, |longest, leg| longest.max(leg.abs()));
        if let (Some((position, stop)), false) = (pin, is_closed) {
            (position == 0).then_some(())?;
            legs[size][stop] -= 2.0 * longest * size as f64 + 1.0;
        }
        let count = legs.size();
        let near = [&legs.transposed(), &legs].map(|legs| {
            let of = |stop: usize| nearest(count, stop, NEIGHBOURS, |other| legs[stop][other]);
            let with_legs =
                |stop| of(stop).into_iter().map(|it| (it, legs[stop][it as usize])).collect();
            (0..count).map(with_legs).collect()
        });
        let least_gain = 1e-15 * longest * size as f64;
        Some(Tours { is_symmetric: legs.is_symmetric(), legs, near, pin, least_gain })
    }
}

pub(super) struct TourSearch<'a> {
    order: Order<'a>,
    tours: &'a Tours,
    random: Random,
    stops: Vec<u32>,
    places: Vec<u32>,
    length: f64,
    /// The stops whose legs have changed, and by stop whether it is one of them.
    active: Vec<u32>,
    is_active: Vec<bool>,
    /// The stretches reversed since the last kick, as a start and a length.
    reversals: Vec<(usize, usize)>,
    best: Vec<u32>,
    best_length: f64,
    is_new: bool,
    cycle: Option<Cycle>,
    work: u64,
}

impl<'a> TourSearch<'a> {
    /// Starts from a tour that always goes on to the nearest stop.
    pub(super) fn new(order: Order<'a>, tours: &'a Tours, mut random: Random) -> Self {
        let count = tours.legs.size();
        let mut stops: Vec<u32> = (0..count as u32).collect();
        stops.swap(0, random.below(count));
        for next in 1..count {
            let legs = &tours.legs[stops[next - 1] as usize];
            let leg = |place: &usize| legs[stops[*place] as usize];
            let nearest = (next..count).min_by(|a, b| leg(a).total_cmp(&leg(b)));
            stops.swap(next, nearest.unwrap_or(next));
        }
        let mut search = TourSearch {
            order,
            tours,
            random,
            stops: Vec::new(),
            places: vec![0; count],
            length: 0.0,
            active: Vec::new(),
            is_active: vec![false; count],
            reversals: Vec::new(),
            best: Vec::new(),
            best_length: f64::INFINITY,
            is_new: false,
            cycle: None,
            work: 0,
        };
        search.load(stops);
        search
    }

    fn length_of(&self, stops: &[u32]) -> f64 {
        let next = stops.iter().cycle().skip(1);
        stops.iter().zip(next).map(|(&a, &b)| self.tours.legs[a as usize][b as usize]).sum()
    }

    fn load(&mut self, stops: Vec<u32>) {
        (0..).zip(&stops).for_each(|(place, &stop)| self.places[stop as usize] = place);
        self.length = self.length_of(&stops);
        self.activate(&stops);
        self.stops = stops;
        self.descend();
        self.note_best();
    }

    fn note_best(&mut self) {
        if self.length < self.best_length - self.tours.least_gain {
            self.best.clone_from(&self.stops);
            (self.best_length, self.is_new) = (self.length, true);
        }
    }

    fn activate(&mut self, stops: &[u32]) {
        for &stop in stops {
            if !std::mem::replace(&mut self.is_active[stop as usize], true) {
                self.active.push(stop);
            }
        }
    }

    #[inline]
    fn wrap(&self, place: usize) -> usize {
        if place >= self.stops.len() { place - self.stops.len() } else { place }
    }

    #[inline]
    fn place(&self, stop: u32) -> usize {
        self.places[stop as usize] as usize
    }

    #[inline]
    fn next(&self, stop: u32, forward: bool) -> u32 {
        self.stops[self.wrap(self.place(stop) + if forward { 1 } else { self.stops.len() - 1 })]
    }

    /// How many legs lead from one stop to another.
    #[inline]
    fn steps(&self, from: u32, to: u32, forward: bool) -> usize {
        let (from, to) = if forward { (from, to) } else { (to, from) };
        self.wrap(self.place(to) + self.stops.len() - self.place(from))
    }

    fn reverse(&mut self, start: usize, length: usize) {
        self.reversals.push((start, length));
        self.reverse_unlogged(start, length);
    }

    fn reverse_unlogged(&mut self, start: usize, length: usize) {
        for step in 0..length / 2 {
            let (a, b) = (self.wrap(start + step), self.wrap(start + length - 1 - step));
            self.stops.swap(a, b);
            self.places[self.stops[a] as usize] = a as u32;
            self.places[self.stops[b] as usize] = b as u32;
        }
        self.work += length as u64;
    }

    /// In a symmetric tour, reverses the way from `b`, which is next to `a`, on to `c`.
    fn flip(&mut self, a: u32, b: u32, c: u32) {
        let (first, last) = if self.next(a, true) == b { (b, c) } else { (c, b) };
        let (length, count) = (self.steps(first, last, true) + 1, self.stops.len());
        match 2 * length <= count {
            true => self.reverse(self.place(first), length),
            false => self.reverse(self.wrap(self.place(last) + 1), count - length),
        }
    }

    /// Puts the stretches of these lengths, which follow each other, into the opposite order.
    fn reorder(&mut self, start: usize, lengths: &[usize]) {
        let mut place = start;
        for &length in lengths {
            self.reverse(place, length);
            place = self.wrap(place + length);
        }
        self.reverse(start, lengths.iter().sum());
    }

    /// Exchanges two of the three stretches that start at these stops, which are in order. Any two
    /// give the same tour.
    fn exchange(&mut self, starts: [u32; 3]) {
        let length = |at: usize| self.steps(starts[at % 3], starts[(at + 1) % 3], true);
        let first = (0..3).min_by_key(|&at| length(at) + length(at + 1)).unwrap_or(0);
        self.reorder(self.place(starts[first]), &[length(first), length(first + 1)]);
    }

    /// Makes the first edit that shortens the tour and takes away the leg from `t1`. The legs from
    /// `t1` to `t2`, `t3` to `t4` and `t5` to `t6` go, and those between them come.
    fn improve(&mut self, tours: &Tours, t1: u32, forward: bool) -> Option<f64> {
        let leg = |a: u32, b: u32| {
            if forward || tours.is_symmetric {
                tours.legs[a as usize][b as usize]
            } else {
                tours.legs[b as usize][a as usize]
            }
        };
        let (t2, near, least) =
            (self.next(t1, forward), &tours.near[usize::from(!forward)], tours.least_gain);
        let first_leg = leg(t1, t2);
        for &(t3, added) in near[t2 as usize].iter().take_while(|it| it.1 < first_leg) {
            let t3_steps = self.steps(t2, t3, forward);
            for is_after in [false, true] {
                let t4 = self.next(t3, forward == is_after);
                if t3 == t1 || t4 == t2 || !(is_after || tours.is_symmetric) {
                    continue;
                }
                let gain = first_leg - added + leg(t3, t4);
                self.work += 12;
                if !is_after && gain - leg(t1, t4) > least {
                    self.flip(t1, t2, t4);
                    self.activate(&[t1, t2, t3, t4]);
                    return Some(gain - leg(t1, t4));
                }
                for &(t5, added) in near[t4 as usize].iter().take_while(|it| it.1 < gain) {
                    let is_inside = self.steps(t2, t5, forward) < t3_steps;
                    let sides: &[bool] = match (is_after, is_inside) {
                        _ if t5 == t3 || t5 == t1 => &[],
                        (true, true) if tours.is_symmetric && t5 != t2 => &[true, false],
                        (_, true) => &[true],
                        (false, false) => &[false],
                        (true, false) => &[],
                    };
                    self.work += 9;
                    for &side in sides {
                        let t6 = self.next(t5, forward == side);
                        let total = gain - added + leg(t5, t6) - leg(t1, t6);
                        if total <= least || t6 == t4 {
                            continue;
                        } else if !is_after {
                            self.flip(t1, t2, t4);
                            self.flip(t1, t4, t6);
                        } else if side {
                            self.exchange(if forward { [t2, t6, t4] } else { [t3, t5, t1] });
                        } else {
                            self.flip(t1, t2, t6);
                            self.flip(t2, t5, t3);
                        }
                        self.activate(&[t1, t2, t3, t4, t5, t6]);
                        return Some(total);
                    }
                }
            }
        }
        None
    }

    fn descend(&mut self) {
        let tours = self.tours;
        while let Some(stop) = self.active.pop() {
            self.is_active[stop as usize] = false;
            self.work += 20;
            let gain = self.improve(tours, stop, true).or_else(|| self.improve(tours, stop, false));
            self.length -= gain.unwrap_or(0.0);
        }
    }

    /// Puts three stretches into the opposite order, which no single edit undoes.
    fn kick(&mut self) {
        let count = self.stops.len();
        let longest = ((count - 2) / 3).min(6 << self.random.early(7));
        let (start, lengths) =
            (self.random.below(count), [(); 3].map(|()| 1 + self.random.below(longest)));
        let cuts = [0, lengths[0], lengths[0] + lengths[1], lengths.iter().sum()];
        let at = |search: &Self, step: usize| search.stops[(start + step) % count];
        let ends = cuts.map(|cut| [at(self, cut), at(self, cut + 1)]);
        let leg =
            |from: usize, to: usize| self.tours.legs[ends[from][0] as usize][ends[to][1] as usize];
        self.length += (0..4).map(|cut| leg(cut, (cut + 2) % 4) - leg(cut, cut)).sum::<f64>();
        self.reorder(self.wrap(start + 1), &lengths);
        self.activate(ends.as_flattened());
    }
}

impl Method for TourSearch<'_> {
    fn structure(&self) -> Option<&'static str> {
        Some("tours")
    }

    fn advance(&mut self, clock: &mut Clock, _: &mut dyn Host) -> Result<Status> {
        let count = self.stops.len() as f64;
        let spread = |near: &Vec<(u32, f64)>| near[near.len() / 2].1 - near[0].1.max(0.0);
        let scale = (self.tours.near[0].iter().map(spread).sum::<f64>() / count).abs();
        self.length = self.length_of(&self.stops);
        while clock.is_running() {
            let cycle = *self
                .cycle
                .get_or_insert_with(|| Cycle::first(clock, 1e5 * count, 3e4 * count * count));
            let progress = cycle.progress(clock);
            if progress >= 1.0 {
                self.cycle = Some(cycle.next(clock));
                self.load(self.best.clone());
            }
            let before = self.length;
            self.reversals.clear();
            self.kick();
            self.descend();
            if self.length > before + self.random.allowance(scale * cooled(0.6, 0.03, progress)) {
                while let Some((start, length)) = self.reversals.pop() {
                    self.reverse_unlogged(start, length);
                }
                self.length = before;
            }
            self.note_best();
            clock.spend(200 + std::mem::take(&mut self.work));
        }
        Ok(Status::Improving)
    }

    fn take_best(&mut self) -> Option<Solution> {
        std::mem::take(&mut self.is_new).then_some(())?;
        let (size, count) = (self.order.size, self.best.len());
        let (position, stop) = match self.tours.pin {
            _ if count > size => (size, size),
            pin => pin.unwrap_or((0, 0)),
        };
        let start = self.best.iter().position(|&it| it as usize == stop)? + count - position;
        Some(self.order.solution((0..size).map(|at| self.best[(start + at) % count] as usize)))
    }

    fn learn(&mut self, best: &Solution) {
        let order = self.order.order_of(best).into_iter().chain(self.order.size..self.stops.len());
        let stops: Vec<u32> = order.map(|stop| stop as u32).collect();
        let length = self.length_of(&stops);
        if length < self.best_length {
            (self.best, self.best_length) = (stops, length);
        }
    }
}
