//! Writes what a template prints to one file for each point.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use exlift::{ErrorKind, Outputs, Program, Type, Value};
use exlift_table::Schema;
use rustc_hash::FxHashMap;

use super::cases::Job;
use super::feed::Feed;
use super::inputs::Points;
use super::partial::Partial;
use super::rerun::Rerun;
use super::worker::{Step, Stretch, Thread, count_failures};
use crate::evaluate::{Column, Results};
use crate::exec::{Case, Ending};
use crate::files::FileId;
use crate::pattern::Pattern;
use crate::plan::{Input, Pick, coordinates};
use crate::reduce::BLOCK;
use crate::{Cell, Error, FileRole, Files, OnError, Plan, Sweep, to_cell};

/// The output that holds each point's path.
pub(crate) const FILE: &str = "file";
/// Every path is held in memory, to find two that are the same.
const MOST_FILES: usize = 10_000_000;

/// What all threads need to render.
pub(crate) struct Render {
    pub(super) template: Program,
    pattern: Pattern,
    /// What each name of the pattern stands for.
    fields: Vec<Field>,
    pub(super) fixed: Vec<(String, Value)>,
    /// Where each of the sweep's outputs comes from.
    slots: Vec<Slot>,
    pub job: Option<Job>,
    pub(super) warnings: Mutex<Vec<String>>,
}

/// One output of a sweep that renders.
#[derive(Clone, Copy)]
pub(crate) enum Slot {
    /// The evaluator's output at this position.
    Computed(usize),
    File,
    /// The result of a case, at this position among their names.
    Collected(usize),
}

enum Field {
    Coordinate(Pick),
    Fixed(Cell),
    Index,
}

impl Render {
    pub(crate) fn new(
        pattern: &str,
        template: Program,
        sweep: &Sweep,
        (inputs, schema): (&[Input], Option<&Schema>),
        slots: Vec<Slot>,
    ) -> Result<Render, Error> {
        let coordinates = coordinates(inputs, schema);
        let moving = coordinates.iter().map(|(name, pick)| (&**name, Field::Coordinate(*pick)));
        let fixed =
            sweep.fixed.iter().map(|(name, value)| (&**name, Field::Fixed(to_cell(value.clone()))));
        let (names, fields): (Vec<_>, _) =
            moving.chain(fixed).chain([("index", Field::Index)]).unzip();
        let (pattern, fixed) = (Pattern::parse(pattern, &names)?, sweep.fixed.clone());
        let job = sweep
            .exec
            .as_ref()
            .map(|exec| Job::new(exec, &[&names[..], &[FILE]].concat()))
            .transpose()?;
        Ok(Render { template, pattern, fields, fixed, slots, job, warnings: Mutex::default() })
    }

    pub(super) fn pattern_text(&self) -> &str {
        &self.pattern.text
    }

