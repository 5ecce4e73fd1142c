//! The operators and functions: the type and the arithmetic of each, in one rule.

use exlift_ir::kernel::{Binary, Comparison, Kind, Shift, Unary, Val};
use exlift_ir::lift::Lifter;
use exlift_math::{Function, whole_power};

use super::dtype::{Dtype, Typed};
use super::{integer, unsigned};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operation {
    /// `+`, `-` or `*`.
    Ring(Binary),
    Divide,
    FloorDivide,
    Remainder,
    Power,
    /// A power by a constant, given as twice its value, done by multiplying.
    HalfPowers(i32),
    Bitwise(Binary),
    Shift(Shift),
    Compare(Comparison),
    Negate,
    Invert,
    Copy,
    Ones,
    Real,
    Imaginary,
    Conjugate,
    /// Makes a complex number of its two parts.
    Complex,
    /// Searches a string for another.
    Contains,
    Where,
    Abs,
    Sign,
    Round,
    Trunc,
    /// `sqrt`, `floor` or `ceil`.
    Plain(Unary),
    Math(Function),
    Betainc,
    CopySign,
    /// `Lesser` or `Greater`, but NaN if either operand is.
    Extreme(Binary),
    IsNan,
    IsInfinite,
    IsFinite,
    SignBit,
}

use Operation as O;

pub(super) const FUNCTIONS: &[(&str, Operation)] = &[
    ("abs", O::Abs),
    ("arccos", O::Math(Function::Acos)),
    ("arccosh", O::Math(Function::Acosh)),
    ("arcsin", O::Math(Function::Asin)),
    ("arcsinh", O::Math(Function::Asinh)),
    ("arctan", O::Math(Function::Atan)),
    ("arctan2", O::Math(Function::Atan2)),
    ("arctanh", O::Math(Function::Atanh)),
    ("betainc", O::Betainc),
    ("ceil", O::Plain(Unary::Ceil)),
    ("complex", O::Complex),
    ("conj", O::Conjugate),
    ("contains", O::Contains),
    ("copy", O::Copy),
    ("copysign", O::CopySign),
    ("cos", O::Math(Function::Cos)),
    ("cosh", O::Math(Function::Cosh)),
    ("digamma", O::Math(Function::Digamma)),
    ("erf", O::Math(Function::Erf)),
    ("erfc", O::Math(Function::Erfc)),
    ("erfcx", O::Math(Function::Erfcx)),
    ("erfinv", O::Math(Function::Erfinv)),
    ("exp", O::Math(Function::Exp)),
    ("expit", O::Math(Function::Expit)),
    ("expm1", O::Math(Function::Expm1)),
    ("floor", O::Plain(Unary::Floor)),
    ("fmod", O::Math(Function::Fmod)),
    ("gammainc", O::Math(Function::Gammainc)),
    ("gammaln", O::Math(Function::Lgamma)),
    ("hypot", O::Math(Function::Hypot)),
    ("imag", O::Imaginary),
    ("isfinite", O::IsFinite),
    ("isinf", O::IsInfinite),
    ("isnan", O::IsNan),
    ("lgamma", O::Math(Function::Lgamma)),
    ("log", O::Math(Function::Log)),
    ("log10", O::Math(Function::Log10)),
    ("log1p", O::Math(Function::Log1p)),
    ("log2", O::Math(Function::Log2)),
    ("logaddexp", O::Math(Function::Logaddexp)),
    ("logit", O::Math(Function::Logit)),
    ("maximum", O::Extreme(Binary::Greater)),
    ("minimum", O::Extreme(Binary::Lesser)),
    ("ndtr", O::Math(Function::Ndtr)),
    ("ndtri", O::Math(Function::Ndtri)),
    ("nextafter", O::Math(Function::Nextafter)),
    ("ones_like", O::Ones),
    ("real", O::Real),
    ("round", O::Round),
    ("sign", O::Sign),
    ("signbit", O::SignBit),
    ("sin", O::Math(Function::Sin)),
    ("sinh", O::Math(Function::Sinh)),
    ("sqrt", O::Plain(Unary::Sqrt)),
    ("tan", O::Math(Function::Tan)),
    ("tanh", O::Math(Function::Tanh)),
    ("trunc", O::Trunc),
    ("where", O::Where),
];

impl Operation {
    pub(super) fn arity(self) -> usize {
        match self {
            O::Where | O::Betainc => 3,
            O::Math(function) => function.arity(),
            O::Ring(_) | O::Divide | O::FloorDivide | O::Remainder | O::Power => 2,
            O::Complex | O::Contains => 2,
            O::Bitwise(_) | O::Shift(_) | O::Compare(_) | O::CopySign | O::Extreme(_) => 2,
            _ => 1,
        }
    }

    /// The type of its result, unless it does not take operands of these types.
    pub(super) fn result_type(self, operands: &[Dtype]) -> Option<Dtype> {
        let working = self.working_type(operands.iter().copied())?;
        Some(if self.is_test() { Dtype::Bool } else { working })
    }

