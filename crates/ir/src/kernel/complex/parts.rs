//! The notation that the complex functions are written in.

use std::f64::consts::PI;

use exlift_math::{Function, Lane};

use crate::kernel::traced::Traced;
use crate::kernel::{Comparison, Op};

/// A complex number whose operations are added to a builder.
#[derive(Clone, Copy)]
pub(super) struct Pair<'a> {
    pub re: Traced<'a>,
    pub im: Traced<'a>,
}

/// Between this and its reciprocal, a square is a normal number with room to spare.
pub(super) const HUGE: f64 = 1e140;
/// Scaling by two to this power brings any other number into that range.
pub(super) const SCALING_BITS: i32 = 640;

pub(super) fn two_to(exponent: i32) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

impl<'a> Pair<'a> {
    pub(super) fn new(re: Traced<'a>, im: Traced<'a>) -> Self {
        Pair { re, im }
    }

    pub(super) fn constant(self, re: f64, im: f64) -> Self {
        Pair::new(self.re.constant(re), self.re.constant(im))
    }

    /// `i conj(z)`. Around an odd function, it turns the hyperbolic into the circular one.
    pub(super) fn swapped(self) -> Self {
        Pair::new(self.im, self.re)
    }

    pub(super) fn scaled(self, factor: Traced<'a>) -> Self {
        Pair::new(self.re * factor, self.im * factor)
    }

    /// `special` where the condition holds, and itself elsewhere.
    pub(super) fn unless(self, condition: Traced<'a>, special: Self) -> Self {
        Pair::new(self.re.unless(condition, special.re), self.im.unless(condition, special.im))
    }

    pub(super) fn is_zero(self) -> Traced<'a> {
        self.re.equals(0.0) & self.im.equals(0.0)
    }

    /// Whether either part is infinite, even if the other is NaN.
    pub(super) fn is_infinite(self) -> Traced<'a> {
        self.re.is_infinite() | self.im.is_infinite()
    }

    pub(super) fn exceeds(self, bound: f64) -> Traced<'a> {
        self.re.abs().exceeds(bound) | self.im.abs().exceeds(bound)
    }

    /// The first value for a number that is too small to square, the last for one that is too
    /// large, and else the middle one.
    pub(super) fn by_size(self, [tiny, usual, huge]: [f64; 3]) -> Traced<'a> {
        let [tiny, usual, huge] = [tiny, usual, huge].map(|value| self.re.constant(value));
        tiny.unless(self.exceeds(1.0 / HUGE), usual).unless(self.exceeds(HUGE), huge)
    }

    /// The power of two that brings it to a size that can be squared.
    pub(super) fn scale(self) -> Traced<'a> {
        self.by_size([SCALING_BITS, 0, -SCALING_BITS].map(two_to))
    }

    pub(super) fn abs(self) -> Traced<'a> {
        self.re.push(Op::Math(Function::Hypot, self.re.val, self.im.val))
    }

    /// The angle. Real numbers are common, and are spared the cold path of `atan2`.
    pub(super) fn arg(self) -> Traced<'a> {
        let Pair { re, im } = self;
        let (is_real, slope) = (im.equals(0.0) & re.abs().exceeds(0.0), im / re);
        let on_axis = slope.unless(re.has_sign_bit(), im.signed(PI) + slope);
        re.push(Op::Math(Function::Atan2, im.val, re.val)).unless(is_real, on_axis)
    }
}

impl<'a> Traced<'a> {
    /// `special` where the condition holds, and itself elsewhere.
    pub(super) fn unless(self, condition: Self, special: Self) -> Self {
        Traced::select(condition, special, self)
    }

    /// `special` where it is NaN and the condition holds. Elsewhere it keeps its derivative.
    pub(super) fn or_if(self, condition: Self, special: Self) -> Self {
        self.unless(condition & self.is_nan(), special)
    }

    pub(super) fn equals(self, value: f64) -> Self {
        self.compare(Comparison::Eq, self.constant(value))
    }

    pub(super) fn exceeds(self, bound: f64) -> Self {
        self.constant(bound).below(self)
    }

    pub(super) fn is_nan(self) -> Self {
        self.compare(Comparison::Ne, self)
    }

    pub(super) fn is_infinite(self) -> Self {
        self.abs().equals(f64::INFINITY)
    }

    /// A constant that is not negative, with this sign.
    pub(super) fn signed(self, size: f64) -> Self {
        self.constant(size).unless(self.has_sign_bit(), self.constant(-size))
    }
}
