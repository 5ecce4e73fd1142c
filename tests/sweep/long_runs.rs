//! Threads, shards, Ctrl-C and kills change no byte.

use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use super::{Folder, assert_mentions, sweep, sweep_table};

const DRAWN: &str = "--vary x=normal(1,2) --vary y=triangular(0,1,3) --samples 10000 --seed 7";

#[test]
fn a_seed_fixes_rows_and_summaries_on_any_number_of_threads() {
    for method in ["sobol", "lhs", "random"] {
        for results in [
            "",
            "--quantiles --top 3 --json",
            "--sensitivity --json",
            "--second-order --json",
            "--correlate x,y=0.5 --importance --pareto min:x,max:value --json",
            "--vary k=1..3 --group-by k --quantiles 0.5 --intervals",
        ] {
            let run = |threads| {
                sweep("x * y", &format!("{DRAWN} --method {method} {results} --threads {threads}"))
                    .success()
            };
            assert!(run(1) == run(4), "{method} {results}");
        }
    }
}

#[test]
fn samples_are_the_same_without_native_code() {
    let flags = "--vary x=lognormal(0,1) --vary y=loguniform(1,9) --samples 3000";
    assert!(
        sweep("x", flags).success() == sweep("x", &format!("{flags} --backend interp")).success()
    );
}

#[test]
fn shards_in_order_are_the_whole_run() {
    let table: String =
        std::iter::once("a\n".into()).chain((0..50).map(|a| format!("{a}.0\n"))).collect();
    let runs: [&dyn Fn(&str) -> String; 3] = [
        &|shard| sweep("x * y", &format!("{DRAWN} --method lhs {shard}")).success(),
        &|shard| sweep("x", &format!("--vary x=1..2 {shard}")).success(),
        &|shard| sweep_table(&table, "a + n", &format!("--vary n=1..7 {shard}")).success(),
    ];
    for run in runs {
        let body = |shard: &str| run(shard).split_once('\n').unwrap().1.to_owned();
        assert!((1..=3).map(|k| body(&format!("--shard {k}/3"))).collect::<String>() == body(""));
    }
}

/// Gets stuck at the row where `n` is 3000 while a file `hold` exists.
const HELD: &str = r#"use io;
function exists(path) { try { io.openRead(path).close(); return true; } catch (e) { return false; } }
while (n == 3000 && exists("hold")) {}
root = sqrt(n);"#;

