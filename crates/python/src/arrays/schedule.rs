//! Cuts rows into parts for the threads, and into slabs between which Python's signals are answered.

use std::ops::Range;

use exlift::internal::for_each_part;
use exlift::{Error, num_threads};
use pyo3::prelude::*;

use super::Pace;
use crate::errors::Raise;
use crate::interrupt::{obeying, supervised};

/// Work is counted in rows times operations. Less than this is not worth giving up the GIL for.
const WORK_WORTH_DETACHING: usize = 1 << 14;
/// Less than this is done sooner than a thread wakes up.
const WORK_WORTH_SHARING: usize = 1 << 20;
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
        let shared = pace != Pace::Ordered && rows.saturating_mul(cost) >= WORK_WORTH_SHARING;
        let threads = if shared { num_threads().min(rows.div_ceil(64)) } else { 1 };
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
        for slab in runs(0..rows, (WORK_OF_A_SLAB / cost).saturating_mul(threads)) {
            let outcome = py.detach(|| match threads {
                1 => work(slab),
                _ => {
                    let parts = runs(slab.clone(), slab.len() / (8 * threads));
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

/// Runs of about `length` rows, which start on whole vectors.
fn runs(rows: Range<usize>, length: usize) -> impl Iterator<Item = Range<usize>> + Send {
    let (length, end) = (length.max(1).next_multiple_of(64), rows.end);
    rows.step_by(length).map(move |start| start..end.min(start.saturating_add(length)))
}
