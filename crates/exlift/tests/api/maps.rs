//! Maps keep their entries through every change of their storage.

use std::collections::BTreeMap;
use std::fmt::Write;

use exlift::{Engine, Value};
use fastrand::Rng;

#[test]
fn a_map_agrees_with_a_plain_one_after_any_stores() {
    let mut rng = Rng::with_seed(9);
    for _ in 0..200 {
        let (mut source, mut wanted) = ("m = {};".to_owned(), BTreeMap::new());
        let (span, centre) = (rng.i64(1..40), [0, 0, 1000, i64::MAX, i64::MIN + 1][rng.usize(..5)]);
        for step in 0..rng.i64(1..120) {
            let key = centre.saturating_add(rng.i64(-span..span)).max(i64::MIN + 1);
            let next =
                wanted.last_key_value().map_or(Some(0), |(last, _): (&i64, _)| last.checked_add(1));
            let (statement, key, value) = match (rng.u8(..8), next) {
                (0 | 1, _) => (format!("m[{key}] = nil;"), key, Value::Nil),
                (2, Some(next)) => (format!("m.add({step});"), next, step.into()),
                (3, _) => (
                    format!("m[{key}] = 0.5; m[\"k{step}\"] = 1; m[\"k{step}\"] = nil;"),
                    key,
                    0.5.into(),
                ),
                _ => (format!("m[{key}] = {step};"), key, step.into()),
            };
            source += &statement;
            wanted.insert(key, value);
            wanted.retain(|_, value| *value != Value::Nil);
        }
        write!(source, "all = {{m.count()}}; for [k, v in m] {{ all.add(k); all.add(m[k]); }} all")
            .unwrap();
        let entries = wanted.iter().flat_map(|(&key, value)| [key.into(), value.clone()]);
        let wanted = std::iter::once(Value::Int(wanted.len() as i64)).chain(entries).collect();
        assert_eq!(Engine::new().eval(&source, &[]).unwrap(), Value::List(wanted), "{source}");
    }
}

#[test]
fn appending_to_a_text_leaves_its_other_names_alone() {
    let source = r#"s = ""; for [i in 0...300] s += "x"; t = s; m = {}; m[s] = 1;
        s += 1; s += "" + 2; s = s + s; s.length() + " " + t.length() + " " + m[t] + " " + m[s]"#;
    assert_eq!(Engine::new().eval(source, &[]).unwrap(), "604 300 1 nil".into());
}

#[test]
fn loops_meet_the_keys_in_order_between_any_changes() {
    let mut rng = Rng::with_seed(14);
    for _ in 0..100 {
        let mut source = "m = {}; same = true;".to_owned();
        let (span, stride) = (rng.i64(2..90), [1, 1, 7][rng.usize(..3)]);
        for _ in 0..rng.usize(1..200) {
            let key = match rng.u8(..6) {
                0 => format!("\"k{}\"", rng.i64(0..span)),
                _ => (stride * rng.i64(-3..span)).to_string(),
            };
            source += &match rng.u8(..10) {
                0 => format!("m[{key}] = nil;"),
                1 => "m.add(1);".into(),
                2 => "first = nil; for [k, v in m] { first = k; break; }
                    same = same && first == m.keys()[0]; if (first != nil) m[first] = nil;"
                    .into(),
                3 => r#"met = {}; for [k, v in m] { met.add(k); m[k] = 2; m[-99] = nil; }
                    same = same && "" + met == "" + m.keys();"#
                    .into(),
                _ => format!("m[{key}] = 1;"),
            };
        }
        assert_eq!(
            Engine::new().eval(&(source.clone() + "same"), &[]).unwrap(),
            true.into(),
            "{source}"
        );
    }
}

#[test]
fn a_key_beyond_32_bits_is_not_cut_short() {
    use exlift::{Signature, Type};
    let source = "v = {10, 20}; w[i in 0...40] = i; w[n] = 7; (v[n] ?? -1) + w[1] + w.count()";
    for backend in [exlift::Backend::Interp, exlift::Backend::Wide] {
        for (source, expected) in [(source, 41), ("v = {10, 20}; v[n] ?? -1", -1)] {
            let program = Engine::new().backend(backend).parse(source).unwrap();
            let prepared =
                program.prepare(&Signature::new().input("n", Type::Int).output("value")).unwrap();
            assert_eq!(prepared.eval(&[((1_i64 << 32) + 1).into()]).unwrap(), [expected.into()]);
        }
    }
}
