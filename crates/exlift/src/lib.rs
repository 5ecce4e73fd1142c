//! exlift compiles formulas to native code for the CPU that it runs on.
//!
//! ```
//! let f = exlift::compile("sqrt(x^2 + y^2)", &["x", "y"])?;
//! assert_eq!(f.call(&[3.0, 4.0])?, 5.0);
//!
//! let mut out = [0.0; 2];
//! f.map(&[&[3.0, 5.0], &[4.0, 12.0]], &mut out)?;
//! assert_eq!(out, [5.0, 13.0]);
//! # Ok::<(), exlift::Error>(())
//! ```
//!
//! [`compile`] gives a [`Formula`]: floats in, one float out. [`Engine`] does the rest. It
//! holds the dialect, the limits and the host's functions, and parses text into a [`Program`],
//! which becomes a [`Prepared`] evaluator with typed inputs and several outputs, or a [`Function`]
//! of arrays, or runs once in a [`Session`].
//!
//! The first values come from an interpreter, and code is compiled once it has run often enough to
//! repay that. Every path gives the same bits.

pub mod array;
mod bindings;
mod checks;
mod derivative;
mod engine;
mod error;
mod explain;
mod fast;
#[cfg(feature = "fit")]
mod fit;
mod formula;
mod function;
mod gradient;
pub mod graph;
mod host;
mod inference;
#[doc(hidden)]
pub mod internal;
mod many;
mod model;
mod operator;
mod parallel;
mod prepared;
mod program;
mod records;
mod reduce;
#[cfg(feature = "serde")]
mod serialize;
mod session;
mod texts;
mod value;
mod warning;

pub use derivative::{SparseFunction, SparseMatrix};
pub use engine::{Cancellation, Engine};
pub use error::{Error, ErrorKind, Result};
pub use exlift_ir::infer::{Mismatch, Type};
pub use exlift_ir::tree::Strategy;
pub use exlift_runtime::{Backend, FileAccess, Limits, Overflow, Warning, WarningPolicy};
pub use exlift_syntax::Associativity;
pub use explain::Explanation;
#[cfg(feature = "fit")]
pub use fit::{Estimate, Fit, Fitted};
pub use formula::{Formula, FunctionPointer};
pub use function::{Array, ArrayView, Call, Element, Function};
pub use host::HostFunction;
pub use inference::Inference;
pub use model::{Change, Expr, Format, Incremental, Model, Violation};
#[cfg(feature = "solve")]
pub use model::{Outcome, SolveOptions, Solver, Status, Stop};
pub use operator::{Operator, Precedence};
pub use parallel::{Schedule, num_threads, set_num_threads, stop_threads};
pub use prepared::{Cells, Column, Field, Output, OutputCells, Outputs, Prepared, Signature};
pub use program::Program;
pub use session::Session;
pub use value::Value;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/exprtk.md")]
struct ExprTkGuide;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/extending.md")]
struct ExtendingGuide;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/models.md")]
struct ModelsGuide;

#[cfg(all(doctest, feature = "solve"))]
#[doc = include_str!("../../../docs/solving.md")]
struct SolvingGuide;

#[cfg(all(doctest, feature = "fit"))]
#[doc = include_str!("../../../docs/fits.md")]
struct FitsGuide;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/rust.md")]
struct RustGuide;

#[cfg(doctest)]
#[doc = include_str!("../../../README.md")]
struct Readme;

/// Compiles a formula of the `hxm` dialect over the named float inputs.
///
/// # Errors
///
/// If the text is malformed, or uses a name that is not among `inputs`.
pub fn compile(source: &str, inputs: &[&str]) -> Result<Formula> {
    Engine::new().compile(source, inputs)
}
