//! Sine, cosine and tangent, from `x = k pi/2 + r` with `|r|` at most `pi/4`.
//!
//! Sine and cosine differ only in their last steps, so a kernel that needs both shares the rest.

use std::f64::consts::FRAC_2_PI;

use crate::coefficients::{COS, COT, LONG_HALF_PI, SIN};
use crate::real::{ROUNDER, Real};
use crate::sum::Sum;
use crate::{Inlined, Lane};

/// Up to here `k` has at most 22 bits, as the exact products below require.
const LARGE: f64 = 6.5e6;
const LOWEST_BIT: f64 = f64::from_bits(1);

/// `x = k pi/2 + r - excess`.
struct Reduced<L> {
    /// Holds `k` in its low bits.
    quadrant: Real<L>,
    r: Real<L>,
    /// Subtracted, not added, so that a zero keeps its sign.
    excess: Real<L>,
}

impl<L: Lane> Reduced<L> {
    #[inline(always)]
    fn new(x: Real<L>) -> Self {
        let [high, middle, low] = LONG_HALF_PI;
        let quadrant = x.fma(FRAC_2_PI, ROUNDER);
        let k = quadrant - ROUNDER;
        let rough = k.fma(-high, x);
        let r = k.fma(-middle, rough);
        Reduced { quadrant, r, excess: k.fma(low, k.fma(middle, r - rough)) }
    }

    /// The two values, exchanged if `k` is odd.
    #[inline(always)]
    fn exchange(&self, a: Real<L>, b: Real<L>) -> (Real<L>, Real<L>) {
        let odd = a.constant(0.0).sub_bits(self.quadrant.and(LOWEST_BIT));
        let difference = a.xor(b).and(odd);
        (a.xor(difference), b.xor(difference))
    }

    #[inline(always)]
    fn sine_and_cosine(&self) -> (Real<L>, Real<L>) {
        let Reduced { quadrant, r, excess } = *self;
        let z = r * r;
        let parabola = Sum::plus_product(r.constant(1.0), r * -0.5, r);
        let cosine = parabola.with_small(r, excess).with_small(z * z, z.polynomial(&COS)).round();
        let sine = r - (-(r * z)).fma(z.careful_polynomial(&SIN), excess * parabola.high);
        let (sine, cosine) = self.exchange(sine, cosine);
        (
            sine.xor(quadrant.shift_left(62).sign()),
            cosine.xor(quadrant.add_bits(LOWEST_BIT).shift_left(62).sign()),
        )
    }
}

#[inline(always)]
pub fn sin<L: Lane>(x: Real<L>) -> Inlined<L> {
    Reduced::new(x).sine_and_cosine().0.unless(x.abs().above(LARGE), |x, _| libm::sin(x))
}

#[inline(always)]
pub fn cos<L: Lane>(x: Real<L>) -> Inlined<L> {
    Reduced::new(x).sine_and_cosine().1.unless(x.abs().above(LARGE), |x, _| libm::cos(x))
}

/// The quotient of `r` and `r cot(r)`, one way up or the other.
#[inline(always)]
pub fn tan<L: Lane>(x: Real<L>) -> Inlined<L> {
    const THIRD: f64 = 1.0 / 3.0;
    let reduced = Reduced::new(x.abs());
    let Reduced { quadrant, r, excess } = reduced;
    let Sum { high: z, low: z_low } = Sum::product(r, r);
    let cotangent = Sum::plus_product(r.constant(1.0), z, -THIRD)
        .with_small((r + r).fma(-excess, z_low), z.fma(2.0 * COT[0], -THIRD))
        .with_small(z * z, z.polynomial(&COT));
    let (top, bottom) = reduced.exchange(r, cotangent.high);
    let (top_low, bottom_low) = reduced.exchange(-excess, cotangent.low);
    let ratio = Sum { high: top, low: top_low }.divided_by(Sum { high: bottom, low: bottom_low });
    let value = ratio.xor(quadrant.shift_left(63).xor(x.sign()));
    value.unless(x.abs().above(LARGE), |x, _| libm::tan(x))
}
