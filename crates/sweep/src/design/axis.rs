//! Axes: finite sequences of values, computed from their positions.

use crate::Cell;

/// The values along one axis of a grid. It is never empty.
#[derive(Clone, Debug, PartialEq)]
pub enum Axis {
    /// Evenly spaced integers.
    Ints {
        /// The first value.
        start: i64,
        /// The distance between neighbours.
        step: i64,
        /// The number of values.
        count: u64,
    },
    /// Evenly spaced floats, or ten to their power.
    Floats {
        /// The first value.
        start: f64,
        /// The distance between neighbours.
        step: f64,
        /// The last value, which `start` and `step` may miss by rounding.
        last: f64,
        /// The number of values.
        count: u64,
        /// Whether the values are exponents of ten.
        exponents: bool,
    },
    /// Listed values, all of one type.
    List(Vec<Cell>),
}

impl Axis {
    /// The number of values.
    pub fn count(&self) -> u64 {
        match self {
            Axis::Ints { count, .. } | Axis::Floats { count, .. } => *count,
            Axis::List(cells) => cells.len() as u64,
        }
    }

    /// The value at a position.
    pub fn cell(&self, position: u64) -> Cell {
        match self {
            Axis::Ints { .. } => {
                let mut value = [0];
                self.fill_ints(position, &mut value);
                Cell::Int(value[0])
            }
            Axis::Floats { .. } => {
                let mut value = [0.0];
                self.fill_floats(position, &mut value);
                Cell::Float(value[0])
            }
            Axis::List(cells) => cells[position as usize].clone(),
        }
    }

    /// Writes the values from position `first` on. Text gives NaN.
    pub fn fill_floats(&self, first: u64, out: &mut [f64]) {
        match *self {
            Axis::Ints { start, step, .. } => {
                for (value, position) in out.iter_mut().zip(first as i64..) {
                    *value = start.wrapping_add(step.wrapping_mul(position)) as f64;
                }
            }
            Axis::Floats { start, step, last, count, exponents } => {
                if count <= 1 << 53 && out.len() <= i32::MAX as usize {
                    // The same floats as below, from a conversion that has a vector form.
                    for (value, offset) in out.iter_mut().zip(0..i32::MAX) {
                        *value = start + (first as f64 + f64::from(offset)) * step;
                    }
                } else {
                    for (value, position) in out.iter_mut().zip(first..) {
                        *value = start + position as f64 * step;
                    }
                }
                if let Some(end) = out.get_mut((count - 1 - first) as usize) {
                    *end = last;
                }
                if exponents {
                    out.iter_mut().for_each(|value| *value = power_of_ten(*value));
                }
            }
            Axis::List(ref cells) => {
                for (value, cell) in out.iter_mut().zip(&cells[first as usize..]) {
                    *value = cell.number().unwrap_or(f64::NAN);
                }
            }
        }
    }

    /// Writes the values from position `first` on, truncating floats.
    pub fn fill_ints(&self, first: u64, out: &mut [i64]) {
        for (value, position) in out.iter_mut().zip(first..) {
            *value = match *self {
                Axis::Ints { start, step, .. } => {
                    start.wrapping_add(step.wrapping_mul(position as i64))
                }
                _ => match self.cell(position) {
                    Cell::Int(value) => value,
                    cell => cell.number().map_or(0, |number| number as i64),
                },
            };
        }
    }
}

/// A whole exponent gives the float that its decimal literal does, which `pow` can miss.
fn power_of_ten(exponent: f64) -> f64 {
    let literal = (exponent == exponent.trunc()).then(|| format!("1e{exponent}").parse().ok());
    literal.flatten().unwrap_or_else(|| libm::pow(10.0, exponent))
}
