//! What every method is called with, and gives.
//!
//! A method takes the graph, an [`Evaluator`] that holds its start, a [`Plan`] and a [`Monitor`]. It
//! leaves its best solution in that evaluator, also when it ends with an error.

use std::ops::ControlFlow;
use std::time::Instant;

use exlift_jit::Policy;
use exlift_model::{Datum, Evaluator, Host, ModelError};

pub(crate) type Result<T> = std::result::Result<T, ModelError>;

/// The work that one call of a method may do.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    /// Decides every random choice.
    pub seed: u64,
    /// How many threads may work, the calling one among them. At least 1.
    pub threads: usize,
    /// The most iterations. With it, the clock may end the call but must steer nothing.
    pub iterations: Option<u64>,
    /// When to end at the latest.
    pub deadline: Option<Instant>,
    /// How many objectives, from the first, are optimised.
    pub objectives: usize,
    /// When kernels are compiled.
    pub policy: Policy,
}

/// Where a method stands after a round of work, which takes some milliseconds.
pub struct Round<'a> {
    /// The iterations of this call so far.
    pub iterations: u64,
    /// Whether the best solution is feasible.
    pub is_feasible: bool,
    /// The objectives of the best solution, from the first; at least those that are optimised.
    pub objectives: &'a [Datum],
    /// Whether the best solution has changed since the round before.
    pub has_improved: bool,
    /// Gives an evaluator's decisions the values of the best solution.
    pub write_best: &'a dyn Fn(&mut Evaluator) -> Result<()>,
}

/// Watches a method, on the calling thread. As a [`Host`] it also runs the external functions.
pub trait Monitor: Host {
    /// Is told of each round, and says whether the method goes on.
    fn round(&mut self, round: &Round) -> Result<ControlFlow<()>>;
}

/// How a call of a method has ended.
#[derive(Clone, Copy, Debug, Default)]
pub struct Finish {
    /// The iterations of this call.
    pub iterations: u64,
    /// Whether no solution is better in the objectives that were optimised; or, if the best one is
    /// not feasible, whether none is.
    pub is_proved: bool,
    /// The structure that the search has recognised and used, such as `routes`.
    pub structure: Option<&'static str>,
}
