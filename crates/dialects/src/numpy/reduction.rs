//! The functions that reduce an array.

use std::fmt;

/// How a reduction combines two elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fold {
    /// Adds them. Integers wrap.
    Sum,
    /// Multiplies them. Integers wrap.
    Product,
    /// Takes the lesser, or NaN if either is.
    Min,
    /// Takes the greater, or NaN if either is.
    Max,
}

/// The name of its function.
impl fmt::Display for Fold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["sum", "prod", "min", "max"][*self as usize])
    }
}
