//! Arithmetic that is written once, and then either computes or adds to a kernel.

use std::cell::RefCell;
use std::ops::{Add, Div, Mul, Neg, Sub};

use exlift_ir::kernel::{Binary, Builder, Callee, Comparison, Op, Unary, Val};
use exlift_ir::lift::Lifter;
use exlift_jit::platform;
use exlift_math::Function;

/// A number, or the value of a kernel that will be one.
#[derive(Clone, Copy)]
pub(crate) enum Real<'a> {
    Known(f64),
    Traced(&'a RefCell<Builder>, Val),
}

/// A function of up to [`MOST_ARGUMENTS`] numbers.
pub(crate) type Definition = for<'a> fn(&[Real<'a>]) -> Real<'a>;

pub(crate) const MOST_ARGUMENTS: usize = 6;

/// The value of a definition.
#[inline]
pub(crate) fn compute(definition: Definition, arguments: [f64; MOST_ARGUMENTS]) -> f64 {
    match definition(&arguments.map(Real::Known)) {
        Real::Known(value) => value,
        Real::Traced(..) => unreachable!("no argument is traced"),
    }
}

/// Adds a definition to a kernel.
pub(crate) fn trace(definition: Definition, lifter: &mut Lifter, arguments: &[Val]) -> Val {
    let arguments: Vec<Val> = arguments.iter().map(|&val| lifter.as_float(val)).collect();
    let builder = RefCell::new(std::mem::take(&mut **lifter));
    let traced: Vec<Real> = arguments.iter().map(|&val| Real::Traced(&builder, val)).collect();
    let result = definition(&traced).val(&mut builder.borrow_mut());
    **lifter = builder.into_inner();
    result
}

impl<'a> Real<'a> {
    fn val(self, builder: &mut Builder) -> Val {
        match self {
            Real::Known(value) => builder.float(value),
            Real::Traced(_, val) => val,
        }
    }

    #[inline(always)]
    fn combine<const N: usize>(
        operands: [Real<'a>; N],
        compute: impl FnOnce([f64; N]) -> f64,
        trace: impl FnOnce(&mut Builder, [Val; N]) -> Val,
    ) -> Real<'a> {
        let mut known = [0.0; N];
        for (slot, operand) in known.iter_mut().zip(operands) {
            match operand {
                Real::Known(value) => *slot = value,
                Real::Traced(shared, _) => {
                    let builder = &mut *shared.borrow_mut();
                    let vals = operands.map(|operand| operand.val(builder));
                    return Real::Traced(shared, trace(builder, vals));
                }
            }
        }
        Real::Known(compute(known))
    }

    /// A function of the C library.
    #[inline]
    pub(crate) fn call(self, function: Function) -> Self {
        self.call_with(function, self)
    }

    /// A function of the C library that takes two numbers.
    #[inline]
    pub(crate) fn call_with(self, function: Function, second: Self) -> Self {
        let pointer = platform::pointer(function);
        Real::combine(
            [self, second],
            |[x, y]| pointer(x, y),
            |builder, xy| builder.push(Op::Call(Callee::Platform(function, pointer), xy.into())),
        )
    }

    /// One of exlift's own math functions.
    pub(crate) fn math(self, function: Function) -> Self {
        self.math_with(function, self)
    }

    /// One of exlift's own math functions that takes two numbers.
    pub(crate) fn math_with(self, function: Function, second: Self) -> Self {
        let trace = |b: &mut Builder, x: [Val; 2]| b.math(function, &x);
        Real::combine([self, second], |[x, y]| function.eval(x, y), trace)
    }

    /// See [`Binary::Lesser`].
    pub(crate) fn lesser(self, other: Self) -> Self {
        let trace = |b: &mut Builder, [x, y]: [Val; 2]| b.binary(Binary::Lesser, x, y);
        Real::combine([self, other], |[x, y]| if x < y { x } else { y }, trace)
    }

    /// See [`Binary::Greater`].
    pub(crate) fn greater(self, other: Self) -> Self {
        let trace = |b: &mut Builder, [x, y]: [Val; 2]| b.binary(Binary::Greater, x, y);
        Real::combine([self, other], |[x, y]| if x > y { x } else { y }, trace)
    }

    /// The remainder, which is exact, so that our own gives the C library's bits.
    pub(crate) fn fmod(self, divisor: Self) -> Self {
        let trace = |b: &mut Builder, x: [Val; 2]| b.math(Function::Fmod, &x);
        Real::combine([self, divisor], |[x, y]| x % y, trace)
    }

    /// `then` if `self` stands in this relation to `other`, else `otherwise`.
    pub(crate) fn choose(
        self,
        relation: Comparison,
        other: impl Into<Self>,
        [then, otherwise]: [Self; 2],
    ) -> Self {
        Real::combine(
            [self, other.into(), then, otherwise],
            |[a, b, then, otherwise]| if relation.holds(a, b) { then } else { otherwise },
            |builder, [a, b, then, otherwise]| {
                let holds = builder.compare(relation, a, b);
                builder.select(holds, then, otherwise)
            },
        )
    }
}

macro_rules! unary {
    ($($method:ident $op:ident),*) => {
        impl Real<'_> {$(
            pub(crate) fn $method(self) -> Self {
                Real::combine([self], |[x]| x.$method(), |b, [x]| b.unary(Unary::$op, x))
            }
        )*}
    };
}

unary!(abs Abs, sqrt Sqrt, floor Floor, ceil Ceil, trunc Trunc);

macro_rules! binary {
    ($($op:ident $method:ident),*) => {$(
        impl<'a, T: Into<Real<'a>>> $op<T> for Real<'a> {
            type Output = Self;

            #[inline]
            fn $method(self, other: T) -> Self {
                let trace = |b: &mut Builder, [x, y]: [Val; 2]| b.binary(Binary::$op, x, y);
                Real::combine([self, other.into()], |[x, y]| x.$method(y), trace)
            }
        }
    )*};
}

binary!(Add add, Sub sub, Mul mul, Div div);

impl Neg for Real<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        Real::combine([self], |[x]| -x, |b, [x]| b.unary(Unary::Neg, x))
    }
}

impl From<f64> for Real<'_> {
    fn from(value: f64) -> Self {
        Real::Known(value)
    }
}
