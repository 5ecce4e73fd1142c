//! What a sweep's reductions say, by name.

use std::iter::zip;

use exlift::Value;
use indexmap::IndexMap;

use crate::plot::MOST_PANELS;
use crate::reduce::{
    BATCHES, Cloud, Extreme, Indices, Influence, Interaction, Intervals, Origin, Quantile, Shares,
    Tally,
};
use crate::run::Gathered;
use crate::{Answer, Cell, Error, Importance, Partial, Plan, to_json, to_value};

/// The results of a sweep's reductions.
pub struct Report {
    /// The statistics of each output, if they were asked for.
    pub stats: Vec<Stats>,
    /// The Sobol indices of each numeric output, if they were asked for.
    pub sensitivity: Vec<Sensitivity>,
    /// The influence of the inputs on each numeric output that varies, if it was asked for.
    pub importance: Vec<Importance>,
    /// The best rows, the Pareto front or the table of groups.
    pub answer: Option<Answer>,
    /// What the user should know: rows that failed, outputs that are constant.
    pub notices: Vec<String>,
    pub(crate) gathered: Vec<(String, Gathered)>,
    pub(crate) clouds: Vec<Cloud>,
}

/// The statistics of one output. NaN counts as missing, and text counts only in `count`.
#[derive(Clone, Debug)]
pub struct Stats {
    /// The output's name.
    pub output: String,
    /// The rows that have a value.
    pub count: u64,
    /// The rows that have none.
    pub missing: u64,
    /// The least value, and the inputs of the first row that has it.
    pub min: Option<(Cell, Vec<(String, Cell)>)>,
    /// Likewise the greatest.
    pub max: Option<(Cell, Vec<(String, Cell)>)>,
    /// The mean.
    pub mean: f64,
    /// The 95% interval for the mean of the distribution that the rows are samples of.
    pub interval: Option<[f64; 2]>,
    /// The standard deviation, dividing by one less than the count.
    pub std: f64,
    /// The quantiles that were asked for.
    pub quantiles: Vec<Quantile>,
}

/// The Sobol indices of one output.
#[derive(Clone, Debug)]
pub struct Sensitivity {
    /// The output's name.
    pub output: String,
    /// The drawn inputs, in the order of the shares.
    pub inputs: Vec<String>,
    /// The estimates.
    pub indices: Indices,
}

