//! The math functions: HXM's own, C's, and the special ones of statistics.

use exlift_ir::infer::Type;
use exlift_ir::kernel::{Binary, Callee, Comparison, Kind, Op, Unary, Val};
use exlift_ir::lift::Lifter;
use exlift_ir::registry::{Demand, OnMissing};
use exlift_math::{Function, Incomplete, whole_power};
use exlift_runtime::model::{self, Rounding};
use exlift_runtime::{Error, Operator, Overflow, Registry, Value, operator};

use super::arithmetic::{lift_binary, lift_negative, subtract};
use super::overflow::{self, overflow_or_otherwise};
use super::{giving, otherwise};
use crate::hxm::model::{DISTANCE, Operation};
use crate::hxm::text::write_float;
use crate::shared::types::widest;

/// Powers up to this size with a constant exponent are multiplied out.
pub(in crate::hxm) const LARGEST_WHOLE_POWER: f64 = 16.0;

/// In a model `fabs` keeps an int an int, so unlike `abs` it does not stand for the plain function.
const FABS: Operation = Operation::Compose(|graph, operands| graph.apply(model::Op::Abs, operands));

const ALIASES: [(&str, &str); 14] = [
    ("ln", "log"),
    ("gamma", "tgamma"),
    ("nearbyint", "rint"),
    ("scalbn", "ldexp"),
    ("lround", "round"),
    ("isNan", "isnan"),
    ("isInf", "isinf"),
    ("arcsin", "asin"),
    ("arccos", "acos"),
    ("arctan", "atan"),
    ("arctan2", "atan2"),
    ("arcsinh", "asinh"),
    ("arccosh", "acosh"),
    ("arctanh", "atanh"),
];

pub(super) fn register(registry: &mut Registry) {
    for &function in Function::ALL.iter().filter(|function| function.is_named_in_formulas()) {
        let (name, lift) =
            (function.name(), move |lifter: &mut Lifter, vals: &[Val]| lifter.math(function, vals));
        let operator = match function.arity() {
            1 => modelled(
                name,
                model::Op::Math(function).into(),
                move |[x]| function.eval(x, x),
                move |lifter, vals: [Val; 1]| lift(lifter, &vals),
            ),
            _ => modelled(
                name,
                model::Op::Math(function).into(),
                move |[x, y]| function.eval(x, y),
                move |lifter, vals: [Val; 2]| lift(lifter, &vals),
            ),
        };
        registry.add(operator.arithmetic());
    }
    let betainc = |arguments: [f64; 3]| Incomplete::Beta.eval(&arguments, &[]);
    registry.add(on_floats("betainc", betainc, |lifter, vals| lifter.betainc(vals)));
    for function in exact_functions().into_iter().chain(predicates()).chain(whole_functions()) {
        registry.add(function);
    }
    for (alias, name) in ALIASES {
        if let Some(function) = registry.named(name).cloned() {
            registry.alias(alias, &function);
        }
    }
}

special! {
    /// `x ^ n` for a constant whole `n`, as multiplications.
    WHOLE_POWER = modelled(
        "pow",
        Operation::WholePower,
        |[base, exponent]| match exponent as i32 {
            0 => 1.0,
            whole => {
                let power = whole_power(base, whole.unsigned_abs(), |a, b| a * b);
                if whole < 0 { 1.0 / power } else { power }
            }
        },
        |lifter, [base, exponent]| {
            let exponent = lifter.constant(exponent).expect("the lowering passes a constant");
            lifter.whole_power(base, f64::from_bits(exponent) as i32)
        },
    )
    .arithmetic();
}

/// As [`modelled`], for a function that models do not have.
fn on_floats<const N: usize, T: Into<Value>>(
    name: &'static str,
    eval: impl Fn([f64; N]) -> T + Send + Sync + 'static,
    lift: impl Fn(&mut Lifter, [Val; N]) -> Val + Send + Sync + 'static,
) -> Operator {
    modelled(name, Operation::Unsupported, eval, lift)
}

/// A function that takes its arguments as doubles. Its type rule says that it gives one.
fn modelled<const N: usize, T: Into<Value>>(
    name: &'static str,
    operation: Operation,
    eval: impl Fn([f64; N]) -> T + Send + Sync + 'static,
    lift: impl Fn(&mut Lifter, [Val; N]) -> Val + Send + Sync + 'static,
) -> Operator {
    operator(name, N..=N, move |machine, operands| {
        let mut floats = [0.0; N];
        for (float, operand) in floats.iter_mut().zip(operands) {
            let Some(value) = operand.as_float() else {
                return otherwise(machine, operation, name, operands);
            };
            *float = value;
        }
        Ok(eval(floats).into())
    })
    .typed(giving(Type::Float))
    .lifted(move |lifter, vals| {
        let floats = std::array::from_fn(|position| lifter.as_float(vals[position]));
        Some(lift(lifter, floats))
    })
}

