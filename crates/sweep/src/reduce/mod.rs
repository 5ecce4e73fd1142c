//! Reductions that stream.
//!
//! Each one can be started at any point, serialised, and appended to its predecessor. The result
//! has the same bits however the points were cut into parts.

mod best;
mod cloud;
mod envelope;
mod exact;
mod front;
mod groups;
mod indices;
mod influence;
mod interactions;
mod interval;
mod moments;
mod ranking;
mod reservoir;
mod sketch;
mod tally;
mod tree;

pub use best::Best;
pub use cloud::{Cloud, Dot};
pub(crate) use cloud::{MOST_NAMES, MOST_SERIES};
pub use envelope::{Bins, Envelope};
pub use exact::Exact;
pub use front::Front;
pub use groups::{Group, GroupStats, Groups, Key, MomentsByGroup};
pub use indices::{Indices, Interaction, Origin, SaltelliSums, Shares};
pub use influence::{Influence, Sorted};
pub use interactions::InteractionSums;
pub use interval::{BATCHES, Intervals};
pub use moments::Moments;
pub use ranking::Ranking;
pub use reservoir::Reservoir;
pub use sketch::{Quantile, Sketch};
pub use tally::{Extreme, Tally};
pub use tree::{BLOCK, Leaf, Tree};

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

/// Sums run in this many lanes on every CPU, so their rounding is the same everywhere.
const LANES: usize = 8;

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f64]) -> f64x8<S> {
    f64x8::from_slice(simd, &values[..LANES])
}

#[inline(always)]
fn total<S: Simd>(sums: f64x8<S>) -> f64 {
    let [a, b, c, d, e, f, g, h] = sums.to_array();
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

/// A power of two near `size`, by which values can be scaled without rounding.
fn unit_near(size: f64) -> f64 {
    f64::from_bits(size.clamp(1e-300, 1e300).to_bits() >> 52 << 52)
}
