//! Runs the cases in `tests/cases` on every back end.
//!
//! The aprepro, jayvee, alore, exprtk and muparser results were recorded from the originals. The hxm
//! results are model-labelled, from the vendor's documentation, and so are the numpy results.

use serde_json::Value;

use crate::support::{exlift_with_input, root};

/// The cases come from x86-64, and the sign of a new NaN is the CPU's choice.
fn comparable(output: &str) -> String {
    if cfg!(target_arch = "x86_64") { output.to_owned() } else { output.replace("-nan", "nan") }
}

fn fault(case: &Value, backend: &str) -> Option<String> {
    let text = |key: &str| case[key].as_str();
    let variables = case["vars"].as_object().into_iter().flatten();
    let variables: Vec<_> = variables.map(|(name, value)| format!("{name}={value}")).collect();
    let mut arguments = vec!["run", "-", "--dialect", text("dialect")?, "--backend", backend];
    arguments.extend(text("strategy").into_iter().flat_map(|strategy| ["--strategy", strategy]));
    arguments.extend(variables.iter().map(String::as_str));
    let got = exlift_with_input(&arguments, text("source").unwrap());
    let good = match text("stdout") {
        Some(wanted) => got.status == 0 && comparable(&got.stdout) == comparable(wanted),
        None => got.status == 1 && !got.stderr.trim().is_empty(),
    };
    let (id, wanted) = (&case["id"], text("stdout").unwrap_or("an error"));
    (!good).then(|| {
        format!("{id} on {backend}: wanted {wanted:?}, got {:?} {}", got.stdout, got.stderr)
    })
}

fn check(dialect: &str) {
    let cases =
        std::fs::read_to_string(root().join(format!("tests/cases/{dialect}.jsonl"))).unwrap();
    let cases: Vec<Value> = cases.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(cases.iter().all(|case| case["dialect"] == dialect) && !cases.is_empty());
    let backends = ["interp", "cranelift", "wide", "auto"];
    let faults =
        cases.iter().filter_map(|case| backends.iter().find_map(|backend| fault(case, backend)));
    let faults: Vec<_> = faults.collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn hxm() {
    check("hxm");
}

#[test]
fn aprepro() {
    check("aprepro");
}

#[test]
fn jayvee() {
    check("jayvee");
}

#[test]
fn alore() {
    check("alore");
}

#[test]
fn exprtk() {
    check("exprtk");
}

#[test]
fn muparser() {
    check("muparser");
}

#[test]
fn numpy() {
    check("numpy");
}
