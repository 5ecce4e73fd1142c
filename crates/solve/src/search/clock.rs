//! How much work a method has done, and how much is left.
//!
//! Methods count their work in units of about a nanosecond, and plan in those units. With a limit on
//! iterations nothing else steers them, so a run can be repeated. With only a deadline, the work that
//! is left is estimated from the speed so far.

use std::time::{Duration, Instant};

use crate::Plan;

/// The work of one iteration, on each thread.
pub(super) const WORK_PER_ITERATION: u64 = 5000;
/// The work between two looks at the time.
const WORK_PER_LOOK: u64 = 30_000;
/// Each cycle is this many times as long as the one before.
const CYCLE_GROWTH: f64 = 5.0;

/// One thread's count of work.
pub(super) struct Clock {
    work: u64,
    next_look: u64,
    /// All the work that the call is expected to have room for.
    horizon: f64,
    most_work: Option<u64>,
    started: Option<Instant>,
    deadline: Option<Instant>,
    round_end: RoundEnd,
}

/// Timed rounds keep all threads busy, and counted ones can be repeated.
#[derive(Clone, Copy)]
enum RoundEnd {
    Work(u64),
    Time(Instant),
}

impl Clock {
    pub(super) fn new(plan: &Plan) -> Clock {
        let most_work = plan.iterations.map(|count| count.saturating_mul(WORK_PER_ITERATION));
        let left = |deadline: Instant| deadline.saturating_duration_since(Instant::now());
        let horizon = match (most_work, plan.deadline) {
            (Some(work), _) => work as f64,
            (None, Some(deadline)) => left(deadline).as_nanos() as f64,
            (None, None) => f64::INFINITY,
        };
        let (deadline, round_end) = (plan.deadline, RoundEnd::Work(0));
        Clock { work: 0, next_look: 0, horizon, most_work, started: None, deadline, round_end }
    }

    pub(super) fn start_round(&mut self, work: u64) {
        let now = Instant::now();
        self.started.get_or_insert(now);
        self.next_look = self.work;
        self.round_end = match self.most_work {
            Some(most) => RoundEnd::Work(most.min(self.work + work)),
            None => RoundEnd::Time(now + Duration::from_nanos(work)),
        };
    }

    #[inline]
    pub(super) fn spend(&mut self, work: u64) {
        self.work += work;
    }

    #[inline]
    pub(super) fn work(&self) -> u64 {
        self.work
    }

    pub(super) fn horizon(&self) -> f64 {
        self.horizon
    }

    /// Whether the round goes on.
    #[inline]
    pub(super) fn is_running(&mut self) -> bool {
        self.work < self.next_look || self.look()
    }

    #[cold]
    fn look(&mut self) -> bool {
        let now = Instant::now();
        if let (None, Some(started), Some(deadline)) = (self.most_work, self.started, self.deadline)
            && now - started > Duration::from_millis(2)
        {
            let whole = deadline.saturating_duration_since(started);
            self.horizon = self.work as f64 * whole.div_duration_f64(now - started);
        }
        let (goes_on, next_look) = match self.round_end {
            RoundEnd::Work(end) => (self.work < end, end.min(self.work + WORK_PER_LOOK)),
            RoundEnd::Time(end) => (now < end, self.work + WORK_PER_LOOK),
        };
        let goes_on = goes_on && self.deadline.is_none_or(|deadline| now < deadline);
        if goes_on {
            self.next_look = next_look;
        }
        goes_on
    }

    /// Whether the whole call has reached a limit.
    pub(super) fn has_ended(&self) -> bool {
        self.most_work.is_some_and(|most| self.work >= most)
            || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }
}

/// A stretch of work over which a method cools down.
///
/// The first cycles are short, so that a run which is stopped early has a good solution. They grow up
/// to a length that suits the model's size, and the last one ends with the call.
#[derive(Clone, Copy, Debug)]
pub(super) struct Cycle {
    start: f64,
    length: f64,
    longest: f64,
    is_last: bool,
    /// How many cycles came before it.
    pub number: usize,
}

impl Cycle {
    pub(super) fn first(clock: &Clock, length: f64, longest: f64) -> Cycle {
        let length = length / CYCLE_GROWTH;
        let before = Cycle { start: 0.0, length, longest, is_last: false, number: 0 };
        Cycle { number: 0, ..before.next(clock) }
    }

    pub(super) fn next(&self, clock: &Clock) -> Cycle {
        let (start, length) = (clock.work as f64, self.longest.min(self.length * CYCLE_GROWTH));
        let following = self.longest.min(length * CYCLE_GROWTH);
        let is_last = clock.horizon - start < length + following;
        Cycle { start, length, is_last, number: self.number + 1, ..*self }
    }

    /// How much of it is over, from 0 to 1.
    #[inline]
    pub(super) fn progress(&self, clock: &Clock) -> f64 {
        let length = if self.is_last { clock.horizon - self.start } else { self.length };
        ((clock.work as f64 - self.start) / length.max(1.0)).min(1.0)
    }

    /// Whether cycles have stopped growing, so that a new start is worth more than a longer run.
    pub(super) fn is_longest(&self) -> bool {
        self.length >= self.longest
    }
}
