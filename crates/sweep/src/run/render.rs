//! Writes what a template prints to one file for each point.

use std::cell::RefCell;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;
use std::rc::Rc;
use std::sync::{Mutex, PoisonError};

use exlift::{ErrorKind, Program, Session, Type, Value};
use exlift_table::Schema;
use rustc_hash::FxHashMap;

use super::feed::Feed;
use super::inputs::Points;
use super::partial::Partial;
use super::worker::{Thread, count_failures};
use crate::evaluate::{Column, Results};
use crate::files::FileId;
use crate::pattern::Pattern;
use crate::plan::{Input, Pick, coordinates};
use crate::reduce::BLOCK;
use crate::{Cell, Error, FileRole, Files, OnError, Plan, Sweep, to_cell};

/// The output that holds each point's path.
pub(crate) const FILE: &str = "file";
/// Every path is held in memory, to find two that are the same.
const MOST_FILES: usize = 10_000_000;
const MOST_WARNINGS: usize = 20;

/// What all threads need to render.
pub(crate) struct Render {
    template: Program,
    pattern: Pattern,
    /// What each name of the pattern stands for.
    fields: Vec<Field>,
    fixed: Vec<(String, Value)>,
    /// How many of the evaluator's outputs come before [`FILE`].
    outputs: usize,
    warnings: Mutex<Vec<String>>,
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
        outputs: usize,
    ) -> Result<Render, Error> {
        if sweep.gradient || sweep.reductions.sensitivity {
            return Err(Error::usage("--render cannot go with --grad or --sensitivity"));
        }
        let coordinates = coordinates(inputs, schema);
        let moving = coordinates.iter().map(|(name, pick)| (&**name, Field::Coordinate(*pick)));
        let fixed =
            sweep.fixed.iter().map(|(name, value)| (&**name, Field::Fixed(to_cell(value.clone()))));
        let (names, fields): (Vec<_>, _) =
            moving.chain(fixed).chain([("index", Field::Index)]).unzip();
        let (pattern, fixed) = (Pattern::parse(pattern, &names)?, sweep.fixed.clone());
        Ok(Render { template, pattern, fields, fixed, outputs, warnings: Mutex::default() })
    }

    /// What the template has warned of, each once.
    pub(crate) fn warnings(&self) -> Vec<String> {
        std::mem::take(&mut self.warnings.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// The path of a point's file. A table's cell keeps its spelling, such as leading zeros.
    fn path(
        &self,
        points: &Points,
        point: u64,
        inputs: &[Column],
        row: usize,
    ) -> Result<String, String> {
        let is_empty = |(_, column): &(_, &Column)| column.missing.get(row) == Some(&true);
        if let Some((input, _)) = points.plan.inputs.iter().zip(inputs).find(is_empty) {
            return Err(format!("`{}` has no value", input.name));
        }
        self.pattern.path(|name| match (&self.fields[name], &points.chunk) {
            (&Field::Coordinate(Pick::Table(column)), Some(chunk)) => {
                Cell::Text(chunk.cell(points.row(point), column).trim().to_owned().into())
            }
            (&Field::Coordinate(Pick::Input(input)), _) => inputs[input].view().cell(row),
            (Field::Fixed(cell), _) => cell.clone(),
            _ => Cell::Text(point.to_string().into()),
        })
    }
}

/// One thread's part in rendering.
pub(super) struct Renderer<'a> {
    render: &'a Render,
    files: Column,
    failures: Vec<exlift::Error>,
    run: Option<Rerun>,
}

