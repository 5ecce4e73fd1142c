//! Prepares a sweep over a formula, a program or a template.

use exlift::Type;
use exlift::internal::kernel;

use super::inputs::{Input, Uses, with_fitting_types};
use super::outputs::Wanted;
use super::{Compiled, Context, signature};
use crate::Error;
use crate::evaluate::{Evaluator, Filtered, Formula};
use crate::run::{FILE, Render};

pub(crate) fn compile(
    context: &Context,
    uses: &mut Uses,
    inputs: &mut Vec<Input>,
) -> Result<Compiled, Error> {
    let Context { sweep, program, filter, schema, .. } = *context;
    if sweep.solution.is_some() {
        return Err(Error::usage(
            "--solution sets the decisions of a model, and the source has none",
        ));
    }
    uses.settle_results(inputs);
    let wanted = Wanted::new(sweep, uses, inputs, schema)?;
    let is_guard = filter.is_some_and(|filter| uses.is_on_inputs(filter));
    let is_computed = |name: &&String| sweep.render.is_none() || *name != FILE;
    let computed: Vec<&String> = wanted.outputs.iter().filter(is_computed).collect();
    // A template that is only rendered need not also run for its variables.
    let is_needed = !computed.is_empty() || filter.is_some() && !is_guard;
    let evaluated = if is_needed { program.clone() } else { program.engine().parse("0")? };
    let prepare_source = |inputs: &[Input], filter: Option<&String>| {
        let mut signature =
            computed.iter().fold(signature(sweep, inputs), |s, name| s.output(name));
        if let Some(filter) = filter {
            signature = signature.filter(filter);
        }
        evaluated.prepare(&if sweep.gradient { signature.gradient() } else { signature })
    };
    let prepare_guard = |inputs: &[Input]| {
        let guard = filter.filter(|_| is_guard);
        guard.map(|filter| filter.prepare(&signature(sweep, inputs).output("value"))).transpose()
    };
    let prepare = |inputs: &[Input]| {
        // A filter that is no kernel runs apart, so that the source stays native and keeps its derivatives.
        if is_needed
            && let Ok(Some(apart)) = prepare_guard(inputs)
            && kernel(&apart).is_none()
            && matches!(apart.output_types()[..], [Type::Bool | Type::Float])
            && let Ok(source) = prepare_source(inputs, None)
            && kernel(&source).is_some()
        {
            return Ok((source, Some(apart)));
        }
        Ok((prepare_source(inputs, sweep.filter.as_ref())?, None))
    };
    let (prepared, apart) = with_fitting_types(inputs, sweep, prepare)
        .map_err(|error| uses.explain(error, sweep, inputs, schema))?;
    let can_fail = kernel(&prepared).is_none_or(|lifted| lifted.undecided.is_some());
    let is_also_fused = apart.is_none();
    let guard = if can_fail && is_also_fused { prepare_guard(inputs)? } else { apart };
    let mut outputs: Vec<_> =
        prepared.output_names().iter().cloned().zip(prepared.output_types()).collect();
    let mut evaluator: Box<dyn Evaluator> = Box::new(Formula::new(prepared));
    if let Some(filter) = guard {
        evaluator =
            Box::new(Filtered { source: evaluator, filter, results_read: 0, is_also_fused });
    }
    let mut render = None;
    if let Some(pattern) = &sweep.render {
        outputs.splice(computed.len().., [(FILE.into(), Type::Text)]);
        let name = sweep.file.as_deref().unwrap_or("<template>");
        let template = program.engine().parse_script(name, &sweep.source)?;
        render = Some(Render::new(pattern, template, sweep, (inputs, schema), computed.len())?);
    }
    Ok(Compiled {
        selection: wanted.select(sweep, inputs, schema, outputs)?,
        warnings: [uses.unread_varied(sweep), uses.unread_fixed(sweep)].concat(),
        evaluator,
        render,
    })
}
