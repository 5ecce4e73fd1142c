//! The flags that run an outside program.

use std::num::NonZeroUsize;
use std::time::Duration;

use clap::Args;
use exlift_sweep::Exec;

use crate::{Failure, Result};

#[derive(Args)]
#[command(about = None, long_about = None)]
pub(super) struct ExecFlags {
    /// Run this in each rendered case's folder, as in './solver {file}'. It is split into words, and
    /// never goes through a shell. The words may name any input, `index` and `file`
    #[arg(long, value_name = "COMMAND")]
    exec: Option<String>,
    /// The file in each case's folder whose lines of `name = value`, or JSON, become outputs
    #[arg(long, value_name = "FILE")]
    collect: Option<String>,
    /// How many cases run at once [default: as many as --threads]
    #[arg(long, value_name = "N", requires = "exec")]
    jobs: Option<NonZeroUsize>,
    /// End a case that runs longer than this, as a failure
    #[arg(long, value_name = "SECONDS", value_parser = timeout, requires = "exec")]
    timeout: Option<Duration>,
}

impl ExecFlags {
    pub(super) fn request(&self, resume: bool) -> Result<Option<Exec>> {
        if self.exec.is_none() && self.collect.is_none() {
            return Ok(None);
        }
        let command = self.exec.as_deref().map(Exec::split).transpose();
        let command = command.map_err(|problem| Failure::usage(format!("--exec: {problem}")))?;
        Ok(Some(Exec {
            command: command.unwrap_or_default(),
            collect: self.collect.clone(),
            jobs: self.jobs.map(usize::from),
            timeout: self.timeout,
            home: std::env::current_dir().unwrap_or_default(),
            resume,
            cases: None,
        }))
    }
}

fn timeout(text: &str) -> std::result::Result<Duration, String> {
    Exec::timeout(text.parse().map_err(|_| "a time limit is a number of seconds")?)
}
