//! Prepares a sweep over a formula, a program or a template.

use exlift::internal::kernel;
use exlift::{Program, Type};

use super::inputs::{Input, Uses, with_fitting_types};
use super::outputs::{Wanted, is_rendered};
use super::{Compiled, Context, cases, signature};
use crate::Error;
use crate::evaluate::{Evaluator, Filtered, Formula};
use crate::run::{FILE, Render, Slot};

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
    let late_filter = filter.filter(|filter| cases::reads_results(filter, sweep, uses, inputs));
    let filter = filter.filter(|_| late_filter.is_none());
    let is_guard = filter.is_some_and(|filter| uses.is_on_inputs(filter));
    let read_late = late_filter.map(Program::read_names).unwrap_or_default();
    let is_read_late =
        |name: &&String| read_late.contains(&name.as_str()) && !wanted.outputs.contains(name);
    let computed = wanted.outputs.iter().chain(uses.results.iter().filter(is_read_late));
    let computed: Vec<&String> = computed.filter(|name| !is_rendered(sweep, name)).collect();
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
        Ok((prepare_source(inputs, filter.and(sweep.filter.as_ref()))?, None))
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
        let slot_of = |name: &str| {
            let collected =
                cases::collected(sweep).position(|(known, _)| known == name).map(Slot::Collected);
            let computed = computed.iter().position(|known| *known == name).map(Slot::Computed);
            collected.or(computed).or((name == FILE).then_some(Slot::File))
        };
        let slots: Vec<Slot> = wanted.outputs.iter().filter_map(|name| slot_of(name)).collect();
        let types: Vec<Type> = cases::collected(sweep).map(|(_, declared)| declared).collect();
        let type_at = |slot: &Slot| match *slot {
            Slot::Computed(at) => outputs[at].1.clone(),
            Slot::File => Type::Text,
            Slot::Collected(at) => types[at].clone(),
        };
        outputs = wanted.outputs.iter().cloned().zip(slots.iter().map(type_at)).collect();
        let name = sweep.file.as_deref().unwrap_or("<template>");
        let template = program.engine().parse_script(name, &sweep.source)?;
        let render = render.insert(Render::new(pattern, template, sweep, (inputs, schema), slots)?);
        if let Some(filter) = late_filter {
            cases::add_filter(render, filter, (sweep, inputs), slot_of)?;
        }
    }
    Ok(Compiled {
        selection: wanted.select(sweep, inputs, schema, outputs)?,
        warnings: [uses.unread_varied(sweep), uses.unread_fixed(sweep)].concat(),
        evaluator,
        render,
    })
}