impl<'a> Renderer<'a> {
    pub(super) fn new(render: &'a Render) -> Renderer<'a> {
        Renderer { render, files: Column::new(Type::Dynamic), failures: Vec::new(), run: None }
    }

    /// Finds the path of each point of a block that is kept and has not failed.
    pub(super) fn locate(
        &mut self,
        points: &Points,
        start: u64,
        len: usize,
        inputs: &[Column],
        results: &Results,
    ) {
        self.failures = results.failures.to_vec();
        let mut wanted = results.kept.map_or_else(|| vec![true; len], <[bool]>::to_vec);
        results.failures.iter().filter_map(exlift::Error::row).for_each(|row| wanted[row] = false);
        self.files.values = vec![Value::Nil; len];
        for row in (0..len).filter(|&row| wanted[row]) {
            match self.render.path(points, start + row as u64, inputs, row) {
                Ok(path) => self.files.values[row] = Value::Text(path),
                Err(message) => self.failures.push(failure(message).in_row(row)),
            }
        }
    }

    /// Writes the files that [`Renderer::locate`] has found. A point that fails gets none.
    pub(super) fn write(&mut self, plan: &Plan, inputs: &[Column]) -> Result<(), Error> {
        for (row, file) in self.files.values.iter_mut().enumerate() {
            let Value::Text(path) = file else { continue };
            if plan.stop.is_cancelled()
                || (plan.on_error == OnError::Stop && !self.failures.is_empty())
            {
                break;
            }
            let values = inputs.iter().map(|column| column.view().value(row));
            let point: Vec<_> = plan.inputs.iter().map(|input| &*input.name).zip(values).collect();
            let run = match &mut self.run {
                Some(run) => run,
                None => self.run.insert(Rerun::new(self.render, &point)?),
            };
            match run.text(self.render, &point) {
                Ok(text) => save(Path::new(path), &text, &plan.files)?,
                Err(error) => {
                    self.failures.push(error.in_row(row));
                    *file = Value::Nil;
                }
            }
        }
        Ok(())
    }

    /// The evaluator's results with the paths, and with the failures of rendering.
    pub(super) fn results<'r>(&'r mut self, mut results: Results<'r>) -> Results<'r> {
        self.failures.sort_by_key(exlift::Error::row);
        results.columns.truncate(self.render.outputs);
        results.columns.push(self.files.view());
        Results { failures: &self.failures, ..results }
    }
}

fn failure(message: impl Into<String>) -> exlift::Error {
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

/// A session that runs one point after another, so that the template is compiled once.
struct Rerun {
    session: Session,
    /// The variables as they are before a run.
    start: Vec<(String, Value)>,
    notices: Notices,
}

/// Gathers notices, each of which comes in one write.
#[derive(Clone, Default)]
struct Notices(Rc<RefCell<Vec<String>>>);

impl Write for Notices {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.borrow_mut().push(String::from_utf8_lossy(bytes).into_owned());
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Rerun {
    fn new(render: &Render, first_point: &[(&str, Value)]) -> exlift::Result<Rerun> {
        let fixed = render.fixed.iter().map(|(name, value)| (&**name, value.clone()));
        let bindings: Vec<_> = fixed.chain(first_point.iter().cloned()).collect();
        let mut session = render.template.start(&bindings)?;
        let set = session.names().into_iter();
        let start = set.map(|name| Ok((name.clone(), session.get(&name)?)));
        let (start, notices) = (start.collect::<exlift::Result<_>>()?, Notices::default());
        session.notices_to(notices.clone());
        Ok(Rerun { session, start, notices })
    }

    /// What the template prints at one point. An error after which it went on is a failure too.
    fn text(&mut self, render: &Render, point: &[(&str, Value)]) -> exlift::Result<Vec<u8>> {
        let session = &mut self.session;
        session.reset();
        self.start.iter().for_each(|(name, value)| session.set(name, value));
        point.iter().for_each(|(name, value)| session.set(name, value));
        let (ran, text, notices) =
            (session.run_in_place(), session.take_output(), self.notices.0.take());
        for warning in notices.iter().filter(|notice| notice.starts_with("warning")) {
            let mut known = render.warnings.lock().unwrap_or_else(PoisonError::into_inner);
            if known.len() < MOST_WARNINGS && !known.contains(warning) {
                known.push(warning.clone());
            }
        }
        ran?;
        let error = notices.iter().find_map(|notice| notice.strip_prefix("error: "));
        match (session.exit_status(), error) {
            (0, _) => Ok(text),
            (_, Some(error)) => Err(failure(error)),
            (status, None) => Err(failure(format!("the run ended with the status {status}"))),
        }
    }
}

impl Plan {
    /// Refuses, before anything is written, a pattern that gives two points one file, or a point
    /// another file of the run. It looks at the points of all shards.
    pub(super) fn check_rendered_paths(&self) -> Result<(), Error> {
        let Some(render) = &self.render else { return Ok(()) };
        let reader = self.table.as_ref().and_then(|table| table.preview.lock().ok()?.take());
        let end = if reader.is_some() { u64::MAX } else { self.design.points() };
        let mut feed = Feed::new(end, self.design.points(), reader);
        let (mut thread, mut renderer) = (Thread::new(self), Renderer::new(render));
        let mut owners: FxHashMap<FileId, u64> = FxHashMap::default();
        while let Some(piece) = feed.piece(BLOCK as u64)? {
            let (start, len, points) =
                (piece.start, piece.len as usize, Points::new(self, piece.rows)?);
            thread.evaluate(&points, start, len, true)?;
            renderer.locate(&points, start, len, &thread.inputs, &thread.evaluator.results());
            let results = renderer.results(thread.evaluator.results());
            let mut uncounted = Partial::new(self, start, None);
            count_failures(&results, &points, &thread.inputs, &mut uncounted)?;
            for (point, file) in (start..).zip(&renderer.files.values) {
                let Value::Text(path) = file else { continue };
                let Some(id) = FileId::of(path.as_ref()) else { continue };
                self.files.check(&id, path.as_ref(), FileRole::Rendered)?;
                if let Some(earlier) = owners.insert(id, point) {
                    return Err(Error::data(format!(
                        "--render gives the points at index {earlier} and {point} the same file, {path}\n\
                         help: put {{index}} in the pattern, or every name that varies"
                    )));
                }
            }
            if owners.len() > MOST_FILES {
                return Err(Error::usage(format!("--render writes at most {MOST_FILES} files")));
            }
        }
        Ok(())
    }
}
