//! What names stand for: the formula's own definitions, and the host's variables.

use std::borrow::Cow;
use std::f64::consts::{E, PI};

use exlift_ir::infer::Type;
use exlift_ir::tree::{Constant, GlobalId, LocalId, Node, NodeId, Variable};
use exlift_runtime::Request;
use exlift_syntax::{self as syntax, Span, excerpt};
use rustc_hash::FxHashMap;

use super::vector::{Vector, Whole};
use super::{Lowered, Lowering, Scalar};
use crate::exprtk::Language;
use crate::exprtk::syntax::Kind;

#[derive(Clone, Copy)]
pub(super) enum Named {
    Scalar(Variable),
    Constant(f64),
    /// A `const var` whose value is not known yet.
    ReadOnly(LocalId),
    /// A vector and its length.
    Vector(Variable, Whole),
    /// A host's variable that counts as a scalar until it is used as a vector.
    Undecided(GlobalId),
    /// A vector that the host does not give, and that the formula makes by assigning it.
    Output(GlobalId),
}

/// The keys are in lower case if the language ignores case.
pub(super) struct Names<'a> {
    ignores_case: bool,
    bound: FxHashMap<Cow<'a, str>, (&'a str, &'a Type)>,
    globals: FxHashMap<Cow<'a, str>, Named>,
    locals: FxHashMap<Cow<'a, str>, Named>,
    /// The keys of the locals, in the order of their definitions.
    defined: Vec<Cow<'a, str>>,
    /// How many scopes are open.
    depth: usize,
    /// Whether an undecided name stands where a vector is likely.
    expects_vector: bool,
    /// The host's vectors that the formula writes to.
    written: Vec<GlobalId>,
}

impl<'a> Names<'a> {
    pub(super) fn new(language: Language, request: &Request<'a>) -> Names<'a> {
        let (bound, globals, locals, defined, written) = Default::default();
        let ignores_case = language == Language::ExprTk;
        let mut names = Names {
            ignores_case,
            bound,
            globals,
            locals,
            defined,
            depth: 0,
            expects_vector: false,
            written,
        };
        for (name, declared) in request.bound.unwrap_or_default() {
            names.bound.insert(names.key(name), (name, declared));
        }
        names
    }

    pub(super) fn key(&self, name: &'a str) -> Cow<'a, str> {
        match self.ignores_case && name.bytes().any(|byte| byte.is_ascii_uppercase()) {
            true => name.to_ascii_lowercase().into(),
            false => name.into(),
        }
    }

    pub(super) fn is_local(&self, key: &str) -> bool {
        self.locals.contains_key(key)
    }

    pub(super) fn is_bound(&self, key: &str) -> bool {
        self.bound.contains_key(key)
    }

    /// Whether the formula has used the name as a variable.
    pub(super) fn is_global(&self, key: &str) -> bool {
        self.globals.contains_key(key)
    }
}

/// The value of a name that needs none from the host.
pub(super) fn constant(language: Language, key: &str) -> Option<f64> {
    match (language, key) {
        (Language::ExprTk, "pi") | (Language::MuParser, "_pi") => Some(PI),
        (Language::ExprTk, "epsilon") => Some(1e-10),
        (Language::ExprTk, "inf") => Some(f64::INFINITY),
        (Language::MuParser, "_e") => Some(E),
        _ => None,
    }
}

impl Lowering<'_> {
    pub(super) fn name(&mut self, span: Span) -> Lowered {
        match self.resolve(span) {
            Named::Scalar(variable) => {
                if let Variable::Global(_) = variable {
                    self.check_product(span);
                }
                self.builder.get(variable, span).into()
            }
            Named::Undecided(global) => self.builder.get(global, span).into(),
            Named::ReadOnly(local) => self.builder.get(local, span).into(),
            Named::Constant(number) => Scalar::Constant(number).into(),
            Named::Vector(variable, length) => {
                Lowered::Vector(Vector { setup: Vec::new(), view: self.stored(variable, length) })
            }
            Named::Output(global) => {
                let view = self.stored(global.into(), Whole::LengthOf(global.into()));
                Lowered::Vector(Vector { setup: Vec::new(), view })
            }
        }
    }

    pub(super) fn resolve(&mut self, span: Span) -> Named {
        let key = self.names.key(self.written(span));
        if let Some(&local) = self.names.locals.get(&key) {
            return local;
        }
        let mut named = match self.names.globals.get(&key) {
            Some(&known) => known,
            None => self.new_global(span, &key),
        };
        if let (Named::Undecided(global), true) = (named, self.names.expects_vector) {
            self.guess();
            // This is the place to show if the host does not give it.
            self.builder.get(global, span);
            named = Named::Vector(global.into(), Whole::LengthOf(global.into()));
        }
        self.names.globals.insert(key, named);
        named
    }

    fn new_global(&mut self, span: Span, key: &str) -> Named {
        let bound = self.names.bound.get(key).copied();
        let global = self.builder.global(bound.map_or(self.written(span), |it| it.0));
        let default = constant(self.language, key).map(Constant::Float);
        let is_scalar = default.is_some() || self.language == Language::MuParser;
        self.builder.global_mut(global).default = default;
        match bound {
            Some((_, Type::List(_))) if self.language == Language::ExprTk => {
                self.builder.get(global, span);
                Named::Vector(global.into(), Whole::LengthOf(global.into()))
            }
            None | Some((_, Type::Dynamic)) if !is_scalar => Named::Undecided(global),
            _ => Named::Scalar(global.into()),
        }
    }

    /// Lowers an expression whose undecided names are taken to be vectors, or not to be.
    pub(super) fn expecting(&mut self, is_vector: bool, id: syntax::NodeId) -> Lowered {
        let outer = std::mem::replace(&mut self.names.expects_vector, is_vector);
        let lowered = self.lower(id);
        self.names.expects_vector = outer;
        lowered
    }

    /// Lowers what stands before `[index]`. An undecided name there is a vector.
    pub(super) fn indexed(&mut self, id: syntax::NodeId) -> Lowered {
        self.expecting(self.names.expects_vector || matches!(self.tree.kind(id), Kind::Name), id)
    }

    /// What the target of `:=` stands for. A name that the formula has not read needs no value from
    /// the host, and becomes whatever is assigned to it.
    pub(super) fn resolve_target(&mut self, span: Span, value: &Lowered) -> Named {
        let key = self.names.key(self.written(span));
        let is_new = !self.names.is_local(&key) && !self.names.is_global(&key);
        let outer = std::mem::take(&mut self.names.expects_vector);
        let named = self.resolve(span);
        self.names.expects_vector = outer;
        let (true, Named::Undecided(global) | Named::Scalar(Variable::Global(global))) =
            (is_new, named)
        else {
            return named;
        };
        if matches!(value, Lowered::Vector(_)) && matches!(named, Named::Undecided(_)) {
            self.guess();
            return *self.names.globals.entry(key).insert_entry(Named::Output(global)).get();
        }
        if self.conditions > 0 || self.end.is_some() {
            let is_text = matches!(value, &Lowered::Scalar(Scalar::Node(node))
                if matches!(self.builder.module().node(node), Node::Constant(Constant::Text(_))));
            let empty = if is_text { Constant::Text("".into()) } else { Constant::Float(0.0) };
            self.builder.global_mut(global).default.get_or_insert(empty);
            // Where the assignment is skipped the host's value shows, so the name counts as read.
            self.builder.get(global, span);
        }
        *self.names.globals.entry(key).insert_entry(Named::Scalar(global.into())).get()
    }

    /// Gives the name at `span` a meaning until its scope ends.
    pub(super) fn define(&mut self, span: Span, named: Named) {
        let key = self.names.key(self.written(span));
        if self.names.locals.insert(key.clone(), named).is_some() {
            self.refuse(span, format!("`{}` is defined already", excerpt(self.written(span))));
        }
        self.names.defined.push(key);
    }

    pub(super) fn in_scope<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.names.defined.len();
        self.names.depth += 1;
        let lowered = lower(self);
        self.names.depth -= 1;
        self.names.defined.drain(outer..).for_each(|key| _ = self.names.locals.remove(&key));
        lowered
    }

