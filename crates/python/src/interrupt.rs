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
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
    static LAST_LOOK: Cell<Option<Instant>> = const { Cell::new(None) };
    /// Set on a thread while it works for [`supervised`].
    static SUPERVISOR: RefCell<Option<Cancellation>> = const { RefCell::new(None) };
}

pub(crate) fn keep_exception(exception: Option<PyErr>) {
    // The old one is dropped outside the borrow, since that may run Python code.
    drop(RAISED.replace(exception));
}

pub(crate) fn take_exception() -> Option<PyErr> {
    RAISED.take()
}

/// Whether the evaluation on this thread must stop. The engine asks every few thousand steps.
pub(crate) fn is_interrupted() -> bool {
    if let Some(stopped) = SUPERVISOR.with_borrow(|s| s.as_ref().map(Cancellation::is_cancelled)) {
        return stopped;
    }
    if LAST_LOOK.get().is_some_and(|last| last.elapsed() < PAUSE) {
        return false;
    }
    LAST_LOOK.set(Some(Instant::now()));
    let raised = Python::try_attach(|py| py.check_signals().err()).flatten();
    raised.map(|exception| keep_exception(Some(exception))).is_some()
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
