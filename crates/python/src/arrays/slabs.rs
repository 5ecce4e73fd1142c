//! Cuts rows into slabs. The threads share each slab, and between two Python's signals are answered.

use std::ops::Range;

use exlift::{Error, Schedule, num_threads};
use pyo3::prelude::*;

use super::RowCost;
use crate::errors::Raise;
use crate::interrupt::{obeying, supervised};

/// Work is counted in rows times operations. Less than this is not worth giving up the GIL for.
pub(super) const WORK_WORTH_DETACHING: usize = 1 << 14;
/// Some hundredths of a second for one thread.
const WORK_OF_A_SLAB: usize = 1 << 28;
/// The operations assumed for a row that may need the interpreter.
const UNBOUNDED_COST: usize = 1000;
/// The results of such rows are searched for undecided ones, so they should still be in the cache.
const UNBOUNDED_ROWS_AT_ONCE: usize = 4096;

pub(crate) struct Slabs {
    rows: usize,
    is_bounded: bool,
    cost: usize,
    schedule: Schedule,
}

impl Slabs {
    pub(crate) fn new(rows: usize, cost: RowCost) -> Slabs {
        let most = if cost == RowCost::Ordered { 1 } else { num_threads().min(rows.div_ceil(64)) };
        let (is_bounded, cost) = match cost {
            RowCost::Bounded(cost) => (true, cost.max(4)),
            _ => (false, UNBOUNDED_COST),
        };
        Slabs { rows, is_bounded, cost, schedule: Schedule::new(rows, cost, most) }
    }

    pub(super) fn threads(&self) -> usize {
        self.schedule.threads()
    }

    /// Calls `work` on parts of the rows that are not empty, do not overlap, and leave none out.
    pub(crate) fn run(
        &self,
        py: Python<'_>,
        work: impl Fn(Range<usize>) -> Result<(), Error> + Sync,
    ) -> PyResult<()> {
        let Slabs { rows, is_bounded, cost, schedule } = *self;
        if is_bounded && (1..=WORK_WORTH_DETACHING / cost).contains(&rows) {
            return work(0..rows).or_raise(py);
        }
        let in_pieces = |part| pieces(part, UNBOUNDED_ROWS_AT_ONCE).try_for_each(&work);
        let slab_rows = (WORK_OF_A_SLAB / cost).saturating_mul(self.threads());
        for slab in pieces(0..rows, slab_rows.max(1).next_multiple_of(64)) {
            let outcome = py.detach(|| match self.threads() {
                _ if is_bounded => schedule.run(slab, &work),
                1 => in_pieces(slab),
                _ => supervised(|stop| schedule.run(slab, |p| obeying(stop, || in_pieces(p)))),
            });
            outcome.or_raise(py)?;
            py.check_signals()?;
        }
        Ok(())
    }
}

fn pieces(rows: Range<usize>, length: usize) -> impl Iterator<Item = Range<usize>> {
    rows.clone().step_by(length).map(move |start| start..rows.end.min(start + length))
}
