//! The `exlift` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    exlift_cli::main(std::env::args_os()).into()
}
