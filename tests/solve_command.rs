//! `exlift solve`: its flags, the controls of a program, and the choice of a method.

use serde_json::{Value, json};

use crate::support::{Outcome, command, exlift, exlift_with_input, outcome, root};

/// No method proves anything about this tour, so a search ends only at a limit.
const TOUR: &str = "tour <- list(40); constraint count(tour) == 40;
    length <- sum(1...40, p => 1 + (tour[p - 1] * 37 + tour[p] * 11) % 97); minimize length;";

fn solve(source: &str, flags: &[&str]) -> Outcome {
    let mut command = command();
    command.current_dir(root()).env("EXLIFT_HIGHS", "").args(["solve", "-"]).args(flags);
    outcome(&mut command, source)
}

fn report(source: &str, flags: &[&str]) -> Value {
    serde_json::from_str(&solve(source, &[flags, &["--json"]].concat()).success()).unwrap()
}

fn classic(rest: &str) -> String {
    format!("function model() {{ {TOUR} }} {rest}")
}

#[test]
fn a_linear_model_is_proved_and_its_program_writes_the_answer() {
    let run = exlift(&["solve", "examples/knapsack.hxm"]);
    assert!(run.stderr.contains("optimal: 309"), "{}", run.stderr);
    assert!(run.success().starts_with("worth 309, load 165\n"));
    let source =
        "x <- float(0, 10); n <- int(0, 9); constraint 2 * x + 3 * n <= 12.5; constraint x <= n;
        maximize x + n; minimize n; println(x.value);";
    let run = solve(source, &["--json", "--solver", "linear"]);
    assert!(run.stderr.ends_with("\n1.75\n"), "{}", run.stderr);
    let found: Value = serde_json::from_str(&run.success()).unwrap();
    assert_eq!([&found["objectives"], &found["bounds"]], [&json!([4.75, 3]); 2]);
    assert_eq!([&found["status"], &found["methods"]], [&json!("optimal"), &json!(["microlp"])]);
}

