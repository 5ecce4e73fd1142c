//! Each input's share in an output's variance, as bars.

use super::Picture;
use super::canvas::{BLUE, Canvas, INK, Key, ORANGE};
use super::ruler::{Ruler, Scale};

/// The most inputs that get bars; those of least share are left out.
const MOST_BARS: usize = 16;

pub(super) struct Bars<'a> {
    pub title: String,
    /// The one or two kinds of share.
    pub kinds: &'a [&'a str],
    /// For each input: each share, with the half-width of its interval.
    pub inputs: Vec<(&'a str, Vec<(f64, f64)>)>,
    pub is_constant: bool,
}

impl Canvas<'_> {
    pub(super) fn bars(&mut self, title: &str, chart: &Bars, picture: &Picture) {
        let rank = |shares: &[(f64, f64)]| shares.last().map_or(0.0, |share| share.0.max(0.0));
        let mut ranked = Vec::from_iter(&chart.inputs);
        ranked.sort_by(|a, b| rank(&b.1).total_cmp(&rank(&a.1)));
        ranked.truncate(MOST_BARS);
        ranked.reverse();
        let shares = ranked.iter().flat_map(|(_, shares)| shares);
        let ends = shares.flat_map(|(share, reach)| [*share, share - reach, share + reach]);
        let across = Ruler::over(
            "share of the variance",
            Scale::Linear,
            ends.map(|end| 1.05 * end).chain([0.0, 0.1]),
            0.0,
        );
        let label = match chart.inputs.len() {
            ..=MOST_BARS => "input".to_owned(),
            all => format!("input ({MOST_BARS} of {all})"),
        };
        let names = ranked.iter().map(|(name, _)| picture.name(name).to_owned()).collect();
        let up = Ruler::over(&label, Scale::Slots(names), [], 0.0);
        let kinds = chart.kinds.iter().copied().zip([BLUE, ORANGE]);
        self.frame(
            title,
            &across,
            &up,
            Key::Row(&Vec::from_iter(kinds.chain([("95% interval", INK)]))),
        );
        if chart.is_constant {
            return self.remark("the output is constant");
        }
        let thickness = 0.76 / chart.kinds.len() as f64;
        for (slot, (_, shares)) in ranked.iter().enumerate() {
            for (number, (&(share, reach), colour)) in shares.iter().zip([BLUE, ORANGE]).enumerate()
            {
                let middle = slot as f64 + 0.38 - thickness * (number as f64 + 0.5);
                let at = |value: f64, part: f64| {
                    (across.place(value), up.place(middle + part * thickness))
                };
                if share.is_finite() {
                    self.fill(at(0.0, -0.5), at(share, 0.5), colour);
                }
                if reach.is_finite() {
                    self.line(&[at(share - reach, 0.0), at(share + reach, 0.0)], INK, 1.0);
                    for end in [share - reach, share + reach] {
                        self.line(&[at(end, -0.2), at(end, 0.2)], INK, 1.0);
                    }
                }
            }
        }
    }
}
