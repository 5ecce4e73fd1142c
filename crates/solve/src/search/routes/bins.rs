//! The fewest bins, by making bins full. Two kinds of step take turns.
//!
//! One forms a new, tight bin of elements from the emptiest bins, whatever that does to those. The other
//! exchanges elements between two bins, as a rule only if the fuller one gains.

use exlift_model::Host;
use smallvec::SmallVec;

use super::fleet::Fleet;
use super::limits::SLACK;
use crate::method::Result;
use crate::search::clock::Clock;
use crate::search::random::{Random, cooled};
use crate::search::solution::Solution;
use crate::search::{Method, Status};

/// The work of a turn for each element.
const TURN_WORK: u64 = 200_000;
/// How many additions the search for a tight bin may try for each element.
const TRIES: usize = 30;

#[derive(Clone)]
struct Bin {
    items: Vec<u32>,
    /// By load.
    room: SmallVec<[f64; 2]>,
    /// The sum of its elements' sizes.
    fill: f64,
}

pub(super) struct Packer<'a> {
    fleet: &'a Fleet<'a>,
    random: Random,
    /// None is empty. There may be more than the family has members.
    bins: Vec<Bin>,
    /// By element: the part of a bin that it takes, as a mean over the loads.
    sizes: Vec<f64>,
    best: Vec<Bin>,
    is_new: bool,
}

impl<'a> Packer<'a> {
    /// Starts by putting each element, the largest first, into the first bin that has room.
    pub(super) fn new(fleet: &'a Fleet<'a>, random: Random) -> Self {
        let (count, loads) = (fleet.family.size, &fleet.kinds[0].loads);
        let shares =
            |item: usize| loads.iter().map(move |it| it.amounts[item] / it.capacity.max(SLACK));
        let sizes: Vec<f64> =
            (0..count).map(|item| shares(item).sum::<f64>() / loads.len() as f64).collect();
        let mut items: Vec<u32> = (0..count as u32).collect();
        items.sort_by(|&a, &b| sizes[b as usize].total_cmp(&sizes[a as usize]));
        let mut packer =
            Packer { fleet, random, bins: Vec::new(), sizes, best: Vec::new(), is_new: true };
        let mut bins: Vec<Bin> = Vec::new();
        for item in items {
            let fitting = bins.iter().position(|bin| packer.fits(bin, &[], &[item]));
            let position = fitting.unwrap_or(bins.len());
            bins.extend(fitting.is_none().then(|| packer.empty_bin()));
            packer.exchange(&mut bins[position], &[], &[item]);
        }
        (packer.best, packer.bins) = (bins.clone(), bins);
        packer
    }

    fn empty_bin(&self) -> Bin {
        let room = self.fleet.kinds[0].loads.iter().map(|load| load.capacity).collect();
        Bin { items: Vec::new(), room, fill: 0.0 }
    }

    #[inline]
    fn fits(&self, bin: &Bin, out: &[u32], into: &[u32]) -> bool {
        let mut loads = self.fleet.kinds[0].loads.iter().zip(&bin.room);
        loads.all(|(load, room)| {
            total(&load.amounts, into) - total(&load.amounts, out) <= room + SLACK
        })
    }

    fn exchange(&self, bin: &mut Bin, out: &[u32], into: &[u32]) {
        bin.items.retain(|item| !out.contains(item));
        bin.items.extend(into);
        for (room, load) in bin.room.iter_mut().zip(&self.fleet.kinds[0].loads) {
            *room = load.capacity - total(&load.amounts, &bin.items);
        }
        bin.fill = total(&self.sizes, &bin.items);
    }

