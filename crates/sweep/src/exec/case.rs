//! One case's folder, and the record in it of how the case ended.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Read, Seek, Write};
use std::path::{Component, Path, PathBuf};
use std::time::Duration;

use exlift::Cancellation;

use super::Exec;
use super::process::{self, Exit, LOGS};
use super::results::{self, Collected};
use crate::Error;

/// It holds `finished` and a checksum of the deck and the command, or `failed` and the reason. It is
/// empty while the program runs.
const RECORD: &str = ".exlift-case";
const FINISHED: &str = "finished ";
const FAILED: &str = "failed ";

pub(crate) struct Case {
    pub deck: PathBuf,
    /// The program and its arguments, with this case's values in them.
    pub words: Vec<String>,
    /// The file with the results, relative to the folder.
    pub collect: Option<String>,
}

/// How a case ended.
pub(crate) enum Ending {
    /// The results, and whether an earlier run has made them.
    Finished(Collected, bool),
    Failed(String),
}

impl Case {
    pub(crate) fn folder(&self) -> &Path {
        self.deck.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."))
    }

    /// The files that running it replaces, apart from the deck. The first is the same for all cases of a folder.
    pub(crate) fn files(&self) -> Result<Vec<PathBuf>, Error> {
        let mut names = vec![RECORD];
        names.extend(LOGS.iter().filter(|_| !self.words.is_empty()));
        if let Some(collect) = &self.collect {
            let is_inside = |part| matches!(part, Component::Normal(_) | Component::CurDir);
            if !Path::new(collect).components().all(is_inside)
                || Path::new(collect).file_name().is_none()
            {
                return Err(Error::usage(format!(
                    "--collect names a file within each case's folder, which {collect} is not"
                )));
            }
            names.push(collect);
        }
        let files: Vec<_> = names.into_iter().map(|name| self.folder().join(name)).collect();
        let deck = self.folder().join(self.deck.file_name().unwrap_or_default());
        if files.contains(&deck) && !self.words.is_empty() {
            return Err(Error::usage(format!(
                "{} is both a rendered file and the program's results or log; give one of them another name",
                self.deck.display()
            )));
        }
        Ok(files)
    }

    /// Runs the program, unless the case is resumed and has finished with the same deck and command. `save`
    /// writes the deck. Gives `None` if it was cancelled.
    pub(crate) fn run(
        &self,
        deck: &[u8],
        save: impl FnOnce() -> Result<(), Error>,
        exec: &Exec,
        stop: &Cancellation,
    ) -> Result<Option<Ending>, Error> {
        let path = self.folder().join(RECORD);
        let failed =
            |cause: io::Error| Error::data(format!("cannot write {}: {cause}", path.display()));
        let Some(mut record) = locked(&path, stop).map_err(failed)? else { return Ok(None) };
        let mut sum = crc32fast::Hasher::new();
        self.words.iter().for_each(|word| sum.update(format!("{word}\0").as_bytes()));
        sum.update(deck);
        let finished = format!("{FINISHED}{} {:08x}\n", deck.len(), sum.finalize());
        let mut earlier = Vec::new();
        record.read_to_end(&mut earlier).map_err(failed)?;
        if exec.resume
            && earlier == finished.as_bytes()
            && let Ok(results) = self.results()
        {
            return Ok(Some(Ending::Finished(results, true)));
        }
        record.set_len(0).and_then(|()| record.rewind()).map_err(failed)?;
        save()?;
        // The results of an earlier run must not pass for those of this one.
        if let Some(old) =
            self.collect.as_ref().map(|name| self.folder().join(name)).filter(|old| old.is_file())
        {
            fs::remove_file(&old).map_err(|cause| {
                Error::data(format!("cannot remove {}: {cause}", old.display()))
            })?;
        }
        let (line, ending) =
            match process::run(&self.words, self.folder(), exec, stop).map_err(Error::data)? {
                Exit::Success => (finished, self.collected()),
                Exit::Failure(reason) => (format!("{FAILED}{reason}\n"), Ending::Failed(reason)),
                Exit::Cancelled => return Ok(None),
            };
        record.write_all(line.as_bytes()).map_err(failed)?;
        Ok(Some(ending))
    }

    /// How it ended, once all cases have been run; `None` if it never started.
    pub(crate) fn ending(&self) -> Option<Ending> {
        if self.words.is_empty() {
            return Some(self.collected());
        }
        let record = fs::read_to_string(self.folder().join(RECORD)).ok()?;
        let failure =
            record.strip_prefix(FAILED).map(|reason| Ending::Failed(reason.trim_end().into()));
        failure.or_else(|| record.starts_with(FINISHED).then(|| self.collected()))
    }

    /// Records that its results were of no use, so that it runs again when the sweep is resumed.
    pub(crate) fn reject(&self, reason: &str) {
        if !self.words.is_empty() {
            // The failure is reported whether or not it can be recorded.
            _ = fs::write(self.folder().join(RECORD), format!("{FAILED}{reason}\n"));
        }
    }

    /// Makes sure that what an earlier run has left is not taken for this case's.
    pub(crate) fn forget(&self) {
        // Most cases have no record.
        _ = fs::remove_file(self.folder().join(RECORD));
    }

    fn collected(&self) -> Ending {
        self.results().map_or_else(Ending::Failed, |results| Ending::Finished(results, false))
    }

    fn results(&self) -> Result<Collected, String> {
        self.collect
            .as_ref()
            .map_or(Ok(Collected::new()), |name| results::read(&self.folder().join(name)))
    }
}

/// Opens a record once no other run is busy with its case, as a retired worker of a cluster may be.
fn locked(path: &Path, stop: &Cancellation) -> io::Result<Option<File>> {
    path.parent().iter().try_for_each(fs::create_dir_all)?;
    let file = OpenOptions::new().read(true).write(true).create(true).truncate(false).open(path)?;
    // Some network file systems have no locks.
    while let Err(TryLockError::WouldBlock) = file.try_lock() {
        if stop.is_cancelled() {
            return Ok(None);
        }
        std::thread::sleep(Duration::from_millis(50));
    }
    Ok(Some(file))
}
