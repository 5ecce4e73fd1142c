//! Many small formulas, each called once for a point, as a rules service or a solver's sources are.

use std::ffi::CString;

use crate::Result;
use crate::engines::ExprTk;
use crate::formula::Formula;
use crate::timing::{Runner, race};

const POINTS: usize = 16;

/// The formula's text holds all the formulas, between semicolons. The time is for one call of each.
pub fn calls(formula: &Formula) -> Result<()> {
    let (names, exprtk) = (formula.names(), ExprTk::new(formula)?);
    let (mut ours, mut theirs) = (Vec::new(), Vec::new());
    for text in formula.text.split(';') {
        ours.push(exlift::compile(text, &names)?);
        theirs.push(exprtk.compile_text(&CString::new(text)?)?);
    }
    for formula in &ours {
        formula.function_pointer()?;
    }
    let mut runners = [
        Runner::new("exlift", |point| {
            ours.iter().map(|it| it.call(point).unwrap_or(f64::NAN)).sum()
        }),
        // They share their variables, which are set once.
        Runner::new("ExprTk", |point| {
            theirs[0].call(point) + theirs[1..].iter().map(|it| it.value()).sum::<f64>()
        }),
    ];
    race(formula, POINTS, &mut runners)
}
