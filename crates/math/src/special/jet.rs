//! Numbers that carry derivatives through a series or a continued fraction.

use std::ops::{Add, Div, Mul, Neg, Sub};

use crate::Function;

/// A float, with or without derivatives.
pub(super) trait Smooth:
    Copy
    + From<f64>
    + Neg<Output = Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Add<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    fn value(self) -> f64;
    /// A function's `value` at this number. `slopes` gives its first two derivatives there.
    fn through(self, value: f64, slopes: impl FnOnce(f64) -> [f64; 2]) -> Self;
    /// Whether adding it to a sum changes neither that nor its derivatives.
    fn is_lost_in(self, sum: Self) -> bool;

    fn reciprocal(self) -> Self {
        Self::from(1.0) / self
    }

    fn exponential(self) -> Self {
        let value = Function::Exp.eval(self.value(), 0.0);
        self.through(value, |_| [value; 2])
    }

    fn logarithm(self) -> Self {
        self.through(Function::Log.eval(self.value(), 0.0), |x| [1.0 / x, -1.0 / (x * x)])
    }

    fn square_root(self) -> Self {
        let root = self.value().sqrt();
        self.through(root, |x| [0.5 / root, -0.25 / (root * x)])
    }

    fn lgamma(self) -> Self {
        let slopes = |x| [0.0, 1.0].map(|order| Function::Polygamma.eval(order, x));
        self.through(Function::Lgamma.eval(self.value(), 0.0), slopes)
    }
}

impl Smooth for f64 {
    fn value(self) -> f64 {
        self
    }

    fn through(self, value: f64, _: impl FnOnce(f64) -> [f64; 2]) -> f64 {
        value
    }

    fn is_lost_in(self, sum: f64) -> bool {
        self.abs() <= f64::EPSILON / 16.0 * sum.abs() || sum.is_nan()
    }
}

/// A value, its derivatives in two directions, and its second derivative in both.
#[derive(Clone, Copy)]
pub(super) struct Jet(pub [f64; 4]);

impl Smooth for Jet {
    fn value(self) -> f64 {
        self.0[0]
    }

    fn through(self, value: f64, slopes: impl FnOnce(f64) -> [f64; 2]) -> Jet {
        let [x, u, v, uv] = self.0;
        let [first, second] = slopes(x);
        // What does not change has no derivative, even where the function's is infinite.
        let chain = |slope: f64, change: f64| if change == 0.0 { 0.0 } else { slope * change };
        Jet([value, chain(first, u), chain(first, v), chain(first, uv) + chain(second, u * v)])
    }

    fn is_lost_in(self, sum: Jet) -> bool {
        self.0.into_iter().zip(sum.0).all(|(own, sum)| own.is_lost_in(sum))
    }
}

impl From<f64> for Jet {
    fn from(value: f64) -> Jet {
        Jet([value, 0.0, 0.0, 0.0])
    }
}

impl Neg for Jet {
    type Output = Jet;

    fn neg(self) -> Jet {
        self * -1.0
    }
}

impl<T: Into<Jet>> Add<T> for Jet {
    type Output = Jet;

    fn add(self, other: T) -> Jet {
        let other = other.into();
        Jet(std::array::from_fn(|at| self.0[at] + other.0[at]))
    }
}

impl Sub for Jet {
    type Output = Jet;

    fn sub(self, other: Jet) -> Jet {
        self + -other
    }
}

impl Mul<f64> for Jet {
    type Output = Jet;

    fn mul(self, factor: f64) -> Jet {
        Jet(self.0.map(|part| part * factor))
    }
}

impl Mul for Jet {
    type Output = Jet;

    fn mul(self, Jet([b, bu, bv, buv]): Jet) -> Jet {
        let [a, au, av, auv] = self.0;
        Jet([a * b, au * b + a * bu, av * b + a * bv, auv * b + au * bv + av * bu + a * buv])
    }
}

impl Div for Jet {
    type Output = Jet;

    fn div(self, Jet([b, bu, bv, buv]): Jet) -> Jet {
        let [a, au, av, auv] = self.0;
        let q = a / b;
        let (qu, qv) = ((au - q * bu) / b, (av - q * bv) / b);
        Jet([q, qu, qv, (auv - qu * bv - qv * bu - q * buv) / b])
    }
}
