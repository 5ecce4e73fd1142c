//! The cases of a sweep around an outside program: running them all, and then reading their results.

use std::iter::zip;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use exlift::{Outputs, Prepared, Type, Value};

use super::feed::Feed;
use super::inputs::Points;
use super::partial::Partial;
use super::render::Slot;
use super::worker::{Step, Thread, count_failures};
use super::{Progress, schedule};
use crate::evaluate::{Column, View};
use crate::exec::{Case, Cases, Collected, Exec};
use crate::pattern::Word;
use crate::plan::OpenTable;
use crate::{Cell, Error, Plan, to_value};

/// How far the cases may get ahead of one that is slow. Each waits as a short list of names.
const MOST_AHEAD: usize = 4096;

/// An [`Exec`] whose words have been parsed.
pub(crate) struct Job {
    pub exec: Exec,
    words: Vec<Word>,
    collect: Option<Word>,
    /// What the paths of the decks are relative to. It is empty unless the process has another current folder.
    base: PathBuf,
    /// A filter that reads collected results. It takes the inputs, and then these columns.
    pub filter: Option<(Prepared, Vec<Slot>)>,
}

impl Job {
    /// `names` are those that a word may hold.
    pub(super) fn new(exec: &Exec, names: &[&str]) -> Result<Job, Error> {
        let words = exec.command.iter().map(|word| Word::parse("--exec", word, names));
        let collect = exec.collect.as_ref().map(|word| Word::parse("--collect", word, names));
        let is_at_home = std::env::current_dir().is_ok_and(|here| here == exec.home);
        let base = if is_at_home { PathBuf::new() } else { exec.home.clone() };
        let (words, collect) = (words.collect::<Result<_, _>>()?, collect.transpose()?);
        Ok(Job { exec: exec.clone(), words, collect, base, filter: None })
    }

    pub(super) fn case(&self, deck: &str, value_of: impl Fn(usize) -> Cell) -> Case {
        Case {
            deck: self.base.join(deck),
            words: self.words.iter().map(|word| word.filled(&value_of)).collect(),
            collect: self.collect.as_ref().map(|word| word.filled(&value_of)),
        }
    }

    /// The collected names, each with a value of its type.
    pub(crate) fn names(&self) -> impl Iterator<Item = (&String, &Cell)> {
        self.exec.cases.iter().flat_map(Cases::names)
    }

    /// Checks the types of a case's results, and writes them to a row of the collected columns.
    pub(super) fn store(
        &self,
        mut results: Collected,
        row: usize,
        columns: &mut [Column],
    ) -> Result<(), String> {
        let cells = Vec::from_iter(
            self.names().map(|(name, _)| results.swap_remove(name).unwrap_or(Cell::Missing)),
        );
        for ((name, typical), cell) in zip(self.names(), &cells) {
            if *cell != Cell::Missing && cell.kind() != typical.kind() {
                let (cell, typical) = (cell.to_string(), typical.to_string());
                let [cell, typical] = [&cell, &typical].map(|text| exlift_syntax::excerpt(text));
                return Err(format!(
                    "the result `{name}` is `{cell}`, where other cases have values such as `{typical}`"
                ));
            }
        }
        zip(columns, &cells).for_each(|(column, cell)| column.values[row] = to_value(cell));
        Ok(())
    }

    /// Which of some rows the late filter keeps. `view` gives the columns that it reads.
    pub(super) fn verdicts<'a>(
        &self,
        inputs: &[Column],
        rows: usize,
        view: impl Fn(Slot) -> View<'a>,
        verdicts: &mut Outputs,
    ) -> exlift::Result<()> {
        let Some((filter, reads)) = &self.filter else { return Ok(()) };
        let column = |&slot: &Slot| {
            let values = Vec::from_iter((0..rows).map(|row| view(slot).value(row)));
            let missing = values.iter().map(|value| *value == Value::Nil).collect();
            Column { values, missing, ..Column::new(Type::Dynamic) }
        };
        let all = Vec::from_iter(inputs.iter().cloned().chain(reads.iter().map(column)));
        Column::lend(&all, |lent| exlift::internal::eval_as_filter(filter, lent, rows, verdicts))
    }
}

