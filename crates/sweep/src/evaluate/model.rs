//! Models. Each thread builds its own, and again only when a value that shapes it changes.

use std::mem::discriminant;

use exlift::{Change, ErrorKind, Expr, Model, Program, SolveOptions, Type, Value};

use super::{Column, Evaluator, Results, Worker};

/// What an input is to a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// One of its decisions.
    Decision,
    /// A global that only feeds a number into it.
    Parameter,
    /// A global that it must be built with.
    Shape,
    /// Nothing.
    Unused,
}

/// One thing to read from a model at each point.
#[derive(Clone, Debug)]
pub(crate) enum Reading {
    Objective(usize),
    Feasible,
    /// How the solving has ended.
    Status,
    /// A global, or an expression at a path such as `load[2]`.
    Global(String),
    /// The derivative of an earlier reading by an input.
    Derivative {
        of: usize,
        by: usize,
    },
}

/// How to build a model.
pub(crate) struct Recipe {
    pub program: Program,
    pub fixed: Vec<(String, Value)>,
    /// The text of a solution file, for the decisions that are not varied.
    pub solution: Option<String>,
    /// Each input's name and role, and its value at the sweep's first point. Parameters are built
    /// with that value on every thread, so that all threads have the same model.
    pub inputs: Vec<(String, Role, Value)>,
}

impl Recipe {
    /// Builds the model with the globals of a row.
    fn plain(&self, row: &[Value]) -> exlift::Result<Model> {
        let globals =
            [self.bindings(Role::Shape, row), self.bindings(Role::Parameter, row)].concat();
        self.start(self.program.model(&self.with_fixed(globals))?)
    }

    /// As [`Recipe::plain`], before it is known which inputs are decisions. Their values are not
    /// given to the decisions, whose domains need not hold those of a row that is filtered out.
    pub(crate) fn trial(&self, row: &[Value]) -> exlift::Result<Model> {
        let mut session = self.program.start(&self.with_fixed(Vec::new()))?;
        self.bindings(Role::Shape, row).iter().for_each(|(name, value)| session.set(name, value));
        session.output_to(std::io::sink());
        self.start(session.into_model()?)
    }

    /// Builds the model that a row shapes, with its parameters left open, if at their first values that
    /// is sure to give what [`Recipe::plain`] does.
    pub(crate) fn parametric(&self, row: &[Value]) -> Option<Model> {
        let parameters = self.bindings(Role::Parameter, &self.first_row());
        let bindings = self.with_fixed(self.bindings(Role::Shape, row));
        let mut model = self.program.parametric_model(&bindings, &parameters).ok()??;
        model.matches_plain_build().ok()?.then(|| self.start(model).ok())?
    }

    pub(crate) fn first_row(&self) -> Vec<Value> {
        self.inputs.iter().map(|(_, _, first)| first.clone()).collect()
    }

    fn bindings(&self, wanted: Role, row: &[Value]) -> Vec<(&str, Value)> {
        let inputs = self.inputs.iter().zip(row).filter(|((_, role, _), _)| *role == wanted);
        inputs.map(|((name, ..), value)| (name.as_str(), value.clone())).collect()
    }

    fn with_fixed<'a>(&'a self, bindings: Vec<(&'a str, Value)>) -> Vec<(&'a str, Value)> {
        let fixed = self.fixed.iter().map(|(name, value)| (name.as_str(), value.clone()));
        fixed.chain(bindings).collect()
    }

    /// Sets the decisions that are the same at all points.
    fn start(&self, mut model: Model) -> exlift::Result<Model> {
        self.solution.iter().try_for_each(|text| model.read_solution(text))?;
        for (name, value) in &self.fixed {
            if let Some(decision) = decision(&model, name) {
                set(&mut model, name, decision, value)?;
            }
        }
        Ok(model)
    }
}

/// The decision of this name or path, if there is one.
pub(crate) fn decision(model: &Model, name: &str) -> Option<Expr> {
    model.expr(name).ok().filter(|&expr| model.is_decision(expr))
}

/// A list or a set takes its elements as text, such as `[2, 0, 1]`.
fn set(model: &mut Model, name: &str, target: Expr, value: &Value) -> exlift::Result<()> {
    match *value {
        Value::Float(number) => model.set(target, Change::Float(number)),
        Value::Int(number) => model.set(target, Change::Int(number)),
        Value::Bool(truth) => model.set(target, Change::Int(truth.into())),
        _ => {
            let elements = serde_json::from_str::<Vec<i64>>(&value.to_string()).ok();
            let list = elements
                .map(|elements| Value::List(elements.into_iter().map(Value::Int).collect()));
            model.assign(name, list.as_ref().unwrap_or(value))
        }
    }
}

