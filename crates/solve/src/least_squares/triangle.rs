//! The triangular factor of a least-squares problem, built from a block of rows at a time.

use std::hint::black_box;

use fearless_simd::{Level, dispatch};
use smallvec::SmallVec;

/// A sum has so many partial sums whatever the CPU, so that vectors of any width give the same bits.
const LANES: usize = 8;
/// Cholesky's method serves while each column keeps this share of its square beside the earlier ones.
const LEAST_PIVOT: f64 = 1e-4;

type Column = [[f64; LANES]];

/// The factor R of the QR decomposition of a Jacobian, with the residuals as its last column.
///
/// It is square, yet has the same sum of squares, gradient and Gauss-Newton steps as all rows
/// together. So a solver's work does not grow with the rows, and no Jacobian is ever stored whole.
#[derive(Clone, Debug)]
pub struct Triangle {
    /// The parameters, and one more for the residuals.
    width: usize,
    /// Row by row.
    entries: Vec<f64>,
}

impl Triangle {
    /// That of no rows.
    pub fn new(parameters: usize) -> Triangle {
        let width = parameters + 1;
        Triangle { width, entries: vec![0.0; width * width] }
    }

    /// The length of each column of a block of so many rows. The rest of a column must be zeros.
    pub fn padded(rows: usize) -> usize {
        rows.max(1).next_multiple_of(LANES)
    }

    /// Takes in more rows, which it may overwrite. The block has the column of derivatives by each
    /// parameter, and then the residuals. It is quickest if it starts on a cache line.
    pub fn add_rows(&mut self, block: &mut [f64]) {
        let block = block.as_chunks_mut().0;
        dispatch!(Level::new(), _simd => if !self.add_by_cholesky(block) {
            self.add_by_reflections(block);
        });
    }

    /// This takes half the time of reflections, but squares the condition number. So it declines
    /// columns that are close to dependent.
    #[inline(always)]
    fn add_by_cholesky(&mut self, block: &Column) -> bool {
        let (width, length) = (self.width, block.len() / self.width);
        let mut gram = SmallVec::<[f64; 128]>::from_elem(0.0, width * width);
        let (gram, column) =
            (&mut gram[..], |at: usize| &block[at.min(width - 1) * length..][..length]);
        for first in (0..width).step_by(2) {
            for second in (first..width).step_by(2) {
                let sums =
                    dots([column(first), column(first + 1)], [column(second), column(second + 1)]);
                for (at, sum) in sums.into_iter().enumerate() {
                    let (a, b) = (first + at / 2, second + at % 2);
                    if a <= b && b < width {
                        gram[a * width + b] = sum;
                    }
                }
            }
        }
        for (at, row) in
            self.entries.chunks_exact(width).enumerate().filter(|(at, row)| row[*at] != 0.0)
        {
            add_products(&mut gram[at * width..], row, at, 1.0);
        }
        let squares: SmallVec<[f64; 12]> = gram.iter().copied().step_by(width + 1).collect();
        let mut below = &mut *gram;
        for (at, square) in squares.into_iter().enumerate() {
            let row;
            (row, below) = below.split_at_mut(width);
            let is_sound = row[at] > LEAST_PIVOT * square && row[at].is_normal();
            if below.is_empty() && row[at].is_finite() {
                // The residuals may well depend on the other columns.
                row[at] = row[at].max(0.0).sqrt();
                break;
            } else if !is_sound {
                return false;
            }
            let reciprocal = 1.0 / row[at];
            add_products(below, row, at + 1, -reciprocal);
            let scale = reciprocal.sqrt();
            row[at..].iter_mut().for_each(|entry| *entry *= scale);
        }
        self.entries.copy_from_slice(gram);
        true
    }

    /// Householder's method.
    #[inline(always)]
    fn add_by_reflections(&mut self, mut block: &mut Column) {
        let length = block.len() / self.width;
        for (at, row) in self.entries.chunks_exact_mut(self.width).enumerate() {
            let pivot;
            (pivot, block) = block.split_at_mut(length);
            let square = dot(pivot, pivot);
            if square == 0.0 {
                continue;
            }
            let norm = (row[at] * row[at] + square).sqrt();
            let head = row[at] + norm;
            row[at] = norm;
            for (entry, column) in row[at + 1..].iter_mut().zip(block.chunks_exact_mut(length)) {
                let share = (head * *entry + dot(pivot, column)) / (norm * head);
                *entry = share * head - *entry;
                for (column, pivot) in column.iter_mut().zip(&*pivot) {
                    *column = std::array::from_fn(|lane| column[lane] - share * pivot[lane]);
                }
            }
        }
    }

    pub(super) fn parameters(&self) -> usize {
        self.width - 1
    }

    #[inline]
    pub(super) fn get(&self, row: usize, column: usize) -> f64 {
        self.entries[row * self.width + column]
    }

    /// The residuals, in the basis in which the Jacobian is triangular.
    pub(super) fn residuals(&self) -> impl Iterator<Item = f64> {
        (0..self.width).map(|row| self.get(row, self.parameters()))
    }

