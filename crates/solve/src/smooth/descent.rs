//! One descent to a local optimum, by basin's methods.
//!
//! SLSQP is quick and accurate, but dense. A large problem, or one on which that fails, goes to L-BFGS-B,
//! with its constraints in an augmented Lagrangian.

use std::cell::RefCell;

use basin::{
    BoxBounds, ConstraintJacobian, ConstraintSet, ConstraintSolveError, Constraints, CostFunction,
    DenseMatrix, Executor, FirstOrderState, Gradient, Lbfgsb, NoLinearConstraints, NonlinearBlock,
    NonlinearBlocks, NonlinearEqualityValues, NonlinearInequalityValues, SelectedFirstOrderState,
    Slsqp, State, StepOutcome,
};
use exlift_model::{Evaluator, ModelError, NodeId};

use super::problem::{Halt, Probe, Problem, Residual};
use crate::run::{Limit, Run};

/// The most decisions, and the most constraints, of a problem for SLSQP.
const LARGEST_DENSE: (usize, usize) = (60, 200);
/// What is left of a scaled cost's fall, and of the constraints' violations, when a method has converged.
const ACCURACY: f64 = 1e-12;
/// The violation that an augmented Lagrangian aims for, relative to the sides of a constraint.
const FEASIBLE: f64 = 1e-9;

/// How a descent is made.
#[derive(Clone, Copy)]
pub(super) struct Settings {
    pub limit: Limit,
    /// How far it stays inside each inequality, relative to sides greater than 1.
    pub margin: f64,
    /// Whether each decision is measured in multiples of its start value.
    pub is_relative: bool,
}

/// Moves the float decisions downhill. Where the limit cuts that short, they stay at the last step.
pub(super) fn descend(
    run: &mut Run,
    problem: &Problem,
    values: &mut Evaluator,
    settings: Settings,
) -> Result<(), ModelError> {
    let mut probe = Probe::new(run, problem, values, settings.limit);
    let mut point = Vec::new();
    for (at, &id) in problem.decisions.iter().enumerate() {
        let value = probe.number(id)?;
        if settings.is_relative && value.is_finite() {
            // A power of two scales the bounds without rounding.
            let size = value.abs().max(1e-3 * (problem.upper[at] - problem.lower[at]).min(1.0));
            probe.units[at] = f64::from_bits(size.clamp(1e-30, 1e30).to_bits() >> 52 << 52);
        }
        point.push(value / probe.units[at]);
    }
    let mut margins = vec![0.0; problem.equalities.len()];
    for residual in &problem.inequalities {
        margins.push(settings.margin * size_of_sides(&mut probe, residual)?);
    }
    let scaled = |bounds: &[f64]| bounds.iter().zip(&probe.units).map(|(b, u)| b / u).collect();
    let (lower, upper) = (scaled(&problem.lower), scaled(&problem.upper));
    let probe = RefCell::new(probe);
    let mut descent = Descent { probe, problem, lower, upper, margins, weight: 1.0 };
    match descent.run(&mut point) {
        Err(Halt::Failed(error)) => Err(error),
        _ => descent.probe.get_mut().set(&point),
    }
}

fn size_of_sides(probe: &mut Probe, residual: &Residual) -> Result<f64, ModelError> {
    let [(a, _), (b, _)] = residual.terms;
    Ok(probe.number(a)?.abs().max(probe.number(b)?.abs()).max(1.0))
}

/// A problem as SLSQP sees it.
struct Descent<'a, 'b> {
    probe: RefCell<Probe<'a, 'b>>,
    problem: &'a Problem,
    lower: Vec<f64>,
    upper: Vec<f64>,
    /// By constraint: what is added to its residual.
    margins: Vec<f64>,
    /// What the cost is multiplied by.
    weight: f64,
}

impl Descent<'_, '_> {
    fn run(&mut self, point: &mut Vec<f64>) -> Result<(), Halt> {
        let is_dense = point.len() <= LARGEST_DENSE.0 && self.margins.len() <= LARGEST_DENSE.1;
        // The accuracy is relative to the slope at the start, so a steep start needs a second pass.
        for _ in 0..4 {
            let weight_before = std::mem::replace(&mut self.weight, 1.0);
            if !self.cost(point)?.is_finite() {
                return Ok(());
            }
            let steepest = self.gradient(point)?.iter().fold(1e-6, |most, it| it.abs().max(most));
            self.weight = 1.0 / steepest;
            if weight_before != 1.0 && self.weight < 1e3 * weight_before {
                break;
            }
            if !is_dense || !self.slsqp(point)? {
                self.augmented_lagrangian(point)?;
            }
            if self.weight >= 1e-2 {
                break;
            }
        }
        Ok(())
    }

