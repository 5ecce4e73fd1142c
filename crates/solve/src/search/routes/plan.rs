//! Routes that keep their limits, with what is needed to price an insertion in constant time.

use smallvec::SmallVec;

use super::fleet::{Fleet, Kind};
use super::limits::SLACK;
use crate::search::random::Random;

/// The route of a stop that is in none.
pub(super) const ABSENT: u32 = u32::MAX;
/// How often the best place so far is overlooked, which makes insertions differ.
const BLINK: f64 = 0.01;
/// The routes of so many of its nearest stops count as near to a stop.
const NEAR_STOPS: usize = 30;

#[derive(Clone, Default)]
pub(super) struct Route {
    /// With the depot at both ends.
    stops: Vec<u32>,
    /// The cost of the leg after each stop.
    legs: Vec<f64>,
    pub cost: f64,
    /// By load: the room that is left.
    room: SmallVec<[f64; 2]>,
    /// By resource, then by stop: the level there, and the highest that the rest of the route allows.
    levels: Vec<(f64, f64)>,
}

/// Where a stop, and perhaps its delivery, can go: after these positions of a route as it is now.
#[derive(Clone, Copy)]
pub(super) struct Insertion {
    pub route: usize,
    pub after: (usize, usize),
    pub cost: f64,
}

impl Route {
    pub(super) fn stops(&self) -> &[u32] {
        &self.stops[1..self.stops.len() - 1]
    }

    /// Computes the sums again after a change, and tells whether the route keeps its limits.
    fn refresh(&mut self, kind: &Kind) -> bool {
        self.cost = self.legs.iter().sum();
        let count = self.stops.len();
        self.levels.resize(count * kind.resources.len(), (0.0, 0.0));
        let mut fits = self.room.iter().all(|&room| room >= -SLACK);
        for (resource, levels) in kind.resources.iter().zip(self.levels.chunks_exact_mut(count)) {
            let mut level = 0.0;
            levels[0].0 = level;
            for (at, pair) in self.stops.windows(2).enumerate() {
                let (leg, stop) =
                    (resource.legs[pair[0] as usize][pair[1] as usize], pair[1] as usize);
                level = greater(level + leg, resource.floors[stop]);
                fits &= level <= resource.ceilings[stop];
                // The leg is kept here until the way back needs it.
                (levels[at + 1].0, levels[at].1) = (level, leg);
            }
            let mut highest = SLACK;
            levels[count - 1].1 = highest;
            for (level, &stop) in levels[..count - 1].iter_mut().zip(&self.stops).rev() {
                highest = -greater(level.1 - highest, -resource.ceilings[stop as usize]);
                level.1 = highest;
            }
        }
        fits
    }

    /// Whether the resources allow a stop after a position.
    #[inline]
    fn has_time(&self, kind: &Kind, stop: usize, after: usize) -> bool {
        let (before, next) = (self.stops[after] as usize, self.stops[after + 1] as usize);
        kind.resources.iter().zip(self.levels.chunks_exact(self.stops.len())).all(
            |(resource, levels)| {
                let level = greater(
                    levels[after].0 + resource.legs_in[stop][before],
                    resource.floors[stop],
                );
                level <= resource.ceilings[stop]
                    && level + resource.legs[stop][next] <= levels[after + 1].1
            },
        )
    }
}

#[inline]
fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// All routes, and how to get back to those of the last commit.
pub(super) struct Plan<'a> {
    fleet: &'a Fleet<'a>,
    pub routes: Vec<Route>,
    pub route_of: Vec<u32>,
    pub cost: f64,
    /// How many routes have a stop.
    pub used: usize,
    /// The routes that have changed, and by route whether it has and what it was.
    changed: Vec<usize>,
    saved: Vec<(bool, Route)>,
    committed: (f64, usize),
    /// By kind: whether an empty route has been tried for the current stop.
    is_tried: Vec<bool>,
    is_listed: Vec<bool>,
    pub work: u64,
}

impl<'a> Plan<'a> {
    pub(super) fn empty(fleet: &'a Fleet<'a>) -> Self {
        let route = |&kind: &usize| {
            let (kind, stops) = (&fleet.kinds[kind], vec![fleet.family.size as u32; 2]);
            let room = kind.loads.iter().map(|load| load.capacity).collect();
            let mut route = Route { stops, legs: vec![0.0], room, ..Route::default() };
            route.refresh(kind);
            route
        };
        Plan {
            routes: fleet.kind_of.iter().map(route).collect(),
            route_of: vec![ABSENT; fleet.family.size],
            cost: 0.0,
            used: 0,
            changed: Vec::new(),
            saved: vec![Default::default(); fleet.kind_of.len()],
            committed: (0.0, 0),
            is_tried: vec![false; fleet.kinds.len()],
            is_listed: vec![false; fleet.kind_of.len()],
            work: 0,
            fleet,
        }
    }

