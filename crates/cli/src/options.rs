//! The flags that every subcommand takes.

use std::io::Write;
use std::num::NonZeroUsize;
use std::path::Path;
use std::time::Duration;

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use exlift::{Backend, Engine, Limits, Overflow, Strategy, WarningPolicy};
use exlift_sweep::Files;

use crate::{Failure, Result};

#[derive(Args)]
#[command(next_help_heading = "Engine")]
pub(crate) struct Options {
    /// The language [default: by the file's extension, else hxm]
    #[arg(long, global = true, value_parser = PossibleValuesParser::new(Engine::dialects()))]
    pub(crate) dialect: Option<String>,
    /// Which code runs the numeric parts; all give the same bits
    #[arg(long, global = true, value_parser = one_of(BACKENDS), default_value = "auto")]
    backend: Backend,
    /// Whether `&&`, `||` and `?:` skip operands [default: the dialect's own]
    #[arg(long, global = true, value_parser = one_of(STRATEGIES))]
    strategy: Option<Strategy>,
    /// What integer overflow gives in hxm
    #[arg(long, global = true, value_parser = one_of(OVERFLOWS), default_value = "wrap")]
    overflow: Overflow,
    /// Trade the last digits for speed: fuse and reorder arithmetic, and allow functions 4 ULP
    #[arg(long, global = true)]
    fast: bool,
    /// How many threads to use [default: OMP_NUM_THREADS, or one a core]
    #[arg(long, global = true, value_name = "N")]
    pub(crate) threads: Option<NonZeroUsize>,
    /// Print one JSON object on standard output
    #[arg(long, global = true)]
    pub(crate) json: bool,
    /// What becomes of warnings about likely mistakes
    #[arg(long, global = true, value_parser = one_of(WARNINGS), default_value = "show")]
    warnings: WarningPolicy,
    /// Set a limit: nesting, depth, steps, memory (in bytes) or time (in seconds), as in steps=1e9
    #[arg(long, global = true, value_name = "NAME=N", value_parser = checked_limit)]
    limit: Vec<String>,
    /// The files that this command reads and writes.
    #[arg(skip)]
    pub(crate) files: Files,
}

/// The words that a flag takes, each with its meaning and its help, which may be empty.
pub(crate) type Choices<T> = &'static [(&'static str, T, &'static str)];

const BACKENDS: Choices<Backend> = &[
    ("auto", Backend::Auto, "Interpret, and compile what gets hot"),
    ("interp", Backend::Interp, "Only interpret"),
    ("cranelift", Backend::Cranelift, "Compile at once with Cranelift"),
    ("wide", Backend::Wide, "Compile at once for AVX2 or AVX-512"),
];
const STRATEGIES: Choices<Strategy> =
    &[("lazy", Strategy::Lazy, ""), ("exhaustive", Strategy::Exhaustive, "")];
const OVERFLOWS: Choices<Overflow> = &[
    ("wrap", Overflow::Wrap, "The low 64 bits"),
    ("error", Overflow::Error, "An error"),
    ("float", Overflow::Float, "The result of the same operation on floats"),
];
const WARNINGS: Choices<WarningPolicy> = &[
    ("show", WarningPolicy::Show, ""),
    ("ignore", WarningPolicy::Ignore, ""),
    ("error", WarningPolicy::Error, ""),
];

pub(crate) fn one_of<T: Copy + Send + Sync>(
    choices: Choices<T>,
) -> impl TypedValueParser<Value = T> {
    let words = choices
        .iter()
        .map(|&(word, _, help)| PossibleValue::new(word).help((!help.is_empty()).then_some(help)));
    PossibleValuesParser::new(words).map(|given| {
        choices.iter().find(|(word, ..)| *word == given).expect("clap has checked the word").1
    })
}

/// A count, which may be written as `1e9`.
pub(crate) fn whole_count(text: &str) -> std::result::Result<u64, String> {
    let whole = |count: f64| (count >= 0.0 && count.fract() == 0.0).then_some(count as u64);
    let count = text.parse().ok().or_else(|| whole(text.parse().ok()?));
    count.ok_or(format!("`{text}` is not a count"))
}

fn checked_limit(text: &str) -> std::result::Result<String, String> {
    set_limit(&mut Limits::default(), text).map(|()| text.into())
}

fn set_limit(limits: &mut Limits, text: &str) -> std::result::Result<(), String> {
    let (name, number) = text.split_once('=').ok_or("expected NAME=N, as in steps=1e9")?;
    let count = whole_count(number);
    let size = count.clone().map(|count| usize::try_from(count).unwrap_or(usize::MAX));
    match &*name.to_ascii_lowercase() {
        "nesting" => limits.nesting = size?,
        "depth" => limits.depth = size?,
        "steps" => limits.steps = count?,
        "memory" => limits.memory = size?,
        "time" => {
            let time = number.parse().ok().and_then(|time| Duration::try_from_secs_f64(time).ok());
            limits.time = Some(time.ok_or(format!("`{number}` is not a number of seconds"))?);
        }
        _ => return Err("the limits are nesting, depth, steps, memory and time".into()),
    }
    Ok(())
}

impl Options {
    /// The engine for a source, which may be a file whose extension chooses the dialect.
    pub(crate) fn engine(&self, path: Option<&Path>) -> Result<Engine> {
        let mut limits = Limits::default();
        for limit in &self.limit {
            set_limit(&mut limits, limit).map_err(Failure::usage)?;
        }
        let mut engine = self.files.watch(Engine::new()).allow_files(true).limits(limits);
        engine = engine
            .backend(self.backend)
            .overflow(self.overflow)
            .fast(self.fast)
            .warnings(self.warnings);
        // There is nowhere left to report that standard error is gone.
        engine = engine.on_warning(|warning| _ = writeln!(std::io::stderr(), "{warning}"));
        if let Some(name) = self.dialect.as_deref().or_else(|| Engine::dialect_of(path?)) {
            engine = engine.dialect(name)?;
        }
        if let Some(strategy) = self.strategy {
            engine = engine.strategy(strategy);
        }
        Ok(engine)
    }
}
