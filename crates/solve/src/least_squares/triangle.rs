//! The triangular factor of a least-squares problem, built from a block of rows at a time.

use fearless_simd::{Level, dispatch};

/// A sum has so many partial sums whatever the CPU, so that vectors of any width give the same bits.
const LANES: usize = 16;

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

    /// Takes in more rows, by Householder reflections that overwrite them. The block has the column
    /// of derivatives by each parameter, and then the residuals.
    pub fn add_rows(&mut self, block: &mut [f64]) {
        dispatch!(Level::new(), _simd => self.reflect(block.as_chunks_mut().0));
    }

    #[inline(always)]
    fn reflect(&mut self, mut block: &mut [[f64; LANES]]) {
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

    pub(super) fn get(&self, row: usize, column: usize) -> f64 {
        self.entries[row * self.width + column]
    }

    /// The residuals, in the basis in which the Jacobian is triangular.
    pub(super) fn residuals(&self) -> impl Iterator<Item = f64> {
        (0..self.width).map(|row| self.get(row, self.parameters()))
    }

    fn product(&self, a: usize, b: usize) -> f64 {
        (0..=a.min(b)).map(|row| self.get(row, a) * self.get(row, b)).sum()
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

    pub(super) fn is_finite(&self) -> bool {
        self.entries.iter().map(|entry| entry * entry).sum::<f64>().is_finite()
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

#[inline(always)]
fn dot(a: &[[f64; LANES]], b: &[[f64; LANES]]) -> f64 {
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    // Without this the optimiser shapes the loop after the narrow additions that follow.
    let sums = std::hint::black_box(sums);
    let eight: [f64; 8] = std::array::from_fn(|lane| sums[lane] + sums[lane + 8]);
    let four: [f64; 4] = std::array::from_fn(|lane| eight[lane] + eight[lane + 4]);
    (four[0] + four[2]) + (four[1] + four[3])
}
