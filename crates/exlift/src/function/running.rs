//! Runs a function's kernel on the memory of a call's arguments and results.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use exlift_ir::kernel::{Builder, Column, Comparison, Element, Input, Kernel, Kind};
use smallvec::{SmallVec, smallvec};

use super::call::Target;
use super::columns::{read, write};
use super::{Call, Feed, Native, size};
use crate::Result;
use crate::array::Dtype;
use crate::array::layout::{element, streams};

/// The bytes of all scratch columns of a block, which should stay in the cache together.
const BLOCK_BYTES: usize = 1 << 15;
/// A block has a multiple of so many rows, which the fast loop takes without a rest.
const BLOCK_STEP: usize = 192;
/// The most rows that one undecided row makes a careful kernel run again.
const LONGEST_BLOCK: usize = 32 * BLOCK_STEP;

/// A kernel with the tables of one call.
pub(super) struct Running<'a> {
    pub native: Arc<Native>,
    tables: SmallVec<[Cow<'a, [u64]>; 2]>,
}

/// Consecutive inputs of the kernel that one slice serves.
struct Source<'a> {
    /// That of the first.
    feed: Feed,
    column: Column,
    is_uniform: bool,
    /// The argument's own memory from the first of them on, if its items are the rows.
    in_place: Option<&'a [u8]>,
}

fn column_of(dtype: Dtype) -> Column {
    Column::of(element(dtype).expect("arguments and targets hold numbers"))
}

impl<'a> Source<'a> {
    fn new(call: &Call<'a>, feeds: &[Feed]) -> Source<'a> {
        let (feed, argument) = (feeds[0], &call.arguments[feeds[0].input()]);
        let is_uniform = argument.is_shared() || matches!(feed, Feed::Length { .. });
        let Feed::Element { at, .. } = feed else {
            return Source { feed, column: Column::WORDS, is_uniform, in_place: None };
        };
        let column = column_of(argument.array.dtype).with_fields(feeds.len());
        if !is_uniform && size(argument.leading) != call.rows() {
            return Source { feed, column, is_uniform, in_place: None };
        }
        let width = column.element().size();
        let column = column.with_stride(size(argument.item) * width);
        Source { feed, column, is_uniform, in_place: Some(&argument.array.bytes[at * width..]) }
    }

    /// Its column from the first of some rows on. What lies nowhere in that order goes through `scratch`.
    fn rows<'s>(&'s self, call: &Call, rows: Range<usize>, scratch: &'s mut Vec<u8>) -> &'s [u8] {
        let rows = if self.is_uniform { 0..1 } else { rows };
        if let Some(bytes) = self.in_place {
            return &bytes[rows.start * self.column.stride()..];
        }
        let argument = &call.arguments[self.feed.input()];
        let length = size(argument.item);
        let starts = argument.items(call.shape(), rows.clone()).map(|item| item * length);
        scratch.resize(self.column.span(rows.len()), 0);
        let bytes = argument.array.bytes;
        match (self.feed, self.column.row_bytes()) {
            (Feed::Element { at, .. }, row_bytes) => {
                let offsets = starts.map(|start| (start + at) * self.column.element().size());
                // A copy of a known size is one instruction.
                match row_bytes {
                    8 => fill_words(
                        scratch,
                        offsets.map(|at| *bytes[at..].first_chunk().expect("it is an element")),
                    ),
                    _ => scratch
                        .chunks_mut(row_bytes)
                        .zip(offsets)
                        .for_each(|(row, at)| row.copy_from_slice(&bytes[at..at + row_bytes])),
                }
            }
            (Feed::Offset { .. }, _) => {
                fill_words(scratch, starts.map(|start| (start as u64).to_ne_bytes()))
            }
            (Feed::Length { axis, .. }, _) => {
                scratch.copy_from_slice(&(argument.item[axis] as u64).to_ne_bytes())
            }
        }
        scratch
    }
}

fn fill_words(scratch: &mut [u8], words: impl Iterator<Item = [u8; 8]>) {
    scratch.as_chunks_mut().0.iter_mut().zip(words).for_each(|(slot, word)| *slot = word);
}

impl Feed {
    fn input(self) -> usize {
        let (Feed::Element { input, .. } | Feed::Offset { input } | Feed::Length { input, .. }) =
            self;
        input
    }

