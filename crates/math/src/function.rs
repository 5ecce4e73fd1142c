//! The list of functions.

use crate::fast::{angles, exponentials};
use crate::lane::with_fma;
use crate::many::{Stored, complete, no_values, usual_values};
use crate::real::Real;
use crate::special::{gamma, incomplete, inverse_normal, logistic, normal};
use crate::{
    Inlined, Lane, arc, erf, exp, fmod, hyperbolic, inverse_hyperbolic, log, power, trigonometric,
};

macro_rules! functions {
    (
        inlined { $($inlined:ident $inlined_name:literal $definition:path [$($lane:ident),+];)* }
        called { $($called:ident $called_name:literal $library:path [$($float:ident),+];)* }
    ) => {
        functions! {
            $($inlined $inlined_name [$($lane),+] with_fma(
                #[inline(always)]
                || $definition($(Real($lane)),+).value(&[$($lane),+])
            );)*
            $($called $called_name [$($float),+] $library($($float),+);)*
        }

        impl Function {
            /// The function as straight-line arithmetic, if it has that form.
            pub fn inline<L: Lane>(self, x: L, y: L) -> Option<Inlined<L>> {
                match self {
                    $(Function::$inlined => {
                        let [$($lane,)+ ..] = [Real(x), Real(y)];
                        Some($definition($($lane),+))
                    })*
                    _ => None,
                }
            }

            /// Writes what [`Function::inline`] gives for each row, and tells whether any is rare.
            fn usual_values<L: Stored>(self, arguments: [&[u64]; 2], out: &mut [u64]) -> bool {
                match self {
                    $(Function::$inlined
                        if const { size_of::<L>() == 8 || Function::$inlined.has_single_form() } =>
                    {
                        usual_values::<L>(arguments, out, #[inline(always)] |x, y| {
                            let [$($lane,)+ ..] = [Real(x), Real(y)];
                            $definition($($lane),+)
                        })
                    })*
                    _ => no_values(out),
                }
            }
        }
    };
    ($($variant:ident $name:literal [$($argument:ident),+] $value:expr;)*) => {
        /// A function of one or two floats, with C's special values.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Function {
            $(#[doc = concat!("`", $name, "`")] $variant,)*
        }

        impl Function {
            /// Every function.
            pub const ALL: &[Function] = &[$(Function::$variant),*];

            /// The function's name, which is C's if C has it.
            pub const fn name(self) -> &'static str {
                match self { $(Function::$variant => $name,)* }
            }

            /// The number of arguments: 1 or 2.
            pub const fn arity(self) -> usize {
                match self { $(Function::$variant => [$(stringify!($argument)),+].len(),)* }
            }

            /// [`Function::eval`] for native code to call.
            #[inline]
            pub fn pointer(self) -> extern "C" fn(f64, f64) -> f64 {
                match self {
                    $(Function::$variant => {
                        extern "C" fn call(x: f64, y: f64) -> f64 {
                            let [$($argument,)+ ..] = [x, y];
                            $value
                        }
                        call
                    })*
                }
            }
        }
    };
}

