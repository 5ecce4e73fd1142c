//! Finds where an event's function crosses zero.
//!
//! A step that crosses is rejected, and the next ones aim at the crossing by the Illinois rule. So
//! the state there has the accuracy of a step, with either method.

use super::{Attempt, Course, moved, replace_if};
use crate::methods::{Real, carried};

carried! {
    /// What is known of the event's function.
    pub(super) struct Watch {
        /// 1 once the event has happened, and 0 before.
        pub(super) has_fired: R,
        /// Its value at the present time.
        value: R,
        /// The earliest time at which it was seen to have crossed, or infinity.
        beyond: R,
        /// Its values now and then. One that stays for two steps is halved.
        weights: (R, R),
        /// 1 if the last step crossed, and else 0.
        has_crossed: R,
    }
}

impl<R: Real> Watch<R> {
    pub(super) fn new(value: R) -> Self {
        let (zero, beyond) = (value.constant(0.0), value.constant(f64::INFINITY));
        Watch { has_fired: zero, value, beyond, weights: (value, value), has_crossed: zero }
    }

    /// The next step, which aims at a crossing if one is known.
    pub(super) fn shortened(&self, course: &Course<R>) -> R {
        let ((near, far), gap, least) =
            (self.weights, self.beyond - course.time, least_step(course));
        let aimed = (gap * (near / (near - far))).lesser(gap - least).greater(least);
        R::select(gap.is_finite(), aimed.lesser(course.step), course.step)
    }
}

/// Over a step this short, the solution is a line to the last digit.
fn least_step<R: Real>(course: &Course<R>) -> R {
    (course.step * 1e-9).greater(course.time.abs() * (4.0 * f64::EPSILON))
}

/// Takes in the function's `value` after an attempt, and tells whether that is to be taken. One that
/// reaches the event is cut off there.
pub(super) fn observe<R: Real>(
    course: &mut Course<R>,
    attempt: &mut Attempt<R>,
    value: R,
    direction: i8,
) -> R::Mask {
    let (is_accurate, length) = (attempt.error.under(1.0), attempt.time - course.time);
    let is_short = length.at_most(least_step(course) * 2.5);
    let Some(watch) = &mut course.watch else { return is_accurate };
    let (rises, falls) =
        (watch.value.under(0.0) & !value.under(0.0), watch.value.over(0.0) & !value.over(0.0));
    let crosses = is_accurate
        & if direction == 0 {
            rises | falls
        } else if direction > 0 {
            rises
        } else {
            falls
        };
    let (fires, advances) = (crosses & is_short, is_accurate & !crosses);

    let share = (watch.value / (watch.value - value)).lowered_to(1.0);
    let change =
        Vec::from_iter(attempt.state.iter().zip(&course.state).map(|(&new, &old)| new - old));
    replace_if(fires, &mut attempt.state, &moved(&course.state, share, &change));

    let ((near, far), had_crossed) = (watch.weights, watch.has_crossed.is(1.0));
    // A function that stays at zero gives no aim, so the gap is halved.
    let crossed_to = R::select(had_crossed & value.is(0.0), -near * 0.5, value);
    let near = R::select(crosses & had_crossed, near * 0.5, near);
    let far = R::select(advances & !had_crossed, far * 0.5, far);
    // Shorter steps follow a slightly different solution, which may cross later.
    let beyond = watch.beyond.only_if(!advances | attempt.time.below(watch.beyond), f64::INFINITY);
    let flag = |condition| value.constant(1.0).only_if(condition, 0.0);
    *watch = Watch {
        has_fired: flag(fires),
        value: R::select(advances, value, watch.value),
        beyond: R::select(crosses, attempt.time, beyond),
        weights: (R::select(advances, value, near), R::select(crosses, crossed_to, far)),
        has_crossed: flag(crosses),
    };
    attempt.time = R::select(fires, share.fma(length, course.time), attempt.time);
    advances | fires
}
