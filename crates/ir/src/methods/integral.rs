//! Adaptive quadrature by the Gauss-Kronrod rule of 21 points.
//!
//! A lane has no heap of intervals, so the panels march from left to right: one that misses its
//! share of the tolerance is halved, and one that meets it easily is followed by a wider one. If
//! the errors add up to too much, the march is repeated with smaller shares.
//!
//! An infinite end, and one at which the integrand looks singular, is a *tail*. It is marched in
//! the logarithm of the distance, in which a power law is a plain exponential. Where doubles cannot
//! go on towards the end, that exponential gives the rest.

use exlift_math::Function;

use super::{Failure, Flow, Real, Verdict, carried};

/// Two more points, the *guards*, lie this share of a panel from its edges. They see a jump or a
/// boundary layer that lies outside the rule's own points.
const INSET: f64 = 1.0 / 65536.0;
/// The share of a panel that lies between an edge and the rule's outermost point.
const MARGIN: f64 = 0.0022;

/// A row for each pair of points at `-x` and `x`, the guards last. After `x` come the pair's weights
/// in Kronrod's rule, in its difference from Gauss's, and in the even and the odd part of what the
/// guards differ by from the polynomial through the other points.
const RULE: [[f64; 5]; 12] = [
    [0.0, 0.07472277700145845, 0.07472277700145845, -0.07981420873640835, 0.0],
    [
        0.14887433898163122,
        0.14773910490133849,
        -0.14778511981341438,
        0.16143299494017235,
        0.024033963869913227,
    ],
    [
        0.2943928627014602,
        0.14277593857706009,
        0.14277593857706009,
        -0.16697662296963037,
        -0.049158226230261344,
    ],
    [
        0.4333953941292472,
        0.13470921731147334,
        -0.13455750199852304,
        0.17696816610655206,
        0.07669952878194096,
    ],
    [
        0.5627571346686047,
        0.12349197626206584,
        0.12349197626206584,
        -0.19304742533398933,
        -0.10864213143084085,
    ],
    [
        0.6794095682990244,
        0.10938715880229764,
        -0.1096992037136844,
        0.21764376589937223,
        0.14787376978198838,
    ],
    [
        0.7808177265864169,
        0.0931254545836976,
        0.0931254545836976,
        -0.2548661301866687,
        -0.1990100656614589,
    ],
    [
        0.8650633666889845,
        0.07503967481091996,
        -0.07441167433966064,
        0.3158811091653338,
        0.27326551516972236,
    ],
    [
        0.9301574913557082,
        0.054755896574351995,
        0.054755896574351995,
        -0.434025944814615,
        -0.40372480471532224,
    ],
    [
        0.9739065285171717,
        0.032558162307964725,
        -0.03411318200072341,
        0.7082383306940567,
        0.6897789843930906,
    ],
    [
        0.9956571630258081,
        0.011694638867371874,
        0.011694638867371874,
        -1.4514340347641754,
        -1.4451747966071606,
    ],
    [1.0 - 2.0 * INSET, 0.0, 0.0, 1.0, 1.0],
];

/// The least share of the tolerance that a panel gets, however narrow it is.
const LEAST_SHARE: f64 = 1.0 / 32.0;
/// The error that rounding alone may cause, relative to the integral of the magnitude.
const ROUNDING: f64 = 50.0 * f64::EPSILON;
/// The first so many panels ignore `atol`, since a tiny value may be the foot of a peak.
const SEARCHING_PANELS: f64 = 64.0;
const MOST_PANELS: f64 = 50_000.0;
const MOST_MARCHES: f64 = 4.0;
/// The width of a tail's last panel, from which the rest is extrapolated.
const LAST_WIDTH: f64 = 4.0;
/// A tail ends this far out, or this near to zero, so that a cube is still finite.
const FARTHEST: f64 = 1e100;

/// The rule on one interval.
struct Panel<R> {
    value: R,
    error: R,
    /// The integral of the absolute value.
    magnitude: R,
    /// The integrand at the left and at the right guard, and how far that is from the polynomial.
    guards: [R; 2],
    misfits: [R; 2],
    /// The integrand's size towards the right edge, which one of its zeros does not hide.
    envelope: R,
}