    pub(super) fn has_changed(&self, route: usize) -> bool {
        self.saved[route].0
    }

    /// Changes a route's stops, legs and room, and tells whether it still keeps its limits.
    #[inline]
    fn edit(&mut self, route: usize, change: impl FnOnce(&mut Route, &Kind, &mut [u32])) -> bool {
        let (own, (has_changed, saved)) = (&mut self.routes[route], &mut self.saved[route]);
        if !std::mem::replace(has_changed, true) {
            self.changed.push(route);
            saved.stops.clone_from(&own.stops);
            saved.legs.clone_from(&own.legs);
            saved.levels.clone_from(&own.levels);
            saved.room.clone_from(&own.room);
            saved.cost = own.cost;
        }
        let kind = &self.fleet.kinds[self.fleet.kind_of[route]];
        let (old_cost, was_used) = (own.cost, own.stops.len() > 2);
        change(own, kind, &mut self.route_of);
        let fits = own.refresh(kind);
        self.cost += own.cost - old_cost;
        self.used = self.used + usize::from(own.stops.len() > 2) - usize::from(was_used);
        self.work += (40 + own.stops.len() + 5 * own.levels.len()) as u64;
        fits
    }

    /// Takes out the stops that `goes` picks by position and stop, and adds them to `removed`. Without
    /// some stop the others may break a limit, and then they go too.
    pub(super) fn remove(
        &mut self,
        route: usize,
        goes: impl Fn(usize, u32) -> bool,
        removed: &mut Vec<u32>,
    ) {
        if !self.remove_only(route, goes, removed) {
            self.remove_only(route, |_, _| true, removed);
        }
    }

    fn remove_only(
        &mut self,
        route: usize,
        goes: impl Fn(usize, u32) -> bool,
        removed: &mut Vec<u32>,
    ) -> bool {
        self.edit(route, |own, kind, route_of| {
            let (mut kept, last) = (0, own.stops.len() - 1);
            for at in 1..=last {
                let stop = own.stops[at];
                if at < last && goes(at - 1, stop) {
                    removed.push(stop);
                    route_of[stop as usize] = ABSENT;
                    own.room
                        .iter_mut()
                        .zip(&kind.loads)
                        .for_each(|(room, it)| *room += it.amounts[stop as usize]);
                    own.legs[at] = f64::NAN;
                    continue;
                }
                own.legs[kept] = match own.legs[at - 1] {
                    gone if gone.is_nan() => {
                        kind.costs.legs[own.stops[kept] as usize][stop as usize]
                    }
                    leg => leg,
                };
                kept += 1;
                own.stops[kept] = stop;
            }
            own.stops.truncate(kept + 1);
            own.legs.truncate(kept);
        })
    }

    /// Puts stops after positions of a route, one by one, and tells whether it keeps its limits.
    pub(super) fn insert(
        &mut self,
        route: usize,
        stops: impl IntoIterator<Item = (usize, u32)>,
    ) -> bool {
        self.edit(route, |own, kind, route_of| {
            for (after, stop) in stops {
                let (costs, at) = (&kind.costs, stop as usize);
                own.legs[after] = costs.legs_in[at][own.stops[after] as usize];
                own.legs.insert(after + 1, costs.legs[at][own.stops[after + 1] as usize]);
                own.stops.insert(after + 1, stop);
                own.room
                    .iter_mut()
                    .zip(&kind.loads)
                    .for_each(|(room, load)| *room -= load.amounts[at]);
                route_of[at] = route as u32;
            }
        })
    }

    /// The routes that have changed, and those of a stop's nearest neighbours.
    pub(super) fn routes_near(&mut self, stop: usize, routes: &mut Vec<usize>) {
        let near = self.fleet.near[stop].iter().take(NEAR_STOPS);
        let holders = near.map(|&other| self.route_of[other as usize]).filter(|&it| it != ABSENT);
        routes.clear();
        for route in self.changed.iter().copied().chain(holders.map(|it| it as usize)) {
            if !std::mem::replace(&mut self.is_listed[route], true) {
                routes.push(route);
            }
        }
        routes.iter().for_each(|&route| self.is_listed[route] = false);
        self.work += 2 * NEAR_STOPS as u64;
    }

