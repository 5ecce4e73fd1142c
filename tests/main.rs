//! End-to-end tests of the `exlift` command.

mod command_line;
mod conformance;
mod hxm;
mod support;
mod sweep;
