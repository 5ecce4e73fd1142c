//! Ctrl-C inside an evaluation that may never end, and exceptions on their way through the engine.

use std::cell::{Cell, RefCell};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

use exlift::Cancellation;
use pyo3::prelude::*;

/// The time between two looks at Python's signals. Each may have to wait for the GIL.
const PAUSE: Duration = Duration::from_millis(50);

thread_local! {
    /// What a signal handler or a host function raised, until the evaluation has unwound.
    static RAISED: RefCell<Option<Raised>> = const { RefCell::new(None) };
    static LAST_LOOK: Cell<Option<Instant>> = const { Cell::new(None) };
    /// Set on a thread while it works for [`supervised`].
    static SUPERVISOR: RefCell<Option<Cancellation>> = const { RefCell::new(None) };
}

/// An exception that Python code raised during an evaluation.
pub(crate) enum Raised {
    /// From a signal handler, or such as `KeyboardInterrupt`. It reaches the caller as it is.
    Urgent(PyErr),
    /// From a host function. The program may catch it.
    Ordinary(PyErr),
}

pub(crate) fn keep(raised: Raised) {
    // The old one is dropped outside the borrow, since that may run Python code.
    drop(RAISED.replace(Some(raised)));
}

pub(crate) fn take() -> Option<Raised> {
    RAISED.take()
}

pub(crate) fn has_urgent() -> bool {
    RAISED.with_borrow(|raised| matches!(raised, Some(Raised::Urgent(_))))
}

/// Whether the evaluation on this thread must stop. The engine asks every few hundred steps.
pub(crate) fn is_interrupted() -> bool {
    if let Some(stopped) = SUPERVISOR.with_borrow(|s| s.as_ref().map(Cancellation::is_cancelled)) {
        return stopped;
    }
    if LAST_LOOK.get().is_none_or(|last| last.elapsed() >= PAUSE) {
        LAST_LOOK.set(Some(Instant::now()));
        if let Some(Err(exception)) = Python::try_attach(|py| py.check_signals()) {
            keep(Raised::Urgent(exception));
        }
    }
    has_urgent()
}

/// Runs `work` on another thread while this one, which must be detached, answers signals.
/// Each thread that takes part does so inside [`obeying`].
pub(crate) fn supervised<T: Send>(work: impl FnOnce(&Cancellation) -> T + Send) -> T {
    let (stop, (running, ended)) = (&Cancellation::default(), channel::<()>());
    std::thread::scope(|scope| {
        let worker = scope.spawn(move || {
            let _until_the_end = running;
            work(stop)
        });
        while ended.recv_timeout(PAUSE) == Err(RecvTimeoutError::Timeout) {
            if is_interrupted() {
                stop.cancel();
            }
        }
        worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

/// Runs `work` with [`is_interrupted`] following `stop`.
pub(crate) fn obeying<T>(stop: &Cancellation, work: impl FnOnce() -> T) -> T {
    let before = SUPERVISOR.replace(Some(stop.clone()));
    let result = work();
    SUPERVISOR.set(before);
    result
}
