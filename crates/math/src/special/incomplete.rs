//! The regularised incomplete gamma and beta functions, with their derivatives.
//!
//! Each is a factor that holds its exponential size, times a series, a continued fraction, or for
//! large shapes a quadrature. So the work of one call has a bound.

use std::f64::consts::TAU;

use super::coefficients::{GAMMA_SWITCH, GAUSS_NODES, GAUSS_WEIGHTS, STIRLING};
use super::jet::{Jet, Smooth};

/// Above this shape, a quadrature is quicker than the terms that grow with its root.
const LARGE_SHAPE: f64 = 1000.0;
/// Below that shape, a series or a fraction converges in far fewer terms than these.
const MOST_TERMS: u32 = 2000;

/// A distribution function of one or two shapes, and then the place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Incomplete {
    /// `gammainc(a, x)`
    Gamma,
    /// `betainc(a, b, x)`
    Beta,
}

impl Incomplete {
    /// Its name.
    pub const fn name(self) -> &'static str {
        match self {
            Incomplete::Gamma => "gammainc",
            Incomplete::Beta => "betainc",
        }
    }

    /// The number of arguments.
    pub const fn arity(self) -> usize {
        match self {
            Incomplete::Gamma => 2,
            Incomplete::Beta => 3,
        }
    }

    /// Its value, or its derivative by the arguments at one or two positions.
    pub fn eval(self, arguments: &[f64], by: &[usize]) -> f64 {
        let last = self.arity() - 1;
        match (self.on_edge(arguments), by.iter().filter(|&&at| at == last).count()) {
            (Some(value), _) if by.is_empty() || value.is_nan() => value,
            (Some(_), 0) => 0.0,
            (Some(_), order) => self.slope_on_edge(arguments, order, by.len() == 1),
            (None, _) if by.is_empty() => self.inside(|at| arguments[at]).clamp(0.0, 1.0),
            (None, _) => {
                let seed = |at, direction| f64::from(by.get(direction) == Some(&at));
                let jet = self.inside(|at| Jet([arguments[at], seed(at, 0), seed(at, 1), 0.0]));
                jet.0[if by.len() == 1 { 1 } else { 3 }]
            }
        }
    }

    /// The value outside the domain and on its edge, where it is a limit.
    fn on_edge(self, arguments: &[f64]) -> Option<f64> {
        const INFINITY: f64 = f64::INFINITY;
        let (a, x) = (arguments[0], arguments[self.arity() - 1]);
        let (b, end) = if self == Incomplete::Beta { (arguments[1], 1.0) } else { (1.0, INFINITY) };
        // With a shape of zero or infinity, the whole distribution lies at one end.
        let (is_at_start, is_at_end) = (a == 0.0 || b == INFINITY, a == INFINITY || b == 0.0);
        let is_undefined = match self {
            Incomplete::Gamma => a == x && (is_at_start || is_at_end),
            Incomplete::Beta => a == b && is_at_start,
        };
        match x {
            _ if !(a >= 0.0 && b >= 0.0 && (0.0..=end).contains(&x)) || is_undefined => {
                Some(f64::NAN)
            }
            0.0 => Some(0.0),
            _ if x == end || is_at_start => Some(1.0),
            _ => is_at_end.then_some(0.0),
        }
    }

    /// A derivative that is of some order in the place. At an end the function is a power of the distance.
    fn slope_on_edge(self, arguments: &[f64], order: usize, is_density: bool) -> f64 {
        let (power, other) = match *arguments {
            [a, 0.0] => (a, 1.0),
            [a, b, 0.0] => (a, b),
            [a, b, 1.0] => (b, a),
            _ => return 0.0,
        };
        match power {
            _ if power > order as f64 => 0.0,
            1.0 if is_density => other,
            _ if is_density => f64::INFINITY,
            _ => f64::NAN,
        }
    }

    fn inside<T: Smooth>(self, argument: impl Fn(usize) -> T) -> T {
        let (is_lower, tail) = match self {
            Incomplete::Gamma => gamma_tail(argument(0), argument(1)),
            Incomplete::Beta => beta_tail(argument(0), argument(1), argument(2)),
        };
        if is_lower { tail } else { -tail + 1.0 }
    }
}

pub(crate) fn gammainc(a: f64, x: f64) -> f64 {
    Incomplete::Gamma.eval(&[a, x], &[])
}

/// The tail that is quick to find, and whether that is the lower one.
fn gamma_tail<T: Smooth>(a: T, x: T) -> (bool, T) {
    let is_lower = x.value() < a.value() + 1.0;
    // This is `x^a exp(-x) / gamma(a)`.
    let factor = (-deviance(a, x, x - a)).exponential() * peak(a);
    let rest = match is_lower {
        _ if factor.value() == 0.0 => return (is_lower, T::from(0.0)),
        _ if a.value() > LARGE_SHAPE => quadrature(is_lower, a - x, &[(a, T::from(1.0))]),
        true => {
            let (mut term, mut sum) = (T::from(1.0), T::from(1.0));
            for n in (1..MOST_TERMS).map(f64::from) {
                term = term * (x / (a + n));
                sum = sum + term;
                if term.is_lost_in(sum) {
                    break;
                }
            }
            sum / a
        }
        false => fraction(x - a + 1.0, |n| ((a + -n) * n, x - a + (2.0 * n + 1.0))),
    };
    (is_lower, factor * rest)
}