    /// Tells whether the method has coped with the constraints.
    fn slsqp(&self, point: &mut Vec<f64>) -> Result<bool, Halt> {
        use basin::SlsqpFailure::{RankDeficientEqualities, TooManyEqualities};
        self.probe.borrow_mut().run.name_method("SLSQP");
        let solver = Slsqp::new().with_absolute_accuracy_tolerance(ACCURACY);
        let executor = Executor::new(self, solver, SelectedFirstOrderState::new(point.clone()));
        let mut stepper = executor.max_iter(200 + 10 * point.len() as u64).into_stepper()?;
        while matches!(stepper.step()?, StepOutcome::Continue) {
            keep_if_finite(point, stepper.state().param());
        }
        keep_if_finite(point, stepper.state().param());
        Ok(!matches!(stepper.solver().failure(), Some(RankDeficientEqualities | TooManyEqualities)))
    }

    fn augmented_lagrangian(&self, point: &mut Vec<f64>) -> Result<(), Halt> {
        self.probe.borrow_mut().run.name_method("L-BFGS-B");
        let multipliers = vec![0.0; self.margins.len()];
        let mut lagrangian = Lagrangian { descent: self, multipliers, penalty: 10.0, ceiling: 0.0 };
        let most_steps = if self.margins.is_empty() { u64::MAX } else { 2000 };
        let mut violation_before = f64::INFINITY;
        while lagrangian.penalty < 1e12 {
            lagrangian.ceiling = f64::INFINITY;
            let first = lagrangian.cost(point)?;
            if !first.is_finite() {
                break;
            }
            lagrangian.ceiling = first + 1.0 + first.abs();
            let solver = Lbfgsb::new()
                .with_absolute_projected_gradient_tolerance(1e-10)
                .with_relative_cost_reduction_tolerance(1e-15);
            let executor = Executor::new(&lagrangian, solver, FirstOrderState::new(point.clone()));
            let mut stepper = executor.max_iter(most_steps).into_stepper()?;
            while matches!(stepper.step()?, StepOutcome::Continue) {
                keep_if_finite(point, stepper.state().param());
            }
            keep_if_finite(point, stepper.state().param());
            drop(stepper);

            let updated = lagrangian.next_multipliers(point)?;
            let (probe, mut violation) = (&mut *self.probe.borrow_mut(), 0f64);
            for (at, residual) in self.problem.constraints().enumerate() {
                let change = (updated[at] - lagrangian.multipliers[at]) / lagrangian.penalty;
                violation = violation.max(change.abs() / size_of_sides(probe, residual)?);
            }
            if violation <= FEASIBLE {
                break;
            }
            if violation > 0.25 * violation_before {
                lagrangian.penalty *= 10.0;
            }
            (lagrangian.multipliers, violation_before) = (updated, violation);
        }
        Ok(())
    }

    /// The residuals of the constraints at some positions.
    fn residuals(
        &self,
        point: &[f64],
        positions: std::ops::Range<usize>,
    ) -> Result<Vec<f64>, Halt> {
        let probe = &mut *self.probe.borrow_mut();
        probe.go_to(point)?;
        let all = self.problem.constraints().zip(&self.margins);
        let chosen = all.skip(positions.start).take(positions.len());
        chosen.map(|(residual, margin)| Ok(probe.value(residual)? + margin)).collect()
    }

    fn gradient_of(&self, point: &[f64], seeds: &[(NodeId, f64)]) -> Result<Vec<f64>, Halt> {
        let probe = &mut *self.probe.borrow_mut();
        probe.go_to(point)?;
        probe.gradient(seeds)
    }

    fn seeds_of_cost(&self) -> Vec<(NodeId, f64)> {
        let terms = self.problem.objective.iter().map(|objective| objective.terms[0]);
        terms.map(|(id, sign)| (id, sign * self.weight)).collect()
    }
}

fn keep_if_finite(point: &mut Vec<f64>, next: &Vec<f64>) {
    if next.iter().all(|coordinate| coordinate.is_finite()) {
        point.clone_from(next);
    }
}

impl From<ConstraintSolveError<Halt>> for Halt {
    fn from(error: ConstraintSolveError<Halt>) -> Halt {
        match error {
            ConstraintSolveError::Evaluation(halt) => halt,
            _ => Halt::Enough,
        }
    }
}

impl CostFunction for Descent<'_, '_> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Halt;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, Halt> {
        let probe = &mut *self.probe.borrow_mut();
        probe.go_to(point)?;
        let Some(objective) = &self.problem.objective else { return Ok(0.0) };
        Ok(self.weight * probe.value(objective)?)
    }
}

impl Gradient for Descent<'_, '_> {
    type Gradient = Vec<f64>;

