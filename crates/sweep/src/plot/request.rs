//! What a caller asks of a picture.

use std::str::FromStr;

use crate::plan::Selection;

/// What a picture shows, and how. What is left out follows from the design.
#[derive(Clone, Debug, Default)]
pub struct Picture {
    /// The kind of chart.
    pub chart: Option<Chart>,
    /// The input, column or output that runs across.
    pub x: Option<String>,
    /// Those that run upwards, with a panel for each.
    pub y: Vec<String>,
    /// The one whose values each get a curve or a colour.
    pub series: Option<String>,
    /// Whether x, y and the colours are on logarithmic scales.
    pub log: [bool; 3],
    /// The values that get contours.
    pub levels: Vec<f64>,
    /// The title, in place of one made from the names.
    pub title: Option<String>,
    /// What some names are called in the picture.
    pub labels: Vec<(String, String)>,
    /// The units of some names.
    pub units: Vec<(String, String)>,
}

/// A kind of chart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chart {
    /// Points joined by lines.
    Line,
    /// Points as dots.
    Scatter,
    /// Colours over two axes.
    HeatMap,
    /// Lines of equal value over two axes, with colours between them.
    Contour,
    /// The number of points in each of some ranges.
    Histogram,
    /// The share of the points up to each value.
    Cumulative,
}

impl Chart {
    const ALL: [Chart; 6] = [
        Self::Line,
        Self::Scatter,
        Self::HeatMap,
        Self::Contour,
        Self::Histogram,
        Self::Cumulative,
    ];

    /// The word that chooses it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Line => "line",
            Self::Scatter => "scatter",
            Self::HeatMap => "heatmap",
            Self::Contour => "contour",
            Self::Histogram => "histogram",
            Self::Cumulative => "cdf",
        }
    }
}

impl FromStr for Chart {
    type Err = String;

    fn from_str(word: &str) -> Result<Chart, String> {
        let is_named = |chart: &Chart| [word, word.trim_end_matches('s')].contains(&chart.name());
        Self::ALL.into_iter().find(is_named).ok_or_else(|| {
            format!("use one of {}, not `{word}`", Self::ALL.map(Chart::name).join(", "))
        })
    }
}

impl Picture {
    /// Reads the sides that are logarithmic, such as `x,y`.
    pub fn parse_log(sides: &str) -> Result<[bool; 3], String> {
        if sides.is_empty() || sides.contains(|side| !"xyz, ".contains(side)) {
            return Err(format!("use x, y or z (the colours), as in x,y, not `{sides}`"));
        }
        Ok(['x', 'y', 'z'].map(|side| sides.contains(side)))
    }

    /// The names that it shows, each with its flag.
    pub(crate) fn names(&self) -> impl Iterator<Item = (&'static str, &String)> {
        let ys = self.y.iter().map(|name| ("--y", name));
        self.x
            .iter()
            .map(|name| ("--x", name))
            .chain(ys)
            .chain(self.series.iter().map(|name| ("--series", name)))
    }

    /// A warning for each label and unit whose name is no column, nor a statistic of one.
    pub(crate) fn unknown_names(&self, selection: &Selection) -> Vec<String> {
        let outputs = selection.outputs.iter().map(|(name, _)| name);
        let known = outputs.chain(selection.coordinates.iter().map(|(name, _)| name));
        let is_known = |name: &str| {
            known.clone().any(|known| {
                name.strip_prefix(known)
                    .is_some_and(|rest| rest.is_empty() || rest.starts_with('_'))
            })
        };
        let unknown = self.labels.iter().chain(&self.units).filter(|(name, _)| !is_known(name));
        unknown
            .map(|(name, _)| format!("`{name}` has a label or a unit, but is no input or output"))
            .collect()
    }

    /// What a name is called in the picture.
    pub(super) fn name<'a>(&'a self, name: &'a str) -> &'a str {
        self.labels.iter().rfind(|(named, _)| named == name).map_or(name, |(_, label)| label)
    }

    /// The same with its unit.
    pub(super) fn label(&self, name: &str) -> String {
        match self.units.iter().rfind(|(named, _)| named == name) {
            Some((_, unit)) => format!("{} ({unit})", self.name(name)),
            None => self.name(name).into(),
        }
    }
}
