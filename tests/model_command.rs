//! `exlift model`: reports, solution files and export.

use serde_json::{Value as Json, json};

use crate::support::{Outcome, exlift, exlift_with_input};

const SHOP: &str = "function model() {
    println(\"building\");
    x[0...3] <- bool(); route[1..2] <- list(4); stock[\"a b\"] <- float(0, 2.5);
    job <- optionalInterval(0, 9); total <- sum[i in 0...3](x[i]);
    constraint total >= 2;
    constraint partition(route[1], route[2]);
    constraint 1 / count(route[1]) * count(route[2]) < 9;
    maximize total + stock[\"a b\"]; minimize count(job);
}
function output() { println(total.value, route[1].value); }";

const MIX: &str = "function model() {
    n[-1..0] <- int(-3, 7); end <- float(-inf, 2.5); b <- bool(); rate <- 3; cost = {2, 5};
    local hidden <- float(0, inf); all <- array(n[-1], n[0]);
    constraint (n[-1] + 2) * rate - n[0] / 4 <= 9 + n[-1];
    constraint n[0] > b;
    constraint end == hidden && !b;
    maximize sum(0...2, i => cost[i] * all[i]) - end + !b + 10;
}";

/// Runs a subcommand on a program, with a solution file of these bytes.
fn with_solution(arguments: &[&str], source: &str, solution: impl AsRef<[u8]>) -> Outcome {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, solution).unwrap();
    exlift_with_input(
        &[arguments, &["-", "--solution", file.path().to_str().unwrap()]].concat(),
        source,
    )
}

fn report(source: &str, solution: impl AsRef<[u8]>) -> Json {
    serde_json::from_str(&with_solution(&["model", "--json"], source, solution).success()).unwrap()
}

/// The exported text, or else the error.
fn export(source: &str, extension: &str) -> Result<String, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(format!("model.{extension}"));
    let outcome = exlift_with_input(&["model", "-", "--export", path.to_str().unwrap()], source);
    std::fs::read_to_string(path).map_err(|_| outcome.failure(1))
}

#[test]
fn the_report_gives_each_violation_with_its_line_and_amount() {
    let text = exlift_with_input(&["model", "-"], SHOP).success();
    let violations: Vec<&str> = text.lines().filter(|line| line.starts_with("<stdin>")).collect();
    assert_eq!(violations[0], "<stdin>:5: constraint 0 fails by 2 (0 >= 2): constraint total >= 2");
    assert!(violations[1].starts_with("<stdin>:6: constraint 1 fails by 4:"), "{text}");
    assert!(violations[2].starts_with("<stdin>:7: constraint 2 is undefined"), "{text}");
    let found = report(SHOP, "{}");
    let counts = ["decisions", "constraints", "violated", "feasible"].map(|key| found[key].clone());
    assert_eq!(counts, [json!(7), json!(3), json!(3), json!(false)]);
}

#[test]
fn a_solution_sets_every_kind_of_decision() {
    let solution = r#"{"x": [0, true, 1.0], "route": {"1": [3, 0], "2": [1, 2]},
        "stock": {"a b": 1.5}, "job": [2, 5]}"#;
    let utf16 = format!("\u{feff}{solution}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect::<Vec<u8>>();
    for found in [report(SHOP, solution), report(SHOP, utf16)] {
        assert_eq!((&found["feasible"], &found["objectives"]), (&json!(true), &json!([3.5, 3])));
    }
    let outcome = with_solution(&["run"], SHOP, solution);
    assert_eq!((&*outcome.stdout, &*outcome.stderr), ("building\n2[3, 0]\n", ""));
}

#[test]
fn a_script_takes_its_solution_at_the_first_value_that_it_reads() {
    let solution = r#"{"x": 1}"#;
    assert_eq!(with_solution(&["run"], "x <- bool(); print(x.value);", solution).success(), "1");
    assert!(with_solution(&["run"], "x <- bool();", solution).stderr.contains("not used"));
}

