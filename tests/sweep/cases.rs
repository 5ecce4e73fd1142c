//! `--exec` and `--collect`.
#![cfg(unix)]

use std::fs;
use std::process::{Command, Stdio};

use super::long_runs::{Running, wait_until};
use super::{Folder, assert_mentions, json};
use crate::support::{Outcome, outcome};

const DECK: &str = "{x} {y = 1}\n";
/// Notes each start. It fails, or hangs, at the `x` for which there is such a file.
const SOLVER: &str = r#"read x y < deck.i
echo "$x" >> ../../started
echo "solving $x"
[ -e "../../fail$x" ] && { echo diverged >&2; exit 3; }
[ -e "../../hang$x" ] && exec sleep 60
awk "BEGIN { printf \"z = %.17g\n\", $x + 2 * $y }" > out.txt
"#;

fn folder() -> Folder {
    let folder = Folder::with("deck.apr", DECK);
    fs::write(folder.path("solver.sh"), SOLVER).unwrap();
    folder
}

fn command(folder: &Folder, program: &str, flags: &str) -> Command {
    let mut command =
        folder.command("deck.apr", &format!("--render runs/{{index}}/deck.i {flags}"));
    command.args(["--exec", program]);
    command
}

fn solve(folder: &Folder, flags: &str) -> Outcome {
    outcome(&mut command(folder, "sh ../../solver.sh", &format!("--collect out.txt {flags}")), "")
}

/// The cases that have started since the last call.
fn started(folder: &Folder) -> Vec<String> {
    let text = fs::read_to_string(folder.path("started")).unwrap_or_default();
    fs::write(folder.path("started"), "").unwrap();
    let mut cases: Vec<_> = text.lines().map(String::from).collect();
    cases.sort();
    cases
}

#[test]
fn results_are_outputs_for_any_jobs_and_shards() {
    let folder = folder();
    let rows = "x,file,z\n1,runs/0/deck.i,3\n2,runs/1/deck.i,4\n3,runs/2/deck.i,5\n";
    assert_eq!(solve(&folder, "--vary x=1..3 --jobs 1").success(), rows);
    assert_eq!(solve(&folder, "--vary x=1..3 --jobs 3").success(), rows);
    assert_eq!(folder.read("runs/1/stdout.log"), b"solving 2\n");
    started(&folder);
    assert_eq!(solve(&folder, "--vary x=1..3 --shard 3/3 --select y,z").success(), "y,z\n1,5\n");
    assert_eq!(started(&folder), ["3"]);
    assert_eq!(
        solve(&folder, "--vary x=1..3 --where x>1 --top 1 --select x,z").success(),
        "x,z\n3,5\n"
    );
    assert_eq!(started(&folder), ["2", "3"]);
    assert_eq!(solve(&folder, "--vary x=1..3 --where z<5*y --select z").success(), "z\n3\n4\n");
    let collected =
        folder.sweep("deck.apr", "--render runs/{index}/deck.i --vary x=1..3 --collect out.txt");
    assert_eq!(collected.success(), rows);
}

#[test]
fn indices_are_those_of_the_formula() {
    let flags = "--vary x=uniform(0,1) --vary y=uniform(0,1) --samples 16 --sensitivity --json";
    let folder = folder();
    let (solved, exact) =
        (json(solve(&folder, flags)), json(folder.sweep("z = x + 2 * y;", flags)));
    assert_eq!(started(&folder).len(), 16 * 4);
    for (input, index) in [("x", "S1"), ("x", "ST"), ("y", "S1"), ("y", "ST")] {
        let [solved, exact] = [&solved, &exact].map(|all| all["z"][input][index].as_f64().unwrap());
        assert!((solved - exact).abs() < 1e-9, "{input} {index}: {solved} against {exact}");
    }
}

#[test]
fn a_cell_stays_one_argument() {
    let folder = folder();
    fs::write(folder.path("t.csv"), "x,note\n1,\"a b; touch hacked $(id) 'q' {x}\"\n").unwrap();
    let program = r#"printf '[%s]' {note} 'n={x:03} {{x}} {print $1}' {file} *"#;
    outcome(&mut command(&folder, program, "--from t.csv"), "").success();
    let printed = String::from_utf8(folder.read("runs/0/stdout.log")).unwrap();
    assert_eq!(printed, "[a b; touch hacked $(id) 'q' {x}][n=001 {x} {print $1}][deck.i][*]");
}

