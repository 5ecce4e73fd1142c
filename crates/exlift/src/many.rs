//! Many formulas on the same columns, as a population in symbolic regression is.
//!
//! The texts are cut into groups. A group becomes one kernel with an output for each text, so that
//! what its texts have in common is computed once.

use std::iter::zip;
use std::ops::Range;

use exlift_ir::kernel::{Builder, Input, Kernel, Kind, Val};
use exlift_jit::{DefaultFloats, Tiered};
use smallvec::SmallVec;

use crate::parallel::{cut, for_each_part, num_threads, threads_for};
use crate::{Engine, Error, Result};

/// More texts would share more, but their values would no longer fit the cache.
const LARGEST_GROUP: usize = 32;
/// Roughly the work of making a text's kernel, and the operations of one of its rows.
pub(crate) const WORK_OF_A_TEXT: usize = 1 << 17;
const ASSUMED_COST: usize = 100;
/// From so many rows on, the threads share the rows of each group, and not the groups.
const LONG_COLUMN: usize = 1 << 18;
/// Rows between two looks at the cancellation flag.
const LONGEST_PART: usize = 1 << 18;

impl Engine {
    /// Evaluates each text on the same named columns, on all cores where that pays. `out` gets the
    /// rows of the first text, then those of the second, and so on. They have the bits that
    /// [`Formula::map`](crate::Formula::map) gives.
    ///
    /// ```
    /// let mut out = [0.0; 4];
    /// exlift::Engine::new().evaluate_many(&["x * x", "x * x + 1"], &[("x", &[2.0, 3.0])], &mut out)?;
    /// assert_eq!(out, [4.0, 9.0, 5.0, 10.0]);
    /// # Ok::<(), exlift::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a length does not fit, or a text is malformed or fails. [`Error::text_index`] then says
    /// which, and `out` is partly written.
    pub fn evaluate_many(
        &self,
        texts: &[impl AsRef<str> + Sync],
        columns: &[(&str, &[f64])],
        out: &mut [f64],
    ) -> Result<()> {
        let rows = rows_of_each(out.len(), texts.len())?;
        if let Some((name, column)) = columns.iter().find(|it| it.1.len() != rows)
            && !texts.is_empty()
        {
            let message = format!("`{name}` has {} rows, but each text has {rows}", column.len());
            return Err(Error::usage(message));
        }
        let float = Input { kind: Kind::Float, uniform: false };
        let words = Vec::from_iter(columns.iter().map(|it| (float, bytemuck::cast_slice(it.1))));
        for_each_text(
            self,
            texts.len(),
            &words,
            bytemuck::cast_slice_mut(out),
            |index, group, out| {
                let program = self.parse(texts[index].as_ref())?;
                let positions = (0..columns.len()).filter(|&at| program.mentions(columns[at].0));
                let positions = Vec::from_iter(positions);
                let names = Vec::from_iter(positions.iter().map(|&at| columns[at].0));
                // An error suggests the nearest of all names.
                let all_names = || Vec::from_iter(columns.iter().map(|it| it.0));
                let formula = (program.formula(&names))
                    .map_err(|error| program.formula(&all_names()).err().unwrap_or(error))?;
                match formula.prepared().kernel_to_run() {
                    Some(lifted) if lifted.undecided.or(lifted.missing).is_none() => {
                        let val = group.add(lifted.tiered.kernel(), &positions);
                        Ok(Some(group.builder.convert(val, Kind::Float)))
                    }
                    _ => {
                        let columns = Vec::from_iter(positions.iter().map(|&at| columns[at].1));
                        let out = bytemuck::cast_slice_mut(out);
                        match rows {
                            ..LONG_COLUMN => formula.map_part(&columns, out, rows),
                            _ => formula.map(&columns, out),
                        }
                        .map(|()| None)
                    }
                }
            },
        )
    }
}

/// How many rows each of so many texts has in an output of this length.
pub(crate) fn rows_of_each(length: usize, texts: usize) -> Result<usize> {
    let rows = length.checked_div(texts).unwrap_or(0);
    let misfit =
        || Error::usage(format!("{texts} texts cannot share an output of {length} numbers"));
    Some(rows).filter(|rows| rows * texts == length).ok_or_else(misfit)
}

