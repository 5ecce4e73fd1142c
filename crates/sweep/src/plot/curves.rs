//! One quantity against another: lines or dots, a colour for each series, and a Pareto front.

use super::canvas::{BLUE, Canvas, Key, ORANGE, Place, RED, shade, shades};
use super::figure::Colour;
use super::ruler::{Ruler, Scale};
use super::{NO_VALUES, Picture, PlotAxis, names_of};
use crate::Cell;
use crate::reduce::{Envelope, MOST_SERIES};

/// Okabe and Ito's colours, which most people who are colour-blind can tell apart.
const COLOURS: [Colour; 7] =
    [BLUE, ORANGE, [0, 158, 115], RED, [204, 121, 167], [86, 180, 233], [40, 40, 40]];
const GREY: Colour = [150, 160, 170];
/// The light end of [`shade`] is too faint for a line on white.
const LIGHTEST: f64 = 0.9;
/// A line through no more points than this shows them as dots.
const FEW: usize = 30;

/// Points in the units of their two quantities.
#[derive(Default)]
pub(super) struct Curve {
    /// Its value of the series.
    pub key: Option<Cell>,
    /// A line breaks at a point that has no place.
    pub points: Vec<(f64, f64)>,
}

pub(super) struct Curves {
    pub x: (String, Scale),
    pub y: String,
    /// The name of what tells the curves apart.
    pub series: String,
    pub curves: Vec<Curve>,
    pub has_lines: bool,
    pub front: Option<Front>,
}

/// The points that no other beats.
pub(super) struct Front {
    /// Each with its name, which may be empty.
    pub points: Vec<((f64, f64), String)>,
    /// If the two quantities are the only goals: whether more is better, for each.
    pub is_greatest: Option<[bool; 2]>,
}

impl Curves {
    /// The lines along a grid's first axis, one for each value of its second.
    pub(super) fn of_grid(
        output: &str,
        axes: &[PlotAxis],
        envelope: &Envelope,
        picture: &Picture,
    ) -> Curves {
        let (x, series) = (&axes[0], axes.get(1));
        let (scale, values) = x.values(picture.log[0], false);
        let mut bins = Vec::from_iter((0..).zip(values));
        bins.sort_by(|a, b| a.1.total_cmp(&b.1));
        let count = series.map_or(1, |series| series.bins.count);
        let curve = |number| {
            let mut points: Vec<(f64, f64)> = Vec::new();
            for &(bin, x) in &bins {
                let (low, high) =
                    envelope.range(bin * count + number).unwrap_or((f64::NAN, f64::NAN));
                let falls = points.last().is_some_and(|last| last.1 > low / 2.0 + high / 2.0);
                points.extend(if falls { [(x, high), (x, low)] } else { [(x, low), (x, high)] });
            }
            points.dedup();
            Curve { key: series.map(|series| series.axis.cell(number)), points }
        };
        Curves {
            has_lines: !matches!(scale, Scale::Slots(_)) || series.is_some(),
            x: (x.name.clone(), scale),
            y: output.into(),
            series: series.map(|series| series.name.clone()).unwrap_or_default(),
            curves: (0..count).map(curve).collect(),
            front: None,
        }
    }

    /// Whether all points have one height.
    pub(super) fn is_flat(&self) -> bool {
        let mut heights = self.points().map(|point| point.1).filter(|height| height.is_finite());
        heights.next().is_none_or(|first| heights.all(|height| height == first))
    }

    fn points(&self) -> impl Iterator<Item = (f64, f64)> {
        let front = self.front.iter().flat_map(|front| &front.points).map(|(point, _)| point);
        self.curves.iter().flat_map(|curve| &curve.points).chain(front).copied()
    }
}

/// The radius and the opacity of each of so many dots.
pub(super) fn dot_style(count: usize) -> (f64, f64) {
    match count {
        ..=200 => (3.5, 0.85),
        201..=2000 => (2.4, 0.65),
        _ => (1.8, 0.55),
    }
}

