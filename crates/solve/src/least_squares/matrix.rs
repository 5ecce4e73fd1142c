//! A [`Triangle`] as the Jacobian that basin's methods take. It needs no further factorisation.

use basin::{
    FactorizePivotedQr, MatTransposeVec, MatrixIndex, MatrixShape, QrSolveError, RegularizedQrSolve,
};

use super::Triangle;

impl MatrixShape for Triangle {
    fn matrix_rows(&self) -> usize {
        self.parameters() + 1
    }

    fn matrix_cols(&self) -> usize {
        self.parameters()
    }
}

impl MatrixIndex for Triangle {
    fn matrix_entry(&self, row: usize, column: usize) -> f64 {
        self.get(row, column)
    }
}

impl MatTransposeVec<Vec<f64>> for Triangle {
    fn mat_transpose_vec(&self, vector: &Vec<f64>) -> Vec<f64> {
        let product = |column| (0..=column).map(|row| self.get(row, column) * vector[row]).sum();
        (0..self.parameters()).map(product).collect()
    }
}

impl FactorizePivotedQr<Vec<f64>> for Triangle {
    type Factorization = Triangle;

    fn factorize_pivoted_qr(&self, target: &Vec<f64>) -> Result<Triangle, QrSolveError> {
        let mut factor = self.clone();
        factor.set_residuals(target.iter().map(|part| -part));
        Ok(factor)
    }
}

impl RegularizedQrSolve<Vec<f64>> for Triangle {
    fn column_norms_squared(&self) -> Vec<f64> {
        (0..self.parameters()).map(|at| self.product(at, at)).collect()
    }

    fn solve_regularized(
        &self,
        damping: f64,
        diagonal: &Vec<f64>,
        _: Option<f64>,
    ) -> Result<Vec<f64>, QrSolveError> {
        let damped = (damping != 0.0).then(|| {
            let (mut damped, length) = (self.clone(), Triangle::padded(diagonal.len()));
            let mut rows = vec![0.0; length * (diagonal.len() + 1)];
            let entries = rows.iter_mut().step_by(length + 1).zip(diagonal);
            entries.for_each(|(entry, square)| *entry = damping.sqrt() * square.sqrt());
            damped.add_rows(&mut rows);
            damped
        });
        let triangle = damped.as_ref().unwrap_or(self);
        if (0..diagonal.len()).any(|at| triangle.is_dependent(at, 16.0 * f64::EPSILON)) {
            return Err(QrSolveError::RankDeficient);
        }
        Some(triangle.gauss_newton_step())
            .filter(|step| step.iter().all(|it| it.is_finite()))
            .ok_or(QrSolveError::NonFinite)
    }
}
