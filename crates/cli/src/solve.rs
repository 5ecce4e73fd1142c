//! `exlift solve`.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use clap::Args;
use exlift::{Outcome, SolveOptions, Solver};
use exlift_sweep::FileRole;
use serde_json::json;

use crate::bindings::start;
use crate::json::{json_of, print_json};
use crate::options::{Choices, one_of, whole_count};
use crate::source::Source;
use crate::{Failure, INTERRUPTED, Options, Result};

/// Run a program, and solve its model where it asks for a search
#[derive(Args)]
#[command(
    after_help = "The flags win over the program's own settings. With no limit at all it stops after 10 seconds.

Examples:
  exlift solve knapsack.hxm --save best.json
  exlift solve cvrp.lsp inFileName=A-n32-k5.vrp lsTimeLimit=5 solFileName=out.txt"
)]
pub(crate) struct Solve {
    /// The program, or - for standard input
    file: PathBuf,
    /// Values for its globals; a `main` function also gets these words as they are
    #[arg(value_name = "NAME=VALUE")]
    words: Vec<String>,
    #[command(flatten)]
    flags: SolveFlags,
    /// Start from this solution: JSON, or a HiGHS solution file
    #[arg(long, value_name = "START")]
    solution: Option<PathBuf>,
    /// Write the best solution as JSON, which --solution reads
    #[arg(long, value_name = "FILE")]
    save: Option<PathBuf>,
    /// Decides every random choice [default: the program's, else 0]
    #[arg(long, value_name = "S")]
    seed: Option<u64>,
}

/// The flags that win over a program's own settings.
#[derive(Args)]
pub(crate) struct SolveFlags {
    /// Solve for so many seconds at most
    #[arg(long, value_name = "S", value_parser = seconds)]
    time_limit: Option<Duration>,
    /// Make so many iterations at most, whatever the time; the result is then repeatable
    #[arg(long, value_name = "N", value_parser = whole_count)]
    iterations: Option<u64>,
    /// The method [default: auto]
    #[arg(long, value_parser = one_of(SOLVERS))]
    solver: Option<Solver>,
}

const SOLVERS: Choices<Solver> = &[
    ("auto", Solver::Auto, "Pick among the others by the model's form, or combine them"),
    ("search", Solver::Search, "Local search, for any model"),
    ("linear", Solver::Linear, "An exact solver, for models that are linear or can be made so"),
    ("smooth", Solver::Smooth, "A gradient method from several starts, for float decisions"),
];

fn seconds(text: &str) -> std::result::Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|&seconds: &f64| seconds >= 0.0);
    let seconds = seconds.ok_or("expected a number of seconds, 0 or more")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

impl SolveFlags {
    pub(crate) fn is_given(&self) -> bool {
        self.time_limit.is_some() || self.iterations.is_some() || self.solver.is_some()
    }

    pub(crate) fn options(&self, seed: Option<u64>) -> SolveOptions {
        let mut options = SolveOptions::default();
        (options.time_limit, options.iterations) = (self.time_limit, self.iterations);
        (options.solver, options.seed) = (self.solver.unwrap_or_default(), seed);
        options
    }
}

impl Solve {
    pub(crate) fn run(self, options: &Options) -> Result {
        let mut session = start(&Source::file(&self.file, options)?.script()?, &self.words)?;
        if let Some(path) = &self.solution {
            let (name, text) = crate::model::read_solution(path, options)?;
            session.use_solution(&name, &text);
        }
        if let Some(path) = self.save {
            options.files.add_replaced(&path, FileRole::BestSolution)?;
            check_folder(&path)?;
            session.on_solution(move |text| {
                exlift_table::replace_file(&path, text.as_bytes())
                    .map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error.to_string()))
            });
        }
        session.notices_to(io::stderr());
        match options.json {
            true => session.output_to(io::stderr()),
            false => session.output_to(io::stdout()),
        }
        session.flush_each_print(io::stdout().is_terminal());

        let mut solving = self.flags.options(self.seed);
        solving.threads = options.threads.map(usize::from);
        let (stop, is_first) = (solving.stop.clone(), AtomicBool::new(true));
        // If no handler can be set, Ctrl-C ends the process.
        _ = ctrlc::set_handler(move || {
            if !(is_first.swap(false, Relaxed) && stop.request()) {
                std::process::exit(INTERRUPTED.into());
            }
        });
        let outcome = session.solve(&solving)?;
        match (outcome, session.exit_status()) {
            (Some(outcome), 0) if options.json => print_json(&json_report(&outcome)),
            (Some(_), 0) => Ok(()),
            (None, 0) => {
                Err(Failure::new("the program solves no model; `exlift run` runs such programs"))
            }
            (_, status) => Err(Failure::quiet(status as u8)),
        }
    }
}

/// A solution that has taken long to find must not be lost to a mistyped path.
fn check_folder(path: &Path) -> Result {
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    let problem = match (folder.is_dir(), path.is_dir()) {
        (false, _) => format!("there is no folder {}", folder.display()),
        (_, true) => "it is a folder".into(),
        _ => return Ok(()),
    };
    Err(Failure::new(format!("cannot write {}: {problem}", path.display())))
}

fn json_report(outcome: &Outcome) -> serde_json::Value {
    json!({
        "status": outcome.status.to_string(),
        "objectives": outcome.objectives.iter().map(json_of).collect::<Vec<_>>(),
        "bounds": outcome.bounds.iter().map(json_of).collect::<Vec<_>>(),
        "iterations": outcome.iterations,
        "seconds": outcome.elapsed.as_secs_f64(),
        "methods": outcome.methods,
    })
}
