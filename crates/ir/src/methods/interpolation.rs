//! The pieces of an interpolating curve. Finding the piece is the caller's job.
//!
//! A point belongs to the piece that starts at the last knot not beyond it, or else to the first.
//! The piece that starts at the last knot has no width, and is flat.

use super::Real;

/// The positions of the knots that a piece depends on, counted from its own. One outside the table
/// stands for the nearest inside.
pub const WINDOW: [i64; 4] = [-1, 0, 1, 2];

/// How the points of a table are joined.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Curve {
    /// By lines, with numpy's arithmetic.
    Linear,
    /// By the monotone cubics of Fritsch and Butland, which scipy calls PCHIP.
    Monotone,
}

/// The line between two neighbouring points.
#[derive(Clone, Copy)]
struct Secant<R> {
    width: R,
    slope: R,
}

impl Curve {
    /// A piece's coefficients, lowest first, from the points of its [`WINDOW`].
    pub fn coefficients<R: Real>(self, knots: [R; 4], values: [R; 4]) -> [R; 4] {
        let secant = |at: usize| {
            let width = knots[at + 1] - knots[at];
            let slope = (values[at + 1] - values[at]) / width;
            Secant { width, slope: slope.only_if(width.over(0.0), 0.0) }
        };
        let (own, zero) = (secant(1), knots[1].constant(0.0));
        if self == Curve::Linear {
            return [values[1], own.slope, zero, zero];
        }
        let (before, after) = (secant(0), secant(2));
        let (first, last) = (own.tangent(before, after), own.tangent(after, before));
        let excess = (first + last - own.slope * 2.0) / own.width;
        let higher = [first, (own.slope - first) / own.width - excess, excess / own.width];
        let [linear, square, cube] = higher.map(|it| it.only_if(own.width.over(0.0), 0.0));
        [values[1], linear, square, cube]
    }

    /// The value at `x` of the piece that starts at `knot`.
    pub fn value<R: Real>(self, x: R, knot: R, [constant, linear, square, cube]: [R; 4]) -> R {
        // In this order, both bounds pass a NaN on.
        let distance = x.constant(f64::MAX).lesser(x.constant(0.0).greater(x - knot));
        let slope = match self {
            Curve::Linear => linear,
            Curve::Monotone => (cube * distance + square) * distance + linear,
        };
        let value = slope * distance + constant;
        // A knot keeps its value beside one that is infinite or NaN.
        R::select(value.is_nan() & distance.is(0.0), constant, value)
    }

    /// The value at `x` of the piece in a window.
    pub fn through<R: Real>(self, x: R, knots: [R; 4], values: [R; 4]) -> R {
        self.value(x, knots[1], self.coefficients(knots, values))
    }
}

impl<R: Real> Secant<R> {
    /// The curve's slope at the end that it shares with `near`. A secant outside the table has no width.
    fn tangent(self, near: Self, far: Self) -> R {
        let have_one_sign = |a: R, b: R| a.lesser(b).over(0.0) | a.greater(b).under(0.0);
        let weights = [self.width + near.width * 2.0, self.width * 2.0 + near.width];
        let mean = (weights[0] + weights[1]) / (weights[0] / self.slope + weights[1] / near.slope);
        let inside = mean.only_if(have_one_sign(self.slope, near.slope), 0.0);

        let parabola =
            self.slope + (self.slope - far.slope) * self.width / (self.width + far.width);
        let steepest = self.slope * 3.0;
        let bounded = R::select(steepest.abs().below(parabola.abs()), steepest, parabola);
        let at_end = bounded.only_if(have_one_sign(parabola, self.slope), 0.0);
        R::select(near.width.over(0.0), inside, R::select(far.width.over(0.0), at_end, self.slope))
    }
}
