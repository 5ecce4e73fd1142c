//! Finds values for the decisions of a model.
//!
//! | part | its job |
//! |---|---|
//! | `run` | keeps the best solution, the bounds and the limits, and tells the observer |
//! | `strategy` | picks the methods for a phase, and shares out its limits |
//! | `bounds` | bounds on the objectives that follow from the domains alone |
//! | `search` | local search, with a [`Plan`] and a [`Monitor`] |
//! | `linear` | adapters to microlp and HiGHS |
//! | `smooth` | adapters to the gradient methods of basin, and their starts |
//! | `least_squares` | an adapter to basin's methods for fits, with covariances |
//!
//! What a caller asks and gets is in [`exlift_model::solving`], so that a program's controls need none
//! of the solvers.
//!
//! Internal to exlift: this crate's API may change in any release.

mod bounds;
pub mod least_squares;
mod linear;
mod method;
mod run;
mod search;
mod smooth;
mod strategy;

pub use method::{Finish, Monitor, Plan, Round};
pub use search::run as search;
pub use strategy::solve;
