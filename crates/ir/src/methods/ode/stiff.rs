//! Rodas, the L-stable Rosenbrock method of order 4 by Hairer and Wanner.

use super::{Attempt, Control, Course, combined, mean_square, moved};
use crate::methods::{Flow, Real};

const GAMMA: f64 = 0.25;

/// A stage after the first.
struct Stage {
    /// Its place in the step.
    place: f64,
    /// The weight of the derivative by time in its right side.
    drift: f64,
    /// The weights of the earlier stages in its state, and in its right side.
    state: &'static [f64],
    side: &'static [f64],
}

const LAST_STATE: [f64; 5] =
    [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1.0];

/// The new state is that of the last stage plus that stage, which is also the error.
const STAGES: [Stage; 5] = [
    Stage { place: 0.386, drift: -0.1043, state: &[1.544], side: &[-5.6688] },
    Stage {
        place: 0.21,
        drift: 0.1035,
        state: &[0.9466785280815826, 0.2557011698983284],
        side: &[-2.430093356833875, -0.2063599157091915],
    },
    Stage {
        place: 0.63,
        drift: -0.0362,
        state: &[3.314825187068521, 2.896124015972201, 0.9986419139977817],
        side: &[-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    },
    Stage {
        place: 1.0,
        drift: 0.0,
        state: LAST_STATE.split_at(4).0,
        side: &[7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
    },
    Stage {
        place: 1.0,
        drift: 0.0,
        state: &LAST_STATE,
        side: &[
            8.083246795921522,
            -7.981132988064893,
            -31.52159432874371,
            16.31930543123136,
            -6.058818238834054,
        ],
    },
];

impl<R: Real> Control<R> {
    pub(super) fn stiff_step(
        &self,
        flow: &mut impl Flow<R>,
        mut course: Course<R>,
        target: R,
    ) -> Course<R> {
        let time = self.next_time(&course, target);
        let length = time - course.time;
        let (step, arguments) =
            (length * self.direction, self.arguments(course.time, &course.state));
        let (rate, slope) = (step.reciprocal(), flow.evaluate(&arguments));
        let jacobian = flow.jacobian(&arguments);
        let jacobian = jacobian.unwrap_or_else(|| self.differences(flow, &arguments, &slope, step));

        let size = self.ode.states;
        let (mut matrix, mut by_time) = (vec![vec![None; size]; size], vec![None; size]);
        for (row, derivatives) in jacobian.into_iter().enumerate() {
            for (argument, derivative) in derivatives {
                // An infinite slope, as of `sqrt` at zero, would keep the state where it is.
                let derivative = derivative.only_if(derivative.is_finite(), 0.0);
                match argument.checked_sub(1) {
                    Some(column) => matrix[row][column] = Some(-derivative),
                    None => by_time[row] = Some(derivative * step),
                }
            }
            let shift = rate * GAMMA.recip();
            matrix[row][row] = Some(matrix[row][row].map_or(shift, |entry| entry + shift));
        }
        let Some(factors) = Factors::of(flow, matrix) else { return course };
        let solve = |mut side: Vec<R>, drift: f64| {
            for (side, by_time) in side.iter_mut().zip(&by_time).filter(|_| drift != 0.0) {
                *side = by_time.map_or(*side, |it| it.fma(it.constant(drift), *side));
            }
            factors.solve(side)
        };

        let (mut stages, mut state) = (vec![solve(slope, GAMMA)], Vec::new());
        for stage in STAGES {
            state = sum(&course.state, &combined(stage.state, &stages));
            let at = length.fma(time.constant(stage.place), course.time);
            let slope =
                flow.evaluate(&self.arguments(if stage.place == 1.0 { time } else { at }, &state));
            stages.push(solve(moved(&slope, rate, &combined(stage.side, &stages)), stage.drift));
        }
        let state = sum(&state, &stages[5]);
        let error = mean_square(&stages[5], &self.weights(&course.state, &state));
        let factor =
            time.constant(0.9) / error.lowered_to(1e5).raised_to(1e-7).sqrt().sqrt().sqrt();
        self.settle(flow, &mut course, Attempt { time, state, error, factor });
        self.check_step(&mut course, error);
        course
    }

    /// The Jacobian by forward differences, for a function that has no derivatives.
    fn differences(
        &self,
        flow: &mut impl Flow<R>,
        arguments: &[R],
        values: &[R],
        step: R,
    ) -> Vec<Vec<(usize, R)>> {
        let mut rows = vec![Vec::new(); values.len()];
        for (at, &argument) in arguments.iter().enumerate() {
            let least = at
                .checked_sub(1)
                .map_or(step.abs(), |at| (self.atol[at] / self.rtol).raised_to(1e-10));
            let (mut shifted, change) =
                (arguments.to_vec(), argument.abs().greater(least) * 1.5e-8);
            shifted[at] = argument + if at == 0 { change * self.direction } else { change };
            let rate = (shifted[at] - argument).reciprocal();
            for ((row, new), &old) in rows.iter_mut().zip(flow.evaluate(&shifted)).zip(values) {
                row.push((at, (new - old) * rate));
            }
            if !flow.affords(values.len()) {
                break;
            }
        }
        rows
    }
}

fn sum<R: Real>(a: &[R], b: &[R]) -> Vec<R> {
    a.iter().zip(b).map(|(&a, &b)| a + b).collect()
}

/// The LU factors of a matrix, without the entries that are zero by structure.
///
/// There is no pivoting, which lanes could not do alike. A poor pivot spoils the error estimate, so
/// the step shrinks, and the diagonal then dominates.
struct Factors<R> {
    /// For each row, its entries before and after the diagonal, with their columns.
    lower: Vec<Vec<(usize, R)>>,
    upper: Vec<Vec<(usize, R)>>,
    reciprocal_pivots: Vec<R>,
}

impl<R: Real> Factors<R> {
    fn of(flow: &mut impl Flow<R>, matrix: Vec<Vec<Option<R>>>) -> Option<Self> {
        let mut factors =
            Factors { lower: Vec::new(), upper: Vec::new(), reciprocal_pivots: Vec::<R>::new() };
        for (diagonal, mut row) in matrix.into_iter().enumerate() {
            let (mut lower, mut operations) = (Vec::new(), row.len());
            for earlier in 0..diagonal {
                let Some(entry) = row[earlier] else { continue };
                let factor = entry * factors.reciprocal_pivots[earlier];
                for &(column, above) in &factors.upper[earlier] {
                    row[column] =
                        Some(row[column].map_or(-factor * above, |it| (-factor).fma(above, it)));
                }
                operations += factors.upper[earlier].len();
                lower.push((earlier, factor));
            }
            flow.affords(operations).then_some(())?;
            let upper = (diagonal + 1..row.len()).filter_map(|column| Some((column, row[column]?)));
            factors.lower.push(lower);
            factors.upper.push(upper.collect());
            factors.reciprocal_pivots.push(row[diagonal]?.reciprocal());
        }
        Some(factors)
    }

    fn solve(&self, mut side: Vec<R>) -> Vec<R> {
        let reduced = |side: &[R], row: usize, entries: &[(usize, R)]| {
            entries.iter().fold(side[row], |sum, &(column, entry)| (-entry).fma(side[column], sum))
        };
        for row in 0..side.len() {
            side[row] = reduced(&side, row, &self.lower[row]);
        }
        for row in (0..side.len()).rev() {
            side[row] = reduced(&side, row, &self.upper[row]) * self.reciprocal_pivots[row];
        }
        side
    }
}
