//! Runs a plan: pieces on all threads, and their rows, reductions and checkpoints in order.

mod cases;
mod checkpoint;
mod feed;
mod gather;
mod grouping;
mod inputs;
mod join;
mod merger;
mod partial;
mod picked;
mod preview;
mod render;
mod rerun;
mod rows;
mod scatter;
mod schedule;
mod sensitivity;
mod worker;

use std::path::PathBuf;

use exlift_table::{Batches, Position, Writer};

pub use cases::with_resume_hint;
pub(crate) use inputs::first_row;
pub use merger::Merger;
pub(crate) use partial::Gathered;
pub use partial::Partial;
pub(crate) use render::{FILE, Render, Slot};
pub use rows::Destination;
pub(crate) use rows::write_cells;

use crate::plan::OpenTable;
use crate::{Error, FileRole, Plan};
use checkpoint::Checkpoint;
use feed::Feed;
use rows::RowEncoder;
use worker::{Done, Thread};

/// The most cells in a piece whose rows are written. They stay in memory until all earlier pieces
/// are written, so this bounds the memory of a run.
const PIECE_CELLS: u64 = 1 << 17;

/// How many chunks of a table share one set of groups, which takes as long to set up and to merge as
/// some thousand rows do.
const CHUNKS_FOR_GROUPS: usize = 16;

/// How a plan is run.
#[derive(Default)]
pub struct Run {
    /// Where every row goes, if anywhere.
    pub rows: Option<Destination>,
    /// The number of threads; by default [`exlift::num_threads`].
    pub threads: Option<usize>,
    /// Whether to write checkpoints as the run goes, where its table and its rows are files.
    pub checkpoints: bool,
    /// Their file, in place of one beside the rows or in the current folder.
    pub checkpoint_path: Option<PathBuf>,
    /// Whether to go on from the checkpoint, if there is one.
    pub resume: bool,
}

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    /// The points done, those of an earlier run included.
    pub done: u64,
    /// The points in all, if known or estimated.
    pub total: Option<u64>,
}

/// What a finished run gives.
pub struct Outcome {
    /// The reductions.
    pub partial: Partial,
    /// The rows, if they went to memory.
    pub batches: Option<Batches>,
    /// What the user should know about the source, the table and the checkpoint.
    pub notes: Vec<String>,
}

/// Receives the finished pieces in order, on the calling thread.
struct Collector {
    partial: Partial,
    writer: Option<Writer>,
    checkpoint: Option<Checkpoint>,
    notes: Vec<String>,
}

impl Plan {
    /// Runs the points. `observe` is called on this thread at least every few hundredths of a second,
    /// and stops the run by returning false. A plan with a table runs only once.
    pub fn run(
        &mut self,
        run: Run,
        observe: &mut dyn FnMut(Progress) -> bool,
    ) -> Result<Outcome, Error> {
        // The worker threads inherit this state.
        let _floats = exlift_jit::DefaultFloats::enter();
        if run.rows.is_some() && self.reductions.sensitivity {
            return Err(Error::usage("--sensitivity gives indices and no rows"));
        }
        let mut reader = self.table.as_mut().map(OpenTable::take_reader).transpose()?;
        let only_groups = run.rows.is_none() && self.needs_only_groups();
        if let Some(reader) = reader.as_mut().filter(|_| only_groups) {
            reader.read_only(&self.columns_read())?;
        }
        keep_freed_memory();
        let joined = if only_groups { CHUNKS_FOR_GROUPS } else { 1 };
        let mut feed = Feed::new(self.range.end, self.design.points(), reader).after(self.head());
        let points = self.range.end - self.range.start;
        self.is_staged = self.schema().is_none() && self.evaluator.use_grid(&self.design, points);
        let threads = if self.has_effects { Some(1) } else { run.threads };
        let threads = threads.unwrap_or_else(exlift::num_threads);
        let bools_as_digits =
            run.rows.as_ref().is_some_and(|rows| self.writes_bools_as_digits(rows.format()));
        let rounds = run.rows.as_ref().is_some_and(|rows| self.rounds_integers(rows.format()));
        let (origins, front) = (self.origins()?, self.preview_front()?);
        let mut collector = Collector::open(self, run)?;
        feed.next = collector.partial.end;
        let encoder = collector.writer.as_ref().map(Writer::encoder);
        let encoder = encoder.map(|encoder| RowEncoder { encoder, bools_as_digits, rounds });
        let most = match encoder {
            Some(_) => (PIECE_CELLS / self.selection.shown.len() as u64).max(64),
            None => u64::MAX,
        };
        // Each piece sets up the reductions of every output, which must not outweigh its points.
        let least = (self.selection.measured.len() as u64 / 64).min(points / threads.max(1) as u64);
        let (plan, encoder, origins) = (&*self, encoder.as_ref(), &origins);
        let mut progress = Progress { done: collector.partial.points(), total: plan.points() };
        let mut goes_on = true;
        let threads = threads.clamp(1, plan.points().unwrap_or(u64::MAX).clamp(1, 1024) as usize);
        let ran = schedule::in_order(
            (threads, 2 * threads + 2),
            &plan.stop,
            |wanted| {
                let pieces = feed.pieces(wanted.max(least).min(most), joined);
                Ok(Some(pieces).filter(|pieces| !pieces.is_empty()))
            },
            || {
                let mut thread = Thread::new(plan);
                thread.gatherer.front().clone_from(&front);
                move |pieces| thread.run(pieces, encoder, origins)
            },
            |done| {
                if let Some(done) = done {
                    progress.done += done.partial.points();
                    let estimate =
                        done.share_read.map(|share| (progress.done as f64 / share) as u64);
                    progress.total = plan.points().or(estimate);
                    collector.take(done)?;
                }
                collector.save_if_due()?;
                goes_on = observe(progress);
                Ok(goes_on)
            },
        );
        plan.stop.reset();
        collector.notes.extend(feed.reader.iter().flat_map(|reader| reader.notes()));
        collector.notes.extend(plan.evaluator.note().map(String::from));
        let warnings = plan.render.iter().flat_map(Render::warnings);
        collector.notes.extend(warnings.map(|warning| format!("the template gave a {warning}")));
        match plan.files.check_programs().and(ran) {
            Ok(()) if goes_on => collector.finish(),
            Ok(()) => Err(collector.interrupt()),
            Err(error) => Err(collector.fail(error)),
        }
    }
}

