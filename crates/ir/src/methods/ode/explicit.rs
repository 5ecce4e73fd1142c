//! The Runge-Kutta pair of orders 5 and 4 by Dormand and Prince, with its dense output.

use super::{Attempt, Control, Course, STIFF};
use super::{combined, inverse_tenth_root, mean_square, moved, replace_if};
use crate::methods::{Flow, Real, carried};

/// For each stage after the first: its place in the step, and the weights of the earlier ones. The
/// last is at the new state, and so is the next step's first.
const STAGES: [(f64, &[f64]); 6] = [
    (0.2, &[0.2]),
    (0.3, &[3.0 / 40.0, 9.0 / 40.0]),
    (0.8, &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0]),
    (8.0 / 9.0, &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0]),
    (1.0, &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0]),
    (1.0, &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0]),
];
/// The weights of the stages in the error.
const ERROR: [f64; 7] = [
    71.0 / 57600.0,
    0.0,
    -71.0 / 16695.0,
    71.0 / 1920.0,
    -17253.0 / 339200.0,
    22.0 / 525.0,
    -1.0 / 40.0,
];
/// Their weights in the highest term of the dense output.
const QUARTIC: [f64; 7] = [
    -12715105075.0 / 11282082432.0,
    0.0,
    87487479700.0 / 32700410799.0,
    -10690763975.0 / 1880347072.0,
    701980252875.0 / 199316789632.0,
    -1453857185.0 / 822651844.0,
    69997945.0 / 29380423.0,
];
/// With fewer explicit steps left than this, the stiff method would gain nothing.
const STEPS_WORTH_SWITCHING: f64 = 200.0;

carried! {
    /// The solution within the last step, as a quartic.
    pub(super) struct Dense {
        start: R,
        length: R,
        /// Five coefficients for each equation.
        quartics: Vec<Vec<R>>,
    }
}

impl<R: Real> Dense<R> {
    pub(super) fn new(start: R, states: usize) -> Self {
        Dense { start, length: start, quartics: vec![vec![start; 5]; states] }
    }

    pub(super) fn at(&self, time: R) -> Vec<R> {
        let done = (time - self.start) / self.length;
        let left = -done + 1.0;
        let value =
            |c: &Vec<R>| c[4].fma(left, c[3]).fma(done, c[2]).fma(left, c[1]).fma(done, c[0]);
        self.quartics.iter().map(value).collect()
    }
}

impl<R: Real> Control<R> {
    pub(super) fn explicit_step(
        &self,
        flow: &mut impl Flow<R>,
        mut course: Course<R>,
    ) -> Course<R> {
        let time = self.next_time(&course, self.end);
        let length = time - course.time;
        let step = length * self.direction;
        let (mut slopes, mut states) = (vec![course.slope.clone()], Vec::new());
        for (place, weights) in STAGES {
            let state = moved(&course.state, step, &combined(weights, &slopes));
            let at =
                if place == 1.0 { time } else { length.fma(time.constant(place), course.time) };
            slopes.push(flow.evaluate(&self.arguments(at, &state)));
            states.push(state);
        }
        let state = states[5].clone();
        let weights =
            Vec::from_iter(self.weights(&course.state, &state).into_iter().map(|it| it * length));
        let error = mean_square(&combined(&ERROR, &slopes), &weights);
        let factor = inverse_tenth_root(error.lowered_to(1e7).raised_to(1e-10)) * 0.85;

        if let Some(dense) = &mut course.dense {
            let quartic = |(at, highest): (usize, R)| {
                let change = state[at] - course.state[at];
                let bend = step * slopes[0][at] - change;
                vec![
                    course.state[at],
                    change,
                    bend,
                    change - step * slopes[6][at] - bend,
                    step * highest,
                ]
            };
            let quartics =
                combined(&QUARTIC, &slopes).into_iter().enumerate().map(quartic).collect();
            *dense = Dense { start: course.time, length, quartics };
        }
        let is_taken = self.settle(flow, &mut course, Attempt { time, state, error, factor });
        replace_if(is_taken, &mut course.slope, &slopes[6]);
        if self.ode.stiff.is_some() {
            self.check_step(&mut course, error);
            return course;
        }

        // The last two stages are at one time, so they show the function's largest rate of decay.
        let [apart, slopes_apart] = [&states[4..], &slopes[5..]].map(|pair| {
            mean_square(
                &Vec::from_iter(pair[0].iter().zip(&pair[1]).map(|(&a, &b)| a - b)),
                &weights,
            )
        });
        // A mode that is being followed takes steps of about `rtol^0.2` times its own time scale.
        let limit = (inverse_tenth_root(self.rtol * self.rtol).reciprocal() * 25.0).lowered_to(2.5);
        let is_limited = (apart * (limit * limit)).below(slopes_apart * length * length)
            & (length * STEPS_WORTH_SWITCHING).below(self.end - time);
        let evidence = time.constant(1.0).only_if(is_limited, -2.0).only_if(is_taken, 0.0);
        course.stiffness =
            (course.stiffness + evidence).raised_to(0.0).only_if(!course.is_stuck(), STIFF);
        course
    }
}
