//! What the fuzz targets check. Each module's `check` takes any bytes, and panics on a fault.

pub mod csv;
pub mod formulas;
mod grammar;
pub mod loops;
pub mod solution;
pub mod source;
pub mod vary;

use std::fmt::Display;

use exlift::{Engine, Limits};

/// An engine that touches no file, and under which no program runs for long.
fn small_engine(dialect: &str) -> Engine {
    let mut limits = Limits::default();
    (limits.steps, limits.memory, limits.depth) = (2000, 1 << 20, 100);
    Engine::new().dialect(dialect).unwrap().limits(limits)
}

/// The value, or `None` after checking that the refusal can be shown, and is short.
fn accepted<T>(result: Result<T, impl Display>) -> Option<T> {
    let check = |message: String| assert!((1..20_000).contains(&message.len()), "{message}");
    result.map_err(|error| check(error.to_string())).ok()
}
