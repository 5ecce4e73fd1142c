//! Optimisation models: evaluating, checking, differentiating, solving and exporting them.

mod build;
mod given;
mod incremental;
mod report;
#[cfg(feature = "solve")]
mod solve;
#[cfg(feature = "solve")]
mod solve_session;
mod sparse;
mod values;

use std::fmt;
use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use exlift_runtime::Meter;
use exlift_runtime::model::{
    self, Evaluator, Graph, Guard, Host, Json, ModelError, NodeId, Optimizer, Runner, Snapshot,
    Variable, Variables, assign, read_solution, write_solution,
};
use exlift_syntax::Sources;
use fragile::Sticky;

pub use exlift_runtime::model::Change;
pub use incremental::Incremental;
pub use report::{Format, Violation};
#[cfg(feature = "solve")]
pub use solve::{Outcome, SolveOptions, Solver, Status, Stop};

use crate::{Engine, Error, ErrorKind, Result, Session, Value};

/// The model that a program has built, with a value for each decision.
///
/// Reading a value evaluates the whole model if a decision has changed; a model that is evaluated
/// often is compiled. It may be sent to another thread. Only external functions stay with the thread
/// that built it, since they run the program: elsewhere, evaluating one is an error.
///
/// ```
/// use exlift::{Change, Engine, Value};
///
/// let source = "x <- float(-5, 5); y <- float(-5, 5); constraint x + y <= 1; minimize (x - 3)^2 + y;";
/// let mut model = Engine::new().parse_script("bowl", source)?.model(&[])?;
/// model.set(model.expr("x")?, Change::Float(2.0))?;
/// assert_eq!(model.objective_values()?, [Value::Float(1.0)]);
/// assert_eq!(model.violations()?[0].amount, Some(1.0));
///
/// let mut derivatives = [0.0; 2];
/// model.gradient(model.objectives()[0], &mut derivatives)?;
/// assert_eq!(derivatives, [-2.0, 1.0]);
/// # Ok::<(), exlift::Error>(())
/// ```
pub struct Model {
    graph: Graph,
    evaluator: Evaluator,
    tolerance: f64,
    meter: Meter,
    sources: Sources,
    engine: Engine,
    /// The run that built it, if it has external functions. Their values cannot leave their thread.
    program: Option<Sticky<(Session, Rc<Optimizer>)>>,
    /// Tells this model's expressions from those of others.
    serial: u32,
    globals: Vec<(Box<str>, Snapshot)>,
    variables: OnceLock<Arc<Variables>>,
    parameters: Vec<(String, NodeId)>,
    /// What must hold for it to match a build with plain numbers; `None` if nothing makes sure of that.
    guards: Option<Arc<[Guard]>>,
    /// How often the program caught an error or asked about an expression.
    inspections: usize,
    /// The values that decisions were given as bindings.
    given: Vec<(String, Json)>,
    paths: OnceLock<Vec<String>>,
    smooth: Option<Box<sparse::Smooth>>,
    /// What the program's settings ask of a search.
    #[cfg(feature = "solve")]
    request: Result<model::solving::Request>,
}

/// An expression of one [`Model`]: a decision, or anything computed from decisions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Expr {
    id: NodeId,
    serial: u32,
}

impl Model {
    /// The number of nodes in its graph.
    pub fn size(&self) -> usize {
        self.graph.size()
    }

    /// The decisions, in the order made.
    pub fn decisions(&self) -> Vec<Expr> {
        self.graph.decisions().iter().map(|&id| self.wrap(id)).collect()
    }

    /// The program's name for each decision, such as `x[3]`; `_` and its position if there is none.
    pub fn decision_names(&self) -> &[String] {
        self.paths.get_or_init(|| self.variables().decision_paths(&self.graph))
    }

    /// The constraints, in the order declared.
    pub fn constraints(&self) -> Vec<Expr> {
        self.graph.constraints().iter().map(|it| self.wrap(it.node)).collect()
    }

    /// The objectives, the most important first.
    pub fn objectives(&self) -> Vec<Expr> {
        self.graph.objectives().iter().map(|it| self.wrap(it.node)).collect()
    }

    /// For each objective, whether larger is better.
    pub fn maximizes(&self) -> Vec<bool> {
        self.graph.objectives().iter().map(|it| it.maximize).collect()
    }

