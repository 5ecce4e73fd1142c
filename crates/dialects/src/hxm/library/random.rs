//! The module `random`. A seed gives the same numbers on every machine.

use std::cell::RefCell;
use std::f64::consts::TAU;

use exlift_math::Function;
use exlift_runtime::{Error, Machine, Result, Value, named_object};
use fastrand::Rng;

use super::Library;
use crate::hxm::arguments::Arguments;
use crate::hxm::members::{Found, Members, listed};

pub(super) fn library() -> Library {
    Library::new("random").function("create", 0..=1, |machine, arguments| {
        Ok(Value::object(Generator(seeded(machine, arguments)?.into())))
    })
}

fn seeded(machine: &Machine, arguments: Arguments) -> Result<Rng> {
    match arguments.optional(0, Arguments::int)? {
        Some(seed) => Ok(Rng::with_seed(seed as u64)),
        None => machine.require_own_run().map(|()| Rng::new()),
    }
}

pub(in crate::hxm) struct Generator(RefCell<Rng>);

named_object!(Generator, "generator");

impl Members for Generator {
    fn names(&self, _: &Value) -> Vec<String> {
        listed("init next nextUniform nextNormal nextLogNormal")
    }

    fn invoke(&self, machine: &mut Machine, _: &Value, arguments: Arguments) -> Found {
        let rng = &mut *self.0.borrow_mut();
        Ok(Some(match arguments.name {
            "init" => {
                *rng = seeded(machine, arguments.takes(0..=1)?)?;
                Value::Nil
            }
            "next" => match bounds(arguments, (0, i64::MAX), Arguments::int)? {
                (low, high) if low < high => rng.i64(low..high).into(),
                // The first bound is always the one that is included.
                (first, second) if second < first => rng.i64(second + 1..=first).into(),
                (low, high) => {
                    return Err(Error::new(format!(
                        "`next` has no int to choose from {low}...{high}"
                    )));
                }
            },
            "nextUniform" => {
                let (low, high) = bounds(arguments, (0.0, 1.0), Arguments::float)?;
                let drawn = low + (high - low) * unit(rng);
                // Rounding may reach the upper bound, which is excluded.
                Value::Float(if drawn == high { low } else { drawn })
            }
            "nextNormal" => normal(rng, arguments)?.into(),
            "nextLogNormal" => Function::Exp.eval(normal(rng, arguments)?, 0.0).into(),
            _ => return Ok(None),
        }))
    }
}

/// The bounds of `()`, `(high)` or `(low, high)`.
fn bounds<'a, T>(
    arguments: Arguments<'a>,
    (low, high): (T, T),
    read: fn(Arguments<'a>, usize) -> Result<T>,
) -> Result<(T, T)> {
    Ok(match arguments.takes(0..=2)?.values.len() {
        0 => (low, high),
        1 => (low, read(arguments, 0)?),
        _ => (read(arguments, 0)?, read(arguments, 1)?),
    })
}

/// A multiple of 2^-53 from 0 up to but without 1.
fn unit(rng: &mut Rng) -> f64 {
    (rng.u64(..) >> 11) as f64 / (1_u64 << 53) as f64
}

/// By the Box-Muller transform.
fn normal(rng: &mut Rng, arguments: Arguments) -> Result<f64> {
    let mean = arguments.takes(0..=2)?.optional(0, Arguments::float)?.unwrap_or(0.0);
    let deviation = arguments.optional(1, Arguments::float)?.unwrap_or(1.0);
    let radius = (-2.0 * Function::Log.eval(1.0 - unit(rng), 0.0)).sqrt();
    Ok(mean + deviation * radius * Function::Cos.eval(TAU * unit(rng), 0.0))
}
