//! Elementary and special functions, written once for every back end.
//!
//! Each is straight-line arithmetic over a [`Lane`]: `f64` or `f32` computes it, and a kernel
//! builder records it, so both give the same bits. Rare arguments take a scalar fallback. The two
//! precisions share the arithmetic, and differ in their constants and polynomials.
//!
//! Internal to exlift: this crate's API may change in any release.

mod arc;
#[rustfmt::skip]
mod coefficients;
mod erf;
mod exp;
mod fast;
mod fmod;
mod function;
mod hyperbolic;
mod inverse_hyperbolic;
mod lane;
mod log;
mod many;
mod power;
mod precision;
mod real;
mod special;
mod sum;
mod trigonometric;

pub use function::Function;
pub use lane::{BitOp, Inlined, Lane};
pub use many::vectorised;
pub use power::whole_power;
pub use precision::Precision;
pub use special::Incomplete;
