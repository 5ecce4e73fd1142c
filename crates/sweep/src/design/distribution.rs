//! Distributions, as maps from the open unit interval.

use super::Elementary;
use crate::vector::vectorised;

/// A distribution of floats.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Distribution {
    /// Even between a low and a high bound.
    Uniform(f64, f64),
    /// Even in the logarithm, between a positive low and a high bound.
    LogUniform(f64, f64),
    /// Normal, by mean and standard deviation.
    Normal(f64, f64),
    /// The exponential of a normal, by that normal's mean and standard deviation.
    LogNormal(f64, f64),
    /// Triangular, by low bound, mode and high bound.
    Triangular(f64, f64, f64),
}

impl Distribution {
    /// Replaces each probability, strictly between 0 and 1, by its quantile.
    pub fn transform(self, values: &mut [f64], elementary: &Elementary) {
        match self {
            Distribution::Uniform(low, high) => {
                apply(values, |p| at_most(low + (high - low) * p, high));
            }
            Distribution::LogUniform(low, high) => {
                let (from, to) = (libm::log(low), libm::log(high));
                apply(values, |p| from + (to - from) * p);
                elementary.exp(values);
                apply(values, |value| value.clamp(low, high));
            }
            Distribution::Normal(mean, deviation) => {
                normal_quantiles(values, elementary);
                apply(values, |z| mean + deviation * z);
            }
            Distribution::LogNormal(mean, deviation) => {
                Distribution::Normal(mean, deviation).transform(values, elementary);
                elementary.exp(values);
            }
            Distribution::Triangular(low, mode, high) => {
                let width = high - low;
                let (rise, fall) = ((mode - low) / width, (high - mode) / width);
                apply(values, |p| {
                    let root = if p < rise { p * rise } else { (1.0 - p) * fall }.sqrt();
                    if p < rise { low + width * root } else { high - width * root }
                });
            }
        }
    }
}

#[inline(always)]
fn apply(values: &mut [f64], map: impl Fn(f64) -> f64) {
    vectorised!(for value in values {
        *value = map(*value);
    });
}

#[inline(always)]
fn at_most(value: f64, bound: f64) -> f64 {
    if value < bound { value } else { bound }
}

/// Standard normal quantiles to about 16 digits, by Wichura's rational approximations (AS 241).
fn normal_quantiles(values: &mut [f64], elementary: &Elementary) {
    // The tails are set apart without a branch, so that both formulas run over whole columns.
    let (mut places, mut count) = (vec![0; values.len()], 0);
    for (place, p) in values.iter().enumerate() {
        places[count] = place;
        count += usize::from((p - 0.5).abs() > 0.425);
    }
    let mut depths: Vec<f64> =
        places[..count].iter().map(|&at| at_most(values[at], 1.0 - values[at])).collect();
    elementary.log(&mut depths);
    apply(&mut depths, |log| (-log).sqrt());
    let mut sizes = depths.clone();
    apply(&mut sizes, |depth| ratio(&TAIL, depth - 1.6));
    for ((size, &depth), &at) in sizes.iter_mut().zip(&depths).zip(&places) {
        let unsigned = if depth <= 5.0 { *size } else { ratio(&FAR_TAIL, depth - 5.0) };
        *size = unsigned.copysign(values[at] - 0.5);
    }
    apply(values, |p| (p - 0.5) * ratio(&CENTRE, 0.180625 - (p - 0.5) * (p - 0.5)));
    places.iter().zip(sizes).for_each(|(&at, size)| values[at] = size);
}

/// A numerator and a denominator, highest power first.
type Rational = [[f64; 8]; 2];

#[inline(always)]
fn ratio(rational: &Rational, x: f64) -> f64 {
    let (mut above, mut below) = (rational[0][0], rational[1][0]);
    for (upper, lower) in rational[0].iter().zip(&rational[1]).skip(1) {
        (above, below) = (above * x + upper, below * x + lower);
    }
    above / below
}

const CENTRE: Rational = [
    [
        2509.0809287301227,
        33430.57558358813,
        67265.7709270087,
        45921.95393154987,
        13731.69376550946,
        1971.5909503065513,
        133.14166789178438,
        3.3871328727963665,
    ],
    [
        5226.495278852854,
        28729.085735721943,
        39307.89580009271,
        21213.794301586597,
        5394.196021424751,
        687.1870074920579,
        42.31333070160091,
        1.0,
    ],
];

const TAIL: Rational = [
    [
        0.0007745450142783414,
        0.022723844989269184,
        0.2417807251774506,
        1.2704582524523684,
        3.6478483247632045,
        5.769497221460691,
        4.630337846156546,
        1.4234371107496835,
    ],
    [
        1.0507500716444169e-9,
        0.0005475938084995345,
        0.015198666563616457,
        0.14810397642748008,
        0.6897673349851,
        1.6763848301838038,
        2.053191626637759,
        1.0,
    ],
];

const FAR_TAIL: Rational = [
    [
        2.0103343992922881e-7,
        2.7115555687434876e-5,
        0.0012426609473880784,
        0.026532189526576124,
        0.29656057182850487,
        1.7848265399172913,
        5.463784911164114,
        6.657904643501103,
    ],
    [
        2.0442631033899397e-15,
        1.421511758316446e-7,
        1.8463183175100548e-5,
        0.0007868691311456133,
        0.014875361290850615,
        0.1369298809227358,
        0.599832206555888,
        1.0,
    ],
];