fn exact_functions() -> [Operator; 11] {
    extern "C" fn ldexp(x: f64, exponent: f64) -> f64 {
        if exponent.is_nan() { exponent } else { libm::ldexp(x, exponent as i32) }
    }
    extern "C" fn logb(x: f64) -> f64 {
        if x == 0.0 || !x.is_finite() { x.abs().log2() } else { libm::ilogb(x).into() }
    }
    let unary = |op| move |lifter: &mut Lifter, [x]: [Val; 1]| lifter.unary(op, x);
    // `Lesser` and `Greater` give their second operand if either is NaN.
    let ignoring_nan = |op| {
        move |lifter: &mut Lifter, [a, b]: [Val; 2]| {
            let (b_is_nan, chosen) =
                (lifter.compare(Comparison::Ne, b, b), lifter.binary(op, a, b));
            lifter.select(b_is_nan, a, chosen)
        }
    };
    [
        modelled("sqrt", model::Op::Sqrt.into(), |[x]| x.sqrt(), unary(Unary::Sqrt)).arithmetic(),
        modelled("fabs", FABS, |[x]| x.abs(), unary(Unary::Abs)).arithmetic(),
        on_floats("rint", |[x]| x.round_ties_even(), unary(Unary::RoundEven)),
        on_floats(
            "fma",
            |[a, b, c]| a.mul_add(b, c),
            |lifter, [a, b, c]| lifter.push(Op::Fma(a, b, c)),
        ),
        on_floats(
            "fmin",
            |[a, b]| if a < b || b.is_nan() { a } else { b },
            ignoring_nan(Binary::Lesser),
        ),
        on_floats(
            "fmax",
            |[a, b]| if a > b || b.is_nan() { a } else { b },
            ignoring_nan(Binary::Greater),
        ),
        on_floats(
            "copysign",
            |[size, sign]| if is_negative(sign) { -size.abs() } else { size.abs() },
            lift_copysign,
        ),
        on_floats(
            "fdim",
            |[a, b]| if a <= b { 0.0 } else { a - b },
            |lifter, [a, b]| {
                let (below, zero, difference) =
                    (lifter.compare(Comparison::Le, a, b), lifter.float(0.0), lifter.sub(a, b));
                lifter.select(below, zero, difference)
            },
        ),
        on_floats(
            "sign",
            |[x]| if x == 0.0 { 0.0 } else { x.signum() },
            |lifter, [x]| {
                [(Comparison::Gt, 1.0), (Comparison::Lt, -1.0), (Comparison::Eq, 0.0)]
                    .into_iter()
                    .fold(x, |other, (comparison, sign)| {
                        let (holds, sign) =
                            (lifter.compare_to(comparison, x, 0), lifter.float(sign));
                        lifter.select(holds, sign, other)
                    })
            },
        ),
        on_floats(
            "ldexp",
            |[x, n]| ldexp(x, n),
            |lifter, vals| lifter.push(Op::Call(Callee::Binary(ldexp), vals.into())),
        ),
        on_floats(
            "logb",
            |[x]| logb(x),
            |lifter, vals| lifter.push(Op::Call(Callee::Unary(logb), vals.into())),
        ),
    ]
}

/// Back ends may differ in the sign of a NaN, so nothing may reveal it.
fn is_negative(x: f64) -> bool {
    x.is_sign_negative() && !x.is_nan()
}

fn lift_is_negative(lifter: &mut Lifter, [x]: [Val; 1]) -> Val {
    let bits = lifter.unary(Unary::ToBits, x);
    let (signed, ordered) =
        (lifter.compare_to(Comparison::Lt, bits, 0), lifter.compare(Comparison::Eq, x, x));
    lifter.and(signed, ordered)
}

fn lift_copysign(lifter: &mut Lifter, [size, sign]: [Val; 2]) -> Val {
    let (negative, size) = (lift_is_negative(lifter, [sign]), lifter.unary(Unary::Abs, size));
    let negated = lifter.unary(Unary::Neg, size);
    lifter.select(negative, negated, size)
}

