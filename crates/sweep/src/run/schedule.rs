//! Spreads pieces of work over threads, and takes their results in order.

use std::collections::BTreeMap;
use std::sync::mpsc::{RecvTimeoutError, channel, sync_channel};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use exlift::Cancellation;

use crate::Error;

/// How long a piece should take: long enough to hide its overhead, short enough to stop soon.
const PIECE_TIME: Duration = Duration::from_millis(15);
/// The longest that the calling thread waits for a result before it checks for Ctrl-C.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
const STACK_BYTES: usize = 16 << 20;

/// Runs `next`'s pieces on `threads` workers and hands the results to `take`, on this thread. At
/// most `tickets` pieces are under way or wait for their turn.
///
/// `next` is told how many points a piece should have, going by the time that the last one took.
/// `take` gets `None` when nothing has come for a while, and returns whether to go on. A worker should
/// give up once `stop` is set; its result is then unused. The error is that of the earliest piece.
pub(super) fn in_order<Piece, Done: Send, Worker: FnMut(Piece) -> Result<Done, Error>>(
    (threads, tickets): (usize, usize),
    stop: &Cancellation,
    next: impl FnMut(u64) -> Result<Option<Piece>, Error> + Send,
    new_worker: impl Fn() -> Worker + Sync,
    mut take: impl FnMut(Option<Done>) -> Result<bool, Error>,
) -> Result<(), Error> {
    // A piece needs a ticket, which comes back when its result is taken. That bounds memory.
    let (return_ticket, free_tickets) = sync_channel(tickets);
    (0..tickets).for_each(|_| _ = return_ticket.send(()));
    let feed = Mutex::new((next, free_tickets, 0u64));
    let (send, results) = channel();
    std::thread::scope(|scope| {
        // Moved in, so that leaving this closure wakes the workers that wait for a ticket.
        let return_ticket = return_ticket;
        for _ in 0..threads {
            let (send, feed, new_worker) = (send.clone(), &feed, &new_worker);
            let work = move || {
                let _on_panic = StopOnPanic(stop);
                let (mut worker, mut size) = (new_worker(), 1u64);
                loop {
                    let mut guard = feed.lock().unwrap_or_else(PoisonError::into_inner);
                    let (next, free_tickets, count) = &mut *guard;
                    if free_tickets.recv().is_err() || stop.is_cancelled() {
                        return;
                    }
                    let (number, piece) = (*count, next(size).transpose());
                    *count += 1;
                    drop(guard);
                    let began = Instant::now();
                    let result = piece.map(|piece| piece.and_then(&mut worker));
                    let is_last = !matches!(result, Some(Ok(_)));
                    if send.send((number, result)).is_err() || is_last {
                        return;
                    }
                    let growth = PIECE_TIME.div_duration_f64(began.elapsed()).min(16.0);
                    size = ((size as f64 * growth) as u64).clamp(1, 1 << 26);
                }
            };
            let spawned =
                std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
            spawned.map_err(|error| Error::data(format!("cannot start a thread: {error}")))?;
        }
        drop(send);
        let mut take_all = || {
            let (mut early, mut wanted) = (BTreeMap::new(), 0);
            while !stop.is_cancelled() {
                let done = match early.remove(&wanted) {
                    Some(None) => break,
                    Some(Some(result)) => {
                        wanted += 1;
                        _ = return_ticket.send(());
                        Some(result?)
                    }
                    None => match results.recv_timeout(POLL_INTERVAL) {
                        Ok((number, result)) => {
                            early.insert(number, result);
                            None
                        }
                        Err(RecvTimeoutError::Timeout) => None,
                        Err(RecvTimeoutError::Disconnected) => break,
                    },
                };
                if !take(done)? {
                    break;
                }
            }
            Ok(())
        };
        let outcome = take_all();
        stop.cancel();
        outcome
    })
}

/// Keeps the other threads from waiting for ever on a worker that has panicked.
struct StopOnPanic<'a>(&'a Cancellation);

impl Drop for StopOnPanic<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.0.cancel();
        }
    }
}