impl Plan {
    /// Finishes the reductions of a run, or of several shards' runs appended.
    pub fn report(&self, mut partial: Partial) -> Result<Report, Error> {
        let _floats = exlift_jit::DefaultFloats::enter();
        let of_inputs =
            partial.outputs.split_off(self.selection.measured.len().min(partial.outputs.len()));
        let names =
            self.selection.measured.iter().map(|&output| self.selection.outputs[output].0.clone());
        let mut notices = Vec::new();
        let importance =
            partial.sample.take().map(|it| self.importance(it, partial.kept, &mut notices));
        let mut report = Report {
            stats: Vec::new(),
            sensitivity: Vec::new(),
            importance: importance.transpose()?.unwrap_or_default(),
            answer: self.answer(&mut partial, &mut notices),
            notices,
            gathered: names.zip(partial.outputs).collect(),
            clouds: partial.clouds,
        };
        if let Some(first) = &partial.first_failure {
            let rows =
                if partial.failed == 1 { "row failed and is" } else { "rows failed and are" };
            report
                .notices
                .push(format!("{} {rows} left empty; the first is in {first}", partial.failed));
        }
        let cases = self.job().and_then(|job| job.exec.cases.as_ref());
        report.notices.extend(cases.into_iter().flat_map(crate::Cases::notes));
        report.notices.extend(self.lookups.notes.iter().cloned());
        let inputs = self.selection.measured_inputs.iter().map(|(name, _)| name).zip(&of_inputs);
        let shows_outputs = of_inputs.is_empty() || self.selection.shown.len() > of_inputs.len();
        let outputs = report.gathered.iter().map(|(name, gathered)| (name, gathered));
        let mut intervals = self.sampled.map(|sampled| Intervals::new(sampled.shared));
        for (name, gathered) in inputs.chain(outputs.filter(|_| shows_outputs)) {
            if let Some(tally) =
                gathered.tally.as_ref().filter(|_| self.reductions.has_overall_stats())
            {
                let interval = intervals.as_mut().and_then(|it| interval(it, tally, gathered));
                report.stats.push(Stats {
                    interval,
                    ..self.stats(name, tally, gathered.texts, partial.kept)
                });
            }
        }
        if self.reductions.has_stats() {
            let of_indices =
                self.pairs.iter().flat_map(|design| design.drawn()).map(|at| self.input_of(at));
            let ranked = report.importance.iter().flat_map(|it| &it.inputs).map(|(name, _)| name);
            let mut names = of_indices.map(|at| &self.inputs[at].name).chain(ranked);
            let is_taken = |name: &str| STATS_KEYS.contains(&name) || FURTHER_KEYS.contains(&name);
            if let Some(name) = names.find(|name| is_taken(name)) {
                let flag =
                    if self.reductions.sensitivity { "--sensitivity" } else { "--importance" };
                return Err(Error::usage(format!(
                    "the input `{name}` is named like a statistic: ask for --stats and {flag} apart"
                )));
            }
        }
        for ((name, gathered), origin) in report.gathered.iter().zip(self.origins()?) {
            let sensitivity = self.sensitivity(name, gathered, origin, partial.kept)?;
            report.notices.extend(sensitivity.as_ref().and_then(caveat));
            report.sensitivity.extend(sensitivity);
        }
        if self.reductions.sensitivity && report.sensitivity.is_empty() {
            return Err(Error::data("--sensitivity needs an output that is a number"));
        }
        if self.reductions.plot && self.picture.y.is_empty() && report.gathered.len() > MOST_PANELS
        {
            report.notices.push(format!(
                "the plot shows at most {MOST_PANELS} outputs; choose them with --select"
            ));
        }
        Ok(report)
    }

    fn stats(&self, output: &str, tally: &Tally, texts: u64, rows: u64) -> Stats {
        let moments = tally.moments();
        let named = |extreme: &Option<Extreme>| {
            let (value, inputs) = extreme.as_ref()?.row.split_last()?;
            let names = self.selection.coordinates.iter().map(|(name, _)| name.clone());
            let value = match *value {
                Cell::Bool(truth) => Cell::Int(truth.into()),
                _ => value.clone(),
            };
            Some((value, names.zip(inputs.iter().cloned()).collect()))
        };
        let quantiles = tally.quantiles(&self.reductions.quantiles);
        let (count, mean, std) = (moments.count + texts, moments.mean, moments.deviation());
        let (min, max) = (named(&tally.least), named(&tally.greatest));
        Stats {
            output: output.into(),
            count,
            missing: rows - count,
            min,
            max,
            mean,
            interval: None,
            std,
            quantiles,
        }
    }

    fn sensitivity(
        &self,
        output: &str,
        gathered: &Gathered,
        origin: Origin,
        samples: u64,
    ) -> Result<Option<Sensitivity>, Error> {
        let Some(sums) =
            gathered.sums.as_ref().filter(|_| gathered.texts == 0).map(|sums| sums.finish())
        else {
            return Ok(None);
        };
        let inputs =
            self.design.drawn().map(|at| self.inputs[self.input_of(at)].name.clone()).collect();
        let of_pairs = gathered.interactions.as_ref().map(|sums| sums.finish());
        let failed = sums.failed + of_pairs.as_ref().map_or(0, |sums| sums.failed);
        if failed > 0 {
            return Err(Error::data(format!(
                "no Sobol indices for `{output}`: {} of {} rows failed or gave no finite number, and indices \
                 need them all; narrow the distributions, or leave the output out with --select",
                failed,
                u128::from(samples) * self.mixes() as u128
            )));
        }
        let indices = sums.indices(origin, of_pairs.as_ref());
        Ok(Some(Sensitivity { output: output.into(), inputs, indices }))
    }
}

const STATS_KEYS: [&str; 8] = ["count", "missing", "min", "max", "mean", "std", "argmin", "argmax"];
const FURTHER_KEYS: [&str; 2] = ["mean_low", "mean_high"];
const SHARES_KEYS: [&str; 4] = ["S1", "ST", "S1_conf", "ST_conf"];
const INFLUENCE_KEYS: [&str; 4] = ["S1", "S1_conf", "spearman", "pearson"];