/// As [`gamma_tail`].
fn beta_tail<T: Smooth>(a: T, b: T, x: T) -> (bool, T) {
    let (y, sum) = (-x + 1.0, a + b);
    // It is zero at the mean. Having it apart keeps the digits that a shape of millions would cancel.
    let shortfall = a * y - b * x;
    let is_lower = shortfall.value() > x.value() - y.value();
    // This is `x^a y^b / beta(a, b)`.
    let exponent = deviance(a, sum * x, -shortfall) + deviance(b, sum * y, shortfall);
    let factor = (-exponent).exponential() * (peak(a) / peak(sum) * peak(b));
    let rest = match is_lower {
        _ if factor.value() == 0.0 => return (is_lower, T::from(0.0)),
        _ if a.value().min(b.value()) > LARGE_SHAPE => {
            quadrature(is_lower, shortfall, &[(a, y), (b, -x)])
        }
        true => beta_fraction(a, b, x, shortfall),
        false => beta_fraction(b, a, y, -shortfall),
    };
    (is_lower, factor * rest)
}

/// The even part of the usual continued fraction.
fn beta_fraction<T: Smooth>(a: T, b: T, x: T, shortfall: T) -> T {
    fraction(a * (shortfall + 1.0) / (a + 1.0), |n| {
        let odd = a + (2.0 * n - 1.0);
        let share = (b + -n) * x * n / odd;
        let above = share * x * ((a + (n - 1.0)) / odd) * (a + b + (n - 1.0));
        let below = share + n + (a + n) / (odd + 2.0) * (shortfall + 1.0 + (-x + 2.0) * n);
        (above, below)
    })
}

/// `1 / (first + a1 / (b1 + a2 / (b2 + ...)))`, as the sum of the changes between its convergents.
fn fraction<T: Smooth>(first: T, terms: impl Fn(f64) -> (T, T)) -> T {
    let mut ratio = first.reciprocal();
    let (mut change, mut sum) = (ratio, ratio);
    for (above, below) in (1..MOST_TERMS).map(|n| terms(f64::from(n))) {
        let carried = above * ratio;
        ratio = (below + carried).reciprocal();
        change = -change * carried * ratio;
        sum = sum + change;
        if change.is_lost_in(sum) {
            break;
        }
    }
    sum
}

/// The integral of the density from the place outwards, relative to the factor. Each shape comes with
/// the rate at which its base changes, and `slope` is that of the density's logarithm.
fn quadrature<T: Smooth>(is_lower: bool, slope: T, shapes: &[(T, T)]) -> T {
    /// The integral ends about where the logarithm has fallen by this much.
    const DEPTH: f64 = 45.0;
    let curvature: f64 = shapes.iter().map(|(shape, rate)| (*shape * *rate * *rate).value()).sum();
    let steepness = slope.value().abs();
    let length =
        2.0 * DEPTH / (steepness + libm::hypot(steepness, (2.0 * DEPTH).sqrt() * curvature.sqrt()));
    let integrand = |w: f64| {
        let (mut exponent, mut divisor) = (slope * w, T::from(1.0));
        for &(shape, rate) in shapes {
            let (change, one) = (rate * w, T::from(1.0));
            exponent = exponent - shape * deviance(one, change + 1.0, change);
            divisor = divisor * (change + 1.0);
        }
        exponent.exponential() / divisor
    };
    let end = if is_lower { -length } else { length };
    let terms =
        GAUSS_NODES.iter().zip(GAUSS_WEIGHTS).map(|(node, weight)| integrand(node * end) * weight);
    terms.fold(T::from(0.0), |sum, term| sum + term) * length
}

/// `x - a - a log(x / a)`, given that difference. Near `a` its terms would cancel.
fn deviance<T: Smooth>(a: T, x: T, difference: T) -> T {
    let v = difference * 0.5 / (a * 0.5 + x * 0.5);
    if v.value().abs() > 0.4 {
        let log = match x / a {
            ratio if ratio.value().is_normal() => ratio.logarithm(),
            _ => x.logarithm() - a.logarithm(),
        };
        return difference - a * log;
    }
    let (mut power, mut series) = (v, T::from(0.0));
    for odd in (3..60).step_by(2).map(f64::from) {
        power = power * v * v;
        series = series + power * (2.0 / odd);
        if power.is_lost_in(series) {
            break;
        }
    }
    difference * v - a * series
}

/// `a^a exp(-a) / gamma(a)`
fn peak<T: Smooth>(a: T) -> T {
    match a.value() {
        // Taking a factor out keeps the logarithm small.
        ..GAMMA_SWITCH => a * (a * (a.logarithm() + -1.0) - (a + 1.0).lgamma()).exponential(),
        _ => {
            let z = a.reciprocal() / a;
            let series = STIRLING.iter().rfold(T::from(0.0), |sum, &term| sum * z + term) / a;
            (a * (1.0 / TAU)).square_root() * (-series).exponential()
        }
    }
}