/// The kernel of some texts, under construction.
pub(crate) struct Group<'a> {
    builder: Builder,
    columns: &'a [(Input, &'a [u64])],
    /// For each column, its input, if a text reads it.
    inputs: Vec<Option<Val>>,
    /// For each input, its column.
    read: Vec<usize>,
}

impl Group<'_> {
    /// Adds a kernel whose inputs are the columns at these positions, and gives its first output.
    pub(crate) fn add(&mut self, kernel: &Kernel, positions: &[usize]) -> Val {
        let inputs = SmallVec::<[Val; 8]>::from_iter(positions.iter().map(|&at| {
            *self.inputs[at].get_or_insert_with(|| {
                self.read.push(at);
                self.builder.input(self.columns[at].0)
            })
        }));
        self.builder.inline(kernel, &inputs)[0]
    }

    fn run(
        self,
        engine: &Engine,
        (vals, mut outputs): (Vec<Val>, Vec<&mut [u64]>),
        most_threads: usize,
    ) -> Result<()> {
        let Some(rows) = outputs.first().map(|output| output.len()) else { return Ok(()) };
        let tiered = Tiered::new(self.builder.finish(&vals), engine.settings.backend.into());
        let threads = threads_for(rows.saturating_mul(tiered.cost()), most_threads);
        let parts = cut(0..rows, tiered.cost(), threads, LONGEST_PART).map(|part| {
            let outputs = outputs.iter_mut().flat_map(|rest| rest.split_off_mut(..part.len()));
            (Vec::from_iter(outputs), part)
        });
        for_each_part(threads, parts, |(mut outputs, part): (_, Range<usize>)| {
            engine.check_cancelled()?;
            let inputs = Vec::from_iter(self.read.iter().map(|&at| match self.columns[at] {
                (Input { uniform: true, .. }, word) => word,
                (_, column) => &column[part.clone()],
            }));
            let _floats = DefaultFloats::enter();
            tiered.run_streaming(&inputs, &mut outputs, part.len(), 0);
            Ok(())
        })
    }
}

/// Fills the rows of each text in `out`. Given a text's index, `add` either adds it to its group and
/// gives its value there, or fills its rows itself.
pub(crate) fn for_each_text(
    engine: &Engine,
    texts: usize,
    columns: &[(Input, &[u64])],
    mut out: &mut [u64],
    add: impl Fn(usize, &mut Group, &mut [u64]) -> Result<Option<Val>> + Sync,
) -> Result<()> {
    let rows = rows_of_each(out.len(), texts)?;
    // The host's functions with effects see the texts and the rows in order.
    let most = match engine.settings.has_host_effects() {
        true => 1,
        false => engine.threads.unwrap_or_else(num_threads),
    };
    let work = rows.saturating_mul(ASSUMED_COST).saturating_add(WORK_OF_A_TEXT);
    let (threads, threads_of_group) = match rows {
        ..LONG_COLUMN => (threads_for(work.saturating_mul(texts), most), 1),
        _ => (1, most),
    };
    let size = texts.div_ceil(threads).clamp(1, LARGEST_GROUP);
    let groups = (0..texts).step_by(size).map(|first| {
        let outputs = (first..texts.min(first + size)).flat_map(|_| out.split_off_mut(..rows));
        (first, Vec::from_iter(outputs))
    });
    for_each_part(threads, groups, |(first, outputs): (usize, Vec<&mut [u64]>)| {
        let (inputs, read) = (vec![None; columns.len()], Vec::new());
        let mut group = Group { builder: Builder::default(), columns, inputs, read };
        let mut members = (Vec::with_capacity(size), Vec::with_capacity(size));
        for (index, output) in zip(first.., outputs) {
            engine.check_cancelled()?;
            let _floats = DefaultFloats::enter();
            if let Some(val) = add(index, &mut group, output).map_err(|it| it.in_text(index))? {
                members.0.push(val);
                members.1.push(output);
            }
        }
        group.run(engine, members, threads_of_group)
    })
}
