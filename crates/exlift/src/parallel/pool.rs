//! The helper threads.
//!
//! Waking a thread takes as long as evaluating thousands of rows. So a helper stays awake for a
//! moment after its work, and short work is shared only with helpers that are awake.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder, Yield};

/// How long a thread looks out for more work, or for its helpers' end, before it sleeps.
const PATIENCE: Duration = Duration::from_micros(200);

/// A helper that is woken for the next call must outwait the present one, however slow its operations.
const PATIENCE_FOR_NEXT_CALL: Duration = Duration::from_millis(1);

/// The helpers, with the process that made them: a forked child has none of their threads.
static POOL: Mutex<Option<(u32, Arc<Pool>)>> = Mutex::new(None);

pub(super) struct Pool {
    threads: ThreadPool,
    awake: Arc<AtomicUsize>,
    handles: Vec<JoinHandle<()>>,
}

impl Pool {
    /// How many of so many helpers are awake. The others are woken for the next call, if that comes soon.
    pub(super) fn rouse(&self, helpers: usize) -> usize {
        let ready = helpers.min(self.awake.load(Relaxed));
        for _ in ready..helpers {
            let awake = self.awake.clone();
            self.threads.spawn(move || stay_awake(&awake, PATIENCE_FOR_NEXT_CALL));
        }
        ready
    }

    /// Runs `job` on this thread and on so many helpers.
    pub(super) fn run(&self, helpers: usize, job: impl Fn() + Sync) {
        let working = AtomicUsize::new(helpers);
        let help = || {
            job();
            if !IS_AWAKE.get() {
                let awake = self.awake.clone();
                rayon::spawn(move || stay_awake(&awake, PATIENCE));
            }
            working.fetch_sub(1, Relaxed);
        };
        self.threads.in_place_scope(|scope| {
            (0..helpers).for_each(|_| scope.spawn(|_| help()));
            job();
            // The end of the scope waits by sleeping.
            wait_until(PATIENCE, || working.load(Relaxed) == 0);
            // A helper tells the scope of its end a few instructions after it has told us.
            (0..SPINS).for_each(|_| std::hint::spin_loop());
        });
    }
}

thread_local! {
    /// Whether this helper is in [`stay_awake`].
    static IS_AWAKE: Cell<bool> = const { Cell::new(false) };
}

/// Runs the pool's jobs as they come, until none has come for a while.
fn stay_awake(awake: &AtomicUsize, mut patience: Duration) {
    if !IS_AWAKE.replace(true) {
        awake.fetch_add(1, Relaxed);
        while wait_until(patience, || rayon::yield_now() == Some(Yield::Executed)) {
            patience = PATIENCE;
        }
        awake.fetch_sub(1, Relaxed);
        IS_AWAKE.set(false);
    }
}

/// The tries between two looks at the clock.
const SPINS: usize = 16;

/// Tries `done` without sleeping, and tells whether it came to hold in time.
fn wait_until(patience: Duration, done: impl Fn() -> bool) -> bool {
    let start = Instant::now();
    loop {
        for _ in 0..SPINS {
            if done() {
                return true;
            }
            std::hint::spin_loop();
        }
        match start.elapsed() {
            waited if waited > patience => return false,
            // The thread that we wait for may need this very core.
            waited if waited > PATIENCE / 16 => std::thread::yield_now(),
            _ => {}
        }
    }
}

/// Ends the helpers and waits for them, unless they are at work.
pub(super) fn stop() {
    let is_idle = |(maker, pool): &mut (u32, Arc<Pool>)| {
        *maker == std::process::id() && Arc::strong_count(pool) == 1
    };
    let idle = POOL.try_lock().ok().and_then(|mut slot| slot.take_if(is_idle));
    if let Some(Pool { threads, handles, .. }) = idle.and_then(|(_, pool)| Arc::into_inner(pool)) {
        drop(threads);
        handles.into_iter().for_each(|handle| _ = handle.join());
    }
}

/// A pool of at least `helpers` threads, or `None` if the caller must work alone.
pub(super) fn pool(helpers: usize) -> Option<Arc<Pool>> {
    // Never waiting for the lock keeps a child alive that was forked while a thread held it.
    let mut slot = POOL.try_lock().ok()?;
    let process = std::process::id();
    match slot.take() {
        Some((maker, pool)) if maker != process => std::mem::forget(pool),
        kept => *slot = kept.filter(|(_, pool)| pool.threads.current_num_threads() >= helpers),
    }
    if slot.is_none() {
        let mut handles = Vec::new();
        let builder = ThreadPoolBuilder::new().num_threads(helpers).spawn_handler(|helper| {
            let named = std::thread::Builder::new().name(format!("exlift-{}", helper.index()));
            named.spawn(|| helper.run()).map(|handle| handles.push(handle))
        });
        let threads = builder.build().ok()?;
        *slot = Some((process, Arc::new(Pool { threads, awake: Arc::default(), handles })));
    }
    slot.as_ref().map(|(_, pool)| pool.clone())
}
