//! Feeds each block of evaluated points to the reductions.

use std::iter::zip;

use exlift::{OutputCells, Type};

use super::grouping::{Grouping, NO_GROUP};
use super::inputs::Points;
use super::partial::Partial;
use super::picked::Block;
use super::scatter::scatter;
use crate::design::{Factor, hash};
use crate::evaluate::{Column, Results, View};
use crate::plan::Pick;
use crate::reduce::{BATCHES, Best, Exact, Front, Groups, Reservoir};
use crate::vector::vectorised;
use crate::{Cell, Plan};

/// One thread's buffers for the reductions, and what it has learnt that saves them work.
pub(super) struct Gatherer {
    table: Vec<Column>,
    reducers: Reducers,
}

struct Reducers {
    numbers: Vec<f64>,
    /// The values of each goal.
    goals: Vec<Vec<f64>>,
    /// The batch and the group of each point.
    batches: Vec<u32>,
    groups: Vec<u32>,
    grouping: Grouping,
    /// The front of all that the thread has seen, with the rows of the present piece.
    front: Option<Front>,
}

impl Gatherer {
    pub(super) fn new(plan: &Plan) -> Gatherer {
        let (numbers, batches, groups) = Default::default();
        let goals = vec![Vec::new(); plan.selection.goals.len()];
        let (grouping, front) = (Grouping::new(plan), plan.overall_front());
        Gatherer {
            table: vec![Column::new(Type::Dynamic); plan.selection.picked_columns.len()],
            reducers: Reducers { numbers, goals, batches, groups, grouping, front },
        }
    }

    /// The front, if there is one for all rows together.
    pub(super) fn front(&mut self) -> &mut Option<Front> {
        &mut self.reducers.front
    }

    /// Reduces the `len` points that start where `partial` ends.
    pub(super) fn gather(
        &mut self,
        points: &Points,
        inputs: &[Column],
        results: &Results,
        len: usize,
        partial: &mut Partial,
    ) {
        let (start, reducers) = (partial.end, &mut self.reducers);
        points.fill_picked(start, len, &mut self.table);
        let block = &Block { points, start, len, results, inputs, table: &self.table };
        let count = |kept: &[bool]| kept.iter().map(|&kept| u32::from(kept)).sum::<u32>() as usize;
        partial.kept += results.kept.map_or(len, count) as u64;
        if let Some(samples) = points.plan.sampled.and_then(|sampled| sampled.batched) {
            reducers.batches.resize(len, 0);
            fill_batches(samples, start, &mut reducers.batches);
        }
        reducers.tally(block, partial);
        if let (Some(ranking), Some(output)) = (&mut partial.ranking, points.plan.selection.ranked)
        {
            let column = results.columns[output];
            let values = column.numbers(results.kept, &mut reducers.numbers);
            ranking.push(values, |row| column.whole(row), |row| unfinished_row(block, row));
        }
        if let Some(of) = points.plan.subject.scatter() {
            scatter(block, of, &mut partial.clouds);
        }
        reducers.sift(block, None);
        partial.groups.iter_mut().for_each(|groups| reducers.group(block, groups));
        partial.sample.iter_mut().for_each(|sample| reducers.sample(block, sample));
    }

    /// Lets up to `most` points of a grid beat others, but keeps no rows: their turn is still to come.
    pub(super) fn preview(
        &mut self,
        points: &Points,
        inputs: &[Column],
        results: &Results,
        (start, len): (u64, usize),
        most: usize,
    ) {
        self.reducers.sift(&Block { points, start, len, results, inputs, table: &[] }, Some(most));
    }

    /// Completes the reductions of a piece.
    pub(super) fn end_piece(&mut self, points: &Points, partial: &mut Partial) {
        partial.front = self.reducers.front.as_mut().map(Front::take_rows);
        let of_groups = partial.groups.iter_mut().flat_map(Groups::best).flat_map(Best::rows_mut);
        let of_front = partial.front.iter_mut().flat_map(Front::rows_mut);
        for row in
            of_groups.chain(of_front).chain(partial.ranking.iter_mut().flat_map(|it| it.rows_mut()))
        {
            for (cell, &(_, pick)) in zip(row, &points.plan.selection.shown) {
                if let (&Cell::Int(point), Pick::Table(_) | Pick::Input(_)) = (&*cell, pick) {
                    *cell = points.cell(pick, point as u64);
                }
            }
        }
        self.reducers.grouping.end_piece();
    }
}

/// A row with the number of its point in place of each input. Most are dropped before their piece
/// ends, and only then are the inputs looked up.
fn unfinished_row(block: &Block, row: usize) -> Vec<Cell> {
    let cell = |&(_, pick): &(String, Pick)| match pick {
        Pick::Output(output) => block.results.columns[output].cell(row),
        _ => Cell::Int((block.start + row as u64) as i64),
    };
    block.points.plan.selection.shown.iter().map(cell).collect()
}

