//! The parser, on a small language of its own, and the texts that people see.

mod parser;
mod text;
