//! `root`, `argmin`, `integral`, `ode` and `interp` in the interpreter, which runs the methods of
//! [`exlift_ir::methods`] on floats and words their failures.

mod failure;
mod interpolation;
mod run;

use exlift_ir::methods::{Method, Nest, Options, Reader};
use exlift_runtime::{Error, Machine, Map, Registry, Result, Value, Work, operator};

use super::model;
use super::operators::fold::is_function;
use super::types::described;

pub(super) fn register(registry: &mut Registry) {
    for method in Method::ALL {
        let mut function = operator(method.name(), method.arity(), move |machine, operands| {
            call(machine, method, operands)
        });
        function.method = Some(method);
        registry.add(function);
    }
}

fn call(machine: &mut Machine, method: Method, operands: &[Value]) -> Result<Value> {
    let (arguments, options) = match operands {
        [arguments @ .., last] if method.ends_with_options(operands.len()) => {
            (arguments, options(machine, method, last)?)
        }
        _ => (operands, Vec::new()),
    };
    let refusal = match model::method(machine, method, arguments, &options)? {
        Some(Ok(expressions)) => return Ok(expressions),
        refused => refused.and_then(Result::err),
    };
    let mut reader = Values { machine, has_met_node: false, fault: None };
    let result = match method {
        Method::Interp => interpolation::interpolate(&mut reader, arguments, &options),
        _ => run::solve(&mut reader, method, arguments, &options),
    };
    result
        .map_err(|error| reader.fault.or(refusal.filter(|_| reader.has_met_node)).unwrap_or(error))
}

fn options(machine: &Machine, method: Method, map: &Value) -> Result<Options<Value>> {
    let entries = if let Value::Map(map) = map { Some(map.snapshot(machine)?.0) } else { None };
    let named = |(key, value): (Value, Value)| Some((key.as_str()?.into(), value));
    entries.and_then(|entries| entries.into_iter().map(named).collect()).ok_or_else(|| {
        let example = if method == Method::Interp { "{method: \"pchip\"}" } else { "{rtol: 1e-6}" };
        Error::new(format!(
            "the options of `{}` must be a map with names, such as {example}",
            method.name()
        ))
    })
}

/// Numbers as a value. `number` makes one, and is told whether it is to be a boolean.
pub(super) fn value_of<N: Copy>(
    machine: &mut Machine,
    nest: &Nest<N>,
    number: &impl Fn(N, bool) -> Value,
) -> Value {
    match nest {
        &Nest::Number(it) => number(it, false),
        &Nest::Flag(it) => number(it, true),
        Nest::List(items) => {
            let items = Vec::from_iter(items.iter().map(|item| value_of(machine, item, number)));
            Map::from_values(machine, items).into()
        }
        Nest::Record(entries) => {
            let entry =
                |(key, nest): &(&str, Nest<N>)| [(*key).into(), value_of(machine, nest, number)];
            let parts = Vec::from_iter(entries.iter().flat_map(entry));
            Map::from_pairs(machine, &parts).into()
        }
    }
}

/// Reads plain values.
struct Values<'m> {
    machine: &'m mut Machine,
    /// Whether a model expression stood where a number must.
    has_met_node: bool,
    /// The limit that reading a list has passed.
    fault: Option<Error>,
}

impl Reader for Values<'_> {
    type Value = Value;
    type Number = f64;

    fn number(&mut self, value: &Value) -> Option<f64> {
        self.has_met_node |= matches!(value, Value::Node(_));
        value.as_float()
    }

    fn numbers(&mut self, value: &Value) -> Option<Vec<f64>> {
        let length = match value {
            Value::Map(map) if map.is_array() => map.len(),
            Value::Range(range) => {
                range.end.saturating_sub(range.start).max(0).try_into().unwrap_or(usize::MAX)
            }
            _ => return self.number(value).and(None),
        };
        // The bound keeps a huge range from overflowing the counts.
        let counted = length.min(usize::MAX / 64);
        let allowed = self.machine.reserve(counted * size_of::<Value>());
        allowed
            .and_then(|()| self.machine.work(Work::Element, counted))
            .map_err(|error| self.fault = Some(error))
            .ok()?;
        let mut numbers = Vec::new();
        numbers.try_reserve_exact(length).ok()?;
        for at in 0..length as i64 {
            numbers.push(match value {
                Value::Map(map) => self.number(&map.get_int(at))?,
                Value::Range(range) => (range.start + at) as f64,
                _ => return None,
            });
        }
        Some(numbers)
    }

    fn constant(&mut self, value: f64) -> f64 {
        value
    }

    fn known(&mut self, value: &Value) -> Option<f64> {
        value.as_float()
    }

    fn text<'v>(&self, value: &'v Value) -> Option<&'v str> {
        value.as_str()
    }

    fn is_function(&self, value: &Value) -> bool {
        is_function(value)
    }

    fn described(&self, value: &Value) -> String {
        match value {
            Value::Map(map) if !map.is_array() => "a map whose keys do not run from 0".into(),
            Value::Map(map) => {
                let other = (0..map.len() as i64)
                    .map(|at| map.get_int(at))
                    .find(|it| it.as_float().is_none());
                other.map_or_else(
                    || format!("a list of {}", map.len()),
                    |it| format!("a list that holds {}", described(&it)),
                )
            }
            _ => described(value),
        }
    }
}
