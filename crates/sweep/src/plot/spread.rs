//! How an output's values are spread: a histogram, or a cumulative distribution.

use super::canvas::{BLUE, Canvas, Key, ORANGE, RED};
use super::ruler::{Ruler, Scale};
use super::ticks::{self, round_step};
use super::{NO_VALUES, Picture};
use crate::cell::rounded;
use crate::reduce::Tally;

/// Up to this many values, each is a step of its own.
const MOST_STEPS: u64 = 400;

impl Canvas<'_> {
    pub(super) fn histogram(
        &mut self,
        title: &str,
        output: &str,
        tally: &Tally,
        picture: &Picture,
    ) {
        let (moments, label) = (tally.moments(), picture.label(output));
        let known = tally.sketch.as_ref().zip(tally.range());
        let finite = known.and_then(|(sketch, range)| sketch.finite_range(range.0, range.1));
        let (Some((sketch, range)), Some((mut low, mut high))) = (known, finite) else {
            let empty = |label, scale| Ruler::over(label, scale, [], 0.0);
            self.frame(
                title,
                &empty(&label, Scale::Linear),
                &empty("points", Scale::Whole),
                Key::None,
            );
            return self.remark(NO_VALUES);
        };
        // A few far outliers would leave one bar.
        let bulk = tally.quantiles(&[0.002, 0.998]);
        let bulk_width = bulk[1].value - bulk[0].value;
        let is_cut = bulk_width > 0.0 && high - low > 4.0 * bulk_width;
        if is_cut {
            (low, high) = (bulk[0].value, bulk[1].value);
        }
        let most_bins = (2.5 * libm::cbrt(moments.count as f64)).clamp(8.0, 100.0);
        let fine = (high / most_bins - low / most_bins).max(high.abs() * 1e-12);
        let width =
            round_step(if low == high { high.abs().max(1.0) / 10.0 } else { fine.max(1e-300) });
        let start = (low / width).floor() * width;
        let bins = ((high / width - start / width).ceil() as usize).clamp(1, 128);
        let counts = sketch.histogram(start, width, bins, range);
        let across = Ruler::over(
            &label,
            Scale::Linear,
            [low, high, start, start + width * bins as f64],
            0.04,
        );
        let most = 1.05 * counts.iter().fold(1.0, |most, count| count.max(most));
        let up = match picture.log[1] {
            true => Ruler::over("points", Scale::Log, [0.5, 1.5 * most], 0.0),
            false => Ruler::over("points", Scale::Whole, [0.0, most], 0.0),
        };
        let shown = if is_cut { "the middle 99.6% of the points" } else { "points" };
        let mean = format!("mean {}", rounded(moments.mean, 5).replace("NaN", "undefined"));
        self.frame(title, &across, &up, Key::Row(&[(shown, BLUE), (&mean, ORANGE)]));
        let gap = if bins <= 60 { 0.06 } else { 0.0 };
        for (bin, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0.0) {
            let [from, to] =
                [gap, 1.0 - gap].map(|part| across.place(start + width * (bin as f64 + part)));
            self.fill((from, 0.0), (to, up.place(count)), BLUE);
        }
        let mean = across.place(moments.mean);
        if (0.0..=1.0).contains(&mean) {
            self.line(&[(mean, 0.0), (mean, 1.0)], ORANGE, 2.0);
        }
    }

    /// The share of the values up to each value, with the quantiles at `marked` named.
    pub(super) fn cumulative(
        &mut self,
        title: &str,
        output: &str,
        tally: &Tally,
        marked: &[f64],
        picture: &Picture,
    ) {
        let count = tally.moments().count;
        let last = count.saturating_sub(1).max(1) as f64;
        let steps = count.min(MOST_STEPS);
        // The ranks are even, with more of them in the tails, where the rare events are.
        let even = (0..steps).map(|step| step as f64 * last / (steps.max(2) - 1) as f64);
        let tail = (0..100).map(|step| libm::pow(last, f64::from(step) / 100.0));
        let tails = tail.flat_map(|rank| [rank, last - rank]).filter(|_| count > steps);
        let mut ranks = Vec::from_iter(even.chain(tails).map(f64::round));
        ranks.sort_by(f64::total_cmp);
        ranks.dedup();
        let values = tally.quantiles(&Vec::from_iter(ranks.iter().map(|rank| rank / last)));
        let mut points = Vec::new();
        for (rank, quantile) in ranks.iter().zip(values) {
            points.extend((count == steps).then_some((quantile.value, rank / count as f64)));
            points.push((quantile.value, (rank + 1.0) / count as f64));
        }
        let [across, up] =
            [0, 1].map(|side| if picture.log[side] { Scale::Log } else { Scale::Linear });
        points.retain(|&(value, share)| across.shows(value) && up.shows(share));
        let x =
            Ruler::over(&picture.label(output), across, points.iter().map(|point| point.0), 0.03);
        let shares = points.iter().map(|point| point.1).chain([0.0, 1.0]);
        let y = Ruler::over("cumulative probability", up, shares, 0.03);
        self.frame(title, &x, &y, Key::None);
        if points.is_empty() {
            return self.remark(NO_VALUES);
        }
        let place = |&(value, share): &(f64, f64)| (x.place(value), y.place(share));
        self.line(&Vec::from_iter(points.iter().map(place)), BLUE, 2.0);
        for quantile in tally.quantiles(marked) {
            if x.scale.shows(quantile.value) && y.scale.shows(quantile.probability) {
                let at = place(&(quantile.value, quantile.probability));
                let (percent, value) = (
                    rounded(100.0 * quantile.probability, 6),
                    &ticks::listed(&[quantile.value])[0].1,
                );
                self.dots(&[at], RED, 3.5, 1.0);
                self.note(
                    &format!("{percent}%: {value}"),
                    at,
                    &[(1.0, 1.0), (-1.0, -1.0), (1.0, 0.0)],
                );
            }
        }
    }
}
