//! Quantiles of a distribution of which only the density is known.
//!
//! The density is integrated in panels from both ends, so each tail keeps its relative accuracy, and
//! on each panel the variable is interpolated as a polynomial in the normal score. A sample then
//! costs one polynomial, where inverting an incomplete gamma or beta function takes several series.
//! The libraries that have those functions use the platform's `exp` and `log`, whose bits differ
//! between machines, or give only the lower tail.

use std::array::from_fn;
use std::f64::consts::PI;

use exlift_math::Function;

/// The largest normal score that a sampler can give: that of 2^-116, in a huge Latin hypercube.
pub(super) const REACH: f64 = 13.0;

/// The points of a panel, which its polynomial runs through.
const NODES: usize = 13;

/// The most that the logarithm of the density may change on a panel for the quadrature to be exact.
const STEEPEST: f64 = 16.0;

/// The variable lies within 2 to this power of its mode.
const WIDEST: i32 = 32;

/// How often a panel may be halved for the sake of its polynomial.
const MOST_HALVINGS: usize = 10;

/// The positive nodes of the Gauss-Legendre rule of eight points, with their weights.
const GAUSS: [(f64, f64); 4] = [
    (0.1834346424956498, 0.362683783378362),
    (0.525532409916329, 0.31370664587788727),
    (0.7966664774136267, 0.22238103445337448),
    (0.9602898564975363, 0.10122853629037626),
];

/// A random variable as a function of its normal score, to about 14 digits.
#[derive(Debug, PartialEq)]
pub struct QuantileTable {
    reach: f64,
    /// The scores at which the pieces after the first start.
    starts: Vec<f64>,
    pieces: Vec<Piece>,
}

impl QuantileTable {
    /// The table for scores up to `reach`. The density must be smooth and have one peak, where its
    /// logarithm is near 0.
    pub(crate) fn new(log_density: impl Fn(f64) -> f64, reach: f64) -> QuantileTable {
        let density = Density { log: &log_density, floor: -0.5 * reach * reach - 60.0 };
        let powers = (0..=WIDEST).map(|power| 2f64.powi(power));
        let edges: Vec<f64> =
            powers.clone().rev().map(|edge| -edge).chain([0.0]).chain(powers).collect();
        let mut panels = Vec::new();
        edges.windows(2).for_each(|ends| density.cover(ends[0], ends[1], &mut panels));
        for halvings in 0.. {
            let pieces = interpolate(&panels, reach);
            let is_rough = |piece: &Option<Piece>| piece.as_ref().is_some_and(Piece::is_rough);
            if halvings == MOST_HALVINGS || !pieces.iter().any(is_rough) {
                let pieces: Vec<Piece> = pieces.into_iter().flatten().collect();
                let starts = pieces[1..].iter().map(|piece| piece.scores[0]).collect();
                return QuantileTable { reach, starts, pieces };
            }
            for (panel, piece) in std::mem::take(&mut panels).into_iter().zip(&pieces) {
                match is_rough(piece) {
                    true => density.halve(panel.nodes[0], panel.nodes[NODES - 1], &mut panels),
                    false => panels.push(panel),
                }
            }
        }
        unreachable!("the last round returns")
    }

    /// The table for a beta variable `x`. It holds the logarithm of the odds `x / (1 - x)` over `a / b`.
    pub(crate) fn of_beta(a: f64, b: f64, reach: f64) -> QuantileTable {
        // The logarithm of `rest + share * exp(t)`, where the two shares add up to 1.
        let blend = |share: f64, rest: f64, t: f64| match share * libm::expm1(t) {
            change @ -0.5..f64::INFINITY => libm::log1p(change),
            ..0.0 => libm::log(rest + share * libm::exp(t)),
            _ => t + libm::log(share + rest * libm::exp(-t)),
        };
        let (of_a, of_b) = (a / (a + b), b / (a + b));
        QuantileTable::new(|t| -a * blend(of_b, of_a, -t) - b * blend(of_a, of_b, t), reach)
    }

    /// The variable at a normal score.
    pub(crate) fn at(&self, score: f64) -> f64 {
        let score = score.clamp(-self.reach, self.reach);
        let Piece { scores, terms, .. } =
            &self.pieces[self.starts.partition_point(|&start| start <= score)];
        (0..NODES - 1).rfold(terms[NODES - 1], |sum, at| sum * (score - scores[at]) + terms[at])
    }
}

