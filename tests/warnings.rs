//! Warnings, and the errors for what can only fail.

use crate::support::{exlift, exlift_with_input, root};

fn count(stderr: &str) -> usize {
    stderr.lines().filter(|line| line.starts_with("warning: ")).count()
}

fn eval(dialect: &str, source: &str, more: &str) -> crate::support::Outcome {
    let arguments = ["eval", "--dialect", dialect, source];
    exlift(&arguments.into_iter().chain(more.split_whitespace()).collect::<Vec<_>>())
}

#[test]
fn a_trap_keeps_its_result_and_gets_one_warning() {
    for (dialect, source, bindings, result, advice) in [
        ("hxm", "300 < T < 1000", "T=5000", "1", "`300 < T && T < 1000`"),
        ("hxm", "a >= b + 1 > c", "a=9 b=5 c=2", "0", "`a >= b + 1 && b + 1 > c`"),
        ("hxm", "a == b == c", "a=2 b=2 c=2", "0", "`a == b && b == c`"),
        ("aprepro", "300 < T < 1000", "T=5000", "1", "`300 < T && T < 1000`"),
        ("alore", "a == b == c", "a=2 b=2 c=2", "False", "`a == b and b == c`"),
        ("hxm", "x // 2", "x=7", "7", "floor(a / b)"),
        ("hxm", "y = 1; x//(y + 1)", "x=7", "7", "floor(a / b)"),
        ("jayvee", "x // 2", "x=7", "7", "floor (a / b)"),
        ("alore", "x--1", "x=7", "7", "`a - -b`"),
        ("hxm", "299792458*299792458*1000*x < 0", "x=1.0", "1", "wraps around"),
        ("hxm", "c*c*1000*x < 0", "c=299792458 x=1.0", "1", "wraps around"),
        ("hxm", "c = 299792458; k = c*c; k*1000 < 0", "", "1", "wraps around"),
        ("hxm", "5000000000000000000 + 5000000000000000000 < 0", "", "1", "wraps around"),
        ("hxm", "x == 3; x", "x=1", "1", "to assign, write `=`"),
        ("alore", "x == 3; x", "x=1", "1", "to assign, write `=`"),
        ("hxm", "floor(E*e)", "E=10", "27", "exp(1)"),
        ("hxm", "floor(a*(1-e^2))", "a=1", "-7", "exp(1)"),
        ("aprepro", "floor(E*strain)", "strain=10", "27", "exp(1)"),
        ("alore", "Floor(E*strain)", "strain=10", "27", "Exp(1)"),
        ("hxm", "v = {10, 20}; v[x]", "x=1.0", "nil", "`round` or `floor`"),
    ] {
        let got = eval(dialect, source, bindings);
        assert!(count(&got.stderr) == 1 && got.stderr.contains(advice), "{source}: {}", got.stderr);
        assert!(got.stderr.contains("--> <formula>:1:"), "{}", got.stderr);
        assert_eq!(got.success().trim_end(), result, "{source}");

        let quiet = eval(dialect, source, &format!("{bindings} --warnings ignore"));
        assert_eq!((quiet.stdout.trim_end(), &*quiet.stderr), (result, ""));
        let strict = eval(dialect, source, &format!("{bindings} --warnings error"));
        assert_eq!(strict.stdout, "");
        assert!(strict.failure(1).starts_with("error: "));
    }
}

