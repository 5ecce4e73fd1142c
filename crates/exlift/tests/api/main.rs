//! Tests of the Rust API.

mod aprepro;
mod equality;
mod formulas;
mod hot_code;
mod limits;
mod models;
