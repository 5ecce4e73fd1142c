//! A parsed text, and the names that it uses.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, OnceLock};

use exlift_ir::infer::{Inferred, infer};
use exlift_ir::names::{Names, integer_globals};
use exlift_ir::registry::{OnMissing, Primitive};
use exlift_ir::tree::{Constant, GlobalId, Node, NodeId, Variable};
use exlift_jit::Compiling;
use exlift_runtime::{Form, Meter, Module, Request};
use exlift_syntax::{Diagnostic, Sources, Span, excerpt, suggestion};

use crate::records::Records;
use crate::{
    Engine, Error, Formula, Prepared, Result, Session, Signature, Type, Value, fast, texts,
};

/// How many unknown names are reported at once. Each costs a search for the nearest.
const UNKNOWN_NAMES_SHOWN: usize = 20;

/// A parsed formula, script or template. It is immutable and cheap to clone.
///
/// ```
/// let program = exlift::Engine::new().parse("r = hypot(x, y); r < limit")?;
/// assert_eq!(program.free_names(), ["x", "y", "limit"]);
/// assert_eq!(program.assigned_names(), ["r"]);
/// # Ok::<(), exlift::Error>(())
/// ```
#[derive(Clone)]
pub struct Program(pub(crate) Arc<Parsed>);

#[derive(Clone)]
pub(crate) struct Parsed {
    pub(crate) engine: Engine,
    pub(crate) module: Arc<Module>,
    pub(crate) sources: Sources,
    pub(crate) form: Form,
    pub(crate) warnings: Vec<Diagnostic>,
    /// The program without the rewrites of [`Engine::fast`], if it has any. Its nodes have the same ids.
    written: Option<Program>,
    names: Names,
    index: OnceLock<HashMap<Box<str>, GlobalId>>,
    records: OnceLock<Records>,
}

impl Program {
    /// Parses `text` as a further file of `sources`.
    pub(crate) fn new(
        engine: &Engine,
        name: &str,
        text: &str,
        form: Form,
        sources: Sources,
    ) -> Result<Program> {
        let settings = &engine.settings;
        let request = Request { name, text, form, settings, session: None, bound: None };
        Program::lower(engine, &request, sources)
    }

    pub(crate) fn lower(
        engine: &Engine,
        request: &Request,
        mut sources: Sources,
    ) -> Result<Program> {
        let _compiling = Compiling::enter();
        let (meter, passed) =
            (Meter::new(&engine.settings), |error| Error::at_run_time(&error, &Sources::default()));
        request.admit().map_err(passed)?;
        let lowered = engine.settings.dialect.lower(request, &mut sources);
        meter.check_time().map_err(passed)?;
        let (mut module, warnings) =
            lowered.map_err(|errors| Error::in_source(errors, &sources))?;
        if let Some(rule) = &engine.text_rule {
            module.replace_operators(|operator| texts::under_rule(operator, rule));
        }
        Ok(Program::of_module(engine, module, sources, request.form, warnings))
    }

    pub(crate) fn of_module(
        engine: &Engine,
        module: Module,
        sources: Sources,
        form: Form,
        warnings: Vec<Diagnostic>,
    ) -> Program {
        let (engine, names, index) = (engine.clone(), Names::of(&module), OnceLock::new());
        let (module, records) = (Arc::new(module), OnceLock::new());
        let parsed = Parsed {
            engine,
            module,
            sources,
            form,
            warnings,
            written: None,
            names,
            index,
            records,
        };
        let written = Program(Arc::new(parsed));
        // A parameter of a model must give the same bits as a number in its place.
        if !written.engine().settings.fast || written.has_model_expressions() {
            return written;
        }
        let (module, parsed) =
            (written.module().with_regions(fast::fused), Parsed::clone(&written.0));
        Program(Arc::new(Parsed { module: Arc::new(module), written: Some(written), ..parsed }))
    }

    /// The program that checks and messages speak of.
    pub(crate) fn as_written(&self) -> &Program {
        self.0.written.as_ref().unwrap_or(self)
    }

    /// The same program, for inputs that may be missing.
    pub(crate) fn with_missing_values(&self) -> Program {
        self.with_module(exlift_runtime::with_missing_values(&self.0.module))
    }

    /// The same text, with a rewritten module whose globals have kept their ids.
    pub(crate) fn with_module(&self, module: Module) -> Program {
        let (module, (index, records)) = (Arc::new(module), Default::default());
        Program(Arc::new(Parsed {
            module,
            written: None,
            index,
            records,
            ..Parsed::clone(&self.0)
        }))
    }

    /// The names that must be bound, in the order of the text. One for which the text has a default,
    /// as in `n ?? 10`, is among them but may be left out.
    pub fn free_names(&self) -> Vec<&str> {
        let constants = &self.0.engine.constants;
        let free = self.0.names.free.iter().map(|&(global, _)| self.name(global));
        free.filter(|name| !constants.iter().any(|(constant, _)| self.is_same(constant, name)))
            .collect()
    }

