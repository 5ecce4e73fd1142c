//! The aprepro dialect where it needs files: `exlift aprepro`, includes, and decks in sweeps.

mod command;
mod files;
mod sweeps;

use std::path::PathBuf;

use crate::support::{Outcome, command, outcome};

/// A working directory with some files in it.
struct Study(tempfile::TempDir);

impl Study {
    fn with(files: &[(&str, &str)]) -> Study {
        let study = Study(tempfile::tempdir().unwrap());
        for (name, text) in files {
            std::fs::create_dir_all(study.path(name).parent().unwrap()).unwrap();
            std::fs::write(study.path(name), text).unwrap();
        }
        study
    }

    fn of(deck: &str) -> Study {
        Study::with(&[("deck.apr", deck)])
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn text(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// Runs the command on a line whose words have blanks between them.
    fn run(&self, line: &str) -> Outcome {
        self.feed(line, "")
    }

    fn feed(&self, line: &str, input: &str) -> Outcome {
        outcome(command().current_dir(self.0.path()).args(line.split(' ')), input)
    }
}