    /// The expression in a global, or at a path such as `x[3][1]` or `stock["oslo"]`.
    ///
    /// # Errors
    ///
    /// If the path does not lead to one expression.
    pub fn expr(&self, path: &str) -> Result<Expr> {
        let parameter = self.parameters.iter().find(|parameter| parameter.0 == path);
        match (self.variables().find(&self.graph, path), parameter) {
            (Ok(Variable::Node(id)), _) | (_, Some(&(_, id))) => Ok(self.wrap(id)),
            (Ok(Variable::Map(_)), _) => {
                Err(Error::usage(format!("`{path}` holds several expressions; add an index")))
            }
            (Err(error), _) => Err(Error::usage(error.message())),
        }
    }

    /// Whether an expression is a decision of this model.
    pub fn is_decision(&self, expr: Expr) -> bool {
        self.id(expr).is_ok_and(|id| self.graph.domain(id).is_some())
    }

    /// Whether a model from [`Program::parametric_model`](crate::Program::parametric_model) is sure to
    /// have the values of the one built with its parameters' current values as plain numbers. That
    /// holds where the program only does arithmetic on them, and none of it is undefined.
    ///
    /// # Errors
    ///
    /// As [`Model::value`].
    pub fn matches_plain_build(&mut self) -> Result<bool> {
        let Some(guards) = self.guards.clone() else { return Ok(false) };
        self.evaluate(|graph, evaluator, host| evaluator.passes(graph, &guards, host))
    }

    /// The decisions that neither the program nor the host has given a value.
    pub fn unset_decisions(&self) -> Vec<Expr> {
        self.evaluator.unset_decisions(&self.graph).map(|id| self.wrap(id)).collect()
    }

    /// The least and the greatest value of a decision that is a number.
    pub fn bounds(&self, decision: Expr) -> Option<(f64, f64)> {
        let id = self.id(decision).ok()?;
        self.graph.domain(id)?.bounds()
    }

    /// Changes a decision.
    ///
    /// # Errors
    ///
    /// If the result is outside the decision's domain. Then nothing has changed.
    pub fn set(&mut self, decision: Expr, change: Change) -> Result<()> {
        let id = self.id(decision)?;
        let result = self.evaluate(|graph, values, _| values.set(graph, id, &change));
        result.map_err(|error| self.naming(id, &error))
    }

    /// Sets all the decisions, which must be numbers, in the order of [`Model::decisions`].
    ///
    /// # Errors
    ///
    /// If the count is wrong, or a value is outside its domain. Then nothing has changed.
    pub fn set_all(&mut self, values: &[f64]) -> Result<()> {
        self.set_numbers(values, false)
    }

    /// As [`Model::set_all`], but a float may lie outside its bounds, as numerical optimisers need.
    /// The model is then not feasible.
    ///
    /// # Errors
    ///
    /// If the count is wrong, a value is NaN, or that of an integer is outside its domain.
    pub fn set_point(&mut self, values: &[f64]) -> Result<()> {
        self.set_numbers(values, true)
    }

    fn set_numbers(&mut self, values: &[f64], ignore_bounds: bool) -> Result<()> {
        self.check_one_a_decision(values)?;
        let outcome = self
            .evaluate(|graph, evaluator, _| Ok(evaluator.set_all(graph, values, ignore_bounds)))?;
        outcome.map_err(|(id, error)| self.naming(id, &Error::usage(error.message())))
    }

    /// Sets the decisions that a path leads to, as one entry of a JSON solution would: a list
    /// stands for keys from 0, a map for any keys.
    ///
    /// # Errors
    ///
    /// At the first name, key or value that does not fit. The decisions before it stay set.
    pub fn assign(&mut self, path: &str, value: &Value) -> Result<()> {
        let entry = [(path.to_string(), values::json(value, 0))];
        let variables = self.variables();
        assign(&entry, &self.graph, &variables, &mut self.evaluator)
            .map_err(|error| refusal(&error))
    }

    /// Sets decisions from a solution's text: JSON keyed by the program's variables, or a solution
    /// file that HiGHS wrote for the exported model, which also brings that solver's tolerance.
    /// A decision that was given a value as a binding keeps that.
    ///
    /// # Errors
    ///
    /// If the text is malformed, or a name or a value does not fit. Then nothing has changed.
    pub fn read_solution(&mut self, text: &str) -> Result<()> {
        let (variables, Model { graph, evaluator, given, .. }) = (self.variables(), &mut *self);
        let tolerance = read_solution(text, graph, &variables, evaluator)
            .and_then(|tolerance| assign(given, graph, &variables, evaluator).map(|()| tolerance));
        self.tolerance = tolerance.map_err(|error| refusal(&error))?;
        Ok(())
    }

