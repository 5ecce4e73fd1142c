//! Alore: dynamically typed, with classes, and with operators that are method calls.

mod library;
mod lower;
mod objects;
mod operators;
mod print;
mod syntax;

use exlift_runtime::{Dialect, Machine, Module, Request, Result, Value};
use exlift_syntax::{Diagnostic, Sources};

/// The `alore` dialect.
pub struct Alore;

impl Dialect for Alore {
    fn name(&self) -> &'static str {
        "alore"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["alo"]
    }

    fn refuses_free_names(&self) -> bool {
        true
    }

    fn words(&self) -> Vec<&'static str> {
        library::callable_names().collect()
    }

    fn lower(
        &self,
        request: &Request,
        sources: &mut Sources,
    ) -> Result<(Module, Vec<Diagnostic>), Vec<Diagnostic>> {
        let base = sources.add(request.name, request.text);
        let (tree, root) = syntax::parse(request, base)?;
        lower::module(&tree, root, request, sources)
    }

    fn write_value(&self, machine: &mut Machine, value: &Value, text: &mut String) -> Result<()> {
        print::write(machine, value, print::Style::Str, text)
    }

    fn call(&self, machine: &mut Machine, callee: &Value, arguments: &[Value]) -> Result<Value> {
        objects::call(machine, callee, arguments)
    }
}
