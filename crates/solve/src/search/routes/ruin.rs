//! Routes by ruin and recreate: strings of near stops are taken out, and put back where they cost least.
//!
//! While a stop that must be served has no place, a step is judged by how often its absent stops have
//! been absent before, and otherwise by its cost, as in simulated annealing. Where a route is dear in
//! itself, the first part of a cycle empties routes.

use exlift_model::Host;

use super::fleet::Fleet;
use super::plan::{ABSENT, Plan};
use crate::method::Result;
use crate::search::clock::{Clock, Cycle};
use crate::search::random::{Random, cooled};
use crate::search::solution::Solution;
use crate::search::{Method, Status};

/// How many stops a step takes out on average, and the longest string.
const MEAN_REMOVED: f64 = 10.0;
const LONGEST_STRING: f64 = 10.0;
/// The part of a cycle in which routes may be emptied.
const EMPTYING: f64 = 0.35;
/// With more stops, most insertions look only at the routes nearby, if one of those has room.
const MANY_STOPS: usize = 150;
/// How long the stretch is on average that a string leaves in its middle, if its route has room.
const MEAN_KEPT: f64 = 100.0;
/// How often a step goes to another region than the one before.
const MOVING_ON: f64 = 0.12;
/// The temperatures of a cycle, in units of the usual distance to a near stop.
const HOTTEST: f64 = 2.2;
const COLDEST: f64 = 0.08;

pub(super) struct Router<'a> {
    fleet: &'a Fleet<'a>,
    plan: Plan<'a>,
    random: Random,
    /// The stops that must be served and are not, without deliveries.
    absent: Vec<u32>,
    /// By stop: for how many steps it has been absent.
    absences: Vec<f64>,
    /// The stops under way in a step, and those of them that have found no place.
    removed: Vec<u32>,
    left_out: Vec<u32>,
    /// The stop around which the current steps ruin.
    seed: u32,
    all_routes: Vec<usize>,
    near_routes: Vec<usize>,
    /// The most routes that may be used.
    most_routes: usize,
    /// Emptying routes cannot go below this number, or does not pay.
    fewest_routes: usize,
    best: Option<(f64, Vec<Vec<u32>>)>,
    is_new: bool,
    learned: Option<Solution>,
    cycle: Option<Cycle>,
    /// Where in the cycle the cooling has started; none while routes are emptied.
    cooling_from: Option<f64>,
    thread: usize,
}

impl<'a> Router<'a> {
    pub(super) fn new(fleet: &'a Fleet<'a>, thread: usize, random: Random) -> Self {
        let size = fleet.family.size;
        let firsts = fleet.kinds[0].costs.legs[size][..size].iter();
        let (least, most) =
            firsts.fold((f64::INFINITY, 0.0f64), |it, &cost| (it.0.min(cost), it.1.max(cost)));
        let is_dear = fleet.family.holds_all && least > most - least;
        let mut router = Router {
            plan: Plan::empty(fleet),
            random,
            absent: Vec::new(),
            absences: vec![0.0; size],
            removed: Vec::new(),
            left_out: Vec::new(),
            seed: 0,
            all_routes: (0..fleet.kind_of.len()).collect(),
            near_routes: Vec::new(),
            most_routes: usize::MAX,
            fewest_routes: if is_dear { fleet.fewest_members() } else { usize::MAX },
            best: None,
            is_new: false,
            learned: None,
            cycle: None,
            cooling_from: None,
            thread,
            fleet,
        };
        router.load(&[]);
        router
    }

    /// Goes to these routes, as far as they keep the limits, and looks for places for the other stops.
    fn load(&mut self, routes: &[Vec<u32>]) {
        self.plan = Plan::empty(self.fleet);
        for (route, stops) in routes.iter().enumerate() {
            if !self.plan.insert(route, stops.iter().copied().enumerate()) {
                self.plan.remove(route, |_, _| true, &mut self.removed);
            }
        }
        let is_missing = |&stop: &u32| self.plan.route_of[stop as usize] == ABSENT;
        self.removed = (0..self.fleet.family.size as u32).filter(is_missing).collect();
        self.recreate(f64::INFINITY, usize::MAX);
        self.absent.clone_from(&self.left_out);
        self.plan.recount();
        self.note_best();
    }

