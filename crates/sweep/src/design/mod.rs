//! Designs: which points a sweep visits.
//!
//! Point `i` is a pure function of the design and `i`, so any range of points can be made anywhere.

mod axis;
mod copula;
mod distribution;
mod elementary;
mod inversion;
mod normal;
mod sampler;
mod spec;

pub use axis::Axis;
pub use copula::Correlation;
pub use distribution::{Distribution, Truncation};
pub use elementary::Elementary;
pub use inversion::QuantileTable;
pub(crate) use sampler::hash;
pub use sampler::{Method, Sampler};
pub use spec::{Spec, parse_count};

use crate::Error;
use crate::vector::vectorised;
use copula::Mixture;

/// The most points of a sweep, which keeps every index exact in a signed 64-bit column.
pub(crate) const MAX_POINTS: u64 = i64::MAX as u64;

/// How the distributions of a design are sampled.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sampling {
    /// The number of samples, which a design with a distribution needs.
    pub samples: Option<u64>,
    /// How they are spread.
    pub method: Method,
    /// Picks one of the method's many point sets.
    pub seed: u64,
}

/// One factor of the product of points: an axis, or all the distributions together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Factor {
    /// How many positions it has.
    pub len: u64,
    /// How many consecutive points share one position.
    pub stride: u64,
}

impl Factor {
    /// The position at a point.
    pub fn position(self, point: u64) -> u64 {
        point / self.stride % self.len
    }

    /// Fills `out` for the points from `start` on, given `run`, which writes the values of
    /// consecutive positions.
    pub fn spread<T: Copy>(self, start: u64, out: &mut [T], mut run: impl FnMut(u64, &mut [T])) {
        let period = self.period(out.len());
        let mut position = self.position(start);
        let mut skipped = start % self.stride;
        let mut done = 0;
        while done < period {
            let rest = &mut out[done..period];
            if self.stride == 1 {
                let count = (self.len - position).min(rest.len() as u64) as usize;
                run(position, &mut rest[..count]);
                (done, position) = (done + count, 0);
            } else {
                let count = (self.stride - skipped).min(rest.len() as u64) as usize;
                run(position, &mut rest[..1]);
                let value = rest[0];
                rest[..count].fill(value);
                (done, skipped) = (done + count, 0);
                position = if position + 1 == self.len { 0 } else { position + 1 };
            }
        }
        Factor::repeat(out, period);
    }

    /// After how many points the positions repeat, or `most` if that is fewer.
    pub(crate) fn period(self, most: usize) -> usize {
        self.len.saturating_mul(self.stride).min(most as u64) as usize
    }

    /// Fills `out` with copies of its first `done` cells.
    pub(crate) fn repeat<T: Copy>(out: &mut [T], mut done: usize) {
        while done < out.len() {
            let count = done.min(out.len() - done);
            out.copy_within(..count, done);
            done += count;
        }
    }
}

/// A varied name.
#[derive(Clone, Debug)]
pub struct Variable {
    /// The name in the source.
    pub name: String,
    /// The values that it takes.
    pub spec: Spec,
    /// The factor that it follows, as a position in [`Design::factors`].
    pub factor: usize,
    /// A distribution's coordinate in the sampler.
    dimension: usize,
    mixture: Mixture,
    /// All the values of a short axis whose values are slow to compute.
    cached: Option<Vec<f64>>,
}

/// The product of axes and samples. The last factor varies fastest.
#[derive(Clone)]
pub struct Design {
    /// The `exp` and `log` that its distributions use.
    pub elementary: Elementary,
    variables: Vec<Variable>,
    factors: Vec<Factor>,
    sampler: Option<Sampler>,
    points: u64,
}

impl Design {
    /// Multiplies the specs in order. The samples count as one factor, placed at the last
    /// distribution, so every position of an axis sees the same samples.
    pub fn new(specs: Vec<(String, Spec)>, sampling: Sampling) -> Result<Design, Error> {
        let is_drawn = |(_, spec): &(String, Spec)| matches!(spec, Spec::Distribution(_));
        let last_drawn = specs.iter().rposition(is_drawn);
        let dimensions = specs.iter().filter(|spec| is_drawn(spec)).count();
        let samples = match (last_drawn, sampling.samples) {
            (None, None) => 1,
            (None, Some(_)) => {
                return Err(Error::usage(
                    "--samples needs a distribution to draw from, as in --vary 'x=uniform(0,1)'",
                ));
            }
            (Some(at), None) => {
                let name = &specs[at].0;
                return Err(Error::usage(format!(
                    "`{name}` is drawn from a distribution: say how often, as in --samples 1000"
                )));
            }
            (Some(_), Some(0)) => return Err(Error::usage("--samples must be at least 1")),
            (Some(_), Some(samples)) => samples,
        };
        let sampled_factor = last_drawn.map_or(0, |at| at + 1 - dimensions);
        let (mut variables, mut factors, mut drawn) = (Vec::<Variable>::new(), Vec::new(), 0);
        for (at, (name, spec)) in specs.into_iter().enumerate() {
            if variables.iter().any(|variable| variable.name == name) {
                return Err(Error::usage(format!("`{name}` is varied twice")));
            }
            let (mut factor, dimension) = (factors.len(), drawn);
            if let Spec::Axis(axis) = &spec {
                factors.push(Factor { len: axis.count(), stride: 1 });
            } else {
                (factor, drawn) = (sampled_factor, drawn + 1);
            }
            if Some(at) == last_drawn {
                factors.push(Factor { len: samples, stride: 1 });
            }
            let cached = match &spec {
                Spec::Axis(axis @ Axis::Floats { exponents: true, count: ..=0x10000, .. }) => {
                    let mut values = vec![0.0; axis.count() as usize];
                    axis.fill_floats(0, &mut values);
                    Some(values)
                }
                _ => None,
            };
            variables.push(Variable { name, spec, factor, dimension, mixture: Vec::new(), cached });
        }
        let mut points = 1;
        for factor in factors.iter_mut().rev() {
            factor.stride = points;
            points = multiply_points(points, factor.len)?;
        }
        let sampler = last_drawn
            .map(|_| Sampler::new(sampling.method, sampling.seed, dimensions, samples))
            .transpose()?;
        Ok(Design { elementary: Elementary::default(), variables, factors, sampler, points })
    }

