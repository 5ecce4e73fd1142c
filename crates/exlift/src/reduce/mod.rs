//! Reductions over rows, in fixed blocks and a fixed order.

mod blocks;
mod fold;

use std::ops::Range;

use blocks::{BLOCK, Blocks, Part};
use exlift_jit::DefaultFloats;
use fold::{Arithmetic, Cascade};
use smallvec::{SmallVec, smallvec};

use crate::array::{Dtype, Fold};
use crate::parallel::{for_each_part, num_threads, threads_for};
use crate::{Error, ErrorKind, Result};

/// Work is counted in elements times operations. This is about a millisecond of it.
const WORK_OF_A_PART: usize = 1 << 23;
/// Some hundredths of a second for one thread.
const WORK_BETWEEN_POLLS: usize = 1 << 28;
/// With so many parts for each thread at a time, the threads end together.
const PARTS_OF_A_THREAD: usize = 8;
/// The words of a cache line.
const LINE_WORDS: usize = 8;

/// Something for each column.
type Columns<T> = SmallVec<[T; 2]>;

/// Reduces columns that are made a block at a time, and so are never stored whole.
///
/// Elements are combined in pairs, in an order that follows from their shape alone. So a sum loses
/// few digits, and has the same bits on any CPU and with any number of threads.
///
/// ```
/// use exlift::array::{Dtype, Fold, Reducer};
///
/// let f = exlift::compile("x^2", &["x"])?;
/// let (x, mut total) = ([1.0, 2.0, 3.0], [0]);
/// Reducer::new(Fold::Sum, Dtype::Float64, x.len()).run(&mut [&mut total], |rows, block| {
///     f.map_part(&[&x[rows]], bytemuck::cast_slice_mut(block[0]), 0)
/// })?;
/// assert_eq!(f64::from_bits(total[0]), 14.0);
/// # Ok::<(), exlift::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Reducer {
    fold: Fold,
    arithmetic: Arithmetic,
    /// The words of an element.
    words: usize,
    shape: [usize; 3],
    cost: usize,
    threads: usize,
    poll: Option<fn() -> bool>,
}

impl Reducer {
    /// Reduces so many rows to one, on the caller's thread. Each element is a word, whatever its
    /// type: the bits of an `f64`, of an `i64`, or 0 or 1. A complex one is two.
    ///
    /// # Panics
    ///
    /// If the type is one that the fold does not take: strings, or for an extreme, complex numbers.
    pub fn new(fold: Fold, dtype: Dtype, rows: usize) -> Reducer {
        Reducer::along(fold, dtype, [1, rows, 1])
    }

    /// Reduces the middle axis of elements that have this shape, the last axis varying fastest.
    ///
    /// # Panics
    ///
    /// As [`Reducer::new`].
    pub fn along(fold: Fold, dtype: Dtype, shape: [usize; 3]) -> Reducer {
        let is_unordered = dtype.is_complex() && matches!(fold, Fold::Min | Fold::Max);
        assert!(dtype != Dtype::Bytes && !is_unordered, "`{fold}` takes no {}", dtype.name());
        let (arithmetic, words) =
            (Arithmetic::new(fold, dtype), 1 + usize::from(dtype.is_complex()));
        Reducer { fold, arithmetic, words, shape, cost: 1, threads: 1, poll: None }
    }

    /// Shares the work among as many of [`num_threads`] as pay, if a row takes `cost` operations.
    pub fn shared(self, cost: usize) -> Reducer {
        let cost = cost.max(4);
        let work = self.shape.into_iter().fold(cost, usize::saturating_mul);
        Reducer { cost, threads: threads_for(work, num_threads()), ..self }
    }

    /// How many threads take part, the caller's among them.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// Makes a long run call `poll` now and then on the caller's thread, and stop if it says true.
    pub fn polling(self, poll: fn() -> bool) -> Reducer {
        Reducer { poll: Some(poll), ..self }
    }

    /// Reduces a column for each of `results`. `fill` is given the flat positions of some elements,
    /// and writes them to a block for each column.
    ///
    /// # Errors
    ///
    /// That of the first block that fails. Also if a result has the wrong length, the fold has no
    /// value for an empty axis, or the run is stopped.
    pub fn run(
        &self,
        results: &mut [&mut [u64]],
        fill: impl Fn(Range<usize>, &mut [&mut [u64]]) -> Result<()> + Sync,
    ) -> Result<()> {
        self.run_dynamic(results, &fill)
    }

