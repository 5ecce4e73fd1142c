//! `exlift sweep`.

mod exec_flags;
pub(crate) mod flags;
mod json_rows;
mod plot_flags;
mod progress;
mod summary;

use std::io::{self, Write};
use std::iter::zip;
use std::path::Path;

use exlift_sweep::{
    Answer, Destination, Error, FileRole, ImageFormat, Plan, Report, Run, to_json, to_value,
    with_resume_hint,
};
use exlift_table::{Format, WriteOptions};
use serde_json::{Value as Json, json};

pub(crate) use flags::Sweep;

use crate::json::print_json;
use crate::{Failure, INTERRUPTED, Options, Result, print};
use json_rows::JsonRows;
use progress::Watch;

impl Sweep {
    pub(crate) fn run(self, options: &Options) -> Result {
        let picture = self.plot.as_deref().map(picture_format).transpose()?;
        let mut request = self.request(options)?;
        let has_cases = request.exec.is_some();
        if has_cases {
            request = self.run_cases(request, options)?;
        }
        let explained = |error| if has_cases { with_resume_hint(error) } else { error };
        let wanted = &request.reductions;
        let is_summary = wanted.has_summary() || wanted.has_answer();
        let writes_all_rows = !is_summary || self.file().is_some() && !wanted.has_answer();
        let mut destination = Some(self.destination(options));
        request.read.typed_output =
            destination.as_ref().is_some_and(|rows| rows.format().is_typed());
        let (engine, mut plan) =
            (request.engine.clone(), self.plan(request, options).map_err(explained)?);
        plan.warnings()
            .iter()
            .filter(|_| !has_cases)
            .try_for_each(|warning| engine.warn(warning))?;

        let run = Run {
            rows: destination.take_if(|_| writes_all_rows),
            // The cases' folders take the place of a checkpoint.
            checkpoints: !has_cases,
            checkpoint_path: self.checkpoint.clone(),
            resume: self.resume && !has_cases,
            ..Run::default()
        };
        let streams_rows = writes_all_rows && self.file().is_none();
        let mut watch = Watch::new(streams_rows);
        let outcome = plan.run(run, &mut |progress| watch.goes_on(progress));
        drop(watch);
        let outcome = outcome.map_err(explained)?;
        let rows = outcome.partial.rows();
        let report = plan.report(outcome.partial).map_err(explained)?;
        for note in outcome.notes.iter().chain(&report.notices) {
            // There is nowhere left to report that standard error is gone.
            let _ = writeln!(io::stderr(), "note: {note}");
        }

        let destination = destination.filter(|_| !options.json || self.file().is_some());
        if let (Some(answer), Some(destination)) = (&report.answer, destination) {
            plan.write_answer(answer, destination)?;
        }
        match (options.json, self.file()) {
            (false, _) => print(&summary::text(&report))?,
            (true, _) if streams_rows => print(json_rows::ending(rows))?,
            (true, Some(file)) if !is_summary => {
                print_json(&json!({ "file": file.to_string_lossy(), "rows": rows }))?
            }
            (true, _) => print_json(&summary_json(&report))?,
        }
        if let (Some(path), Some(format)) = (&self.plot, picture) {
            exlift_table::replace_file(path, &plan.plot(&report, format)?).map_err(Error::from)?;
        }
        Ok(())
    }

    fn plan(
        &self,
        request: exlift_sweep::Sweep,
        options: &Options,
    ) -> std::result::Result<Plan, Error> {
        let hint = self.deck_hint(&request, options);
        let plan = request.plan().map_err(|mut error| {
            if let Error::Source { notes, .. } = &mut error {
                notes.extend(hint);
            }
            error
        })?;
        // The shell may have opened standard output on one of the sweep's files.
        options.files.add(Path::new("/dev/stdout"), FileRole::Stream)?;
        self.file().iter().try_for_each(|path| plan.will_write(path, FileRole::Rows))?;
        self.plot.iter().try_for_each(|path| plan.will_write(path, FileRole::Plot))?;
        Ok(plan)
    }

