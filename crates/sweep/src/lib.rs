//! Designs of points, running them and reducing the results.
//!
//! Internal to exlift: this crate's API may change in any release.

mod cell;
pub mod design;
mod error;
pub mod grid;
pub mod plot;
pub mod reduce;

pub use cell::Cell;
pub use error::Error;
