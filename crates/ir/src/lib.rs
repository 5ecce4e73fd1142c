//! The typed IR, the operator registry and numeric kernels.
//!
//! A dialect lowers its syntax to a [`tree::Module`], whose every computation is an
//! [`registry::Operator`]. The interpreter runs the operators' evaluations; [`lift`] turns the
//! numeric part into a [`kernel::Kernel`] by their lift rules.
//!
//! Internal to exlift: this crate's API may change in any release.

pub mod infer;
pub mod kernel;
pub mod lift;
pub mod methods;
pub mod names;
pub mod registry;
pub mod routine;
pub mod tree;
