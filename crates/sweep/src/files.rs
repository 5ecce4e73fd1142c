//! The files that one run reads and writes, so that none of them replaces another.
//!
//! Files are compared by identity, so a link or another spelling of a path does not hide a clash.

use std::fmt;
use std::fs::Metadata;
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use exlift::{Engine, FileAccess};
use exlift_table::Writer;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Error;

/// A program may open files without end. Those beyond this many are checked but not remembered.
const MOST_REMEMBERED: usize = 100_000;

/// What a file is to a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FileRole {
    /// The formula, program or template.
    Source,
    /// The table of points.
    Table,
    /// A table whose columns are joined to the points.
    Lookup,
    /// The table that a formula is fitted to.
    Measurements,
    /// One file of a table that is a folder.
    TablePart,
    /// The values of a model's decisions.
    Solution,
    /// The values that a search has found for them.
    BestSolution,
    /// A module, an included file or data that the source reads.
    Loaded,
    /// A file that the source itself writes.
    Saved,
    /// The rows of a sweep.
    Rows,
    /// The rows of one shard.
    Part,
    /// A picture.
    Plot,
    /// The state from which a sweep resumes.
    Checkpoint,
    /// What a template prints.
    Rendered,
    /// What an outside program leaves in the folder of a case.
    Case,
    /// A model in another program's format.
    Export,
    /// A file that the shell has opened as an output stream.
    Stream,
    /// A file that holds an output until it is whole.
    Temporary,
}

impl FileRole {
    fn is_written(self) -> bool {
        !matches!(
            self,
            Self::Source
                | Self::Table
                | Self::Lookup
                | Self::Measurements
                | Self::TablePart
                | Self::Solution
                | Self::Loaded
        )
    }

    /// Whether one file can be both. A program may update its own data, a sweep its table, and a
    /// search its start.
    fn goes_with(self, other: FileRole) -> bool {
        let updates = |pair| {
            matches!(pair, (Self::Saved, Self::Loaded | Self::Solution) | (Self::Rows, Self::Table))
                || pair == (Self::BestSolution, Self::Solution)
        };
        (self == other && self != Self::Rendered)
            || !(self.is_written() || other.is_written())
            || updates((self, other))
            || updates((other, self))
    }
}

impl fmt::Display for FileRole {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Source => "the source",
            Self::Table | Self::Measurements => "the table",
            Self::Lookup => "a lookup table",
            Self::TablePart => "a part of a table",
            Self::Solution => "the solution",
            Self::BestSolution => "the saved solution",
            Self::Loaded => "a file that the source reads",
            Self::Saved => "a file that the source writes",
            Self::Rows => "the output",
            Self::Part => "a part of the output",
            Self::Plot => "the plot",
            Self::Checkpoint => "the checkpoint",
            Self::Rendered => "a rendered file",
            Self::Case => "the results or the log of a case",
            Self::Export => "the exported model",
            Self::Temporary => "the temporary file of an output",
            Self::Stream => "a redirected output stream",
        })
    }
}

/// The files of one run. Its clones share them.
#[derive(Clone, Default)]
pub struct Files(Arc<Mutex<Known>>);

#[derive(Default)]
struct Known {
    uses: FxHashMap<FileId, Vec<(PathBuf, FileRole)>>,
    /// Spares the file system a second look at a path that a program opens at every point.
    added: FxHashSet<(PathBuf, FileRole)>,
    /// The first refusal that a program was given, which it may have caught.
    refusal: Option<String>,
}

impl Files {
    /// Records a file, or standard input for `-`. The error names the role that it clashes with.
    pub fn add(&self, path: &Path, role: FileRole) -> Result<(), Error> {
        self.known().add(path, role).map_err(Error::Data)
    }

    /// Records a file that is replaced as a whole, with the temporary files that lie beside it.
    pub fn add_replaced(&self, path: &Path, role: FileRole) -> Result<(), Error> {
        self.add(path, role)?;
        let beside = Writer::temporary_paths(path);
        beside.iter().try_for_each(|path| self.add(path, FileRole::Temporary))
    }

    /// Makes the programs of an engine record the files that they open, and fail on a clash.
    pub fn watch(&self, engine: Engine) -> Engine {
        let files = self.clone();
        engine.check_files(move |path, access| {
            let role = match access {
                FileAccess::Read => FileRole::Loaded,
                FileAccess::Source => FileRole::Source,
                FileAccess::Output => FileRole::Rendered,
                _ => FileRole::Saved,
            };
            let mut known = files.known();
            known.add(path, role).inspect_err(|refusal| {
                known.refusal.get_or_insert_with(|| refusal.clone());
            })
        })
    }

