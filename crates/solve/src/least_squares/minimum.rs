//! What the data say about the parameters where a descent has ended.

use super::descent::{End, Ending, Point};
use super::{Parameter, Residuals, Triangle};

/// A column of the Jacobian depends on others if no more than this share of it lies outside their span.
const RANK_TOLERANCE: f64 = 1e-11;

/// Why a parameter has no standard error.
#[derive(Clone, Debug, PartialEq)]
pub enum Doubt {
    /// It lies on a bound, and would go further.
    AtBound(usize),
    /// The residuals do not change with it.
    NoEffect(usize),
    /// A change of one of these is undone by the others.
    Dependent(Vec<usize>),
}

/// The end of a fit.
#[derive(Clone, Debug)]
pub struct Minimum {
    /// The value of each parameter.
    pub values: Vec<f64>,
    /// The residual sum of squares.
    pub rss: f64,
    /// Whether no small change of the parameters fits better.
    pub converged: bool,
    /// The covariances for residuals of variance 1, row by row. Those of a doubtful parameter are NaN.
    pub covariances: Vec<f64>,
    /// What is wrong with some parameters.
    pub doubts: Vec<Doubt>,
}

impl Minimum {
    pub(super) fn new<R: Residuals>(
        rows: &mut R,
        parameters: &[Parameter],
        (mut point, end): Ending,
    ) -> Result<Minimum, R::Error> {
        let (mut doubts, mut free, mut on_bounds) =
            (Vec::new(), Vec::with_capacity(parameters.len()), point.values.clone());
        for (at, parameter) in parameters.iter().enumerate() {
            if let Some(bound) = active_bound(&point, at, parameter) {
                on_bounds[at] = bound;
                doubts.push(Doubt::AtBound(at));
            } else if has_effect(&point, at, parameter) {
                free.push(at);
            } else {
                doubts.push(Doubt::NoEffect(at));
            }
        }
        // The bounded method stays strictly inside. The formula may have no value on the bound itself.
        if on_bounds != point.values {
            point = Some(Point::new(rows, on_bounds)?)
                .filter(|it| it.triangle.is_finite())
                .unwrap_or(point);
        }
        // Unless a bound has switched a term off, a parameter without effect marks a plateau.
        let is_lost =
            !doubts.is_empty() && doubts.iter().all(|it| matches!(it, Doubt::NoEffect(_)));
        let reduced = independent(&point.triangle, &mut free, &mut doubts);
        let converged = !is_lost && is_minimum(&point, &reduced, end, rows.count());
        let mut covariances = covariances(&reduced, &free, parameters.len());
        for doubt in &doubts {
            let Doubt::Dependent(dependent) = doubt else { continue };
            for (at, covariance) in covariances.iter_mut().enumerate() {
                if [at / parameters.len(), at % parameters.len()]
                    .iter()
                    .any(|it| dependent.contains(it))
                {
                    *covariance = f64::NAN;
                }
            }
        }
        Ok(Minimum {
            rss: point.triangle.rss(),
            values: point.values,
            converged,
            covariances,
            doubts,
        })
    }

    /// Whether it has converged, with each parameter settled by the data or by a bound.
    pub(super) fn is_sound(&self) -> bool {
        self.converged && self.doubts.iter().all(|doubt| matches!(doubt, Doubt::AtBound(_)))
    }

    /// The better of two. A sum of squares that is lower only by rounding does not count.
    pub(super) fn or(self, other: Minimum) -> Minimum {
        let margin = if other.converged && !self.converged { 1.0 + 1e-9 } else { 1.0 - 1e-9 };
        if other.rss <= margin * self.rss { other } else { self }
    }
}

/// The bound that a parameter is pressed against.
fn active_bound(point: &Point, at: usize, parameter: &Parameter) -> Option<f64> {
    let (slope, norm) = (point.triangle.slope(at), point.triangle.norm(at));
    let bound = if slope > 0.0 { parameter.lower } else { parameter.upper };
    let gap = (point.values[at] - bound).abs() * norm;
    let would_cross = gap * norm < slope.abs();
    (would_cross && gap <= 1e-6 * point.triangle.rss().sqrt()).then_some(bound)
}

/// Whether the residuals notice a change of a parameter by its own size.
fn has_effect(point: &Point, at: usize, parameter: &Parameter) -> bool {
    let usual = if parameter.start == 0.0 { 1.0 } else { parameter.start.abs() };
    point.triangle.norm(at) * point.values[at].abs().max(usual)
        > 1e-10 * point.triangle.rss().sqrt()
}

/// Drops from `free` each parameter whose column depends on earlier ones, and gives the triangle of
/// the rest.
fn independent(whole: &Triangle, free: &mut Vec<usize>, doubts: &mut Vec<Doubt>) -> Triangle {
    loop {
        let reduced = whole.of_only(free);
        let is_dependent = |&at: &usize| reduced.is_dependent(at, RANK_TOLERANCE);
        let Some(last) = (0..free.len()).find(is_dependent) else { return reduced };
        let mut factors = Vec::from_iter((0..last).map(|row| reduced.get(row, last)));
        reduced.back_substitute(&mut factors);
        let takes_part =
            |&at: &usize| factors[at].abs() * reduced.norm(at) > 1e-7 * reduced.norm(last);
        let dependent = (0..last).filter(takes_part).chain([last]);
        doubts.push(Doubt::Dependent(dependent.map(|at| free[at]).collect()));
        free.remove(last);
    }
}

/// Judges by the point itself, since a method may also stop where it is merely stuck.
fn is_minimum(point: &Point, reduced: &Triangle, end: End, rows: usize) -> bool {
    let (decrement, rss) = (reduced.decrement(), reduced.rss());
    let variance = rss / rows.saturating_sub(reduced.parameters()).max(1) as f64;
    let is_level = |at| reduced.slope(at).abs() <= 1e-6 * reduced.norm(at) * rss.sqrt();
    match end {
        End::Stationary => true,
        End::GaveUp => decrement <= 1e-8 * variance,
        // The linear model promises a gain that no step brings if the formula has a kink, is only as
        // exact as an integration, or has a nearly singular Jacobian.
        End::Stalled => {
            decrement <= variance + 1e-14 * point.squared_size()
                || (0..reduced.parameters()).all(is_level)
        }
    }
}

/// The inverse of RᵀR, in the rows and columns of the `free` among `count` parameters.
fn covariances(reduced: &Triangle, free: &[usize], count: usize) -> Vec<f64> {
    let size = free.len();
    let mut inverse = vec![0.0; size * size];
    for column in 0..size {
        inverse[column * size + column] = 1.0;
        reduced.back_substitute(&mut inverse[column * size..][..=column]);
    }
    let mut covariances = vec![f64::NAN; count * count];
    for (a, b) in (0..size).flat_map(|a| (0..=a).map(move |b| (a, b))) {
        let sum = (a..size).map(|at| inverse[at * size + a] * inverse[at * size + b]).sum();
        covariances[free[a] * count + free[b]] = sum;
        covariances[free[b] * count + free[a]] = sum;
    }
    covariances
}
