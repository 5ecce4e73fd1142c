//! Tests of the Rust API.

mod alore;
mod aprepro;
mod equality;
mod formulas;
mod grammars;
mod hot_code;
mod jayvee;
mod limits;
mod maps;
mod models;
mod registry;
mod rules;
