//! Results as JSON.

use exlift::Value;
use serde_json::Value as Json;

use crate::{Result, print};

/// JSON has no NaN or infinity, so those become the texts `nan`, `inf` and `-inf`.
pub(crate) fn json_of(value: &Value) -> Json {
    match value {
        Value::Nil => Json::Null,
        Value::Bool(value) => (*value).into(),
        Value::Int(value) => (*value).into(),
        Value::Float(value) if value.is_finite() => (*value).into(),
        Value::Float(value) => value.to_string().to_lowercase().into(),
        Value::List(items) => items.iter().map(json_of).collect(),
        Value::Map(entries) => {
            let keyed = entries.iter().map(|(key, value)| (key.to_string(), json_of(value)));
            let object: serde_json::Map<_, _> = keyed.collect();
            if object.len() == entries.len() {
                return object.into();
            }
            // Keys such as 1 and "1" would be one in an object.
            entries.iter().map(|(key, value)| vec![json_of(key), json_of(value)]).collect()
        }
        other => other.to_string().into(),
    }
}

pub(crate) fn print_json(object: &Json) -> Result {
    print(&format!("{object}\n"))
}
