//! One panel: its frame, labels and marks.

use super::figure::{Anchor, Colour, Mark, Point, Text, WHITE, fitted, width_of};
use super::ruler::Ruler;
use super::ticks::Ticks;

pub(super) const INK: Colour = [40; 3];
pub(super) const BLUE: Colour = [0, 114, 178];
pub(super) const ORANGE: Colour = [230, 159, 0];
pub(super) const RED: Colour = [213, 94, 0];
const GRID: Colour = [218; 3];
const FAINT_GRID: Colour = [238; 3];

pub(super) const TITLE_SIZE: f64 = 17.0;
const LABEL_SIZE: f64 = 15.0;
const TICK_SIZE: f64 = 13.0;
const NOTE_SIZE: f64 = 11.5;
/// The widest label of a tick or of a key's entry.
const WIDEST_NAME: f64 = 150.0;

/// A place in the frame: (0, 0) is its lower left corner and (1, 1) its upper right.
pub(super) type Place = (f64, f64);

/// What explains a panel's colours.
pub(super) enum Key<'a> {
    None,
    /// Names in a row above the frame.
    Row(&'a [(&'a str, Colour)]),
    /// A heading, and names in a column on the right.
    Column(&'a str, &'a [(String, Colour)]),
    /// A bar on the right, with the place at which each colour starts.
    Bar(&'a Ruler, &'a [(f64, Colour)]),
}

pub(super) struct Canvas<'a> {
    marks: &'a mut Vec<Mark>,
    /// The panel's upper left corner and its size.
    panel: (Point, Point),
    /// The frame's lower left corner and its size.
    corner: Point,
    extent: Point,
    /// The middle and half the width of each note, so that the next keeps clear of them.
    notes: Vec<(Point, f64)>,
    /// The room to the left and to the right of the frame. Set beforehand, it is the least.
    pub margins: (f64, f64),
}

impl<'a> Canvas<'a> {
    pub(super) fn new(marks: &'a mut Vec<Mark>, origin: Point, size: Point) -> Self {
        Canvas {
            marks,
            panel: (origin, size),
            corner: origin,
            extent: size,
            notes: Vec::new(),
            margins: (0.0, 0.0),
        }
    }

    /// Writes a title across the top of the panel, in smaller letters if it is long.
    pub(super) fn title(&mut self, title: &str, size: f64) {
        let ((left, top), (width, _)) = self.panel;
        let size = (size * (width - 24.0) / width_of(title, size)).floor().clamp(12.0, size);
        let middle = self.corner.0 + self.extent.0 / 2.0;
        let half = (width_of(title, size) / 2.0 + 10.0).min(width / 2.0);
        let at = (middle.max(left + half).min(left + width - half), top + 22.0);
        self.text(&fitted(title, size, width - 20.0), at, size, Anchor::Middle, false);
    }

    /// Draws the title, the rulers and the key, and so settles the frame.
    pub(super) fn frame(&mut self, title: &str, x: &Ruler, y: &Ruler, key: Key) {
        let ((left, top), (width, height)) = self.panel;
        let above = if matches!(key, Key::Row(_)) { 64.0 } else { 44.0 };
        let tall = height - above - 58.0;
        let upwards = |ruler: &Ruler| ruler.ticks(tall, |_| TICK_SIZE + 2.0);
        let up = upwards(y);
        let before = 44.0 + widest(up.iter().map(|(_, name)| &**name));
        let after: f64 = match key {
            Key::Column(heading, entries) => {
                let names = 18.0 + widest(entries.iter().map(|(name, _)| &**name));
                28.0 + names.max(widest([heading]))
            }
            Key::Bar(ruler, _) => 78.0 + widest(upwards(ruler).iter().map(|(_, name)| &**name)),
            Key::None | Key::Row(_) => 36.0,
        };
        self.margins = (before.max(self.margins.0), after.max(self.margins.1));
        let (before, after) = self.margins;
        self.corner = ((left + before).round(), top + above + tall);
        self.extent = ((width - before - after).round(), tall);
        self.title(title, TITLE_SIZE);
        let across = x.ticks(self.extent.0, |name| widest([name]) + 10.0);
        self.grid([&x.minor_ticks(), &y.minor_ticks()], FAINT_GRID);
        let places = |ticks: &Ticks| Vec::from_iter(ticks.iter().map(|(place, _)| *place));
        self.grid([&places(&across), &places(&up)], GRID);
        for (place, name) in &across {
            self.tick(name, self.point((*place, 0.0)), (0.0, 1.0), Anchor::Middle);
        }
        for (place, name) in &up {
            self.tick(name, self.point((0.0, *place)), (-1.0, 0.0), Anchor::End);
        }
        let below = (self.point((0.5, 0.0)).0, self.corner.1 + 40.0);
        self.text(
            &fitted(&x.label, LABEL_SIZE, self.extent.0),
            below,
            LABEL_SIZE,
            Anchor::Middle,
            false,
        );
        self.side_label(&y.label, left + 18.0);
        match key {
            Key::None => {}
            Key::Row(entries) => self.key_row(entries),
            Key::Column(heading, entries) => self.key_column(heading, entries),
            Key::Bar(ruler, colours) => self.colour_bar(ruler, &upwards(ruler), colours),
        }
    }