    pub(super) fn define_variable(&mut self, name: Span, value: syntax::NodeId) -> Lowered {
        let value = match self.tree.kind(value) {
            Kind::Absent => self.emit(Scalar::Constant(0.0)),
            _ => self.value(value),
        };
        if let Some(global) = self.lasting(name) {
            self.define(name, Named::Scalar(global.into()));
            return self.builder.set(global, value, self.span).into();
        }
        let local = self.builder.local(self.written(name));
        self.define(name, Named::Scalar(local.into()));
        self.push(Node::Declare(local, value)).into()
    }

    /// The global for a definition that later inputs of a session may use.
    pub(super) fn lasting(&mut self, name: Span) -> Option<GlobalId> {
        let written = self.written(name);
        (self.request.session.is_some() && self.names.depth == 1).then(|| {
            let bound = self.names.bound.get(&self.names.key(written));
            self.builder.global(bound.map_or(written, |it| it.0))
        })
    }

    pub(super) fn define_constant(&mut self, name: Span, value: syntax::NodeId) -> Lowered {
        if self.lasting(name).is_some() {
            return self.define_variable(name, value);
        }
        match self.lower_scalar(value) {
            Scalar::Constant(number) => {
                self.define(name, Named::Constant(number));
                Scalar::Constant(number).into()
            }
            // It may be made of the host's constants, which only the run knows.
            other => {
                let (node, local) = (self.emit(other), self.builder.local(self.written(name)));
                self.define(name, Named::ReadOnly(local));
                self.push(Node::Declare(local, node)).into()
            }
        }
    }

    /// Notes that the formula writes to the vector in a variable.
    pub(super) fn note_write(&mut self, variable: Variable) {
        self.writes += 1;
        if let Variable::Global(global) = variable
            && !self.names.written.contains(&global)
        {
            self.names.written.push(global);
        }
    }

    /// The statements that give the formula its own copy of each of the host's vectors that it
    /// writes to. That makes them outputs, and lets native code keep them in registers.
    pub(super) fn copies_of_written_vectors(&mut self) -> Vec<NodeId> {
        let (mut steps, mut written) = (Vec::new(), std::mem::take(&mut self.names.written));
        for named in self.names.globals.values() {
            written.retain(|&global| !matches!(*named, Named::Output(output) if output == global));
        }
        for global in written {
            let view = self.stored(global.into(), Whole::LengthOf(global.into()));
            let copy = self.copy(view, &mut steps);
            let copy = self.builder.get(copy, self.span);
            steps.push(self.builder.set(global, copy, self.span));
        }
        steps
    }
}
