//! A figure as PNG.

use tiny_skia::{FillRule, LineCap, LineJoin, Paint, PathBuilder, Pixmap, Rect, Stroke, Transform};
use ttf_parser::OutlineBuilder;

use super::figure::{Anchor, Colour, FONT, Figure, Mark, Point, Text, glyph, width_of};

/// Pixels to a point, so that the picture is sharp in print.
const ZOOM: u32 = 2;
/// A point is 1/96 of an inch, as in SVG.
const PIXELS_A_METRE: u32 = ZOOM * 3780;

impl Figure {
    pub(super) fn to_png(&self) -> Result<Vec<u8>, png::EncodingError> {
        let (width, height) = (ZOOM * self.size.0, ZOOM * self.size.1);
        let mut pixmap = Pixmap::new(width, height).ok_or(png::EncodingError::LimitsExceeded)?;
        self.marks.iter().for_each(|mark| _ = draw(&mut pixmap, mark));
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, width, height);
        encoder.set_color(png::ColorType::Rgba);
        let (xppu, yppu, unit) = (PIXELS_A_METRE, PIXELS_A_METRE, png::Unit::Meter);
        encoder.set_pixel_dims(Some(png::PixelDimensions { xppu, yppu, unit }));
        let mut writer = encoder.write_header()?;
        // The background is opaque, so premultiplied colours are the plain ones.
        writer.write_image_data(pixmap.data())?;
        writer.finish()?;
        Ok(bytes)
    }
}

/// Gives `None` for a mark that has no extent.
fn draw(pixmap: &mut Pixmap, mark: &Mark) -> Option<()> {
    let zoom = Transform::from_scale(ZOOM as f32, ZOOM as f32);
    match mark {
        Mark::Rectangle([from, to], colour) => {
            let [left, top, right, bottom] =
                [from.0, from.1, to.0, to.1].map(|edge| (edge * f64::from(ZOOM)).round() as f32);
            let paint = Paint { anti_alias: false, ..paint(*colour, 1.0) };
            let pixels = Rect::from_ltrb(left, top, right, bottom)
                .filter(|_| left < right && top < bottom)?;
            pixmap.fill_rect(pixels, &paint, Transform::identity(), None);
        }
        Mark::Region(rings, colour) => {
            let mut path = PathBuilder::new();
            rings.iter().for_each(|ring| trace(&mut path, ring));
            pixmap.fill_path(&path.finish()?, &paint(*colour, 1.0), FillRule::EvenOdd, zoom, None);
        }
        Mark::Line { points, colour, width } => {
            let mut path = PathBuilder::new();
            trace(&mut path, points);
            let (line_cap, line_join) = (LineCap::Round, LineJoin::Round);
            let stroke = Stroke { width: *width as f32, line_cap, line_join, ..Stroke::default() };
            pixmap.stroke_path(&path.finish()?, &paint(*colour, 1.0), &stroke, zoom, None);
        }
        Mark::Dots { centres, colour, radius, opacity } => {
            let paint = paint(*colour, *opacity);
            for &(x, y) in centres {
                let circle = PathBuilder::from_circle(x as f32, y as f32, *radius as f32)?;
                pixmap.fill_path(&circle, &paint, FillRule::Winding, zoom, None);
            }
        }
        Mark::Text(text) => {
            let at = zoom.pre_translate(text.at.0 as f32, text.at.1 as f32);
            let turned = at.pre_concat(Transform::from_row(0.0, -1.0, 1.0, 0.0, 0.0, 0.0));
            let place = if text.is_upright { turned } else { at };
            pixmap.fill_path(
                &outline(text)?,
                &paint(text.colour, 1.0),
                FillRule::Winding,
                place,
                None,
            );
        }
    }
    Some(())
}

fn paint([red, green, blue]: Colour, opacity: f64) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, (opacity * 255.0) as u8);
    paint
}

fn trace(path: &mut PathBuilder, points: &[Point]) {
    for (at, &(x, y)) in points.iter().enumerate() {
        if at == 0 { path.move_to(x as f32, y as f32) } else { path.line_to(x as f32, y as f32) }
    }
}

/// The letters of a text, around its anchor.
fn outline(text: &Text) -> Option<tiny_skia::Path> {
    let before = match text.anchor {
        Anchor::Start => 0.0,
        Anchor::Middle => 0.5,
        Anchor::End => 1.0,
    };
    let mut pen = Pen {
        path: PathBuilder::new(),
        origin: (-before * width_of(&text.text, text.size), text.baseline()),
        scale: text.size / f64::from(FONT.units_per_em()),
    };
    for (glyph, width) in text.text.chars().map(glyph) {
        FONT.outline_glyph(glyph, &mut pen);
        pen.origin.0 += width * text.size;
    }
    pen.path.finish()
}

struct Pen {
    path: PathBuilder,
    origin: Point,
    scale: f64,
}

impl Pen {
    fn placed(&self, x: f32, y: f32) -> (f32, f32) {
        let (right, up) = (f64::from(x) * self.scale, f64::from(y) * self.scale);
        ((self.origin.0 + right) as f32, (self.origin.1 - up) as f32)
    }
}

impl OutlineBuilder for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        let to = self.placed(x, y);
        self.path.move_to(to.0, to.1);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        let to = self.placed(x, y);
        self.path.line_to(to.0, to.1);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        let (control, to) = (self.placed(x1, y1), self.placed(x, y));
        self.path.quad_to(control.0, control.1, to.0, to.1);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        let (first, second, to) = (self.placed(x1, y1), self.placed(x2, y2), self.placed(x, y));
        self.path.cubic_to(first.0, first.1, second.0, second.1, to.0, to.1);
    }

    fn close(&mut self) {
        self.path.close();
    }
}
