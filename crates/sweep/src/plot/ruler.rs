//! Rulers: where a value lies along a side of a chart, and where the labels go.

use super::PlotAxis;
use crate::Cell;
use crate::design::Axis;

/// A labelled side of a chart. Places along it run from 0 to 1.
pub(super) struct Ruler {
    pub label: String,
    pub ticks: Vec<(f64, String)>,
    start: f64,
    end: f64,
}

impl Ruler {
    /// Runs evenly from `start` to `end`.
    pub(super) fn linear(label: &str, start: f64, end: f64) -> Ruler {
        Ruler::stepped(label, start, end, 0.0, number)
    }

    /// Covers `low` to `high` with a margin.
    pub(super) fn around(label: &str, low: f64, high: f64) -> Ruler {
        let margin = high / 25.0 - low / 25.0;
        Ruler::linear(label, (low - margin).max(f64::MIN), (high + margin).min(f64::MAX))
    }

    /// Runs evenly from `start` to `end`, with labels at whole numbers only.
    pub(super) fn whole(label: &str, start: f64, end: f64) -> Ruler {
        Ruler::stepped(label, start, end, 1.0, number)
    }

    /// Has one slot for each name, with slot `i` at value `i`.
    pub(super) fn slots(label: &str, names: &[String]) -> Ruler {
        let mut ruler = Ruler::linear(label, -0.5, names.len() as f64 - 0.5);
        let widest = names.iter().map(|name| name.chars().count().min(16)).max().unwrap_or(0);
        let every = (names.len() * (widest + 1)).div_ceil(64).max(1);
        let ticks = names.iter().enumerate().step_by(every);
        ruler.ticks = ticks.map(|(slot, name)| (ruler.place(slot as f64), name.clone())).collect();
        ruler
    }

    /// Gives every position of an axis an even slot, in order.
    pub(super) fn of_axis(PlotAxis { name, axis, .. }: &PlotAxis) -> Ruler {
        let ends = |start: f64, step: f64| {
            (start - step / 2.0, start + step * (axis.count() as f64 - 0.5))
        };
        match *axis {
            Axis::Ints { start, step, .. } => {
                let (start, end) = ends(start as f64, step as f64);
                Ruler::whole(name, start, end)
            }
            Axis::Floats { start, step, exponents, .. } => {
                let (start, end) = ends(start, step);
                match exponents {
                    false => Ruler::linear(name, start, end),
                    true => {
                        let least_step = if (end - start).abs() >= 2.0 { 1.0 } else { 0.0 };
                        Ruler::stepped(name, start, end, least_step, |exponent, step| {
                            let value = 10f64.powf(exponent);
                            number(value, value * step / 5.0)
                        })
                    }
                }
            }
            Axis::List(ref cells) => {
                let name_of = |cell: &Cell| match *cell {
                    Cell::Float(value) => crate::cell::rounded(value, 5),
                    _ => cell.to_string(),
                };
                Ruler::slots(name, &cells.iter().map(name_of).collect::<Vec<_>>())
            }
        }
    }

    /// The place of a value.
    pub(super) fn place(&self, value: f64) -> f64 {
        (value / 2.0 - self.start / 2.0) / (self.end / 2.0 - self.start / 2.0)
    }

    fn stepped(
        label: &str,
        mut start: f64,
        mut end: f64,
        least_step: f64,
        name: fn(f64, f64) -> String,
    ) -> Ruler {
        // A span within rounding has no labels that differ.
        if (end - start).abs() <= (start.abs() * 1e-13).max(1e-300) {
            let margin = if start.abs() < 1e-280 { 1.0 } else { start.abs() / 10.0 };
            (start, end) = ((start - margin).max(f64::MIN), (end + margin).min(f64::MAX));
        }
        let mut ruler = Ruler { label: label.into(), ticks: Vec::new(), start, end };
        let (low, high) = (start.min(end), start.max(end));
        let crowded = name(low.abs().max(high.abs()), high / 8.0 - low / 8.0).len() > 7;
        let parts = if crowded { 4.0 } else { 9.0 };
        let step = round_step(high / parts - low / parts).max(least_step);
        let values = (0..12).map(|i| ((low / step - 1e-9).ceil() + f64::from(i)) * step);
        ruler.ticks = values
            .filter(|&value| value <= high + step * 1e-9)
            .map(|value| (ruler.place(value), name(value, step)))
            .collect();
        ruler
    }
}

/// The least of 1, 2 and 5 times a power of ten that reaches `size`.
pub(super) fn round_step(size: f64) -> f64 {
    let power = 10f64.powf(size.log10().floor());
    [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= size).unwrap_or(10.0) * power
}

/// `value`, with the digits that tell it from a neighbour `step` away.
fn number(value: f64, step: f64) -> String {
    if value == 0.0 {
        return "0".into();
    }
    let digits = (value.abs().log10().floor() - step.log10().floor()).clamp(0.0, 15.0) as usize;
    let value: f64 = format!("{value:.digits$e}").parse().unwrap_or(value);
    let (plain, scientific) = (value.to_string(), format!("{value:e}"));
    let is_ordinary = (1e-4..1e6).contains(&value.abs()) || plain.len() <= scientific.len();
    if is_ordinary { plain } else { scientific }
}