    /// Whether `next` is the element after this one.
    fn precedes(&self, next: &Feed) -> bool {
        matches!(*self, Feed::Element { input, at } if *next == Feed::Element { input, at: at + 1 })
    }
}

impl<'a> Running<'a> {
    pub(super) fn new(call: &Call<'a>, native: Arc<Native>) -> Running<'a> {
        let tables = native.tables.iter().map(|&input| call.arguments[input].table()).collect();
        Running { native, tables }
    }

    /// Runs some rows, into targets that start at the row `first`.
    pub(super) fn run(
        &self,
        call: &Call<'a>,
        rows: Range<usize>,
        first: usize,
        targets: &mut [Target],
    ) -> Result<()> {
        let is_too_long = |(_, shape): &(Kind, Vec<usize>)| size(shape) > Column::MAX_STRIDE / 8;
        if call.rows() > 1 && !call.outputs.iter().any(is_too_long) {
            return self.run_columns(call, rows, first, targets);
        }
        for row in rows {
            if !self.run_row(call, row, first, targets)? {
                self.decide(call, row..row + 1, &[1], first, targets)?;
            }
        }
        Ok(())
    }

    /// Tells whether the kernel has decided the row.
    fn run_row(
        &self,
        call: &Call,
        row: usize,
        first: usize,
        targets: &mut [Target],
    ) -> Result<bool> {
        let Native { feeds, tiered, .. } = &*self.native;
        let mut inputs = SmallVec::<[u64; 16]>::new();
        for feed in feeds {
            let argument = &call.arguments[feed.input()];
            let start =
                argument.items(call.shape(), row..row + 1).sum::<usize>() * size(argument.item);
            let mut word = [start as u64];
            match *feed {
                Feed::Element { at, .. } => {
                    read(&argument.array, argument.kind, start + at.., &mut word)
                }
                Feed::Offset { .. } => {}
                Feed::Length { axis, .. } => word = [argument.item[axis] as u64],
            }
            inputs.push(word[0]);
        }
        let mut readings = vec![Vec::new(); self.native.reading_count()];
        call.read_texts(&self.native, row..row + 1, &mut readings)?;
        inputs.extend(readings.into_iter().flatten());
        let tables: SmallVec<[&[u64]; 2]> = self.tables.iter().map(|table| &**table).collect();
        let mut outputs: SmallVec<[u64; 16]> = smallvec![0; tiered.kernel().outputs().len()];
        tiered.call_with_arrays(&inputs, &tables, &mut outputs);
        let (mut words, mut fits) = (outputs.into_iter(), true);
        for ((kind, shape), target) in call.outputs.iter().zip(targets) {
            for (at, word) in ((row - first) * size(shape)..).zip(words.by_ref().take(size(shape)))
            {
                fits &= write(word, *kind, target, at);
            }
        }
        Ok(fits && words.next().is_none_or(|undecided| undecided == 0))
    }

    /// The kernel reads the arguments and writes the targets where they lie. Only offsets, flags, what
    /// is read from texts, and arguments that repeat in some axes go through scratch memory, a block
    /// of rows at a time.
    fn run_columns(
        &self,
        call: &Call<'a>,
        rows: Range<usize>,
        first: usize,
        targets: &mut [Target],
    ) -> Result<()> {
        let sources =
            self.native.feeds.chunk_by(Feed::precedes).map(|feeds| Source::new(call, feeds));
        let sources: SmallVec<[Source; 8]> = sources.collect();
        let mut readings = vec![Vec::new(); self.native.reading_count()];
        let read = readings.iter().map(|_| (Column::WORDS, call.shares_texts()));
        let inputs: SmallVec<[_; 8]> =
            sources.iter().map(|it| (it.column, it.is_uniform)).chain(read).collect();
        let sized =
            call.outputs.iter().zip(&*targets).map(|(output, target)| (size(&output.1), target.0));
        let outputs =
            sized.filter(|it| it.0 > 0).map(|(fields, dtype)| column_of(dtype).with_fields(fields));
        let mut outputs: SmallVec<[Column; 8]> = outputs.collect();
        let has_flag =
            self.native.may_bail() || outputs.iter().any(|it| it.element() == Element::Int32);
        let streamed =
            outputs.iter().zip(0..u32::BITS).filter(|it| !has_flag && streams(*it.0, call.rows()));
        let streamed = streamed.fold(0, |bits, (_, position)| bits | 1 << position);
        outputs.extend(has_flag.then_some(Column::of(Element::Bool)));

        let policy = call.function.engine().settings.backend.into();
        let code = self
            .native
            .loops
            .get((&inputs, &outputs), policy, || self.kernel(&inputs, &outputs, has_flag));
        // All rows count at once, so that the first blocks are not interpreted in vain.
        code.tiered.columns_for(call.rows());

        let copied = sources.iter().filter(|it| !it.is_uniform && it.in_place.is_none());
        let copied = copied.map(|it| it.column.stride()).sum::<usize>() + 8 * readings.len();
        let block = match BLOCK_BYTES.checked_div(copied + usize::from(has_flag)) {
            Some(fitting) => {
                fitting.clamp(1, LONGEST_BLOCK).next_multiple_of(BLOCK_STEP).min(rows.len())
            }
            None => rows.len(),
        };
        let mut scratch: SmallVec<[Vec<u8>; 8]> = smallvec![Vec::new(); sources.len()];
        let mut flags: SmallVec<[u8; 128]> = smallvec![0; if has_flag { block } else { 0 }];
        for start in rows.clone().step_by(block) {
            let part = start..rows.end.min(start + block);
            call.read_texts(&self.native, part.clone(), &mut readings)?;
            {
                let columns = sources
                    .iter()
                    .zip(&mut scratch)
                    .map(|(it, own)| it.rows(call, part.clone(), own));
                let read = readings.iter().map(|words| bytemuck::cast_slice(words));
                let tables = self.tables.iter().map(|table| bytemuck::cast_slice(table));
                let columns: SmallVec<[&[u8]; 8]> = columns.chain(read).chain(tables).collect();
                let filled = targets.iter_mut().filter(|target| !target.1.is_empty()).zip(&outputs);
                let results = filled
                    .map(|(target, column)| &mut target.1[(start - first) * column.stride()..]);
                let mut results: SmallVec<[_; 8]> =
                    results.chain(has_flag.then_some(&mut flags[..])).collect();
                code.tiered.run_bytes(&columns, &mut results, part.len(), streamed);
            }
            if flags.iter().take(part.len()).fold(0, |any, flag| any | flag) != 0 {
                self.decide(call, part, &flags, first, targets)?;
            }
        }
        Ok(())
    }

    /// The kernel whose inputs are uniform as these columns are. Its flag is also set for an integer
    /// that its target cannot hold, of which the interpreter then says what is wrong.
    fn kernel(&self, inputs: &[(Column, bool)], outputs: &[Column], has_flag: bool) -> Kernel {
        let (mut builder, kernel) = (Builder::default(), self.native.tiered.kernel());
        let is_uniform = inputs
            .iter()
            .flat_map(|&(column, uniform)| std::iter::repeat_n(uniform, column.fields()));
        let inputs = kernel.inputs().iter().zip(is_uniform);
        let inputs = Vec::from_iter(
            inputs.map(|(input, uniform)| builder.input(Input { uniform, ..*input })),
        );
        let mut results = builder.inline(kernel, &inputs);
        let mut flag =
            results.pop_if(|_| self.native.may_bail()).unwrap_or_else(|| builder.bool(false));
        let elements = outputs
            .iter()
            .flat_map(|column| std::iter::repeat_n(column.element(), column.fields()));
        for (&result, _) in results.iter().zip(elements).filter(|it| it.1 == Element::Int32) {
            let narrow = builder.narrowed(result);
            let kept = builder.widened(narrow);
            if kept != result {
                let has_changed = builder.compare(Comparison::Ne, kept, result);
                flag = builder.or(flag, has_changed);
            }
        }
        results.extend(has_flag.then_some(flag));
        builder.finish(&results)
    }

    /// Runs the rows again whose flags are set.
    fn decide(
        &self,
        call: &Call<'a>,
        rows: Range<usize>,
        flags: &[u8],
        first: usize,
        targets: &mut [Target],
    ) -> Result<()> {
        match &self.native.careful {
            Some(careful) => Running::new(call, careful.clone()).run(call, rows, first, targets),
            None => call.interpret_into(
                rows.zip(flags).filter(|it| *it.1 != 0).map(|it| it.0),
                first,
                targets,
            ),
        }
    }
}
