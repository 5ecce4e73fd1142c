//! Cuts rows into parts for the threads, and into slabs between which Python's signals are answered.

use std::ops::Range;

use exlift::internal::{cut, for_each_part, threads_for};
use exlift::{Error, num_threads};
use pyo3::prelude::*;

use super::Pace;
use crate::errors::Raise;
use crate::interrupt::{obeying, supervised};

/// Work is counted in rows times operations. Less than this is not worth giving up the GIL for.
const WORK_WORTH_DETACHING: usize = 1 << 14;
/// Some hundredths of a second for one thread.
const WORK_OF_A_SLAB: usize = 1 << 28;
/// The operations of a row that is not native.
const UNKNOWN_COST: usize = 1000;

pub(super) struct Schedule {
    rows: usize,
    pace: Pace,
    cost: usize,
    pub(super) threads: usize,
}

impl Schedule {
    pub(super) fn new(rows: usize, pace: Pace) -> Schedule {
        let cost = if let Pace::Native(cost) = pace { cost.max(4) } else { UNKNOWN_COST };
        let most = if pace == Pace::Ordered { 1 } else { num_threads().min(rows.div_ceil(64)) };
        let threads = threads_for(rows.saturating_mul(cost), most);
        Schedule { rows, pace, cost, threads }
    }

    /// Calls `work` on runs of rows that together are all of them. None is empty.
    pub(super) fn run(
        &self,
        py: Python<'_>,
        work: impl Fn(Range<usize>) -> Result<(), Error> + Sync,
    ) -> PyResult<()> {
        let Schedule { rows, pace, cost, threads } = *self;
        let is_native = matches!(pace, Pace::Native(_));
        if is_native && (1..=WORK_WORTH_DETACHING / cost).contains(&rows) {
            return work(0..rows).or_raise(py);
        }
        for slab in cut(0..rows, cost, 1, (WORK_OF_A_SLAB / cost).saturating_mul(threads)) {
            let outcome = py.detach(|| match threads {
                1 => work(slab),
                _ => {
                    let parts = cut(slab, cost, threads, usize::MAX);
                    if is_native {
                        return for_each_part(threads, parts, &work);
                    }
                    supervised(|stop| for_each_part(threads, parts, |p| obeying(stop, || work(p))))
                }
            });
            outcome.or_raise(py)?;
            py.check_signals()?;
        }
        Ok(())
    }
}
