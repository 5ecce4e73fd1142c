//! The results of a range of points, which can be stored and merged.

use serde::{Deserialize, Serialize};

use crate::plot::Subject;
use crate::reduce::{
    BATCHES, Cloud, Envelope, Front, Groups, InteractionSums, MomentsByGroup, Ranking, Reservoir,
    SaltelliSums, Sketch, Tally, Tree,
};
use crate::{Error, Plan, stored};

/// The reductions of consecutive points of one sweep.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Partial {
    /// A checksum of the sweep's identity.
    pub(super) sweep: u32,
    pub(crate) start: u64,
    pub(crate) end: u64,
    /// How many rows the filter kept.
    pub(crate) kept: u64,
    /// How many rows failed, and what the first of them said.
    pub(crate) failed: u64,
    pub(crate) first_failure: Option<String>,
    /// One for each measured output, and then one for each measured input. A checkpoint of format
    /// version 1 has none for inputs.
    pub(crate) outputs: Vec<Gathered>,
    pub(crate) ranking: Option<Ranking>,
    #[serde(default)]
    pub(crate) front: Option<Front>,
    #[serde(default)]
    pub(crate) groups: Option<Groups>,
    /// The rows that importance is estimated from.
    #[serde(default)]
    pub(crate) sample: Option<Reservoir>,
    /// One for each panel of a scatter plot.
    #[serde(default)]
    pub(crate) clouds: Vec<Cloud>,
}

/// The reductions of one output.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Gathered {
    /// How many of its values are not numbers.
    pub texts: u64,
    pub tally: Option<Tally>,
    pub envelope: Option<Envelope>,
    pub sums: Option<Tree<SaltelliSums>>,
    #[serde(default)]
    pub interactions: Option<Tree<InteractionSums>>,
    /// The moments of each batch of samples, for the mean's interval.
    #[serde(default)]
    pub batches: Option<MomentsByGroup>,
}

impl Partial {
    /// An empty range at point `start`. It starts with the bucket size and the ranking's threshold
    /// that `earlier` points have reached, which saves work and changes no result.
    pub(crate) fn new(plan: &Plan, start: u64, earlier: Option<&Partial>) -> Partial {
        let wanted = &plan.reductions;
        let is_histogram = matches!(plan.subject, Subject::Spread);
        let has_stats = wanted.has_overall_stats();
        let has_batches = plan.sampled.is_some_and(|sampled| sampled.batched.is_some());
        let gathered = |at: usize| {
            let earlier =
                earlier.and_then(|earlier| earlier.outputs[at].tally.as_ref()?.sketch.as_ref());
            let sketch = (is_histogram || has_stats && !wanted.quantiles.is_empty())
                .then(|| earlier.map(Sketch::successor).unwrap_or_default());
            Gathered {
                texts: 0,
                tally: (has_stats || is_histogram).then(|| Tally::new(start, sketch)),
                envelope: (!plan.subject.axes().is_empty()).then(Envelope::default),
                sums: wanted.sensitivity.then(|| Tree::new(start, plan.design.drawn().count() + 2)),
                interactions: wanted.second_order.then(|| Tree::new(start, plan.mixes())),
                batches: (has_stats && has_batches).then(|| MomentsByGroup::new(start, 1)),
            }
        };
        let is_gathering = has_stats || wanted.plot || wanted.sensitivity;
        let outputs =
            (0..if is_gathering { plan.selection.measured.len() } else { 0 }).map(gathered);
        let first_input = plan.selection.measured.len();
        let inputs = (first_input..).take(plan.selection.measured_inputs.len());
        let inputs = inputs.map(|at| Gathered {
            envelope: None,
            sums: None,
            interactions: None,
            ..gathered(at)
        });
        let ranking = earlier.and_then(|earlier| earlier.ranking.as_ref().map(Ranking::successor));
        let sample = earlier.and_then(|earlier| earlier.sample.as_ref().map(Reservoir::successor));
        let is_grouped = !wanted.group_by.is_empty();
        let top = wanted.top.as_ref().filter(|_| !is_grouped);
        let (grouped, has_sketches) = (plan.selection.grouped.len(), !wanted.quantiles.is_empty());
        Partial {
            sweep: earlier.map_or_else(|| plan.identity.checksum(), |earlier| earlier.sweep),
            start,
            end: start,
            kept: 0,
            failed: 0,
            first_failure: None,
            outputs: outputs.chain(inputs).collect(),
            ranking: ranking.or_else(|| top.map(|top| Ranking::new(top.count, top.greatest))),
            front: plan.overall_front(),
            groups: is_grouped
                .then(|| Groups::new(start, grouped, has_batches, has_sketches, plan.fresh_best())),
            sample: sample.or_else(|| plan.fresh_sample()),
            clouds: plan.subject.scatter().map_or_else(Vec::new, |scatter| {
                vec![
                    Cloud::new(scatter.is_log, scatter.x.is_text && !scatter.x.is_date);
                    scatter.ys.len()
                ]
            }),
        }
    }

    /// Adds the points that follow, such as those of the next shard.
    pub fn append(&mut self, next: Partial) -> Result<(), Error> {
        let _floats = exlift_jit::DefaultFloats::enter();
        if (self.sweep, self.end) != (next.sweep, next.start) {
            return Err(Error::data(
                "partial results must come from one sweep, in the order of their points",
            ));
        }
        self.end = next.end;
        self.kept += next.kept;
        self.failed += next.failed;
        self.first_failure = self.first_failure.take().or(next.first_failure);
        let numbers: [u32; BATCHES] = std::array::from_fn(|batch| batch as u32);
        for (own, next) in self.outputs.iter_mut().zip(next.outputs) {
            own.texts += next.texts;
            both(&mut own.tally, next.tally, Tally::append);
            both(&mut own.envelope, next.envelope, |own, next| own.merge(&next));
            both(&mut own.sums, next.sums, Tree::append);
            both(&mut own.interactions, next.interactions, Tree::append);
            both(&mut own.batches, next.batches, |own, next| own.append(next, &numbers, BATCHES));
        }
        both(&mut self.ranking, next.ranking, Ranking::append);
        both(&mut self.front, next.front, Front::append);
        both(&mut self.groups, next.groups, Groups::append);
        both(&mut self.sample, next.sample, Reservoir::append);
        self.clouds.iter_mut().zip(next.clouds).for_each(|(own, next)| own.merge(next));
        Ok(())
    }

    /// How many points it covers.
    pub fn points(&self) -> u64 {
        self.end - self.start
    }

    /// How many of them the filter kept.
    pub fn rows(&self) -> u64 {
        self.kept
    }

    /// Its bytes, which carry a format version.
    pub fn to_bytes(&self) -> Vec<u8> {
        stored::to_bytes(self)
    }

    /// Reads what [`Partial::to_bytes`] gave.
    pub fn from_bytes(bytes: &[u8]) -> Result<Partial, Error> {
        stored::from_bytes(bytes)
            .map(|(_, partial)| partial)
            .map_err(|problem| Error::data(format!("the partial result {problem}")))
    }
}

fn both<T>(own: &mut Option<T>, next: Option<T>, append: impl FnOnce(&mut T, T)) {
    if let (Some(own), Some(next)) = (own, next) {
        append(own, next);
    }
}
