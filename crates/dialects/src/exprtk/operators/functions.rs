//! The functions that take a fixed count of numbers.

use std::f64::consts::{FRAC_1_SQRT_2, PI};

use exlift_ir::kernel::Comparison::{Eq, Ge, Gt, Le, Lt, Ne};
use exlift_math::Function as Math;

use super::numbers::{Function, POW};
use crate::exprtk::Language;
use crate::shared::real::Real;

/// The function of a name, which is in lower case if the language ignores case.
pub(in crate::exprtk) fn function_named(
    language: Language,
    name: &str,
) -> Option<&'static Function> {
    match (language, name) {
        (Language::ExprTk, "pow") => Some(&POW),
        (Language::ExprTk, _) if name.starts_with('$') => SPECIAL.iter().find(|it| it.name == name),
        _ => all(language).find(|function| function.name == name),
    }
}

pub(in crate::exprtk) fn function_names(language: Language) -> impl Iterator<Item = &'static str> {
    all(language)
        .map(|function| function.name)
        .chain((language == Language::ExprTk).then_some("pow"))
}

fn all(language: Language) -> impl Iterator<Item = &'static Function> {
    COMMON.iter().chain(match language {
        Language::ExprTk => &EXPRTK[..],
        Language::MuParser => &MUPARSER[..],
    })
}

macro_rules! math {
    ($name:literal, $function:ident) => {
        Function::new($name, 1, |a| a[0].math(Math::$function)).arithmetic()
    };
}

static COMMON: [Function; 19] = [
    math!("sin", Sin),
    math!("cos", Cos),
    math!("tan", Tan),
    math!("exp", Exp),
    math!("log", Log),
    Function::new("sqrt", 1, |a| a[0].sqrt()).arithmetic(),
    Function::new("abs", 1, |a| a[0].abs()).arithmetic(),
    math!("log2", Log2),
    math!("log10", Log10),
    math!("asin", Asin),
    math!("acos", Acos),
    math!("atan", Atan),
    Function::new("atan2", 2, |a| a[0].math_with(Math::Atan2, a[1])).arithmetic(),
    math!("sinh", Sinh),
    math!("cosh", Cosh),
    math!("tanh", Tanh),
    math!("asinh", Asinh),
    math!("acosh", Acosh),
    math!("atanh", Atanh),
];

static MUPARSER: [Function; 3] = [
    math!("ln", Log),
    Function::new("sign", 1, |a| sign(a[0])),
    Function::new("rint", 1, |a| (a[0] + 0.5).floor()),
];

static EXPRTK: [Function; 30] = [
    Function::new("floor", 1, |a| a[0].floor()),
    Function::new("ceil", 1, |a| a[0].ceil()),
    Function::new("trunc", 1, |a| a[0].trunc()),
    Function::new("frac", 1, |a| a[0] - a[0].trunc()),
    Function::new("round", 1, |a| round(a[0])),
    Function::new("roundn", 2, |a| {
        let decimals = a[1].floor().greater(ZERO).lesser(16.0.into());
        let scale = Real::from(10.0).math_with(Math::Pow, decimals);
        round(a[0] * scale) / scale
    }),
    Function::new("sgn", 1, |a| sign(a[0])),
    Function::new("mod", 2, |a| a[0].fmod(a[1])),
    math!("expm1", Expm1),
    math!("log1p", Log1p),
    Function::new("logn", 2, |a| a[0].math(Math::Log) / a[1].math(Math::Log)),
    Function::new("root", 2, |a| {
        let size = a[0].abs().math_with(Math::Pow, ONE / a[1]);
        let of_negative = a[1].abs().fmod(2.0.into()).choose(Eq, 1.0, [-size, f64::NAN.into()]);
        a[0].choose(Lt, 0.0, [of_negative, size])
    }),
    Function::new("hypot", 2, |a| (a[0] * a[0] + a[1] * a[1]).sqrt()),
    math!("erf", Erf),
    math!("erfc", Erfc),
    Function::new("ncdf", 1, |a| (a[0] * -FRAC_1_SQRT_2).math(Math::Erfc) * 0.5),
    Function::new("cot", 1, |a| ONE / a[0].math(Math::Tan)),
    Function::new("sec", 1, |a| ONE / a[0].math(Math::Cos)),
    Function::new("csc", 1, |a| ONE / a[0].math(Math::Sin)),
    Function::new("sinc", 1, |a| {
        a[0].abs().choose(Ge, f64::EPSILON, [a[0].math(Math::Sin) / a[0], ONE])
    }),
    Function::new("deg2rad", 1, |a| a[0] * (PI / 180.0)),
    Function::new("rad2deg", 1, |a| a[0] * (180.0 / PI)),
    Function::new("deg2grad", 1, |a| a[0] * (10.0 / 9.0)),
    Function::new("grad2deg", 1, |a| a[0] * (9.0 / 10.0)),
    Function::new("shl", 2, |a| a[0] * a[1].trunc().math(Math::Exp2)),
    Function::new("shr", 2, |a| a[0] / a[1].trunc().math(Math::Exp2)),
    Function::new("equal", 2, |a| (a[0] - a[1]).abs().choose(Le, tolerance(a), [ONE, ZERO]))
        .elementwise(),
    Function::new("not_equal", 2, |a| (a[0] - a[1]).abs().choose(Gt, tolerance(a), [ONE, ZERO])),
    Function::new("clamp", 3, |a| a[1].choose(Lt, a[0], [a[0], a[2].lesser(a[1])])),
    Function::new("iclamp", 3, |a| {
        let nearer = (a[1] - a[0]).choose(Le, a[2] - a[1], [a[0], a[2]]);
        a[1].choose(Le, a[0], [a[1], a[1].choose(Ge, a[2], [a[1], nearer])])
    }),
];

