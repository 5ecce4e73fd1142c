//! Adds a function's results over its rows.

use std::ops::Range;

use bytemuck::cast_slice_mut;
use smallvec::SmallVec;

use super::{Array, ArrayView, Call, Function, size};
use crate::array::{Dtype, Fold, Reducer};
use crate::{Error, ErrorKind, Result};

impl Function {
    /// The sum of each result over all rows, as floats. The rows are never stored, and the order of
    /// the additions does not depend on the threads. With [`Function::hessian`], it gives the Hessian
    /// of a sum over data.
    ///
    /// # Errors
    ///
    /// As [`Function::eval`].
    pub fn sum(&self, arguments: &[ArrayView]) -> Result<Vec<Array>> {
        let mut call = self.bind(arguments)?;
        let shapes = Vec::from_iter(call.outputs().map(|(_, shape)| shape.to_vec()));
        let mut reducer = Reducer::new(Fold::Sum, Dtype::Float64, call.rows());
        if !self.runs_in_order() {
            reducer = reducer.shared(call.work());
        }
        if let Some(poll) = self.engine().settings.poll {
            reducer = reducer.polling(poll);
        }
        call.split_results();
        let sums = shapes.into_iter().map(|shape| Array::zeros(Dtype::Float64, shape));
        let too_large = || Error::new(ErrorKind::Limit, "there is no memory for the results");
        let mut sums = sums.collect::<Option<Vec<_>>>().ok_or_else(too_large)?;
        let words =
            sums.iter_mut().flat_map(|sum| sum.bytes_mut().chunks_mut(8)).map(cast_slice_mut);
        reducer
            .run(&mut Vec::from_iter(words), |rows, columns| call.fill_columns(rows, columns))?;
        Ok(sums)
    }
}

impl Call<'_> {
    /// Writes a column of floats for each element of the results.
    pub(crate) fn fill_columns(
        &self,
        rows: Range<usize>,
        columns: &mut [&mut [u64]],
    ) -> Result<()> {
        fn run<'a>(
            call: &Call,
            rows: Range<usize>,
            results: impl Iterator<Item = &'a mut [u64]>,
        ) -> Result<()> {
            let targets = results.map(|words| (Dtype::Float64, cast_slice_mut(words)));
            call.run(rows, &mut SmallVec::<[_; 32]>::from_iter(targets))
        }
        let sizes = self.outputs().map(|(_, shape)| size(shape));
        let sizes: SmallVec<[usize; 32]> = sizes.collect();
        if sizes.iter().all(|&size| size == 1) {
            return run(self, rows, columns.iter_mut().map(|column| &mut **column));
        }
        let mut results = Vec::from_iter(sizes.iter().map(|size| vec![0; size * rows.len()]));
        run(self, rows, results.iter_mut().map(Vec::as_mut_slice))?;
        let elements = results
            .iter()
            .zip(&sizes)
            .flat_map(|(words, &size)| (0..size).map(move |at| words[at..].iter().step_by(size)));
        for (column, words) in columns.iter_mut().zip(elements) {
            column.iter_mut().zip(words).for_each(|(slot, &word)| *slot = word);
        }
        Ok(())
    }
}
