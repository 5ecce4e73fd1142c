//! Runs the examples of the README and of `docs/`. Those in Rust are doctests of the crate
//! `exlift`, and those in Python are run by `python/tests/test_manual.py`.
#![cfg(unix)]

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{Outcome, exlift_with_input, outcome, root};

fn pages() -> Vec<(PathBuf, String)> {
    let docs = fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.extension() == Some("md".as_ref()));
    pages
        .chain([root().join("README.md")])
        .map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
        .collect()
}

fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced
        .filter_map(|block| block.strip_prefix(language).filter(|rest| rest.starts_with('\n')))
        .collect()
}

/// Runs a page's commands in order in `folder`. Gives each with what is shown and what came out.
fn run_commands(page: &str, folder: &Path) -> Vec<(String, String, Outcome)> {
    std::os::unix::fs::symlink(root().join("examples"), folder.join("examples")).unwrap();
    let programs = Path::new(env!("CARGO_BIN_EXE_exlift")).parent().unwrap();
    let mut definitions = format!("PATH='{}':$PATH\n", programs.display());
    let mut runs = Vec::new();
    for example in blocks(page, "console").iter().flat_map(|block| block.split("\n$ ").skip(1)) {
        let example = example.replace("\\\n", "");
        let (command, shown) = example.split_once('\n').unwrap_or((&example, ""));
        let mut shell = Command::new("sh");
        shell.current_dir(folder).args(["-c", &format!("{definitions}{command}")]);
        runs.push((command.into(), shown.into(), outcome(&mut shell, "")));
        if command.split(' ').next().unwrap().contains('=') {
            definitions += &format!("{command}\n");
        }
    }
    runs
}

/// Standard error may be shown or left out.
#[test]
fn commands_print_what_is_shown() {
    let mut faults = Vec::new();
    for (path, page) in pages() {
        let folder = tempfile::tempdir().unwrap();
        for (command, shown, got) in run_commands(&page, folder.path()) {
            let views =
                [got.stderr.clone() + &got.stdout, got.stdout.clone() + &got.stderr, got.stdout];
            let allowed = if got.status == 0 { &views[..] } else { &views[..2] };
            if allowed.iter().all(|view| view.trim_end() != shown.trim_end()) {
                faults.push(format!("{}: $ {command}\n{}", path.display(), views[0]));
            }
        }
        for made in fs::read_dir(&folder).unwrap().map(Result::unwrap) {
            let picture = root().join("docs/images").join(made.file_name());
            if picture.is_file() && fs::read(&picture).unwrap() != fs::read(made.path()).unwrap() {
                faults.push(format!("{} is out of date", picture.display()));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// The README's first command, on the binary that is built already.
#[test]
fn the_first_command_of_the_readme_writes_the_rows_that_are_shown() {
    let readme = fs::read_to_string(root().join("README.md")).unwrap();
    let (_, arguments) = blocks(&readme, "sh")[0].split_once("cargo run --release --").unwrap();
    let page =
        format!("```console\n$ exlift{} && cat out.csv\n```", arguments.lines().next().unwrap());
    let folder = tempfile::tempdir().unwrap();
    let rows = run_commands(&page, folder.path()).remove(0).2.success();
    assert!(rows.lines().count() > 1 && readme.contains(&format!("\n{rows}```")), "{rows}");
}

/// A program's output stands in the comments after its `println`s.
#[test]
fn programs_print_what_their_comments_say() {
    for (_, page) in pages() {
        for program in blocks(&page, "hxm") {
            let lines = program.lines().filter(|line| line.contains("println("));
            let shown: Vec<_> = lines.filter_map(|line| Some(line.split_once("// ")?.1)).collect();
            let printed = exlift_with_input(&["run", "-"], program).success();
            assert_eq!(printed.lines().collect::<Vec<_>>(), shown, "{program}");
        }
    }
}

#[test]
fn links_lead_to_files() {
    for (path, page) in pages() {
        let prose = page.split('`').step_by(2).collect::<String>();
        let targets = prose.split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap());
        for target in targets.filter(|target| !target.contains("://")) {
            assert!(path.with_file_name(target).exists(), "{}: {target}", path.display());
        }
    }
}
