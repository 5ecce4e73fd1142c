//! One row of a function, from inputs that lie apart.

use exlift_ir::kernel::Kind;
use smallvec::SmallVec;

use super::call::Target;
use super::{ArrayView, Feed, Function, Native, Port, size};
use crate::array::Dtype;
use crate::prepared::{Scratch, check_input_count};
use crate::{Error, Result};

impl Function {
    /// As [`Function::call`], with a slice for each input. A long array is read where it lies, so the
    /// time does not depend on its length. An input with one axis may have any length.
    ///
    /// ```
    /// use exlift::{Engine, Signature, Type};
    ///
    /// let signature = Signature::new().array("w", Type::Float, &[None]).input("x", Type::Float);
    /// let (f, mut out) = (Engine::new().parse("sum(w) * x")?.function(&signature)?, [0.0]);
    /// f.call_slices(&[&[1.0, 2.0, 3.0], &[10.0]], &mut out)?;
    /// assert_eq!(out, [60.0]);
    /// # Ok::<(), exlift::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the inputs are not floats of such shapes, a slice has the wrong length, or the evaluation fails.
    pub fn call_slices(&self, inputs: &[&[f64]], outputs: &mut [f64]) -> Result<()> {
        check_input_count(self.input_names(), inputs.len())?;
        if let Ok(native) = self.native()
            && self.runs_kernels()
            && self.ports().iter().zip(inputs).all(|(port, input)| port.takes_floats(input.len()))
            && native.call_slices(inputs, outputs)
        {
            return Ok(());
        }
        let shapes = self.ports().iter().zip(inputs);
        let shapes =
            Vec::from_iter(shapes.map(|(port, it)| port.fixed_shape().unwrap_or(vec![it.len()])));
        let arguments =
            inputs.iter().zip(&shapes).map(|(input, shape)| ArrayView::new(input, shape));
        self.run_one_row(&Vec::from_iter(arguments), outputs)
    }

    /// Writes the elements of all results, one after another.
    pub(super) fn run_one_row(&self, arguments: &[ArrayView], outputs: &mut [f64]) -> Result<()> {
        let call = self.bind(arguments)?;
        let sizes = Vec::from_iter(call.outputs().map(|(_, shape)| size(shape)));
        check_length("results", sizes.iter().sum(), outputs.len())?;
        let mut rest = bytemuck::cast_slice_mut(outputs);
        let parts = sizes.iter().filter_map(|size| rest.split_off_mut(..8 * size));
        let mut parts: SmallVec<[Target; 4]> = parts.map(|part| (Dtype::Float64, part)).collect();
        call.run(0..1, &mut parts).map_err(|error| error.in_row(None))
    }
}

pub(super) fn check_length(what: &str, wanted: usize, given: usize) -> Result<()> {
    match wanted == given {
        true => Ok(()),
        false => Err(Error::usage(format!("the {what} have {wanted} elements, not {given}"))),
    }
}

impl Port {
    /// Whether it is a float, or a list of floats, that may have this length.
    #[inline]
    fn takes_floats(&self, length: usize) -> bool {
        self.kind == Kind::Float
            && match self.shape[..] {
                [] => length == 1,
                [fixed] => fixed.is_none_or(|fixed| fixed == length),
                _ => false,
            }
    }
}

impl Native {
    /// Tells whether it has written the results. Each input has at most one axis.
    #[inline]
    fn call_slices(&self, inputs: &[&[f64]], outputs: &mut [f64]) -> bool {
        let (mut words, mut results, mut tables) =
            (Scratch::new(0), Scratch::new(0), Scratch::new(&[][..]));
        let (words, tables) = (words.take(self.feeds.len()), tables.take(self.tables.len()));
        for (word, feed) in words.iter_mut().zip(&self.feeds) {
            *word = match *feed {
                Feed::Element { input, at } => inputs[input][at].to_bits(),
                Feed::Offset { .. } => 0,
                Feed::Length { input, .. } => inputs[input].len() as u64,
            };
        }
        tables
            .iter_mut()
            .zip(&self.tables)
            .for_each(|(table, &at)| *table = bytemuck::cast_slice(inputs[at]));
        let results = results.take(self.tiered.kernel().outputs().len());
        if outputs.len() != self.elements() {
            return false;
        }
        self.tiered.call_with_arrays(words, tables, results);
        let mut pairs = outputs.iter_mut().zip(&*results);
        for (kind, shape) in &self.outputs {
            for (output, &word) in pairs.by_ref().take(size(shape)) {
                *output =
                    if *kind == Kind::Float { f64::from_bits(word) } else { word as i64 as f64 };
            }
        }
        results.get(outputs.len()).is_none_or(|&undecided| undecided == 0)
    }
}
