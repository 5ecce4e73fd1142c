//! Checks that the reductions go with each other and with the design.

use exlift::Type;

use super::{Origin, Pick, Plan};
use crate::design::{Axis, Design, Factor, Method, Spec};
use crate::reduce::{Best, Front, Ranking};
use crate::{Error, Reductions, Sweep};

/// How the rows stand to the samples, which a mean's interval depends on.
#[derive(Clone, Copy)]
pub(crate) struct Sampled {
    /// The factor of the samples, if the rows are not independent and are cut into batches.
    pub batched: Option<Factor>,
    /// The number of samples, if several rows of one mean may share a sample.
    pub shared: Option<u64>,
}

pub(super) fn check(sweep: &Sweep) -> Result<(), Error> {
    let Reductions { quantiles, top, pareto, group_by, sensitivity, importance, .. } =
        &sweep.reductions;
    if let Some(outside) = quantiles.iter().find(|probability| !(0.0..=1.0).contains(*probability))
    {
        return Err(Error::usage(format!(
            "a quantile is a probability from 0 to 1, not {outside}"
        )));
    }
    if top.is_some() && !pareto.is_empty() {
        return Err(Error::usage("--pareto cannot go with --top or --bottom: each picks the rows"));
    }
    if importance.is_some() && !group_by.is_empty() {
        return Err(Error::usage(
            "--importance cannot go with --group-by; choose a group with --where",
        ));
    }
    let given_rows = "; --importance ranks the inputs from the rows as they are";
    let conflicts = [
        ("--from", sweep.table.is_some(), given_rows),
        ("--where", sweep.filter.is_some(), given_rows),
        ("--top or --bottom", top.is_some(), ""),
        ("--pareto", !pareto.is_empty(), ""),
        ("--group-by", !group_by.is_empty(), ""),
        ("--importance", importance.is_some(), ""),
    ];
    match conflicts.into_iter().find(|&(_, is_given, _)| is_given && *sensitivity) {
        Some((flag, _, advice)) => Err(Error::usage(format!(
            "--sensitivity cannot go with {flag}: Sobol indices need their own complete sample, \
             drawn from distributions such as --vary 'x=uniform(0,1)'{advice}"
        ))),
        None => Ok(()),
    }
}

/// The points B of Sobol indices, of which the design has the points A.
pub(super) fn second_sample(sweep: &Sweep, design: &Design) -> Result<Design, Error> {
    let is_axis = |spec: &Spec| matches!(spec, Spec::Axis(axis) if axis.count() > 1);
    if let Some(axis) = design.variables().iter().find(|variable| is_axis(&variable.spec)) {
        return Err(Error::usage(format!(
            "--sensitivity needs a distribution for each varied name, but `{0}` is an axis: \
             draw it, as in --vary '{0}=uniform(0,1)' with --samples, or fix it",
            axis.name
        )));
    }
    if design.samples().is_none_or(|samples| samples.len < 2) {
        return Err(Error::usage(
            "--sensitivity needs a distribution and at least 2 samples, \
             as in --vary 'x=uniform(0,1)' --samples 1e4",
        ));
    }
    if design.is_correlated() {
        return Err(Error::usage(
            "--sensitivity cannot go with --correlate: Sobol indices assume independent inputs; \
             --importance ranks correlated ones",
        ));
    }
    design.redrawn(sweep.sampling)
}

impl Plan {
    /// Settles what depends on the types of the picked columns, and on which axes are keys.
    pub(super) fn settle_reductions(mut self, method: Method) -> Result<Plan, Error> {
        let is_text = |&&(_, pick, _): &&(String, Pick, bool)| self.picked_type(pick) == Type::Text;
        if let Some((name, ..)) = self.selection.goals.iter().find(is_text) {
            return Err(Error::data(format!("--pareto: a goal is a number, but `{name}` is text")));
        }
        self.sampled = self.sampled(method)?;
        let keys = self.selection.keys.iter().map(|&(_, pick)| pick);
        let picks: Vec<Pick> = keys.filter(|&key| self.axis_of(key).is_none()).collect();
        self.subject = self.subject()?;
        self.selection.list_picked(picks.into_iter().chain(self.subject.picks()).collect());
        Ok(self)
    }

    /// The values and the factor of a pick that is an axis.
    pub(crate) fn axis_of(&self, pick: Pick) -> Option<(&Axis, Factor)> {
        let Pick::Input(input) = pick else { return None };
        let Origin::Variable(variable) = self.inputs[input].origin else { return None };
        let variable = &self.design.variables()[variable];
        let Spec::Axis(axis) = &variable.spec else { return None };
        Some((axis, self.design.factors()[variable.factor]))
    }

    /// What picks rows, before it has seen any.
    pub(crate) fn fresh_best(&self) -> Option<Best> {
        let Reductions { top, pareto, .. } = &self.reductions;
        let front = || Best::Front(Front::new(pareto.iter().map(|goal| goal.greatest)).into());
        let ranking = top.as_ref().map(|top| Best::Ranking(Ranking::new(top.count, top.greatest)));
        ranking.or_else(|| (!pareto.is_empty()).then(front))
    }

    /// An empty front, if one is wanted of all rows together.
    pub(crate) fn overall_front(&self) -> Option<Front> {
        match self.fresh_best() {
            Some(Best::Front(front)) if self.selection.keys.is_empty() => Some(*front),
            _ => None,
        }
    }

    /// `None` if the means get no intervals.
    fn sampled(&self, method: Method) -> Result<Option<Sampled>, Error> {
        let is_key = |pick| self.selection.keys.iter().any(|&(_, key)| key == pick);
        let repeats = |&(_, pick): &(String, Pick)| {
            !is_key(pick) && self.axis_of(pick).is_some_and(|(axis, _)| axis.count() > 1)
        };
        let has_axes = self.selection.coordinates.iter().any(repeats);
        let is_wanted = self.reductions.intervals;
        match self.design.samples() {
            Some(samples) if is_wanted || self.reductions.has_overall_stats() => {
                let shared = (has_axes || self.table.is_some()).then_some(samples.len);
                let batched = (shared.is_some() || method == Method::Sobol).then_some(samples);
                Ok(Some(Sampled { batched, shared }))
            }
            _ if !is_wanted => Ok(None),
            _ if self.table.is_some() && !has_axes => {
                Ok(Some(Sampled { batched: None, shared: None }))
            }
            _ => Err(Error::usage(
                "--intervals needs samples, or a table whose rows are samples: \
                 the values of an axis are not drawn by chance",
            )),
        }
    }
}
