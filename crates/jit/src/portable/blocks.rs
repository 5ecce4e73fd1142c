//! Runs the steps on blocks of rows.

use std::cell::Cell;
use std::iter::zip;

use bytemuck::{Pod, cast_slice, cast_slice_mut, try_cast_slice};
use exlift_ir::kernel::{Field, Kernel};
use exlift_math::vectorised;
use smallvec::SmallVec;

use super::Steps;
use super::step::{Action, Apply, Register, Step};

/// The words of all registers together, if the rows allow it. They then stay in the first cache.
const CACHED_WORDS: usize = 3072;
/// A block's rows are a multiple of this, which is a whole number of unrolled vectors.
const FEWEST_ROWS: usize = 64;
const MOST_ROWS: usize = 512;
/// A thread keeps no more than this many words from one call to the next.
const MOST_KEPT_WORDS: usize = 1 << 16;
const LINE_WORDS: usize = 8;

thread_local! {
    /// Clearing new memory would take longer than a short formula on some hundred rows.
    static SCRATCH: Cell<Vec<u64>> = const { Cell::new(Vec::new()) };
}

/// The registers of one block.
struct Block<'a> {
    rows: usize,
    own: SmallVec<[&'a mut [u64]; 32]>,
    /// For each input, the block's part of its column if that can be read where it lies.
    in_place: SmallVec<[Option<&'a [u64]>; 8]>,
}

impl Block<'_> {
    #[inline(always)]
    fn read(&self, register: Register) -> &[u64] {
        let in_place = self.in_place.get(register as usize).copied().flatten();
        &in_place.unwrap_or(self.own[register as usize])[..self.rows]
    }
}

/// The rows of a step's result and of its operands.
struct Lanes<'a>(&'a mut [u64], [&'a [u64]; 3]);

impl Apply for Lanes<'_> {
    #[inline(always)]
    fn apply(self, function: impl Fn(u64, u64, u64) -> u64) {
        let Lanes(to, [a, b, c]) = self;
        let (a, b, c) = (&a[..to.len()], &b[..to.len()], &c[..to.len()]);
        let mut row = 0;
        while row < to.len() {
            to[row] = function(a[row], b[row], c[row]);
            row += 1;
        }
    }
}

impl Steps {
    /// Evaluates the first `rows` rows of the kernel's columns. The input arrays follow the inputs.
    pub(crate) fn run<T: Pod>(
        &self,
        kernel: &Kernel,
        inputs: &[&[T]],
        outputs: &mut [&mut [T]],
        rows: usize,
    ) {
        let inputs = SmallVec::<[&[u8]; 8]>::from_iter(inputs.iter().map(|it| cast_slice(it)));
        let outputs = outputs.iter_mut().map(|it| cast_slice_mut(it));
        self.run_bytes(kernel, &inputs, &mut SmallVec::<[_; 8]>::from_iter(outputs), rows);
    }