    /// Fails if a program has been refused a file. Call it before any output takes its place.
    pub fn check_programs(&self) -> Result<(), Error> {
        self.known().refusal.clone().map_or(Ok(()), |refusal| Err(Error::Data(refusal)))
    }

    /// As [`Files::add`], but it records nothing.
    pub(crate) fn check(&self, id: &FileId, path: &Path, role: FileRole) -> Result<(), Error> {
        self.known().check(id, path, role).map_err(Error::Data)
    }

    /// Whether the file at a path has been recorded in this role.
    pub(crate) fn has(&self, path: &Path, role: FileRole) -> bool {
        let known = self.known();
        let uses = FileId::of(path).and_then(|id| known.uses.get(&id));
        uses.is_some_and(|uses| uses.iter().any(|&(_, other)| other == role))
    }

    fn known(&self) -> MutexGuard<'_, Known> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Known {
    fn add(&mut self, path: &Path, role: FileRole) -> Result<(), String> {
        let entry = (path.to_owned(), role);
        if role != FileRole::Rendered && self.added.contains(&entry) {
            return Ok(());
        }
        let is_stream = ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"]
            .iter()
            .any(|stream| path.starts_with(stream));
        let (path, role) = match role {
            FileRole::Source | FileRole::Table if path == "-" => (Path::new("/dev/stdin"), role),
            _ if is_stream && role.is_written() => (path, FileRole::Stream),
            _ => (path, role),
        };
        let Some(id) = FileId::of(path) else { return Ok(()) };
        // The run may create or replace the file, after which only its place is the same.
        let ids = FxHashSet::from_iter([id, FileId::Place(resolved(path))]);
        ids.iter().try_for_each(|id| self.check(id, path, role))?;
        if self.added.len() < MOST_REMEMBERED || !matches!(role, FileRole::Loaded | FileRole::Saved)
        {
            self.added.insert(entry);
            for id in ids {
                self.uses.entry(id).or_default().push((path.into(), role));
            }
        }
        Ok(())
    }

    fn check(&self, id: &FileId, path: &Path, role: FileRole) -> Result<(), String> {
        // The number of a file that has been replaced may have gone to another since.
        let is_current =
            |path: &Path| matches!(id, FileId::Place(_)) || FileId::of(path).as_ref() == Some(id);
        let mut uses = self.uses.get(id).into_iter().flatten();
        let clash = uses.find(|(path, other)| !role.goes_with(*other) && is_current(path));
        let Some((other_path, other)) = clash else { return Ok(()) };
        let alias = match other_path == path {
            true => String::new(),
            false => format!(" ({})", other_path.display()),
        };
        Err(format!(
            "{} is both {role} and {other}{alias}, so one would overwrite the other; \
             give one of them another name",
            path.display()
        ))
    }
}

/// What tells one file from another.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum FileId {
    /// The device and the inode of a file that exists.
    #[cfg(unix)]
    Number(u64, u64),
    /// The absolute path without links.
    Place(PathBuf),
}

impl FileId {
    /// `None` for a device, a pipe or a folder, which writing does not replace.
    pub(crate) fn of(path: &Path) -> Option<FileId> {
        match path.metadata() {
            Ok(file) if !file.is_file() => None,
            Ok(file) => number(&file).or_else(|| Some(FileId::Place(resolved(path)))),
            // It may exist once the folders on its way do, as in `new/../old.csv`.
            Err(_) => {
                let place = resolved(path);
                let file = place.metadata().ok();
                file.as_ref().and_then(number).or(Some(FileId::Place(place)))
            }
        }
    }
}

#[cfg(unix)]
fn number(file: &Metadata) -> Option<FileId> {
    use std::os::unix::fs::MetadataExt;
    Some(FileId::Number(file.dev(), file.ino()))
}

#[cfg(not(unix))]
fn number(_: &Metadata) -> Option<FileId> {
    None
}

/// Where a path leads. Unlike [`Path::canonicalize`], it also takes one that does not exist yet.
fn resolved(path: &Path) -> PathBuf {
    fn follow(place: &mut PathBuf, path: &Path, links_left: &mut u32) {
        for component in path.components() {
            match component {
                Component::CurDir => {}
                Component::ParentDir => _ = place.pop(),
                _ => {
                    place.push(component);
                    if let (Ok(target), 1..) = (place.read_link(), *links_left) {
                        *links_left -= 1;
                        place.pop();
                        follow(place, &target, links_left);
                    }
                }
            }
        }
    }
    let mut place = std::env::current_dir().unwrap_or_default();
    follow(&mut place, path, &mut 40);
    place
}
