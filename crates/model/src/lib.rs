//! Optimisation models: a flat graph of typed nodes, and its evaluators.
//!
//! | part | its job |
//! |---|---|
//! | [`Graph`] | the arena, and the type rule of each operator |
//! | `arithmetic`, `interpret` | what each operator means |
//! | [`Evaluator`] | full evaluation, which `schedule` cuts into kernels, and gradients |
//! | [`Incremental`] | moves, with commit and undo |
//!
//! This crate knows no interpreter and no dialect: a [`Host`] runs a model's external functions.
//!
//! Internal to exlift: this crate's API may change in any release.

mod arithmetic;
mod build;
mod check;
mod compiled;
mod domain;
mod error;
mod evaluator;
pub mod export;
mod goals;
mod gradient;
mod graph;
mod incremental;
mod interpret;
mod node;
mod object;
mod parameters;
mod schedule;
mod solution;
pub mod solving;
mod state;
mod types;
mod unrolled;
mod variables;

pub use build::Binding;
pub use check::{Violation, conjuncts};
pub use domain::Domain;
pub use error::ModelError;
pub use evaluator::Evaluator;
pub use goals::{Constraint, Objective};
pub use graph::{External, Graph, ModelLimits};
pub use incremental::{Incremental, Lowering};
pub use interpret::{Host, NoHost};
pub use node::{Coverage, NodeId, Op, Reduction, Rounding};
pub use object::{Collection, Datum, Object};
pub use parameters::Guard;
pub use solution::{Json, assign, read_solution, write_solution};
pub use state::Change;
pub use types::{Base, Type};
pub use variables::{Label, Variable, Variables};
