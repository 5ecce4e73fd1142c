//! Values, the interpreter and hot code.
//!
//! A [`Dialect`] lowers text to a [`Module`]. A [`Unit`] is that module as bytecode, immutable and
//! shared between threads. A [`Machine`] is one run of it, and stays on its thread.
//!
//! Internal to exlift: this crate's API may change in any release.

mod bytecode;
mod dialect;
mod error;
mod files;
mod machine;
mod meter;
mod missing;
pub mod model;
mod native;
mod settings;
mod snapshot;
mod source_size;
mod spelling;
mod value;
mod warning;

pub use bytecode::Unit;
pub use dialect::{
    Builder, Collection, Dialect, Eval, Form, LowerResult, Module, Operator, Registry, Request,
    operator,
};
pub use error::{Cause, Error, Result};
pub use files::{FileAccess, FileCheck};
pub use machine::Machine;
pub use meter::Meter;
pub use missing::with_missing_values;
pub use native::Part;
pub use settings::{Backend, Limits, Overflow, Settings};
pub use snapshot::{Contents, Item, SharedObject, Snapshot};
pub use source_size::{BYTES_PER_TOKEN, count_tokens};
pub use spelling::{Binding, HostOperator};
pub use value::{Charge, Closure, Handle, Map, Object, Text, Value, Work, hash_of};
pub use warning::{Warning, WarningHandler, WarningPolicy};
