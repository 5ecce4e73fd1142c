//! Lifting: runs a program on symbolic numbers, and so turns its numeric part into a kernel.
//!
//! Both arms of a branch are computed and one is selected, calls of known functions are inlined,
//! and loops are unrolled or become loops of the kernel. A path that cannot be lifted, and any value on
//! which an operator would fail, marks the row as undecided; the interpreter then runs that row.

mod arrays;
mod copies;
mod flow;
mod interpolation;
mod lists;
mod loops;
mod methods;
mod missing;
mod number;
mod optional;
mod records;
mod regions;
mod rules;
mod symbolic;
mod terms;
mod texts;
mod variables;
mod walk;
mod writes;

use exlift_syntax::Span;

pub use number::Number;
pub use records::Key;
pub use regions::{Region, regions};
pub use rules::Lifter;
pub use symbolic::Symbolic;
pub use terms::{Code, Reading, Term, Terms};
pub use texts::Outcome;
pub use walk::Walk;

/// Why something stays with the interpreter.
#[derive(Clone, Debug)]
pub struct Declined {
    /// The place.
    pub span: Span,
    /// The reason, as a clause.
    pub reason: String,
}
