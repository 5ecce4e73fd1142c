//! A JIT-compiling expression engine.
