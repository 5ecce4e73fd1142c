//! Evaluates the points that Sobol indices need. The sweep's own samples are the points A.

use std::iter::zip;

use super::inputs::{Points, fill_variable};
use super::partial::Partial;
use super::worker::{Step, Stretch, Thread, count_failures};
use crate::evaluate::Column;
use crate::reduce::Origin;
use crate::{Error, Plan};

/// How many samples give the rough centre and scale of each output.
const PILOT: u64 = 64;

/// One thread's buffers for pairs of points.
#[derive(Default)]
pub(super) struct Pairs {
    /// The drawn inputs of the points B.
    others: Vec<Column>,
    /// For each measured output: its values at A, at B, at each mixed point of A and perhaps of B.
    values: Vec<Vec<Vec<f64>>>,
    numbers: Vec<f64>,
}

impl Plan {
    /// How many evaluations a sample takes for the Sobol indices.
    pub(crate) fn mixes(&self) -> usize {
        2 + self.design.drawn().count() * if self.reductions.second_order { 2 } else { 1 }
    }

    /// How many times the source runs for each of the design's points.
    pub(super) fn cases_a_point(&self) -> usize {
        if self.reductions.sensitivity { self.mixes() } else { 1 }
    }

    /// The origin of each measured output. It comes from the first samples, whichever shard asks,
    /// or from the first whose cases have been run.
    pub(crate) fn origins(&self) -> Result<Vec<Origin>, Error> {
        if !self.reductions.sensitivity {
            return Ok(Vec::new());
        }
        let cases = self.job().and_then(|job| job.exec.cases.as_ref());
        let (start, end) =
            cases.map_or((0, self.design.points()), |cases| (cases.start, cases.end));
        let (mut thread, points) = (Thread::new(self), Points::new(self, None)?);
        let at = thread.evaluate_mix(&points, start, PILOT.min(end - start) as usize, 0)?;
        let results =
            thread.finisher.finish(at, &thread.inputs, thread.evaluator.results(), Step::Finish)?;
        let origin =
            |&output: &usize| Origin::of(results.columns[output].numbers(None, &mut Vec::new()));
        Ok(self.selection.measured.iter().map(origin).collect())
    }
}

/// Whether a mix takes the `input`-th of so many `drawn` inputs from the points B.
fn is_from_b(mix: usize, input: usize, drawn: usize) -> bool {
    match mix.checked_sub(2) {
        None => mix == 1,
        Some(mixed) if mixed < drawn => input == mixed,
        Some(mixed) => input != mixed - drawn,
    }
}

impl Thread<'_> {
    /// Evaluates one mix of some samples by itself. The first is the design's own points.
    pub(super) fn evaluate_mix<'p>(
        &mut self,
        points: &'p Points,
        start: u64,
        len: usize,
        mix: usize,
    ) -> Result<Stretch<'p>, Error> {
        let (plan, drawn) = (self.plan, self.plan.design.drawn().count());
        points.fill(start, len, &mut self.inputs);
        if let Some(second_sample) = &plan.pairs {
            for (_, variable) in
                plan.design.drawn().enumerate().filter(|&(at, _)| is_from_b(mix, at, drawn))
            {
                fill_variable(
                    second_sample,
                    variable,
                    start,
                    len,
                    &mut self.inputs[plan.input_of(variable)],
                );
            }
            points.join_again(start, len, &mut self.inputs);
        }
        self.evaluator.evaluate(&self.inputs, len, &[])?;
        Ok(Stretch { points, start, len, mix })
    }

    /// Runs the `len` samples that start where `partial` ends.
    pub(super) fn run_pairs(
        &mut self,
        points: &Points,
        len: usize,
        origins: &[Origin],
        partial: &mut Partial,
    ) -> Result<(), Error> {
        let (plan, start) = (self.plan, partial.end);
        let drawn: Vec<usize> =
            plan.design.drawn().map(|variable| plan.input_of(variable)).collect();
        let Pairs { others, values, numbers: buffer } = &mut self.pairs;
        points.fill(start, len, &mut self.inputs);
        others.extend(drawn[others.len()..].iter().map(|&input| self.inputs[input].clone()));
        let second_sample = plan.pairs.as_ref().expect("indices have a second sample");
        for (other, variable) in zip(&mut *others, plan.design.drawn()) {
            fill_variable(second_sample, variable, start, len, other);
        }
        values.resize(origins.len(), vec![Vec::new(); plan.mixes()]);
        for mix in 0..plan.mixes() {
            let mut swap = |inputs: &mut [Column]| {
                let from_b = (0..drawn.len()).filter(|&at| is_from_b(mix, at, drawn.len()));
                from_b.for_each(|at| std::mem::swap(&mut inputs[drawn[at]], &mut others[at]));
            };
            swap(&mut self.inputs);
            points.join_again(start, len, &mut self.inputs);
            self.evaluator.evaluate(&self.inputs, len, &[])?;
            let (at, results) = (Stretch { points, start, len, mix }, self.evaluator.results());
            let results = self.finisher.finish(at, &self.inputs, results, Step::Finish)?;
            count_failures(&results, points, &self.inputs, partial)?;
            swap(&mut self.inputs);
            if mix == 0 {
                self.gatherer.gather(points, &self.inputs, &results, len, partial);
            }
            for ((values, origin), &output) in
                zip(&mut *values, origins).zip(&plan.selection.measured)
            {
                let numbers = results.columns[output].numbers(None, buffer);
                origin.relate(numbers, &mut values[mix]);
            }
        }
        for (gathered, values) in partial.outputs.iter_mut().zip(values) {
            let columns: Vec<&[f64]> = values.iter().map(Vec::as_slice).collect();
            gathered.sums.iter_mut().for_each(|sums| sums.push(&columns[..drawn.len() + 2]));
            gathered.interactions.iter_mut().for_each(|sums| sums.push(&columns));
        }
        Ok(())
    }
}
