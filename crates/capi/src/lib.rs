//! The C interface. It adds no semantics to the Rust API, and lets no panic through.
//!
//! Every function states what its pointers must be; each refuses a null where it needs a value.

mod formula;
mod settings;
mod status;
