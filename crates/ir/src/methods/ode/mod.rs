//! Initial value problems: the control of steps, and the choice between the two methods.
//!
//! A row starts with the explicit method, and goes over to the stiff one for good once stability
//! limits its steps. Times are multiplied by the direction of the integration, so they always grow.

mod event;
mod explicit;
mod stiff;

use exlift_math::BitOp;

use self::event::Watch;
use self::explicit::Dense;
use super::{Failure, Flow, Real, Verdict, carried};

/// The stiff method keeps a square matrix, so it takes no more equations than this.
pub const LARGEST_STIFF_SYSTEM: usize = 2000;
const MOST_STEPS: f64 = 1e6;
/// It stands for an infinite last time.
const END_OF_TIME: f64 = 1e300;
/// A row whose evidence of stiffness has reached this takes the stiff method.
const STIFF: f64 = 15.0;

/// The form of an initial value problem.
///
/// Its function takes the time and the state. Its values are the state at each time; and with an
/// event, then the time at which it ended, and 1 if the event ended it or else 0.
#[derive(Clone, Copy, Debug)]
pub struct Ode {
    /// How many equations it has.
    pub states: usize,
    /// At how many times the state is wanted.
    pub times: usize,
    /// Whether it is stiff, unless each row is to find that out.
    pub stiff: Option<bool>,
    /// If it has an event: 1 if only a rise through zero counts, -1 for a fall, and 0 for both.
    pub event: Option<i8>,
}

/// The numbers of an [`Ode`].
pub struct OdeNumbers<T> {
    /// The first time.
    pub start: T,
    /// The relative tolerance.
    pub rtol: T,
    /// The longest step.
    pub max_step: T,
    /// The times at which the state is wanted.
    pub times: Vec<T>,
    /// The first state.
    pub state: Vec<T>,
    /// The absolute tolerance of each equation.
    pub atol: Vec<T>,
}

impl<T> OdeNumbers<T> {
    /// The inverse of [`Ode::numbers`].
    pub fn into_list(self) -> Vec<T> {
        let single = [self.start, self.rtol, self.max_step].into_iter();
        single.chain(self.times).chain(self.state).chain(self.atol).collect()
    }
}

carried! {
    /// How far a row has come.
    struct Course {
        time: R,
        state: Vec<R>,
        /// The function's value there, which only the explicit method keeps.
        slope: Vec<R>,
        /// The step that the error allows.
        step: R,
        steps: R,
        /// The evidence of stiffness.
        stiffness: R,
        dense: Option<Dense<R>>,
        watch: Option<Watch<R>>,
        verdict: Verdict<R>,
    }
}

/// What stays the same from step to step.
struct Control<R> {
    ode: Ode,
    /// 1 or -1.
    direction: R,
    end: R,
    rtol: R,
    atol: Vec<R>,
    max_step: R,
}

/// A step that has been computed, and may yet be rejected.
struct Attempt<R> {
    time: R,
    state: Vec<R>,
    /// The mean square of its errors, each relative to its tolerance.
    error: R,
    /// The next step's length, relative to this one's.
    factor: R,
}

impl Ode {
    /// Takes its numbers from the start of a list.
    pub fn numbers<T: Clone>(self, list: &[T]) -> OdeNumbers<T> {
        let (times, rest) = list[3..].split_at(self.times);
        OdeNumbers {
            start: list[0].clone(),
            rtol: list[1].clone(),
            max_step: list[2].clone(),
            times: times.to_vec(),
            state: rest[..self.states].to_vec(),
            atol: rest[self.states..][..self.states].to_vec(),
        }
    }

    pub(super) fn solve<R: Real>(
        self,
        flow: &mut impl Flow<R>,
        numbers: &OdeNumbers<R>,
    ) -> (Vec<R>, Verdict<R>) {
        let (start, last) = (numbers.start, numbers.times[self.times - 1]);
        let direction = start.constant(-1.0).only_if(last.below(start), 1.0);
        let forward = |&time: &R| (time * direction).lowered_to(END_OF_TIME);
        let control = Control {
            ode: self,
            direction,
            end: forward(&last),
            rtol: numbers.rtol.raised_to(1e-14),
            atol: numbers.atol.iter().map(|atol| atol.raised_to(1e-150)).collect(),
            // A solution that starts flat would else leap over whatever comes later.
            max_step: numbers
                .max_step
                .lesser(((last - start).abs() * 0.1).greater(start.abs() * 1e-12)),
        };
        let course = control.begin(flow, numbers);
        let times = Vec::from_iter(numbers.times.iter().map(forward));
        let (course, mut values) = flow.scan(&times, self.states, course, |flow, course, time| {
            let course = control.advance(flow, course, time);
            let state = course.state_at(time);
            (course, state)
        });
        let (mut verdict, time) = (course.verdict, course.time * direction);
        for value in course.state {
            verdict.fail_if(!value.is_finite(), Failure::NotFinite, time);
        }
        if let Some(watch) = course.watch {
            verdict.fail_if(!last.is_finite() & watch.has_fired.is(0.0), Failure::NoEvent, time);
            values.extend([time, watch.has_fired]);
        }
        (values, verdict)
    }