    /// Joins distributions by a Gaussian copula. The first of a correlated set keeps its samples.
    pub fn correlate(&mut self, correlations: &[Correlation]) -> Result<(), Error> {
        let drawn: Vec<usize> = self.drawn().collect();
        let names: Vec<&str> = drawn.iter().map(|&at| self.variables[at].name.as_str()).collect();
        for (at, mixture) in drawn.iter().zip(copula::mixtures(&names, correlations)?) {
            self.variables[*at].mixture = mixture;
        }
        Ok(())
    }

    /// Whether some distributions depend on others.
    pub(crate) fn is_correlated(&self) -> bool {
        self.variables.iter().any(|variable| !variable.mixture.is_empty())
    }

    /// The same design with a second, independent set of samples: the sampler's next coordinates.
    pub(crate) fn redrawn(&self, Sampling { method, seed, .. }: Sampling) -> Result<Design, Error> {
        let (mut design, drawn) = (self.clone(), self.drawn().count());
        let samples = self.samples().map_or(1, |samples| samples.len);
        design.sampler = Some(Sampler::new(method, seed, 2 * drawn, samples)?);
        design.variables.iter_mut().for_each(|variable| variable.dimension += drawn);
        Ok(design)
    }

    /// The number of points, which is 1 where nothing varies.
    pub fn points(&self) -> u64 {
        self.points
    }

    /// The varied names, in the order given.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// The position of each drawn variable, in the order of the sampler's coordinates.
    pub fn drawn(&self) -> impl Iterator<Item = usize> {
        let is_drawn = |&at: &usize| matches!(self.variables[at].spec, Spec::Distribution(_));
        (0..self.variables.len()).filter(is_drawn)
    }

    /// The factor that the distributions follow.
    pub(crate) fn samples(&self) -> Option<Factor> {
        self.drawn().next().map(|at| self.factors[self.variables[at].factor])
    }

    /// The factors, slowest first.
    pub fn factors(&self) -> &[Factor] {
        &self.factors
    }

    /// Writes a numeric variable's values at consecutive positions of its factor.
    pub fn floats_at(&self, variable: &Variable, first: u64, out: &mut [f64]) {
        if let Some(values) = &variable.cached {
            return out.copy_from_slice(&values[first as usize..][..out.len()]);
        }
        match &variable.spec {
            Spec::Axis(axis) => axis.fill_floats(first, out),
            Spec::Distribution(Distribution::Choice(axis)) => {
                self.entries_at(variable, first, bytemuck::cast_slice_mut(out));
                for value in out {
                    axis.fill_floats(value.to_bits(), std::slice::from_mut(value));
                }
            }
            Spec::Distribution(distribution) => self.draw(variable, distribution, first, out),
        }
    }

    /// As [`Design::floats_at`], for listed integers or for samples, which are rounded down.
    pub fn ints_at(&self, variable: &Variable, first: u64, out: &mut [i64]) {
        match &variable.spec {
            Spec::Axis(axis) => axis.fill_ints(first, out),
            Spec::Distribution(Distribution::Choice(axis)) => {
                self.entries_at(variable, first, bytemuck::cast_slice_mut(out));
                for value in out {
                    axis.fill_ints(*value as u64, std::slice::from_mut(value));
                }
            }
            Spec::Distribution(distribution) => {
                self.draw(variable, distribution, first, bytemuck::cast_slice_mut(out));
                out.iter_mut().for_each(|word| *word = f64::from_bits(*word as u64).floor() as i64);
            }
        }
    }

    /// As [`Design::floats_at`], but writes where each value stands in [`Spec::listed`].
    pub(crate) fn entries_at(&self, variable: &Variable, first: u64, out: &mut [u64]) {
        match &variable.spec {
            Spec::Axis(_) => out.iter_mut().zip(first..).for_each(|(entry, at)| *entry = at),
            Spec::Distribution(choice) => {
                self.draw(variable, choice, first, bytemuck::cast_slice_mut(out));
                out.iter_mut().for_each(|entry| *entry = f64::from_bits(*entry) as u64);
            }
        }
    }

    fn draw(&self, variable: &Variable, distribution: &Distribution, first: u64, out: &mut [f64]) {
        let sampler = self.sampler.as_ref().expect("a distribution has a sampler");
        if variable.mixture.is_empty() {
            sampler.fill(variable.dimension, first, out);
            return distribution.transform(out, &self.elementary);
        }
        let mut scores = vec![0.0; out.len()];
        out.fill(0.0);
        for &(dimension, weight) in &variable.mixture {
            sampler.fill(dimension, first, &mut scores);
            normal::normal_quantiles(&mut scores, &self.elementary);
            vectorised!(for (sum, score) in out.iter_mut().zip(&scores) {
                *sum += weight * score;
            });
        }
        distribution.transform_scores(out, &self.elementary);
    }
}

/// The size of a product of two sets of points.
pub(crate) fn multiply_points(a: u64, b: u64) -> Result<u64, Error> {
    a.checked_mul(b).filter(|&points| points <= MAX_POINTS).ok_or_else(|| {
        Error::usage(format!("too many points: the count overflows the limit of {MAX_POINTS}"))
    })
}
