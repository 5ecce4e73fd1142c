//! What a name refers to: a local, a global, a module or a built-in.

use std::sync::Arc;

use exlift_ir::tree::{Constant, GlobalId, Label, LocalId, NodeId, Variable};
use exlift_runtime::{Form, Operator};
use exlift_syntax::{NodeId as Syntax, Span};
use rustc_hash::FxHashMap;

use super::File;
use super::call::is_builtin;
use super::uses::GlobalUse;
use crate::hxm::CONSTANTS;
use crate::hxm::operators::GLOBALS;

/// Whether a built-in's name means it only where it is called. Programs that are older than these
/// built-ins have such names for their inputs.
fn is_only_called(function: &Arc<Operator>) -> bool {
    const NAMES: [&str; 11] = [
        "betainc",
        "clamp",
        "digamma",
        "erfcx",
        "erfinv",
        "expit",
        "gammainc",
        "logaddexp",
        "logit",
        "ndtr",
        "ndtri",
    ];
    function.method.is_some()
        || NAMES.contains(&&*function.name) && is_builtin(function, &function.name)
}

/// The local names that are visible.
#[derive(Default)]
pub(super) struct Scopes<'a> {
    declared: Vec<Declared<'a>>,
    /// The innermost declaration of each name.
    innermost: FxHashMap<&'a str, usize>,
    /// Where the innermost scope starts; `None` outside all blocks.
    start: Option<usize>,
}

struct Declared<'a> {
    name: &'a str,
    variable: Variable,
    span: Span,
    hides: Option<usize>,
}

/// The constructs around a statement that `break`, `throw;` and `super` refer to. Of these, a nested
/// function sees only the class.
#[derive(Default)]
pub(super) struct Context {
    pub(super) innermost_loop: Option<Loop>,
    /// The variables of the enclosing `for` statements, the outermost first.
    pub(super) loop_variables: Vec<LocalId>,
    /// The error that the innermost `catch` holds.
    pub(super) caught: Option<LocalId>,
    /// The class whose method this is, if it has a parent.
    pub(super) subclass: Option<GlobalId>,
    pub(super) calls_super: bool,
}

/// The labels of `break` and `continue`, made on first use.
#[derive(Default)]
pub(super) struct Loop {
    pub(super) end: Option<Label>,
    pub(super) next: Option<Label>,
}

impl<'a> File<'a, '_> {
    pub(super) fn scoped<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        let start = self.scopes.declared.len();
        let outer = self.scopes.start.replace(start);
        let result = inside(self);
        for Declared { name, hides, .. } in self.scopes.declared.drain(start..).rev() {
            match hides {
                Some(hidden) => self.scopes.innermost.insert(name, hidden),
                None => self.scopes.innermost.remove(name),
            };
        }
        self.scopes.start = outer;
        result
    }

    /// Declares a new variable of the function being lowered.
    pub(super) fn declare(&mut self, name: &'a str, span: Span) -> LocalId {
        let local = self.builder().local(name);
        self.bind(name, local.into(), span);
        local
    }

    /// The variable of a `local` statement. One outside all blocks must outlive the top level's frame
    /// and be visible to functions that are defined before it runs, so it is a hidden global.
    pub(super) fn declare_local(&mut self, node: Syntax) -> Variable {
        let (name, span) = (self.name(node), self.span(node));
        if self.scopes.start.is_some() {
            return self.declare(name, span).into();
        }
        let global = self.hidden_global(&format!("local {name}"));
        self.bind(name, global.into(), span);
        global.into()
    }

    fn bind(&mut self, name: &'a str, variable: Variable, span: Span) {
        let hides = self.scopes.innermost.insert(name, self.scopes.declared.len());
        if let Some(first) = hides.filter(|&hidden| hidden >= self.scopes.start.unwrap_or(0)) {
            self.report_twice(span, self.scopes.declared[first].span, "declared", " in one scope");
        }
        self.scopes.declared.push(Declared { name, variable, span, hides });
    }

    pub(super) fn local(&self, name: &str) -> Option<Variable> {
        self.scopes.innermost.get(name).map(|&position| self.scopes.declared[position].variable)
    }

    pub(super) fn is_outside_blocks(&self) -> bool {
        self.scopes.start.is_none()
    }

    pub(super) fn global(&mut self, name: &str) -> GlobalId {
        if self.prefix.is_empty() { self.builder().global(name) } else { self.hidden_global(name) }
    }

    /// A global that is neither an input nor an output of the program.
    pub(super) fn hidden_global(&mut self, name: &str) -> GlobalId {
        let global = self.program.builder.global(&[self.prefix, name].concat());
        self.builder().global_mut(global).hidden = true;
        global
    }

    pub(super) fn variable(&mut self, name: &str) -> Variable {
        self.local(name).unwrap_or_else(|| self.global(name).into())
    }

    /// Reads a name. In a formula, the name of a built-in function is that function only where it is
    /// an argument; elsewhere it is an input.
    pub(super) fn read(&mut self, node: Syntax, is_argument: bool) -> NodeId {
        let (name, span) = (self.name(node), self.span(node));
        if let Some(local) = self.local(name) {
            return self.builder().get(local, span);
        }
        if let Some(imported) = self.imported(name) {
            return self.imported_value(&imported, span);
        }
        let global = self.global(name);
        if self.uses.optional.contains(name) {
            let declared = self.builder().global_mut(global);
            declared.is_optional |= declared.default.is_none();
            declared.default = Some(Constant::Nil);
        } else if self.uses.use_of(name).is_none() {
            let default = match CONSTANTS.iter().find(|constant| constant.0 == name) {
                Some(&(_, value)) => Some(Constant::Float(value)),
                _ if is_argument || self.program.request.form == Form::Program => self
                    .function_named(name, None)
                    .filter(|function| !is_only_called(function))
                    .map(|function| Constant::Builtin(self.program.builder.operator(&function))),
                _ => None,
            };
            if default.is_some() {
                self.builder().global_mut(global).default = default;
            }
        }
        self.builder().get(global, span)
    }

    /// The host's or the built-in function or operator, preferring one that takes `arity` operands.
    pub(super) fn function_named(&self, name: &str, arity: Option<usize>) -> Option<Arc<Operator>> {
        let registries = [&self.program.request.settings.functions, &*GLOBALS];
        let fitting = arity
            .and_then(|arity| registries.iter().find_map(|registry| registry.get(name, arity)));
        fitting.or_else(|| registries.iter().find_map(|registry| registry.named(name))).cloned()
    }

    /// Whether a call of `name` could mean something that the program has put there.
    pub(super) fn may_hold_function(&self, name: &str) -> bool {
        self.local(name).is_some() || self.uses.use_of(name) >= Some(GlobalUse::Anything)
    }
}