#[test]
fn what_only_looks_like_a_trap_gets_none() {
    for (dialect, source, bindings) in [
        ("hxm", "(a < b) < c", "a=1 b=2 c=3"),
        ("aprepro", "(a < b) < c", "a=1 b=2 c=3"),
        ("hxm", "a < b == b < c", "a=1 b=2 c=3"),
        ("hxm", "a == b == true", "a=1 b=2"),
        ("hxm", "2 * x // twice the length", "x=1"),
        ("hxm", "y = x; // 2", "x=1"),
        ("hxm", "y = x;\ny // 2", "x=1"),
        ("alore", "x -- metres", "x=1"),
        ("hxm", "299792458.0*299792458*1000*x", "x=1.0"),
        ("hxm", "s = 42; s = s * 6364136223846793005 + 1; s", ""),
        ("alore", "299792458*299792458*1000", ""),
        ("hxm", "a * e^(-k*t) + e^x + e^-1 + log(e) * x + x * (1 - 1/e)", "a=1 k=1 t=1 x=1"),
        ("hxm", "(n/e)^n + pow(e, n)", "n=3"),
        ("hxm", "pi * e", ""),
        ("hxm", "a*(1-e^2)", "a=1 e=0.1"),
        ("hxm", "e = 0.1; a*(1-e^2)", "a=1"),
        ("hxm", "x > 0 && print(1); x", "x=0"),
        ("hxm", "m = {}; m[1.5] = 2; m[x]", "x=1.5"),
    ] {
        assert_eq!(eval(dialect, source, bindings).stderr, "", "{source}");
    }
}

#[test]
fn a_forgotten_keyword_of_a_model_is_named() {
    for (statement, keyword) in [
        ("for [i in 0...2] x[i] <= 5;", "`constraint`"),
        ("x[0] < 2 || x[1] < 2;", "`constraint`"),
        ("partition(list(2), list(2));", "`constraint`"),
        ("sum[i in 0...2](x[i]);", "`minimize`"),
    ] {
        let program =
            format!("function model() {{ x[0...2] <- int(0, 9); {statement} maximize x[0]; }}");
        for command in [&["model", "-"][..], &["run", "-"], &["sweep", "-", "--vary", "x[0]=1,2"]] {
            let got = exlift_with_input(command, &program);
            assert!(count(&got.stderr) == 1 && got.stderr.contains(keyword), "{}", got.stderr);
            got.success();
        }
    }
}

#[test]
fn every_subcommand_shows_a_warning_once() {
    let sweep = ["sweep", "0 < x < 1", "--vary", "x=linspace(0, 9, 50000)", "--grad", "--stats"];
    assert_eq!(count(&exlift(&sweep).stderr), 1);
    assert_eq!(
        count(&exlift(&["sweep", "7 % x", "--vary", "x=1,2", "--where", "0 < x < 2"]).stderr),
        1
    );
    assert_eq!(
        count(&exlift(&["sweep", "y = x;", "--vary", "x=1,2", "--where", "0 < y < 2"]).stderr),
        1
    );
    assert_eq!(
        count(&exlift(&["sweep", "c*c*1000*x", "c=299792458", "--vary", "x=0.5"]).stderr),
        1
    );
    assert_eq!(count(&exlift(&["explain", "0 < x < 1"]).stderr), 1);
    assert_eq!(count(&exlift_with_input(&["repl", "x=3"], "0 < x < 1\n2\n").stderr), 1);

    // Aprepro has no such warning, so its option `-F` does not count it.
    let deck = "{x = 3}\n{loop(2)}\n{0 < x < 1}\n{endloop}\n";
    let got = exlift_with_input(&["aprepro", "-q", "-F"], deck);
    assert_eq!(got.stderr.matches("WARNING").count(), 1);
    assert_eq!(got.success(), "3\n0\n0\n");
    assert_eq!(exlift_with_input(&["aprepro", "-q", "--warnings=ignore"], deck).stderr, "");
    exlift_with_input(&["aprepro", "-q", "--warnings=error"], deck).failure(1);
}

#[test]
fn the_policy_covers_warnings_found_while_running_and_those_without_a_place() {
    for command in [&["eval", "--dialect", "jayvee", "1 / 0"][..], &["sweep", "1", "--vary", "x=1"]]
    {
        assert_eq!(count(&exlift(command).stderr), 1);
        assert_eq!(exlift(&[command, &["--warnings", "ignore"]].concat()).stderr, "");
        exlift(&[command, &["--warnings", "error"]].concat()).failure(1);
    }
}