carried! {
    /// The sums of one march.
    struct Tally {
        value: R,
        error: R,
        magnitude: R,
        /// The largest value of any panel, which stands for the integral until that is known.
        largest: R,
        /// The largest error of an accepted panel, and its place.
        worst: (R, R),
        /// The panels that this march and the earlier ones have tried.
        panels: R,
        verdict: Verdict<R>,
    }
}

carried! {
    /// The next panel of a march.
    struct Stride {
        start: R,
        width: R,
    }
}

carried! {
    /// The part that is marched in the variable itself.
    struct Core {
        end: R,
        /// The lengths that it has left to a tail at each side.
        ceded: (R, R),
        /// The largest mean magnitude of any panel, and of an accepted one.
        heights: (R, R),
    }
}

/// What a march must reach.
#[derive(Clone, Copy)]
struct Demand<R> {
    rtol: R,
    atol: R,
    /// No panel may have a larger error.
    ceiling: R,
}

pub(super) fn integrate<R: Real>(
    flow: &mut impl Flow<R>,
    [a, b, rtol, atol]: [R; 4],
) -> (R, Verdict<R>) {
    let (ends, zero) = ([a.lesser(b), a.greater(b)], a.constant(0.0));
    let mut verdict = Verdict::new(a);
    verdict.fail_if(a.is_nan() | b.is_nan(), Failure::BadNumber, a);
    verdict.check_tolerances(rtol, atol);
    let marches_left = a.constant(MOST_MARCHES).only_if(!a.equals(b), 0.0);
    let (tally, _) = flow.repeat(
        1,
        (Tally::new(zero, verdict), (a.constant(f64::INFINITY), marches_left)),
        |(tally, (_, left))| left.over(0.0) & tally.verdict.is_good(),
        |flow, (earlier, (ceiling, left))| {
            let fresh = Tally::new(earlier.panels, earlier.verdict);
            let mut tally = march(flow, ends, Demand { rtol, atol, ceiling }, fresh);
            let floor = atol.greater(tally.magnitude * (2.0 * ROUNDING));
            let tolerance = (tally.value.abs() * rtol).greater(floor);
            let (misses, (worst, place)) = (!tally.error.at_most(tolerance), tally.worst);
            tally.verdict.fail_if(misses & left.is(1.0), Failure::NoConvergence, place);
            let ceiling = worst.lesser(ceiling) * (tolerance / tally.error) * 0.25;
            (tally, (ceiling, (left - 1.0).only_if(misses, 0.0)))
        },
    );
    (R::select(b.below(a), -tally.value, tally.value), tally.verdict)
}

fn march<R: Real, F: Flow<R>>(
    flow: &mut F,
    [low, high]: [R; 2],
    demand: Demand<R>,
    tally: Tally<R>,
) -> Tally<R> {
    // An infinite tail starts at a unit's distance from the other end, or from zero.
    let [is_low_finite, is_high_finite] = [low, high].map(Real::is_finite);
    let origin = R::select(is_low_finite, low, high.only_if(is_high_finite, 0.0));
    let unit = (origin.abs() * 1e-6).raised_to(1.0);
    let core = [
        R::select(is_low_finite, low, origin - unit),
        R::select(is_high_finite, high, origin + unit),
    ];
    let (tally, ceded) = march_core(flow, core, [is_low_finite, is_high_finite], demand, tally);
    let lengths = [
        R::select(is_low_finite, ceded.0, core[0] - origin),
        R::select(is_high_finite, -ceded.1, core[1] - origin),
    ];
    let first_side = low.constant(1.0).only_if(lengths[0].is(0.0), 0.0);
    let sides = low.constant(1.0).only_if(lengths[1].is(0.0), 2.0);
    let tails = flow.repeat(
        1,
        (tally, first_side),
        |(tally, side)| side.below(sides) & tally.verdict.is_good(),
        |flow, (tally, side)| {
            let of_side = |[low, high]: [R; 2]| R::select(side.is(0.0), low, high);
            let (end, length) = (of_side([low, high]), of_side(lengths));
            let origin = R::select(end.is_finite(), end, origin);
            (march_tail(flow, [origin, length, end], demand, tally), side + 1.0)
        },
    );
    tails.0
}

