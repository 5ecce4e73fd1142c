//! The text form of values, as `print` and `+` with a string use it.

use exlift_runtime::{Charge, Error, Machine, Map, Result, Value, Work};

use super::{members, types};
pub(super) use crate::shared::digits::shortest as write_float;

pub(super) fn write(machine: &mut Machine, value: &Value, text: &mut String) -> Result<()> {
    match value {
        Value::Nil => text.push_str("nil"),
        Value::Bool(value) => text.push(if *value { '1' } else { '0' }),
        Value::Int(value) => text.push_str(itoa::Buffer::new().format(*value)),
        Value::Float(value) => write_float(*value, text),
        Value::Text(value) => machine.push_text(text, value)?,
        Value::Range(range) => text.push_str(&format!("{}...{}", range.start, range.end)),
        Value::Map(map) => write_map(machine, map, text, &mut Default::default())?,
        Value::Function(closure) => machine.push_text(text, &of_function(closure.name()))?,
        Value::Builtin(operator) => text.push_str(&of_function(&operator.name)),
        other => {
            // A method `toString` may build texts of its own while this one waits.
            let waiting = Charge::without_work(text.len());
            Work::Operation.count(2);
            let form = members::of(other)
                .map(|members| members.text(machine, other))
                .transpose()?
                .flatten();
            let formless = || Error::new(format!("{} has no text form", types::described(other)));
            drop(waiting);
            machine.push_text(text, &form.ok_or_else(formless)?)?;
        }
    }
    Ok(())
}

fn write_map(
    machine: &mut Machine,
    map: &Map,
    text: &mut String,
    open: &mut rustc_hash::FxHashSet<usize>,
) -> Result<()> {
    if !open.insert(map.identity()) {
        text.push_str("{...}");
        return Ok(());
    }
    let (entries, _charge) = map.snapshot(machine)?;
    text.push('{');
    for (position, (key, value)) in entries.into_iter().enumerate() {
        Work::Operation.count(2);
        machine.reserve(text.len())?;
        for (before, part) in [(if position == 0 { "" } else { ", " }, key), (": ", value)] {
            text.push_str(before);
            match &part {
                Value::Map(inner) => {
                    machine.nested(|machine| write_map(machine, inner, text, open))?
                }
                other => write(machine, other, text)?,
            }
        }
    }
    text.push('}');
    open.remove(&map.identity());
    Ok(())
}

pub(super) fn of_function(name: &str) -> String {
    format!("function {name}")
}