#[test]
fn results_come_in_several_forms() {
    for (text, rows) in [
        ("banner\n# a = 9\na = 1.5D+01 # N\nb='x y'\n{ c = true }\na=2\n", "a,b,c\n2,x y,1\n"),
        (
            r#"{"a": NaN, "b": {"c": [1, 2]}, "file": null}"#,
            "a,b.c,file_out\nNaN,\"[1.0, 2.0]\",\n",
        ),
    ] {
        let folder = folder();
        fs::write(folder.path("given"), text).unwrap();
        let flags = format!("x=1 --collect stdout.log --select {}", rows.lines().next().unwrap());
        assert_eq!(outcome(&mut command(&folder, "cat ../../given", &flags), "").success(), rows);
    }
}

#[test]
fn a_failure_names_its_case_and_only_it_runs_again() {
    let folder = folder();
    solve(&folder, "--vary x=1..4").success();
    fs::write(folder.path("fail2"), "").unwrap();
    let message = solve(&folder, "--vary x=1..4 --jobs 1").failure(1);
    assert_mentions(&message, &["status 3", "runs/1", "diverged", "x=2", "--resume"]);
    fs::write(folder.path("hang3"), "").unwrap();
    let lenient = solve(&folder, "--vary x=1..4 --on-error missing --timeout 3 --select x,z");
    assert_mentions(&lenient.stderr, &["2 rows failed"]);
    assert_eq!(lenient.success(), "x,z\n1,3\n2,\n3,\n4,6\n");
    ["fail2", "hang3"].iter().for_each(|name| fs::remove_file(folder.path(name)).unwrap());
    started(&folder);
    assert_eq!(solve(&folder, "--vary x=1..4 --resume --select z").success(), "z\n3\n4\n5\n6\n");
    assert_eq!(started(&folder), ["2", "3"]);
    // Another deck is another case, whatever its folder holds.
    assert_eq!(solve(&folder, "--vary x=1,7 --resume --select z").success(), "z\n3\n9\n");
    assert_eq!(started(&folder), ["7"]);
    let silent = outcome(&mut command(&folder, "true", "--vary x=1 --collect out.txt"), "");
    assert_mentions(&silent.failure(1), &["no runs/0/out.txt"]);
}

#[test]
fn a_word_in_place_of_a_number_is_a_failure() {
    let folder = folder();
    let run = |flags| {
        let flags = format!("--vary x=1,2 --collect stdout.log --select z {flags}");
        outcome(&mut command(&folder, "cat ../../given{x}", &flags), "")
    };
    fs::write(folder.path("given1"), "z = *****").unwrap();
    fs::write(folder.path("given2"), "z = 2").unwrap();
    assert_mentions(&run("").failure(1), &["runs/0", "`z` is `*****`"]);
    fs::write(folder.path("given1"), "z = 1").unwrap();
    assert_eq!(run("--resume").success(), "z\n1\n2\n");
}

#[test]
fn a_killed_study_goes_on() {
    let folder = folder();
    fs::write(folder.path("hang3"), "").unwrap();
    let mut first =
        command(&folder, "sh ../../solver.sh", "--collect out.txt --vary x=1..4 --jobs 1");
    let running = Running(first.stderr(Stdio::null()).spawn().unwrap());
    wait_until(|| fs::read_to_string(folder.path("started")).is_ok_and(|text| text.contains('3')));
    drop(running);
    fs::remove_file(folder.path("hang3")).unwrap();
    started(&folder);
    assert_eq!(solve(&folder, "--vary x=1..4 --resume --select z").success(), "z\n3\n4\n5\n6\n");
    assert_eq!(started(&folder), ["3", "4"]);
}

#[test]
fn mistakes_are_found_before_any_case_runs() {
    let folder = folder();
    for (flags, words) in [
        ("--exec true", "--render"),
        ("--exec true --render deck{index}.i", "the same folder"),
        ("--exec true --render r{index}/d --collect ../out.txt", "within each case's folder"),
        ("--exec true --render r{index}/d --collect d", "both a rendered file"),
        ("--exec {z} --render r{index}/d", "`{z}` names no input"),
        ("--exec true --render r{index}/d --timeout 0", "above 0"),
        ("--exec true --render r{index}/d -o deck.apr", "the source"),
    ] {
        let refused = folder.sweep("deck.apr", &format!("--vary x=1,2 {flags}"));
        assert!(refused.status != 0 && folder.names() == ["deck.apr", "solver.sh"], "{flags}");
        assert_mentions(&refused.stderr, &[words]);
    }
    let absent = outcome(&mut command(&folder, "solver.sh", "x=1 --on-error missing"), "");
    assert_mentions(&absent.failure(1), &["cannot run `solver.sh`", "./solver.sh"]);
}
