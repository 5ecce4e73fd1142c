//! One descent of a sum of squares, by a method of basin's.

use std::cell::RefCell;

use basin::{
    BoxBounds, ConstraintSet, ConstraintSolveError, Constraints, Executor, Jacobian,
    LevenbergMarquardtQr, PointState, Residual, Termination, TrustRegionReflective,
};

use super::{Parameter, Residuals, Triangle};

/// A descent evaluates the rows at most so often for each parameter, and for one more.
const EVALUATIONS: usize = 200;
/// The least relative change of a sum of squares that its rounding errors do not hide.
const RESOLUTION: f64 = 1e-15;

/// Values of the parameters, with the problem linearised there.
#[derive(Clone)]
pub(super) struct Point {
    pub values: Vec<f64>,
    pub triangle: Triangle,
}

impl Point {
    pub(super) fn new<R: Residuals>(rows: &mut R, values: Vec<f64>) -> Result<Point, R::Error> {
        let mut triangle = Triangle::new(values.len());
        rows.linearise(&values, &mut triangle)?;
        Ok(Point { values, triangle })
    }

    /// The squared change of the residuals that a relative change of 1 in each parameter brings.
    pub(super) fn squared_size(&self) -> f64 {
        let square = |(at, value): (usize, &f64)| value * value * self.triangle.product(at, at);
        self.values.iter().enumerate().map(square).sum()
    }

    /// Whether the next step would be lost in the rounding of the sum or of the parameters.
    fn is_stationary(&self) -> bool {
        let rounding = f64::EPSILON * f64::EPSILON * self.squared_size();
        self.triangle.decrement() <= RESOLUTION * self.triangle.rss() + rounding
    }

    /// Where the next step leads, if the decrement falls so fast that nothing would be left there.
    /// That saves an evaluation, and so short a step does not change the Jacobian.
    fn after_last_step(&self, before: &Point) -> Option<Point> {
        let (decrement, rss) = (self.triangle.decrement(), self.triangle.rss());
        let next = decrement * (decrement / before.triangle.decrement());
        if decrement > 1e-10 * rss || next > RESOLUTION * rss {
            return None;
        }
        let (step, mut point) = (self.triangle.gauss_newton_step(), self.clone());
        let is_short =
            |(at, step): (usize, &f64)| (step * self.triangle.norm(at)).abs() <= 1e-3 * rss.sqrt();
        point.values.iter_mut().zip(&step).for_each(|(value, step)| *value += step);
        point.triangle.set_residuals(step.iter().map(|_| 0.0));
        step.iter().enumerate().all(is_short).then_some(point)
    }

    /// Whether the sum of squares can tell these values from its own.
    fn differs_from(&self, values: &[f64]) -> bool {
        let (mut change, least) = (0.0, 0.1 * RESOLUTION * self.triangle.rss());
        (0..values.len()).rev().any(|row| {
            let step = |at: usize| self.triangle.get(row, at) * (values[at] - self.values[at]);
            let moved: f64 = (row..values.len()).map(step).sum();
            change += moved * moved + 2.0 * (moved * self.triangle.get(row, values.len())).abs();
            change > least
        })
    }
}

/// Why a descent has ended.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum End {
    /// No step is left to take.
    Stationary,
    /// The steps that were tried have shrunk to nothing.
    Stalled,
    /// It has left the bounds, run into values that are not finite, or used up its evaluations.
    GaveUp,
}

enum Halt<E> {
    Ended(End),
    Failed(E),
}

/// Where a descent has ended, and why.
pub(super) type Ending = (Point, End);

/// The problem as basin sees it. basin's variables are the parameters in multiples of `units`.
struct Descent<'a, R> {
    parameters: &'a [Parameter],
    units: &'a [f64],
    lower: Vec<f64>,
    upper: Vec<f64>,
    progress: RefCell<Progress<'a, R>>,
}

struct Progress<'a, R> {
    rows: &'a mut R,
    best: Point,
    /// The last trial, unless that is the best.
    last: Option<Point>,
    evaluations: usize,
    /// The number of the last evaluation that was not finite.
    last_failure: Option<usize>,
}

/// Descends by the method of Levenberg and Marquardt, which gives up at the first step out of bounds.
pub(super) fn levenberg_marquardt<R: Residuals>(
    rows: &mut R,
    parameters: &[Parameter],
    start: Point,
) -> Result<Ending, R::Error> {
    descend(rows, parameters, start, &vec![1.0; parameters.len()], |descent, state| {
        let solver = LevenbergMarquardtQr::new().with_absolute_gradient_infinity_tolerance(None);
        Ok(Executor::new(descent, solver, state).max_iter(u64::MAX).run()?.report.termination)
    })
}

/// Descends inside the bounds by the trust-region reflective method. Its steps depend on the size
/// that each parameter is taken to have.
pub(super) fn reflective<R: Residuals>(
    rows: &mut R,
    parameters: &[Parameter],
    start: Point,
    sizes: impl Iterator<Item = f64>,
) -> Result<Ending, R::Error> {
    // A power of two scales without rounding.
    let unit = |size: f64| f64::from_bits(size.to_bits() >> 52 << 52);
    let units = Vec::from_iter(sizes.map(|size| if size.is_normal() { unit(size) } else { 1.0 }));
    descend(rows, parameters, start, &units, |descent, state| {
        let solver = TrustRegionReflective::new().with_absolute_scaled_gradient_tolerance(0.0);
        match Executor::new(descent, solver, state).max_iter(u64::MAX).run() {
            Ok(result) => Ok(result.report.termination),
            Err(ConstraintSolveError::Evaluation(halt)) => Err(halt),
            Err(_) => Err(Halt::Ended(End::GaveUp)),
        }
    })
}

