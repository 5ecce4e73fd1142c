//! Uses a grid's shape: what depends on only some axes is computed once for each of their positions.
//!
//! The same operations run on the same operands as in the plain kernel, so the bits are the same.

mod stages;

use exlift_ir::kernel::{Kernel, Kind};
use exlift_jit::{Policy, Tiered};
use smallvec::SmallVec;

use crate::design::{Design, Factor};
use crate::vector::Words;
use stages::{Feed, Shape, Split};

/// The most memory that the tables of one sweep take, in bytes.
const TABLE_BYTES: u64 = 32 << 20;

/// The points of one call where the last axis is short: few enough to stay in the nearest cache.
const BATCH: usize = 512;

/// A kernel, cut into stages for one design.
pub struct GridCode {
    stages: Vec<Stage>,
    last: Step,
    /// Whether the last axis is long, so that calls follow it and take all other values as uniform.
    has_long_runs: bool,
}

/// A part of the kernel, and where its inputs come from.
struct Step {
    code: Tiered,
    feeds: Vec<Feed>,
    outputs: usize,
}

/// The values that depend on one set of factors.
struct Stage {
    step: Step,
    shape: Shape,
    /// All its entries. Without them, each block computes the ones that it needs.
    table: Option<Entries>,
}

/// Consecutive entries of a stage, with a column for each of its values.
#[derive(Default)]
struct Entries {
    first: u64,
    values: Vec<Words>,
}

/// One thread's buffers.
#[derive(Default)]
pub struct GridScratch {
    columns: Vec<Words>,
    /// For each stage without a table, the entries of the present block.
    windows: Vec<Entries>,
}

impl GridCode {
    /// Plans and fills the tables, for a kernel whose inputs are the design's variables. Gives `None`
    /// if there is nothing to gain.
    pub fn new(kernel: &Kernel, design: &Design, policy: Policy) -> Option<Self> {
        // A loop's results could not pass from one stage to the next.
        if kernel.has_loop() {
            return None;
        }
        let Split { stages, last, has_long_runs } = stages::split(kernel, design)?;
        let step = |(kernel, feeds): (Kernel, Vec<Feed>)| {
            let outputs = kernel.outputs().len();
            Step { code: Tiered::new(kernel, policy), feeds, outputs }
        };
        let stages = stages.into_iter().map(|(shape, is_tabled, part)| {
            let mut stage = Stage { step: step(part), shape, table: None };
            if is_tabled {
                let mut table = Entries::default();
                stage.compute(design, stage.shape.size as usize, &mut Vec::new(), &mut table);
                stage.table = Some(table);
            }
            stage
        });
        Some(GridCode { stages: stages.collect(), last: step(last), has_long_runs })
    }

    /// Writes the kernel's outputs at the `len` points from `start` on.
    pub fn run(
        &self,
        design: &Design,
        start: u64,
        len: usize,
        scratch: &mut GridScratch,
        outputs: &mut [&mut [u64]],
    ) {
        let GridScratch { columns, windows } = scratch;
        windows.resize_with(self.stages.len(), Entries::default);
        for (stage, window) in self.stages.iter().zip(windows.iter_mut()) {
            if stage.table.is_none() {
                let stride = stage.shape.groups[0].stride;
                window.first = start / stride;
                let entries = (start + len as u64 - 1) / stride + 1 - window.first;
                stage.compute(design, entries as usize, columns, window);
            }
        }
        columns.resize_with(columns.len().max(self.last.feeds.len()), Words::default);
        let entries = |stage: usize| self.stages[stage].table.as_ref().unwrap_or(&windows[stage]);
        if self.has_long_runs {
            self.run_along_last_axis(design, start, len, columns, entries, outputs);
        } else {
            self.run_in_batches(design, start, len, columns, entries, outputs);
        }
    }