    /// Makes a bin of an element from a bin with much room, and of those that fill it best. Of equally
    /// good ones it takes those from the emptiest bins.
    fn form_bin(&mut self, clock: &mut Clock) {
        let mut bins = std::mem::take(&mut self.bins);
        self.random.shuffle(&mut bins);
        bins.sort_by(|a, b| a.fill.total_cmp(&b.fill));
        let mut ticket =
            self.random.fraction() * bins.iter().map(|bin| 1.0 - bin.fill).sum::<f64>();
        let is_drawn = |bin: &&Bin| {
            ticket -= 1.0 - bin.fill;
            ticket <= 0.0
        };
        let drawn = bins.iter().find(is_drawn).unwrap_or(&bins[0]);
        let seed = self.random.pick(&drawn.items).unwrap_or(0);
        let all = bins.iter().flat_map(|bin| &bin.items).copied();
        let items: Vec<u32> = all.filter(|&item| item != seed).collect();
        // A bin is tight enough if the wanted number of such bins would hold everything.
        let mean = self.sizes.iter().sum::<f64>() / (self.best.len() - 1).max(1) as f64;
        let enough = mean.midpoint(1.0) - SLACK;

        let mut bin = self.empty_bin();
        self.exchange(&mut bin, &[], &[seed]);
        let (mut best, mut positions, mut next) = (bin.clone(), Vec::new(), 0);
        let (mut tries, mut work) = (TRIES * items.len(), 0);
        while best.fill < enough && tries > 0 {
            let room = 1.0 + SLACK - bin.fill;
            let fits =
                |&item: &u32| self.sizes[item as usize] <= room && self.fits(&bin, &[], &[item]);
            let skipped = items[next..].iter().position(fits);
            let looked = skipped.map_or(items.len() - next, |skipped| skipped + 1);
            (tries, work) = (tries.saturating_sub(looked + 1), work + 20 + looked as u64);
            if let Some(skipped) = skipped {
                positions.push(next + skipped);
                self.exchange(&mut bin, &[], &[items[next + skipped]]);
                next += skipped + 1;
                if bin.fill > best.fill {
                    best.clone_from(&bin);
                }
            } else if let Some(last) = positions.pop() {
                self.exchange(&mut bin, &[items[last]], &[]);
                next = last + 1;
            } else {
                break;
            }
        }
        for bin in &mut bins {
            if bin.items.iter().any(|item| best.items.contains(item)) {
                self.exchange(bin, &best.items, &[]);
            }
        }
        bins.retain(|bin| !bin.items.is_empty());
        bins.push(best);
        clock.spend(work + 100 * bins.len() as u64);
        self.bins = bins;
    }

    /// Tries to exchange up to two elements of two bins, so that the sum of the fills' squares rises.
    fn try_exchange(&mut self, temperature: f64) {
        let [a, other, b] = [(); 3].map(|()| self.random.below(self.bins.len()));
        let a = if self.bins[other].fill < self.bins[a].fill { other } else { a };
        let mut draw = |bin: usize, count: usize| {
            let items = &self.bins[bin].items;
            let first = self.random.below(items.len());
            let second = (first + 1 + self.random.below(items.len() - 1)) % items.len();
            (
                [items[first], items[second]],
                if count == 0 { self.random.below(3) } else { 1 + self.random.below(2) }
                    .min(items.len()),
            )
        };
        let ((of_a, count_a), (of_b, count_b)) = (draw(a, 1), draw(b, 0));
        let (of_a, of_b) = (&of_a[..count_a], &of_b[..count_b]);
        if a == b || !self.fits(&self.bins[b], of_b, of_a) || !self.fits(&self.bins[a], of_a, of_b)
        {
            return;
        }
        let moved = total(&self.sizes, of_a) - total(&self.sizes, of_b);
        if moved * (self.bins[b].fill - self.bins[a].fill + moved)
            < -self.random.allowance(temperature)
        {
            return;
        }
        let mut bins = std::mem::take(&mut self.bins);
        self.exchange(&mut bins[a], of_a, of_b);
        self.exchange(&mut bins[b], of_b, of_a);
        if bins[a].items.is_empty() {
            bins.swap_remove(a);
        }
        self.bins = bins;
    }
}

#[inline]
fn total(amounts: &[f64], items: &[u32]) -> f64 {
    items.iter().map(|&item| amounts[item as usize]).sum()
}

impl Method for Packer<'_> {
    fn structure(&self) -> Option<&'static str> {
        Some("bins")
    }

    fn advance(&mut self, clock: &mut Clock, _: &mut dyn Host) -> Result<Status> {
        let (turn, fewest) = (TURN_WORK * self.sizes.len() as u64, self.fleet.fewest_members());
        while self.best.len() > fewest && clock.is_running() {
            if (clock.work() / turn).is_multiple_of(2) {
                let temperature = cooled(1e-3, 1e-5, (clock.work() % turn) as f64 / turn as f64);
                (0..200).for_each(|_| self.try_exchange(temperature));
                clock.spend(200 * 35);
            } else {
                self.form_bin(clock);
            }
            if self.bins.len() < self.best.len() {
                self.best.clone_from(&self.bins);
                self.is_new = true;
            }
        }
        Ok(match (self.best.len() <= self.fleet.family.members.len(), self.best.len() <= fewest) {
            (true, true) => Status::Settled,
            (true, false) => Status::Improving,
            (false, true) => Status::GivenUp,
            (false, false) => Status::Seeking,
        })
    }

    fn take_best(&mut self) -> Option<Solution> {
        let is_offered =
            std::mem::take(&mut self.is_new) && self.best.len() <= self.fleet.family.members.len();
        is_offered.then(|| self.fleet.solution(self.best.iter().map(|bin| &bin.items[..])))
    }

    fn learn(&mut self, _: &Solution) {}
}