functions! {
    inlined {
        Exp "exp" exp::exp [x];
        Exp2 "exp2" exp::exp2 [x];
        Expm1 "expm1" exp::expm1 [x];
        Log "log" log::log [x];
        Log2 "log2" log::log2 [x];
        Log10 "log10" log::log10 [x];
        Log1p "log1p" log::log1p [x];
        Pow "pow" power::pow [x, y];
        Cbrt "cbrt" power::cbrt [x];
        Hypot "hypot" power::hypot [x, y];
        Sin "sin" trigonometric::sin [x];
        Cos "cos" trigonometric::cos [x];
        Tan "tan" trigonometric::tan [x];
        Asin "asin" arc::asin [x];
        Acos "acos" arc::acos [x];
        Atan "atan" arc::atan [x];
        Atan2 "atan2" arc::atan2 [y, x];
        Sinh "sinh" hyperbolic::sinh [x];
        Cosh "cosh" hyperbolic::cosh [x];
        Tanh "tanh" hyperbolic::tanh [x];
        Asinh "asinh" inverse_hyperbolic::asinh [x];
        Acosh "acosh" inverse_hyperbolic::acosh [x];
        Atanh "atanh" inverse_hyperbolic::atanh [x];
        Erf "erf" erf::erf [x];
        Fmod "fmod" fmod::fmod [x, y];
        FloorDiv "floordiv" fmod::floor_div [x, y];
        FloorMod "floormod" fmod::floor_mod [x, y];
        Erfc "erfc" normal::erfc [x];
        Erfcx "erfcx" normal::erfcx [x];
        Ndtr "ndtr" normal::ndtr [x];
        Erfinv "erfinv" inverse_normal::erfinv [x];
        Ndtri "ndtri" inverse_normal::ndtri [p];
        Expit "expit" logistic::expit [x];
        Logit "logit" logistic::logit [p];
        Logaddexp "logaddexp" logistic::logaddexp [a, b];
        Lgamma "lgamma" gamma::lgamma [x];
        Digamma "digamma" gamma::digamma [x];
        FastExp "fast_exp" exponentials::exp [x];
        FastLog "fast_log" exponentials::log [x];
        FastLog2 "fast_log2" exponentials::log2 [x];
        FastLog10 "fast_log10" exponentials::log10 [x];
        FastPow "fast_pow" exponentials::pow [x, y];
        FastSinh "fast_sinh" exponentials::sinh [x];
        FastCosh "fast_cosh" exponentials::cosh [x];
        FastTanh "fast_tanh" exponentials::tanh [x];
        FastSin "fast_sin" angles::sin [x];
        FastCos "fast_cos" angles::cos [x];
        FastTan "fast_tan" angles::tan [x];
        FastAsin "fast_asin" angles::asin [x];
        FastAcos "fast_acos" angles::acos [x];
        FastAtan "fast_atan" angles::atan [x];
        FastAtan2 "fast_atan2" angles::atan2 [y, x];
    }
    called {
        Tgamma "tgamma" libm::tgamma [x];
        Polygamma "polygamma" gamma::polygamma [order, x];
        Beta "beta" gamma::beta [a, b];
        Binomial "binomial" gamma::binomial [n, k];
        Gammainc "gammainc" incomplete::gammainc [a, x];
        J0 "j0" libm::j0 [x];
        J1 "j1" libm::j1 [x];
        Y0 "y0" libm::y0 [x];
        Y1 "y1" libm::y1 [x];
        Remainder "remainder" libm::remainder [x, y];
        Nextafter "nextafter" libm::nextafter [x, y];
    }
}

impl Function {
    /// Whether a formula calls it by its name. The others serve operators, derivatives and SymPy.
    pub fn is_named_in_formulas(self) -> bool {
        use Function::*;
        !matches!(self, FloorDiv | FloorMod | Polygamma | Beta | Binomial) && self.exact() == self
    }

    /// Whether [`Function::inline`] also takes 32-bit lanes. No dialect has the others in 32 bits.
    pub const fn has_single_form(self) -> bool {
        use Function::*;
        matches!(self, Exp | Expm1 | Log | Log2 | Log10 | Log1p | Pow | Fmod | FloorDiv | FloorMod)
            || matches!(self, Sin | Cos | Tan | Asin | Acos | Atan | Atan2)
            || matches!(self, Sinh | Cosh | Tanh | Asinh | Acosh | Atanh)
    }

    /// As [`Function::eval`], in 32 bits. Without such a form, and for a rare argument, it is the
    /// 64-bit value rounded.
    pub fn eval_single(self, x: f32, y: f32) -> f32 {
        match self.has_single_form().then(|| self.inline(x, y)).flatten() {
            Some(Inlined { usual, rare: None | Some((false, _)) }) => usual,
            _ => self.eval(x.into(), y.into()) as f32,
        }
    }

    /// The value that every back end must give. A function of one argument ignores `y`.
    #[inline]
    pub fn eval(self, x: f64, y: f64) -> f64 {
        self.pointer()(x, y)
    }

    /// As [`Function::eval`], for the bits of each row's arguments.
    pub fn eval_lanes(self, x: &[u64], y: &[u64], out: &mut [u64]) {
        if self.usual_values::<f64>([x, y], out) {
            complete([x, y], out, |x, y| self.eval(x, y));
        }
    }

    /// As [`Function::eval_single`], for the bits of each row's arguments.
    pub fn eval_single_lanes(self, x: &[u64], y: &[u64], out: &mut [u64]) {
        if self.usual_values::<f32>([x, y], out) {
            complete([x, y], out, |x, y| self.eval_single(x, y));
        }
    }
}

impl Inlined<f64> {
    /// The function's value, given the one or two arguments that this came from.
    #[inline(always)]
    pub fn value(self, arguments: &[f64]) -> f64 {
        match self.rare {
            Some((true, fallback)) => {
                std::hint::cold_path();
                fallback(arguments[0], arguments[arguments.len() - 1])
            }
            _ => self.usual,
        }
    }
}
