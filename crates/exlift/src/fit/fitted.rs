//! The result of a fit.

use exlift_solve::least_squares::{Doubt, Minimum};
use exlift_syntax::excerpt;

use super::Observations;
use super::observations::Group;

/// Two parameters with a correlation beyond this get a warning, if neither is known to one digit.
const CLOSE_CORRELATION: f64 = 0.999;

/// What a [`Fit`](crate::Fit) has found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fitted {
    /// The parameters that are not fixed, in the order in which they were given.
    pub parameters: Vec<Estimate>,
    /// The sum of the squared residuals, each times its weight.
    pub rss: f64,
    /// The degrees of freedom: the rows that were used, less the parameters.
    pub dof: usize,
    /// Whether the parameters are at a local minimum. If not, they are the best that were found.
    pub converged: bool,
    /// How many rows lacked a finite value or had no weight.
    pub left_out: usize,
    /// What the user should know before trusting it, in words.
    pub warnings: Vec<String>,
    /// For residuals of variance 1, row by row.
    covariances: Vec<f64>,
}

/// One parameter of a [`Fitted`] formula.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// Its name.
    pub name: String,
    /// Its best value.
    pub value: f64,
    /// Its standard error. It is NaN if the parameter lies on a bound, has no effect or cannot be told
    /// apart from others, or if no degree of freedom is left.
    pub stderr: f64,
}

impl Fitted {
    pub(super) fn new(observations: &Observations, group: &Group, minimum: Minimum) -> Fitted {
        let Minimum { values, rss, converged, covariances, doubts } = minimum;
        let dof = group.rows.len() - values.len();
        let variance = match dof {
            _ if observations.fit.has_absolute_weights => 1.0,
            0 => f64::NAN,
            _ => rss / dof as f64,
        };
        let estimate = |(at, name): (usize, &String)| Estimate {
            name: name.clone(),
            value: values[at],
            stderr: (variance * covariances[at * values.len() + at]).sqrt(),
        };
        let parameters = observations.names.iter().enumerate().map(estimate).collect();
        let (left_out, mut warnings) =
            (group.left_out, Vec::from_iter(Fitted::left_out_warning(group)));
        if !converged {
            warnings.push("the fit has not converged; try other start values, or bounds".into());
        }
        if variance.is_nan() {
            warnings.push(
                "there are only as many rows as parameters, so there are no standard errors".into(),
            );
        }
        let mut fitted =
            Fitted { parameters, rss, dof, converged, left_out, warnings, covariances };
        fitted.warn_of_parameters(&doubts);
        fitted
    }

    /// The correlation of the parameters at two positions, or NaN if one has no standard error.
    ///
    /// # Panics
    ///
    /// If there is no parameter at a position.
    pub fn correlation(&self, a: usize, b: usize) -> f64 {
        let count = self.parameters.len();
        let covariance = |a: usize, b: usize| self.covariances[a * count..][..count][b];
        if a == b && covariance(a, a).is_finite() {
            return 1.0;
        }
        (covariance(a, b) / (covariance(a, a).sqrt() * covariance(b, b).sqrt())).clamp(-1.0, 1.0)
    }

    pub(super) fn left_out_warning(group: &Group) -> Option<String> {
        (group.left_out > 0).then(|| left_out_warning(group.left_out, group.rows.len()))
    }

    fn warn_of_parameters(&mut self, doubts: &[Doubt]) {
        let name = |at: usize| format!("`{}`", excerpt(&self.parameters[at].name));
        let mut warnings = Vec::from_iter(doubts.iter().map(|doubt| match *doubt {
            Doubt::AtBound(at) => format!("{} is at its bound, so it has no standard error", name(at)),
            Doubt::NoEffect(at) => {
                format!("{} has no effect near {:?}, so the data do not determine it", name(at), self.parameters[at].value)
            }
            Doubt::Dependent(ref all) => {
                let mut names = Vec::from_iter(all.iter().copied().map(name));
                let last = names.pop().unwrap_or_default();
                format!("{} and {last} cannot be told apart, so they have no standard errors; fix one of them", names.join(", "))
            }
        }));
        let is_vague = |&at: &usize| self.parameters[at].stderr > self.parameters[at].value.abs();
        let vague = (0..self.parameters.len()).filter(is_vague);
        let pairs = vague
            .clone()
            .flat_map(|b| vague.clone().take_while(move |&a| a < b).map(move |a| (a, b)));
        let pairs = pairs.map(|(a, b)| (a, b, self.correlation(a, b)));
        let closest = pairs.max_by(|one, other| one.2.abs().total_cmp(&other.2.abs()));
        warnings.extend(closest.filter(|it| it.2.abs() > CLOSE_CORRELATION).map(
            |(a, b, correlation)| {
                format!(
                    "{} and {} can hardly be told apart: their correlation is {correlation:.6}",
                    name(a),
                    name(b)
                )
            },
        ));
        self.warnings.append(&mut warnings);
    }
}

/// Tells of some rows that were left out, beside those that were used.
pub fn left_out_warning(left_out: usize, used: usize) -> String {
    let all = left_out + used;
    format!(
        "left out {left_out} of {all} rows, for a value that is missing or not finite, or a weight of 0"
    )
}
