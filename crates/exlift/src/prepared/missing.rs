//! Rows with missing inputs run a rewritten version of the program, so that others pay nothing.

use std::sync::{Arc, OnceLock};

use exlift_ir::kernel::Kind;
use exlift_jit::Compiling;

use super::{Cells, Column, Prepared, ProgramKernel, Shared};
use crate::{Program, Value};

impl Shared {
    /// The version for rows with missing inputs. Its kernel has a flag for each input.
    pub(super) fn for_missing(&self) -> &Prepared {
        Compiling::once(&self.for_missing, || {
            let filter = self.filter.as_ref().map(Program::with_missing_values);
            let mut shared = self.version(self.for_rows().with_missing_values(), filter);
            shared.takes_missing = true;
            if self.signature.gradient && shared.add_gradient().is_err() {
                shared.lifted = OnceLock::from(Err(shared.declined("it has no derivative")));
            }
            Prepared(Arc::new(shared))
        })
    }

    /// The kinds of the outputs in rows with missing inputs, if the program puts values in their
    /// place. `n ?? 0.5` is a float in every row, so that its column has one type.
    pub(super) fn kinds_with_missing(&self) -> Option<&[Kind]> {
        let matters = !self.takes_missing && self.program.module().tests_for_missing();
        Some(&matters.then(|| self.for_missing().program_kernel())??.kinds)
    }

    /// Whether the kernel's kinds hold for rows with missing inputs too.
    pub(super) fn kinds_cover_missing(&self) -> bool {
        !self.program.module().tests_for_missing() || self.kinds_with_missing().is_some()
    }
}

impl Prepared {
    /// The version for rows with missing inputs.
    pub(crate) fn for_missing(&self) -> &Prepared {
        self.0.for_missing()
    }

    /// The kernel for rows with missing inputs, if its outputs are of the usual kernel's kinds.
    pub(super) fn kernel_for_missing(&self) -> Option<&ProgramKernel> {
        let (usual, other) = (self.program_kernel()?, self.for_missing().program_kernel()?);
        let is_alike = usual.kinds.len() == other.kinds.len()
            && (0..usual.kinds.len()).all(|at| usual.number_kind(at) == other.number_kind(at));
        is_alike.then_some(other)
    }

    /// For each row, whether it lacks an input that is read, or an element of one. Empty if no row does.
    pub(super) fn incomplete_rows(&self, columns: &[Column], rows: usize) -> Vec<bool> {
        let mut incomplete = Vec::new();
        for (input, column) in columns.iter().enumerate() {
            let values = if let Cells::Values(values) = column.cells { values } else { &[] };
            let gaps = Vec::from_iter(values.iter().map(Value::has_gaps));
            let masks = [column.missing.unwrap_or_default(), &gaps];
            for mask in
                masks.into_iter().filter(|mask| mask.contains(&true) && self.0.is_read(input))
            {
                incomplete.resize(rows, false);
                match mask {
                    [true] => incomplete.fill(true),
                    _ => incomplete.iter_mut().zip(mask).for_each(|(row, cell)| *row |= cell),
                }
            }
        }
        incomplete
    }
}
