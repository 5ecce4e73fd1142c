//! The pure functions of numbers. They call the platform's C library, as Aprepro does.

use std::f64::consts::PI;
use std::sync::Arc;

use exlift_ir::infer::Type;
use exlift_ir::kernel::Comparison::{Eq, Ge, Gt, Lt, Ne};
use exlift_ir::kernel::Val;
use exlift_ir::lift::Lifter;
use exlift_math::Function as C;
use exlift_runtime::{Machine, Operator, Result, Value, operator};

use super::{Function, Library, misuse, number};
use crate::aprepro::state::report_error;
use crate::shared::real::{Definition, MOST_ARGUMENTS, Real, compute, trace};

/// Which results of a function are errors.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Check {
    Never,
    /// A NaN from numbers, or an infinity from finite ones.
    Range,
    /// As `Range`, and an underflow to zero.
    Power,
    /// Division by a second argument of zero, which gives infinity.
    Divisor,
    /// Division by a second argument that truncates to zero, which gives the first, truncated.
    WholeDivisor,
}

/// A function of numbers with its check.
#[derive(Clone, Copy)]
pub(super) struct Numeric(pub(super) Check, pub(super) Definition);

impl Numeric {
    /// Its result, or `None` if an argument is no number.
    #[inline]
    pub(super) fn eval(
        self,
        machine: &mut Machine,
        name: &str,
        arguments: &[Value],
    ) -> Option<Result<Value>> {
        let mut x = [0.0; MOST_ARGUMENTS];
        for (slot, argument) in x.iter_mut().zip(arguments) {
            *slot = number(argument)?;
        }
        let (check, result) = (self.0, compute(self.1, x));
        let all_finite = || x.iter().all(|x| x.is_finite());
        let fault = match check {
            Check::Divisor if x[1] == 0.0 => {
                return Some(report_error(machine, "Zero divisor", f64::INFINITY));
            }
            Check::WholeDivisor if x[1].abs() < 1.0 => {
                return Some(report_error(machine, "Zero divisor", x[0].trunc() + 0.0));
            }
            Check::Range | Check::Power if result.is_nan() && !x.iter().any(|x| x.is_nan()) => {
                "an argument is outside its domain"
            }
            Check::Range | Check::Power if result.is_infinite() && all_finite() => {
                "the result is infinite"
            }
            Check::Power if result == 0.0 && x[0] != 0.0 && all_finite() => {
                "the result underflows to zero"
            }
            _ => return Some(Ok(result.into())),
        };
        Some(report_error(machine, &format!("`{name}`: {fault}"), result))
    }

    pub(super) fn lift(self, lifter: &mut Lifter, arguments: &[Val]) -> Val {
        let result = trace(self.1, lifter, arguments);
        if matches!(self.0, Check::Range | Check::Power) {
            let finite = lifter.is_finite(result);
            lifter.bail_unless(finite);
        }
        let fails = match self.0 {
            Check::Never | Check::Range => return result,
            Check::Power => {
                let base = lifter.as_float(arguments[0]);
                let (vanishes, from_more) =
                    (lifter.compare_to(Eq, result, 0), lifter.compare_to(Ne, base, 0));
                lifter.and(vanishes, from_more)
            }
            Check::Divisor => {
                let divisor = lifter.as_float(arguments[1]);
                lifter.compare_to(Eq, divisor, 0)
            }
            Check::WholeDivisor => {
                let size = trace(|x| x[1].abs(), lifter, arguments);
                lifter.compare_to(Lt, size, 1)
            }
        };
        lifter.bail_if(fails);
        result
    }

    /// An operator that does this to numbers, and leaves other operands to `otherwise`.
    pub(super) fn operator(
        self,
        name: &'static str,
        arity: usize,
        otherwise: impl Fn(&mut Machine, &[Value]) -> Result<Value> + Send + Sync + 'static,
    ) -> Operator {
        let eval = move |machine: &mut Machine, operands: &[Value]| {
            self.eval(machine, name, operands).unwrap_or_else(|| otherwise(machine, operands))
        };
        let operator = operator(name, arity..=arity, eval).typed(|_| Type::Float);
        operator.lifted(move |lifter, operands| Some(self.lift(lifter, operands)))
    }
}

