//! Values and errors through serde.

use exlift::{Engine, Value};
use serde_json::json;

#[test]
fn a_value_goes_from_json_through_a_program_and_back() {
    let order = r#"{"items": [1, 2.5], "name": "é", "paid": true, "id": 18446744073709551615}"#;
    let order: Value = serde_json::from_str(order).unwrap();
    let source = r#"{"total": o.items[0] + o.items[1], "names": {o.name}, "id": o.id}"#;
    let result = Engine::new().eval(source, &[("o", order)]).unwrap();
    let expected = json!({"total": 3.5, "names": ["é"], "id": 2_f64.powi(64)});
    assert_eq!(serde_json::to_value(result).unwrap(), expected);

    let plain = Value::List(vec![Value::Nil, false.into(), (-3).into(), 3.0.into()]);
    assert_eq!(serde_json::to_string(&plain).unwrap(), "[null,false,-3,3.0]");
    assert_eq!(serde_json::from_str::<Value>("[null,false,-3,3.0]").unwrap(), plain);
}

#[test]
fn an_error_has_its_place() {
    let error = exlift::compile("x +\n wdth", &["x"]).unwrap_err();
    let expected = json!({
        "kind": "source", "message": "unknown name `wdth`", "line": 2, "column": 2,
        "range": {"start": 5, "end": 9}, "row": null, "text": error.to_string(),
    });
    assert_eq!(serde_json::to_value(&error).unwrap(), expected);
}