fn predicates() -> [Operator; 4] {
    [
        on_floats("isnan", |[x]| x.is_nan(), |lifter, [x]| lifter.compare(Comparison::Ne, x, x))
            .if_missing(OnMissing::Gives(true)),
        on_floats("isfinite", |[x]| x.is_finite(), |lifter, [x]| lifter.is_finite(x))
            .if_missing(OnMissing::Gives(false)),
        on_floats("signbit", |[x]| is_negative(x), lift_is_negative),
        on_floats(
            "isinf",
            |[x]| x.is_infinite(),
            |lifter, [x]| {
                let (size, infinity) = (lifter.unary(Unary::Abs, x), lifter.float(f64::INFINITY));
                lifter.compare(Comparison::Eq, size, infinity)
            },
        ),
    ]
    .map(|predicate| predicate.typed(giving(Type::Bool)))
}

/// The functions that keep an int an int.
fn whole_functions() -> [Operator; 6] {
    let abs = operator("abs", 1..=1, |machine, operands| {
        magnitude(machine.settings().overflow, &operands[0])
            .map_or_else(|| overflow_or_otherwise(machine, model::Op::Abs, "abs", operands), Ok)
    });
    let dist = operator("dist", 2..=2, |machine, operands| {
        let overflow = machine.settings().overflow;
        let distance = subtract(overflow, &operands[0], &operands[1])
            .and_then(|difference| magnitude(overflow, &difference));
        distance.map_or_else(|| overflow_or_otherwise(machine, DISTANCE, "dist", operands), Ok)
    });
    [
        abs.arithmetic()
            .typed(widest)
            .demanding(Demand::Inherited(0))
            .lifted(|lifter, vals| Some(lift_magnitude(lifter, vals[0]))),
        dist.typed(widest).demanding(Demand::Inherited(0)).lifted(|lifter, vals| {
            let difference = lift_binary(lifter, Binary::Sub, vals[0], vals[1]);
            Some(lift_magnitude(lifter, difference))
        }),
        rounding(Rounding::Floor, f64::floor, |lifter, x| lifter.unary(Unary::Floor, x)),
        rounding(Rounding::Ceil, f64::ceil, |lifter, x| lifter.unary(Unary::Ceil, x)),
        rounding(Rounding::Trunc, f64::trunc, |lifter, x| lifter.unary(Unary::Trunc, x)),
        rounding(Rounding::Nearest, f64::round, |lifter, x| {
            // With 0.5 itself, the largest double below a half would round up.
            let (up, down) =
                (lifter.float(0.5_f64.next_down()), lifter.float(-0.5_f64.next_down()));
            let negative = lifter.compare_to(Comparison::Lt, x, 0);
            let half = lifter.select(negative, down, up);
            let shifted = lifter.add(x, half);
            lifter.unary(Unary::Trunc, shifted)
        }),
    ]
}

fn magnitude(overflow: Overflow, value: &Value) -> Option<Value> {
    match value.as_int() {
        Some(int) => overflow::resolve(overflow, int.overflowing_abs(), || (int as f64).abs()),
        None => Some(value.as_float()?.abs().into()),
    }
}

fn lift_magnitude(lifter: &mut Lifter, val: Val) -> Val {
    let Some(int) = lifter.as_int(val) else { return lifter.unary(Unary::Abs, val) };
    let (negative, negated) =
        (lifter.compare_to(Comparison::Lt, int, 0), lift_negative(lifter, int));
    lifter.select(negative, negated, int)
}

fn rounding(
    rounding: Rounding,
    round: fn(f64) -> f64,
    lift: fn(&mut Lifter, Val) -> Val,
) -> Operator {
    const BOUND: f64 = -(i64::MIN as f64);
    let op = model::Op::Round(rounding);
    let name = op.name();
    operator(name, 1..=1, move |machine, operands| match operands[0] {
        Value::Float(x) if (-BOUND..BOUND).contains(&x) => Ok(Value::Int(round(x) as i64)),
        Value::Float(x) => {
            let mut message = format!("`{name}` gives an int, and none is near ");
            write_float(x, &mut message);
            Err(Error::new(message).with_help("`rint` rounds to a whole double"))
        }
        ref other => other
            .as_int()
            .map_or_else(|| otherwise(machine, op, name, operands), |int| Ok(int.into())),
    })
    .typed(giving(Type::Int))
    .lifted(move |lifter, vals| match lifter.kind(vals[0]) {
        Kind::Float => {
            let whole = lift(lifter, vals[0]);
            Some(lifter.whole_to_int(whole))
        }
        _ => lifter.as_int(vals[0]),
    })
}