    fn check<R: Real>(self, numbers: &OdeNumbers<R>, direction: R) -> Verdict<R> {
        let OdeNumbers { start, rtol, max_step, ref times, ref state, ref atol } = *numbers;
        let mut verdict = Verdict::new(start);
        let (mut is_fit, mut is_ordered) = (start.is_finite(), start.equals(start));
        for value in state.iter().chain(&times[..self.times - usize::from(self.event.is_some())]) {
            is_fit = is_fit & value.is_finite();
        }
        for (&earlier, &later) in [&start].into_iter().chain(times).zip(times) {
            is_ordered = is_ordered & (earlier * direction).at_most(later * direction);
        }
        verdict.fail_if(!is_fit | times[self.times - 1].is_nan(), Failure::BadNumber, start);
        verdict.fail_if(!is_ordered, Failure::UnorderedTimes, start);
        verdict.fail_if(!max_step.over(0.0), Failure::BadTolerance, start);
        atol.iter().for_each(|&atol| verdict.check_tolerances(rtol, atol));
        verdict
    }
}

impl<R: Real> Control<R> {
    fn begin(&self, flow: &mut impl Flow<R>, numbers: &OdeNumbers<R>) -> Course<R> {
        let (time, state) = (numbers.start * self.direction, numbers.state.clone());
        let (arguments, zero) = (self.arguments(time, &state), time.constant(0.0));
        let (slope, mut verdict) =
            (flow.evaluate(&arguments), self.ode.check(numbers, self.direction));
        for value in &slope {
            verdict.fail_if(
                !value.is_finite() & time.below(self.end),
                Failure::NotFinite,
                numbers.start,
            );
        }
        // The first step changes the state by a hundredth, if it has a size and a rate of change.
        let weights = self.weights(&state, &state);
        let [size, rate] = [&state, &slope].map(|values| mean_square(values, &weights));
        let cautious = (self.end - time).lowered_to(1.0) * 1e-6;
        let is_telling = size.over(1e-10) & rate.over(1e-10) & rate.is_finite();
        let step = R::select(is_telling, (size / rate).sqrt() * 0.01, cautious);
        let has_dense = self.ode.times > 1 && self.ode.stiff != Some(true);
        Course {
            time,
            step: step.lesser(self.max_step).greater(time.abs() * 1e-13),
            steps: zero,
            stiffness: zero,
            dense: has_dense.then(|| Dense::new(time, self.ode.states)),
            watch: self.ode.event.map(|_| Watch::new(flow.event(&arguments))),
            state,
            slope,
            verdict,
        }
    }

    /// Steps until `time` is reached or passed.
    fn advance(&self, flow: &mut impl Flow<R>, mut course: Course<R>, time: R) -> Course<R> {
        let goes_on = |course: &Course<R>| {
            let is_short = course.time.below(time) & course.verdict.is_good();
            course.watch.iter().fold(is_short, |goes_on, watch| goes_on & watch.has_fired.is(0.0))
        };
        let expected = 1 + 200 / self.ode.times as u64;
        if self.ode.stiff != Some(true) {
            let is_due = |course: &Course<R>| goes_on(course) & course.stiffness.under(STIFF);
            course = flow.repeat(expected, course, is_due, |flow, it| self.explicit_step(flow, it));
        }
        if self.ode.stiff != Some(false) {
            // Between its long steps, interpolation would be far less accurate than they are.
            course =
                flow.repeat(expected, course, goes_on, |flow, it| self.stiff_step(flow, it, time));
        }
        course
    }

    /// What the user's functions take.
    fn arguments(&self, time: R, state: &[R]) -> Vec<R> {
        [time * self.direction].into_iter().chain(state.iter().copied()).collect()
    }

    /// The reciprocal of each equation's tolerance, in a step between two states.
    fn weights(&self, before: &[R], after: &[R]) -> Vec<R> {
        let sizes = before.iter().zip(after).map(|(a, b)| a.abs().greater(b.abs()));
        sizes.zip(&self.atol).map(|(size, &atol)| size.fma(self.rtol, atol).reciprocal()).collect()
    }

