//! Uses a grid's shape: what depends on only some axes is computed once for each of their positions.
//!
//! The same operations run on the same operands as in the plain kernel, so the bits are the same.

mod stages;

use exlift_ir::kernel::{Kernel, Kind};
use exlift_jit::{ColumnCode, Target};

use crate::design::{Design, Factor};
use stages::{Feed, Shape, Split};

/// The most memory that the tables of one sweep take, in bytes.
pub const TABLE_BYTES: u64 = 32 << 20;

/// The points of one call where the last axis is short: few enough to stay in the nearest cache.
const BATCH: usize = 512;

/// Where a kernel's input comes from.
#[derive(Clone, Copy, Debug)]
pub enum Source {
    /// One word for all points.
    Fixed(u64),
    /// The design's variable at this position.
    Variable(usize),
}

/// A kernel, cut into stages for one design.
pub struct GridCode {
    stages: Vec<Stage>,
    last: Step,
    /// The length of the last axis, if calls follow it and take all other values as uniform.
    long_run: Option<u64>,
}

/// Compiled code, and where its inputs come from.
struct Step {
    code: ColumnCode,
    feeds: Vec<Feed>,
    outputs: usize,
}

/// The values that depend on one set of factors.
struct Stage {
    step: Step,
    shape: Shape,
    /// A column for each value. Without it, each block computes the entries that it needs.
    table: Option<Vec<Vec<u64>>>,
}

/// One thread's buffers.
#[derive(Default)]
pub struct GridScratch {
    columns: Vec<Vec<u64>>,
    /// For each stage without a table: its first entry in use, and its columns from there.
    windows: Vec<(u64, Vec<Vec<u64>>)>,
}

impl GridCode {
    /// Plans and fills the tables. Gives `None` if there is nothing to gain, or no native code.
    pub fn new(
        kernel: &Kernel,
        sources: &[Source],
        design: &Design,
        target: Target,
    ) -> Option<Self> {
        let Split { stages, last, long_run } = stages::split(kernel, sources, design)?;
        let compile = |(kernel, feeds): (Kernel, Vec<Feed>)| {
            let code = ColumnCode::compile(&kernel, target).ok()?;
            Some(Step { code, feeds, outputs: kernel.outputs().len() })
        };
        let stages = stages.into_iter().map(|(shape, is_tabled, part)| {
            let mut stage = Stage { step: compile(part)?, shape, table: None };
            if is_tabled {
                let mut table = Vec::new();
                stage.compute(design, 0, stage.shape.size as usize, &mut Vec::new(), &mut table);
                stage.table = Some(table);
            }
            Some(stage)
        });
        Some(GridCode { stages: stages.collect::<Option<_>>()?, last: compile(last)?, long_run })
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
        windows.resize_with(self.stages.len(), Default::default);
        for (stage, (first, window)) in self.stages.iter().zip(windows.iter_mut()) {
            if stage.table.is_none() {
                let stride = stage.shape.groups[0].stride;
                *first = start / stride;
                let entries = (start + len as u64 - 1) / stride + 1 - *first;
                stage.compute(design, *first, entries as usize, columns, window);
            }
        }
        columns.resize_with(columns.len().max(self.last.feeds.len()), Vec::new);
        let mut done = 0;
        while done < len {
            let point = start + done as u64;
            let most = self.long_run.map_or(BATCH as u64, |run| run - point % run);
            let count = most.min((len - done) as u64) as usize;
            let feeds = self.last.feeds.iter().zip(columns.iter_mut());
            let inputs = feeds.map(|(feed, column)| match *feed {
                Feed::Input { source, kind, uniform } => {
                    let count = if uniform { 1 } else { count };
                    fill(design, design.factors(), source, kind, point, sized(column, count))
                }
                Feed::Stage { stage, value, uniform } => {
                    let (Stage { shape, table, .. }, (first, window)) =
                        (&self.stages[stage], &windows[stage]);
                    let (first, values) =
                        table.as_ref().map_or((*first, window), |table| (0, table));
                    if self.long_run.is_some() {
                        return &values[value][(shape.entry(point) - first) as usize..];
                    }
                    let out = sized(column, if uniform { 1 } else { count });
                    gather(&shape.groups, &values[value], first, point, out);
                    out
                }
            });
            self.last.run(inputs, outputs.iter_mut().map(|output| &mut output[done..]), count);
            done += count;
        }
    }
}

impl Step {
    fn run<'a>(
        &self,
        inputs: impl Iterator<Item = &'a [u64]>,
        outputs: impl Iterator<Item = &'a mut [u64]>,
        rows: usize,
    ) {
        let inputs: smallvec::SmallVec<[_; 16]> = inputs.collect();
        let mut outputs: smallvec::SmallVec<[_; 8]> = outputs.collect();
        self.code.run(&inputs, &mut outputs, rows);
    }
}

impl Stage {
    /// Computes `len` entries from `first` on.
    fn compute(
        &self,
        design: &Design,
        first: u64,
        len: usize,
        columns: &mut Vec<Vec<u64>>,
        out: &mut Vec<Vec<u64>>,
    ) {
        columns.resize_with(columns.len().max(self.step.feeds.len()), Vec::new);
        out.resize_with(self.step.outputs, Vec::new);
        out.iter_mut().for_each(|values| values.resize(len, 0));
        for done in (0..len).step_by(BATCH) {
            let count = BATCH.min(len - done);
            let inputs = self.step.feeds.iter().zip(columns.iter_mut()).map(|(feed, column)| {
                let Feed::Input { source, kind, .. } = *feed else {
                    unreachable!("a stage reads only inputs")
                };
                fill(
                    design,
                    &self.shape.factors,
                    source,
                    kind,
                    first + done as u64,
                    sized(column, count),
                )
            });
            self.step.run(inputs, out.iter_mut().map(|values| &mut values[done..]), count);
        }
    }
}

fn sized(column: &mut Vec<u64>, len: usize) -> &mut [u64] {
    column.resize(column.len().max(len), 0);
    &mut column[..len]
}

/// Writes an input's words at the points from `start` on, in a grid of these `factors`.
fn fill<'a>(
    design: &Design,
    factors: &[Factor],
    source: Source,
    kind: Kind,
    start: u64,
    out: &'a mut [u64],
) -> &'a [u64] {
    match source {
        Source::Fixed(word) => out[0] = word,
        Source::Variable(variable) => {
            let variable = &design.variables()[variable];
            factors[variable.factor].spread(start, out, |first, run| match kind {
                Kind::Float => design.floats_at(variable, first, bytemuck::cast_slice_mut(run)),
                Kind::Int | Kind::Bool => {
                    design.ints_at(variable, first, bytemuck::cast_slice_mut(run))
                }
            });
        }
    }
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
