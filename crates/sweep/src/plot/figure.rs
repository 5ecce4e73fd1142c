//! A picture as a list of marks, from which both kinds of file are made.

use std::sync::LazyLock;

use ttf_parser::{Face, GlyphId};

/// Points to the right and down from the picture's upper left corner.
pub(super) type Point = (f64, f64);

/// Red, green and blue.
pub(super) type Colour = [u8; 3];

pub(super) const WHITE: Colour = [255; 3];

pub(super) struct Figure {
    pub size: (u32, u32),
    /// Later marks cover earlier ones.
    pub marks: Vec<Mark>,
}

pub(super) enum Mark {
    /// The upper left and the lower right corner. Its edges are sharp, so that neighbours leave no seam.
    Rectangle([Point; 2], Colour),
    /// What lies inside an odd number of the rings.
    Region(Vec<Vec<Point>>, Colour),
    Line {
        points: Vec<Point>,
        colour: Colour,
        width: f64,
    },
    Dots {
        centres: Vec<Point>,
        colour: Colour,
        radius: f64,
        opacity: f64,
    },
    Text(Text),
}

pub(super) struct Text {
    pub text: String,
    /// Where it is anchored, half way up its digits.
    pub at: Point,
    pub size: f64,
    pub anchor: Anchor,
    pub colour: Colour,
    /// Whether it reads from bottom to top.
    pub is_upright: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

impl Text {
    /// How far below its anchor the baseline lies.
    pub(super) fn baseline(&self) -> f64 {
        0.36 * self.size
    }
}

pub(super) static FONT: LazyLock<Face<'static>> =
    LazyLock::new(|| Face::parse(dejavu::sans::regular(), 0).expect("the built-in font is sound"));

/// A character's glyph, and its width as a share of the font's size.
pub(super) fn glyph(character: char) -> (GlyphId, f64) {
    let glyph = FONT.glyph_index(character).unwrap_or_default();
    (glyph, f64::from(FONT.glyph_hor_advance(glyph).unwrap_or(0)) / f64::from(FONT.units_per_em()))
}

pub(super) fn width_of(text: &str, size: f64) -> f64 {
    size * text.chars().map(|character| glyph(character).1).sum::<f64>()
}

/// As much of a text as fits in `room`, without the characters that XML forbids.
pub(super) fn fitted(text: &str, size: f64, room: f64) -> String {
    let is_forbidden = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    let text: String = text.chars().map(|c| if is_forbidden(c) { ' ' } else { c }).collect();
    if width_of(&text, size) <= room {
        return text;
    }
    let mut left = room - width_of("…", size);
    let fits = |&character: &char| {
        left -= size * glyph(character).1;
        left >= 0.0
    };
    text.chars().take_while(fits).chain(['…']).collect()
}