/// A run that is killed when dropped.
pub(super) struct Running(pub Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

#[track_caller]
pub(super) fn wait_until(mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < Duration::from_secs(30), "waited in vain");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// Starts a run that cannot end, and waits for its first checkpoint.
fn start_held(folder: &Folder, flags: &str) -> Running {
    std::fs::write(folder.path("hold"), "").unwrap();
    let running = Running(folder.command(HELD, flags).stderr(Stdio::piped()).spawn().unwrap());
    wait_until(|| folder.names().iter().any(|name| name.ends_with("checkpoint")));
    running
}

#[test]
fn a_killed_run_resumes_to_the_same_bytes() {
    for results in [
        "-o out.csv --stats",
        "-o out.parquet",
        "-o out.xlsx",
        "--quantiles --top 2 --json",
        "--vary k=choice(a,b,c) --samples 2 --group-by k --intervals --top 1 -o out.csv",
        "--pareto min:n,max:root --importance --json",
    ] {
        let flags = format!("--vary n=1..5000 {results}");
        let (whole, broken) = (Folder::new(), Folder::new());
        drop(start_held(&broken, &flags));
        std::fs::remove_file(broken.path("hold")).unwrap();

        let resume = format!("{flags} --resume");
        assert_mentions(&broken.sweep("root = n;", &resume).failure(1), &["another source"]);
        assert_mentions(
            &broken.sweep(HELD, &resume.replace("5000", "5001")).failure(1),
            &["design"],
        );
        for setting in ["--overflow float", "--fast"] {
            let changed = broken.sweep(HELD, &format!("{resume} {setting}"));
            assert_mentions(&changed.failure(1), &["another source"]);
        }
        let resumed = broken.sweep(HELD, &format!("{resume} --threads 7 --backend interp"));
        assert_mentions(&resumed.stderr, &["resumed after"]);
        assert_eq!(resumed.success(), whole.sweep(HELD, &flags).success());
        assert_eq!(broken.names(), whole.names());
        assert!(whole.names().iter().all(|name| whole.read(name) == broken.read(name)));
    }
}

#[test]
fn each_kind_of_table_resumes_with_its_lookup_and_its_scatter() {
    for table in ["t.jsonl", "t.xlsx", "parts"] {
        let folder = Folder::with("k.csv", "k,word\n0,even\n1,odd\n");
        std::fs::create_dir(folder.path("parts")).unwrap();
        let files = ["parts/1.parquet --shard 1/2", "parts/2.parquet --shard 2/2"];
        for output in if table == "parts" { files.to_vec() } else { vec![table] } {
            folder.sweep("k = n % 2;", &format!("--vary n=1..6000 -o {output}")).success();
        }
        let flags =
            format!("--from {table} --lookup k.csv:k -o out.csv --x n --series word --plot p.svg");
        drop(start_held(&folder, &flags));
        std::fs::remove_file(folder.path("hold")).unwrap();

        let (resume, lookup) = (format!("{flags} --resume"), folder.read("k.csv"));
        std::fs::write(folder.path("k.csv"), "k,word\n0,even\n1,other\n").unwrap();
        assert_mentions(&folder.sweep(HELD, &resume).failure(1), &["the table has changed"]);
        std::fs::write(folder.path("k.csv"), lookup).unwrap();
        assert_mentions(&folder.sweep(HELD, &resume).stderr, &["resumed after"]);
        let resumed = ["out.csv", "p.svg"].map(|name| folder.read(name));
        folder.sweep(HELD, &flags).success();
        assert!(resumed == ["out.csv", "p.svg"].map(|name| folder.read(name)), "{table}");
    }
}

#[test]
fn a_column_that_has_become_integers_stays_so_after_a_kill() {
    let source = format!("{HELD} m = {{n == 100 ? 4611686018427387905 : n}}; large = m[0];");
    for flags in ["--vary n=1..5000 -o out.parquet", "--vary n=1..5000 -o out.arrow"] {
        let (whole, broken) = (Folder::new(), Folder::with("hold", ""));
        let running = Running(broken.command(&source, flags).spawn().unwrap());
        wait_until(|| broken.names().iter().any(|name| name.ends_with("checkpoint")));
        drop(running);
        std::fs::remove_file(broken.path("hold")).unwrap();
        broken.sweep(&source, &format!("{flags} --resume")).success();
        whole.sweep(&source, flags).success();
        assert_eq!(broken.names(), whole.names());
        assert!(whole.names().iter().all(|name| whole.read(name) == broken.read(name)));
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_stops_even_an_endless_point_and_says_how_to_go_on() {
    let folder = Folder::new();
    let Running(child) = &mut start_held(&folder, "--vary n=1..1e12 --stats");
    let mut kill = std::process::Command::new("sh");
    assert!(kill.args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
    wait_until(|| child.try_wait().unwrap().is_some());
    assert_eq!(child.wait().unwrap().code(), Some(130));
    let message = std::io::read_to_string(child.stderr.take().unwrap()).unwrap();
    assert_mentions(&message, &["interrupted after", "--resume"]);
}

#[test]
fn a_checkpoint_of_another_format_is_refused() {
    for (text, expected) in [
        ("exlift sweep state, version 99, 0\n", "version 99"),
        ("exlift sweep state, version 1, 0\nx", "damaged"),
    ] {
        let folder = Folder::with("out.csv.exlift-checkpoint", text);
        assert_mentions(
            &folder.sweep("x", "--vary x=1 -o out.csv --resume").failure(1),
            &[expected],
        );
    }
}

/// A change to this form would refuse the checkpoints that users have.
#[test]
fn the_identity_in_a_checkpoint_keeps_its_form() {
    let folder = Folder::new();
    let design = "a=0.25 --vary n=1..5000 --vary s=oak,elm --vary x=normal(1,2) --samples 1";
    drop(start_held(&folder, &format!("{design} --quantiles 0.5 -o out.csv")));
    let stored = folder.read("out.csv.exlift-checkpoint");
    assert!(stored.starts_with(b"exlift sweep state, version 2, "));
    let entries = [
        ["design.fixed.a", "2.5e-1"],
        ["design.samples", "1 sobol 0"],
        ["design.vary.0", r#""n" ints 1 1 5000"#],
        ["design.vary.1", r#""s" list "oak" "elm""#],
        ["design.vary.2", r#""x" normal 1e0 2e0"#],
        ["output.format", "csv"],
        ["results.quantiles", "5e-1"],
        ["results.stats", "true"],
        ["source.dialect", "hxm"],
    ];
    // MessagePack: a list of these pairs of short texts, and of the source's text as a tenth.
    let mut expected = vec![0x90 + 10];
    for entry in entries {
        expected.push(0x92);
        entry.iter().for_each(|text| {
            expected.extend([0xa0 + text.len() as u8].iter().chain(text.as_bytes()))
        });
    }
    assert!(stored.windows(expected.len()).any(|window| window == expected));
}