fn descend<R: Residuals>(
    rows: &mut R,
    parameters: &[Parameter],
    start: Point,
    units: &[f64],
    method: impl FnOnce(&Descent<R>, PointState<Vec<f64>>) -> Result<Termination, Halt<R::Error>>,
) -> Result<Ending, R::Error> {
    if start.is_stationary() {
        return Ok((start, End::Stationary));
    }
    let scaled =
        |of: &dyn Fn(usize) -> f64| Vec::from_iter((0..units.len()).map(|at| of(at) / units[at]));
    let first = scaled(&|at| start.values[at]);
    if !first.iter().all(|value| value.is_finite()) {
        return Ok((start, End::GaveUp));
    }
    let progress = Progress { rows, best: start, last: None, evaluations: 0, last_failure: None };
    let descent = Descent {
        parameters,
        units,
        lower: scaled(&|at| parameters[at].lower),
        upper: scaled(&|at| parameters[at].upper),
        progress: RefCell::new(progress),
    };
    let end = match method(&descent, PointState::new(first)) {
        Ok(Termination::Failed(_)) => End::GaveUp,
        Ok(_) => End::Stalled,
        Err(Halt::Ended(end)) => end,
        Err(Halt::Failed(error)) => return Err(error),
    };
    let Progress { best, evaluations, last_failure, .. } = descent.progress.into_inner();
    // Steps also shrink at the edge of a formula's domain, where there is no minimum.
    let is_blocked = end == End::Stalled && last_failure.is_some_and(|at| evaluations - at < 4);
    Ok((best, if is_blocked { End::GaveUp } else { end }))
}

impl<R: Residuals> Descent<'_, R> {
    /// Reads the triangle at a point. All tests that end a descent are here, the same for each method.
    fn at<T>(
        &self,
        scaled: &[f64],
        read: impl FnOnce(&Triangle) -> T,
    ) -> Result<T, Halt<R::Error>> {
        let progress = &mut *self.progress.borrow_mut();
        let values = scaled.iter().zip(self.units).map(|(value, unit)| value * unit);
        let is_here = |point: &&Point| values.clone().eq(point.values.iter().copied());
        if let Some(known) = [&progress.best].into_iter().chain(&progress.last).find(is_here) {
            return Ok(read(&known.triangle));
        }
        let are_inside = |values: &[f64]| {
            values
                .iter()
                .zip(self.parameters)
                .all(|(value, it)| (it.lower..=it.upper).contains(value))
        };
        let values = Vec::from_iter(values);
        progress.evaluations += 1;
        if !are_inside(&values) || progress.evaluations > EVALUATIONS * (scaled.len() + 1) {
            return Err(Halt::Ended(End::GaveUp));
        }
        // A method's first point may be the start, moved off a bound by a hair.
        if progress.evaluations > 1 && !progress.best.differs_from(&values) {
            return Err(Halt::Ended(End::Stalled));
        }
        let point = Point::new(progress.rows, values).map_err(Halt::Failed)?;
        let (rss, least) = (point.triangle.rss(), progress.best.triangle.rss());
        if !point.triangle.is_finite() {
            progress.last_failure = Some(progress.evaluations);
        } else if rss <= least * (1.0 + 1e3 * RESOLUTION) && point.is_stationary() {
            progress.best = point;
            return Err(Halt::Ended(End::Stationary));
        } else if rss < least {
            if let Some(last) =
                point.after_last_step(&progress.best).filter(|it| are_inside(&it.values))
            {
                progress.best = last;
                return Err(Halt::Ended(End::Stationary));
            }
            (progress.best, progress.last) = (point, None);
            return Ok(read(&progress.best.triangle));
        }
        Ok(read(&progress.last.insert(point).triangle))
    }
}

impl<R: Residuals> Residual for &Descent<'_, R> {
    type Param = Vec<f64>;
    type Output = Vec<f64>;
    type Error = Halt<R::Error>;

    fn residual(&self, point: &Vec<f64>) -> Result<Vec<f64>, Self::Error> {
        self.at(point, |triangle| match triangle.is_finite() {
            true => triangle.residuals().collect(),
            false => vec![f64::INFINITY; point.len() + 1],
        })
    }
}

impl<R: Residuals> Jacobian for &Descent<'_, R> {
    type Jacobian = Triangle;

    fn jacobian(&self, point: &Vec<f64>) -> Result<Triangle, Self::Error> {
        self.at(point, |triangle| {
            let mut scaled = triangle.clone();
            scaled.scale(self.units);
            scaled
        })
    }
}

impl<R> Constraints for Descent<'_, R> {
    type Set = ConstraintSet<BoxBounds<Vec<f64>>>;

    fn constraints(&self) -> ConstraintSet<BoxBounds<&Vec<f64>>> {
        ConstraintSet::new().with_bounds(BoxBounds::new(Some(&self.lower), Some(&self.upper)))
    }
}
