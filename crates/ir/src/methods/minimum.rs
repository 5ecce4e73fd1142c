//! Where a function is least: a coarse scan, and then Brent's method around its best point.

use super::{Failure, Flow, Real, Verdict, carried};

/// The scan divides the interval into so many parts.
const PARTS: f64 = 16.0;
/// The smaller part of the golden section.
const GOLDEN: f64 = 0.381_966_011_250_105_1;
const MOST_STEPS: f64 = 500.0;

carried! {
    struct Point {
        x: R,
        value: R,
    }
}

carried! {
    struct Search {
        low: R,
        high: R,
        best: Point<R>,
        second: Point<R>,
        third: Point<R>,
        step: R,
        earlier_step: R,
        steps: R,
        verdict: Verdict<R>,
    }
}

pub(super) fn find<R: Real>(flow: &mut impl Flow<R>, a: R, b: R) -> (R, Verdict<R>) {
    let (low, high, zero) = (a.lesser(b), a.greater(b), a.constant(0.0));
    let mut verdict = Verdict::new(a);
    verdict.fail_if(!(b - a).is_finite(), Failure::BadNumber, a);
    let part = (high - low) * PARTS.recip();
    let none = Point { x: low, value: a.constant(f64::INFINITY) };
    let (scanned, (_, mut verdict)) = flow.repeat(
        PARTS as u64,
        (none, (zero, verdict)),
        |(_, (count, verdict))| count.under(PARTS + 0.5) & verdict.is_good(),
        |flow, (best, (count, mut verdict))| {
            let x = R::select(count.is(PARTS), high, count.fma(part, low));
            let point = Point { x, value: flow.value(x) };
            // An end may have no value, as 0 has none in `x * log(x)`.
            let is_inside = count.over(0.0) & count.under(PARTS);
            verdict.fail_if(is_inside & point.value.is_nan(), Failure::NotFinite, x);
            (point.or(point.value.below(best.value), &best), (count + 1.0, verdict))
        },
    );
    verdict.fail_if(scanned.value.is(f64::INFINITY), Failure::NotFinite, low);

    // Near its minimum, a smooth function changes only with the first half of the digits of `x`.
    let tolerance =
        |x: R| x.abs().lesser(high - low) * 1e-8 + x.abs() * f64::EPSILON + part * 1e-20;
    let start = Search {
        low: (scanned.x - part).greater(low),
        high: (scanned.x + part).lesser(high),
        best: scanned.clone(),
        second: scanned.clone(),
        third: scanned.clone(),
        step: zero,
        earlier_step: zero,
        steps: zero,
        verdict,
    };
    let Search { best, verdict, .. } = flow.repeat(
        16,
        start,
        |Search { low, high, best, verdict, .. }| {
            let farthest = (best.x - *low).greater(*high - best.x);
            (tolerance(best.x) * 2.0).below(farthest) & verdict.is_good()
        },
        |flow, mut search| {
            let x = search.next_point(tolerance(search.best.x));
            search.with(&Point { x, value: flow.value(x) })
        },
    );
    // A gain within rounding must not move the minimum off an end.
    let has_gained = (best.value + scanned.value.abs() * (2.0 * f64::EPSILON)).below(scanned.value);
    (R::select(has_gained, best.x, scanned.x), verdict)
}

impl<R: Real> Point<R> {
    /// This point where `condition` holds, and else the other.
    fn or(&self, condition: R::Mask, other: &Self) -> Self {
        Point {
            x: R::select(condition, self.x, other.x),
            value: R::select(condition, self.value, other.value),
        }
    }
}

impl<R: Real> Search<R> {
    /// Steps to the vertex of the parabola through the best three points, if the steps shrink
    /// quickly enough, and else by the golden section.
    fn next_point(&mut self, tolerance: R) -> R {
        let Point { x, value } = self.best;
        let (near, far) = (x - self.second.x, x - self.third.x);
        let (r, q) = (near * (value - self.third.value), far * (value - self.second.value));
        let to_vertex = (near * r - far * q) / ((q - r) * 2.0);
        let room = (x + to_vertex - self.low).lesser(self.high - (x + to_vertex));
        let is_parabolic = tolerance.below(self.earlier_step.abs())
            & to_vertex.abs().below(self.earlier_step.abs() * 0.5)
            & room.over(0.0);
        let longer_side = R::select((x - self.low).below(self.high - x), self.high, self.low) - x;
        let least_towards = |side: R| R::select(side.under(0.0), -tolerance, tolerance);
        let parabolic =
            R::select(room.below(tolerance * 2.0), least_towards(longer_side), to_vertex);
        self.earlier_step = R::select(is_parabolic, self.step, longer_side);
        self.step = R::select(is_parabolic, parabolic, longer_side * GOLDEN);
        x + R::select(self.step.abs().below(tolerance), least_towards(self.step), self.step)
    }

    fn with(mut self, new: &Point<R>) -> Self {
        self.verdict.fail_if(new.value.is_nan(), Failure::NotFinite, new.x);
        self.verdict.fail_if(self.steps.over(MOST_STEPS), Failure::NoConvergence, new.x);
        let Search { best, second, third, .. } = &self;
        let is_best = new.value.below(best.value);
        let is_second = new.value.at_most(second.value) | second.x.equals(best.x);
        let is_third =
            new.value.at_most(third.value) | third.x.equals(best.x) | third.x.equals(second.x);
        let (kept, bound) = (new.or(is_best, best), R::select(is_best, best.x, new.x));
        let is_low = bound.below(kept.x);
        Search {
            low: R::select(is_low, bound, self.low),
            high: R::select(is_low, self.high, bound),
            third: second.or(is_best | is_second, &new.or(is_third, third)),
            second: best.or(is_best, &new.or(is_second, second)),
            best: kept,
            steps: self.steps + 1.0,
            ..self
        }
    }
}
