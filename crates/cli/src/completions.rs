//! `exlift completions`.

use clap::{Args, CommandFactory};
use clap_complete::Shell;

use crate::{Cli, Result, print};

/// Print a script that completes exlift's flags in a shell
#[derive(Args)]
#[command(after_help = "Examples:
  source <(exlift completions bash)
  exlift completions fish > ~/.config/fish/completions/exlift.fish")]
pub(crate) struct Completions {
    shell: Shell,
}

impl Completions {
    pub(crate) fn run(self) -> Result {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "exlift", &mut script);
        print(&String::from_utf8_lossy(&script))
    }
}
