//! Evaluates whole columns: the kernel first, then the interpreter for what that left.

use exlift_jit::DefaultFloats;
use smallvec::SmallVec;

use super::kernel::kind_of;
use super::terms::TermEvaluator;
use super::{Cells, Column, Outputs, Prepared, ProgramKernel};
use crate::{Backend, Error, ErrorKind, Result, Type, Value};

impl Prepared {
    /// Evaluates `rows` rows on the calling thread. A row that fails does not stop the others; see
    /// [`Outputs::failures`].
    ///
    /// ```
    /// use exlift::{Engine, Outputs, Signature, Type, Value};
    ///
    /// let signature = Signature::new().input("n", Type::Int).parameter("m", Type::Int);
    /// let prepared = Engine::new().parse("m % n")?.prepare(&signature)?;
    /// let mut outputs = Outputs::default();
    /// prepared.eval_columns(&[[4_i64, 0, 5][..].into(), [7_i64][..].into()], 3, &mut outputs)?;
    /// assert_eq!(outputs.columns()[0].get(2), Value::Int(2));
    /// assert_eq!(outputs.failures()[0].row(), Some(1));
    /// # Ok::<(), exlift::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the number, a type or a length of the columns is wrong, or the evaluation is cancelled.
    pub fn eval_columns(
        &self,
        columns: &[Column],
        rows: usize,
        outputs: &mut Outputs,
    ) -> Result<()> {
        self.eval_wanted_rows(columns, rows, &[], outputs)
    }

    /// As [`Prepared::eval_columns`]. A row that is false in `wanted` does not fail, and its
    /// outputs mean nothing.
    pub(crate) fn eval_wanted_rows(
        &self,
        columns: &[Column],
        rows: usize,
        wanted: &[bool],
        outputs: &mut Outputs,
    ) -> Result<()> {
        let _floats = DefaultFloats::enter();
        self.check_columns(columns, rows)?;
        self.program().engine().check_cancelled()?;
        let incomplete = self.incomplete_rows(columns, rows);
        let usual = self.program_kernel();
        let runs = self.backend() != Backend::Interp;
        let for_missing =
            (runs && !incomplete.is_empty()).then(|| self.kernel_for_missing()).flatten();
        let lifted = for_missing.or(usual);
        outputs.failures.clear();
        outputs.columns.resize_with(self.output_names().len(), Default::default);
        for (position, output) in outputs.columns.iter_mut().enumerate() {
            output.start(lifted.map(|lifted| lifted.kinds[position]), rows);
            if let Some(spelling) = lifted.and_then(|lifted| lifted.spelling(position)) {
                output.code_as(&spelling.constants);
            }
        }
        outputs.kept = self.0.filter.as_ref().map(|_| vec![true; rows]);
        let mut left = match lifted.filter(|_| runs) {
            None => (0..rows).collect(),
            Some(lifted) if incomplete.is_empty() || for_missing.is_some() => {
                run_kernel(self, lifted, columns, rows, outputs)
            }
            Some(lifted) => {
                let mut left = incomplete.clone();
                run_kernel(self, lifted, columns, rows, outputs)
                    .iter()
                    .for_each(|&r| left[r] = true);
                (0..rows).filter(|&row| left[row]).collect()
            }
        };
        for &row in left.iter().filter(|&&row| wanted.get(row) == Some(&false)) {
            outputs.columns.iter_mut().for_each(|output| output.set(row, Value::Nil));
        }
        left.retain(|&row| wanted.get(row) != Some(&false));
        self.interpret_rows(columns, &left, &incomplete, outputs)
    }

    fn interpret_rows(
        &self,
        columns: &[Column],
        rows: &[usize],
        incomplete: &[bool],
        outputs: &mut Outputs,
    ) -> Result<()> {
        let (mut usual, mut for_missing) = (None, None);
        let (mut inputs, mut missing, mut values) = (Vec::new(), Vec::new(), Vec::new());
        for &row in rows {
            inputs.clear();
            inputs.extend(self.row(columns, row));
            missing.clear();
            let interpreter = if incomplete.get(row) == Some(&true) {
                let masks = columns.iter().map(|column| column.missing).enumerate();
                missing.extend(masks.map(|(at, mask)| mask.is_some_and(|m| m[self.cell(at, row)])));
                for_missing.get_or_insert_with(|| self.0.for_missing().interpreter())
            } else {
                usual.get_or_insert_with(|| self.interpreter())
            };
            let ran = self.interpret(interpreter, &inputs, &missing, &mut values);
            let kept = match ran.and_then(|()| interpreter.keeps()) {
                Ok(kept) => kept,
                Err(error) if error.kind() == ErrorKind::Cancelled => return Err(error),
                Err(error) => {
                    outputs.failures.push(error.in_row(row));
                    values.clear();
                    true
                }
            };
            values.resize(outputs.columns.len(), Value::Nil);
            for (column, value) in outputs.columns.iter_mut().zip(values.drain(..)) {
                column.set(row, value);
            }
            if let Some(flags) = &mut outputs.kept {
                flags[row] = kept;
            }
        }
        Ok(())
    }

    /// The inputs of a row.
    fn row(&self, columns: &[Column], row: usize) -> impl Iterator<Item = Value> {
        columns.iter().enumerate().map(move |(at, column)| column.get(self.cell(at, row)))
    }

