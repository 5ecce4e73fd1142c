//! The file from which a stopped run goes on.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use exlift_table::{Position, Writer};

use super::{Destination, Partial};
use crate::{Error, Plan, stored};

const EXTENSION: &str = ".exlift-checkpoint";
/// A run shorter than this leaves no trace.
const FIRST_AFTER: Duration = Duration::from_millis(100);
const INTERVAL: Duration = Duration::from_secs(1);
/// Saving takes at most about this share of a run.
const MOST_SHARE: u32 = 50;

/// The sweep's identity, its results so far, and the lengths of its partial file and journal.
type Saved = (Vec<(String, String)>, Partial, Option<(u64, u64)>);

pub(super) struct Checkpoint {
    pub path: PathBuf,
    identity: Vec<(String, String)>,
    /// How the names of other sweeps' checkpoints end, where its name is made from the sweep.
    siblings: Option<String>,
    due: Instant,
    /// How many points were done at the last save.
    points: u64,
    /// Whether the file holds a state of this run.
    pub is_saved: bool,
}

impl Checkpoint {
    /// The checkpoint of a run: at `path`, else beside its rows, else in the current folder. The
    /// error says why the run can have none.
    pub(super) fn new(
        plan: &Plan,
        rows: Option<&Destination>,
        path: Option<PathBuf>,
    ) -> Result<Checkpoint, &'static str> {
        let mut identity = plan.identity.clone();
        identity.push(("shard".into(), format!("{:?}", plan.shard)));
        if let Some(table) = &plan.table {
            let stamp =
                table.stamp.clone().ok_or("the table comes from a pipe: give --from a file")?;
            identity.push(("table, or the table has changed".into(), stamp));
        }
        let (named, siblings) = match rows {
            Some(Destination::File(file, options)) => {
                identity
                    .push(("output format".into(), format!("{:?}", (file.extension(), options))));
                let mut named = file.clone();
                named.as_mut_os_string().push(EXTENSION);
                (named, None)
            }
            Some(_) => return Err("the rows go to a stream: write them to a file with -o"),
            None => {
                let end = format!(
                    "-{}{EXTENSION}",
                    plan.shard.map_or("all".into(), |shard| shard.label())
                );
                (
                    format!(".{:08x}{end}", plan.checksum()).into(),
                    Some(end).filter(|_| path.is_none()),
                )
            }
        };
        identity
            .push(("destination".into(), rows.and_then(Destination::path).is_some().to_string()));
        Ok(Checkpoint {
            path: path.unwrap_or(named),
            identity,
            siblings,
            due: Instant::now() + FIRST_AFTER,
            points: 0,
            is_saved: false,
        })
    }

    /// What an earlier run left, if it left anything.
    pub(super) fn load(&mut self) -> Result<Option<(Partial, Option<Position>)>, Error> {
        let refusal = |path: &Path, problem: &str| {
            Error::data(format!(
                "cannot resume: the checkpoint {} {problem}; to start afresh, leave out --resume",
                path.display()
            ))
        };
        let bytes = match std::fs::read(&self.path) {
            Ok(bytes) => bytes,
            Err(cause) if cause.kind() == ErrorKind::NotFound => {
                let other =
                    self.sibling().map(|other| refusal(&other, "is of another source or design"));
                return other.map_or(Ok(None), Err);
            }
            Err(cause) => return Err(refusal(&self.path, &format!("cannot be read: {cause}"))),
        };
        let (identity, partial, at): Saved =
            stored::from_bytes(&bytes).map_err(|problem| refusal(&self.path, &problem))?;
        if identity != self.identity {
            let differing = self.identity.iter().find(|part| !identity.contains(part));
            let what = differing.map_or("design", |(what, _)| what);
            return Err(refusal(&self.path, &format!("is of another {what}")));
        }
        self.is_saved = true;
        Ok(Some((partial, at.map(|(bytes, journal)| Position { bytes, journal }))))
    }

    pub(super) fn is_due(&self, partial: &Partial) -> bool {
        partial.points() > self.points && Instant::now() >= self.due
    }

    /// Stores the state. Only a failure to write the rows is an error: a run need not be resumable.
    pub(super) fn save(
        &mut self,
        partial: &Partial,
        writer: Option<&mut Writer>,
    ) -> Result<(), Error> {
        let began = Instant::now();
        let at = writer.map(Writer::checkpoint).transpose()?;
        if at != Some(None) {
            let at = at.flatten().map(|at| (at.bytes, at.journal));
            let bytes = stored::to_bytes(&(&self.identity, partial, at));
            self.is_saved |= exlift_table::replace_file(&self.path, &bytes).is_ok();
        }
        self.points = partial.points();
        self.due = Instant::now() + INTERVAL.max(began.elapsed() * MOST_SHARE);
        Ok(())
    }

    pub(super) fn remove(&mut self) {
        // Most runs have written none.
        let _ = std::fs::remove_file(&self.path);
        self.is_saved = false;
    }

    fn sibling(&self) -> Option<PathBuf> {
        let end = self.siblings.as_ref()?;
        let names = std::fs::read_dir(".").ok()?.flatten().map(|entry| entry.file_name());
        names.filter(|name| name.to_string_lossy().ends_with(end)).min().map(PathBuf::from)
    }
}
