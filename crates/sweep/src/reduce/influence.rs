//! How much an input bears on an output, going only by rows that are given.

use super::indices::Z_95;
use super::{Leaf, Moments};

/// The measures of one input for one output, over the rows in which both are finite. Each is NaN
/// where it has no meaning.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Influence {
    /// The share of the output's variance that knowing the input explains.
    pub first: f64,
    /// The half-width of its 95% interval.
    pub first_conf: f64,
    /// The correlation of the ranks.
    pub spearman: f64,
    /// The correlation of the values.
    pub pearson: f64,
}

/// A column with the positions of its finite values, from the least to the greatest.
pub struct Sorted {
    values: Vec<f64>,
    order: Vec<usize>,
    /// Whether the values only stand for texts, and have no order of their own.
    is_category: bool,
}

impl Sorted {
    /// Sorts a column.
    pub fn new(values: Vec<f64>, is_category: bool) -> Sorted {
        let mut order: Vec<usize> =
            (0..values.len()).filter(|&at| values[at].is_finite()).collect();
        order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
        Sorted { values, order, is_category }
    }

    /// Whether it has two different values.
    pub fn varies(&self) -> bool {
        self.order.first().map(|&at| self.values[at])
            != self.order.last().map(|&at| self.values[at])
    }

    /// Whether another column has the same finite values in the same rows.
    pub fn repeats(&self, other: &Sorted) -> bool {
        self.order == other.order
            && self.order.iter().all(|&at| self.values[at] == other.values[at])
    }

    /// Its order, for the rows in which `other` is finite too.
    fn order_beside(&self, other: &Sorted) -> Vec<usize> {
        self.order.iter().copied().filter(|&at| other.values[at].is_finite()).collect()
    }

    /// The runs of equal values in an order.
    fn ties<'a>(&'a self, order: &'a [usize]) -> impl Iterator<Item = &'a [usize]> {
        order.chunk_by(|&a, &b| self.values[a] == self.values[b])
    }

    /// The rank of each row in an order. Equal values share their mean rank.
    fn ranks(&self, order: &[usize]) -> Vec<f64> {
        let (mut ranks, mut below) = (vec![f64::NAN; self.values.len()], 0);
        for tie in self.ties(order) {
            tie.iter().for_each(|&at| ranks[at] = below as f64 + 0.5 * tie.len() as f64);
            below += tie.len();
        }
        ranks
    }
}

impl Influence {
    /// Measures the influence of `input` on `output`.
    pub fn new(input: &Sorted, output: &Sorted) -> Influence {
        let order = input.order_beside(output);
        let correlation = |a: &[f64], b: &[f64]| {
            let products = standardised(a, &order).into_iter().zip(standardised(b, &order));
            let mean = products.map(|(a, b)| a * b).sum::<f64>() / (order.len() as f64 - 1.0);
            if input.is_category || order.len() < 2 { f64::NAN } else { mean.clamp(-1.0, 1.0) }
        };
        let slice = if input.is_category { 1 } else { order.len().isqrt() };
        let ties = input.ties(&order).map(<[usize]>::len);
        let [first, first_conf] = explained(&standardised(&output.values, &order), ties, slice);
        let spearman =
            correlation(&input.ranks(&order), &output.ranks(&output.order_beside(input)));
        Influence {
            first,
            first_conf,
            spearman,
            pearson: correlation(&input.values, &output.values),
        }
    }
}

/// The values at some positions, less their mean and over their standard deviation.
fn standardised(values: &[f64], order: &[usize]) -> Vec<f64> {
    let chosen: Vec<f64> = order.iter().map(|&at| values[at]).collect();
    let moments = Moments::of(&[&chosen]);
    chosen.into_iter().map(|value| (value - moments.mean) / moments.deviation()).collect()
}

/// The share of the variance of standardised values that lies between their slices, and the
/// half-width of its interval. A slice holds whole runs of ties, and about `slice` values or more.
fn explained(values: &[f64], ties: impl Iterator<Item = usize>, slice: usize) -> [f64; 2] {
    let (mut ends, mut end) = (vec![0], 0);
    for tie in ties {
        // A long run gets a slice of its own.
        if end > ends[ends.len() - 1] && end - ends[ends.len() - 1] + tie > slice {
            ends.push(end);
        }
        end += tie;
    }
    ends.push(end);
    let (count, slices) = (values.len() as f64, (ends.len() - 1) as f64);
    if count - slices < 2.0 {
        return [f64::NAN; 2];
    }
    let residuals = ends.windows(2).flat_map(|ends| {
        let values = &values[ends[0]..ends[1]];
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.iter().map(move |value| (value - mean) * (value - mean))
    });
    // Each slice's mean uses up one value, or else chance alone would seem to explain something.
    let residuals: Vec<f64> = residuals.map(|square| square * count / (count - slices)).collect();
    let unexplained = residuals.iter().sum::<f64>() / count;
    let effects =
        residuals.iter().zip(values).map(|(square, value)| square - unexplained * value * value);
    let variance = effects.map(|effect| effect * effect).sum::<f64>() / (count * count)
        + 2.0 * unexplained * unexplained * (slices - 1.0) / (count * (count - slices));
    [1.0 - unexplained, Z_95 * variance.sqrt()]
}
