//! Prepares a sweep over a model, from a trial build at the first point.

use std::collections::{BTreeSet, HashSet};

use exlift::{Model, Program, SolveOptions, Type, Value};

use super::inputs::{Input, Origin, Uses, is_fixed, root};
use super::outputs::Wanted;
use super::{Compiled, Context, signature};
use crate::evaluate::model::{ModelEvaluator, Reading, Recipe, Role, decision};
use crate::evaluate::{Evaluator, Filtered};
use crate::{Error, Sweep};

const OBJECTIVE: &str = "objective";
const FEASIBLE: &str = "feasible";
const STATUS: &str = "status";

/// How many ways of dividing the globals into shapes and parameters are tried. Each costs two builds.
const TRIALS: usize = 4;

pub(super) fn compile(
    context: &Context,
    uses: &mut Uses,
    first_row: Vec<Value>,
    inputs: &[Input],
) -> Result<Compiled, Error> {
    let Context { sweep, filter, schema, .. } = *context;
    if sweep.render.is_some() {
        return Err(Error::usage("--render takes a template, not a model"));
    }
    let (recipe, mut model) = recipe(context, uses, first_row, inputs)?;
    let numbered =
        |at: usize| if at == 0 { OBJECTIVE.to_owned() } else { format!("{OBJECTIVE}{}", at + 1) };
    let verdicts = [FEASIBLE].into_iter().chain(sweep.solve.is_some().then_some(STATUS));
    uses.set_results(
        (0..model.objectives().len()).map(numbered).chain(verdicts.map(Into::into)).collect(),
    );
    let reading = |name: &str| match uses.results.iter().position(|result| result == name) {
        Some(_) if name == FEASIBLE => Reading::Feasible,
        Some(_) if name == STATUS => Reading::Status,
        Some(position) => Reading::Objective(position),
        None => Reading::Global(name.into()),
    };
    let wanted = Wanted::new(sweep, uses, inputs, schema)?;
    let (mut readings, mut outputs) = (Vec::new(), Vec::new());
    for name in &wanted.outputs {
        if root(name) != name {
            model.get(name)?;
        }
        readings.push(reading(name));
        outputs.push((name.clone(), if name == FEASIBLE { Type::Bool } else { Type::Dynamic }));
    }
    let solve = sweep.solve.clone().map(for_one_point);
    let note = if solve.is_some() { None } else { unset_decisions(&recipe, &model) };
    let mut warnings = warnings(&recipe, inputs, context);
    if sweep.gradient {
        let floats = (0..inputs.len()).filter(|&at| inputs[at].declared == Type::Float);
        let (by, others): (Vec<_>, Vec<_>) =
            floats.partition(|&at| recipe.inputs[at].1 == Role::Decision);
        let left_out = |&at: &usize| {
            format!("a model has derivatives by its decisions only, not by `{}`", inputs[at].name)
        };
        warnings.extend(others.iter().map(left_out));
        for of in 0..readings.len() {
            let value = readings[of].expr(&model).map(|expr| model.value(expr)).transpose()?;
            for &by in by.iter().filter(|_| matches!(value, Some(Value::Float(_) | Value::Nil))) {
                readings.push(Reading::Derivative { of, by });
                outputs.push((format!("d{}/d{}", outputs[of].0, inputs[by].name), Type::Float));
            }
        }
    }

    let is_given = |name: &str| is_fixed(sweep, name) || inputs.iter().any(|it| it.name == name);
    let mut read: Vec<&str> = filter.map(Program::read_names).unwrap_or_default();
    read.retain(|&name| uses.is_result(name) || !is_given(name) && uses.mentions(name));
    readings.extend(read.iter().map(|name| reading(name)));
    let prepare = |filter: &Program| {
        // A column may be called `objective` too; the filter means the result.
        let hidden = |input: &Input| Input { name: format!("{} ", input.name), ..input.clone() };
        let inputs = inputs
            .iter()
            .map(|input| if read.contains(&&*input.name) { hidden(input) } else { input.clone() });
        let given = signature(sweep, &inputs.collect::<Vec<_>>());
        filter.prepare(
            &read.iter().fold(given, |all, name| all.input(name, Type::Dynamic)).output("value"),
        )
    };
    let is_needed = |(name, role, _): &(String, Role, Value)| match role {
        Role::Decision => true,
        Role::Parameter | Role::Shape => !uses.optional.contains(name.as_str()),
        Role::Unused => false,
    };
    let needed = recipe.inputs.iter().map(is_needed).collect();
    let mut evaluator: Box<dyn Evaluator> =
        Box::new(ModelEvaluator { recipe, solve, readings, needed, note });
    if let Some(filter) = filter.map(prepare).transpose()? {
        let (source, results_read) = (evaluator, read.len());
        evaluator = Box::new(Filtered { source, filter, results_read, is_also_fused: false });
    }
    Ok(Compiled {
        selection: wanted.select(sweep, inputs, schema, outputs)?,
        evaluator,
        render: None,
        warnings: [warnings, uses.unread_fixed(sweep)].concat(),
    })
}

