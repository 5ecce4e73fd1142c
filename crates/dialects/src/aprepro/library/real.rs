//! Arithmetic that is written once, and then either computes or adds to a kernel.

use std::cell::RefCell;
use std::ops::{Add, Div, Mul, Neg, Sub};

use exlift_ir::kernel::{Binary, Builder, Callee, Comparison, Op, Unary, Val};
use exlift_ir::lift::Lifter;
use exlift_jit::platform;
use exlift_math::Function;

/// A number, or the value of a kernel that will be one.
#[derive(Clone, Copy)]
pub(super) enum Real<'a> {
    Known(f64),
    Traced(&'a RefCell<Builder>, Val),
}

/// A function of up to [`MOST_ARGUMENTS`] numbers.
pub(super) type Definition = for<'a> fn(&[Real<'a>]) -> Real<'a>;

pub(super) const MOST_ARGUMENTS: usize = 6;

/// The value of a definition.
#[inline]
pub(super) fn compute(definition: Definition, arguments: [f64; MOST_ARGUMENTS]) -> f64 {
    match definition(&arguments.map(Real::Known)) {
        Real::Known(value) => value,
        Real::Traced(..) => unreachable!("no argument is traced"),
    }
}

/// Adds a definition to a kernel.
pub(super) fn trace(definition: Definition, lifter: &mut Lifter, arguments: &[Val]) -> Val {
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
    pub(super) fn call(self, function: Function) -> Self {
        self.call_with(function, self)
    }

    /// A function of the C library that takes two numbers.
    #[inline]
    pub(super) fn call_with(self, function: Function, second: Self) -> Self {
        let pointer = platform::pointer(function);
        Real::combine(
            [self, second],
            |[x, y]| pointer(x, y),
            |builder, xy| builder.push(Op::Call(Callee::Platform(function, pointer), xy.into())),
        )
    }

    /// The remainder, which is exact, so that our own gives the C library's bits.
    pub(super) fn fmod(self, divisor: Self) -> Self {
        let trace = |b: &mut Builder, x: [Val; 2]| b.math(Function::Fmod, &x);
        Real::combine([self, divisor], |[x, y]| x % y, trace)
    }

    /// `then` if `self` stands in this relation to `other`, else `otherwise`.
    pub(super) fn choose(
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
            pub(super) fn $method(self) -> Self {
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
