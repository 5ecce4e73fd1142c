//! The numerical methods that a formula can call: roots, minima, integrals, ODEs and interpolation.
//!
//! Each is written once, over a [`Flow`]. The interpreter runs it on floats, and the lifter traces
//! it into a kernel's loops, where each lane solves its own row and gets the same bits. That is why
//! they select where other code would branch, and keep neither a stack nor a heap of intervals.

mod arguments;
mod flow;
mod integral;
mod interpolation;
mod minimum;
mod ode;
mod root;

pub use arguments::{Call, Method, Nest, Options, Reader};
pub use flow::{Flow, Real, State};
pub use interpolation::{Curve, WINDOW};
pub use ode::{LARGEST_STIFF_SYSTEM, Ode, OdeNumbers};

use flow::carried;

/// What is solved. It is the part of a call that is the same in all rows.
#[derive(Clone, Copy, Debug)]
pub enum Problem {
    /// Its numbers are the ends of the bracket.
    Root,
    /// Its numbers are the ends of the interval.
    Minimum,
    /// Its numbers are the two limits, `rtol` and `atol`.
    Integral,
    /// Its numbers are [`OdeNumbers`].
    Ode(Ode),
}

impl Problem {
    /// How many floats its function takes.
    pub fn arity(self) -> usize {
        if let Problem::Ode(ode) = self { 1 + ode.states } else { 1 }
    }

    /// How many floats its function gives.
    pub fn width(self) -> usize {
        if let Problem::Ode(ode) = self { ode.states } else { 1 }
    }

    /// How many values its solution has.
    pub fn values(self) -> usize {
        let Problem::Ode(ode) = self else { return 1 };
        ode.states * ode.times + 2 * usize::from(ode.event.is_some())
    }

    /// Solves it for the function of `flow`. The values mean nothing if the verdict is a failure.
    pub fn solve<R: Real>(self, flow: &mut impl Flow<R>, numbers: &[R]) -> (Vec<R>, Verdict<R>) {
        let (value, verdict) = match self {
            Problem::Root => root::find(flow, numbers[0], numbers[1]),
            Problem::Minimum => minimum::find(flow, numbers[0], numbers[1]),
            Problem::Integral => integral::integrate(flow, std::array::from_fn(|at| numbers[at])),
            Problem::Ode(ode) => return ode.solve(flow, &ode.numbers(numbers)),
        };
        (vec![value], verdict)
    }
}

/// Why a method gives no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// A limit, a time or a first state is NaN, or is infinite where it may not be.
    BadNumber = 1,
    /// A tolerance or the longest step is out of range.
    BadTolerance,
    /// The times do not run in one direction.
    UnorderedTimes,
    /// The function gives NaN, or an infinity where the method cannot use one.
    NotFinite,
    /// The function has one sign at both ends of the bracket.
    NoSignChange,
    /// The function changes its sign by a jump or a pole.
    Discontinuity,
    /// The tolerance was not met.
    NoConvergence,
    /// The integrand does not fall off quickly enough towards an end.
    Divergence,
    /// The integrand has a peak that was seen once and not found again.
    LostPeak,
    /// The step has become too small to change the time.
    StepTooSmall,
    /// The limit on steps was passed.
    TooManySteps,
    /// The last time is infinite, and the event never comes.
    NoEvent,
}

carried! {
    /// Whether a method has failed.
    pub struct Verdict {
        /// The number of the first [`Failure`], or zero.
        code: R,
        /// The argument of the function at which it happened.
        place: R,
    }
}

impl<R: Real> Verdict<R> {
    fn new(like: R) -> Self {
        Verdict { code: like.constant(0.0), place: like.constant(0.0) }
    }

    /// Where nothing has failed.
    pub fn is_good(&self) -> R::Mask {
        self.code.is(0.0)
    }

    fn fail_if(&mut self, condition: R::Mask, failure: Failure, place: R) {
        let is_first = condition & self.is_good();
        self.code = R::select(is_first, place.constant(f64::from(failure as u8)), self.code);
        self.place = R::select(is_first, place, self.place);
    }

    /// Fails unless a relative and an absolute tolerance can be used.
    fn check_tolerances(&mut self, rtol: R, atol: R) {
        let is_usable = |it: R| !it.under(0.0) & it.is_finite();
        let are_usable = is_usable(rtol) & is_usable(atol) & (rtol + atol).over(0.0);
        self.fail_if(!are_usable, Failure::BadTolerance, rtol);
    }
}

impl Verdict<f64> {
    /// The failure, with the argument of the function at which it happened.
    pub fn failure(&self) -> Option<(Failure, f64)> {
        use Failure::*;
        let of_arguments = [BadNumber, BadTolerance, UnorderedTimes, NoSignChange, NoEvent];
        let of_function = [NotFinite, Discontinuity, Divergence, LostPeak];
        let of_method = [NoConvergence, StepTooSmall, TooManySteps];
        let mut all = of_arguments.into_iter().chain(of_function).chain(of_method);
        all.find(|&failure| f64::from(failure as u8) == self.code).map(|it| (it, self.place))
    }
}
