//! A zero in a bracket, by Chandrupatla's method: inverse quadratic interpolation where the last
//! three points allow it, and bisection elsewhere.

use exlift_math::BitOp;

use super::{Failure, Flow, Real, Verdict, carried};

/// After so many steps, the doubles in the bracket are halved in place of its length. That ends
/// within 64 more, however wide the bracket is and however near zero the root.
const INTERPOLATED_STEPS: f64 = 36.0;
/// So many last steps that came no nearer to zero show a jump or a pole, or else rounding noise.
const STALLED_STEPS: f64 = 7.5;

carried! {
    /// The newest point, and the one on the other side of the root.
    struct Bracket {
        a: R,
        fa: R,
        b: R,
        fb: R,
        /// How many steps in a row have not come nearer to zero.
        stalls: R,
    }
}

pub(super) fn find<R: Real>(flow: &mut impl Flow<R>, low: R, high: R) -> (R, Verdict<R>) {
    let (f_low, f_high, zero) = (flow.value(low), flow.value(high), low.constant(0.0));
    let mut verdict = Verdict::new(low);
    verdict.fail_if(low.is_nan() | high.is_nan(), Failure::BadNumber, low);
    verdict.fail_if(f_low.is_nan(), Failure::NotFinite, low);
    verdict.fail_if(f_high.is_nan(), Failure::NotFinite, high);
    let has_one_sign = f_low.lesser(f_high).over(0.0) | f_low.greater(f_high).under(0.0);
    verdict.fail_if(has_one_sign, Failure::NoSignChange, low);
    let searches = verdict.is_good() & !f_high.is(0.0);

    let bracket = Bracket { a: low, fa: f_low, b: high, fb: f_high, stalls: zero };
    let steps = zero.only_if(searches & (high - low).is_finite(), INTERPOLATED_STEPS);
    let (bracket, _) = flow.repeat(
        8,
        (bracket, (low * 0.5 + high * 0.5, steps)),
        |(bracket, (_, steps))| bracket.is_open() & steps.under(INTERPOLATED_STEPS),
        |flow, (bracket, (x, steps))| {
            let (bracket, dropped) = bracket.narrowed(x, flow.value(x));
            let next = bracket.next_point(dropped);
            (bracket, (next, steps + 1.0))
        },
    );
    let Bracket { a, fa, b, fb, stalls } = flow.repeat(
        1,
        bracket,
        |bracket| searches & bracket.is_open(),
        |flow, bracket| {
            let x = bracket.middle_double();
            bracket.narrowed(x, flow.value(x)).0
        },
    );

    let (root, residual) = (R::select(fb.abs().below(fa.abs()), b, a), fa.abs().lesser(fb.abs()));
    let [first, second] = [f_low, f_high].map(|it| it.abs().only_if(it.is_finite(), 0.0));
    let is_jump = (first.greater(second) * 1e-5).below(residual);
    let is_pole = (f_low.abs().lesser(f_high.abs()) * 1e6).below(residual);
    verdict.fail_if(fa.is_nan(), Failure::NotFinite, a);
    verdict.fail_if(stalls.over(STALLED_STEPS) & (is_jump | is_pole), Failure::Discontinuity, root);
    (root, verdict)
}

impl<R: Real> Bracket<R> {
    /// The least step, which is one or two units in the last place.
    fn tolerance(&self) -> R {
        let size = self.a.abs().lesser(self.b.abs());
        size.fma(size.constant(f64::EPSILON), size.constant(f64::MIN_POSITIVE))
    }

    fn is_open(&self) -> R::Mask {
        (self.tolerance() * 2.0).below((self.b - self.a).abs()) & self.fa.abs().over(0.0)
    }

    /// The bracket with a new point, and the point that this replaces.
    fn narrowed(&self, x: R, fx: R) -> (Self, [R; 2]) {
        let crosses = fx.bits(BitOp::Xor, self.fa).has_sign_bit();
        let order = |a, b| [R::select(crosses, a, b), R::select(crosses, b, a)];
        let ([b, c], [fb, fc]) = (order(self.a, self.b), order(self.fa, self.fb));
        let stalls = (self.stalls + 1.0).only_if((fc.abs() * 0.97).at_most(fx.abs()), 0.0);
        (Bracket { a: x, fa: fx, b, fb, stalls }, [c, fc])
    }

    fn next_point(&self, [c, fc]: [R; 2]) -> R {
        let Bracket { a, fa, b, fb, .. } = *self;
        let (scale, span) = ((fc - fb).reciprocal(), b - a);
        let (xi, phi, rest) = (span / (b - c), (fa - fb) * scale, (fc - fa) * scale);
        let is_monotone = (phi * phi).below(xi) & rest.fma(rest, xi).under(1.0);
        let weighted = (span * rest).fma(fc * scale, (c - a) * phi * (fb * scale));
        let step = R::select(is_monotone, fa * scale / (phi * rest) * weighted, span * 0.5);
        let tolerance = self.tolerance();
        (a + step).greater(a.lesser(b) + tolerance).lesser(a.greater(b) - tolerance)
    }

    /// The double that has as many others between itself and each end, or zero if that is inside.
    fn middle_double(&self) -> R {
        let (low, high) = (self.a.lesser(self.b), self.a.greater(self.b));
        let size = low.abs().shift_right(1).bits(BitOp::Add, high.abs().shift_right(1));
        R::select(low.under(0.0), (-size).only_if(!high.over(0.0), 0.0), size)
    }
}
