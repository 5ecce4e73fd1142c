//! `exlift aprepro`, which stands in for Sandia's program.

mod flags;

use std::ffi::OsString;
use std::io::{self, BufRead, IsTerminal, Read, Write};
use std::path::Path;

use clap::Args;
use exlift_dialects::aprepro::{Preprocessor, RELEASE, decode, is_complete};
use exlift_runtime::{Cause, Error};

use self::flags::{CommandLine, Flag};
use crate::{Failure, Options, Result};

const NAME: &str = "aprepro";
const STANDARD_INPUT: &str = "standard input";

/// Render a deck, with the options and the exit statuses of Sandia's Aprepro
#[derive(Args)]
#[command(disable_help_flag = true)]
pub(crate) struct Aprepro {
    /// Aprepro's command line; `exlift aprepro --help` lists its options
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    words: Vec<OsString>,
}

/// Makes the command line of a link named `aprepro` that of the subcommand, and puts exlift's own
/// options before Aprepro's, where clap finds them.
pub(crate) fn arrange(mut words: Vec<OsString>) -> Vec<OsString> {
    if words.first().and_then(|program| Path::new(program).file_stem()) == Some(NAME.as_ref()) {
        words.insert(1, NAME.into());
    }
    if words.get(1).is_none_or(|word| word != NAME) {
        return words;
    }
    let (mut rest, mut theirs) = (words.split_off(2).into_iter(), Vec::new());
    while let Some(word) = rest.next() {
        let text = word.to_str().unwrap_or("");
        let name = text.split('=').next().unwrap_or("");
        if ["--backend", "--strategy", "--limit", "--threads"].contains(&name) {
            let value = if name == text { rest.next() } else { None };
            words.extend([word].into_iter().chain(value));
        } else {
            theirs.push(word);
        }
    }
    words.extend(["--".into()].into_iter().chain(theirs));
    words
}

impl Aprepro {
    pub(crate) fn run(self, options: &Options) -> Result {
        let line = CommandLine::parse(self.words).map_err(Failure::usage)?;
        for option in &line.unknown {
            say(&format!("Aprepro: WARNING: Unrecognized option '{option}'. It is ignored."));
        }
        if let Some(text) = about(&line) {
            say(&text);
            return Ok(());
        }
        let settings = options.engine(None)?.dialect(NAME)?.settings().clone();
        let (sink, messages) = (Box::new(io::stdout()), Box::new(io::stderr()));
        let mut preprocessor = Preprocessor::new(settings, line.options.clone(), sink, messages);
        match process(&mut preprocessor, &line) {
            Ok(true) => Ok(()),
            Ok(false) => Err(Failure::quiet(1)),
            Err(error) if matches!(error.cause, Cause::Output(io::ErrorKind::BrokenPipe)) => Ok(()),
            Err(error) => {
                preprocessor.report(&error);
                Err(Failure::quiet(1))
            }
        }
    }
}

fn say(text: &str) {
    // There is nowhere else to say that this failed.
    let _ = writeln!(io::stderr(), "{}", text.trim_end());
}

/// The answer to an option that asks about the program.
fn about(line: &CommandLine) -> Option<String> {
    let (own, licence) = (env!("CARGO_PKG_VERSION"), env!("CARGO_PKG_LICENSE"));
    let version = format!(
        "Algebraic Preprocessor (Aprepro) version {RELEASE}\nas implemented by exlift {own}"
    );
    if line.has(Flag::Help) {
        Some(format!("{version}\n\n{}", flags::help()))
    } else if line.has(Flag::Copyright) {
        Some(format!("{version}, an independent program under the licence {licence}"))
    } else {
        line.has(Flag::Version).then_some(version)
    }
}

/// Does what the command line asks, and tells whether all went well.
fn process(preprocessor: &mut Preprocessor, line: &CommandLine) -> exlift_runtime::Result<bool> {
    line.presets.iter().for_each(|(name, value)| preprocessor.preset(name, value));
    line.variables.iter().for_each(|(name, value)| preprocessor.define(name, value));
    if let Some(path) = &line.listings {
        let file = std::fs::File::create(path).map_err(|error| cannot("write", path, &error))?;
        preprocessor.list_to(Box::new(file));
    }
    for path in &line.definitions {
        let text = contents(preprocessor, path)?;
        preprocessor.read_definitions(&path.to_string_lossy(), text)?;
    }
    let header = |preprocessor: &mut Preprocessor| match line.has(Flag::Quiet) {
        true => String::new(),
        false => preprocessor.header(),
    };
    let input = line.files.first().filter(|&path| path != Path::new("-"));
    let (output, interactive) = (line.files.get(1), line.has(Flag::Interactive));
    let streams = output.is_none() && (input.is_none() || interactive);
    let deck =
        input.map(|path| contents(preprocessor, path).map(|text| (path, text))).transpose()?;
    if streams {
        let header = header(preprocessor);
        preprocessor.stream(&header)?;
    }
    match deck {
        Some((path, text)) => drop(preprocessor.read(&path.to_string_lossy(), text)?),
        None => read_standard_input(preprocessor, interactive || io::stdin().is_terminal())?,
    }
    let header = if streams { String::new() } else { header(preprocessor) };
    let text = preprocessor.finish(&header)?;
    let (errors, warnings) = (preprocessor.errors(), preprocessor.warnings());
    let refused = (line.has(Flag::ErrorsFatal) && errors > 0)
        || (line.has(Flag::WarningsFatal) && errors + warnings > 0);
    match output {
        _ if streams => {}
        _ if refused => say(&format!(
            "There were {errors} errors and {warnings} warnings. No output has been written."
        )),
        Some(path) => std::fs::write(path, text).map_err(|error| cannot("write", path, &error))?,
        None => preprocessor.print(&text)?,
    }
    for flag in [Flag::Dump, Flag::DumpJson].into_iter().filter(|&flag| line.has(flag)) {
        preprocessor.dump(flag == Flag::DumpJson)?;
    }
    Ok(errors == 0 && !refused)
}

/// With `by_lines`, each line runs as soon as it leaves no block open.
fn read_standard_input(
    preprocessor: &mut Preprocessor,
    by_lines: bool,
) -> exlift_runtime::Result<()> {
    let (mut input, mut pending) = (io::stdin().lock(), Vec::new());
    loop {
        let read = match by_lines {
            true => input.read_until(b'\n', &mut pending),
            false => input.read_to_end(&mut pending).map(|_| 0),
        };
        let at_end = read.map_err(|error| cannot("read", Path::new(STANDARD_INPUT), &error))? == 0;
        let text = decode(&pending);
        if at_end || is_complete(&text) {
            pending.clear();
            if !preprocessor.read(STANDARD_INPUT, text)? || at_end {
                return Ok(());
            }
        }
    }
}

fn contents(preprocessor: &mut Preprocessor, path: &Path) -> exlift_runtime::Result<String> {
    let bytes = std::fs::read(preprocessor.find(path));
    bytes.map(|bytes| decode(&bytes)).map_err(|error| cannot("read", path, &error))
}

fn cannot(verb: &str, path: &Path, error: &io::Error) -> Error {
    Error::new(format!("cannot {verb} '{}': {error}", path.display()))
}