    /// What the template has warned of, each once.
    pub(crate) fn warnings(&self) -> Vec<String> {
        std::mem::take(&mut self.warnings.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Some cells of each output, given those of the evaluator's.
    pub(super) fn samples(&self, computed: Vec<Vec<Cell>>) -> Vec<Vec<Cell>> {
        let collected = Vec::from_iter(self.job.iter().flat_map(Job::names));
        let cells = |slot: &Slot| match *slot {
            Slot::Computed(at) => computed[at].clone(),
            Slot::File => Vec::new(),
            Slot::Collected(at) => vec![collected[at].1.clone()],
        };
        self.slots.iter().map(cells).collect()
    }

    /// The value of a name of the pattern. A table's cell keeps its spelling, such as leading zeros.
    fn value(&self, name: usize, at: Stretch, inputs: &[Column], row: usize) -> Cell {
        let point = at.start + row as u64;
        let index = || u128::from(point) * at.points.plan.cases_a_point() as u128 + at.mix as u128;
        match &self.fields[name] {
            &Field::Coordinate(Pick::Table(column)) => {
                Cell::Text(at.points.spelling(column, point).into())
            }
            &Field::Coordinate(Pick::Input(input)) => inputs[input].view().cell(row),
            Field::Fixed(cell) => cell.clone(),
            _ => Cell::Text(index().to_string().into()),
        }
    }

    /// The path of a point's file.
    fn path(&self, at: Stretch, inputs: &[Column], row: usize) -> Result<String, String> {
        let is_empty = |(_, column): &(_, &Column)| column.missing.get(row) == Some(&true);
        if let Some((input, _)) = at.points.plan.inputs.iter().zip(inputs).find(is_empty) {
            return Err(format!("`{}` has no value", input.name));
        }
        self.pattern.path(|name| self.value(name, at, inputs, row))
    }

    /// The case of a point whose file is at `path`.
    fn case(&self, job: &Job, path: &str, at: Stretch, inputs: &[Column], row: usize) -> Case {
        let file = Path::new(path).file_name().unwrap_or_default().to_string_lossy();
        job.case(path, |name| match name < self.fields.len() {
            true => self.value(name, at, inputs, row),
            false => Cell::Text(file.to_string().into()),
        })
    }
}

/// One thread's part in rendering.
pub(super) struct Renderer<'a> {
    render: &'a Render,
    files: Column,
    collected: Vec<Column>,
    failures: Vec<exlift::Error>,
    /// What the filter of the collected results says, and the rows that it keeps.
    verdicts: Outputs,
    kept: Vec<bool>,
    run: Option<Rerun>,
}

impl<'a> Renderer<'a> {
    pub(super) fn new(render: &'a Render) -> Renderer<'a> {
        let (files, (failures, verdicts, kept, run)) =
            (Column::new(Type::Dynamic), Default::default());
        let collected = vec![files.clone(); render.job.iter().flat_map(Job::names).count()];
        Renderer { render, files, collected, failures, verdicts, kept, run }
    }

    /// Takes a step for each point that is kept and has not failed. Gives the sweep's outputs.
    pub(super) fn finish<'r>(
        &'r mut self,
        at: Stretch,
        inputs: &[Column],
        results: Results<'r>,
        mut step: Step,
    ) -> Result<Results<'r>, Error> {
        let (render, plan) = (self.render, at.points.plan);
        self.locate(at, inputs, &results);
        for row in 0..if matches!(step, Step::Locate) { 0 } else { at.len } {
            let Value::Text(path) = self.files.values[row].clone() else { continue };
            if plan.stop.is_cancelled()
                || plan.on_error == OnError::Stop && !self.failures.is_empty()
            {
                break;
            }
            let failure = match &render.job {
                Some(job) => self.attend(
                    job,
                    render.case(job, &path, at, inputs, row),
                    plan,
                    (inputs, row),
                    &mut step,
                )?,
                None => match self.text(plan, inputs, row)? {
                    Ok(text) => save(Path::new(&path), &text, &plan.files).map(|()| None)?,
                    Err(failure) => Some(failure),
                },
            };
            self.failures.extend(failure.map(|failure| failure.in_row(row)));
        }
        let (files, collected, computed) = (&self.files, &self.collected, results.columns);
        let view = |slot| match slot {
            Slot::Computed(at) => computed[at],
            Slot::File => files.view(),
            Slot::Collected(at) => collected[at].view(),
        };
        let mut kept = results.kept;
        if let Some(job) = render.job.as_ref().filter(|job| job.filter.is_some()) {
            job.verdicts(inputs, at.len, view, &mut self.verdicts)?;
            self.kept = self.verdicts.kept().unwrap_or_default().to_vec();
            self.failures.extend_from_slice(self.verdicts.failures());
            // A row that failed is kept, so that its failure shows.
            self.failures
                .iter()
                .filter_map(exlift::Error::row)
                .for_each(|row| self.kept[row] = true);
            kept = Some(&self.kept);
        }
        self.failures.sort_by_key(exlift::Error::row);
        self.failures.dedup_by_key(|failure| failure.row());
        Ok(Results {
            columns: render.slots.iter().copied().map(view).collect(),
            kept,
            failures: &self.failures,
        })
    }

    /// Finds the path of each point that is kept and has not failed.
    fn locate(&mut self, at: Stretch, inputs: &[Column], results: &Results) {
        self.failures = results.failures.to_vec();
        let mut wanted = results.kept.map_or_else(|| vec![true; at.len], <[bool]>::to_vec);
        results.failures.iter().filter_map(exlift::Error::row).for_each(|row| wanted[row] = false);
        for column in self.collected.iter_mut().chain([&mut self.files]) {
            column.values = vec![Value::Nil; at.len];
        }
        for row in (0..at.len).filter(|&row| wanted[row]) {
            match self.render.path(at, inputs, row) {
                Ok(path) => self.files.values[row] = Value::Text(path),
                Err(message) => self.failures.push(failure(message).in_row(row)),
            }
        }
    }

    /// What the template prints at a point, or how it fails there. Such a point gets no file.
    fn text(
        &mut self,
        plan: &Plan,
        inputs: &[Column],
        row: usize,
    ) -> Result<exlift::Result<Vec<u8>>, Error> {
        let values = inputs.iter().map(|column| column.view().value(row));
        let point: Vec<_> = plan.inputs.iter().map(|input| &*input.name).zip(values).collect();
        let run = match &mut self.run {
            Some(run) => run,
            None => self.run.insert(Rerun::new(self.render, &point)?),
        };
        Ok(run.text(self.render, &point).inspect_err(|_| self.files.values[row] = Value::Nil))
    }

