//! The file from which a stopped run goes on.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use exlift_table::Writer;
use serde::Deserialize;

use super::{Destination, Partial, Run};
use crate::identity::Identity;
use crate::identity::version1::Version1;
use crate::{Error, FileRole, Plan, Shard, stored};

const EXTENSION: &str = "exlift-checkpoint";
/// A run shorter than this leaves no trace.
const FIRST_AFTER: Duration = Duration::from_millis(100);
const INTERVAL: Duration = Duration::from_secs(1);
/// Saving takes at most about this share of a run.
const MOST_SHARE: u32 = 50;

/// What a checkpoint holds.
#[derive(Deserialize)]
pub(super) struct Saved {
    identity: Vec<(String, String)>,
    pub partial: Partial,
    /// The lengths of the partial file of the rows, and of its journal.
    pub lengths: Option<(u64, u64)>,
    /// How many shards have been merged, if the run is one of shards.
    #[serde(default)]
    pub shards: u64,
}

pub(super) struct Checkpoint {
    pub path: PathBuf,
    identity: Identity,
    version1: Option<Version1>,
    /// If the file is named after the sweep's checksum: the ending that it shares with other sweeps'.
    siblings: Option<String>,
    due: Instant,
    /// How many points were done at the last save.
    points: u64,
    /// Whether the file holds a state of this run.
    pub is_saved: bool,
}

/// Refuses a path at which saving or removing a checkpoint would destroy another file.
fn claim(plan: &Plan, path: &Path) -> Result<(), Error> {
    plan.files.add_replaced(path, FileRole::Checkpoint)?;
    let holds_state = || {
        let mut start = Vec::new();
        let read = File::open(path).and_then(|file| file.take(100).read_to_end(&mut start));
        read.is_ok() && start.starts_with(stored::MARK.as_bytes())
    };
    if path.is_dir() || path.is_file() && !holds_state() {
        return Err(Error::data(format!(
            "{} exists and is not a checkpoint, so it is left alone; \
             name another file with --checkpoint",
            path.display()
        )));
    }
    Ok(())
}

impl Checkpoint {
    /// The checkpoint that a run asks for, if it can have one.
    pub(super) fn for_run(plan: &Plan, run: &Run) -> Result<Option<Checkpoint>, Error> {
        run.checkpoint_path.iter().try_for_each(|path| claim(plan, path))?;
        let checkpoint = match Checkpoint::new(plan, run.rows.as_ref(), run.checkpoint_path.clone())
        {
            Err(reason) if run.resume => {
                return Err(Error::usage(format!("cannot resume, since {reason}")));
            }
            checkpoint => checkpoint.ok().filter(|_| run.checkpoints || run.resume),
        };
        checkpoint.iter().try_for_each(|checkpoint| claim(plan, &checkpoint.path))?;
        Ok(checkpoint)
    }

    /// The same for a run that merges shards.
    pub(super) fn of_shards(self, count: u64, has_parts: bool) -> Checkpoint {
        Checkpoint { identity: self.identity.of_shards(count, has_parts), version1: None, ..self }
    }

    /// Loads what an earlier run left, and adds a note that says what that was.
    pub(super) fn resume(
        &mut self,
        plan: &Plan,
        notes: &mut Vec<String>,
    ) -> Result<Option<Saved>, Error> {
        let saved = self.load(plan)?;
        notes.push(match &saved {
            Some(saved) => format!("resumed after {} points", saved.partial.points()),
            None => "there was no checkpoint to resume from, so all points were run".into(),
        });
        Ok(saved)
    }

    /// The checkpoint of a run: at `path`, else beside its rows, else in the current folder. The
    /// error says why the run can have none.
    fn new(
        plan: &Plan,
        rows: Option<&Destination>,
        path: Option<PathBuf>,
    ) -> Result<Checkpoint, &'static str> {
        let pipe = "the table comes from a pipe: give --from a file";
        let table = plan.table.as_ref().map(|table| table.file.as_ref().ok_or(pipe)).transpose()?;
        let output = match rows {
            Some(Destination::File(file, options)) => Some((&**file, options)),
            Some(_) => return Err("the rows go to a stream: write them to a file with -o"),
            None => None,
        };
        let format = rows.map(Destination::format).zip(output.map(|(_, options)| options));
        let identity = plan.identity.of_run(plan.shard, table, format);
        let version1 =
            plan.version1.as_ref().and_then(|old| old.of_run(&identity, plan.shard, table, output));
        let (path, siblings) = match (path, output) {
            (Some(path), _) => (path, None),
            (None, Some((file, _))) => (file.with_added_extension(EXTENSION), None),
            (None, None) => {
                let end = format!("-{}.{EXTENSION}", plan.shard.map_or("all".into(), Shard::label));
                let named = |checksum: u32| PathBuf::from(format!(".{checksum:08x}{end}"));
                let old = version1.as_ref().and(plan.version1.as_ref()).map(Version1::checksum);
                let old = old.map(named).filter(|path| path.exists());
                (old.unwrap_or_else(|| named(plan.identity.checksum())), Some(end))
            }
        };
        Ok(Checkpoint {
            path,
            identity,
            version1,
            siblings,
            due: Instant::now() + FIRST_AFTER,
            points: 0,
            is_saved: false,
        })
    }

    /// What an earlier run left, if it left anything.
    fn load(&mut self, plan: &Plan) -> Result<Option<Saved>, Error> {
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
        let (version, mut saved): (_, Saved) =
            stored::from_bytes(&bytes).map_err(|problem| refusal(&self.path, &problem))?;
        let identity = std::mem::take(&mut saved.identity);
        let difference = match (version, &self.version1) {
            (1, Some(own)) => own.difference(identity),
            (1, None) => Some("sweep"),
            _ => self.identity.difference(identity),
        };
        if let Some(what) = difference {
            return Err(refusal(&self.path, &format!("is of another {what}")));
        }
        // Version 1 has another checksum for the same sweep.
        saved.partial.sweep = plan.identity.checksum();
        self.is_saved = true;
        Ok(Some(saved))
    }

    pub(super) fn is_due(&self, partial: &Partial) -> bool {
        partial.points() > self.points && Instant::now() >= self.due
    }

    /// Stores the state. Only a failure to write the rows is an error: a run need not be resumable.
    pub(super) fn save(
        &mut self,
        partial: &Partial,
        writer: Option<&mut Writer>,
        shards: u64,
    ) -> Result<(), Error> {
        let began = Instant::now();
        let at = writer.map(Writer::checkpoint).transpose()?;
        if at != Some(None) {
            let at = at.flatten().map(|at| (at.bytes, at.journal));
            let bytes = stored::to_bytes(&(self.identity.entries(), partial, at, shards));
            self.is_saved |= exlift_table::replace_file(&self.path, &bytes).is_ok();
        }
        self.points = partial.points();
        self.due = Instant::now() + INTERVAL.max(began.elapsed() * MOST_SHARE);
        Ok(())
    }

    pub(super) fn remove(&mut self) {
        // Most runs have written none. A link or a device, such as /dev/null, is not ours to remove.
        if let Some(file) = self.path.canonicalize().ok().filter(|file| file.is_file()) {
            let _ = std::fs::remove_file(file);
        }
        self.is_saved = false;
    }

    fn sibling(&self) -> Option<PathBuf> {
        let end = self.siblings.as_ref()?;
        let names = std::fs::read_dir(".").ok()?.flatten().map(|entry| entry.file_name());
        names.filter(|name| name.to_string_lossy().ends_with(end)).min().map(PathBuf::from)
    }
}
