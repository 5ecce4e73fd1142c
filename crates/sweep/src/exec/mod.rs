//! Runs an outside program in each rendered case's folder, and collects what it leaves there.
//!
//! Only the program knows the names of its results, and a sweep needs them in advance. So all cases are
//! run first, and the sweep then reads their folders as if it evaluated them. Each folder records
//! whether its case has finished, so a stopped run needs no checkpoint.

mod case;
mod process;
mod results;

use std::path::PathBuf;
use std::time::Duration;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

pub(crate) use case::{Case, Ending};
pub(crate) use results::Collected;

use crate::{Cell, Error, stored};

/// The most names that cases may give.
const MOST_NAMES: usize = 10_000;

/// What to do in each case's folder.
#[derive(Clone, Debug, Default)]
pub struct Exec {
    /// The program and its arguments. Without any, the folders are only read.
    pub command: Vec<String>,
    /// The file in each folder that holds the results.
    pub collect: Option<String>,
    /// How many cases run at once; by default as many as there are threads.
    pub jobs: Option<usize>,
    /// How long a case may run.
    pub timeout: Option<Duration>,
    /// Where a program with a relative path is, unless it is in the case's folder.
    pub home: PathBuf,
    /// Whether cases that have finished in an earlier run are left as they are.
    pub resume: bool,
    /// What [`Plan::run_cases`](crate::Plan::run_cases) has given. Until then, a plan can do only that.
    pub cases: Option<Cases>,
}

impl Exec {
    /// Splits a command into words, with the quotes and backslashes of a POSIX shell and nothing else of it.
    pub fn split(command: &str) -> Result<Vec<String>, String> {
        // A backslash on Windows parts the folders of a path.
        let command = if cfg!(windows) { command.replace('\\', "/") } else { command.to_owned() };
        match shlex::split(&command) {
            None => Err("a quote is never closed".into()),
            Some(words) if words.is_empty() => Err("the command is empty".into()),
            Some(words) => Ok(words),
        }
    }

    /// Reads a time limit.
    pub fn timeout(seconds: f64) -> Result<Duration, String> {
        let limit = Duration::try_from_secs_f64(seconds).ok().filter(|limit| !limit.is_zero());
        limit.ok_or_else(|| format!("a time limit is a number of seconds above 0, not {seconds}"))
    }

    /// A warning if the command has a word that only a shell would act on.
    pub(crate) fn warning(&self) -> Option<String> {
        const OPERATORS: [&str; 10] = ["|", "||", "&&", ";", "&", "<", ">", ">>", "2>", "2>&1"];
        let word = self.command.iter().find(|word| OPERATORS.contains(&word.as_str()))?;
        Some(format!(
            "--exec uses no shell, so `{word}` is an argument of the program; \
             for a shell, write sh -c '...' or run a script"
        ))
    }
}

/// What the cases of consecutive points have come to.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Cases {
    /// The points.
    pub(crate) start: u64,
    pub(crate) end: u64,
    /// How many cases gave results, and how many of those had finished before this run.
    finished: u64,
    earlier: u64,
    /// What the first case that failed said.
    pub(crate) first_failure: Option<String>,
    /// What the template has warned of.
    pub(crate) warnings: Vec<String>,
    /// Each name with a value of its type, and the number of cases that gave it.
    names: Vec<(String, Cell, u64)>,
}

impl Cases {
    pub(crate) fn starting_at(start: u64) -> Cases {
        Cases { start, end: start, ..Cases::default() }
    }

    /// Adds a case that has given results.
    pub(crate) fn add(&mut self, results: Collected, is_earlier: bool) {
        (self.finished, self.earlier) = (self.finished + 1, self.earlier + u64::from(is_earlier));
        self.add_names(results.into_iter().map(|(name, cell)| (name, cell, 1)));
    }

    /// Adds the cases that follow, such as those of the next shard.
    pub fn append(&mut self, next: Cases) -> Result<(), Error> {
        (self.finished, self.earlier) =
            (self.finished + next.finished, self.earlier + next.earlier);
        (self.end, self.first_failure) =
            (next.end, self.first_failure.take().or(next.first_failure));
        if self.warnings.is_empty() {
            self.warnings = next.warnings;
        }
        self.add_names(next.names.into_iter());
        if self.names.len() > MOST_NAMES {
            return Err(Error::data(format!(
                "--collect: the cases give more than {MOST_NAMES} different names"
            )));
        }
        Ok(())
    }

    /// A name is a number if any case has one for it. A word in its place is then a failure.
    fn add_names(&mut self, names: impl Iterator<Item = (String, Cell, u64)>) {
        let rank = |cell: &Cell| match cell {
            Cell::Missing => 0,
            Cell::Text(_) => 1,
            Cell::Bool(_) => 2,
            Cell::List(_) => 3,
            Cell::Int(_) | Cell::Float(_) => 4,
        };
        let mut known: IndexMap<_, _> =
            self.names.drain(..).map(|(name, cell, count)| (name, (cell, count))).collect();
        for (name, cell, count) in names {
            let known = known.entry(name).or_insert((Cell::Missing, 0));
            known.1 += count;
            if rank(&cell) > rank(&known.0) {
                known.0 = cell;
            }
        }
        self.names.extend(known.into_iter().map(|(name, (cell, count))| (name, cell, count)));
    }

    /// The names that the cases gave, in order, each with a value of its type.
    pub(crate) fn names(&self) -> impl Iterator<Item = (&String, &Cell)> {
        self.names.iter().map(|(name, cell, _)| (name, cell))
    }

    /// What the user should know.
    pub(crate) fn notes(&self) -> Vec<String> {
        let resumed = (self.earlier > 0).then(|| {
            format!("resumed: {} of the cases had finished, and were not run again", self.earlier)
        });
        let partial = self.names.iter().filter(|(.., count)| *count < self.finished).take(5);
        let partial = partial.map(|(name, _, count)| {
            format!(
                "only {count} of {} cases gave `{name}`; the others have an empty cell",
                self.finished
            )
        });
        let warnings = self.warnings.iter().map(|warning| format!("the template gave a {warning}"));
        resumed.into_iter().chain(partial).chain(warnings).collect()
    }

    /// Its bytes, which carry a format version.
    pub fn to_bytes(&self) -> Vec<u8> {
        stored::to_bytes(self)
    }

    /// Reads what [`Cases::to_bytes`] gave.
    pub fn from_bytes(bytes: &[u8]) -> Result<Cases, Error> {
        let read = stored::from_bytes(bytes).map(|(_, cases)| cases);
        read.map_err(|problem| Error::data(format!("the summary of the cases {problem}")))
    }
}