impl Reading {
    /// The expression that it reads, unless it reads something else.
    pub(crate) fn expr(&self, model: &Model) -> Option<Expr> {
        match self {
            Reading::Objective(position) => model.objectives().get(*position).copied(),
            Reading::Global(path) => model.expr(path).ok(),
            Reading::Feasible | Reading::Status | Reading::Derivative { .. } => None,
        }
    }
}

pub(crate) struct ModelEvaluator {
    pub recipe: Recipe,
    /// How the model is solved at each point, if it is.
    pub solve: Option<SolveOptions>,
    /// The outputs, and then what only the filter reads.
    pub readings: Vec<Reading>,
    /// For each input, whether a row has no results without it. One that the program tests for nil is not.
    pub needed: Vec<bool>,
    pub note: Option<String>,
}

impl Evaluator for ModelEvaluator {
    fn note(&self) -> Option<&str> {
        self.note.as_deref()
    }

    fn worker(&self) -> Box<dyn Worker + '_> {
        let (columns, failures) = Default::default();
        Box::new(ModelWorker { evaluator: self, parametric: None, plain: None, columns, failures })
    }
}

/// A model, with its names looked up.
struct Built {
    model: Model,
    /// For each input: what to set, or else the value that the model was built with, if it counts.
    inputs: Vec<(Option<Expr>, Option<Value>)>,
    readings: Vec<Option<Expr>>,
    /// For each input, its position among the decisions.
    ordinals: Vec<Option<usize>>,
    gradient: Vec<f64>,
}

impl Built {
    fn new(
        evaluator: &ModelEvaluator,
        row: &[Value],
        parametric: Option<Model>,
    ) -> exlift::Result<Built> {
        let recipe = &evaluator.recipe;
        let is_parametric = parametric.is_some();
        let model = parametric.map_or_else(|| recipe.plain(row), Ok)?;
        let input = |((name, role, _), value): (&(String, Role, Value), &Value)| match role {
            Role::Unused => Ok((None, None)),
            Role::Shape => Ok((None, Some(value.clone()))),
            Role::Parameter if !is_parametric => Ok((None, Some(value.clone()))),
            Role::Parameter | Role::Decision => Ok((Some(model.expr(name)?), None)),
        };
        let inputs: Vec<_> =
            recipe.inputs.iter().zip(row).map(input).collect::<exlift::Result<_>>()?;
        let has_derivatives =
            evaluator.readings.iter().any(|reading| matches!(reading, Reading::Derivative { .. }));
        let decisions = if has_derivatives { model.decisions() } else { Vec::new() };
        let ordinal = |target| decisions.iter().position(|&decision| Some(decision) == target);
        let ordinals = inputs.iter().map(|&(target, _)| ordinal(target)).collect();
        let readings = evaluator.readings.iter().map(|reading| reading.expr(&model)).collect();
        Ok(Built { model, inputs, readings, ordinals, gradient: vec![0.0; decisions.len()] })
    }

    /// Whether it was built with the values that a row has.
    fn fits(&self, row: &[Value]) -> bool {
        let is_same = |built: &Value, value: &Value| match (built, value) {
            (Value::Float(built), Value::Float(value)) => built.to_bits() == value.to_bits(),
            _ => built == value,
        };
        let mut inputs = self.inputs.iter().zip(row);
        inputs.all(|((_, built), value)| built.as_ref().is_none_or(|built| is_same(built, value)))
    }

    /// Sets its decisions and parameters.
    fn set(&mut self, recipe: &Recipe, row: &[Value]) -> exlift::Result<()> {
        let mut inputs = self.inputs.iter().zip(row).zip(&recipe.inputs);
        inputs.try_for_each(|(((target, _), value), (name, ..))| {
            target.map_or(Ok(()), |target| set(&mut self.model, name, target, value))
        })
    }