    /// Draws the frame's edges. Call it last, since marks reach up to them.
    pub(super) fn border(&mut self) {
        self.line(&[(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0), (0.0, 0.0)], INK, 1.0);
    }

    /// Writes a remark in the middle of the frame.
    pub(super) fn remark(&mut self, text: &str) {
        self.text(text, self.point((0.5, 0.5)), LABEL_SIZE, Anchor::Middle, false);
    }

    /// Writes a few words at one of some offsets from a place: the first at which they are inside the
    /// frame and clear of the earlier notes. Tells whether there was one.
    pub(super) fn note(&mut self, text: &str, place: Place, sides: &[Point]) -> bool {
        let text = fitted(text, NOTE_SIZE, WIDEST_NAME);
        let (half, up, at) =
            (width_of(&text, NOTE_SIZE) / 2.0 + 2.0, 0.62 * NOTE_SIZE, self.point(place));
        let mut middles =
            sides.iter().map(|side| (at.0 + side.0 * (half + 5.0), at.1 + side.1 * (up + 4.0)));
        let is_free = |&(x, y): &Point| {
            let (right, down) = (x - self.corner.0, self.corner.1 - y);
            let is_clear = |&(other, reach): &(Point, f64)| {
                (x - other.0).abs() > half + reach || (y - other.1).abs() > 2.0 * up
            };
            (half + 1.0..self.extent.0 - half).contains(&right)
                && (up + 1.0..self.extent.1 - up).contains(&down)
                && self.notes.iter().all(is_clear)
        };
        let Some((x, y)) = middles.find(is_free) else { return false };
        self.notes.push(((x, y), half));
        self.marks.push(Mark::Rectangle([(x - half, y - up), (x + half, y + up)], WHITE));
        self.text(&text, (x, y), NOTE_SIZE, Anchor::Middle, false);
        true
    }

    /// Keeps notes off some places.
    pub(super) fn keep_clear(&mut self, places: &[Place]) {
        self.notes.extend(self.points(places).into_iter().map(|point| (point, 3.0)));
    }

    pub(super) fn line(&mut self, places: &[Place], colour: Colour, width: f64) {
        let mut points = self.points(places);
        points.dedup();
        self.marks.extend((points.len() > 1).then_some(Mark::Line { points, colour, width }));
    }

    pub(super) fn dots(&mut self, places: &[Place], colour: Colour, radius: f64, opacity: f64) {
        let centres = self.points(places);
        self.marks.extend((!places.is_empty()).then_some(Mark::Dots {
            centres,
            colour,
            radius,
            opacity,
        }));
    }

    /// Fills the rectangle between two opposite corners.
    pub(super) fn fill(&mut self, a: Place, b: Place, colour: Colour) {
        let corners = [(a.0.min(b.0), a.1.max(b.1)), (a.0.max(b.0), a.1.min(b.1))];
        self.marks.push(Mark::Rectangle(corners.map(|place| self.point(place)), colour));
    }

    /// Fills what lies inside an odd number of rings.
    pub(super) fn region(&mut self, rings: &[Vec<Place>], colour: Colour) {
        let rings = rings.iter().map(|ring| self.points(ring)).collect();
        self.marks.push(Mark::Region(rings, colour));
    }

    fn grid(&mut self, [across, up]: [&[f64]; 2], colour: Colour) {
        across.iter().for_each(|&x| self.line(&[(x, 0.0), (x, 1.0)], colour, 1.0));
        up.iter().for_each(|&y| self.line(&[(0.0, y), (1.0, y)], colour, 1.0));
    }

    fn key_row(&mut self, entries: &[(&str, Colour)]) {
        let (mut left, top) = self.point((0.0, 1.0));
        for &(name, colour) in entries {
            self.key_entry(name, colour, (left, top - 14.0));
            left += 36.0 + width_of(name, TICK_SIZE);
        }
    }

