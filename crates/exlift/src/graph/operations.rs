//! What each operation of a [`Graph`](super::Graph) does with real and complex numbers.

use exlift_ir::kernel::{Binary, Comparison, Complex, Kind, Op, Unary, Val};
use exlift_ir::lift::Lifter;
use exlift_math::{Function, whole_power};

/// Up to this size, a constant power that is whole or half is done by multiplying.
const MOST_MULTIPLIED: f64 = 16.0;

/// A boolean or a float, or a pair of floats.
#[derive(Clone, Copy, Debug)]
pub(super) enum Number {
    Real(Val),
    Complex(Complex),
}

/// Why an operation cannot be applied.
pub(super) enum Refusal {
    Operands,
    Complex,
}

type Applied<T = Number> = Result<T, Refusal>;

impl Number {
    pub(super) fn pair(self, lifter: &mut Lifter) -> Complex {
        match self {
            Number::Real(val) => {
                let re = lifter.as_float(val);
                lifter.complex_from_real(re)
            }
            Number::Complex(z) => z,
        }
    }

    pub(super) fn float(self, lifter: &mut Lifter) -> Applied<Val> {
        match self {
            Number::Real(val) => Ok(lifter.as_float(val)),
            Number::Complex(_) => Err(Refusal::Complex),
        }
    }

    /// Whether it is true, or else not zero.
    fn truth(self, lifter: &mut Lifter) -> Applied<Val> {
        match self {
            Number::Real(val) if lifter.kind(val) == Kind::Bool => Ok(val),
            _ => self.float(lifter).map(|float| lifter.compare_to(Comparison::Ne, float, 0)),
        }
    }

    fn constant(self, lifter: &Lifter) -> Option<f64> {
        let Number::Real(val) = self else { return None };
        lifter.constant(val).filter(|_| lifter.kind(val) == Kind::Float).map(f64::from_bits)
    }

    /// The same operation on each part.
    fn map(self, lifter: &mut Lifter, mut map: impl FnMut(&mut Lifter, Val) -> Val) -> Number {
        match self {
            Number::Real(val) => {
                let float = lifter.as_float(val);
                Number::Real(map(lifter, float))
            }
            Number::Complex(z) => {
                Number::Complex(Complex { re: map(lifter, z.re), im: map(lifter, z.im) })
            }
        }
    }
}

pub(super) fn apply(l: &mut Lifter, name: &str, operands: &[Number]) -> Applied {
    let comparison = || Comparison::ALL.into_iter().find(|it| it.spelling() == name);
    Ok(match (name, operands) {
        ("+" | "*", _) => {
            let (op, empty) = if name == "+" { (Binary::Add, 0.0) } else { (Binary::Mul, 1.0) };
            let combined = operands.iter().copied().reduce(|a, b| arithmetic(l, op, a, b));
            combined.unwrap_or_else(|| Number::Real(l.float(empty))).map(l, |_, part| part)
        }
        ("-", &[a, b]) => arithmetic(l, Binary::Sub, a, b),
        ("/", &[a, b]) => arithmetic(l, Binary::Div, a, b),
        ("pow", &[base, exponent]) => power(l, base, exponent),
        ("neg", &[a]) => a.map(l, |l, part| l.unary(Unary::Neg, part)),
        ("where", &[condition, a, b]) => {
            let condition = condition.truth(l)?;
            select(l, condition, a, b)
        }
        ("and" | "or" | "xor", _) => {
            let op = match name {
                "and" => Binary::And,
                "or" => Binary::Or,
                _ => Binary::Xor,
            };
            let mut combined = l.bool(op == Binary::And);
            for operand in operands {
                let truth = operand.truth(l)?;
                combined = l.binary(op, combined, truth);
            }
            Number::Real(combined)
        }
        ("not", &[a]) => a.truth(l).map(|truth| Number::Real(l.not(truth)))?,
        (_, &[a, b]) if let Some(comparison) = comparison() => {
            Number::Real(compare(l, comparison, a, b)?)
        }
        ("complex", &[re, im]) => Number::Complex(Complex { re: re.float(l)?, im: im.float(l)? }),
        ("real", &[z]) => Number::Real(z.pair(l).re),
        ("imag", &[z]) => Number::Real(z.pair(l).im),
        ("arg", &[z]) => {
            let Complex { re, im } = z.pair(l);
            Number::Real(l.math(Function::Atan2, &[im, re]))
        }
        (_, &[Number::Complex(z)]) => of_complex(l, name, z)?,
        _ => {
            let floats = operands.iter().map(|operand| operand.float(l));
            let floats = floats.collect::<Applied<smallvec::SmallVec<[Val; 2]>>>()?;
            Number::Real(of_floats(l, name, &floats)?)
        }
    })
}

fn math_function(name: &str) -> Option<Function> {
    Function::ALL.iter().copied().find(|function| function.name() == name)
}

fn of_complex(l: &mut Lifter, name: &str, z: Complex) -> Applied {
    Ok(Number::Complex(match name {
        "abs" => return Ok(Number::Real(l.complex_abs(z))),
        "conj" => Complex { im: l.unary(Unary::Neg, z.im), ..z },
        "sqrt" => l.complex_sqrt(z),
        "sign" => l.complex_sign(z),
        _ => math_function(name).and_then(|it| l.complex_math(it, z)).ok_or(Refusal::Complex)?,
    }))
}