/// Also gives the length that it has left to a tail at each side, where it `may_cede` one.
fn march_core<R: Real, F: Flow<R>>(
    flow: &mut F,
    [low, high]: [R; 2],
    may_cede: [R::Mask; 2],
    demand: Demand<R>,
    tally: Tally<R>,
) -> (Tally<R>, (R, R)) {
    let (length, zero) = (high - low, low.constant(0.0));
    let stride = Stride { start: low, width: length };
    let core = Core { end: high, ceded: (zero, zero), heights: (zero, zero) };
    let (mut tally, (_, core)) = flow.repeat(
        3,
        (tally, (stride, core)),
        |(tally, (stride, core))| stride.start.below(core.end) & tally.verdict.is_good(),
        |flow, (mut tally, (stride, core))| {
            let (start, end) = (stride.start, stride.end_before(core.end));
            let pair = |flow: &mut F, middle: R, offset: R| {
                [middle - offset, middle + offset].map(|x| flow.value(x))
            };
            let (width, panel) = (end - start, panel(flow, start, end, pair));
            let allowed = tally.allowance(&panel, demand, (width / length).raised_to(LEAST_SHARE));

            // If all points so far give zero, they may lie far beyond whatever happens near an end.
            let is_blind = panel.magnitude.is(0.0) & tally.largest.is(0.0);
            let is_singular = |side: usize, edge: R, end: R| {
                let misfits = (panel.misfits[1 - side] * 16.0).below(panel.misfits[side]);
                let has_room = (end.abs() * 1e-10).below(width);
                let is_suspect = misfits & allowed.below(panel.error) | is_blind;
                may_cede[side] & edge.equals(end) & has_room & is_suspect
            };
            let cedes = [is_singular(0, start, low), is_singular(1, end, high)];
            let (keeps, tail) = (!(cedes[0] | cedes[1]), width.lesser(length * 0.5));

            let is_narrowest = width.below(start.abs() * 1e-14 + length * 1e-60);
            let accepts = tally.take(&panel, allowed, [keeps, is_narrowest], start);
            let mut next = stride.after(end, accepts, allowed / panel.error);
            next.start = R::select(cedes[0], low + tail, next.start);
            let end = R::select(cedes[1], high - tail, core.end);
            let height = (panel.magnitude / width).only_if(panel.magnitude.is_finite(), 0.0);
            let core = Core {
                end,
                ceded: (R::select(cedes[0], next.start - low, core.ceded.0), high - end),
                heights: (
                    height.greater(core.heights.0).only_if(keeps, 0.0),
                    height.only_if(accepts, 0.0).greater(core.heights.1),
                ),
            };
            (tally, (next, core))
        },
    );
    tally.verdict.fail_if(core.heights.1.below(core.heights.0 * 1e-4), Failure::LostPeak, low);
    (tally, core.ceded)
}

