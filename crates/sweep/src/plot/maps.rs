//! An output over two axes, as a heat map or as contours.

use super::canvas::{Canvas, INK, Key, Place, shade, shades};
use super::contours::Heights;
use super::ruler::{Ruler, Scale};
use super::{NO_VALUES, Picture, PlotAxis, ticks};
use crate::design::Axis;
use crate::reduce::Envelope;

/// An output's values over two axes.
pub(super) struct Map<'a> {
    pub output: &'a str,
    pub axes: [&'a PlotAxis; 2],
    pub envelope: &'a Envelope,
}

/// One side of a map: its ruler, and its bins in the order of their places.
struct Side {
    ruler: Ruler,
    bins: Vec<u64>,
    places: Vec<f64>,
}

impl Side {
    /// If it `has_cells`, its ends lie half a step beyond the outer bins.
    fn new(axis: &PlotAxis, picture: &Picture, is_log: bool, has_cells: bool) -> Side {
        let (scale, values) = axis.values(is_log, has_cells && matches!(axis.axis, Axis::List(_)));
        let margin = if has_cells { 0.5 / (values.len() as f64 - 1.0).max(1.0) } else { 0.0 };
        let ruler = Ruler::over(&picture.label(&axis.name), scale, values.iter().copied(), margin);
        let shown = (0..).zip(values).filter(|&(_, value)| ruler.scale.shows(value));
        let mut placed = Vec::from_iter(shown.map(|(bin, value)| (bin, ruler.place(value))));
        placed.sort_by(|a, b| a.1.total_cmp(&b.1));
        let (bins, places) = placed.into_iter().unzip();
        Side { ruler, bins, places }
    }

    /// Where the cell at a position starts.
    fn edge(&self, position: usize) -> f64 {
        match self.places.get(position.wrapping_sub(1)..=position) {
            Some([before, after]) => (before + after) / 2.0,
            _ => f64::from(position > 0),
        }
    }
}

impl Map<'_> {
    /// The two sides, the ruler of the colours, and the middle of each cell's values.
    fn lay_out(&self, picture: &Picture, has_cells: bool) -> (Side, Side, Ruler, Vec<Vec<f64>>) {
        let [x, y] = [0, 1].map(|at| Side::new(self.axes[at], picture, picture.log[at], has_cells));
        let scale = if picture.log[2] { Scale::Log } else { Scale::Linear };
        let value = |column: u64, row: u64| {
            let range = self.envelope.range(column * self.axes[1].bins.count + row);
            let middle = range.map(|(low, high)| low / 2.0 + high / 2.0);
            middle.filter(|&middle| scale.shows(middle)).unwrap_or(f64::NAN)
        };
        let column = |&column: &u64| Vec::from_iter(y.bins.iter().map(|&row| value(column, row)));
        let values: Vec<_> = x.bins.iter().map(column).collect();
        let key = Ruler::over(&picture.label(self.output), scale, values.concat(), 0.0);
        (x, y, key, values)
    }
}

impl Canvas<'_> {
    pub(super) fn heat_map(&mut self, title: &str, map: &Map, picture: &Picture) {
        let (x, y, key, values) = map.lay_out(picture, true);
        self.frame(title, &x.ruler, &y.ruler, Key::Bar(&key, &shades(1.0)));
        if values.iter().flatten().all(|value| value.is_nan()) {
            return self.remark(NO_VALUES);
        }
        for (column, values) in values.iter().enumerate() {
            let colour = |&value: &f64| (!value.is_nan()).then(|| shade(key.place(value)));
            let (colours, mut row) = (Vec::from_iter(values.iter().map(colour)), 0);
            for run in colours.chunk_by(|a, b| a == b) {
                let from = (x.edge(column), y.edge(row));
                row += run.len();
                if let Some(colour) = run[0] {
                    self.fill(from, (x.edge(column + 1), y.edge(row)), colour);
                }
            }
        }
    }

    pub(super) fn contours(&mut self, title: &str, map: &Map, picture: &Picture) {
        let (x, y, mut key, values) = map.lay_out(picture, false);
        let mut levels = picture.levels.clone();
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        let mut levels = if levels.is_empty() { key.steps(14.0) } else { ticks::listed(&levels) };
        levels.retain(|&(level, _)| (1e-9..1.0 - 1e-9).contains(&key.place(level)));
        // Heights are places on the ruler of the colours, so a logarithmic one interpolates as it shows.
        let starts = Vec::from_iter(
            [f64::MIN].into_iter().chain(levels.iter().map(|level| key.place(level.0))),
        );
        let colour = |band: usize| shade(0.12 + 0.88 * (band as f64 + 0.5) / starts.len() as f64);
        let bands =
            Vec::from_iter(starts.iter().enumerate().map(|(band, &start)| (start, colour(band))));
        key.fixed = Some(levels.clone()).filter(|levels| !levels.is_empty());
        self.frame(title, &x.ruler, &y.ruler, Key::Bar(&key, &bands));
        if values.iter().flatten().all(|value| value.is_nan()) {
            return self.remark(NO_VALUES);
        }
        let placed =
            |column: &Vec<f64>| Vec::from_iter(column.iter().map(|&value| key.place(value)));
        let values = Vec::from_iter(values.iter().map(placed));
        let heights = Heights { across: &x.places, up: &y.places, values: &values };
        let rings = Vec::from_iter(starts.iter().map(|&start| heights.rings(start)));
        let places =
            |vertices: &[(Place, bool)]| Vec::from_iter(vertices.iter().map(|vertex| vertex.0));
        for (rings, (_, colour)) in rings.iter().zip(&bands) {
            self.region(&Vec::from_iter(rings.iter().map(|ring| places(ring))), *colour);
        }
        let mut lines = Vec::new();
        for (rings, (_, name)) in rings[1..].iter().zip(&levels) {
            let inside = rings.iter().flat_map(|ring| ring.split(|&(_, is_edge)| is_edge));
            lines.extend(inside.map(|line| (name, places(line))));
        }
        lines.iter().for_each(|(_, line)| self.line(line, INK, 0.9));
        for (name, line) in lines.iter().filter(|(_, line)| length(line) > 0.25) {
            let mut spots =
                [4, 3, 5, 2, 6, 1, 7].into_iter().map(|eighths| line[line.len() * eighths / 8]);
            _ = spots.any(|spot| self.note(name, spot, &[(0.0, 0.0)]));
        }
    }
}

fn length(line: &[Place]) -> f64 {
    line.windows(2).map(|two| libm::hypot(two[1].0 - two[0].0, two[1].1 - two[0].1)).sum()
}
