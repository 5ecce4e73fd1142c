//! Internal to exlift: turns kernels into machine code, and is the only owner of executable memory.
//!
//! A kernel compiles to one of three forms: [`ScalarCode`] for one row of words, [`FloatCode`] for
//! a plain function of floats, and [`ColumnCode`] for a SIMD loop over columns. Each gives the bits
//! of [`Kernel::eval`](exlift_ir::kernel::Kernel::eval), is immutable, `Send` and `Sync`, and frees
//! its code when it is dropped. Users of a kernel hold a [`Tiered`], which compiles them on demand.
//!
//! Without the feature `jit` the API is the same, and every compilation is declined.

// Most of the boundary with emitted code has no user then.
#![cfg_attr(not(feature = "jit"), allow(dead_code))]

mod abi;
mod arrays;
#[cfg(feature = "jit")]
mod clif;
mod code;
#[cfg_attr(not(feature = "jit"), path = "emit_nothing.rs")]
mod emit;
mod error;
mod host;
mod inlining;
#[cfg(feature = "jit")]
mod memory;
pub mod platform;
mod portable;
mod routine;
mod target;
mod tier;
#[cfg(all(feature = "jit", target_arch = "x86_64"))]
mod wide;

pub use arrays::{ArraySource, ArrayTable, Elements, RowRequest};
pub use code::{ColumnCode, FloatCode, ScalarCode};
pub use error::Error;
pub use host::{Compiling, DefaultFloats};
pub use routine::{RoutineCode, RoutineHost};
pub use target::{Emitter, Feature, Target};
pub use tier::{Heat, Policy, Tiered};
