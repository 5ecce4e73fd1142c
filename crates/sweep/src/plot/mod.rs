//! Pictures: one panel for each output, as SVG or PNG.

mod bars;
mod bitmap;
mod canvas;
mod contours;
mod curves;
mod figure;
mod fits;
mod maps;
mod panels;
mod request;
mod ruler;
mod scatter;
mod spread;
mod subject;
mod svg;
mod ticks;

use std::path::Path;

use crate::{Cell, Error, Plan, Report};
use canvas::{Canvas, TITLE_SIZE};
use figure::{Figure, Mark, WHITE};
pub(crate) use fits::{FitPlot, MOST_FITS};
pub use request::{Chart, Picture};
pub(crate) use subject::{PlotAxis, Scatter, Subject};

/// The most panels of one picture.
pub(crate) const MOST_PANELS: usize = 12;
const NO_VALUES: &str = "no finite value";

/// The kind of file that a picture is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ImageFormat {
    /// Scalable vector graphics.
    Svg,
    /// A bitmap.
    Png,
}

impl ImageFormat {
    /// The format that a file's extension names.
    pub fn of(path: &Path) -> Result<ImageFormat, Error> {
        match path.extension().map(|extension| extension.to_ascii_lowercase()) {
            Some(extension) if extension == "svg" => Ok(ImageFormat::Svg),
            Some(extension) if extension == "png" => Ok(ImageFormat::Png),
            _ => Err(Error::usage(format!("{}: a plot must end in .svg or .png", path.display()))),
        }
    }
}

impl Plan {
    /// Draws the picture, and gives the file's bytes. The sweep must have asked for one.
    pub fn plot(&self, report: &Report, format: ImageFormat) -> Result<Vec<u8>, Error> {
        let _floats = exlift_jit::DefaultFloats::enter();
        let panels = self.panels(report)?;
        let columns = match panels.len() {
            0..=1 => 1,
            2..=4 => 2,
            _ => 3,
        };
        let (width, height) = if columns == 1 { (800, 500) } else { (600, 400) };
        // Several panels keep their own titles, below that of the whole.
        let (own_title, heading) = match self.picture.title.as_deref() {
            title if columns == 1 => (title, None),
            title => (None, title),
        };
        let top = if heading.is_some() { 40 } else { 0 };
        let size = (width * columns, top + height * (panels.len() as u32).div_ceil(columns));
        let point = |x: u32, y: u32| (f64::from(x), f64::from(y));
        let mut marks = vec![Mark::Rectangle([point(0, 0), point(size.0, size.1)], WHITE)];
        if let Some(heading) = heading {
            Canvas::new(&mut marks, point(0, 0), point(size.0, top))
                .title(heading, TITLE_SIZE + 4.0);
        }
        for (number, panel) in (0..).zip(&panels) {
            let origin = point(number % columns * width, top + number / columns * height);
            let mut canvas = Canvas::new(&mut marks, origin, point(width, height));
            panel.draw(&mut canvas, own_title, self);
            canvas.border();
        }
        Figure { size, marks }.encode(format)
    }
}

impl Figure {
    /// The bytes of its file.
    fn encode(&self, format: ImageFormat) -> Result<Vec<u8>, Error> {
        match format {
            ImageFormat::Svg => Ok(self.to_string().into()),
            ImageFormat::Png => {
                self.to_png().map_err(|error| Error::data(format!("cannot draw the plot: {error}")))
            }
        }
    }
}

/// Labels for some cells, with all numbers in one notation.
fn names_of(cells: &[Cell]) -> Vec<String> {
    let floats = cells
        .iter()
        .filter_map(|cell| if let Cell::Float(value) = cell { Some(*value) } else { None });
    let mut floats = ticks::listed(&Vec::from_iter(floats)).into_iter();
    let name = |cell: &Cell| match cell {
        Cell::Float(_) => floats.next().map(|(_, name)| name).unwrap_or_default(),
        Cell::Missing => "missing".into(),
        Cell::Int(whole) => whole.to_string().replace('-', "−"),
        other => other.to_string(),
    };
    cells.iter().map(name).collect()
}