#[test]
fn a_model_without_a_solution_names_the_constraints_that_fail() {
    let source = "x <- int(0, 5); y <- int(0, 5);\nconstraint x + y >= 8;\nconstraint x + 2 * y <= 9; minimize x;";
    let run = solve(source, &["--json"]);
    assert!(
        run.stderr.contains("cannot all hold") && run.stderr.contains(" fails by "),
        "{}",
        run.stderr
    );
    assert!(run.success().contains(r#""status":"inconsistent""#));
    let run = solve(TOUR, &["--iterations", "0"]);
    assert!(run.stderr.contains("no feasible solution was found"), "{}", run.stderr);
    assert!(run.stderr.contains("<stdin>:1: constraint 0 fails by 40"), "{}", run.stderr);
}

#[test]
fn the_gradient_method_finds_the_optima_of_smooth_models() {
    for (source, optimum) in [
        // Problem 71 of Hock and Schittkowski.
        (
            "x[0...4] <- float(1, 5); constraint prod[i in 0...4](x[i]) >= 25;
             constraint sum[i in 0...4](x[i]^2) == 40; minimize x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2];",
            17.0140173,
        ),
        // The first start is undefined, and the equalities repeat each other.
        (
            "x <- float(0, 9); y <- float(0, 9); constraint x + y == 4; constraint 2 * x + 2 * y == 8;
             maximize log(x) + log(y);",
            4f64.ln(),
        ),
        // It has many local optima.
        ("x <- float(-20, 20); minimize (x - 11)^2 / 10 - 3 * cos(2 * (x - 11));", -3.0),
        // It is too large for the dense method.
        (
            "x[0...80] <- float(-9, 9); constraint sum[i in 0...80](x[i]) == 40;
             constraint x[0] >= 1.29; minimize sum[i in 0...80](x[i]^2);",
            1.29 * 1.29 + 79.0 * 0.49 * 0.49,
        ),
    ] {
        let found = report(source, &["--solver", "smooth", "--iterations", "4000"]);
        assert_eq!(found["status"], "feasible", "{source}");
        let value = found["objectives"][0].as_f64().unwrap();
        assert!((value - optimum).abs() < 1e-6 * optimum.abs(), "{source}: {value}");
    }
}

#[test]
fn a_method_that_does_not_fit_is_refused_at_the_place() {
    let error = solve("x <- float(0, 1);\nminimize sin(x);", &["--solver", "linear"]).failure(1);
    assert!(error.contains("this `sin`") && error.contains("<stdin>:2:"), "{error}");
    assert!(solve(TOUR, &["--solver", "smooth"]).failure(1).contains("needs a float decision"));
    assert!(solve("println(1);", &[]).failure(1).contains("solves no model"));
    assert!(solve(TOUR, &["--time-limit=-1"]).failure(2).contains("seconds"));
}

#[test]
fn iterations_give_one_result_whatever_the_programs_time_limit() {
    let source =
        classic("function param() { lsTimeLimit = 0; } function output() { println(tour.value); }");
    let tour = |seed| {
        solve(&source, &["--iterations", "5000", "--threads", "2", "--seed", seed]).success()
    };
    assert_eq!(tour("1"), tour("1"));
    assert_ne!(tour("1"), tour("2"));
    assert_eq!(tour("1").split(',').count(), 40);
}

#[test]
fn settings_are_read_in_both_spellings_and_checked() {
    for setting in ["lsIterationLimit=700", "hxIterationLimit=700"] {
        let found = report(&classic(""), &[setting]);
        assert!((1..=700).contains(&found["iterations"].as_u64().unwrap()), "{found}");
    }
    for setting in ["lsObjectiveThreshold=1500", "hxObjectiveThreshold=1500"] {
        let found = report(TOUR, &[setting, "--iterations", "1e15"]);
        assert!(found["objectives"][0].as_i64().unwrap() <= 1500, "{found}");
    }
    let old = classic("function param() { setObjectiveBound(0, 1500); lsIterationLimit = 1e15; }");
    let run = solve(&old, &["lsVerbosity=0"]);
    assert_eq!((run.status, &*run.stderr), (0, ""));
    for (setting, complaint) in [
        ("hxTimeLimit=soon", "`hxTimeLimit` must be a number"),
        ("lsSeed=-1", "`lsSeed` must be a whole number"),
        ("hxTimeLimit=1,2", "more entries than the model has objectives"),
    ] {
        assert!(solve(&classic(""), &[setting]).failure(1).contains(complaint), "{setting}");
        exlift_with_input(&["run", "-", setting], &classic("")).success();
    }
    assert_eq!(solve(TOUR, &["hxVerbosity=0", "--iterations", "2000"]).stderr, "");
}

#[test]
fn display_sees_the_best_solution_and_can_stop_the_search() {
    let source = classic(
        "function param() { lsTimeLimit = 1000; lsTimeBetweenDisplays = 0; }
         function display() {
             if (lsSolution.status != \"FEASIBLE\") return;
             seen = length.value; state = localSolver.state; localSolver.stop();
         }
         function output() { println(seen == length.value, state, getSolutionStatus(), lsStatistics.nbIterations > 0); }",
    );
    assert_eq!(solve(&source, &["--solver", "search"]).success(), "1PAUSEDFEASIBLE1\n");
}

#[test]
fn main_mode_has_phases_callbacks_and_several_searches() {
    let source = "use hexaly;
        function main() { with (opt = hexaly.create()) {
            x <- int(0, 9); y <- int(0, 9); constraint x + y <= 12; maximize x; maximize y;
            opt.model.close();
            for [k in 0..1] { phase = opt.createPhase(); phase.optimizedObjective = k; phase.iterationLimit = 500; }
            opt.addCallback(\"PHASE_ENDED\", (it, event) => print(x.value, \" \"));
            opt.solve();
            println(y.value, opt.solution.status, opt.solution.objectiveBounds[1], opt.solution.objectiveGaps[1]);
            y.value = 0;
            println(opt.solution.status);
            opt.model.open(); constraint x <= 4; opt.model.close(); opt.solve();
            println(y.value, opt.solution.status);
            opt.addCallback(\"PHASE_STARTED\", () => { throw \"thrown\"; });
            try opt.solve(); catch (error) println(error, opt.state);
        } }";
    assert_eq!(
        solve(source, &[]).success(),
        "9 9 3OPTIMAL30\nFEASIBLE\n4 4 8OPTIMAL\nthrownSTOPPED\n"
    );
}

#[test]
fn a_saved_solution_reads_back_with_its_tolerance() {
    let source = "open[1..2] <- bool(); stock[\"a \\\"b\\\"\"][0] <- int(2, 5); tour <- list(3); pick <- set(3);
        task <- optionalInterval(0, 9); x <- float(0, 2); { local unnamed <- int(3, 4); constraint unnamed == 4; }
        constraint x * x == 2; constraint count(tour) == 3; constraint contains(pick, 1); maximize open[2];";
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("best.json");
    let path = path.to_str().unwrap();
    assert_eq!(report(source, &["--iterations", "20000", "--save", path])["status"], "optimal");
    let saved: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    assert_eq!([&saved["open"]["2"], &saved["$tolerance"]], [&json!(1), &json!(1e-6)], "{saved}");
    let checked = exlift_with_input(&["model", "-", "--solution", path], source).success();
    assert!(checked.contains("feasible     yes"), "{checked}");
    let again = report(source, &["--iterations", "0", "--solution", path, "--save", path]);
    assert_eq!(again["status"], "optimal");
    let error = exlift(&["solve", "examples/tour.hxm", "--save", "examples/tour.hxm"]).failure(1);
    assert!(error.contains("the source"), "{error}");
    assert!(solve(TOUR, &["--save", "absent/best.json"]).failure(1).contains("no folder"));
}

#[test]
fn the_engines_limits_hold_during_a_search() {
    let error = solve(TOUR, &["--time-limit", "1000", "--limit", "steps=20000"]).failure(1);
    assert!(error.contains("20000 steps"), "{error}");
}

#[test]
#[cfg(unix)]
fn ctrl_c_ends_the_search_and_keeps_the_best_solution() {
    use std::io::{BufRead, BufReader, Write};
    use std::process::{Command, Stdio};
    let mut solving = command();
    solving.args(["solve", "-", "--time-limit", "1000", "hxTimeBetweenDisplays=0.05"]);
    let mut child = solving
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let source = classic("function output() { println(hxSolution.status, tour.value.count()); }");
    child.stdin.take().unwrap().write_all(source.as_bytes()).unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    lines.find(|line| line.contains("] feasible")).unwrap();
    Command::new("kill").args(["-INT", &child.id().to_string()]).status().unwrap();
    assert_eq!(lines.filter(|line| line.contains("interrupted")).count(), 1);
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(0), &b"FEASIBLE40\n"[..]));
}

#[test]
fn a_highs_that_fails_leaves_the_proof_to_the_embedded_solver() {
    let mut solving = command();
    solving.current_dir(root()).env("EXLIFT_HIGHS", "absent/highs");
    let run = outcome(solving.args(["solve", "examples/knapsack.hxm", "--solver", "linear"]), "");
    assert!(
        run.stderr.contains("highs failed") && run.stderr.contains("optimal: 309, by microlp"),
        "{}",
        run.stderr
    );
}

#[test]
fn a_sweep_solves_at_each_point() {
    let sweep =
        |flags: &[&str]| exlift(&[&["sweep", "examples/knapsack.hxm", "--solve"], flags].concat());
    let rows = sweep(&[
        "--vary",
        "capacity=-1,23,165",
        "--select",
        "capacity,feasible,status",
        "--threads",
        "2",
    ]);
    assert_eq!(
        rows.success(),
        "capacity,feasible,status\n-1,0,inconsistent\n23,1,optimal\n165,1,optimal\n"
    );
    let rows = sweep(&["--vary", "capacity=165", "--where", "status == \"optimal\""]);
    assert_eq!(rows.success(), "capacity,objective,feasible,status\n165,309,1,optimal\n");
    assert!(sweep(&["--vary", "take[0]=0,1"]).failure(1).contains("is a decision"));
    assert!(
        exlift(&["sweep", "x + 1", "--vary", "x=1,2", "--solve"])
            .failure(2)
            .contains("needs a model")
    );
}
