//! Tests of the Rust API.

mod alore;
mod aprepro;
mod derivatives;
mod equality;
mod fields;
mod formulas;
mod functions;
mod grammars;
mod hot_code;
mod jacobians;
mod jayvee;
mod limits;
mod maps;
mod missing;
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
mod work;
#[rustfmt::skip]
#[allow(warnings, clippy::all, reason = "the file is never edited")]
#[path = "../../../../tests/released/client.rs"]
mod released;
mod rules;
