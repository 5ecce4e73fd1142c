//! The functions of `fast`, for doubles. They err by up to 4 ULP.
//!
//! Most of an exact function's operations carry rounding errors on to its last addition. These drop
//! the errors. They have the same special values, and leave rare arguments to the exact functions.

pub(crate) mod angles;
#[rustfmt::skip]
mod coefficients;
pub(crate) mod exponentials;

use crate::Function::{self, *};

const PAIRS: [(Function, Function); 15] = [
    (Exp, FastExp),
    (Log, FastLog),
    (Log2, FastLog2),
    (Log10, FastLog10),
    (Pow, FastPow),
    (Sin, FastSin),
    (Cos, FastCos),
    (Tan, FastTan),
    (Asin, FastAsin),
    (Acos, FastAcos),
    (Atan, FastAtan),
    (Atan2, FastAtan2),
    (Sinh, FastSinh),
    (Cosh, FastCosh),
    (Tanh, FastTanh),
];

impl Function {
    /// What `fast` puts in its place, which may be itself.
    pub fn fast(self) -> Function {
        PAIRS.iter().find(|pair| pair.0 == self).map_or(self, |pair| pair.1)
    }

    /// The function that it stands for, if it is one of `fast`, and else itself.
    pub fn exact(self) -> Function {
        PAIRS.iter().find(|pair| pair.1 == self).map_or(self, |pair| pair.0)
    }
}