fn interval(intervals: &mut Intervals, tally: &Tally, gathered: &Gathered) -> Option<[f64; 2]> {
    let batches = gathered.batches.iter().flat_map(|batches| batches.clone().finish(BATCHES));
    let batches: Vec<_> = batches.map(|(moments, _)| moments).collect();
    intervals.of(tally.moments(), tally.range()?.into(), &batches)
}

/// A reason to doubt the indices.
fn caveat(Sensitivity { output, indices, .. }: &Sensitivity) -> Option<String> {
    let widths = indices.shares.iter().map(|shares| shares.first_conf.max(shares.total_conf));
    let widest = widths.fold(0.0, f64::max);
    if indices.constant {
        Some(format!("`{output}` is constant: its variance is 0, so no input has a share in it"))
    } else {
        (widest > 0.1).then(|| {
            format!(
                "the indices of `{output}` are uncertain by up to {widest:.2}; take more --samples"
            )
        })
    }
}

impl Report {
    /// The statistics and the indices, as a map with one key for each output.
    pub fn summary(&self) -> Value {
        let mut outputs = IndexMap::<&str, Vec<(&str, Value)>>::new();
        for stats in &self.stats {
            outputs.insert(&stats.output, stats.entries());
        }
        for Sensitivity { output, inputs, indices } in &self.sensitivity {
            for (at, &Shares { first, total, first_conf, total_conf }) in
                indices.shares.iter().enumerate()
            {
                let shares =
                    zip(SHARES_KEYS, [first, total, first_conf, total_conf].map(Value::from));
                let with_others = |of: fn(&Interaction) -> f64| {
                    map(indices.interactions.iter().filter_map(|pair| match pair.inputs {
                        (own, other) | (other, own) if own == at => {
                            Some((&*inputs[other], of(pair)))
                        }
                        _ => None,
                    }))
                };
                let pairs =
                    [("S2", with_others(|it| it.share)), ("S2_conf", with_others(|it| it.conf))];
                let pairs = pairs.into_iter().filter(|_| !indices.interactions.is_empty());
                outputs.entry(output).or_default().push((&inputs[at], map(shares.chain(pairs))));
            }
        }
        for Importance { output, inputs } in &self.importance {
            for &(ref input, Influence { first, first_conf, spearman, pearson }) in inputs {
                let measures = zip(INFLUENCE_KEYS, [first, first_conf, spearman, pearson]);
                outputs.entry(output).or_default().push((input, map(measures)));
            }
        }
        map(outputs.into_iter().map(|(output, entries)| (output, map(entries))))
    }

    /// The same as JSON.
    pub fn to_json(&self) -> serde_json::Value {
        to_json(&self.summary())
    }
}

impl Stats {
    fn entries(&self) -> Vec<(&str, Value)> {
        let [(min, argmin), (max, argmax)] = [&self.min, &self.max].map(|extreme| {
            let Some((value, inputs)) = extreme else { return (Value::Nil, Value::Nil) };
            (to_value(value), map(inputs.iter().map(|(name, cell)| (&**name, to_value(cell)))))
        });
        let [count, missing] = [self.count, self.missing].map(|rows| Value::Int(rows as i64));
        let values = [count, missing, min, max, self.mean.into(), self.std.into(), argmin, argmax];
        let quantiles = self.quantiles.iter().map(|&Quantile { probability, value, error }| {
            (probability, map([("value", value), ("error", error)]))
        });
        let quantiles = (!self.quantiles.is_empty()).then(|| ("quantiles", map(quantiles)));
        let interval = zip(FURTHER_KEYS, self.interval.into_iter().flatten().map(Value::from));
        zip(STATS_KEYS, values).chain(interval).chain(quantiles).collect()
    }
}

fn map(entries: impl IntoIterator<Item = (impl Into<Value>, impl Into<Value>)>) -> Value {
    Value::Map(entries.into_iter().map(|(key, value)| (key.into(), value.into())).collect())
}
