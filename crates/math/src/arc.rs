//! The inverse trigonometric functions.

use crate::coefficients::{ASIN, ATAN, HALF_PI};
use crate::precision::Both;
use crate::real::Real;
use crate::sum::Sum;
use crate::{Function, Inlined, Lane};

/// Between these sizes a quotient's remainder neither underflows nor overflows.
const TINY: Both<f64> = Both { double: 1e-280, single: 1e-30 };
const HUGE: Both<f64> = Both { double: 1e280, single: 1e30 };

/// `asin(|x|) = right_angles pi/2 + factor angle`, with an angle of at most `pi/6`.
struct Arcsine<L> {
    right_angles: Real<L>,
    factor: Real<L>,
    angle: Sum<L>,
}

impl<L: Lane> Arcsine<L> {
    /// Above one half, `asin(x) = pi/2 - 2 asin(sqrt((1 - x) / 2))`.
    #[inline(always)]
    fn new(x: Real<L>) -> Self {
        let size = x.abs();
        let reflected = size.fma(-0.5, 0.5);
        let z = reflected.at_most(x * x);
        let s = reflected.sqrt().at_most(size);
        let right_angles = x.constant(1.0).when(size.above(0.5), 0.0);
        let root_error = (-s).fma(s, z) * right_angles * (s + s).rough_reciprocal();
        let angle =
            Sum { high: s, low: root_error }.with_small(s * z, z.careful_polynomial(z.own(ASIN)));
        Arcsine { right_angles, factor: right_angles.fma(-3.0, 1.0), angle }
    }

    #[inline(always)]
    fn total(self) -> Real<L> {
        let [high, low, _] = self.factor.own(HALF_PI);
        Sum::plus_product(self.right_angles * high, self.factor, self.angle.high)
            .with_small(self.right_angles, low)
            .with_small(self.factor, self.angle.low)
            .round()
    }
}

#[inline(always)]
pub(crate) fn asin<L: Lane>(x: Real<L>) -> Inlined<L> {
    Arcsine::new(x).total().or(x.sign()).everywhere()
}

#[inline(always)]
pub(crate) fn acos<L: Lane>(x: Real<L>) -> Inlined<L> {
    let Arcsine { right_angles, factor, angle } = Arcsine::new(x);
    let right_angles = 1.0 - right_angles.xor(x.sign());
    Arcsine { right_angles, factor: -factor.xor(x.sign()), angle }.total().everywhere()
}

#[inline(always)]
pub(crate) fn atan<L: Lane>(x: Real<L>) -> Inlined<L> {
    folded_arctangent(fold_slope(x)).or(x.sign()).everywhere()
}

/// The arguments for which [`folded_arctangent`] gives `|atan(x)|`.
#[inline(always)]
pub(crate) fn fold_slope<L: Lane>(x: Real<L>) -> [Real<L>; 3] {
    let size = x.abs().at_most(Both { double: 1e100, single: 1e18 });
    let offset = x.constant(-2.0).when(size.above(1.0), 0.0);
    [size.at_most(1.0), size.at_least(1.0), offset]
}

#[inline(always)]
pub(crate) fn atan2<L: Lane>(y: Real<L>, x: Real<L>) -> Inlined<L> {
    let (folded, rare) = fold_point(y, x);
    folded_arctangent(folded).or(y.sign()).unless(rare, rare_atan2)
}

/// As [`fold_slope`], for `|atan2(y, x)|`, and where that is rare.
#[inline(always)]
pub(crate) fn fold_point<L: Lane>(y: Real<L>, x: Real<L>) -> ([Real<L>; 3], L::Mask) {
    let (rise, run) = (y.abs(), x.abs());
    // A NaN in either argument ends up in one of these.
    let (small, large) = (rise.at_most(run), run.at_least(rise));
    let flat_offset = x.constant(-4.0).when(x.below(0.0), 0.0);
    let offset = (-2.0 - flat_offset).when(rise.above(run), flat_offset);
    let usual = small.above(TINY) & large.below(HUGE);
    ([small, large, offset], !usual)
}

fn rare_atan2(y: f64, x: f64) -> f64 {
    let ratio = (y / x).abs();
    // Elsewhere the result is the ratio itself, or a multiple of pi/4.
    if !(1e-20..1e20).contains(&ratio) {
        return libm::atan2(y, x);
    }
    let shift = if x.abs() < 1.0 { 300 } else { -300 };
    Function::Atan2.eval(libm::scalbn(y, shift), libm::scalbn(x, shift))
}

/// `|offset pi/4 + atan(small / large)|`
#[inline(always)]
fn folded_arctangent<L: Lane>([small, large, offset]: [Real<L>; 3]) -> Real<L> {
    // Past a slope of one half, turn the point back by pi/4; the difference is then exact.
    let turns = small.constant(1.0).when((small + small).above(large), 0.0);
    let rise = (-turns).fma(large, small);
    let run = Sum::plus_product(large, turns, small);
    let reciprocal = 1.0 / run.high;
    let t = rise * reciprocal;
    let t_low = (-t).fma(run.low, (-t).fma(run.high, rise)) * reciprocal;
    let z = t * t;
    let rough_slope = z.fma(-0.84, 1.0);
    let [high, low, _] = t.own(HALF_PI);
    Sum::multiple_plus(offset + turns, [high / 2.0, low / 2.0], t)
        .with_small(t_low, rough_slope)
        .with_small(t * z, z.careful_polynomial(z.own(ATAN)))
        .round()
        .abs()
}
