//! The inverse circular and hyperbolic functions. On a branch cut, the sign of zero picks the side.

use std::f64::consts::{FRAC_PI_2, LN_2};

use exlift_math::{Function, Lane};

use super::parts::{HUGE, Pair, two_to};
use crate::kernel::traced::Traced;

/// What the arcsine and the arccosine share. Kahan's formulas take both from two square roots, in
/// sums that never cancel.
struct Roots<'a> {
    /// The real part of `z`, scaled as it is under the roots.
    x: Traced<'a>,
    /// `sqrt(1 - z)`
    minus: Pair<'a>,
    /// `sqrt(1 + z)`
    plus: Pair<'a>,
    /// The imaginary part of the arcsine.
    height: Traced<'a>,
}

impl<'a> Roots<'a> {
    /// Far out, scaling `z` keeps the angle and shifts the height, so nothing need overflow.
    fn of(z: Pair<'a>) -> Self {
        const FAR: f64 = 1e300;
        let (is_far, is_infinite) = (z.exceeds(FAR), z.is_infinite());
        let constant = |value| z.re.constant(value);
        let factor =
            constant(1.0).unless(is_far, constant(0.25)).unless(is_infinite, constant(0.0));
        let [x, y] =
            [z.re, z.im].map(|part| (part * factor).unless(part.is_infinite(), part.signed(FAR)));
        let (minus, plus) = (Pair::new(1.0 - x, -y).sqrt(), Pair::new(1.0 + x, y).sqrt());
        let height = (minus.re * plus.im - minus.im * plus.re).apply(Function::Asinh);
        let height = (height.unless(is_far, height + z.im.signed(2.0 * LN_2)))
            .unless(is_infinite, z.im.signed(f64::INFINITY));
        Roots { x, minus, plus, height }
    }
}

impl Pair<'_> {
    pub(super) fn asin(self) -> Self {
        let Roots { x, minus, plus, height } = Roots::of(self);
        let angle = Pair::new(minus.re * plus.re - minus.im * plus.im, x).arg();
        Pair::new(angle.or_if(self.re.equals(0.0), self.re), height)
    }

    pub(super) fn acos(self) -> Self {
        let Roots { x, minus, plus, height } = Roots::of(self);
        let angle = 2.0 * Pair::new(plus.re, minus.re).arg();
        Pair::new(angle.or_if(self.re.equals(0.0), x.constant(FRAC_PI_2)), -height)
    }

    pub(super) fn acosh(self) -> Self {
        let (acos, sign) = (self.acos(), self.im.signed(1.0));
        Pair::new(-acos.im * sign, acos.re * sign)
    }

    pub(super) fn atanh(self) -> Self {
        /// Beside a pole, `2 / |y|` is finite if it is scaled down by two to this power.
        const POLE_BITS: i32 = 100;
        let (Pair { re: x, im: y }, sign) = (self, self.re.signed(1.0));
        let size = x * sign;
        let (gap, constant) = (1.0 - size, |value| x.constant(value));
        // The real part is `log1p(4x / |1 - z|^2) / 4`. Beside the pole the square underflows.
        let is_at_pole = size.equals(1.0) & y.abs().below(constant(1.0 / HUGE));
        let above = (4.0 * size).unless(is_at_pole, constant(two_to(1 - POLE_BITS)));
        let below = (gap * gap + y * y).unless(is_at_pole, y.abs());
        let log = (above / below).apply(Function::Log1p);
        let near = (0.25 * log).unless(is_at_pole, 0.5 * (f64::from(POLE_BITS) * LN_2 + log));
        // Far out it is that of `1 / z`.
        let scaled = self.scaled(self.scale());
        let far = scaled.re / (scaled.re * scaled.re + scaled.im * scaled.im) * self.scale();
        let re = (near * sign).unless(self.exceeds(HUGE), far);
        let im = 0.5 * Pair::new(0.5 * (gap * (1.0 + size) - y * y), y).arg();
        Pair::new(
            re.or_if(x.equals(0.0) | self.is_infinite(), x.signed(0.0)),
            im.unless(y.is_infinite(), y.signed(FRAC_PI_2)),
        )
    }
}
