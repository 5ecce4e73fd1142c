//! `exlift sweep`.

mod cases;
mod columns;
mod files;
mod generated_models;
mod groups;
mod long_runs;
mod lookups;
mod models;
mod pictures;
mod reductions;
mod refusals;
mod rows;
mod times;

use std::path::PathBuf;
use std::process::Command;

use serde_json::Value as Json;

use crate::support::{Outcome, command, outcome};

/// A folder in which sweeps run.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    fn with(name: &str, text: &str) -> Folder {
        let folder = Folder::new();
        std::fs::write(folder.path(name), text).unwrap();
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The command for a source and flags, which are split at blanks.
    fn command(&self, source: &str, flags: &str) -> Command {
        let mut command = command();
        command.current_dir(self.0.path()).args(["sweep", source]).args(flags.split_whitespace());
        command
    }

    fn sweep(&self, source: &str, flags: &str) -> Outcome {
        outcome(&mut self.command(source, flags), "")
    }
}

fn sweep(source: &str, flags: &str) -> Outcome {
    Folder::new().sweep(source, flags)
}

/// Sweeps over a table that comes on standard input.
fn sweep_table(table: &str, source: &str, flags: &str) -> Outcome {
    outcome(&mut Folder::new().command(source, &format!("--from - {flags}")), table)
}

#[track_caller]
fn json(outcome: Outcome) -> Json {
    serde_json::from_str(&outcome.success()).unwrap()
}

#[track_caller]
fn assert_mentions(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}
