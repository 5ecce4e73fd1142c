//! The words for a method's failure.

use exlift_ir::methods::{Call, Failure, Flow, Method};
use exlift_runtime::{Error, Value};

use crate::hxm::text::write_float;

pub(super) fn shown(number: f64) -> String {
    let mut text = String::new();
    write_float(number, &mut text);
    text
}

/// The error for a `failure` that happened where the function's first argument was `place`.
pub(super) fn error(
    flow: &mut impl Flow<f64>,
    method: Method,
    call: &Call<Value, f64>,
    failure: Failure,
    place: f64,
) -> Error {
    use Failure::*;
    use Method::{Argmin, Integral, Ode, Root};
    const SPLIT: &str =
        "if the function has a singular point or a narrow peak, split the integral there";
    let (at, [a, b]) = (shown(place), [call.numbers[0], call.numbers[1]]);
    let (reason, help) = match (failure, method) {
        (BadNumber, Ode) => (
            "needs finite times and a finite first state".into(),
            Some("only with an `event` may the last time be infinite"),
        ),
        (BadNumber, Argmin) => {
            (format!("needs finite ends, not {} and {}", shown(a), shown(b)), None)
        }
        (BadNumber, _) => ("has an end that is nan".into(), None),
        (BadTolerance, _) => {
            let step = if method == Ode { ", and a `maxStep` above 0" } else { "" };
            (
                format!(
                    "needs an `rtol` and an `atol` that are finite, not negative and not both 0{step}"
                ),
                None,
            )
        }
        (UnorderedTimes, _) => (format!("needs times that run in one direction from {at}"), None),
        (NoSignChange, _) => {
            let [first, second] =
                [a, b].map(|end| format!("{} at {}", shown(flow.value(end)), shown(end)));
            let help =
                "choose the ends so that the function is negative at one and positive at the other";
            (format!("finds no sign change: the function is {first} and {second}"), Some(help))
        }
        (Discontinuity, _) => (
            format!("finds no zero: the function changes its sign by a jump or a pole at {at}"),
            None,
        ),
        (NotFinite, Root | Argmin) => {
            (format!("cannot go on: the function is {} at {at}", shown(flow.value(place))), None)
        }
        (NotFinite, Integral) => {
            (format!("cannot go on: the function is nan or infinite near {at}"), None)
        }
        (NotFinite, _) => (
            format!("cannot go on: the function or the state is nan or infinite near t = {at}"),
            None,
        ),
        (NoConvergence, Integral) => {
            (format!("does not reach its tolerance; the trouble is near {at}"), Some(SPLIT))
        }
        (NoConvergence, _) => (format!("does not converge near {at}"), None),
        (Divergence, _) => (format!("diverges at {at}, or converges too slowly there"), None),
        (LostPeak, _) => ("has met a peak that is too narrow to follow".into(), Some(SPLIT)),
        (StepTooSmall, _) => (
            format!("cannot go on at t = {at}: its step has become too small"),
            Some(
                "the solution may grow without bound there, or leave the domain of the function; or the tolerances may be too tight",
            ),
        ),
        (TooManySteps, _) => (
            format!("has taken a million steps, and has reached only t = {at}"),
            Some(
                "the function may switch back and forth there; or loosen `rtol`, leave `stiff` out, or split the time into parts",
            ),
        ),
        (NoEvent, _) => ("has no last time, and its event never happens".into(), None),
    };
    Error::new(format!("`{}` {reason}", method.name())).with_optional_help(help)
}
