//! What the methods are written over: numbers, loops and the user's function.

use std::ops::{Add, Mul, Sub};

use exlift_math::{Function, Lane};

/// A [`Lane`] of doubles, with the comparisons and the constants that make a method readable.
pub trait Real:
    Lane + Add<f64, Output = Self> + Sub<f64, Output = Self> + Mul<f64, Output = Self>
{
    /// `self <= other`
    fn at_most(self, other: Self) -> Self::Mask;
    /// `self == other`
    fn equals(self, other: Self) -> Self::Mask;
    /// A math function of one argument.
    fn through(self, function: Function) -> Self;

    /// `self < constant`
    fn under(self, constant: f64) -> Self::Mask {
        self.below(self.constant(constant))
    }

    /// `self > constant`
    fn over(self, constant: f64) -> Self::Mask {
        self.constant(constant).below(self)
    }

    /// `self == constant`
    fn is(self, constant: f64) -> Self::Mask {
        self.equals(self.constant(constant))
    }

    /// Whether it is NaN.
    fn is_nan(self) -> Self::Mask {
        !self.equals(self)
    }

    /// Whether it is neither infinite nor NaN.
    fn is_finite(self) -> Self::Mask {
        self.abs().under(f64::INFINITY)
    }

    /// Itself where `condition` holds, and else a constant.
    fn only_if(self, condition: Self::Mask, otherwise: f64) -> Self {
        Self::select(condition, self, self.constant(otherwise))
    }

    /// The greater of itself and a constant. NaN gives the constant.
    fn raised_to(self, least: f64) -> Self {
        self.greater(self.constant(least))
    }

    /// The lesser of itself and a constant. NaN gives the constant.
    fn lowered_to(self, most: f64) -> Self {
        self.lesser(self.constant(most))
    }

    /// `1 / self`
    fn reciprocal(self) -> Self {
        self.constant(1.0) / self
    }
}

impl Real for f64 {
    fn at_most(self, other: f64) -> bool {
        self <= other
    }

    fn equals(self, other: f64) -> bool {
        self == other
    }

    fn through(self, function: Function) -> f64 {
        function.eval(self, self)
    }
}

/// What a loop carries from one iteration to the next. Its numbers keep their count and their order.
pub trait State<R>: Clone {
    /// Calls `visit` with each number.
    fn visit(&mut self, visit: &mut dyn FnMut(&mut R));
}

impl<R: Real> State<R> for R {
    fn visit(&mut self, visit: &mut dyn FnMut(&mut R)) {
        visit(self);
    }
}

impl<R: Real, S: State<R>> State<R> for Vec<S> {
    fn visit(&mut self, visit: &mut dyn FnMut(&mut R)) {
        self.iter_mut().for_each(|state| state.visit(visit));
    }
}

impl<R: Real, S: State<R>> State<R> for Option<S> {
    fn visit(&mut self, visit: &mut dyn FnMut(&mut R)) {
        self.iter_mut().for_each(|state| state.visit(visit));
    }
}

impl<R: Real, A: State<R>, B: State<R>> State<R> for (A, B) {
    fn visit(&mut self, visit: &mut dyn FnMut(&mut R)) {
        self.0.visit(visit);
        self.1.visit(visit);
    }
}

/// Declares a struct over the number type `R` that is a [`State`].
macro_rules! carried {
    ($(#[$doc:meta])* $visibility:vis struct $name:ident {
        $($(#[$field_doc:meta])* $field_visibility:vis $field:ident: $type:ty,)*
    }) => {
        $(#[$doc])*
        #[derive(Clone)]
        $visibility struct $name<R> {
            $($(#[$field_doc])* $field_visibility $field: $type,)*
        }

        impl<R: $crate::methods::Real> $crate::methods::State<R> for $name<R> {
            fn visit(&mut self, visit: &mut dyn FnMut(&mut R)) {
                $($crate::methods::State::<R>::visit(&mut self.$field, visit);)*
            }
        }
    };
}

pub(super) use carried;

/// Runs a method, or records it.
///
/// A flow may give up, because the function has failed or a limit is passed. Its loops then end at
/// once, and its owner ignores what the method gives.
pub trait Flow<R: Real>: Sized {
    /// The values of the user's function.
    fn evaluate(&mut self, arguments: &[R]) -> Vec<R>;

    /// The value of an ODE's event function.
    fn event(&mut self, arguments: &[R]) -> R;

    /// For each value of the function, its derivatives that may not be zero, each with the position
    /// of its argument. `None` if they are unknown.
    fn jacobian(&mut self, arguments: &[R]) -> Option<Vec<Vec<(usize, R)>>>;

    /// Counts so many operations, which are about to be done, and tells whether it still goes on.
    fn affords(&mut self, operations: usize) -> bool;

    /// Runs `body` while `goes_on` holds, which it does about `expected` times.
    fn repeat<S: State<R>>(
        &mut self,
        expected: u64,
        state: S,
        goes_on: impl Fn(&S) -> R::Mask,
        body: impl FnMut(&mut Self, S) -> S,
    ) -> S;

    /// Runs `body` on each row of a table.
    fn fold_rows<S: State<R>, const N: usize>(
        &mut self,
        table: &[[f64; N]],
        state: S,
        body: impl FnMut(&mut Self, S, [R; N]) -> S,
    ) -> S;

    /// Runs `body` on each item, and gathers the `width` numbers that it gives each time. It may
    /// run on the last item again, which must change nothing.
    fn scan<S: State<R>>(
        &mut self,
        items: &[R],
        width: usize,
        state: S,
        body: impl FnMut(&mut Self, S, R) -> (S, Vec<R>),
    ) -> (S, Vec<R>);

    /// The value of a function from a number to a number.
    fn value(&mut self, x: R) -> R {
        self.evaluate(&[x])[0]
    }
}