    /// Runs a case, or reads how it has ended. Gives its failure.
    fn attend(
        &mut self,
        job: &Job,
        case: Case,
        plan: &Plan,
        (inputs, row): (&[Column], usize),
        step: &mut Step,
    ) -> Result<Option<exlift::Error>, Error> {
        let is_due = matches!(step, Step::Execute(_)) && !case.words.is_empty();
        let mut ending = if is_due { None } else { case.ending() };
        if ending.is_none() {
            let deck = match self.text(plan, inputs, row)? {
                Ok(deck) if is_due => deck,
                Ok(_) => {
                    let folder = case.folder().display();
                    return Err(Error::data(format!(
                        "the case in {folder} has not been run, or its folder has changed since"
                    )));
                }
                Err(failure) => {
                    case.forget();
                    return Ok(Some(failure));
                }
            };
            ending =
                case.run(&deck, || save(&case.deck, &deck, &plan.files), &job.exec, &plan.stop)?;
        }
        let outcome = match (ending, step) {
            (None, _) => Ok(()),
            (Some(Ending::Failed(reason)), _) => Err(reason),
            (Some(Ending::Finished(results, is_earlier)), Step::Execute(cases)) => {
                cases.add(results, is_earlier);
                Ok(())
            }
            (Some(Ending::Finished(results, _)), _) => {
                let stored = job.store(results, row, &mut self.collected);
                let reason = |problem| format!("in {}, {problem}", case.folder().display());
                stored.map_err(reason).inspect_err(|reason| case.reject(reason))
            }
        };
        Ok(outcome.err().map(failure))
    }
}

pub(super) fn failure(message: impl Into<String>) -> exlift::Error {
    exlift::Error::new(ErrorKind::Evaluation, message)
}

fn save(path: &Path, text: &[u8], files: &Files) -> Result<(), Error> {
    let created = match (File::create_new(path), path.parent()) {
        (Err(error), Some(folder)) if error.kind() == io::ErrorKind::NotFound => {
            fs::create_dir_all(folder).and_then(|()| File::create_new(path))
        }
        (created, _) => created,
    };
    let file = match created {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            // Only running the template tells which files it includes under a computed name.
            files.check_programs()?;
            FileId::of(path).iter().try_for_each(|id| files.check(id, path, FileRole::Rendered))?;
            File::create(path)
        }
        created => created,
    };
    file.and_then(|mut file| file.write_all(text))
        .map_err(|error| Error::data(format!("cannot write {}: {error}", path.display())))
}

impl Plan {
    /// What is run in each rendered case's folder.
    pub(crate) fn job(&self) -> Option<&Job> {
        self.render.as_ref()?.job.as_ref()
    }

    /// Refuses, before anything is written, a pattern that gives two points one file, or a point
    /// another file of the run. It looks at the points of all shards.
    pub(super) fn check_rendered_paths(&self) -> Result<(), Error> {
        let Some(render) = &self.render else { return Ok(()) };
        let reader = self.table.as_ref().and_then(|table| table.preview.lock().ok()?.take());
        let end = if reader.is_some() { u64::MAX } else { self.design.points() };
        let (mut feed, mut thread) =
            (Feed::new(end, self.design.points(), reader), Thread::new(self));
        let mut owners: FxHashMap<FileId, u64> = FxHashMap::default();
        while let Some(piece) = feed.piece(BLOCK as u64)? {
            let (start, len, points) =
                (piece.start, piece.len as usize, Points::new(self, piece.rows)?);
            for mix in 0..self.cases_a_point() {
                let at = thread.evaluate_mix(&points, start, len, mix)?;
                let results = thread.finisher.finish(
                    at,
                    &thread.inputs,
                    thread.evaluator.results(),
                    Step::Locate,
                )?;
                count_failures(
                    &results,
                    &points,
                    &thread.inputs,
                    &mut Partial::new(self, start, None),
                )?;
                let files =
                    thread.finisher.renderer.iter().flat_map(|renderer| &renderer.files.values);
                for (row, file) in files.enumerate() {
                    let Value::Text(path) = file else { continue };
                    let case = render
                        .job
                        .as_ref()
                        .map(|job| render.case(job, path, at, &thread.inputs, row));
                    let Some((id, what)) = self.claim(path, case.as_ref())? else { continue };
                    let index = (start + row as u64) * self.cases_a_point() as u64 + mix as u64;
                    if let Some(earlier) = owners.insert(id, index) {
                        return Err(Error::data(format!(
                            "--render gives the points at index {earlier} and {index} the same {what}"
                        )));
                    }
                }
            }
            if owners.len() > MOST_FILES {
                return Err(Error::usage(format!("--render writes at most {MOST_FILES} files")));
            }
        }
        Ok(())
    }

    /// Checks a point's files against the run's. Gives the one that no other point may have, with the
    /// end of the message that says so.
    fn claim(&self, path: &str, case: Option<&Case>) -> Result<Option<(FileId, String)>, Error> {
        let check = |path: &Path, role| {
            FileId::of(path).map(|id| self.files.check(&id, path, role).map(|()| id)).transpose()
        };
        let deck = check(case.map_or(Path::new(path), |case| &case.deck), FileRole::Rendered)?;
        let Some(case) = case else {
            let help = "help: put {index} in the pattern, or every name that varies";
            return Ok(deck.map(|id| (id, format!("file, {path}\n{help}"))));
        };
        let files = case
            .files()?
            .iter()
            .map(|file| check(file, FileRole::Case))
            .collect::<Result<Vec<_>, _>>()?;
        let help = "help: each case needs a folder of its own, as in 'case_{index}/deck.i'";
        Ok(files
            .into_iter()
            .flatten()
            .next()
            .map(|id| (id, format!("folder, {}\n{help}", case.folder().display()))))
    }
}