    /// Runs the outside program at each point, and gives the request that reads its results.
    fn run_cases(
        &self,
        request: exlift_sweep::Sweep,
        options: &Options,
    ) -> Result<exlift_sweep::Sweep> {
        self.file().map(check_folder).transpose()?;
        // A plan uses up its request. The second is made now, since the source may be edited meanwhile.
        let mut reading =
            exlift_sweep::Sweep { source: request.source.clone(), ..self.request(options)? };
        let mut plan = self.plan(request, options)?;
        plan.warnings().iter().try_for_each(|warning| reading.engine.warn(warning))?;
        let mut watch = Watch::new(false);
        let cases =
            plan.run_cases(exlift::num_threads(), &mut |progress| watch.goes_on(progress))?;
        reading.exec.iter_mut().for_each(|exec| exec.cases = Some(cases.clone()));
        Ok(reading)
    }

    /// What to add to a mistake in a source that seems to be a deck, or a file that is not there.
    fn deck_hint(&self, request: &exlift_sweep::Sweep, options: &Options) -> Option<String> {
        let (name, path) = (&self.source, Path::new(&self.source));
        if request.file.is_none() {
            let is_path = name.chars().all(|c| c.is_alphanumeric() || "._-/".contains(c))
                && path.extension()?.to_str()?.starts_with(char::is_alphabetic);
            return is_path
                .then(|| format!("note: there is no file {name}, so this was read as a formula"));
        }
        crate::source::deck_hint(path, &request.source, options).map(|hint| format!("note: {hint}"))
    }

    fn file(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| path.as_os_str() != "-")
    }

    fn destination(&self, options: &Options) -> Destination {
        let mut write = WriteOptions { threads: exlift::num_threads(), ..self.write };
        let out: Box<dyn Write + Send> = match self.file() {
            Some(file) => return Destination::File(file.into(), write),
            None if options.json => {
                write.format = Some(Format::JsonLines);
                Box::new(JsonRows::default())
            }
            None => Box::new(io::stdout()),
        };
        Destination::Stream("standard output".into(), out, write)
    }
}

/// Refuses before the run what could not be saved after it.
fn picture_format(path: &Path) -> Result<ImageFormat> {
    check_folder(path)?;
    Ok(ImageFormat::of(path)?)
}

pub(crate) fn check_folder(path: &Path) -> Result {
    if let Some(folder) = path.parent().filter(|folder| *folder != "" && !folder.is_dir()) {
        let (path, folder) = (path.display(), folder.display());
        return Err(Failure::new(format!("cannot write {path}: there is no folder {folder}")));
    }
    Ok(())
}

fn summary_json(report: &Report) -> Json {
    let mut object = report.to_json();
    if let Some(answer) = &report.answer {
        object["rows"] = rows_json(answer);
    }
    object
}

/// A list with an object for each row.
pub(crate) fn rows_json(Answer { columns: names, rows, .. }: &Answer) -> Json {
    let cells = |row: &[_]| Vec::from_iter(row.iter().map(|cell| to_json(&to_value(cell))));
    rows.iter().map(|row| Json::from_iter(zip(names.clone(), cells(row)))).collect()
}

impl From<Error> for Failure {
    fn from(error: Error) -> Failure {
        let status = match &error {
            Error::Table(error) if error.is_closed_pipe() => return Failure::quiet(0),
            Error::Usage(_) => 2,
            Error::Interrupted { checkpoint, .. } => {
                let advice = match checkpoint {
                    Some(path) => format!("to go on from {}, run the same command with --resume", path.display()),
                    None => "a run can go on with --resume only if its table and its rows (-o) are files".into(),
                };
                return Failure::with_text(INTERRUPTED, format!("{error}; {advice}"));
            }
            _ => 1,
        };
        Failure::with_text(status, error.to_string())
    }
}