    fn run_dynamic(&self, results: &mut [&mut [u64]], fill: &Fill) -> Result<()> {
        let [outer, length, inner] = self.shape;
        let wanted = outer.saturating_mul(inner).saturating_mul(self.words);
        if results.iter().any(|result| result.len() != wanted) {
            return Err(Error::usage(format!("each result must have {wanted} words")));
        }
        if length == 0 {
            let refusal = || Error::usage(format!("`{}` of no elements has no value", self.fold));
            let identity = self.arithmetic.identity.ok_or_else(refusal)?;
            let elements = results.iter_mut().flat_map(|result| result.chunks_mut(self.words));
            elements.for_each(|element| element.copy_from_slice(&identity[..self.words]));
            return Ok(());
        }
        if wanted == 0 || results.is_empty() {
            return Ok(());
        }
        let (_floats, blocks) = (DefaultFloats::enter(), Blocks::new(self.shape));
        let (share, at_once) = self.share(blocks.count());
        let mut parts = blocks.parts(share).peekable();
        let mut cascades: Columns<Cascade> = smallvec![Cascade::default(); results.len()];
        let (columns, mut written, mut work) = (results.len(), 0, 0usize);
        while parts.peek().is_some() {
            let mut round: SmallVec<[_; 1]> =
                parts.by_ref().take(at_once).map(|part| (part, Columns::new())).collect();
            for_each_part(self.threads.min(round.len()), round.iter_mut(), |(part, partials)| {
                self.reduce_part(&blocks, part, columns, fill).map(|found| *partials = found)
            })?;
            for (part, partials) in &round {
                let (words, ends_line) = (partials[0].len(), part.blocks.end == blocks.in_a_line());
                for ((cascade, partial), result) in
                    cascades.iter_mut().zip(partials).zip(&mut *results)
                {
                    cascade.push(partial, &self.arithmetic);
                    if ends_line {
                        let target = &mut result[written..][..words];
                        cascade.finish(words, &self.arithmetic, |row| target.copy_from_slice(row));
                    }
                }
                written += if ends_line { words } else { 0 };
            }
            work = work.saturating_add(self.cost.saturating_mul(share * BLOCK * at_once));
            if work / self.threads >= WORK_BETWEEN_POLLS {
                work = 0;
                if self.poll.is_some_and(|poll| poll()) {
                    return Err(Error::new(ErrorKind::Cancelled, "the evaluation was cancelled"));
                }
            }
        }
        Ok(())
    }

    /// The blocks of a part, and the parts of a round. Neither changes the results.
    fn share(&self, blocks: usize) -> (usize, usize) {
        let at_once = if self.threads > 1 { self.threads * PARTS_OF_A_THREAD } else { 1 };
        let most = (WORK_OF_A_PART / BLOCK / self.cost).max(1);
        (blocks.div_ceil(at_once).min(most).next_power_of_two(), at_once)
    }

    /// For each column, the results of the part's lines, one after another.
    fn reduce_part(
        &self,
        blocks: &Blocks,
        part: &Part,
        columns: usize,
        fill: &Fill,
    ) -> Result<Columns<Vec<u64>>> {
        // A helper has the state of the thread that started it, which the caller may not share.
        let (_floats, arithmetic) = (DefaultFloats::enter(), &self.arithmetic);
        let room = (blocks.largest() * self.words).next_multiple_of(LINE_WORDS);
        let mut storage = vec![0; room * columns + LINE_WORDS];
        let to_boundary = storage.as_ptr().addr().wrapping_neg() / size_of::<u64>() % LINE_WORDS;
        let mut cascades: Columns<Cascade> = smallvec![Cascade::default(); columns];
        let mut partials: Columns<Vec<u64>> = smallvec![Vec::new(); columns];
        for line in part.lines.clone() {
            for block in part.blocks.clone() {
                let (elements, shape) = blocks.get(line, block);
                let (filled, left) =
                    (elements.len() * self.words, shape[0] * shape[2] * self.words);
                let rooms = storage[to_boundary..].chunks_exact_mut(room).take(columns);
                let mut made: Columns<&mut [u64]> = rooms.map(|room| &mut room[..filled]).collect();
                fill(elements, &mut made)?;
                for ((words, cascade), partial) in
                    made.into_iter().zip(&mut cascades).zip(&mut partials)
                {
                    (arithmetic.halve)(words, shape);
                    cascade.push(&words[..left], arithmetic);
                    if block + 1 == part.blocks.end {
                        cascade.finish(left, arithmetic, |row| partial.extend_from_slice(row));
                    }
                }
            }
        }
        Ok(partials)
    }
}

type Fill<'a> = dyn Fn(Range<usize>, &mut [&mut [u64]]) -> Result<()> + Sync + 'a;
