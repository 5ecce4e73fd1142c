//! Runs once what a program computes at its start without its inputs, such as a table from a file.
//!
//! The values that this leaves are constants to the kernel. The interpreter makes its own copy of
//! them, and a new one after any row that has changed it.

use std::collections::HashSet;
use std::sync::Arc;

use exlift_ir::lift::{Symbolic, Walk};
use exlift_ir::tree::{Constant, GlobalId, Node, Split, Statements, Variable};
use exlift_jit::{Compiling, DefaultFloats};
use exlift_runtime::{Cause, Eval, Item, Machine, Module, Snapshot, Unit, Value as Inner};
use exlift_syntax::Span;

use super::{Prepared, Shared, Source};
use crate::{Program, Value};

/// How often a start is run, each time without what has proved unfit for it.
const ATTEMPTS: usize = 4;
/// Containers that nest deeper are unknown to the kernel.
const DEEPEST: usize = 8;

/// A start that has run.
pub(super) struct Start {
    /// The program without it, unless the evaluator's own program is that.
    rest: Option<Program>,
    values: Arc<Values>,
}

/// What a start has left.
struct Values {
    /// Those that anything may read later, each with a root of the snapshot.
    globals: Vec<GlobalId>,
    snapshot: Snapshot,
    /// For each output: its one value, if that is neither a number nor a text and no row of a
    /// kernel can change it.
    unchanging: Vec<Option<Arc<[Value]>>>,
    /// The outputs among those that are not in the snapshot, since nothing else reads them.
    set_apart: Vec<usize>,
    spans: Vec<Span>,
}

/// Why a choice of statements cannot be the start.
enum Unfit {
    /// The one at this position fails, or differs from run to run.
    Statement(usize),
    /// These globals hold what cannot be copied.
    Globals(Vec<GlobalId>),
    Cancelled,
}

impl Prepared {
    /// The statements that run once for all rows.
    pub(crate) fn spans_of_start(&self) -> &[Span] {
        self.0.start().map_or(&[], |start| &start.values.spans)
    }
}

impl Shared {
    /// Runs the start at the first call.
    pub(super) fn start(&self) -> Option<&Start> {
        Compiling::once(&self.start, || self.find_start()).as_ref()
    }

    /// What each row runs.
    pub(super) fn for_rows(&self) -> &Program {
        self.start().and_then(|start| start.rest.as_ref()).unwrap_or(&self.program)
    }

    /// The one value of an output, if that is neither a number nor a text, and no row of a kernel
    /// can change it.
    pub(super) fn unchanging_output(&self, position: usize) -> Option<&Arc<[Value]>> {
        self.start()?.values.unchanging.get(position)?.as_ref()
    }

    fn find_start(&self) -> Option<Start> {
        let (module, settings) = (self.program.module(), &self.program.engine().settings);
        if self.inputs.is_empty() {
            return None;
        }
        let statements = module.statements_of_top_level(&|operator| settings.is_hosts(operator))?;
        let mut modules = [&self.program].into_iter().chain(&self.filter).map(Program::module);
        if !modules.all(|module| settings.dialect.may_share_start(module))
            || self.program.has_model_expressions()
        {
            return None;
        }
        let mut varying = Vec::from_iter(self.inputs.iter().flatten().copied());
        let outputs = Vec::from_iter((0..self.sources.len()).filter_map(|at| self.global_of(at)));
        let mut end = usize::MAX;
        for _ in 0..ATTEMPTS {
            match self.run_start(&statements, &statements.split(&varying, &outputs, end)?) {
                Ok(start) => return Some(start),
                Err(Unfit::Statement(position)) => end = position,
                Err(Unfit::Globals(globals)) => varying.extend(globals),
                Err(Unfit::Cancelled) => break,
            }
        }
        None
    }

    fn global_of(&self, output: usize) -> Option<GlobalId> {
        if let Source::Global(global) = self.sources[output] { Some(global) } else { None }
    }

