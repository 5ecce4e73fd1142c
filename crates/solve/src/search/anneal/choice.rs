//! Which kinds of move a model has, and how often each is tried.

use super::chain::Reach;
use super::collections::{Edit, Partner};
use super::formulation::{Formulation, KnobKind};
use crate::search::random::Random;

/// How many entries the table has from which moves are drawn.
const TICKETS: usize = 512;
/// The share of the work that is spread evenly, whatever the moves have gained.
const EVEN_SHARE: f64 = 0.12;

/// A kind of move.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Move {
    Step(Option<Reach>),
    Pair {
        exchanges: bool,
    },
    Drift {
        follows: bool,
    },
    Edit(Edit, Partner),
    Transfer {
        exchanges: bool,
    },
    Abut,
    CloseGap,
    /// Starts from a violated row.
    Focus,
}

/// A kind of move, and what it has done lately.
struct Entry {
    kind: Move,
    /// Whether the rows that it breaks are then mended.
    repairs: bool,
    tries: f64,
    work: f64,
    gain: f64,
}

/// Gives each kind of move a share of the work that follows its gain for that work.
pub(super) struct Choice {
    entries: Vec<Entry>,
    tickets: Vec<u8>,
}

impl Choice {
    pub(super) fn new(shared: &Formulation) -> Choice {
        let (mut kinds, families) = (Vec::new(), &shared.problem.families);
        let mut add = |applies: bool, more: &[Move]| kinds.extend(more.iter().filter(|_| applies));
        let has_knobs = !shared.knobs.is_empty();
        let has_terms = |is_equation| {
            let rows =
                shared.rows.iter().enumerate().filter(|row| row.1.is_equation == is_equation);
            rows.into_iter().any(|(row, _)| shared.row_terms.of(row).len() > 1)
        };
        let chain = |rows, tries| Move::Step(Some(Reach::All { rows, tries }));
        add(has_knobs, &[Move::Step(None)]);
        add(has_terms(true), &[Move::Step(Some(Reach::Equations))]);
        add(has_terms(false), &[chain(1, 1), chain(2, 6), chain(6, 16)]);
        add(shared.knobs.len() > 1, &[Move::Pair { exchanges: false }]);
        let has_values =
            shared.knobs.iter().any(|it| it.kind != KnobKind::Int || it.high - it.low > 1.0);
        add(shared.knobs.len() > 1 && has_values, &[Move::Pair { exchanges: true }]);
        add(
            shared.floats.len() > 1,
            &[Move::Drift { follows: false }, Move::Drift { follows: true }],
        );
        let has_order = families.iter().any(|family| family.is_ordered);
        let has_several = families.iter().any(|family| family.members.len() > 1);
        let has_outside = families.iter().any(|family| !family.holds_all);
        let partners = [(Partner::Any, true), (Partner::Near, true), (Partner::Close, has_order)];
        for (partner, applies) in partners {
            let edits = |edits: [Edit; 2]| edits.map(|edit| Move::Edit(edit, partner));
            add(applies && !families.is_empty(), &edits([Edit::Relocate, Edit::Swap]));
            add(applies && has_order, &edits([Edit::Stretch, Edit::Reconnect]));
            let has_sides = (has_several || has_outside) && partner != Partner::Close;
            add(applies && has_sides, &edits([Edit::Eject, Edit::Trade]));
        }
        add(has_several, &[Move::Edit(Edit::Members, Partner::Any)]);
        let transfers = [false, true].map(|exchanges| Move::Transfer { exchanges });
        add(!shared.loose.is_empty(), &transfers);
        add(shared.intervals.len() > 1, &[Move::Abut, Move::CloseGap]);
        let has_rows = !shared.problem.conditions.is_empty() || shared.goals.len() > 1;
        add(has_rows, &[Move::Focus]);
        let is_simple = |kind: &Move| match kind {
            Move::Step(reach) => matches!(reach, None | Some(Reach::Equations)),
            Move::Edit(edit, partner) => {
                matches!(edit, Edit::Relocate | Edit::Swap) && *partner != Partner::Close
            }
            _ => matches!(
                kind,
                Move::Drift { .. } | Move::Transfer { .. } | Move::Abut | Move::Focus
            ),
        };
        let repairing =
            kinds.iter().filter(|kind| has_rows && is_simple(kind)).map(|&it| (it, true));
        let entry = |(kind, repairs)| Entry { kind, repairs, tries: 1.0, work: 300.0, gain: 0.0 };
        let entries = kinds.iter().map(|&kind| (kind, false)).chain(repairing).map(entry).collect();
        let mut choice = Choice { entries, tickets: Vec::new() };
        choice.revise();
        choice
    }

    /// A kind of move: its number, what it is, and whether it repairs. A model may have none.
    #[inline]
    pub(super) fn draw(&self, random: &mut Random) -> Option<(usize, Move, bool)> {
        let number = random.pick(&self.tickets)? as usize;
        Some((number, self.entries[number].kind, self.entries[number].repairs))
    }

    #[inline]
    pub(super) fn record(&mut self, number: usize, work: u64, gain: f64) {
        let entry = &mut self.entries[number];
        entry.tries += 1.0;
        entry.work += work as f64;
        entry.gain += gain;
    }

    /// Deals the tickets again, and lets the records fade.
    pub(super) fn revise(&mut self) {
        let rate = |entry: &Entry| (entry.gain + 1e-3) / entry.work;
        let (count, total) =
            (self.entries.len() as f64, self.entries.iter().map(rate).sum::<f64>());
        let share = |entry: &Entry| EVEN_SHARE / count + (1.0 - EVEN_SHARE) * rate(entry) / total;
        let frequency = |entry: &Entry| share(entry) * entry.tries / entry.work;
        let all: f64 = self.entries.iter().map(frequency).sum();
        self.tickets.clear();
        for (number, entry) in (0..).zip(&mut self.entries) {
            let tickets = (TICKETS as f64 * frequency(entry) / all).ceil() as usize;
            self.tickets.extend(std::iter::repeat_n(number, tickets));
            if entry.tries > 50.0 {
                for record in [&mut entry.tries, &mut entry.work, &mut entry.gain] {
                    *record *= 0.9;
                }
            }
        }
    }
}