    /// All global names that it reads. Binding one that is not free overrides a default, such as
    /// that of `pi`, or gives a value that the program may replace.
    pub fn read_names(&self) -> Vec<&str> {
        self.0.names.read.iter().map(|&global| self.name(global)).collect()
    }

    /// The names that its top level assigns.
    pub fn assigned_names(&self) -> Vec<&str> {
        self.0.names.assigned.iter().map(|&global| self.name(global)).collect()
    }

    /// Whether it reads or assigns a global of this name.
    pub fn mentions(&self, name: &str) -> bool {
        self.global(name).is_some()
    }

    /// Whether it assigns to a global of this name anywhere, or to an element of that.
    pub fn assigns(&self, name: &str) -> bool {
        let (module, Some(global)) = (self.module(), self.global(name)) else { return false };
        let is_it = |variable| variable == Variable::Global(global);
        module.ids().any(|id| match *module.node(id) {
            Node::Set(variable, _) => is_it(variable),
            Node::Apply(operator, operands) => {
                module.operator(operator).primitive == Some(Primitive::Store)
                    && matches!(*module.node(module.list(operands)[0]), Node::Get(it) if is_it(it))
            }
            _ => false,
        })
    }

    /// The names whose value is used where only an integer may stand, as in `n % 2` or `1..n`.
    pub fn integer_names(&self) -> Vec<&str> {
        let demanded = integer_globals(self.as_written().module());
        let read = self.0.names.read.iter().filter(|global| demanded[global.index()]);
        read.map(|&global| self.name(global)).collect()
    }

    /// Whether it ends in a bare expression, whose value is the output called `value`.
    pub fn has_value(&self) -> bool {
        self.0.module.has_value
    }

    /// Whether it has a value that its dialect prints at the end of a run, as a calculator does.
    pub fn prints_value(&self) -> bool {
        self.has_value() && self.engine().settings.dialect.prints_value()
    }

    /// Makes an evaluator from the named float inputs to one float.
    ///
    /// # Errors
    ///
    /// If it has no value, or uses a name that nothing binds.
    pub fn formula(&self, inputs: &[&str]) -> Result<Formula> {
        let signature = inputs.iter().fold(Signature::new(), |s, name| s.input(name, Type::Float));
        let output = self.0.module.last_result.map_or(crate::prepared::VALUE, |it| self.name(it));
        self.prepare(&signature.output(output)).map(Formula::new)
    }

    /// Makes an evaluator with typed inputs and any number of outputs.
    ///
    /// # Errors
    ///
    /// If it uses a name that nothing binds, a type does not fit, an output is unknown, or a
    /// gradient is asked of something that is not numeric.
    pub fn prepare(&self, signature: &Signature) -> Result<Prepared> {
        let _compiling = Compiling::enter();
        Prepared::new(self, signature)
    }

    /// Sets up one run with the given names bound.
    ///
    /// # Errors
    ///
    /// If a formula uses a name that nothing binds, or a type does not fit.
    pub fn start(&self, bindings: &[(&str, Value)]) -> Result<Session> {
        let _compiling = Compiling::enter();
        Session::new(self, bindings)
    }

    /// The engine that parsed it.
    pub fn engine(&self) -> &Engine {
        &self.0.engine
    }

    /// Whether it calls an [`Engine::dynamic_function`] or such an operator, whose effects depend on
    /// the order in which rows are evaluated.
    pub fn has_effects(&self) -> bool {
        let settings = &self.engine().settings;
        (settings.functions.names().next().is_some() || !settings.operators.is_empty())
            && self.operators().any(|used| !used.is_liftable() && settings.is_hosts(used))
    }

    /// Whether it declares an objective or a constraint.
    pub fn builds_model(&self) -> bool {
        self.operators().any(|used| matches!(&*used.name, "minimize" | "maximize" | "constraint"))
    }

    /// Whether it links an expression, or declares an objective or a constraint.
    pub(crate) fn has_model_expressions(&self) -> bool {
        self.builds_model() || self.operators().any(|used| &*used.name == "<-")
    }

    fn operators(&self) -> impl Iterator<Item = &exlift_runtime::Operator> {
        let module = self.module();
        module.ids().filter_map(|id| match *module.node(id) {
            Node::Apply(operator, _) => Some(&**module.operator(operator)),
            _ => None,
        })
    }

    /// Its IR.
    pub(crate) fn module(&self) -> &Arc<Module> {
        &self.0.module
    }

    /// What it reads of the records that it is given.
    pub(crate) fn records(&self) -> &Records {
        Compiling::once(&self.0.records, || Records::of(self.module()))
    }

    /// Its text.
    pub(crate) fn sources(&self) -> &Sources {
        &self.0.sources
    }

