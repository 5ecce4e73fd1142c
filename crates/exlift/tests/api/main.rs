//! Tests of the Rust API. On wasm there are no threads, no clock and no files, and a panic ends all.

// The tests that are left out have helpers of their own.
#![cfg_attr(not(feature = "jit"), allow(unused))]

mod alore;
mod aprepro;
mod derivatives;
mod equality;
mod exprtk;
mod fast;
mod fields;
#[cfg(feature = "fit")]
mod fits;
mod formulas;
mod functions;
mod grammars;
#[cfg(feature = "jit")]
mod hot_code;
mod jacobians;
mod jayvee;
#[cfg(not(target_family = "wasm"))]
mod limits;
mod many;
mod maps;
mod methods;
mod missing;
#[cfg(not(target_family = "wasm"))]
mod model_limits;
mod models;
mod native_loops;
mod native_texts;
mod overflow;
mod reductions;
mod registry;
#[cfg(feature = "serde")]
mod serialize;
mod start;
mod texts;
#[cfg(not(target_family = "wasm"))]
mod work;
#[cfg(feature = "jit")]
#[rustfmt::skip]
#[allow(warnings, clippy::all, reason = "the file is never edited")]
#[path = "../../../../tests/released/client.rs"]
mod released;
mod rules;
