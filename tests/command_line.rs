//! `eval`, `run` and `explain`, and what all subcommands share.

use std::process::Stdio;

use crate::support::{command, exlift, exlift_with_input, outcome};

#[test]
fn eval_prints_the_value() {
    assert_eq!(exlift(&["eval", "sqrt(x^2 + y^2)", "x=3", "y=4"]).success(), "5\n");
    assert_eq!(exlift(&["eval", "y = 2 * x", "x=3"]).success(), "y = 6\n");
    assert_eq!(exlift(&["eval", "-5^2"]).success(), "-25\n");
    assert_eq!(exlift(&["eval", "-h*2", "h=4", "--backend", "wide"]).success(), "-8\n");
    assert_eq!(exlift(&["eval", "gamma + end", "gamma=1", "end=2"]).success(), "3\n");
}

#[test]
fn a_value_is_a_number_a_boolean_or_text() {
    let words = [("1", "int"), ("1e3", "double"), ("true", "bool"), ("\"1\"", "string")];
    for (word, wanted) in words.into_iter().chain([("Infinity", "string"), ("", "string")]) {
        assert_eq!(exlift(&["eval", "typeof v", &format!("v={word}")]).success().trim(), wanted);
    }
    assert_eq!(exlift(&["eval", "v", r"v=C:\d.txt"]).success(), "C:\\d.txt\n");
}

#[test]
fn json_is_one_object() {
    let printed =
        exlift(&["eval", r#"m = {a: {1, 2.5}, b: "q\"", c: 1/0}; m"#, "--json"]).success();
    assert_eq!(printed.trim(), r#"{"value":{"a":[1,2.5],"b":"q\"","c":"inf"}}"#);
}

#[test]
fn an_unknown_name_is_an_error_in_a_formula_and_nil_in_a_program() {
    let message = exlift(&["eval", "1 +\n raduis", "radius=2"]).failure(1);
    assert!(message.contains(":2:2") && message.contains("did you mean `radius`"), "{message}");
    assert_eq!(exlift_with_input(&["run", "-"], "println(raduis);").success(), "nil\n");
}

#[test]
fn wrong_usage_exits_with_2() {
    for arguments in [&["eval"][..], &["eval", "--bogus"], &["eval", "1", "+", "2"], &["frob"]] {
        assert!(!exlift(arguments).failure(2).is_empty());
    }
    assert!(exlift(&["run", "absent.hxm"]).failure(1).contains("absent.hxm"));
}

#[test]
fn limits_are_flags() {
    let message = exlift(&["eval", "while (true) {}", "--limit", "steps=1e4"]).failure(1);
    assert!(message.contains("10000 steps"), "{message}");
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let mut endless = command();
    endless
        .args(["eval", "while (true) println(1);"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = endless.spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
fn explain_shows_what_is_native() {
    let whole = exlift(&["explain", "n % 2 + sin(x)", "--ir", "--asm"]).success();
    for part in ["input n: int", "input x: float", "native: the whole", "kernel:", "column loop:"] {
        assert!(whole.contains(part), "{part} in {whole}");
    }
    let partial = exlift(&["explain", "println(sqrt(x*x + y*y)); x"]).success();
    assert!(partial.contains("native: 1:9 `sqrt(x*x + y*y)`"), "{partial}");
}

#[test]
fn the_interpreter_works_where_executable_memory_is_refused() {
    let mut refused = command();
    refused.env("EXLIFT_DISABLE", "exec").args(["eval", "x + 1", "x=1", "--backend", "cranelift"]);
    assert_eq!(outcome(&mut refused, "").success(), "2\n");
}

#[test]
fn an_unknown_name_may_be_a_slip_for_one_of_the_language() {
    assert!(exlift(&["eval", "2 * PI"]).failure(1).contains("did you mean `pi`?"));
}

#[test]
fn a_pasted_number_is_a_number() {
    for word in ["x=−3", "x= -3", "x=-3\r"] {
        assert_eq!(exlift(&["eval", "x + 1", word]).success(), "-2\n");
    }
}

#[test]
fn keys_that_json_would_merge_come_as_pairs() {
    let printed = exlift(&["eval", "--json", r#"{1 : "a", "1" : "b"}"#]).success();
    assert_eq!(printed, "{\"value\":[[1,\"a\"],[\"1\",\"b\"]]}\n");
    let nested = exlift(&["eval", "--json", r#"m = 0; for [i in 0...60] m = {1 : m, "1" : 0}; m"#]);
    let (opening, closing) = ("[[1,".repeat(60), r#"],["1",0]]"#.repeat(60));
    assert_eq!(nested.success(), format!("{{\"value\":{opening}0{closing}}}\n"));
}

#[test]
fn the_repl_keeps_variables_and_functions_and_outlives_errors() {
    let lines = "a = 2\nfunction twice(x) {\n  return 2 * x;\n}\n1 % 0\nb\ntwice(a) +\n g\nprintln(\"!\")\n";
    let outcome = exlift_with_input(&["repl", "g=0.5"], lines);
    assert_eq!(outcome.stdout, "4.5\n!\n");
    assert!(outcome.failure(1).contains("unknown name `b`"));
    for dialect in ["aprepro", "jayvee", "alore"] {
        assert_eq!(
            exlift_with_input(&["repl", "x=3", "--dialect", dialect], "x +\n1\n").success(),
            "4\n"
        );
    }
}

#[test]
fn every_subcommand_has_examples_and_completions() {
    let script = exlift(&["completions", "bash"]).success();
    for name in
        ["eval", "run", "solve", "sweep", "model", "explain", "repl", "aprepro", "completions"]
    {
        // Aprepro shows its help on standard error.
        let help = exlift(&[name, "--help"]);
        assert!((help.stderr.clone() + &help.success()).contains("Examples:"), "{name}");
        assert!(script.contains(name));
    }
}

#[test]
fn overflow_and_the_time_limit_are_flags() {
    let square = |choice| exlift(&["eval", "n * n", "n=4294967296", "--overflow", choice]);
    assert_eq!(square("wrap").success(), "0\n");
    assert_eq!(square("float").success(), "1.8446744073709552e+19\n");
    assert!(square("error").failure(1).contains("integer overflow"));
    let endless = |limit| exlift(&["eval", "while (true) {}", "--limit", limit]);
    assert!(endless("time=0.01").failure(1).contains("0.01 seconds"));
    assert!(endless("time=-1").failure(2).contains("not a number of seconds"));
}