    fn read(&mut self, evaluator: &ModelEvaluator, values: &mut Vec<Value>) -> exlift::Result<()> {
        let model = &mut self.model;
        let outcome = evaluator.solve.as_ref().map(|options| model.solve(options)).transpose()?;
        let mut differentiated = None;
        for (reading, expr) in evaluator.readings.iter().zip(&self.readings) {
            values.push(match (reading, *expr) {
                (_, Some(expr)) => model.value(expr)?,
                (Reading::Feasible, _) => model.is_feasible()?.into(),
                (Reading::Status, _) if let Some(outcome) = &outcome => {
                    Value::Text(outcome.status.to_string())
                }
                (Reading::Global(name), _) => model.get(name)?,
                (&Reading::Derivative { of, by }, _)
                    if let (Some(expr), Some(ordinal)) = (self.readings[of], self.ordinals[by]) =>
                {
                    if differentiated.replace(of) != Some(of) {
                        model.gradient(expr, &mut self.gradient)?;
                    }
                    self.gradient[ordinal].into()
                }
                (Reading::Objective(_) | Reading::Status | Reading::Derivative { .. }, _) => {
                    Value::Nil
                }
            });
        }
        Ok(())
    }
}

struct ModelWorker<'a> {
    evaluator: &'a ModelEvaluator,
    /// The model with its parameters left open, and the last one that was built for plain values.
    parametric: Option<Built>,
    plain: Option<Built>,
    /// One for each reading.
    columns: Vec<Column>,
    failures: Vec<exlift::Error>,
}

impl ModelWorker<'_> {
    fn read(&mut self, row: &[Value], values: &mut Vec<Value>) -> exlift::Result<()> {
        let evaluator = self.evaluator;
        // A model that has been solved would start the next point from that solution.
        let is_reusable = |built: &Built| evaluator.solve.is_none() && built.fits(row);
        let plain = match self.plain.take().filter(is_reusable) {
            Some(plain) => plain,
            None => match self.parametric_at(row) {
                Some(parametric) => return parametric.read(evaluator, values),
                None => Built::new(evaluator, row, None)?,
            },
        };
        let plain = self.plain.insert(plain);
        plain.set(&evaluator.recipe, row)?;
        plain.read(evaluator, values)
    }

    /// The parametric model set to a row, if it is sure to give there what a plain one does. Whatever
    /// fails here is left to the plain one, which gives the right error.
    fn parametric_at(&mut self, row: &[Value]) -> Option<&mut Built> {
        let recipe = &self.evaluator.recipe;
        let mut parameters = recipe
            .inputs
            .iter()
            .zip(row)
            .filter(|(input, _)| input.1 == Role::Parameter)
            .peekable();
        parameters.peek()?;
        if parameters.any(|(input, value)| discriminant(&input.2) != discriminant(value)) {
            return None;
        }
        self.parametric.take_if(|built| !built.fits(row));
        if self.parametric.is_none() {
            self.parametric = Built::new(self.evaluator, row, Some(recipe.parametric(row)?)).ok();
        }
        let built = self.parametric.as_mut()?;
        built.set(recipe, row).ok()?;
        built.model.matches_plain_build().ok()?.then_some(built)
    }
}

impl Worker for ModelWorker<'_> {
    fn evaluate(&mut self, inputs: &[Column], rows: usize, wanted: &[bool]) -> exlift::Result<()> {
        let ModelEvaluator { recipe, readings, needed, .. } = self.evaluator;
        self.failures.clear();
        self.columns.resize(readings.len(), Column::new(Type::Dynamic));
        for column in &mut self.columns {
            column.values.clear();
            column.missing.clear();
        }
        let (mut row, mut values) = (Vec::new(), Vec::new());
        for at in 0..rows {
            recipe.program.engine().check_cancelled()?;
            row.clear();
            row.extend(inputs.iter().map(|input| input.view().value(at)));
            let has_gap =
                needed.iter().zip(&row).any(|(&needed, value)| needed && *value == Value::Nil);
            let is_wanted = !has_gap && wanted.get(at) != Some(&false);
            match if is_wanted { self.read(&row, &mut values) } else { Ok(()) } {
                Ok(()) => {}
                Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
                Err(error) => {
                    self.failures.push(error.in_row(at));
                    values.clear();
                }
            }
            values.resize(readings.len(), Value::Nil);
            for (column, value) in self.columns.iter_mut().zip(values.drain(..)) {
                column.missing.push(value == Value::Nil);
                column.values.push(value);
            }
        }
        Ok(())
    }

    fn results(&self) -> Results<'_> {
        let columns = self.columns.iter().map(Column::view).collect();
        Results { columns, kept: None, failures: &self.failures }
    }
}