    fn run_bytes(&self, kernel: &Kernel, inputs: &[&[u8]], outputs: &mut [&mut [u8]], rows: usize) {
        if rows == 0 {
            return;
        }
        // A loop runs until the last row of a block has left it, so there the blocks are short.
        let fitting = if self.has_loop { 0 } else { CACHED_WORDS / self.initial.len().max(1) };
        let length = fitting.clamp(1, MOST_ROWS).min(rows).next_multiple_of(FEWEST_ROWS);
        let mut scratch = SCRATCH.try_with(Cell::take).unwrap_or_default();
        scratch.resize(scratch.len().max(self.initial.len() * length + LINE_WORDS), 0);
        let aligned = scratch.as_ptr().align_offset(8 * LINE_WORDS).min(LINE_WORDS);
        let own = scratch[aligned..].chunks_exact_mut(length).take(self.initial.len()).collect();
        let in_place = kernel.inputs().iter().map(|_| None).collect();
        let mut block = Block { rows: length.min(rows), own, in_place };
        for &register in &self.constants {
            block.own[register as usize][..block.rows].fill(self.initial[register as usize]);
        }
        // An empty slice may have any alignment.
        let arrays = inputs[kernel.input_columns()..].iter();
        let arrays = arrays.map(|array| if array.is_empty() { &[] } else { cast_slice(array) });
        let arrays: SmallVec<[&[u64]; 4]> = arrays.collect();
        for start in (0..rows).step_by(length) {
            block.rows = length.min(rows - start);
            for (at, input) in kernel.inputs().iter().enumerate() {
                let (field, to) = (kernel.input_field(at), &mut block.own[at][..block.rows]);
                let column = inputs[field.slice];
                if !input.uniform {
                    block.in_place[at] = words_in_place(field, column, start, to.len());
                    if block.in_place[at].is_none() {
                        field.read_rows(column, start, to);
                    }
                } else if start == 0 {
                    to.fill(field.read(column, 0));
                }
            }
            for steps in self.steps[usize::from(start > 0)..].iter().filter(|it| !it.is_empty()) {
                self.run_block(steps, &mut block, &arrays);
            }
            for (at, &register) in self.outputs.iter().enumerate() {
                let field = kernel.output_field(at);
                field.write_rows(outputs[field.slice], start, block.read(register));
            }
        }
        drop(block);
        if scratch.len() <= MOST_KEPT_WORDS {
            let _ = SCRATCH.try_with(|kept| kept.set(scratch));
        }
    }

    fn run_block(&self, steps: &[Step], block: &mut Block, arrays: &[&[u64]]) {
        vectorised(
            #[inline(always)]
            || {
                let mut rest = steps.iter();
                while let Some(&Step { action, to, from }) = rest.next() {
                    let result = std::mem::take(&mut block.own[to as usize]);
                    let rows = &mut result[..block.rows];
                    let operands = [block.read(from[0]), block.read(from[1]), block.read(from[2])];
                    if !action.apply(Lanes(rows, operands))
                        && let Some(next) =
                            self.run_special(action, Lanes(rows, operands), block, arrays)
                    {
                        rest = steps[next as usize..].iter();
                    }
                    block.own[to as usize] = result;
                }
            },
        );
    }

    /// Runs a step that is no plain function of its operands, and gives the next if it jumps.
    #[inline(always)]
    fn run_special(
        &self,
        action: Action,
        Lanes(to, [a, b, _]): Lanes,
        block: &Block,
        arrays: &[&[u64]],
    ) -> Option<u32> {
        let any = |marks: &[u64]| marks.iter().fold(0, |any, mark| any | mark) != 0;
        match action {
            Action::Math(function) => function.eval_lanes(a, b, to),
            Action::SingleMath(function) => function.eval_single_lanes(a, b, to),
            Action::Gather(table) => {
                let table = &self.tables[table as usize];
                zip(to, a).for_each(|(to, &index)| *to = table.get(index, arrays));
            }
            Action::General(at) => {
                for (row, (to, _)) in zip(to, a).enumerate().filter(|(_, it)| *it.1 != 0) {
                    *to = self.generals[at as usize].eval(|register| block.read(register)[row]);
                }
            }
            Action::CopyWhere => {
                for (to, (&marked, &from)) in zip(to, zip(a, b)) {
                    *to = std::hint::select_unpredictable(marked != 0, from, *to);
                }
            }
            Action::Enter(end) => {
                zip(&mut *to, zip(a, b)).for_each(|(to, (a, b))| *to = a & b);
                return (!any(to)).then_some(end);
            }
            Action::Repeat(start) => {
                zip(&mut *to, a).for_each(|(to, goes_on)| *to &= goes_on);
                return any(to).then_some(start);
            }
            _ => unreachable!("the other steps are plain functions"),
        }
        None
    }
}

/// Some rows of a column, if they are aligned words without gaps.
fn words_in_place(field: Field, column: &[u8], start: usize, rows: usize) -> Option<&[u64]> {
    let is_plain = field.column.element().size() == 8 && field.column.stride() == 8;
    is_plain.then(|| try_cast_slice(&column[8 * start..][..8 * rows]).ok())?
}