    /// The values of the decisions, as the JSON that [`Model::read_solution`] reads.
    pub fn solution(&mut self) -> String {
        write_solution(&self.graph, &self.variables(), &mut self.evaluator, self.tolerance)
    }

    /// An expression's value: nil if undefined; a list for a list, a set or an array; `[start, end]`
    /// for an interval, and an empty list for a void one.
    ///
    /// # Errors
    ///
    /// If an external function fails, or a limit is passed.
    pub fn value(&mut self, expr: Expr) -> Result<Value> {
        let id = self.id(expr)?;
        self.evaluate(|graph, evaluator, host| {
            values::value(&evaluator.value(graph, id, host)?, graph)
        })
    }

    /// The value of each objective; nil for one that is undefined.
    ///
    /// # Errors
    ///
    /// As [`Model::value`].
    pub fn objective_values(&mut self) -> Result<Vec<Value>> {
        self.objectives().into_iter().map(|objective| self.value(objective)).collect()
    }

    /// Writes the derivative of a number by each of [`Model::decisions`]; 0 for all but floats.
    ///
    /// For a comparison, such as most constraints, it is that of the left side minus the right
    /// side. Every derivative of an undefined expression is NaN.
    ///
    /// # Errors
    ///
    /// If the count is wrong, or the value depends on a float through an external function.
    pub fn gradient(&mut self, expr: Expr, derivatives: &mut [f64]) -> Result<()> {
        let id = self.id(expr)?;
        self.check_one_a_decision(derivatives)?;
        self.evaluate(|graph, evaluator, host| evaluator.gradient(graph, id, host, derivatives))
    }

    /// The names of a large model take long to gather, and many uses need none.
    fn variables(&self) -> Arc<Variables> {
        self.variables.get_or_init(|| model::variables(&self.globals).into()).clone()
    }

    fn wrap(&self, id: NodeId) -> Expr {
        Expr { id, serial: self.serial }
    }

    #[inline]
    fn id(&self, expr: Expr) -> Result<NodeId> {
        match expr.serial == self.serial {
            true => Ok(expr.id),
            false => Err(Error::usage("the expression belongs to another model")),
        }
    }

    #[inline]
    fn evaluate<T>(
        &mut self,
        run: impl FnOnce(&Graph, &mut Evaluator, &mut dyn Host) -> Result<T, ModelError>,
    ) -> Result<T> {
        let _floats = exlift_jit::DefaultFloats::enter_if_host_changes_state();
        let Model { graph, evaluator, meter, program, .. } = self;
        let run = |host: &mut dyn Host| run(graph, evaluator, host);
        let result = match program.as_mut().filter(|program| program.is_valid()) {
            Some(program) => program.with_mut(|(session, optimizer)| {
                let machine = session.machine();
                machine.renew_steps();
                // While its parts are borrowed, an external function cannot use the model.
                let value = Runner::Program(machine, &optimizer.parts()?.functions).run(run)?;
                machine.flush().map(|()| value)
            }),
            None => {
                meter.restart();
                Runner::Meter(meter).run(run)
            }
        };
        result.map_err(|error| Error::at_run_time(&error, &self.sources))
    }

    fn check_one_a_decision(&self, values: &[f64]) -> Result<()> {
        match self.graph.decisions().len() {
            count if count == values.len() => Ok(()),
            count => {
                Err(Error::usage(format!("the model has {count} decisions, not {}", values.len())))
            }
        }
    }

    /// The same error, with the name of the decision that refused a value.
    fn naming(&self, id: NodeId, error: &Error) -> Error {
        let name = self.graph.ordinal(id).map(|ordinal| &self.decision_names()[ordinal]);
        let prefix = name.map(|name| format!("`{name}`: ")).unwrap_or_default();
        Error::new(ErrorKind::Evaluation, prefix + error.message())
    }
}

fn refusal(error: &ModelError) -> Error {
    Error::new(ErrorKind::Evaluation, error.message())
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model").field("size", &self.size()).finish_non_exhaustive()
    }
}
