//! The threads that evaluate long columns.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

/// Zero until it is set or first asked for.
static THREADS: AtomicUsize = AtomicUsize::new(0);
/// The helpers, with the process that made them: a forked child has none of their threads.
static POOL: Mutex<Option<(u32, Arc<ThreadPool>)>> = Mutex::new(None);

/// Sets how many threads evaluate long columns; 0 means one for each core. Results do not change.
pub fn set_num_threads(threads: usize) {
    THREADS.store(threads, Ordering::Relaxed);
}

/// How many threads evaluate long columns.
pub fn num_threads() -> usize {
    if THREADS.load(Ordering::Relaxed) == 0 {
        set_num_threads(std::thread::available_parallelism().map_or(1, usize::from));
    }
    THREADS.load(Ordering::Relaxed).max(1)
}

/// Works through `parts` on up to `threads` threads, the caller's among them. Gives the error of
/// the earliest part that fails, so the thread count does not change it.
pub fn for_each_part<T, E: Send>(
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
    pool.in_place_scope(|scope| {
        (1..threads).for_each(|_| scope.spawn(|_| drain()));
        drain();
    });
    lock().1.take().map_or(Ok(()), |(_, error)| Err(error))
}

/// A pool of at least `helpers` threads, or `None` if the caller must work alone.
fn pool(helpers: usize) -> Option<Arc<ThreadPool>> {
    // Never waiting for the lock keeps a child alive that was forked while a thread held it.
    let mut slot = POOL.try_lock().ok()?;
    let process = std::process::id();
    match slot.take() {
        Some((maker, pool)) if maker != process => std::mem::forget(pool),
        kept => *slot = kept.filter(|(_, pool)| pool.current_num_threads() >= helpers),
    }
    if slot.is_none() {
        let builder = ThreadPoolBuilder::new().num_threads(helpers);
        let pool = builder.thread_name(|number| format!("exlift-{number}")).build().ok()?;
        *slot = Some((process, Arc::new(pool)));
    }
    slot.as_ref().map(|(_, pool)| pool.clone())
}
