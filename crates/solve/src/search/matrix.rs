//! Square tables of numbers.

use std::ops::{Index, IndexMut};

/// The most rows of a table. A larger model is left to the general search.
pub(super) const LARGEST: usize = 5000;

#[derive(Clone, Debug, Default)]
pub(super) struct Matrix {
    size: usize,
    entries: Vec<f64>,
}

impl Matrix {
    pub(super) fn new(size: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Matrix {
        let mut entries = Vec::with_capacity(size * size);
        for row in 0..size {
            entries.extend((0..size).map(|column| entry(row, column)));
        }
        Matrix { size, entries }
    }

    pub(super) fn size(&self) -> usize {
        self.size
    }

    pub(super) fn entries(&self) -> &[f64] {
        &self.entries
    }

    /// The matrix, unless an entry is undefined or infinite.
    pub(super) fn if_finite(self) -> Option<Matrix> {
        self.entries.iter().all(|entry| entry.is_finite()).then_some(self)
    }

    pub(super) fn transposed(&self) -> Matrix {
        Matrix::new(self.size, |row, column| self[column][row])
    }

    pub(super) fn is_symmetric(&self) -> bool {
        (0..self.size).all(|row| (0..row).all(|column| self[row][column] == self[column][row]))
    }
}

impl Index<usize> for Matrix {
    type Output = [f64];

    #[inline]
    fn index(&self, row: usize) -> &[f64] {
        &self.entries[row * self.size..][..self.size]
    }
}

impl IndexMut<usize> for Matrix {
    #[inline]
    fn index_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.entries[row * self.size..][..self.size]
    }
}

/// Up to `count` of the numbers below `size` other than `own`, the nearest first.
pub(super) fn nearest(
    size: usize,
    own: usize,
    count: usize,
    distance: impl Fn(usize) -> f64,
) -> Vec<u32> {
    let others = (0..size).filter(|&other| other != own);
    let mut others: Vec<(f64, u32)> = others.map(|other| (distance(other), other as u32)).collect();
    // Of equally near ones, each element prefers different ones.
    let turn = |other: u32| other.wrapping_sub(own as u32);
    let order =
        |a: &(f64, u32), b: &(f64, u32)| a.0.total_cmp(&b.0).then(turn(a.1).cmp(&turn(b.1)));
    if others.len() > count {
        others.select_nth_unstable_by(count, order);
        others.truncate(count);
    }
    others.sort_unstable_by(order);
    others.into_iter().map(|other| other.1).collect()
}

/// Whether two results of the same sum agree, though they were rounded in different ways.
pub(super) fn agree(a: f64, b: f64, magnitude: f64) -> bool {
    a == b || (a - b).abs() <= 1e-9 * (1.0 + magnitude.abs())
}