/// Adds the integral from `origin + length` to `end`, which is either `origin` or infinite.
fn march_tail<R: Real, F: Flow<R>>(
    flow: &mut F,
    [origin, length, end]: [R; 3],
    demand: Demand<R>,
    tally: Tally<R>,
) -> Tally<R> {
    let (is_inward, zero, size) = (end.is_finite(), end.constant(0.0), length.abs());
    // Nearer to an end than this, the rounding of `x` would drown the integrand.
    let nearest = (end.abs() * 1e-11).lesser(size * 1e-7).greater(end.abs() * 4e-15);
    let ratio = (size / nearest).lowered_to(FARTHEST).only_if(is_inward, FARTHEST);
    let limit = ratio.through(Function::Log);
    // Even a tail that has faded is followed past the guard that found it.
    let reach = zero.constant(12.0).only_if(is_inward, 6.0);
    let direction = zero.constant(-1.0).only_if(is_inward, 1.0);
    let distance = |s: R| length * (s * direction).through(Function::Exp);
    let stride = Stride { start: zero, width: zero.constant(2.0) };
    let marched = flow.repeat(
        4,
        (tally, (stride, (zero, zero.constant(1.0)))),
        |(tally, (stride, _))| stride.start.below(limit) & tally.verdict.is_good(),
        |flow, (mut tally, (stride, (faded_width, power)))| {
            let (start, last_start) = (stride.start, limit - LAST_WIDTH);
            let stop = stride.end_before(R::select(start.below(last_start), last_start, limit));
            let panel = panel(flow, start, stop, |flow, middle, offset| {
                let (central, ratio) =
                    (distance(middle), (offset * direction).through(Function::Exp));
                [central / ratio, central * ratio].map(|wanted| {
                    // Near an end, `x` is rounded by a fair part of its distance. The power of the
                    // distance that the last panel has shown takes that back.
                    let (x, actual) = (origin + wanted, origin + wanted - origin);
                    flow.value(x) * power.fma(wanted - actual, actual).abs()
                })
            });
            let allowed = tally.allowance(&panel, demand, zero.constant(LEAST_SHARE));
            // Far out, a formula such as `exp(x) / exp(2 * x)` overflows long after it has faded.
            let is_spent = faded_width.over(0.0) & !panel.error.is_finite();
            let is_narrowest = (stop - start).below(start * 1e-14 + 1e-14);
            let place = origin + distance(start);
            let accepts = tally.take(&panel, allowed, [!is_spent, is_narrowest], place);

            let is_negligible = (panel.envelope * 64.0).at_most(allowed);
            let falls = panel.envelope.at_most(panel.guards[0].abs());
            let fades = accepts & is_negligible & falls & tally.magnitude.over(0.0);
            let extends = accepts & stop.equals(limit) & !is_negligible & !panel.guards[1].is(0.0);
            let ratio = panel.guards[0] / panel.guards[1];
            let decay =
                ratio.only_if(ratio.over(1e-300) & ratio.is_finite(), 1.0).through(Function::Log);
            tally.extrapolate(&panel, [stop - start, decay], extends, end);
            let power = (decay / (stop - start)).raised_to(0.0).lowered_to(1.0);
            let mut next = stride.after(stop, accepts, allowed / panel.error);
            next.width = R::select(fades, next.width.greater(reach - stop), next.width);
            // A narrow panel may lie in a gap between two pulses.
            let longer = (faded_width + (stop - start)).only_if(accepts & is_negligible, 0.0);
            let has_ended = is_spent | fades & reach.at_most(stop) & longer.over(1.0);
            next.start = R::select(has_ended, limit, next.start);
            let faded_width =
                R::select(accepts, longer.only_if(tally.magnitude.over(0.0), 0.0), faded_width);
            (tally, (next, (faded_width, power)))
        },
    );
    marched.0
}

/// `pair` gives the integrand at an offset before the middle, and at that offset after it.
fn panel<R: Real, F: Flow<R>>(
    flow: &mut F,
    start: R,
    end: R,
    pair: impl Fn(&mut F, R, R) -> [R; 2],
) -> Panel<R> {
    let (half, zeros) = ((end - start) * 0.5, vec![start.constant(0.0); 8]);
    let middle = start + half;
    let sums = flow.fold_rows(&RULE, zeros, |flow, mut sums, [x, kronrod, excess, even, odd]| {
        let [left, right] = pair(flow, middle, half * x);
        let (sum, size) = (left + right, left.abs() + right.abs());
        let terms =
            [(kronrod, sum), (excess, sum), (kronrod, size), (even, sum), (odd, right - left)];
        for (sum, (weight, term)) in sums.iter_mut().zip(terms) {
            *sum = weight.fma(term, *sum);
        }
        (sums[5], sums[6], sums[7]) = (left, right, right.abs().greater(sums[7] * 0.3));
        sums
    });
    let misfits = [sums[3] - sums[4], sums[3] + sums[4]].map(R::abs);
    Panel {
        value: sums[0] * half,
        error: (sums[1].abs() + (misfits[0] + misfits[1]) * MARGIN) * half,
        magnitude: sums[2] * half,
        guards: [sums[5], sums[6]],
        misfits,
        envelope: sums[7],
    }
}

impl<R: Real> Tally<R> {
    fn new(panels: R, verdict: Verdict<R>) -> Self {
        let zero = panels.constant(0.0);
        let (value, error, magnitude, largest) = (zero, zero, zero, zero);
        Tally { value, error, magnitude, largest, worst: (zero, zero), panels, verdict }
    }

