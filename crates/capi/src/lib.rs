//! The C interface. It adds no semantics to the Rust API, and lets no panic through.
//!
//! Every function states what its pointers must be; each refuses a null where it needs a value.

mod columns;
mod diagnostic;
mod evaluator;
mod expression;
mod formula;
mod program;
mod settings;
mod status;
