//! A figure as SVG, in which text stays text.

use std::fmt::{self, Write};

use super::figure::{Anchor, Colour, Figure, Mark, Point, Text};

/// Smaller dots come in thousands, and are written as one path, which takes a third of the bytes.
const LEAST_CIRCLE: f64 = 2.0;

impl fmt::Display for Figure {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (width, height) = self.size;
        writeln!(
            out,
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" font-family=\"DejaVu Sans, Verdana, sans-serif\" \
             stroke-linejoin=\"round\" stroke-linecap=\"round\">"
        )?;
        self.marks.iter().try_for_each(|mark| write_mark(out, mark))?;
        writeln!(out, "</svg>")
    }
}

fn write_mark(out: &mut impl Write, mark: &Mark) -> fmt::Result {
    match mark {
        Mark::Rectangle([from, to], colour) => {
            let [x, y, right, bottom] = [from.0, from.1, to.0, to.1].map(short);
            let (width, height, fill) = (short(right - x), short(bottom - y), hex(*colour));
            writeln!(
                out,
                r#"<rect x="{x}" y="{y}" width="{width}" height="{height}" fill="{fill}" shape-rendering="crispEdges"/>"#
            )
        }
        Mark::Region(rings, colour) => {
            let path: String = rings.iter().map(|ring| format!("M{}Z", listed(ring))).collect();
            writeln!(out, r#"<path d="{path}" fill="{}" fill-rule="evenodd"/>"#, hex(*colour))
        }
        Mark::Line { points, colour, width } => {
            let (points, stroke) = (listed(points), hex(*colour));
            writeln!(
                out,
                r#"<polyline points="{points}" fill="none" stroke="{stroke}" stroke-width="{width}"/>"#
            )
        }
        Mark::Dots { centres, colour, radius, opacity } if *radius < LEAST_CIRCLE => {
            out.write_str(r#"<path d=""#)?;
            centres.iter().try_for_each(|(x, y)| write!(out, "M{x:.1} {y:.1}h0"))?;
            let (stroke, width) = (hex(*colour), 2.0 * radius);
            writeln!(
                out,
                r#"" stroke="{stroke}" stroke-width="{width}" stroke-opacity="{opacity}"/>"#
            )
        }
        Mark::Dots { centres, colour, radius, opacity } => {
            writeln!(out, r#"<g fill="{}" fill-opacity="{opacity}">"#, hex(*colour))?;
            for &(x, y) in centres {
                writeln!(out, r#"<circle cx="{}" cy="{}" r="{radius}"/>"#, short(x), short(y))?;
            }
            writeln!(out, "</g>")
        }
        Mark::Text(mark @ Text { text, at, size, anchor, colour, is_upright }) => {
            let anchor = match anchor {
                Anchor::Start => "start",
                Anchor::Middle => "middle",
                Anchor::End => "end",
            };
            let (x, y, baseline) = (short(at.0), short(at.1), short(at.1 + mark.baseline()));
            let turn = is_upright.then(|| format!(r#" transform="rotate(-90 {x} {y})""#));
            let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
            writeln!(
                out,
                r#"<text x="{x}" y="{baseline}" font-size="{size}" text-anchor="{anchor}" fill="{}"{}>{text}</text>"#,
                hex(*colour),
                turn.unwrap_or_default()
            )
        }
    }
}

fn short(length: f64) -> f64 {
    (length * 100.0).round() / 100.0
}

fn listed(points: &[Point]) -> String {
    Vec::from_iter(points.iter().map(|&(x, y)| format!("{},{}", short(x), short(y)))).join(" ")
}

fn hex([red, green, blue]: Colour) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}
