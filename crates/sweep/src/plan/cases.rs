//! Prepares a sweep whose cases are run by an outside program.

use exlift::{Program, Type};

use super::inputs::{Input, Uses, is_fixed};
use super::{signature, type_of};
use crate::run::{Render, Slot};
use crate::{Cell, Error, Picture, Reductions, Sweep};

/// Refuses what cannot go together. Until the cases have run, it drops all that may name their results.
pub(super) fn settle(sweep: &mut Sweep) -> Result<(), Error> {
    let collects = sweep.exec.as_ref().is_some_and(|exec| exec.collect.is_some());
    if sweep.render.is_some() && (sweep.gradient || sweep.reductions.sensitivity && !collects) {
        return Err(Error::usage(
            "--render cannot go with --grad, nor with --sensitivity unless --collect gives results",
        ));
    }
    let Some(exec) = &sweep.exec else { return Ok(()) };
    if sweep.render.is_none() {
        return Err(Error::usage(
            "--exec and --collect work in the folder of each rendered case, \
             so they need a pattern, as in --render 'case_{index}/deck.i'",
        ));
    }
    match &exec.cases {
        None if collects => {
            let Reductions { sensitivity, second_order, .. } = sweep.reductions;
            sweep.reductions = Reductions { sensitivity, second_order, ..Reductions::default() };
            (sweep.select, sweep.picture) = (Vec::new(), Picture::default());
        }
        Some(cases) if collects && cases.names().next().is_none() => {
            if let Some(first) = &cases.first_failure {
                return Err(Error::data(format!(
                    "no case has given results; the first failure is in {first}"
                )));
            }
        }
        _ => {}
    }
    Ok(())
}

/// The points are read once to run the cases, and again for their results.
pub(super) fn refuse_pipe(sweep: &Sweep) -> Result<(), Error> {
    match sweep.exec {
        Some(_) => Err(Error::usage(
            "--exec and --collect read a table twice, so it cannot come from a pipe",
        )),
        None => Ok(()),
    }
}

/// The collected outputs, with their types.
pub(super) fn collected(sweep: &Sweep) -> impl Iterator<Item = (&String, Type)> {
    let names = sweep.exec.iter().flat_map(|exec| &exec.cases).flat_map(|cases| cases.names());
    names.map(|(name, cell): (_, &Cell)| (name, type_of(cell.kind())))
}

/// Whether a filter reads a name that only a case can give.
pub(super) fn reads_results(
    filter: &Program,
    sweep: &Sweep,
    uses: &Uses,
    inputs: &[Input],
) -> bool {
    let is_known = |name: &str| {
        uses.is_result(name) || is_fixed(sweep, name) || inputs.iter().any(|it| it.name == name)
    };
    sweep.exec.as_ref().is_some_and(|exec| exec.collect.is_some())
        && !filter.free_names().into_iter().all(is_known)
}

/// Gives a render the filter that [`reads_results`]. `slot_of` finds the outputs that it may read.
pub(super) fn add_filter(
    render: &mut Render,
    filter: &Program,
    (sweep, inputs): (&Sweep, &[Input]),
    slot_of: impl Fn(&str) -> Option<Slot>,
) -> Result<(), Error> {
    let Some(job) = render.job.as_mut().filter(|job| job.names().next().is_some()) else {
        return Ok(());
    };
    let is_given = |name: &str| is_fixed(sweep, name) || inputs.iter().any(|it| it.name == name);
    let reads = filter.read_names().into_iter().filter(|name| !is_given(name));
    let (names, slots): (Vec<_>, _) = reads.filter_map(|name| Some((name, slot_of(name)?))).unzip();
    let signature =
        names.iter().fold(signature(sweep, inputs), |all, name| all.input(name, Type::Dynamic));
    job.filter = Some((filter.prepare(&signature.output("value"))?, slots));
    Ok(())
}
