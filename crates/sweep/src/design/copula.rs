//! Correlated inputs: each normal score is a weighted sum of independent ones.

use crate::{Error, rounded};

/// What rounding may leave of a variance that is really 0, as under a correlation of 1.
const NEGLIGIBLE: f64 = 1e-12;

/// The correlation of two drawn inputs' normal scores.
#[derive(Clone, Debug, PartialEq)]
pub struct Correlation {
    /// The inputs.
    pub names: [String; 2],
    /// From -1 to 1.
    pub coefficient: f64,
}

/// The sampler's coordinates whose scores make up an input's, each with its weight. It is empty for
/// an input that follows its own coordinate alone.
pub(super) type Mixture = Vec<(usize, f64)>;

/// The mixture of each of the `drawn` names: its row in the Cholesky factor of their correlations.
pub(super) fn mixtures(drawn: &[&str], given: &[Correlation]) -> Result<Vec<Mixture>, Error> {
    let is_named = |at: &usize| given.iter().flat_map(|it| &it.names).any(|it| it == drawn[*at]);
    let members: Vec<usize> = (0..drawn.len()).filter(is_named).collect();
    let names: Vec<&str> = members.iter().map(|&at| drawn[at]).collect();
    let mut factor: Vec<Vec<f64>> = Vec::new();
    for (own, wanted) in lower_triangle(&names, given)?.into_iter().enumerate() {
        let (mut row, mut variance_left) = (Vec::new(), 1f64);
        for (other, (earlier, wanted)) in factor.iter().zip(wanted).enumerate() {
            let implied: f64 = row.iter().zip(earlier).map(|(a, b)| a * b).sum();
            let (pivot, most) = (earlier[other], earlier[other] * variance_left.sqrt());
            let gap = wanted.unwrap_or(0.0) - implied;
            if gap * gap > most * most + NEGLIGIBLE {
                let pair = [names[other], names[own]];
                return Err(impossible(pair, wanted, [implied - most, implied + most]));
            }
            let weight = if pivot == 0.0 { 0.0 } else { gap.clamp(-most, most) / pivot };
            variance_left -= weight * weight;
            variance_left = if variance_left < NEGLIGIBLE { 0.0 } else { variance_left };
            row.push(weight);
        }
        row.push(variance_left.sqrt());
        factor.push(row);
    }
    let mut mixtures = vec![Mixture::new(); drawn.len()];
    for (&member, row) in members.iter().zip(factor) {
        let terms: Mixture = members.iter().copied().zip(row).filter(|it| it.1 != 0.0).collect();
        if terms != [(member, 1.0)] {
            mixtures[member] = terms;
        }
    }
    Ok(mixtures)
}

/// For each name, its correlations with those before it.
fn lower_triangle(names: &[&str], given: &[Correlation]) -> Result<Vec<Vec<Option<f64>>>, Error> {
    let mut rows: Vec<_> = (0..names.len()).map(|row| vec![None; row]).collect();
    for Correlation { names: [a, b], coefficient } in given {
        let refusal = |problem: String| Error::usage(format!("--correlate {a},{b}: {problem}"));
        let find = |name: &String| {
            names.iter().position(|known| known == name).ok_or_else(|| {
                refusal(format!(
                    "`{name}` is not drawn from a distribution, as in --vary '{name}=normal(0,1)'"
                ))
            })
        };
        let (first, second) = (find(a)?, find(b)?);
        if first == second {
            return Err(refusal("name two different inputs".into()));
        }
        if !(-1.0..=1.0).contains(coefficient) {
            return Err(refusal(format!("a correlation is from -1 to 1, not {coefficient}")));
        }
        let earlier = rows[first.max(second)][first.min(second)].replace(*coefficient);
        if let Some(earlier) = earlier.filter(|earlier| earlier != coefficient) {
            return Err(refusal(format!("it is given as both {earlier} and {coefficient}")));
        }
    }
    Ok(rows)
}

fn impossible([a, b]: [&str; 2], wanted: Option<f64>, range: [f64; 2]) -> Error {
    let [low, high] = range.map(|end| rounded((end * 1e4).round() / 1e4 + 0.0, 4));
    let range = if low == high { low } else { format!("from {low} to {high}") };
    let wanted = wanted.map_or("0, which it is when left out".into(), |given| given.to_string());
    Error::usage(format!(
        "--correlate: no inputs can have all of these correlations, since their matrix is not \
         positive semidefinite; given the others, that of `{a}` and `{b}` must be {range}, \
         not {wanted}"
    ))
}
