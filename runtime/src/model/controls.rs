//! Where a program's controls meet the host's solver.

use std::rc::Rc;

use exlift_model::solving::{Event, Request};

use super::Optimizer;
use crate::{Machine, Result};

/// A program's settings and callbacks for the solving of one model.
pub trait Controls {
    /// What the program asks for, for a model with so many objectives.
    fn wishes(&self, machine: &mut Machine, objectives: usize) -> Result<Wishes>;

    /// Calls the program's callbacks for an event.
    fn notify(&self, machine: &mut Machine, event: Event) -> Result<()>;
}

/// What a program's settings say.
#[derive(Clone, Debug)]
pub struct Wishes {
    /// How to solve. No threads stands for the host's choice.
    pub request: Request,
    /// Whether the progress is shown.
    pub shows_progress: bool,
    /// How many of the constraints that fail are named.
    pub shown_violations: usize,
}

/// Solves an optimizer's model, and leaves the best solution in it.
pub type Search = Rc<dyn Fn(&mut Machine, &Rc<Optimizer>, &dyn Controls) -> Result<()>>;
