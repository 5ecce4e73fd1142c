//! Moves that keep intervals close together. A step of a random size almost never ends just where
//! another interval does.

use super::Mover;
use super::formulation::KnobKind;

impl Mover<'_> {
    /// The start and the end of an interval, given its first knob, if it is present.
    pub(super) fn span(&self, shift: u32) -> Option<(f64, f64)> {
        Some((self.trial.knob(shift)?.0, self.trial.knob(shift + 1)?.0))
    }

    /// Some interval that is present, with its span.
    fn present(
        &mut self,
        mut draw: impl FnMut(&mut Self) -> Option<u32>,
    ) -> Option<(u32, (f64, f64))> {
        (0..8).find_map(|_| {
            let knob = draw(self)?;
            let shift = match self.trial.shared.knobs[knob as usize].kind {
                KnobKind::Shift => knob,
                KnobKind::End => knob - 1,
                _ => return None,
            };
            Some((shift, self.span(shift)?))
        })
    }

    fn any_present(&mut self) -> Option<(u32, (f64, f64))> {
        self.present(|mover| mover.random.pick(&mover.trial.shared.intervals))
    }

    fn start_at(&mut self, shift: u32, start: f64) {
        if let Some((from, low, high)) = self.trial.knob(shift)
            && start.clamp(low, high) != from
        {
            self.trial.turn(shift, start.clamp(low, high));
        }
    }

    /// Puts an interval just after a related one, or just before it, or as early as it may be.
    pub(super) fn abut(&mut self) {
        let Some((own, (start, end))) = self.any_present() else { return };
        let other = self.present(|mover| mover.related(own)).filter(|other| other.0 != own);
        match other {
            Some((_, other)) if self.random.chance(0.75) => self.start_at(own, other.1),
            Some((other, span)) if self.random.coin() => {
                // The two change places.
                self.start_at(own, span.0);
                self.start_at(other, span.0 + end - start);
            }
            Some((_, other)) => self.start_at(own, other.0 - (end - start)),
            None => self.start_at(own, f64::NEG_INFINITY),
        }
    }

    /// Brings an interval forward, with all that start no earlier: up to the others if there is a gap,
    /// and else by a little.
    pub(super) fn close_gap(&mut self) {
        let Some((own, (cut, end))) = self.any_present() else { return };
        let intervals = &self.trial.shared.intervals;
        self.trial.work += 10 * intervals.len() as u64;
        let earlier = intervals.iter().filter_map(|&it| self.span(it)).filter(|span| span.0 < cut);
        let low = self.trial.shared.knobs[own as usize].low;
        let gap = cut - earlier.map(|span| span.1).fold(low, f64::max);
        let step =
            if gap > 0.0 { gap } else { 1.0 + self.random.early((end - cut) as usize + 1) as f64 };
        for &shift in intervals {
            if let Some((start, _)) = self.span(shift).filter(|span| span.0 >= cut) {
                self.start_at(shift, start - step);
            }
        }
    }
}
