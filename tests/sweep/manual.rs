//! Runs the commands of `docs/sweeps.md` in order, in one shell folder.
#![cfg(unix)]

use std::path::Path;
use std::process::Command;

use super::Folder;
use crate::support::{outcome, root};

#[test]
fn the_manual_shows_what_its_commands_print() {
    let manual = std::fs::read_to_string(root().join("docs/sweeps.md")).unwrap();
    let folder = Folder::new();
    std::os::unix::fs::symlink(root().join("examples"), folder.path("examples")).unwrap();
    let programs = Path::new(env!("CARGO_BIN_EXE_exlift")).parent().unwrap();
    let mut definitions = format!("PATH='{}':$PATH\n", programs.display());
    let blocks = manual.split("```console").skip(1).map(|rest| rest.split("```").next().unwrap());
    for example in blocks.flat_map(|block| block.split("\n$ ").skip(1)) {
        let example = example.replace("\\\n", "");
        let (command, expected) = example.split_once('\n').unwrap_or((&example, ""));
        let mut shell = Command::new("sh");
        shell.current_dir(folder.path("")).args(["-c", &format!("{definitions}{command}")]);
        assert_eq!(outcome(&mut shell, "").success().trim_end(), expected.trim_end(), "{command}");
        if command.split(' ').next().unwrap().contains('=') {
            definitions += &format!("{command}\n");
        }
    }
    for picture in ["flow.svg", "indices.svg"] {
        let shown = std::fs::read(root().join("docs/images").join(picture)).unwrap();
        assert!(folder.read(picture) == shown, "docs/images/{picture} is out of date");
    }
}
