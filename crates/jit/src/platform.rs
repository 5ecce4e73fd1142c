//! The math functions of the platform's C library, for a dialect that must match a C program to the
//! last digit. Their results may differ between platforms.

use std::ffi::c_int;

use exlift_math::Function;

macro_rules! functions {
    ($($(#[$attribute:meta])* $variant:ident $name:ident($($argument:ident),+))*) => {
        // SAFETY: these are C's signatures, and each function accepts every double.
        unsafe extern "C" {
            $(
                #[doc = concat!("C's `", stringify!($name), "`.")]
                $(#[$attribute])*
                pub safe fn $name($($argument: f64),+) -> f64;
            )*
            safe fn lgamma_r(x: f64, sign: &mut c_int) -> f64;
        }

        /// As [`Function::pointer`], but the platform's if this module has it.
        #[inline]
        pub fn pointer(function: Function) -> extern "C" fn(f64, f64) -> f64 {
            match function {
                $(Function::$variant => {
                    extern "C" fn call(x: f64, y: f64) -> f64 {
                        let [$($argument,)+ ..] = [x, y];
                        $name($($argument),+)
                    }
                    call
                })*
                Function::Lgamma => lgamma,
                other => other.pointer(),
            }
        }
    };
}

functions! {
    Exp exp(x) Expm1 expm1(x) Log log(x) Log10 log10(x) Log1p log1p(x)
    Pow pow(x, y) Hypot hypot(x, y) Erf erf(x) Erfc erfc(x) Tgamma tgamma(x)
    Sin sin(x) Cos cos(x) Tan tan(x) Asin asin(x) Acos acos(x) Atan atan(x) Atan2 atan2(y, x)
    Sinh sinh(x) Cosh cosh(x) Tanh tanh(x) Asinh asinh(x) Acosh acosh(x) Atanh atanh(x)
    // Rust links a `cbrt` of its own first, so this takes glibc's by its other name.
    #[cfg_attr(all(target_os = "linux", target_env = "gnu"), link_name = "cbrtf64")]
    Cbrt cbrt(x)
}

/// C's `lgamma`, without its write to a global variable.
extern "C" fn lgamma(x: f64, _: f64) -> f64 {
    lgamma_r(x, &mut 0)
}