    fn run_start(&self, statements: &Statements<Eval>, split: &Split) -> Result<Start, Unfit> {
        let (_floats, module) = (DefaultFloats::enter(), Arc::new(statements.start(split)));
        let types = self.program.typed_globals(&super::bound_types(&self.signature));
        let mut machine =
            self.machine(&Unit::new(&module, &types, &self.program.engine().settings));
        machine.is_shared_start = true;
        for (name, value) in self.constants() {
            if let Some(global) = self.program.global(name) {
                *machine.global_at(global) = value.enter(&mut machine);
            }
        }
        if let Err(error) = machine.run() {
            let progress = machine.global_at(GlobalId::at(module.globals.len() - 1)).as_int();
            return Err(match error.cause {
                Cause::Cancelled => Unfit::Cancelled,
                _ => Unfit::Statement(progress.unwrap_or(0) as usize),
            });
        }
        let rest = statements.rest(split);
        let of_filter = self.filter.iter().flat_map(|filter| &filter.module().globals);
        let of_filter = Vec::from_iter(of_filter.filter_map(|it| self.program.global(&it.name)));
        let read = statements.used_after(split, &of_filter);
        let outputs = Vec::from_iter((0..self.sources.len()).map(|at| self.global_of(at)));
        let is_output: HashSet<_> = outputs.iter().flatten().collect();
        let mut globals = split.globals.clone();
        globals.retain(|global| read.contains(global) || is_output.contains(global));

        let names =
            texts_in([&rest].into_iter().chain(self.filter.iter().map(|it| &**it.module())));
        let mut set_apart = Vec::new();
        let snapshot = loop {
            let values = Vec::from_iter(globals.iter().map(|&it| machine.global_at(it).clone()));
            let refused = match Snapshot::take(&mut machine, &values, &|name| names.contains(name))
            {
                Ok(snapshot) => break snapshot,
                Err(refused) => Vec::from_iter(refused.into_iter().map(|at| globals[at])),
            };
            if refused.iter().any(|global| read.contains(global)) {
                return Err(Unfit::Globals(refused));
            }
            globals.retain(|global| !refused.contains(global));
            set_apart.extend(refused);
        };

        let (assigned, mut unchanging) = (assigned_in(&rest), vec![None; outputs.len()]);
        let of_start: HashSet<_> = split.globals.iter().collect();
        let may_change = rest.writes_containers();
        for (position, global) in outputs.iter().enumerate() {
            let Some(global) = global.filter(|it| of_start.contains(it)) else { continue };
            let (value, is_apart) =
                (machine.global_at(global).clone(), set_apart.contains(&global));
            let is_simple = value.as_word().is_some() || value.as_str().is_some() || value.is_nil();
            if is_apart || !(is_simple || may_change || assigned.contains(&global)) {
                let copy = Value::copy_of(&value, &mut machine);
                unchanging[position] =
                    Some([copy.map_err(|_| Unfit::Globals(vec![global]))?].into());
            }
        }
        let is_apart = |&at: &usize| outputs[at].is_some_and(|global| set_apart.contains(&global));
        let set_apart = (0..outputs.len()).filter(is_apart).collect();
        let spans = statements.roots(split).map(|root| self.program.module().span(root)).collect();
        let values = Arc::new(Values { globals, snapshot, unchanging, set_apart, spans });
        Ok(Start { rest: Some(self.program.with_module(rest)), values })
    }
}

/// The constant texts of some modules, among which are the names of the members that they read.
fn texts_in<'a>(modules: impl Iterator<Item = &'a Module>) -> HashSet<&'a str> {
    let nodes = modules.flat_map(|module| module.ids().map(|id| module.node(id)));
    let text = |node: &'a Node| {
        if let Node::Constant(Constant::Text(it)) = node { Some(&**it) } else { None }
    };
    nodes.filter_map(text).collect()
}

fn assigned_in(module: &Module) -> HashSet<GlobalId> {
    let target = |id| {
        if let Node::Set(Variable::Global(it), _) = *module.node(id) { Some(it) } else { None }
    };
    module.ids().filter_map(target).collect()
}

impl Start {
    /// The same start, for an evaluator whose program is already without it.
    pub(super) fn for_whole_program(&self) -> Start {
        Start { rest: None, values: self.values.clone() }
    }

    pub(super) fn globals(&self) -> &[GlobalId] {
        &self.values.globals
    }

    /// A new copy of the value of each of [`Start::globals`].
    pub(super) fn restore(&self, machine: &mut Machine) -> Vec<Inner> {
        self.values.snapshot.restore(machine)
    }

    /// The value of an output that no row's machine holds.
    pub(super) fn final_output(&self, position: usize) -> Option<&Value> {
        let is_apart = self.values.set_apart.contains(&position);
        self.values.unchanging[position].as_ref().filter(|_| is_apart)?.first()
    }

    /// Gives the globals their values.
    pub(super) fn bind(&self, walk: &mut Walk<Eval>) {
        let Values { globals, snapshot, .. } = &*self.values;
        let mut lifted = Lifted { snapshot, walk, known: vec![None; snapshot.containers.len()] };
        for (&global, root) in globals.iter().zip(&snapshot.roots) {
            let value = lifted.item(root, 0);
            lifted.walk.assign(global.into(), value);
        }
    }
}

/// Turns the values of a snapshot into those of a walk.
struct Lifted<'a, 'w> {
    snapshot: &'a Snapshot,
    walk: &'a mut Walk<'w, Eval>,
    /// By container.
    known: Vec<Option<Symbolic>>,
}

impl Lifted<'_, '_> {
    fn item(&mut self, item: &Item, depth: usize) -> Symbolic {
        self.walk.allow_elements(1);
        let constant = match *item {
            Item::Nil => Constant::Nil,
            Item::Bool(value) => Constant::Bool(value),
            Item::Int(value) => Constant::Int(value),
            Item::Float(value) => Constant::Float(value),
            Item::Text(ref text) => Constant::Text(text.clone()),
            Item::Range(ref range) => {
                let [start, count] = [Some(range.start), range.end.checked_sub(range.start)];
                let [start, count] = [start, count].map(|it| it.map(|it| self.walk.lifter.int(it)));
                return start.zip(count).map_or(Symbolic::Opaque, |it| Symbolic::Range(it.0, it.1));
            }
            Item::Container(_) if depth == DEEPEST => return Symbolic::Opaque,
            Item::Container(position) => {
                if self.known[position].is_none() {
                    // A container that holds itself meets this.
                    self.known[position] = Some(Symbolic::Opaque);
                    self.known[position] =
                        Some(self.container(position, depth + 1).unwrap_or(Symbolic::Opaque));
                }
                return self.known[position].clone().unwrap_or(Symbolic::Opaque);
            }
        };
        self.walk.constant(&constant)
    }

    fn container(&mut self, position: usize, depth: usize) -> Option<Symbolic> {
        let contents = &self.snapshot.containers[position];
        let mut entries = Vec::with_capacity(contents.entries.len());
        for (key, value) in &contents.entries {
            let (key, value) = (self.item(key, depth), self.item(value, depth));
            entries.push((self.walk.key(&key)?, value));
        }
        self.walk.container_of(entries, contents.is_object())
    }
}