struct Density<'a> {
    log: &'a dyn Fn(f64) -> f64,
    /// Where the logarithm is below this, the density adds nothing to any tail that is needed.
    floor: f64,
}

/// An interval of the variable.
struct Panel {
    /// Chebyshev's points, the ends included.
    nodes: [f64; NODES],
    /// The integral of the density between neighbouring nodes.
    masses: [f64; NODES - 1],
}

impl Density<'_> {
    /// Adds panels for the part of an interval where the density counts.
    fn cover(&self, from: f64, to: f64, panels: &mut Vec<Panel>) {
        let logs = [0.0, 0.25, 0.5, 0.75, 1.0].map(|share| (self.log)(from + (to - from) * share));
        let highest = logs.into_iter().fold(f64::NEG_INFINITY, f64::max);
        if highest < self.floor {
            return;
        }
        if logs.iter().any(|&log| log < highest - STEEPEST) {
            return self.halve(from, to, panels);
        }
        let share = |node: usize| 0.5 - 0.5 * libm::cos(PI * node as f64 / (NODES - 1) as f64);
        let nodes: [f64; NODES] = from_fn(|node| from + (to - from) * share(node));
        panels.push(Panel { nodes, masses: from_fn(|at| self.integral(nodes[at], nodes[at + 1])) });
    }

    fn halve(&self, from: f64, to: f64, panels: &mut Vec<Panel>) {
        self.cover(from, from.midpoint(to), panels);
        self.cover(from.midpoint(to), to, panels);
    }

    fn integral(&self, from: f64, to: f64) -> f64 {
        let radius = 0.5 * (to - from);
        let at = |place: f64| libm::exp((self.log)(from + radius * (1.0 + place)));
        radius * GAUSS.iter().map(|&(node, weight)| weight * (at(-node) + at(node))).sum::<f64>()
    }
}

/// The polynomial of each panel that has scores within `reach`.
fn interpolate(panels: &[Panel], reach: f64) -> Vec<Option<Piece>> {
    let masses = || panels.iter().flat_map(|panel| panel.masses);
    let add = |sum: &mut f64, mass: f64| {
        *sum += mass;
        Some(*sum)
    };
    let below: Vec<f64> = [0.0].into_iter().chain(masses()).scan(0.0, add).collect();
    let above: Vec<f64> = [0.0].into_iter().chain(masses().rev()).scan(0.0, add).collect();
    let score = |node: usize| {
        let (below, above) = (below[node], above[above.len() - 1 - node]);
        let tail = below.min(above) / (below + above);
        Function::Ndtri.eval(tail, tail).copysign(below - above)
    };
    let piece = |(at, panel): (usize, &Panel)| {
        let scores: [f64; NODES] = from_fn(|node| score(at * (NODES - 1) + node));
        (scores[0] <= reach && scores[NODES - 1] >= -reach).then(|| Piece::new(scores, panel.nodes))
    };
    panels.iter().enumerate().map(piece).collect()
}

/// A polynomial in Newton's form.
#[derive(Debug, PartialEq)]
struct Piece {
    scores: [f64; NODES],
    terms: [f64; NODES],
    /// How much the rounding of the scores and of the values can move it.
    noise: f64,
}

impl Piece {
    fn new(scores: [f64; NODES], values: [f64; NODES]) -> Piece {
        let mut terms = values;
        for order in 1..NODES {
            for at in (order..NODES).rev() {
                terms[at] = (terms[at] - terms[at - 1]) / (scores[at] - scores[at - order]);
            }
        }
        let slope = (values[NODES - 1] - values[0]) / (scores[NODES - 1] - scores[0]);
        let noise = f64::EPSILON * (1.0 + values[0].abs() + slope * (1.0 + scores[0].abs()));
        Piece { scores, terms, noise }
    }

    /// Whether its last two terms stand out from the noise, so that further ones would count too.
    fn is_rough(&self) -> bool {
        let quarter = 0.25 * (self.scores[NODES - 1] - self.scores[0]);
        let size =
            |order: usize| (0..order).fold(self.terms[order].abs(), |size, _| size * quarter);
        size(NODES - 1).max(size(NODES - 2)) > 32.0 * self.noise
    }
}
