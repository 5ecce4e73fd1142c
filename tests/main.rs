//! End-to-end tests of the `exlift` command.

mod aprepro;
mod command_line;
mod conformance;
mod fits;
mod hints;
mod hxm;
mod manual;
mod model_command;
mod model_export;
mod models;
mod released_checkpoints;
mod released_commands;
mod solve_command;
mod solve_proofs;
mod solve_structures;
mod support;
mod sweep;
mod tables;
mod warnings;
