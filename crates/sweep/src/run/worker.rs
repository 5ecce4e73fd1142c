//! What one thread does with a piece: evaluate its blocks, encode their rows, reduce their values.

use exlift_table::Encoded;

use super::feed::Piece;
use super::gather::Gatherer;
use super::inputs::Points;
use super::partial::Partial;
use super::render::Renderer;
use super::rows::RowEncoder;
use super::sensitivity::Pairs;
use crate::evaluate::{Column, Results, Worker};
use crate::plan::{self, Input};
use crate::reduce::{BLOCK, Origin};
use crate::{Cases, Cell, Error, OnError, Plan};

/// The most inputs that a message about a point lists.
const INPUTS_SHOWN: usize = 30;

/// The blocks that are evaluated at once where a point of a grid is only reduced. That is so quick
/// that setting each block up would take a quarter of the time.
const BLOCKS_OF_A_GRID: usize = 4;

/// What a piece came to.
pub(super) struct Done {
    pub partial: Partial,
    pub rows: Vec<Encoded>,
    pub share_read: Option<f64>,
}

/// One thread's buffers.
pub(super) struct Thread<'a> {
    pub plan: &'a Plan,
    pub evaluator: Box<dyn Worker + 'a>,
    pub inputs: Vec<Column>,
    pub gatherer: Gatherer,
    pub pairs: Pairs,
    pub finisher: Finisher<'a>,
    /// Empty, but knows how coarse this thread's sketches and how high its ranking have become.
    earlier: Option<Partial>,
}

/// Some consecutive points. For Sobol indices, they are one mix of as many samples.
#[derive(Clone, Copy)]
pub(super) struct Stretch<'a> {
    pub points: &'a Points<'a>,
    pub start: u64,
    pub len: usize,
    pub mix: usize,
}

/// What to do with the file of each point that is rendered.
pub(super) enum Step<'a> {
    /// Only find its path.
    Locate,
    /// Write it, and run the outside program.
    Execute(&'a mut Cases),
    /// Write it, or else read the results of the program, which has run.
    Finish,
}

/// Adds to the source's results what does not come from the source.
pub(super) struct Finisher<'a> {
    failures: Vec<exlift::Error>,
    pub renderer: Option<Renderer<'a>>,
}

impl Finisher<'_> {
    /// The results with the failures of lookups, and with the paths and results of rendered cases.
    pub(super) fn finish<'r>(
        &'r mut self,
        at: Stretch,
        inputs: &[Column],
        mut results: Results<'r>,
        step: Step,
    ) -> Result<Results<'r>, Error> {
        if !at.points.plan.lookups.tables.is_empty() {
            self.failures.clear();
            at.points.add_unmatched(at.start, at.len, inputs, results.kept, &mut self.failures);
            self.failures.extend_from_slice(results.failures);
            self.failures.sort_by_key(exlift::Error::row);
            self.failures.dedup_by_key(|failure| failure.row());
            results.failures = &self.failures;
        }
        match &mut self.renderer {
            Some(renderer) => renderer.finish(at, inputs, results, step),
            None => Ok(results),
        }
    }
}