    fn key_column(&mut self, heading: &str, entries: &[(String, Colour)]) {
        let (right, top) = self.point((1.0, 1.0));
        let heading = fitted(heading, TICK_SIZE, WIDEST_NAME);
        self.text(&heading, (right + 16.0, top + 7.0), TICK_SIZE, Anchor::Start, false);
        let step = (self.extent.1 / (entries.len() + 1) as f64).min(20.0);
        for (row, (name, colour)) in (1..).zip(entries) {
            let name = fitted(name, TICK_SIZE, WIDEST_NAME);
            self.key_entry(&name, *colour, (right + 16.0, top + 7.0 + step * f64::from(row)));
        }
    }

    fn key_entry(&mut self, name: &str, colour: Colour, (x, y): Point) {
        self.marks.push(Mark::Rectangle([(x, y - 5.0), (x + 11.0, y + 5.0)], colour));
        self.text(name, (x + 17.0, y), TICK_SIZE, Anchor::Start, false);
    }

    fn colour_bar(&mut self, ruler: &Ruler, ticks: &Ticks, colours: &[(f64, Colour)]) {
        let (left, top) = self.point((1.0, 1.0));
        for &(start, colour) in colours {
            let bottom = self.point((1.0, start)).1;
            self.marks.push(Mark::Rectangle([(left + 16.0, top), (left + 34.0, bottom)], colour));
        }
        for (place, name) in ticks {
            self.tick(name, (left + 34.0, self.point((1.0, *place)).1), (1.0, 0.0), Anchor::Start);
        }
        self.side_label(&ruler.label, self.panel.0.0 + self.panel.1.0 - 18.0);
    }

    fn side_label(&mut self, label: &str, x: f64) {
        let label = fitted(label, LABEL_SIZE, self.extent.1 + 70.0);
        self.text(&label, (x, self.point((0.0, 0.5)).1), LABEL_SIZE, Anchor::Middle, true);
    }

    /// Draws a tick that points `out` of the frame, and its label.
    fn tick(&mut self, name: &str, at: Point, out: Point, anchor: Anchor) {
        let away = |length: f64| (at.0 + length * out.0, at.1 + length * out.1);
        self.marks.push(Mark::Line { points: vec![at, away(4.0)], colour: INK, width: 1.0 });
        let (name, (mut x, y)) = (fitted(name, TICK_SIZE, WIDEST_NAME), away(8.0 + 8.0 * out.1));
        if out.1 > 0.0 {
            x = x.min(self.panel.0.0 + self.panel.1.0 - width_of(&name, TICK_SIZE) / 2.0 - 2.0);
        }
        self.text(&name, (x, y), TICK_SIZE, anchor, false);
    }

    fn text(&mut self, text: &str, at: Point, size: f64, anchor: Anchor, is_upright: bool) {
        let text = Text { text: text.into(), at, size, anchor, colour: INK, is_upright };
        self.marks.extend((!text.text.is_empty()).then_some(Mark::Text(text)));
    }

    fn points(&self, places: &[Place]) -> Vec<Point> {
        places.iter().map(|&place| self.point(place)).collect()
    }

    fn point(&self, (x, y): Place) -> Point {
        let inside = |place: f64| if place > 0.0 { place.min(1.0) } else { 0.0 };
        (self.corner.0 + inside(x) * self.extent.0, self.corner.1 - inside(y) * self.extent.1)
    }
}

fn widest<'a>(names: impl IntoIterator<Item = &'a str>) -> f64 {
    names.into_iter().map(|name| width_of(name, TICK_SIZE)).fold(0.0, f64::max).min(WIDEST_NAME)
}

/// A colour that grows lighter with `share`, between samples of the viridis map.
pub(super) fn shade(share: f64) -> Colour {
    const STOPS: [Colour; 5] =
        [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];
    let place = (share.clamp(0.0, 1.0) * 128.0).round() / 32.0;
    let stop = (place as usize).min(3);
    [0, 1, 2].map(|channel| {
        let [from, to] = [stop, stop + 1].map(|stop| f64::from(STOPS[stop][channel]));
        (from + (to - from) * (place - stop as f64)).round() as u8
    })
}

/// The colours of a bar that shows [`shade`] up to the share `top`.
pub(super) fn shades(top: f64) -> Vec<(f64, Colour)> {
    (0..96).map(|step| f64::from(step) / 96.0).map(|place| (place, shade(top * place))).collect()
}
