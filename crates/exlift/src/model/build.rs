//! Runs a program as far as its model.

use std::mem::take;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

use exlift_runtime::model::{self, Copier, Datum, NodeId, Optimizer, ParameterUse, Snapshot};

use exlift_runtime::{Charge, Machine, Overflow};
use fragile::Sticky;

use super::Model;
use crate::{Error, ErrorKind, Program, Result, Session, Value};

static MODELS_MADE: AtomicU32 = AtomicU32::new(0);

impl Program {
    /// Runs the program up to where a search would start, and gives its model.
    ///
    /// That is after `input()`, `model()` and `param()`; in a program with `main()`, at the first
    /// `solve()`. What it prints is dropped; [`Session::into_model`] lets it through.
    ///
    /// # Errors
    ///
    /// If the program fails, or builds no model.
    pub fn model(&self, bindings: &[(&str, Value)]) -> Result<Model> {
        self.quiet_session(bindings)?.into_model()
    }

    /// As [`Program::model`], with some globals as numbers of the model that [`Model::set`] can
    /// change, by way of [`Model::expr`]. An integer stays an integer. What is computed from them
    /// follows a model's rules: `&&` skips nothing, and `5 % 0` is undefined, not an error.
    /// [`Model::matches_plain_build`] tells where that makes no difference.
    ///
    /// Gives `None` if a parameter does more than feed a number into the model: if it sizes a loop,
    /// steers a branch, bounds a decision or is stored with `=`. Build a model for each value then.
    ///
    /// # Errors
    ///
    /// As [`Program::model`], with the parameters bound to their first values.
    pub fn parametric_model(
        &self,
        bindings: &[(&str, Value)],
        parameters: &[(&str, Value)],
    ) -> Result<Option<Model>> {
        let outline = |model: &mut Model| {
            let counts = (model.decisions().len(), model.constraints().len(), model.inspections);
            let objectives = model.objective_values().ok()?.into_iter().map(|it| it.as_float());
            Some((counts, model.is_feasible().ok()?, objectives.collect::<Vec<_>>()))
        };
        // A program may catch the error of using a parameter as a plain number, or ask for its type.
        let expected = outline(&mut self.model(&[bindings, parameters].concat())?);
        let model = Program::with_parameters(self.quiet_session(bindings)?, parameters);
        Ok(model.and_then(|mut model| {
            (expected.is_some() && outline(&mut model) == expected).then_some(model)
        }))
    }

    fn quiet_session(&self, bindings: &[(&str, Value)]) -> Result<Session> {
        let mut session = self.start(bindings)?;
        session.output_to(std::io::sink());
        Ok(session)
    }

    fn with_parameters(mut session: Session, parameters: &[(&str, Value)]) -> Option<Model> {
        let machine = session.machine();
        let optimizer = model::Optimizers::current(machine).ok()?;
        optimizer.has_parameters.set(true);
        let mut nodes = Vec::new();
        for (name, value) in parameters {
            let first = match *value {
                Value::Int(value) => Datum::Int(value),
                Value::Float(value) => Datum::Float(value),
                _ => return None,
            };
            let id = optimizer.parts().ok()?.graph.parameter(&first).ok()?;
            machine.set_global(name, optimizer.value(id));
            nodes.push((name.to_string(), id));
        }
        session.given.extend(nodes.iter().map(|(name, _)| name.clone()));
        session.build(nodes).ok()
    }
}

impl Session {
    /// Runs the program as [`Program::model`] does, with this session's variables and output.
    ///
    /// # Errors
    ///
    /// If the program fails, or builds no model.
    pub fn into_model(self) -> Result<Model> {
        self.build(Vec::new())
    }

    /// Gives the solution that [`Session::run`] takes in place of a search: the text of a file, as
    /// for [`Model::read_solution`], and a name for it in messages.
    pub fn use_solution(&mut self, name: &str, text: &str) {
        self.machine().state::<model::Optimizers>().solution = Some((name.into(), text.into()));
    }

    /// Whether the run has come to a place where a search would be made.
    pub fn has_solved(&mut self) -> bool {
        self.machine().state::<model::Optimizers>().solved.is_some()
    }

    fn build(mut self, parameters: Vec<(String, NodeId)>) -> Result<Model> {
        self.machine().state::<model::Optimizers>().build_only = true;
        self.run_in_place()?;
        let machine = self.machine();
        let Some(optimizer) = machine.state::<model::Optimizers>().main_optimizer() else {
            return Err(Error::new(ErrorKind::Evaluation, "the program builds no model"));
        };
        if !parameters.is_empty() && !optimizer.has_parameters.get() {
            return Err(Error::usage("the program builds its model in an optimizer of its own"));
        }
        let wraps = machine.settings().overflow == Overflow::Wrap;
        let model::Optimizers { given, taken, inspections, parameter_use, .. } = machine.state();
        given.retain(|(name, _)| taken.contains(name));
        let (given, inspections) = (take(given), *inspections);
        let is_like_plain =
            wraps && inspections == 0 && *parameter_use != ParameterUse::ByModelRules;
        let at_run_time = |error, machine: &Machine| Error::at_run_time(&error, &machine.sources);
        #[cfg(feature = "solve")]
        let request = (machine.state::<model::Optimizers>().wishes.take())
            .or_else(|| optimizer.script_wishes(machine))
            .map_or(Ok(Default::default()), |wishes| wishes.map(|wishes| wishes.request))
            .map_err(|error| at_run_time(error, machine));
        let globals = machine.globals();
        let size = optimizer.parts().map_err(|error| at_run_time(error, machine))?.graph.size();
        let globals = snapshot(machine, (&optimizer, size), &globals);
        let mut parts = optimizer.parts().map_err(|error| at_run_time(error, machine))?;
        let (graph, evaluator) = (take(&mut parts.graph), take(&mut parts.evaluator));
        let (tolerance, calls_program) = (parts.tolerance, !parts.functions.is_empty());
        drop(parts);
        let guards = match parameters.is_empty() {
            true => Some([].into()),
            false => is_like_plain.then(|| graph.guards().into()),
        };
        Ok(Model {
            graph,
            evaluator,
            tolerance,
            meter: machine.meter().clone(),
            sources: machine.sources.clone(),
            engine: self.program.engine().clone(),
            program: calls_program.then(|| Sticky::new((self, optimizer))),
            serial: MODELS_MADE.fetch_add(1, Ordering::Relaxed),
            globals,
            variables: OnceLock::new(),
            parameters,
            guards,
            inspections,
            given,
            paths: OnceLock::new(),
            smooth: None,
            #[cfg(feature = "solve")]
            request,
        })
    }
}

/// Copies globals, in which the nodes of one optimizer, whose graph has a size, stay nodes.
pub(super) fn snapshot(
    machine: &mut Machine,
    (optimizer, size): (&Optimizer, usize),
    globals: &[(Box<str>, exlift_runtime::Value)],
) -> Vec<(Box<str>, Snapshot)> {
    // The text of an object comes from its `toString`, whose own printing nobody has asked for.
    let sink = machine.sink.replace(Box::new(std::io::sink()));
    let mut charges = Vec::new();
    let other = |value: &exlift_runtime::Value| match optimizer.node_of(value, size) {
        Some(id) => Snapshot::Node(id),
        None => {
            let text = machine.text_of(value).unwrap_or_else(|_| value.type_name().into());
            charges.push(Charge::new(text.len()));
            Snapshot::Other(text.into())
        }
    };
    let copies = Copier::new(other).globals(globals);
    _ = machine.flush();
    machine.sink = sink;
    copies
}