impl<'a> Thread<'a> {
    pub(super) fn new(plan: &'a Plan) -> Thread<'a> {
        Thread {
            plan,
            evaluator: plan.evaluator.worker(),
            inputs: plan.inputs.iter().map(|input| Column::new(input.declared.clone())).collect(),
            gatherer: Gatherer::new(plan),
            pairs: Pairs::default(),
            finisher: Finisher {
                failures: Vec::new(),
                renderer: plan.render.as_ref().map(Renderer::new),
            },
            earlier: None,
        }
    }

    /// Runs some consecutive pieces as one. There is only one unless [`Plan::needs_only_groups`].
    /// `origins` are those of the measured outputs, for sensitivity.
    pub(super) fn run(
        &mut self,
        pieces: Vec<Result<Piece, Error>>,
        encoder: Option<&RowEncoder>,
        origins: &[Origin],
    ) -> Result<Done, Error> {
        let (plan, mut pieces) = (self.plan, pieces.into_iter());
        let mut piece = pieces.next().expect("there is a piece")?;
        let partial = Partial::new(plan, piece.start, self.earlier.as_ref());
        let mut done = Done { partial, rows: Vec::new(), share_read: None };
        loop {
            let (points, end) = (Points::new(plan, piece.rows)?, piece.start + piece.len);
            self.run_until(end, &points, encoder, origins, &mut done)?;
            match pieces.next().filter(|_| done.partial.end == end) {
                Some(next) => piece = next?,
                None => {
                    self.gatherer.end_piece(&points, &mut done.partial);
                    self.earlier = Some(Partial::new(plan, end, Some(&done.partial)));
                    return Ok(Done { share_read: piece.share_read, ..done });
                }
            }
        }
    }

    fn run_until(
        &mut self,
        end: u64,
        points: &Points,
        encoder: Option<&RowEncoder>,
        origins: &[Origin],
        Done { partial, rows, .. }: &mut Done,
    ) -> Result<(), Error> {
        let plan = self.plan;
        // A chunk whose rows are its points is written fastest as a whole.
        let is_one_block = points.chunk.is_some() && plan.design.points() == 1;
        let is_light = encoder.is_none() && plan.is_staged && !plan.reductions.sensitivity;
        let stretch = (BLOCK * if is_light { BLOCKS_OF_A_GRID } else { 1 }) as u64;
        while partial.end < end && !plan.stop.is_cancelled() {
            let start = partial.end;
            let most = if is_one_block { u64::MAX } else { stretch - start % BLOCK as u64 };
            let len = most.min(end - start) as usize;
            if plan.reductions.sensitivity {
                self.run_pairs(points, len, origins, partial)?;
            } else {
                self.evaluate(points, start, len, encoder.is_some() || plan.render.is_some())?;
                let (at, results) =
                    (Stretch { points, start, len, mix: 0 }, self.evaluator.results());
                let results = self.finisher.finish(at, &self.inputs, results, Step::Finish)?;
                count_failures(&results, points, &self.inputs, partial)?;
                if let Some(encoder) = encoder {
                    rows.push(encoder.encode(points, start, len, &self.inputs, &results)?);
                }
                self.gatherer.gather(points, &self.inputs, &results, len, partial);
            }
            partial.end += len as u64;
        }
        Ok(())
    }

    /// Evaluates `len` points. All inputs are filled if that needs them, or `with_inputs` asks, and
    /// else those that the reductions read.
    pub(super) fn evaluate(
        &mut self,
        points: &Points,
        start: u64,
        len: usize,
        with_inputs: bool,
    ) -> Result<(), Error> {
        let is_done = self.evaluator.evaluate_grid(&self.plan.design, start, len);
        if with_inputs || !is_done {
            points.fill(start, len, &mut self.inputs);
        } else {
            points.fill_picked_inputs(start, len, &mut self.inputs);
        }
        if !is_done {
            self.evaluator.evaluate(&self.inputs, len, &[])?;
        }
        Ok(())
    }
}

/// Counts the rows that failed, or stops at the first. The block starts where `partial` ends.
pub(super) fn count_failures(
    results: &Results,
    points: &Points,
    inputs: &[Column],
    partial: &mut Partial,
) -> Result<(), Error> {
    partial.failed += results.failures.len() as u64;
    let Some(error) = results.failures.first().filter(|_| partial.first_failure.is_none()) else {
        return Ok(());
    };
    let row = error.row().unwrap_or(0);
    let mut place = points.place(partial.end + row as u64);
    let is_own = |(input, _): &(&Input, _)| !matches!(input.origin, plan::Origin::Column(at) if points.plan.lookups.find(at).is_some());
    let own = points.plan.inputs.iter().zip(inputs).filter(is_own);
    for (at, (input, column)) in own.take(INPUTS_SHOWN).enumerate() {
        let value = match column.view().cell(row) {
            Cell::Text(text) => format!("{:?}", exlift_syntax::excerpt(&text)),
            cell => cell.to_string(),
        };
        place += &format!("{} {}={value}", if at == 0 { ", where" } else { "," }, input.name);
    }
    if points.plan.on_error == OnError::Stop {
        let mut notes = vec![format!("in {place}")];
        notes.extend(points.doubtful_texts().map(|cell| format!("note: {cell}")));
        notes.push("help: --on-error missing goes on, and leaves such results empty".into());
        return Err(Error::Source { error: error.clone().in_row(None), notes });
    }
    partial.first_failure = Some(format!("{place}: {}", error.message()));
    Ok(())
}
