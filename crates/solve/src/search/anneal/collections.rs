//! Moves on lists and sets. Each keeps its family as it must be.

use smallvec::SmallVec;

use super::Mover;

/// The longest stretch that moves as one, as a rule.
const LONGEST_STRETCH: usize = 8;

type Items = SmallVec<[i64; 32]>;
/// A member of a family, and a position in it.
type Place = (u32, usize);

/// What a move does with an element and its partner.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Edit {
    /// Puts the element next to its partner.
    Relocate,
    /// Puts a stretch that starts with the element after its partner, perhaps reversed.
    Stretch,
    /// Exchanges the two.
    Swap,
    /// Makes the two neighbours: by reversing what lies between, or by exchanging the lists' tails.
    Reconnect,
    /// The element takes its partner's place, and that goes elsewhere.
    Eject,
    /// The element and some of its member's others change places with the partner.
    Trade,
    /// The two members exchange all that they hold, or one takes all.
    Members,
}

/// How the partner is chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Partner {
    Any,
    /// Near by the model's own matrix, or else one that has served well before.
    Near,
    /// A few positions away.
    Close,
}

impl Mover<'_> {
    /// Makes a move in a random family.
    pub(super) fn edit(&mut self, edit: Edit, partner: Partner) {
        let families = &self.trial.shared.problem.families;
        let (a, b) = (self.random.below(families.len()), self.random.below(families.len()));
        let family = if families[a].size >= families[b].size { a } else { b };
        let item = self.random.below(families[family].size);
        self.edit_item(family, item, edit, partner);
    }

    /// Hands an element from one collection to another, where no `partition` ties the two. With
    /// `exchanges`, its partner there comes back in its place.
    pub(super) fn transfer(&mut self, exchanges: bool) {
        let loose = &self.trial.shared.loose;
        let Some(giver) = self.random.pick(loose) else { return };
        let Some(item) = self.random.pick(self.trial.items(giver, 0)) else { return };
        let partner = if self.random.chance(0.7) { Partner::Near } else { Partner::Any };
        let (item, other) = (item as usize, self.partner(giver, item as usize, partner));
        let (before, after) = loose.split_at(self.random.below(loose.len()));
        let holds = |family: usize, item| self.trial.place(family, item).is_some();
        let holder = after.iter().chain(before).find(|&&it| it != giver && holds(it, other));
        let taker = *holder.filter(|_| exchanges || self.random.chance(0.9)).unwrap_or(&after[0]);
        self.trial.work += 3 * loose.len() as u64;
        let (from, to) = (self.trial.place(giver, item), self.trial.place(taker, other));
        if taker == giver {
            return;
        }
        let is_new = self.trial.place(taker, item).is_none();
        if exchanges && is_new && to.is_some() && self.trial.place(giver, other).is_none() {
            self.put(taker, to, Some(other), item);
            return self.put(giver, from, Some(item), other);
        }
        self.take_out(giver, from);
        if is_new {
            let position = to.map_or(0, |to| to.1 + self.random.below(2));
            self.put(taker, Some((0, position)), None, item);
        }
    }

    /// Moves an element into or out of a member: the given one, if there is one.
    pub(super) fn disturb(&mut self, family: usize, member: u32, item: Option<usize>) {
        let size = self.trial.shared.problem.families[family].size;
        let own = self.random.pick(self.trial.items(family, member)).map(|own| own as usize);
        let item = item.filter(|&item| item < size).or(own.filter(|_| self.random.chance(0.75)));
        let item = item.unwrap_or_else(|| self.random.below(size));
        let from = self.trial.place(family, item);
        if from.is_none_or(|(holder, _)| holder != member) && self.random.chance(0.7) {
            let position = self.random.below(self.trial.items(family, member).len() + 1);
            return self.relocate(family, item, Some((member, position)));
        }
        let edit = if self.random.chance(0.6) { Edit::Relocate } else { Edit::Swap };
        let partner = [Partner::Any, Partner::Near, Partner::Close][self.random.below(3)];
        self.edit_item(family, item, edit, partner);
    }

    fn edit_item(&mut self, family: usize, item: usize, edit: Edit, partner: Partner) {
        let is_ordered = self.trial.shared.problem.families[family].is_ordered;
        let other = self.partner(family, item, partner);
        let (from, to) = (self.trial.place(family, item), self.trial.place(family, other));
        match (edit, from, to) {
            (Edit::Stretch, Some(from), Some(to)) if is_ordered => {
                self.move_stretch(family, from, to)
            }
            (Edit::Reconnect, Some(from), Some(to)) if is_ordered => {
                self.reconnect(family, from, to)
            }
            (Edit::Swap, Some(from), Some(to)) if is_ordered && from.0 == to.0 => {
                // Being near is a reason to become neighbours, rather than to change places.
                let last = self.trial.items(family, to.0).len() - 1;
                let position = match partner {
                    Partner::Near if self.random.coin() => (to.1 + 1).min(last),
                    _ => to.1,
                };
                if position != from.1 {
                    self.trial.swap(family, from.0, from.1, position);
                }
            }
            (Edit::Swap | Edit::Eject | Edit::Trade, ..)
                if from.map(|it| it.0) != to.map(|it| it.0) =>
            {
                self.put(family, to, Some(other), item);
                if edit == Edit::Eject {
                    self.take_out(family, from);
                    let target = self.target(family, other, partner);
                    return self.relocate(
                        family,
                        other,
                        target.or(from.map(|(holder, _)| (holder, 0))),
                    );
                }
                self.put(family, from, Some(item), other);
                if let (Edit::Trade, Some((holder, _))) = (edit, from) {
                    let second = self.random.pick(self.trial.items(family, holder));
                    if let Some(second) = second.filter(|&second| second != other as i64) {
                        self.relocate(family, second as usize, to);
                    }
                }
            }
            (Edit::Members, Some(from), _) => self.exchange_members(family, from.0),
            _ => {
                let target = self.target(family, item, partner);
                let may_leave = !self.trial.shared.problem.families[family].holds_all;
                if target.is_some() || may_leave {
                    self.relocate(family, item, target);
                }
            }
        }
    }

    pub(super) fn partner(&mut self, family: usize, item: usize, partner: Partner) -> usize {
        let shared = self.trial.shared;
        let (lists, own) = (&shared.neighbours[family], &shared.problem.families[family]);
        match (partner, self.trial.place(family, item)) {
            (Partner::Near, _) if !lists.is_empty() && !lists.of(item).is_empty() => {
                lists.of(item)[self.random.early(lists.of(item).len())] as usize
            }
            (Partner::Close, Some((holder, position))) if own.is_ordered => {
                let (items, distance) =
                    (self.trial.items(family, holder), 1 + self.random.early(8));
                let is_forward =
                    position == 0 || (position + 1 < items.len() && self.random.coin());
                let other = if is_forward {
                    position + distance
                } else {
                    position.saturating_sub(distance)
                };
                items[other.min(items.len() - 1)] as usize
            }
            (Partner::Near, _) if let Some(known) = self.partners[family].get(item) => {
                known[self.random.below(super::PARTNERS)] as usize
            }
            _ => {
                let other = self.random.below(own.size);
                self.drawn = Some((family, item, other));
                other
            }
        }
    }

    /// A place for an element; none for outside all members, if it may be there.
    fn target(&mut self, family: usize, item: usize, partner: Partner) -> Option<Place> {
        let own = &self.trial.shared.problem.families[family];
        let is_held = self.trial.place(family, item).is_some();
        if is_held && !own.holds_all && self.random.chance(if own.is_ordered { 0.3 } else { 0.6 }) {
            return None;
        }
        let other = self.partner(family, item, partner);
        match self.trial.place(family, other) {
            Some((holder, position)) if partner != Partner::Any || self.random.chance(0.8) => {
                Some((holder, position + self.random.below(2)))
            }
            _ => {
                let member = self.random.below(own.members.len()) as u32;
                Some((member, self.random.below(self.trial.items(family, member).len() + 1)))
            }
        }
    }

    fn take_out(&mut self, family: usize, place: Option<Place>) {
        if let Some((holder, position)) = place {
            self.trial.splice(family, holder, position..position + 1, &[]);
        }
    }

    /// Puts an element at a place, perhaps instead of the one that is there. A set keeps its own order.
    fn put(&mut self, family: usize, place: Option<Place>, instead_of: Option<usize>, item: usize) {
        let Some((holder, position)) = place else { return };
        let (item, replaced) = (item as i64, usize::from(instead_of.is_some()));
        if self.trial.shared.problem.families[family].is_ordered {
            return self.trial.splice(family, holder, position..position + replaced, &[item]);
        }
        self.take_out(family, place.filter(|_| replaced == 1));
        let position = self.trial.items(family, holder).partition_point(|&other| other < item);
        self.trial.splice(family, holder, position..position, &[item]);
    }

    /// Takes an element to before another that is held (`side` 0) or to after it (1).
    pub(super) fn put_beside(&mut self, family: usize, item: usize, other: usize, side: usize) {
        let to = self.trial.place(family, other);
        self.relocate(family, item, to.map(|(holder, position)| (holder, position + side)));
    }

    /// Takes an element to before a position, as that is counted now, or outside all members.
    pub(super) fn relocate(&mut self, family: usize, item: usize, to: Option<Place>) {
        match (self.trial.place(family, item), to) {
            (Some(from), Some(to)) if from.0 == to.0 => {
                if self.trial.shared.problem.families[family].is_ordered {
                    self.shift(family, from, 1, to.1, false);
                }
            }
            (from, to) => {
                self.take_out(family, from);
                self.put(family, to, None, item);
            }
        }
    }

    /// Takes a stretch of a list to before another of its positions.
    fn shift(
        &mut self,
        family: usize,
        (holder, start): Place,
        length: usize,
        to: usize,
        reverses: bool,
    ) {
        if (start..=start + length).contains(&to) {
            return;
        }
        let first = start.min(to);
        let mut items =
            Items::from_slice(&self.trial.items(family, holder)[first..to.max(start + length)]);
        if reverses {
            items[start - first..][..length].reverse();
        }
        if to < start {
            items.rotate_right(length)
        } else {
            items.rotate_left(length)
        }
        self.trial.reorder(family, holder, first, &items);
    }

    fn move_stretch(&mut self, family: usize, from: Place, to: Place) {
        let items = self.trial.items(family, from.0);
        let longest = if self.random.chance(0.1) { items.len() } else { LONGEST_STRETCH };
        // A reversed stretch ends with the element, which so still comes next to its partner.
        let (reverses, length) = (self.random.chance(0.4), 2 + self.random.early(longest));
        let stretch = match reverses {
            true => (from.1 + 1).saturating_sub(length)..from.1 + 1,
            false => from.1..items.len().min(from.1 + length),
        };
        if from.0 == to.0 {
            return self.shift(family, (from.0, stretch.start), stretch.len(), to.1 + 1, reverses);
        }
        let mut moved = Items::from_slice(&items[stretch.clone()]);
        if reverses {
            moved.reverse();
        }
        let others = &self.trial.items(family, to.0)[to.1 + 1..];
        let returned = if self.random.coin() { 0 } else { self.random.below(length + 2) };
        let returned = Items::from_slice(&others[..returned.min(others.len())]);
        self.trial.splice(family, to.0, to.1 + 1..to.1 + 1 + returned.len(), &moved);
        self.trial.splice(family, from.0, stretch, &returned);
    }

    fn reconnect(&mut self, family: usize, from: Place, to: Place) {
        let (own, others) = (self.trial.items(family, from.0), self.trial.items(family, to.0));
        let reversed = |items: &[i64]| items.iter().rev().copied().collect::<Items>();
        if from.0 == to.0 {
            let (first, last) = (from.1.min(to.1), from.1.max(to.1));
            let stretch = [first + 1..last + 1, first..last, first..last + 1];
            let stretch = stretch[self.random.below(5) / 2].clone();
            if stretch.len() > 1 {
                let items = reversed(&own[stretch.clone()]);
                self.trial.reorder(family, from.0, stretch.start, &items);
            }
            return;
        }
        let tail = from.1 + 1..own.len();
        let (given, taken, stretch) = match self.random.chance(0.7) {
            true => (own[tail.clone()].into(), others[to.1..].into(), to.1..others.len()),
            false => (reversed(&own[tail.clone()]), reversed(&others[..=to.1]), 0..to.1 + 1),
        };
        self.trial.splice(family, from.0, tail, &taken);
        self.trial.splice(family, to.0, stretch, &given);
    }

    fn exchange_members(&mut self, family: usize, a: u32) {
        let own = &self.trial.shared.problem.families[family];
        let b = self.random.below(own.members.len()) as u32;
        if a == b {
            return;
        }
        let [mut of_a, mut of_b] = [a, b].map(|it| Items::from_slice(self.trial.items(family, it)));
        let (old_a, old_b) = (0..of_a.len(), 0..of_b.len());
        if self.random.coin() {
            of_a.append(&mut of_b);
        }
        if !own.is_ordered {
            of_a.sort_unstable();
        }
        self.trial.splice(family, a, old_a, &of_b);
        self.trial.splice(family, b, old_b, &of_a);
    }
}