    /// Whether a result of nil may be intended: it cannot come from a missing key, the dialect
    /// computes with it, or the text uses `nil` for more than comparing.
    pub(crate) fn may_mean_nil(&self) -> bool {
        let module = &self.0.module;
        let is_nil = |id: &NodeId| {
            matches!(module.node(*id), Node::Constant(Constant::Nil))
                && self.0.sources.text(module.span(*id)) == "nil"
        };
        let compares = |id: NodeId| {
            matches!(*module.node(id), Node::Apply(operator, _)
                if matches!(module.operator(operator).on_missing(), OnMissing::EqualsNil(_)))
        };
        let looks_up = |used: &exlift_runtime::Operator| {
            used.primitive == Some(Primitive::Index) || &*used.name == "at"
        };
        !self.operators().any(looks_up)
            || self.0.engine.settings.dialect.computes_with_nil()
            || is_nil(&module.main())
            || module.ids().any(|id| !compares(id) && module.children(id).iter().any(is_nil))
    }

    pub(crate) fn name(&self, global: GlobalId) -> &str {
        &self.0.module.globals[global.index()].name
    }

    pub(crate) fn global(&self, name: &str) -> Option<GlobalId> {
        const QUICKER_TO_SCAN: usize = 16;
        let globals = &self.0.module.globals;
        if globals.len() <= QUICKER_TO_SCAN {
            return globals.iter().position(|it| self.is_same(&it.name, name)).map(GlobalId::at);
        }
        let index = || {
            globals
                .iter()
                .map(|it| self.key(&it.name).into())
                .zip((0..).map(GlobalId::at))
                .collect()
        };
        Compiling::once(&self.0.index, index).get(&*self.key(name)).copied()
    }

    /// Whether two spellings are one name in its dialect.
    fn is_same(&self, a: &str, b: &str) -> bool {
        a == b || a.eq_ignore_ascii_case(b) && self.engine().settings.dialect.ignores_case()
    }

    /// What all spellings of a name have in common.
    fn key<'a>(&self, name: &'a str) -> Cow<'a, str> {
        match self.engine().settings.dialect.ignores_case() {
            true => name.to_ascii_lowercase().into(),
            false => name.into(),
        }
    }

    /// The globals among the engine's constants and `bound`, with their types; the later wins.
    pub(crate) fn typed_globals(&self, bound: &[(&str, Type)]) -> Vec<(GlobalId, Type)> {
        let constants = self.0.engine.constants.iter();
        let constants = constants.map(|(name, value)| (name.as_str(), value.type_of()));
        let all = constants.chain(bound.iter().cloned());
        all.filter_map(|(name, declared)| Some((self.global(name)?, declared))).collect()
    }

    /// Checks the names and the types, given what the caller binds.
    pub(crate) fn check(&self, bound: &[(&str, Type)]) -> Result<Inferred> {
        let inferred = self.analyse(bound);
        if inferred.mistakes.is_empty() {
            return Ok(inferred);
        }
        Err(Error::in_source(inferred.mistakes, &self.0.sources))
    }

    /// Infers the types. The mistakes include those of names, and are in the order of the text.
    pub(crate) fn analyse(&self, bound: &[(&str, Type)]) -> Inferred {
        let (module, mut typed) = (self.as_written().module(), self.typed_globals(bound));
        let mut is_bound = vec![false; module.globals.len()];
        typed.iter().for_each(|(global, _)| is_bound[global.index()] = true);
        let dialect = self.0.engine.settings.dialect;
        let strict = self.0.form == Form::Formula || dialect.refuses_free_names();
        let unknown = self.0.names.free.iter().filter(|(global, _)| {
            strict && !is_bound[global.index()] && !module.globals[global.index()].is_optional
        });
        let mut mistakes: Vec<_> = (unknown.clone().take(UNKNOWN_NAMES_SHOWN))
            .map(|&(global, span)| self.unknown_name(global, span, bound))
            .collect();
        let refusals = typed.iter().map(|(global, _)| &module.globals[global.index()].if_bound);
        mistakes.extend(refusals.flatten().cloned());
        typed.extend(unknown.map(|&(global, _)| (global, Type::Faulty)));
        let mut inferred = infer(module, &typed);
        inferred.mistakes.append(&mut mistakes);
        inferred.mistakes.sort_by_key(|mistake| mistake.span);
        inferred
    }

    fn unknown_name(&self, global: GlobalId, span: Span, bound: &[(&str, Type)]) -> Diagnostic {
        let name = self.name(global);
        let constants = self.0.engine.constants.iter().map(|(name, _)| name.as_str());
        let own = bound.iter().map(|(name, _)| *name).chain(self.assigned_names());
        let builtins = self.0.engine.builtin_names();
        let error = Diagnostic::error(span, format!("unknown name `{}`", excerpt(name)));
        if builtins.contains(&name) {
            let call = format!(
                "`{name}` is a function: call it as `{name}(...)`, or give the name a value"
            );
            return error.with_help(suggestion(name, own.chain(constants)).unwrap_or(call));
        }
        Diagnostic { help: suggestion(name, own.chain(constants).chain(builtins)), ..error }
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program").field("free_names", &self.free_names()).finish_non_exhaustive()
    }
}