#[test]
fn the_examples_and_the_conformance_cases_get_none() {
    let read = |folder: &str| {
        std::fs::read_dir(root().join(folder)).unwrap().map(|file| file.unwrap().path())
    };
    let strict = |dialect| {
        exlift::Engine::new().dialect(dialect).unwrap().warnings(exlift::WarningPolicy::Error)
    };
    let mut sources = Vec::new();
    for path in ["examples", "benches/programs", "benches/decks"].into_iter().flat_map(read) {
        if let Some(dialect) = exlift::Engine::dialect_of(&path) {
            sources.push((dialect.to_owned(), std::fs::read_to_string(path).unwrap()));
        }
    }
    // The file of a fit is no program, since it has two sides.
    sources.retain(|(dialect, source)| dialect != "hxm" || !source.contains(" ~ "));
    // A case with `warns` shows how an original reads a likely mistake.
    for line in read("tests/cases")
        .map(|path| std::fs::read_to_string(path).unwrap())
        .collect::<String>()
        .lines()
    {
        let case: serde_json::Value = serde_json::from_str(line).unwrap();
        let [dialect, source] =
            ["dialect", "source"].map(|key| case[key].as_str().unwrap().to_owned());
        let is_plain = case.get("stdout").is_some() && case.get("warns").is_none();
        sources.extend(is_plain.then_some((dialect, source)));
    }
    assert!(sources.len() > 300);
    let warned = sources.iter().filter_map(|(dialect, source)| {
        let program = strict(dialect).parse_script("source", source).unwrap();
        let unknown: Vec<_> =
            program.free_names().into_iter().map(|name| (name, exlift::Value::Nil)).collect();
        program.start(&unknown).err().map(|error| error.to_string())
    });
    let warned: Vec<_> = warned.collect();
    assert!(warned.is_empty(), "{}", warned.join("\n"));
}

#[test]
fn what_can_only_fail_is_refused_before_any_row() {
    let compile =
        |dialect, source| exlift::Engine::new().dialect(dialect).unwrap().compile(source, &["x"]);
    for (dialect, source, place) in [
        ("hxm", "1 + x % 2", "x % 2"),
        ("hxm", "x ? 1 : 2", "x"),
        ("hxm", "x && x > 1", "x"),
        ("hxm", "1 + !x", "!x"),
        ("hxm", "y = x / 2; while (y > 1) y -= 1; y % 2", "y % 2"),
        ("hxm", "2(x+1)", "2(x+1)"),
        ("hxm", "(x - 1)(x + 1)", "(x - 1)(x + 1)"),
        ("hxm", "sum[i in 0..x](i)", "0..x"),
        ("hxm", "x[0]", "x[0]"),
        ("hxm", r#"sqrt("a" + x)"#, r#"sqrt("a" + x)"#),
        ("alore", "0 < x < 1", "0 < x < 1"),
        ("alore", "x + 'a'", "x + 'a'"),
    ] {
        let error = compile(dialect, source).unwrap_err();
        assert_eq!(
            (error.kind(), &source[error.range().unwrap()]),
            (exlift::ErrorKind::Source, place)
        );
    }
    let got = exlift(&["sweep", "sqrt(w)", "--vary", "w=oak,elm", "--on-error", "missing"]);
    assert!(
        got.stdout.is_empty() && got.failure(1).contains("`sqrt` cannot be applied to a string")
    );

    for source in [
        "x > 0 ? x : x % 2",
        "x > 0 || x % 2 == 0 ? x : 0",
        "if (x < 0) y = 2(x); x",
        "try { y = x % 2; } catch (error) {} x",
        "for [i in 0...0] y = x % 2; x",
        "function never() { return x % 2; } x",
        "if (x > 0) return x; x % 2",
        "n = x; n = 7; n % 4",
        "function f(a) { if (a > 9) a = 0.5; n = a; } f(7); n % 4",
    ] {
        assert_eq!(compile("hxm", source).unwrap().call(&[3.0]).unwrap(), 3.0, "{source}");
    }
}
