//! The operators that take one text.

use exlift_ir::infer::Type;
use exlift_ir::kernel::Kind;
use exlift_ir::registry::OnTexts;
use exlift_runtime::{Registry, Value};
use exlift_syntax::excerpt;

use super::types::signature;
use super::undefined::{because, strict};

/// Gives `None` for a text that it cannot convert.
type Conversion = fn(&str) -> Option<Value>;

pub(super) fn register(registry: &mut Registry) {
    let conversions: [(_, _, Conversion); 7] = [
        ("lowercase", Type::Text, |text| Some(text.to_lowercase().into())),
        ("uppercase", Type::Text, |text| Some(text.to_uppercase().into())),
        ("length", Type::Int, |text| Some((text.encode_utf16().count() as f64).into())),
        ("asText", Type::Text, |text| Some(text.into())),
        ("asDecimal", Type::Float, |text| decimal(text).map(Value::Float)),
        ("asInteger", Type::Int, |text| {
            decimal(text).filter(|n| n.fract() == 0.0).map(Value::Float)
        }),
        ("asBoolean", Type::Bool, |text| text.to_ascii_lowercase().parse().ok().map(Value::Bool)),
    ];
    for (name, result, convert) in conversions {
        let conversion = strict(name, 1, move |machine, operands| {
            let text = operands[0].as_str()?;
            Some(convert(text).unwrap_or_else(|| {
                because(machine, &format!("`{name}` cannot read {:?}", excerpt(text)))
            }))
        });
        let rule = match result {
            Type::Text => OnTexts::Text,
            Type::Bool => OnTexts::Number(Kind::Bool),
            _ => OnTexts::Number(Kind::Float),
        };
        registry.add(conversion.checked(signature([Type::Text], result)).for_texts(rule));
    }
}

/// Rust's grammar, with `,` as a second decimal mark and without `1.`, `inf` and `nan`.
fn decimal(text: &str) -> Option<f64> {
    let mantissa = text.split(['e', 'E']).next()?;
    let ends_in_digit = mantissa.ends_with(|last: char| last.is_ascii_digit());
    text.replace(',', ".").parse().ok().filter(|_| ends_in_digit)
}
