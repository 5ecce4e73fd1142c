//! Evaluates the points that Sobol indices need. The sweep's own samples are the points A.

use std::iter::zip;

use super::inputs::{Points, fill_variable};
use super::partial::Partial;
use super::worker::{Thread, count_failures};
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

    /// The origin of each measured output. It comes from the first samples, whichever shard asks.
    pub(crate) fn origins(&self) -> Result<Vec<Origin>, Error> {
        if !self.reductions.sensitivity {
            return Ok(Vec::new());
        }
        let (mut thread, samples) = (Thread::new(self), PILOT.min(self.design.points()));
        thread.evaluate(&Points::new(self, None)?, 0, samples as usize, false)?;
        let results = thread.evaluator.results();
        let origin =
            |&output: &usize| Origin::of(results.columns[output].numbers(None, &mut Vec::new()));
        Ok(self.selection.measured.iter().map(origin).collect())
    }
}

impl Thread<'_> {
    /// Runs the `len` samples that start where `partial` ends.
    pub(super) fn run_pairs(
        &mut self,
        points: &Points,
        len: usize,
        origins: &[Origin],
        partial: &mut Partial,
    ) -> Result<(), Error> {
        let (plan, start) = (self.plan, partial.end);
        // With no table, a variable's position is that of its input.
        let drawn: Vec<usize> = plan.design.drawn().collect();
        let Pairs { others, values, numbers: buffer } = &mut self.pairs;
        points.fill(start, len, &mut self.inputs);
        others.extend(drawn[others.len()..].iter().map(|&input| self.inputs[input].clone()));
        let second_sample = plan.pairs.as_ref().expect("indices have a second sample");
        for (other, &variable) in zip(&mut *others, &drawn) {
            fill_variable(second_sample, variable, start, len, other);
        }
        values.resize(origins.len(), vec![Vec::new(); plan.mixes()]);
        let is_from_b = |mix: usize, input: usize| match mix.checked_sub(2) {
            None => mix == 1,
            Some(mixed) if mixed < drawn.len() => input == mixed,
            Some(mixed) => input != mixed - drawn.len(),
        };
        for mix in 0..plan.mixes() {
            let mut swap = |inputs: &mut [Column]| {
                let from_b = (0..drawn.len()).filter(|&at| is_from_b(mix, at));
                from_b.for_each(|at| std::mem::swap(&mut inputs[drawn[at]], &mut others[at]));
            };
            swap(&mut self.inputs);
            self.evaluator.evaluate(&self.inputs, len, &[])?;
            let results = self.evaluator.results();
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
