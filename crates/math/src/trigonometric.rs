//! Sine, cosine and tangent, from `x = k pi/2 + r` with `|r|` at most `pi/4`.
//!
//! Sine and cosine differ only in their last steps, so a kernel that needs both shares the rest.

use std::f64::consts::FRAC_2_PI;

use crate::coefficients::{COS, COT, HALF_PI, SIN, SPLIT_HALF_PI};
use crate::lane::with_fma;
use crate::precision::{Both, ROUNDER, SIGN_BIT, with_bits};
use crate::real::Real;
use crate::sum::Sum;
use crate::{Function, Inlined, Lane, Precision};

/// Up to here a double's `k` has at most 22 bits, as the exact products below require, and a
/// single's is found well enough.
pub(crate) const LARGE: Both<f64> = Both { double: 6.5e6, single: 1e5 };
/// Up to here one product finds `k` well enough. Times in milliseconds since 1970 lie below it.
const HUGE: f64 = 1e13;
const LOWEST_BIT: Both<f64> = with_bits(1, 1);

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
        let [high, middle, low] = x.own(SPLIT_HALF_PI);
        let (quadrant, k) = quadrant(x);
        let rough = k.fma(-high, x);
        let r = match x.0.precision() {
            Precision::Double => k.fma(-middle, rough),
            // This product is not exact. Rounding it first keeps `r - rough` exact.
            Precision::Single => rough - k * middle,
        };
        Reduced { quadrant, r, excess: k.fma(low, k.fma(middle, r - rough)) }
    }

    /// The two values, exchanged if `k` is odd.
    #[inline(always)]
    fn exchange(&self, a: Real<L>, b: Real<L>) -> (Real<L>, Real<L>) {
        let odd = self.quadrant.is_odd();
        (b.when(odd, a), a.when(odd, b))
    }

    #[inline(always)]
    fn sine_and_cosine(&self) -> (Real<L>, Real<L>) {
        let Reduced { quadrant, r, excess } = *self;
        let z = r * r;
        let parabola = Sum::plus_product(r.constant(1.0), r * -0.5, r);
        let cosine =
            parabola.with_small(r, excess).with_small(z * z, z.polynomial(z.own(COS))).round();
        let sine = r - (-(r * z)).fma(z.careful_polynomial(z.own(SIN)), excess * parabola.high);
        let (sine, cosine) = self.exchange(sine, cosine);
        (
            sine.xor(quadrant.shift_left(r.own(SIGN_BIT) - 1).sign()),
            cosine.xor(quadrant.add_bits(LOWEST_BIT).shift_left(r.own(SIGN_BIT) - 1).sign()),
        )
    }

    /// The quotient of `r` and `r cot(r)`, one way up or the other.
    #[inline(always)]
    fn tangent(&self) -> Real<L> {
        const THIRD: f64 = 1.0 / 3.0;
        let Reduced { quadrant, r, excess } = *self;
        let Sum { high: z, low: z_low } = Sum::product(r, r);
        let cotangent = Sum::plus_product(r.constant(1.0), z, -THIRD)
            .with_small((r + r).fma(-excess, z_low), z.fma(2.0 * z.own(COT)[0], -THIRD))
            .with_small(z * z, z.polynomial(z.own(COT)));
        let (top, bottom) = self.exchange(r, cotangent.high);
        let (top_low, bottom_low) = self.exchange(-excess, cotangent.low);
        let (top, bottom) =
            (Sum { high: top, low: top_low }, Sum { high: bottom, low: bottom_low });
        top.divided_by(bottom).xor(quadrant.shift_left(r.own(SIGN_BIT)))
    }
}

/// The sine, cosine or tangent, by a longer reduction. The library's is longer still, and slow.
fn of_large_angle(function: Function, x: f64) -> f64 {
    if x.abs() > HUGE {
        return match function {
            Function::Sin => libm::sin(x),
            Function::Cos => libm::cos(x),
            _ => libm::tan(x),
        };
    }
    with_fma(
        #[inline(always)]
        || {
            let (quadrant, k) = quadrant(Real(x));
            let [high, middle, low] = HALF_PI.double;
            let rough = Sum::exact(k.fma(-high, x));
            let rest = rough.plus(Sum::product(k, -middle).with_small(k, -low));
            let reduced = Reduced { quadrant, r: rest.high, excess: -rest.low };
            let Real(value) = match function {
                Function::Sin => reduced.sine_and_cosine().0,
                Function::Cos => reduced.sine_and_cosine().1,
                _ => reduced.tangent(),
            };
            value
        },
    )
}

/// The nearest multiple of `pi/2`: in the low bits of one float, and as the value of another.
#[inline(always)]
fn quadrant<L: Lane>(x: Real<L>) -> (Real<L>, Real<L>) {
    let quadrant = x.fma(FRAC_2_PI, ROUNDER);
    (quadrant, quadrant - ROUNDER)
}

#[inline(always)]
pub(crate) fn sin<L: Lane>(x: Real<L>) -> Inlined<L> {
    let fallback = |x, _| of_large_angle(Function::Sin, x);
    Reduced::new(x).sine_and_cosine().0.unless(x.abs().above(LARGE), fallback)
}

#[inline(always)]
pub(crate) fn cos<L: Lane>(x: Real<L>) -> Inlined<L> {
    let fallback = |x, _| of_large_angle(Function::Cos, x);
    Reduced::new(x).sine_and_cosine().1.unless(x.abs().above(LARGE), fallback)
}

#[inline(always)]
pub(crate) fn tan<L: Lane>(x: Real<L>) -> Inlined<L> {
    let fallback = |x, _| of_large_angle(Function::Tan, x);
    Reduced::new(x.abs()).tangent().xor(x.sign()).unless(x.abs().above(LARGE), fallback)
}