/// Finds the role of each input, and gives the model at the first point too.
fn recipe(
    context: &Context,
    uses: &Uses,
    first_row: Vec<Value>,
    inputs: &[Input],
) -> Result<(Recipe, Model), Error> {
    let Context { sweep, program, design, .. } = *context;
    let guess = |(input, first): (&Input, Value)| {
        let role = if uses.mentions(&input.name) { Role::Shape } else { Role::Unused };
        (input.name.clone(), role, first)
    };
    let mut recipe = Recipe {
        program: program.clone(),
        fixed: sweep.fixed.iter().filter(|(name, _)| uses.mentions(root(name))).cloned().collect(),
        solution: sweep.solution.clone(),
        inputs: inputs.iter().zip(first_row.clone()).map(guess).collect(),
    };
    let model = recipe.trial(&first_row).map_err(|error| {
        let bound = recipe.inputs.iter().filter(|input| input.1 == Role::Shape);
        let bound: Vec<_> = bound.map(|(name, _, value)| format!("{name}={value}")).collect();
        let note = (!bound.is_empty()).then(|| format!("in row 1, where {}", bound.join(", ")));
        Error::Source { error, notes: note.into_iter().collect() }
    })?;
    let read = program.read_names();
    for (input, (name, role, _)) in inputs.iter().zip(&mut recipe.inputs) {
        match model.expr(name) {
            _ if decision(&model, name).is_some() && input.is_varied() && sweep.solve.is_some() => {
                return Err(Error::data(format!(
                    "`{name}` is a decision, which --solve chooses; vary a global, and constrain `{name}` to it"
                )));
            }
            _ if decision(&model, name).is_some() => *role = Role::Decision,
            Ok(_) if input.is_varied() => {
                return Err(Error::data(format!(
                    "`{name}` cannot be varied: the model computes it from its decisions"
                )));
            }
            Err(error) if input.is_varied() && root(name) != name => {
                return Err(Error::data(format!("--vary {name}: {}", error.message())));
            }
            Ok(_) => *role = Role::Unused,
            Err(_) if !read.contains(&name.as_str()) => *role = Role::Unused,
            Err(_) => {}
        }
    }

    // Parameters would change the graph, on which the order of a gradient's sums and a solver's way depend.
    if sweep.gradient || sweep.solve.is_some() {
        return Ok((recipe, model));
    }
    // Parameters pay only if they move faster than every global that shapes the model.
    let pace = |at: usize| match inputs[at].origin {
        Origin::Column(_) => 0,
        Origin::Variable(variable) => design.variables()[variable].factor + 1,
    };
    let globals: Vec<usize> =
        (0..inputs.len()).filter(|&at| recipe.inputs[at].1 == Role::Shape).collect();
    let paces: BTreeSet<usize> = globals.iter().map(|&at| pace(at)).collect();
    let fastest = paces.iter().skip(paces.len().saturating_sub(TRIALS).max(1));
    for &slowest in paces.first().into_iter().chain(fastest) {
        let role = |at| if pace(at) >= slowest { Role::Parameter } else { Role::Shape };
        globals.iter().for_each(|&at| recipe.inputs[at].1 = role(at));
        if recipe.parametric(&first_row).is_some() {
            return Ok((recipe, model));
        }
    }
    globals.iter().for_each(|&at| recipe.inputs[at].1 = Role::Shape);
    Ok((recipe, model))
}

fn for_one_point(mut options: SolveOptions) -> SolveOptions {
    options.threads = Some(1);
    if options.time_limit.is_none() {
        options.iterations.get_or_insert(Sweep::DEFAULT_ITERATIONS);
    }
    options
}

/// A note if some decisions keep their first values at every point.
fn unset_decisions(recipe: &Recipe, model: &Model) -> Option<String> {
    // A solution may leave out the decisions that are zero.
    if recipe.solution.is_some() {
        return None;
    }
    let varied: HashSet<_> = recipe.inputs.iter().filter_map(|it| decision(model, &it.0)).collect();
    let mut unset = model.unset_decisions();
    unset.retain(|decision| !varied.contains(decision));
    let position = model.decisions().iter().position(|decision| Some(decision) == unset.first())?;
    let first = &model.decision_names()[position];
    let subject = match unset.len() {
        1 => format!("the decision `{first}` is never set, and keeps its start value"),
        count => format!(
            "{count} decisions, such as `{first}`, are never set, and keep their start values"
        ),
    };
    Some(format!(
        "{subject}: a sweep makes no search without --solve; vary decisions, or give them values or a solution"
    ))
}

fn warnings(recipe: &Recipe, inputs: &[Input], context: &Context) -> Vec<String> {
    let filtered = context.filter.map(Program::read_names).unwrap_or_default();
    let varied = inputs
        .iter()
        .zip(&recipe.inputs)
        .filter(|(input, _)| input.is_varied() && !context.sweep.has_other_use(&input.name));
    let idle =
        varied.filter(|(_, (name, role, _))| *role == Role::Unused && !filtered.contains(&&**name));
    let reason = "it is no decision and the source never reads it";
    idle.map(|(input, _)| format!("`{}` is varied, but {reason}", input.name)).collect()
}