impl Canvas<'_> {
    pub(super) fn curves(&mut self, title: &str, chart: &Curves, picture: &Picture) {
        let up = if picture.log[1] { Scale::Log } else { Scale::Linear };
        let is_shown = |&(x, y): &(f64, f64)| chart.x.1.shows(x) && up.shows(y);
        let count = chart.points().filter(is_shown).count();
        let has_dots = |curve: &Curve| !chart.has_lines || curve.points.len() <= FEW;
        let margin = if chart.curves.iter().any(has_dots) { 0.04 } else { 0.0 };
        // A line's ruler covers its whole axis, so that the stretches without a value show.
        let across = chart.points().filter(|point| chart.has_lines || is_shown(point));
        let x = Ruler::over(
            &picture.label(&chart.x.0),
            chart.x.1.clone(),
            across.map(|point| point.0),
            margin,
        );
        let heights = chart.points().filter(is_shown).map(|point| point.1);
        let y = Ruler::over(&picture.label(&chart.y), up.clone(), heights, 0.04);
        let colours = self.frame_with_key(title, chart, [&x, &y], picture);
        if count == 0 {
            return self.remark(if picture.log.contains(&true) {
                "no value above zero"
            } else {
                NO_VALUES
            });
        }
        let place = |point: &(f64, f64)| (x.place(point.0), y.place(point.1));
        let (radius, opacity) = if chart.has_lines { (3.0, 1.0) } else { dot_style(count) };
        let mut all_dots = Vec::new();
        for (curve, colour) in chart.curves.iter().zip(colours) {
            let mut dots = Vec::new();
            for run in curve.points.split(|point| !is_shown(point)) {
                let places: Vec<Place> = run.iter().map(place).collect();
                if chart.has_lines {
                    self.line(&places, colour, 1.8);
                }
                dots.extend(places.iter().filter(|_| has_dots(curve) || run.len() == 1));
            }
            all_dots.push((dots, colour));
        }
        // The series take turns, so that the last does not hide the others.
        let turns = if all_dots.len() > 1 && count > 200 { 16 } else { 1 };
        for turn in 0..turns {
            for (dots, colour) in &all_dots {
                let own = Vec::from_iter(dots.iter().copied().skip(turn).step_by(turns));
                self.dots(&own, *colour, radius, opacity);
            }
        }
        if let Some(Front { points, is_greatest }) = &chart.front {
            let shown = points.iter().filter(|(point, _)| is_shown(point));
            self.front(shown.map(|(point, name)| (place(point), &**name)).collect(), *is_greatest);
        }
    }

    /// Draws the frame, and gives the colour of each curve.
    pub(super) fn frame_with_key(
        &mut self,
        title: &str,
        chart: &Curves,
        [x, y]: [&Ruler; 2],
        picture: &Picture,
    ) -> Vec<Colour> {
        let keys: Vec<Cell> = chart.curves.iter().filter_map(|curve| curve.key.clone()).collect();
        let heading = picture.label(&chart.series);
        let front = chart.front.as_ref().map(|_| ("Pareto front", RED));
        if keys.is_empty() {
            let entries = front.map(|front| [front, ("other points", GREY)]);
            self.frame(
                title,
                x,
                y,
                entries.as_ref().map_or(Key::None, |entries| Key::Row(entries)),
            );
            return vec![if front.is_some() { GREY } else { BLUE }];
        }
        if keys.len() > MOST_SERIES {
            let values = keys.iter().map(|key| key.number().unwrap_or(f64::NAN));
            let scale = if picture.log[2] { Scale::Log } else { Scale::Linear };
            let ruler = Ruler::over(&heading, scale, values.clone(), 0.0);
            self.frame(title, x, y, Key::Bar(&ruler, &shades(LIGHTEST)));
            let colour = |value| match ruler.scale.shows(value) {
                true => shade(LIGHTEST * ruler.place(value)),
                false => GREY,
            };
            return values.map(colour).collect();
        }
        // The front has its own colour.
        let distinct =
            Vec::from_iter(COLOURS.into_iter().filter(|&colour| front.is_none() || colour != RED));
        let colour = |at: usize| match keys.len() <= distinct.len() {
            true => distinct[at],
            false => shade(LIGHTEST * at as f64 / (keys.len() - 1) as f64),
        };
        let mut entries = Vec::from_iter(names_of(&keys).into_iter().zip((0..).map(colour)));
        entries.extend(front.map(|(name, colour)| (name.into(), colour)));
        self.frame(title, x, y, Key::Column(&heading, &entries));
        (0..keys.len()).map(colour).collect()
    }

    fn front(&mut self, mut points: Vec<(Place, &str)>, is_greatest: Option<[bool; 2]>) {
        points.sort_by(|a, b| a.0.0.total_cmp(&b.0.0));
        // A front may have far more points than a picture can show.
        points.dedup_by(|next, kept| libm::hypot(next.0.0 - kept.0.0, next.0.1 - kept.0.1) < 1e-3);
        let places = Vec::from_iter(points.iter().map(|point| point.0));
        let is_few = places.len() <= FEW;
        if let Some([wants_right, _]) = is_greatest {
            // The steps are the edge of all that the front beats.
            let step = |two: &[Place]| {
                [two[0], if wants_right { (two[0].0, two[1].1) } else { (two[1].0, two[0].1) }]
            };
            self.line(
                &Vec::from_iter(places.windows(2).flat_map(step).chain(places.last().copied())),
                RED,
                1.4,
            );
        }
        self.dots(&places, RED, if is_few { 4.2 } else { 2.4 }, 1.0);
        if is_few {
            // A name goes first to the side that is better than the front, which is empty.
            let [right, up] =
                is_greatest.unwrap_or([true; 2]).map(|more| if more { 1.0 } else { -1.0 });
            let sides = [
                (right, -up),
                (right, 0.0),
                (0.0, -1.4 * up),
                (-right, -up),
                (-right, up),
                (right, up),
            ];
            self.keep_clear(&places);
            for (place, name) in points.iter().filter(|(_, name)| !name.is_empty()) {
                self.note(name, *place, &sides);
            }
        }
    }
}
