//! The standard normal distribution. Its quantile at a probability is that probability's *score*.

use exlift_math::Function;

use super::Elementary;
use super::distribution::{apply, at_most};

/// Standard normal quantiles to about 16 digits, by Wichura's rational approximations (AS 241).
///
/// The engine's `ndtri` differs in the last digits, and a seed must keep the points that it has had.
pub(super) fn normal_quantiles(values: &mut [f64], elementary: &Elementary) {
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

/// The probability of a normal score, kept strictly between 0 and 1.
pub(super) fn normal_probability(score: f64) -> f64 {
    Function::Ndtr.eval(score, score).clamp(f64::MIN_POSITIVE, 1f64.next_down())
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
