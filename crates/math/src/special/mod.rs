//! The special functions of statistics, which are as in `scipy.special`.

#[rustfmt::skip]
mod coefficients;
pub(crate) mod gamma;
pub(crate) mod incomplete;
pub(crate) mod inverse_normal;
mod jet;
pub(crate) mod logistic;
pub(crate) mod normal;

pub use incomplete::Incomplete;
