//! Rules over wide records: only what is read is fetched or copied.

use std::collections::HashMap;

use exlift::{
    Backend, Column, Engine, ErrorKind, Field, Outputs, Prepared, Signature, Type, Value,
};

const BACKENDS: [Backend; 4] = [Backend::Interp, Backend::Auto, Backend::Cranelift, Backend::Wide];

/// Three fields that rules read, among two hundred that none does.
fn wide(engine: &Engine, source: &str, outputs: &[&str]) -> Prepared {
    let unread = |signature: Signature, at: usize| signature.input(&format!("f{at}"), Type::Float);
    let signature = (0..100).fold(Signature::new(), unread).input("country", Type::Text);
    let signature =
        (100..200).fold(signature.input("amount", Type::Float), unread).input("n", Type::Int);
    let signature = outputs.iter().fold(signature, |signature, name| signature.output(name));
    engine.parse(source).unwrap().prepare(&signature).unwrap()
}

#[test]
fn a_callback_is_asked_once_for_each_field_that_is_named() {
    for backend in BACKENDS {
        let rule = wide(&Engine::new().backend(backend), r#"country == "DE" && amount > 100"#, &[]);
        let mut asked = Vec::new();
        let value = rule.value_with(|name| {
            asked.push(name.to_owned());
            Some(if name == "country" { Field::from("DE") } else { 101.into() })
        });
        assert_eq!((value.unwrap(), asked), (true.into(), vec!["country".into(), "amount".into()]));

        let error = rule.value_with(|_| Some(1.5)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Usage);
        assert!(error.message().starts_with("the input `country` is declared as"), "{error}");
    }
}

#[test]
fn a_row_gives_what_a_column_gives_whichever_fields_are_missing() {
    let sources = [
        (r#"country == "DE" && amount > 100"#, &[][..]),
        (
            r#"rate = {DE: 0.19, FR: 0.2}; tax = (rate[country] ?? 0) * amount; k = n ?? 0.5;"#,
            &["tax", "k"],
        ),
        (r#"(country ?? "nowhere") + "/" + n"#, &[]),
        (r#"country.split("E")[0] == "D" || n % 2 == 1"#, &[]),
        (r#"amount > 100 ? "large" : "small""#, &["f150", "value", "n", "f3"]),
    ];
    for (backend, (source, outputs)) in
        BACKENDS.iter().flat_map(|&it| sources.map(|source| (it, source)))
    {
        let rule = wide(&Engine::new().backend(backend), source, outputs);
        for absent in 0..8 {
            let masks = [0, 1, 2].map(|bit| [absent >> bit & 1 == 1]);
            let mut columns = vec![Column::from(&[7.0][..]); 203];
            columns[100] = Column::from(&["DE"][..]).with_missing(&masks[0]);
            columns[101] = Column::from(&[250.0][..]).with_missing(&masks[1]);
            columns[202] = Column::from(&[3_i64][..]).with_missing(&masks[2]);
            let mut outputs = Outputs::default();
            rule.eval_columns(&columns, 1, &mut outputs).unwrap();
            let expected = Vec::from_iter(outputs.columns().iter().map(|column| column.get(0)));

            let mut row = vec![Value::Float(7.0); 203];
            row[100] = (!masks[0][0]).then_some("DE").into();
            row[101] = (!masks[1][0]).then_some(250).into();
            row[202] = (!masks[2][0]).then_some(3).into();
            assert_eq!(rule.eval(&row).unwrap(), expected, "{source} {absent} {backend:?}");
            let named = rule.input_names().iter().map(String::as_str).zip(row);
            let record: HashMap<_, _> = named.filter(|(_, value)| *value != Value::Nil).collect();
            assert_eq!(rule.eval_with(|name| record.get(name)).unwrap(), expected);
            assert_eq!(rule.eval_with(|name| record.get(name).cloned()).unwrap(), expected);
        }
    }
}

fn record(entries: impl IntoIterator<Item = (&'static str, Value)>) -> Value {
    Value::Map(entries.into_iter().map(|(key, value)| (key.into(), value)).collect())
}

#[test]
fn only_the_entries_of_a_record_that_are_read_are_copied() {
    let mut limits = exlift::Limits::default();
    limits.memory = 200_000;
    let large = || Value::from("x".repeat(1 << 20));
    let customer = record([("notes", large()), ("tier", "gold".into())]);
    let order = record([("scan", large()), ("amount", 250.into()), ("customer", customer)]);
    let (engine, signature) =
        (Engine::new().limits(limits), Signature::new().input("order", Type::Dynamic));
    let both = |source: &str| {
        let rule =
            engine.parse(source).unwrap().prepare(&signature.clone().output("value")).unwrap();
        let bindings = [("order", order.clone()), ("unread", large())];
        [rule.value_with(|_| Some(&order)), engine.eval(source, &bindings)]
            .map(|it| it.map_err(|error| error.kind()))
    };
    let source = r#"s = ""; for [i in 1..2000] s += i; order.customer.tier + order["amount"] + (order.coupon ?? 0)"#;
    assert_eq!(both(source), [Ok("gold2500".into()), Ok("gold2500".into())]);
    assert_eq!(
        both(&format!("k = order.count(); {source}")),
        [Err(ErrorKind::Limit), Err(ErrorKind::Limit)]
    );
}

#[test]
fn any_other_use_of_a_record_sees_all_of_it() {
    let order = record([
        ("a", 1.into()),
        ("amount", 2.into()),
        ("inner", record([("b", 3.into()), ("c", 4.into())])),
    ]);
    let (engine, signature) = (Engine::new(), Signature::new().input("o", Type::Dynamic));
    let prepare = |source: &str, output| {
        engine.parse(source).unwrap().prepare(&signature.clone().output(output)).unwrap()
    };
    for (source, expected) in [
        ("o.a + o.count()", 4),
        ("o.inner.b + o.inner.count()", 5),
        (r#"key = "amount"; o.a + o[key]"#, 3),
        ("p = o.inner; p.c + o.inner.b", 7),
        ("f = m => m.amount; o.a + f(o)", 3),
        ("o.d = 5; o.d + o.amount", 7),
    ] {
        assert_eq!(prepare(source, "value").value_with(|_| Some(&order)).unwrap(), expected.into());
        assert_eq!(engine.eval(source, &[("o", order.clone())]).unwrap(), expected.into());
    }
    assert_eq!(prepare("o.a", "o").value_with(|_| Some(&order)).unwrap(), order);

    let errors = [
        prepare("o.amont", "value").value_with(|_| Some(&order)),
        engine.eval("o.amont", &[("o", order.clone())]),
        engine.eval("amont", &[("amount", 1.into())]),
    ];
    assert!(
        errors.iter().all(|it| it.as_ref().unwrap_err().to_string().contains("`amount`")),
        "{errors:?}"
    );
}
