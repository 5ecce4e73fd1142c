//! Runs the commands of `docs/sweeps.md` in order, in one shell folder.
#![cfg(unix)]

use super::Folder;
use crate::manual::run_commands;
use crate::support::root;

#[test]
fn the_manual_shows_what_its_commands_print() {
    let manual = std::fs::read_to_string(root().join("docs/sweeps.md")).unwrap();
    let folder = Folder::new();
    for (command, shown, got) in run_commands(&manual, &folder.path("")) {
        assert_eq!(got.success().trim_end(), shown.trim_end(), "{command}");
    }
    for picture in ["flow.svg", "indices.svg"] {
        let shown = std::fs::read(root().join("docs/images").join(picture)).unwrap();
        assert!(folder.read(picture) == shown, "docs/images/{picture} is out of date");
    }
}
