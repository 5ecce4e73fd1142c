//! The math functions of the platform's C library, for a dialect that must match a C program to the
//! last digit. Their results may differ between platforms.

macro_rules! functions {
    ($($(#[$attribute:meta])* $name:ident($($argument:ident),+))*) => {
        // SAFETY: these are C's signatures, and each function accepts every double.
        unsafe extern "C" {$(
            #[doc = concat!("C's `", stringify!($name), "`.")]
            $(#[$attribute])*
            pub safe fn $name($($argument: f64),+) -> f64;
        )*}
    };
}

functions! {
    exp(x) expm1(x) log(x) log10(x) log1p(x) pow(x, y) hypot(x, y)
    sin(x) cos(x) tan(x) asin(x) acos(x) atan(x) atan2(y, x)
    sinh(x) cosh(x) tanh(x) asinh(x) acosh(x) atanh(x) erf(x) erfc(x) tgamma(x)
    // Rust links a `cbrt` of its own first, so this takes glibc's by its other name.
    #[cfg_attr(all(target_os = "linux", target_env = "gnu"), link_name = "cbrtf64")]
    cbrt(x)
}

/// C's `lgamma`, without its write to a global variable.
pub extern "C" fn lgamma(x: f64) -> f64 {
    // SAFETY: this is C's signature, and a reference is a valid place for the sign.
    unsafe extern "C" {
        safe fn lgamma_r(x: f64, sign: &mut std::ffi::c_int) -> f64;
    }
    lgamma_r(x, &mut 0)
}
