//! Model expressions: what operators do when an operand is a node, and how a program's model runs.

mod build;
mod controls;
mod expression;
mod external;
mod method;
mod operators;
mod optimizer;
mod parameters;
mod run;
mod statements;
mod view;

use std::sync::LazyLock;

use exlift_runtime::{Error, Machine, Result, Value};

pub(super) use self::method::method;
pub(super) use self::operators::{DISTANCE, INCLUSIVE_RANGE, Operation, operate, register};
pub(super) use self::parameters::note_inspection;
pub(super) use self::run::entry;
pub(super) use self::statements::{constraint_in_loops, modeling_set};
use super::library::Library;
use super::members::{Members, view};
use super::types::{self, described};

/// The members of a node, or of an object that the model defines.
pub(super) fn members(value: &Value) -> Option<&dyn Members> {
    match value {
        Value::Node(_) => Some(&expression::Expressions),
        _ => view::<view::View>(value)
            .or_else(|| view::<view::Listing>(value))
            .or_else(|| view::<optimizer::Part>(value))
            .or_else(|| view::<external::Context>(value)),
    }
}

/// The classes of the module `hexaly`: the name of each, its name before version 13, and its type.
const CLASSES: [(&str, &str, &str); 12] = [
    ("HexalyOptimizer", "LocalSolver", "optimizer"),
    ("HxExpression", "LSExpression", "expression"),
    ("HxModel", "LSModel", "model"),
    ("HxParam", "LSParam", "param"),
    ("HxPhase", "LSPhase", "phase"),
    ("HxSolution", "LSSolution", "solution"),
    ("HxStatistics", "LSStatistics", "statistics"),
    ("HxCollection", "LSCollection", "collection"),
    ("HxArray", "LSArray", "array"),
    ("HxInterval", "LSInterval", "interval"),
    ("HxExternalContext", "LSExternalContext", "external context"),
    ("HxExternalArgumentValues", "LSExternalArgumentValues", "argument pack"),
];

/// The model's built-in module of this name.
pub(super) fn library(name: &str) -> Option<&'static Library> {
    static HEXALY: LazyLock<Library> = LazyLock::new(|| {
        let library = Library::new("hexaly")
            .function("create", 0..=0, |machine, _| optimizer::create(machine));
        CLASSES.into_iter().fold(library, |library, (name, old_name, type_name)| {
            let class = move |_: &mut Machine| types::named(type_name);
            library.value(name, class).value(old_name, class)
        })
    });
    matches!(name, "hexaly" | "localsolver" | "ls").then(|| &*HEXALY)
}

fn integer(value: &Value, what: &str) -> Result<i64> {
    value.as_int().ok_or_else(|| mistyped(what, "a plain int", value))
}

fn number(value: &Value, what: &str) -> Result<f64> {
    value.as_float().ok_or_else(|| mistyped(what, "a plain number", value))
}

fn mistyped(what: &str, wanted: &str, value: &Value) -> Error {
    Error::new(format!("{what} must be {wanted}, not {}", described(value)))
}
