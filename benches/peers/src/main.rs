//! The native half of the race. It reads formulas from standard input, one a line, and prints
//! `formula, engine, seconds` for each timing.
//!
//!     exlift-race calls TWINS [MUPARSER]   one call; both arguments are shared libraries
//!     exlift-race dialect                  one call, of a formula in ExprTk's own syntax
//!     exlift-race in-turn                  one call of each of many formulas
//!     exlift-race rules                    a rule on one record
//!     exlift-race first                    from text to the first value
//!     exlift-race native                   from text to a native column loop

mod dialect;
mod engines;
mod formula;
mod in_turn;
mod rules;
mod timing;

use std::hint::black_box;
use std::io::stdin;

use engines::{ExprTk, Fasteval, MuParser, Twin};
use exlift::{Backend, Engine};
use formula::Formula;
use libloading::Library;
use timing::{Runner, race};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Enough points to defeat a branch predictor that would learn a few, yet all in the cache.
const CALLED_POINTS: usize = 4096;
const STARTED_POINTS: usize = 32;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (part, paths) = arguments.split_first().ok_or("name a part: calls, dialect, in-turn, rules, first or native")?;
    // SAFETY: neither library does anything when it is loaded.
    let load = |path| Ok(unsafe { Library::new(path) }?);
    let libraries = paths.iter().map(load).collect::<Result<Vec<_>>>()?;
    for line in stdin().lines() {
        let formula = Formula::parse(&line?)?;
        match (part.as_str(), &libraries[..]) {
            ("calls", [twins, muparser @ ..]) => calls(&formula, twins, muparser.first())?,
            ("dialect", []) => dialect::calls(&formula)?,
            ("in-turn", []) => in_turn::calls(&formula)?,
            ("rules", []) => rules::calls(&formula)?,
            ("first", []) => first_value(&formula)?,
            ("native", []) => native_loop(&formula)?,
            _ => return Err(format!("cannot run `{}`", arguments.join(" ")).into()),
        }
    }
    Ok(())
}

fn calls(formula: &Formula, twins: &Library, muparser: Option<&Library>) -> Result<()> {
    let ours = exlift::compile(&formula.text, &formula.names())?;
    ours.make_native();
    let twin = Twin::new(twins, formula)?;
    let exprtk = ExprTk::new(formula)?;
    let expression = exprtk.compile()?;
    let mut runners = vec![
        Runner::new("exlift", |point| ours.call(point).unwrap_or(f64::NAN)),
        Runner::new("rustc", |point| twin.call(point)),
        Runner::new("ExprTk", |point| expression.call(point)),
    ];
    if let Some(library) = muparser {
        let parser = MuParser::new(library, formula)?;
        runners.push(Runner::new("muparser", move |point| parser.call(point)));
    }
    // It lacks many functions.
    if let Ok(compiled) = Fasteval::new(formula) {
        runners.push(Runner::new("fasteval", move |point| compiled.call(point)));
    }
    race(formula, CALLED_POINTS, &mut runners)
}

/// Each point is evaluated from the text afresh, and all that was made for it is dropped.
fn first_value(formula: &Formula) -> Result<()> {
    let (names, exprtk) = (formula.names(), ExprTk::new(formula)?);
    let ours = |point: &[f64]| exlift::compile(black_box(&formula.text), &names)?.call(point);
    let theirs = |point: &[f64]| exprtk.compile().map(|expression| expression.call(point));
    let mut runners = [
        Runner::new("exlift", |point| ours(point).unwrap_or(f64::NAN)),
        Runner::new("ExprTk", |point| theirs(point).unwrap_or(f64::NAN)),
    ];
    race(formula, STARTED_POINTS, &mut runners)
}

/// The loop is compiled, run on one row and dropped.
fn native_loop(formula: &Formula) -> Result<()> {
    let (names, engine) = (formula.names(), Engine::new().backend(Backend::Wide));
    let ours = |point: &[f64]| {
        let (columns, mut out) = (point.chunks(1).collect::<Vec<_>>(), [f64::NAN]);
        engine.compile(black_box(&formula.text), &names)?.map(&columns, &mut out).map(|()| out[0])
    };
    race(formula, 1, &mut [Runner::new("exlift", |point| ours(point).unwrap_or(f64::NAN))])
}