    fn note_best(&mut self) {
        let cost = self.plan.cost;
        let is_better = |best: &(f64, _)| cost < best.0 - 1e-6 * self.fleet.scale;
        if self.absent.is_empty() && self.best.as_ref().is_none_or(is_better) {
            let best =
                self.best.get_or_insert_with(|| (cost, vec![Vec::new(); self.plan.routes.len()]));
            best.0 = cost;
            best.1
                .iter_mut()
                .zip(&self.plan.routes)
                .for_each(|(kept, it)| it.stops().clone_into(kept));
            self.plan.work += 10 * best.1.len() as u64;
            self.is_new = true;
        }
    }

    /// Takes one string out of each of some routes near a stop.
    fn ruin(&mut self) {
        let (fleet, random) = (self.fleet, &mut self.random);
        let longest = LONGEST_STRING.min(fleet.family.size as f64 / self.plan.used.max(1) as f64);
        let most_strings = 4.0 * MEAN_REMOVED / (1.0 + longest) - 1.0;
        let mut strings = (1.0 + random.fraction() * most_strings) as usize;
        let absent = random.pick(&self.absent).filter(|_| random.coin());
        // Steps linger around one stop, since the rows of the tables that they need are then in the cache.
        if random.chance(MOVING_ON) {
            self.seed = random.below(fleet.family.size) as u32;
        }
        let near = &fleet.near[self.seed as usize];
        let near = near[..near.len().min(8)].get(random.below(9)).copied();
        let seed = absent.or(near).unwrap_or(self.seed);
        // With few routes, one may lose several strings.
        let may_repeat = self.plan.used < strings;
        for &stop in std::iter::once(&seed).chain(&fleet.near[seed as usize]) {
            let route = self.plan.route_of[stop as usize] as usize;
            if route == ABSENT as usize {
                let may_join =
                    !fleet.family.holds_all && self.removed.len() < 2 * MEAN_REMOVED as usize;
                if may_join && !self.removed.contains(&stop) {
                    self.removed.push(stop);
                }
                continue;
            } else if self.plan.has_changed(route) && !may_repeat {
                continue;
            }
            let stops = self.plan.routes[route].stops();
            let position = stops.iter().position(|&it| it == stop).unwrap_or(0);
            let length = (1.0 + random.fraction() * longest.min(stops.len() as f64)) as usize;
            // Half of the strings leave a stretch in their middle where it is.
            let kept = match length > 1 && length < stops.len() && random.coin() {
                true => (1 + random.allowance(MEAN_KEPT) as usize).min(stops.len() - length),
                false => 0,
            };
            let whole = (length + kept).min(stops.len());
            let start = random
                .between((position + 1).saturating_sub(whole), position.min(stops.len() - whole));
            let gap = start + 1 + random.below(length - 1);
            let goes = |at: usize, _| {
                (start..start + whole).contains(&at) && !(gap..gap + kept).contains(&at)
            };
            let first = self.removed.len();
            self.plan.remove(route, goes, &mut self.removed);
            let partner =
                |stop: u32| fleet.deliveries[stop as usize].or(fleet.pickups[stop as usize]);
            let partners: Vec<u32> =
                self.removed[first..].iter().filter_map(|&it| partner(it)).collect();
            if !partners.is_empty() {
                self.plan.remove(route, |_, stop| partners.contains(&stop), &mut self.removed);
            }
            strings -= 1;
            if strings == 0 {
                break;
            }
        }
    }