    fn gradient(&self, point: &Vec<f64>) -> Result<Vec<f64>, Halt> {
        self.gradient_of(point, &self.seeds_of_cost())
    }
}

type Nonlinear = NonlinearBlocks<NonlinearBlock, NonlinearBlock>;

impl Constraints for Descent<'_, '_> {
    type Set = ConstraintSet<BoxBounds<Vec<f64>>, NoLinearConstraints, Nonlinear>;

    fn constraints(&self) -> ConstraintSet<BoxBounds<&Vec<f64>>, NoLinearConstraints, Nonlinear> {
        ConstraintSet::new()
            .with_bounds(BoxBounds::new(Some(&self.lower), Some(&self.upper)))
            .with_nonlinear_equalities(self.problem.equalities.len())
            .with_nonlinear_inequalities(self.problem.inequalities.len())
    }
}

type Evaluated<T> = Result<T, ConstraintSolveError<Halt>>;

impl NonlinearEqualityValues for Descent<'_, '_> {
    type Param = Vec<f64>;
    type Values = Vec<f64>;
    type Error = Halt;

    fn nonlinear_equalities(&self, point: &Vec<f64>) -> Evaluated<Vec<f64>> {
        Ok(self.residuals(point, 0..self.problem.equalities.len())?)
    }
}

impl NonlinearInequalityValues for Descent<'_, '_> {
    type Param = Vec<f64>;
    type Values = Vec<f64>;
    type Error = Halt;

    fn nonlinear_inequalities(&self, point: &Vec<f64>) -> Evaluated<Vec<f64>> {
        Ok(self.residuals(point, self.problem.equalities.len()..self.margins.len())?)
    }
}

impl ConstraintJacobian for Descent<'_, '_> {
    type Param = Vec<f64>;
    type Jacobian = DenseMatrix<f64>;
    type Error = Halt;

    fn constraint_jacobian(&self, point: &Vec<f64>) -> Evaluated<DenseMatrix<f64>> {
        let mut rows = Vec::new();
        for residual in self.problem.constraints() {
            rows.extend(self.gradient_of(point, &residual.terms)?);
        }
        Ok(DenseMatrix::from_row_slice(self.margins.len(), point.len(), &rows))
    }
}

/// A problem as L-BFGS-B sees it: the cost plus a term for each constraint, after Powell, Hestenes and
/// Rockafellar.
struct Lagrangian<'a, 'b, 'c> {
    descent: &'a Descent<'b, 'c>,
    multipliers: Vec<f64>,
    penalty: f64,
    /// The value where the model is undefined. A finite one makes the line search step back.
    ceiling: f64,
}

impl Lagrangian<'_, '_, '_> {
    /// The estimates of the multipliers at a point, which are also the weights of the constraints'
    /// gradients there.
    fn next_multipliers(&self, point: &[f64]) -> Result<Vec<f64>, Halt> {
        let mut next = self.descent.residuals(point, 0..self.multipliers.len())?;
        for (at, (next, old)) in next.iter_mut().zip(&self.multipliers).enumerate() {
            *next = old + self.penalty * *next;
            if *next < 0.0 && at >= self.descent.problem.equalities.len() {
                *next = 0.0;
            }
        }
        Ok(next)
    }
}

impl CostFunction for Lagrangian<'_, '_, '_> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Halt;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, Halt> {
        let next = self.next_multipliers(point)?;
        let squares =
            next.iter().zip(&self.multipliers).map(|(new, old)| (new - old) * (new + old));
        let value = self.descent.cost(point)? + squares.sum::<f64>() / (2.0 * self.penalty);
        Ok(if value.is_finite() { value } else { self.ceiling })
    }
}

impl Gradient for Lagrangian<'_, '_, '_> {
    type Gradient = Vec<f64>;

    fn gradient(&self, point: &Vec<f64>) -> Result<Vec<f64>, Halt> {
        let mut seeds = self.descent.seeds_of_cost();
        let weighted = self.descent.problem.constraints().zip(self.next_multipliers(point)?);
        for (residual, weight) in weighted.filter(|it| it.1 != 0.0) {
            seeds.extend(residual.terms.map(|(id, sign)| (id, sign * weight)));
        }
        self.descent.gradient_of(point, &seeds)
    }
}

impl Constraints for Lagrangian<'_, '_, '_> {
    type Set = ConstraintSet<BoxBounds<Vec<f64>>>;

    fn constraints(&self) -> ConstraintSet<BoxBounds<&Vec<f64>>> {
        let Descent { lower, upper, .. } = self.descent;
        ConstraintSet::new().with_bounds(BoxBounds::new(Some(lower), Some(upper)))
    }
}
