//! The arithmetic of a reduction: combining rows of words in pairs.

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use fearless_simd::{Level, dispatch};

use crate::Type;
use crate::array::{Dtype, Fold};

/// A [`Fold`] of one type of element, which has 64 bits or, if it is complex, twice that.
#[derive(Clone, Copy, Debug)]
pub(super) struct Arithmetic {
    /// The words of the result for no elements, if there is one.
    pub identity: Option<[u64; 2]>,
    /// Combines each element of the second row into the first.
    pub combine: fn(&mut [u64], &[u64]),
    /// Given the shape `[groups, rows, width]`, reduces each group to one row. The results are moved
    /// together at the start.
    pub halve: fn(&mut [u64], [usize; 3]),
}

/// Compiles the loops once for each instruction set. All give the same bits.
macro_rules! arithmetic {
    ($element:ty, $identity:expr, $operation:expr) => {
        Arithmetic {
            identity: $identity.map(|word: u64| [word, 0]),
            combine: |first, second| {
                let (first, second) = (cast_slice_mut(first), cast_slice(second));
                dispatch!(Level::new(), _simd => combine::<$element>(first, second, $operation))
            },
            halve: |words, shape| {
                let elements = cast_slice_mut(words);
                dispatch!(Level::new(), _simd => halve::<$element>(elements, shape, $operation))
            },
        }
    };
}

impl Arithmetic {
    pub(super) fn new(fold: Fold, dtype: Dtype) -> Arithmetic {
        let (is_float, one) = (Type::from(dtype) == Type::Float, 1f64.to_bits());
        match fold {
            Fold::Sum if dtype.is_complex() => {
                arithmetic!([f64; 2], Some(0), |[a, b], [c, d]| [a + c, b + d])
            }
            Fold::Product if dtype.is_complex() => {
                arithmetic!([f64; 2], Some(one), |[a, b], [c, d]| [a * c - b * d, a * d + b * c])
            }
            Fold::Sum if is_float => arithmetic!(f64, Some(0), |a, b| a + b),
            Fold::Product if is_float => arithmetic!(f64, Some(one), |a, b| a * b),
            Fold::Min if is_float => arithmetic!(f64, None, |a, b| choose(a < b, a, b)),
            Fold::Max if is_float => arithmetic!(f64, None, |a, b| choose(a > b, a, b)),
            Fold::Sum => arithmetic!(u64, Some(0), u64::wrapping_add),
            Fold::Product => arithmetic!(u64, Some(1), u64::wrapping_mul),
            Fold::Min if dtype == Dtype::UInt64 => arithmetic!(u64, None, u64::min),
            Fold::Max if dtype == Dtype::UInt64 => arithmetic!(u64, None, u64::max),
            Fold::Min => arithmetic!(i64, None, i64::min),
            Fold::Max => arithmetic!(i64, None, i64::max),
        }
    }
}

/// The first if it wins the comparison or is NaN. A NaN as the second makes the first lose.
#[inline(always)]
fn choose(wins: bool, first: f64, second: f64) -> f64 {
    if wins | first.is_nan() { first } else { second }
}

#[inline(always)]
fn combine<T: Pod>(first: &mut [T], second: &[T], operation: impl Fn(T, T) -> T) {
    for (a, &b) in first.iter_mut().zip(second) {
        *a = operation(*a, b);
    }
}

/// Folding the second half of the rows onto the first is pairwise, and fills vectors of any width.
#[inline(always)]
fn halve<T: Pod>(
    elements: &mut [T],
    [groups, rows, width]: [usize; 3],
    operation: impl Fn(T, T) -> T + Copy,
) {
    for group in 0..groups {
        let (start, mut left) = (group * rows * width, rows);
        while left > 1 {
            let kept = left.div_ceil(2);
            let (first, second) = elements[start..][..left * width].split_at_mut(kept * width);
            combine(first, second, operation);
            left = kept;
        }
        match width {
            1 => elements[group] = elements[start],
            _ => elements.copy_within(start..start + width, group * width),
        }
    }
}

/// Combines a stream of rows in pairs, as a binary counter carries. It holds a row for each set
/// bit of the count, so any aligned run of 2^k rows may be combined beforehand, with the same bits.
#[derive(Clone, Default)]
pub(super) struct Cascade {
    rows: Vec<u64>,
    count: u64,
}

impl Cascade {
    pub(super) fn push(&mut self, row: &[u64], arithmetic: &Arithmetic) {
        self.count += 1;
        match self.count.trailing_zeros() {
            0 => self.rows.extend_from_slice(row),
            carries => {
                let last = self.rows.len() - row.len();
                (arithmetic.combine)(&mut self.rows[last..], row);
                (1..carries).for_each(|_| self.carry(row.len(), arithmetic));
            }
        }
    }

    /// Gives the combination of all rows so far, which have so many words, and starts again.
    pub(super) fn finish(
        &mut self,
        words: usize,
        arithmetic: &Arithmetic,
        take: impl FnOnce(&[u64]),
    ) {
        while self.rows.len() > words {
            self.carry(words, arithmetic);
        }
        take(&self.rows);
        self.rows.clear();
        self.count = 0;
    }

    fn carry(&mut self, words: usize, arithmetic: &Arithmetic) {
        let last = self.rows.len() - words;
        let (earlier, later) = self.rows.split_at_mut(last);
        (arithmetic.combine)(&mut earlier[last - words..], later);
        self.rows.truncate(last);
    }
}
