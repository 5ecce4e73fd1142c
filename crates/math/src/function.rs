//! The list of functions.

use crate::{Inlined, Lane};

macro_rules! functions {
    ($($variant:ident $name:literal $arity:literal $eval:expr;)*) => {
        /// A function of one or two floats, with C's special values.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Function {
            $(#[doc = concat!("C's `", $name, "`.")] $variant,)*
        }

        impl Function {
            /// Every function.
            pub const ALL: &[Function] = &[$(Function::$variant),*];

            /// The function's name in C.
            pub const fn name(self) -> &'static str {
                match self { $(Function::$variant => $name,)* }
            }

            /// The number of arguments: 1 or 2.
            pub const fn arity(self) -> usize {
                match self { $(Function::$variant => $arity,)* }
            }

            /// The value that every back end must give. A function of one argument ignores `y`.
            pub fn eval(self, x: f64, y: f64) -> f64 {
                match self { $(Function::$variant => ($eval)(x, y),)* }
            }

            /// [`Function::eval`] for native code to call.
            pub fn pointer(self) -> extern "C" fn(f64, f64) -> f64 {
                match self {
                    $(Function::$variant => {
                        extern "C" fn call(x: f64, y: f64) -> f64 {
                            ($eval)(x, y)
                        }
                        call
                    })*
                }
            }

            /// The function as straight-line arithmetic, if it has that form.
            pub fn inline<L: Lane>(self, _x: L, _y: L) -> Option<Inlined<L>> {
                None
            }
        }
    };
}

functions! {
    Exp "exp" 1 |x, _| libm::exp(x);
    Exp2 "exp2" 1 |x, _| libm::exp2(x);
    Expm1 "expm1" 1 |x, _| libm::expm1(x);
    Log "log" 1 |x, _| libm::log(x);
    Log2 "log2" 1 |x, _| libm::log2(x);
    Log10 "log10" 1 |x, _| libm::log10(x);
    Log1p "log1p" 1 |x, _| libm::log1p(x);
    Sin "sin" 1 |x, _| libm::sin(x);
    Cos "cos" 1 |x, _| libm::cos(x);
    Tan "tan" 1 |x, _| libm::tan(x);
    Asin "asin" 1 |x, _| libm::asin(x);
    Acos "acos" 1 |x, _| libm::acos(x);
    Atan "atan" 1 |x, _| libm::atan(x);
    Sinh "sinh" 1 |x, _| libm::sinh(x);
    Cosh "cosh" 1 |x, _| libm::cosh(x);
    Tanh "tanh" 1 |x, _| libm::tanh(x);
    Asinh "asinh" 1 |x, _| libm::asinh(x);
    Acosh "acosh" 1 |x, _| libm::acosh(x);
    Atanh "atanh" 1 |x, _| libm::atanh(x);
    Erf "erf" 1 |x, _| libm::erf(x);
    Erfc "erfc" 1 |x, _| libm::erfc(x);
    Cbrt "cbrt" 1 |x, _| libm::cbrt(x);
    Tgamma "tgamma" 1 |x, _| libm::tgamma(x);
    Lgamma "lgamma" 1 |x, _| libm::lgamma(x);
    J0 "j0" 1 |x, _| libm::j0(x);
    J1 "j1" 1 |x, _| libm::j1(x);
    Y0 "y0" 1 |x, _| libm::y0(x);
    Y1 "y1" 1 |x, _| libm::y1(x);
    Pow "pow" 2 libm::pow;
    Atan2 "atan2" 2 libm::atan2;
    Hypot "hypot" 2 libm::hypot;
    Fmod "fmod" 2 libm::fmod;
    Remainder "remainder" 2 libm::remainder;
    Nextafter "nextafter" 2 libm::nextafter;
}

/// `base` to the power `exponent` by repeated squaring, in the one order that every back end uses.
///
/// `exponent` must not be zero.
pub fn whole_power<T: Copy>(base: T, exponent: u32, mut multiply: impl FnMut(T, T) -> T) -> T {
    let mut power = base;
    for bit in (0..exponent.ilog2()).rev() {
        power = multiply(power, power);
        if exponent >> bit & 1 == 1 {
            power = multiply(power, base);
        }
    }
    power
}