const ZERO: Real = Real::Known(0.0);
const ONE: Real = Real::Known(1.0);

fn sign(x: Real) -> Real {
    x.choose(Gt, 0.0, [ONE, x.choose(Lt, 0.0, [-ONE, ZERO])])
}

/// Halves go away from zero, by adding a half.
fn round(x: Real) -> Real {
    (x + x.choose(Lt, 0.0, [(-0.5).into(), 0.5.into()])).trunc()
}

/// How far two numbers may differ and still be `equal`.
fn tolerance<'a>(a: &[Real<'a>]) -> Real<'a> {
    a[0].abs().greater(a[1].abs()).greater(ONE) * 1e-10
}

fn power(base: Real, exponent: u32) -> Real {
    exlift_math::whole_power(base, exponent, |a, b| a * b)
}

/// ExprTk's `$f00` to `$f99`, in terms of the arguments that it names first.
macro_rules! special_functions {
    ($($arity:literal $arguments:tt { $($number:literal: $value:expr),* $(,)? })*) => {
        [$($(Function::new(concat!("$f", $number), $arity, |all| {
            let &$arguments = all else { unreachable!("the arity has been checked") };
            $value
        }),)*)*]
    };
}

#[rustfmt::skip]
static SPECIAL: [Function; 100] = special_functions! {
    3 [x, y, z, ..] {
        "00": (x + y) / z, "01": (x + y) * z, "02": (x + y) - z, "03": (x + y) + z,
        "04": (x - y) + z, "05": (x - y) / z, "06": (x - y) * z, "07": (x * y) + z,
        "08": (x * y) - z, "09": (x * y) / z, "10": (x * y) * z, "11": (x / y) + z,
        "12": (x / y) - z, "13": (x / y) / z, "14": (x / y) * z, "15": x / (y + z),
        "16": x / (y - z), "17": x / (y * z), "18": x / (y / z), "19": x * (y + z),
        "20": x * (y - z), "21": x * (y * z), "22": x * (y / z), "23": x - (y + z),
        "24": x - (y - z), "25": x - (y / z), "26": x - (y * z), "27": x + (y * z),
        "28": x + (y / z), "29": x + (y + z), "30": x + (y - z),
        "31": x * power(y, 2) + z, "32": x * power(y, 3) + z, "33": x * power(y, 4) + z,
        "34": x * power(y, 5) + z, "35": x * power(y, 6) + z, "36": x * power(y, 7) + z,
        "37": x * power(y, 8) + z, "38": x * power(y, 9) + z,
        "39": x * y.math(Math::Log) + z, "40": x * y.math(Math::Log) - z,
        "41": x * y.math(Math::Log10) + z, "42": x * y.math(Math::Log10) - z,
        "43": x * y.math(Math::Sin) + z, "44": x * y.math(Math::Sin) - z,
        "45": x * y.math(Math::Cos) + z, "46": x * y.math(Math::Cos) - z,
        "47": x.choose(Ne, 0.0, [y, z]),
    }
    4 [x, y, z, w, ..] {
        "48": x + ((y + z) / w), "49": x + ((y + z) * w), "50": x + ((y - z) / w),
        "51": x + ((y - z) * w), "52": x + ((y * z) / w), "53": x + ((y * z) * w),
        "54": x + ((y / z) + w), "55": x + ((y / z) / w), "56": x + ((y / z) * w),
        "57": x - ((y + z) / w), "58": x - ((y + z) * w), "59": x - ((y - z) / w),
        "60": x - ((y - z) * w), "61": x - ((y * z) / w), "62": x - ((y * z) * w),
        "63": x - ((y / z) / w), "64": x - ((y / z) * w), "65": ((x + y) * z) - w,
        "66": ((x - y) * z) - w, "67": ((x * y) * z) - w, "68": ((x / y) * z) - w,
        "69": ((x + y) / z) - w, "70": ((x - y) / z) - w, "71": ((x * y) / z) - w,
        "72": ((x / y) / z) - w, "73": (x * y) + (z * w), "74": (x * y) - (z * w),
        "75": (x * y) + (z / w), "76": (x * y) - (z / w), "77": (x / y) + (z / w),
        "78": (x / y) - (z / w), "79": (x / y) - (z * w), "80": x / (y + (z * w)),
        "81": x / (y - (z * w)), "82": x * (y + (z * w)), "83": x * (y - (z * w)),
        "84": x * power(y, 2) + z * power(w, 2), "85": x * power(y, 3) + z * power(w, 3),
        "86": x * power(y, 4) + z * power(w, 4), "87": x * power(y, 5) + z * power(w, 5),
        "88": x * power(y, 6) + z * power(w, 6), "89": x * power(y, 7) + z * power(w, 7),
        "90": x * power(y, 8) + z * power(w, 8), "91": x * power(y, 9) + z * power(w, 9),
        "92": x.choose(Ne, 0.0, [y.choose(Ne, 0.0, [z, w]), w]),
        "93": x.choose(Ne, 0.0, [z, y.choose(Ne, 0.0, [z, w])]),
        "94": x.choose(Lt, y, [z, w]), "95": x.choose(Le, y, [z, w]), "96": x.choose(Gt, y, [z, w]),
        "97": x.choose(Ge, y, [z, w]), "98": x.choose(Eq, y, [z, w]),
        "99": x * y.math(Math::Sin) + z * w.math(Math::Cos),
    }
};
