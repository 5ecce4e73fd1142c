//! Products, quotients, powers and roots.

use exlift_math::Lane;

use super::parts::{Pair, SCALING_BITS, two_to};
use crate::kernel::traced::Traced;
use crate::kernel::{Comparison, Unary};

/// As in numpy, a whole exponent below this in size is done by multiplying.
const MULTIPLIED_BELOW: u32 = 100;

impl<'a> Pair<'a> {
    pub(super) fn times(self, other: Self) -> Self {
        let (a, b) = (self, other);
        Pair::new(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re)
    }

    /// Smith's method, which divides through by the larger part, and so squares nothing.
    pub(super) fn over(self, divisor: Self) -> Self {
        let is_steep = divisor.re.abs().below(divisor.im.abs());
        let Pair { re: large, im: small } = divisor.unless(is_steep, divisor.swapped());
        let (ratio, one) = (small / large, large.constant(1.0));
        let Pair { re: c, im: d } = Pair::new(one, ratio).unless(is_steep, Pair::new(ratio, one));
        let turned = Pair::new(self.re * c + self.im * d, self.im * c - self.re * d);
        let is_zero = divisor.is_zero();
        let factor = 1.0 / (large + small * ratio).unless(is_zero, one.constant(0.0));
        turned.unless(is_zero, self).scaled(factor)
    }

    pub(super) fn power(self, exponent: Self) -> Self {
        let (nan, count) = (self.constant(f64::NAN, f64::NAN), exponent.re.abs());
        // numpy has functions of their own for these.
        match [exponent.re, exponent.im].map(Traced::as_constant) {
            [Some(0.5), Some(0.0)] => return self.sqrt(),
            [Some(1.0), Some(0.0)] => return self,
            [Some(2.0), Some(0.0)] => return self.times(self),
            _ => {}
        }
        let is_whole = exponent.im.equals(0.0)
            & count.below(count.constant(MULTIPLIED_BELOW.into()))
            & count.compare(Comparison::Eq, count.unary(Unary::Floor));
        let of_zero = nan.unless(exponent.re.exceeds(0.0), self.constant(0.0, 0.0));
        (exponent.times(self.log()).exp())
            .unless(is_whole, self.whole_power(exponent.re))
            .unless(self.is_zero(), of_zero)
            .unless(exponent.is_zero(), self.constant(1.0, 0.0))
    }

    /// By repeated squaring, for an exponent that may differ by row.
    fn whole_power(self, exponent: Traced<'a>) -> Self {
        let one = self.constant(1.0, 0.0);
        let (mut power, mut square, mut rest) = (one, self, exponent.abs());
        for _ in 0..=MULTIPLIED_BELOW.ilog2() {
            let half = (0.5 * rest).unary(Unary::Floor);
            power = power.unless((half + half).below(rest), power.times(square));
            (square, rest) = (square.times(square), half);
        }
        // An infinity times `1 + 0i` has a NaN part, which numpy spares the lowest powers.
        let square = self.times(self);
        (power.unless(exponent.below(exponent.constant(0.0)), one.over(power)))
            .unless(exponent.equals(1.0), self)
            .unless(exponent.equals(2.0), square)
            .unless(exponent.equals(3.0), self.times(square))
    }

    /// The larger part of the root comes from a sum without cancellation, and the other from that.
    pub(super) fn sqrt(self) -> Self {
        let (Pair { re: x, im: y }, scaled) = (self, self.scaled(self.scale()));
        let unscale = self.by_size([-SCALING_BITS / 2, 0, SCALING_BITS / 2].map(two_to));
        // `abs` would have no derivative on the imaginary axis, where the root has one.
        let width = scaled.re.unless(x.below(x.constant(0.0)), -scaled.re);
        let large = (0.5 * (width + scaled.abs())).sqrt() * unscale;
        let (small, sign) = ((y / (large + large)).or_if(self.is_zero(), y), y.signed(1.0));
        Pair::new(large, small)
            .unless(x.below(x.constant(0.0)), Pair::new(small * sign, large * sign))
            .unless(y.is_infinite(), Pair::new(y.abs(), y))
    }

    pub(super) fn sign(self) -> Self {
        let (Pair { re: x, im: y }, scaled) = (self, self.scaled(self.scale()));
        let (size, zero) = (scaled.abs(), x.constant(0.0));
        Pair::new(scaled.re / size, scaled.im / size)
            .unless(self.is_zero(), Pair::new(zero, zero))
            .unless(x.is_infinite() & !y.is_infinite(), Pair::new(x.signed(1.0), zero))
            .unless(y.is_infinite() & !x.is_infinite(), Pair::new(zero, y.signed(1.0)))
    }
}
