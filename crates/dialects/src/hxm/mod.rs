//! The native dialect: the HXM (LSP) language, and what formula writers expect besides.
//!
//! `syntax` parses, `lower` resolves names and builds the IR out of `operators`, and `library` holds
//! the built-in modules. They compute on plain values, and pass everything else to `model`.

mod arguments;
mod class;
mod command_line;
mod library;
mod lower;
mod members;
mod methods;
mod model;
mod operators;
mod syntax;
mod text;
mod types;

use exlift_runtime::{Dialect, LowerResult, Machine, Module, Request, Result, Value};
use exlift_syntax::Sources;

/// The names that have a value unless the program or its caller gives them another.
const CONSTANTS: [(&str, f64); 2] = [("pi", std::f64::consts::PI), ("e", std::f64::consts::E)];

/// The `hxm` dialect.
pub(crate) struct Hxm;

impl Dialect for Hxm {
    fn name(&self) -> &'static str {
        "hxm"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["hxm", "lsp"]
    }

    fn words(&self) -> Vec<&'static str> {
        operators::GLOBALS.names().chain(CONSTANTS.map(|(name, _)| name)).collect()
    }

    fn may_share_start(&self, module: &Module) -> bool {
        // A module as a value and an entry point find globals by name. A file that one row writes,
        // and standard input, would carry something from one row to the next.
        const HIDDEN_WAYS: [&str; 6] =
            ["use", "entry point", "openWrite", "openAppend", "dump", "stdin"];
        !module.operators().any(|operator| HIDDEN_WAYS.contains(&&*operator.name))
    }

    fn lower(&self, request: &Request, sources: &mut Sources) -> LowerResult {
        lower::lower(request, sources)
    }

    fn write_value(&self, machine: &mut Machine, value: &Value, text: &mut String) -> Result<()> {
        text::write(machine, value, text)
    }

    fn function_text(&self, name: &str) -> Option<String> {
        Some(text::of_function(name))
    }

    fn argument(&self, machine: &mut Machine, text: &str) -> Option<Value> {
        command_line::map(machine, text)
    }

    fn call(&self, machine: &mut Machine, callee: &Value, arguments: &[Value]) -> Result<Value> {
        members::call(machine, callee, arguments)
    }
}