    /// The cheapest place in some routes for a stop and its delivery, if one costs less than `most`.
    pub(super) fn cheapest(
        &mut self,
        stop: usize,
        routes: &[usize],
        (most, may_open): (f64, bool),
        random: &mut Random,
    ) -> Option<Insertion> {
        let fleet = self.fleet;
        let delivery = fleet.deliveries[stop].map(|it| it as usize);
        let mut best = Insertion { route: usize::MAX, after: (0, 0), cost: most };
        let mut work = 60 + 4 * routes.len();
        self.is_tried.fill(!may_open);
        for same in routes.chunk_by(|&a, &b| fleet.kind_of[a] == fleet.kind_of[b]) {
            let kind_number = fleet.kind_of[same[0]];
            let kind = &fleet.kinds[kind_number];
            if kind.forbids[stop] || delivery.is_some_and(|it| kind.forbids[it]) {
                continue;
            }
            let amounts = kind.loads.iter().map(|load| {
                load.amounts[stop] + delivery.map_or(0.0, |it| load.amounts[it]) - SLACK
            });
            let amounts: SmallVec<[f64; 2]> = amounts.collect();
            let (amounts, to, from) =
                (&amounts[..], &kind.costs.legs_in[stop], &kind.costs.legs[stop]);
            for (number, route) in same.iter().map(|&number| (number, &self.routes[number])) {
                if route.room.iter().zip(amounts).any(|(room, amount)| room < amount)
                    || (route.stops.len() == 2
                        && std::mem::replace(&mut self.is_tried[kind_number], true))
                {
                    continue;
                }
                if let Some(delivery) = delivery {
                    work += place_pair((number, route), kind, (stop, delivery), &mut best, random);
                    continue;
                }
                work += 8 + route.legs.len();
                for (after, (pair, leg)) in route.stops.windows(2).zip(&route.legs).enumerate() {
                    let cost = to[pair[0] as usize] + from[pair[1] as usize] - leg;
                    if cost < best.cost {
                        work += 5;
                        if route.has_time(kind, stop, after) && !random.chance(BLINK) {
                            best = Insertion { route: number, after: (after, after), cost };
                        }
                    }
                }
            }
        }
        self.work += work as u64;
        (best.route != usize::MAX).then_some(best)
    }

    pub(super) fn commit(&mut self) {
        self.changed.drain(..).for_each(|route| self.saved[route].0 = false);
        self.committed = (self.cost, self.used);
    }

    /// Sums the cost afresh, which sheds the errors of rounding, and commits.
    pub(super) fn recount(&mut self) {
        self.cost = self.routes.iter().map(|route| route.cost).sum();
        self.commit();
    }

    pub(super) fn undo(&mut self) {
        for &route in &self.changed {
            self.routes[route]
                .stops()
                .iter()
                .for_each(|&stop| self.route_of[stop as usize] = ABSENT);
        }
        for route in self.changed.drain(..) {
            std::mem::swap(&mut self.routes[route], &mut self.saved[route].1);
            self.saved[route].0 = false;
            self.routes[route]
                .stops()
                .iter()
                .for_each(|&stop| self.route_of[stop as usize] = route as u32);
            self.work += 10 + self.routes[route].stops.len() as u64;
        }
        (self.cost, self.used) = self.committed;
    }
}

/// Improves `best` by the places in one route for a pickup and its delivery, and gives the work.
fn place_pair(
    (number, route): (usize, &Route),
    kind: &Kind,
    (pickup, delivery): (usize, usize),
    best: &mut Insertion,
    random: &mut Random,
) -> usize {
    let (costs, count, mut work) = (&kind.costs, route.stops.len(), 0);
    let stop_at = |position: usize| route.stops[position] as usize;
    let mut levels: SmallVec<[f64; 4]> = SmallVec::new();
    for first in 0..count - 1 {
        work += 4;
        let to_pickup = costs.legs_in[pickup][stop_at(first)] - route.legs[first];
        let detour = to_pickup + costs.legs[pickup][stop_at(first + 1)];
        // A delivery is taken to cost something, unless visits are rewarded.
        if detour + costs.legs[delivery][delivery].min(0.0) >= best.cost {
            continue;
        }
        levels.clear();
        levels.extend(route.levels.iter().skip(first).step_by(count).map(|level| level.0));
        let (mut before, mut last) = (stop_at(first), pickup);
        for second in first..count - 1 {
            work += 4 + 6 * levels.len();
            let mut fits = true;
            for (level, resource) in levels.iter_mut().zip(&kind.resources) {
                *level = greater(*level + resource.legs[before][last], resource.floors[last]);
                fits &= *level <= resource.ceilings[last];
            }
            if !fits {
                break;
            }
            let next = stop_at(second + 1);
            let rest = if second == first { to_pickup } else { detour - route.legs[second] };
            let cost = rest + costs.legs_in[delivery][last] + costs.legs[delivery][next];
            let has_time = || {
                kind.resources.iter().zip(&levels).enumerate().all(|(at, (resource, level))| {
                    let level = greater(
                        level + resource.legs_in[delivery][last],
                        resource.floors[delivery],
                    );
                    let highest = route.levels[at * count + second + 1].1;
                    level <= resource.ceilings[delivery]
                        && level + resource.legs[delivery][next] <= highest
                })
            };
            if cost < best.cost && has_time() && !random.chance(BLINK) {
                *best = Insertion { route: number, after: (first, second), cost };
            }
            (before, last) = (last, next);
        }
    }
    work
}
