//! What `exlift-sweep` and the tests need beyond the public API. It may change in any release.

use exlift_runtime::{Dialect, Module, Settings};

#[cfg(feature = "fit")]
pub use crate::fit::{Observations, Sides, Stretch, left_out_warning};
pub use crate::prepared::{Coded, ProgramKernel, eval_as_filter};
pub use crate::texts::{NameUsage, TextOperation, usage_of, with_text_rule};
use crate::{Column, Engine, Output, Outputs, Prepared, Program, Result, Session};

/// All of an engine's settings.
pub fn settings(engine: &Engine) -> &Settings {
    &engine.settings
}

/// A program's tree IR.
pub fn module(program: &Program) -> &Module {
    program.module()
}

/// The whole program as one kernel, if it is one.
pub fn kernel(prepared: &Prepared) -> Option<&ProgramKernel> {
    prepared.program_kernel()
}

/// An output's cells without a copy of each, if a kernel has chosen them among constants.
pub fn coded(output: &Output) -> Option<Coded<'_>> {
    output.coded()
}

/// As [`Prepared::eval_columns`]. A row that is false in `wanted` does not fail, and its outputs
/// mean nothing.
pub fn eval_wanted_rows(
    prepared: &Prepared,
    columns: &[Column],
    rows: usize,
    wanted: &[bool],
    outputs: &mut Outputs,
) -> Result<()> {
    prepared.eval_wanted_rows(columns, rows, wanted, outputs)
}

/// How often native code has run in a session and given a result.
pub fn native_runs(session: &mut Session) -> u64 {
    session.machine().native_runs
}

// This stays a method because the released manual calls it as one.
#[doc(hidden)]
impl Engine {
    /// Chooses a language that is written against the internal crates.
    pub fn with_dialect(self, dialect: &'static dyn Dialect) -> Engine {
        self.with(|settings| settings.dialect = dialect)
    }
}
