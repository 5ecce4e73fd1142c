//! Data with the curves that were fitted to them, above the residuals.

use super::canvas::{Canvas, INK, Key, RED};
use super::curves::{Curve, Curves, dot_style};
use super::figure::{Figure, Mark, WHITE};
use super::ruler::{Ruler, Scale};
use super::{ImageFormat, Picture, names_of};
use crate::{Cell, Error};

/// The most fits in one picture.
pub(crate) const MOST_FITS: usize = 12;
/// The most dots of all fits together.
const MOST_DOTS: usize = 6000;
/// The straight pieces of a curve.
const PIECES: u32 = 600;

const WIDTH: f64 = 800.0;
const UPPER_HEIGHT: f64 = 440.0;
const HEIGHT: f64 = 660.0;
/// How far the lower panel reaches into the margins of the upper one, since neither has text there.
const OVERLAP: f64 = 56.0;
/// Room for the labels of small residuals, so that both frames start at the same place.
const LEFT_MARGIN: f64 = 104.0;

/// The picture of some fits.
pub(crate) struct FitPlot {
    title: String,
    /// How many fits there are, of which only the first are shown.
    count: usize,
    /// The names of the two quantities, and a key for each fit that has one.
    chart: Curves,
    fits: Vec<Drawn>,
}

struct Drawn {
    /// The place across, the observed value and the fitted value of each row.
    points: Vec<[f64; 3]>,
    /// Empty if the formula is no function of what runs across.
    curve: Vec<(f64, f64)>,
}

impl FitPlot {
    /// Without `x`, the fitted values run across.
    pub(crate) fn new(y: &str, x: Option<&str>, series: &str, count: usize) -> FitPlot {
        let x = x.map_or_else(|| format!("fitted {y}"), String::from);
        let mut title = format!("{y} against {x}");
        if count > MOST_FITS {
            title += &format!(", in the first {MOST_FITS} of {count} groups");
        }
        let (y, series) = (y.into(), series.into());
        let chart = Curves {
            x: (x, Scale::Linear),
            y,
            series,
            curves: Vec::new(),
            has_lines: false,
            front: None,
        };
        FitPlot { title, count, chart, fits: Vec::new() }
    }

    /// Adds a fit. `curve` gives its values at some places across, if it has any.
    pub(crate) fn add(
        &mut self,
        key: &[Cell],
        points: Vec<[f64; 3]>,
        is_log: bool,
        curve: impl Fn(&[f64]) -> Option<Vec<f64>>,
    ) {
        let key = match key {
            [] => None,
            [only] => Some(only.clone()),
            several => Some(Cell::Text(names_of(several).join(", ").into())),
        };
        self.chart.curves.push(Curve { key, points: Vec::new() });
        let (low, high) =
            Ruler::over("", scale(is_log), points.iter().map(|point| point[0]), 0.0).range();
        let place = |piece| match f64::from(piece) / f64::from(PIECES) {
            share if is_log => low * libm::pow(high / low, share),
            share => low * (1.0 - share) + high * share,
        };
        let places = Vec::from_iter((0..=PIECES).map(place));
        let curve = places.iter().copied().zip(curve(&places).unwrap_or_default()).collect();
        let step = (points.len() * self.count.min(MOST_FITS)).div_ceil(MOST_DOTS).max(1);
        self.fits.push(Drawn { points: points.into_iter().step_by(step).collect(), curve });
    }

    /// Gives the bytes of the file.
    pub(crate) fn draw(&self, picture: &Picture, format: ImageFormat) -> Result<Vec<u8>, Error> {
        let points = || self.fits.iter().flat_map(|fit| &fit.points);
        let across =
            |label| Ruler::over(label, scale(picture.log[0]), points().map(|point| point[0]), 0.03);
        let heights = points().flat_map(|point| [point[1], point[2]]);
        let (x, y) = (across(""), Ruler::over(&self.chart.y, scale(picture.log[1]), heights, 0.06));
        let (radius, opacity) = dot_style(points().count());
        let places = |fit: &Drawn, y: &Ruler, height: fn(&[f64; 3]) -> f64| {
            let shown =
                fit.points.iter().filter(|it| x.scale.shows(it[0]) && y.scale.shows(height(it)));
            Vec::from_iter(shown.map(|point| (x.place(point[0]), y.place(height(point)))))
        };

        let mut marks = vec![Mark::Rectangle([(0.0, 0.0), (WIDTH, HEIGHT)], WHITE)];
        let mut canvas = Canvas::new(&mut marks, (0.0, 0.0), (WIDTH, UPPER_HEIGHT));
        canvas.margins.0 = LEFT_MARGIN;
        let title = picture.title.as_ref().unwrap_or(&self.title);
        let colours = canvas.frame_with_key(title, &self.chart, [&x, &y], picture);
        for (fit, &colour) in self.fits.iter().zip(&colours) {
            canvas.dots(&places(fit, &y, |point| point[1]), colour, radius, opacity);
        }
        for (fit, &colour) in self.fits.iter().zip(&colours) {
            let colour = if self.fits.len() == 1 { RED } else { colour };
            if fit.curve.is_empty() {
                canvas.dots(&places(fit, &y, |point| point[2]), RED, radius / 2.0, 1.0);
            }
            // A curve may have a pole between two rows, and breaks off where it leaves the frame.
            let curve =
                Vec::from_iter(fit.curve.iter().map(|&(at, value)| (x.place(at), y.place(value))));
            for run in curve.split(|place| !(0.0..=1.0).contains(&place.1)) {
                canvas.line(run, colour, 1.8);
            }
        }
        canvas.border();

        let (margins, top) = (canvas.margins, UPPER_HEIGHT - OVERLAP);
        let mut canvas = Canvas::new(&mut marks, (0.0, top), (WIDTH, HEIGHT - top));
        canvas.margins = margins;
        let residuals = points().flat_map(|point| [point[1] - point[2], point[2] - point[1]]);
        let mut y = Ruler::over("residual", Scale::Linear, residuals, 0.08);
        // Left to itself, so short a ruler may label only zero.
        y.fixed = Some(y.steps(6.0));
        canvas.frame("", &across(&self.chart.x.0), &y, Key::None);
        canvas.line(&[(0.0, y.place(0.0)), (1.0, y.place(0.0))], INK, 1.0);
        for (fit, &colour) in self.fits.iter().zip(&colours) {
            canvas.dots(&places(fit, &y, |point| point[1] - point[2]), colour, radius, opacity);
        }
        canvas.border();
        Figure { size: (WIDTH as u32, HEIGHT as u32), marks }.encode(format)
    }
}

fn scale(is_log: bool) -> Scale {
    if is_log { Scale::Log } else { Scale::Linear }
}
