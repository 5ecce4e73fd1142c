//! The residuals of one group of rows, as the solver asks for them.

use std::ops::Range;

use exlift_solve::least_squares::{Residuals, Triangle, minimise};
use exlift_syntax::excerpt;
use smallvec::SmallVec;

use super::observations::{Group, Input};
use super::{Fitted, Observations};
use crate::{Error, ErrorKind, Result};

/// So many rows are evaluated at once. Their derivatives should stay in the first cache.
const BLOCK_ROWS: usize = 384;
/// The columns start on cache lines, so that no vector straddles two.
const LINE_BYTES: usize = 64;

struct Rows<'a, 'data> {
    observations: &'a Observations<'data>,
    rows: Range<usize>,
    /// A column for each derivative, one for the values, and room for one of flags.
    block: &'a mut [f64],
}

impl Observations<'_> {
    /// The inner error is the group's own.
    pub(super) fn fit_group(
        &self,
        group: &Group,
        scratch: &mut Vec<f64>,
    ) -> Result<Result<Fitted>> {
        let (count, wanted) = (group.rows.len(), self.parameters.len());
        if count < wanted {
            let mut message = format!("there are fewer rows ({count}) than parameters ({wanted})");
            message.extend(Fitted::left_out_warning(group).map(|warning| format!("; {warning}")));
            return Ok(Err(Error::new(ErrorKind::Evaluation, message)));
        }
        let length = Triangle::padded(count.min(BLOCK_ROWS)) * (wanted + 2);
        scratch.resize(scratch.len().max(length + LINE_BYTES / 8), 0.0);
        let skipped = scratch.as_ptr().addr().wrapping_neg() % LINE_BYTES / 8;
        let mut rows =
            Rows { observations: self, rows: group.rows.clone(), block: &mut scratch[skipped..] };
        Ok(match minimise(&mut rows, &self.parameters)? {
            Some(minimum) => Ok(Fitted::new(self, group, minimum)),
            None => Err(rows.fault_at_start()),
        })
    }
}

impl Rows<'_, '_> {
    fn blocks(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let end = self.rows.end;
        self.rows.clone().step_by(BLOCK_ROWS).map(move |start| start..end.min(start + BLOCK_ROWS))
    }

    /// The columns of derivatives and of values for so many rows.
    fn columns(&mut self, rows: usize) -> &mut [f64] {
        &mut self.block[..Triangle::padded(rows) * (self.observations.parameters.len() + 1)]
    }

    /// Fills the block with the derivatives and the values of some rows.
    fn evaluate(&mut self, rows: Range<usize>, values: &[f64]) -> Result<()> {
        let (shape, length) = ([rows.len()], Triangle::padded(rows.len()));
        let columns = self.block.chunks_exact_mut(length).take(values.len() + 2).map(|column| {
            column[length - Triangle::padded(1)..].fill(0.0);
            bytemuck::cast_slice_mut(&mut column[..rows.len()])
        });
        let mut columns: SmallVec<[&mut [u64]; 16]> = columns.collect();
        // The function gives its value before its derivatives.
        columns[..=values.len()].rotate_right(1);
        if let Some(direct) = &self.observations.direct {
            self.observations.fit.engine.check_cancelled()?;
            let inputs = self.observations.inputs.iter().map(|input| &input.words()[rows.clone()]);
            let inputs: SmallVec<[_; 16]> =
                inputs.chain(bytemuck::cast_slice(values).chunks(1)).collect();
            direct.run(&inputs, &mut columns, rows.len());
            if columns[values.len() + 1].iter().fold(0, |any, flag| any | flag) == 0 {
                return Ok(());
            }
        }
        columns.pop();
        let arguments = self.observations.arguments(rows.clone(), &shape, values);
        let mut call = self.observations.derivatives.bind(&arguments)?;
        call.split_results();
        // A formula that reads no column has one row, which stands for all.
        let count = call.rows();
        let mut filled: SmallVec<[_; 16]> = columns.iter_mut().map(|it| &mut it[..count]).collect();
        call.fill_columns(0..count, &mut filled).map_err(|error| {
            let row = self.observations.callers_row(rows.start + error.row().unwrap_or(0));
            error.in_row(row)
        })?;
        drop(filled);
        columns.iter_mut().for_each(|column| {
            let first = column[0];
            column[count..].fill(first);
        });
        Ok(())
    }

    /// Says which row makes the sum of squares, or its derivatives, not finite at the start.
    fn fault_at_start(&mut self) -> Error {
        let Observations { parameters, names, inputs, model, .. } = self.observations;
        let start = Vec::from_iter(parameters.iter().map(|parameter| parameter.start));
        for rows in self.blocks() {
            if let Err(error) = self.evaluate(rows.clone(), &start) {
                return error;
            }
            // Where the value is NaN so is every derivative, so the value is looked at first.
            for (at, column) in
                self.columns(rows.len()).chunks(Triangle::padded(rows.len())).enumerate().rev()
            {
                let Some((row, value)) = rows.clone().zip(column).find(|it| !it.1.is_finite())
                else {
                    continue;
                };
                let what =
                    names.get(at).map(|name| format!("'s derivative by `{}`", excerpt(name)));
                let cells =
                    model.input_names().iter().zip(inputs).map(|(name, input)| match input {
                        Input::Floats(cells) => format!(" {name}={:?}", cells[row]),
                        Input::Ints(cells) => format!(" {name}={}", cells[row]),
                        Input::Bools(cells) => format!(" {name}={}", cells[row]),
                        Input::Texts(cells) => format!(" {name}={:?}", excerpt(cells[row])),
                    });
                let place = if inputs.is_empty() {
                    String::new()
                } else {
                    format!(" at{}", String::from_iter(cells))
                };
                let message = format!(
                    "with the start values, the formula{} is {value}{place}",
                    what.unwrap_or_default()
                );
                return Error::new(ErrorKind::Evaluation, message)
                    .in_row(self.observations.callers_row(row));
            }
        }
        Error::new(ErrorKind::Evaluation, "with the start values, the sum of squares overflows")
    }
}

impl Residuals for Rows<'_, '_> {
    type Error = Error;

    fn count(&self) -> usize {
        self.rows.len()
    }

    fn linearise(&mut self, values: &[f64], triangle: &mut Triangle) -> Result<()> {
        let Observations { observed, scales, .. } = self.observations;
        for rows in self.blocks() {
            let length = Triangle::padded(rows.len());
            match self.evaluate(rows.clone(), values) {
                // A step may lead to where an equation has no root, and a shorter one may not.
                Err(error) if error.kind() == ErrorKind::Evaluation => {
                    self.block.fill(f64::NAN);
                    triangle.add_rows(self.columns(rows.len()));
                    break;
                }
                evaluated => evaluated?,
            }
            let block = self.columns(rows.len());
            let residuals = &mut block[values.len() * length..];
            residuals
                .iter_mut()
                .zip(&observed[rows.clone()])
                .for_each(|(value, observed)| *value -= observed);
            if let Some(scales) = scales {
                for column in block.chunks_mut(length) {
                    column
                        .iter_mut()
                        .zip(&scales[rows.clone()])
                        .for_each(|(value, scale)| *value *= scale);
                }
            }
            triangle.add_rows(block);
        }
        Ok(())
    }
}