    /// Where the next step ends, which is not beyond `target`.
    fn next_time(&self, course: &Course<R>, target: R) -> R {
        let step = course.watch.as_ref().map_or(course.step, |watch| watch.shortened(course));
        R::select((target - course.time).at_most(step * 1.01), target, course.time + step)
    }

    /// Takes a step or rejects it, and chooses the next one. Tells whether it was taken.
    fn settle(
        &self,
        flow: &mut impl Flow<R>,
        course: &mut Course<R>,
        mut attempt: Attempt<R>,
    ) -> R::Mask {
        let (length, is_accurate) = (attempt.time - course.time, attempt.error.under(1.0));
        let is_taken = match self.ode.event {
            Some(direction) => {
                let value = flow.event(&self.arguments(attempt.time, &attempt.state));
                let place = attempt.time * self.direction;
                course.verdict.fail_if(is_accurate & value.is_nan(), Failure::NotFinite, place);
                event::observe(course, &mut attempt, value, direction)
            }
            None => is_accurate,
        };
        course.time = R::select(is_taken, attempt.time, course.time);
        replace_if(is_taken, &mut course.state, &attempt.state);
        // A step that was cut short for another reason says nothing against the longer one.
        let was_cut = is_accurate & length.below(course.step * 0.9);
        course.step =
            R::select(was_cut, course.step, (length * attempt.factor).lesser(self.max_step));
        course.steps = course.steps + 1.0;
        let place = course.time * self.direction;
        course.verdict.fail_if(course.steps.over(MOST_STEPS), Failure::TooManySteps, place);
        is_taken
    }

    /// Fails if the step has become too small, after an attempt with this error.
    fn check_step(&self, course: &mut Course<R>, error: R) {
        let (is_stuck, place) = (course.is_stuck(), course.time * self.direction);
        course.verdict.fail_if(is_stuck & error.is_nan(), Failure::NotFinite, place);
        course.verdict.fail_if(is_stuck, Failure::StepTooSmall, place);
    }
}

impl<R: Real> Course<R> {
    fn is_stuck(&self) -> R::Mask {
        let time = self.time;
        self.step.below(time.abs().fma(time.constant(4.0 * f64::EPSILON), time.constant(1e-290)))
    }

    /// The state at a time that the last step has covered, or else the last state.
    fn state_at(&self, time: R) -> Vec<R> {
        let mut state = self.state.clone();
        if let Some(dense) = &self.dense {
            replace_if(time.below(self.time), &mut state, &dense.at(time));
        }
        state
    }
}

fn replace_if<R: Real>(condition: R::Mask, values: &mut [R], others: &[R]) {
    values.iter_mut().zip(others).for_each(|(old, &new)| *old = R::select(condition, new, *old));
}

fn mean_square<R: Real>(values: &[R], weights: &[R]) -> R {
    let mut terms = values.iter().zip(weights).map(|(&value, &weight)| value * weight);
    let first = terms.next().expect("a system has an equation");
    terms.fold(first * first, |sum, term| term.fma(term, sum)) * (values.len() as f64).recip()
}

/// The sum of the stages, each times its weight.
fn combined<R: Real>(weights: &[f64], stages: &[Vec<R>]) -> Vec<R> {
    let mut sums = Vec::from_iter(stages[0].iter().map(|&term| term * weights[0]));
    for (&weight, stage) in weights.iter().zip(stages).skip(1).filter(|it| *it.0 != 0.0) {
        for (sum, &term) in sums.iter_mut().zip(stage) {
            *sum = term.fma(term.constant(weight), *sum);
        }
    }
    sums
}

/// `base + factor * terms`
fn moved<R: Real>(base: &[R], factor: R, terms: &[R]) -> Vec<R> {
    base.iter().zip(terms).map(|(&base, &term)| factor.fma(term, base)).collect()
}

/// About `x^-0.1`, for a positive `x`. The bits of a double are nearly its logarithm, and a step's
/// length needs no more than that.
fn inverse_tenth_root<R: Real>(x: R) -> R {
    const ONE: u64 = 1f64.to_bits();
    let scaled =
        x.shift_right(4).bits(BitOp::Add, x.shift_right(5)).bits(BitOp::Add, x.shift_right(7));
    x.constant(f64::from_bits(ONE + (ONE >> 4) + (ONE >> 5) + (ONE >> 7))).bits(BitOp::Sub, scaled)
}
