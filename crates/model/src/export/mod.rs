//! Writes a model for other tools.

mod auxiliary;
mod collect;
mod dot;
mod linear;
mod lp;
mod mps;
mod names;
mod portability;

use std::fmt;

pub use dot::write_dot;
pub use linear::{Form, LinearModel, Row};
pub(crate) use names::{AUXILIARY, column_names};

/// A finite double in the shortest form that reads back exactly, and not hundreds of digits long.
struct Number(f64);

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Adding zero turns -0 into 0.
        match self.0 == 0.0 || (1e-5..1e15).contains(&self.0.abs()) {
            true => write!(f, "{}", self.0 + 0.0),
            false => write!(f, "{:e}", self.0),
        }
    }
}