impl Reducers {
    /// The reductions of each output over all rows.
    fn tally(&mut self, block: &Block, partial: &mut Partial) {
        let (plan, start, kept) = (block.points.plan, block.start, block.results.kept);
        // Many outputs may have their extremes in one row.
        let mut coordinates = rustc_hash::FxHashMap::default();
        let outputs = plan.selection.measured.iter().map(|&output| Pick::Output(output));
        let picks = outputs.chain(plan.selection.measured_inputs.iter().map(|&(_, pick)| pick));
        for (gathered, pick) in zip(&mut partial.outputs, picks) {
            let column = block.view(pick);
            let values = column.numbers(kept, &mut self.numbers);
            gathered.texts += column.texts(kept);
            if let Some(tally) = &mut gathered.tally {
                let cells_at = |row| {
                    let picks = plan.selection.coordinates.iter();
                    let cell =
                        |&(_, pick): &(String, Pick)| block.points.cell(pick, start + row as u64);
                    let known: &Vec<Cell> =
                        coordinates.entry(row).or_insert_with(|| picks.map(cell).collect());
                    [&known[..], &[column.cell(row)]].concat()
                };
                let known = tally.push(values, |row| column.whole(row), cells_at);
                if let Some(batches) = &mut gathered.batches {
                    batches.push_summarised(&self.batches, values, BATCHES, known);
                }
            }
            if let Some(envelope) = &mut gathered.envelope {
                let bins: Vec<_> = plan.subject.axes().iter().map(|axis| axis.bins).collect();
                envelope.push(&bins, start, values);
            }
        }
    }

    /// The front of all rows, or a preview of it with up to so many of these points.
    fn sift(&mut self, block: &Block, previewed: Option<usize>) {
        let Some(front) = &mut self.front else { return };
        let views = goal_views(block);
        let columns = zip(&views, &mut self.goals)
            .map(|(view, buffer)| view.numbers(block.results.kept, buffer));
        let (columns, whole) = (Vec::from_iter(columns), |goal: usize, row| views[goal].whole(row));
        match previewed {
            Some(most) => front.preview(&columns, whole, most),
            None => front.push(&columns, whole, |row| unfinished_row(block, row)),
        }
    }

    fn group(&mut self, block: &Block, groups: &mut Groups) {
        let (selection, kept) = (&block.points.plan.selection, block.results.kept);
        let numbers = self.grouping.number(block, groups, &mut self.groups);
        let rows = || numbers.iter().copied().enumerate().filter(|&(_, group)| group != NO_GROUP);
        for (at, &(_, pick)) in selection.grouped.iter().enumerate() {
            let view = block.view(pick);
            let values = view.numbers(kept, &mut self.numbers);
            groups.push(at, numbers, &self.batches, values);
            let is_large = |value: &f64| Exact::may_be_rounded(*value);
            if !matches!(view.cells, OutputCells::Floats(_))
                && vectorised!(values.iter().fold(false, |any, value| any | is_large(value)))
            {
                for (row, group) in rows().filter(|&(row, _)| is_large(&values[row])) {
                    view.whole(row)
                        .into_iter()
                        .for_each(|whole| groups.note_large(at, group, whole));
                }
            }
            if view.texts(kept) > 0 {
                let is_text = |row: usize| {
                    values[row].is_nan() && matches!(view.cell(row), Cell::Text(_) | Cell::List(_))
                };
                rows()
                    .filter(|&(row, _)| is_text(row))
                    .for_each(|(_, group)| groups.count_text(at, group));
            }
        }
        let best = groups.best();
        if !best.is_empty() {
            let ranked = selection.ranked.map(|output| vec![block.results.columns[output]]);
            let views = ranked.unwrap_or_else(|| goal_views(block));
            let buffers = self.goals.iter_mut().chain([&mut self.numbers]);
            let columns: Vec<_> =
                zip(&views, buffers).map(|(view, buffer)| view.numbers(None, buffer)).collect();
            for (row, group) in rows() {
                let whole = |goal: usize| views[goal].whole(row);
                best[group as usize].offer(&columns, row, whole, || unfinished_row(block, row));
            }
        }
    }

    /// The rows from which the inputs' importance is estimated.
    fn sample(&mut self, block: &Block, sample: &mut Reservoir) {
        let plan = block.points.plan;
        let picks: Vec<Pick> = plan.selection.sampled().collect();
        sample.push(block.start, block.len, block.results.kept, |column, rows, out| {
            let view = block.view(picks[column]);
            if plan.picked_type(picks[column]) == Type::Text {
                out.extend(rows.iter().map(|&row| view.text(row).map_or(f64::NAN, category)));
            } else {
                let values = view.numbers(None, &mut self.numbers);
                out.extend(rows.iter().map(|&row| values[row]));
            }
        });
    }
}

fn goal_views<'a>(block: &Block<'a>) -> Vec<View<'a>> {
    block.points.plan.selection.goals.iter().map(|&(_, pick, _)| block.view(pick)).collect()
}

/// A number that stands for a text, and is the same on every machine.
fn category(text: &[u8]) -> f64 {
    (text.iter().fold(0, |sum, &byte| hash(sum, u64::from(byte) + 1)) >> 11) as f64
}

/// Writes the batch of each point from `start` on, which follows from its position among the samples.
fn fill_batches(samples: Factor, start: u64, out: &mut [u32]) {
    let (count, batches) = (u128::from(samples.len), BATCHES as u128);
    samples.spread(start, out, |mut position, mut run| {
        while !run.is_empty() {
            let batch = u128::from(position) * batches / count;
            let next = ((batch + 1) * count).div_ceil(batches) as u64;
            let (same, rest) = run.split_at_mut((next - position).min(run.len() as u64) as usize);
            same.fill(batch as u32);
            (position, run) = (next, rest);
        }
    });
}