    #[inline]
    pub(super) fn product(&self, a: usize, b: usize) -> f64 {
        let rows = self.entries.chunks_exact(self.width).take(a.min(b) + 1);
        rows.map(|row| row[a] * row[b]).sum()
    }

    /// The length of the Jacobian's column for a parameter.
    pub(super) fn norm(&self, parameter: usize) -> f64 {
        self.product(parameter, parameter).sqrt()
    }

    /// The derivative of half the sum of squares.
    pub(super) fn slope(&self, parameter: usize) -> f64 {
        self.product(parameter, self.parameters())
    }

    /// The residual sum of squares.
    pub(super) fn rss(&self) -> f64 {
        self.product(self.parameters(), self.parameters())
    }

    /// By how much a full Gauss-Newton step is expected to lower the sum of squares.
    pub(super) fn decrement(&self) -> f64 {
        self.residuals().take(self.parameters()).map(|part| part * part).sum()
    }

    /// Whether its entries and their squares are finite.
    pub(super) fn is_finite(&self) -> bool {
        self.entries.iter().fold(true, |all, entry| all & (entry.abs() < 1e150))
    }

    /// Whether a parameter's column lies, but for rounding, in the span of the earlier ones.
    pub(super) fn is_dependent(&self, parameter: usize, tolerance: f64) -> bool {
        self.get(parameter, parameter) <= tolerance * self.norm(parameter)
    }

    /// Multiplies each column of the Jacobian.
    pub(super) fn scale(&mut self, factors: &[f64]) {
        for row in self.entries.chunks_exact_mut(self.width) {
            row.iter_mut().zip(factors).for_each(|(entry, factor)| *entry *= factor);
        }
    }

    /// Replaces the first of its residuals.
    pub(super) fn set_residuals(&mut self, residuals: impl IntoIterator<Item = f64>) {
        for (row, residual) in self.entries.chunks_exact_mut(self.width).zip(residuals) {
            row[row.len() - 1] = residual;
        }
    }

    /// The change of the parameters that minimises the linearised sum of squares.
    pub(super) fn gauss_newton_step(&self) -> Vec<f64> {
        let mut step =
            Vec::from_iter((0..self.parameters()).map(|row| -self.get(row, self.parameters())));
        self.back_substitute(&mut step);
        step
    }

    /// That of the problem in which only these parameters move.
    pub(super) fn of_only(&self, parameters: &[usize]) -> Triangle {
        if parameters.len() == self.parameters() {
            return self.clone();
        }
        let (mut reduced, length) = (Triangle::new(parameters.len()), Triangle::padded(self.width));
        let mut block = vec![0.0; length * reduced.width];
        let columns = parameters.iter().copied().chain([self.parameters()]);
        for (slots, column) in block.chunks_mut(length).zip(columns) {
            (0..self.width).for_each(|row| slots[row] = self.get(row, column));
        }
        reduced.add_rows(&mut block);
        reduced
    }

    /// Multiplies a vector by the inverse of the leading square of its size.
    pub(super) fn back_substitute(&self, vector: &mut [f64]) {
        for row in (0..vector.len()).rev() {
            let known: f64 = (row + 1..vector.len()).map(|at| self.get(row, at) * vector[at]).sum();
            vector[row] = (vector[row] - known) / self.get(row, row);
        }
    }
}

/// Adds `factor` times the products of a row's entries to the rows of an upper triangle, from `first` on.
#[inline(always)]
fn add_products(rows: &mut [f64], row: &[f64], first: usize, factor: f64) {
    for (at, sums) in (first..).zip(rows.chunks_exact_mut(row.len())) {
        let share = factor * row[at];
        sums[at..].iter_mut().zip(&row[at..]).for_each(|(sum, entry)| *sum += share * entry);
    }
}

#[inline(always)]
fn dot(a: &Column, b: &Column) -> f64 {
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    total(&black_box(sums))
}

/// The products of two columns with two others, which together take half as many loads.
#[inline(always)]
fn dots([a, b]: [&Column; 2], [c, d]: [&Column; 2]) -> [f64; 4] {
    let mut sums = [[0.0; LANES]; 4];
    for (((a, b), c), d) in a.iter().zip(b).zip(c).zip(d) {
        for (sums, (x, y)) in sums.iter_mut().zip([(a, c), (a, d), (b, c), (b, d)]) {
            *sums = std::array::from_fn(|lane| sums[lane] + x[lane] * y[lane]);
        }
    }
    let [ac, ad, bc, bd] = &black_box(sums);
    [total(ac), total(ad), total(bc), total(bd)]
}

/// Its callers hide their sums from the optimiser, which would narrow their loops to match these additions.
#[inline(always)]
fn total(sums: &[f64; LANES]) -> f64 {
    let four: [f64; 4] = std::array::from_fn(|lane| sums[lane] + sums[lane + 4]);
    (four[0] + four[2]) + (four[1] + four[3])
}