    /// The position in an input's column of its cell for a row.
    fn cell(&self, input: usize, row: usize) -> usize {
        if self.0.signature.inputs[input].1 { 0 } else { row }
    }

    fn check_columns(&self, columns: &[Column], rows: usize) -> Result<()> {
        self.check_input_count(columns.len())?;
        for (position, column) in columns.iter().enumerate() {
            let ((declared, uniform), (given, length)) =
                (&self.0.signature.inputs[position], column.shape());
            if *declared != given && (kind_of(declared).is_some() || *declared == Type::Text) {
                return Err(self.wrong_type(position, &given));
            }
            let wanted = if *uniform { 1 } else { rows };
            let lengths = [Some(length), column.missing.map(<[bool]>::len)];
            if let Some(length) = lengths.into_iter().flatten().find(|&length| length != wanted) {
                let name = &self.input_names()[position];
                return Err(Error::usage(format!(
                    "`{name}` has {length} rows, but needs {wanted}"
                )));
            }
            if !column.cells.has_valid_spans() {
                let name = &self.input_names()[position];
                return Err(Error::usage(format!("a text of `{name}` lies outside its bytes")));
            }
        }
        Ok(())
    }
}

/// Gives the rows that are still undecided.
fn run_kernel(
    prepared: &Prepared,
    lifted: &ProgramKernel,
    columns: &[Column],
    rows: usize,
    outputs: &mut Outputs,
) -> Vec<usize> {
    let (kernel, count) = (lifted.tiered.kernel(), lifted.kinds.len());
    let flag_count = kernel.outputs().len() - count;
    outputs.scratch.resize_with(flag_count + kernel.inputs().len(), Vec::new);
    let (flags, widened) = outputs.scratch.split_at_mut(flag_count);
    flags.iter_mut().for_each(|flag| flag.resize(rows, 0));
    let cells: SmallVec<[Cells; 8]> = columns.iter().map(|column| column.cells).collect();
    let mut terms = lifted.texts.as_ref().map(|texts| TermEvaluator::new(prepared, texts, &cells));
    let readings = lifted.texts.as_ref().map_or(&[][..], |texts| &texts.readings);
    let (widened, read) = widened.split_at_mut(widened.len() - readings.len());
    for (&reading, words) in readings.iter().zip(&mut *read) {
        words.resize(if reading.uniform { 1 } else { rows }, 0);
        terms.iter_mut().for_each(|terms| terms.read(reading, words));
    }
    // Only the version for missing inputs has room for the masks.
    let masks = columns.iter().map(|column| Cells::Bools(column.missing.unwrap_or_default()));
    let inputs: SmallVec<[&[u64]; 8]> = (cells.iter().copied().chain(masks).zip(widened))
        .map(|(cells, widened)| match cells {
            Cells::Floats(cells) => bytemuck::cast_slice(cells),
            Cells::Ints(cells) => bytemuck::cast_slice(cells),
            Cells::Bools(cells) => {
                widened.clear();
                widened.extend(cells.iter().map(|&cell| u64::from(cell)));
                widened.resize(rows.max(1), 0);
                &widened[..]
            }
            Cells::Texts(_) | Cells::PackedTexts(..) | Cells::Values(_) => &[0],
        })
        .chain(read.iter().map(|words| &words[..]))
        .collect();
    let targets =
        outputs.columns.iter_mut().map(|output| &mut output.words).chain(flags.iter_mut());
    let mut targets: SmallVec<[_; 8]> = targets.map(|words| &mut words[..]).collect();
    lifted.tiered.run(&inputs, &mut targets, rows);
    drop(targets);

    let flag = |output: Option<usize>| output.map_or(&[][..], |output| &flags[output - count]);
    let set_rows = |words: &[u64]| {
        // Most flags are never set, and this search is vectorised.
        let any = words.iter().fold(0, |any, word| any | word) != 0;
        (0..if any { words.len() } else { 0 }).filter(|&row| words[row] != 0).collect::<Vec<_>>()
    };
    for (output, &own) in outputs.columns.iter_mut().zip(&lifted.missing_outputs) {
        [own, lifted.missing].into_iter().for_each(|missing| output.mark_missing(flag(missing)));
    }
    if let Some(kept) = &mut outputs.kept {
        kept.iter_mut().zip(flag(lifted.kept)).for_each(|(kept, &word)| *kept = word != 0);
    }
    let (undecided, mut left) = (flag(lifted.undecided), set_rows(flag(lifted.undecided)));
    for (position, output) in outputs.columns.iter_mut().enumerate() {
        let Some((spelling, terms)) = lifted.spelling(position).zip(terms.as_mut()) else {
            continue;
        };
        for row in (0..rows).take_while(|_| !spelling.varying.is_empty()) {
            let code = output.words[row] as usize;
            if !spelling.varying.contains(&code)
                || output.is_missing(row)
                || undecided.get(row).is_some_and(|&flag| flag != 0)
            {
                continue;
            }
            match terms.spell(code, row, &|output| flags[output - count][row]) {
                Some(text) => output.set(row, text),
                None => left.push(row),
            }
        }
    }
    left.sort_unstable();
    left.dedup();
    left
}
