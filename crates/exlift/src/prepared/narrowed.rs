//! Single rows run a version that has only the inputs that are read, so that the others cost nothing.

use std::sync::Arc;

use exlift_jit::Compiling;

use super::{Prepared, Shared, Signature, Source};
use crate::Program;

/// An evaluator with fewer inputs, and the position that each has in the whole signature.
pub(super) type Narrowed = (Prepared, Vec<usize>);

impl Shared {
    /// Whether the program, its filter or an output names an input.
    pub(super) fn is_read(&self, input: usize) -> bool {
        let in_filter = |filter: &Program| filter.global(&self.signature.names[input]);
        self.inputs[input].or_else(|| self.filter.as_ref().and_then(in_filter)).is_some()
            || self.sources.contains(&Source::Input(input))
    }

    /// The version for single rows, unless it would have all inputs.
    #[inline]
    pub(super) fn narrowed(&self) -> Option<&Narrowed> {
        Compiling::once(&self.narrowed, || self.narrow()).as_ref()
    }

    fn narrow(&self) -> Option<Narrowed> {
        let read = Vec::from_iter((0..self.inputs.len()).filter(|&input| self.is_read(input)));
        // A gradient has an output for each input, read or not.
        if read.len() == self.inputs.len()
            || self.signature.gradient
            || !self.program.reads_only_what_it_names()
        {
            return None;
        }
        let mut signature =
            Signature { constants: self.signature.constants.clone(), ..Signature::new() };
        signature.names.extend(read.iter().map(|&input| self.signature.names[input].clone()));
        signature.inputs.extend(read.iter().map(|&input| self.signature.inputs[input].clone()));
        let moved = |&source: &Source| match source {
            Source::Input(input) => Source::Input(read.partition_point(|&other| other < input)),
            other => other,
        };
        let shared = Shared {
            signature,
            inputs: read.iter().map(|&input| self.inputs[input]).collect(),
            sources: self.sources.iter().map(moved).collect(),
            ..self.version(self.for_rows().clone(), self.filter.clone())
        };
        Some((Prepared(Arc::new(shared)), read))
    }
}
