//! Complex numbers as pairs of a kernel's floats, with numpy's branch cuts and special values.
//!
//! All of it is made of real operations, so no emitter and no pass knows of complex numbers. A
//! kernel has no branches: special values are selected, and extreme ones are scaled.

mod arithmetic;
mod exponential;
mod inverse;
mod parts;

use std::cell::RefCell;
use std::f64::consts::{LN_2, LOG2_E, LOG10_E};

use exlift_math::{Function, Lane};
use parts::Pair;

use super::traced::Traced;
use super::{Binary, Builder, Val};

/// A complex number in a kernel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Complex {
    /// The real part, a float.
    pub re: Val,
    /// The imaginary part, a float.
    pub im: Val,
}

impl Builder {
    /// A float as a complex number.
    pub fn complex_from_real(&mut self, re: Val) -> Complex {
        Complex { re, im: self.float(0.0) }
    }

    /// `Add`, `Sub`, `Mul` or `Div`. Only here may the parts have 32 bits.
    ///
    /// # Panics
    /// For any other operation.
    pub fn complex_binary(&mut self, op: Binary, a: Complex, b: Complex) -> Complex {
        self.on_pairs([a, b], |[a, b]| match op {
            Binary::Add | Binary::Sub => Pair::new(a.re.binary(op, b.re), a.im.binary(op, b.im)),
            Binary::Mul => a.times(b),
            Binary::Div => a.over(b),
            _ => panic!("complex numbers have no {op:?}"),
        })
    }

    /// `base` to the power `exponent`. A whole exponent below 100 in size is done by multiplying.
    pub fn complex_power(&mut self, base: Complex, exponent: Complex) -> Complex {
        self.on_pairs([base, exponent], |[base, exponent]| base.power(exponent))
    }

    /// The square root whose real part is not negative.
    pub fn complex_sqrt(&mut self, z: Complex) -> Complex {
        self.on_pairs([z], |[z]| z.sqrt())
    }

    /// `z / |z|`, or zero.
    pub fn complex_sign(&mut self, z: Complex) -> Complex {
        self.on_pairs([z], |[z]| z.sign())
    }

    /// The magnitude, a float.
    pub fn complex_abs(&mut self, z: Complex) -> Val {
        self.math(Function::Hypot, &[z.re, z.im])
    }

    /// A function of one argument, if it has a complex form.
    pub fn complex_math(&mut self, function: Function, z: Complex) -> Option<Complex> {
        let rule = rule_of(function)?;
        Some(self.on_pairs([z], |[z]| rule(z)))
    }

    fn on_pairs<const N: usize>(
        &mut self,
        operands: [Complex; N],
        rule: impl for<'a> FnOnce([Pair<'a>; N]) -> Pair<'a>,
    ) -> Complex {
        let builder = RefCell::new(std::mem::take(self));
        let traced = |val| Traced { builder: &builder, val };
        let Pair { re, im } = rule(operands.map(|z| Pair::new(traced(z.re), traced(z.im))));
        let result = Complex { re: re.val, im: im.val };
        *self = builder.into_inner();
        result
    }
}

impl Complex {
    /// Whether a math function takes complex numbers.
    pub fn has_function(function: Function) -> bool {
        rule_of(function).is_some()
    }
}

fn rule_of(function: Function) -> Option<for<'a> fn(Pair<'a>) -> Pair<'a>> {
    Some(match function {
        Function::Exp => |z| z.exp(),
        Function::Exp2 => |z| z.scaled(z.re.constant(LN_2)).exp(),
        Function::Expm1 => |z| z.expm1(),
        Function::Log => |z| z.log(),
        Function::Log2 => |z| z.log().scaled(z.re.constant(LOG2_E)),
        Function::Log10 => |z| z.log().scaled(z.re.constant(LOG10_E)),
        Function::Log1p => |z| z.log1p(),
        Function::Sinh => |z| z.sinh(),
        Function::Cosh => |z| z.cosh(),
        Function::Tanh => |z| z.tanh(),
        Function::Sin => |z| z.swapped().sinh().swapped(),
        Function::Cos => |z| Pair::new(-z.im, z.re).cosh(),
        Function::Tan => |z| z.swapped().tanh().swapped(),
        Function::Asin => |z| z.asin(),
        Function::Acos => |z| z.acos(),
        Function::Atan => |z| z.swapped().atanh().swapped(),
        Function::Asinh => |z| z.swapped().asin().swapped(),
        Function::Acosh => |z| z.acosh(),
        Function::Atanh => |z| z.atanh(),
        _ => return None,
    })
}