    /// Whether it gives a boolean for any operands.
    pub(super) fn is_test(self) -> bool {
        matches!(self, O::Compare(_) | O::IsNan | O::IsInfinite | O::IsFinite | O::SignBit)
    }

    /// Whether `fast` may rewrite it together with its neighbours.
    pub(super) fn is_arithmetic(self) -> bool {
        matches!(self, O::Ring(_) | O::Divide | O::Power | O::HalfPowers(_) | O::Math(_))
            || matches!(self, O::Negate | O::Copy | O::Abs | O::Plain(Unary::Sqrt))
    }

    /// Whether it never rounds a float, so that 32 bits give the same number as 64 from `float32`.
    fn is_exact(self) -> bool {
        self.is_test()
            || matches!(self, O::Extreme(_) | O::CopySign | O::Sign | O::Round | O::Trunc)
    }

    /// Adds the operation to a kernel, unless it does not take operands of these types.
    pub(super) fn apply(self, lifter: &mut Lifter, operands: &[Typed]) -> Option<Val> {
        if let (O::Compare(comparison), &[a, b]) = (self, operands)
            && a.dtype.max(b.dtype) == Dtype::UInt64
        {
            return Some(unsigned::compare(lifter, comparison, a, b));
        }
        let dtype = match self.working_type(operands.iter().map(|operand| operand.dtype))? {
            _ if self.is_exact() && operands.iter().all(|it| it.dtype == Dtype::Float32) => {
                Dtype::Float32
            }
            dtype => dtype,
        };
        let first = operands.get(usize::from(self == O::Where))?;
        let [a, b] = [first, operands.last()?].map(|operand| operand.promoted(lifter, dtype));
        let val = match (self, dtype.kind()) {
            (O::Where, _) => lifter.select(operands[0].val, a, b),
            (O::Betainc, _) => {
                let middle = operands[1].promoted(lifter, dtype);
                lifter.betainc([a, middle, b])
            }
            (O::Copy, _) => a,
            (_, Kind::Bool) => self.on_bools(lifter, a, b)?,
            _ if dtype == Dtype::UInt64 => self.on_unsigned(lifter, a, b)?,
            (_, Kind::Int | Kind::Int32) => self.on_ints(lifter, a, b)?,
            (_, Kind::Float | Kind::Float32) => self.on_floats(lifter, a, b)?,
        };
        Some(lifter.widened(val))
    }

    /// The type in which it computes, unless it does not take operands of these types.
    fn working_type(self, mut operands: impl Iterator<Item = Dtype>) -> Option<Dtype> {
        if self == O::Where && operands.next()? != Dtype::Bool {
            return None;
        }
        let common = operands.reduce(Dtype::common)?;
        let is_integer = common.kind() == Kind::Int;
        let floating = if common == Dtype::Float32 { common } else { Dtype::Float64 };
        Some(match self {
            O::Ring(Binary::Sub) | O::Negate if common == Dtype::Bool => return None,
            O::Bitwise(_) | O::Invert | O::Shift(_) if common.kind() == Kind::Float => return None,
            O::HalfPowers(halves) if halves < 0 || halves % 2 == 1 => floating,
            O::Ring(_) | O::Bitwise(_) | O::Invert | O::Copy | O::Where => common,
            O::HalfPowers(2..) => common,
            O::FloorDivide | O::Remainder | O::Power | O::HalfPowers(_) => common.max(Dtype::Int32),
            O::Shift(_) | O::Compare(_) | O::Ones | O::Negate => common.max(Dtype::Int32),
            O::Sign | O::Round if is_integer => common,
            O::Math(Function::Hypot | Function::Nextafter) => Dtype::Float64,
            O::Divide => floating,
            O::Abs | O::Plain(_) | O::Math(_) | O::Betainc if !is_integer => {
                common.max(Dtype::Float32)
            }
            _ => Dtype::Float64,
        })
    }

    fn on_bools(self, lifter: &mut Lifter, a: Val, b: Val) -> Option<Val> {
        Some(match self {
            O::Ring(Binary::Add) => lifter.or(a, b),
            O::Ring(Binary::Mul) | O::HalfPowers(_) => lifter.and(a, b),
            O::Bitwise(op) => lifter.binary(op, a, b),
            O::Invert => lifter.not(a),
            _ => return None,
        })
    }

    fn on_ints(self, lifter: &mut Lifter, a: Val, b: Val) -> Option<Val> {
        let [minus_one, zero, one] = [-1, 0, 1].map(|value| lifter.int_like(a, value));
        Some(match self {
            O::Ring(op) | O::Bitwise(op) => lifter.binary(op, a, b),
            O::FloorDivide => integer::divide(lifter, a, b).0,
            O::Remainder => integer::divide(lifter, a, b).1,
            O::Power => integer::power(lifter, a, b),
            O::Ones | O::HalfPowers(0) => one,
            O::HalfPowers(halves) => whole_power(a, halves as u32 / 2, |a, b| lifter.mul(a, b)),
            O::Shift(direction) => integer::shift(lifter, direction, a, b),
            O::Compare(comparison) => lifter.compare(comparison, a, b),
            O::Negate => lifter.sub(zero, a),
            O::Invert => lifter.xor(a, minus_one),
            O::Round => a,
            O::Sign => {
                let capped = lifter.binary(Binary::Lesser, a, one);
                lifter.binary(Binary::Greater, capped, minus_one)
            }
            _ => return None,
        })
    }

