//! One call of a formula in ExprTk's own syntax, with loops, vectors and tables.

use std::cell::RefCell;

use exlift::{Engine, Signature, Type};

use crate::Result;
use crate::engines::ExprTk;
use crate::formula::Formula;
use crate::timing::{Runner, race};

const POINTS: usize = 2048;

/// The vectors stay the same from call to call, so neither engine copies them.
pub fn calls(formula: &Formula) -> Result<()> {
    let program = Engine::new().dialect("exprtk")?.parse(&formula.text)?;
    let mut exprtk = ExprTk::new(formula)?;
    exprtk.add_vectors(formula)?;
    let expression = exprtk.compile()?;
    let theirs = Runner::new("ExprTk", |point| expression.call(point));
    if formula.vectors.is_empty() {
        let ours = program.formula(&formula.names())?;
        ours.make_native();
        let ours = Runner::new("exlift", |point| ours.call(point).unwrap_or(f64::NAN));
        return race(formula, POINTS, &mut [ours, theirs]);
    }

    let (mut signature, mut inputs) = (Signature::new(), vec![0.0; formula.inputs.len()]);
    for name in formula.names() {
        signature = signature.input(name, Type::Float);
    }
    for (name, elements) in &formula.vectors {
        signature = signature.array(name, Type::Float, &[Some(elements.len())]);
        inputs.extend(elements);
    }
    let (function, inputs) = (program.function(&signature)?, RefCell::new(inputs));
    let ours = Runner::new("exlift", |point| {
        let (mut inputs, mut value) = (inputs.borrow_mut(), [0.0]);
        inputs[..point.len()].copy_from_slice(point);
        function.call(&inputs, &mut value).map_or(f64::NAN, |()| value[0])
    });
    race(formula, POINTS, &mut [ours, theirs])
}