impl Plan {
    /// Runs the outside program for each point, with at most `threads` at once unless the request says
    /// how many. The result goes into [`Exec::cases`] of the same request, whose plan then reads the folders.
    /// `observe` is as for [`Plan::run`].
    pub fn run_cases(
        &mut self,
        threads: usize,
        observe: &mut dyn FnMut(Progress) -> bool,
    ) -> Result<Cases, Error> {
        let _floats = exlift_jit::DefaultFloats::enter();
        let reader = self.table.as_mut().map(OpenTable::take_reader).transpose()?;
        let plan = &*self;
        let render = plan.render.as_ref();
        let Some((render, job)) = render.and_then(|render| Some((render, render.job.as_ref()?)))
        else {
            return Err(Error::usage("the sweep has no cases to run"));
        };
        plan.check_rendered_paths()?;
        let mut feed = Feed::new(plan.range.end, plan.design.points(), reader).after(plan.head());
        feed.next = plan.range.start;
        let jobs = job.exec.jobs.unwrap_or(threads).min(plan.points().unwrap_or(u64::MAX) as usize);
        let (mut cases, mut goes_on) = (Cases::starting_at(plan.range.start), true);
        // A failure is reported in its turn, but no further case should start while it waits.
        let has_failed = &AtomicBool::new(false);
        let ran = schedule::in_order(
            (if plan.has_effects { 1 } else { jobs.clamp(1, 1024) }, MOST_AHEAD),
            &plan.stop,
            |_| if has_failed.load(Ordering::Relaxed) { Ok(None) } else { feed.piece(1) },
            || {
                let mut thread = Thread::new(plan);
                move |piece: super::feed::Piece| {
                    let points = Points::new(plan, piece.rows);
                    let ran = points.and_then(|points| thread.run_cases(&points, piece.start));
                    ran.inspect_err(|_| has_failed.store(true, Ordering::Relaxed))
                }
            },
            |done| {
                done.map(|done| cases.append(done)).transpose()?;
                goes_on = observe(Progress { done: cases.end - cases.start, total: plan.points() });
                Ok(goes_on)
            },
        );
        plan.stop.reset();
        plan.files.check_programs().and(ran).map_err(with_resume_hint)?;
        if !goes_on {
            let folder = Path::new(render.pattern_text()).parent().map(Path::to_owned);
            return Err(Error::Interrupted { done: cases.end - cases.start, checkpoint: folder });
        }
        cases.warnings = render.warnings();
        Ok(cases)
    }
}

/// Adds to an error that the work so far is not lost.
pub fn with_resume_hint(error: Error) -> Error {
    const HINT: &str = "help: with --resume, the cases that have finished do not run again";
    match error {
        Error::Source { error, mut notes } => {
            notes.push(HINT.into());
            Error::Source { error, notes }
        }
        Error::Usage(message) => Error::Usage(format!("{message}\n{HINT}")),
        Error::Data(message) => Error::Data(format!("{message}\n{HINT}")),
        Error::Table(error) if !error.is_closed_pipe() => Error::Data(format!("{error}\n{HINT}")),
        other => other,
    }
}

impl Thread<'_> {
    /// Runs the case of one point, or those of all mixes of one sample.
    fn run_cases(&mut self, points: &Points, point: u64) -> Result<Cases, Error> {
        let (plan, mut cases) = (self.plan, Cases::starting_at(point));
        let mut failures = Partial::new(plan, point, None);
        for mix in (0..plan.cases_a_point()).take_while(|_| !plan.stop.is_cancelled()) {
            let at = self.evaluate_mix(points, point, 1, mix)?;
            let results = self.evaluator.results();
            let results =
                self.finisher.finish(at, &self.inputs, results, Step::Execute(&mut cases))?;
            count_failures(&results, points, &self.inputs, &mut failures)?;
        }
        (cases.end, cases.first_failure) = (point + 1, failures.first_failure);
        Ok(cases)
    }
}
