//! A large move on a family of several members: one member is dissolved, and grows again elsewhere.
//!
//! Moves of single elements cannot take a whole group from where it is spare to where it is lacking,
//! since every step of the way costs more. Here each element is placed by trying, and only the end of
//! the move is judged.

use exlift_model::Host;
use smallvec::SmallVec;

use super::collections::Partner;
use super::{Annealer, MOVE_WORK};
use crate::method::Result;

/// How many partners suggest a new member for an element.
const SUGGESTIONS: usize = 4;
/// From how many random elements the one is chosen with which the member starts again.
const MOST_SEEDS: usize = 8;
/// How often the elements of the member that is split may change sides.
const SPLIT_PASSES: usize = 2;
/// The clock is not looked at during the move, so it stops trying after this much work.
const MOST_WORK: u64 = 5_000_000;

/// The number of undefined rows, and then the cost with its penalties.
type Standing = (isize, f64);

impl Annealer<'_> {
    /// Makes the move, and leaves it evaluated.
    pub(super) fn regroup(&mut self, family: usize, host: &mut dyn Host) -> Result<()> {
        let own = &self.mover.trial.shared.problem.families[family];
        let emptied = self.mover.random.below(own.members.len()) as u32;
        let mut homes = SmallVec::<[u32; 16]>::new();
        for item in self.mover.trial.items(family, emptied).to_vec() {
            let partners = [Partner::Near; SUGGESTIONS].into_iter().chain([Partner::Any]);
            let mut offers = SmallVec::<[usize; 16]>::new();
            offers.extend(partners.map(|it| self.mover.partner(family, item as usize, it)));
            // Where its former neighbours have gone is a likely place too.
            offers.extend(homes.iter().rev().take(SUGGESTIONS).map(|&it| it as usize));
            if self.place_best(family, item as usize, &offers, emptied, host)? {
                homes.push(item as u32);
            }
        }
        self.mover.drawn = None;
        if let Some(source) = self.seed(family, emptied, host)? {
            for _ in 0..SPLIT_PASSES {
                self.shed(family, source, emptied, host)?;
                self.shed(family, emptied, source, host)?;
            }
        }
        self.mover.trial.evaluate(host)
    }

    /// Puts an element next to the best of some others that are not in the member `avoided`, and tells
    /// whether there was one.
    fn place_best(
        &mut self,
        family: usize,
        item: usize,
        others: &[usize],
        avoided: u32,
        host: &mut dyn Host,
    ) -> Result<bool> {
        let is_ordered = self.mover.trial.shared.problem.families[family].is_ordered;
        let (mut tried, mut best) = (SmallVec::<[u32; 16]>::new(), None);
        for &other in others {
            let Some((holder, _)) = self.mover.trial.place(family, other) else { continue };
            let is_known = !is_ordered && tried.contains(&holder);
            if holder == avoided || is_known || (best.is_some() && self.is_spent()) {
                continue;
            }
            tried.push(holder);
            let side = usize::from(is_ordered && self.mover.random.coin());
            self.mover.put_beside(family, item, other, side);
            let standing = self.standing(host)?;
            if best.is_none_or(|(least, _, _)| standing < least) {
                best = Some((standing, other, side));
            }
        }
        best.into_iter()
            .for_each(|(_, other, side)| self.mover.put_beside(family, item, other, side));
        Ok(best.is_some())
    }

    /// Moves an element that gains much by it into a member, and gives the member that it has left.
    fn seed(&mut self, family: usize, member: u32, host: &mut dyn Host) -> Result<Option<u32>> {
        let (size, mut best) = (self.mover.trial.shared.problem.families[family].size, None);
        for _ in 0..=self.mover.random.below(MOST_SEEDS) {
            let item = self.mover.random.below(size);
            let from = self.mover.trial.place(family, item).filter(|it| it.0 != member);
            let Some((holder, _)) = from else { continue };
            self.mover.relocate(family, item, Some((member, 0)));
            let standing = self.standing(host)?;
            self.mover.relocate(family, item, from);
            if best.is_none_or(|(least, _, _)| standing < least) {
                best = Some((standing, item, holder));
            }
        }
        let Some((_, item, holder)) = best else { return Ok(None) };
        self.mover.relocate(family, item, Some((member, 0)));
        Ok(Some(holder))
    }

    /// Hands each element of one member to another if that lowers the cost. One element stays.
    fn shed(&mut self, family: usize, from: u32, to: u32, host: &mut dyn Host) -> Result<()> {
        let mut standing = self.standing(host)?;
        for item in self.mover.trial.items(family, from).to_vec() {
            if self.is_spent() || self.mover.trial.items(family, from).len() == 1 {
                break;
            }
            let (item, end) = (item as usize, self.mover.trial.items(family, to).len());
            let before = self.mover.trial.place(family, item);
            self.mover.relocate(family, item, Some((to, end)));
            match self.standing(host)? {
                new if new < standing => standing = new,
                _ => self.mover.relocate(family, item, before),
            }
        }
        Ok(())
    }

    fn standing(&mut self, host: &mut dyn Host) -> Result<Standing> {
        self.mover.trial.evaluate(host)?;
        self.mover.trial.work += MOVE_WORK;
        let (cost, trial) = (self.trial_cost(), &self.mover.trial);
        Ok((trial.undefined_change, cost + trial.weight_factor * trial.penalty_change))
    }

    fn is_spent(&mut self) -> bool {
        self.mover.trial.work = self.mover.trial.take_work();
        self.mover.trial.work > MOST_WORK
    }
}