fn of_floats(l: &mut Lifter, name: &str, floats: &[Val]) -> Applied<Val> {
    Ok(match (name, floats) {
        ("conj", &[x]) => x,
        ("abs", &[x]) => l.unary(Unary::Abs, x),
        ("sqrt", &[x]) => l.unary(Unary::Sqrt, x),
        ("floor", &[x]) => l.unary(Unary::Floor, x),
        ("ceil", &[x]) => l.unary(Unary::Ceil, x),
        ("betainc", &[a, b, x]) => l.betainc([a, b, x]),
        ("isnan", &[x]) => l.compare(Comparison::Ne, x, x),
        ("isinf", &[x]) => {
            let (size, infinity) = (l.unary(Unary::Abs, x), l.float(f64::INFINITY));
            l.compare(Comparison::Eq, size, infinity)
        }
        ("sign", &[x]) => {
            let cases = [(Comparison::Lt, -1.0), (Comparison::Eq, 0.0), (Comparison::Gt, 1.0)];
            cases.into_iter().fold(l.float(f64::NAN), |otherwise, (comparison, sign)| {
                let (holds, sign) = (l.compare_to(comparison, x, 0), l.float(sign));
                l.select(holds, sign, otherwise)
            })
        }
        ("min" | "max", [first, rest @ ..]) => rest.iter().fold(*first, |a, &b| {
            let op = if name == "min" { Binary::Lesser } else { Binary::Greater };
            let (is_nan, extreme) = (l.compare(Comparison::Ne, a, a), l.binary(op, a, b));
            l.select(is_nan, a, extreme)
        }),
        _ => match math_function(name) {
            Some(function) if function.arity() == floats.len() => l.math(function, floats),
            _ => return Err(Refusal::Operands),
        },
    })
}

/// `+`, `-`, `*` or `/`. A factor of -1 and a negated term cost no operation of their own.
pub(super) fn arithmetic(l: &mut Lifter, op: Binary, a: Number, b: Number) -> Number {
    use Number::{Complex as Pair, Real};
    match (op, a, b) {
        (Binary::Mul, x, factor) | (Binary::Mul, factor, x) if factor.constant(l) == Some(-1.0) => {
            x.map(l, |l, part| l.unary(Unary::Neg, part))
        }
        (Binary::Add, Real(x), Real(term)) | (Binary::Add, Real(term), Real(x))
            if let Op::Unary(Unary::Neg, negated) = *l.op(term) =>
        {
            arithmetic(l, Binary::Sub, Real(x), Real(negated))
        }
        (_, x @ Real(_), Real(y))
        | (Binary::Mul | Binary::Div, x @ Pair(_), Real(y))
        | (Binary::Mul, Real(y), x @ Pair(_)) => {
            let y = l.as_float(y);
            x.map(l, |l, part| l.binary(op, part, y))
        }
        _ => {
            let [a, b] = [a, b].map(|number| number.pair(l));
            Pair(l.complex_binary(op, a, b))
        }
    }
}

fn power(l: &mut Lifter, base: Number, exponent: Number) -> Number {
    let is_simple = |it: &f64| (2.0 * it).fract() == 0.0 && it.abs() <= MOST_MULTIPLIED;
    let Some(constant) = exponent.constant(l).filter(is_simple) else {
        let [z, w] = [base, exponent].map(|number| number.pair(l));
        return match (base, exponent) {
            (Number::Real(_), Number::Real(_)) => {
                Number::Real(l.math(Function::Pow, &[z.re, w.re]))
            }
            _ => Number::Complex(l.complex_power(z, w)),
        };
    };
    let one = Number::Real(l.float(1.0));
    let mut power = match constant.abs() as u32 {
        0 => one,
        whole => whole_power(base, whole, |a, b| arithmetic(l, Binary::Mul, a, b)),
    };
    if constant.fract() != 0.0 {
        let root = match base {
            Number::Real(_) => base.map(l, |l, x| l.unary(Unary::Sqrt, x)),
            Number::Complex(z) => Number::Complex(l.complex_sqrt(z)),
        };
        power = if constant.abs() < 1.0 { root } else { arithmetic(l, Binary::Mul, power, root) };
    }
    if constant < 0.0 {
        arithmetic(l, Binary::Div, one, power)
    } else {
        power.map(l, |_, part| part)
    }
}

pub(super) fn select(l: &mut Lifter, condition: Val, a: Number, b: Number) -> Number {
    if let (Number::Real(a), Number::Real(b)) = (a, b) {
        let [a, b] = if l.kind(a) == l.kind(b) { [a, b] } else { [a, b].map(|it| l.as_float(it)) };
        return Number::Real(l.select(condition, a, b));
    }
    let [a, b] = [a, b].map(|number| number.pair(l));
    Number::Complex(Complex {
        re: l.select(condition, a.re, b.re),
        im: l.select(condition, a.im, b.im),
    })
}

fn compare(l: &mut Lifter, comparison: Comparison, a: Number, b: Number) -> Applied<Val> {
    let [z, w] = [a, b].map(|number| number.pair(l));
    let [re, im] = [(z.re, w.re), (z.im, w.im)].map(|(a, b)| l.compare(comparison, a, b));
    match (a, b, comparison) {
        (Number::Real(_), Number::Real(_), _) => Ok(re),
        (.., Comparison::Eq) => Ok(l.and(re, im)),
        (.., Comparison::Ne) => Ok(l.or(re, im)),
        _ => Err(Refusal::Complex),
    }
}
