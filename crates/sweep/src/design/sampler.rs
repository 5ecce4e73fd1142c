//! Points in the open unit cube: any coordinate of any point, without its predecessors.

use std::str::FromStr;

use sobol::params::JoeKuoD6;

use crate::Error;
use crate::vector::vectorised;

/// How samples are spread.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    /// Sobol points, with a random linear scramble and digital shift.
    #[default]
    Sobol,
    /// A Latin hypercube: each coordinate has one point in each of its equal slices.
    Lhs,
    /// Independent points.
    Random,
}

impl FromStr for Method {
    type Err = String;

    fn from_str(name: &str) -> Result<Method, String> {
        match name {
            "sobol" => Ok(Method::Sobol),
            "lhs" => Ok(Method::Lhs),
            "random" => Ok(Method::Random),
            _ => Err(format!("use sobol, lhs or random, not `{name}`")),
        }
    }
}

/// A set of points in the unit cube.
#[derive(Clone, Debug)]
pub struct Sampler {
    method: Method,
    samples: u64,
    seed: u64,
    sobol: Vec<SobolCoordinate>,
}

impl Sampler {
    /// The `samples` points of `dimensions` coordinates that `seed` picks.
    pub fn new(method: Method, seed: u64, dimensions: usize, samples: u64) -> Result<Self, Error> {
        let mut sampler = Sampler { method, samples, seed, sobol: Vec::new() };
        if method == Method::Sobol {
            let numbers = match dimensions {
                ..=100 => JoeKuoD6::minimal(),
                101..=1000 => JoeKuoD6::standard(),
                _ => JoeKuoD6::extended(),
            };
            if dimensions > numbers.max_dims {
                return Err(Error::usage(format!(
                    "Sobol points have at most {} dimensions, not {dimensions}: use --method lhs",
                    numbers.max_dims
                )));
            }
            sampler.sobol = sobol::Sobol::<u64>::init_direction_vals(dimensions, 64, &numbers)
                .iter()
                .enumerate()
                .map(|(dimension, unscrambled)| {
                    SobolCoordinate::new(unscrambled, sampler.key(dimension))
                })
                .collect();
        }
        Ok(sampler)
    }

    /// Writes one coordinate of the points from `first` on.
    pub fn fill(&self, dimension: usize, first: u64, out: &mut [f64]) {
        let key = self.key(dimension);
        match self.method {
            Method::Sobol => vectorised!(self.sobol[dimension].fill(first, out)),
            Method::Random => vectorised!(for (value, index) in out.iter_mut().zip(first..) {
                *value = unit(hash(key, index));
            }),
            Method::Lhs => {
                let slices = Permutation::new(self.samples, key).of(first, out.len());
                let samples = self.samples as f64;
                vectorised!(
                    for ((value, slice), index) in out.iter_mut().zip(slices).zip(first..) {
                        let place = slice as i64 as f64 + unit(hash(key, index));
                        *value = (place / samples).min(1f64.next_down());
                    }
                );
            }
        }
    }

    fn key(&self, dimension: usize) -> u64 {
        hash(hash(GOLDEN, self.seed), dimension as u64)
    }
}

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// SplitMix64's output at a counter. The key enters twice, so that no stream is a shift of another.
#[inline(always)]
pub(crate) fn hash(key: u64, counter: u64) -> u64 {
    let mut bits = counter.wrapping_mul(GOLDEN).wrapping_add(key);
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9) ^ key.rotate_left(32);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}

/// The middle of the slice of the unit interval that the top 52 bits name: never 0 or 1.
#[inline(always)]
fn unit(bits: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | bits >> 12) - (1.0 - f64::EPSILON / 2.0)
}

const RUN: usize = 256;

/// One scrambled coordinate. It is linear in the bits of the index, so a run of points is a table
/// for the low bits combined with one word for the high bits.
#[derive(Clone, Debug)]
struct SobolCoordinate {
    directions: Vec<u64>,
    low: Vec<u64>,
}

impl SobolCoordinate {
    fn new(unscrambled: &[u64], key: u64) -> Self {
        // A triangular matrix: each digit changes only the digits below it, which keeps the strata.
        let matrix: Vec<u64> =
            (0..64).map(|bit| 1 << bit | hash(key, bit) & ((1 << bit) - 1)).collect();
        let directions: Vec<u64> = unscrambled.iter().map(|&word| combine(&matrix, word)).collect();
        let shift = hash(key, 64);
        let low = (0..RUN as u64).map(|index| combine(&directions, index) ^ shift).collect();
        SobolCoordinate { directions, low }
    }

    #[inline(always)]
    fn fill(&self, mut first: u64, mut out: &mut [f64]) {
        while !out.is_empty() {
            let offset = first % RUN as u64;
            let high = combine(&self.directions, first - offset);
            let (run, rest) = out.split_at_mut(out.len().min(RUN - offset as usize));
            for (value, low) in run.iter_mut().zip(&self.low[offset as usize..]) {
                *value = unit(high ^ low);
            }
            (first, out) = (first + run.len() as u64, rest);
        }
    }
}

/// The exclusive or of the words that the bits of `chosen` pick.
fn combine(words: &[u64], mut chosen: u64) -> u64 {
    let mut sum = 0;
    while chosen != 0 {
        sum ^= words[chosen.trailing_zeros() as usize];
        chosen &= chosen - 1;
    }
    sum
}

/// A random order of `0..len` that takes no memory: a Feistel network on a rectangle just large
/// enough, applied again while it lands outside.
struct Permutation {
    len: u64,
    low_bits: u32,
    height: u32,
    keys: [[u32; 2]; 3],
}

impl Permutation {
    fn new(len: u64, key: u64) -> Self {
        // A network on very few bits favours some orders.
        let size = len.max(256);
        let low_bits = size.ilog2() / 2 + 1;
        let keys =
            [0, 1, 2].map(|round| hash(!key, round)).map(|bits| [bits as u32, (bits >> 32) as u32]);
        Permutation { len, low_bits, height: size.div_ceil(1 << low_bits) as u32, keys }
    }

    /// The places of `count` indices from `first` on.
    fn of(&self, first: u64, count: usize) -> Vec<u64> {
        let mut places: Vec<u64> = (first..first + count as u64).collect();
        vectorised!(for place in &mut places {
            *place = self.step(*place);
        });
        for place in &mut places {
            while *place >= self.len {
                *place = self.step(*place);
            }
        }
        places
    }

    /// Works on 32-bit halves, which every vector unit can multiply.
    #[inline(always)]
    fn step(&self, index: u64) -> u64 {
        let round = |key: u32, half: u32| {
            let bits = (half ^ key).wrapping_mul(0x9e37_79b1);
            (bits ^ bits >> 15).wrapping_mul(0x85eb_ca6b)
        };
        let mut high = (index >> self.low_bits) as u32;
        let mut low = (index & ((1 << self.low_bits) - 1)) as u32;
        for [for_high, for_low] in self.keys {
            high += ((u64::from(round(for_high, low)) * u64::from(self.height)) >> 32) as u32;
            high = high.min(high.wrapping_sub(self.height));
            low ^= round(for_low, high) >> (32 - self.low_bits);
        }
        u64::from(high) << self.low_bits | u64::from(low)
    }
}
