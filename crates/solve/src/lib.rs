//! Finds values for the decisions of a model.
//!
//! What a caller asks and gets is in [`exlift_model::solving`], so that a program's controls need none
//! of the solvers. Each method is called with a [`Plan`] and a [`Monitor`].
//!
//! Internal to exlift: this crate's API may change in any release.

mod method;
mod search;

pub use method::{Finish, Monitor, Plan, Round};
pub use search::run as search;