    /// Counts a panel, and gives the error that it may have.
    fn allowance(&mut self, panel: &Panel<R>, demand: Demand<R>, share: R) -> R {
        // Waves that a panel does not resolve fail to cancel, so its value may be far too large.
        let size = panel.value.abs();
        let size = R::select(panel.error.below(size * 0.01), size, size * 0.03);
        self.largest = size.only_if(size.is_finite(), 0.0).greater(self.largest);
        self.panels = self.panels + 1.0;
        let relative = self.largest.greater(self.value.abs()) * demand.rtol;
        let absolute =
            demand.atol.only_if(self.panels.over(SEARCHING_PANELS) | demand.rtol.is(0.0), 0.0);
        let allowed = (relative.greater(absolute) * share).lesser(demand.ceiling);
        (panel.magnitude * ROUNDING).greater(allowed).raised_to(1e-300)
    }

    /// Adds a panel that is wanted, if it is good enough or cannot be halved. Tells whether it has.
    fn take(
        &mut self,
        panel: &Panel<R>,
        allowed: R,
        [is_wanted, is_narrowest]: [R::Mask; 2],
        place: R,
    ) -> R::Mask {
        let is_finite = panel.error.is_finite() & panel.magnitude.is_finite();
        let accepts = is_wanted & is_finite & (panel.error.at_most(allowed) | is_narrowest);
        self.verdict.fail_if(is_wanted & is_narrowest & !is_finite, Failure::NotFinite, place);
        self.verdict.fail_if(self.panels.over(MOST_PANELS), Failure::NoConvergence, place);
        // The estimate is the error of the lower rule. Where that is tiny, Kronrod's is far smaller.
        let discount = (panel.error / panel.magnitude * 1e6).lowered_to(1.0).sqrt();
        self.add([panel.value, panel.error * discount, panel.magnitude], accepts, place);
        accepts
    }

    fn add(&mut self, terms: [R; 3], condition: R::Mask, place: R) {
        let [value, error, magnitude] = terms.map(|term| term.only_if(condition, 0.0));
        self.value = self.value + value;
        self.error = self.error + error;
        self.magnitude = self.magnitude + magnitude;
        let (worst, worst_place) = self.worst;
        self.worst = (error.greater(worst), R::select(worst.below(error), place, worst_place));
    }

    /// Adds all that lies beyond a tail's last panel, taking the integrand to be the exponential
    /// through its guards, whose ratio is `exp(decay)`. How well that gives the panel itself bounds
    /// the error.
    fn extrapolate(
        &mut self,
        panel: &Panel<R>,
        [width, decay]: [R; 2],
        condition: R::Mask,
        end: R,
    ) {
        let ([left, right], inset) = (panel.guards, width * INSET);
        let length = (width - inset * 2.0) / decay;
        self.verdict.fail_if(
            condition & !(decay.over(0.0) & length.under(1e3)),
            Failure::Divergence,
            end,
        );
        let growth = inset / length * 0.5;
        let rest = right * (length - inset + inset * growth);
        let predicted = left * (length + inset + inset * growth) - rest;
        let misfit = ((predicted - panel.value) / panel.value).abs();
        let error = rest.abs() * misfit * ((decay * decay).reciprocal() * 12.0 + 4.0);
        self.add([rest, error, rest.abs()], condition, end);
    }
}

impl<R: Real> Stride<R> {
    /// The end of the panel, which is stretched to `limit` rather than leave a sliver.
    fn end_before(&self, limit: R) -> R {
        R::select((limit - self.start).at_most(self.width * 1.25), limit, self.start + self.width)
    }

    /// The stride after a panel whose error could have been `slack` times as large.
    fn after(&self, end: R, accepts: R::Mask, slack: R) -> Self {
        // The error of a smooth function grows with about the twentieth power of the width.
        let growth = slack.lowered_to(1e6).sqrt().sqrt().sqrt().sqrt() * 0.85;
        let factor = growth.raised_to(1.05).lowered_to(2.0).only_if(accepts, 0.5);
        let width = end - self.start;
        Stride {
            start: R::select(accepts, end, self.start),
            width: R::select(accepts, width.greater(self.width), width) * factor,
        }
    }
}
