//! The threads that evaluate long columns.

#[cfg_attr(not(feature = "threads"), path = "no_pool.rs")]
mod pool;

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use pool::pool;

/// Work is counted in rows times operations. Less than this is not worth handing over.
const WORK_WORTH_SHARING: usize = 1 << 19;
/// Less than this is done sooner than a thread wakes up.
const WORK_WORTH_WAKING: usize = 1 << 21;
/// Two or three microseconds: the least that a part holds.
const WORK_OF_A_PART: usize = 1 << 16;

/// Zero until it is set or first asked for.
static THREADS: AtomicUsize = AtomicUsize::new(0);

/// Sets how many threads evaluate long columns. Results do not change. 0 means the default: what the
/// variable `OMP_NUM_THREADS` says, or else one for each core.
pub fn set_num_threads(threads: usize) {
    THREADS.store(threads, Relaxed);
}

/// How many threads evaluate long columns. It is 1 without the feature `threads`.
pub fn num_threads() -> usize {
    if !cfg!(feature = "threads") {
        return 1;
    }
    if THREADS.load(Relaxed) == 0 {
        // The variable may list a number for each level of nesting.
        let first = |list: String| list.split(',').next()?.trim().parse().ok();
        let asked = std::env::var("OMP_NUM_THREADS").ok().and_then(first);
        set_num_threads(
            asked.or_else(|| std::thread::available_parallelism().ok()).map_or(1, usize::from),
        );
    }
    THREADS.load(Relaxed).max(1)
}

/// Ends the threads that help with long columns, unless they are at work, and waits until they are
/// gone. A later evaluation starts new ones. This is for a host that looks for leaks, or is unloaded.
pub fn stop_threads() {
    pool::stop();
}

/// Shares rows among the library's threads, for a host that evaluates columns in parts.
#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    cost: usize,
    threads: usize,
}

impl Schedule {
    /// Decides how many threads, up to `most_threads`, pay for `rows` rows of `cost` operations
    /// each; see [`Prepared::cost`](crate::Prepared::cost).
    #[inline]
    pub fn new(rows: usize, cost: usize, most_threads: usize) -> Schedule {
        Schedule { cost, threads: threads_for(rows.saturating_mul(cost), most_threads) }
    }

    /// How many threads take part, the caller's among them.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// Calls `work` on parts of `rows` that are not empty, do not overlap, and leave none out.
    ///
    /// # Errors
    ///
    /// That of the earliest part that fails. Later parts may then be left out.
    pub fn run<E: Send>(
        &self,
        rows: Range<usize>,
        work: impl Fn(Range<usize>) -> Result<(), E> + Sync,
    ) -> Result<(), E> {
        for_each_part(self.threads, cut(rows, self.cost, self.threads, usize::MAX), |part| {
            // A helper has the state of the thread that started it, which the caller may not share.
            let _floats = exlift_jit::DefaultFloats::enter();
            work(part)
        })
    }
}

/// How many threads, of `most`, should share `work` right now.
pub(crate) fn threads_for(work: usize, most: usize) -> usize {
    let wanted = most.min(1 + work / WORK_WORTH_SHARING);
    if wanted <= 1 || work >= WORK_WORTH_WAKING {
        return wanted.max(1);
    }
    pool(wanted - 1).map_or(1, |pool| 1 + pool.rouse(wanted - 1))
}

/// Cuts rows of `cost` operations into parts of at most `longest`, which start on whole vectors.
/// The parts shrink, so that the threads end together.
pub(crate) fn cut(
    mut rows: Range<usize>,
    cost: usize,
    threads: usize,
    longest: usize,
) -> impl Iterator<Item = Range<usize>> + Send {
    std::iter::from_fn(move || {
        let share = match threads {
            ..=1 => rows.len(),
            _ => (rows.len() / (threads + threads / 2)).max(WORK_OF_A_PART / cost.max(1)),
        };
        let length = share.min(longest).max(1).next_multiple_of(64).min(rows.len());
        rows.start += length;
        (length > 0).then(|| rows.start - length..rows.start)
    })
}

/// Works through `parts` on up to `threads` threads, the caller's among them. Gives the error of
/// the earliest part that fails, so the thread count does not change it.
pub(crate) fn for_each_part<T, E: Send>(
    threads: usize,
    mut parts: impl Iterator<Item = T> + Send,
    work: impl Fn(T) -> Result<(), E> + Sync,
) -> Result<(), E> {
    let Some(pool) = threads.checked_sub(1).filter(|&helpers| helpers > 0).and_then(pool) else {
        return parts.try_for_each(work);
    };
    let shared = Mutex::new((parts.enumerate(), None::<(usize, E)>));
    let lock = || shared.lock().unwrap_or_else(PoisonError::into_inner);
    let take = || {
        let (parts, failure) = &mut *lock();
        if failure.is_some() { None } else { parts.next() }
    };
    let drain = || {
        while let Some((position, part)) = take() {
            if let Err(error) = work(part) {
                let failure = &mut lock().1;
                if failure.as_ref().is_none_or(|(earliest, _)| position < *earliest) {
                    *failure = Some((position, error));
                }
            }
        }
    };
    pool.run(threads - 1, drain);
    lock().1.take().map_or(Ok(()), |(_, error)| Err(error))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_cover_the_rows_in_order() {
        for (rows, threads) in [(0, 2), (1, 1), (63, 2), (32_768, 2), (1_000_003, 1), (99_999, 48)]
        {
            let mut next = 64;
            for part in cut(64..64 + rows, 50, threads, 4096) {
                assert!(part.start == next && next % 64 == 0 && (1..=4096).contains(&part.len()));
                next = part.end;
            }
            assert_eq!(next, 64 + rows);
        }
    }
}
