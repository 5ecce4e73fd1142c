//! Random arguments that cover each function's domain and dwell where it is weakest.

use std::f64::consts::{FRAC_PI_2, LN_2, SQRT_2};

use exlift_math::Function;
use fastrand::Rng;

pub(crate) struct Arguments(pub Rng);

impl Arguments {
    /// Finite arguments for which the function has a real value.
    pub(crate) fn draw(&mut self, function: Function) -> (f64, f64) {
        use Function::*;
        let x = match (function, self.0.u32(0..6)) {
            (Pow, _) => return self.power(),
            (Atan2 | Hypot | Fmod, _) => return self.point(),
            (Log | Log2 | Log10, _) => self.positive(),
            (Log1p, 0..3) => (self.positive() - 1.0).max((-1f64).next_up()),
            (Acosh, _) => 1.0 + self.positive() * self.signed(-52, 0).abs().powi(self.0.i32(0..2)),
            (Log1p | Asin | Acos | Atanh, 3) => self.signed(-1074, 0),
            (Log1p, _) => self.signed(-60, 0),
            (Atanh, 2) => self.signed(-60, 0),
            (Asin | Acos | Atanh, 0) => {
                let distance = self.signed(-53, 0);
                distance.signum() - distance
            }
            (Asin | Acos, 1) => self.between(0.45, 0.55),
            (Asin | Acos | Atanh, _) => self.between(-1.0, 1.0),
            (Exp2, 0) => self.between(-1080.0, 1030.0),
            (_, 1) => self.between(-1.2, 1.2),
            (_, 2) => self.signed(-60, 6),
            (Sin | Cos | Tan, 0) => self.signed(0, 46),
            (Sin | Cos | Tan, 3) => {
                let angle = self.signed(0, 46).round() * FRAC_PI_2;
                self.beside(angle)
            }
            (Exp | Expm1 | Sinh | Cosh, 0) => self.between(-750.0, 712.0),
            (Exp | Expm1 | Sinh | Cosh | Tanh, 3) => {
                self.signed(0, 7).round() * LN_2 / 4.0 + self.between(-0.02, 0.02)
            }
            (_, 4) => self.between(-20.0, 20.0),
            (_, 5) => self.signed(-1074, 1024),
            _ => self.between(-4.0, 4.0),
        };
        (x, x)
    }

    fn between(&mut self, low: f64, high: f64) -> f64 {
        // A product fills the low bits, which a difference near zero would leave empty.
        (low + (high - low) * self.0.f64()) * (1.0 - self.0.f64() * 1e-9)
    }

    /// Of either sign, with a size from `2^low` to `2^high`, each binade as likely as the next.
    fn signed(&mut self, low: i32, high: i32) -> f64 {
        let size = libm::scalbn(self.between(1.0, 2.0), self.0.i32(low..high));
        if self.0.bool() { size } else { -size }
    }

    /// Within two floats of `x`.
    fn beside(&mut self, x: f64) -> f64 {
        f64::from_bits(x.to_bits().wrapping_add_signed(self.0.i64(-2..=2)))
    }

    fn positive(&mut self) -> f64 {
        match self.0.u32(0..5) {
            0 => self.signed(-1074, 1024).abs(),
            1 => 1.0 + self.signed(-52, -1),
            2 => SQRT_2 * self.between(0.95, 1.05) / f64::from(self.0.u32(1..3)),
            3 => self.between(0.5, 3.0),
            _ => self.signed(-10, 10).abs(),
        }
    }

    fn power(&mut self) -> (f64, f64) {
        let x = self.positive();
        match self.0.u32(0..5) {
            0 => (x, self.between(-750.0, 712.0) / (x.ln().abs() + 1e-17) * x.ln().signum()),
            1 => (-x, self.signed(0, 7).round()),
            2 => (x, self.signed(-60, 12)),
            _ => (x, self.between(-20.0, 20.0)),
        }
    }

    fn point(&mut self) -> (f64, f64) {
        match self.0.u32(0..4) {
            0 => (self.signed(-1074, 1024), self.signed(-1074, 1024)),
            1 => {
                let binade = self.0.i32(-1074..1020);
                (self.signed(binade, binade + 4), self.signed(binade, binade + 4))
            }
            2 => (self.signed(-40, 40), self.signed(-40, 40)),
            _ => (self.between(-2.0, 2.0), self.between(-2.0, 2.0)),
        }
    }
}