    /// Puts the removed stops back. It gives up, with false, once the cost passes `most_cost` or more
    /// than `most_absent` stops are left out.
    fn recreate(&mut self, most_cost: f64, most_absent: usize) -> bool {
        let (fleet, random, plan) = (self.fleet, &mut self.random, &mut self.plan);
        let (kind, depot, is_optional) =
            (&fleet.kinds[0], fleet.family.size, !fleet.family.holds_all);
        self.left_out.clear();
        self.removed.retain(|&stop| fleet.pickups[stop as usize].is_none());
        random.shuffle(&mut self.removed);
        let from_depot = &kind.costs.legs[depot];
        let mut sort = |keys: &[f64], sign: f64| {
            self.removed
                .sort_by(|&a, &b| (sign * keys[a as usize]).total_cmp(&(sign * keys[b as usize])));
        };
        match (random.below(if kind.resources.is_empty() { 11 } else { 14 }), kind.loads.first()) {
            (0..4, Some(load)) => sort(&load.amounts, -1.0),
            (4..6, _) => sort(from_depot, -1.0),
            (6, _) => sort(from_depot, 1.0),
            (11.., _) => sort(&kind.resources[kind.resources.len() - 1].floors, -1.0),
            _ => {}
        }
        // A stop that pays only in company must sometimes be served at a loss, and a new route, which
        // is never the cheapest place for one stop, must sometimes be tried.
        let at_a_loss = if !is_optional {
            usize::MAX
        } else if random.chance(0.4) {
            random.below(8)
        } else {
            0
        };
        let mut opens =
            self.absent.is_empty() && plan.used < self.fewest_routes && random.chance(0.03);
        let stays_near = depot > MANY_STOPS && random.chance(0.9);
        for (turn, &stop) in self.removed.iter().enumerate() {
            let (at, count) = (stop as usize, plan.routes.len());
            let terms =
                (if turn < at_a_loss { f64::INFINITY } else { 0.0 }, plan.used < self.most_routes);
            let first = random.below(count);
            let is_empty = |&route: &usize| plan.routes[route].stops().is_empty();
            let empty =
                std::mem::take(&mut opens).then(|| (first..count).chain(0..first).find(is_empty));
            let mut found = empty.flatten().and_then(|it| plan.cheapest(at, &[it], terms, random));
            if found.is_none() && stays_near {
                plan.routes_near(at, &mut self.near_routes);
                found = plan.cheapest(at, &self.near_routes, terms, random);
            }
            let Some(found) = found.or_else(|| plan.cheapest(at, &self.all_routes, terms, random))
            else {
                self.left_out.extend((!is_optional).then_some(stop));
                if self.left_out.len() > most_absent {
                    return false;
                }
                continue;
            };
            let delivery = fleet.deliveries[at].map(|delivery| (found.after.1, delivery));
            plan.insert(found.route, delivery.into_iter().chain([(found.after.0, stop)]));
            if plan.cost > most_cost && !is_optional {
                return false;
            }
        }
        plan.cost <= most_cost
    }

    /// Lets two routes of different kinds exchange all their stops; false if a limit forbids that.
    fn exchange_kinds(&mut self) -> bool {
        let (fleet, count) = (self.fleet, self.plan.routes.len());
        let [a, b] = [(); 2].map(|()| self.random.below(count));
        if fleet.kind_of[a] == fleet.kind_of[b] {
            return false;
        }
        let (mut of_a, mut of_b) = (Vec::new(), Vec::new());
        self.plan.remove(a, |_, _| true, &mut of_a);
        self.plan.remove(b, |_, _| true, &mut of_b);
        [(a, of_b), (b, of_a)].into_iter().all(|(route, stops)| {
            !stops.iter().any(|&stop| fleet.kinds[fleet.kind_of[route]].forbids[stop as usize])
                && self.plan.insert(route, stops.into_iter().enumerate())
        })
    }

    fn anneal(&mut self, temperature: f64) {
        let most_cost = self.plan.cost + self.random.allowance(temperature);
        self.removed.clear();
        let is_accepted = if self.fleet.kinds.len() > 1 && self.random.chance(0.1) {
            self.exchange_kinds() && self.plan.cost <= most_cost
        } else {
            self.ruin();
            self.recreate(most_cost, 0)
        };
        if is_accepted {
            self.plan.commit();
            self.note_best();
        } else {
            self.plan.undo();
        }
    }

