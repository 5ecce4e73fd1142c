//! Evaluates the lines that `original.cpp` takes, and answers each with a line of JSON.
//!
//! The answer has `error`, or else `value` and `variables`. With `--native`, `native` says whether
//! the formula compiles as a whole. If native code then gives other bits than the interpreter, that
//! is a `fault`.

use exlift::{Backend, Engine, Result, Signature, Type, Value, WarningPolicy};

fn main() {
    let checks_native = std::env::args().any(|argument| argument == "--native");
    for line in std::io::stdin().lines().map_while(std::result::Result::ok) {
        let unescaped = |field: &str| field.replace('\x01', "\n").replace('\x02', "\t");
        let fields = Vec::from_iter(line.splitn(3, '\t').map(unescaped));
        let bindings = Vec::from_iter(fields[1].split('\x03').filter_map(binding));
        let answer = answer(&fields[0], &fields[2], &bindings, checks_native);
        println!(
            "{{{}}}",
            answer.unwrap_or_else(|it| format!("\"error\": {}", quoted(it.message())))
        );
    }
}

fn binding(text: &str) -> Option<(&str, Value)> {
    let (name, value) = text.split_once('=')?;
    let number = |text: &str| Value::Float(text.parse().expect("a binding has numbers"));
    Some(match value.split_at(1) {
        ("'", text) => (name, text.into()),
        ("[", elements) => (name, Value::List(elements.split(',').map(number).collect())),
        _ => (name, number(value)),
    })
}

fn answer(
    dialect: &str,
    source: &str,
    bindings: &[(&str, Value)],
    checks_native: bool,
) -> Result<String> {
    let mut limits = exlift::Limits::default();
    limits.steps = 500_000_000;
    let engine = Engine::new().dialect(dialect)?.limits(limits).warnings(WarningPolicy::Ignore);
    let mut session = engine.parse(source)?.start(bindings)?;
    let value = session.run()?;
    let mut variables = Vec::new();
    for (name, _) in bindings {
        variables.push(format!("{}: {}", quoted(name), json(&session.get(name)?)));
    }
    let mut answer =
        format!("\"value\": {}, \"variables\": {{{}}}", json(&value), variables.join(", "));
    // A function gives only numbers, and lists of one shape.
    let is_flat = |list: &[Value]| list.iter().all(|element| element.as_float().is_some());
    if checks_native
        && (value.as_float().is_some() || matches!(&value, Value::List(it) if is_flat(it)))
    {
        let native = natively(&engine.backend(Backend::Wide), source, bindings)?;
        answer += &format!(", \"native\": {}", native.is_some());
        let shown = |numbers: &[f64]| format!("{numbers:?}");
        if let Some(native) = native.filter(|it| shown(it) != shown(&numbers(&value))) {
            answer += &format!(", \"fault\": \"native code gives {native:?}\"");
        }
    }
    Ok(answer)
}

/// The formula's numbers, if it is native as a whole with the texts as constants.
fn natively(engine: &Engine, source: &str, bindings: &[(&str, Value)]) -> Result<Option<Vec<f64>>> {
    let signature =
        bindings.iter().fold(Signature::new(), |signature, (name, value)| match value {
            Value::List(elements) => signature.array(name, Type::Float, &[Some(elements.len())]),
            Value::Float(_) => signature.input(name, Type::Float),
            _ => signature.constant(name, value.clone()),
        });
    let function = engine.parse(source)?.function(&signature)?;
    let Some(outputs) = function.outputs() else { return Ok(None) };
    let inputs = Vec::from_iter(bindings.iter().flat_map(|(_, value)| numbers(value)));
    let mut results = vec![0.0; outputs[0].1.iter().product()];
    // The first call makes the code that the second runs.
    function.call(&inputs, &mut results)?;
    function.call(&inputs, &mut results).map(|()| Some(results))
}

fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::List(elements) => elements.iter().flat_map(numbers).collect(),
        other => Vec::from_iter(other.as_float()),
    }
}

/// In Python's JSON, which has words for what is not finite.
fn json(value: &Value) -> String {
    match (value, value.as_float()) {
        (Value::List(elements), _) => {
            format!("[{}]", Vec::from_iter(elements.iter().map(json)).join(", "))
        }
        (_, Some(number)) => format!("{number:?}").replace("inf", "Infinity"),
        _ => quoted(&value.to_string()),
    }
}

fn quoted(text: &str) -> String {
    let units = text.encode_utf16().map(|unit| format!("\\u{unit:04x}"));
    format!("\"{}\"", String::from_iter(units))
}
