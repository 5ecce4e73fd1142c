//! A function's kernel for columns of words, without the checks and the broadcasting of a call.

use exlift_ir::kernel::{Builder, Input, Kind};
use exlift_jit::Tiered;

use super::{Feed, Function};

impl Function {
    /// Its kernel for a caller that evaluates few rows again and again, where a [`Call`](super::Call)
    /// would take as long as they do. It exists if each input is one word, and the results are floats.
    ///
    /// The inputs from `first_uniform` on are the same for all rows. The outputs are the elements of
    /// all results, and then a flag for the rows that need a call after all.
    pub(crate) fn direct(&self, first_uniform: usize) -> Option<Tiered> {
        let native = self.native().as_ref().ok().filter(|_| self.runs_kernels())?;
        let (kernel, mut builder) = (native.tiered.kernel(), Builder::default());
        let is_plain = self.ports().iter().all(|port| !port.is_text && port.kind != Kind::Bool)
            && native
                .feeds
                .iter()
                .copied()
                .eq((0..self.ports().len()).map(|input| Feed::Element { input, at: 0 }))
            && native.outputs.iter().all(|(kind, _)| *kind == Kind::Float)
            && native.feeds.len() == kernel.inputs().len();
        if !is_plain {
            return None;
        }
        let inputs = kernel.inputs().iter().enumerate();
        let inputs = inputs
            .map(|(at, input)| builder.input(Input { uniform: at >= first_uniform, ..*input }));
        let inputs = Vec::from_iter(inputs);
        let mut outputs = builder.inline(kernel, &inputs);
        outputs.extend((!native.may_bail()).then(|| builder.bool(false)));
        Some(Tiered::new(builder.finish(&outputs), self.engine().settings.backend.into()))
    }
}
