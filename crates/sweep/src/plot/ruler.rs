//! Rulers: where a value lies along a side of a chart, and where the labels go.

use super::ticks::{self, Ticks};

/// How values are spaced along a ruler.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Scale {
    Linear,
    /// Linear, with labels at whole numbers only.
    Whole,
    Log,
    /// Seconds since 1970.
    Dates,
    /// One slot for each name, with slot `i` at the value `i`.
    Slots(Vec<String>),
}

/// A labelled side of a chart. Places along it run from 0 to 1.
pub(super) struct Ruler {
    pub label: String,
    pub scale: Scale,
    /// Its ends, as logarithms if the scale has them.
    ends: (f64, f64),
    /// The labels, if they are not left to the scale.
    pub fixed: Option<Ticks>,
}

impl Scale {
    /// Whether a value has a place.
    pub(super) fn shows(&self, value: f64) -> bool {
        value.is_finite() && (*self != Scale::Log || value > 0.0)
    }

    fn spaced(&self, value: f64) -> f64 {
        if *self == Scale::Log { libm::log10(value) } else { value }
    }
}

impl Ruler {
    /// Covers the values that have a place. `margin` is the share of their range that is added at each end.
    pub(super) fn over(
        label: &str,
        scale: Scale,
        values: impl IntoIterator<Item = f64>,
        margin: f64,
    ) -> Ruler {
        let shown = values.into_iter().filter(|&value| scale.shows(value));
        let spaced = shown.map(|value| scale.spaced(value)).map(|value| (value, value));
        let (low, high) = spaced.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0));
        let margin = match &scale {
            // A span within rounding has no labels that differ.
            _ if high - low > (low.abs() * 1e-13).max(1e-300) => high * margin - low * margin,
            Scale::Dates => 86_400.0,
            _ if scale == Scale::Log || low.abs() < 1e-280 => 1.0,
            _ => low.abs() / 10.0,
        };
        let ends = match &scale {
            Scale::Slots(names) => (-0.5, names.len().max(1) as f64 - 0.5),
            Scale::Log => ((low - margin).max(-323.0), (high + margin).min(308.25)),
            _ => ((low - margin).max(f64::MIN), (high + margin).min(f64::MAX)),
        };
        Ruler { label: label.into(), scale, ends, fixed: None }
    }

    /// The place of a value.
    pub(super) fn place(&self, value: f64) -> f64 {
        let (start, end) = self.ends;
        (self.scale.spaced(value) / 2.0 - start / 2.0) / (end / 2.0 - start / 2.0)
    }

    /// The least and the greatest value.
    pub(super) fn range(&self) -> (f64, f64) {
        let value = |end| if self.scale == Scale::Log { libm::exp10(end) } else { end };
        (value(self.ends.0), value(self.ends.1))
    }

    /// Round values for about `parts` steps.
    pub(super) fn steps(&self, parts: f64) -> Ticks {
        let (low, high) = self.range();
        match &self.scale {
            Scale::Linear => ticks::even(low, high, parts, 0.0),
            Scale::Whole => ticks::even(low, high, parts, 1.0),
            Scale::Log => ticks::logarithmic(low, high, parts),
            Scale::Dates => ticks::dates(low, high, parts),
            Scale::Slots(names) => {
                let every = (names.len() as f64 / parts).ceil().max(1.0) as usize;
                (0..).map(f64::from).zip(names.iter().cloned()).step_by(every).collect()
            }
        }
    }

    /// The places and the labels of as many ticks as fit in `length`, given the room that a label takes.
    pub(super) fn ticks(&self, length: f64, room: impl Fn(&str) -> f64) -> Ticks {
        let placed = |ticks: Ticks| {
            Ticks::from_iter(ticks.into_iter().map(|(value, label)| (self.place(value), label)))
        };
        let are_apart = |a: &(f64, String), b: &(f64, String)| {
            (b.0 - a.0) * length >= (room(&a.1) + room(&b.1)) / 2.0
        };
        let most = match &self.scale {
            Scale::Slots(names) => names.len().min(100),
            _ => (length / 48.0).clamp(2.0, 10.0) as usize,
        };
        let mut choices = (2..=most).rev().map(|parts| placed(self.steps(parts as f64)));
        let fitting =
            || choices.find(|ticks| ticks.windows(2).all(|two| are_apart(&two[0], &two[1])));
        let ticks = self.fixed.clone().map(placed).or_else(fitting);
        let mut ticks = ticks.unwrap_or_else(|| placed(self.steps(2.0)));
        ticks.dedup_by(|next, kept| !are_apart(kept, next));
        ticks
    }

    /// The places of the faint lines between the labels of a logarithmic ruler.
    pub(super) fn minor_ticks(&self) -> Vec<f64> {
        if self.scale != Scale::Log || self.ends.1 - self.ends.0 > 10.0 {
            return Vec::new();
        }
        let (low, high) = self.range();
        let values = ticks::in_decades(low, high, &[1, 2, 3, 4, 5, 6, 7, 8, 9]);
        values.into_iter().map(|value| self.place(value)).collect()
    }
}