    /// Gathers each input into a column.
    fn run_in_batches<'a>(
        &self,
        design: &Design,
        start: u64,
        len: usize,
        columns: &mut [Words],
        entries: impl Fn(usize) -> &'a Entries,
        outputs: &mut [&mut [u64]],
    ) {
        for done in (0..len).step_by(BATCH) {
            let (point, count) = (start + done as u64, BATCH.min(len - done));
            let mut inputs = SmallVec::<[_; 16]>::new();
            for (feed, column) in self.last.feeds.iter().zip(columns.iter_mut()) {
                let column = column.resized(if feed.is_uniform() { 1 } else { count });
                match *feed {
                    Feed::Input { variable, kind, .. } => {
                        fill(design, design.factors(), variable, kind, point, column);
                    }
                    Feed::Stage { stage, value, .. } => {
                        let Entries { first, values } = entries(stage);
                        let groups = &self.stages[stage].shape.groups;
                        gather(groups, &values[value], *first, point, column);
                    }
                }
                inputs.push(&*column);
            }
            self.last.run(&inputs, outputs.iter_mut().map(|output| &mut output[done..]), count);
        }
    }

    /// Makes a call for each run along the last axis, straight on the tables.
    fn run_along_last_axis<'a>(
        &self,
        design: &Design,
        start: u64,
        len: usize,
        columns: &mut [Words],
        entries: impl Fn(usize) -> &'a Entries,
        outputs: &mut [&mut [u64]],
    ) {
        let factors = design.factors();
        let mut moving = (0..factors.len()).rev().filter(|&factor| factors[factor].len > 1);
        let [last, second] = [(); 2].map(|()| moving.next().expect("two factors move"));
        let (run, plane) = (factors[last].len, factors[last].len * factors[second].len);
        let mut done = 0;
        while done < len {
            // Within a plane of these two factors, every input moves by fixed steps.
            let point = start + done as u64;
            let count = (plane - point % plane).min((len - done) as u64) as usize;
            let mut along = (point % run) as usize;
            let (mut inputs, mut cursors) =
                (SmallVec::<[_; 16]>::new(), SmallVec::<[_; 16]>::new());
            for (feed, column) in self.last.feeds.iter().zip(columns.iter_mut()) {
                cursors.push(match *feed {
                    Feed::Input { variable, kind, .. } => {
                        let moves = [last, second].contains(&design.variables()[variable].factor);
                        let column = column.resized(if moves { count } else { 1 });
                        let values = fill(design, factors, variable, kind, point, column);
                        let steps = if moves { [1, run as usize] } else { [0, 0] };
                        Cursor { values, at: 0, steps }
                    }
                    Feed::Stage { stage, value, .. } => {
                        let (Entries { first, values }, shape) =
                            (entries(stage), &self.stages[stage].shape);
                        let at = (shape.entry(point) - first) as usize;
                        let steps = [last, second].map(|factor| shape.step(factor));
                        Cursor { values: &values[value], at, steps }
                    }
                });
                inputs.push(&[][..]);
            }
            let end = done + count;
            while done < end {
                let rows = (run - along as u64).min((end - done) as u64) as usize;
                for (input, cursor) in inputs.iter_mut().zip(&mut cursors) {
                    *input = &cursor.values[cursor.at..];
                    cursor.at = cursor.at + cursor.steps[1] - along * cursor.steps[0];
                }
                self.last.run(&inputs, outputs.iter_mut().map(|output| &mut output[done..]), rows);
                (done, along) = (done + rows, 0);
            }
        }
    }
}

/// Where an input stands among its values.
struct Cursor<'a> {
    values: &'a [u64],
    at: usize,
    /// How far it moves with one position of the last axis, and of the one before.
    steps: [usize; 2],
}

impl Step {
    #[inline(always)]
    fn run<'a>(
        &self,
        inputs: &[&[u64]],
        mut outputs: impl Iterator<Item = &'a mut [u64]>,
        rows: usize,
    ) {
        if self.outputs == 1 {
            return self.code.run(inputs, &mut [outputs.next().unwrap_or_default()], rows);
        }
        let mut targets = SmallVec::<[_; 8]>::new();
        outputs.for_each(|output| targets.push(output));
        self.code.run(inputs, &mut targets, rows);
    }
}

impl Stage {
    /// Computes `len` entries, from the first that `out` names.
    fn compute(&self, design: &Design, len: usize, columns: &mut Vec<Words>, out: &mut Entries) {
        columns.resize_with(columns.len().max(self.step.feeds.len()), Words::default);
        out.values.resize_with(self.step.outputs, Words::default);
        for done in (0..len).step_by(BATCH) {
            let (first, count) = (out.first + done as u64, BATCH.min(len - done));
            let inputs = self.step.feeds.iter().zip(columns.iter_mut()).map(|(feed, column)| {
                let Feed::Input { variable, kind, .. } = *feed else {
                    unreachable!("a stage reads only inputs")
                };
                fill(design, &self.shape.factors, variable, kind, first, column.resized(count))
            });
            self.step.run(
                &inputs.collect::<SmallVec<[_; 16]>>(),
                out.values.iter_mut().map(|values| &mut values.resized(len)[done..]),
                count,
            );
        }
    }
}

/// Writes a variable's words at the points from `start` on, in a grid of these `factors`.
fn fill<'a>(
    design: &Design,
    factors: &[Factor],
    variable: usize,
    kind: Kind,
    start: u64,
    out: &'a mut [u64],
) -> &'a [u64] {
    let variable = &design.variables()[variable];
    factors[variable.factor].spread(start, out, |first, run| match kind {
        Kind::Float => design.floats_at(variable, first, bytemuck::cast_slice_mut(run)),
        _ => design.ints_at(variable, first, bytemuck::cast_slice_mut(run)),
    });
    out
}

/// Writes a table's values at the points from `start` on. `values` begins with entry `first`.
fn gather(groups: &[Factor], values: &[u64], first: u64, mut start: u64, mut out: &mut [u64]) {
    match groups {
        [] => out.fill(values[0]),
        [group] => group.spread(start, out, |entry, run| match run {
            [word] => *word = values[(entry - first) as usize],
            _ => run.copy_from_slice(&values[(entry - first) as usize..][..run.len()]),
        }),
        [outer, inner @ ..] => {
            let entries = values.len() / outer.len as usize;
            while !out.is_empty() {
                let count = (outer.stride - start % outer.stride).min(out.len() as u64);
                let (run, rest) = out.split_at_mut(count as usize);
                let part = &values[outer.position(start) as usize * entries..][..entries];
                gather(inner, part, 0, start, run);
                (start, out) = (start + count, rest);
            }
        }
    }
}
