//! The `exlift` command, as a library so that the Python package can offer it too.
//!
//! Internal to exlift: this crate's API may change in any release.

mod aprepro;
mod arguments;
mod bindings;
mod completions;
mod eval;
mod explain;
mod failure;
mod fit;
mod json;
mod model;
mod options;
mod repl;
mod run;
mod solve;
mod source;
mod sweep;

use std::ffi::OsString;
use std::io::Write;

use clap::{Parser, Subcommand};

use crate::failure::{Failure, Result};
use crate::options::Options;

const EXAMPLES: &str = "\
Examples:
  exlift eval 'sqrt(x^2 + y^2)' x=3 y=4
  exlift sweep 'exp(-t) * cos(w * t)' w=2 --vary 't=linspace(0, 5, 11)'
  exlift fit 'y ~ a * exp(-k * t)' --from decay.csv a=1 k=0.1
  exlift run program.hxm n=10
  exlift solve model.hxm --time-limit 5";

/// The exit status after Ctrl-C.
const INTERRUPTED: u8 = 130;

/// Compiles formulas to native code, and sweeps them over tables and parameter spaces.
#[derive(Parser)]
#[command(name = "exlift", bin_name = "exlift", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: Options,
}

#[derive(Subcommand)]
enum Command {
    Eval(eval::Eval),
    Run(run::Run),
    Solve(solve::Solve),
    Sweep(Box<sweep::Sweep>),
    Fit(Box<fit::Fit>),
    Model(model::ModelCommand),
    Explain(explain::Explain),
    Repl(repl::Repl),
    Aprepro(aprepro::Aprepro),
    Completions(completions::Completions),
}

/// Runs the command with its name and arguments, and gives its exit status.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let arguments = aprepro::arrange(arguments.into_iter().collect());
    let Cli { command, options } = match arguments::parse(&arguments) {
        Ok(cli) => cli,
        Err(error) => {
            let _ = error.print();
            return error.exit_code() as u8;
        }
    };
    if let Some(threads) = options.threads {
        exlift::set_num_threads(threads.get());
    }
    let result = match command {
        Command::Eval(command) => command.run(&options),
        Command::Run(command) => command.run(&options),
        Command::Solve(command) => command.run(&options),
        Command::Sweep(command) => command.run(&options),
        Command::Fit(command) => command.run(&options),
        Command::Model(command) => command.run(&options),
        Command::Explain(command) => command.run(&options),
        Command::Repl(command) => command.run(&options),
        Command::Completions(command) => command.run(),
        Command::Aprepro(command) => command.run(&options),
    };
    result.map_or_else(Failure::report, |()| 0)
}

/// Writes to standard output. Unlike `print!`, it does not panic on a closed pipe.
fn print(text: &str) -> Result {
    let mut out = std::io::stdout().lock();
    let written = out.write_all(text.as_bytes()).and_then(|()| out.flush());
    written.map_err(|error| Failure::io("cannot write the output", &error))
}