    /// One step towards a place for every stop.
    fn seek(&mut self) {
        self.removed.clear();
        self.ruin();
        self.removed.extend(&self.absent);
        let is_whole = self.recreate(f64::INFINITY, self.absent.len() + 3);
        let weight =
            |stops: &[u32]| stops.iter().map(|&stop| self.absences[stop as usize]).sum::<f64>();
        if is_whole
            && (self.left_out.len() < self.absent.len()
                || weight(&self.left_out) < weight(&self.absent))
        {
            self.plan.commit();
            self.absent.clone_from(&self.left_out);
            self.note_best();
        } else {
            self.plan.undo();
        }
        self.absent.iter().for_each(|&stop| self.absences[stop as usize] += 1.0);
    }

    /// Empties the route whose stops have been easiest to place.
    fn empty_route(&mut self) {
        let weight = |route: usize| {
            self.plan.routes[route]
                .stops()
                .iter()
                .map(|&it| 1.0 + self.absences[it as usize])
                .sum::<f64>()
        };
        let used = (0..self.plan.routes.len()).filter(|&route| weight(route) > 0.0);
        let Some(route) = used.min_by(|&a, &b| weight(a).total_cmp(&weight(b))) else { return };
        self.plan.remove(route, |_, _| true, &mut self.absent);
        self.absent.retain(|&stop| self.fleet.pickups[stop as usize].is_none());
        self.plan.commit();
        self.most_routes = self.plan.used;
    }

    /// Goes to the best routes that any thread has found.
    fn load_best(&mut self) {
        self.most_routes = usize::MAX;
        if let Some(learned) = self.learned.take() {
            let items = |&member| {
                learned
                    .items(self.fleet.problem.graph, member)
                    .iter()
                    .map(|&it| it as u32)
                    .collect()
            };
            let routes: Vec<Vec<u32>> = self.fleet.family.members.iter().map(items).collect();
            self.load(&routes);
        }
        if let Some((_, routes)) = self.best.clone() {
            self.load(&routes);
        }
    }
}

impl Method for Router<'_> {
    fn structure(&self) -> Option<&'static str> {
        Some("routes")
    }

    fn advance(&mut self, clock: &mut Clock, _: &mut dyn Host) -> Result<Status> {
        let size = self.fleet.family.size as f64;
        self.plan.recount();
        while clock.is_running() {
            let cycle = *self
                .cycle
                .get_or_insert_with(|| Cycle::first(clock, 5e3 * size * size, 2e5 * size * size));
            let progress = cycle.progress(clock);
            if self.best.is_none() && self.learned.is_none() {
                // The limits may be too tight for insertions, or a penalty may be unavoidable.
                if clock.work() as f64 > (0.5 * clock.horizon()).min(2e6 * size * size) {
                    return Ok(Status::GivenUp);
                }
            } else if progress >= 1.0 || self.best.is_none() {
                self.cycle = Some(cycle.next(clock));
                self.cooling_from = None;
                self.load_best();
                continue;
            } else if self.cooling_from.is_none() {
                let is_fewest = self.absent.is_empty() && self.plan.used <= self.fewest_routes;
                if is_fewest || progress > EMPTYING {
                    self.cooling_from = Some(progress);
                    self.load_best();
                } else if self.absent.is_empty() {
                    self.empty_route();
                }
            }
            let start = self.cooling_from.unwrap_or(0.0);
            let hottest = HOTTEST
                * if cycle.is_longest() && (cycle.number + self.thread).is_multiple_of(2) {
                    2.0
                } else {
                    1.0
                };
            let temperature =
                self.fleet.scale * cooled(hottest, COLDEST, (progress - start) / (1.0 - start));
            for _ in 0..8 {
                match self.cooling_from {
                    _ if !self.absent.is_empty() => self.seek(),
                    Some(_) => self.anneal(temperature),
                    None => {}
                }
                clock.spend(300 + std::mem::take(&mut self.plan.work));
            }
        }
        Ok(if self.best.is_some() { Status::Improving } else { Status::Seeking })
    }

    fn take_best(&mut self) -> Option<Solution> {
        let (_, routes) = self.best.as_ref().filter(|_| std::mem::take(&mut self.is_new))?;
        Some(self.fleet.solution(routes.iter().map(|stops| &stops[..])))
    }

    fn learn(&mut self, best: &Solution) {
        self.learned = Some(best.clone());
    }
}