    fn on_unsigned(self, lifter: &mut Lifter, a: Val, b: Val) -> Option<Val> {
        Some(match self {
            O::FloorDivide => unsigned::divide(lifter, a, b).0,
            O::Remainder => unsigned::divide(lifter, a, b).1,
            O::Power => integer::wrapping_power(lifter, a, b, u64::BITS),
            O::Shift(Shift::RightSigned) => integer::shift(lifter, Shift::Right, a, b),
            O::Sign => {
                let is_positive = lifter.compare_to(Comparison::Ne, a, 0);
                lifter.as_int(is_positive)?
            }
            _ => self.on_ints(lifter, a, b)?,
        })
    }

    fn on_floats(self, lifter: &mut Lifter, a: Val, b: Val) -> Option<Val> {
        Some(match self {
            O::Ring(op) => lifter.binary(op, a, b),
            O::Divide => lifter.div(a, b),
            O::FloorDivide => lifter.math(Function::FloorDiv, &[a, b]),
            O::Remainder => lifter.math(Function::FloorMod, &[a, b]),
            O::Power => lifter.math(Function::Pow, &[a, b]),
            O::HalfPowers(halves) => half_powers(lifter, a, halves),
            O::Compare(comparison) => lifter.compare(comparison, a, b),
            O::Negate => lifter.unary(Unary::Neg, a),
            O::Ones => lifter.float_like(a, 1.0),
            O::Real | O::Conjugate => a,
            O::Imaginary => lifter.float(0.0),
            O::Abs => lifter.unary(Unary::Abs, a),
            O::Sign => sign(lifter, a),
            O::Round => lifter.unary(Unary::RoundEven, a),
            O::Trunc => lifter.unary(Unary::Trunc, a),
            O::Plain(op) => lifter.unary(op, a),
            O::Math(function) => lifter.math(function, &[a, b]),
            O::CopySign => {
                // Unlike setting the bit, a select has a derivative.
                let (size, negative) = (O::Abs.on_floats(lifter, a, a)?, sign_bit(lifter, b));
                let negated = lifter.unary(Unary::Neg, size);
                lifter.select(negative, negated, size)
            }
            O::Extreme(op) => {
                let (is_nan, extreme) =
                    (O::IsNan.on_floats(lifter, a, a)?, lifter.binary(op, a, b));
                lifter.select(is_nan, a, extreme)
            }
            O::IsNan => lifter.compare(Comparison::Ne, a, a),
            O::IsInfinite => {
                let (size, infinity) =
                    (lifter.unary(Unary::Abs, a), lifter.float_like(a, f64::INFINITY));
                lifter.compare(Comparison::Eq, size, infinity)
            }
            O::IsFinite => lifter.is_finite(a),
            O::SignBit => sign_bit(lifter, a),
            _ => return None,
        })
    }
}

fn half_powers(lifter: &mut Lifter, base: Val, halves: i32) -> Val {
    if halves % 2 == 0 {
        return lifter.whole_power(base, halves / 2);
    }
    let (whole, root) =
        (lifter.whole_power(base, halves.abs() / 2), lifter.unary(Unary::Sqrt, base));
    let power = if halves.abs() == 1 { root } else { lifter.mul(whole, root) };
    lifter.whole_power(power, halves.signum())
}

fn sign_bit(lifter: &mut Lifter, val: Val) -> Val {
    let bits = lifter.unary(Unary::ToBits, val);
    lifter.compare_to(Comparison::Lt, bits, 0)
}

/// -1, 0, 1 or NaN.
fn sign(lifter: &mut Lifter, val: Val) -> Val {
    let [minus_one, zero, one] = [-1.0, 0.0, 1.0].map(|value| lifter.float_like(val, value));
    let is_zero = lifter.compare(Comparison::Eq, val, zero);
    let is_nan = lifter.compare(Comparison::Ne, val, val);
    let is_negative = lifter.compare(Comparison::Lt, val, zero);
    let unit = lifter.select(is_negative, minus_one, one);
    let number = lifter.select(is_zero, zero, unit);
    lifter.select(is_nan, val, number)
}

/// Says that an operation does not take operands of these types.
pub(super) fn mismatch<'a>(name: &str, types: impl Iterator<Item = &'a str>) -> String {
    let advice = match name {
        "where" => "; its condition must be a bool, such as `x != 0`",
        "&" | "|" => "; it binds tighter than a comparison, so write `(a < b) & (c < d)`",
        "^" => "; a power is written `**`",
        _ => "",
    };
    format!("`{name}` cannot be applied to {}{advice}", types.collect::<Vec<_>>().join(" and "))
}
