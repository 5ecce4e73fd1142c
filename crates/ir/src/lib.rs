//! The typed IR, the operator registry and numeric kernels.
//!
//! Internal to exlift: this crate's API may change in any release.

pub mod kernel;
