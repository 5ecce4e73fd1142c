//! Nonlinear least squares, by basin's methods on a problem that is first reduced to a square one.

mod descent;
mod matrix;
mod minimum;
mod triangle;

use descent::{Point, levenberg_marquardt, reflective};
pub use minimum::{Doubt, Minimum};
pub use triangle::Triangle;

/// A number to be fitted. Its start is finite and lies within its bounds, which differ.
#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    /// Its first value.
    pub start: f64,
    /// Its least value, or minus infinity.
    pub lower: f64,
    /// Its greatest value, or infinity.
    pub upper: f64,
}

/// The rows of a problem.
pub trait Residuals {
    /// What ends a fit at once.
    type Error;

    /// How many rows there are.
    fn count(&self) -> usize;

    /// Adds every row's derivatives and residual to `triangle`. A NaN makes the method step back.
    fn linearise(&mut self, values: &[f64], triangle: &mut Triangle) -> Result<(), Self::Error>;
}

/// Finds a local minimum of the sum of the squared residuals. Gives `None` if that sum or its
/// derivatives are not finite at the start.
pub fn minimise<R: Residuals>(
    rows: &mut R,
    parameters: &[Parameter],
) -> Result<Option<Minimum>, R::Error> {
    let start = Point::new(rows, parameters.iter().map(|parameter| parameter.start).collect())?;
    if !start.triangle.is_finite() {
        return Ok(None);
    }
    let ending = levenberg_marquardt(rows, parameters, start.clone())?;
    let mut best = Minimum::new(rows, parameters, ending)?;
    // A parameter's natural size is the change that moves the residuals by their own length.
    let natural_size = |point: &Point, at| point.triangle.rss().sqrt() / point.triangle.norm(at);
    if !best.is_sound() {
        // With steps relative to the start it takes another way, which often avoids a plateau.
        let size = |at: usize| match start.values[at] {
            0.0 => natural_size(&start, at),
            value => value.abs(),
        };
        let ending = reflective(rows, parameters, start.clone(), (0..parameters.len()).map(size))?;
        best = best.or(Minimum::new(rows, parameters, ending)?);
    }
    if !best.converged {
        // This method's singular values cope with a Jacobian that is too ill-conditioned for the first.
        let point = Point::new(rows, best.values.clone())?;
        let sizes = (0..parameters.len()).map(|at| natural_size(&point, at));
        let ending = reflective(rows, parameters, point.clone(), sizes)?;
        best = best.or(Minimum::new(rows, parameters, ending)?);
    }
    Ok(Some(best))
}