#[test]
fn a_bad_solution_gets_an_error_that_names_the_fault() {
    for (solution, message) in [
        (r#"{"rout": []}"#, "no variable `rout`; did you mean `route`?"),
        (r#"{"x": [0, 2]}"#, "`x[1]`: 2 is outside the domain bool()"),
        (r#"{"x": [0, 0.5]}"#, "`x[1]`: 0.5 is outside"),
        (r#"{"x": [0, 0, 0, 0]}"#, "`x[3]`: the model has no such decision"),
        (r#"{"x": ["1"]}"#, "takes a number, not the text"),
        (r#"{"x": 1}"#, "`x`: this holds several"),
        (r#"{"x": [1], "x": [0]}"#, "`x[0]`: this decision was already given"),
        (r#"{"route": {"2": [1, 3, 1]}}"#, "`route[2]`: the element 1 is repeated"),
        (r#"{"route": {"2": [4]}}"#, "the element 4 is outside"),
        (r#"{"route": [[0], [1]]}"#, "keys from 0"),
        (r#"{"job": [5, 2]}"#, "`job`: the interval [5, 2) is outside"),
        (r#"{"total": 2}"#, "`total`: this is computed by `sum`"),
        (r#"{"x": [0,"#, "line 1"),
        ("", "a solution must be"),
        ("Model status\nInfeasible\n\n# Primal solution values\nNone\n", "gave is Infeasible"),
        ("# Columns 2\nx_0 1\n", "cut short"),
        ("# Columns 1\ny_0 1\n", "line 2: `y_0`"),
    ] {
        for subcommand in ["model", "run"] {
            let error = with_solution(&[subcommand], SHOP, solution).failure(1);
            assert!(error.contains(message), "{solution}: {error}");
        }
    }
}

#[test]
fn linear_terms_are_collected_with_their_constants() {
    let expected = "Maximize
 obj: + 2 n_m1 + 5 n_0 - 1 _end - 1 b + 0 _4 + 11 _constant
Subject To
 c0: + 2 n_m1 - 0.25 n_0 <= 3
 c1: + 1 n_0 - 1 b >= 1
 c2: + 1 _end - 1 _4 = 0
 c3: - 1 b = 0
Bounds
 -3 <= n_m1 <= 7
 -3 <= n_0 <= 7
 -inf <= _end <= 2.5
 0 <= _4 <= +inf
 1 <= _constant <= 1
Binaries
 b
Generals
 n_m1
 n_0
End
";
    assert_eq!(export(MIX, "lp").unwrap(), expected);
    let mps = export(MIX, "mps").unwrap();
    for line in [
        "    n_0  obj  -5",
        " G  c1",
        "    n_0  c0  -0.25",
        "    _constant  obj  -11",
        " MI BND  _end",
        " BV BND  b",
    ] {
        assert!(mps.lines().any(|found| found == line), "{line}: {mps}");
    }
}

#[test]
fn a_highs_solution_reads_back_in_within_its_tolerance() {
    let raw = "Model status\r\nOptimal\r\n\r\n# Primal solution values\r\nFeasible\r\nObjective 50\r\n# Columns 6\r\n\
        n_m1 1.9999999999\r\nn_0 7\r\n_end 1e-12\r\nb -0\r\n_4 -1e-13\r\n_constant 1\r\n# Rows 1\r\nc0 2.25\r\n";
    let sparse = "# Columns -2 sparse\nn_m1 2 0\nn_0 7 1\n";
    let pretty = "Columns\n Index Status Lower Upper Primal Dual Type Name\n 0 -3 7 2 Integer n_m1\n\
        1 UB -3 7 7 0 Integer n_0\nRows\n\nModel status: Optimal\n";
    for solution in [raw, sparse, pretty] {
        let found = report(MIX, solution);
        assert_eq!(found["feasible"], json!(true), "{solution}");
        assert!((found["objectives"][0].as_f64().unwrap() - 50.0).abs() < 1e-9);
    }
    assert!(
        with_solution(&["model", "--tolerance", "0"], MIX, raw)
            .success()
            .contains("constraint 2 fails")
    );
}

#[test]
fn a_model_that_is_not_linear_is_refused_at_its_first_such_node() {
    let start = "x <- float(0, 1); y <- float(0, 1); unused <- x * x;\n";
    for (rest, message) in [
        ("p <- x * y;\nconstraint abs(x) <= 1; minimize p;", "this `prod` multiplies"),
        ("minimize 1 / x;", "this `div`"),
        ("constraint x < y;", "strict comparison"),
        ("minimize x; minimize sqrt(x);", "this `sqrt`"),
        ("constraint x != y;", "strict comparison"),
        ("z <- float(0, inf); maximize max(x, z);", "this `max` needs finite bounds"),
        ("minimize x / 0;", "undefined or infinite"),
        ("tour <- list(3);", "this `list`"),
    ] {
        for extension in ["lp", "mps"] {
            let error = export(&format!("{start}{rest}"), extension).unwrap_err();
            assert!(error.contains(message), "{rest}: {error}");
            assert!(error.contains("<stdin>:2:") || rest.ends_with("/ 0;"), "{rest}: {error}");
        }
    }
}

#[test]
fn names_stay_text_in_what_is_exported() {
    let source = r#"x["a\"]; b\n<= 1\\"] <- bool(); x["a b"] <- bool(); x["a-b"] <- bool(); inflow <- bool();"#;
    let lp = export(source, "lp").unwrap();
    assert!(lp.ends_with("Binaries\n x_a____b____1_\n x_a_b\n x_a_b_d2\n _inflow\nEnd\n"), "{lp}");
    let dot = export(source, "dot").unwrap();
    assert!(dot.contains(r#"[label="x[\"a\\\"]; b\\n<= 1\\\\\"]\nbool()", shape=box];"#), "{dot}");
}

#[test]
fn phases_without_a_model_are_an_error() {
    let phases = "function input() { n = 2; }\nfunction output() { println(n); }\n";
    let message = exlift_with_input(&["run", "-"], phases).failure(1);
    assert!(message.contains("no `model` function"), "{message}");
    let called = format!("{phases}input();\noutput();");
    assert_eq!(exlift_with_input(&["run", "-"], &called).success(), "2\n");
}

#[test]
fn the_examples_run() {
    let best = exlift(&["run", "examples/knapsack.hxm", "--solution", "examples/knapsack.json"]);
    assert!(best.success().starts_with("worth 309, load 165\nitem 0\n"));
    assert_eq!(exlift(&["run", "examples/tour.hxm", "n=2"]).success(), "length 3728\n[0, 1]\n");
    assert!(
        exlift(&["run", "examples/curve_fit.hxm"]).success().starts_with("sum of squares 0.00617")
    );
}

#[test]
fn a_solution_for_the_column_names_of_the_first_release_is_read() {
    let found = report("e <- int(0, 9); minimize e;", "# Columns 1\ne 4\n");
    assert_eq!(found["objectives"], json!([4]));
}

const GIVEN: &str = "function input() { size = 3; if (limit == nil) limit = 9; scale = 2 * scale; }
function model() { a <- float(0, 9); x[0...size] <- bool(); l <- list(3);
    constraint a <= limit; minimize scale * a; }
function param() { a.value = 1; }
function output() { println(a.value, \" \", x[1].value, l.value); }";

fn given(subcommand: &str, words: &[&str]) -> Outcome {
    exlift_with_input(&[&[subcommand, "-", "scale=1"], words].concat(), GIVEN)
}

#[test]
fn a_decision_takes_the_value_that_it_is_given() {
    let outcome = given("run", &["a=2.5", "x[1]=1", "l=2,0", "limit=4", "hxTimeLimit=5"]);
    assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
    assert_eq!(outcome.success(), "2.5 1[2, 0]\n");
    assert_eq!(given("run", &["x=0,1,0", "l=[1,2]"]).success(), "1 1[1, 2]\n");
    assert!(given("model", &["a=2.5"]).success().contains("minimize     5\n"));
    assert!(given("run", &["a=12"]).failure(1).contains("`a`: 12 is outside the domain"));
    let script = "a <- float(0, 9); print(a.value);";
    assert_eq!(exlift_with_input(&["run", "-", "a=2.5"], script).success(), "2.5");
    // Here the value is read as data before the name becomes a decision.
    let bounded = "a <- float(0, a); print(a.value);";
    assert_eq!(exlift_with_input(&["run", "-", "a=2.5"], bounded).success(), "0");
}

#[test]
fn a_given_value_that_can_have_no_effect_gets_a_warning() {
    for subcommand in ["run", "model"] {
        let said = given(subcommand, &["size=5", "limt=4"]).stderr;
        for part in ["given for `size` is lost", "<stdin>:1:", "`limt` is given", "`limit`?"] {
            assert!(said.contains(part), "{said}");
        }
    }
}

#[test]
fn running_on_a_solution_that_violates_constraints_gets_a_note() {
    let said = with_solution(&["run"], SHOP, r#"{"x": [1, 1, 0]}"#).stderr;
    assert!(said.contains("violates 2 constraints, the first at <stdin>:6"), "{said}");
}
