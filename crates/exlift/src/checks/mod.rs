//! Checks of a program that depend on what its caller binds. They work on the IR, and so serve
//! every dialect. What the text alone shows is checked by the parser and the dialects.

mod certain_failure;
mod traps;

use exlift_ir::infer::Inferred;
use exlift_ir::tree::GlobalId;
use exlift_runtime::{Machine, Module, Unit};
use exlift_syntax::{Diagnostic, MAX_DIAGNOSTICS};

use crate::{Error, Program, Result, Type, Value};

/// A program with what is known of it before it runs.
pub(crate) struct Checker<'a> {
    program: &'a Program,
    module: &'a Module,
    /// The type of each node.
    types: &'a [Type],
    /// The names that the caller binds.
    bound: &'a [(&'a str, Type)],
    /// The globals whose value is known too.
    values: Vec<(GlobalId, &'a Value)>,
    machine: Option<Machine>,
}

impl<'a> Checker<'a> {
    pub(crate) fn new(
        program: &'a Program,
        inferred: &'a Inferred,
        bound: &'a [(&'a str, Type)],
        values: impl Iterator<Item = (&'a str, &'a Value)>,
    ) -> Self {
        let program = program.as_written();
        let is_hidden = |name: &str| bound.iter().any(|(own, _)| *own == name);
        let constants = program.engine().constants.iter().map(|(name, value)| (&**name, value));
        let values = constants.filter(|(name, _)| !is_hidden(name)).chain(values);
        let values = values.filter_map(|(name, value)| Some((program.global(name)?, value)));
        let (module, types) = (&**program.module(), &inferred.nodes[..]);
        Checker { program, module, types, bound, values: values.collect(), machine: None }
    }

    /// For a program that will be evaluated many times with inputs of these types: refuses it if
    /// every evaluation would fail, and else gives its warnings to the engine.
    pub(crate) fn check_for_rows(mut self) -> Result<()> {
        let program = self.program;
        match self.certain_failure() {
            Some(error) => Err(Error::in_source(vec![error], program.sources())),
            None => program.engine().warn_at(program.sources(), || self.warnings()),
        }
    }

    /// All warnings, in the order of the text.
    pub(crate) fn warnings(&mut self) -> Vec<Diagnostic> {
        let mut found = self.program.0.warnings.clone();
        found.extend(self.constant_overflows());
        found.extend(self.doubtful_eulers_number());
        found.extend(self.float_keys());
        found.sort_by_key(|warning| warning.span);
        found.dedup();
        found.truncate(MAX_DIAGNOSTICS);
        found
    }

    /// A machine on which single operators can be tried. Few programs need one.
    fn machine(&mut self) -> &mut Machine {
        let program = self.program;
        self.machine.get_or_insert_with(|| {
            let unit = Unit::straight_line(program.module());
            Machine::new(&unit, program.engine().settings.clone(), program.sources().clone())
        })
    }
}
