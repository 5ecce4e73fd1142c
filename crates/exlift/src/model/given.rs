//! The values that a caller gives to a model's program by name.
//!
//! A value for a decision is set where the search would start. One that can have no effect gets a warning.

use exlift_ir::tree::{FunctionId, GlobalId, Node, Variable};
use exlift_runtime::model::{Json, Optimizers};
use exlift_runtime::{Module, Value as Inner};
use exlift_syntax::{Diagnostic, Span, excerpt, suggestion};
use rustc_hash::{FxHashMap, FxHashSet};

use super::values;
use crate::{Error, ErrorKind, Result, Session, Value};

/// A given global that the program assigns before it reads it.
pub(crate) struct Overwritten {
    name: String,
    value: Inner,
    assignment: Span,
}

impl Session {
    /// Before the run: hands the values that may be those of decisions to the model, and warns of
    /// names that the program does not have.
    pub(crate) fn pass_on_given(&mut self) -> Result<Vec<Overwritten>> {
        let (program, names) = (self.program.clone(), std::mem::take(&mut self.given));
        if names.is_empty() || !program.has_model_expressions() {
            return Ok(Vec::new());
        }
        let (assignments, mut overwritten) = (assignments(program.module()), Vec::new());
        for name in names {
            let root = name.split('[').next().unwrap_or_default();
            let Some(global) = program.global(root) else {
                // The search reads its settings itself, and `main` may read any argument.
                let is_setting = ["hx", "ls"].iter().any(|prefix| name.starts_with(prefix));
                if !is_setting && program.global("main").is_none() {
                    let hint = suggestion(root, program.read_names()).map(|it| format!("; {it}"));
                    let (name, hint) = (excerpt(&name), hint.unwrap_or_default());
                    let message =
                        format!("`{name}` is given, but the program has no such name{hint}");
                    program.engine().warn(&message)?;
                }
                continue;
            };
            let Some(&unread) = assignments.get(&global) else { continue };
            let value = self.machine().global(&name).unwrap_or_default();
            let is_several = root != name || matches!(value, Inner::Map(_));
            if (unread.is_some() || is_several) && !matches!(value, Inner::Node(_) | Inner::Nil) {
                // A dialect may have read the commas of `[2,0,1]` on a command line in its own way.
                let mut words =
                    self.machine().arguments.iter().rev().filter_map(|it| it.split_once('='));
                let word = words.find(|word| word.0 == name).filter(|word| word.1.starts_with('['));
                let json = match word
                    .map(|word| Value::from(word.1))
                    .map_or_else(|| self.get(&name), Ok)?
                {
                    Value::Text(text) => Json::parse(&text).unwrap_or(Json::Text(text)),
                    other => values::json(&other, 0),
                };
                self.machine().state::<Optimizers>().given.push((name.clone(), json));
            }
            if let Some(assignment) = unread.filter(|_| root == name && !value.is_nil()) {
                overwritten.push(Overwritten { name, value, assignment });
            }
        }
        Ok(overwritten)
    }

    /// After the run: gives the decisions their values, unless the search has, and warns of the given
    /// values that the run has replaced by anything but decisions.
    pub(crate) fn finish_given(&mut self, overwritten: Vec<Overwritten>) -> Result<()> {
        let (machine, mut warnings) = (self.machine(), Vec::new());
        let optimizers = machine.state::<Optimizers>();
        if let Some(optimizer) = optimizers.main_optimizer()
            && (optimizers.build_only || optimizers.solved.is_none())
        {
            Optimizers::take_given(machine, &optimizer)
                .map_err(|error| Error::new(ErrorKind::Evaluation, &error.message))?;
        }
        for Overwritten { name, value, assignment } in overwritten {
            let now = machine.global(&name).unwrap_or_default();
            let is_same = match (&value, &now) {
                (Inner::Node(before), Inner::Node(after)) => before == after,
                (Inner::Map(_), _) => value.identity() == now.identity(),
                _ => (value.as_float(), value.as_str()) == (now.as_float(), now.as_str()),
            };
            if !is_same && !machine.state::<Optimizers>().taken.contains(&name) {
                let name = excerpt(&name);
                let message = format!("the value given for `{name}` is lost: this replaces it");
                let help = format!("to make this a default, put `if ({name} == nil)` before it");
                warnings.push(Diagnostic {
                    help: Some(help),
                    ..Diagnostic::warning(assignment, message)
                });
            }
        }
        if warnings.is_empty() {
            return Ok(());
        }
        let sources = machine.sources.clone();
        self.program.engine().warn_at(&sources, || warnings)
    }
}

/// Each global that is assigned, with the first assignment, if any, that no read of it comes before.
fn assignments(module: &Module) -> FxHashMap<GlobalId, Option<Span>> {
    // The top level runs first, then `input`. Of the other functions no order is known.
    let phase = |function: FunctionId| match &*module.functions[function.index()].name {
        _ if function == FunctionId::MAIN => 0,
        "input" => 1,
        _ => 2,
    };
    let (mut read_in, mut first_phase) = (FxHashSet::default(), FxHashMap::default());
    let (mut found, mut unread) = (FxHashMap::default(), Vec::new());
    for id in module.ids() {
        let function = module.owner(id);
        match *module.node(id) {
            Node::Get(Variable::Global(global)) => {
                read_in.insert((global, function));
                let first = first_phase.entry(global).or_insert(phase(function));
                *first = phase(function).min(*first);
            }
            Node::Set(Variable::Global(global), _) => {
                found.insert(global, None);
                if !read_in.contains(&(global, function)) {
                    unread.push((global, phase(function), module.span(id)));
                }
            }
            _ => {}
        }
    }
    for (global, phase, span) in unread.into_iter().rev() {
        if first_phase.get(&global).is_none_or(|&read| phase <= read) {
            found.insert(global, Some(span));
        }
    }
    found
}