/// glibc hands free memory back to the system unless it has once freed a larger block, so each piece
/// would have its pages mapped anew. This block is never touched.
fn keep_freed_memory() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(16 << 20)));
}

impl Collector {
    fn open(plan: &Plan, run: Run) -> Result<Collector, Error> {
        if let Some(Destination::File(path, _)) = &run.rows {
            plan.will_write(path, FileRole::Rows)?;
        }
        let (mut checkpoint, mut notes) = (Checkpoint::for_run(plan, &run)?, Vec::new());
        match plan.job().map(|job| &job.exec.cases) {
            None => plan.check_rendered_paths()?,
            Some(None) => return Err(Error::usage("the cases must be run first")),
            Some(Some(_)) => {}
        }
        let earlier =
            checkpoint.as_mut().filter(|_| run.resume).map(|it| it.resume(plan, &mut notes));
        let (partial, lengths) = match earlier.transpose()?.flatten() {
            Some(saved) => (saved.partial, saved.lengths),
            None => (Partial::new(plan, plan.range.start, None), None),
        };
        let at = lengths.map(|(bytes, journal)| Position { bytes, journal });
        let open = |rows: Destination| {
            let layout = plan.layout(rows.format())?;
            rows.open(&layout, at)
        };
        let writer = run.rows.map(open).transpose()?;
        // A new partial file has replaced the one that an older checkpoint describes.
        if let Some(stale) = checkpoint.as_mut().filter(|_| writer.is_some() && at.is_none()) {
            stale.remove();
        }
        Ok(Collector { partial, writer, checkpoint, notes })
    }

    fn take(&mut self, done: Done) -> Result<(), Error> {
        if let Some(writer) = &mut self.writer {
            done.rows.into_iter().try_for_each(|rows| writer.write(rows))?;
        }
        self.partial.append(done.partial)
    }

    fn save_if_due(&mut self) -> Result<(), Error> {
        match self.checkpoint.as_mut().filter(|checkpoint| checkpoint.is_due(&self.partial)) {
            Some(checkpoint) => checkpoint.save(&self.partial, self.writer.as_mut(), 0),
            None => Ok(()),
        }
    }

    fn finish(self) -> Result<Outcome, Error> {
        let batches = self.writer.map(Writer::finish).transpose();
        self.checkpoint.into_iter().for_each(|mut checkpoint| checkpoint.remove());
        Ok(Outcome { partial: self.partial, batches: batches?.flatten(), notes: self.notes })
    }

    fn interrupt(mut self) -> Error {
        let save =
            |checkpoint: &mut Checkpoint| checkpoint.save(&self.partial, self.writer.as_mut(), 0);
        let saved = self.checkpoint.as_mut().map(save);
        let (done, checkpoint) = (self.partial.points(), self.keep());
        saved.and_then(Result::err).unwrap_or(Error::Interrupted { done, checkpoint })
    }

    /// Keeps the checkpoint only if writing failed, as on a full disk. Any other error would recur.
    fn fail(mut self, error: Error) -> Error {
        let would_recur = !matches!(&error, Error::Table(error) if error.is_failure_to_write());
        if let Some(checkpoint) = self.checkpoint.as_mut().filter(|it| it.is_saved && would_recur) {
            checkpoint.remove();
        }
        match (self.keep(), error) {
            (Some(_), Error::Table(error)) => Error::data(format!(
                "{error}\nhelp: once that is mended, the same command with --resume goes on"
            )),
            (_, error) => error,
        }
    }

    /// Leaves the partial file if a checkpoint describes it, and gives that checkpoint.
    fn keep(self) -> Option<PathBuf> {
        let checkpoint = self.checkpoint.filter(|checkpoint| checkpoint.is_saved)?;
        self.writer.into_iter().for_each(Writer::keep_partial);
        Some(checkpoint.path)
    }
}
