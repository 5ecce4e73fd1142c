//! The exponential, the logarithm and the hyperbolic functions.

use std::f64::consts::LN_2;

use exlift_math::Function::{Cos, Cosh, Exp, Expm1, Log, Sin, Sinh};
use exlift_math::Lane;

use super::parts::{Pair, SCALING_BITS};
use crate::kernel::traced::Traced;

/// `exp(x)` as `exp(rest)` times two factors, since its product with a sine may be finite where it
/// is not. Where there is a factor, `rest` is so large that `exp(-rest)` does not count beside it.
struct Growth<'a> {
    rest: Traced<'a>,
    factors: [Traced<'a>; 2],
}

impl<'a> Growth<'a> {
    fn of(x: Traced<'a>) -> Self {
        const STEP: f64 = 680.0;
        const MARGIN: f64 = 20.0;
        let (step, mut rest) = (x.constant(STEP), x);
        let factors = [1.0, 2.0].map(|steps| {
            let is_taken = x.exceeds(steps * STEP + MARGIN);
            rest = rest.unless(is_taken, rest - step);
            x.constant(1.0).unless(is_taken, step.apply(Exp))
        });
        Growth { rest, factors }
    }

    /// `wave` times the factors and `of_rest`, in an order that keeps a subnormal wave's digits.
    fn times(&self, wave: Traced<'a>, of_rest: Traced<'a>) -> Traced<'a> {
        wave * self.factors[0] * of_rest * self.factors[1]
    }
}

impl<'a> Pair<'a> {
    pub(super) fn exp(self) -> Self {
        let (Pair { re: x, im: y }, growth) = (self, Growth::of(self.re));
        let size = growth.rest.apply(Exp);
        let [re, im] = [Cos, Sin].map(|wave| growth.times(y.apply(wave), size));
        let is_flat = y.equals(0.0) | x.equals(f64::NEG_INFINITY);
        Pair::new(re.or_if(x.is_infinite(), size), im.or_if(is_flat, y.signed(0.0)))
    }

    pub(super) fn expm1(self) -> Self {
        let (Pair { re: x, im: y }, half_sine) = (self, (0.5 * self.im).apply(Sin));
        let re = x.apply(Expm1) * y.apply(Cos) - 2.0 * half_sine * half_sine;
        Pair::new(re, x.apply(Exp) * y.apply(Sin))
    }

    pub(super) fn sinh(self) -> Self {
        let (Pair { re: x, im: y }, sign) = (self, self.re.signed(1.0));
        let growth = Growth::of(x * sign);
        let re = growth.times(y.apply(Cos), growth.rest.apply(Sinh)) * sign;
        let im = growth.times(y.apply(Sin), growth.rest.apply(Cosh));
        let re = re.or_if(x.equals(0.0), x).or_if(x.is_infinite(), x.abs());
        Pair::new(re, im.or_if(y.equals(0.0), y))
    }

    pub(super) fn cosh(self) -> Self {
        let (Pair { re: x, im: y }, sign) = (self, self.re.signed(1.0));
        let growth = Growth::of(x * sign);
        let re = growth.times(y.apply(Cos), growth.rest.apply(Cosh));
        let im = growth.times(y.apply(Sin), growth.rest.apply(Sinh)) * sign;
        let im = im.or_if(y.equals(0.0), y * sign).or_if(x.equals(0.0), x.abs());
        Pair::new(re.or_if(x.is_infinite(), x.abs()), im)
    }

    /// `(sinh x cosh x + i sin y cos y) / (sinh^2 x + cos^2 y)`, divided through by `cosh^2 x`.
    pub(super) fn tanh(self) -> Self {
        /// From here on the result rounds to 1 or -1, with an imaginary zero.
        const SATURATED: f64 = 400.0;
        let Pair { re: x, im: y } = self;
        let bounded = x.unless(x.abs().exceeds(SATURATED), x.signed(SATURATED));
        let cosh = bounded.apply(Cosh);
        let (tanh, sech) = (bounded.apply(Sinh) / cosh, 1.0 / cosh);
        let [cosine, sine] = [Cos, Sin].map(|wave| y.apply(wave) * sech);
        let divisor = tanh * tanh + cosine * cosine;
        let re = (tanh / divisor).or_if(x.equals(0.0) | x.is_infinite(), tanh);
        let im = (sine * (cosine / divisor)).or_if(y.equals(0.0) | x.is_infinite(), y.signed(0.0));
        Pair::new(re, im)
    }

    pub(super) fn log(self) -> Self {
        Pair::new(self.log_of_size(None), self.arg())
    }

    pub(super) fn log1p(self) -> Self {
        let (sum, lost) = exact_sum(self.re, self.re.constant(1.0));
        let shifted = Pair::new(sum, self.im);
        Pair::new(shifted.log_of_size(Some(lost)), shifted.arg())
    }

    /// `log |z|`, where the real part may have `lost` something in rounding. The rounding errors of
    /// `|z|^2` are carried along, since near the unit circle they are all that is left.
    fn log_of_size(self, lost: Option<Traced<'a>>) -> Traced<'a> {
        let scale = self.scale();
        let Pair { re: x, im: y } = self.scaled(scale);
        let (xx, yy) = (x * x, y * y);
        let (norm, mut error) = exact_sum(xx, yy);
        error = error + (x.fma(x, -xx) + y.fma(y, -yy));
        if let Some(lost) = lost {
            error = (x + x).fma(lost * scale, error);
        }
        let log = norm.apply(Log);
        let shift = f64::from(SCALING_BITS) * LN_2;
        let size = 0.5 * (log + error / norm) + self.by_size([-shift, 0.0, shift]);
        size.unless(self.is_zero(), log).unless(self.is_infinite(), x.constant(f64::INFINITY))
    }
}

/// The rounded sum, and what rounding took from it.
fn exact_sum<'a>(a: Traced<'a>, b: Traced<'a>) -> (Traced<'a>, Traced<'a>) {
    let sum = a + b;
    let b_kept = sum - a;
    (sum, (a - (sum - b_kept)) + (b - b_kept))
}
