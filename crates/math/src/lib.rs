//! Elementary functions, written once for every back end.
//!
//! Internal to exlift: this crate's API may change in any release.

mod function;
mod lane;

pub use function::{Function, whole_power};
pub use lane::{BitOp, Inlined, Lane};
