//! The math functions of the platform's C library, for a dialect that must match a C program to the
//! last digit. Their results may differ between platforms. Where there is no C library, they are
//! exlift's own.

use exlift_math::Function;

macro_rules! functions {
    ($($(#[$attribute:meta])* $variant:ident $name:ident($($argument:ident),+))*) => {
        // SAFETY: these are C's signatures, and each function accepts every double.
        #[cfg(any(unix, windows))]
        unsafe extern "C" {
            $(
                #[doc = concat!("C's `", stringify!($name), "`.")]
                $(#[$attribute])*
                pub safe fn $name($($argument: f64),+) -> f64;
            )*
        }

        $(
            #[doc = concat!("What stands for C's `", stringify!($name), "`.")]
            #[cfg(not(any(unix, windows)))]
            pub extern "C" fn $name($($argument: f64),+) -> f64 {
                let [first, second, ..] = [$($argument,)+ 0.0];
                Function::$variant.pointer()(first, second)
            }
        )*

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
                #[cfg(any(unix, windows))]
                Function::Lgamma => log_gamma,
                other => other.pointer(),
            }
        }
    };
}

functions! {
    Exp exp(x) Expm1 expm1(x) Log log(x) Log10 log10(x) Log1p log1p(x)
    Pow pow(x, y) Erf erf(x) Erfc erfc(x) Tgamma tgamma(x)
    Sin sin(x) Cos cos(x) Tan tan(x) Asin asin(x) Acos acos(x) Atan atan(x) Atan2 atan2(y, x)
    Sinh sinh(x) Cosh cosh(x) Tanh tanh(x) Asinh asinh(x) Acosh acosh(x) Atanh atanh(x)
    #[cfg_attr(target_env = "msvc", link_name = "_hypot")]
    Hypot hypot(x, y)
    // Rust links a `cbrt` of its own first, so this takes glibc's by its other name.
    #[cfg_attr(all(target_os = "linux", target_env = "gnu"), link_name = "cbrtf64")]
    Cbrt cbrt(x)
}

/// C's `lgamma`, without its write to a global variable.
#[cfg(unix)]
extern "C" fn log_gamma(x: f64, _: f64) -> f64 {
    // SAFETY: this is C's signature, and it accepts every double.
    unsafe extern "C" {
        safe fn lgamma_r(x: f64, sign: &mut std::ffi::c_int) -> f64;
    }
    lgamma_r(x, &mut 0)
}

/// C's `lgamma`, which on Windows has no global variable.
#[cfg(windows)]
extern "C" fn log_gamma(x: f64, _: f64) -> f64 {
    // SAFETY: this is C's signature, and it accepts every double.
    unsafe extern "C" {
        safe fn lgamma(x: f64) -> f64;
    }
    lgamma(x)
}
