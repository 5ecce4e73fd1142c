//! Arithmetic on pairs of floats, good to about 100 bits.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// An unevaluated sum; the second part is within half a unit in the last place of the first.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wide(pub f64, pub f64);

impl From<f64> for Wide {
    fn from(value: f64) -> Wide {
        Wide(value, 0.0)
    }
}

impl Wide {
    pub(crate) const ONE: Wide = Wide(1.0, 0.0);

    fn sum(a: f64, b: f64) -> Wide {
        let high = a + b;
        let from_b = high - a;
        Wide(high, (a - (high - from_b)) + (b - from_b))
    }

    /// Multiplies by a power of two.
    pub(crate) fn scale(self, power: i32) -> Wide {
        Wide(libm::scalbn(self.0, power), libm::scalbn(self.1, power))
    }

    pub(crate) fn sqrt(self) -> Wide {
        let root = Wide::from(self.0.sqrt());
        if root.0 == 0.0 { root } else { (root + self / root) * 0.5 }
    }
}

impl Neg for Wide {
    type Output = Wide;

    fn neg(self) -> Wide {
        Wide(-self.0, -self.1)
    }
}

impl<T: Into<Wide>> Add<T> for Wide {
    type Output = Wide;

    fn add(self, other: T) -> Wide {
        let other = other.into();
        let (highs, lows) = (Wide::sum(self.0, other.0), Wide::sum(self.1, other.1));
        let partial = Wide::sum(highs.0, highs.1 + lows.0);
        Wide::sum(partial.0, partial.1 + lows.1)
    }
}

impl<T: Into<Wide>> Sub<T> for Wide {
    type Output = Wide;

    fn sub(self, other: T) -> Wide {
        self.add(-other.into())
    }
}

impl<T: Into<Wide>> Mul<T> for Wide {
    type Output = Wide;

    fn mul(self, other: T) -> Wide {
        let other = other.into();
        let high = self.0 * other.0;
        Wide::sum(high, self.0.mul_add(other.0, -high) + (self.0 * other.1 + self.1 * other.0))
    }
}

impl<T: Into<Wide>> Div<T> for Wide {
    type Output = Wide;

    fn div(self, other: T) -> Wide {
        let other = other.into();
        let estimate = self.0 / other.0;
        Wide::sum(estimate, (self - other * estimate).0 / other.0)
    }
}