pub(super) fn add(library: &mut Library) {
    use Check::{Never, Range};
    let functions: &[(&str, usize, Check, Definition)] = &[
        ("abs", 1, Never, |x| x[0].abs()),
        ("floor", 1, Never, |x| x[0].floor()),
        ("ceil", 1, Never, |x| x[0].ceil()),
        ("int", 1, Never, |x| x[0].trunc()),
        ("nint", 1, Never, |x| {
            x[0].choose(Lt, 0.0, [-(-x[0] + 0.5).floor(), (x[0] + 0.5).floor()])
        }),
        ("min", 2, Never, |x| min(x[0], x[1])),
        ("max", 2, Never, |x| x[0].choose(Gt, x[1], [x[0], x[1]])),
        ("sign", 2, Never, |x| x[1].choose(Ge, 0.0, [x[0].abs(), -x[0].abs()])),
        ("dim", 2, Never, |x| x[0] - min(x[0], x[1])),
        ("fmod", 2, Range, |x| x[0].fmod(x[1])),
        ("sqrt", 1, Range, |x| x[0].sqrt()),
        ("cbrt", 1, Never, |x| x[0].call(C::Cbrt)),
        ("pow", 2, Never, |x| x[0].call_with(C::Pow, x[1])),
        ("hypot", 2, Never, |x| x[0].call_with(C::Hypot, x[1])),
        ("exp", 1, Range, |x| x[0].call(C::Exp)),
        ("expm1", 1, Range, |x| x[0].call(C::Expm1)),
        ("ln", 1, Range, |x| x[0].call(C::Log)),
        ("log", 1, Range, |x| x[0].call(C::Log)),
        ("log10", 1, Range, |x| x[0].call(C::Log10)),
        ("log1p", 1, Never, |x| x[0].call(C::Log1p)),
        ("sin", 1, Range, |x| x[0].call(C::Sin)),
        ("cos", 1, Range, |x| x[0].call(C::Cos)),
        ("tan", 1, Range, |x| x[0].call(C::Tan)),
        ("asin", 1, Range, |x| x[0].call(C::Asin)),
        ("acos", 1, Range, |x| x[0].call(C::Acos)),
        ("atan", 1, Never, |x| x[0].call(C::Atan)),
        ("atan2", 2, Never, |x| x[0].call_with(C::Atan2, x[1])),
        ("sind", 1, Range, |x| radians(x[0]).call(C::Sin)),
        ("cosd", 1, Range, |x| radians(x[0]).call(C::Cos)),
        ("tand", 1, Range, |x| radians(x[0]).call(C::Tan)),
        ("asind", 1, Range, |x| degrees(x[0].call(C::Asin))),
        ("acosd", 1, Range, |x| degrees(x[0].call(C::Acos))),
        ("atand", 1, Never, |x| degrees(x[0].call(C::Atan))),
        ("atan2d", 2, Never, |x| degrees(x[0].call_with(C::Atan2, x[1]))),
        ("sinh", 1, Range, |x| x[0].call(C::Sinh)),
        ("cosh", 1, Range, |x| x[0].call(C::Cosh)),
        ("tanh", 1, Never, |x| x[0].call(C::Tanh)),
        ("asinh", 1, Never, |x| x[0].call(C::Asinh)),
        ("acosh", 1, Never, |x| x[0].call(C::Acosh)),
        ("atanh", 1, Never, |x| x[0].call(C::Atanh)),
        ("erf", 1, Never, |x| x[0].call(C::Erf)),
        ("erfc", 1, Never, |x| x[0].call(C::Erfc)),
        ("lgamma", 1, Never, |x| x[0].call(C::Lgamma)),
        ("tgamma", 1, Never, |x| x[0].call(C::Tgamma)),
        ("d2r", 1, Never, |x| radians(x[0])),
        ("r2d", 1, Never, |x| degrees(x[0])),
        ("polarX", 2, Never, |x| x[0] * radians(x[1]).call(C::Cos)),
        ("polarY", 2, Never, |x| x[0] * radians(x[1]).call(C::Sin)),
        ("dist", 4, Never, |x| (x[0] - x[2]).call_with(C::Hypot, x[1] - x[3])),
        ("Vangle", 4, Never, angle),
        ("Vangled", 4, Never, |x| degrees(angle(x))),
        ("FtoC", 1, Never, |x| (x[0] - 32.0) / 1.8),
        ("CtoF", 1, Never, |x| x[0] * 1.8 + 32.0),
        ("julday", 3, Never, |x| julian_noon(x) - 0.5),
        ("juldayhms", 6, Never, julian_date),
    ];
    for &(name, arity, check, definition) in functions {
        let takes = &"nnnnnn"[..arity];
        let otherwise = move |machine: &mut Machine, _: &[Value]| {
            report_error(machine, &misuse(name, takes), 0.0)
        };
        let operator = Arc::new(Numeric(check, definition).operator(name, arity, otherwise));
        library.0.insert(name, Function { operator, gives: Type::Float, takes });
    }
}

fn min<'a>(x: Real<'a>, y: Real<'a>) -> Real<'a> {
    x.choose(Lt, y, [x, y])
}

fn radians(degrees: Real) -> Real {
    degrees * PI / 180.0
}

fn degrees(radians: Real) -> Real {
    radians * 180.0 / PI
}

/// The angle between two vectors.
fn angle<'a>(x: &[Real<'a>]) -> Real<'a> {
    let lengths = x[0].call_with(C::Hypot, x[1]) * x[2].call_with(C::Hypot, x[3]);
    ((x[0] * x[2] + x[1] * x[3]) / lengths).call(C::Acos)
}

/// The Julian date at noon of a Gregorian month, day and year, counting years from March.
fn julian_noon<'a>(x: &[Real<'a>]) -> Real<'a> {
    let (month, day, year) = (x[0].trunc(), x[1].trunc(), x[2].trunc());
    let year = month.choose(Gt, 2.0, [year, year - 1.0]);
    let month = month.choose(Gt, 2.0, [month - 3.0, month + 9.0]);
    let century = (year / 100.0).trunc();
    let days_in_centuries = (century * 146_097.0 / 4.0).trunc();
    let days_in_years = ((year - century * 100.0) * 1461.0 / 4.0).trunc();
    days_in_centuries + days_in_years + ((month * 153.0 + 2.0) / 5.0).trunc() + day + 1_721_119.0
}

fn julian_date<'a>(x: &[Real<'a>]) -> Real<'a> {
    let (noon, hour) = (julian_noon(x), x[3]);
    let last_noon = hour.choose(Lt, 12.0, [noon - 1.0, noon]);
    let hours = hour.choose(Lt, 12.0, [hour + 12.0, hour - 12.0]);
    last_noon + (x[5] + x[4] * 60.0 + hours * 3600.0) / 86_400.0
}
